"""Step 5. A calibrated .met file, and the same days as CSV.

`year` and `day` are the date, as the day of the year. Each calibrated column is what `apply_fits` gave, rounded. Every
other column is the raw weather's, rounded likewise, and `co2` is added if it is asked for. The header's `tav` and `amp`
are those of `meteorology.tav_amp` for the rounded temperatures, to two decimals. Its verdict is "not judged" until
`write_report` or `verdict` puts the job's there.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.methods import Cited, gives_observed_days
from metcal_core.base.names import is_past
from metcal_core.checks.quality import low_co2
from metcal_core.checks.written import check_written, describe_co2, not_as_fitted, with_remedy
from metcal_core.io import met_verdict
from metcal_core.io.co2 import read_co2
from metcal_core.io.disk import sha256_of
from metcal_core.io.met import format_met, format_twin
from metcal_core.io.tables.read import parse_weather
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job, WrittenFile
from metcal_core.science.calibration.fit import Fit, apply_fits, on_calibrated_days
from metcal_core.science.co2 import interpolate_co2, pathway
from metcal_core.science.repairs import apply_floors
from metcal_core.stages.earlier_files import keep_other_weather
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import is_et0


def _covers(table: Mapping[int, float] | None, years: np.ndarray) -> bool:
    return table is not None and min(table) <= years.min() and years.max() <= max(table)


def yearly_co2(
    co2: bool | str | Path, scenario: str, years: np.ndarray, baseline_scenario: str = "obs"
) -> tuple[np.ndarray, str]:
    """CO2 in ppm for each of `years`, and its source. A past that the user's file does not span is all built in."""
    if not isinstance(co2, bool):
        table = read_co2(co2, scenario)
        if _covers(table, years) or not is_past(scenario, baseline_scenario):
            if not table:
                raise MetcalError(f'"{co2}" has no CO2 for {scenario}. Add a column called "co2" or "{scenario}".')
            return interpolate_co2(table, years, f'"{co2}"').round(1), Path(co2).name
    built_in = interpolate_co2(pathway(scenario, baseline_scenario), years, f"The built-in table for {scenario}")
    return built_in.round(1), Cited.MEINSHAUSEN.value


def _baseline_of(fits: Mapping[str, Fit]) -> tuple[str, str]:
    return next(iter(fits.values())).period


def _how_it_was_made(fits: Mapping[str, Fit], reference: Weather, co2_source: str) -> list[str]:
    """Comments for the header."""
    observed = reference.source
    if "extracted" in reference.constants:
        observed += f" (extracted {reference.constants['extracted']})"
    start, end = _baseline_of(fits)
    methods = ", ".join(f"{name} {fit.method}" for name, fit in fits.items())
    lines = [f"reference {observed}, baseline {start} to {end}", f"calibrated by month: {methods}"]
    if gives_observed_days(fit.method for fit in fits.values()):
        lines.append("the days are the reference's own, moved by the model's change from the baseline")
    if "evap" in fits and is_et0(reference):
        lines.append("evap is calibrated to reference evapotranspiration (ET0), not pan evaporation")
    if co2_source:
        lines.append(f"co2 is the annual global mean, from {co2_source}")
    return [f"metcal: {line}" for line in lines]


def _on_fitted_days(
    raw: ModelWeather, calibrated: pd.DataFrame, fits: Mapping[str, Fit]
) -> tuple[ModelWeather, pd.DataFrame]:
    """Delta change may give fewer days than the model has."""
    kept = on_calibrated_days(fits, raw.data)
    dropped = raw.data.index.difference(kept.index)
    return replace(raw, data=kept), calibrated.drop(dropped, errors="ignore")


def _floor_raw_vp(calibrated: pd.DataFrame, fits: Mapping[str, Fit]) -> tuple[pd.DataFrame, list[Finding]]:
    """APSIM warns of a vp of 0, whether it was calibrated or not."""
    if "vp" not in calibrated or "vp" in fits:
        return calibrated, []
    return apply_floors(calibrated, ["vp"])


