"""Would APSIM accept a weather file as it stands, and does it look sane?"""

import re
from dataclasses import replace
from pathlib import Path

from metcal_core.findings import Finding, Findings
from metcal_core.io.tables.read import parse_weather, weather_table
from metcal_core.io.tables.table import Table
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.weather import Weather
from metcal_core.science import quality
from metcal_core.variables import REQUIRED_BY_APSIM

# metcal reads past these, but APSIM stops at them or misreads the file.
_FATAL_TO_APSIM = {
    "gaps",
    "repeated days",
    "date order",
    "date format",
    "stray text",
    "missing values",
    "mint above maxt",
    "APSIM limits",
    "unit converted",
    "units line",
}


def _form(path: Path, table: Table, weather: Weather) -> list[Finding]:
    """The rules of the .met format itself."""
    problems, warnings = list[str](), list[str]()
    if weather.latitude is None:
        problems.append("The header gives no latitude.")
    for name in REQUIRED_BY_APSIM:
        if name not in weather.data:
            problems.append(f"There is no {name}.")
    for name in weather.data:
        if name in ("radn", "maxt", "mint", "rain", "vp") and name not in (*table.names, *weather.constants):
            (problems if name in REQUIRED_BY_APSIM else warnings).append(f"APSIM needs {name} under that very name.")
    if len(table.heading_lines) < 2:
        problems.append("There is no units line under the headings.")
    if table.separator in ",;|" or re.search(r"\d,\d", table.first_row.partition("!")[0]):
        problems.append("APSIM needs blanks between the fields, and decimal points.")
    if skipped := table.lines[-1] - table.lines[0] + 1 - len(table.lines):
        problems.append(f"{skipped} blank or comment lines lie among the rows; APSIM finds dates by counting lines.")
    with path.open("rb") as file:
        start = file.read(200)
    if b"\0" in start:
        problems.append("It is saved as UTF-16. Save it as plain text (ANSI or UTF-8).")
    if len(table.preamble) + 2 > 30:
        warnings.append("The units line is past line 30, where the R package apsimx stops looking.")
    if absent := [name for name in ("tav", "amp") if weather.number(name) is None]:
        warnings.append(f"The header gives no {' or '.join(absent)}, which APSIM Classic needs.")
    if "co2" in weather.data and "co2" in weather.constants:
        warnings.append("co2 is both a column and a constant. Keep one.")
    findings = [Finding("error", "APSIM format", text) for text in problems]
    findings += [Finding("warning", "APSIM format", text) for text in warnings]
    return findings or [Finding("ok", "APSIM format", "The header and the rows are as APSIM expects.")]


def check_table(path: str | Path) -> Findings:
    """A table that is not a .met file, such as SILO's CSV, is held to the checks on its values alone."""
    text = read_text(path)
    weather = parse_weather(text, str(path))
    header = {name: weather.number(name) for name in ("tav", "amp")}
    findings = [*weather.findings, *quality.check_weather(weather.data), *quality.header_tav_amp(weather.data, header)]
    fatal = set(_FATAL_TO_APSIM)
    if Path(path).suffix.lower() == ".met":
        findings += _form(Path(path), weather_table(text, str(path)), weather)
    else:
        fatal -= {"unit converted", "date format", "stray text", "units line"}
        findings.append(Finding("note", "APSIM format", "It is not a .met file, so only its values were checked."))
    return Findings(replace(f, level="error") if f.check in fatal and f.level != "ok" else f for f in findings)
