"""CHM's ASCII forcing: a line of names, then one complete row for each step."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metcal_core.base.errors import MetcalError
from metcal_core.io.chm.forcing import MISSING, Forcing, first_uneven
from metcal_core.io.tables.table import Table, numbers
from metcal_core.io.tables.text import read_text

CONFIGURATION = "forcing.json"
# Over four centuries of hours.
LARGEST_BYTES = 256 * 2**20
_STAMP = re.compile(r"\d{8}T\d{6}", re.ASCII)
_DECIMALS = {"t": 3, "rh": 2, "u": 3, "vw_dir": 1, "press": 0, "Qsi": 2, "Qli": 1, "p": 6}


def format_ascii(data: pd.DataFrame) -> str:
    iso = np.datetime_as_string(data.index.to_numpy(), "s").tolist()
    columns = [(data[name].to_numpy().round(places) + 0.0).tolist() for name, places in _DECIMALS.items()]
    pattern = "\t".join(["%s", *(f"%.{places}f" for places in _DECIMALS.values())])
    stamps = (stamp.replace("-", "").replace(":", "") for stamp in iso)
    return "\n".join(
        ["\t".join(["datetime", *_DECIMALS]), *(pattern % row for row in zip(stamps, *columns, strict=True)), ""]
    )


def _table(path: Path) -> Table:
    lines = enumerate(read_text(path, LARGEST_BYTES).replace(",", " ").split("\n"), 1)
    (first, names), *rows = [(number, line.split()) for number, line in lines if line.strip()]
    table = Table(str(path), [], [], " ", names, [], lines=[number for number, _ in rows])
    if len(set(names)) < len(names) or len(rows) < 2:
        raise MetcalError(f'"{path}", line {first}: CHM needs a different name for each column, and two rows or more.')
    for position, (_, row) in enumerate(rows):
        if len(row) != len(names):
            problem = f"the row has {len(row)} fields, but there are {len(names)} columns."
            raise table.error(position, f"{problem} Give every field a value, or {MISSING}.")
    table.columns = list(zip(*(row for _, row in rows), strict=True))
    return table


def _stamps(table: Table, name: str) -> pd.DatetimeIndex:
    cells = table.column(name)
    iso = [f"{c[:4]}-{c[4:6]}-{c[6:11]}:{c[11:13]}:{c[13:]}" if _STAMP.fullmatch(c) else "" for c in cells]
    stamps = pd.DatetimeIndex(pd.to_datetime(iso, format="ISO8601", errors="coerce"))
    if stamps.hasnans:
        row = int(stamps.isna().argmax())
        raise table.error(row, f'"{cells[row][:30]}" is not a time of the form YYYYMMDDThhmmss.')
    if uneven := first_uneven(stamps):
        raise table.error(*uneven)
    return stamps


def read_configuration(path: Path) -> dict[str, Any]:
    """The forcing block of CHM's JSON, which allows comments."""
    text = re.sub(r'("(?:[^"\\]|\\.)*")|//[^\n]*|/\*.*?\*/', lambda found: found[1] or "", read_text(path), flags=re.S)
    return dict(json.loads(text)["forcing"])


def _station_in_configuration(path: Path) -> dict[str, Any]:
    """The place and the wind's height, which the file cannot hold, from a configuration beside it."""
    with suppress(MetcalError, ValueError, LookupError, TypeError, AttributeError):
        forcing = read_configuration(path.with_name(CONFIGURATION))
        for station in forcing.values():
            if isinstance(station, dict) and re.split(r"[/\\]", station["file"])[-1] == path.name:
                height = station.get("filter", {}).get("scale_wind_speed", {}).get("Z_F")
                place = {key: float(station[key]) for key in ("latitude", "longitude", "elevation")}
                return place | {"wind_height": height and float(height)}
    return {}


def read_ascii(path: Path) -> Forcing:
    table = _table(path)
    # The time column is known by its values, and not by its name.
    time = next((name for name in table.names if _STAMP.fullmatch(table.column(name)[0])), None)
    if not time:
        raise table.error(
            0, "no column holds a time of the form YYYYMMDDThhmmss. CHM allows no units line or comments."
        )
    stamps, columns = _stamps(table, time), {}
    for name in (name for name in table.names if name != time):
        values = numbers(table, name)
        if np.isnan(values).any():
            raise table.error(
                int(np.isnan(values).argmax()), f"{name} is not a number. CHM takes {MISSING} for missing."
            )
        columns[name] = np.where(values == MISSING, np.nan, values)
    return Forcing(pd.DataFrame(columns, stamps), stamps[1] - stamps[0], stamps[-1], **_station_in_configuration(path))
