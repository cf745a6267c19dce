"""What the lines above a weather table say: constants and coordinates."""

import re

from metcal_core.io.tables.table import Table

_NUMBER = r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,2})?)"
_CONSTANT = re.compile(r"\s*([A-Za-z_][\w ]*?)\s*=\s*([^!]*)")
_STANDARD_NAMES = {"lat": "latitude", "lon": "longitude", "long": "longitude", "longitud": "longitude"}
# SILO's standard format for a grid cell and for a station, and P51.
_PLACES = (
    re.compile(rf"Lat, ?Long: *{_NUMBER} +{_NUMBER}", re.IGNORECASE),
    re.compile(rf"Lat: *{_NUMBER} +Long: *{_NUMBER}", re.IGNORECASE),
    re.compile(r"\A *([-+]?\d+\.\d+)[ ,]+([-+]?\d+\.\d+)[ ,]"),
)
_ELEVATION = re.compile(rf"Elevation: *{_NUMBER}", re.IGNORECASE)
_EXTRACTED = re.compile(r"extracted from silo.* on (\d{8})", re.IGNORECASE)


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
    name = match[1].lower().replace(" ", "_")
    return _STANDARD_NAMES.get(name, name), match[2].strip(' "')


def leading_number(text: str | None) -> float | None:
    """26.7 from "26.7(oC)"; None if the text is anything but a number and its unit."""
    match = re.fullmatch(rf"\s*{_NUMBER}\s*(\(.*|m|deg\w*|o?C|\u00b0C?)?\s*", text or "")
    return float(match[1].replace(",", ".")) if match else None


def read_constants(table: Table) -> dict[str, str]:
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
    for names in (("latitude", "lat"), ("longitude", "lon")):
        if column := table.first_of(*names):
            constants.setdefault(names[0], table.column(column)[0])
    return constants
