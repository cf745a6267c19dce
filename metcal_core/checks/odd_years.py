"""Signs that some years of a record are wrong, as when it was pasted together from several downloads."""

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import Months, by_month, year_ranges
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.variables import TEMPERATURES
from metcal_core.checks.quality import DESERT_MM
from metcal_core.checks.wrong_record import days_apart, peak_day

FEWEST_WET_DAYS, FEWEST_DAYS = 15, 180
WHOLE_YEAR_DAYS = 360
LEAST_RAIN = 0.005  # low enough for inches, and above a model's numerical drizzle
RAIN_RATIO, MEAN_RATIO = 4.0, 1.7
# To the usual year's. Inches give 0.04 of the truth, and tenths 10 times it.
WETTEST_DAY_RATIOS = (0.15, 2.5)
TRACES_ADD_WET_DAYS = 1.3
MOST_DAYS_OUT_OF_STEP = 110
FEWEST_YEARS, MOST_SPREADS, MAD_TO_STD = 5, 5.0, 1.48
# In degC. SILO's years are within 2.5, and those of 152 series of models within 4.9.
MOST_DEGREES_FROM_NEIGHBOURS = 7.0
MOST_DEGREES_IN_A_MONTH = 10.0
# A model's single years of wind are within 9% of the median.
DRIVER_RATIOS = {"wind": 1.33, "rh": MEAN_RATIO}


