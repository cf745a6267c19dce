"""The weather as a crop meets it: totals, counts and spells, year by year."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.days import ONE_YEAR, count_and_spans, day_values, months_of, runs, years_of
from metcal_core.base.errors import MetcalError
from metcal_core.base.variables import DEFICIT, OF_THE_DEFICIT, TEMPERATURES, WEATHER, WET_DAY_MM
from metcal_core.science import intervals
from metcal_core.science.meteorology import vapour_pressure_deficit

SOUTHERN_SEASON = (4, 10)
NORTHERN_SEASON = (4, 9)
COLUMNS = ["indicator", "period", "unit", "mean", "lower", "upper", "years", "left_out"]


class Thresholds(NamedTuple):
    """In degC, but for `dry_below`, which is in mm."""

    frost_below: float = 0.0
    heat_from: float = 30.0
    dry_below: float = WET_DAY_MM
    base_temperature: float = 0.0


class Measure(NamedTuple):
    """`of` is given one year's or season's days of each variable that it `needs`. It is never under `floor`."""

    name: str
    unit: str
    needs: tuple[str, ...]
    of: Callable[..., float]
    floor: float = 0.0
    is_count: bool = False


class Years(NamedTuple):
    """An indicator's `values`, by the year in which its period starts. One that lacks any of its `days` is NaN."""

    measure: Measure
    values: pd.Series
    days: int


def _longest(flags: np.ndarray) -> int:
    return max((stop - start for start, stop in runs(flags)), default=0)


def _mean_deficit(maxt: np.ndarray, mint: np.ndarray, vp: np.ndarray) -> float:
    return float(np.mean(vapour_pressure_deficit(maxt, mint, vp)))


def _measures(thresholds: Thresholds) -> list[Measure]:
    frost_below, heat_from, dry_below, base_temperature = thresholds

    def thermal_time(maxt: np.ndarray, mint: np.ndarray) -> float:
        excess = (maxt + mint) / 2 - base_temperature
        return np.maximum(excess, 0).sum()

    return [
        Measure("rain", "mm", ("rain",), np.sum),
        Measure("frost_days", "days", ("mint",), lambda mint: np.sum(mint < frost_below), is_count=True),
        Measure("heat_days", "days", ("maxt",), lambda maxt: np.sum(maxt >= heat_from), is_count=True),
        Measure("thermal_time", "°C days", TEMPERATURES, thermal_time),
        Measure("longest_dry_spell", "days", ("rain",), lambda rain: _longest(rain < dry_below)),
        Measure(DEFICIT, "hPa", OF_THE_DEFICIT, _mean_deficit, floor=-np.inf),
        Measure("mean_temperature", "°C", TEMPERATURES, lambda maxt, mint: np.mean(maxt + mint) / 2, floor=-np.inf),
    ]


def _each_year(measure: Measure, weather: Mapping[str, np.ndarray], periods: Mapping[int, np.ndarray]) -> Years:
    needed = np.array([weather[variable] for variable in measure.needs])
    values = []
    for positions in periods.values():
        days = needed[:, positions]
        values.append(np.nan if np.isnan(days).any() else float(measure.of(*days)))
    longest = max(map(len, periods.values()), default=0)
    return Years(measure, pd.Series(values, list(periods), float), longest)


def mean_over(years: Years) -> intervals.Interval:
    values = years.values.dropna().to_numpy()
    if len(values) < 2:
        return intervals.Interval(values[0] if len(values) else np.nan)
    if years.measure.is_count:
        return intervals.of_count(values, years.days)
    return intervals.of_mean(values, years.measure.floor)


def _require_usable(thresholds: Thresholds) -> None:
    for name, value in thresholds._asdict().items():
        if not isinstance(value, Real) or not math.isfinite(value):
            raise MetcalError(f"{name} must be a number. It is {value!r}.")
    if thresholds.dry_below <= 0:
        raise MetcalError(f"dry_below must be above 0 mm, or no day could be dry. It is {thresholds.dry_below!r}.")


def growing_season(season: tuple[int, int] | None, latitude: float | None) -> tuple[int, int]:
    if season is None:
        if not isinstance(latitude, Real) or not -90 <= float(latitude) <= 90:
            raise MetcalError(f"Give a season, or a latitude from -90 to 90 to choose one by. It is {latitude!r}.")
        return SOUTHERN_SEASON if latitude < 0 else NORTHERN_SEASON
    months = list(season) if isinstance(season, tuple | list) else []
    if len(months) != 2 or not all(isinstance(month, Integral) and month in range(1, 13) for month in months):
        raise MetcalError(f"season is its first and last month, such as (4, 10) or (11, 3). It is {season!r}.")
    return int(months[0]), int(months[1])


def _require_daily_table(data: pd.DataFrame) -> None:
    if not isinstance(data, pd.DataFrame):
        raise MetcalError(f"data must be a DataFrame, such as a Weather's .data. It is a {type(data).__name__}.")
    if not isinstance(data.index, pd.DatetimeIndex) or data.index.hasnans or not len(data):
        raise MetcalError("data must have at least one row, and a date for each as its index.")
    days = day_values(data.index.tz_localize(None))
    distinct, counts = np.unique(days, return_counts=True)
    repeated = distinct[counts > 1]
    if len(repeated):
        raise MetcalError(f"data has several rows for {count_and_spans(repeated)}. Give one daily series at a time.")


