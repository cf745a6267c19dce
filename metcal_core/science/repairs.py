"""Making model weather possible. Each function returns new data and a count of what it changed."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from metcal_core.base.checklist import CAPPED, CLIPPED, FLOORED, Check
from metcal_core.base.days import of_its_month
from metcal_core.base.errors import plural
from metcal_core.base.findings import Finding
from metcal_core.base.variables import WEATHER
from metcal_core.science.meteorology import Values, extraterrestrial_radiation, saturation_vapour_pressure

PERCENTAGES = ("hurs", "hursmax", "hursmin")
NEVER_NEGATIVE = ("pr", "rsds", "sfcWind", "huss")
# A repair on more than this share of days is no longer a detail.
WARNING_SHARE = 0.05
RAIN = ("pr", "rain")
LARGEST_UNSAID_CHANGE = 0.01
# Rounding for the file may lower a temperature by this much.
ROUNDING_DEGREES = 0.05


def _annual_rain(rain: pd.Series) -> float:
    """A missing day counts as an average day of its month."""
    usual = of_its_month(rain, "mean")
    return 365.25 * usual.mean()


def effect_on_rain(before: pd.Series, after: pd.Series) -> str:
    """A sentence, led by a space, if these are rain and a repair has changed its annual total by over 1%."""
    if before.name not in RAIN:
        return ""
    was = _annual_rain(before)
    now = _annual_rain(after)
    if not (was > 0 and abs(now / was - 1) > LARGEST_UNSAID_CHANGE):
        return ""
    return f" That changes the rain by {now / was - 1:+.1%}, from {was:,.0f} to {now:,.0f} mm a year."


def _counted(check: Check, action: str, changed: pd.Series, effect: str = "") -> list[Finding]:
    count = int(changed.sum())
    if not count:
        return []
    share = changed.mean()
    message = f"{action} on {plural(count, 'day')} ({share:.2%}).{effect}"
    if share > WARNING_SHARE:
        return [Finding.of(check, message, count)]
    return [Finding.note(check, message, count)]


def _raised(values: pd.Series, floor: float, check: Check, action: str) -> tuple[pd.Series, list[Finding]]:
    too_low = values < floor
    if not too_low.any():
        return values, []
    raised = values.clip(lower=floor)
    return raised, _counted(check, action, too_low, effect_on_rain(values, raised))


def repair_points(points: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Clip humidity to 0-100 and negative rain, radiation and wind to 0."""
    points = points.copy()
    findings = []
    for name in PERCENTAGES:
        if name in points:
            outside = (points[name] < 0) | (points[name] > 100)
            findings += _counted(CLIPPED[name], f"{name} was clipped to 0-100%", outside)
            points[name] = points[name].clip(0, 100)
    for name in NEVER_NEGATIVE:
        if name in points:
            points[name], found = _raised(points[name], 0, CLIPPED[name], f"Negative {name} was set to 0")
            findings += found
    return points, findings


def uncrossed(points: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Swap the temperatures on days when tasmin is above tasmax."""
    crossed = points["tasmin"] > points["tasmax"]
    higher = np.maximum(points["tasmax"], points["tasmin"])
    lower = np.minimum(points["tasmax"], points["tasmin"])
    findings = _counted(Check.TEMPERATURES_SWAPPED, "tasmin above tasmax was swapped", crossed)
    return points.assign(tasmax=higher, tasmin=lower), findings


def apply_floors(data: pd.DataFrame, names: Collection[str]) -> tuple[pd.DataFrame, list[Finding]]:
    """Raise vp to 0.1 hPa, and rain, radn and evap to 0, where they are among `names`."""
    data = data.copy()
    findings = []
    for name in names:
        variable = WEATHER[name]
        if variable.floor is not None:
            action = f"{name} was raised to its floor of {variable.floor:g} {variable.unit}"
            data[name], found = _raised(data[name], variable.floor, FLOORED[name], action)
            findings += found
    return data, findings


def _tenths(values: Values) -> Values:
    """Without the error of binary fractions, by which 0.3 would round down to 0.2."""
    return np.round(values * 10, 6)


def _cap(data: pd.DataFrame, name: str, limit: Values, reason: str) -> list[Finding]:
    """Lower a column in place."""
    limit = np.floor(_tenths(limit)) / 10
    limit = np.maximum(limit, WEATHER[name].floor or -np.inf)
    findings = _counted(CAPPED[name], f"{name} was lowered to {reason}", data[name] > limit)
    data[name] = np.minimum(data[name], limit)
    return findings


def _raise_maxt_to_mint(data: pd.DataFrame) -> list[Finding]:
    """Raise that column in place."""
    limit = np.ceil(_tenths(data["mint"])) / 10
    findings = _counted(Check.MAXT_RAISED, "maxt was raised to mint", data["maxt"] < limit)
    data["maxt"] = np.maximum(data["maxt"], limit)
    return findings


def keep_possible(
    data: pd.DataFrame, calibrated: Collection[str], latitude: float
) -> tuple[pd.DataFrame, list[Finding]]:
    """Hold calibrated variables within physical limits. No other variable is touched.

    Limits are rounded inwards to one decimal, so that they still hold in the written file. `vp` is
    capped only when `maxt` is calibrated too: a model's own cold bias must not dry the air.
    """
    data, findings = apply_floors(data, calibrated)
    if "mint" in calibrated and "maxt" in data:
        findings += _cap(data, "mint", data["maxt"], "maxt")
    elif "maxt" in calibrated and "mint" in data:
        findings += _raise_maxt_to_mint(data)
    if "vp" in calibrated and "maxt" in calibrated:
        saturation = 10 * saturation_vapour_pressure(data["maxt"] - ROUNDING_DEGREES)
        findings += _cap(data, "vp", saturation, "saturation at maxt")
    if "radn" in calibrated:
        top_of_atmosphere = extraterrestrial_radiation(latitude, data.index.day_of_year.to_numpy())
        findings += _cap(data, "radn", top_of_atmosphere, "the top-of-atmosphere value")
    return data, findings
