"""Finding the days of a record that are not that day's weather. Each finder flags them on a series with every date."""

import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import by_month, count_and_spans, day_values, of_its_month, runs
from metcal_core.base.findings import Finding
from metcal_core.base.variables import MET_VARIABLES, TEMPERATURES, WEATHER
from metcal_core.checks.quality import LONGEST_LONE_DAYS, MOST_IMPOSSIBLE
from metcal_core.science.meteorology import extraterrestrial_radiation

SUMMED = ("rain", "evap")
LONGEST_TOTAL_DAYS, LONGEST_STATED_DAYS = 7, 92
# On one weekday in a year. More show a habit of the observer's.
MOST_TOTALS_BY_CHANCE = 3
SHORTEST_ZERO_RUN, MOST_ZEROS = 5, 0.04
# A month whose usual reading is further from 0 than this has no real runs of zeros.
NEVER_ZERO_ABOVE = {"evap": 2.0, "radn": 3.0, "vp": 2.0, "maxt": 8.0, "mint": 8.0, "wind": 0.5, "rh": 10.0}
MOST_WET_DAYS_MISSED = 55
# How far a spike stands out from its month's 98th percentile, and from both its neighbours.
SPIKE_MARGIN = {"evap": 5.0, "vp": 10.0, "maxt": 12.0, "mint": 12.0, "wind": 15.0}
SPIKE_SPREADS = {"evap": 4.0, "vp": 3.0, "maxt": 3.0, "mint": 3.0, "wind": 4.0}
# A model's weather may vary far more than any station's. Its lone hot day is also a spike if it is this far, in degC,
# above every day of that season that is not lone.
BEYOND_THE_HEATWAVES = 4.0
# In degC. The heat at Lytton in June 2021 was about 24 above the month's median, and took days to build.
MOST_DEGREES_FROM_THE_MEDIAN, MOST_RISE_IN_A_DAY = 28.0, 18.0
# From the mean, which a spell draws towards itself.
NEAREST_FAR_DAY = 20.0
# A model's coarse cell, or its downscaling, may get a little more sun than the site could.
MODELS_SUN = 1.3
# The least rain, and multiple of the tenth wettest day, that is left out, and that is only queried.
RAIN_SPIKE, DOWNPOUR = (700.0, 12.0), (200.0, 8.0)
TWILIGHT_MJ = 1.0

Finder = Callable[[pd.Series], pd.Series]


def _chance_of_rain(rain: pd.Series) -> pd.Series:
    return of_its_month((rain > 0).astype(float).where(rain.notna()), "mean")


def _no_days(values: pd.Series) -> pd.Series:
    return pd.Series(False, values.index)


def stand_ins(values: pd.Series) -> pd.Series:
    """Codes for "no reading", such as 999 or -88.8, and any one value that recurs far beyond all the others."""
    low, high = WEATHER[str(values.name)].limits
    counts, found = values.value_counts(), []
    outsize = counts.index[(counts.index < low) | (abs(counts.index) >= 77)]
    codes = [value for value in outsize if re.fullmatch(r"([789])\1*", f"{abs(value):g}".replace(".", ""))]
    for value in codes:
        # 99.9 mm does fall, and 99 degF is in the wrong unit, but neither is more frequent than all the values near it.
        near = values[~values.isin(codes)].between(*sorted([0.8 * value, 1.2 * value])).sum()
        if counts[value] > near + (3 if low <= value <= high and value < 700 else 0):
            found.append(value)
    rest = counts.drop(found).sort_index()
    if len(rest) > 30 and rest.iloc[-1] >= 3 and rest.index[-1] > 2 * rest.index[-2] > 0:
        found.append(rest.index[-1])
    return values.isin(found)


def _after_gaps(values: pd.Series) -> pd.Series:
    """The days that each reading covers, if the readings after short gaps are too large to be one day's."""
    covered = pd.Series(1.0, values.index)
    for start, stop in runs(values.isna().to_numpy()):
        if start and stop < len(values) and stop - start < LONGEST_TOTAL_DAYS:
            covered.iloc[stop] = stop - start + 1
    after, plain = covered > 1, values.where(covered == 1)
    usual = of_its_month(plain, "mean")
    large = values[after & usual.notna()].sum() > 1.5 * usual[after].sum()
    if values.name == "evap":
        outsize = values > np.maximum(of_its_month(plain, "max"), 0.7 * covered * usual)
        return covered if large and after.sum() >= 10 else covered.where(outsize, 1)
    # One storm can make any few days' rain large, so they must also be wet more often than chance allows.
    chance = _chance_of_rain(plain)[after]
    wetter = (values[after] > 0).sum() - chance.sum() > 4 * np.sqrt((chance * (1 - chance)).sum() + 1)
    return covered if large and wetter else pd.Series(1.0, values.index)


