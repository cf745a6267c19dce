"""Quality checks on daily weather. Each returns its findings, or one "ok" finding if it has none."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, day_values, days_from_to, runs
from metcal_core.base.errors import plural, some
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.places import degrees_apart, distance_km
from metcal_core.base.variables import SUBSTITUTES, VARIABLES, WEATHER, Variable
from metcal_core.science.meteorology import saturation_vapour_pressure, tav_amp

LONGEST_CONSTANT_RUN = 30
# Zero is a real state: a dry season, a frozen pan, a polar night.
LONGEST_RUN_OF_ZEROS = {"rain": 360, "pr": 360, "evap": 150, "radn": 150, "rsds": 150}
# A desert can go years without rain, so a run must also be long enough to have held this many wet days.
WET_DAYS_IN_A_RUN = 25
# More than this share of impossible values is a fault of the whole record.
MOST_IMPOSSIBLE = 0.01
LONGEST_LONE_DAYS = 3
HEADER_TOLERANCE = 0.5  # degC, as in the R package apsimx
SAME_PLACE_DEGREES = 0.05  # one SILO cell
FARTHEST_NEAR_KM = 200.0
FEWEST_BASELINE_YEARS = 20
ASSUMED_BY_APSIM_PPM = 350
# In a climate with less rain than this in a year, any ratio could be chance.
DESERT_MM = 150.0


def _known_columns(data: pd.DataFrame) -> Iterator[tuple[Variable, np.ndarray]]:
    # A weather table may carry a column such as ps, in any unit.
    known = VARIABLES.keys() - (SUBSTITUTES if WEATHER.keys() & set(data) else ())
    return ((VARIABLES[name], data[name].to_numpy(float)) for name in data if name in known)


def _or_ok(findings: list[Finding], check: Check, message: str) -> list[Finding]:
    return findings or [Finding.ok(check, message)]


def _finding_for_days(
    check: Check, text: str, data: pd.DataFrame, flags: np.ndarray, variable: str = ""
) -> list[Finding]:
    days = day_values(data.index)[np.asarray(flags)]
    if not len(days):
        return []
    return [Finding.of(check, f"{text} on {count_and_spans(days, 3)}.", len(days), variable=variable)]


def _finding_for_excess(
    check: Check, text: str, data: pd.DataFrame, excess: pd.Series, variable: str = ""
) -> list[Finding]:
    """Its size is the sum of the days' excesses, in their own unit."""
    is_over = excess > 0
    size = round(float(excess[is_over].sum()), 1)
    return [replace(finding, size=size) for finding in _finding_for_days(check, text, data, is_over, variable)]


def gaps(data: pd.DataFrame) -> list[Finding]:
    days = day_values(data.index)
    absent = np.setdiff1d(days_from_to(days.min(), days.max()), days)
    if len(absent):
        return [Finding.of(Check.GAPS, f"No row for {count_and_spans(absent)}.", len(absent))]
    return [Finding.ok(Check.GAPS, "The dates are consecutive.")]


def repeated_days(data: pd.DataFrame) -> list[Finding]:
    found = _finding_for_days(Check.REPEATED_DAYS, "There is more than one row", data, data.index.duplicated())
    return _or_ok(found, Check.REPEATED_DAYS, "No day is repeated.")


def missing_values(data: pd.DataFrame) -> list[Finding]:
    found = []
    for variable, values in _known_columns(data):
        found += _finding_for_days(
            Check.MISSING_VALUES, f"{variable.name} is missing", data, np.isnan(values), variable.name
        )
    return _or_ok(found, Check.MISSING_VALUES, "No value is missing.")


def _longest_run_of_zeros(name: str, values: np.ndarray) -> float:
    longest = LONGEST_RUN_OF_ZEROS.get(name, 0)
    if name not in ("rain", "pr"):
        return longest
    wet_days = max(int((values > 0).sum()), 1)
    share_of_the_record = min(WET_DAYS_IN_A_RUN / wet_days, 0.5)
    return max(longest, share_of_the_record * np.isfinite(values).sum())


def constant_runs(data: pd.DataFrame) -> list[Finding]:
    """A long run of one value is the sign of a corrupt or forward-filled source."""
    days, found = day_values(data.index), []
    for variable, values in _known_columns(data):
        long_runs, count, years = [], 0, set()
        longest_zeros = _longest_run_of_zeros(variable.name, values)
        for start, last in runs(values[1:] == values[:-1]):
            zeros = longest_zeros if values[start] == 0 else 0
            if last - start + 1 >= max(LONGEST_CONSTANT_RUN, zeros):
                long_runs.append(f"{values[start]:g} from {days[start]} to {days[last]}")
                count += last - start + 1
                years.update(data.index[start : last + 1].year)
        if long_runs:
            message = f"{variable.name} is constant at {some(long_runs)}. Check the source for that time."
            found.append(Finding.of(Check.CONSTANT_RUNS, message, count, variable=variable.name, years=tuple(years)))
    return _or_ok(found, Check.CONSTANT_RUNS, "No variable stays constant for long.")


