"""Is a calibration near the reference on years that it has not seen?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.methods import ALL_ROUND_METHOD, DEFAULT_METHODS, gives_observed_days, recommended
from metcal_core.base.variables import MET_VARIABLES, WEATHER

# A distance this many times the reference's own sampling noise is a bias, not chance.
FAR_FROM_REFERENCE = 2.0
# A fit adds noise of its own.
FAR_AFTER_CALIBRATION = 2.5
SMALLEST_DISTANCE = 0.05
# Calibration is called worse only past this ratio, as near the noise either order is chance.
WORSE = 1.02


def _poor_skill(name: str, methods: Mapping[str, str], ratio: float, figures: str) -> Finding:
    """The means may agree, and the hot, cold or dry days be far off."""
    if methods[name] in (recommended(methods)[name], ALL_ROUND_METHOD):
        remedy = "Look at its distribution in the report, and at the reference for a change over the years."
    elif methods.keys() <= DEFAULT_METHODS.keys():
        remedy = f"Set {name}: {ALL_ROUND_METHOD} under calibrate, which corrects the extremes as well as the means."
    else:
        remedy = 'Set "calibrate: all", whose methods correct the extremes as well as the means.'
    gist = f"the error in {name} is {ratio:.1f} times the sampling noise"
    message = f"{name} is still far from the reference on unseen years ({figures}). {remedy}"
    return Finding.of(
        Check.POOR_SKILL, message, variable=name, gist=gist, remedy=remedy, size=round(min(ratio, 99.0), 2)
    )


def check_validation(scores: pd.DataFrame, methods: Mapping[str, str]) -> list[Finding]:
    """Warn where calibration made things worse, or where a variable is left far from the reference.

    Parameters
    ----------
    scores : DataFrame
        The result of `cross_validate`.
    methods : mapping of str to str
        The method of each calibrated variable.

    Returns
    -------
    list of Finding
        A result for each calibrated variable, and a warning for any other that needs one. A variable gets a warning
        if its distance is over 0.05 of its unit and over twice the noise, or 2.5 times if it is calibrated. So does one
        that is calibrated and cannot be tested.
    """
    distances, findings = scores["distance"].to_dict(), []
    for name in dict.fromkeys([*methods, *MET_VARIABLES]):
        raw, calibrated, noise = (distances.get((name, dataset)) for dataset in ("raw", "calibrated", "noise"))
        unit = WEATHER[name].unit
        if name in methods and gives_observed_days([methods[name]]):
            continue
        if raw is None:
            if name in methods:
                message = f"{name} cannot be tested on unseen years: the baseline needs two whole years or more."
                findings.append(Finding.of(Check.UNSEEN_YEARS, message, variable=name))
        elif calibrated is not None:
            figures = f"distance {raw:.3f} raw, {calibrated:.3f} calibrated; sampling noise {noise:.3f} {unit}"
            if calibrated > max(WORSE * raw, FAR_AFTER_CALIBRATION * noise) and calibrated - raw > 1e-3:
                message = f"Calibration made {name} worse on unseen years ({figures}). Consider {name}: none."
                findings.append(Finding.of(Check.UNSEEN_YEARS, message, variable=name))
            elif calibrated > FAR_AFTER_CALIBRATION * noise and calibrated > SMALLEST_DISTANCE:
                findings.append(_poor_skill(name, methods, calibrated / noise if noise else np.inf, figures))
            else:
                findings.append(Finding.ok(Check.UNSEEN_YEARS, f"{name}: {figures}."))
        elif raw > FAR_FROM_REFERENCE * noise and raw > SMALLEST_DISTANCE:
            message = (
                f"{name} is not calibrated and is far from the reference (distance {raw:.2f} {unit}; sampling "
                f"noise {noise:.2f}). Look at the two in the figures. If the reference is right, "
                f"add {name}: {recommended([*methods, name])[name]} under calibrate."
            )
            findings.append(Finding.of(Check.UNCALIBRATED_BIAS, message, variable=name))
    return findings
