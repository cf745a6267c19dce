"""One variable in a CSV file: a point series or a proxy."""

from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.errors import MetcalError
from metcal_core.findings import Findings
from metcal_core.io.tables.columns import variable_column
from metcal_core.io.tables.dates import DATE_COLUMNS, DATE_HEADINGS, has_dates, index_by_date
from metcal_core.io.tables.header import leading_number, read_constants
from metcal_core.io.tables.table import Table, split_table
from metcal_core.io.tables.text import read_text
from metcal_core.science import quality
from metcal_core.science.days import daily_index, day_values
from metcal_core.variables import VARIABLES, Variable

_HEADINGS = "date,value"
_NOT_VALUES = (*DATE_COLUMNS, "", "lat", "latitude", "lon", "longitude", "height")
_OTHER_NAMES = {
    "vp": ("vp_proxy", "vp_hpa"),
    "evap": ("evap_proxy", "eto", "et0", "eto_proxy"),
    "eto": ("et_short_crop",),
}


def format_series(series: pd.Series) -> str:
    days = np.datetime_as_string(day_values(series.index)).tolist()
    values = (series.to_numpy(float).round(6) + 0.0).tolist()
    return "".join([_HEADINGS + "\n", *(f"{day},{value:.6f}\n" for day, value in zip(days, values, strict=True))])


def parse_own_series(content: bytes) -> pd.Series:
    """Read quickly what `format_series` wrote. The caller has checked that the bytes are unchanged."""
    cells = content.decode().replace("\n", ",").split(",")[2:-1]
    return pd.Series(np.array(cells[1::2], dtype=float), index=daily_index(cells[::2]))


def _value_column(table: Table, variable: Variable) -> str:
    named = table.first_of(variable.name.lower(), *_OTHER_NAMES.get(variable.name, ()), *variable.aliases, "value")
    others = [name for name in table.names if name not in _NOT_VALUES]
    another_variable = {name.lower() for name in VARIABLES} | {n for names in _OTHER_NAMES.values() for n in names}
    if named or (len(others) == 1 and others[0] not in another_variable):
        return named or others[0]
    raise MetcalError(
        f'"{table.source}", line {len(table.preamble) + 1}: no column is called "value" or "{variable.name}". '
        f"The columns are {', '.join(table.names)}. Check that it is the right file, or rename the column."
    )


def series_in(table: Table, name: str) -> pd.DataFrame:
    """The one column of a table that holds this variable."""
    variable = VARIABLES[name]
    return index_by_date(table, {name: variable_column(table, _value_column(table, variable), variable)})


def read_series(path: Path, name: str, site: tuple[float, float]) -> tuple[pd.Series, Findings]:
    """Read a user's series of one variable. Impossible values, or another site's coordinates, are refused."""
    table = split_table(read_text(path), str(path), has_dates, DATE_HEADINGS)
    data = series_in(table, name)
    findings, constants = Findings(), read_constants(table)
    checks = table.findings + quality.possible_values(data)
    if "latitude" in constants:
        stated = leading_number(constants["latitude"]), leading_number(constants.get("longitude"))
        checks += quality.same_place(stated, site)
    findings.add((finding for finding in checks if finding.level != "ok"), path.name)
    findings.stop_on_error()
    return data[name], findings


def read_slices(paths: list[Path], name: str, site: tuple[float, float]) -> tuple[pd.Series, Findings]:
    """One series from a file for each time slice."""
    parts = [read_series(path, name, site) for path in paths]
    series = pd.concat([part for part, _ in parts]).sort_index()
    if not series.index.is_unique:
        raise MetcalError(f"{' and '.join(path.name for path in paths)} overlap in time. Move one away.")
    return series, Findings(finding for _, findings in parts for finding in findings)
