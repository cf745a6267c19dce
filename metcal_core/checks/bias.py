"""Does the baseline, as it is written, have a bias that matters?"""

from collections.abc import Collection

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.methods import recommended_key
from metcal_core.base.names import months_label
from metcal_core.base.variables import MET_VARIABLES, REQUIRED_BY_APSIM, TEMPERATURES
from metcal_core.science.bias import WHOLE_YEAR

USED_BY_APSIM = (*REQUIRED_BY_APSIM, "vp")


def _in_words(name: str, bias: float, months: tuple[int, int]) -> str:
    if name in TEMPERATURES:
        size = f"{abs(bias):.1f} °C too {'warm' if bias > 0 else 'cold'}"
    else:
        size = f"{abs(bias):.0f}% too {'high' if bias > 0 else 'low'}"
    return f"is {size}" if months == WHOLE_YEAR else f"is {size} in {months_label(months)}"


def _judged(name: str, rows: pd.DataFrame, calibrated: Collection[str]) -> Finding:
    """`rows` are one variable's periods."""
    sizes = rows["bias"].abs() / rows["limit"]
    beyond_noise = rows["bias"].abs() > rows["noise"]
    whole_year = rows["months"].map(WHOLE_YEAR.__eq__)
    clear = (sizes >= 1) & beyond_noise
    slight = (sizes >= 0.5) & beyond_noise | (sizes >= 1) & whole_year
    if not slight.any():
        return Finding.ok(Check.BIAS, f"{name} has no bias that matters.")

    flagged = clear if clear.any() else slight
    worst = (flagged & whole_year).idxmax() if (flagged & whole_year).any() else sizes[flagged].idxmax()
    bias, months = rows["bias"][worst], rows["months"][worst]
    words = _in_words(name, bias, months)
    if not beyond_noise[worst]:
        words += ", which may be chance"
    if name in calibrated:
        state = "calibrated"
        better = recommended_key(calibrated)
        remedy = f"Its method leaves this. Set {better}, or compare methods in extras/compare_methods.ipynb."
    else:
        state = "not calibrated"
        remedy = 'If the reference is right, set "calibrate: all".'
    return Finding.of(
        Check.CLEAR_BIAS if clear.any() and name in USED_BY_APSIM else Check.BIAS,
        f"{name} is {state}, and {words}. {remedy}",
        variable=name,
        aspect=f"{'above' if bias > 0 else 'below'} in {months_label(months)}",
        gist=f"{name} {words}",
        remedy=remedy,
        size=round(float(sizes[worst]), 2),
    )


def judge_bias(bias: pd.DataFrame, written: Collection[str], calibrated: Collection[str]) -> list[Finding]:
    """Judge each variable that is written, from the table that `measure_bias` gave."""
    findings = [_judged(str(name), rows, calibrated) for name, rows in bias.groupby("variable", sort=False)]
    if unknown := [name for name in MET_VARIABLES if name in written and name not in set(bias["variable"])]:
        names = ", ".join(unknown)
        message = f"The reference has no {names}, so the model's bias there is unknown. Use a fuller reference."
        if set(unknown) & set(USED_BY_APSIM):
            findings.append(Finding.of(Check.NOT_COMPARED, message, aspect=names))
        else:
            findings.append(Finding.note(Check.NOT_COMPARED, message))
    return findings
