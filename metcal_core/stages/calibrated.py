"""Writing a calibrated .met file, and checking it as written."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.checklist import Check
from metcal_core.checks import quality
from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.co2 import yearly_co2
from metcal_core.io.met import format_met, format_twin
from metcal_core.io.tables.read import parse_weather
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.methods import is_delta_change
from metcal_core.science.calibration.fit import Fit
from metcal_core.science.co2 import HISTORY, interpolate_co2, pathway
from metcal_core.science.repairs import apply_floors
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import is_et0
from metcal_core.variables import MET_VARIABLES, WEATHER


def _check(check: Check, holds: bool, message: str) -> Finding:
    return Finding("ok", check, message) if holds else Finding("error", check, f"This does not hold: {message}")


def _carried(data: pd.DataFrame) -> list[Finding]:
    """What is odd in the columns that are only carried through, such as a wind run in km."""
    odd = [
        replace(
            finding, message=f"{finding.message} Its mean is {data[name].mean():.4g}, and it is written as it came."
        )
        for name in data
        if name in WEATHER and name not in MET_VARIABLES
        for finding in quality.possible_values(data[[name]]) + quality.constant_runs(data[[name]])
        if finding.level != "ok"
    ]
    return [replace(finding, level="warning", check=Check.CARRIED_COLUMNS) for finding in odd]


def check_written(written: Weather, raw: Weather, calibrated: list[str]) -> Findings:
    """Check the text of a calibrated file, read back, against the raw weather."""
    data = written.data
    same_days = data.index.equals(raw.data.index)
    others = [name for name in MET_VARIABLES if name in data and name not in calibrated]
    unchanged = same_days and np.allclose(data[others], raw.data[others], rtol=0, atol=1e-9)
    floors = {name: floor for name in calibrated if (floor := WEATHER[name].floor) is not None}
    return Findings(
        [
            *quality.check_weather(data.filter(MET_VARIABLES)),
            *_carried(data),
            *quality.header_tav_amp(data, {name: written.number(name) for name in ("tav", "amp")}),
            _check(Check.LENGTH, same_days, f"It has the raw weather's {len(raw.data):,} days."),
            _check(Check.OTHER_COLUMNS, unchanged, "The columns that were not calibrated are unchanged."),
            _check(
                Check.FLOORS, all(data[n].min() >= floor for n, floor in floors.items()), "No value is below its floor."
            ),
        ]
    )


def _describe_co2(written: Weather, source: str, baseline_end: str) -> list[Finding]:
    data, constant = written.data, written.number("co2")
    if "co2" in data:
        first, last = data["co2"].iloc[[0, -1]]
        highest, text = data["co2"].max(), f"co2 runs from {first:g} to {last:g} ppm, from {source or 'the raw file'}"
    elif constant is not None:
        highest, text = constant, f"the raw file's constant, co2 = {constant:g} ppm, holds in every year"
    else:
        highest, text = 350, "no CO2 is given, so APSIM will assume 350 ppm in every year"
    message, remedy = f"{text[0].upper()}{text[1:]}.", 'Set "co2: true", unless your simulation sets CO2 itself.'
    is_future = data.index[len(data) // 2] > max(pd.Timestamp(baseline_end), pd.Timestamp("2015"))
    is_flat = "co2" not in data or data["co2"].nunique() == 1
    # A flat level is fair if it is a future's. ssp126 is the lowest of the usual pathways.
    year = min(data.index[len(data) // 2].year, 2100)
    least = (
        interpolate_co2(pathway("ssp126"), np.array([max(year, 2015)]), "ssp126")[0] - 10 if is_flat else HISTORY[2010]
    )
    if is_future and highest <= least:
        return [Finding.of(Check.CO2, f"{message} {remedy}", gist=text, remedy=remedy)]
    return [Finding.ok(Check.CO2, f"{text}.") if "co2" in data else Finding.note(Check.CO2, message)]


def _with_remedy(finding: Finding, label: str, calibrated: list[str]) -> Finding:
    if (finding.level, finding.check) != ("warning", Check.VP_ABOVE_SATURATION) or {"vp", "maxt"} <= set(calibrated):
        return finding
    gist = f"vp is above saturation at maxt on {plural(finding.count, 'day')} (in {label})"
    remedy = 'Set "calibrate: all", which holds vp to saturation.'
    return replace(finding, aspect="written", gist=gist, remedy=remedy, size=finding.count)


def write_calibrated(
    job: Job,
    raw: ModelWeather,
    calibrated: pd.DataFrame,
    *,
    fits: Mapping[str, Fit],
    reference: Weather,
    co2: bool | str | Path = False,
    elevation: float | None = None,
) -> Path:
    """Write a scenario's calibrated .met file, and the same days as CSV. One that fails its checks is not written.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    raw : Weather
        One item of what `load_raw` gave.
    calibrated : pandas.DataFrame
        Its days after `apply_fits`, in APSIM's names and units.
    fits : mapping of str to Fit
        The fit of each calibrated variable. The header gives their methods and their period.
    reference : Weather
        The observed weather, whose file the header names.
    co2 : bool, str or Path
        True adds a column of the scenario's CO2 in ppm, and a path takes it from that CSV file.
    elevation : float, optional
        In m, for the header; by default the job's.

    Returns
    -------
    Path
        The .met file.
    """
    with job.findings.stage("calibrated", raw.label) as found:
        changed = list(fits)
        if "vp" in calibrated and "vp" not in fits:
            # APSIM warns of a vp of 0, whether it was calibrated or not.
            calibrated, floored = apply_floors(calibrated, ["vp"])
            found.add(floored, raw.label)
            changed += ["vp"] if floored else []
        weather = replace(raw, data=calibrated).rounded(also=fits)
        weather.elevation, source = job.settings.elevation if elevation is None else elevation, ""
        extracted = f" (extracted {reference.constants['extracted']})" if "extracted" in reference.constants else ""
        period = " to ".join(next(iter(fits.values())).period)
        comments = [
            *weather.provenance(job, "calibrated"),
            f"metcal: reference {reference.source}{extracted}, baseline {period}",
            "metcal: calibrated by month: " + ", ".join(f"{name} {fit.method}" for name, fit in fits.items()),
        ]
        if is_delta_change({name: fit.method for name, fit in fits.items()}):
            comments.append("metcal: the days are the reference's own, moved by the model's change from the baseline")
        if "evap" in fits and is_et0(reference):
            comments.append("metcal: evap is calibrated to reference evapotranspiration (ET0), not pan evaporation")
        if co2:
            weather.data["co2"], source = yearly_co2(co2, raw.scenario, calibrated.index.year.to_numpy())
            comments.append(f"metcal: co2 is the annual global mean, from {source}")

        path, text = job.calibrated_path(raw.label), format_met(weather, comments)
        written = parse_weather(text, str(path))
        checks = check_written(written, raw.rounded(), changed)
        if errors := checks.at("error"):
            raise MetcalError(
                f"{job.about(raw.label)}: the calibrated file was not written. {' '.join(map(str, errors))}"
            )
        found.add((_with_remedy(finding, raw.label, list(fits)) for finding in checks), f"{raw.label} calibrated")
        found.add(_describe_co2(written, source, next(iter(fits.values())).period[1]), raw.label)
        job.co2_sources[raw.label] = source
        job.write(path.with_suffix(".csv"), format_twin(weather))
        return job.write(path, text)
