"""Did calibration keep the projected change?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.methods import (
    BEST_METHODS,
    DEFICIT_DELTA,
    TRAITS,
    follows_temperatures,
    gives_observed_days,
    recommended,
    recommended_key,
)
from metcal_core.base.variables import DEFICIT
from metcal_core.science.signal import as_ratios

LARGEST_DISTORTION = 0.10
# Smaller differences than these pass.
NEGLIGIBLE_POINTS = 1.0
NEGLIGIBLE_AMOUNT = 0.02
# A year's total is known no better than this from 30 years.
LARGEST_REWEIGHTING_POINTS = 5.0
# A smaller change is nil, and a share of it means nothing. The amount is the last digit of a .met file.
NIL_AMOUNT = 0.1
NIL_POINTS = 2.0
NIL_POINTS_OF_RAIN = LARGEST_REWEIGHTING_POINTS
_KEEP_EACH_MONTH_WITHIN_LIMITS = (BEST_METHODS["rain"], DEFICIT_DELTA)


def _is_nil(change: float, name: str, unit: str) -> bool:
    if unit != "%":
        return abs(change) < NIL_AMOUNT
    return abs(change) < (NIL_POINTS_OF_RAIN if name == "rain" else NIL_POINTS)


def _advice(name: str, methods: Mapping[str, str]) -> tuple[str, str]:
    """What to do about one variable, and what would serve for several."""
    method = methods[name]
    best = DEFICIT_DELTA if name == DEFICIT else recommended(methods.keys() - {DEFICIT})[name]
    if gives_observed_days([method]) and name == DEFICIT:
        text = 'Delta change keeps the ratio of vp, and not that of the deficit. "calibrate: all" keeps the latter.'
    elif gives_observed_days([method]):
        text = (
            "Delta change keeps each month's change, but the months weigh as in the reference. A future "
            "of another length than the baseline also has only some of its years, or some twice."
        )
    elif method == best or TRAITS[method].damps_dry_months:
        text = (
            "The model's seasons differ from the reference's, or limits were applied. Compare the months in the "
            "report's climate signal, and quote the calibrated change."
        )
    else:
        own = f"The method {best} is made to keep it: set {name}: {best} under calibrate."
        return own, f"Set {recommended_key(methods.keys() - {DEFICIT})}, whose methods are made to keep the change."
    return text, text


def _distorted(year: pd.Series, methods: Mapping[str, str], figures: str) -> Finding:
    name, unit, raw, kept = year[["variable", "unit", "raw", "calibrated"]]
    share = kept / raw - 1 if raw else np.inf
    effect = f"{'added' if share > 0 else 'lost'} {abs(share):.0%} of"
    if _is_nil(raw, name, unit):
        effect = "added to"
    advice, remedy = _advice(name, methods)
    if unit == "%":
        gist = f"{name} changes by {kept:+z.0f}% and not the model's {raw:+z.0f}%"
        size = abs(kept - raw) / 10
    else:
        gist = f"{name} changes by {kept:+z.2f} {unit} and not the model's {raw:+z.2f}"
        size = min(abs(share), 9)
    return Finding.of(
        Check.CLIMATE_SIGNAL,
        f"Calibration {effect} the projected change in {name} ({figures}). {advice}",
        subject=year["scenario"],
        variable=name,
        gist=gist,
        remedy=remedy,
        size=round(float(size), 3),
    )


def _keeps_each_month(months: pd.DataFrame) -> bool:
    errors = (months["calibrated"] - months["raw"]).abs()
    allowed = (LARGEST_DISTORTION * months["raw"].abs()).clip(lower=2 * NEGLIGIBLE_POINTS)
    return len(months) > 0 and bool((errors <= allowed).all())


def _is_only_shrunk(months: pd.DataFrame) -> bool:
    """As damping leaves them. Other years than the baseline's would move some the other way."""
    is_shrunk = (months["calibrated"] / months["raw"]).between(0, 1)
    return bool(is_shrunk.all()) or _keeps_each_month(months[~is_shrunk])


def _why_the_year_differs(months: pd.DataFrame, name: str, method: str) -> str:
    """Empty if it is for no sound reason."""
    if _keeps_each_month(months):
        return "Each month's change is kept, but the months now weigh as they do in the reference."
    is_damped = gives_observed_days([method]) and name == "rain" and _is_only_shrunk(months)
    if is_damped or method in _KEEP_EACH_MONTH_WITHIN_LIMITS:
        return "The method keeps each month's change only within its limits, and the months weigh as in the reference."
    return ""


def _judged(rows: pd.DataFrame, methods: Mapping[str, str]) -> Finding:
    """`rows` are one variable's months and year, in one future."""
    year = rows[rows["month"] == "year"].iloc[0]
    months = rows[rows["month"] != "year"]
    scenario, name, unit, raw, kept = year[["scenario", "variable", "unit", "raw", "calibrated"]]
    figures = f"{raw:+.2f} {unit} raw, {kept:+.2f} calibrated"
    error = abs(kept - raw)
    negligible = NEGLIGIBLE_POINTS if unit == "%" else NEGLIGIBLE_AMOUNT
    passed = Finding.ok(Check.CLIMATE_SIGNAL, f"The change in {name} is {figures}.", scenario)
    if not error > max(LARGEST_DISTORTION * abs(raw), negligible):
        return passed
    reason = _why_the_year_differs(months, name, methods[name])
    if unit == "%" and error <= LARGEST_REWEIGHTING_POINTS and reason:
        message = f"The year's change in {name} is {figures}. {reason}"
        return Finding.note(Check.CLIMATE_SIGNAL, message, subject=scenario)
    if _is_nil(max(abs(raw), abs(kept), error), name, unit):
        return passed
    return _distorted(year, methods, figures)


def check_signal(signal: pd.DataFrame, methods: Mapping[str, str]) -> list[Finding]:
    """Warn where calibration lost or added more than a tenth of the year's projected change.

    A difference of up to 0.02 of the variable's unit, or one percentage point, always passes. So does a nil difference
    between two nil changes, where nil is under 0.1 of the unit, or 2%, or 5% for rain. Up to five points is only a
    note if each month's change was kept, or damped by design. Where vp follows the temperatures, the vapour pressure
    deficit is judged in its place. Under delta change, vp and evap are judged in %, and the deficit is judged too.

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
    if follows_temperatures(methods):
        methods = {DEFICIT if name == "vp" else name: method for name, method in methods.items()}
    if gives_observed_days(methods.values()):
        signal = as_ratios(signal)
        if "vp" in methods:
            methods = {**methods, DEFICIT: methods["vp"]}
    calibrated = signal[signal["variable"].isin(list(methods))]
    return [
        _judged(rows, methods)
        for _, rows in calibrated.groupby(["scenario", "variable"], sort=False)
        if "year" in set(rows["month"])
    ]
