"""A model's future against its own past: is it of the same place, and changed as a climate could be?"""

from collections.abc import Collection, Mapping

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_label
from metcal_core.base.places import distance_km
from metcal_core.checks import wrong_record
from metcal_core.checks.quality import DESERT_MM
from metcal_core.science.meteorology import saturation_vapour_pressure

LARGEST_CHANGE_RATIO, LARGEST_RAIN_RATIO = 1.8, 2.0
BELIEVABLE_WARMING = (-2.0, 12.0)  # degC
LAST_YEAR_OF_HISTORY = 2014
# Two products of 0.05 degrees may have their centres this far apart.
FARTHEST_CELL_KM = 10.0
# Sound wind changes by up to 10%, and faulty wind steps by 32%.
LARGEST_WIND_RATIO, LARGEST_HUMIDITY_RATIO = 1.2, 1.33
LARGEST_RANGE_RATIO = 1.4
# In % for each degree. Sound vp rises by 5 to 7, and less where the land dries; faulty vp and pan by under 0.2.
LEAST_RISE = {"vp": 1.0, "humidity": 0.5, "evap": 0.5}
# With less warming than this, in degC, chance could hide the rise.
LEAST_WARMING = 1.5

Centres = Mapping[str, tuple[float, float]]


def _odd_change(name: str, before: float, after: float) -> str:
    """What is hard to believe of one variable's means in the baseline and the future, if anything."""
    if name in ("maxt", "mint"):
        least, most = BELIEVABLE_WARMING
        if not least <= after - before <= most:
            return f"Its mean {name} is {after - before:+.1f} °C from the baseline's. Is it of this place and model?"
    elif name == "rain":
        before, after = 365.25 * before, 365.25 * after
        if max(before, after) > max(LARGEST_RAIN_RATIO * min(before, after), DESERT_MM):
            return f"Its rain is {after:,.0f} mm a year, against the baseline's {before:,.0f}. Is it of this place?"
    elif not before / LARGEST_CHANGE_RATIO <= after <= before * LARGEST_CHANGE_RATIO:
        return f"Its mean {name} is {after:.1f}, against the baseline's {before:.1f}. Is it the right variable?"
    return ""


def believable_future(future: pd.DataFrame, baseline: pd.DataFrame) -> list[Finding]:
    """Is it in whole years, and changed by no more than a climate could be?"""
    found = []
    first, last = future.index[0], future.index[-1]
    if (first.day_of_year, last.month, last.day) != (1, 12, 31):
        text = f"It runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}, and not in whole years. Check for lost data."
        found.append(Finding.of(Check.FUTURE, text, aspect="part years"))
    for name in ("radn", "evap", "vp", "maxt", "mint", "rain"):
        if name not in future or name not in baseline:
            continue
        text = _odd_change(name, baseline[name].mean(), future[name].mean())
        if text:
            found.append(Finding.of(Check.FUTURE, text, variable=name))
    return found or [Finding.ok(Check.FUTURE, "It is in whole years, and the size of its change is believable.")]


