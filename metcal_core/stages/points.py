"""The model's daily variables at one site: out of the archive and into the cache, or from the user's own CSVs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from metcal_core.checklist import Check
from metcal_core.checks import quality
from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.folders import listing
from metcal_core.io.netcdf.extract import Piece, join_pieces, read_piece
from metcal_core.io.tables.series import read_slices
from metcal_core.job import Job, naming_job
from metcal_core.names import site_label, squash
from metcal_core.places import degrees_apart, distance_km
from metcal_core.provenance.replay import Replaying
from metcal_core.science.gaps import join_and_fill
from metcal_core.science.repairs import repair_points
from metcal_core.settings import Role
from metcal_core.sources import cache, substitutes
from metcal_core.sources.archive.identity import check_identity
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.cache import CachedPoints
from metcal_core.sources.own_files import OwnFiles
from metcal_core.sources.products import Product
from metcal_core.sources.resolver import POINTS_FOR, Resolver, Source
from metcal_core.variables import POINT_VARIABLES


def _common_years(scenario: str, series: Mapping[str, pd.Series]) -> str:
    """Advice for variables that end or start in different years, as when only some were extended to 2300."""
    spans = {(values.index[0].year, values.index[-1].year) for values in series.values() if len(values)}
    first, last = max(first for first, _ in spans), min(last for _, last in spans)
    advice = f' Or use the years that all variables have, with "years: {{{scenario}: [{first}, {last}]}}".'
    return advice if len(spans) > 1 and first <= last else ""


def _complete(
    job: Job,
    scenario: str,
    series: dict[str, pd.Series],
    recipe: substitutes.Recipe,
    calendar_days: dict[str, Any] | None = None,
) -> tuple[pd.DataFrame, list[Finding]]:
    """Join the variables, fill short gaps and make the values possible, with a count of each repair."""
    series = {name: job.within_years(scenario, values) for name, values in series.items()}
    try:
        joined, fills = join_and_fill(series, max_gap_days=job.settings.max_gap_days, calendar_days=calendar_days)
    except MetcalError as error:
        raise MetcalError(f"{error}{_common_years(scenario, series)}") from None
    points, repairs = repair_points(joined)
    findings = fills + repairs + quality.constant_runs(points)
    return substitutes.with_substitutes(points, recipe, job.settings.elevation), findings


def _file_counts(files: ArchiveFiles) -> str:
    counts = {variable: len(paths) for variable, paths in files.files.items()}
    fewest = min(counts, key=lambda variable: counts[variable])
    if counts[fewest] == max(counts.values()):
        return ""
    found = plural(counts[fewest], f"{fewest} file")
    return f' Found {found} in "{files.files[fewest][0].parent}"; other variables have {max(counts.values())}.'


def cache_site(job: Job, scenario: str, files: ArchiveFiles, pieces: Mapping[str, list[Piece]]) -> CachedPoints:
    """Turn the pieces that hold this site alone into its point CSVs."""
    model, strangers = files.choices["archive_model"] or job.model, list[Finding]()
    # Observations are no model's own.
    if not (files.product.is_shared or squash(scenario) == "obs"):
        for name, continuing in ((scenario, False), (files.product.continued_by, True)):
            claims = {
                variable: [
                    (piece.path, piece.claims) for piece in found if (piece.path in files.continuing) == continuing
                ]
                for variable, found in pieces.items()
            }
            strangers += check_identity(model, name, claims)
    pieces = {
        variable: list(map(Piece.within, found, files.days_used({piece.path: piece.days for piece in found})))
        for variable, found in pieces.items()
    }
    members = {member for found in pieces.values() for piece in found for member in piece.claims["member"]}
    extracts = {name: join_pieces(found, name, (job.lat, job.lon), 0) for name, found in pieces.items()}
    series = {name: extract.series for name, extract in extracts.items()}
    try:
        points, repairs = _complete(
            job, scenario, series, files.product.recipe, {name: e.lacking for name, e in extracts.items()}
        )
    except MetcalError as error:
        raise MetcalError(f"{error}{_file_counts(files)}") from None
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
    if files.problem:
        raise MetcalError(files.problem)
    _ = files.on_disk.record
    read = partial(read_piece, sites=[(job.lat, job.lon)], stop_early=not job.settings.verify_chunks, threads=None)
    pieces = {name: [read(path, name) for path in paths] for name, paths in files.files.items()}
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
        findings.append(Finding("note" if degrees > job.settings.coord_tolerance else "ok", Check.GRID_CELL, message))
    return findings


def _check_earlier(job: Job, cached: CachedPoints) -> list[Finding]:
    """With no archive at hand a cache cannot be made again, so it must answer whatever was asked."""
    settings, other = job.settings, cached.other_settings(job.settings, Role.POINTS, Role.CHOICE)
    if not settings.has_netcdf:
        # Points may be extracted on one machine and used on another, which need not repeat how they were chosen.
        harmless = [key for key in other if getattr(settings, key) in (None, [])] + ["years"]
        harmless += (
            [] if any(found.check == Check.MISSING_DAYS_FILLED for found in cached.findings) else ["max_gap_days"]
        )
        other = {key: value for key, value in other.items() if key not in harmless}
    if other:
        made = ", ".join(f"{key} = {value!r}" for key, value in other.items())
        raise MetcalError(
            f"the cached points were made with {made}, and there is no archive from which to make others. "
            "Use those settings, or set cmip6_dir to a folder that can be reached."
        )
    if settings.source:
        return []
    if settings.cmip6_dir:
        message = f'There is no folder "{settings.cmip6_dir}", so the points are those that an earlier run extracted.'
        if settings.cmip6_dir.is_dir() or isinstance(job.workspace, Replaying):
            return []  # a record is compared with its run's bytes, which says more
        return [Finding.of(Check.EARLIER_POINTS, message, subject="cmip6_dir")]
    message = (
        f"With no cmip6_dir, and no {cached.stem}_<variable>.csv of yours, the points are those "
        "that an earlier run extracted."
    )
    return [Finding.of(Check.EARLIER_POINTS, message)]


@dataclass
class Points:
    """The six variables, with the product that they are of, the cell of each, and what was found and repaired."""

    data: pd.DataFrame
    product: Product
    cells: dict[str, str]
    findings: list[Finding]


def _own_points(job: Job, scenario: str, own: OwnFiles) -> Points:
    run = (job.settings.archive_model or job.model, scenario, own.product.continued_by)
    read = {name: read_slices(paths, name, (job.lat, job.lon), run) for name, paths in own.points.items()}
    data, repairs = _complete(job, scenario, {name: own.cut(s) for name, (s, _) in read.items()}, own.product.recipe)
    findings = [finding for _, found in read.values() for finding in found]
    return Points(
        data, own.product, {}, findings + repairs + substitutes.describe(own.product.recipe, job.settings.elevation)
    )


def _cached_points(job: Job, scenario: str, cached: CachedPoints, product: Product) -> Points:
    data = job.within_years(scenario, cached.read())
    job.workspace.caches_used |= {
        cached.path(f"{name}.csv").name: known for name, known in cached.record["sha256"].items()
    }
    cells = {variable: (cell["lat"], cell["lon"]) for variable, cell in cached.record["cells"].items()}
    findings = [*_describe_cells(job, cells), *product.findings, *cached.findings]
    findings += substitutes.describe(product.recipe, cached.made_with.get("elevation"))
    product = replace(product, member=product.member or cached.record.get("stated_member", ""))
    return Points(data, product, {variable: site_label(*cell) for variable, cell in cells.items()}, findings)


def read_points(job: Job, scenario: str, source: Source, needed_for: Sequence[str]) -> Points:
    with naming_job(job, scenario):
        if absent := source.lacks(*needed_for):
            raise MetcalError(
                f"there is no {job.stem(scenario)}_<variable>.csv for {', '.join(absent)}. {listing(job.input_dir)} "
                f"{source.remedy(absent, job.settings.estimate)}"
            )
        if source.netcdf:
            points = _cached_points(job, scenario, _extracted(job, scenario, source.netcdf), source.netcdf.product)
        elif source.cache:
            unchecked = _check_earlier(job, source.cache)
            points = _cached_points(job, scenario, source.cache, source.cache.product)
            points.findings += unchecked
        else:
            points = _own_points(job, scenario, source.own)
    recipe = points.product.recipe
    data = substitutes.with_estimates(points.data, recipe, job.lat)
    points.data = data[[name for name in POINT_VARIABLES if name in data]]
    points.data.attrs = {"cells": ", ".join(dict.fromkeys(points.cells.values())), "made_from": dict(recipe)}
    return points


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
        The model and the site. It must have a `cmip6_dir` or a `source`.
    scenario : str
        The name of a scenario, such as "ssp585".
    member, version, bias_adjusted, prefer : optional
        Where several files could be meant, these choose one, as the keys of the same names do in a parameter file.
        Any that is given takes the place of the job's setting.
    verify_chunks : bool
        False is faster on some files, but may not notice a damaged one. The job's setting can turn it off too.
    """
    if not job.settings.has_netcdf:
        raise MetcalError("Point retrieval needs cmip6_dir, the folder that holds the NetCDF files, or a source.")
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
    """Load the model's daily variables at the site, with short gaps filled and small faults repaired.

    They come from a cache only if that was made with the job's settings, and are otherwise extracted afresh.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    scenario : str
        The name of a scenario, such as "ssp585".
    needed_for : {"vp", "evap", "raw"}, optional
        Require only the variables behind that proxy, or behind the raw .met file. By default all six are required.

    Returns
    -------
    pandas.DataFrame
        `tasmax` and `tasmin` in degC, `pr` in mm/day, `rsds` in W/m2, `hurs` in % and `sfcWind` in m/s at 10 m.
        ``attrs["made_from"]`` names the model's variables behind "humidity", "wind" and "radn": none for an estimate.
    """
    with job.findings.stage("points", scenario) as found:
        source = Resolver().resolve(job, scenario)
        points = read_points(job, scenario, source, [needed_for] if needed_for else list(POINTS_FOR))
        found.add(points.findings, scenario)
    return points.data
