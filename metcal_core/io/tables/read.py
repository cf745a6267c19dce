"""Reading weather tables: .met in every dialect, SILO's formats, CSV, station records, DSSAT and data services."""

import re
from copy import deepcopy
from functools import lru_cache
from pathlib import Path

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import CLIMATE, CMIP_NAMES, MET_VARIABLES, MJ_PER_WATT_DAY, WEATHER
from metcal_core.io.tables import dssat, earth_engine, providers, stations
from metcal_core.io.tables.columns import convert, find_column, other_column, variable_column
from metcal_core.io.tables.dates import DATE_COLUMNS, DATE_NAMES, index_by_date
from metcal_core.io.tables.daymet import is_dated_as_daymet, read_daymet
from metcal_core.io.tables.headings import VPD_IS_NOT_VP, headings_of, is_deficit, weather_variable
from metcal_core.io.tables.pcse import read_pcse
from metcal_core.io.tables.preamble import header_lines, leading_number, read_constants
from metcal_core.io.tables.split import NoHeadings, split_table
from metcal_core.io.tables.table import Table
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.unread import unread_weather, why_unread
from metcal_core.io.tables.unstated_units import settle_unit
from metcal_core.io.tables.weather import Layout, Weather
from metcal_core.science.meteorology import wind_at_2m

# What a model's variable is multiplied by to give APSIM's, where the two differ.
FROM_CMIP = {"radn": MJ_PER_WATT_DAY, "wind": float(wind_at_2m(1.0))}
_CMIP_HEADINGS = {name.lower() for name in CLIMATE}
_NOT_DATA = (*DATE_COLUMNS, "", "metadata")
# After one of these, the file's line of units is not that of the data.
_UNIT_CHECKS = {Check.UNITS_LINE, Check.UNKNOWN_UNIT, Check.UNSTATED_UNITS, Check.UNIT_CONVERTED}


def _is_heading(names: list[str]) -> bool:
    dated = (
        earth_engine.has_dates_or_images(names)
        or is_dated_as_daymet(names)
        or ("day" in names and any(map(providers.is_agera5, names)))
    )
    return dated and any(
        weather_variable(name) or stations.is_station_heading(name) or is_deficit(name) for name in names
    )


def _drop_padding(table: Table) -> None:
    """SILO pads a short CSV with dateless rows, to make room for its metadata."""
    date_name = table.first_of(*DATE_NAMES)
    if "metadata" in table.names and date_name:
        columns = [table.column(name) for name in table.names if name == date_name or weather_variable(name)]
        rows = [row for row, cells in enumerate(zip(*columns, strict=True)) if any(cells)]
        if not rows:
            raise table.error(0, "no row has a date.")
        table.keep_rows(rows)


def _apsim_names(table: Table) -> dict[str, str]:
    """Map each heading to its name in the data. Of two headings for one variable, the usual one wins."""
    found = {}
    for name, variable in WEATHER.items():
        headings = headings_of(name)
        if "maxt" in table.names and name not in MET_VARIABLES:
            # APSIM's scripts find a further column by its name, so in APSIM's own tables it is not translated.
            headings = tuple(heading for heading in headings if heading not in _CMIP_HEADINGS)
        found[find_column(table.names, headings, variable)] = name
    return {name: found.get(name, name) for name in table.names}


def _weather_column(table: Table, heading: str, name: str) -> np.ndarray:
    """A model's own name for a variable implies the model's own unit and height."""
    settle_unit(table, heading)
    if name in FROM_CMIP and find_column([heading], [CMIP_NAMES[name].lower()], WEATHER[name]):
        theirs, ours = CLIMATE[CMIP_NAMES[name]], WEATHER[name]
        values = FROM_CMIP[name] * variable_column(table, heading, theirs)
        message = f"{theirs.label} was read as {ours.title.lower()}, {ours.label}."
        table.findings.append(Finding.of(Check.UNIT_CONVERTED, message, len(values), variable=name))
        return values
    return variable_column(table, heading, WEATHER[name])


