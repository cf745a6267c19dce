"""Which variables give a job its humidity, wind and radiation. All its scenarios must use the same."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from metcal_core.checklist import Check
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.science import meteorology
from metcal_core.science.meteorology import air_pressure, wind_at_2m
from metcal_core.variables import MJ_PER_WATT_DAY

# The variables for each need. An empty tuple is an estimate, and a need that is absent cannot be met.
Recipe = dict[str, tuple[str, ...]]
ALWAYS_NEEDED = ("tasmax", "tasmin", "pr")
BEST_FIRST: dict[str, list[tuple[str, ...]]] = {
    "radn": [("rsds",)],
    "humidity": [("hurs",), ("huss", "ps"), ("huss",), ("hursmax", "hursmin")],
    "wind": [("sfcWind",), ("uas", "vas")],
}
PLAIN: Recipe = {need: ways[0] for need, ways in BEST_FIRST.items()}
_ESTIMATES = {
    "radn": "estimated from the daily range of temperature (FAO-56 equation 50)",
    "humidity": "estimated as saturation at tasmin (FAO-56 equation 48)",
    "wind": f"estimated as {meteorology.ASSUMED_WIND_AT_2M:g} m/s at 2 m on every day",
}
_WEAKNESSES = {
    ("radn", ()): "The model has no radiation, so a change in cloud shows only as far as it changes that range.",
    ("humidity", ()): "The model has no humidity. This overstates it in dry climates, and cannot show the air drying.",
    ("wind", ()): "The model has no mean wind, so evaporation cannot follow the wind or a change in it.",
    ("wind", ("uas", "vas")): "Daily means of the components understate the mean speed.",
}


def choose_recipe(
    scenario: str, scenarios: Sequence[str], has: Callable[[str, str], bool], estimate: Collection[str]
) -> Recipe:
    """The best that all scenarios have. If there is none, those that cannot follow the first are left without."""

    def best(need: str, among: Sequence[str]) -> tuple[str, ...] | None:
        return next((way for way in BEST_FIRST[need] if all(has(s, name) for s in among for name in way)), None)

    recipe: Recipe = {}
    for need in BEST_FIRST:
        way = best(need, scenarios)
        if way is None and need in estimate:
            way = ()
        elif way is None:
            usual = next(filter(None, (best(need, [other]) for other in scenarios)), None)
            way = usual if usual and all(has(scenario, name) for name in usual) else None
        recipe |= {} if way is None else {need: way}
    return recipe


def variables_of(recipe: Recipe) -> list[str]:
    return [*ALWAYS_NEEDED, *(name for way in recipe.values() for name in way)]


def unmet(recipe: Recipe) -> dict[str, str]:
    """Each need that cannot be met, with its usual variable."""
    return {need: usual for need, (usual,) in PLAIN.items() if need not in recipe}


def how_to_estimate(needs: Collection[str], already: Collection[str]) -> str:
    others = [" with ".join(way) for need in needs for way in BEST_FIRST[need][1:] if "ps" not in way]
    text = f"What could stand in, if every scenario had it: {'; '.join(others)}. " if others else ""
    text += f'Add the files, or accept a rough estimate with "estimate: [{", ".join([*already, *needs])}]"'
    if "radn" in needs:
        return f'{text} and "calibrate: all". ESGF and NEX-GDDP have daily rsds, which Copernicus does not.'
    return f"{text}."


def require_calibrated(recipe: Recipe, calibrated: Collection[str]) -> None:
    if recipe.get("radn") == () and "radn" not in calibrated:
        raise MetcalError('radn is estimated, and is of use only once it is calibrated. Set "calibrate: all".')


def with_substitutes(points: pd.DataFrame, recipe: Recipe, elevation: float | None) -> pd.DataFrame:
    """Put `hurs` and `sfcWind` in the place of the variables that stand in for them."""
    humidity, made = recipe.get("humidity", ()), {}
    if "huss" in humidity:
        pressure = points["ps"] if "ps" in humidity else air_pressure(elevation or 0)
        vp = meteorology.vp_from_specific_humidity(points["huss"], pressure)
    elif "hursmax" in humidity:
        vp = meteorology.vp_from_extremes(*(points[name] for name in ("tasmax", "tasmin", *humidity)))
    if humidity and humidity != PLAIN["humidity"]:
        made["hurs"] = meteorology.humidity_giving(vp, points["tasmax"], points["tasmin"])
    if recipe.get("wind") == ("uas", "vas"):
        made["sfcWind"] = np.hypot(points["uas"], points["vas"])
    used = [name for need, way in recipe.items() if way != PLAIN[need] for name in way]
    return points.drop(columns=used).assign(**made)


def with_estimates(points: pd.DataFrame, recipe: Recipe, latitude: float) -> pd.DataFrame:
    """Estimates are never cached, where they could pass for the model's own."""
    made: dict[str, object] = {}
    if recipe.get("radn") == ():
        day = points.index.day_of_year.to_numpy()
        radn = meteorology.radn_from_temperature_range(points["tasmax"], points["tasmin"], day, latitude)
        made["rsds"] = radn / MJ_PER_WATT_DAY
    if recipe.get("humidity") == ():
        vp = meteorology.vp_from_mint(points["tasmin"])
        made["hurs"] = meteorology.humidity_giving(vp, points["tasmax"], points["tasmin"])
    if recipe.get("wind") == ():
        made["sfcWind"] = meteorology.ASSUMED_WIND_AT_2M / wind_at_2m(1.0)
    return points.assign(**made)


def in_words(recipe: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {need: f"from {' and '.join(way)}" if way else _ESTIMATES[need] for need, way in recipe.items()}


def stand_ins(recipe: Recipe) -> dict[str, str]:
    """In words, each need that is not met by its usual variable."""
    return {need: words for need, words in in_words(recipe).items() if recipe[need] != PLAIN[need]}


def describe(recipe: Recipe, elevation: float | None) -> list[Finding]:
    findings = []
    for need, words in in_words(recipe).items():
        if recipe[need] == ("huss",):
            height = "sea level, since the site has no elevation" if elevation is None else f"{elevation:g} m"
            words += f", at {air_pressure(elevation or 0):.1f} kPa, the pressure at {height}"
        if weakness := _WEAKNESSES.get((need, recipe[need])):
            findings.append(Finding.of(Check.SUBSTITUTE, f"It is {words}. {weakness}", subject=need, aspect=need))
        elif recipe[need] != PLAIN[need]:
            findings.append(Finding.note(Check.SUBSTITUTE, f"It is {words}.", subject=need))
    return findings
