"""The one pass over the NetCDF files, for all sites. It fills the caches that each notebook would fill by itself."""

import threading
from collections.abc import Callable
from pathlib import Path

from metcal_core.base.errors import explain
from metcal_core.base.places import LatLon
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.plan.survey import Holding
from metcal_core.batch.run.state import Run
from metcal_core.batch.run.workers import Workers
from metcal_core.batch.terminal import say
from metcal_core.io.netcdf.extract import Piece, read_piece
from metcal_core.io.netcdf.fast_path import lacking_libraries
from metcal_core.job import Job, job_under
from metcal_core.provenance.file_stamps import take_samples
from metcal_core.provenance.workspace import InBatch
from metcal_core.sources import cache
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.stages.points import cache_site

# netCDF4 is not thread-safe, and a Dask worker may run several threads.
_NETCDF = threading.Lock()
# Sites are handed out in groups, so that their copies of the data need not all exist at once.
_SITES_AT_ONCE = 64
# With less to read, the fast path saves only seconds.
_LARGE_BYTES = 2 * 10**9
Wanted = tuple[Job, str, Holding]


def _read(path: Path, variable: str, sites: list[LatLon], verify_chunks: bool) -> Piece:
    with _NETCDF:
        return read_piece(path, variable, sites, stop_early=not verify_chunks, threads=1)


def _cache(job: Job, scenario: str, files: ArchiveFiles, pieces: dict[str, list[Piece]]) -> None:
    with _NETCDF:
        cache_site(job, scenario, files, pieces)


def _extract(
    wanted: list[Wanted], verify_chunks: bool, workers: Workers, advance: Callable[[], None]
) -> dict[int, str]:
    """Cache everything that draws on one set of files. Return the causes of failure, by position."""
    holding = wanted[0][2]
    if holding.problems:
        return dict.fromkeys(range(len(wanted)), holding.problems[0])
    columns = {site: n for n, site in enumerate(dict.fromkeys((job.lat, job.lon) for job, _, _ in wanted))}
    files = [(path, variable) for variable, paths in holding.files.files.items() for path in paths]
    read = {}
    for _, _, own in wanted:
        take_samples(own.files.stamps)
    for position, piece in workers.each(_read, [(*file, list(columns), verify_chunks) for file in files]):
        read[position] = piece
        advance()
    pieces: dict[str, list[Piece]] = {}
    for position, (_, variable) in enumerate(files):
        if isinstance(read[position], BaseException):
            return dict.fromkeys(range(len(wanted)), explain(read[position]))
        pieces.setdefault(variable, []).append(read[position])
    causes: dict[int, str] = {}
    for start in range(0, len(wanted), _SITES_AT_ONCE):
        calls = [
            (
                job,
                scenario,
                own.files,
                {name: [piece.only(columns[job.lat, job.lon]) for piece in pieces[name]] for name in pieces},
            )
            for job, scenario, own in wanted[start : start + _SITES_AT_ONCE]
        ]
        causes |= {start + position: explain(error) for position, error in workers.each(_cache, calls) if error}
    return causes


def stale_points(plan: Plan, run: Run) -> list[list[Wanted]]:
    """The point caches to make, grouped by their files: a baseline that models share is read once."""
    groups: dict[object, list[Wanted]] = {}
    for task in plan.tasks:
        for scenario, holding in task.holdings.items():
            cached = cache.own_cache(task.job, scenario)
            workspace = InBatch(run.folders, run.folder, cached.replaceable())
            job = job_under(task.job.settings, task.job.model, task.job.lat, task.job.lon, None, workspace)
            if not run.force and cached.is_current(job.settings, holding.files):
                cache.bring_up_to_date(job, cached, holding.files)
            else:
                groups.setdefault((holding.files.paths, *holding.problems[:1]), []).append((job, scenario, holding))
    return list(groups.values())


def count_files(groups: list[list[Wanted]]) -> int:
    return sum(len(held.files.paths) for (_, _, held), *_ in groups if not held.problems)


def mention_slow_path(groups: list[list[Wanted]]) -> None:
    if groups and (lacking := lacking_libraries()):
        paths = {path for (_, _, held), *_ in groups if not held.problems for path in held.files.paths}
        if sum(path.stat().st_size for path in paths if path.is_file()) >= _LARGE_BYTES:
            say(
                f"The NetCDF files are read the slower way, since {', '.join(lacking)} could not be imported. "
                f'The values are the same. For speed, run "python -m pip install --upgrade {" ".join(lacking)}". '
                'If that does not help, see "The fast path" in docs/speed.md.'
            )


def extract(groups: list[list[Wanted]], verify_chunks: bool, workers: Workers, advance: Callable[[], None]) -> None:
    """A failure is stored in place of the cache, for the job's first notebook to report."""
    for wanted in groups:
        for position, cause in _extract(wanted, verify_chunks, workers, advance).items():
            cache.store_failure(*wanted[position][:2], cause)
