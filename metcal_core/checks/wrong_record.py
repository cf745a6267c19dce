"""Signs that a whole record is not what it claims to be. Each is an error, named as the key `accept` names it."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import by_month, count_and_spans, day_values, of_its_month, runs
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.names import months_label
from metcal_core.base.variables import MET_VARIABLES, TEMPERATURES, WET_DAY_MM
from metcal_core.checks.bad_days import SUMMED, above_the_atmosphere
from metcal_core.checks.quality import DESERT_MM
from metcal_core.science.meteorology import MM_PER_MJ, Values, extraterrestrial_radiation

DAYS_A_YEAR = 365.25
MOST_DAYS_ABOVE_THE_ATMOSPHERE = 0.02
# Nearer the equator, cloud sets the seasons as much as the sun does.
SUN_RULES_FROM_LATITUDE = 30
DAYS_AFTER_THE_SOLSTICE = {"radn": 0, "evap": 5, "maxt": 25, "mint": 30, "vp": 35}
MOST_DAYS_OUT_OF_STEP = dict.fromkeys(DAYS_AFTER_THE_SOLSTICE, 70) | {"rain": 150}
LARGEST_RATIO = 5.0
# In its own unit, a model's wettest day of five years is more than this, and its mean wet day less than that.
LEAST_WETTEST_MM, MOST_INTENSE_MM = 8.0, 30.0
# Above the month's median, two days running. The heat at Lytton in June 2021 was about 24; degF add 32 at freezing.
FAHRENHEIT_ADDS = 28.0
# Of the observed daily range. Seven models over land have 0.66 to 1.19, and one at the coast 0.33.
LEAST_SHARE_OF_RANGE = 0.5


def _error(check: Check, message: str, variable: str = "", aspect: str = "") -> list[Finding]:
    return [Finding.of(check, message, variable=variable, aspect=aspect)]


def unless_accepted(findings: Iterable[Finding], accepted: Collection[str]) -> list[Finding]:
    """Each says how to accept it. Once accepted, an error is a warning, and a warning is a note."""
    result = []
    for finding in findings:
        if finding.check not in accepted:
            advice = f"If you know that the data are right, set accept: [{finding.check}]."
            result.append(replace(finding, message=f"{finding.message} {advice}"))
        elif finding.level == "error":
            outcome = f"The job went on, because accept names {finding.check}."
            result.append(replace(finding, level="warning", message=f"{finding.message} {outcome}"))
        else:
            result.append(replace(finding, level="note", message=f"{finding.message} That is accepted."))
    return result


def radiation(data: pd.DataFrame, latitude: float) -> list[Finding]:
    radn = data["radn"].dropna() if "radn" in data else None
    if radn is None or not (above := above_the_atmosphere(radn, latitude)).mean() > MOST_DAYS_ABOVE_THE_ATMOSPHERE:
        return []
    cause = (
        f"It fits latitude {-latitude:g}, so check the sign of the latitude (south is negative), and the dates."
        if above_the_atmosphere(radn, -latitude).mean() <= MOST_DAYS_ABOVE_THE_ATMOSPHERE
        else "Check its unit, its dates and the latitude."
    )
    message = (
        f"radn is more than reaches the top of the atmosphere at latitude {latitude:g}, "
        f"on {above.sum():,} of {len(radn):,} days. {cause}"
    )
    return [Finding.of(Check.RADIATION, message, int(above.sum()))]


def _character(data: pd.DataFrame, name: str) -> tuple[float, float]:
    """The spread as a share of the mean, and the likeness of one day to the next. A few wild days change neither."""
    if name not in data or data[name].count() < 300 or not data[name].quantile(0.99) > data[name].min() >= 0:
        return np.nan, np.nan
    values = data[name].clip(upper=data[name].quantile(0.99))
    return values.std() / values.mean(), values.autocorr()


def swapped_columns(data: pd.DataFrame) -> list[Finding]:
    found = []
    (rain_spread, rain_memory), (evap_spread, evap_memory) = (_character(data, name) for name in SUMMED)
    showery = evap_spread > 1.25 and evap_memory < 0.5
    steady = rain_spread < 0.55 or (rain_spread < 1.1 and rain_memory > 0.75)
    if showery or steady:
        seen = {"evap comes in bursts, as rain does": showery, "rain is as steady as evap": steady}
        signs = [sign for sign, holds in seen.items() if holds]
        found += _error(
            Check.SWAPPED_COLUMNS, f"{', and '.join(signs)}. Are the rain and evap columns swapped?", "rain"
        )
    if "maxt" in data and "mint" in data:
        upturned = (data["mint"] > data["maxt"]).to_numpy()
        if upturned.mean() > 0.25 or any(stop - start >= 30 for start, stop in runs(upturned)):
            message = f"mint is above maxt on {upturned.sum():,} of {len(data):,} days."
            found += _error(Check.SWAPPED_COLUMNS, f"{message} Are the maxt and mint columns swapped?", "maxt")
    return found


def _smoother_if_swapped(grid: np.ndarray) -> bool:
    """`grid` is by year, month and day."""
    as_dated, swapped = (steps[~np.isnan(steps)] for steps in (abs(np.diff(grid, axis=axis)) for axis in (2, 1)))
    if min(len(as_dated), len(swapped)) < 100:
        return False
    error = np.sqrt(as_dated.var() / len(as_dated) + swapped.var() / len(swapped))
    return bool(as_dated.mean() - swapped.mean() > 4.5 * error)


def swapped_dates(data: pd.DataFrame) -> list[Finding]:
    """Weather persists, so the first 12 days of each month run more smoothly in their true order."""
    early = data.loc[data.index.day <= 12, [name for name in MET_VARIABLES if name in data]].rank(pct=True)
    years, position = np.unique(early.index.year, return_inverse=True)
    for name in early:
        grid = np.full((len(years), 12, 12), np.nan)
        grid[position, early.index.month - 1, early.index.day - 1] = early[name]
        throughout = _smoother_if_swapped(grid)
        singly = [str(year) for year, own in zip(years, grid, strict=True) if _smoother_if_swapped(own[None])]
        if throughout or singly:
            return _error(
                Check.SWAPPED_DATES,
                f"The first 12 days of each month follow on from each other in {name} only with day and month swapped"
                f"{'' if throughout else f' in {some(singly)}'}, as a spreadsheet leaves them. "
                "Export the dates again from the source, as year-month-day.",
            )
    return []


def blank_dry_days(data: pd.DataFrame) -> list[Finding]:
    """A record of wet days alone would be fitted as if it rained every day."""
    rain = data["rain"].asfreq("D") if "rain" in data else pd.Series([0.0])
    gaps = len(runs(rain.isna().to_numpy()))
    if rain.isna().mean() > 0.3 and gaps > 3 * len(rain) / DAYS_A_YEAR and (rain == 0).sum() < 0.05 * rain.count():
        message = f"rain is missing on {rain.isna().mean():.0%} of days, and is hardly ever 0."
        return _error(Check.RAIN_TOTAL, f"{message} Were the dry days left blank? Write 0 for them.")
    return []


def peak_day(name: str, means: np.ndarray) -> float:
    """The day of the year on which the wave in 12 monthly means peaks, or NaN if they have no clear one."""
    if len(means) < 12:
        return np.nan
    wave = np.fft.rfft(means)[1] / 6
    least = {"maxt": 2.5, "mint": 2.5, "rain": 0.7 * means.mean()}.get(name, 0.2 * means.mean())
    is_clear = abs(wave) > least and abs(wave) ** 2 / 2 > 0.7 * means.var()
    return (15 - np.angle(wave) / (2 * np.pi) * DAYS_A_YEAR) % DAYS_A_YEAR if is_clear else np.nan


def _peak_day(values: pd.Series) -> float:
    return peak_day(str(values.name), by_month(values).usual)


def days_apart(one: Values, other: Values) -> Values:
    return abs((one - other + DAYS_A_YEAR / 2) % DAYS_A_YEAR - DAYS_A_YEAR / 2)


def _out_of_step(data: pd.DataFrame, expected: dict[str, float], of: str) -> list[Finding]:
    def month(day: float) -> str:
        return months_label([int(day % DAYS_A_YEAR / DAYS_A_YEAR * 12) + 1])

    peaks = {name: _peak_day(data[name]) for name in expected if name in data}
    signs = [
        f"{name} peaks in {month(peak)}, not {month(expected[name])}"
        for name, peak in peaks.items()
        if days_apart(peak, expected[name]) > MOST_DAYS_OUT_OF_STEP[name]
    ]
    message = f"Its seasons are out of step with {of}: {'; '.join(signs)}."
    return (
        _error(Check.SEASONS, f"{message} Check the dates, and the sign of the latitude.", aspect=of) if signs else []
    )


def seasons(data: pd.DataFrame, latitude: float) -> list[Finding]:
    if abs(latitude) < SUN_RULES_FROM_LATITUDE:
        return []
    solstice = 172 if latitude > 0 else 355
    expected = {name: float(solstice + lag) for name, lag in DAYS_AFTER_THE_SOLSTICE.items()}
    return _out_of_step(data, expected, f"the sun at latitude {latitude:g}")


def seasons_against(data: pd.DataFrame, other: pd.DataFrame, names: Iterable[str], of: str) -> list[Finding]:
    """`of` is what to call the other's."""
    peaks = {name: _peak_day(other[name]) for name in names if name in other}
    return _out_of_step(data, peaks, of)


