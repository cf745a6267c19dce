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
from metcal_core.io.tables.read import parse_weather
from metcal_core.io.tables.series import read_series
from metcal_core.io.tables.text import read_text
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
        if self.found_by_name:
            return None
        if self.others:
            return self.paths
        return self.path


def _spans_the_baseline(job: Job, path: Path) -> bool:
    """Its first and last rows usually show that, in a small part of the time that all of them take."""
    try:
        lines = read_text(path).splitlines()
        days = parse_weather("\n".join(lines[:200] + lines[200:][-10:]), str(path)).data.index
    except MetcalError:
        return False
    return bool(days[0].date() <= job.settings.baseline_start and days[-1].date() >= job.settings.baseline_end)


def require_baseline_in(job: Job, paths: list[Path], variable: str | None = None) -> None:
    """Refuse files that do not span the baseline: weather tables, or with `variable` point series."""
    if any(_spans_the_baseline(job, path) for path in paths if path.suffix == ".met"):
        return
    site = job.lat, job.lon
    indexes = []
    try:
        for path in paths:
            if variable:
                indexes.append(read_series(path, variable, site)[0].index)
            else:
                indexes.append(read_weather(path, site=site).data.index)
    except MetcalError:
        return  # an unreadable file fails its own job, whose notebook then shows why
    first = min(index[0] for index in indexes)
    last = max(index[-1] for index in indexes)
    require_baseline(first, last, **job.settings.baseline, what=f'"{paths[0]}"', slack_days=job.settings.max_gap_days)


def _fusion(job: Job, years: tuple[int, int], template: Template) -> PlannedReference:
    from metcal_core.extras.fusion.files import planned_sources

    settings = job.settings
    sources, download = planned_sources(job, years)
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
    held: list[int] = []
    for _, by_year in grids.grids.values():
        held.extend(by_year)
    what = f'"{job.settings.reference}"'
    slack = job.settings.max_gap_days
    require_baseline(f"{min(held)}-01-01", f"{max(held)}-12-31", **job.settings.baseline, what=what, slack_days=slack)
    path, is_there = grids.want(job)
    make = None if is_there else partial(grids.make, path)
    return PlannedReference(path, "from SILO's grids", make, is_local=True)


def _from_files(job: Job, paths: list[Path], found_by_name: bool) -> PlannedReference:
    files = []
    for path in paths:
        files.append(require_file(path, f"the reference for {job.place}"))
    first, *others = files
    require_baseline_in(job, files)
    remark = ""
    if others:
        remark = f"with {', '.join(path.name for path in others)}"
    return PlannedReference(first, remark, found_by_name=found_by_name, others=tuple(others))


def _from_silo(job: Job, years: tuple[int, int]) -> PlannedReference:
    silo.require_in_silo(job.lat, job.lon)
    folder = job.fused_reference_path.parent
    download = partial(silo.download_silo, job.lat, job.lon, *years, folder)
    return PlannedReference(silo.silo_path(folder, job.lat, job.lon, *years), "to be downloaded from SILO", download)


def plan_reference(job: Job, resolver: Resolver, notebooks: Templates) -> PlannedReference:
    years = job.settings.baseline_start.year, job.settings.baseline_end.year
    reference = job.settings.reference
    if reference == "fusion":
        return _fusion(job, years, notebooks[FUSION])
    if isinstance(reference, Path) and reference.is_dir():
        if reference not in resolver.gridded:
            resolver.gridded[reference] = GriddedReferences(reference, years)
        return _from_grids(job, resolver.gridded[reference])
    found = find_reference(job, resolver.user_files(job))
    if found:
        return _from_files(job, *found)
    if not silo.silo_email():
        raise no_reference(job)
    return _from_silo(job, years)
