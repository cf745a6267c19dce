"""A user's CSV of CO2 by year."""

from pathlib import Path

import numpy as np

from metcal_core.base.names import squash
from metcal_core.io.tables.split import split_table
from metcal_core.io.tables.table import numbers
from metcal_core.io.tables.text import read_text

POSSIBLE_PPM = (150, 5000)
_VALUE_NAMES = ("co2", "co2_ppm", "ppm", "value")


def read_co2(path: str | Path, scenario: str) -> dict[int, float] | None:
    """Concentrations by year, from a column named for the scenario or else `co2`; None if there is neither."""
    table = split_table(read_text(path), str(path), lambda names: "year" in names, '"year" and "co2"')
    own = [name for name in table.names if squash(name) == squash(scenario)]
    column = table.first_of(*own, *_VALUE_NAMES)
    if not column:
        return None
    concentrations: dict[int, float] = {}
    for row, (year, ppm) in enumerate(zip(numbers(table, "year"), numbers(table, column), strict=True)):
        if "scenario" in table.names and squash(table.column("scenario")[row]) != squash(scenario):
            continue
        if not 1000 <= year <= 9999 or int(year) in concentrations:
            raise table.error(row, "the year is missing, impossible or repeated. Give each year one row.")
        if ppm < POSSIBLE_PPM[0] or ppm > POSSIBLE_PPM[1]:
            raise table.error(row, f"{ppm:g} is not a CO2 concentration in ppm.")
        if not np.isnan(ppm):
            concentrations[int(year)] = float(ppm)
    return concentrations or None
