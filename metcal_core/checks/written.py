"""What is tested of a calibrated file, once its text has been read back."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import and_list, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import recommended
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.checks import quality
from metcal_core.checks.few_days import noted_if_few
from metcal_core.checks.quality import ASSUMED_BY_APSIM_PPM
from metcal_core.science.co2 import HISTORY, interpolate_co2, is_built_in, pathway


def _must_hold(check: Check, holds: bool, message: str) -> Finding:
    return Finding.ok(check, message) if holds else Finding.of(check, f"This does not hold: {message}")


def _check_carried_columns(data: pd.DataFrame) -> list[Finding]:
    """What is odd in the columns that are only carried through, such as a wind run in km."""
    odd = []
    for name in data:
        if name not in WEATHER or name in MET_VARIABLES:
            continue
        findings = Findings(quality.possible_values(data[[name]]) + quality.constant_runs(data[[name]]))
        for finding in findings.at("error", "warning"):
            message = f"{finding.message} Its mean is {data[name].mean():.4g}, and it is written as it came."
            odd.append(Finding.of(Check.CARRIED_COLUMNS, message, finding.count, variable=name, aspect=finding.check))
    return odd


def _check_weather_columns(data: pd.DataFrame, changed: Collection[str]) -> list[Finding]:
    findings = []
    for finding in noted_if_few(quality.check_weather(data.filter(MET_VARIABLES)), len(data)):
        # A stuck source is found earlier. This comes of a reference with many equal values, as early pans have.
        is_from_ties = finding.check is Check.CONSTANT_RUNS and finding.variable == "evap" and "evap" in changed
        findings.append(replace(finding, level="note") if is_from_ties else finding)
    return findings


def check_written(
    data: pd.DataFrame, header: Mapping[str, float | None], raw: pd.DataFrame, changed: Collection[str]
) -> Findings:
    """`header` has the file's tav and amp, and `changed` are the columns that may differ from the raw weather's."""
    same_days = data.index.equals(raw.index)
    others = [name for name in MET_VARIABLES if name in data and name not in changed]
    unchanged = same_days and np.allclose(data[others], raw[others], rtol=0, atol=1e-9)
    floors = {name: floor for name in changed if (floor := WEATHER[name].floor) is not None}
    above_floors = all(data[name].min() >= floor for name, floor in floors.items())
    return Findings(
        [
            *_check_weather_columns(data, changed),
            *_check_carried_columns(data),
            *quality.header_tav_amp(data, header),
            _must_hold(Check.LENGTH, same_days, f"It has the raw weather's {len(raw):,} days."),
            _must_hold(Check.OTHER_COLUMNS, unchanged, "The columns that were not calibrated are unchanged."),
            _must_hold(Check.FLOORS, above_floors, "No value is below its floor."),
        ]
    )


def not_as_fitted(columns: Collection[str]) -> Finding:
    remedy = "Remove any cell that changes the weather, and choose Run All, so that Apply comes before Write."
    message = f"The file's {', '.join(columns)} did not come from the fits that its header names. {remedy}"
    return Finding.of(Check.NOT_AS_FITTED, message, aspect=" ".join(columns))


def with_remedy(finding: Finding, label: str, calibrated: Collection[str]) -> Finding:
    """Air that is wetter than it can be is mended by calibrating vp and maxt together."""
    is_too_wet = finding.check is Check.VP_ABOVE_SATURATION and finding.level == "warning"
    if not is_too_wet or {"vp", "maxt"} <= set(calibrated):
        return finding
    gist = f"vp is above saturation at maxt on {plural(finding.count, 'day')} (in {label})"
    lacking = [name for name in ("maxt", "vp") if name not in calibrated]
    additions = and_list(f"{name}: {method}" for name, method in recommended(lacking).items())
    remedy = f"Add {additions} under calibrate, and vp will be held to saturation."
    return replace(finding, aspect="written", gist=gist, remedy=remedy, size=finding.count)


def _least_co2_of_a_future(data: pd.DataFrame, year: int) -> float:
    """A flat level is fair if it is a future's. ssp126 is the lowest of the usual pathways."""
    if "co2" in data and data["co2"].nunique() > 1:
        return HISTORY[2010]
    return interpolate_co2(pathway("ssp126"), np.clip([year], 2015, 2100), "ssp126")[0] - 10


def describe_co2(data: pd.DataFrame, constant: float | None, source: str, scenario: str, baseline_end: str) -> Finding:
    """`constant` is the header's co2, and `source` that of a column that metcal added."""
    if "co2" in data:
        first, last = data["co2"].iloc[[0, -1]]
        highest, aspect = data["co2"].max(), "column"
        text = f"co2 runs from {first:g} to {last:g} ppm, from {source or 'the raw file'}"
    elif constant is not None:
        highest, aspect = constant, "constant"
        text = f"the raw file's constant, co2 = {constant:g} ppm, holds in every year"
    else:
        highest, aspect = ASSUMED_BY_APSIM_PPM, "none"
        text = f"no CO2 is given, so APSIM will assume {ASSUMED_BY_APSIM_PPM} ppm in every year"
    message = f"{text[0].upper()}{text[1:]}."
    middle = data.index[len(data) // 2]
    is_future = middle > max(pd.Timestamp(baseline_end), pd.Timestamp("2015"))
    if is_future and highest <= _least_co2_of_a_future(data, middle.year):
        what = '"co2: true"' if is_built_in(scenario) else f"co2 to a CSV file with the year and co2 of {scenario}"
        remedy = f"Set {what}, unless your simulation sets CO2 itself."
        return Finding.of(Check.CO2, f"{message} {remedy}", aspect=aspect, gist=text, remedy=remedy)
    return Finding.ok(Check.CO2, f"{text}.") if "co2" in data else Finding.note(Check.CO2, message)
