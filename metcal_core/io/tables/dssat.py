"""DSSAT's .WTH files: fixed-width rows under an @DATE line, and the place under an @ INSI line."""

import re
from itertools import pairwise

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.io.tables.preamble import leading_number
from metcal_core.io.tables.split import MOST_LINES_ABOVE_HEADINGS, refuse_too_many_cells, split_lines
from metcal_core.io.tables.table import Table

_HEADINGS = re.compile(r'^"?@[ \t]*+DATE[ \t]', re.IGNORECASE | re.MULTILINE)
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)"
# A letter after a value flags it as estimated. It stands in the first column of the next field.
_FIELD = re.compile(rf"[A-Za-z]? *+({_NUMBER})?")
_NUMBERS = re.compile(rf"\s*+\w++(?:\s++{_NUMBER}[A-Za-z]?(?!\S))*+\s*+")
_NOTE = re.compile(r"\s[^\s\d.+-]")
_BLANK = re.compile(r"\s")
_WORD = re.compile(r"[^\W\d]{2}")
_COLUMNS = {"rhum": ("rh", "%"), "vapr": ("vp", "kPa"), "wind": ("wind", "km/day")}
# AgMIP's files have DSSAT's form, but spell out the date, and have units of their own.
_AGMIP_DATE = {"yyyy": ("year", ""), "mm": ("month", ""), "dd": ("dom", "")}
_AGMIP_COLUMNS = {"date": ("date2", ""), "wind": ("wind", "m/s"), "vprs": ("vp", "hPa")}
_AGMIP_COLUMNS |= {"rhum": ("rh_at_maxt", "%")}
_CONSTANTS = {"lat": "latitude", "long": "longitude", "elev": "elevation", "tav": "tav", "amp": "amp"}
_LATEST_SHORT_YEAR = 2035


def is_dssat(text: str) -> bool:
    return bool(_HEADINGS.search("\n".join(text[:200_000].split("\n")[:MOST_LINES_ABOVE_HEADINGS])))


def _headings(line: str) -> tuple[list[str], list[int]]:
    """The names, and the column in which each ends."""
    words = list(re.finditer(r'[^\s@"]+', line.partition("!")[0].lower()))
    return [word[0] for word in words], [word.end() for word in words]


def _fields_under_headings(line: str, ends: list[int]) -> list[str] | None:
    """The fields of a row whose every value ends under the end of its heading. They may touch."""
    line = line[:-1] if line[-1:].isalpha() else line
    if len(line) not in ends:
        return None
    found = [_FIELD.fullmatch(line, start, end) for start, end in pairwise(ends)]
    return [line[: ends[0]].strip(), *(m[1] or "" for m in found if m)] if all(found) else None


def _fields_near_headings(line: str, ends: list[int]) -> list[str] | None:
    """The fields of a row with blanks between its values, of which each ends within a column of its heading's end."""
    fields = [""] * len(ends)
    for word in re.finditer(r"\S+", line):
        near = [position for position, end in enumerate(ends) if abs(word.end() - end) <= 1]
        if len(near) != 1 or fields[near[0]] or (near[0] and not re.fullmatch(_NUMBER, word[0])):
            return None
        fields[near[0]] = word[0]
    return fields


def _ends_for(line: str, ends: list[int]) -> list[int]:
    """Dates of seven digits may push a row past headings that were set out for five."""
    is_pushed = ends[0] == 5 and re.match(r"\d{7}\s", line)
    return [end + 2 for end in ends] if is_pushed else ends


def _past_the_headings(line: str, ends: list[int]) -> tuple[list[str], str]:
    """The fields of a row that is in its place but goes on, and the rest of it. Nothing, for any other row."""
    blank = _BLANK.search(line, ends[-1])
    if blank and (fields := _fields_under_headings(line[: blank.start()].rstrip(), ends)):
        return fields, line[blank.start() :]
    return [], ""


def _fields(line: str, ends: list[int]) -> list[str] | None:
    """The fields by the blanks between them, or else by their place under the headings."""
    line = line.partition("!")[0].rstrip()
    ends = _ends_for(line, ends)
    first, *words = line.split()
    in_place, _ = _past_the_headings(line, ends)
    if any(after and not field for field, after in pairwise(in_place)):
        return None  # a stray number must not make up for a blank field
    if len(words) + 1 == len(ends) and _NUMBERS.fullmatch(line):
        return [first, *(word[:-1] if word[-1].isalpha() else word for word in words)]
    if "\t" in line:
        return None
    return _fields_under_headings(line, ends) or _fields_near_headings(line, ends)


def _without_note(line: str, ends: list[int]) -> str:
    """DSSAT reads nothing past the last heading, so people write notes there."""
    uncommented = line.partition("!")[0]
    ends = _ends_for(line, ends)
    _, rest = _past_the_headings(uncommented, ends)
    if _WORD.search(rest):
        return uncommented.removesuffix(rest)
    # The last values of a row that is out of place may lie past the headings too.
    note = _NOTE.search(uncommented, ends[-1])
    return line[: note.start()] if note else line


