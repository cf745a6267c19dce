"""The dates of a table's rows, however they are spelt."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import (
    count_and_spans,
    daily_index,
    days_in_month,
    days_in_year,
    from_year_and_day,
    spread_360,
)
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.io.tables.table import Table, numbers

DATE_NAMES = ("date", "yyyy-mm-dd", "time", "datetime", "dates", "valid_time")
_DAY_OF_YEAR_NAMES = ("doy", "day", "jday")
_DAY_OF_MONTH_NAMES = ("dy", "dom", "day_of_month", "dayofmonth", "mday")
DATE_COLUMNS = (*DATE_NAMES, *_DAY_OF_YEAR_NAMES, *_DAY_OF_MONTH_NAMES, "year", "month", "mo", "date2")
DATE_HEADINGS = '"date", or "year" and "day", or "year", "month" and "day"'
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MILLISECONDS_AN_HOUR = 3_600_000
_MOST_YEARS_WITHOUT_ROWS = 400
_EXCEL_EPOCH = date(1899, 12, 30)
_TIME_OF_DAY = re.compile(r"(T|,?(?<! ) ++)\d{1,2}:\d\d.*|T\d{6}$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d{1,2})[-/. ](\d{1,2})|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ] ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]{3,9})[-/. ]+(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)")


def has_dates(names: list[str]) -> bool:
    by_parts = "year" in names and any(name in names for name in (*_DAY_OF_YEAR_NAMES, *_DAY_OF_MONTH_NAMES))
    # A first column called "day" holds whole dates where there is no year.
    return by_parts or (names[0] == "day" and "month" not in names) or any(name in names for name in DATE_NAMES)


def _day_comes_first(table: Table, name: str, cells: list[str]) -> bool:
    """Tell 01/02/2024 from 02/01/2024 by the stated format, or by a day past the 12th."""
    stated = re.match(r"[dm]", table.unit(name).lower())
    if stated:
        return stated[0] == "d"
    pairs = [(row, int(m[1]), int(m[2])) for row, cell in enumerate(cells) if (m := _YEAR_LAST.fullmatch(cell))]
    for _, first, second in pairs:
        if max(first, second) > 12:
            return first > 12
    for row, first, second in pairs:
        if first != second:
            raise table.error(
                row,
                f'day and month cannot be told apart in "{cells[row]}". Write the dates as yyyy-mm-dd, '
                'or call the column "date (dd/mm/yyyy)".',
            )
    return True


def _parse(cell: str, day_first: bool) -> tuple[int, int, int]:
    """Its year, month and day."""
    if match := _YEAR_FIRST.fullmatch(cell):
        year, month, day = filter(None, match.groups())
        return int(year), int(month), int(day)
    if re.fullmatch(r"\d{5}(\.\d+)?", cell):
        return (_EXCEL_EPOCH + timedelta(int(float(cell)))).timetuple()[:3]
    if match := _YEAR_LAST.fullmatch(cell):
        day, month, year = match.groups() if day_first else (match[2], match[1], match[3])
    elif match := _DAY_THEN_NAME.fullmatch(cell) or _NAME_THEN_DAY.fullmatch(cell):
        day, month, year = match["day"], _MONTHS.index(match["month"][:3]) + 1, match["year"]
    else:
        raise ValueError
    if len(year) == 2:
        raise LookupError
    return int(year), int(month), int(day)


def _on_real_calendar(table: Table, years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """NaT for a day that there is not. A table with 30 February and no 31st of any month has 360 days a year."""
    is_possible = (years >= 1) & (months >= 1) & (months <= 12) & (days >= 1)
    if is_possible.all() and days.max() == 30 and ((months == 2) & (days == 30)).any():
        if not any(finding.check is Check.CALENDAR_360 for finding in table.findings):
            message = "Its years have 360 days, which were spread evenly over the real year."
            table.findings.append(Finding.of(Check.CALENDAR_360, message))
        return spread_360(years, (months - 1) * 30 + days)
    month_starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
    dates = month_starts.astype("datetime64[D]") + (days - 1)
    dates[~is_possible | (days > days_in_month(month_starts))] = np.datetime64("NaT", "D")
    return dates


def _milliseconds(cells: Sequence[str]) -> np.ndarray | None:
    """Earth Engine counts them from 1970. Dates in digits are far smaller, and are no multiples of an hour."""
    try:
        values = np.array(cells, float)
    except ValueError:
        return None
    if not (1e9 < np.abs(values).max() < 1e14 and (values % _MILLISECONDS_AN_HOUR == 0).all()):
        return None
    return values.astype("int64").astype("datetime64[ms]").astype("datetime64[D]")


def _written_dates(table: Table, name: str) -> np.ndarray:
    written: Sequence[str] = table.column(name)
    if re.fullmatch(r"(?:\d{4}-\d\d-\d\d )*+", " ".join(written) + " ", re.ASCII):
        with suppress(ValueError):  # the loop below finds the line
            return np.array(written, dtype="datetime64[D]")
    if (counted := _milliseconds(written)) is not None:
        return counted
    cells = [_TIME_OF_DAY.sub("", cell.strip("\"' ")[:60]).lower() for cell in written]
    cells = [re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", cell) for cell in cells]
    day_first, parts = _day_comes_first(table, name, cells), []
    for row, cell in enumerate(cells):
        try:
            parts.append(_parse(cell, day_first))
        except LookupError:
            raise table.error(row, f'"{cell}" does not say its century. Write years with four digits.') from None
        except ValueError:
            parts.append((0, 0, 0))
            break
    days = _on_real_calendar(table, *np.array(parts).T)
    if np.isnat(days).any():
        row = int(np.isnat(days).argmax())
        raise table.error(row, f'"{cells[row][:30]}" is not a date. Write dates as yyyy-mm-dd.')
    if re.fullmatch(r"\d{5}(\.\d+)?", cells[0]):
        message = f"The dates are Excel day numbers. {cells[0]} was read as {days[0]}."
        table.findings.append(Finding.of(Check.DATE_FORMAT, message, len(days)))
    return days


def _impossible(table: Table, name: str, wrong: np.ndarray) -> MetcalError:
    row = int(wrong.argmax())
    return table.error(row, f'"{table.column(name)[row][:30]}" is not a possible {name} here. Correct it.')


def _whole_numbers(table: Table, name: str, lowest: int, highest: int | np.ndarray) -> np.ndarray:
    values = numbers(table, name)
    wrong = ~((values >= lowest) & (values <= highest) & (values == np.floor(values)))
    if wrong.any():
        raise _impossible(table, name, wrong)
    return values.astype(int)


def _dates_from_parts(table: Table, day_name: str) -> np.ndarray:
    years = _whole_numbers(table, "year", 1000, 9999)
    days = _whole_numbers(table, day_name, 1, days_in_year(years))
    month_name = table.first_of("month", "mo")
    # In a .met file "day" is the day of the year even beside "month", unless that contradicts the month.
    if month_name and (day_name in _DAY_OF_MONTH_NAMES or (day_name == "day" and days.max() <= 31)):
        dates = _on_real_calendar(table, years, _whole_numbers(table, month_name, 1, 12), days)
        if np.isnat(dates).any():
            raise _impossible(table, day_name, np.isnat(dates))
        return dates
    if day_name in _DAY_OF_MONTH_NAMES:
        raise table.error(0, f"there is a day of the month ({day_name}) but no month. Add a column called month.")
    return from_year_and_day(years, days)


def row_dates(table: Table) -> np.ndarray:
    day_name, date_name = table.first_of(*_DAY_OF_YEAR_NAMES, *_DAY_OF_MONTH_NAMES), table.first_of(*DATE_NAMES)
    if "year" not in table.names or not day_name:
        return _written_dates(table, date_name or "day")
    days = _dates_from_parts(table, day_name)
    if date_name:
        try:
            written = _written_dates(table, date_name)
        except MetcalError:
            return days  # year and day suffice; the date column may lack a century
        if (written != days).any():
            row = int((written != days).argmax())
            raise table.error(row, f"the date is {written[row]}, but year and day give {days[row]}. Correct one.")
    return days


def _refuse_stray_dates(table: Table, days: np.ndarray) -> None:
    """The checks lay out every day from the first to the last."""
    first, last = days.argmin(), days.argmax()
    if (days[last] - days[first]).astype(int) - len(days) > 365 * _MOST_YEARS_WITHOUT_ROWS:
        problem = f"its date, {days[last]}, is centuries from {days[first]} on line {table.lines[first]}."
        raise table.error(int(last), f"{problem} Correct the one that is wrong.")


def index_by_date(table: Table, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """Order the rows by date and drop exact repeats, with a warning for each; refuse repeats that differ."""
    days = row_dates(table)
    _refuse_stray_dates(table, days)
    data = pd.DataFrame(columns, index=daily_index(days))
    steps = np.diff(days).astype(int)
    if (steps > 0).all():
        return data
    if (steps < 0).any():
        line = table.lines[int((steps < 0).argmax()) + 1]
        message = f"The dates go backwards {plural(int((steps < 0).sum()), 'time')}, first on line {line}; sorted."
        table.findings.append(Finding.of(Check.DATE_ORDER, message, int((steps < 0).sum())))
    repeated = data.index.duplicated()
    conflicts = repeated & ~data.reset_index().duplicated().to_numpy()
    if conflicts.any():
        row = int(conflicts.argmax())
        first = table.lines[int((days == days[row]).argmax())]
        raise table.error(row, f"{days[row]} is also on line {first}, with other values. Give each day one row.")
    if repeated.any():
        listed = count_and_spans(np.unique(days[repeated]))
        message = f"Exact repeats of {listed} were dropped, first on line {table.lines[int(repeated.argmax())]}."
        table.findings.append(Finding("warning", Check.REPEATED_DAYS, message, int(repeated.sum())))
    return data[~repeated].sort_index(kind="stable")
