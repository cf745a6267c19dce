"""Splitting text into a table of cells, whatever its separator."""

import csv
import re
from collections.abc import Callable
from itertools import islice

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.io.tables.headings import is_unit, name_and_unit
from metcal_core.io.tables.numerals import (
    NUMBER,
)
from metcal_core.io.tables.table import Table

MOST_LINES_ABOVE_HEADINGS = 500
LONGEST_HEADER = 100_000
LONGEST_LINE = 20_000
MOST_LINES = 400_000
MOST_COLUMNS = 1_000
MOST_CELLS = 8_000_000
_MOST_LINES_IN_A_CELL = 50
# As in tasmax[unit="K"], whose quotes a spreadsheet doubles.
_THREDDS_UNIT = re.compile(r'\[unit="*+([^]["]*+)"*+\]', re.IGNORECASE)
_VALUE = re.compile(r"^\W*+\d|\d[.,:\u00b0\d]")
_PADDING = ' \t,;|"'
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) ?"(?![!,;\t|])(?:[^"=]|"")*+$')
_CELL_END = re.compile(r'(?:[^"]|"")*+(?:(") *+(?:[,;\t|]|$)|$)')
# It stands for a line break within a cell, and counts as a blank.
_BREAK = "\x1f"


class NoHeadings(MetcalError):
    """No line has the headings that were wanted."""


def split_lines(text: str, source: str) -> list[str]:
    """The lines, within limits that keep the time and memory for any file small."""
    # A spreadsheet may add a million empty rows.
    end = text.find("\n", len(text.rstrip(_PADDING + "\n")))
    text = text if end < 0 else text[:end]
    if text.count("\n") >= MOST_LINES:
        raise MetcalError(f'"{source}" is over the limit of {MOST_LINES:,} lines. Check that it is the right file.')
    lines = text.split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise MetcalError(f'"{source}" has a line of over {LONGEST_LINE:,} characters, so it is not a table.')
    return lines


def refuse_too_many_cells(table: Table) -> None:
    if len(table.names) > MOST_COLUMNS or len(table.names) * len(table.lines) > MOST_CELLS:
        raise MetcalError(
            f'"{table.source}" is over the limit of {MOST_COLUMNS:,} columns or {MOST_CELLS:,} cells. '
            "Remove the columns that are not needed."
        )


def _join_quoted_breaks(lines: list[str], source: str) -> None:
    """Make one line of a row that has line breaks within quotes. Empty lines keep the others' numbers."""
    for first, line in enumerate(lines):
        if line.count('"') % 2 == 0 or line.lstrip().startswith("!") or not _OPEN_CELL.search(line[-2000:]):
            continue
        quotes = 1
        for last in range(first + 1, min(first + _MOST_LINES_IN_A_CELL, len(lines))):
            if '"' in lines[last] and not _CELL_END.match(lines[last]):
                break  # a stray quote, as Excel leaves in a .met file
            quotes += lines[last].count('"')
            if quotes % 2 == 0:
                lines[first : last + 1] = [_BREAK.join(lines[first : last + 1]), *[""] * (last - first)]
                if len(lines[first]) > LONGEST_LINE:
                    raise MetcalError(f'"{source}", line {first + 1}: a quote is not closed. Close or remove it.')
                break


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.replace('"', " ").split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        # Excel quotes a whole line that it took for one cell.
        if separator in cells[0] and not any(cells[1:]) and len(cells[0].split(separator)) > 2:
            cells = cells[0].split(separator)
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _names_and_units(line: str, separator: str) -> tuple[list[str], list[str]]:
    line = line.partition("!")[0].lstrip("#")
    if separator == " ":
        cells = re.findall(r"[^\s(]++(?:\s*+\([^)]{0,200}+\))?", line.replace('"', " "))
    else:
        cells = _cells(line, separator)
        while cells and not cells[-1]:
            cells.pop()
    pairs = [name_and_unit(cell) for cell in cells]
    return [name for name, _ in pairs], [unit for _, unit in pairs]


def _headings(line: str, is_heading: Callable[[list[str]], bool]) -> tuple[str, list[str], list[str]] | None:
    line = _THREDDS_UNIT.sub(r"[\1]", line)
    if "=" in line.partition("!")[0]:
        return None
    for separator in ";,\t| ":
        if separator in line or (separator == " " and "\t" in line):
            names, units = _names_and_units(line, separator)
            # Tabs may stand for some of the blanks in a .met file.
            if len(names) > 1 and is_heading(names) and not (separator == "\t" and _mixed(line, names)):
                return separator, names, units
    return None