def _years_too_small(variable: Variable, values: np.ndarray, years: np.ndarray) -> list[str]:
    """A constant year is left to `constant_runs`: its fault is not its unit."""
    suspects = np.bincount(years) >= 360
    suspects[years[values >= variable.peak[0]]] = False
    return [str(year) for year in np.flatnonzero(suspects) if np.ptp(values[years == year]) > 0]


def wrong_units(data: pd.DataFrame) -> list[Finding]:
    """Most values are impossible, or a year or more of them never reaches a believable size."""
    found = []
    for variable, values in _known_columns(data):
        years, values = data.index.year.to_numpy()[~np.isnan(values)], values[~np.isnan(values)]
        if not len(values):
            continue
        low, high = variable.limits
        # Rain is mostly 0 in any unit, so zeros are no evidence.
        nonzero = values[values != 0]
        too_large = len(nonzero) > 0 and np.mean((nonzero < low) | (nonzero > high)) > 0.5
        too_small = len(values) >= 360 and len(nonzero) > 0 and values.max() < variable.peak[0]
        if too_large or too_small:
            kelvin = variable.unit == "°C" and 180 < np.median(values) < 340
            message = (
                f"{variable.name} runs from {values.min():.4g} to {values.max():.4g}, which cannot be "
                f"{variable.unit}{' and looks like Kelvin' if kelvin else ''}. Correct the values or their unit."
            )
            found.append(Finding.of(Check.UNITS, message, len(values), variable=variable.name))
        elif small := _years_too_small(variable, values, years):
            message = f"{variable.name} stays under {variable.peak[0]:g} {variable.unit} throughout {some(small)}."
            message += " Those values must be in another unit."
            found.append(Finding.of(Check.UNITS, message, len(small), variable=variable.name))
    return _or_ok(found, Check.UNITS, "The values suit their units.")


def out_of_range(data: pd.DataFrame) -> list[Finding]:
    found = []
    for variable, values in _known_columns(data):
        low, high = variable.limits
        text = f"{variable.name} is outside {low:g} to {high:g} {variable.unit}"
        found += _finding_for_days(Check.RANGE, text, data, (values < low) | (values > high), variable.name)
    return _or_ok(found, Check.RANGE, "Every value is in its possible range.")


