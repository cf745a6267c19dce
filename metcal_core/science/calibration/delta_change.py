"""Delta change: a future is the observed baseline's own days, moved by the model's change in each month."""

from collections.abc import Sequence

import numpy as np

from metcal_core.days import days_in_year, months_of, years_of
from metcal_core.errors import MetcalError
from metcal_core.science.calibration.moments import MonthFit, fit_moments
from metcal_core.science.calibration.quantiles import nodes, ranks_of
from metcal_core.science.calibration.rain import LARGEST_CHANGE, change_at, ratio_of_means, rescaled
from metcal_core.science.calibration.seasons import cycles

QUANTILE_COUNT = 20
LONGEST_FUTURE_YEARS = 40
_TEMPERATURES = ("maxt", "mint")


def _by_quantile(values: np.ndarray) -> np.ndarray:
    """The mean of each twentieth of the days."""
    fine = np.interp(nodes(50 * QUANTILE_COUNT), nodes(len(values)), np.sort(values))
    return fine.reshape(QUANTILE_COUNT, -1).mean(axis=1)


def fit_days(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    """The sample stays in the order of its dates."""
    return fit_moments(reference, baseline) | {
        "reference_sample": reference.tolist(),
        "baseline_quantiles": _by_quantile(baseline).tolist(),
    }


def _moved(month: MonthFit, future: np.ndarray, variable: str) -> np.ndarray:
    observed, before = np.array(month["reference_sample"]), np.array(month["baseline_quantiles"])
    if variable in _TEMPERATURES:
        change = np.interp(ranks_of(observed), nodes(QUANTILE_COUNT), _by_quantile(future) - before)
        return observed + change - change.mean() + future.mean() - month["baseline_mean"]
    ratio = ratio_of_means(month, future)
    if variable != "rain" or not observed.any():
        return observed * np.clip(ratio, 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    moved = observed * change_at(ranks_of(observed), _by_quantile(future), before)
    return rescaled(moved, ratio * observed.mean())


def whole_years(first: np.datetime64, last: np.datetime64) -> int:
    return int(((last - first).astype(int) + 2) / 365.25)


def _source_days(days: np.ndarray, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The baseline's days in turn, from the first with the same date as theirs. 28 February stands in for a 29th."""
    if days.min() == first and days.max() <= last:
        return days
    count, months = whole_years(first, last), days.astype("datetime64[M]")
    month, day = months_of(days), (days - months.astype(days.dtype)).astype(int)

    def dates(years: np.ndarray) -> np.ndarray:
        lacking = (month == 1) & (day == 28) & (days_in_year(years) == 365)
        return (12 * (years - 1970) + month).astype("datetime64[M]").astype(days.dtype) + day - lacking

    start = np.full(len(days), years_of(np.array(first)))
    too_early = dates(start)[days.argmin()] < first
    years = start + (years_of(days) - years_of(days).min() + too_early) % count
    return np.minimum(dates(np.where(dates(years) < first, years + count, years)), last)


def require_short(days: np.ndarray, scenario: str = "ssp585") -> None:
    if (days.max() - days.min()).astype(int) > 365.25 * LONGEST_FUTURE_YEARS:
        first_year, last_year = years_of(days).min(), years_of(days).max()
        raise MetcalError(
            f"delta_change gives one climate, and {first_year}-{last_year} is over {LONGEST_FUTURE_YEARS} years. "
            f'Choose a part, such as "years: {{{scenario}: [{last_year - 29}, {last_year}]}}".'
        )


def delta_change(
    months: Sequence[MonthFit], period: tuple[str, str], variable: str, days: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The observed days, moved by the change from the model's baseline to these values, on these days."""
    require_short(days)
    first, last = (np.datetime64(day, "D") for day in period)
    observed_days = np.arange(first, last + 1)
    observed_months, own_months = months_of(observed_days), months_of(days)
    moved, shifts = np.full(len(observed_months), np.nan), np.zeros(12)
    for number, month in enumerate(months):
        if len(future := values[(own_months == number) & ~np.isnan(values)]):
            moved[observed_months == number] = _moved(month, future, variable)
            shifts[number] = future.mean() - month["baseline_mean"]
    if variable in _TEMPERATURES and not np.isnan(moved).any():
        # Each month keeps its mean shift, and leads into the next without a step.
        (smooth,) = cycles(observed_days, shifts)
        moved += smooth - (np.bincount(observed_months, smooth) / np.bincount(observed_months))[observed_months]
    return np.where(np.isnan(values), np.nan, moved[(_source_days(days, first, last) - first).astype(int)])
