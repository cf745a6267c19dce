"""What the lines above a weather table say: constants and coordinates."""

import re

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.io.tables import places
from metcal_core.io.tables.numerals import decimal_marks
from metcal_core.io.tables.table import Table

_NUMBER = r"([-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d{1,2})?)"
_CONSTANT = re.compile(r"\s*+([A-Za-z_][\w \u00b0]*+)\s*+(\([^()=]*+\))?\s*+=\s*+([^!]*)")
_STANDARD_NAMES = {
    "lat": "latitude",
    "lon": "longitude",
    "long": "longitude",
    "lng": "longitude",
    "longitud": "longitude",
}
_PARTS = ("latitude", "longitude", "elevation")
# Whole degrees that minutes follow are passed over, and so is a decimal comma.
_DEGREES = r"[-+]?(?:\d*+\.\d++|\d++(?![°:,]? *\d))"
_ANGLE = rf"({_DEGREES}(?:°| ?deg[a-z]*+)?(?: ?(?:[NSEW]|north|south|east|west)\b)?)"
# SILO's standard format for a grid cell and for a station (as Daymet's), and P51.
_PLACES = (
    re.compile(r"Lat, ?Long: *+([-+]?[\d.]++°?(?: ?[NS]\b)?) ++([-+]?[\d.]++°?(?: ?[EW]\b)?)", re.IGNORECASE),
    re.compile(rf"Lat(?:itude)?: *+{_ANGLE} ++Long(?:itude)?: *+{_ANGLE}", re.IGNORECASE),
    re.compile(r"\A *([-+]?\d+\.\d+)[ ,]+([-+]?\d+\.\d+)[ ,]"),
)
_ELEVATION = re.compile(r"Elevation: *+([-+]?\d[\d,]*+(?:\.\d+)?(?: ?(?:ft|feet)\b)?)", re.IGNORECASE)
_EXTRACTED = re.compile(r"extracted from silo.{0,200} on (\d{8})", re.IGNORECASE)


def header_lines(table: Table) -> list[str]:
    """The lines above the headings, without the quotes and separators that a spreadsheet adds."""
    lines = []
    for line in table.preamble:
        line = line.replace("\t", " ").rstrip(' ,;"').lstrip('"')
        if table.separator in ",;|" and not line.lstrip().startswith("!"):
            # A comma between digits may be a decimal comma, unless commas separate the cells.
            line = line.replace(table.separator, " ").replace('"', "")
        lines.append(line)
    return lines


def constant_on(line: str) -> tuple[str, str] | None:
    """The name and the text of the value, if this line sets a constant."""
    match = _CONSTANT.match(line)
    if not match:
        return None
    name = match[1].strip().lower().replace(" ", "_")
    value = match[3].strip(' "')
    return _STANDARD_NAMES.get(name, name), f"{value} {match[2]}" if match[2] else value


def leading_number(text: str | None) -> float | None:
    """26.7 from "26.7(oC)"; None if the text is anything but a number and its unit."""
    match = re.fullmatch(rf"\s*+{_NUMBER}\s*+(\(.*+|m|deg\w*+|o?C|\u00b0C?)?\s*+", text or "")
    return float(match[1].replace(",", ".")) if match else None


def _settle_place(table: Table, constants: dict[str, str], part: str, text: str, unit: str) -> None:
    """Set the constant for one part of the place, in decimal degrees or metres."""
    if text.partition("(")[0].strip().lower() in ("", "?", "na", "n/a", "nan") and not re.match(r"\s*\(\d", text):
        return
    try:
        if part == "elevation":
            mark = decimal_marks(constants.get("latitude", "").partition("(")[0].strip()) or table.decimal_mark
            value = places.metres(text, unit, mark)
        else:
            value = places.degrees(part, text, unit)
    except ValueError as error:
        if part != "elevation":
            raise MetcalError(f'"{table.source}": its {part} {error}') from None
        constants.pop(part, None)
        table.findings.append(Finding.of(Check.PLACE, f"The elevation was not read: it {error}", aspect=part))
        return
    given = f"{text} ({unit})" if unit else text
    constants[part] = text
    if value != leading_number(text):
        constants[part] = f"{value} ({'m' if part == 'elevation' else 'DECIMAL DEGREES'})"
        table.findings.append(Finding.note(Check.PLACE, f'The {part} "{given}" was read as {constants[part]}.'))
    elif part != "elevation" and places.may_be_minutes(text, unit):
        message = f'The {part} "{given}" was read as decimal degrees, as APSIM reads it. Convert any minutes.'
        table.findings.append(Finding.of(Check.PLACE, message, aspect=part))


def read_constants(table: Table) -> dict[str, str]:
    """The constants as text. The place, which may come from columns, is in decimal degrees and metres."""
    lines = header_lines(table)
    # SILO's CSV runs its constants down the last column.
    lines += list(table.column("metadata")[:20]) if "metadata" in table.names else []
    constants = dict(filter(None, map(constant_on, lines)))
    prose = "\n".join(line for line in lines if not line.lstrip().startswith("!"))
    for pattern in _PLACES:
        if "latitude" not in constants and (match := pattern.search(prose)):
            constants |= {"latitude": match[1], "longitude": match[2]}
    if match := _ELEVATION.search(prose):
        constants.setdefault("elevation", match[1])
    if match := _EXTRACTED.search("\n".join(lines)):
        constants.setdefault("extracted", match[1])
    stated = [(name, constants[name], "") for name in sorted(constants, key=lambda name: name not in _PARTS)]
    stated += [
        (name, cells[0], unit) for name, cells, unit in zip(table.names, table.columns, table.units, strict=True)
    ]
    for part in _PARTS:
        for name, text, unit in stated:
            if (heading := places.place_heading(name)) and heading[0] == part:
                _settle_place(table, constants, part, text, f"{unit} {heading[1]}".strip())
                break
    return constants
