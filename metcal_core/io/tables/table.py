"""Splitting text into a table of cells, whatever its separator, and reading numbers from the cells."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from metcal_core.errors import MetcalError
from metcal_core.findings import Finding

MOST_LINES_ABOVE_HEADINGS = 500
LONGEST_LINE = 20_000
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_MISSING_WORDS = {"", "?", "*", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
# As in tasmax[unit="K"], whose quotes a spreadsheet doubles.
_THREDDS_UNIT = re.compile(r'\[unit="*([^]"]*)"*\]', re.IGNORECASE)
_QUOTES = "\"'\u201c\u201d "


@dataclass
class Table:
    """Cells as text. `lines` holds each row's line number, and `names` are in lower case."""

    source: str
    preamble: list[str]
    heading_lines: list[str]
    separator: str
    names: list[str]
    units: list[str]
    first_row: str = ""
    columns: list[Sequence[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def column(self, name: str) -> Sequence[str]:
        return self.columns[self.names.index(name)]

    def unit(self, name: str) -> str:
        return self.units[self.names.index(name)]

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self.names), None)

    def error(self, row: int, problem: str) -> MetcalError:
        return MetcalError(f'"{self.source}", line {self.lines[row]}: {problem}')

    def keep_rows(self, rows: Sequence[int]) -> None:
        self.columns = [[column[row] for row in rows] for column in self.columns]
        self.lines = [self.lines[row] for row in rows]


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
        cells = re.findall(r"[^\s(]+(?:\s*\([^)]*\))?", line.replace('"', " "))
    else:
        cells = _cells(line, separator)
        while cells and not cells[-1]:
            cells.pop()
    parts = [re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]])?", cell.strip(_QUOTES), re.DOTALL) for cell in cells]
    pairs = [(re.sub(r"\s+", "_", part[1].strip().lower()), part[2] or "") for part in parts if part]
    return [name for name, _ in pairs], [unit for _, unit in pairs]


def _headings(line: str, is_heading: Callable[[list[str]], bool]) -> tuple[str, list[str], list[str]] | None:
    line = _THREDDS_UNIT.sub(r"[\1]", line)
    if "=" in line.partition("!")[0]:
        return None
    for separator in ";,\t| ":
        if separator in line:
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


def _find_headings(lines: list[str], source: str, is_heading: Callable[[list[str]], bool], wanted: str) -> Table:
    for position, line in enumerate(lines[:MOST_LINES_ABOVE_HEADINGS]):
        if found := _headings(line, is_heading):
            below = next((other for other in lines[position + 1 :] if not _is_blank(other)), "")
            # A title may use the same words as the headings under it.
            if not _headings(below, is_heading):
                return Table(source, lines[:position], [line], *found)
    first = next(line for line in lines if line.strip())[:60].strip()
    raise MetcalError(f'"{source}" has no line of headings with {wanted}. Its line 1 starts "{first}".')


def _read_units(table: Table, lines: list[str]) -> int:
    """Take in the units line if there is one, and return the position at which the rows start."""
    start = len(table.preamble) + 1
    position = next((i for i in range(start, len(lines)) if not _is_blank(lines[i])), None)
    if position is None or not lines[position].lstrip(' \t,;|"').startswith("("):
        return start
    units = re.findall(r"\(([^)]*)\)", lines[position].partition("!")[0])
    named = [column for column, name in enumerate(table.names) if name]
    if len(units) == len(named):
        for column, unit in zip(named, units, strict=True):
            table.units[column] = unit.strip()
        table.heading_lines.append(lines[position])
    else:
        message = f"Line {position + 1} has {len(units)} units for {len(named)} columns, so it was not used."
        table.findings.append(Finding("warning", "units line", message, 1))
    return position + 1


def _is_prose(line: str) -> bool:
    words = re.split(r'[\s,;|"]+', line.strip(' \t,;|"'))
    return not words[0].lstrip("-+.")[:1].isdigit() and not any(_NUMBER.fullmatch(word) for word in words[1:])


def _row(line: str, table: Table) -> list[str]:
    width = len(table.names)
    cells = _cells(line, table.separator)
    if "!" in line and not ('"' in line and len(cells) == width):
        cells = _cells(re.sub(r"(?<![A-Z0])!.*", "", line), table.separator)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if table.separator == "\t" and len(cells) != width:
        return _cells(line.partition("!")[0], " ")
    return cells


def split_table(
    text: str, source: str, is_heading: Callable[[list[str]], bool], wanted: str, *, rows_needed: bool = True
) -> Table:
    """Find the line whose names satisfy `is_heading`, and split the rows under it.

    `wanted` describes those names, for the error if there is no such line.
    """
    lines = text.split("\n")
    if max(map(len, lines)) > LONGEST_LINE:
        raise MetcalError(f'"{source}" has a line of over {LONGEST_LINE:,} characters, so it is not a table.')
    table = _find_headings(lines, source, is_heading, wanted)
    if repeated := [name for name in table.names if name and table.names.count(name) > 1]:
        number = len(table.preamble) + 1
        raise MetcalError(f'"{source}", line {number}: two columns are called {repeated[0]}. Remove one.')
    start = _read_units(table, lines)
    numbered = [(n, line) for n, line in enumerate(lines[start:], start + 1) if not _is_blank(line)]
    while numbered and _is_prose(numbered[-1][1]) and len(table.findings) < 10:
        number, line = numbered.pop()
        message = f'Line {number} follows the data and is not a row, so it was left out: "{line.strip()[:40]}".'
        table.findings.append(Finding("warning", "stray text", message, 1))
    if not numbered and not rows_needed:
        table.columns = [() for _ in table.names]
        return table
    if not numbered:
        raise MetcalError(f'"{source}" has headings on line {len(table.preamble) + 1}, but no rows.')

    table.lines, table.first_row = [number for number, _ in numbered], numbered[0][1]
    plain = table.separator == " " and not any(sign in "".join(lines[start:]) for sign in '"!')
    rows = [line.split() for _, line in numbered] if plain else [_row(line, table) for _, line in numbered]
    for position, row in enumerate(rows):
        if not row or (not row[0][:1].isdigit() and _starts_header(numbered[position][1], is_heading)):
            raise table.error(position, "a second header starts here. Keep one header and one set of rows.")
        if len(row) != len(table.names):
            problem = f"the row has {len(row)} fields, but there are {len(table.names)} headings."
            raise table.error(position, f"{problem} Give every field a value, or NaN.")
    table.columns = list(zip(*rows, strict=True))
    return table


def _starts_header(line: str, is_heading: Callable[[list[str]], bool]) -> bool:
    return bool(re.match(r"\s*(\[|[A-Za-z_]+\s*=)", line) or (_is_prose(line) and _headings(line, is_heading)))


def numbers(table: Table, name: str) -> np.ndarray:
    """A column as floats, with NaN where a cell says that it is missing."""
    cells = table.column(name)
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined:
        try:
            values = np.array(cells, dtype=float)
            if not np.isinf(values).any():
                return values
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        text = cell.strip(_QUOTES)
        if text.lower() in _MISSING_WORDS:
            continue
        # Beside decimal points, "1,234" could as well be a thousands separator.
        if "," in text and ("." not in joined or not re.search(r",\d{3}$", text)):
            text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or np.isinf(float(text)):
            raise table.error(row, f'{name} is "{cell[:30]}", which is not a number. Correct it, or write NaN.')
        values[row] = float(text)
    return values
