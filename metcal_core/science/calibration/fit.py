"""Fit a calibration on the baseline, then apply it to any period."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metcal_core.base.days import day_values, months_of
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import ALL_ROUND_METHOD, TRAITS, follows_temperatures, gives_observed_days, one_of
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.science.calibration import deficit, delta_change, moments, quantiles, rain, seasons
from metcal_core.science.calibration.method import Baseline, ByMonth, Fitted, Method, ModelSeries, MonthFit
from metcal_core.science.repairs import keep_possible

METHODS: dict[str, Method] = {
    "mean_variance": ByMonth(moments.fit_moments, moments.mean_variance),
    "mean_variance_delta": ByMonth(moments.fit_moments, moments.mean_variance_delta, uses_own_period=True),
    "scaling": ByMonth(moments.fit_moments, moments.scaling),
    "quantile_mapping": ByMonth(quantiles.fit_quantiles, quantiles.quantile_mapping),
    "quantile_delta": ByMonth(quantiles.fit_quantiles, quantiles.quantile_delta, uses_own_period=True),
    "smooth_quantile_delta": seasons.AboutTheSeasons(
        ByMonth(quantiles.fit_quantiles, quantiles.quantile_delta_about_the_mean, uses_own_period=True)
    ),
    "bounded_rain": ByMonth(rain.fit_amounts, rain.bounded_rain, uses_own_period=True),
    "wet_day_delta": ByMonth(rain.fit_wet_days, rain.wet_day_delta, uses_own_period=True),
    # `calibrate_columns` has its second step, which needs the temperatures.
    "deficit_delta": ByMonth(moments.fit_moments, moments.mean_variance_delta, uses_own_period=True),
    "delta_change": delta_change.DeltaChange(),
}


def _as_arrays(series: pd.Series, role: str) -> ModelSeries:
    """Its `attrs` give its scenario, if it came from `load_raw`."""
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise MetcalError(f"The {role} must be a pandas Series indexed by date, such as w.data['vp'].")
    values = series.to_numpy(float, na_value=np.nan)
    if np.isinf(values).any():
        raise MetcalError(f"The {role} holds infinite values. Set them to NaN if they are missing.")
    days = day_values(series.index.tz_localize(None))
    return ModelSeries(days, values, series.attrs.get("scenario", ""), series.attrs.get("is_future"))


def _paired(reference: pd.Series, baseline: pd.Series, variable: str) -> Baseline:
    """The days on which both have a value."""
    observed = _as_arrays(reference, "reference")
    modelled = _as_arrays(baseline, "baseline")
    if not (reference.index.is_unique and baseline.index.is_unique):
        raise MetcalError(f"{variable}: a date is repeated in the reference or the baseline. Keep one of each.")
    days, observed_values, modelled_values = observed.days, observed.values, modelled.values
    if not np.array_equal(observed.days, modelled.days):
        days, in_reference, in_baseline = np.intersect1d(observed.days, modelled.days, return_indices=True)
        observed_values = observed.values[in_reference]
        modelled_values = modelled.values[in_baseline]
    known = ~np.isnan(observed_values) & ~np.isnan(modelled_values)
    return Baseline(variable, days[known], observed_values[known], modelled_values[known])


def _require_every_month(baseline: Baseline) -> None:
    days_in_each_month = np.bincount(months_of(baseline.days), minlength=12)
    short = np.flatnonzero(days_in_each_month < 2) + 1
    if len(short):
        raise MetcalError(
            f"{baseline.variable}: the reference and the baseline share fewer than two days in month "
            f"{', '.join(map(str, short))}. Choose a baseline period in which both have values all year."
        )


@dataclass(frozen=True)
class Fit:
    """A fitted calibration of one variable, as `fit_calibration` and `load_fit` return it.

    Parameters
    ----------
    variable, method : str
        The variable's APSIM name, and one of `METHOD_NAMES`.
    months : tuple of dict
        Each month's parameters, January first. Means, standard deviations and quantiles are in the variable's unit.
    period : tuple of str
        The first and last day of the fit, as YYYY-MM-DD.
    """

    variable: str
    method: str
    months: tuple[MonthFit, ...]
    period: tuple[str, str]

    def apply(self, series: pd.Series, *, floor: bool = True) -> pd.Series:
        """Calibrate a daily series.

        On a series of over 40 years, bounded_rain and the methods whose names end in "delta" work in a moving window
        of 30. Delta change refuses such a future. deficit_delta has a second step, which only `apply_fits` takes.

        Parameters
        ----------
        series : Series
            The model's values by date, in the unit of the fit.
        floor : bool, default True
            Hold vp at 0.1 hPa or more, and rain, radn and evap at 0 or more.

        Returns
        -------
        Series
            The calibrated values, with the same index and unit. Missing days stay missing. Under delta change, the run
            that was fitted is NaN outside the observed days.
        """
        model = _as_arrays(series, "series")
        values = model.values
        if len(values):
            values = METHODS[self.method].apply(_fitted(self), model)
        lowest = WEATHER[self.variable].floor
        if floor and lowest is not None:
            values = np.maximum(values, lowest)
        return pd.Series(values, index=series.index, name=series.name)

    def table(self) -> pd.DataFrame:
        """List the monthly parameters, without the quantiles.

        Returns
        -------
        DataFrame
            By month (1 to 12): the count of days, and the reference's and the baseline's mean and standard deviation
            in the variable's unit. The quantile methods add the baseline's share of zeros.
        """
        rows = []
        for month in self.months:
            rows.append({name: value for name, value in month.items() if not isinstance(value, list)})
        return pd.DataFrame(rows, index=pd.RangeIndex(1, 13, name="month"))

    def _repr_html_(self) -> str:
        title = f"{WEATHER[self.variable].label}: {self.method}, fitted on {' to '.join(self.period)}"
        return f"<p><b>{title}</b></p>{self.table().round(3).to_html()}"


def _fitted(fit: Fit) -> Fitted:
    return Fitted(fit.variable, fit.months, fit.period)


def fit_calibration(
    reference: pd.Series, baseline: pd.Series, variable: str = "vp", method: str = "mean_variance"
) -> Fit:
    """Fit a calibration month by month, on the dates for which both daily series have a value.

    Parameters
    ----------
    reference, baseline : Series
        The observed and the modelled values by date, in the unit of `variable`.
    variable : str, default "vp"
        One of radn (MJ/m2/day), maxt or mint (degC), rain or evap (mm/day), and vp (hPa).
    method : str, default "mean_variance"
        One of `METHOD_NAMES`, or "delta_change", whose `apply` gives the reference's own days, moved by the change
        from the baseline to the series. That needs a year or more with no missing day.

    Returns
    -------
    Fit
        The calibration, ready to apply to any period.

    Raises
    ------
    MetcalError
        If a date is repeated, or the series share fewer than two days in some calendar month.

    Notes
    -----
    For a value x, ms and mc are the month's means in the reference and the baseline, and mf its mean in the series
    being calibrated. k is the reference's standard deviation over the baseline's, or 1 if the baseline does not vary::

        mean_variance         ms + k (x - mc)
        mean_variance_delta   ms + (mf - mc) + k (x - mf)
        scaling               x + ms - mc; for rain and radn, x ms / mc
        quantile_mapping      x with the correction of the baseline quantile that it equals
        quantile_delta        x with the correction of its rank in its own period (Cannon et al. 2015)

    smooth_quantile_delta is quantile_delta on the departures from a seasonal cycle that has no steps. bounded_rain
    gives each day the reference's amount at its rank, times the model's change there, and wet_day_delta also keeps the
    change in how often it rains. deficit_delta is mean_variance_delta, after which `apply_fits` makes vp follow the
    calibrated temperatures. It suits only vp, the two before it only rain, and smooth_quantile_delta neither rain nor
    radn. A variable that the chosen method does not suit is fitted by quantile_delta, and the fit's `method` says so.
    """
    variable = one_of(variable, MET_VARIABLES, "variable that can be calibrated")
    method = one_of(method, tuple(TRAITS), "calibration method")
    if variable not in TRAITS[method].suits:
        method = ALL_ROUND_METHOD
    paired = _paired(reference, baseline, variable)
    _require_every_month(paired)
    months = METHODS[method].fit(paired)
    period = (str(paired.days.min()), str(paired.days.max()))
    return Fit(variable, method, tuple(months), period)


def _of_observed_days(fits: Mapping[str, Fit]) -> list[Fit]:
    return [fit for fit in fits.values() if gives_observed_days([fit.method])]


def on_calibrated_days(fits: Mapping[str, Fit], data: pd.DataFrame) -> pd.DataFrame:
    """The rows that these fits give a value for. That is all, but for the baseline's run under delta change."""
    for fit in _of_observed_days(fits):
        if len(data) and fit.variable in data:
            given = delta_change.days_given(_fitted(fit), _as_arrays(data[fit.variable], "series"))
            data = data[given]
    return data


