"""Daymet's single-pixel CSV, whose radiation is a mean over the hours of daylight and not over the day."""

import re

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.variables import WEATHER, unit_key
from metcal_core.io.tables.columns import find_column, unit_of
from metcal_core.io.tables.dates import has_dates
from metcal_core.io.tables.table import Table, numbers

# R and other tools join the unit to the name.
_DAY_LENGTH = re.compile(r"dayl(?![a-z])")
_OR_RENAME = "If it is a mean over 24 hours, call it radn (W/m2)."


def is_dated_as_daymet(names: list[str]) -> bool:
    """Beside any other date, a column `yday` is only carried through. R's own counts from 0."""
    return "year" in names and "yday" in names and not has_dates(names)


def read_daymet(table: Table) -> None:
    """Give `srad` as a daily total, if the table is Daymet's."""
    is_marked = any("daymet" in line.lower() for line in table.preamble)
    if is_dated_as_daymet(table.names):
        table.names[table.names.index("yday")] = "doy"
        is_marked = True
    srad = find_column(table.names, ["srad"], WEATHER["radn"])
    dayl = next(filter(_DAY_LENGTH.match, table.names), None)
    if not srad or (unit := unit_key(unit_of(table, srad, WEATHER["radn"]))) not in ("wm2", ""):
        return
    if dayl:
        _daily_totals(table, srad, dayl, is_in_watts=bool(unit))
    elif is_marked and unit:
        cause = "Daymet's srad is a mean over daylight, so it needs dayl."
        raise table.error(0, f"{cause} Download that column too. {_OR_RENAME}")


def _daily_totals(table: Table, srad: str, dayl: str, *, is_in_watts: bool) -> None:
    watts, seconds = numbers(table, srad), numbers(table, dayl)
    is_in_seconds = (seconds > 3600).any()
    # With no unit stated, only Daymet's own sizes show that the columns are still as it gave them.
    if not is_in_watts and not (is_in_seconds and (watts > 100).any()):
        return
    if not is_in_seconds:
        cause = "Daymet's srad is a mean over daylight, so it needs dayl in seconds."
        raise table.error(0, f"{cause} Convert that column. {_OR_RENAME}")
    megajoules = np.where((watts < 0) | (seconds < 0), np.nan, watts * seconds / 1e6)
    table.put(srad, [f"{value:.2f}" for value in megajoules])
    position = table.names.index(srad)
    table.names[position], table.units[position] = "srad", "MJ/m2"
    message = "radn was worked out as srad times dayl, since Daymet's srad is a mean over the hours of daylight."
    table.findings.append(Finding.of(Check.UNIT_CONVERTED, message, len(watts), variable="radn"))
