"""From a table's cells to values in metcal's units."""

from collections.abc import Sequence

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.base.variables import LEAST_FILL_VALUE, MET_VARIABLES, WEATHER, Variable, unit_key
from metcal_core.io.tables.headings import unit_after
from metcal_core.io.tables.stations import DAYS_COVERED
from metcal_core.io.tables.table import MISSING_WORDS, Table, numbers
from metcal_core.science.meteorology import wind_at_2m

MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9, 999.9, 9999, 9999.9)
_NEAR_A_CODE = 0.05


def convert(values: np.ndarray, unit: str, variable: Variable) -> tuple[np.ndarray, list[Finding]]:
    """Take values from a stated unit to the variable's own."""
    key = unit_key(unit)
    if key and key not in variable.conversions:
        message = f'The unit "{unit}" of {variable.name} is unknown, so the values were taken as {variable.unit}.'
        return values, [Finding.of(Check.UNKNOWN_UNIT, message, variable=variable.name)]
    factor, offset = variable.conversions.get(key, (1, 0))
    if (factor, offset) == (1, 0):
        return values, []
    message = f"{variable.name} was converted from {unit} to {variable.unit}."
    converted = Finding.of(Check.UNIT_CONVERTED, message, len(values), variable=variable.name)
    return np.round(values * factor + offset, 6), [converted]


def _without_codes(table: Table, name: str, values: np.ndarray, could_be_real: np.ndarray) -> np.ndarray:
    """Read each code for missing as NaN, and count them. A pressure of 999.9 among others like it is no code."""
    coded = np.isin(values, MISSING_CODES) | (np.abs(values) >= LEAST_FILL_VALUE)
    others = values[~coded & ~np.isnan(values)]
    for code in np.unique(values[coded & could_be_real & (np.abs(values) < LEAST_FILL_VALUE)]):
        if (np.abs(others / code - 1) < _NEAR_A_CODE).any() if len(others) else code == 999.9 and "pres" in name:
            coded &= values != code
    if coded.any():
        row = int(coded.argmax())
        message = (
            f"{name} has a code for missing ({values[row]:g}) on {plural(int(coded.sum()), 'line')}, "
            f"first on line {table.lines[row]}; read as missing."
        )
        table.findings.append(Finding.of(Check.MISSING_CODES, message, int(coded.sum())))
    return np.where(coded, np.nan, values)


def find_column(headings: Sequence[str], names: Sequence[str], variable: Variable) -> str | None:
    """The heading that is the first of these names, or else one of them with a unit of the variable after it."""
    for name in names:
        if name in headings:
            return name
    stems = {stem: heading for heading in headings[::-1] for stem, _ in unit_after(heading, variable.conversions)}
    return next((stems[name] for name in names if name in stems), None)


def unit_in_name(name: str, variable: Variable) -> str:
    if name in variable.aliases:
        return ""
    return next((unit for _, unit in unit_after(name, variable.conversions)), "")


def unit_of(table: Table, name: str, variable: Variable) -> str:
    """The unit in brackets, or after the name."""
    stated = table.unit(name)
    after = unit_in_name(name, variable)
    if (
        after
        and variable.conversions.get(unit_key(stated)) not in (None, variable.conversions[unit_key(after)])
        and stated
    ):
        raise MetcalError(f'"{table.source}": the column {name} has the unit "{stated}" as well. Remove the wrong one.')
    return after or stated


def _blank_words(table: Table, name: str, variable: Variable) -> None:
    """A word such as "calm" in a column that is only carried through is no reason to refuse the file."""
    cells = table.column(name)
    if words := {cell for cell in set(cells) if cell.isalpha() and cell.lower() not in MISSING_WORDS}:
        table.columns[table.names.index(name)] = ["" if cell in words else cell for cell in cells]
        count = sum(cell in words for cell in cells)
        message = (
            f'{variable.name} has a word, such as "{min(words)[:30]}", on {plural(count, "line")}; read as missing.'
        )
        table.findings.append(Finding.of(Check.MISSING_VALUES, message, count, variable=variable.name))


def variable_column(table: Table, name: str, variable: Variable) -> np.ndarray:
    if variable.name in WEATHER and variable.name not in MET_VARIABLES:
        _blank_words(table, name, variable)
    values, unit = numbers(table, name), unit_of(table, name, variable)
    # Only a small unit, such as Pa or kJ, takes ordinary weather into the thousands.
    factor = variable.conversions.get(unit_key(unit), (1, 0))[0]
    ordinary = (factor < 0.1) & (values > 0) & (values * factor < variable.limits[1] / 2)
    values = _without_codes(table, variable.name, values, could_be_real=ordinary)
    values, findings = convert(values, unit, variable)
    table.findings += findings
    if variable.name == "wind" and "10m" in name:
        message = f"wind was converted from 10 m ({name}) to 2 m, by FAO-56's equation 47."
        table.findings.append(Finding.note(Check.WIND_HEIGHT, message, len(values)))
        return wind_at_2m(values).round(6)
    return values


def other_column(table: Table, name: str) -> np.ndarray:
    """A column that metcal does not know: numbers if it can be, else text."""
    cells = table.column(name)
    if name == "code":
        # Excel drops a code's leading zeros, or adds ".0".
        mended = {cell: cell.removesuffix(".0").zfill(6) if cell[:1].isdigit() else cell for cell in set(cells)}
        return np.array([mended[cell] for cell in cells], object)
    try:
        values = numbers(table, name)
    except MetcalError:
        if name in DAYS_COVERED:
            raise
        return np.array(cells, dtype=object)
    return _without_codes(table, name, values, could_be_real=np.full(len(values), True))
