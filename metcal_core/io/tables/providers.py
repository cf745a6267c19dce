"""What is particular to NASA POWER, Open-Meteo and AgERA5: their JSON, and how they give units and place."""

import json
import re
from itertools import pairwise
from typing import Any

from metcal_core.base.errors import MetcalError
from metcal_core.io.tables.table import Table

_PLACE = ("latitude", "longitude", "elevation")
_POWER_PLACE = {
    "latitude": r"Location:\s*latitude\s+([-\d.]+)",
    "longitude": r"Location:.{0,80}longitude\s+([-\d.]+)",
    "elevation": r"elevation from MERRA.{0,200}=\s*([-\d.]+)",
}
_POWER_UNIT = re.compile(r'"?([A-Z][A-Z0-9_]+)\s.*\(([^()]*+)\)[\s,;"]*+')
_MOST_JSON_VALUES = 2_000_000
_AGERA5 = re.compile(
    r"temperature_air_2m_|2m_temperature_|solar_radiation_flux|precipitation_flux|vapour_pressure_mean"
)


def refusal_in(reply: Any) -> str:
    """A service's own reason for a refusal, from its parsed JSON."""
    said = reply.get("reason") or reply.get("messages") or reply.get("detail") if isinstance(reply, dict) else ""
    parts = said if isinstance(said, list) else [said or ""]
    return " ".join(str(part.get("msg", part) if isinstance(part, dict) else part) for part in parts)[:400]


def _open_meteo(reply: Any) -> tuple[list[Any], dict[str, list[Any]]]:
    columns = {f"{name} ({reply['daily_units'][name]})": values for name, values in reply["daily"].items()}
    return [reply.get(key) for key in _PLACE], columns


def _power(reply: Any) -> tuple[list[Any], dict[str, list[Any]]]:
    longitude, latitude, elevation = [*reply["geometry"]["coordinates"], None][:3]
    series, missing = reply["properties"]["parameter"], reply.get("header", {}).get("fill_value")
    days = list(next(iter(series.values())))
    columns = {
        f"{name} ({reply['parameters'][name]['units']})": [
            None if values[day] == missing else values[day] for day in days
        ]
        for name, values in series.items()
    }
    return [latitude, longitude, elevation], {"date": days} | columns


def json_as_csv(text: str, source: str) -> str:
    """Either service's daily JSON as a table, so that one reader serves all forms."""
    if sum(map(text.count, ",[{")) > _MOST_JSON_VALUES:
        raise MetcalError(f'"{source}" is over the limit of {_MOST_JSON_VALUES:,} JSON values. Download it as CSV.')
    reply = None
    try:
        reply = json.loads(text)
        place, columns = _open_meteo(reply) if "daily" in reply else _power(reply)
        rows = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    except json.JSONDecodeError as error:
        raise MetcalError(
            f'"{source}", line {error.lineno}: the JSON is damaged or cut short. Get a new copy.'
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, StopIteration, RecursionError):
        said = f' It says: "{refusal_in(reply)}"' if refusal_in(reply) else ""
        raise MetcalError(f'"{source}" is JSON, but not daily data from NASA POWER or Open-Meteo.{said}') from None
    constants = [f"{key} = {value}" for key, value in zip(_PLACE, place, strict=True) if value is not None]
    return "\n".join([*constants, ",".join(columns), *rows])


def service_of(headings: list[str]) -> str:
    if any(name.startswith(("t2m_m", "prectot", "allsky_sfc")) for name in headings):
        return "nasa_power"
    is_open_meteo = any(name.startswith(("temperature_2m_m", "precipitation_sum")) for name in headings)
    return "open_meteo" if is_open_meteo else ""


def is_agera5(name: str) -> bool:
    return bool(_AGERA5.match(name))


def read_header(table: Table) -> dict[str, str]:
    """Return the place from either service's CSV header, and give the table the units that POWER lists there."""
    for line in table.preamble:
        if (match := _POWER_UNIT.fullmatch(line)) and match[1].lower() in table.names:
            table.units[table.names.index(match[1].lower())] = match[2]
    prose = "\n".join(table.preamble)
    constants = {key: match[1] for key, pattern in _POWER_PLACE.items() if (match := re.search(pattern, prose, re.I))}
    rows = [re.sub('[" ]', "", line).split(table.separator) for line in table.preamble if line.strip(" ,;\t")]
    for names, values in pairwise(rows):
        if {"latitude", "longitude"} <= set(map(str.lower, names)):
            constants |= {name.lower(): v for name, v in zip(names, values, strict=False) if name.lower() in _PLACE}
    return constants
