"""The one place that says where a scenario's weather comes from, for notebooks and the batch alike."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.io.folders import listing
from metcal_core.io.tables.read import read_met
from metcal_core.job import Job
from metcal_core.names import squash
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import DEFAULTS, JobSettings, Role, keys_of
from metcal_core.sources import substitutes
from metcal_core.sources.archive.index import Archive
from metcal_core.sources.archive.job_files import ArchiveFiles, JobFiles
from metcal_core.sources.cache import CachedPoints, find_caches
from metcal_core.sources.gridded_reference import GriddedReferences
from metcal_core.sources.own_files import OwnFiles, UserFiles, find_own_files, index_user_files, own_files_of_job
from metcal_core.sources.products import Product
from metcal_core.sources.thredds.downloads import Downloads

NOTEBOOKS = {"vp": "01_vapour_pressure.ipynb", "evap": "02_evaporation.ipynb"}
_STANDARD_SCENARIO = re.compile("obs|historical|ssp(119|126|245|370|434|460|534|585)|rcp(26|45|60|85)")
POINTS_FOR = {
    "vp": ("tasmax", "tasmin", "hurs"),
    "evap": ("tasmax", "tasmin", "hurs", "rsds", "sfcWind"),
    "raw": ("tasmax", "tasmin", "pr", "rsds"),
}


@dataclass
class Source:
    """The points come from `netcdf` files, from a `cache` with no look at those, or from the user's `own` files."""

    own: OwnFiles = field(default_factory=OwnFiles)
    netcdf: ArchiveFiles | None = None
    cache: CachedPoints | None = None

    @property
    def product(self) -> Product | None:
        return self.netcdf.product if self.netcdf else self.cache.product if self.cache else self.own.product

    def lacks(self, *purposes: str) -> list[str]:
        """The point variables that it lacks for these: "vp", "evap" or "raw"."""
        needed = dict.fromkeys(name for purpose in purposes for name in POINTS_FOR[purpose])
        held = {*self.own.points, *(substitutes.PLAIN[need][0] for need in self.own.product.recipe if self.own.points)}
        return [] if self.netcdf or self.cache else [name for name in needed if name not in held]

    def remedy(self, absent: list[str], estimate: Collection[str]) -> str:
        needs = [need for need, (usual,) in substitutes.PLAIN.items() if usual in absent]
        return (
            substitutes.how_to_estimate(needs, estimate)
            if len(needs) == len(absent)
            else "Add them, or set cmip6_dir or source."
        )

    @cached_property
    def proxies_to_make(self) -> list[str]:
        """The proxies that notebooks 01 and 02 must make. A user's raw file brings its own columns."""
        absent = [variable for variable in NOTEBOOKS if variable not in self.own.proxies]
        if not self.own.raw:
            return absent
        makeable = [variable for variable in absent if not self.lacks(variable)]
        columns = read_met(self.own.raw[0]).data.dropna(axis=1, how="all").columns if makeable else ()
        return [variable for variable in makeable if variable not in columns]

    def require_enough(self, job: Job, scenario: str) -> None:
        if not self.own.raw and (absent := self.lacks("raw", *self.proxies_to_make)):
            raise MetcalError(
                f"{job.about(scenario)}: there is no raw file {job.stem(scenario)}.met, and no point file "
                f"{job.stem(scenario)}_<variable>.csv for {', '.join(absent)}. {listing(job.input_dir)} "
                f"{self.remedy(absent, job.settings.estimate)}"
            )


def _scenarios(settings: JobSettings, scenario: str) -> list[str]:
    """All that the job is known to have. A notebook may be told of one alone."""
    told = settings.all_scenarios if "scenarios" in settings.model_fields_set else []
    return list(dict.fromkeys([*told, scenario]))


