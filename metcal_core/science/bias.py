"""Is the baseline, as it is written, warmer, wetter or brighter than the observations?"""

import numpy as np
import pandas as pd

from metcal_core.days import day_values, months_of, years_of
from metcal_core.science.scores import student_t

# Over the year or the growing season. A quarter may be off by twice as much.
LIMIT_DEGREES, LIMIT_PERCENT = 1.0, 10.0
# Six periods of six variables are tested, and at 95% some would pass for a bias by chance.
CONFIDENCE = 0.995
# However few the years, chance does not move a temperature by this many times its limit.
MOST_NOISE = 3.0
YEAR = (1, 12)
_QUARTERS = ((12, 2), (3, 5), (6, 8), (9, 11))
_TEMPERATURES = ("maxt", "mint")
_ORDER = ("maxt", "mint", "rain", "radn", "vp", "evap")


def _mean_and_noise(differences: np.ndarray, years: np.ndarray) -> tuple[float, float]:
    """Days follow one another, so whole years are the samples. A year weighs as much as it has days."""
    counts, sums = np.bincount(years), np.bincount(years, differences)
    mean, number = float(differences.mean()), np.count_nonzero(counts)
    if number < 2:
        return mean, np.inf
    error = np.sqrt(np.sum((sums - mean * counts) ** 2) * number / (number - 1)) / len(differences)
    return mean, student_t(number - 1, CONFIDENCE) * float(error)


def measure_bias(observed: pd.DataFrame, written: pd.DataFrame, season: tuple[int, int]) -> pd.DataFrame:
    """The `bias`, its `noise` and its `limit`, by variable and period. They are in degC, or else in %.

    Both tables have the same days. The periods are the year, the growing season and the four quarters.
    """
    days = day_values(observed.index)
    months, years, rows = months_of(days), years_of(days) - years_of(days).min(), []
    for name in (name for name in _ORDER if name in observed and name in written):
        truth, differences = observed[name].to_numpy(), (written[name] - observed[name]).to_numpy()
        known = ~np.isnan(differences)
        for first, last in dict.fromkeys([YEAR, season, *_QUARTERS]):
            within = known & ((months - first + 1) % 12 <= (last - first) % 12)
            if not within.any():
                continue
            mean, (bias, noise) = truth[within].mean(), _mean_and_noise(differences[within], years[within])
            limit = 1.0 if (first, last) in (YEAR, season) else 2.0
            if name in _TEMPERATURES:
                noise = min(noise, MOST_NOISE * limit * LIMIT_DEGREES)
                rows.append((name, (first, last), "°C", mean, mean + bias, bias, noise, limit * LIMIT_DEGREES))
            elif mean > 0:
                # A large share of a dry season's rain is still little rain.
                limit *= LIMIT_PERCENT * max(1, truth[known].mean() / mean / 2)
                rows.append((name, (first, last), "%", mean, mean + bias, 100 * bias / mean, 100 * noise / mean, limit))
    return pd.DataFrame(rows, columns=["variable", "months", "unit", "observed", "written", "bias", "noise", "limit"])
