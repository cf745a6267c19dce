"""A fusion's files: its sources and local record in, and a reference .met out."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import SYNTHETIC_LABEL
from metcal_core.base.places import distance_km
from metcal_core.base.variables import WEATHER
from metcal_core.checks import quality
from metcal_core.checks.edited_notebooks import header_lines
from metcal_core.extras.fusion.services import FARTHEST_CELL_KM, download_sources, source_paths
from metcal_core.io.disk import has_content
from metcal_core.io.folders import require_file
from metcal_core.io.met import format_met, format_table
from metcal_core.io.tables.attribution import Fused
from metcal_core.io.tables.columns import variable_column
from metcal_core.io.tables.dates import has_dates
from metcal_core.io.tables.preamble import leading_number, read_constants
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.series import series_in
from metcal_core.io.tables.split import split_table
from metcal_core.io.tables.table import numbers
from metcal_core.io.tables.text import read_text
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.science.gaps import join_and_fill
from metcal_core.science.meteorology import vapour_pressure
from metcal_core.science.repairs import apply_floors, keep_possible
from metcal_core.stages.earlier_files import keep_other_weather

_MEAN_NAMES = ("mean", "normal", "eto", "et0", "value")


def planned_sources(job: Job, years: Sequence[int]) -> tuple[dict[str, Path], Callable[[], object] | None]:
    """The site's own source files, or else those of a download, with the call that fetches any that are absent."""
    given = {"nasa_power": job.settings.nasa_power, "open_meteo": job.settings.open_meteo}
    if own := {name: require_file(path, f"{name} for {job.place}") for name, path in given.items() if path}:
        return own, None
    first, last = years
    for folders in job.workspace.searched:
        paths = source_paths(folders.output / "reference", job.lat, job.lon, first, last)
        if all(map(has_content, paths.values())):
            return paths, None
    wanted = (job.lat, job.lon, first, last)
    folder = job.fused_reference_path.parent
    return source_paths(folder, *wanted), partial(download_sources, *wanted, folder)


def find_sources(
    job: Job, sources: Mapping[str, str | Path] | None = None, years: Sequence[int] | None = None
) -> dict[str, Path]:
    """Find the files to fuse: those given, else those named for the site, else downloads from both services.

    Parameters
    ----------
    job : Job
        The site, the baseline and the output folder.
    sources : mapping of str to path, optional
        Files by the source's name, such as ``{"nasa_power": "a.csv"}``.
    years : (int, int), optional
        The first and last year to download; by default those of the job's baseline.

    Returns
    -------
    dict of str to Path
        Each source's file by its name, to give to `load_sources`.
    """
    if sources:
        return {name: job.workspace.locate(path) for name, path in sources.items()}
    paths, download = planned_sources(job, years or (job.settings.baseline_start.year, job.settings.baseline_end.year))
    if download:
        download()
    return paths


def load_sources(
    job: Job, paths: Mapping[str, str | Path], elevation: float | None
) -> tuple[dict[str, pd.DataFrame], float]:
    """Read and check each source, and settle the site's elevation.

    Parameters
    ----------
    job : Job
        The site. The checks are added to its `findings`.
    paths : mapping of str to str or Path
        Each source's file, in any format that `read_met` reads.
    elevation : float or None
        In m. None takes it from the files, preferring a source without "power" in its name.

    Returns
    -------
    sources : dict of str to DataFrame
        Daily weather by source, with the names and units of `fuse_eto`.
    elevation : float
        The one given, or else the one from the files, in m.

    Raises
    ------
    MetcalError
        If a file is for a place over 50 km away, or no elevation is known.
    """
    sources = {name: read_met(path) for name, path in paths.items()}
    for name, weather in sources.items():
        weather.data.attrs["is_synthetic"] = SYNTHETIC_LABEL in "".join(weather.layout.header if weather.layout else ())
        job.findings.renew("fusion source", weather.findings + quality.constant_runs(weather.data), name)
        if weather.latitude is not None and weather.longitude is not None:
            km = distance_km(weather.latitude, weather.longitude, job.lat, job.lon)
            if km > FARTHEST_CELL_KM:
                raise MetcalError(
                    f'"{paths[name]}" is for a place {km:.0f} km from {job.place}. Use the site\'s own file.'
                )
    if elevation is None:
        # Open-Meteo's elevation is of the point, and POWER's the mean of a large cell.
        stated = [(name, w.elevation) for name, w in sources.items() if w.elevation is not None]
        if not stated:
            raise MetcalError(f"ETo needs the elevation of {job.place}, and no source gives it. Set elevation, in m.")
        name, elevation = min(stated, key=lambda pair: "power" in pair[0].lower())
        job.findings.add([Finding.note(Check.ELEVATION, f"The elevation, {elevation:g} m, was taken from {name}.")])
    return {name: weather.data for name, weather in sources.items()}, elevation


