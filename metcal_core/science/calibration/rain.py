"""Rain from the reference's own amounts, so that a model's tail cannot make a day wetter than any climate allows."""

import zlib

import numpy as np

from metcal_core.science.calibration.moments import MonthFit, fit_moments
from metcal_core.science.calibration.quantiles import LARGEST_RESCALING, nodes, quantiles_of
from metcal_core.variables import WET_DAY_MM

LARGEST_CHANGE = 2.0
NEARLY_DRY = 0.1  # a day


def ratio_of_means(month: MonthFit, values: np.ndarray) -> float:
    """The model's change. A ratio to next to nothing is chance, so it fades to 1 as the baseline's month dries up."""
    padding = max(0.0, NEARLY_DRY - month["baseline_mean"])
    return float((values.mean() + padding) / (month["baseline_mean"] + padding))


def change_at(ranks: np.ndarray, now: np.ndarray, then: np.ndarray) -> np.ndarray:
    """The model's bounded change in rain at these ranks, from its amounts by quantile now and in the baseline."""
    ratios = np.clip((now + WET_DAY_MM) / (then + WET_DAY_MM), 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return np.interp(ranks, nodes(len(ratios)), ratios)


def rescaled(amounts: np.ndarray, mean: float) -> np.ndarray:
    return amounts * np.clip(mean / amounts.mean(), 0, LARGEST_RESCALING) if amounts.any() else amounts


def fit_amounts(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    return fit_moments(reference, baseline) | {
        "reference_sample": np.sort(reference).tolist(),
        "baseline_quantiles": quantiles_of(baseline),
    }


def _driest_first(values: np.ndarray) -> np.ndarray:
    """Equal days are drawn by lot. The model's own wet days are the seed, so a run repeats and two models differ."""
    lots = np.random.PCG64(zlib.crc32(np.packbits(values >= WET_DAY_MM).tobytes())).random_raw(len(values))
    return np.lexsort((lots, values))


def bounded_rain(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """The reference's amount at each day's rank, times the model's change at that rank."""
    sample, ranks = np.array(month["reference_sample"]), nodes(len(values))
    # The change is taken by tenths of the days, since that of the few wettest is mostly chance.
    now, then = (
        np.reshape(each, (10, -1)).mean(axis=1) for each in (quantiles_of(values), month["baseline_quantiles"])
    )
    amounts = np.sort(np.interp(ranks, nodes(len(sample)), sample) * change_at(ranks, now, then))
    result = np.empty(len(values))
    result[_driest_first(values)] = rescaled(amounts, month["reference_mean"] * ratio_of_means(month, values))
    return result
