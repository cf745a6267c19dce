"""Is the baseline, as it is written, warmer, wetter or brighter than the observations?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.days import day_values, months_of, years_of
from metcal_core.base.variables import TEMPERATURES
from metcal_core.science.scores import student_t

# Over the year or the growing season. A quarter may be off by twice as much.
LIMIT_DEGREES = 1.0
LIMIT_PERCENT = 10.0
# Six periods of six variables are tested, and at 95% some would pass for a bias by chance.
CONFIDENCE = 0.995
# However few the years, chance does not move a temperature by this many times its limit.
MOST_NOISE = 3.0
WHOLE_YEAR = (1, 12)
_QUARTERS = ((12, 2), (3, 5), (6, 8), (9, 11))
_ORDER = ("maxt", "mint", "rain", "radn", "vp", "evap")


class Bias(NamedTuple):
    """One variable over one run of months. The last three are in `unit`, and the two means in the variable's own."""

    variable: str
    months: tuple[int, int]
    unit: str
    observed: float
    written: float
    bias: float
    noise: float
    limit: float


def _noise(differences: np.ndarray, years: np.ndarray) -> float:
    """How far chance could move the mean. Days follow one another, so whole years are the samples."""
    days_in_each = np.bincount(years)
    year_count = np.count_nonzero(days_in_each)
    if year_count < 2:
        return np.inf
    # A year weighs as much as it has days.
    residuals = np.bincount(years, differences) - differences.mean() * days_in_each
    variance_of_total = np.sum(residuals**2) * year_count / (year_count - 1)
    standard_error = np.sqrt(variance_of_total) / len(differences)
    return student_t(year_count - 1, CONFIDENCE) * float(standard_error)


def _in_degrees(row: Bias) -> Bias:
    limit = row.limit * LIMIT_DEGREES
    return row._replace(unit="°C", noise=min(row.noise, MOST_NOISE * limit), limit=limit)


def _in_percent(row: Bias, annual_mean: float) -> Bias:
    # A large share of a dry season's rain is still little rain.
    leeway = max(1, annual_mean / row.observed / 2)
    return row._replace(
        unit="%",
        bias=100 * row.bias / row.observed,
        noise=100 * row.noise / row.observed,
        limit=row.limit * (LIMIT_PERCENT * leeway),
    )


def _biases(name: str, observed: pd.Series, written: pd.Series, season: tuple[int, int]) -> Iterator[Bias]:
    known = (observed.notna() & written.notna()).to_numpy()
    truth = observed.to_numpy()[known]
    differences = written.to_numpy()[known] - truth
    days = day_values(observed.index)
    years = (years_of(days) - years_of(days).min())[known]
    months = months_of(days)[known] + 1
    for period in dict.fromkeys([WHOLE_YEAR, season, *_QUARTERS]):
        first, last = period
        within = (months - first) % 12 <= (last - first) % 12
        if not within.any():
            continue
        mean = truth[within].mean()
        bias = float(differences[within].mean())
        noise = _noise(differences[within], years[within])
        times_the_limit = 1.0 if period in (WHOLE_YEAR, season) else 2.0
        row = Bias(name, period, "", mean, mean + bias, bias, noise, times_the_limit)
        if name in TEMPERATURES:
            yield _in_degrees(row)
        elif mean > 0:
            yield _in_percent(row, truth.mean())


def measure_bias(observed: pd.DataFrame, written: pd.DataFrame, season: tuple[int, int]) -> pd.DataFrame:
    """The `bias`, its `noise` and its `limit`, by variable and period. They are in degC, or else in %.

    Both tables have the same days. The periods are the year, the growing season and the four quarters.
    """
    rows: list[Bias] = []
    for name in _ORDER:
        if name in observed and name in written:
            rows += _biases(name, observed[name], written[name], season)
    return pd.DataFrame(rows, columns=Bias._fields)