def calibrate_columns(fits: Mapping[str, Fit], data: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A copy in which the fitted columns are calibrated, and not yet held to any limit."""
    adjusted = data.copy()
    for name, fit in fits.items():
        adjusted[name] = fit.apply(data[name], floor=False)
    if not follows_temperatures({name: fit.method for name, fit in fits.items()}):
        return adjusted, []
    fitted = {name: _fitted(fit) for name, fit in fits.items()}
    adjusted["vp"] = deficit.following_the_temperatures(fitted, data, adjusted)
    return adjusted, deficit.where_damped(fitted)


def apply_fits(fits: Mapping[str, Fit], data: pd.DataFrame, *, latitude: float) -> tuple[pd.DataFrame, Findings]:
    """Calibrate the fitted columns of a weather table, and keep them physically possible.

    Parameters
    ----------
    fits : mapping of str to Fit
        The fit for each column.
    data : DataFrame
        Daily weather with APSIM's names and units.
    latitude : float
        In degrees north. It sets the top-of-atmosphere limit on radn.

    Returns
    -------
    adjusted : DataFrame
        A copy of `data` in the same units, in which only the fitted columns have changed. Under delta change, the
        run that holds the baseline is cut to the observed days.
    findings : Findings
        The count of days adjusted to each limit, and any months in which the deficit's change is damped.

    Notes
    -----
    If vp's method is deficit_delta, and maxt and mint are fitted too, each month's vp is then moved so that the vapour
    pressure deficit is the reference's times the model's ratio of change.

    The limits are the floors of `Fit.apply`, mint at most maxt, and radn at most the top-of-atmosphere value.
    If maxt is calibrated too, vp is at most saturation at maxt.
    """
    absent = [name for name in fits if name not in data]
    if absent:
        raise MetcalError(f"The data have no {', '.join(absent)} to calibrate. Add the column, or leave out its fit.")
    adjusted, damped = calibrate_columns(fits, on_calibrated_days(fits, data))
    adjusted, at_a_limit = keep_possible(adjusted, list(fits), latitude)
    findings = Findings(at_a_limit + damped)
    for fit in _of_observed_days(fits):
        findings.add(delta_change.of_another_length(fit.period, adjusted.index))
    return adjusted, findings
