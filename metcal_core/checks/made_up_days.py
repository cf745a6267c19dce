"""Signs that a model's days were not simulated one by one, but copied, averaged or tied to their dates."""

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import by_month, count_and_spans, day_values, year_ranges
from metcal_core.base.findings import Finding
from metcal_core.base.variables import TEMPERATURES, WET_DAY_MM

# In degC, over a month. A cell of open sea has about 1.
LEAST_DAILY_RANGE = 0.1
# The correlation of two years' steps from day to day, in a copy that has been scaled or rounded, and in an exact one.
NEAR_COPY, EXACT_COPY = 0.98, 0.9999
FEWEST_STEPS = 40
FEWEST_YEARS_FOR_DATES = 5
# Sound series score 0.8 to 1.8, and one faulty set 12 to 17. The score grows with the years, so the share counts too.
MOST_DATES_SCORE, MOST_SHARE_BY_DATE = 4.0, 0.1


def no_daily_range(data: pd.DataFrame) -> list[Finding]:
    if not set(TEMPERATURES) <= set(data):
        return []
    months = by_month((data["maxt"] - data["mint"]).abs())
    is_flat = (months.means < LEAST_DAILY_RANGE) & (months.counts >= 28)
    if not is_flat.any():
        return []
    days = data.index[is_flat[months.years.get_indexer(data.index.year), data.index.month - 1]]
    when = count_and_spans(day_values(days))
    message = f"maxt (tasmax) and mint (tasmin) are the same on {when}. Are both the daily mean?"
    return [Finding.of(Check.DAILY_RANGE, message, len(days))]


def _by_year(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The whole years, and a row of 365 dates for each."""
    is_kept = ~(values.index.is_leap_year & (values.index.day_of_year == 60))
    year_of_day = values.index.year.to_numpy()
    years, counts = np.unique(year_of_day[is_kept], return_counts=True)
    whole = years[counts == 365]
    return whole, values.to_numpy(float)[is_kept & np.isin(year_of_day, whole)].reshape(-1, 365)


def _copied_years(values: pd.Series, least_likeness: float) -> np.ndarray:
    """Those that are another's days again, even if they have been warmed or scaled."""
    years, rows = _by_year(values)
    steps = np.diff(rows, axis=1)
    varies = np.count_nonzero(steps, axis=1) >= FEWEST_STEPS
    if varies.sum() < 2:
        return years[:0]
    # Roots, so that two years of one great storm each are not alike.
    likeness = np.corrcoef(np.sign(steps[varies]) * np.sqrt(np.abs(steps[varies])))
    np.fill_diagonal(likeness, 0)
    return years[varies][(likeness > least_likeness).any(axis=1)]


def repeated_years(data: pd.DataFrame) -> list[Finding]:
    """Radiation and pan are left out, since records fill their early years with the long-term mean."""
    # A set whose rain is tied to dates builds many years on one pattern. That is one fault, and is named once.
    least_likeness = EXACT_COPY if fixed_dates(data["rain"]) else NEAR_COPY
    found = []
    for name in data.filter(["maxt", "mint", "rain"]):
        years = tuple(map(int, _copied_years(data[name], least_likeness)))
        if years:
            message = f"{name} has one year's days repeated in another, among {year_ranges(years)}."
            found.append(Finding.of(Check.REPEATED_YEARS, message, len(years), variable=name, years=years))
    return found


def fixed_dates(rain: pd.Series) -> list[Finding]:
    """The score is the variance of each date's chance of rain about its season's, over what chance gives."""
    years, rows = _by_year(rain)
    if len(years) < FEWEST_YEARS_FOR_DATES:
        return []
    chance = (rows >= WET_DAY_MM).mean(axis=0)
    seasonal = np.convolve(np.tile(chance, 3), np.full(31, 1 / 31), "same")[365:730]
    expected = (seasonal * (1 - seasonal)).sum()
    score = len(years) * ((chance - seasonal) ** 2).sum() / max(expected, 1e-9)
    if score <= max(MOST_DATES_SCORE, 1 + MOST_SHARE_BY_DATE * (len(years) - 1)):
        return []
    message = (
        f"rain falls on the same dates year after year, {score:.0f} times as much as chance gives, so a crop meets "
        'the same wet and dry spells each season. Set "calibrate: delta_change", which does not use these days, or '
        "choose another model."
    )
    return [Finding.of(Check.FIXED_DATES, message, variable="rain")]
