"""Delta change: a future is the observed baseline's own days, moved by the model's change in each month."""

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import day_values, days_from_to, days_in_year, months_of, year_ranges, years_of
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.variables import TEMPERATURES
from metcal_core.science.calibration.damping import damped_below, ratio_of_means, with_damping
from metcal_core.science.calibration.method import (
    LONGEST_SLICE_YEARS,
    Baseline,
    Fitted,
    ModelSeries,
    MonthFit,
    fit_each_month,
)
from metcal_core.science.calibration.moments import fit_moments
from metcal_core.science.calibration.quantiles import nodes, ranks_of
from metcal_core.science.calibration.rain import LARGEST_CHANGE, change_at, rescaled
from metcal_core.science.calibration.seasons import cycle

QUANTILE_COUNT = 20


def _by_twentieths(values: np.ndarray) -> np.ndarray:
    """The mean of each twentieth of the days, from the lowest."""
    fine_quantiles = np.interp(nodes(50 * QUANTILE_COUNT), nodes(len(values)), np.sort(values))
    return fine_quantiles.reshape(QUANTILE_COUNT, -1).mean(axis=1)


def _fit_days(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    """The sample stays in the order of its dates."""
    return fit_moments(reference, baseline) | {
        "reference_sample": reference.tolist(),
        "baseline_quantiles": _by_twentieths(baseline).tolist(),
    }


def _warmed(month: MonthFit, future: np.ndarray) -> np.ndarray:
    """Each observed temperature gets the model's change at its rank, and the month the model's change in its mean."""
    observed = np.array(month["reference_sample"])
    by_quantile = _by_twentieths(future) - np.array(month["baseline_quantiles"])
    change = np.interp(ranks_of(observed), nodes(QUANTILE_COUNT), by_quantile)
    return observed + change - change.mean() + future.mean() - month["baseline_mean"]


def _rained(month: MonthFit, future: np.ndarray) -> np.ndarray:
    """Each observed fall gets the model's ratio at its rank, and the month the model's ratio of its totals."""
    observed = np.array(month["reference_sample"])
    ratios = change_at(ranks_of(observed), _by_twentieths(future), np.array(month["baseline_quantiles"]))
    wanted_mean = ratio_of_means(month, future) * observed.mean()
    return rescaled(observed * ratios, wanted_mean)


def _scaled(month: MonthFit, future: np.ndarray) -> np.ndarray:
    """Each observed radn, evap or vp gets the model's ratio of the month's means."""
    ratio = np.clip(ratio_of_means(month, future), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return np.array(month["reference_sample"]) * ratio


_MOVES = {"maxt": _warmed, "mint": _warmed, "rain": _rained, "radn": _scaled, "evap": _scaled, "vp": _scaled}


def _smoothing(days: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """What to add so that each month keeps its mean shift, and leads into the next without a step."""
    months = months_of(days)
    smooth = cycle(days, shifts)
    means = np.bincount(months, smooth) / np.bincount(months)
    return smooth - means[months]


def _moved_days(fitted: Fitted, observed_days: np.ndarray, series: ModelSeries) -> np.ndarray:
    """Every observed day, moved by the change from the model's baseline to this series."""
    observed_months = months_of(observed_days)
    own_months = months_of(series.days)
    known = ~np.isnan(series.values)
    moved = np.full(len(observed_days), np.nan)
    shifts = np.zeros(12)
    for number, month in enumerate(fitted.months):
        future = series.values[known & (own_months == number)]
        if len(future):
            moved[observed_months == number] = _MOVES[fitted.variable](month, future)
            shifts[number] = future.mean() - month["baseline_mean"]
    if fitted.variable in TEMPERATURES and not np.isnan(moved).any():
        moved += _smoothing(observed_days, shifts)
    return moved


def whole_years(first: np.datetime64, last: np.datetime64) -> int:
    return int(((last - first).astype(int) + 2) / 365.25)


def _same_dates_in(years: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each day's month and day, in its entry of `years`. 28 February stands in for a 29th."""
    month = months_of(days)
    days_into_month = (days - days.astype("datetime64[M]").astype(days.dtype)).astype(int)
    lacks_the_day = (month == 1) & (days_into_month == 28) & (days_in_year(years) == 365)
    first_of_month = (12 * (years - 1970) + month).astype("datetime64[M]").astype(days.dtype)
    return first_of_month + days_into_month - lacks_the_day


def _source_days(days: np.ndarray, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The observed day that each day takes: the baseline's in turn, from the first with the same date, repeated.

    With a baseline of 1991-1996, the years 2050-2055 take 1991-1996, and 2056 takes 1991 again. A baseline that
    starts on 1 July 1991 has no January 1991, so January 2050 takes January 1992.
    """
    if days.min() == first and days.max() <= last:
        return days
    count = whole_years(first, last)
    first_year = np.full(len(days), years_of(np.array(first)))
    starts_too_early = _same_dates_in(first_year, days)[days.argmin()] < first
    years_in = years_of(days) - years_of(days).min() + starts_too_early
    years = first_year + years_in % count
    years = np.where(_same_dates_in(years, days) < first, years + count, years)
    return np.minimum(_same_dates_in(years, days), last)


def _within(period: tuple[str, str], days: np.ndarray) -> np.ndarray:
    first, last = np.array(period, "datetime64[D]")
    return (days >= first) & (days <= last)


def _is_the_baselines_run(fitted: Fitted, series: ModelSeries) -> bool:
    """Is it the run that was fitted? If it is not known to be, it is if it has that run's mean in every month."""
    within = _within(fitted.period, series.days)
    if series.is_future is not None:
        return bool(within.any()) and not series.is_future
    months = months_of(series.days[within])
    if not np.array_equal(np.bincount(months, minlength=12), fitted.each_month("days")):
        return False
    means = np.bincount(months, series.values[within]) / np.bincount(months)
    return np.allclose(means, fitted.each_month("baseline_mean"))


def days_given(fitted: Fitted, series: ModelSeries) -> np.ndarray:
    """Which days of a series get a value. The run that was fitted has none but the observed days."""
    if _is_the_baselines_run(fitted, series):
        return _within(fitted.period, series.days)
    return np.ones(len(series.days), bool)


def _require_one_climate(series: ModelSeries) -> None:
    if np.ptp(series.days).astype(int) > 365.25 * LONGEST_SLICE_YEARS:
        first_year, last_year = years_of(series.days).min(), years_of(series.days).max()
        raise MetcalError(
            f"delta_change gives one climate, and {first_year}-{last_year} is over {LONGEST_SLICE_YEARS} years. "
            f'Choose a part, such as "years: {{{series.scenario or "ssp585"}: [{last_year - 29}, {last_year}]}}".'
        )


def of_another_length(period: tuple[str, str], index: pd.DatetimeIndex) -> list[Finding]:
    """A future on other years than the whole baseline has their difference from it mixed into its change."""
    first, last = np.array(period, "datetime64[D]")
    observed_years = whole_years(first, last)
    own_years = round(len(index) / 365.25)
    if index[0] == pd.Timestamp(first) or own_years == observed_years:
        return []
    remedy = "Part of its change is then chance, and the same in every model. A baseline of its length avoids that."
    if own_years < observed_years:
        message = f"It has the first {own_years} of {observed_years} observed years. {remedy}"
        return [Finding.of(Check.DELTA_CHANGE, message)]
    repeated = own_years - observed_years
    days = day_values(index.tz_localize(None))
    twice = year_ranges(years_of(_source_days(days, first, last)[-365 * repeated :]))
    message = (
        f"The baseline has {observed_years} years, so it repeats from its start in the last {repeated} of a future's "
        f"{own_years}, which has {twice} again."
    )
    if own_years % observed_years:
        message += f" {remedy}"
    return [Finding.of(Check.BASELINE_REPEATED, message)]


def at_observed_means(fitted: Fitted, modelled: pd.Series) -> pd.Series:
    """The model's own days, moved so that its baseline has the observed mean in each month."""
    months = modelled.index.month - 1
    observed_means = fitted.each_month("reference_mean")
    baseline_means = fitted.each_month("baseline_mean")
    if fitted.variable in TEMPERATURES:
        return modelled + (observed_means - baseline_means)[months]
    divisors = np.maximum(baseline_means, list(map(damped_below, fitted.months)))
    return modelled * (observed_means / divisors)[months]


class DeltaChange:
    """It takes a whole series, since the days that it gives are not those that it is given."""

    def fit(self, baseline: Baseline) -> list[MonthFit]:
        is_unbroken = (np.diff(baseline.days).astype(int) == 1).all()
        if not (is_unbroken and whole_years(baseline.days[0], baseline.days[-1])):
            raise MetcalError(
                f"{baseline.variable}: delta_change needs a year or more, in order and with no missing day."
            )
        months = fit_each_month(_fit_days, baseline)
        if baseline.variable == "rain":
            return [with_damping(month) for month in months]
        return months

    def apply(self, fitted: Fitted, series: ModelSeries) -> np.ndarray:
        given = days_given(fitted, series)
        part = series._replace(days=series.days[given], values=series.values[given])
        if not _within(fitted.period, part.days).all():
            _require_one_climate(part)
        first, last = np.array(fitted.period, "datetime64[D]")
        moved = _moved_days(fitted, days_from_to(first, last), part)
        positions = (_source_days(part.days, first, last) - first).astype(int)
        result = np.full(len(series.days), np.nan)
        result[given] = np.where(np.isnan(part.values), np.nan, moved[positions])
        return result