def evap_units(data: pd.DataFrame, latitude: float) -> list[Finding]:
    """Evaporation is 10% to 90% of what the sun above the atmosphere could evaporate."""
    if "evap" not in data or len(evap := data["evap"].dropna()) < 300:
        return []
    share = evap.mean() / (MM_PER_MJ * np.mean(extraterrestrial_radiation(latitude, evap.index.day_of_year.to_numpy())))
    if share == 0 or 0.04 < share < 1.5:
        return []
    unit = "inches" if share < 1 else "tenths of a mm, or swapped with vp"
    return _error(
        Check.UNITS, f"evap averages {evap.mean():.2g} a day, which cannot be mm here. Is it in {unit}?", "evap"
    )


def fahrenheit_days(data: pd.DataFrame, name: str) -> list[Finding]:
    """A cool season in degF never leaves the range of degC."""
    if name not in data or name not in TEMPERATURES:
        return []
    values = data[name].asfreq("D")
    too_hot = values - of_its_month(values, "median") > FAHRENHEIT_ADDS
    if not (too_hot & too_hot.shift(fill_value=False)).any():
        return []
    days = count_and_spans(day_values(values.index[too_hot]))
    message = f"{name} is over {FAHRENHEIT_ADDS:g} degrees above its month's median on {days}. Is it in °F there?"
    return _error(Check.UNITS, message, name, aspect="some days")