def _mixed(line: str, names: list[str]) -> bool:
    return "" in names[1:] or bool(re.search(r"\b(year|day|radn|maxt|mint|rain) +(day|radn|m..t|rain)\b", line, re.I))


def _is_blank(line: str) -> bool:
    text = line.lstrip(' \t,;|"')
    return not text or text[0] == "!" or text.startswith("# ") or text.rstrip() == "#"


def _is_units(line: str, separator: str) -> bool:
    """Is it a row of units, with or without brackets?"""
    cells = _cells(line.partition("!")[0], separator)
    has_values = any(_VALUE.search(cell) and not (cell.startswith("0.1") and is_unit(cell)) for cell in cells)
    return not has_values and any(map(is_unit, cells))


def _find_headings(lines: list[str], source: str, is_heading: Callable[[list[str]], bool], wanted: str) -> Table:
    length = 0
    for position, line in enumerate(lines[:MOST_LINES_ABOVE_HEADINGS]):
        if found := _headings(line, is_heading):
            below = next((other for other in islice(lines, position + 1, None) if not _is_blank(other)), "")
            again = _headings(below, is_heading)
            # A title may use the same words as the headings under it, and so may units: yyyy-mm-dd.
            if not again or (again[0] == found[0] and len(again[1]) == len(found[1]) and _only_units(again[1])):
                return Table(source, lines[:position], [line], *found)
        if (length := length + len(line)) > LONGEST_HEADER:
            break
    first = next((line for line in lines if line.strip()), "")[:60].strip()
    raise NoHeadings(f'"{source}" has no line of headings with {wanted}. Its line 1 starts "{first}".')


def _only_units(names: list[str]) -> bool:
    return all(name in ("", "date", "year", "day", "yyyy-mm-dd") or is_unit(name) for name in names)


def _read_units(table: Table, lines: list[str]) -> int:
    """Take in the units line if there is one, and return the position at which the rows start."""
    start = len(table.preamble) + 1
    position = next((i for i in range(start, len(lines)) if not _is_blank(lines[i])), None)
    if position is None:
        return start
    line = lines[position].partition("!")[0]
    bracketed = line.lstrip(_PADDING).startswith("(") and not re.search(r"[,;\t|] *[-+]?\d+[.,]\d", line)
    if not bracketed and not _is_units(line, table.separator):
        return start
    named = [column for column, name in enumerate(table.names) if name]
    units = re.findall(r"\(([^)]{0,200}+)\)", line) if bracketed else []
    cells = [cell.strip("()[]") for cell in _cells(line, table.separator)]
    if len(units) == len(named):
        stated = dict(zip(named, units, strict=True))
    elif (
        len(cells) >= len(table.names) and not any(cells[len(table.names) :]) and (table.separator != " " or not units)
    ):
        stated = {column: cells[column] for column in named}
    elif bracketed:
        message = f"Line {position + 1} has {len(units)} units for {len(named)} columns, so it was not used."
        table.findings.append(Finding.of(Check.UNITS_LINE, message, 1))
        return position + 1
    else:
        problem = f"there are {plural(len(cells), 'unit')} for {len(named)} columns"
        raise MetcalError(f'"{table.source}", line {position + 1}: {problem}. Give each one in brackets, or ().')
    for column, unit in stated.items():
        table.units[column] = unit.strip().strip("-") or table.units[column]
    table.heading_lines.append(lines[position])
    return position + 1


def _is_prose(line: str) -> bool:
    words = re.split(r'[\s,;|"]+', line.strip(' \t,;|"'))
    return not words[0].lstrip("-+.")[:1].isdigit() and not any(NUMBER.fullmatch(word) for word in words[1:])


def _row(line: str, table: Table) -> list[str]:
    width = len(table.names)
    cells = _cells(line, table.separator)
    # In a name, "!" starts no comment.
    if "!" in line and not (len(cells) == width and ('"' in line or (table.separator != " " and "!" not in cells[-1]))):
        cells = _cells(re.sub(r"(?<![A-Z0])!.*", "", line), table.separator)
    if len(cells) > width and not any(cells[width:]):
        del cells[width:]
    if table.separator == "\t" and len(cells) != width:
        return _cells(line.partition("!")[0], " ")
    return cells


