"""Vapour pressure that follows the calibrated temperatures, so that the deficit changes by the model's ratio.

Warm air holds more water. So once a cold or warm bias is gone, the model's own rise in vp no longer gives the model's
change in the deficit, which is what dries a crop. Here a month's deficit is that of its mean maxt, mint and vp.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.days import day_values
from metcal_core.base.findings import Finding
from metcal_core.base.variables import OF_THE_DEFICIT
from metcal_core.science.calibration.damping import damped_months, damped_ratio, least_divisor
from metcal_core.science.calibration.method import Fitted, samples
from metcal_core.science.meteorology import vapour_pressure_deficit


def _each_months_deficit(fits: Mapping[str, Fitted], mean: str) -> np.ndarray:
    return vapour_pressure_deficit(*(fits[name].each_month(mean) for name in OF_THE_DEFICIT))


def following_the_temperatures(fits: Mapping[str, Fitted], raw: pd.DataFrame, calibrated: pd.DataFrame) -> np.ndarray:
    """The calibrated vp, moved in each month so that its deficit is the reference's times the model's change."""
    observed = _each_months_deficit(fits, "reference_mean")
    baseline = _each_months_deficit(fits, "baseline_mean")
    raw_days = raw[list(OF_THE_DEFICIT)].to_numpy(float, na_value=np.nan)
    calibrated_days = calibrated[list(OF_THE_DEFICIT)].to_numpy(float)
    known = ~np.isnan(calibrated_days).any(axis=1)
    days = day_values(raw.index.tz_localize(None))
    shifts = np.zeros(len(days))
    for month, rows, is_own in samples(days, known, in_windows=True):
        modelled = vapour_pressure_deficit(*raw_days[rows].mean(axis=0))
        so_far = vapour_pressure_deficit(*calibrated_days[rows].mean(axis=0))
        change = damped_ratio(modelled, baseline[month], least_divisor(observed[month]))
        shifts[rows[is_own]] = so_far - observed[month] * change
    return calibrated["vp"].to_numpy() + shifts


def where_damped(fits: Mapping[str, Fitted]) -> list[Finding]:
    observed = _each_months_deficit(fits, "reference_mean")
    baseline = _each_months_deficit(fits, "baseline_mean")
    return damped_months("the vapour pressure deficit", baseline < list(map(least_divisor, observed)))
