"""Making model weather possible. Each function returns new data and a count of what it changed."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from metcal_core.errors import plural
from metcal_core.findings import Finding
from metcal_core.science.meteorology import extraterrestrial_radiation, saturation_vapour_pressure
from metcal_core.variables import WEATHER

_POINT_BOUNDS = dict.fromkeys(("hurs", "hursmax", "hursmin"), (0, 100.0))
_POINT_BOUNDS |= dict.fromkeys(("pr", "rsds", "sfcWind", "huss"), (0, np.inf))
# A repair on more than this share of days is no longer a detail.
WARNING_SHARE = 0.05


def _counted(check: str, action: str, changed: pd.Series) -> list[Finding]:
    count = int(changed.sum())
    if not count:
        return []
    message = f"{action} on {plural(count, 'day')} ({changed.mean():.2%})."
    return [Finding("warning" if changed.mean() > WARNING_SHARE else "note", check, message, count)]


def repair_points(points: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Clip humidity to 0-100 and negative rain, radiation and wind to 0; swap crossed temperatures."""
    points, findings = points.copy(), []
    for name, (low, high) in _POINT_BOUNDS.items():
        if name in points:
            action = f"{name} was clipped to 0-100%" if name.startswith("hurs") else f"Negative {name} was set to 0"
            findings += _counted(f"{name} clipped", action, (points[name] < low) | (points[name] > high))
            points[name] = points[name].clip(low, high)
    if "tasmax" in points and "tasmin" in points:
        high, low = points["tasmax"], points["tasmin"]
        findings += _counted("temperatures swapped", "tasmin above tasmax was swapped", low > high)
        points["tasmax"], points["tasmin"] = np.maximum(high, low), np.minimum(high, low)
    return points, findings


def apply_floors(data: pd.DataFrame, names: Collection[str]) -> tuple[pd.DataFrame, list[Finding]]:
    data, findings = data.copy(), []
    for name in names:
        floor, unit = WEATHER[name].floor, WEATHER[name].unit
        if floor is not None:
            action = f"{name} was raised to its floor of {floor:g} {unit}"
            findings += _counted(f"{name} floored", action, data[name] < floor)
            data[name] = data[name].clip(lower=floor)
    return data, findings


def keep_possible(
    data: pd.DataFrame, calibrated: Collection[str], latitude: float
) -> tuple[pd.DataFrame, list[Finding]]:
    """Hold calibrated variables within physical limits. No other variable is touched.

    Limits are rounded inwards to one decimal, so that they still hold in the written file. `vp` is
    capped only when `maxt` is calibrated too: a model's own cold bias must not dry the air.
    """
    data, findings = apply_floors(data, calibrated)

    def cap(name: str, limit: pd.Series | np.ndarray, reason: str) -> None:
        limit = np.maximum(np.floor(np.round(limit * 10, 6)) / 10, WEATHER[name].floor or -np.inf)
        findings.extend(_counted(f"{name} capped", f"{name} was lowered to {reason}", data[name] > limit))
        data[name] = np.minimum(data[name], limit)

    if "mint" in calibrated and "maxt" in data:
        cap("mint", data["maxt"], "maxt")
    elif "maxt" in calibrated and "mint" in data:
        lowest = np.ceil(np.round(data["mint"] * 10, 6)) / 10
        findings += _counted("maxt raised", "maxt was raised to mint", data["maxt"] < lowest)
        data["maxt"] = np.maximum(data["maxt"], lowest)
    if "vp" in calibrated and "maxt" in calibrated:
        cap("vp", 10 * saturation_vapour_pressure(data["maxt"] - 0.05), "saturation at maxt")
    if "radn" in calibrated:
        top = extraterrestrial_radiation(latitude, data.index.day_of_year.to_numpy())
        cap("radn", top, "the top-of-atmosphere value")
    return data, findings
