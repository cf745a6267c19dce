"""The model's daily variables at one site: out of the archive and into the cache, or from the user's own CSVs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.disk import sha256
from metcal_core.io.folders import listing
from metcal_core.io.netcdf.archive import Selection, require_all_variables
from metcal_core.io.netcdf.extract import Piece, join_pieces, read_piece
from metcal_core.io.netcdf.identity import check_identity
from metcal_core.io.tables.series import read_slices
from metcal_core.names import site_label, squash
from metcal_core.science import quality
from metcal_core.science.gaps import join_and_fill
from metcal_core.science.places import degrees_apart, distance_km
from metcal_core.science.repairs import repair_points
from metcal_core.settings import Role
from metcal_core.stages import cache
from metcal_core.stages.cache import CachedPoints
from metcal_core.stages.job import Job, naming_job
from metcal_core.stages.sources.archive import ArchiveFiles, Product
from metcal_core.stages.sources.resolver import POINTS_FOR, Resolver, Source


def _complete(
    job: Job, scenario: str, series: dict[str, pd.Series], calendar_days: dict[str, Any] | None = None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Join the variables, fill short gaps and make the values possible, with a count of each repair."""
    series = {name: job.within_years(scenario, values) for name, values in series.items()}
    joined, fills = join_and_fill(series, max_gap_days=job.settings.max_gap_days, calendar_days=calendar_days)
    points, repairs = repair_points(joined)
    return points, fills + repairs + quality.constant_runs(points)


def _file_counts(selection: Selection) -> str:
    counts = {variable: len(paths) for variable, paths in selection.files.items()}
    fewest = min(counts, key=lambda variable: counts[variable])
    if counts[fewest] == max(counts.values()):
        return ""
    found = plural(counts[fewest], f"{fewest} file")
    return f' Found {found} in "{selection.files[fewest][0].parent}"; other variables have {max(counts.values())}.'


def cache_site(job: Job, scenario: str, files: ArchiveFiles, pieces: Mapping[str, list[Piece]]) -> CachedPoints:
    """Turn the pieces that hold this site alone into its point CSVs."""
    claims = {name: [(piece.path, piece.claims) for piece in found] for name, found in pieces.items()}
    # Observations are no model's own.
    of_no_model = files.selection.is_shared or squash(scenario) == "obs"
    strangers = [] if of_no_model else check_identity(job.model, scenario, claims)
    members = {member for found in pieces.values() for piece in found for member in piece.claims["member"]}
    extracts = {name: join_pieces(found, name, (job.lat, job.lon), 0) for name, found in pieces.items()}
    series = {name: extract.series for name, extract in extracts.items()}
    try:
        points, repairs = _complete(job, scenario, series, {name: e.lacking for name, e in extracts.items()})
    except MetcalError as error:
        raise MetcalError(f"{error}{_file_counts(files.selection)}") from None
    findings = Findings(strangers + [f for extract in extracts.values() for f in extract.findings] + repairs)
    cells = {
        name: {"lat": cell.lat, "lon": cell.lon, "km": round(distance_km(cell.lat, cell.lon, job.lat, job.lon), 2)}
        for name, extract in extracts.items()
        for cell in [extract.cell]
    }
    details = {"cells": cells, "stated_member": ", ".join(sorted(members)), "findings": findings.records()}
    return cache.store(job, scenario, files, points, details)


def _extracted(job: Job, scenario: str, files: ArchiveFiles) -> CachedPoints:
    """The current cache, made now if there is none."""
    if cached := cache.current_cache(job, scenario, files):
        return cached
    require_all_variables(files.selection)
    files.take_samples()
    read = partial(read_piece, sites=[(job.lat, job.lon)], stop_early=not job.settings.verify_chunks, threads=None)
    pieces = {name: [read(path, name) for path in paths] for name, paths in files.selection.files.items()}
    return cache_site(job, scenario, files, pieces)


def _describe_cells(job: Job, cells: dict[str, tuple[float, float]]) -> list[Finding]:
    findings = []
    for lat, lon in dict.fromkeys(cells.values()):
        names = [variable for variable, cell in cells.items() if cell == (lat, lon)]
        whose = "" if len(names) == len(cells) else f" for {', '.join(names)}"
        degrees = degrees_apart(lat, lon, job.lat, job.lon)
        message = (
            f"The grid cell{whose} is at {site_label(lat, lon)}, "
            f"{distance_km(lat, lon, job.lat, job.lon):.1f} km ({degrees:.3g} degrees) from the site."
        )
        findings.append(Finding("note" if degrees > job.settings.coord_tolerance else "ok", "grid cell", message))
    return findings


