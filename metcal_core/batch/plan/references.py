"""What must be done before a site's reference can be read: nothing, a download from SILO, or a fusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import FUSION
from metcal_core.batch.plan.steps import Step, make_step, values_of
from metcal_core.batch.plan.templates import Template, Templates
from metcal_core.checks.reference import require_baseline
from metcal_core.io.any_format import read_weather
from metcal_core.io.folders import require_file
from metcal_core.io.tables.series import read_series
from metcal_core.job import Job
from metcal_core.sources import silo
from metcal_core.sources.gridded_reference import GriddedReferences
from metcal_core.sources.references import find_reference, no_reference
from metcal_core.sources.resolver import Resolver


@dataclass(frozen=True)
class PlannedReference:
    """`download` and `fusion` are what must still be done, in that order, before `path` can be read.

    With `is_local`, the first only reads files.
    """

    path: Path
    remark: str = ""
    download: Callable[[], object] | None = None
    fusion: Step | None = None
    found_by_name: bool = False
    others: tuple[Path, ...] = ()
    is_local: bool = False

    @property
    def paths(self) -> list[Path]:
        return [self.path, *self.others]

    @property
    def named(self) -> Path | list[Path] | None:
        """A notebook finds a file that is named for the site by itself, and then insists on its coordinates."""
        return None if self.found_by_name else self.paths if self.others else self.path


def require_baseline_in(job: Job, paths: list[Path], variable: str | None = None) -> None:
    """Refuse files that do not span the baseline: weather tables, or with `variable` point series."""
    site = job.lat, job.lon
    try:
        indexes = [
            read_series(path, variable, site)[0].index if variable else read_weather(path, site=site).data.index
            for path in paths
        ]
    except MetcalError:
        return  # an unreadable file fails its own job, whose notebook then shows why
    first, last = min(index[0] for index in indexes), max(index[-1] for index in indexes)
    require_baseline(first, last, **job.settings.baseline, what=f'"{paths[0]}"', slack_days=job.settings.max_gap_days)


def _fusion(job: Job, years: tuple[int, int], template: Template) -> PlannedReference:
    from metcal_core.extras.fusion.files import planned_sources

    settings, (sources, download) = job.settings, planned_sources(job, years)
    if settings.eto_reference:
        require_file(settings.eto_reference, f"eto_reference for {job.place}")
    if not download:
        require_baseline_in(job, list(sources.values()))
    values = values_of(job) | {"sources": sources, "method": settings.fusion_method, "download_years": None}
    values |= job.opened_with
    step = make_step(settings, template, job.site, values, [*sources.values(), settings.eto_reference])
    remark = f"fused from {', '.join(path.name for path in sources.values())}"
    return PlannedReference(job.fused_reference_path, remark, download, step)


def _from_grids(job: Job, grids: GriddedReferences) -> PlannedReference:
    held = [year for _, by_year in grids.grids.values() for year in by_year]
    what, slack = f'"{job.settings.reference}"', job.settings.max_gap_days
    require_baseline(f"{min(held)}-01-01", f"{max(held)}-12-31", **job.settings.baseline, what=what, slack_days=slack)
    path, is_there = grids.want(job)
    return PlannedReference(path, "from SILO's grids", None if is_there else partial(grids.make, path), is_local=True)


def plan_reference(job: Job, resolver: Resolver, notebooks: Templates) -> PlannedReference:
    years = job.settings.baseline_start.year, job.settings.baseline_end.year
    if job.settings.reference == "fusion":
        return _fusion(job, years, notebooks[FUSION])
    if isinstance(folder := job.settings.reference, Path) and folder.is_dir():
        return _from_grids(
            job, resolver.gridded.get(folder) or resolver.gridded.setdefault(folder, GriddedReferences(folder, years))
        )
    if found := find_reference(job, resolver.user_files(job)):
        first, *others = paths = [require_file(path, f"the reference for {job.place}") for path in found[0]]
        require_baseline_in(job, paths)
        remark = f"with {', '.join(path.name for path in others)}" if others else ""
        return PlannedReference(first, remark, found_by_name=found[1], others=tuple(others))
    if not silo.silo_email():
        raise no_reference(job)
    silo.require_in_silo(job.lat, job.lon)
    folder = job.fused_reference_path.parent
    download = partial(silo.download_silo, job.lat, job.lon, *years, folder)
    return PlannedReference(silo.silo_path(folder, job.lat, job.lon, *years), "to be downloaded from SILO", download)
