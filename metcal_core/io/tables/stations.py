"""Station records as they are downloaded: the Bureau of Meteorology's, and NOAA's GHCN-Daily."""

import re

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import plural, some
from metcal_core.base.findings import Finding
from metcal_core.io.tables.dates import DATE_COLUMNS
from metcal_core.io.tables.headings import weather_variable
from metcal_core.io.tables.places import place_heading
from metcal_core.io.tables.table import Table, numbers

_WORDS = {"rain": "rain|precip", "evap": "evap|pan", "maxt": "max", "mint": "min"}
DAYS_COVERED = tuple(f"{name}_days" for name in _WORDS)
_DAYS_COVERED_HEADING = re.compile(
    r"period_over_which|days?_of_accumulation|accumulated_(number_of_)?days|accumulation_(days|period)"
)
# The long headings of the Bureau's station data files, whose rows start with "dc".
_LONG_HEADING = re.compile(
    r"(precipitation|evaporation|m(?:ax|in)imum_temperature|vapour_pressure)_"
    r"(?:(?:in|since)_.{0,30}9_?am|at_09_hours).*_in_(mm|degrees_c|hpa)"
)
_BUREAU_STATION = ("bureau_of_meteorology_station_number", "station_number")
_BUREAU_FAILED = ("W", "S", "I")  # wrong, suspect, inconsistent
# Each element of GHCN-Daily, with its variable, and its elements for a reading over several days and for their count.
_GHCN = {
    "prcp": ("rain", "mdpr", "dapr"),
    "evap": ("evap", "mdev", "daev"),
    "tmax": ("maxt", "mdtx", "datx"),
    "tmin": ("mint", "mdtn", "datn"),
    "tavg": ("tmean", "", ""),
}
_DEPTHS = ("prcp", "evap", "mdpr", "mdev")
_READINGS = (*_GHCN, "mdpr", "mdev", "mdtx", "mdtn")
_HOTTEST_FAHRENHEIT = 135
# Fewer readings beyond that may be slips, and one of this size or more is a code for missing.
_LEAST_SHARE_IN_TENTHS, _LEAST_CODE = 0.05, 888
# So many readings in degC would not all be whole by chance.
_MANY_WHOLE_NUMBERS = 10


def is_station_heading(name: str) -> bool:
    return name in _READINGS[-4:] or bool(_LONG_HEADING.fullmatch(name[:200]))


def _one_station(table: Table, *names: str) -> None:
    cells = table.column(name) if (name := table.first_of(*names)) else ()
    for row, cell in enumerate(cells):
        if cell.lstrip("0") != cells[0].lstrip("0"):
            raise table.error(row, f"station {cell[:30]} follows station {cells[0][:30]}. Give each its own file.")


def _leave_out(table: Table, name: str, failed: list[bool], why: str) -> None:
    cells = table.column(name)
    if rows := [row for row, cell in enumerate(cells) if cell and failed[row]]:
        table.put(name, ["" if bad else cell for cell, bad in zip(cells, failed, strict=True)])
        message = f"{name} {why} on {plural(len(rows), 'line')}, first on line {table.lines[rows[0]]}; read as missing."
        table.findings.append(Finding.of(Check.QUALITY_FLAGS, message, len(rows), variable=name))


def _keep_weather(table: Table) -> None:
    """Flags, station numbers and other elements have no place in a .met file."""
    kept = (*DATE_COLUMNS, *DAYS_COVERED, "")
    others = [name for name in table.names if not (name in kept or weather_variable(name) or place_heading(name))]
    if shown := [name for name in others if not re.search("quality|_attributes|station|^(dc|#|name|product_c)", name)]:
        table.findings.append(Finding.of(Check.COLUMNS_NOT_READ, f"These columns were not read: {some(shown)}."))
    table.names = ["" if name in others else name for name in table.names]


def _read_bureau(table: Table) -> None:
    if table.names[0] == "dc" and table.source.lower().endswith(".met"):
        raise table.error(0, "this is a station file of the Bureau's, not a .met file. Rename it to end in .csv.")
    _one_station(table, *_BUREAU_STATION)
    for position, name in enumerate(table.names):
        if (match := _LONG_HEADING.fullmatch(name[:200])) and match[1] not in table.names:
            table.names[position], table.units[position] = match[1], match[2]
    for name, flags in zip(table.names, table.names[1:], strict=False):
        if weather_variable(name) and flags.startswith("quality"):
            failed = [flag.upper() in _BUREAU_FAILED for flag in table.column(flags)]
            _leave_out(table, name, failed, "is flagged as wrong, suspect or inconsistent")


def _is_ghcn(table: Table) -> bool:
    station = table.column("station")[0] if "station" in table.names else ""
    identified = re.fullmatch(r"(GHCND:)?[A-Z]{2}[A-Z0-9]{4}[A-Z0-9]\d{4}", station) and table.first_of(*_READINGS)
    marked = any(f"{name}_attributes" in table.names for name in _READINGS) or table.first_of("mdpr", "mdev")
    return bool(identified or marked)


def _is_padded(table: Table, name: str) -> bool:
    """NOAA's files in tenths pad their readings with blanks. Its others pad only other columns, such as WDF2."""
    cells = re.findall(r'(?:^|,)("[^"]*"|[^,]*)', table.first_row)
    position = table.names.index(name)
    return position < len(cells) and bool(re.fullmatch(r'" +-?\d+"', cells[position]))


