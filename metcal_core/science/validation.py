"""Does a calibration work on years that it has not seen?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.methods import follows_temperatures, gives_observed_days
from metcal_core.base.variables import MET_VARIABLES, OF_THE_DEFICIT, WEATHER
from metcal_core.science.calibration.fit import calibrate_columns, fit_calibration
from metcal_core.science.scores import distribution_scores

SCORES = ["distance", "mean_bias", "std_bias", "p05_bias", "p95_bias"]


def _has_every_month(days: pd.DatetimeIndex) -> bool:
    """Two days of each are the least that a fit needs."""
    return bool(np.bincount(days.month, minlength=13)[1:].min() >= 2)


def _one_test(
    reference: pd.DataFrame, baseline: pd.DataFrame, seen: np.ndarray, name: str, methods: Mapping[str, str]
) -> dict[str, dict[str, float]]:
    """Fit on the days that are `seen`, and score each data set against the reference on the others."""
    unseen = ~seen
    candidates = {"raw": baseline[name][unseen]}
    if name in methods and not gives_observed_days([methods[name]]):
        fits = {}
        for each in baseline:
            fits[each] = fit_calibration(reference[each][seen], baseline[each][seen], each, methods[each])
        calibrated, _ = calibrate_columns(fits, baseline[unseen])
        candidates["calibrated"] = calibrated[name].clip(lower=WEATHER[name].floor)
    candidates["noise"] = reference[name][seen]
    return {dataset: distribution_scores(series, reference[name][unseen]) for dataset, series in candidates.items()}


def _scores(
    reference: pd.DataFrame, baseline: pd.DataFrame, name: str, methods: Mapping[str, str]
) -> list[dict[str, object]]:
    """One variable's rows."""
    columns = list(OF_THE_DEFICIT) if name == "vp" and follows_temperatures(methods) else [name]
    known = (reference[columns].notna() & baseline[columns].notna()).all(axis=1)
    reference = reference.loc[known, columns]
    baseline = baseline.loc[known, columns]
    odd = reference.index.year % 2 == 1
    if not (_has_every_month(reference.index[odd]) and _has_every_month(reference.index[~odd])):
        return []
    first = _one_test(reference, baseline, odd, name, methods)
    second = _one_test(reference, baseline, ~odd, name, methods)
    rows = []
    for dataset in first:
        row: dict[str, object] = {"variable": name, "dataset": dataset}
        for score in SCORES:
            # Sizes are averaged: the two tests' biases have opposite signs by construction, and would cancel.
            row[score] = (abs(first[dataset][score]) + abs(second[dataset][score])) / 2
        rows.append(row)
    return rows


def cross_validate(reference: pd.DataFrame, baseline: pd.DataFrame, methods: Mapping[str, str]) -> pd.DataFrame:
    """Fit on odd years and score on even ones, then the reverse.

    Parameters
    ----------
    reference, baseline : DataFrame
        The observed and the raw modelled daily weather, with APSIM's names and units.
    methods : mapping of str to str
        The method of each variable to calibrate, as from `choose_methods`.

    Returns
    -------
    DataFrame
        Scores in the variable's unit, indexed by variable and dataset. Smaller scores are better. The datasets are
        each shared variable's "raw" model, "calibrated" model (if it is in `methods`) and "noise": the reference's
        other half, which shows how well a perfect model would do.

    Notes
    -----
    `distance` is the Wasserstein distance within each calendar month, averaged over the months. `mean_bias`,
    `std_bias`, `p05_bias` and `p95_bias` are the errors, without sign, in the mean, the standard deviation and the
    5th and 95th percentiles. Each is the mean of the two tests. A variable is left out unless both halves have two
    shared days in every calendar month. Delta change has no "calibrated" scores, since it cannot be tested so.
    """
    reference, baseline = reference.align(baseline, join="inner", axis=0)
    calibrated_first = dict.fromkeys([*methods, *MET_VARIABLES])
    shared = [name for name in calibrated_first if name in reference and name in baseline]
    methods = {name: method for name, method in methods.items() if name in shared}
    rows = []
    for name in shared:
        rows += _scores(reference, baseline, name, methods)
    return pd.DataFrame(rows, columns=["variable", "dataset", *SCORES]).set_index(["variable", "dataset"])
