"""Screening a model's weather by a reference's tests, and by those that only a model can fail.

The columns have APSIM's names, and may include the `wind` and `rh` from which proxies are made.
"""

from collections.abc import Collection, Container
from dataclasses import replace
from functools import partial

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.base.variables import APSIM_NAMES, CMIP_NAMES, MET_VARIABLES, PROXIES, TEMPERATURES
from metcal_core.checks import bad_days, made_up_days, quality, wrong_record
from metcal_core.checks.few_days import FELT_AS_A_MEAN, noted_if_few
from metcal_core.checks.odd_years import odd_years

SCREENED = (*MET_VARIABLES, "wind", "rh")


def _in_both_names(finding: Finding) -> Finding:
    """Its reader may know the variable by either."""
    if finding.variable not in CMIP_NAMES:
        return finding
    return replace(finding, message=f"{finding.message} Climate models call it {CMIP_NAMES[finding.variable]}.")


def without_spikes(
    data: pd.DataFrame, latitude: float, accepted: Collection[str]
) -> tuple[pd.DataFrame, list[Finding]]:
    """Lone days that are impossible for the place are made blank, to be filled as missing ones are."""
    finder = partial(bad_days.model_spikes, latitude=latitude)
    if Check.SPIKES in accepted:
        outcome = f"They stay in, because accept names {Check.SPIKES}."
        return data, list(map(_in_both_names, bad_days.flagged(data, Check.SPIKES, finder, outcome, SCREENED)[1]))
    outcome = f"That was filled as a missing value is. If it is right, set accept: [{Check.SPIKES}]."
    blanked, findings = bad_days.flagged(data, Check.SPIKES, finder, outcome, SCREENED)
    return blanked, [replace(_in_both_names(finding), check=Check.LONE_DAYS_FILLED) for finding in findings]


def wrong_as_a_whole(data: pd.DataFrame, latitude: float, accepted: Collection[str]) -> list[Finding]:
    """Signs that a user's table has been mistyped or mislabelled, which would also pass for much other damage."""
    codes = bad_days.flagged(data, Check.STAND_INS, bad_days.stand_ins, "Put in the model's values, or NaN.")[1]
    signs = [replace(finding, level="error") for finding in codes] or wrong_record.swapped_columns(data)
    if not signs:
        signs = wrong_record.evap_units(data, latitude) + wrong_record.model_rain_units(data)
        signs += wrong_record.swapped_dates(data.filter(["maxt"]))
        for name in TEMPERATURES:
            signs += wrong_record.fahrenheit_days(data, name)
    return wrong_record.unless_accepted(signs, accepted)


def spikes_that_stay(data: pd.DataFrame, latitude: float, calibrated: Collection[str]) -> list[Finding]:
    """Radiation that is calibrated is then held to what the sun gives."""
    outcome = "They are kept: check the source, and the latitude."
    finder = partial(bad_days.spikes, latitude=latitude)
    harmless = {*FELT_AS_A_MEAN, *({"radn"} & set(calibrated))}
    findings = []
    for finding in bad_days.flagged(data, Check.SPIKES, finder, outcome, ("radn", *FELT_AS_A_MEAN))[1]:
        findings += noted_if_few([finding], len(data), [Check.SPIKES] if finding.variable in harmless else [])
    return findings


def _with_remedy(sign: Finding, scenario: str) -> Finding:
    remedies = [
        f'leave those years out of any baseline and of "years: {{{scenario}: [first, last]}}"',
        "choose another model",
    ]
    if sign.variable in PROXIES:
        remedies.insert(0, f'set "discard: [{sign.variable}]"')
    elif sign.variable in ("wind", "rh", "radn"):
        need = sign.variable.replace("rh", "humidity")
        remedies.insert(0, f'set "discard: [{need}]" and "estimate: [{need}]"')
    return replace(sign, message=f"{sign.message} To do without it, {', or '.join(remedies)}.")


def _impossible_spells(data: pd.DataFrame, latitude: float) -> list[Finding]:
    # 0 degC does not come back from kelvin exactly.
    rounded = data.round(dict.fromkeys(TEMPERATURES, 3))
    without_zeros, found = bad_days.flagged(rounded, Check.ZERO_RUNS, bad_days.zero_runs, "", SCREENED)
    lasting = partial(bad_days.model_spikes, latitude=latitude, lasting=True)
    for finding in bad_days.flagged(without_zeros, Check.RANGE, lasting, "", (*TEMPERATURES, "rain"))[1]:
        found.append(replace(finding, check=Check.SPIKES))
    return [replace(finding, level="error") for finding in found]


def _stuck(data: pd.DataFrame, points: pd.DataFrame | None) -> tuple[list[Finding], list[Finding]]:
    """Those that no weather could be, and the rest: a desert's rain, or a pan's long-term mean, may stay the same."""
    if points is not None:
        data = data.drop(columns=[APSIM_NAMES[name] for name in points]).join(points)
    certain, others = [], []
    for finding in quality.constant_runs(data):
        finding = replace(finding, variable=APSIM_NAMES.get(finding.variable, finding.variable))
        if finding.variable in (*TEMPERATURES, "radn"):
            certain.append(finding)
        else:
            others.append(finding)
    return certain, noted_if_few(others, len(data))


def damage(
    data: pd.DataFrame,
    latitude: float,
    scenario: str,
    fitted_years: Container[int],
    accepted: Collection[str],
    points: pd.DataFrame | None = None,
) -> list[Finding]:
    """Faults that last longer than a few days. One in the `fitted_years` is an error, so that no fit is made to it.

    `points` are any of its columns under the model's own names, in whose units a stuck value is then given.
    """
    # A month of zeros would also pass for no daily range, and for an odd year.
    signs = _impossible_spells(data, latitude)
    stuck: list[Finding] = []
    doubts: list[Finding] = []
    if all(sign.check in accepted for sign in signs):
        stuck, doubts = _stuck(data, points)
        signs += made_up_days.no_daily_range(data) + made_up_days.repeated_years(data)
        signs += odd_years(data, is_model=True)
    findings = []
    for sign in [*map(_in_both_names, signs), *stuck]:
        if any(year in fitted_years for year in sign.years):
            sign = replace(sign, level="error")
        findings.append(_with_remedy(sign, scenario))
    return wrong_record.unless_accepted(findings, accepted) + doubts
