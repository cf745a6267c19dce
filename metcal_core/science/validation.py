"""Does a calibration work on years that it has not seen?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.methods import DELTA_CHANGE
from metcal_core.science.calibration.fit import fit_calibration
from metcal_core.science.scores import distribution_scores
from metcal_core.variables import MET_VARIABLES

SCORES = ["distance", "mean_bias", "std_bias", "p05_bias", "p95_bias"]


def _scores(reference: pd.Series, baseline: pd.Series, name: str, method: str | None) -> list[dict[str, object]]:
    known = reference.notna() & baseline.notna()
    reference, baseline = reference[known], baseline[known]
    odd = reference.index.year % 2 == 1
    months = reference.index.month.to_numpy()
    if min(np.bincount(months[half], minlength=13)[1:].min() for half in (odd, ~odd)) < 2:
        return []
    folds: dict[str, list[list[float]]] = {}
    for seen in (odd, ~odd):
        candidates = {"raw": baseline[~seen]}
        if method and method != DELTA_CHANGE:
            fit = fit_calibration(reference[seen], baseline[seen], name, method)
            candidates["calibrated"] = fit.apply(baseline[~seen])
        candidates["noise"] = reference[seen]
        for dataset, series in candidates.items():
            folds.setdefault(dataset, []).append(list(distribution_scores(series, reference[~seen]).values()))
    # Sizes are averaged: the two folds' biases have opposite signs by construction, and would cancel.
    return [
        {"variable": name, "dataset": dataset, **dict(zip(SCORES, np.abs(both).mean(axis=0), strict=True))}
        for dataset, both in folds.items()
    ]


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
    names = [name for name in dict.fromkeys([*methods, *MET_VARIABLES]) if name in reference and name in baseline]
    rows = [row for name in names for row in _scores(reference[name], baseline[name], name, methods.get(name))]
    return pd.DataFrame(rows, columns=["variable", "dataset", *SCORES]).set_index(["variable", "dataset"])
