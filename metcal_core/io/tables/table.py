"""A table of cells, and the numbers in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.io.tables.headings import QUOTES
from metcal_core.io.tables.numerals import (
    NUMBER,
    TWO_WAYS,
    decimal_marks,
    plain_number,
    two_ways,
    unusual_cells,
    without_separators,
)

MISSING_WORDS = {"", "?", "*", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_AS_NAN = {case(word): "nan" for word in MISSING_WORDS for case in (str.lower, str.upper, str.title)}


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

    def put(self, name: str, cells: Sequence[str], unit: str = "") -> None:
        """Replace a column's cells, or add the column with this unit."""
        if name in self.names:
            self.columns[self.names.index(name)] = cells
        else:
            self.names.append(name)
            self.units.append(unit)
            self.columns.append(cells)

    @cached_property
    def decimal_mark(self) -> str:
        """The mark that the first rows show, or both, or none. Semicolons separate cells where it is a comma."""
        shown = decimal_marks("\n".join(cell for column in self.columns for cell in column[:500]))
        return shown or ("," if self.separator == ";" and "," in self.first_row else "")

    def keep_rows(self, rows: Sequence[int]) -> None:
        self.columns = [[column[row] for row in rows] for column in self.columns]
        self.lines = [self.lines[row] for row in rows]


def _floats(text: str) -> np.ndarray | None:
    """Quickly, the numbers of cells that are one to a line, if each is plain or missing."""
    if not text.isascii() or "_" in text:
        return None
    cells = text.split("\n")
    try:
        # Weather has few distinct values, so each is read only once.
        known = {cell: float(_AS_NAN.get(cell, cell)) for cell in set(cells)}
    except ValueError:
        return None
    values = np.fromiter(map(known.__getitem__, cells), float, len(cells))
    return None if np.isinf(values).any() else values


def _plain(cell: str, mark: str) -> str | None:
    """A cell as Python writes numbers. It is empty if it is no number, and None if it could be two."""
    given = cell.strip(QUOTES)
    if given.lower() in MISSING_WORDS:
        return "nan"
    text = plain_number(given, mark)
    return text if text is None or (NUMBER.fullmatch(text) and abs(float(text)) < np.inf) else ""


def numbers(table: Table, name: str) -> np.ndarray:
    """A column as floats, with NaN where a cell says that it is missing."""
    cells = table.column(name)
    joined = "\n".join(cells)
    mark = decimal_marks(joined)
    if not mark and ("." in joined or "," in joined) and TWO_WAYS.search(joined):
        mark = table.decimal_mark
    if not (mark == "," and "." in joined):
        values = _floats(joined.replace(",", ".") if mark == "," else joined)
        if values is not None and len(cells):
            return values
    # A column of text shows in its first cell, and needs no more work.
    if cells and not _plain(cells[0], mark):
        cells, joined = cells[:1], cells[0]
    known = {cell: _plain(cell, mark) for cell in set(unusual_cells(joined, mark))}
    texts = without_separators(joined, mark).split("\n") if cells else []
    texts = [known.get(cell, text) or "" for cell, text in zip(cells, texts, strict=True)]
    if "" in texts:
        row = texts.index("")
        problem = f'is "{cells[row][:30]}", which is not a number. Correct it, or write NaN.'
        raise table.error(row, f"{name} {two_ways(cells[row].strip(QUOTES)) if known[cells[row]] is None else problem}")
    if rows := [row for row, text in enumerate(texts) if len(text) < len(cells[row].strip(QUOTES)) and text != "nan"]:
        example = f'"{cells[rows[0]]}" is {texts[rows[0]]}'
        message = f"{name} has thousands separators on {plural(len(rows), 'line')}: {example}."
        table.findings.append(Finding.of(Check.THOUSANDS, message, len(rows)))
    return np.array(texts, dtype=float)
