"""Signs that some years of a record are wrong, as when it was pasted together from several downloads."""

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import of_its_month
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.checks.wrong_record import days_apart, peak_day

FEWEST_WET_DAYS, FEWEST_DAYS = 15, 180
LEAST_RAIN = 0.005  # low enough for inches, and above a model's numerical drizzle
RAIN_RATIO, MEAN_RATIO = 4.0, 1.7
# To the usual year's. Inches give 0.04 of the truth, and tenths 10 times it.
WETTEST_DAY_RATIOS = (0.15, 2.5)
TRACES_ADD_WET_DAYS = 1.3
MOST_DAYS_OUT_OF_STEP = 110


def _ratio_to_median_year(by_year: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    return by_year / by_year.quantile(0.5, interpolation="lower")


def _rain_scale(rain: pd.Series) -> pd.Index:
    """Another unit scales the light falls as much as the heavy ones, which a wet year or a drought does not."""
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
    return ratios.index[too_large | too_small]


def _level(values: pd.Series) -> pd.Index:
    year, usual = values.index.year, of_its_month(values, "mean")
    levels = (values.groupby(year).sum() / usual.groupby(year).sum())[values.groupby(year).size() >= FEWEST_DAYS]
    ratios = _ratio_to_median_year(levels)
    return ratios.index[(ratios > MEAN_RATIO) | (ratios < 1 / MEAN_RATIO)]


def _out_of_step(values: pd.Series) -> pd.Index:
    means = values.groupby([values.index.year, values.index.month]).mean().unstack()
    peaks = pd.Series([peak_day(str(values.name), row) for row in means.to_numpy()], means.index, float).dropna()
    apart = days_apart(peaks.to_numpy()[:, None], peaks.to_numpy())
    return peaks.index[apart[apart.sum(axis=1).argmin()] > MOST_DAYS_OUT_OF_STEP] if len(peaks) else peaks.index


def _finding_for_years(check: Check, name: str, sign: str, years: pd.Index, cause: str) -> list[Finding]:
    if not len(years):
        return []
    message = f"Against the other years, {name} {sign} in {some(list(map(str, years)))}. {cause}"
    return [Finding.of(check, message, variable=name, aspect="some years")]


def odd_years(data: pd.DataFrame) -> list[Finding]:
    if len(np.unique(data.index.year)) < 2:
        return []
    found = []
    for name in data:
        values = data[name].dropna().astype(float)
        if name == "rain":
            cause = "Is it in inches, cm or tenths there?"
            found += _finding_for_years(Check.UNITS, name, "is of another size", _rain_scale(values), cause)
            continue
        if name in ("evap", "vp", "radn"):
            cause = "Is it another unit or variable there?"
            found += _finding_for_years(Check.UNITS, name, "is of another size", _level(values), cause)
        cause = "Check the dates there."
        found += _finding_for_years(Check.SEASONS, name, "has its seasons out of step", _out_of_step(values), cause)
    return found
