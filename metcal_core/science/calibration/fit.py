"""Fit a calibration on the baseline, then apply it to any period."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.checklist import Check
from metcal_core.days import day_values, months_of, years_of
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding, Findings
from metcal_core.methods import DELTA_CHANGE, METHOD_NAMES, one_of
from metcal_core.science.calibration import delta_change, moments, quantiles, rain, seasons
from metcal_core.science.calibration.moments import MonthFit
from metcal_core.science.repairs import keep_possible
from metcal_core.variables import MET_VARIABLES, WEATHER

WINDOW_YEARS = 30
# A longer series is a transient run, whose climate changes within it.
LONGEST_SLICE_YEARS = 40


class Method(NamedTuple):
    """The two functions that calibrate one calendar month. docs/development.md has the contract that they must meet.

    A `smooth` method is given departures from the seasonal cycle. One that does not suit a variable gives way to
    quantile_delta, so that every name can be tried on every variable.
    """

    fit: Callable[[np.ndarray, np.ndarray], MonthFit]
    apply: Callable[[MonthFit, np.ndarray, bool], np.ndarray]
    uses_own_period: bool = False
    smooth: bool = False
    suits: tuple[str, ...] = MET_VARIABLES


METHODS = {
    "mean_variance": Method(moments.fit_moments, moments.mean_variance),
    "mean_variance_delta": Method(moments.fit_moments, moments.mean_variance_delta, uses_own_period=True),
    "scaling": Method(moments.fit_moments, moments.scaling),
    "quantile_mapping": Method(quantiles.fit_quantiles, quantiles.quantile_mapping),
    "quantile_delta": Method(quantiles.fit_quantiles, quantiles.quantile_delta, uses_own_period=True),
    "smooth_quantile_delta": Method(
        quantiles.fit_quantiles,
        quantiles.quantile_delta_about_the_mean,
        uses_own_period=True,
        smooth=True,
        suits=("maxt", "mint", "vp", "evap"),
    ),
    "bounded_rain": Method(rain.fit_amounts, rain.bounded_rain, uses_own_period=True, suits=("rain",)),
}


def _daily(series: pd.Series, role: str) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise MetcalError(f"The {role} must be a pandas Series indexed by date, such as w.data['vp'].")
    values = series.to_numpy(float, na_value=np.nan)
    if np.isinf(values).any():
        raise MetcalError(f"The {role} holds infinite values. Set them to NaN if they are missing.")
    return day_values(series.index.tz_localize(None)), values


def _means(months: Sequence[MonthFit], of: str) -> np.ndarray:
    return np.array([month[f"{of}_mean"] for month in months])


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

        The delta methods and bounded_rain work in a moving window of 30 years on a series of over 40.

        Parameters
        ----------
        series : Series
            The model's values by date, in the unit of the fit.
        floor : bool, default True
            Hold vp at 0.1 hPa or more, and rain, radn and evap at 0 or more.

        Returns
        -------
        Series
            The calibrated values, with the same index and unit. Missing days stay missing.
        """
        days, values = _daily(series, "series")
        if self.method == DELTA_CHANGE and len(days):
            result = delta_change.delta_change(self.months, self.period, self.variable, days, values)
        else:
            result = self._month_by_month(days, values) if len(days) else values
        lowest = WEATHER[self.variable].floor
        if floor and lowest is not None:
            result = np.maximum(result, lowest)
        return pd.Series(result, index=series.index, name=series.name)

    def _month_by_month(self, days: np.ndarray, values: np.ndarray) -> np.ndarray:
        months, years = months_of(days), years_of(days)
        result = np.full(len(values), np.nan)
        known = ~np.isnan(values)
        if smooth := METHODS[self.method].smooth:
            baseline, counts = _means(self.months, "baseline"), np.bincount(months[known], minlength=12)
            own = np.where(counts, np.bincount(months[known], values[known], 12) / np.maximum(counts, 1), baseline)
            before, after = seasons.cycles(days, own, own + _means(self.months, "reference") - baseline)
            values = values - before
        for month, parameters in enumerate(self.months):
            rows = np.flatnonzero((months == month) & known)
            if len(rows):
                result[rows] = self._adjust(parameters, values[rows], years[rows])
        return result + after if smooth else result

    def _adjust(self, parameters: MonthFit, values: np.ndarray, years: np.ndarray) -> np.ndarray:
        method, multiplicative = METHODS[self.method], WEATHER[self.variable].multiplicative
        first, last = years.min(), years.max()
        if not method.uses_own_period or last - first < LONGEST_SLICE_YEARS:
            return method.apply(parameters, values, multiplicative)
        result = np.empty(len(values))
        starts = np.clip(years - WINDOW_YEARS // 2, first, last - WINDOW_YEARS + 1)
        for start in np.unique(starts):
            window = (years >= start) & (years < start + WINDOW_YEARS)
            result[starts == start] = method.apply(parameters, values[window], multiplicative)[starts[window] == start]
        return result

    def table(self) -> pd.DataFrame:
        """List the monthly parameters, without the quantiles.

        Returns
        -------
        DataFrame
            By month (1 to 12): the count of days, and the reference's and the baseline's mean and standard deviation
            in the variable's unit. The quantile methods add the baseline's share of zeros.
        """
        rows = [{key: value for key, value in m.items() if not isinstance(value, list)} for m in self.months]
        return pd.DataFrame(rows, index=pd.RangeIndex(1, 13, name="month"))

    def _repr_html_(self) -> str:
        title = f"{WEATHER[self.variable].label}: {self.method}, fitted on {' to '.join(self.period)}"
        return f"<p><b>{title}</b></p>{self.table().round(3).to_html()}"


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
    gives each day the reference's amount at its rank, times the model's change there. smooth_quantile_delta does not
    suit rain or radn, and bounded_rain suits only rain. A variable that the chosen method does not suit is fitted by
    quantile_delta, and the fit's `method` says so.
    """
    variable = one_of(variable, MET_VARIABLES, "variable that can be calibrated")
    method = one_of(method, (*METHOD_NAMES, DELTA_CHANGE), "calibration method")
    days, observed = _daily(reference, "reference")
    model_days, modelled = _daily(baseline, "baseline")
    if not (reference.index.is_unique and baseline.index.is_unique):
        raise MetcalError(f"{variable}: a date is repeated in the reference or the baseline. Keep one of each.")
    if not np.array_equal(days, model_days):
        days, in_reference, in_baseline = np.intersect1d(days, model_days, return_indices=True)
        observed, modelled = observed[in_reference], modelled[in_baseline]
    known = ~(np.isnan(observed) | np.isnan(modelled))
    days, observed, modelled = days[known], observed[known], modelled[known]
    months = months_of(days)
    if short := [str(month + 1) for month in np.flatnonzero(np.bincount(months, minlength=12) < 2)]:
        raise MetcalError(
            f"{variable}: the reference and the baseline share fewer than two days in month "
            f"{', '.join(short)}. Choose a baseline period in which both have values all year."
        )
    rows, period = [np.flatnonzero(months == month) for month in range(12)], (str(days.min()), str(days.max()))
    if method == DELTA_CHANGE:
        if (np.diff(days).astype(int) != 1).any() or not delta_change.whole_years(days[0], days[-1]):
            raise MetcalError(f"{variable}: {DELTA_CHANGE} needs a year or more, in order and with no missing day.")
        return Fit(variable, method, tuple(delta_change.fit_days(observed[r], modelled[r]) for r in rows), period)
    method = method if variable in METHODS[method].suits else "quantile_delta"
    actual: list[MonthFit] = [{}] * 12
    if METHODS[method].smooth:
        actual = [moments.fit_moments(observed[own], modelled[own]) for own in rows]
        cycles = seasons.cycles(days, _means(actual, "reference"), _means(actual, "baseline"))
        observed, modelled = observed - cycles[0], modelled - cycles[1]
    fitted = tuple(
        METHODS[method].fit(observed[own], modelled[own]) | kept for own, kept in zip(rows, actual, strict=True)
    )
    return Fit(variable, method, fitted, period)


def _other_length(fits: Mapping[str, Fit], data: pd.DataFrame) -> list[Finding]:
    """Delta change on other years than the whole baseline mixes their difference from it into the change."""
    for first, last in {fit.period for fit in fits.values() if fit.method == DELTA_CHANGE}:
        years, own = delta_change.whole_years(np.datetime64(first), np.datetime64(last)), round(len(data) / 365.25)
        remedy = "Part of its change is then chance, and the same in every model. A baseline of its length avoids that."
        if data.index[0] == pd.Timestamp(first) or own == years:
            continue
        if own < years:
            return [Finding.of(Check.DELTA_CHANGE, f"It has the first {own} of {years} observed years. {remedy}")]
        message = f"The baseline has {years} years, so it repeats from its start in the last {own - years} of these."
        return [Finding.note(Check.DELTA_CHANGE, f"{message} {remedy}" if own % years else message)]
    return []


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
        A copy of `data` in the same units, in which only the fitted columns have changed.
    findings : Findings
        The count of days adjusted to each limit.

    Notes
    -----
    The limits are the floors of `Fit.apply`, mint at most maxt, and radn at most the top-of-atmosphere value.
    If maxt is calibrated too, vp is at most saturation at maxt.
    """
    if absent := [name for name in fits if name not in data]:
        raise MetcalError(f"The data have no {', '.join(absent)} to calibrate. Add the column, or leave out its fit.")
    adjusted = data.assign(**{name: fit.apply(data[name], floor=False) for name, fit in fits.items()})
    adjusted, findings = keep_possible(adjusted, list(fits), latitude)
    return adjusted, Findings(findings + _other_length(fits, data))