def _ratio_to_median_year(by_year: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    return by_year / by_year.quantile(0.5, interpolation="lower")


def _rain_scale(rain: pd.Series) -> tuple[pd.Index, pd.Index]:
    """The years that are too small, and too large.

    Another unit scales the light falls as much as the heavy ones, which a wet year or a drought does not.
    """
    wet = rain[rain >= LEAST_RAIN]
    by_year = wet.groupby(wet.index.year)
    sizes = pd.concat([by_year.quantile(0.1), by_year.median(), by_year.mean()], axis=1)
    sizes = sizes[by_year.size() >= FEWEST_WET_DAYS]
    ratios = _ratio_to_median_year(sizes)
    # A gauge that logs dew and traces in some years shrinks all those too. But it adds wet days, and keeps the wettest.
    wettest = _ratio_to_median_year(by_year.max()[sizes.index])
    wet_days = _ratio_to_median_year((by_year.size() / rain.groupby(rain.index.year).size())[sizes.index])
    has_traces = (wettest >= WETTEST_DAY_RATIOS[0]) & (wet_days >= TRACES_ADD_WET_DAYS)
    too_large = (ratios > RAIN_RATIO).all(axis=1) & (wettest > WETTEST_DAY_RATIOS[1])
    too_small = (ratios < 1 / RAIN_RATIO).all(axis=1) & ~has_traces
    return ratios.index[too_small], ratios.index[too_large]


def _rain_totals(rain: pd.Series) -> tuple[pd.Index, pd.Index]:
    """The same by each year's total and wettest day, since a model's drizzle hides the size of its light falls."""
    months = by_month(rain).of_years_with(WHOLE_YEAR_DAYS)
    totals = pd.Series(months.sums.sum(axis=1), months.years)
    if len(totals) < FEWEST_YEARS or totals.median() < DESERT_MM:
        return totals.index[:0], totals.index[:0]
    ratios = _ratio_to_median_year(totals)
    wettest = _ratio_to_median_year(rain.groupby(rain.index.year).max()[totals.index])
    # An arid climate's own years differ far more than a humid one's.
    spread = MAD_TO_STD * np.median(np.abs(np.log(np.maximum(ratios.to_numpy(), 1e-3))))
    limit = max(RAIN_RATIO, np.exp(MOST_SPREADS * spread))
    too_small = (ratios < 1 / limit) & (wettest < WETTEST_DAY_RATIOS[0])
    too_large = (ratios > limit) & (wettest > WETTEST_DAY_RATIOS[1])
    return totals.index[too_small], totals.index[too_large]


def _far_from_neighbours(months: Months) -> pd.Index:
    """Against the 11 years about it, so that a warming does not count."""
    if months.years.empty:
        return months.years
    means = pd.Series(months.sums.sum(axis=1) / months.counts.sum(axis=1), months.years)
    every_year = means.reindex(range(means.index[0], means.index[-1] + 1))
    usual = every_year.rolling(11, center=True, min_periods=3).median()
    return every_year.index[(every_year - usual).abs() > MOST_DEGREES_FROM_NEIGHBOURS]


def _with_odd_months(months: Months) -> pd.Index:
    """The years with months far beyond those in the others, which in a continental winter vary greatly."""
    if len(months.years) < FEWEST_YEARS:
        return months.years[:0]
    distances = np.abs(months.means - np.median(months.means, axis=0))
    limits = np.maximum(MOST_DEGREES_IN_A_MONTH, MOST_SPREADS * MAD_TO_STD * np.median(distances, axis=0))
    # One such month may be a record, and two are not.
    return months.years[(distances > limits).sum(axis=1) >= 2]


def _level(months: Months, largest: float = MEAN_RATIO) -> pd.Index:
    usual, months = np.nan_to_num(months.usual), months.of_years_with(FEWEST_DAYS)
    levels = pd.Series(months.sums.sum(axis=1), months.years) / (months.counts @ usual)
    ratios = _ratio_to_median_year(levels)
    return ratios.index[(ratios > largest) | (ratios < 1 / largest)]


def _out_of_step(name: str, months: Months) -> pd.Index:
    peaks = pd.Series([peak_day(name, row) for row in months.means], months.years, float).dropna()
    apart = days_apart(peaks.to_numpy()[:, None], peaks.to_numpy())
    return peaks.index[apart[apart.sum(axis=1).argmin()] > MOST_DAYS_OUT_OF_STEP] if len(peaks) else peaks.index


def _listed(years: pd.Index) -> str:
    return some(list(map(str, years))) if len(years) <= 5 else year_ranges(years)


def _finding_for_years(check: Check, name: str, sign: str, years: pd.Index, cause: str) -> list[Finding]:
    if not len(years):
        return []
    message = f"Against the other years, {name} {sign} in {_listed(years)}. {cause}".strip()
    return [Finding.of(check, message, variable=name, aspect="some years", years=tuple(map(int, years)))]


def _odd_rain(rain: pd.Series, is_model: bool) -> list[Finding]:
    cause = "Is it in inches, cm or tenths there?"
    too_small, too_large = _rain_scale(rain)
    if not is_model:
        return _finding_for_years(Check.UNITS, "rain", "is of another size", too_small.union(too_large), cause)
    least, most = _rain_totals(rain)
    # Some regional models run wild for a year, which is no matter of units.
    wet = _finding_for_years(
        Check.ODD_YEARS, "rain", "is many times too large", too_large.union(most), "Or are the other years in inches?"
    )
    return _finding_for_years(Check.UNITS, "rain", "is of another size", too_small.union(least), cause) + wet


def _odd_in(name: str, months: Months, is_model: bool) -> list[Finding]:
    """Any variable but rain."""
    if name in DRIVER_RATIOS:
        return _finding_for_years(Check.ODD_YEARS, name, "is of another size", _level(months, DRIVER_RATIOS[name]), "")
    found = []
    out_of_step = _out_of_step(name, months)
    if name not in TEMPERATURES:
        cause = "Is it another unit or variable there?"
        found += _finding_for_years(Check.UNITS, name, "is of another size", _level(months), cause)
    elif is_model:
        whole = months.of_years_with(WHOLE_YEAR_DAYS)
        years = _far_from_neighbours(whole).union(_with_odd_months(whole)).difference(out_of_step)
        sign = f"is over {MOST_DEGREES_FROM_NEIGHBOURS:g} °C warmer or colder for months on end"
        found += _finding_for_years(Check.ODD_YEARS, name, sign, years, "")
    cause = "Check the dates there."
    return found + _finding_for_years(Check.SEASONS, name, "has its seasons out of step", out_of_step, cause)


def odd_years(data: pd.DataFrame, *, is_model: bool = False) -> list[Finding]:
    if len(np.unique(data.index.year)) < 2:
        return []
    found = []
    for name in data:
        if name == "rain":
            found += _odd_rain(data[name].dropna().astype(float), is_model)
        else:
            found += _odd_in(name, by_month(data[name]), is_model)
    return found
