"""Rain from the reference's own amounts, so that a model's tail cannot make a day wetter than any climate allows."""

import zlib
from collections.abc import Sequence

import numpy as np

from metcal_core.base.variables import WET_DAY_MM
from metcal_core.science.calibration.damping import ratio_of_means, with_damping
from metcal_core.science.calibration.method import MonthFit
from metcal_core.science.calibration.moments import fit_moments
from metcal_core.science.calibration.quantiles import LARGEST_RESCALING, nodes, quantiles_of

LARGEST_CHANGE = 2.0
# Less than this in a day is drizzle, whatever the model.
LEAST_WET_DAY_MM = 0.1
# It is added to both shares of wet days, so that a ratio of a few days to fewer is near 1.
SHARE_PADDING = 0.01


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


def _observed_at(month: MonthFit, ranks: np.ndarray) -> np.ndarray:
    sample = np.array(month["reference_sample"])
    return np.interp(ranks, nodes(len(sample)), sample)


def _on_the_models_days(month: MonthFit, values: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The wettest amount goes to the model's wettest day, and so on. The total changes as the model's does."""
    wanted_mean = month["reference_mean"] * ratio_of_means(month, values)
    result = np.empty(len(values))
    result[_driest_first(values)] = rescaled(np.sort(amounts), wanted_mean)
    return result


def bounded_rain(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """The reference's amount at each day's rank, times the model's change at that rank."""
    ranks = nodes(len(values))
    now = _by_tenths(quantiles_of(values))
    then = _by_tenths(month["baseline_quantiles"])
    amounts = _observed_at(month, ranks) * change_at(ranks, now, then)
    return _on_the_models_days(month, values, amounts)


def _wet_days_by_tenths(values: np.ndarray, wet_from: float) -> np.ndarray:
    wet = values[values >= wet_from]
    if not len(wet):
        return np.full(10, wet_from)
    return _by_tenths(quantiles_of(wet))


def fit_wet_days(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    """A model that has too few days of 1 mm counts as wet from the amount that gives it the reference's share."""
    observed_share = float(np.mean(reference >= WET_DAY_MM))
    as_often = np.quantile(baseline, 1 - observed_share)
    wet_from = float(np.clip(as_often, LEAST_WET_DAY_MM, WET_DAY_MM))
    wet_days = {
        "reference_wet_share": observed_share,
        "baseline_wet_from": wet_from,
        "baseline_wet_share": float(np.mean(baseline >= wet_from)),
        "baseline_wet_tenths": _wet_days_by_tenths(baseline, wet_from).tolist(),
        "reference_sample": np.sort(reference).tolist(),
    }
    return with_damping(fit_moments(reference, baseline)) | wet_days


def _wanted_wet_share(month: MonthFit, values: np.ndarray) -> float:
    """The reference's share of wet days, times the model's change in its own share."""
    own_share = np.mean(values >= month["baseline_wet_from"])
    change = (own_share + SHARE_PADDING) / (month["baseline_wet_share"] + SHARE_PADDING)
    bounded = np.clip(change, 1 / LARGEST_CHANGE, LARGEST_CHANGE)
    return min(month["reference_wet_share"] * bounded, 1.0)


def wet_day_delta(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """The reference's wet days, as much more often and as much heavier as the model's have become."""
    ranks = nodes(len(values))
    dry_share = 1 - _wanted_wet_share(month, values)
    observed_dry_share = 1 - month["reference_wet_share"]
    ranks_in_reference = np.interp(ranks, [0, dry_share, 1], [0, observed_dry_share, 1])
    ranks_among_wet_days = np.interp(ranks, [dry_share, 1], [0, 1])

    now = _wet_days_by_tenths(values, month["baseline_wet_from"])
    then = np.array(month["baseline_wet_tenths"])
    amounts = _observed_at(month, ranks_in_reference) * change_at(ranks_among_wet_days, now, then)
    return _on_the_models_days(month, values, amounts)
