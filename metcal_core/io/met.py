"""Writing weather as an APSIM .met file, and as its CSV twin."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metcal_core.base.days import count_and_spans, day_texts, day_values
from metcal_core.base.errors import MetcalError
from metcal_core.base.names import site_label
from metcal_core.base.variables import MET_VARIABLES, REQUIRED_BY_APSIM, WEATHER
from metcal_core.checks import quality
from metcal_core.io.disk import write_atomic
from metcal_core.io.tables.dates import DATE_COLUMNS
from metcal_core.io.tables.headings import is_unit
from metcal_core.io.tables.numerals import plain_number
from metcal_core.io.tables.preamble import constant_on, leading_number
from metcal_core.io.tables.weather import Layout, Weather
from metcal_core.science.meteorology import tav_amp

DEFAULT_LAYOUT = Layout(
    columns=("year", "day", *MET_VARIABLES, "code"),
    heading_lines=(
        "year  day radn  maxt   mint  rain  evap    vp   code",
        " ()   () (MJ/m^2) (oC)  (oC)  (mm)  (mm) (hPa)     ()",
    ),
    widths={"year": 4, "day": 4} | dict.fromkeys((*MET_VARIABLES, "code"), 6),
)
# APSIM's readers look for the units line within the first 30 lines.
MOST_HEADER_LINES = 28
# The constants that ApsimX takes as numbers.
NUMERIC_CONSTANTS = ("latitude", "longitude", "tav", "amp", "co2", "wind", *MET_VARIABLES)
_SECTION = "[weather.met.weather]"
_MOST_DECIMALS = 15


def ascii_line(text: str) -> str:
    """Any text as one line of printable ASCII."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "?", re.sub(r"\s", " ", plain)).rstrip()


def decimals_needed(values: np.ndarray, least: int = 1) -> int:
    """The fewest decimals that leave every value as it is."""
    exact = (n for n in range(least, _MOST_DECIMALS) if np.allclose(values.round(n), values, rtol=1e-13, atol=0))
    return next(exact, _MOST_DECIMALS)


def _refuse_what_apsim_cannot_read(weather: Weather) -> None:
    data, problems = weather.data, []
    if not isinstance(data.index, pd.DatetimeIndex) or data.empty:
        raise MetcalError("Cannot write a .met file: the data need one row or more, indexed by date.")
    if weather.latitude is None or not abs(weather.latitude) <= 90:
        problems.append("It has no latitude.")
    if absent := [name for name in REQUIRED_BY_APSIM if name not in data]:
        problems.append(f"It has no {', '.join(absent)}.")
    if not data.index.is_monotonic_increasing:
        problems.append("Its dates are out of order.")
    problems += [f.message for f in quality.gaps(data) + quality.repeated_days(data) if f.level != "ok"]
    for name in data:
        numeric = pd.api.types.is_numeric_dtype(data[name])
        unfilled = ~np.isfinite(data[name].to_numpy(float)) if numeric else data[name].isna().to_numpy()
        if unfilled.any():
            problems.append(f"{name} is missing on {count_and_spans(day_values(data.index)[unfilled])}.")
    if problems:
        raise MetcalError(f"APSIM could not use this weather, so it was not written. {' '.join(problems)}")


def _columns(data: pd.DataFrame, layout: Layout) -> list[str]:
    """The layout's order, then the rest. `year` and `day` stand for any other form of date."""
    kept = [name for name in layout.columns if name in ("year", "day") or name in data]
    if "year" not in kept or "day" not in kept:
        kept = ["year", "day", *(name for name in kept if name not in ("year", "day"))]
    return kept + [name for name in data if name not in kept and name not in DATE_COLUMNS]


def _fields(weather: Weather) -> dict[str, tuple[str, np.ndarray]]:
    """For each column to write, its % conversion and its values."""
    data, layout = weather.data, weather.layout or DEFAULT_LAYOUT
    fields: dict[str, tuple[str, np.ndarray]] = {}
    for name in _columns(data, layout):
        if name in ("year", "day"):
            fields[name] = ("d", (data.index.year if name == "year" else data.index.day_of_year).to_numpy())
        elif name != "code" and pd.api.types.is_numeric_dtype(data[name]):
            values = data[name].to_numpy(float)
            places = decimals_needed(values, layout.decimals.get(name, 1))
            # Values straight from a calculation get the layout's precision, not all that a float can hold.
            if places >= 12 and layout.decimals.get(name, 1) < 6:
                places = layout.places(name)
            fields[name] = (f".{places}f", values.round(places) + 0.0)
        else:
            words = {text: re.sub(r'[ !,"]', "_", ascii_line(str(text))) or "?" for text in data[name].unique()}
            fields[name] = ("s", data[name].map(words).to_numpy(object))
    return fields


