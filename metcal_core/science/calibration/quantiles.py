"""Methods built on one calendar month's quantiles.

Ratios are undefined at zero, so a multiplicative month that has dry days takes its own path.
"""

import numpy as np

from metcal_core.science.calibration.moments import MonthFit, fit_moments
from metcal_core.variables import WET_DAY_MM

NODE_COUNT = 50
# Less than this is written as 0.0.
TRACE = 0.05
# The most by which a month is rescaled to keep its mean change.
LARGEST_RESCALING = 2.0
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def nodes(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


def quantiles_of(values: np.ndarray) -> list[float]:
    position = nodes(NODE_COUNT) * (len(values) - 1)
    return np.interp(position, np.arange(len(values)), np.sort(values)).tolist()


def fit_quantiles(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    return fit_moments(reference, baseline) | {
        "baseline_share_of_zeros": float(np.mean(baseline == 0)),
        "reference_quantiles": quantiles_of(reference),
        "baseline_quantiles": quantiles_of(baseline),
    }


def _tables(month: MonthFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    reference, baseline = np.array(month["reference_quantiles"]), np.array(month["baseline_quantiles"])
    return nodes(len(reference)), reference, baseline


def _has_dry_days(reference: np.ndarray, baseline: np.ndarray) -> bool:
    return bool(min(reference[0], baseline[0]) < TRACE)


def _scatter(count: int) -> np.ndarray:
    """Fractions spread evenly over 0-1 in no order, to part equal values without random numbers."""
    return np.arange(1, count + 1) * _GOLDEN_RATIO % 1


def _mean_where_tied(positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    unique, group = np.unique(positions, return_inverse=True)
    return unique, np.bincount(group, values) / np.bincount(group)


def ranks_of(values: np.ndarray) -> np.ndarray:
    """(r - 1) / (n - 1), where equal values share their mean rank as they do in xsdba."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) == 1:
        return np.full(len(values), 0.5)
    rank = np.cumsum(counts) - (counts - 1) / 2
    return (rank[-1] / len(values) * (rank - rank[0]) / (rank[-1] - rank[0]))[group]


def _soft_ratio(values: np.ndarray, reference: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """x r / b for large amounts and x + r - b for small ones, so it is defined at zero."""
    return np.maximum((values + WET_DAY_MM) * (reference + WET_DAY_MM) / (baseline + WET_DAY_MM) - WET_DAY_MM, 0)


def quantile_mapping(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """Give each value the correction of the baseline quantile that it equals."""
    at, reference, baseline = _tables(month)
    if not multiplicative:
        return values + np.interp(values, *_mean_where_tied(baseline, reference - baseline))
    if not _has_dry_days(reference, baseline):
        return values * np.interp(values, *_mean_where_tied(baseline, reference / baseline))
    dry_share = month["baseline_share_of_zeros"]
    wet = baseline > 0
    rank = np.interp(values, *_mean_where_tied(np.append(0, baseline[wet]), np.append(dry_share, at[wet])))
    rank[values <= 0] = dry_share * _scatter(int(np.sum(values <= 0)))
    beyond = _soft_ratio(values, reference[-1], baseline[-1])
    return np.where(values > baseline[-1], beyond, np.interp(rank, at, reference))


def quantile_delta(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """Give each value the correction of its rank in its own period (Cannon et al. 2015)."""
    at, reference, baseline = _tables(month)
    if not multiplicative:
        return values + np.interp(ranks_of(values), at, reference - baseline)
    if not _has_dry_days(reference, baseline):
        return values * np.interp(ranks_of(values), at, reference / baseline)
    if month["reference_mean"] == 0:
        return np.zeros_like(values)

    rank = np.empty(len(values))
    rank[np.lexsort((_scatter(len(values)), values))] = nodes(len(values))
    reference_at, baseline_at = np.interp(rank, at, reference), np.interp(rank, at, baseline)
    adjusted = _soft_ratio(values, reference_at, baseline_at)
    adjusted[(reference_at < TRACE) & (values < WET_DAY_MM)] = 0.0
    # Keeping each quantile's ratio does not keep the ratio of the totals, which is what a crop sees.
    if month["baseline_mean"] > 0 and adjusted.any():
        factor = month["reference_mean"] * values.mean() / month["baseline_mean"] / adjusted.mean()
        adjusted *= np.clip(factor, 1 / LARGEST_RESCALING, LARGEST_RESCALING)
    return adjusted


def quantile_delta_about_the_mean(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """`quantile_delta` for departures from a seasonal cycle. It leaves the mean to the cycle."""
    adjusted = quantile_delta(month, values, multiplicative)
    return adjusted - (adjusted.mean() - values.mean())