def _add_co2(job: Job, weather: ModelWeather, co2: bool | str | Path) -> str:
    """Return its source, or nothing if none is asked for."""
    if not co2:
        return ""
    years = weather.data.index.year.to_numpy()
    weather.data["co2"], source = yearly_co2(co2, weather.scenario, years, job.settings.baseline_scenario)
    return source


def _not_as_fitted(job: Job, weather: ModelWeather, raw: ModelWeather, fits: Mapping[str, Fit]) -> list[str]:
    """The calibrated columns that are not what the fits give, as when they were fitted again but not applied."""
    applied, _ = apply_fits(fits, raw.data, latitude=job.lat)
    expected = replace(raw, data=applied[list(fits)]).rounded(also=fits)
    return [name for name in fits if not weather.data[name].equals(expected.data[name])]


def _check_as_read(
    job: Job, written: Weather, raw: ModelWeather, fits: Mapping[str, Fit], *, vp_was_floored: bool
) -> list[Finding]:
    """A file with an error is refused."""
    changed = list(fits)
    if vp_was_floored:
        changed.append("vp")
    header = {"tav": written.number("tav"), "amp": written.number("amp")}
    checks = check_written(written.data, header, raw.rounded().data, changed)
    errors = " ".join(map(str, checks.at("error")))
    if errors:
        raise MetcalError(f"{job.about(raw.label)}: the calibrated file was not written. {errors}")
    return [with_remedy(finding, raw.label, fits) for finding in checks]


def _check_co2(written: Weather, source: str, scenario: str, fits: Mapping[str, Fit]) -> list[Finding]:
    constant = written.number("co2")
    described = describe_co2(written.data, constant, source, scenario, _baseline_of(fits)[1])
    return [described, *low_co2(written.data, constant)]


def _with_standing_verdict(path: Path, content: bytes) -> bytes:
    """A file that is there already, and has only its verdict to add, is left as it is until the job has one."""
    try:
        earlier = path.read_bytes()
    except OSError:
        return content
    is_same = met_verdict.with_verdict(earlier, met_verdict.NOT_JUDGED) == content
    return earlier if is_same else content


def _deliver(job: Job, weather: ModelWeather, text: str, written: Weather) -> Path:
    """`text` is the .met file of `weather`, and `written` that text as it reads."""
    path = job.calibrated_path(weather.label)
    text = _with_standing_verdict(path, text.encode()).decode()
    keep_other_weather(job, path, text)
    job.write(path.with_suffix(".csv"), format_twin(weather))
    path = job.write(path, text)
    job.written[weather.label] = WrittenFile(path, sha256_of(text.encode()), written.data, weather.scenario)
    return path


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
        Its days after `apply_fits`, in APSIM's names and units. Any other values are written with a warning.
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
    raw, calibrated = _on_fitted_days(raw, calibrated, fits)
    if elevation is None:
        elevation = job.settings.elevation
    with job.findings.stage("calibrated", raw.label) as found:
        calibrated, floored = _floor_raw_vp(calibrated, fits)
        found.add(floored, raw.label)
        weather = replace(raw, data=calibrated, elevation=elevation).rounded(also=fits)
        co2_source = _add_co2(job, weather, co2)

        comments = weather.header_comments(job, "calibrated") + _how_it_was_made(fits, reference, co2_source)
        unfitted = _not_as_fitted(job, weather, raw, fits)
        if unfitted:
            comments.insert(1, f"metcal: WARNING: these fits do not give this file's {', '.join(unfitted)}")
            found.add([not_as_fitted(unfitted)], raw.label)
        comments.insert(1, f"{met_verdict.START.removeprefix('!')}{met_verdict.NOT_JUDGED}")
        text = format_met(weather, comments)

        written = parse_weather(text, str(job.calibrated_path(raw.label)))
        checks = _check_as_read(job, written, raw, fits, vp_was_floored=bool(floored))
        found.add_about(checks, raw.label, "calibrated")
        found.add(_check_co2(written, co2_source, raw.scenario, fits), raw.label)
        job.co2_sources[raw.label] = co2_source
        return _deliver(job, weather, text, written)