def _edited_constants(weather: Weather) -> dict[str, str]:
    """The constants that were changed or added since reading. One that was removed has no text."""
    edits = {name: "" for name in weather.constants_as_read if name not in weather.constants}
    for name, value in weather.constants.items():
        if value != weather.constants_as_read.get(name):
            if not (constant := constant_on(ascii_line(f"{name} = {value}"))):
                raise MetcalError(f'"{name}" cannot name a constant. Use letters, digits and underscores.')
            edits[constant[0]] = constant[1]
    return edits


def _with_edited_place(weather: Weather) -> Weather:
    """An edit to a constant of the place counts, unless the attribute of that name was edited too."""
    edits = _edited_constants(weather)
    place: dict[str, Any] = {
        name: leading_number(edits[name])
        for name in ("latitude", "longitude", "elevation")
        if name in edits and getattr(weather, name) == leading_number(weather.constants_as_read.get(name))
    }
    return replace(weather, **place)


def _warn_of_unwritten(edits: dict[str, str], lines: list[str]) -> None:
    written = dict(filter(None, map(constant_on, lines)))
    for name, text in edits.items():
        wanted, found = leading_number(text), leading_number(written.get(name))
        if text and (name not in written or (wanted is not None and not abs(wanted - (found or 0)) < 0.01)):
            warnings.warn(f"The constant {name} = {text} was not written: {name} comes from the data.", stacklevel=5)


def _constant_line(name: str, value: str) -> str:
    """ApsimX cannot take a number from a constant that has a decimal comma, or a unit outside brackets."""
    match = re.fullmatch(r"([-+]?(?:\d*+[.,])?\d++(?:[eE][-+]?\d+)?) *+([^()]*+)(\(.*)?", value)
    if match and (name in NUMERIC_CONSTANTS or is_unit(match[2])):
        number = plain_number(match[1], "." if name == "co2" else ",") or match[1]
        unit = " ".join(re.sub("[()]", " ", f"{match[2]} {match[3] or ''}").split())
        return f"{name} = {number} ({unit})" if unit else f"{name} = {number}"
    return f"{name} = {re.sub(r'(?<! ) *+[(]', ' (', value, count=1)}"


def _header(weather: Weather, comments: Sequence[str]) -> list[str]:
    tav, amp = tav_amp(weather.data["maxt"], weather.data["mint"])
    latitude, longitude = site_label(weather.latitude or 0, weather.longitude or 0).split(", ")
    own = {
        "latitude": f"latitude = {latitude}  (DECIMAL DEGREES)",
        "longitude": "" if weather.longitude is None else f"longitude = {longitude}  (DECIMAL DEGREES)",
        **({} if weather.elevation is None else {"elevation": f"elevation = {weather.elevation:g} (m)"}),
        "tav": f"tav = {round(tav, 2) + 0.0:.2f} (oC) ! annual average ambient temperature",
        "amp": f"amp = {amp:.2f} (oC) ! annual amplitude in mean monthly temperature",
    }
    # APSIM takes the place from the header alone, so a column of the same name does not stand in for it.
    lines, used, edits = [], set(map(str, weather.data)) - {"latitude", "longitude"}, _edited_constants(weather)
    added = [f"{name} = {text}" for name, text in edits.items() if name not in own]
    for line in map(ascii_line, (*(weather.layout or DEFAULT_LAYOUT).header, *added)):
        name, value = constant_on(line) or ("", "")
        value = edits.get(name, value)
        if line.lstrip().startswith("!") and not re.search("tav and amp inserted", re.sub(" +", " ", line), re.I):
            lines.append(line.lstrip())
        elif name and name not in used and (name in own or value):
            lines.append(own.get(name, _constant_line(name, value)))
            used.add(name)
    lines = [f"!{ascii_line(text)}" for text in comments] + lines
    lines = [_SECTION, *filter(None, lines + [line for name, line in own.items() if name not in used])]
    while len(lines) > MOST_HEADER_LINES:
        remarks = [position for position, line in enumerate(lines) if line.startswith("!")]
        if not remarks:
            raise MetcalError(f"The header has over {MOST_HEADER_LINES} constants, which APSIM cannot read.")
        del lines[remarks[-1]]
    _warn_of_unwritten(edits, lines)
    return lines


