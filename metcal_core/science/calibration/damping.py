"""The model's change as a ratio, damped where its baseline is too small to divide by.

A ratio to a small, noisy mean is too large on average, so the error does not cancel between models. The same padding
is therefore added to both means, until the baseline's is large enough.
"""

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.science.calibration.method import MonthFit

NEARLY_DRY = 0.1  # a day
LEAST_SHARE_OF_REFERENCE = 0.5


def least_divisor(reference_mean: float) -> float:
    return max(NEARLY_DRY, LEAST_SHARE_OF_REFERENCE * reference_mean)


def damped_ratio(mean: float, baseline_mean: float, damped_below: float) -> float:
    padding = max(0.0, damped_below - baseline_mean)
    return float((mean + padding) / (baseline_mean + padding))


def with_damping(month: MonthFit) -> MonthFit:
    return month | {"damped_below": least_divisor(month["reference_mean"])}


def damped_below(month: MonthFit) -> float:
    """A fit that does not say is damped only where the model has next to nothing."""
    return month.get("damped_below", NEARLY_DRY)


def ratio_of_means(month: MonthFit, values: np.ndarray) -> float:
    return damped_ratio(values.mean(), month["baseline_mean"], damped_below(month))


def damped_months(what: str, is_damped: np.ndarray) -> list[Finding]:
    """`is_damped` has a flag for each month."""
    if not is_damped.any():
        return []
    months = ", ".join(map(str, np.flatnonzero(is_damped) + 1))
    reason = "the model has too little of it to give a steady ratio"
    message = f"The projected change in {what} is damped in month {months}, where {reason}."
    return [Finding.of(Check.DAMPED, message, int(is_damped.sum()))]
