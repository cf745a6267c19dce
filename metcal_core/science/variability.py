"""How rain varies between years and from day to day. That is the order of the days, which no fit corrects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.variables import WET_DAY_MM

FEWEST_YEARS = 3


class Variability(NamedTuple):
    """The first three are of the totals of so many `seasons`, in mm. The wet spell is in days, with its standard error.

    A tenth of the seasons are drier than `driest_tenth`, and a tenth wetter than `wettest_tenth`.
    """

    spread: float
    driest_tenth: float
    wettest_tenth: float
    seasons: int
    wet_spell: float
    wet_spell_error: float
    years: int


def _spread_and_tenths(totals: np.ndarray) -> tuple[float, float, float]:
    if len(totals) < FEWEST_YEARS:
        return np.nan, np.nan, np.nan
    driest, wettest = np.quantile(totals, [0.1, 0.9])
    return totals.std(ddof=1), driest, wettest


def _wet_spell(rain: pd.Series) -> tuple[float, float, int]:
    """Wet days over the ends of spells, counted where the next day is known, so that a gap ends no spell."""
    today = rain.asfreq("D")
    tomorrow = today.shift(-1)
    is_wet = (today >= WET_DAY_MM) & tomorrow.notna()
    is_end = is_wet & (tomorrow < WET_DAY_MM)
    known = today.notna().groupby(today.index.year).any()
    wet_days = is_wet.groupby(today.index.year).sum()[known].to_numpy()
    ends = is_end.groupby(today.index.year).sum()[known].to_numpy()
    years = len(ends)
    if years < FEWEST_YEARS or not ends.any():
        return np.nan, np.nan, years
    length = wet_days.sum() / ends.sum()
    # Whole years are the samples.
    residuals = wet_days - length * ends
    error = residuals.std(ddof=1) * np.sqrt(years) / ends.sum()
    return length, error, years


def measure_variability(rain: pd.Series, season_totals: pd.Series) -> Variability:
    """What there are too few years for is NaN."""
    totals = season_totals.dropna().to_numpy()
    return Variability(*_spread_and_tenths(totals), len(totals), *_wet_spell(rain))
