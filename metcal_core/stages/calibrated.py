"""Step 5. A calibrated .met file, and the same days as CSV.

`year` and `day` are the date, as the day of the year. Each calibrated column is what `apply_fits` gave, rounded. Every
other column is the raw weather's, rounded likewise, and `co2` is added if it is asked for. The header's `tav` and `amp`
are those of `meteorology.tav_amp` for the rounded temperatures, to two decimals.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.days import year_span
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Findings
from metcal_core.base.methods import Cited, gives_observed_days
from metcal_core.base.names import squash
from metcal_core.checks.quality import low_co2
from metcal_core.checks.written import check_written, describe_co2, not_as_fitted, with_remedy
from metcal_core.io.co2 import read_co2
from metcal_core.io.disk import sha256_of
from metcal_core.io.met import format_met, format_twin
from metcal_core.io.tables.read import parse_weather, read_met
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job, WrittenFile
from metcal_core.science.calibration.fit import Fit, apply_fits, on_calibrated_days
from metcal_core.science.co2 import interpolate_co2, pathway
from metcal_core.science.repairs import apply_floors
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import is_et0


def _covers(table: Mapping[int, float] | None, years: np.ndarray) -> bool:
    return table is not None and min(table) <= years.min() and years.max() <= max(table)


def yearly_co2(co2: bool | str | Path, scenario: str, years: np.ndarray) -> tuple[np.ndarray, str]:
    """CO2 in ppm for each of `years`, and its source. A past that the user's file does not span is all built in."""
    if not isinstance(co2, bool):
        table = read_co2(co2, scenario)
        is_past = squash(scenario) in ("obs", "historical")
        if _covers(table, years) or not is_past:
            if not table:
                raise MetcalError(f'"{co2}" has no CO2 for {scenario}. Add a column called "co2" or "{scenario}".')
            return interpolate_co2(table, years, f'"{co2}"').round(1), Path(co2).name
    built_in = interpolate_co2(pathway(scenario), years, f"The built-in table for {scenario}")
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


def _not_as_fitted(job: Job, weather: ModelWeather, raw: ModelWeather, fits: Mapping[str, Fit]) -> list[str]:
    """The calibrated columns that are not what the fits give, as when they were fitted again but not applied."""
    applied, _ = apply_fits(fits, raw.data, latitude=job.lat)
    expected = replace(raw, data=applied[list(fits)]).rounded(also=fits)
    return [name for name in fits if not weather.data[name].equals(expected.data[name])]


def _checked(job: Job, written: Weather, raw: ModelWeather, changed: Collection[str]) -> Findings:
    """A file with an error is refused."""
    header = {"tav": written.number("tav"), "amp": written.number("amp")}
    checks = check_written(written.data, header, raw.rounded().data, changed)
    errors = " ".join(map(str, checks.at("error")))
    if errors:
        raise MetcalError(f"{job.about(raw.label)}: the calibrated file was not written. {errors}")
    return checks


def _keep_other_years(job: Job, path: Path, text: str, years: str) -> None:
    """A file's name need not give its years, so one of another period could otherwise be lost without a trace."""
    if not path.is_file() or path.read_bytes() == text.encode() or not job.is_ours(path):
        return
    with suppress(MetcalError):  # a file that cannot be read is kept too
        if year_span(read_met(path).data.index) == years:
            return
    for earlier in filter(Path.is_file, (path, path.with_suffix(".csv"))):
        job.workspace.keep(earlier)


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
    given = on_calibrated_days(fits, raw.data)
    calibrated = calibrated.drop(raw.data.index.difference(given.index), errors="ignore")
    raw = replace(raw, data=given)
    if elevation is None:
        elevation = job.settings.elevation
    with job.findings.stage("calibrated", raw.label) as found:
        changed = list(fits)
        if "vp" in calibrated and "vp" not in fits:
            # APSIM warns of a vp of 0, whether it was calibrated or not.
            calibrated, floored = apply_floors(calibrated, ["vp"])
            found.add(floored, raw.label)
            if floored:
                changed.append("vp")
        weather = replace(raw, data=calibrated, elevation=elevation).rounded(also=fits)
        co2_source = ""
        if co2:
            weather.data["co2"], co2_source = yearly_co2(co2, raw.scenario, calibrated.index.year.to_numpy())

        path = job.calibrated_path(raw.label)
        comments = weather.header_comments(job, "calibrated") + _how_it_was_made(fits, reference, co2_source)
        unfitted = _not_as_fitted(job, weather, raw, fits)
        if unfitted:
            comments.insert(1, f"metcal: WARNING: these fits do not give this file's {', '.join(unfitted)}")
            found.add([not_as_fitted(unfitted)], raw.label)
        text = format_met(weather, comments)

        written = parse_weather(text, str(path))
        checks = _checked(job, written, raw, changed)
        found.add([with_remedy(finding, raw.label, fits) for finding in checks], f"{raw.label} calibrated")
        found.add([describe_co2(written.data, written.number("co2"), co2_source, _baseline_of(fits)[1])], raw.label)
        found.add(low_co2(written.data, written.number("co2")), raw.label)

        job.co2_sources[raw.label] = co2_source
        _keep_other_years(job, path, text, year_span(written.data.index))
        job.write(path.with_suffix(".csv"), format_twin(weather))
        path = job.write(path, text)
        job.written[raw.label] = WrittenFile(path, sha256_of(text.encode()), written.data)
        return path
