"""Whether a job can use the point data that are cached: the one judge, for the batch and every stage."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.job import Job
from metcal_core.provenance.replay import Replaying
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.point_cache import READING, CachedPoints, find_caches


class Standing(Enum):
    USABLE = auto()
    ABSENT = auto()
    OTHER_SETTINGS = auto()
    # It has other variables or years, as when it was made without knowing of the job's other scenarios.
    OTHER_READING = auto()
    # It fits the job, but its files have changed.
    OUTDATED = auto()


@dataclass(frozen=True)
class Judged:
    """The best cache that there is. `other_settings` are those that it was made with, where the job's differ."""

    standing: Standing
    cached: CachedPoints | None = None
    other_settings: dict[str, Any] = field(default_factory=dict)

    @property
    def usable(self) -> CachedPoints | None:
        return self.cached if self.standing is Standing.USABLE else None


def _without_harmless_differences(job: Job, cached: CachedPoints, other: dict[str, Any]) -> dict[str, Any]:
    """Points may be extracted on one machine and used on another, which need not repeat how they were chosen."""
    harmless = {key for key in other if getattr(job.settings, key) in (None, [])} | {"years"}
    if not any(finding.check is Check.MISSING_DAYS_FILLED for finding in cached.record.findings):
        harmless.add("max_gap_days")
    return {key: value for key, value in other.items() if key not in harmless}


def judge(job: Job, scenario: str, files: ArchiveFiles | None = None) -> Judged:
    """With no `files`, a cache is held to the job's settings alone."""
    settings, caches = job.settings, find_caches(job, scenario)
    if not caches:
        return Judged(Standing.ABSENT)
    for cached in caches:
        if files and cached.is_current(settings, files):
            return Judged(Standing.USABLE, cached)
    cached = next((cached for cached in caches if not cached.other_settings(settings)), caches[0])
    other = cached.other_settings(settings)
    if not settings.has_netcdf:
        other = _without_harmless_differences(job, cached, other)
    if other:
        return Judged(Standing.OTHER_SETTINGS, cached, other)
    if not files:
        return Judged(Standing.USABLE, cached)
    if all(READING in each.changes(settings, files).settings for each in caches):
        return Judged(Standing.OTHER_READING, cached)
    return Judged(Standing.OUTDATED, cached)


def taken_on_trust(job: Job, judged: Judged) -> tuple[CachedPoints, list[Finding]]:
    """A cache that was not held to its NetCDF files, and what to say of that. It must fit the job's settings."""
    settings = job.settings
    if not (cached := judged.usable):
        made = ", ".join(f"{key} = {value!r}" for key, value in judged.other_settings.items())
        raise MetcalError(
            f"the cached points were made with {made}, and there is no archive from which to make others. "
            "Use those settings, or set cmip6_dir to a folder that can be reached."
        )
    earlier = "the points are those that an earlier run extracted."
    if not settings.has_netcdf:
        message = f"With no cmip6_dir, and no {cached.stem}_<variable>.csv of yours, {earlier}"
        return cached, [Finding.of(Check.EARLIER_POINTS, message)]
    # A record is compared with its run's bytes, which says more.
    if not settings.cmip6_dir or settings.cmip6_dir.is_dir() or isinstance(job.workspace, Replaying):
        return cached, []
    message = f'There is no folder "{settings.cmip6_dir}", so {earlier}'
    return cached, [Finding.of(Check.EARLIER_POINTS, message, subject="cmip6_dir")]