def _holds_rows(cell: str, table: Table) -> bool:
    """Two stray quotes make one cell of the rows between them."""
    parts = cell.replace(_BREAK, table.separator).split(table.separator)
    return len(parts) > len(table.names) and sum(bool(NUMBER.fullmatch(part.strip())) for part in parts) > 1


def _is_marked_row(line: str, table: Table) -> bool:
    """Is it a whole row with numbers in it, although it starts like a comment?"""
    cells = _cells(line, table.separator) if line.strip(_PADDING) else []
    return sum(bool(re.match(r"[#! ]*+[-+NSEW]? ?\d", cell)) for cell in cells) > 1 and (
        table.separator != " " or len(cells) - len(table.names) in (0, 1)
    )


def _split_rows(table: Table, lines: list[str], is_heading: Callable[[list[str]], bool]) -> None:
    width, cells = len(table.names), list[str]()
    for position, line in enumerate(lines):
        row = line.split() if table.separator == " " and '"' not in line and "!" not in line else _row(line, table)
        if _BREAK in line:
            if any(_BREAK in cell and _holds_rows(cell, table) for cell in row):
                raise table.error(position, "a quote opens here and takes in the rows below. Close or remove it.")
            row = [" ".join(cell.split()) for cell in row]
        if not row or (not row[0][:1].isdigit() and _starts_header(line, is_heading)):
            raise table.error(position, "a second header starts here. Keep one header and one set of rows.")
        if len(row) != width:
            problem = f"the row has {len(row)} fields, but there are {width} headings."
            raise table.error(position, f"{problem} Give every field a value, or NaN.")
        cells += row
    table.columns = [cells[column::width] for column in range(width)]


def split_table(
    text: str,
    source: str,
    is_heading: Callable[[list[str]], bool],
    wanted: str,
    *,
    rows_needed: bool = True,
    named_rows: bool = False,
) -> Table:
    """Find the line whose names satisfy `is_heading`, and split the rows under it.

    `wanted` describes those names, for the error if there is no such line. With `named_rows`, a row may start with
    any text. One that is commented out is then noted, since no gap in the dates would show that it was lost.
    """
    lines = split_lines(text, source)
    if '"' in text:
        _join_quoted_breaks(lines, source)
    table = _find_headings(lines, source, is_heading, wanted)
    refuse_too_many_cells(table)
    if repeated := [name for name in table.names if name and table.names.count(name) > 1]:
        number = len(table.preamble) + 1
        raise MetcalError(f'"{source}", line {number}: two columns are called {repeated[0]}. Remove one.')
    start = len(table.preamble) + 1
    after_units = _read_units(table, lines)
    after = enumerate(lines[after_units:], after_units + 1)
    numbered = [(number, line) for number, line in after if line[:1].isdigit() or not _is_blank(line)]
    for number, line in enumerate(lines[start:] if named_rows else (), start + 1):
        if _is_blank(line) and _is_marked_row(line, table):
            message = f'Line {number} starts as a comment, so it was skipped: "{line.strip()[:40]}".'
            table.findings.append(Finding.of(Check.COMMENT, message, 1))
    while numbered and not named_rows and _is_prose(numbered[-1][1]) and len(table.findings) < 10:
        number, line = numbered.pop()
        message = f'Line {number} follows the data and is not a row, so it was left out: "{line.strip()[:40]}".'
        table.findings.append(Finding.of(Check.STRAY_TEXT, message, 1))
    if not numbered and not rows_needed:
        table.columns = [() for _ in table.names]
        return table
    if not numbered:
        raise MetcalError(f'"{source}" has headings on line {len(table.preamble) + 1}, but no rows.')
    table.lines, table.first_row = [number for number, _ in numbered], numbered[0][1]
    refuse_too_many_cells(table)
    _split_rows(table, [line for _, line in numbered], is_heading)
    return table


def _starts_header(line: str, is_heading: Callable[[list[str]], bool]) -> bool:
    if re.match(r"\s*+(\[|[A-Za-z_]++\s*+=)", line):
        return True
    return not re.search(r"[\s,;|\"][-+]?\d", line) and _is_prose(line) and bool(_headings(line, is_heading))
