"""A table of weather as a model's daily variables, in CMIP's names and units. Any that can be a reference will do."""

from functools import lru_cache
from pathlib import Path

import pandas as pd

from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.variables import ARCHIVE_VARIABLES, CLIMATE, CMIP_NAMES, PROXIES
from metcal_core.io.any_format import is_table, read_weather
from metcal_core.io.tables.columns import convert, find_column, unit_in_name
from metcal_core.io.tables.headings import headings_of
from metcal_core.io.tables.read import FROM_CMIP, parse_weather
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.weather import Weather

_FIRST_LINES = 120
_LEAST_PASCALS = 10_000


def _further_column(weather: Weather, name: str) -> tuple[pd.Series | None, list[Finding]]:
    """One that the reader has passed through under its own heading, such as huss."""
    numeric = list(weather.data.select_dtypes("number"))
    heading = find_column(numeric, headings_of(name), CLIMATE[name])
    if not heading:
        return None, []
    unit = unit_in_name(heading, CLIMATE[name])
    if weather.layout and not unit:
        unit = weather.layout.units.get(heading, "")
    if name == "ps" and not unit and weather.data[heading].median() > _LEAST_PASCALS:
        unit = "Pa"
    values, findings = convert(weather.data[heading].to_numpy(), unit, CLIMATE[name])
    return pd.Series(values, weather.data.index), findings


def model_variables(weather: Weather) -> tuple[pd.DataFrame, list[Finding]]:
    """With any vp and evap that it has, and what converting found."""
    columns, findings = {}, []
    for name, cmip_name in CMIP_NAMES.items():
        if name in weather.data and cmip_name in ARCHIVE_VARIABLES:
            # Rounding gives back the very values of a table that was in the model's units.
            columns[cmip_name] = (weather.data[name] / FROM_CMIP.get(name, 1)).round(10)
    for name in ARCHIVE_VARIABLES:
        if name not in columns:
            values, found = _further_column(weather, name)
            findings += found
            if values is not None:
                columns[name] = values
    return pd.DataFrame(columns, weather.data.index).join(weather.data.filter(PROXIES)), findings


@lru_cache(maxsize=64)
def _in_first_lines(text: str) -> frozenset[str] | None:
    """None if those do not settle it, as when a column starts empty."""
    try:
        data = model_variables(parse_weather(text, ""))[0]
    except MetcalError:
        return None
    return frozenset(data) if data.notna().any().all() else None


def variables_in_table(path: Path, site: tuple[float, float]) -> frozenset[str]:
    """Those that have values. A study plans thousands of tables, so most are known by their first lines."""
    if is_table(path):
        first_lines = read_text(path).split("\n", _FIRST_LINES)[:_FIRST_LINES]
        found = _in_first_lines("\n".join(first_lines))
        if found is not None:
            return found
    data = model_variables(read_weather(path, site=site))[0]
    return frozenset(data.dropna(axis=1, how="all"))