def read_eto_reference(job: Job, path: str | Path) -> tuple[pd.Series | pd.DataFrame, float]:
    """Read a local record of ETo, daily or as monthly normals.

    Parameters
    ----------
    job : Job
        The site. What reading had to repair is added to its `findings`.
    path : str or Path
        A table of date and eto, or of month (1 to 12) and mean with optional std, p01 and p99, in mm/day.
        Lines such as "latitude = -22.7" and "longitude = -47.6" may state its place.

    Returns
    -------
    reference : Series or DataFrame
        ETo in mm/day: a Series by date, or a DataFrame by month.
    distance : float
        Its distance from the site in km, or 0 if it states no place.
    """
    wanted = '"date" and "eto", or "month" and "mean"'
    # The place may be given in comments.
    text = re.sub(r"(?im)^[#!] *(?=(latitude|longitude) *=)", "", read_text(path))
    table = split_table(text, str(path), lambda names: has_dates(names) or "month" in names, wanted)
    if has_dates(table.names):
        reference = series_in(table, "eto")["eto"]
    elif mean := table.first_of(*_MEAN_NAMES):
        names = {
            "mean": mean,
            "std": table.first_of("std", "sd"),
            "p01": table.first_of("p01"),
            "p99": table.first_of("p99"),
        }
        columns = {key: variable_column(table, name, WEATHER["eto"]) for key, name in names.items() if name}
        reference = pd.DataFrame(columns, index=numbers(table, "month"))
        if sorted(reference.index) != list(range(1, 13)):
            raise table.error(0, "normals need one row for each month, numbered 1 to 12.")
        reference.index = reference.index.astype(int)
    else:
        raise MetcalError(f'"{path}" has months but no column called {" or ".join(_MEAN_NAMES)}.')
    job.findings.add(table.findings, Path(path).name)
    constants = read_constants(table)
    lat, lon = (leading_number(constants.get(key)) for key in ("latitude", "longitude"))
    return reference, 0.0 if lat is None or lon is None else float(distance_km(lat, lon, job.lat, job.lon))


def write_reference(job: Job, fused: pd.DataFrame) -> Path:
    """Write the fused weather as a reference .met, and every fused column beside it as CSV.

    Its evap is FAO-56 ETo in mm/day, not pan evaporation, and its vp is from `vapour_pressure`.

    Parameters
    ----------
    job : Job
        The site, the output folder and the longest gap to fill. The checks are added to its `findings`.
    fused : DataFrame
        The result of `fuse_eto`, with its `attrs`.

    Returns
    -------
    Path
        The .met file, under "reference" in the job's output folder.

    Raises
    ------
    MetcalError
        If no source had rain, or the job's findings hold an error.
    """
    if "rain" not in fused:
        raise MetcalError("No source has rain, which a .met file needs. Give a source that has it.")
    method, names = fused.attrs["method"], fused.attrs["sources"]
    # A day that no source covers holds only the filter's prediction, which is not weather.
    covered = fused[fused[f"weight_{names[0]}"].notna()]
    weather = covered[["radn", "maxt", "mint", "rain"]].assign(evap=covered["eto"])
    weather["vp"] = vapour_pressure(covered["maxt"], covered["mint"], np.minimum(covered["rh"], 100))
    weather = weather.reindex(fused.index).loc[covered.index[0] : covered.index[-1]]
    weather, fills = join_and_fill(dict(weather.items()), max_gap_days=job.max_gap_days)
    weather, limits = keep_possible(weather, ["mint"], job.lat)
    weather, floors = apply_floors(weather, ["vp"])
    with job.findings.stage("fused reference") as found:
        found.add(fills + limits + floors + quality.check_weather(weather.round(1)), "fused reference")
        if method == "kalman":
            message = (
                "The filter smooths away real weather, and a calibration would copy that. Prefer the method blend."
            )
            found.add([Finding.of(Check.SMOOTHING, message)], "fused reference")
        found.stop_on_error()
    made = Fused(tuple(names), method, is_anchored=fused.attrs["mode"] == "adaptive")
    anchored = "anchored to a local record" if made.is_anchored else "with no local anchor"
    comments = [
        f"metcal {__version__}: a reference fused from {', '.join(names)}, not station observations",
        f"metcal: method {method}, {anchored}, {year_span(weather.index)}",
        "metcal: evap is FAO-56 reference evapotranspiration (ET0), not pan evaporation",
        *(f"metcal: {line}" for line in header_lines(job.workspace.edited)),
    ]
    if fused.attrs.get("is_synthetic"):
        comments.insert(0, SYNTHETIC_LABEL)
    table = fused.round(3).reset_index().assign(date=fused.index.strftime("%Y-%m-%d"))
    rounded = weather.round(1).assign(evap=weather["evap"].round(2))
    reference = Weather(rounded, job.lat, job.lon, elevation=fused.attrs["elevation"], constants=made.constants())
    path, text = job.fused_reference_path, format_met(reference, comments)
    keep_other_weather(job, path, text)
    job.write(path.with_suffix(".csv"), format_table(table))
    return job.write(path, text)