def _unread_weekdays(values: pd.Series) -> pd.Series:
    """The weekdays that have no reading above 0, and the next, in the years in which that one makes up for it."""
    weekday, year, read = values.index.day_of_week, values.index.year, values > 0
    counts = np.bincount(weekday[read], minlength=7)
    usual = np.median(counts)
    quiet = np.isin(weekday, np.flatnonzero(counts < usual - 4 * np.sqrt(usual + 1)))
    following = np.roll(quiet, 1) & ~quiet
    others = ~quiet & ~following
    share = read[quiet].groupby(year[quiet]).mean() / read[others].groupby(year[others]).mean()
    unread = share < 0.1
    # An observer who only now and then misses a Sunday, as in many of SILO's records, changes no mean.
    then = np.isin(year, share.index[unread]) & (unread.mean() > 0.5 or share[~unread].mean() > 0.8)
    makes_up = values[then & following].mean() > 1.3 * values[then & others].mean()
    return pd.Series(then & ~others & makes_up, values.index)


def _days_in_each(values: pd.Series, stated: pd.Series | None) -> pd.Series:
    """How many days each reading covers. `stated` is the record's own count."""
    covered = _after_gaps(values) if stated is None else stated.reindex(values.index).fillna(_after_gaps(values))
    return covered.mask(covered > LONGEST_STATED_DAYS, 2)  # a code for an unknown number of days


def _spanned(lengths: pd.Series) -> np.ndarray:
    """The days of each span of more than one day. A span's length stands on its last day."""
    flags = np.zeros(len(lengths), bool)
    for end in np.flatnonzero(lengths > 1):
        flags[max(0, end - int(lengths.iloc[end]) + 1) : end + 1] = True
    return flags


def within_totals(values: pd.Series, stated: pd.Series | None = None) -> pd.Series:
    """Totals over several days, and the days that they cover."""
    return _unread_weekdays(values) | _spanned(_days_in_each(values, stated))


def as_caught(rain: pd.Series, within: pd.Series) -> pd.Series:
    """Each total on the day of its reading, and 0 on the blank days that it covers. A longer gap stays a gap."""
    values, flags = rain.to_numpy(copy=True), within.to_numpy()
    for start, stop in runs(np.isnan(values)):
        outside = np.flatnonzero(~flags[start:stop])
        first_covered = start + (outside[-1] + 1 if len(outside) else 0)
        if stop < len(values) and flags[stop]:
            values[first_covered:stop] = 0.0
    return pd.Series(values, rain.index, name=rain.name)


def _dry_spans_to_match(rain: pd.Series, covered: pd.Series) -> np.ndarray:
    """Only wet weekends become totals, so to leave out those alone would make the record too dry.

    Where a year's totals often end on one weekday, the same share of its dry spans is left out too, evenly spread.
    """
    read_daily = rain.mask(_spanned(covered))
    matched = pd.Series(1.0, rain.index)
    for _, of_weekday in covered.groupby([rain.index.year, rain.index.day_of_week]):
        lengths = of_weekday[of_weekday > 1]
        if len(lengths) <= MOST_TOTALS_BY_CHANCE:
            continue
        length = int(lengths.median())
        wettest = read_daily.rolling(length).max()[of_weekday.index]
        share_lost = len(lengths) / (len(lengths) + (wettest > 0).sum())
        dry = wettest.index[wettest == 0]
        count = round(share_lost * len(dry))
        evenly = (np.arange(count) + 0.5) * len(dry) / max(count, 1)
        matched[dry[evenly.astype(int)]] = length
    return _spanned(matched)


def totals(values: pd.Series, stated: pd.Series | None = None) -> pd.Series:
    """The days that a fit must leave out because of totals."""
    if values.name not in SUMMED:
        return _no_days(values)
    covered = _days_in_each(values, stated)
    flags = _spanned(covered)
    if values.name == "rain":
        flags |= _dry_spans_to_match(values, covered)
    return _unread_weekdays(values) | flags


