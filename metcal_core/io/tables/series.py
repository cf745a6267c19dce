"""One variable in a CSV file: a point series or a proxy."""

from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.days import daily_index, day_texts
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Findings
from metcal_core.base.variables import CLIMATE, VARIABLES, Variable
from metcal_core.checks import quality
from metcal_core.io.tables import earth_engine
from metcal_core.io.tables.columns import find_column, variable_column
from metcal_core.io.tables.dates import DATE_COLUMNS, DATE_HEADINGS, index_by_date
from metcal_core.io.tables.earth_engine import GEOMETRY
from metcal_core.io.tables.headings import VPD_IS_NOT_VP, headings_of, is_deficit, weather_variable
from metcal_core.io.tables.places import place_heading
from metcal_core.io.tables.preamble import leading_number, read_constants
from metcal_core.io.tables.split import split_table
from metcal_core.io.tables.stated_run import RUN_HEADINGS, ModelRun, require_run
from metcal_core.io.tables.table import Table
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.unstated_units import settle_unit

_HEADINGS = "date,value"
_NOT_VALUES = (*DATE_COLUMNS, "", "height", "station", GEOMETRY, *RUN_HEADINGS)
_OTHER_NAMES = {
    "vp": ("vp_proxy", "vp_hpa"),
    "evap": ("evap_proxy", "eto", "et0", "eto_proxy"),
    "eto": ("et_short_crop",),
}
# A lone column that is headed as one of these may stand for another variable too.
_STANDS_FOR = {"evap": ("eto",), "eto": ("evap",), "rh": ("hursmax", "hursmin"), "wind": ("uas", "vas")}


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


def _is_of_another_variable(heading: str, name: str) -> bool:
    others = {other.lower() for other in VARIABLES}.union(*_OTHER_NAMES.values())
    if heading in others or is_deficit(heading):
        return True
    if heading.partition("_")[0] in {other.lower() for other in CLIMATE if other != name}:
        return True
    known_as = weather_variable(heading)
    return known_as is not None and name not in _STANDS_FOR.get(known_as, ())


def _value_column(table: Table, variable: Variable) -> str:
    own, *aliases = headings_of(variable.name)
    names = (own, *_OTHER_NAMES.get(variable.name, ()), *aliases, "value")
    if named := find_column(table.names, names, variable):
        return named
    others = [name for name in table.names if name not in _NOT_VALUES and not place_heading(name)]
    if variable.name == "vp" and (deficit := next(filter(is_deficit, others), None)):
        raise MetcalError(f'"{table.source}", line {len(table.preamble) + 1}: {deficit} {VPD_IS_NOT_VP}')
    if len(others) == 1 and not _is_of_another_variable(others[0], variable.name):
        return others[0]
    raise MetcalError(
        f'"{table.source}", line {len(table.preamble) + 1}: no column is called "value" or "{variable.name}". '
        f"The columns are {', '.join(table.names)}. Check that it is the right file, or rename the column."
    )


def series_in(table: Table, name: str) -> pd.DataFrame:
    """The one column of a table that holds this variable."""
    heading = _value_column(table, VARIABLES[name])
    settle_unit(table, heading)
    return index_by_date(table, {name: variable_column(table, heading, VARIABLES[name])})


def read_series(
    path: Path, name: str, site: tuple[float, float], run: ModelRun | None = None, accepted: Collection[str] = ()
) -> tuple[pd.Series, Findings]:
    """Read a user's series of one variable. Impossible values, or another run's or site's, are refused."""
    table = split_table(read_text(path), str(path), earth_engine.has_dates_or_images, DATE_HEADINGS)
    earth_engine.add_dates(table)
    if run:
        require_run(dict(zip(table.names, table.columns, strict=True)), run, str(path))
    data, blanked = quality.without_lone_impossible(series_in(table, name))
    constants = read_constants(table) | earth_engine.place_of(table)
    checks = table.findings + blanked + quality.possible_values(data)
    if "latitude" in constants:
        stated = leading_number(constants["latitude"]), leading_number(constants.get("longitude"))
        # A place that is given on every row is that of the model's cell, and not the point that was asked for.
        is_of_a_cell = GEOMETRY in table.names or any(map(place_heading, table.names))
        checks += quality.same_place(stated, site, may_be_near=is_of_a_cell, accepted=accepted)
    findings = Findings()
    findings.add((finding for finding in checks if finding.level != "ok"), path.name)
    findings.stop_on_error()
    return data[name], findings


def read_slices(
    paths: list[Path], name: str, site: tuple[float, float], run: ModelRun, accepted: Collection[str]
) -> tuple[pd.Series, Findings]:
    """One series from a file for each time slice."""
    parts = [read_series(path, name, site, run, accepted) for path in paths]
    series = pd.concat([part for part, _ in parts]).sort_index()
    if not series.index.is_unique:
        raise MetcalError(f"{' and '.join(path.name for path in paths)} overlap in time. Move one away.")
    return series, Findings(finding for _, findings in parts for finding in findings)
