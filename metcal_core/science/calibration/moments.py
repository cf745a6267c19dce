"""Methods built on one calendar month's mean and standard deviation.

x is a value of the model. ms, mc and mf are the month's means in the reference, in the model's baseline, and in the
values being calibrated.
"""

import numpy as np

from metcal_core.science.calibration.method import MonthFit

# A model month with less spread than this has no variance to scale.
NO_SPREAD = 1e-6


def fit_moments(reference: np.ndarray, baseline: np.ndarray) -> MonthFit:
    return {
        "days": len(reference),
        "reference_mean": float(reference.mean()),
        "reference_std": float(reference.std(ddof=1)),
        "baseline_mean": float(baseline.mean()),
        "baseline_std": float(baseline.std(ddof=1)),
    }


def _spread_ratio(month: MonthFit) -> float:
    """k: the reference's standard deviation over the model's."""
    if month["baseline_std"] < NO_SPREAD:
        return 1.0
    return month["reference_std"] / month["baseline_std"]


def mean_variance(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """ms + k (x - mc). The projected change is multiplied by k."""
    departures = values - month["baseline_mean"]
    return month["reference_mean"] + _spread_ratio(month) * departures


def mean_variance_delta(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """ms + (mf - mc) + k (x - mf). The projected change in the mean is kept."""
    change = values.mean() - month["baseline_mean"]
    departures = values - values.mean()
    return month["reference_mean"] + change + _spread_ratio(month) * departures


def scaling(month: MonthFit, values: np.ndarray, multiplicative: bool) -> np.ndarray:
    """x ms / mc, or x + ms - mc. A model month of zeros cannot be scaled, and is left as it is."""
    if not multiplicative:
        return values + month["reference_mean"] - month["baseline_mean"]
    if month["baseline_mean"] < NO_SPREAD:
        return values
    return values * month["reference_mean"] / month["baseline_mean"]
