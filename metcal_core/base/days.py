"""Daily indexes, and runs of days."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.errors import plural, some

_USUAL_UNIT = pd.date_range("2000-01-01", periods=1).unit
# NumPy is ending the addition of bare numbers to dates.
ONE_DAY = np.timedelta64(1, "D")
ONE_MONTH = np.timedelta64(1, "M")
ONE_YEAR = np.timedelta64(1, "Y")


def daily_index(days: Any) -> pd.DatetimeIndex:
    """Index these days in pandas' usual resolution, or in seconds where that cannot hold their years."""
    values = np.asarray(days, dtype="datetime64[D]")
    fits = not len(values) or np.datetime64("1678") <= values.min() <= values.max() < np.datetime64("2262")
    return pd.DatetimeIndex(values.astype(f"datetime64[{_USUAL_UNIT if fits else 's'}]"), name="date")


def day_values(index: pd.Index) -> np.ndarray:
    return np.asarray(index.values).astype("datetime64[D]")


def days_from_to(first: np.datetime64, last: np.datetime64) -> np.ndarray:
    return np.arange(first, last + ONE_DAY)


@lru_cache(maxsize=4)
def _as_text(days: bytes) -> tuple[str, ...]:
    return tuple(np.datetime_as_string(np.frombuffer(days, "datetime64[D]")).tolist())


def day_texts(index: pd.Index) -> tuple[str, ...]:
    """As yyyy-mm-dd. The many files of a scenario have the same days, so the latest are kept."""
    return _as_text(day_values(index).tobytes())


def years_of(days: np.ndarray) -> np.ndarray:
    return days.astype("datetime64[Y]").astype(int) + 1970


def months_of(days: np.ndarray) -> np.ndarray:
    """January is 0."""
    return days.astype("datetime64[M]").astype(int) % 12


def from_year_and_day(years: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    return (years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + (day_of_year - 1)


def days_in_year(years: np.ndarray) -> np.ndarray:
    return 365 + ((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0)))


def days_in_month(months: np.ndarray) -> np.ndarray:
    return ((months + ONE_MONTH).astype("datetime64[D]") - months).astype(int)


class Months(NamedTuple):
    """A series' sums and counts of days, with a row for each of its years and a column for each month."""

    years: pd.Index
    sums: np.ndarray
    counts: np.ndarray

    @property
    def means(self) -> np.ndarray:
        return self.sums / np.where(self.counts, self.counts, np.nan)

    @property
    def usual(self) -> np.ndarray:
        """Each month's mean over all the years."""
        counts = self.counts.sum(axis=0)
        return self.sums.sum(axis=0) / np.where(counts, counts, np.nan)

    def of_years_with(self, least_days: int) -> "Months":
        kept = self.counts.sum(axis=1) >= least_days
        return Months(self.years[kept], self.sums[kept], self.counts[kept])


def by_month(values: pd.Series) -> Months:
    """Missing days do not count. This is many times quicker than grouping in pandas."""
    numbers = values.to_numpy(float)
    is_there = ~np.isnan(numbers)
    months = np.asarray(values.index.values)[is_there].astype("datetime64[M]").astype(int)
    years, rows = np.unique(months // 12, return_inverse=True)
    cells, size = 12 * rows + months % 12, 12 * len(years)
    sums = np.bincount(cells, numbers[is_there], size).reshape(-1, 12)
    return Months(pd.Index(years + 1970), sums, np.bincount(cells, minlength=size).reshape(-1, 12))


def of_its_month(values: pd.Series | pd.DataFrame, statistic: str, *arguments: object) -> pd.Series | pd.DataFrame:
    """For each day, a statistic of all the days in its calendar month."""
    return values.groupby(values.index.month).transform(statistic, *arguments)


def spread_360(years: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    """Stretch a 360-day year over the real one, so that its seasons stay in place."""
    return from_year_and_day(years, ((day_of_year - 0.5) * days_in_year(years) / 360).astype(int) + 1)


def lacking_in_360(years: np.ndarray) -> np.ndarray:
    """The days of these years on which no day of a 360-day calendar falls."""
    years = np.unique(years)
    held = spread_360(np.repeat(years, 360), np.tile(np.arange(1, 361), len(years)))
    every_day = [from_year_and_day(year, np.arange(1, int(days_in_year(year)) + 1)) for year in years]
    return np.setdiff1d(np.concatenate(every_day), held)


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop position of each run of True.

    >>> runs(np.array([True, True, False, True]))
    [(0, 2), (3, 4)]
    """
    edges = np.flatnonzero(np.diff(np.concatenate(([0], flags.astype(np.int8), [0]))))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def spans(days: np.ndarray, most: int = 5) -> str:
    """Sorted days in words, such as "2041-01-01 to 2042-12-31, 2050-03-01"."""
    groups = np.split(days, np.flatnonzero(np.diff(days).astype(int) > 1) + 1)
    return some([str(g[0]) if len(g) == 1 else f"{g[0]} to {g[-1]}" for g in groups if len(g)], most)


def count_and_spans(days: np.ndarray, most: int = 5) -> str:
    return f"{plural(len(days), 'day')} ({spans(days, most)})"


def year_span(index: pd.Index) -> str:
    return f"{index[0].year}-{index[-1].year}"


def year_ranges(years: Iterable[int]) -> str:
    """Years in words.

    >>> year_ranges([2060, 2035, 2036, 2037])
    '2035-2037, 2060'
    """
    distinct = np.unique(list(years))
    groups = np.split(distinct, np.flatnonzero(np.diff(distinct) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in groups if len(run))