def _check_earlier(job: Job, cached: CachedPoints) -> list[Finding]:
    """With no archive at hand a cache cannot be made again, so it must answer whatever was asked."""
    settings, other = job.settings, cached.other_settings(job.settings, Role.POINTS, Role.CHOICE)
    if not settings.cmip6_dir:
        # Points may be extracted on one machine and used on another, which need not repeat how they were chosen.
        harmless = [key for key in other if getattr(settings, key) in (None, [])] + ["years"]
        harmless += [] if any(found.check == "missing days filled" for found in cached.findings) else ["max_gap_days"]
        other = {key: value for key, value in other.items() if key not in harmless}
    if other:
        made = ", ".join(f"{key} = {value!r}" for key, value in other.items())
        raise MetcalError(
            f"the cached points were made with {made}, and there is no archive from which to make others. "
            "Use those settings, or set cmip6_dir to a folder that can be reached."
        )
    if settings.cmip6_dir:
        if not settings.cmip6_dir.is_dir():
            print(f'There is no folder "{settings.cmip6_dir}", so the points are those that were extracted from it.')
        return []
    message = (
        f"With no cmip6_dir, and no {cached.stem}_<variable>.csv of yours, the points are those "
        "that an earlier run extracted."
    )
    return [Finding("warning", "earlier points", message)]


def read_points(
    job: Job, scenario: str, source: Source, needed_for: Sequence[str]
) -> tuple[pd.DataFrame, Product | None, list[Finding]]:
    """The points, the product that they are of if that is known, and what was found and repaired."""
    with naming_job(job, scenario):
        if absent := source.lacks(*needed_for):
            raise MetcalError(
                f"there is no {job.stem(scenario)}_<variable>.csv for {', '.join(absent)}. {listing(job.input_dir)} "
                "With cmip6_dir set, 01_vapour_pressure.ipynb or extras/point_retrieval.ipynb makes these files."
            )
        if not (cached := _extracted(job, scenario, source.netcdf) if source.netcdf else source.cache):
            read = {name: read_slices(paths, name, (job.lat, job.lon)) for name, paths in source.own.points.items()}
            points, repairs = _complete(job, scenario, {name: series for name, (series, _) in read.items()})
            return points, None, [finding for _, found in read.values() for finding in found] + repairs
        unchecked = [] if source.netcdf else _check_earlier(job, cached)
        points = job.within_years(scenario, cached.read())
    job.workspace.caches_used[cached.path().name] = sha256(cached.path())
    product = source.product or Product()
    cells = {variable: (cell["lat"], cell["lon"]) for variable, cell in cached.record["cells"].items()}
    points.attrs["cells"] = ", ".join(dict.fromkeys(site_label(*cell) for cell in cells.values()))
    findings = [*_describe_cells(job, cells), *product.findings, *cached.findings, *unchecked]
    return points, replace(product, member=product.member or cached.record.get("stated_member", "")), findings


def retrieve_points(
    job: Job,
    scenario: str,
    *,
    member: str | None = None,
    version: str | None = None,
    bias_adjusted: bool | None = None,
    prefer: Sequence[str] = (),
    verify_chunks: bool = True,
) -> None:
    """Cache the six variables of the site's nearest grid cell as CSV files, unless the cache is current.

    Parameters
    ----------
    job : Job
        With a `cmip6_dir`.
    scenario : str
    member, version, bias_adjusted, prefer : optional
        These choose among files that could each be meant. Any that is given takes the place of the job's setting.
    verify_chunks : bool
        False is faster on some files, but may not notice a damaged one. The job's setting can turn it off too.
    """
    if not job.settings.cmip6_dir:
        raise MetcalError("Point retrieval needs cmip6_dir, the folder that holds the NetCDF files.")
    given = {"member": member, "version": version, "bias_adjusted": bias_adjusted, "prefer": prefer or None}
    given = {key: value for key, value in given.items() if value is not None}
    settings = job.settings.changed(**given, verify_chunks=verify_chunks and job.settings.verify_chunks)
    # A job that states no choice may have another for each scenario, and later stages go by the cache's.
    kept = {key: value for key, value in given.items() if key in job.settings.model_fields_set}
    job.settings, resolver = job.settings.changed(**kept, verify_chunks=settings.verify_chunks), Resolver()
    resolver.require_known_years(job, scenario)
    files = resolver.netcdf_files(job, scenario, settings.values(Role.CHOICE))
    with naming_job(job, scenario):
        _extracted(job, scenario, files)


def load_points(job: Job, scenario: str, *, needed_for: str | None = None) -> pd.DataFrame:
    """The model's daily variables at the site, complete and repaired.

    They come from a cache only if that was made with the job's settings, and are otherwise extracted afresh.

    Parameters
    ----------
    job : Job
    scenario : str
    needed_for : {"vp", "evap", "raw"}, optional
        Only the variables needed for this must be present. By default all six must be.

    Returns
    -------
    pandas.DataFrame
        `tasmax` and `tasmin` in degC, `pr` in mm/day, `rsds` in W/m2, `hurs` in % and `sfcWind` in m/s at 10 m.
    """
    with job.findings.stage("points", scenario) as found:
        source = Resolver().resolve(job, scenario)
        points, _, findings = read_points(job, scenario, source, [needed_for] if needed_for else list(POINTS_FOR))
        found.add(findings, scenario)
    return points
