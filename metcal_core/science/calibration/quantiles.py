"""Methods built on one calendar month's quantiles.

Ratios are undefined at zero, so a multiplicative month that has dry days takes its own path.
"""

import numpy as np

from metcal_core.base.variables import WET_DAY_MM
from metcal_core.science.calibration.method import MonthFit
from metcal_core.science.calibration.moments import fit_moments

NODE_COUNT = 50
# Less than this is written as 0.0.
TRACE = 0.05
# The most by which a month is rescaled to keep its mean change.
LARGEST_RESCALING = 2.0
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def nodes(count: int) -> np.ndarray:
    """The middles of this many equal parts of 0 to 1."""
    return (np.arange(count) + 0.5) / count


def quantiles_of(values: np.ndarray) -> list[float]:
    positions = nodes(NODE_COUNT) * (len(values) - 1)
    return np.interp(positions, np.arange(len(values)), np.sort(values)).tolist()


def fit_quantiles(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    return fit_moments(reference, baseline) | {
        "baseline_share_of_zeros": float(np.mean(baseline == 0)),
        "reference_quantiles": quantiles_of(reference),
        "baseline_quantiles": quantiles_of(baseline),
    }


def ranks_of(values: np.ndarray) -> np.ndarray:
    """From 0 for the least to 1 for the greatest. Equal values share their mean rank, as they do in xsdba."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return np.full(len(values), 0.5)
    mean_ranks = np.cumsum(counts) - (counts - 1) / 2
    lowest = mean_ranks[0]
    highest = mean_ranks[-1]
    # The least value is put at 0 even where many share it, as dry days do.
    scaled = highest / len(values) * (mean_ranks - lowest) / (highest - lowest)
    return scaled[group]


def _has_dry_days(month: MonthFit) -> bool:
    return bool(min(month["reference_quantiles"][0], month["baseline_quantiles"][0]) < TRACE)


def _scatter(count: int) -> np.ndarray:
    """Fractions spread evenly over 0-1 in no order, to part equal values without random numbers."""
    return np.arange(1, count + 1) * _GOLDEN_RATIO % 1


def _look_up(values: np.ndarray, keys: np.ndarray, entries: np.ndarray) -> np.ndarray:
    """Interpolate in a table. Where its keys are equal, their entries are averaged."""
    distinct_keys, group = np.unique(keys, return_inverse=True)
    mean_entries = np.bincount(group, entries) / np.bincount(group)
    return np.interp(values, distinct_keys, mean_entries)


def _soft_ratio(values: np.ndarray, reference: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """x r / b for large amounts and x + r - b for small ones, so it is defined at zero."""
    padded = (values + WET_DAY_MM) * (reference + WET_DAY_MM) / (baseline + WET_DAY_MM)
    return np.maximum(padded - WET_DAY_MM, 0)


def _quantile_mapping_with_dry_days(month: MonthFit, values: np.ndarray) -> np.ndarray:
    """Each day gets the reference's amount at the rank that its value has in the model's baseline."""
    reference = np.array(month["reference_quantiles"])
    baseline = np.array(month["baseline_quantiles"])
    levels = nodes(len(reference))
    dry_share = month["baseline_share_of_zeros"]

    wet = baseline > 0
    ranks = _look_up(values, np.append(0, baseline[wet]), np.append(dry_share, levels[wet]))
    is_dry = values <= 0
    ranks[is_dry] = dry_share * _scatter(int(is_dry.sum()))

    within_the_table = np.interp(ranks, levels, reference)
    beyond_the_table = _soft_ratio(values, reference[-1], baseline[-1])
    return np.where(values > baseline[-1], beyond_the_table, within_the_table)


def quantile_mapping(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """Give each value the correction of the baseline quantile that it equals."""
    reference = np.array(month["reference_quantiles"])
    baseline = np.array(month["baseline_quantiles"])
    if not multiplicative:
        return values + _look_up(values, baseline, reference - baseline)
    if not _has_dry_days(month):
        return values * _look_up(values, baseline, reference / baseline)
    return _quantile_mapping_with_dry_days(month, values)


def _with_the_models_change(month: MonthFit, values: np.ndarray, adjusted: np.ndarray) -> np.ndarray:
    """Keeping each quantile's ratio does not keep the ratio of the totals, which is what a crop sees."""
    if month["baseline_mean"] <= 0 or not adjusted.any():
        return adjusted
    wanted_mean = month["reference_mean"] * values.mean() / month["baseline_mean"]
    factor = np.clip(wanted_mean / adjusted.mean(), 1 / LARGEST_RESCALING, LARGEST_RESCALING)
    return adjusted * factor


def _quantile_delta_with_dry_days(month: MonthFit, values: np.ndarray) -> np.ndarray:
    if month["reference_mean"] == 0:
        return np.zeros_like(values)
    driest_first = np.lexsort((_scatter(len(values)), values))
    ranks = np.empty(len(values))
    ranks[driest_first] = nodes(len(values))

    levels = nodes(len(month["reference_quantiles"]))
    reference = np.interp(ranks, levels, month["reference_quantiles"])
    baseline = np.interp(ranks, levels, month["baseline_quantiles"])
    adjusted = _soft_ratio(values, reference, baseline)
    is_drizzle_on_a_dry_day = (reference < TRACE) & (values < WET_DAY_MM)
    adjusted[is_drizzle_on_a_dry_day] = 0.0
    return _with_the_models_change(month, values, adjusted)


def quantile_delta(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """Give each value the correction of its rank in its own period (Cannon et al. 2015)."""
    if multiplicative and _has_dry_days(month):
        return _quantile_delta_with_dry_days(month, values)
    reference = np.array(month["reference_quantiles"])
    baseline = np.array(month["baseline_quantiles"])
    levels = nodes(len(reference))
    ranks = ranks_of(values)
    if multiplicative:
        return values * np.interp(ranks, levels, reference / baseline)
    return values + np.interp(ranks, levels, reference - baseline)


def quantile_delta_about_the_mean(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """`quantile_delta` for departures from a seasonal cycle. It leaves the mean to the cycle."""
    adjusted = quantile_delta(month, values, multiplicative)
    shift_in_mean = adjusted.mean() - values.mean()
    return adjusted - shift_in_mean