def old_dates(future: pd.DataFrame, baseline: pd.DataFrame) -> list[Finding]:
    """Some sets, such as AgMIP's, give a future the dates of its baseline."""
    middle = future.index[len(future) // 2]
    if middle.year > max(baseline.index[-1].year, LAST_YEAR_OF_HISTORY):
        return []
    message = (
        f"It is dated {year_span(future.index)}, which is mostly no later than the baseline or the history, so any CO2 "
        "by year is the past's. Check that it is this scenario, and date it in the years that it stands for."
    )
    return [Finding.of(Check.OLD_DATES, message)]


def other_cells(future: Centres, past: Centres) -> list[Finding]:
    """Each has the centre of every variable's cell."""
    moved = [name for name in future if name in past and distance_km(*future[name], *past[name]) > FARTHEST_CELL_KM]
    if not moved:
        return []
    now, then = future[moved[0]], past[moved[0]]
    message = (
        f"Its cell for {', '.join(moved)} is at {site_label(*now)}, and the baseline's at {site_label(*then)}, "
        f"{distance_km(*now, *then):.0f} km away. The difference between two places would pass for climate change. "
        "Use one grid for every scenario, or another model."
    )
    return [Finding.of(Check.OTHER_CELL, message)]


def _mean_temperature(data: pd.DataFrame) -> pd.Series:
    return (data["maxt"] + data["mint"]) / 2


def _relative_humidity(data: pd.DataFrame) -> float:
    return data["vp"].mean() / (10 * saturation_vapour_pressure(_mean_temperature(data))).mean()


def _step(name: str, ratio: float, largest: float, need: str) -> list[Finding]:
    if 1 / largest <= ratio <= largest:
        return []
    message = (
        f"Its mean {name} is {ratio - 1:+.0%} from the baseline's, which is more than a climate changes, and passes "
        f'into evap. Set "discard: [{need}]" and "estimate: [{need}]" for this model, or choose another.'
    )
    return [Finding.of(Check.UNLIKELY_CHANGE, message, variable=need)]


def _flat(name: str, source: str, future: pd.DataFrame, baseline: pd.DataFrame) -> list[Finding]:
    """Some downscaled sets warm their temperatures, and leave the rest as it was. `source` is what to discard."""
    warming = _mean_temperature(future).mean() - _mean_temperature(baseline).mean()
    percent = 100 * (future[name].mean() / baseline[name].mean() - 1)
    if warming < LEAST_WARMING or percent >= LEAST_RISE[source] * warming:
        return []
    message = (
        f"Its {name} changes by {percent:+.1f}% while it warms by {warming:.1f} °C, so it does not follow the warming. "
        f'Set "discard: [{source}]" for this model, with "estimate: [humidity, wind]" if it has no others of those.'
    )
    return [Finding.of(Check.UNLIKELY_CHANGE, message, variable=name)]


def _humidity(future: pd.DataFrame, baseline: pd.DataFrame, is_supplied: bool) -> list[Finding]:
    """The one fault may show in both ways, and is named once."""
    if is_supplied:
        flat = _flat("vp", "vp", future, baseline)
        if flat:
            return flat
    elif "rh" not in future:
        return []  # it is estimated
    ratio = _relative_humidity(future) / _relative_humidity(baseline)
    step = _step("relative humidity (hurs)", ratio, LARGEST_HUMIDITY_RATIO, "humidity")
    return step if step or is_supplied else _flat("vp", "humidity", future, baseline)


def _other_range(future: pd.DataFrame, baseline: pd.DataFrame) -> list[Finding]:
    now, then = ((data["maxt"] - data["mint"]).mean() for data in (future, baseline))
    if then / LARGEST_RANGE_RATIO <= now <= then * LARGEST_RANGE_RATIO:
        return []
    message = (
        f"Its daily range, maxt (tasmax) less mint (tasmin), is {now:.1f} °C, against the baseline's {then:.1f}. "
        "Is one of them the daily mean, or is it of another cell? If so, choose another model."
    )
    return [Finding.of(Check.UNLIKELY_CHANGE, message, variable="range")]


def against_its_past(
    future: pd.DataFrame, baseline: pd.DataFrame, label: str, supplied: Collection[str]
) -> list[Finding]:
    """The signs that `accept` can name. `supplied` are any of vp and evap that came with the model.

    The tables have `wind` and `rh` only if proxies are made from them.
    """
    both = set(future) & set(baseline)
    signs = wrong_record.amounts(future, baseline, (label, "the baseline"))
    signs += wrong_record.seasons_against(future, baseline, ("maxt", "mint", "radn"), "the baseline's")
    signs += old_dates(future, baseline)
    if "mint" in both:
        signs += _other_range(future, baseline)
    if "wind" in both:
        signs += _step("wind (sfcWind)", future["wind"].mean() / baseline["wind"].mean(), LARGEST_WIND_RATIO, "wind")
    if "vp" in both:
        signs += _humidity(future, baseline, "vp" in supplied)
    if "evap" in both and "evap" in supplied:
        signs += _flat("evap", "evap", future, baseline)
    return signs
