"""Tables from Google Earth Engine, which may keep their dates in the images' names and their place as GeoJSON."""

import re

from metcal_core.io.tables.dates import has_dates
from metcal_core.io.tables.table import Table

INDEX, GEOMETRY = "system:index", ".geo"


def has_dates_or_images(names: list[str]) -> bool:
    return has_dates(names) or INDEX in names


def add_dates(table: Table) -> None:
    """An export with no date column has the date in each image's name, such as ACCESS-CM2_ssp245_20500101."""
    if has_dates(table.names) or INDEX not in table.names:
        return
    found = [re.search(r"(?<!\d)\d{8}(?!\d)", cell) for cell in table.column(INDEX)]
    if None in found:
        raise table.error(found.index(None), f"there is no date column, and {INDEX} holds no date. Export one.")
    table.put("date", [match[0] for match in found if match])


def place_of(table: Table) -> dict[str, str]:
    """As constants. There are none unless its geometry is a point."""
    if GEOMETRY not in table.names:
        return {}
    match = re.search(r"coordinates\W+\[\s*(-?\d+\.?\d*)\s*,\s*(-?\d+\.?\d*)\s*\]", table.column(GEOMETRY)[0][:500])
    return {"latitude": match[2], "longitude": match[1]} if match else {}