def _constants(lines: list[str], source: str) -> dict[str, str]:
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("!")]
    for (_, above), (number, line) in pairwise(numbered):
        if re.match(r"\s*@\s*INSI", above, re.IGNORECASE):
            names, ends = _headings(above)
            row = _without_note(line, ends)
            cells = (row.strip() and _fields(row, ends)) or line.split()
            if len(cells) != len(names):
                raise MetcalError(f'"{source}", line {number}: set each value under its heading, or write -99.')
            given = {re.sub("^w(th|(?=elev))", "", name): cell for name, cell in zip(names, cells, strict=True)}
            # A longitude of -99.000 is in Kansas, unless the latitude is missing too.
            missing = {name for name, cell in given.items() if re.fullmatch(r"(-99(\.0*)?)?", cell)}
            missing -= {"long"} if "lat" not in missing and given.get("long", "").endswith(".000") else set()
            return {name: cell for name, cell in given.items() if name not in missing}
    return {}


def _years_and_days(table: Table) -> None:
    cells = [cell.zfill(5) if len(cell) == 4 else cell for cell in table.column("date")]
    for row, cell in enumerate(cells):
        if not re.fullmatch(r"\d{5}|\d{7}", cell, re.ASCII) or len(cell) != len(cells[0]):
            raise table.error(row, f'"{cell[:30]}" is not a date like the others. Write every date as YYYYDDD.')
    years = np.array([int(cell[:-3]) for cell in cells])
    if len(cells[0]) == 5:
        # Each row takes the century that keeps it nearest to the next, so that a record can cross 2000.
        steps = np.append((np.diff(years) + 50) % 100 - 50, 0)
        years = _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - years[-1]) % 100 - steps[::-1].cumsum()[::-1]
        message = (
            f"The years have two digits. They were read as {years.min()} to {years.max()}, by taking the last to lie "
            f"from {_LATEST_SHORT_YEAR - 99} to {_LATEST_SHORT_YEAR}. If that is wrong, write the dates as YYYYDDD."
        )
        table.findings.append(Finding.of(Check.CENTURY, message, len(years)))
    table.put("year", list(map(str, years.tolist())))
    table.put("date", [cell[-3:] for cell in cells])
    table.names[table.names.index("date")] = "day"


def _place(header: list[str], source: str) -> list[float | None]:
    given = _constants(header, source)
    return [leading_number(given.get(name)) for name in ("lat", "long")]


def _row_numbers(lines: list[str], top: int, source: str) -> list[int]:
    """The lines that are rows. Files of one place and layout may lie end to end, each under its own header."""
    headings, place = _headings(lines[top]), _place(lines[:top], source)
    numbers = []
    header_start = None
    for position, line in enumerate(lines[top + 1 :], top + 1):
        if header_start is None and line.lstrip().startswith(("@", "*", "$")):
            header_start = position
        if header_start is None:
            if line.partition("!")[0].strip():
                numbers.append(position + 1)
        elif _HEADINGS.match(line):
            header = lines[header_start:position]
            if _headings(line) != headings or _place(header, source) not in (place, [None, None]):
                break
            header_start = None
        elif re.match(r"\s*\d{5,7}\s", line):
            break
    if header_start is not None:
        raise MetcalError(
            f'"{source}", line {header_start + 1}: a second header starts here, and it does not give the same place '
            "and headings as the first. Keep the parts in separate files."
        )
    return numbers


def dssat_table(text: str, source: str) -> Table:
    lines = split_lines(text, source)
    top = next(n for n, line in enumerate(lines) if _HEADINGS.match(line))
    (names, ends), given = _headings(lines[top]), _constants(lines[:top], source)
    if len(set(names)) < len(names):
        raise MetcalError(f'"{source}", line {top + 1}: two columns have the same name. Remove one.')
    constants = [f"{name} = {given[key]}" for key, name in _CONSTANTS.items() if key in given]
    table = Table(source, constants, [], " ", names, [""] * len(names))
    table.lines = _row_numbers(lines, top, source)
    if not table.lines:
        raise MetcalError(f'"{source}" has headings on line {top + 1}, but no rows.')
    refuse_too_many_cells(table)
    cells: list[str] = []
    with_notes = []
    for row, number in enumerate(table.lines):
        line = _without_note(lines[number - 1], ends)
        if line != lines[number - 1]:
            with_notes.append(number)
        if not line.strip() or not (fields := _fields(line, ends)):
            remedy = 'set each number to end under the end of its heading, or write -99. Put "!" before any note.'
            raise table.error(row, remedy)
        cells += fields
    if with_notes:
        where = f"{plural(len(with_notes), 'line')}, first on line {with_notes[0]}"
        message = f"Text past the last heading was passed over on {where}."
        table.findings.append(Finding.note(Check.STRAY_TEXT, message, len(with_notes)))
    table.columns = [cells[column :: len(names)] for column in range(len(names))]
    known = _COLUMNS
    if _AGMIP_DATE.keys() <= set(names):
        known = _COLUMNS | _AGMIP_DATE | _AGMIP_COLUMNS
    else:
        _years_and_days(table)
    for position, name in enumerate(names):
        if name in known and known[name][0] not in {*names} - {name}:
            table.names[position], table.units[position] = known[name]
    if "wind" in names:
        # NASA POWER's files in this form say in a comment that their wind is not DSSAT's wind run.
        if any("wind" in line.lower() and "m/s" in line for line in lines[:top]):
            table.units[names.index("wind")] = "m/s"
        if not re.fullmatch(r"2(\.0*)?", height := given.get("wndht", "2")):
            message = f"wind was measured at {height} m, and was not converted to 2 m."
            table.findings.append(Finding.of(Check.WIND_HEIGHT, message, len(table.lines)))
    return table
