"""The climate signal, future less baseline, before and after calibration."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.variables import DEFICIT, MET_VARIABLES, OF_THE_DEFICIT, WEATHER
from metcal_core.science.meteorology import vapour_pressure_deficit

_PERIODS = [*map(str, range(1, 13)), "year"]
# The table has these as amounts, and delta change keeps them as ratios.
_ALSO_RATIOS = ("vp", "evap")
_BASELINE_MEANS = "baseline_means"


def _means(weather: pd.DataFrame) -> dict[str, np.ndarray]:
    """Each variable's, of the 12 months and then of the year."""
    weather = weather.filter(MET_VARIABLES)
    if set(OF_THE_DEFICIT) <= set(weather):
        weather = weather.assign(**{DEFICIT: vapour_pressure_deficit(weather["maxt"], weather["mint"], weather["vp"])})
    monthly = weather.groupby(weather.index.month).mean().reindex(range(1, 13))
    return {name: np.append(monthly[name], weather[name].mean()) for name in weather}


def _kept(means: Mapping[str, np.ndarray]) -> dict[str, dict[str, float]]:
    return {name: dict(zip(_PERIODS, means[name].tolist(), strict=True)) for name in _ALSO_RATIOS if name in means}


def _change(after: np.ndarray, before: np.ndarray, multiplicative: bool) -> np.ndarray:
    """A difference, or a percentage of the baseline. There is no percentage of nothing."""
    if not multiplicative:
        return after - before
    ratio = after / np.where(before > 0, before, np.nan)
    return 100 * (ratio - 1)


def climate_signal(
    raw: Mapping[str, pd.DataFrame],
    calibrated: Mapping[str, pd.DataFrame],
    raw_baseline: pd.DataFrame,
    calibrated_baseline: pd.DataFrame,
) -> pd.DataFrame:
    """Measure each future's change from the baseline, before and after calibration.

    Parameters
    ----------
    raw, calibrated : mapping of str to DataFrame
        Each future's daily weather by scenario, with APSIM's names and units.
    raw_baseline, calibrated_baseline : DataFrame
        The model's baseline weather, in the same form. If the second is a part of the first, as under delta change,
        only those days are used.

    Returns
    -------
    DataFrame
        The columns are `scenario`, `variable`, `month` ("1" to "12", and "year"), `unit`, `raw` and `calibrated`.
        The last two are the change in the mean: in % for rain and radn, else a difference in the variable's unit.
        Weather with maxt, mint and vp also has rows for "vpd", the vapour pressure deficit, in %.
    """
    if calibrated_baseline.index.isin(raw_baseline.index).all():
        raw_baseline = raw_baseline[raw_baseline.index.isin(calibrated_baseline.index)]
    raw_before = _means(raw_baseline)
    calibrated_before = _means(calibrated_baseline)
    rows = []
    for scenario, future in raw.items():
        raw_after = _means(future)
        calibrated_after = _means(calibrated[scenario])
        for name in raw_after:
            if not (name in raw_before and name in calibrated_before and name in calibrated_after):
                continue
            multiplicative = name == DEFICIT or WEATHER[name].multiplicative
            unit = "%" if multiplicative else WEATHER[name].unit
            raw_change = _change(raw_after[name], raw_before[name], multiplicative)
            calibrated_change = _change(calibrated_after[name], calibrated_before[name], multiplicative)
            for period, before, after in zip(_PERIODS, raw_change, calibrated_change, strict=True):
                rows.append((scenario, name, period, unit, before, after))
    signal = pd.DataFrame(rows, columns=["scenario", "variable", "month", "unit", "raw", "calibrated"])
    signal.attrs[_BASELINE_MEANS] = {"raw": _kept(raw_before), "calibrated": _kept(calibrated_before)}
    return signal


def as_ratios(signal: pd.DataFrame) -> pd.DataFrame:
    """With the changes in vp and evap in %. They are left out of a table that has lost its baseline's means."""
    is_amount = signal["variable"].isin(_ALSO_RATIOS)
    if _BASELINE_MEANS not in signal.attrs:
        return signal[~is_amount]
    amounts = signal[is_amount]
    ratios = signal.copy()
    ratios.loc[is_amount, "unit"] = "%"
    for dataset, means in signal.attrs[_BASELINE_MEANS].items():
        before = [means[name][month] for name, month in zip(amounts["variable"], amounts["month"], strict=True)]
        ratios.loc[is_amount, dataset] = 100 * amounts[dataset] / np.array(before)
    return ratios
