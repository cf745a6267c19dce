"""From the time axis of any CF calendar to Gregorian days."""

import re
from datetime import timedelta
from typing import NamedTuple

import cftime
import numpy as np

from metcal_core.base.days import days_in_year, from_year_and_day, lacking_in_360, spread_360
from metcal_core.base.errors import MetcalError
from metcal_core.base.variables import LEAST_FILL_VALUE

_MICROSECOND, _DAY_MICROSECONDS = timedelta(microseconds=1), 86_400_000_000
# Years of 365 and 366 days share one table, in which the shorter skips 29 February.
_LEAP_MONTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
_MONTH_OF_DAY = np.repeat(np.arange(1, 13), _LEAP_MONTHS)
_DAY_OF_MONTH = np.concatenate([np.arange(1, length + 1) for length in _LEAP_MONTHS])

Dates = tuple[np.ndarray, np.ndarray, np.ndarray]


class Days(NamedTuple):
    """The Gregorian day of each step (NaT for a day that does not exist), and the days the calendar lacks."""

    steps: np.ndarray
    lacking: np.ndarray


def _refuse_other_frequencies(stamps: np.ndarray, bounds: np.ndarray | None) -> None:
    if len(stamps) > 1:
        lengths = np.diff(np.unique(stamps))
    else:
        lengths = bounds[:, 1] - bounds[:, 0] if bounds is not None else stamps[:0]
    hours = np.median([length.total_seconds() for length in lengths]) / 3600 if len(lengths) else 24
    if hours == 0 or 20 < hours < 28:
        return
    if hours < 24:
        frequency = "hourly" if round(hours) == 1 else f"{hours:g}-hourly"
    else:
        frequency = {1: "monthly", 12: "yearly"}.get(round(hours / 730), f"{hours / 24:g}-day")
    raise MetcalError(f'it holds {frequency} data, and metcal needs daily data. Use the "day" files.')


def _counted_dates(values: np.ndarray, units: str, calendar: str) -> Dates | None:
    """Years, months and days, counted from each New Year; or None for an axis that only cftime can settle."""
    first, last = cftime.num2date(values[[values.argmin(), values.argmax()]], units, calendar)
    if first.year < 1 or last.year > 9999 or first.year <= 1582 <= last.year:
        return None
    origin, one = cftime.num2date([0, 1], units, calendar)
    # Long doubles, as in cftime, so that a stamp just short of midnight rounds the same way.
    exact = values.astype(np.longdouble if values.dtype.kind == "f" else np.int64) * ((one - origin) // _MICROSECOND)
    ticks = np.rint(exact).astype(np.int64) if values.dtype.kind == "f" else exact
    # cftime may move a stamp that is one microsecond off a whole second.
    if np.isin(ticks % 1_000_000, (1, 999_999)).any():
        return None
    new_years = [cftime.datetime(year, 1, 1, calendar=calendar) for year in range(first.year, last.year + 2)]
    starts = np.array([new_year.toordinal() for new_year in new_years])
    ordinals = starts[0] + (ticks - ticks.min() + (first - new_years[0]) // _MICROSECOND) // _DAY_MICROSECONDS
    which = starts.searchsorted(ordinals, "right") - 1
    days = ordinals - starts[which]
    if calendar == "360_day":
        return first.year + which, days // 30 + 1, days % 30 + 1
    days += (days >= 59) & (np.diff(starts) == 365)[which]
    return first.year + which, _MONTH_OF_DAY[days], _DAY_OF_MONTH[days]


def _cftime_dates(values: np.ndarray, units: str, calendar: str) -> Dates:
    stamps = cftime.num2date(values, units, calendar)
    years, months, days = np.array([(stamp.year, stamp.month, stamp.day) for stamp in stamps]).T
    return years, months, days


def gregorian_days(values: np.ndarray, units: str, calendar: str, bounds: np.ndarray | None) -> Days:
    """Each step belongs to the day of its stamp, whatever the time of day."""
    if units.lower().startswith(("month", "year")):
        raise MetcalError(f"it holds {units.split()[0].lower().rstrip('s')}ly data, and metcal needs daily data.")
    if not len(values) or not (np.abs(values) < LEAST_FILL_VALUE).all():
        raise MetcalError("its time axis is empty or has missing steps. Get a new copy.")
    if units.startswith("nanoseconds"):
        values, units, bounds = values // 1000, units.replace("nano", "micro"), None
    # cftime would move the stamps to UTC, and a 9 am stamp in Australia to the day before.
    units, calendar = re.sub(r"(:\d\d(?:\.\d*)?) ?[-+]\d\d?(?::?\d\d)? *$", r"\1", units), calendar.lower()
    try:
        years, months, days = _counted_dates(values, units, calendar) or _cftime_dates(values, units, calendar)
        stamps = cftime.num2date(values[:50], units, calendar)
        edges = None if bounds is None else cftime.num2date(bounds[:1], units, calendar)
    except (ValueError, OverflowError) as error:
        raise MetcalError(f'its time axis ("{units}", {calendar} calendar) cannot be read: {error}.') from error
    _refuse_other_frequencies(stamps, edges)
    every_year = np.unique(years)

    if calendar == "360_day":
        steps = spread_360(years, (months - 1) * 30 + days)
        lacking = lacking_in_360(every_year)
    else:
        month_starts = ((years - 1970) * 12 + months - 1).astype("datetime64[M]")
        steps = month_starts.astype("datetime64[D]") + (days - 1)
        steps[steps.astype("datetime64[M]") != month_starts] = np.datetime64("NaT", "D")
        leap_years = every_year[days_in_year(every_year) == 366]
        lacking = from_year_and_day(leap_years, np.array(60)) if calendar in ("noleap", "365_day") else steps[:0]
    # Some products stamp a day at the midnight that ends it, which their bounds reveal.
    if edges is not None and stamps[0] == edges[0, 1] != edges[0, 0] and stamps[0].hour == 0 and bounds is not None:
        return gregorian_days(bounds.mean(axis=1), units, calendar, None)
    return Days(steps, lacking)