def _word(text: object) -> str:
    """A heading or a unit, without the signs at which ApsimX would split it, or take its line for something else."""
    return re.sub(r'[ !="()]', "_", ascii_line(str(text)))


def _headings(names: list[str], layout: Layout) -> list[str]:
    kept = layout.heading_lines
    well_formed = len(kept) == 2 and kept[0].split() == names and len(kept[1].split()) == len(names)
    plain = all(line == ascii_line(line) and not re.search('[!="]', line) for line in kept)
    if well_formed and plain and all(re.fullmatch(r"\([^()]*\)", unit) for unit in kept[1].split()):
        return list(kept)
    known_units = {"co2": "ppm"} | {name: variable.met_unit for name, variable in WEATHER.items()}
    units = [f"({_word(known_units.get(name) or layout.units.get(name, ''))})" for name in names]
    rows = ([_word(name) for name in names], units)
    return [" ".join(cell.rjust(_width(n, layout)) for n, cell in zip(names, row, strict=True)) for row in rows]


def _width(name: str, layout: Layout) -> int:
    return layout.widths.get(name, DEFAULT_LAYOUT.widths.get(name, 6))


def _cells(conversion: str, values: np.ndarray, finish: Callable[[list[str]], list[str]]) -> list[str]:
    """Each value as text. Weather has few distinct values, so each is formatted and passed to `finish` only once."""
    positions, distinct = pd.factorize(values, use_na_sentinel=False)
    texts = finish([f"%{conversion}" % value for value in distinct.tolist()])
    cells: list[str] = np.array(texts, dtype=object)[positions].tolist()
    return cells


def _aligned(least_width: int, texts: list[str]) -> list[str]:
    width = max(least_width, *map(len, texts))
    return [text.rjust(width) for text in texts]


def format_met(weather: Weather, comments: Sequence[str] = ()) -> str:
    weather = _with_edited_place(weather)
    _refuse_what_apsim_cannot_read(weather)
    layout, fields = weather.layout or DEFAULT_LAYOUT, _fields(weather)
    columns = [_cells(*field, partial(_aligned, _width(name, layout))) for name, field in fields.items()]
    rows = map(" ".join, zip(*columns, strict=True))
    return "\n".join([*_header(weather, comments), *_headings(list(fields), layout), *rows, ""])


def spreadsheet_safe(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _marked_for_excel(text: str) -> str:
    """Excel takes a CSV file for UTF-8 only if it starts with a byte-order mark."""
    return text if text.isascii() else f"\ufeff{text}"


def format_table(table: pd.DataFrame, decimals: int = 4) -> str:
    """Any table as CSV, with its text kept as text."""
    text = {name: table[name].map(spreadsheet_safe) for name in table.select_dtypes(exclude="number")}
    return _marked_for_excel(table.round(decimals).assign(**text).to_csv(index=False, lineterminator="\n"))


def _kept_as_text(texts: list[str]) -> list[str]:
    return [str(spreadsheet_safe(text)) for text in texts]


def format_twin(weather: Weather) -> str:
    """The same values as the .met file, as CSV with a date column."""
    fields = _fields(weather)
    columns = [list(day_texts(weather.data.index))]
    for conversion, values in fields.values():
        columns.append(_cells(conversion, values, _kept_as_text if conversion == "s" else list))
    headings = ",".join(["date", *(str(spreadsheet_safe(name.replace(",", "_"))) for name in fields)])
    return _marked_for_excel("\n".join([headings, *map(",".join, zip(*columns, strict=True)), ""]))


def write_met(weather: Weather, path: str | Path, *, comments: Sequence[str] = ()) -> Path:
    """Write an APSIM .met file, whole or not at all.

    It follows the layout of the file that `weather` was read from, and any edits to its `constants`. `tav` and `amp`
    are always computed from the data. Gaps and missing values are refused.

    Parameters
    ----------
    weather : Weather
        With a latitude, and at least `radn` (MJ/m2), `maxt` and `mint` (degC) and `rain` (mm).
    path : str or Path
        The file to write.
    comments : sequence of str
        Lines for the top of the header.

    Returns
    -------
    Path
        The file that was written.
    """
    return write_atomic(Path(path), format_met(weather, comments))