def _if_all_whole(table: Table, names: list[str]) -> np.ndarray | None:
    """The readings of these columns, unless there are none or any has decimals."""
    if not names or any("." in "".join(table.column(name)) for name in names):
        return None
    values = np.concatenate([numbers(table, name) for name in names])
    return None if (values % 1 > 0).any() else values


def _depths_in_tenths(table: Table, depths: list[str], temperatures: list[str]) -> bool:
    """NOAA's downloads in mm and in inches have decimals, and its files in tenths have none in any reading."""
    values = _if_all_whole(table, depths)
    if values is None or (temperatures and _if_all_whole(table, temperatures) is None):
        return False
    sizes = np.abs(values)
    return bool(((sizes > 0) & (sizes < 9999)).any()) or any(_is_padded(table, name) for name in depths)


def _temperatures_in_tenths(table: Table, names: list[str]) -> bool:
    """Are they whole numbers that could be in no other unit? Small ones may be degF."""
    values = _if_all_whole(table, names)
    if values is None:
        return False
    values = values[np.abs(values) < _LEAST_CODE]
    are_large = (np.abs(values) > _HOTTEST_FAHRENHEIT).sum() > _LEAST_SHARE_IN_TENTHS * len(values)
    if are_large or any(_is_padded(table, name) for name in names):
        return True
    if len(values) >= _MANY_WHOLE_NUMBERS:
        raise table.error(
            0,
            f"{', '.join(names).upper()} state no unit, and are whole numbers from {values.min():g} to "
            f'{values.max():g}. They are probably in °F (Fahrenheit), as NOAA\'s "standard" downloads are, with rain '
            f"in inches. If so, write the headings as {', '.join(f'{name.upper()} (degF)' for name in names)} and "
            "PRCP (in). Otherwise write (degC) or (0.1 degC) after each.",
        )
    return False


def _ghcn_units(table: Table) -> None:
    unstated = [name for name in _READINGS if name in table.names and not table.unit(name)]
    depths = [name for name in unstated if name in _DEPTHS]
    temperatures = [name for name in unstated if name not in _DEPTHS]
    in_tenths = list(depths) if _depths_in_tenths(table, depths, temperatures) else []
    in_tenths += temperatures if _temperatures_in_tenths(table, temperatures) else []
    for name in in_tenths:
        table.units[table.names.index(name)] = "tenths of mm" if name in depths else "tenths of degC"
    if in_tenths:
        message = (
            f"The file states no units. {', '.join(in_tenths).upper()} are whole numbers, so they were taken as tenths "
            "of mm and °C, as in GHCN-Daily's own files. To confirm it, write headings such as PRCP (0.1 mm)."
        )
        table.findings.append(Finding.of(Check.UNSTATED_UNITS, message))
    if others := [name for name in unstated if name not in in_tenths]:
        texts = [" ".join(table.column(name)) for name in others]
        metric = all("." in text and not re.search(r"\.\d\d", text) for text in texts if text.strip())
        message = (
            f"The file states no units, so {', '.join(others).upper()} were taken as mm and °C. NOAA's "
            '"standard" downloads are in inches and °F: for those, write headings such as PRCP (in) and TMAX (degF).'
        )
        table.findings.append(Finding("note" if metric else "warning", Check.UNSTATED_UNITS, message))


def _read_ghcn(table: Table) -> None:
    _one_station(table, "station")
    _ghcn_units(table)
    for name in _READINGS:
        if name in table.names and f"{name}_attributes" in table.names:
            # The flags are of measurement, quality and source. Any quality flag names a failed test.
            failed = [bool([*cell.split(",", 2), ""][1].strip()) for cell in table.column(f"{name}_attributes")]
            _leave_out(table, name, failed, "failed NOAA's quality checks")
    for name, (variable, total, days) in _GHCN.items():
        blank = [""] * len(table.lines)
        counts = table.column(days) if days and days in table.names else blank
        if total and total in table.names:
            _leave_out(table, total, [count in ("", "-9999") for count in counts], "covers an unstated number of days")
            daily, unit = (table.column(name), table.unit(name)) if name in table.names else (blank, table.unit(total))
            pairs = zip(table.column(total), daily, strict=True)
            table.put(name, [own if several in ("", "-9999") else several for several, own in pairs], unit)
            table.names[table.names.index(total)] = ""
        if counts is not blank:
            table.names[table.names.index(days)] = f"{variable}_days"
    if "tavg" in table.names and "tmean" not in table.names:
        table.names[table.names.index("tavg")] = "tmean"


def _name_days_covered(table: Table) -> None:
    """Call a column of the days that each reading covers `<variable>_days`."""
    last = None
    for position, name in enumerate(table.names):
        last = weather_variable(name) or last
        if _DAYS_COVERED_HEADING.search(name) and "days_of_rain_within" not in name:
            named = next((key for key, words in _WORDS.items() if re.search(rf"(?<![a-z])t?({words})", name)), None)
            # With no subject of its own, it is about the reading before it.
            variable = named or (last if _DAYS_COVERED_HEADING.fullmatch(name) else None)
            if f"{variable}_days" in DAYS_COVERED and f"{variable}_days" not in table.names:
                table.names[position] = f"{variable}_days"


def read_station(table: Table) -> None:
    """Give a station's table the names, units and missing values that its provider means."""
    bureau = _BUREAU_STATION[0] in table.names or any(_LONG_HEADING.fullmatch(name[:200]) for name in table.names)
    ghcn = _is_ghcn(table)
    if bureau:
        _read_bureau(table)
    elif ghcn:
        _read_ghcn(table)
    _name_days_covered(table)
    if bureau or ghcn:
        _keep_weather(table)