def zero_runs(values: pd.Series) -> pd.Series:
    """Runs of zeros, or a great many, that neither a dry season, a frozen pan nor a polar night explains."""
    flags, zero = np.zeros(len(values), bool), (values == 0).to_numpy()
    if zero.sum() < 4:
        return _no_days(values)
    if values.name == "rain":
        wet = _chance_of_rain(values).to_numpy()
        for start, stop in runs(zero):
            flags[start:stop] = stop - start >= 90 and wet[start:stop].sum() > MOST_WET_DAYS_MISSED
    else:
        never = (of_its_month(values.mask(zero), "median").abs() > NEVER_ZERO_ABOVE[str(values.name)]).to_numpy()
        for start, stop in runs(zero):
            if never[start:stop].sum() >= SHORTEST_ZERO_RUN:
                flags[start:stop] = never[start:stop] | (never[start:stop].mean() > 0.5)
        scattered = zero & never & ~flags
        if values.name not in ("maxt", "mint") and scattered.sum() > MOST_ZEROS * values[never].count() + 3:
            flags |= scattered
    return pd.Series(flags, values.index)


def above_the_atmosphere(radn: pd.Series, latitude: float) -> pd.Series:
    return radn > extraterrestrial_radiation(latitude, radn.index.day_of_year.to_numpy()) + TWILIGHT_MJ


def _far_wetter(rain: pd.Series, least: float, ratio: float) -> pd.Series:
    return rain > max(least, ratio * rain[rain <= least].nlargest(10).min())


def downpours(values: pd.Series) -> pd.Series:
    """Rain that could be a slip of the pen, or a cyclone in a desert."""
    return _far_wetter(values, *DOWNPOUR) if values.name == "rain" else _no_days(values)


def spikes(values: pd.Series, latitude: float | None) -> pd.Series:
    """Lone days that are impossible in this place, and a few too low for any, such as a pan that rain made negative.

    A spell that is too high stays in, to be refused: it shows another unit, in which its neighbours look possible.
    """
    too_low = values < WEATHER[str(values.name)].limits[0]
    are_few = too_low.sum() <= MOST_IMPOSSIBLE * values.count()
    return _out_of_place(values, latitude) | (too_low & are_few)


def _far_spells(values: pd.Series) -> np.ndarray:
    """Temperatures that are not lone, but further from their month's than any heatwave or cold wave has been."""
    flags, numbers = np.zeros(len(values), bool), values.to_numpy()
    months = values.index.month.to_numpy() - 1
    from_the_mean = np.abs(numbers - by_month(values).usual[months])
    if not ((from_the_mean > NEAREST_FAR_DAY).any() or (np.diff(numbers) > MOST_RISE_IN_A_DAY).any()):
        return flags  # as in nearly every series, which spares sorting it
    levels = np.full((12, 3), np.nan)
    for month in np.unique(months[~np.isnan(numbers)]):
        levels[month] = np.nanquantile(numbers[months == month], [0.1, 0.5, 0.9])
    low, middle, high = levels[months].T
    for sign, edge in ((1, high), (-1, low)):
        # The 98th percentile, as a normal curve has it. The spell itself may have moved the real one.
        anomaly, usual = sign * (numbers - middle), 1.6 * sign * (edge - middle)
        is_beyond = anomaly > np.maximum(usual + SPIKE_MARGIN["maxt"], SPIKE_SPREADS["maxt"] * usual)
        for start, stop in runs(is_beyond):
            is_sudden = sign > 0 and start > 0 and numbers[start] - numbers[start - 1] > MOST_RISE_IN_A_DAY
            flags[start:stop] = is_sudden or anomaly[start:stop].max() > MOST_DEGREES_FROM_THE_MEDIAN
    return flags


def _impossible_for_a_model(values: pd.Series, latitude: float) -> np.ndarray:
    """A crop feels only the mean of vp, evap and humidity, so none of theirs is."""
    if values.name in ("vp", "evap", "rh"):
        return _no_days(values).to_numpy()
    if values.name == "radn":
        flags = above_the_atmosphere(values / MODELS_SUN, latitude).to_numpy()
        return flags & (flags.mean() <= MOST_IMPOSSIBLE)
    flags = _out_of_place(values, latitude, is_model=True).to_numpy()
    return flags | _far_spells(values) if values.name in TEMPERATURES else flags


