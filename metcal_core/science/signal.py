"""The climate signal, future less baseline, before and after calibration."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.variables import MET_VARIABLES, WEATHER

_PERIODS = [*map(str, range(1, 13)), "year"]


def _change(future: pd.DataFrame, baseline: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Rows are the 12 months and the year; columns are `names`."""

    def means(data: pd.DataFrame) -> np.ndarray:
        monthly = data[names].groupby(data.index.month).mean().reindex(range(1, 13))
        return np.vstack([monthly.to_numpy(), data[names].mean().to_numpy()])

    after, before = means(future), means(baseline)
    percent = 100 * (after / np.where(before > 0, before, np.nan) - 1)
    return np.where([WEATHER[name].multiplicative for name in names], percent, after - before)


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
        The model's baseline weather, in the same form.

    Returns
    -------
    DataFrame
        The columns are `scenario`, `variable`, `month` ("1" to "12", and "year"), `unit`, `raw` and `calibrated`.
        The last two are the change in the mean: in % for rain and radn, else a difference in the variable's unit.
    """
    rows = []
    for scenario, future in raw.items():
        names = [name for name in MET_VARIABLES if name in future and name in raw_baseline]
        before = _change(future, raw_baseline, names)
        after = _change(calibrated[scenario], calibrated_baseline, names)
        for column, name in enumerate(names):
            unit = "%" if WEATHER[name].multiplicative else WEATHER[name].unit
            rows += [
                (scenario, name, period, unit, before[row, column], after[row, column])
                for row, period in enumerate(_PERIODS)
            ]
    return pd.DataFrame(rows, columns=["scenario", "variable", "month", "unit", "raw", "calibrated"])
