"""One variable in a CSV file: a point series or a proxy."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.days import daily_index, day_texts
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Findings
from metcal_core.base.names import squash
from metcal_core.base.variables import ARCHIVE_VARIABLES, CLIMATE, CMIP5_NAMES, VARIABLES, Variable
from metcal_core.checks import quality
from metcal_core.io.tables import earth_engine
from metcal_core.io.tables.columns import find_column, variable_column
from metcal_core.io.tables.dates import DATE_COLUMNS, DATE_HEADINGS, has_dates, index_by_date
from metcal_core.io.tables.earth_engine import GEOMETRY, INDEX
from metcal_core.io.tables.headings import VPD_IS_NOT_VP, is_deficit, weather_variable
from metcal_core.io.tables.places import place_heading
from metcal_core.io.tables.preamble import leading_number, read_constants
from metcal_core.io.tables.split import split_table
from metcal_core.io.tables.table import Table
from metcal_core.io.tables.text import read_text

_HEADINGS = "date,value"
_NOT_VALUES = (*DATE_COLUMNS, "", "height", "station", INDEX, GEOMETRY)
_FARTHEST_CELL_KM = 200.0
_OTHER_NAMES = {
    "vp": ("vp_proxy", "vp_hpa"),
    "evap": ("evap_proxy", "eto", "et0", "eto_proxy"),
    "eto": ("et_short_crop",),
    **{name: (old,) for name, old in CMIP5_NAMES.items()},
}

# The weather variable whose names may head a lone column of each of these.
_COUNTERPARTS = {
    "tasmax": "maxt", "tasmin": "mint", "tas": "tmean", "pr": "rain", "rsds": "radn", "evap": "eto", "eto": "evap",
    "hurs": "rh", "hursmax": "rh", "hursmin": "rh", "sfcWind": "wind", "uas": "wind", "vas": "wind",
}  # fmt: skip


def format_series(series: pd.Series) -> str:
    pattern = ",%.6f\n".join([*day_texts(series.index), ""])
    return f"{_HEADINGS}\n" + pattern % tuple((series.to_numpy(float).round(6) + 0.0).tolist())


# A site's notebooks each read the same points: six variables and two proxies, for about three scenarios.
@lru_cache(maxsize=24)
def _own_series(content: bytes) -> pd.Series:
    cells = content.decode().replace("\n", ",").split(",")[2:-1]
    return pd.Series(np.array(cells[1::2], dtype=float), index=daily_index(cells[::2]))


def parse_own_series(content: bytes) -> pd.Series:
    """Read quickly what `format_series` wrote. The caller has checked that the bytes are unchanged."""
    kept = _own_series(content)
    return pd.Series(kept.to_numpy(copy=True), index=kept.index.copy(deep=True))


def _value_column(table: Table, variable: Variable) -> str:
    names = (variable.name.lower(), *_OTHER_NAMES.get(variable.name, ()), *variable.aliases, "value")
    if named := find_column(table, names, variable):
        return named
    others = [name for name in table.names if name not in _NOT_VALUES and not place_heading(name)]
    if variable.name == "vp" and (deficit := next(filter(is_deficit, others), None)):
        raise MetcalError(f'"{table.source}", line {len(table.preamble) + 1}: {deficit} {VPD_IS_NOT_VP}')
    another_variable = {name.lower() for name in VARIABLES} | {n for names in _OTHER_NAMES.values() for n in names}
    if len(others) == 1 and others[0] not in another_variable and not is_deficit(others[0]):
        stem = others[0].partition("_")[0]
        of_a_model = stem in {name.lower() for name in CLIMATE if name != variable.name}
        if not of_a_model and weather_variable(others[0]) in (None, _COUNTERPARTS.get(variable.name)):
            return others[0]
    raise MetcalError(
        f'"{table.source}", line {len(table.preamble) + 1}: no column is called "value" or "{variable.name}". '
        f"The columns are {', '.join(table.names)}. Check that it is the right file, or rename the column."
    )


def series_in(table: Table, name: str) -> pd.DataFrame:
    """The one column of a table that holds this variable."""
    variable = VARIABLES[name]
    return index_by_date(table, {name: variable_column(table, _value_column(table, variable), variable)})


def _point_table(path: Path) -> Table:
    table = split_table(read_text(path), str(path), lambda names: has_dates(names) or INDEX in names, DATE_HEADINGS)
    if not has_dates(table.names):
        earth_engine.add_dates(table)
    return table


def variables_in_table(path: Path) -> list[str]:
    """The model variables among a table's headings."""
    words = set(re.findall(r"[a-z]+", "\n".join(read_text(path)[:400_000].lower().split("\n", 20)[:20])))
    return [name for name in ARCHIVE_VARIABLES if words & {name.lower(), CMIP5_NAMES.get(name)}]


def _check_runs(table: Table, run: tuple[str, ...]) -> None:
    """An export of a whole collection holds every model and scenario, and a file's name can be mistyped."""
    found = sorted(earth_engine.runs_in(table))
    if others := [
        pair
        for pair in found
        if run and (squash(pair[0]) != squash(run[0]) or squash(pair[1]) not in map(squash, run[1:]))
    ]:
        raise MetcalError(
            f'"{table.source}" holds {" ".join(others[0])}, but its name says {run[0]} {run[1]}. '
            "Export one model and scenario to each file, and name it for them."
        )


def read_series(
    path: Path, name: str, site: tuple[float, float], run: tuple[str, ...] = ()
) -> tuple[pd.Series, Findings]:
    """Read a user's series of one variable. Impossible values, or another site's coordinates, are refused.

    `run` is the model and the scenarios that the file may be of, if it says.
    """
    table, findings = _point_table(path), Findings()
    _check_runs(table, run)
    if earth_engine.is_export(table.names):
        earth_engine.assume_unit(table, _value_column(table, VARIABLES[name]))
    data, constants = series_in(table, name), read_constants(table)
    checks, point = table.findings + quality.possible_values(data), earth_engine.point_of(table)
    if point or "latitude" in constants:
        stated = point or (leading_number(constants["latitude"]), leading_number(constants.get("longitude")))
        # A server's reply may give the centre of the model's cell, and not the point that was asked for.
        from_server = point or "latitude[unit=" in table.heading_lines[0].lower()
        checks += quality.same_place(stated, site, tolerated_km=_FARTHEST_CELL_KM if from_server else 0)
    findings.add((finding for finding in checks if finding.level != "ok"), path.name)
    findings.stop_on_error()
    return data[name], findings


def read_slices(
    paths: list[Path], name: str, site: tuple[float, float], run: tuple[str, ...] = ()
) -> tuple[pd.Series, Findings]:
    """One series from a file for each time slice."""
    parts = [read_series(path, name, site, run) for path in paths]
    series = pd.concat([part for part, _ in parts]).sort_index()
    if not series.index.is_unique:
        raise MetcalError(f"{' and '.join(path.name for path in paths)} overlap in time. Move one away.")
    return series, Findings(finding for _, findings in parts for finding in findings)