def _wet_day_mean(rain: pd.Series) -> float:
    return wet.mean() if len(wet := rain[rain >= WET_DAY_MM]) > 100 else np.nan


def model_rain_units(data: pd.DataFrame) -> list[Finding]:
    """For model weather only: a gauge in a fog desert or under a monsoon can pass these limits."""
    rain = data["rain"].dropna()
    if len(rain) > 5 * 360 and rain.max() < LEAST_WETTEST_MM and (rain > 0).mean() > 0.05:
        return _error(Check.UNITS, f"rain never passes {rain.max():g} in a day. Is it in inches or cm?", "rain")
    if _wet_day_mean(rain) > MOST_INTENSE_MM:
        return _error(
            Check.UNITS, f"rain averages {_wet_day_mean(rain):.0f} on a wet day. Is it in tenths of a mm?", "rain"
        )
    return []


def amounts(data: pd.DataFrame, other: pd.DataFrame, names: tuple[str, str]) -> list[Finding]:
    """Is the rain or evaporation of one many times the other's? `names` are what to call the two."""
    found = []
    for name in (name for name in SUMMED if name in data and name in other):
        sums = [DAYS_A_YEAR * table[name].mean() for table in (data, other)]
        if max(sums) > max(LARGEST_RATIO * min(sums), DESERT_MM):
            smaller, larger = names if sums[0] < sums[1] else names[::-1]
            found += _error(
                Check.RAIN_TOTAL if name == "rain" else Check.UNITS,
                f"{name} comes to {sums[0]:,.0f} mm a year in {names[0]}, and {sums[1]:,.0f} in {names[1]}. "
                f"Is {smaller} in inches or cm, or {larger} in tenths of a mm, or one of them for another place?",
                name,
                aspect=names[1],
            )
    return found


def _evap_for_vp(suspect: pd.Series, sound: pd.Series) -> bool:
    """Do the one's mean evap and vp match the other's only when exchanged?"""
    pair = ["evap", "vp"]
    if not (suspect["evap"] > 1.5 * sound["evap"] > 0 and 0 < suspect["vp"] < 0.65 * sound["vp"]):
        return False
    straight, across = (abs(np.log(suspect[pair] / sound[order].to_numpy())).sum() for order in (pair, pair[::-1]))
    return bool(across < straight / 2)


def sea(observed: pd.DataFrame, modelled: pd.DataFrame) -> list[Finding]:
    if not set(TEMPERATURES) <= set(observed) & set(modelled):
        return []
    seen, made = ((table["maxt"] - table["mint"]).mean() for table in (observed, modelled))
    if not made < LEAST_SHARE_OF_RANGE * seen:
        return []
    message = (
        f"The model's daily range of temperature is {made:.1f} °C, against {seen:.1f} observed, so its cell looks like "
        "sea, whose warming is not the land's. Choose another model, or take its weather from a cell further inland."
    )
    return [Finding.of(Check.SEA, message)]


def against_the_model(observed: pd.DataFrame, modelled: pd.DataFrame) -> list[Finding]:
    shared = [name for name in MET_VARIABLES if name in observed and name in modelled]
    seen, made = observed[shared].mean(), modelled[shared].mean()
    for which, *pair in (("reference", seen, made), ("model's weather", made, seen)):
        if {"evap", "vp"} <= set(shared) and _evap_for_vp(*pair):
            return _error(
                Check.SWAPPED_COLUMNS,
                f"Its mean evap and vp are {seen['evap']:.1f} and {seen['vp']:.1f}, and the model's are "
                f"{made['evap']:.1f} and {made['vp']:.1f}. Are the evap and vp columns swapped in the {which}?",
            )
    found = amounts(observed, modelled, ("the reference", "the model"))
    # A model that is too wet hides a reference in tenths from the comparison of totals.
    if not found and "rain" in shared and seen["rain"] > 2 * made["rain"]:
        heavy, usual = (_wet_day_mean(table["rain"]) for table in (observed, modelled))
        if heavy > max(MOST_INTENSE_MM, 4 * usual):
            message = f"rain averages {heavy:.0f} on a wet day, against the model's {usual:.1f} mm."
            found = _error(Check.RAIN_TOTAL, f"{message} Is it in tenths of a mm?")
    return found + seasons_against(observed, modelled, shared, "the model's")
