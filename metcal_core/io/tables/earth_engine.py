"""Tables exported from Google Earth Engine, which state no units and keep their place in a column of GeoJSON."""

import re

import numpy as np

from metcal_core.base.variables import LEAST_FILL_VALUE
from metcal_core.io.tables.table import Table, numbers

INDEX, GEOMETRY = "system:index", ".geo"


def is_export(names: list[str]) -> bool:
    return INDEX in names or GEOMETRY in names


def add_dates(table: Table) -> None:
    """An export with no date column has the date in each image's name, such as ACCESS-CM2_ssp245_20500101."""
    found = [re.search(r"(?<!\d)\d{8}(?!\d)", cell) for cell in table.column(INDEX)]
    if None in found:
        raise table.error(found.index(None), f"there is no date column, and {INDEX} holds no date. Export one.")
    table.put("date", [match[0] for match in found if match])


def assume_unit(table: Table, name: str) -> None:
    """The catalogue's units are K and kg m-2 s-1, but a script may have converted them. No weather could be both."""
    values, position = numbers(table, name), table.names.index(name)
    values = values[np.abs(values) < LEAST_FILL_VALUE]
    if table.units[position] or not len(values):
        return
    if name.startswith("tas") and np.median(values) > 150:
        table.units[position] = "K"
    elif name == "pr" and 0 < values.max() < 0.03:
        table.units[position] = "kg m-2 s-1"


def point_of(table: Table) -> tuple[float, float] | None:
    geometry = table.column(GEOMETRY)[0] if GEOMETRY in table.names else ""
    match = re.search(r"coordinates\W+\[\s*(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)\s*\]", geometry[:500])
    return (float(match[2]), float(match[1])) if match else None


def runs_in(table: Table) -> set[tuple[str, str]]:
    """Each model and scenario that the images' names give."""
    cells = table.column(INDEX) if INDEX in table.names else ()
    found = (re.match(r"(?:\d++_)*+(.+)_(historical|ssp\d+|rcp\d+)_\d{8}", cell) for cell in cells)
    return {(match[1], match[2]) for match in found if match}