def model_spikes(values: pd.Series, latitude: float, *, lasting: bool = False) -> pd.Series:
    """Impossible days that are few enough in a row to be filled, or with `lasting` those that are not."""
    flags = np.zeros(len(values), bool)
    for start, stop in runs(_impossible_for_a_model(values, latitude)):
        flags[start:stop] = (stop - start > LONGEST_LONE_DAYS) == lasting
    return pd.Series(flags, values.index)


def _hottest_in_season(values: pd.Series) -> np.ndarray:
    """For each day, the highest value in its month and the two beside it."""
    months = values.index.month.to_numpy()
    highest = values.groupby(months).max().reindex(range(1, 13)).to_numpy()
    return np.fmax.reduce([highest, np.roll(highest, 1), np.roll(highest, -1)])[months - 1]


def _out_of_place(values: pd.Series, latitude: float | None, *, is_model: bool = False) -> pd.Series:
    """Lone days far beyond their month's weather. A real extreme is nearer to that, or to the days beside it."""
    name = str(values.name)
    if name == "radn":
        return _no_days(values) if latitude is None else above_the_atmosphere(values, latitude)
    if name == "rain":
        return _far_wetter(values, *RAIN_SPIKE)
    flags, margin = _no_days(values), SPIKE_MARGIN[name]
    for signed in (values, -values) if name in ("maxt", "mint") else (values,):
        # A heatwave lasts, so a temperature must stand out from both neighbours. Two slips may lie side by side.
        if name == "evap":
            around = signed.rolling(7, center=True, min_periods=3).median()
        else:
            around = np.fmax(signed.shift(1), signed.shift(-1))
        if (lone := signed.notna() & ~(signed - around < margin)).any():
            middle, high = of_its_month(signed, "median"), of_its_month(signed, "quantile", 0.98, "lower")
            limit = np.maximum(high + margin, middle + SPIKE_SPREADS[name] * (high - middle))
            if is_model and signed is values and name in TEMPERATURES:
                limit = np.fmin(limit, _hottest_in_season(values.mask(lone)) + BEYOND_THE_HEATWAVES)
            flags |= lone & (signed > limit)
    return flags


_DESCRIPTIONS = {
    Check.STAND_INS: "holds a stand-in for no reading",
    Check.TOTALS: "is within a total over several days, or was left out to match those,",
    Check.ZERO_RUNS: "stays at 0 in a season that does not allow it",
    Check.DOWNPOURS: "is far beyond the record's other wettest days",
    Check.SPIKES: "has a lone value that is impossible for the place and season",
    Check.RANGE: "is impossible for the place and season",
}


def _described(check: Check, values: pd.Series, flags: pd.Series) -> str:
    shown = values[flags].dropna()
    amounts = " to ".join(dict.fromkeys(f"{round(value, 1):g}" for value in (shown.min(), shown.max())))
    unit = WEATHER[str(values.name)].unit.removesuffix("/day")  # these are single days' amounts
    amounts = f", {amounts} {unit}," if check in (Check.STAND_INS, Check.SPIKES, Check.DOWNPOURS) else ""
    what = _DESCRIPTIONS[check]
    if check is Check.SPIKES and values.name == "radn":
        what = "is more than reaches the top of the atmosphere"
    return f"{values.name} {what}{amounts} on {count_and_spans(day_values(values.index[flags]))}."


def every_day(data: pd.DataFrame, names: Collection[str] = MET_VARIABLES) -> list[pd.Series]:
    whole = data[~data.index.duplicated()].sort_index().asfreq("D")
    return [whole[name].astype(float) for name in names if name in whole]


def flagged(
    data: pd.DataFrame, check: Check, finder: Finder, outcome: str, names: Collection[str] = MET_VARIABLES
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table with the values that `finder` flags made blank, and a warning for each variable that has any."""
    data, found = data.copy(), []
    for values in every_day(data, names):
        if (flags := finder(values)).any():
            data[values.name] = data[values.name].mask(flags.reindex(data.index))
            message = f"{_described(check, values, flags)} {outcome}".strip()
            found.append(Finding.of(check, message, int(flags.sum()), variable=str(values.name)))
    return data, found
