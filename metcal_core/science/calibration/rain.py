"""Rain from the reference's own amounts, so that a model's tail cannot make a day wetter than any climate allows."""

import zlib
from collections.abc import Sequence

import numpy as np

from metcal_core.science.calibration.method import MonthFit
from metcal_core.science.calibration.moments import fit_moments
from metcal_core.science.calibration.quantiles import LARGEST_RESCALING, nodes, quantiles_of
from metcal_core.variables import WET_DAY_MM

LARGEST_CHANGE = 2.0
NEARLY_DRY = 0.1  # a day


def ratio_of_means(month: MonthFit, values: np.ndarray) -> float:
    """The model's change. A ratio to next to nothing is chance, so it fades to 1 as the baseline's month dries up."""
    padding = max(0.0, NEARLY_DRY - month["baseline_mean"])
    return float((values.mean() + padding) / (month["baseline_mean"] + padding))


def change_at(ranks: np.ndarray, now: np.ndarray, then: np.ndarray) -> np.ndarray:
    """The model's bounded change in rain at these ranks, from its amounts by quantile now and in the baseline.

    Both get a wet day's 1 mm added, so that the ratio of two drizzles is near 1.
    """
    ratios = (now + WET_DAY_MM) / (then + WET_DAY_MM)
    bounded = np.clip(ratios, 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return np.interp(ranks, nodes(len(bounded)), bounded)


def rescaled(amounts: np.ndarray, mean: float) -> np.ndarray:
    """With this mean, or as near to it as doubling them comes."""
    if not amounts.any():
        return amounts
    factor = np.clip(mean / amounts.mean(), 0, LARGEST_RESCALING)
    return amounts * factor


def fit_amounts(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    return fit_moments(reference, baseline) | {
        "reference_sample": np.sort(reference).tolist(),
        "baseline_quantiles": quantiles_of(baseline),
    }


def _by_tenths(quantiles: Sequence[float]) -> np.ndarray:
    """The mean of each tenth of the days. The change in the few wettest alone is mostly chance."""
    return np.reshape(quantiles, (10, -1)).mean(axis=1)


def _driest_first(values: np.ndarray) -> np.ndarray:
    """Equal days are drawn by lot. The model's own wet days are the seed, so a run repeats and two models differ."""
    wet_days = np.packbits(values >= WET_DAY_MM)
    seed = zlib.crc32(wet_days.tobytes())
    lots = np.random.PCG64(seed).random_raw(len(values))
    return np.lexsort((lots, values))


def bounded_rain(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """The reference's amount at each day's rank, times the model's change at that rank."""
    ranks = nodes(len(values))
    sample = np.array(month["reference_sample"])
    observed_amounts = np.interp(ranks, nodes(len(sample)), sample)

    now = _by_tenths(quantiles_of(values))
    then = _by_tenths(month["baseline_quantiles"])
    amounts = np.sort(observed_amounts * change_at(ranks, now, then))

    wanted_mean = month["reference_mean"] * ratio_of_means(month, values)
    result = np.empty(len(values))
    result[_driest_first(values)] = rescaled(amounts, wanted_mean)
    return result