def _layout(table: Table, names: dict[str, str]) -> Layout:
    columns = tuple(name for name in names.values() if name)
    ends = [match.end() for match in re.finditer(r"\S+", table.first_row.partition("!")[0])]
    aligned = table.separator == " " and "\t" not in table.first_row and len(ends) == len(columns)
    widths = dict(zip(columns, np.diff([-1, *ends]) - 1, strict=True)) if aligned else {}
    decimals = {}
    for heading, name in names.items():
        if name in WEATHER:
            places = [len(re.split("[.,]", cell + ".")[1]) for cell in set(table.column(heading)[:400])]
            decimals[name] = min(max(places, default=1), 6)
    unchanged = list(columns) == table.names and not any(finding.check in _UNIT_CHECKS for finding in table.findings)
    return Layout(
        header=tuple(header_lines(table)),
        columns=columns,
        heading_lines=tuple(table.heading_lines) if aligned and unchanged else (),
        widths={name: int(width) for name, width in widths.items()},
        decimals=decimals,
        units={name: table.unit(heading) for heading, name in names.items() if name not in WEATHER},
        service=providers.service_of(table.names),
    )


def weather_table(text: str, source: str, *, rows_needed: bool = True) -> Table:
    if dssat.is_dssat(text):
        return dssat.dssat_table(text, source)
    text = providers.json_as_csv(text, source) if re.match(r"\s*+\{", text) else text
    try:
        table = split_table(text, source, _is_heading, "both dates and weather", rows_needed=rows_needed)
    except NoHeadings as error:
        raise MetcalError(f"{error} {why_unread(text)}") from None
    if table.lines:
        earth_engine.add_dates(table)
        stations.read_station(table)
        read_daymet(table)
        read_pcse(table)
    return table


def read_layout(path: str | Path) -> Layout:
    """The layout of a template, which need have no rows."""
    table = weather_table(read_text(path), str(path), rows_needed=False)
    return _layout(table, _apsim_names(table))


def parse_weather(text: str, source: str) -> Weather:
    return weather_in(weather_table(text, source))


# A site's notebooks each read its reference and tables. The key is the text itself, so an edit is always seen.
_parsed_lately = lru_cache(maxsize=4)(parse_weather)


def weather_in(table: Table) -> Weather:
    constants = providers.read_header(table) | read_constants(table) | earth_engine.place_of(table)
    _drop_padding(table)
    names = _apsim_names(table)
    columns = {
        name: _weather_column(table, heading, name) if name in WEATHER else other_column(table, heading)
        for heading, name in names.items()
        if heading not in _NOT_DATA
    }
    for name, variable in WEATHER.items():
        if name not in columns and (value := leading_number(constants.get(name))) is not None:
            unit = constants[name].partition("(")[2].rstrip(") ")
            columns[name], findings = convert(np.full(len(table.lines), value), unit, variable)
            message = f"{name} is the header's constant, {value:g}, on every day."
            table.findings += [*findings, Finding.of(Check.HEADER_CONSTANT, message, len(table.lines))]
    if "vp" not in columns and (deficit := next(filter(is_deficit, columns), None)):
        table.findings.append(Finding.of(Check.VPD, f"There is no vp. The column {deficit} {VPD_IS_NOT_VP}"))
    table.findings += unread_weather(columns)
    return Weather(
        index_by_date(table, columns),
        leading_number(constants.get("latitude")),
        leading_number(constants.get("longitude")),
        elevation=leading_number(constants.get("elevation")),
        constants=constants,
        constants_as_read=dict(constants),
        source=Path(table.source).name,
        findings=Findings(table.findings),
        layout=_layout(table, names),
    )


def read_met(path: str | Path) -> Weather:
    """Read an APSIM .met file, or any daily table.

    Parameters
    ----------
    path : str or Path
        A .met file, a CSV, a DSSAT .WTH file, or a file from SILO, the Bureau of Meteorology, GHCN-Daily, AgERA5,
        NASA POWER, Open-Meteo, Daymet, weatherOz, PCSE, AgMIP, THREDDS or Earth Engine.

    Returns
    -------
    Weather
        The days in APSIM's names and units: radn in MJ/m2, maxt and mint in degC, rain and evap in mm, and vp in hPa.
        Gaps are not filled. What reading had to repair is listed in its `findings`.
    """
    return deepcopy(_parsed_lately(read_text(path), str(path)))
