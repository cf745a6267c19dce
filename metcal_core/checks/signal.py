"""Did calibration keep the projected change?"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from metcal_core.findings import Finding
from metcal_core.methods import BEST_METHODS, DELTA_CHANGE

LARGEST_DISTORTION = 0.10
# A share of next to no change means nothing, so smaller differences than these pass.
NEGLIGIBLE_POINTS = 1.0
NEGLIGIBLE_AMOUNT = 0.02
# A year's total is known no better than this from 30 years.
LARGEST_REWEIGHTING_POINTS = 5.0


def _advice(name: str, method: str) -> tuple[str, str]:
    """What to do about one variable, and what would serve for several."""
    if method == DELTA_CHANGE:
        text = (
            "Delta change keeps each month's ratio for rain, radn, evap and vp, and not its amount. A future "
            "of another length than the baseline also has only some of its years, or some twice."
        )
    elif method == (best := BEST_METHODS[name]):
        text = (
            "The model's seasons differ from the reference's, or limits were applied. Compare the months in the "
            "report's climate signal, and quote the calibrated change."
        )
    else:
        own = f"The method {best} is made to keep it: set {name}: {best} under calibrate."
        return own, 'Set "calibrate: all", whose methods are made to keep the change.'
    return text, text


def _judged(rows: pd.DataFrame, method: str) -> Finding:
    """`rows` are one variable's months and year, in one future."""
    is_year, errors = rows["month"] == "year", (rows["calibrated"] - rows["raw"]).abs()
    scenario, name, unit, raw, kept = rows[is_year].iloc[0][["scenario", "variable", "unit", "raw", "calibrated"]]
    finding = partial(Finding, check="climate signal", subject=scenario)
    figures, allowed = f"{raw:+.2f} {unit} raw, {kept:+.2f} calibrated", LARGEST_DISTORTION * rows["raw"].abs()
    if not abs(kept - raw) > max(allowed[is_year].item(), NEGLIGIBLE_POINTS if unit == "%" else NEGLIGIBLE_AMOUNT):
        return finding("ok", message=f"The change in {name} is {figures}.")
    months_kept = (errors <= allowed.clip(lower=2 * NEGLIGIBLE_POINTS))[~is_year]
    if unit == "%" and len(months_kept) and months_kept.all() and abs(kept - raw) <= LARGEST_REWEIGHTING_POINTS:
        reason = "Each month's change is kept, but the months now weigh as they do in the reference."
        return finding("note", message=f"The year's change in {name} is {figures}. {reason}")
    share = kept / raw - 1 if raw else np.inf
    effect = "added to" if np.isinf(share) else f"{'added' if share > 0 else 'lost'} {abs(share):.0%} of"
    advice, remedy = _advice(name, method)
    if unit == "%":
        gist, size = f"{name} changes by {kept:+.0f}% and not the model's {raw:+.0f}%", abs(kept - raw) / 10
    else:
        gist, size = f"{name} changes by {kept:+.2f} {unit} and not the model's {raw:+.2f}", min(abs(share), 9)
    message = f"Calibration {effect} the projected change in {name} ({figures}). {advice}"
    return finding("warning", message=message, gist=gist, remedy=remedy, size=round(float(size), 3))


def check_signal(signal: pd.DataFrame, methods: Mapping[str, str]) -> list[Finding]:
    """Warn where calibration lost or added more than a tenth of the year's projected change.

    A difference of up to 0.02 of the variable's unit, or one percentage point for rain and radn, always passes. For
    those two, up to five points is only a note if each month's change was kept.

    Parameters
    ----------
    signal : DataFrame
        The result of `climate_signal`.
    methods : mapping of str to str
        The method of each calibrated variable.

    Returns
    -------
    list of Finding
        A result for each scenario and calibrated variable.
    """
    calibrated = signal[signal["variable"].isin(list(methods))]
    return [
        _judged(rows, methods[name])
        for (_, name), rows in calibrated.groupby(["scenario", "variable"], sort=False)
        if "year" in set(rows["month"])
    ]