class Resolver:
    """It lists each folder once, so the jobs of a study can share one. Make a new one to see new files."""

    def __init__(self) -> None:
        self._index: UserFiles | None = None
        self._archives: dict[tuple[str, ...], Archive] = {}
        self._of_jobs: dict[str, JobFiles] = {}
        self._chosen: dict[tuple[str, str], ArchiveFiles] = {}
        self._downloads: Downloads | None = None
        self.gridded: dict[Path, GriddedReferences] = {}

    def user_files(self, job: Job) -> UserFiles:
        self._index = index_user_files(job) if self._index is None else self._index
        return self._index

    def downloads(self, job: Job) -> Downloads:
        self._downloads = self._downloads or Downloads(job)
        return self._downloads

    def area_of(self, job: Job) -> str:
        """Sites of one area are read from the same files. An archive is all one."""
        return self.downloads(job).box_of(job).name if job.settings.source else ""

    def _archive(self, settings: JobSettings, scenario: str) -> Archive:
        scenarios = tuple(dict.fromkeys([*settings.all_scenarios, scenario]))
        unnamed = "baseline_scenario" not in settings.model_fields_set and scenario.lower() in ("obs", "historical")
        key = (scenario if unnamed else settings.baseline_scenario, *scenarios)
        if key not in self._archives:
            self._archives[key] = Archive(str(settings.cmip6_dir), scenarios, key[0])
        return self._archives[key]

    def netcdf_files(self, job: Job, scenario: str, choices: Mapping[str, Any]) -> ArchiveFiles:
        choices, scenarios = DEFAULTS.values(Role.CHOICE) | dict(choices), _scenarios(job.settings, scenario)
        if job.settings.source:
            archive = self.downloads(job).archive(job, scenarios, choices)
        else:
            archive = self._archive(job.settings, scenario)
        model = choices["archive_model"] or job.model
        if (key := repr((model, scenarios, archive.baseline, choices, self.area_of(job)))) not in self._of_jobs:
            self._of_jobs[key] = JobFiles(archive, model, scenarios, job.settings, choices)
        if (key, scenario) not in self._chosen:
            files = self._chosen[key, scenario] = self._of_jobs[key].of(scenario)
            if job.settings.source:
                version = self.downloads(job).version_of(job, scenario, scenarios, choices)
                files.product = replace(files.product, version=version)
        job.workspace.netcdf_used.update(self._chosen[key, scenario].paths)
        return self._chosen[key, scenario]

    def _holds(self, job: Job, scenario: str) -> bool:
        if folder := job.settings.cmip6_dir:
            model = job.settings.archive_model or job.model
            if not folder.is_dir() or find_caches(job, scenario):
                return True
            archive = self._archive(job.settings, scenario)
            return bool(archive.of_model(model, scenario) or archive.shared(scenario))
        return bool(find_own_files(job, scenario, self.user_files(job)).paths() or find_caches(job, scenario))

    def require_known_years(self, job: Job, scenario: str) -> None:
        """A notebook may be told of one scenario alone, so `years` may name any other that is real."""
        for name in job.settings.years or {}:
            other = name not in _scenarios(job.settings, scenario)
            if other and (
                squash(name) == squash(scenario) or not (_STANDARD_SCENARIO.fullmatch(name) or self._holds(job, name))
            ):
                raise MetcalError(f"years: {name} is not one of the scenarios of {job.model}. Check its spelling.")

    def resolve(self, job: Job, scenario: str) -> Source:
        settings, in_batch = job.settings, isinstance(job.workspace, InBatch)
        if not in_batch:
            self.require_known_years(job, scenario)
        caches = find_caches(job, scenario)
        fitting = [cached for cached in caches if not cached.other_settings(settings, Role.POINTS, Role.CHOICE)]
        cached = next(iter(fitting or caches), None)
        if not settings.has_netcdf:
            own = own_files_of_job(job, scenario, _scenarios(settings, scenario), self.user_files(job))
            return Source(own, cache=None if own.points else cached)
        stated = settings.values(Role.CHOICE, stated=True)
        if fitting and cached and "error" not in cached.record and not in_batch:
            # The job must know all that shaped a cache before it can hold that to the archive.
            shaped_by_others = cached.product.reading != Product().reading
            trusted = "scenarios" not in settings.model_fields_set if shaped_by_others else False
            trusted |= not stated and not cached.made_with
        else:
            trusted = bool(fitting) and in_batch  # a batch has just checked its caches
        if cached and (trusted or (settings.cmip6_dir and not settings.cmip6_dir.is_dir())):
            return Source(cache=cached)
        # A job that was not told which files are meant means those from which its points were made.
        made_with = cached.made_with if cached else {}
        choices = {key: made_with[key] for key in keys_of(Role.CHOICE) if key in made_with and key != "source"}
        return Source(netcdf=self.netcdf_files(job, scenario, choices | stated))
