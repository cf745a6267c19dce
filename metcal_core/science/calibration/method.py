"""What a method is, and how one that adjusts a single calendar month is run over a whole series.

In a month's fit, whose names are stored, "reference" is the observations over the baseline years, and "baseline" is the
model over those years.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from metcal_core.base.days import months_of, years_of
from metcal_core.base.variables import WEATHER

WINDOW_YEARS = 30
# A longer series is a transient run, whose climate changes within it.
LONGEST_SLICE_YEARS = 40
# One calendar month's fitted numbers and lists, by name. They are saved as they are.
MonthFit = dict[str, Any]


class Baseline(NamedTuple):
    """The days on which both the reference and the model have a value of one variable."""

    variable: str
    days: np.ndarray
    observed: np.ndarray
    modelled: np.ndarray


class Fitted(NamedTuple):
    """`months` start with January, and `period` is the baseline's first and last day."""

    variable: str
    months: Sequence[MonthFit]
    period: tuple[str, str]

    def each_month(self, name: str) -> np.ndarray:
        return np.array([month[name] for month in self.months])


class ModelSeries(NamedTuple):
    """The model's values to calibrate, which are NaN where missing. `is_future` is None if that is not known."""

    days: np.ndarray
    values: np.ndarray
    scenario: str = ""
    is_future: bool | None = None


class Method(Protocol):
    """docs/development.md has the contract that these two must meet."""

    def fit(self, baseline: Baseline) -> list[MonthFit]: ...

    def apply(self, fitted: Fitted, series: ModelSeries) -> np.ndarray: ...


def fit_each_month(fit_month: Callable[[np.ndarray, np.ndarray], MonthFit], baseline: Baseline) -> list[MonthFit]:
    months = months_of(baseline.days)
    fits = []
    for month in range(12):
        in_month = months == month
        fits.append(fit_month(baseline.observed[in_month], baseline.modelled[in_month]))
    return fits


class Sample(NamedTuple):
    """The `rows` of one month, from 0, that are adjusted together. The result is kept for those that are its own."""

    month: int
    rows: np.ndarray
    is_own: np.ndarray


def _windows(month: int, rows: np.ndarray, years: np.ndarray) -> Iterator[Sample]:
    """The years near each end of the series share the window at that end."""
    last_start = years.max() - WINDOW_YEARS + 1
    starts = np.clip(years - WINDOW_YEARS // 2, years.min(), last_start)
    for start in np.unique(starts):
        in_window = (years >= start) & (years < start + WINDOW_YEARS)
        yield Sample(month, rows[in_window], starts[in_window] == start)


def samples(days: np.ndarray, known: np.ndarray, *, in_windows: bool) -> Iterator[Sample]:
    """Each month's known days. With `in_windows`, each year of a series of over 40 is among the 30 around it."""
    months = months_of(days)
    years = years_of(days)
    for month in range(12):
        rows = np.flatnonzero(known & (months == month))
        if not len(rows):
            continue
        if in_windows and np.ptp(years[rows]) >= LONGEST_SLICE_YEARS:
            yield from _windows(month, rows, years[rows])
        else:
            yield Sample(month, rows, np.ones(len(rows), bool))


@dataclass(frozen=True)
class ByMonth:
    """Each calendar month is fitted and adjusted by itself, with the days of all its years together.

    `adjust` is given the month's fit, its values, and whether the variable changes by ratios, as rain and radn do.
    If it `uses_own_period`, its result depends on the climate of those values, so a long series is taken in windows.
    """

    fit_month: Callable[[np.ndarray, np.ndarray], MonthFit]
    adjust: Callable[[MonthFit, np.ndarray, bool], np.ndarray]
    uses_own_period: bool = False

    def fit(self, baseline: Baseline) -> list[MonthFit]:
        return fit_each_month(self.fit_month, baseline)

    def apply(self, fitted: Fitted, series: ModelSeries) -> np.ndarray:
        multiplicative = WEATHER[fitted.variable].multiplicative
        known = ~np.isnan(series.values)
        result = np.full(len(series.values), np.nan)
        for month, rows, is_own in samples(series.days, known, in_windows=self.uses_own_period):
            adjusted = self.adjust(fitted.months[month], series.values[rows], multiplicative)
            result[rows[is_own]] = adjusted[is_own]
        return result
