"""The point data of one model, scenario and site: their CSV cache, or the user's own CSVs."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core.errors import MetcalError
from metcal_core.findings import Finding, Findings
from metcal_core.io.disk import read_record, record_text
from metcal_core.io.folders import listing
from metcal_core.io.tables.series import format_series, parse_own_series, read_slices
from metcal_core.names import site_label
from metcal_core.science import quality
from metcal_core.science.gaps import join_and_fill
from metcal_core.science.places import degrees_apart, distance_km
from metcal_core.science.repairs import repair_points
from metcal_core.stages.job import Job
from metcal_core.stages.sources.own_files import POINTS_FOR, find_sources
from metcal_core.variables import POINT_VARIABLES

FORMAT_VERSION = 1


@contextmanager
def naming_job(job: Job, scenario: str) -> Iterator[None]:
    try:
        yield
    except MetcalError as error:
        raise MetcalError(f"{job.about(scenario)}: {error}") from None


def record_path(job: Job, scenario: str) -> Path:
    return job.proxy_path(scenario, "_points.json")


def complete_points(
    job: Job, scenario: str, series: dict[str, pd.Series], calendar_days: dict[str, Any] | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Join the variables, fill short gaps and make the values possible, with a count of each repair."""
    series = {name: job.within_years(scenario, values) for name, values in series.items()}
    joined, fills = join_and_fill(series, max_gap_days=job.max_gap_days, calendar_days=calendar_days)
    points, repairs = repair_points(joined)
    return points, fills + repairs + quality.constant_runs(points)


def store_points(job: Job, scenario: str, points: pd.DataFrame, record: dict[str, Any]) -> None:
    """Write the cache. Its record comes last, and vouches for the CSVs by their digests."""
    digests = {}
    for variable in points:
        content = format_series(points[variable]).encode()
        job.write(job.proxy_path(scenario, f"_{variable}.csv"), content)
        digests[variable] = hashlib.sha256(content).hexdigest()
    job.write(record_path(job, scenario), record_text(record | {"sha256": digests}, FORMAT_VERSION))


def store_failure(job: Job, scenario: str, message: str) -> None:
    """Leave the cause in place of the cache, so that no notebook can use older point data."""
    job.write(record_path(job, scenario), record_text({"error": message}, FORMAT_VERSION))


def describe_cells(job: Job, cells: dict[str, tuple[float, float]]) -> list[Finding]:
    findings = []
    for lat, lon in dict.fromkeys(cells.values()):
        names = [variable for variable, cell in cells.items() if cell == (lat, lon)]
        whose = "" if len(names) == len(cells) else f" for {', '.join(names)}"
        degrees = degrees_apart(lat, lon, job.lat, job.lon)
        message = (
            f"The grid cell{whose} is at {site_label(lat, lon)}, "
            f"{distance_km(lat, lon, job.lat, job.lon):.1f} km ({degrees:.3g} degrees) from the site."
        )
        findings.append(Finding("note" if degrees > job.coord_tolerance else "ok", "grid cell", message))
    return findings


def _from_cache(job: Job, scenario: str) -> tuple[pd.DataFrame, list[Finding]]:
    record = read_record(record_path(job, scenario), FORMAT_VERSION)
    if "error" in record:
        raise MetcalError(record["error"])
    columns = {}
    for variable, expected in record["sha256"].items():
        path = job.proxy_path(scenario, f"_{variable}.csv")
        content = path.read_bytes() if path.is_file() else b""
        if hashlib.sha256(content).hexdigest() != expected:
            raise MetcalError(f'"{path}" was changed or removed. Run 01_vapour_pressure.ipynb to make it again.')
        columns[variable] = parse_own_series(content)
    points = job.within_years(scenario, pd.DataFrame(columns))
    cells = {variable: (cell["lat"], cell["lon"]) for variable, cell in record["cells"].items()}
    points.attrs["cells"] = ", ".join(dict.fromkeys(site_label(*cell) for cell in cells.values()))
    return points, describe_cells(job, cells) + [Finding(**finding) for finding in record["findings"]]


def _from_user(job: Job, scenario: str, paths: dict[str, list[Path]]) -> tuple[pd.DataFrame, list[Finding]]:
    series, findings = {}, Findings()
    for variable, slices in paths.items():
        series[variable], found = read_slices(slices, variable, (job.lat, job.lon))
        findings += found
    points, repairs = complete_points(job, scenario, series)
    return points, findings + repairs


def load_points(job: Job, scenario: str, *, needed_for: str | None = None) -> pd.DataFrame:
    """The model's daily variables at the site, complete and repaired, in degC, mm/day, W/m2, % and m/s.

    `needed_for` ("vp", "evap" or "raw") limits which of the six variables must be present.
    """
    paths = find_sources(job, scenario).points
    needed = POINTS_FOR[needed_for] if needed_for else POINT_VARIABLES
    with naming_job(job, scenario):
        if not paths and record_path(job, scenario).is_file():
            points, findings = _from_cache(job, scenario)
            if not job.cmip6_dir:
                message = (
                    f"With no cmip6_dir, and no {job.stem(scenario)}_<variable>.csv of yours, the points are those "
                    "that an earlier run extracted."
                )
                findings.append(Finding("warning", "earlier points", message))
        elif absent := [variable for variable in needed if variable not in paths]:
            raise MetcalError(
                f"there is no {job.stem(scenario)}_<variable>.csv for {', '.join(absent)}. {listing(job.input_dir)} "
                "With cmip6_dir set, 01_vapour_pressure.ipynb or extras/point_retrieval.ipynb makes these files."
            )
        else:
            points, findings = _from_user(job, scenario, paths)
    job.findings.add(findings, scenario)
    return points