def without_lone_impossible(data: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A model's impossible values are made blank if they are few and lone. A spell of them stays, to be refused."""
    found = []
    for variable, values in _known_columns(data):
        low, high = variable.limits
        outside = (values < low) | (values > high)
        if not outside.any() or outside.sum() > MOST_IMPOSSIBLE * len(values):
            continue
        if all(stop - start <= LONGEST_LONE_DAYS for start, stop in runs(outside)):
            worst = values[outside][np.abs(values[outside]).argmax()]
            text = f"{variable.name} is impossible, at {worst:.4g} {variable.unit}, and was taken as missing"
            found += _finding_for_days(Check.LONE_DAYS_FILLED, text, data, outside, variable.name)
            data = data.assign(**{variable.name: np.where(outside, np.nan, values)})
    return data, found


def possible_values(data: pd.DataFrame) -> list[Finding]:
    """The units, and the range if they pass: a wrong unit puts every day out of range as well."""
    units = wrong_units(data)
    return units if units[0].level == "error" else units + out_of_range(data)


def mint_above_maxt(data: pd.DataFrame) -> list[Finding]:
    if "mint" not in data or "maxt" not in data:
        return []
    found = _finding_for_excess(Check.MINT_ABOVE_MAXT, "mint is above maxt", data, data["mint"] - data["maxt"])
    return _or_ok(found, Check.MINT_ABOVE_MAXT, "mint is never above maxt.")


def vp_above_saturation(data: pd.DataFrame) -> list[Finding]:
    if "vp" not in data or "maxt" not in data:
        return []
    # Both columns are rounded to a tenth in most files.
    saturation = 10 * saturation_vapour_pressure(data["maxt"].clip(*WEATHER["maxt"].limits) + 0.05) + 0.05
    text = "vp is above saturation at maxt"
    found = _finding_for_excess(Check.VP_ABOVE_SATURATION, text, data, data["vp"] - saturation)
    return _or_ok(found, Check.VP_ABOVE_SATURATION, "vp is never above saturation at maxt.")


def apsim_limits(data: pd.DataFrame) -> list[Finding]:
    """Possible values at which APSIM nevertheless warns or stops."""
    found = []
    if "radn" in data:
        found += _finding_for_excess(Check.APSIM_LIMITS, "radn is above 40 MJ/m²", data, data["radn"] - 40, "radn")
    if "vp" in data:
        short_of_the_usual = (data["vp"] == 0) * max(data["vp"].median(), 1.0)
        found += _finding_for_excess(Check.APSIM_LIMITS, "vp is 0", data, short_of_the_usual, "vp")
    return _or_ok(found, Check.APSIM_LIMITS, "radn and vp are within APSIM's limits.")


def low_co2(data: pd.DataFrame, constant: float | None) -> list[Finding]:
    """The real level was under APSIM's default until 1987, so this is no fault in the file."""
    given = data["co2"] if "co2" in data else pd.Series(constant, data.index, float)
    low = pd.to_numeric(given, errors="coerce") < ASSUMED_BY_APSIM_PPM
    if not low.any():
        return []
    last_year = data.index[low].year.max()
    later_start = f", or start the clock in {last_year + 1}" if last_year < data.index.year.max() else ""
    message = (
        f"co2 is under {ASSUMED_BY_APSIM_PPM} ppm up to {last_year}. That stops APSIM Classic, and ApsimX from before "
        f"mid-2024, with some crops. If it does, upgrade APSIM{later_start}. Classic stops on any other co2 too, "
        "for a crop that has no CO2 tables."
    )
    return [Finding.of(Check.LOW_CO2, message, int(low.sum()))]


def header_tav_amp(data: pd.DataFrame, header: Mapping[str, float | None]) -> list[Finding]:
    if "mint" not in data or "maxt" not in data or (data["maxt"] + data["mint"]).count() < 365:
        return []
    found = []
    for name, actual in zip(("tav", "amp"), tav_amp(data["maxt"], data["mint"]), strict=True):
        stated = header.get(name)
        if stated is not None and abs(stated - actual) > HEADER_TOLERANCE:
            message = f"The header has {name} = {stated:g}, but the data give {actual:.2f}."
            found.append(Finding.of(Check.TAV_AND_AMP, message, aspect=name))
        elif name == "amp" and actual > 20:
            message = f"amp is {actual:.2f}. APSIM warns above 20, which is normal in a continental climate."
            found.append(Finding.note(Check.TAV_AND_AMP, message))
    return _or_ok(found, Check.TAV_AND_AMP, "Any tav and amp in the header agree with the data.")


def same_place(
    stated: tuple[float | None, float | None],
    site: tuple[float, float],
    *,
    may_be_near: bool = False,
    accepted: Collection[str] = (),
    farthest_accepted_km: float = FARTHEST_NEAR_KM,
) -> list[Finding]:
    """Do a file's own coordinates lie within a SILO cell of the site's?

    A station that was named on purpose, or a model's cell, `may_be_near`. Its distance can then be accepted.
    """
    if stated[0] is None:
        return [Finding.note(Check.COORDINATES, "It states no coordinates, so its place is not checked.")]
    lat, lon = stated[0], site[1] if stated[1] is None else stated[1]
    if degrees_apart(lat, lon, *site) <= SAME_PLACE_DEGREES:
        return [Finding.ok(Check.COORDINATES, "Its coordinates are the site's.")]
    km = distance_km(lat, lon, *site)
    fact = f"Its coordinates, {lat:g}, {lon:g}, are {km:.0f} km from the site at {site[0]:g}, {site[1]:g}."
    if not may_be_near or km > farthest_accepted_km:
        return [Finding.of(Check.COORDINATES, f"{fact} Check that it is the right file.")]
    if Check.COORDINATES in accepted:
        return [Finding.note(Check.COORDINATES, f"{fact} That is accepted.")]
    message = f"{fact} Check that it is the right file. If it is, set accept: [{Check.COORDINATES}]."
    return [Finding("warning" if km <= FARTHEST_NEAR_KM else "error", Check.COORDINATES, message)]


def baseline_years(data: pd.DataFrame) -> list[Finding]:
    """Has each calendar month enough years of data for its statistics to mean something?"""
    lacking: dict[tuple[int, str], list[str]] = {}
    for variable, values in _known_columns(data):
        months = data.index.month.to_numpy()[~np.isnan(values)]
        years = np.bincount(months, minlength=13)[1:] / np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
        if short := [str(month + 1) for month in np.flatnonzero(years < FEWEST_BASELINE_YEARS - 0.5)]:
            which = "every month" if len(short) == 12 else f"month {', '.join(short)}"
            lacking.setdefault((round(years.min()), which), []).append(variable.name)
    advice = f"Use {FEWEST_BASELINE_YEARS} or more; 30 is usual."
    found = [
        Finding.of(
            Check.BASELINE_YEARS,
            f"{', '.join(names)}: as few as {plural(count, 'baseline year')} in {which}. {advice}",
            aspect=" ".join(names),
        )
        for (count, which), names in lacking.items()
    ]
    return _or_ok(found, Check.BASELINE_YEARS, f"Every month has {FEWEST_BASELINE_YEARS} years or more.")


def check_weather(data: pd.DataFrame) -> Findings:
    """Every check that needs only a table of daily weather."""
    checks = (
        gaps,
        repeated_days,
        missing_values,
        possible_values,
        constant_runs,
        mint_above_maxt,
        vp_above_saturation,
        apsim_limits,
    )
    return Findings(finding for check in checks for finding in check(data))
