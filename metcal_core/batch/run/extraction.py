"""The one pass over the NetCDF files, for all sites. It fills the caches that each notebook would fill by itself."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from metcal_core.base.errors import explain
from metcal_core.base.places import LatLon
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.plan.survey import Holding
from metcal_core.batch.run.step_state import Run
from metcal_core.batch.run.workers import Workers
from metcal_core.batch.terminal import say
from metcal_core.io.netcdf.extract import Piece, read_piece
from metcal_core.io.netcdf.fast_path import lacking_libraries
from metcal_core.job import Job, job_under
from metcal_core.provenance.file_stamps import take_samples
from metcal_core.provenance.workspace import InBatch
from metcal_core.sources import point_cache
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.stages.points import cache_site

# netCDF4 is not thread-safe, and a Dask worker may run several threads.
_NETCDF = threading.Lock()
# Sites are handed out in groups, so that their copies of the data need not all exist at once.
_SITES_AT_ONCE = 64
# With less to read, the fast path saves only seconds.
_LARGE_BYTES = 2 * 10**9
Pieces = dict[str, list[Piece]]


class Wanted(NamedTuple):
    job: Job
    scenario: str
    holding: Holding


Groups = list[list[Wanted]]


def _read(path: Path, variable: str, sites: list[LatLon], verify_chunks: bool) -> Piece:
    with _NETCDF:
        return read_piece(path, variable, sites, stop_early=not verify_chunks, threads=1)


def _cache(job: Job, scenario: str, files: ArchiveFiles, pieces: Pieces) -> None:
    with _NETCDF:
        cache_site(job, scenario, files, pieces)


def _site_columns(wanted: list[Wanted]) -> dict[LatLon, int]:
    columns: dict[LatLon, int] = {}
    for job, _, _ in wanted:
        columns.setdefault((job.lat, job.lon), len(columns))
    return columns


def _one_column(pieces: Pieces, column: int) -> Pieces:
    narrowed = {}
    for variable in pieces:
        narrowed[variable] = [piece.only(column) for piece in pieces[variable]]
    return narrowed


def _cache_all(wanted: list[Wanted], pieces: Pieces, columns: dict[LatLon, int], workers: Workers) -> dict[int, str]:
    causes = {}
    for start in range(0, len(wanted), _SITES_AT_ONCE):
        calls = []
        for job, scenario, holding in wanted[start : start + _SITES_AT_ONCE]:
            own_pieces = _one_column(pieces, columns[job.lat, job.lon])
            calls.append((job, scenario, holding.files, own_pieces))
        for position, error in workers.each(_cache, calls):
            if error:
                causes[start + position] = explain(error)
    return causes


def _extract(
    wanted: list[Wanted], verify_chunks: bool, workers: Workers, advance: Callable[[], None]
) -> dict[int, str]:
    """Cache everything that draws on one set of files. Return the causes of failure, by position."""
    holding = wanted[0].holding
    if holding.problems:
        return dict.fromkeys(range(len(wanted)), holding.problems[0])
    columns = _site_columns(wanted)
    for each in wanted:
        take_samples(each.holding.files.stamps)
    calls = []
    for variable, paths in holding.files.files.items():
        for path in paths:
            calls.append((path, variable, list(columns), verify_chunks))
    read = {}
    for position, piece in workers.each(_read, calls):
        read[position] = piece
        advance()
    pieces: Pieces = {}
    for position, (_, variable, _, _) in enumerate(calls):
        if isinstance(read[position], BaseException):
            return dict.fromkeys(range(len(wanted)), explain(read[position]))
        pieces.setdefault(variable, []).append(read[position])
    return _cache_all(wanted, pieces, columns, workers)


def stale_points(plan: Plan, run: Run) -> Groups:
    """The point caches to make, grouped by their files: a baseline that models share is read once."""
    groups: dict[object, list[Wanted]] = {}
    for task in plan.tasks:
        for scenario, holding in task.holdings.items():
            cached = point_cache.own_cache(task.job, scenario)
            workspace = InBatch(run.folders, run.folder, cached.replaceable())
            job = job_under(task.job.settings, task.job.model, task.job.lat, task.job.lon, None, workspace)
            if not run.force and cached.is_current(job.settings, holding.files):
                point_cache.bring_up_to_date(job, cached, holding.files)
            else:
                key = (holding.files.paths, *holding.problems[:1])
                groups.setdefault(key, []).append(Wanted(job, scenario, holding))
    return list(groups.values())


def _paths_to_read(groups: Groups) -> list[Path]:
    paths: list[Path] = []
    for wanted in groups:
        holding = wanted[0].holding
        if not holding.problems:
            paths += holding.files.paths
    return paths


def count_files(groups: Groups) -> int:
    return len(_paths_to_read(groups))


def mention_slow_path(groups: Groups) -> None:
    if not groups:
        return
    lacking = lacking_libraries()
    if not lacking:
        return
    paths = set(_paths_to_read(groups))
    size = sum(path.stat().st_size for path in paths if path.is_file())
    if size >= _LARGE_BYTES:
        say(
            f"The NetCDF files are read the slower way, since {', '.join(lacking)} could not be imported. "
            f'The values are the same. For speed, run "python -m pip install --upgrade {" ".join(lacking)}". '
            'If that does not help, see "The fast path" in docs/speed.md.'
        )


def extract(groups: Groups, verify_chunks: bool, workers: Workers, advance: Callable[[], None]) -> None:
    """A failure is stored in place of the cache, for the job's first notebook to report."""
    for wanted in groups:
        causes = _extract(wanted, verify_chunks, workers, advance)
        for position, cause in causes.items():
            job, scenario, _ = wanted[position]
            point_cache.store_failure(job, scenario, cause)
