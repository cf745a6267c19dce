"""Saying why a table, or a column of it, was not read."""

import re
from collections.abc import Collection

from metcal_core.base.checklist import Check
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.variables import WEATHER
from metcal_core.io.tables.dates import DATE_HEADINGS, has_dates
from metcal_core.io.tables.headings import accepted_names, name_and_unit, weather_variable

_LOOKS_LIKE = {
    "maxt": r"t(as|e?mp\w*)?[._]?(max|x$)|max\w*?[._]?t|^(high|max)[cf]?$|high_?t",
    "mint": r"t(as|e?mp\w*)?[._]?(min|n$)|min\w*?[._]?t|^(low|min)[cf]?$|(?<![a-z])low_?t",
    "rain": r"rain|prec|prcp|^(pr|ppt|rr)$",
    "radn": r"(?<![a-z])(s|ir)?rad|solar|rsds",
    "evap": r"evap|(?<![a-z])pan",
    "vp": r"vapou?r|^vap",
}
_ABOUT_A_READING = re.compile(r"source|quality|flag|attributes|days|period|deficit|^rh|humid|wind|soil")
_GHCN_ROW = re.compile(r'"?[A-Z]{2}[A-Z0-9]{9}"?,?"?\d{6}(?:\d\d"?,"?)?(?:TMAX|TMIN|TAVG|PRCP|SNOW|SNWD|TOBS)')
_LINES_SEARCHED = 60


def unread_weather(names: Collection[str]) -> list[Finding]:
    """Name the columns that look like a variable which the table otherwise lacks."""
    findings = []
    for variable, pattern in _LOOKS_LIKE.items():
        others = (name[:80] for name in names if name not in WEATHER and variable not in names)
        if alike := [name for name in others if re.search(pattern, name) and not _ABOUT_A_READING.search(name)]:
            message = (
                f"There is no {variable}, and {some(alike)} was not read as that. If it is, "
                f'head it with that name and its unit, as in "{variable} ({WEATHER[variable].met_unit})".'
            )
            findings.append(Finding.of(Check.COLUMNS_NOT_READ, message, variable=variable))
    return findings


def _likeliest_headings(lines: list[str]) -> list[str]:
    """The line with most cells among those that have no number."""
    rows = (re.split(r"[,;\t|]" if re.search(r"[,;\t|]", line) else r"\s+", line.strip()[:2000]) for line in lines)
    worded = [row for row in rows if not any(re.fullmatch(r'[-+" ]*[\d./:-]+"?', cell) for cell in row)]
    return [name_and_unit(cell)[0][:40] for cell in max(worded, key=len, default=[]) if cell.strip()]


def why_unread(text: str) -> str:
    """The cause and the remedy, for a file in which no line has headings of both dates and weather."""
    lines = text[:200_000].split("\n")[:_LINES_SEARCHED]
    if any(map(_GHCN_ROW.match, lines)):
        return (
            "It is GHCN-Daily's long form, with a row for each element. Download the wide form, which has columns such "
            "as TMAX and PRCP: the station's CSV file in NOAA's folder \"access\", or one from Climate Data Online."
        )
    names = _likeliest_headings(lines)
    if len(names) < 2:
        return f"Head the dates {DATE_HEADINGS}, and the weather {accepted_names()}."
    remedies = [f"Its headings seem to be {some(names, 15)}."]
    if not has_dates(names):
        remedies.append(f"None is of dates: head those {DATE_HEADINGS}.")
    if not any(map(weather_variable, names)):
        remedies.append(f"None is weather that metcal knows: give each variable a column, headed {accepted_names()}.")
    return " ".join(remedies)
