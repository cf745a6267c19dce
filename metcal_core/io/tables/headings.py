"""What a heading says: a name, and a unit in brackets or after the name."""

import re
from collections.abc import Container, Iterable

from metcal_core.base.variables import APSIM_NAMES, VARIABLES, WEATHER, unit_key

QUOTES = "\"'\u201c\u201d "
_OTHER_UNITS = "deg degree degrees decimaldegrees degs degn degreess degreesn degreessouth degreesnorth ft feet ppm"
_UNITS = {unit for variable in VARIABLES.values() for unit in variable.conversions if unit} | {*_OTHER_UNITS.split()}
_DEFICIT = re.compile(r"(?<![a-z])vpd|(vp|pressure)_?deficit")
_QUANTITY = re.compile(
    r"temp|t.?m(ax|in|ean)|m(ax|in)t|t2m|tas|rain|prec|prcp|evap|pan|et[o0]|wind|speed|rad|solar|rsds|vp|pressure"
    r"|value|total|^(t|p|pr|ps|u|[uv]as|ws\d+m)$"
)
_LONGEST_NAME = 80
_WIDE_BRACKETS = str.maketrans("\uff08\uff09", "()")
VPD_IS_NOT_VP = "is the vapour pressure deficit, which is not vp. If it really holds vp, rename the column to vp."


def name_and_unit(heading: str) -> tuple[str, str]:
    """("max_temp", "oC") from "Max temp (oC)"."""
    name, unit = heading.strip(QUOTES).translate(_WIDE_BRACKETS), ""
    if name.endswith((")", "]")) and (bracket := re.search(r"[(\[]", name)):
        name, unit = name[: bracket.start()], name[bracket.end() : -1]
    return "_".join(name.lower().split()), unit


def is_unit(text: str) -> bool:
    return unit_key(text) in _UNITS or "\u00b0" in text


def is_deficit(name: str) -> bool:
    return bool(_DEFICIT.search(name))


def unit_after(name: str, units: Container[str]) -> Iterable[tuple[str, str]]:
    """Each way to read a name as a shorter name and one of these units: ("wind", "km/h") from "wind_in_km/h"."""
    for gap in re.finditer(r"[-_.,/:]+(?:in_(?!day|d$))?|(?=[\u00b0%])", name if len(name) <= _LONGEST_NAME else ""):
        unit = name[gap.end() :]
        stem, key = name[: gap.start()], unit_key(unit)
        # A letter or two may end any name: NorESM1-M is not in metres.
        if key and key in units and (len(key) > 2 or not unit.isalpha() or _QUANTITY.search(stem)):
            yield stem, unit


_WEATHER_NAMES = {alias: variable for variable in WEATHER.values() for alias in (variable.name, *variable.aliases)}


def weather_variable(name: str) -> str | None:
    """The weather variable that a name stands for, with or without a unit after it."""
    if name in _WEATHER_NAMES:
        return _WEATHER_NAMES[name].name
    for stem, unit in unit_after(name, _UNITS):
        if stem in _WEATHER_NAMES and unit_key(unit) in _WEATHER_NAMES[stem].conversions:
            return _WEATHER_NAMES[stem].name
    return None


def headings_of(name: str) -> tuple[str, ...]:
    """Those that any variable may have, its own first. A model's variable shares the list of APSIM's."""
    variable = WEATHER.get(APSIM_NAMES.get(name, name), VARIABLES[name])
    return name.lower(), variable.name.lower(), *variable.aliases


def accepted_names() -> str:
    """The commonest names, for a table in which none was found."""
    return ", ".join(f"{name} (or {', '.join(variable.aliases[:3])})" for name, variable in WEATHER.items())
