"""Joining variables by date: short gaps are filled and counted, and long ones refused."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.days import count_and_spans, daily_index, day_values, runs, spans, year_span
from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding

SHORTEST_BREAK_DAYS = 360
# Published time slices are 20 years or more, so a shorter one suggests lost files.
SHORTEST_USUAL_SLICE_YEARS = 19
_FILLED_WITH_ZERO = ("pr", "rain")
_MOST_DATES_LISTED = 40


def _breaks(days: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(days).astype(int) > SHORTEST_BREAK_DAYS) + 1


def split_slices(data: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut a table at each break of a year or more."""
    edges = [0, *_breaks(day_values(data.index)), len(data)]
    return [data.iloc[edges[i] : edges[i + 1]] for i in range(len(edges) - 1)]


def _whole_period(days: np.ndarray, max_gap_days: int) -> np.ndarray:
    """Every day from first to last, out to the year's ends where those are only a short gap away."""
    first, last = days[0], days[-1]
    new_year = first.astype("datetime64[Y]").astype("datetime64[D]")
    year_end = (last.astype("datetime64[Y]") + 1).astype("datetime64[D]") - 1
    first = new_year if (first - new_year).astype(int) <= max_gap_days else first
    last = year_end if (year_end - last).astype(int) <= max_gap_days else last
    return np.arange(first, last + 1)


def _fill(name: str, series: pd.Series, period: np.ndarray, allowed: int, exempt: np.ndarray) -> np.ndarray:
    days = day_values(series.index)
    inside = (days >= period[0]) & (days <= period[-1])
    values = np.full(len(period), np.nan)
    values[(days[inside] - period[0]).astype(int)] = series.to_numpy(float)[inside]
    absent = np.isnan(values)
    lost = np.cumsum(np.concatenate(([0], absent & ~np.isin(period, exempt))))
    too_long = [period[a:b] for a, b in runs(absent) if lost[b] - lost[a] > allowed or b - a == len(period)]
    if too_long:
        gap = np.concatenate(too_long)
        raise MetcalError(
            f"{name} has no data for {spans(gap)} ({plural(len(gap), 'day')}). Add the missing data: "
            f"only gaps of up to {plural(allowed, 'day')} are filled (max_gap_days)."
        )
    positions = np.arange(len(period))
    if name in _FILLED_WITH_ZERO:
        values[absent] = 0.0
    else:
        values[absent] = np.interp(positions[absent], positions[~absent], values[~absent])
    return values


def join_and_fill(
    series: Mapping[str, pd.Series], *, max_gap_days: int = 3, calendar_days: Mapping[str, np.ndarray] | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Put daily series side by side, complete within each time slice, and list what was filled.

    `calendar_days` are those that a variable's calendar lacks. They are always filled.
    """
    present = {name: values.dropna() for name, values in series.items()}
    if empty := [name for name, values in present.items() if values.empty]:
        raise MetcalError(f"{', '.join(empty)} has no values at all. Check the source of that variable.")
    # Dates come from the inputs as given, so a year of NaN is a gap and never a break between slices.
    all_days = np.unique(np.concatenate([day_values(values.index) for values in series.values()]))
    periods = [_whole_period(days, max_gap_days) for days in np.split(all_days, _breaks(all_days))]
    days = np.concatenate(periods)

    columns, findings = {}, []
    filled_together: dict[tuple[str, bytes], list[str]] = {}
    for name, values in present.items():
        exempt = (calendar_days or {}).get(name, days[:0])
        columns[name] = np.concatenate([_fill(name, values, p, max_gap_days, exempt) for p in periods])
        added = np.setdiff1d(days, day_values(values.index), assume_unique=True)
        for check, some_days in (
            ("calendar days added", np.intersect1d(added, exempt)),
            ("missing days filled", np.setdiff1d(added, exempt)),
        ):
            if len(some_days):
                filled_together.setdefault((check, some_days.tobytes()), []).append(name)
    for (check, packed), names in filled_together.items():
        filled = np.frombuffer(packed, dtype="datetime64[D]")
        message = (
            f"{', '.join(names)}: filled {count_and_spans(filled, _MOST_DATES_LISTED)}; "
            "rain with 0, the rest from the neighbouring days."
        )
        findings.append(Finding("note" if "calendar" in check else "warning", check, message, len(filled)))
    data = pd.DataFrame(columns, index=daily_index(days))
    return data, findings + _describe_slices(data)


def _describe_slices(data: pd.DataFrame) -> list[Finding]:
    slices = split_slices(data)
    if len(slices) == 1:
        return []
    message = f"The data come in separate periods, {', '.join(year_span(s.index) for s in slices)}."
    if min(map(len, slices)) < 365 * SHORTEST_USUAL_SLICE_YEARS:
        message += " Each gets its own file. If they should be one period, add the missing years."
        return [Finding("warning", "time slices", message, len(slices))]
    return [Finding("note", "time slices", message + " Each gets its own file.", len(slices))]
