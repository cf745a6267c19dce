"""A reference from a folder of SILO's yearly grids, such as 2001.max_temp.nc."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.days import daily_index
from metcal_core.base.errors import MetcalError
from metcal_core.base.names import site_label
from metcal_core.io.folders import listing, walk
from metcal_core.io.netcdf.grid import locate
from metcal_core.io.netcdf.header import naming_file, read_header
from metcal_core.io.netcdf.values import read_values
from metcal_core.io.tables.weather import Weather

# SILO's names for each column, the best first.
_GRIDS = {
    "radn": ("radiation",),
    "maxt": ("max_temp",),
    "mint": ("min_temp",),
    "rain": ("daily_rain",),
    "evap": ("evap_comb", "evap_pan", "evap_syn"),
    "vp": ("vp",),
}
# For each column, the name of its grids and their files by year.
Grids = dict[str, tuple[str, dict[int, Path]]]


def find_grids(folder: Path, years: tuple[int, int] = (0, 9999)) -> Grids:
    found: dict[str, dict[int, Path]] = {}
    for path in walk(folder):
        match = re.fullmatch(r"(\d{4})\.([a-z_]+)\.nc", path.name.lower())
        if match and (other := found.setdefault(match[2], {}).setdefault(int(match[1]), path)) != path:
            raise MetcalError(f'"{other}" and "{path}" are the same grid. Move one of them away.')
    grids = {}
    for column, names in _GRIDS.items():
        within = [{y: p for y, p in sorted(found.get(name, {}).items()) if years[0] <= y <= years[1]} for name in names]
        if any(within):
            grids[column] = max(zip(names, within, strict=True), key=lambda pair: len(pair[1]))
    if not grids:
        period = f" for {years[0]}-{years[1]}" if years[0] else ""
        raise MetcalError(
            f"The reference is a folder with none of SILO's yearly grids{period}, such as 2001.max_temp.nc. "
            f"{listing(folder)} Add them, or name a weather file."
        )
    return grids


def paths_of(grids: Grids) -> list[Path]:
    return [path for _, by_year in grids.values() for path in by_year.values()]


def read_grids(grids: Grids, sites: Sequence[tuple[float, float]]) -> list[Weather]:
    """The nearest cell's weather for each site, in one pass over the files. It is empty for a cell in the sea."""
    columns, places = {}, list[tuple[float, float]]()
    for column, (name, by_year) in grids.items():
        parts = []
        for path in by_year.values():
            header = read_header(path, name)
            with naming_file(path):
                cells = locate(header.grid, sites)
                values = read_values(header, column, cells, stop_early=False, threads=None)
            places = places or [(cell.lat, cell.lon) for cell in cells]
            if not np.allclose(places, [(cell.lat, cell.lon) for cell in cells], rtol=0, atol=1e-3):
                raise MetcalError(f'"{path}" is on another grid than the files beside it. Get a new copy.')
            parts.append(pd.DataFrame(values.round(4), daily_index(header.days.steps)))
        columns[column] = pd.concat(parts).sort_index()
        if not columns[column].index.is_unique:
            raise MetcalError(f'Two {name} grids in "{path.parent}" hold the same year. Download them again.')
    return [
        Weather(pd.DataFrame({name: table[number] for name, table in columns.items()}), *place, source="SILO's grids")
        for number, place in enumerate(places)
    ]


def require_land(weather: Weather) -> Weather:
    if weather.data.isna().all(axis=None):
        place = site_label(weather.latitude or 0, weather.longitude or 0)
        raise MetcalError(f"SILO's grids have no data at {place}, which is probably sea. Move the site inland.")
    return weather
