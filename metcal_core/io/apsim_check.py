"""Would APSIM accept a weather file as it stands, and does it look sane?"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import MET_VARIABLES, REQUIRED_BY_APSIM, SUBSTITUTES
from metcal_core.checks import quality
from metcal_core.checks.screening import doubts
from metcal_core.io.met import NUMERIC_CONSTANTS
from metcal_core.io.tables.attribution import verdict_findings
from metcal_core.io.tables.headings import is_unit
from metcal_core.io.tables.numerals import NUMBER
from metcal_core.io.tables.read import weather_in, weather_table
from metcal_core.io.tables.table import Table, numbers
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.weather import Weather

# metcal reads past these, but APSIM stops at them or misreads the file.
_FATAL_IN_ANY_TABLE = {Check.GAPS, Check.REPEATED_DAYS, Check.DATE_ORDER, Check.MISSING_VALUES}
_FATAL_IN_A_MET = {Check.DATE_FORMAT, Check.STRAY_TEXT, Check.UNIT_CONVERTED, Check.UNITS_LINE}


def _round_the_headings(lines: list[str], table: Table) -> Iterator[str]:
    """ApsimX takes the first line that starts with a bracket for the units, and the line above for the headings."""
    top = len(table.preamble)
    units = next((n for n, line in enumerate(lines[: table.lines[0]]) if re.match(r"[ \t]*+\([^=]*+$", line)), None)
    if units is None or not table.heading_lines:
        yield "There is no line of units in brackets under the headings."
        return
    if units < top:
        yield f"Line {units + 1} starts with a bracket, so ApsimX takes it for the units. Start it with !."
        return
    if units > top + 1:
        yield f"Line {top + 2} lies between the headings and the units, where ApsimX stops. Remove it."
    if table.lines[0] > units + 2:
        yield f"Line {units + 2} lies between the units and the first row, where ApsimX stops. Remove it."
    for position, kind in ((top, "headings"), (units, "units")):
        if "!" in lines[position]:
            yield f"Line {position + 1} has a comment after the {kind}, at which ApsimX stops. Move it to the header."
    stated = lines[units].partition("!")[0]
    if spaced := re.search(r"\([^()\s]*+\s[^()]*+\)", stated):
        yield f"The unit {spaced[0][:40]} on line {units + 1} has a blank in it, at which ApsimX stops. Close it up."
    elif len(stated.split()) != len(lines[top].partition("!")[0].split()):
        yield f"Line {units + 1} needs one unit for each word of the headings, with blanks between them."


def _after_the_rows(lines: list[str], table: Table) -> Iterator[Finding]:
    """ApsimX looks for the last date on the line before the first empty one."""
    rest = lines[table.lines[-1] :]
    for position, line in enumerate(rest):
        if line:
            kind = "has only blanks" if line.isspace() else "is not a row"
            harm = "ApsimX stops at it" if position == 0 else "ApsimX reads no further than the empty line above it"
            message = f"Line {table.lines[-1] + position + 1} follows the last row and {kind}. {harm}. Remove it."
            yield Finding("warning" if position else "error", Check.APSIM_FORMAT, message)
            return


def _constants(table: Table, weather: Weather) -> Iterator[Finding]:
    """ApsimX takes the first constant of a name, sets its bracketed unit aside, and needs the rest to be a number."""
    values: dict[str, str] = {}
    for number, line in enumerate(table.preamble, 1):
        name, equals, value = (part.strip() for part in line.partition("!")[0].partition("="))
        if not equals or name.lower() in values:
            continue
        value = values[name.lower()] = re.sub(r"\([^()]*+\)", "", value, count=1).strip()
        needed, start = name.lower() in NUMERIC_CONSTANTS, NUMBER.match(value)
        if not NUMBER.fullmatch(value) and (needed or (start and is_unit(value[start.end() :]))):
            message = (
                f'Line {number}: ApsimX cannot read {name} = "{value[:40]}" as a number. '
                "Write a plain number, with any unit in brackets."
            )
            yield Finding("error" if needed else "warning", Check.APSIM_FORMAT, message)
    for name, meant in (("latitude", weather.latitude), ("longitude", weather.longitude)):
        value = values.get(name, "")
        misread = NUMBER.fullmatch(value) and float(value) != meant
        if meant is not None and (misread or (name == "latitude" and name not in values)):
            harm = f"would take the {name} as {value}" if misread else f"would find no {name}"
            message = f'APSIM {harm}. Write one line "{name} = {meant} (DECIMAL DEGREES)".'
            yield Finding("error" if name == "latitude" else "warning", Check.APSIM_FORMAT, message)


def _dates_suit(table: Table, weather: Weather) -> bool:
    """ApsimX knows only "date", and "year" with "day" as the day of the year."""
    if "date" in table.names or not {"year", "day"} <= set(table.names):
        return "date" in table.names
    return set(numbers(table, "day")) == set(weather.data.index.day_of_year)


def _form(path: Path, lines: list[str], table: Table, weather: Weather) -> list[Finding]:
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
    problems += _round_the_headings(lines, table)
    if not _dates_suit(table, weather):
        problems.append('APSIM needs a column "date", or "year" and "day" with the day of the year.')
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
    findings = [Finding.of(Check.APSIM_FORMAT, text) for text in problems]
    findings += [Finding("warning", Check.APSIM_FORMAT, text) for text in warnings]
    findings += [*_constants(table, weather), *_after_the_rows(lines, table)]
    return findings or [Finding.ok(Check.APSIM_FORMAT, "The header and the rows are as APSIM expects.")]


def _values(weather: Weather, carried: list[str]) -> list[Finding]:
    """The carried columns are checked apart, so that a fault in one hides none in the weather."""
    found = list(quality.check_weather(weather.data.drop(columns=carried)))
    for check in (quality.missing_values, quality.possible_values, quality.constant_runs):
        faults = [
            f for f in check(weather.data[carried].drop(columns=[*SUBSTITUTES], errors="ignore")) if f.level != "ok"
        ]
        found = [f for f in found if f.level != "ok" or f.check not in {fault.check for fault in faults}] + faults
    return found


def check_table(path: str | Path) -> Findings:
    """A table that is not a .met file, such as SILO's CSV, is held to the checks on its values alone."""
    text = read_text(path)
    table = weather_table(text, str(path))
    weather = weather_in(table)
    header = {name: weather.number(name) for name in ("tav", "amp")}
    carried = [name for name in weather.data if name not in MET_VARIABLES]
    carried = carried if len(carried) < len(weather.data.columns) else []
    findings = [
        *verdict_findings(weather),
        *weather.findings,
        *_values(weather, carried),
        *quality.header_tav_amp(weather.data, header),
    ]
    findings += quality.low_co2(weather.data, weather.number("co2"))
    findings += doubts(weather.data, weather.latitude)
    fatal = set(_FATAL_IN_ANY_TABLE)
    if Path(path).suffix.lower() == ".met":
        fatal |= _FATAL_IN_A_MET
        findings += _form(Path(path), text.split("\n", table.lines[-1] + 100)[: table.lines[-1] + 100], table, weather)
    else:
        findings.append(Finding.note(Check.APSIM_FORMAT, "It is not a .met file, so only its values were checked."))

    def graded(finding: Finding) -> Finding:
        if finding.level == "error" or (finding.check in fatal and finding.level != "ok"):
            return replace(finding, level="warning" if finding.variable in carried else "error")
        return finding

    return Findings(map(graded, findings))