def _calendar(days: np.ndarray) -> np.ndarray:
    """Every day that there should be, with a year to spare at each end for a season that crosses New Year."""
    first_year = days.min().astype("datetime64[Y]")
    last_year = days.max().astype("datetime64[Y]")
    every_day = np.arange(first_year - ONE_YEAR, last_year + 2 * ONE_YEAR, dtype="datetime64[D]")
    days_into_month = (every_day - every_day.astype("datetime64[M]")).astype(int)
    is_leap_day = (months_of(every_day) == 1) & (days_into_month == 28)
    is_spanned = (every_day >= days.min()) & (every_day <= days.max())
    leap_days = every_day[is_leap_day & is_spanned]
    # One absent 29 February may be a gap. Several, with none present, are a model's 365-day calendar.
    if len(leap_days) > 1 and not np.isin(leap_days, days).any():
        return every_day[~is_leap_day]
    return every_day


def _periods(calendar: np.ndarray, days: np.ndarray, first: int, last: int) -> dict[int, np.ndarray]:
    """The positions in the calendar of each year's run of these months, if the record reaches into it."""
    months_since_a_start = calendar.astype("datetime64[M]").astype(int) - (first - 1)
    year, months_in = np.divmod(months_since_a_start, 12)
    inside = np.flatnonzero(months_in <= (last - first) % 12)
    new_years = np.flatnonzero(np.diff(year[inside])) + 1
    periods = {}
    for part in np.split(inside, new_years):
        if calendar[part[-1]] >= days.min() and calendar[part[0]] <= days.max():
            periods[int(years_of(calendar[part[:1]])[0])] = part
    return periods


def _on_calendar(column: pd.Series, days: np.ndarray, calendar: np.ndarray) -> np.ndarray:
    low, high = WEATHER[str(column.name)].limits
    given = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    # A code such as -99 would otherwise count as a frost, or as a dry day.
    is_possible = (given >= low) & (given <= high)
    values = np.full(len(calendar), np.nan)
    values[np.searchsorted(calendar, days)] = np.where(is_possible, given, np.nan)
    return values


def yearly_indicators(
    data: pd.DataFrame, season: tuple[int, int], thresholds: Thresholds
) -> dict[tuple[str, str], Years]:
    """Each indicator that the columns allow, by its name and its period, which is "year" or "season"."""
    days = day_values(data.index.tz_localize(None))
    calendar = _calendar(days)
    periods = {"year": _periods(calendar, days, 1, 12), "season": _periods(calendar, days, *season)}
    weather = {}
    for name in ("rain", "maxt", "mint", "vp"):
        if name in data:
            weather[name] = _on_calendar(data[name], days, calendar)
    found = {}
    for measure in _measures(thresholds):
        if weather.keys() >= set(measure.needs):
            for period, positions in periods.items():
                found[measure.name, period] = _each_year(measure, weather, positions)
    return found


def crop_indicators(
    data: pd.DataFrame,
    *,
    latitude: float | None = None,
    season: tuple[int, int] | None = None,
    frost_below: float = 0.0,
    heat_from: float = 30.0,
    dry_below: float = WET_DAY_MM,
    base_temperature: float = 0.0,
) -> pd.DataFrame:
    """Measure what matters to a crop, over the calendar year and over the growing season.

    Parameters
    ----------
    data : DataFrame
        Daily weather with APSIM's names and units. An indicator is omitted if a column that it needs is absent.
    latitude : float, optional
        In degrees north. It chooses the season, and is needed only if that is not given.
    season : (int, int), optional
        The first and last month, both included: (11, 3) is November to the next March. The default is April to
        October south of the equator, and otherwise April to September.
    frost_below : float
        A frost day has mint below this, in degC.
    heat_from : float
        A heat day has maxt of this or more, in degC.
    dry_below : float
        A dry day has rain below this, in mm.
    base_temperature : float
        Thermal time adds up each day's excess of (maxt + mint) / 2 over this, in degC.

    Returns
    -------
    DataFrame
        Indexed by `indicator` ("rain", "frost_days", "heat_days", "thermal_time", "longest_dry_spell", "vpd" and
        "mean_temperature") and `period` ("year" and "season"). The columns are `unit`, the `mean` over years, its 95%
        interval from `lower` to `upper`, the count of `years` used, and the count `left_out` as incomplete.

    Notes
    -----
    A year or season counts only if each of its days has a possible value of what the indicator needs. With no such
    year the mean is NaN, and with one the interval is. A record that spans two or more leap days and has a row for
    none is taken to have a 365-day calendar.

    The interval is Student's t for the mean, with years taken as independent; it is not the range of single years.
    A total's stops at 0. Counts of frost and heat days have Poisson's limits, widened for their variation between
    years. A dry spell is cut at the ends of its period. `vpd` is the mean vapour pressure
    deficit in hPa: the mean of saturation at maxt and at mint, less vp (FAO-56, equation 12).
    """
    thresholds = Thresholds(frost_below, heat_from, dry_below, base_temperature)
    _require_usable(thresholds)
    _require_daily_table(data)
    rows = []
    for (name, period), years in yearly_indicators(data, growing_season(season, latitude), thresholds).items():
        used = years.values.count()
        rows.append((name, period, years.measure.unit, *mean_over(years), used, len(years.values) - used))
    return pd.DataFrame(rows, columns=COLUMNS).set_index(["indicator", "period"])
