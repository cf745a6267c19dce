"""Joining variables by date: short gaps are filled and counted, and long ones refused."""

from collections.abc import Mapping
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import ONE_DAY, ONE_YEAR, count_and_spans, daily_index, day_values, days_from_to, runs, spans
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.science.repairs import RAIN, effect_on_rain

SHORTEST_BREAK_DAYS = 360
_MOST_DATES_LISTED = 40
_NO_DAYS = np.array([], "datetime64[D]")


def _breaks(days: np.ndarray) -> np.ndarray:
    """The position of the first day after each break of a year or more."""
    steps = np.diff(days).astype(int)
    return np.flatnonzero(steps > SHORTEST_BREAK_DAYS) + 1


def split_slices(data: pd.DataFrame) -> list[pd.DataFrame]:
    """Cut a table into time slices, at each break of a year or more."""
    edges = [0, *_breaks(day_values(data.index)), len(data)]
    return [data.iloc[start:stop] for start, stop in pairwise(edges)]


def _whole_period(days: np.ndarray, max_gap_days: int) -> np.ndarray:
    """Every day from first to last, out to the year's ends where those are only a short gap away."""
    first = days[0]
    new_year = first.astype("datetime64[Y]").astype("datetime64[D]")
    if (first - new_year).astype(int) <= max_gap_days:
        first = new_year
    last = days[-1]
    year_end = (last.astype("datetime64[Y]") + ONE_YEAR).astype("datetime64[D]") - ONE_DAY
    if (year_end - last).astype(int) <= max_gap_days:
        last = year_end
    return days_from_to(first, last)


def _periods(series: Mapping[str, pd.Series], max_gap_days: int) -> list[np.ndarray]:
    """The days of each time slice. A year of NaN has its dates, so it is a gap and never a break between slices."""
    dates = [day_values(values.index) for values in series.values()]
    days = np.unique(np.concatenate(dates))
    return [_whole_period(part, max_gap_days) for part in np.split(days, _breaks(days))]


def _on_period(series: pd.Series, period: np.ndarray) -> np.ndarray:
    """A value or NaN for each day."""
    days = day_values(series.index)
    inside = (days >= period[0]) & (days <= period[-1])
    positions = (days[inside] - period[0]).astype(int)
    values = np.full(len(period), np.nan)
    values[positions] = series.to_numpy(float)[inside]
    return values


def _long_gaps(period: np.ndarray, absent: np.ndarray, exempt: np.ndarray, longest: int) -> np.ndarray:
    """Their days."""
    lost = absent & ~np.isin(period, exempt)
    too_long = [_NO_DAYS]
    for start, stop in runs(absent):
        if lost[start:stop].sum() > longest or stop - start == len(period):
            too_long.append(period[start:stop])
    return np.concatenate(too_long)


def _refuse_long_gaps(name: str, period: np.ndarray, absent: np.ndarray, exempt: np.ndarray, longest: int) -> None:
    days = _long_gaps(period, absent, exempt, longest)
    if len(days):
        raise MetcalError(
            f"{name} has no data for {spans(days)} ({plural(len(days), 'day')}). Add the missing data: "
            f"only gaps of up to {plural(longest, 'day')} are filled (max_gap_days)."
        )


def _filled(name: str, series: pd.Series, period: np.ndarray, exempt: np.ndarray, max_gap_days: int) -> np.ndarray:
    """Rain is filled with 0, and the rest on a straight line between the neighbouring days."""
    values = _on_period(series, period)
    absent = np.isnan(values)
    _refuse_long_gaps(name, period, absent, exempt, max_gap_days)
    if name in RAIN:
        values[absent] = 0.0
    else:
        positions = np.arange(len(period))
        values[absent] = np.interp(positions[absent], positions[~absent], values[~absent])
    return values


def _effect_of_filling(filled: pd.Series, days: np.ndarray) -> str:
    return effect_on_rain(filled.mask(np.isin(day_values(filled.index), days)), filled)


def _describe_fills(data: pd.DataFrame, fills: list[tuple[Check, str, np.ndarray]]) -> list[Finding]:
    """Each fill is of one variable's days. Variables that had the same days filled share a finding."""
    together: dict[tuple[Check, bytes], list[str]] = {}
    for check, name, days in fills:
        if len(days):
            together.setdefault((check, days.tobytes()), []).append(name)
    findings = []
    for (check, packed_days), names in together.items():
        days = np.frombuffer(packed_days, dtype="datetime64[D]")
        which = ", ".join(names)
        when = count_and_spans(days, _MOST_DATES_LISTED)
        message = f"{which}: filled {when}; rain with 0, the rest from the neighbouring days."
        message += "".join(_effect_of_filling(data[name], days) for name in names if name in RAIN)
        findings.append(Finding.of(check, message, len(days), aspect=which))
    return findings


def start_after_gaps(
    series: Mapping[str, pd.Series], needed_from: date, max_gap_days: int, calendar_days: Mapping[str, np.ndarray]
) -> tuple[pd.Timestamp | None, list[Finding]]:
    """The first day to keep, if gaps that are too long to fill all end before the days that are needed."""
    needed = np.datetime64(needed_from)
    if all(values.empty or day_values(values.index)[0] >= needed for values in series.values()):
        return None, []
    gaps: dict[str, np.ndarray] = {}
    for period in _periods(series, max_gap_days):
        for name, values in series.items():
            absent = np.isnan(_on_period(values, period))
            days = _long_gaps(period, absent, calendar_days.get(name, _NO_DAYS), max_gap_days)
            if len(days) and days[-1] >= needed:
                return None, []
            if len(days):
                gaps[name] = np.concatenate([gaps.get(name, _NO_DAYS), days])
    if not gaps:
        return None, []
    days = np.unique(np.concatenate(list(gaps.values())))
    start = min((days[-1].astype("datetime64[Y]") + ONE_YEAR).astype("datetime64[D]"), needed)
    message = (
        f"There is no {' or '.join(gaps)} for {spans(days)}, which is before the baseline. "
        f"So its weather starts after that, on {start}."
    )
    return pd.Timestamp(start), [Finding.of(Check.BEFORE_BASELINE, message, len(days), aspect="gap")]


def join_and_fill(
    series: Mapping[str, pd.Series], *, max_gap_days: int = 3, calendar_days: Mapping[str, np.ndarray] | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Put daily series side by side, complete within each time slice, and list what was filled.

    `calendar_days` are those that a variable's calendar lacks, such as 29 February. They are always filled.
    """
    empty = [name for name, values in series.items() if values.isna().all()]
    if empty:
        raise MetcalError(f"{', '.join(empty)} has no values at all. Check the source of that variable.")
    periods = _periods(series, max_gap_days)
    days = np.concatenate(periods)
    columns = {}
    fills = []
    for name, values in series.items():
        present = values.dropna()
        exempt = (calendar_days or {}).get(name, _NO_DAYS)
        parts = [_filled(name, present, period, exempt, max_gap_days) for period in periods]
        columns[name] = np.concatenate(parts)
        added = np.setdiff1d(days, day_values(present.index), assume_unique=True)
        fills.append((Check.CALENDAR_DAYS_ADDED, name, np.intersect1d(added, exempt)))
        fills.append((Check.MISSING_DAYS_FILLED, name, np.setdiff1d(added, exempt)))
    data = pd.DataFrame(columns, index=daily_index(days))
    return data, _describe_fills(data, fills)
