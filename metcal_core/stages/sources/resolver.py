"""The one place that says where a scenario's weather comes from, for notebooks and the batch alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.io.folders import listing
from metcal_core.io.netcdf.archive import Archive, Choice
from metcal_core.io.tables.read import read_met
from metcal_core.io.workspace import InBatch
from metcal_core.names import squash
from metcal_core.settings import DEFAULTS, JobSettings, Role, keys_of
from metcal_core.stages.cache import CachedPoints, find_caches
from metcal_core.stages.job import Job
from metcal_core.stages.sources.archive import ArchiveFiles, Product
from metcal_core.stages.sources.own_files import OwnFiles, UserFiles, find_own_files, index_user_files

NOTEBOOKS = {"vp": "01_vapour_pressure.ipynb", "evap": "02_evaporation.ipynb"}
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
        return self.netcdf.product if self.netcdf else self.cache.product if self.cache else None

    def lacks(self, *purposes: str) -> list[str]:
        """The point variables that it lacks for these: "vp", "evap" or "raw"."""
        needed = dict.fromkeys(name for purpose in purposes for name in POINTS_FOR[purpose])
        return [] if self.netcdf or self.cache else [name for name in needed if name not in self.own.points]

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
                "Add them, or set cmip6_dir."
            )


class Resolver:
    """It lists each folder once, so the jobs of a study can share one. Make a new one to see new files."""

    def __init__(self) -> None:
        self._index: UserFiles | None = None
        self._archives: dict[tuple[str, ...], Archive] = {}
        self._chosen: dict[str, ArchiveFiles] = {}

    def user_files(self, job: Job) -> UserFiles:
        self._index = index_user_files(job) if self._index is None else self._index
        return self._index

    def _archive(self, settings: JobSettings, scenario: str) -> Archive:
        scenarios = tuple(dict.fromkeys([*settings.all_scenarios, scenario]))
        unnamed = "baseline_scenario" not in settings.model_fields_set and scenario.lower() in ("obs", "historical")
        key = (scenario if unnamed else settings.baseline_scenario, *scenarios)
        if key not in self._archives:
            self._archives[key] = Archive(str(settings.cmip6_dir), scenarios, key[0])
        return self._archives[key]

    def netcdf_files(self, job: Job, scenario: str, choices: Mapping[str, Any]) -> ArchiveFiles:
        choices = DEFAULTS.values(Role.CHOICE) | dict(choices)
        if (key := repr((job.model, scenario, choices))) not in self._chosen:
            selection = self._archive(job.settings, scenario).select(job.model, scenario, Choice(**choices))
            self._chosen[key] = ArchiveFiles(selection, choices)
        job.workspace.netcdf_used.update(self._chosen[key].paths)
        return self._chosen[key]

    def _holds(self, job: Job, scenario: str) -> bool:
        if folder := job.settings.cmip6_dir:
            return not folder.is_dir() or self._archive(job.settings, scenario).holds(job.model, scenario)
        return bool(find_own_files(job, scenario, self.user_files(job)).paths() or find_caches(job, scenario))

    def require_known_years(self, job: Job, scenario: str) -> None:
        """A notebook may be told of one scenario alone, so `years` may name any other that its source holds."""
        told = job.settings.all_scenarios if "scenarios" in job.settings.model_fields_set else []
        for name in job.settings.years or {}:
            other = name != scenario and name not in told
            if other and (squash(name) == squash(scenario) or not self._holds(job, name)):
                raise MetcalError(f"years: {name} is not one of the scenarios of {job.model}. Check its spelling.")

    def resolve(self, job: Job, scenario: str) -> Source:
        settings, in_batch = job.settings, isinstance(job.workspace, InBatch)
        if not in_batch:
            self.require_known_years(job, scenario)
        caches = find_caches(job, scenario)
        fitting = [cached for cached in caches if not cached.other_settings(settings, Role.POINTS, Role.CHOICE)]
        cached = next(iter(fitting or caches), None)
        if not settings.cmip6_dir:
            own = find_own_files(job, scenario, self.user_files(job))
            return Source(own, cache=None if own.points else cached)
        stated = settings.values(Role.CHOICE, stated=True)
        # A batch has just checked its caches, and a record of the first release may not say how its files were chosen.
        trusted = fitting and (
            in_batch or not (stated or fitting[0].knows_its_settings or "error" in fitting[0].record)
        )
        if cached and (trusted or not settings.cmip6_dir.is_dir()):
            return Source(cache=cached)
        # A job that was not told which files are meant means those from which its points were made.
        made_with = cached.record.get("made_with", {}) if cached else {}
        choices = {key: made_with[key] for key in keys_of(Role.CHOICE) if key in made_with}
        return Source(netcdf=self.netcdf_files(job, scenario, choices | stated))
