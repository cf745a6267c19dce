"""Filling the point cache from a NetCDF archive, and knowing when it is still current."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Findings
from metcal_core.io.disk import digest, sha256
from metcal_core.io.netcdf.archive import Archive, Choice, Selection, require_all_variables
from metcal_core.io.netcdf.extract import Piece, join_pieces, read_piece
from metcal_core.io.netcdf.identity import check_identity
from metcal_core.names import squash
from metcal_core.science.places import distance_km
from metcal_core.stages import points
from metcal_core.stages.cache import code_digest, remember, remembered_outputs, stamp, still_made
from metcal_core.stages.job import PRIVATE_FOLDER, Job


def _state_path(job: Job, scenario: str) -> Path:
    return Path(job.output_dir, PRIVATE_FOLDER, "points", f"{job.stem(scenario)}.json")


def source_key(selection: Selection, verify_chunks: bool) -> str:
    """Changes whenever a file is added, removed or rewritten, or metcal itself changes."""
    stamps = {variable: list(map(stamp, paths)) for variable, paths in selection.files.items()}
    return digest([stamps, verify_chunks, code_digest()])


def _key(job: Job, scenario: str, selection: Selection, source: str) -> str:
    years = (job.years or {}).get(scenario)
    return digest([source, selection.findings, job.lat, job.lon, job.max_gap_days, years, job.proxy_folder.resolve()])


def is_cached(job: Job, scenario: str, selection: Selection, source: str) -> bool:
    return still_made(_state_path(job, scenario), _key(job, scenario, selection, source)) is not None


def cached_files(job: Job, scenario: str) -> dict[str, str]:
    return remembered_outputs(_state_path(job, scenario))


def _file_counts(selection: Selection) -> str:
    counts = {variable: len(paths) for variable, paths in selection.files.items()}
    fewest = min(counts, key=lambda variable: counts[variable])
    if counts[fewest] == max(counts.values()):
        return ""
    found = plural(counts[fewest], f"{fewest} file")
    return f' Found {found} in "{selection.files[fewest][0].parent}"; other variables have {max(counts.values())}.'


def cache_site(job: Job, scenario: str, selection: Selection, source: str, pieces: Mapping[str, list[Piece]]) -> None:
    """Turn the pieces that hold this site alone into its point CSVs."""
    claims = {name: [(piece.path, piece.claims) for piece in found] for name, found in pieces.items()}
    # Observations are no model's own.
    strangers = [] if selection.is_shared or squash(scenario) == "obs" else check_identity(job.model, scenario, claims)
    extracts = {name: join_pieces(found, name, (job.lat, job.lon), 0) for name, found in pieces.items()}
    series = {name: extract.series for name, extract in extracts.items()}
    try:
        data, repairs = points.complete_points(job, scenario, series, {n: e.lacking for n, e in extracts.items()})
    except MetcalError as error:
        raise MetcalError(f"{error}{_file_counts(selection)}") from None
    findings = Findings(
        selection.findings + strangers + [f for extract in extracts.values() for f in extract.findings] + repairs
    )
    cells = {
        name: {
            "lat": e.cell.lat,
            "lon": e.cell.lon,
            "km": round(distance_km(e.cell.lat, e.cell.lon, job.lat, job.lon), 2),
        }
        for name, e in extracts.items()
    }
    before = len(job.outputs)
    points.store_points(job, scenario, data, {"cells": cells, "findings": findings.records()})
    written = job.outputs[before:]
    del job.outputs[before:]  # the cache has its own state, and is not a notebook's output
    remember(
        _state_path(job, scenario),
        _key(job, scenario, selection, source),
        {str(path): sha256(path) for path in written},
    )


def one_site(pieces: Mapping[str, list[Piece]], column: int) -> dict[str, list[Piece]]:
    return {variable: [piece.only(column) for piece in found] for variable, found in pieces.items()}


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
    """Cache the six variables of the site's nearest cell as CSVs, unless the cache is current."""
    if not job.cmip6_dir:
        raise MetcalError("Point retrieval needs cmip6_dir, the folder that holds the NetCDF files.")
    archive = Archive(job.cmip6_dir, [scenario], baseline=scenario if scenario.lower() in ("obs", "historical") else "")
    selection = archive.select(job.model, scenario, Choice(member, version, bias_adjusted, prefer))
    source = source_key(selection, verify_chunks)
    if not is_cached(job, scenario, selection, source):
        with points.naming_job(job, scenario):
            require_all_variables(selection)
            read = partial(read_piece, sites=[(job.lat, job.lon)], stop_early=not verify_chunks, threads=None)
            pieces = {name: [read(path, name) for path in paths] for name, paths in selection.files.items()}
            cache_site(job, scenario, selection, source, pieces)
