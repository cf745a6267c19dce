"""What is tested of a model's weather before it is calibrated."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.errors import MetcalError, and_list, plural, some
from metcal_core.base.findings import Finding
from metcal_core.base.methods import SUPPLIED
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks import quality
from metcal_core.science.meteorology import saturation_vapour_pressure

# No climate is this dry on its median day; a vp in kPa is.
DRIEST_MEDIAN_HUMIDITY = 0.105
# Published time slices are 20 years or more, so a shorter one suggests lost files.
SHORTEST_USUAL_SLICE_YEARS = 19
_NOT_FROM_A_NOTEBOOK = (*SUPPLIED, None)


def check_proxy(proxy: pd.Series, variable: str) -> list[Finding]:
    data = proxy.to_frame(variable)
    findings = quality.missing_values(data) + quality.possible_values(data) + quality.constant_runs(data)
    if zeros := int((proxy == 0).sum()):
        findings.append(
            Finding.of(Check.PROXY_AT_ZERO, f"{variable} is 0, its floor, on {plural(zeros, 'day')}.", zeros)
        )
    return findings


def stale_constants(data: pd.DataFrame, header: Mapping[str, float | None]) -> list[Finding]:
    """The calibrated file gets a new tav and amp, so wrong ones in a raw file are only a note."""
    findings = quality.header_tav_amp(data, header)
    return [replace(finding, level="note") for finding in findings if finding.level == "warning"]


def refuse_the_implausible(data: pd.DataFrame) -> None:
    for name in MET_VARIABLES:
        if name in data and not data[name].any():
            raise MetcalError(f"{name} is 0 on every day, so it was never filled in. Correct its source.")
    if "vp" in data:
        saturation = 10 * saturation_vapour_pressure((data["maxt"] + data["mint"]) / 2)
        humidity = np.median(data["vp"] / saturation)
        if humidity < DRIEST_MEDIAN_HUMIDITY:
            raise MetcalError(f"vp gives a median humidity of {humidity:.0%}, so it is not in hPa. Is it in kPa?")


def proxies_made_alike(
    variable: str, origins: Mapping[str, str | None], digests: Collection[str], notebook: str
) -> list[Finding]:
    """A fit holds only for a proxy that was made the same way as the baseline's.

    `origins` are by scenario. `digests` are of the text that `notebook` had when it made each proxy.
    """
    if len(set(origins.values())) > 1:
        listed = "; ".join(f"{scenario} from {origin or 'nowhere'}" for scenario, origin in origins.items())
        message = f"The scenarios' {variable} differs in origin: {listed}."
        if len(set(origins.values()).difference(_NOT_FROM_A_NOTEBOOK)) > 1:
            raise MetcalError(f"{message} Run {notebook} with one method for every scenario.")
        return [Finding.of(Check.MIXED_SOURCES, f"{message} Check that one formula made them.", variable=variable)]
    if len(set(digests)) > 1:
        message = (
            f"The scenarios' {variable} proxies are not known to be from one version of {notebook}. "
            "If its formula was edited in between, run it again for every scenario."
        )
        return [Finding.of(Check.MIXED_SOURCES, message, variable=variable, aspect="notebook")]
    return []


def describe_slices(slices: Sequence[pd.DataFrame]) -> list[Finding]:
    """`slices` are the unbroken parts of what was asked for as one period."""
    if len(slices) == 1:
        return []
    years = ", ".join(year_span(part.index) for part in slices)
    message = f"The data come in separate periods, {years}. Each gets its own file."
    if min(map(len, slices)) >= 365 * SHORTEST_USUAL_SLICE_YEARS:
        return [Finding.note(Check.TIME_SLICES, message, len(slices))]
    message += " If they should be one period, add the missing years."
    return [Finding.of(Check.TIME_SLICES, message, len(slices))]


def unlike_years(periods: Mapping[str, Collection[str]]) -> list[Finding]:
    """`periods` has the years of each of a future's files, by the future's name."""
    by_years: dict[str, list[str]] = {}
    for name, spans in periods.items():
        by_years.setdefault(and_list(sorted(spans)), []).append(name)
    if len(by_years) < 2:
        return []
    listed = "; ".join(f"{years} for {some(names)}" for years, names in by_years.items())
    message = f"The futures are of different years ({listed}), so they differ by date as well. Set years to match them."
    return [Finding.of(Check.UNLIKE_YEARS, message)]
