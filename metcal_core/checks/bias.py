"""Does the baseline, as it is written, have a bias that matters?"""

from collections.abc import Collection

import pandas as pd

from metcal_core.findings import BIAS, CLEAR_BIAS, Finding
from metcal_core.names import months_label
from metcal_core.science.bias import _TEMPERATURES, YEAR
from metcal_core.variables import MET_VARIABLES, REQUIRED_BY_APSIM

USED_BY_APSIM = (*REQUIRED_BY_APSIM, "vp")


def _statement(name: str, bias: float, months: tuple[int, int]) -> str:
    if name in _TEMPERATURES:
        size = f"{abs(bias):.1f} °C too {'warm' if bias > 0 else 'cold'}"
    else:
        size = f"{abs(bias):.0f}% too {'high' if bias > 0 else 'low'}"
    return f"{name} is {size}" + ("" if months == YEAR else f" in {months_label(months)}")


def _judged(name: str, rows: pd.DataFrame, is_calibrated: bool) -> Finding:
    sizes, beyond_noise = rows["bias"].abs() / rows["limit"], rows["bias"].abs() > rows["noise"]
    clear, whole_year = (sizes >= 1) & beyond_noise, rows["months"].map(YEAR.__eq__)
    slight = (sizes >= 0.5) & beyond_noise | (sizes >= 1) & whole_year
    if not slight.any():
        return Finding("ok", BIAS, f"{name} has no bias that matters.")
    flagged = clear if clear.any() else slight
    worst = (flagged & whole_year).idxmax() if (flagged & whole_year).any() else sizes[flagged].idxmax()
    gist = _statement(name, rows["bias"][worst], rows["months"][worst])
    gist += "" if beyond_noise[worst] else ", which may be chance"
    remedy = (
        'Its method leaves this. Set "calibrate: all", or compare methods in extras/compare_methods.ipynb.'
        if is_calibrated
        else 'If the reference is right, set "calibrate: all".'
    )
    check = CLEAR_BIAS if clear.any() and name in USED_BY_APSIM else BIAS
    message = f"{name} is {'' if is_calibrated else 'not '}calibrated, and {gist.removeprefix(f'{name} ')}. {remedy}"
    return Finding("warning", check, message, gist=gist, remedy=remedy, size=round(float(sizes[worst]), 2))


def check_bias(bias: pd.DataFrame, written: Collection[str], calibrated: Collection[str]) -> list[Finding]:
    """Judge each variable that is written, from the table that `measure_bias` gave."""
    findings = [_judged(str(name), rows, name in calibrated) for name, rows in bias.groupby("variable", sort=False)]
    if unknown := [name for name in MET_VARIABLES if name in written and name not in set(bias["variable"])]:
        matters = bool(set(unknown) & set(USED_BY_APSIM))
        message = f"The reference has no {', '.join(unknown)}, so the model's bias there is unknown."
        findings.append(Finding("warning" if matters else "note", "not compared", f"{message} Use a fuller reference."))
    return findings
