"""The one place that says where a scenario's weather comes from, for notebooks and the batch alike."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from metcal_core.base.errors import MetcalError, and_list
from metcal_core.base.findings import Findings
from metcal_core.base.methods import key_for, recommended
from metcal_core.base.names import NOTEBOOKS, is_past, squash
from metcal_core.base.variables import APSIM_NAMES, MET_VARIABLES, PROXIES
from metcal_core.job import Job
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import JobSettings, Role
from metcal_core.sources import substitutes
from metcal_core.sources.archive.index import Archive
from metcal_core.sources.archive.job_files import ArchiveFiles, JobFiles
from metcal_core.sources.archive.labels import is_future
from metcal_core.sources.cache_status import Judged, Standing, judge
from metcal_core.sources.choosing import Choices, Request
from metcal_core.sources.gridded_reference import GriddedReferences
from metcal_core.sources.own_files import (
    OwnFiles,
    UserFiles,
    index_user_files,
    inputs_listing,
    own_files_of_job,
)
from metcal_core.sources.point_cache import find_caches
from metcal_core.sources.products import Product, compare_products
from metcal_core.sources.substitutes import MadeFrom
from metcal_core.sources.thredds.catalogue import replaced_files
from metcal_core.sources.thredds.downloads import Downloads

_STANDARD_SCENARIO = re.compile("obs|historical|ssp(119|126|245|370|434|460|534|585)|rcp(26|45|60|85)")


@dataclass
class Source:
    """The points come from `netcdf` files, from a cache that is `trusted` without those, or from `own` files.

    `calibrated` are the variables that its job cannot do without.
    """

    own: OwnFiles = field(default_factory=OwnFiles)
    netcdf: ArchiveFiles | None = None
    trusted: Judged | None = None
    calibrated: Collection[str] = PROXIES

    @property
    def product(self) -> Product:
        if self.netcdf:
            return self.netcdf.product
        if self.trusted and self.trusted.cached:
            return self.trusted.cached.record.product
        return replace(self.own.product, made_from=self.made_from(["raw", *self.proxies_to_make]))

    def made_from(self, purposes: Sequence[str]) -> MadeFrom:
        """Of the user's own files. A raw table is asked only for what these need: "vp", "evap" or "raw"."""
        made_from = self.own.product.made_from
        if not self.own.is_raw:
            return made_from
        needs = _needs_of(purposes)
        return {need: way for need, way in made_from.items() if need in needs}

    def _lacks(self, *purposes: str) -> list[str]:
        """The point variables that it lacks for these."""
        if self.netcdf or self.trusted or not purposes:
            return []
        always = substitutes.ALWAYS_NEEDED if "raw" in purposes else ("tasmax", "tasmin")
        absent = [name for name in always if not self.own.has(name)]
        unmet = substitutes.unmet(self.own.product.made_from)
        return absent + [unmet[need] for need in _needs_of(purposes) if need in unmet]

    @property
    def proxies_to_make(self) -> list[str]:
        """Those that notebooks 01 and 02 must make. A raw table gains no column that nothing has asked for."""
        own = self.own
        makeable = [name for name in own.lacking_proxies if not self._lacks(name)]
        has_estimates = substitutes.ESTIMATED in own.product.made_from.values()
        if not own.is_raw or own.points or self.trusted or has_estimates:
            return makeable
        return [name for name in makeable if name in self.calibrated]

    def require_points(self, job: Job, scenario: str, purposes: Sequence[str]) -> None:
        absent = self._lacks(*purposes)
        if absent:
            raise MetcalError(self._what_is_absent(job, scenario, absent))

    def require_enough(self, job: Job, scenario: str) -> None:
        """For its raw weather, and each proxy that is to be calibrated."""
        proxies = [name for name in self.own.lacking_proxies if name in self.calibrated and self._lacks(name)]
        absent = self._lacks("raw", *proxies)
        if not absent:
            return
        message = self._what_is_absent(job, scenario, absent)
        if not self._lacks("raw"):
            kept = [name for name in MET_VARIABLES if name not in self.own.lacking_proxies]
            message = (
                f"{and_list(proxies)} cannot be made, since {message} Or do without {and_list(proxies)}, "
                f"with {key_for(recommended(kept))}."
            )
        raise MetcalError(f"{job.about(scenario)}: {message}")

    def _what_is_absent(self, job: Job, scenario: str, absent: list[str]) -> str:
        needs = [need for need, (usual,) in substitutes.PLAIN.items() if usual in absent]
        remedy = "Add them, or set cmip6_dir or source."
        if len(needs) == len(absent):
            remedy = substitutes.how_to_estimate(needs, Choices.of(job.settings))
        if self.own.tables:
            names = and_list(f"{APSIM_NAMES[name]} ({name})" for name in absent)
            return f'"{self.own.tables[0]}" has no values of {names}. {remedy}'
        series = f"{job.stem(scenario)}_<variable>.csv for {', '.join(absent)}"
        if self.own.points:
            return f"there is no {series}. {inputs_listing(job)} {remedy}"
        table = f"{job.stem(scenario)}.met or other table of that name"
        return f"there is no raw file {table}, and no point file {series}. {inputs_listing(job)} {remedy}"

    def require_extracted(self, job: Job, scenario: str) -> None:
        """Points that are yet to be extracted have no proxies, so the archive is not read for nothing."""
        if self.trusted or self.own.point_paths():
            return
        if self.netcdf and self.netcdf.problem:
            raise MetcalError(f"{job.about(scenario)}: {self.netcdf.problem}")
        run_them = f"Run {' and '.join(NOTEBOOKS.values())} with"
        to_make_them = f"{run_them} {job.parameters_for(scenario)} to make them."
        refusals = {
            Standing.ABSENT: f"there are no point data, proxies or raw .met yet. {to_make_them}",
            Standing.OTHER_SETTINGS: f"the point data were made with other settings. {to_make_them}",
            Standing.OTHER_READING: "the point data were made from other variables or years than this job needs. "
            f"{run_them} the same baseline_scenario, scenarios and baseline_end as here.",
        }
        if refusal := refusals.get(judge(job, scenario, self.netcdf).standing):
            raise MetcalError(f"{job.about(scenario)}: {refusal}")


def _needs_of(purposes: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(chain.from_iterable(substitutes.NEEDS[purpose] for purpose in purposes)))


def _brings_its_points(own: OwnFiles) -> bool:
    """A raw table that could not make both proxies may draw on points that were extracted earlier."""
    if own.points or (own.tables and not own.is_raw):
        return True
    return bool(own.tables) and not substitutes.unmet(own.product.made_from)


def _cannot_be_checked(job: Job, judged: Judged) -> bool:
    """Must a cache be taken without a look at the NetCDF files? The job must know all that shaped it, to tell."""
    settings, cached = job.settings, judged.usable
    if judged.cached and settings.cmip6_dir and not settings.cmip6_dir.is_dir():
        return True
    if not cached:
        return False
    if isinstance(job.workspace, InBatch):
        return True  # the batch has just checked its caches
    if cached.record.error:
        return False
    is_shaped_by_other_scenarios = cached.record.product.reading != Product().reading
    if is_shaped_by_other_scenarios and "scenarios" not in settings.model_fields_set:
        return True
    return not (cached.made_with or settings.values(Role.CHOICE, stated=True))


def _scenarios(settings: JobSettings, scenario: str) -> list[str]:
    """All that the job is known to have. A notebook may be told of one alone."""
    told = [settings.baseline_scenario, *settings.study_futures] if "scenarios" in settings.model_fields_set else []
    return list(dict.fromkeys([*told, scenario]))


class Resolver:
    """It lists each folder once, so the jobs of a study can share one. Make a new one to see new files."""

    def __init__(self) -> None:
        self._index: UserFiles | None = None
        self._archives: dict[tuple[str, ...], Archive] = {}
        self._of_jobs: dict[tuple[Request, Archive], JobFiles] = {}
        self._chosen: dict[tuple[JobFiles, str], ArchiveFiles] = {}
        self._downloads: Downloads | None = None
        self._is_offline = False
        self.gridded: dict[Path, GriddedReferences] = {}

    def user_files(self, job: Job) -> UserFiles:
        self._index = index_user_files(job) if self._index is None else self._index
        return self._index

    def downloads(self, job: Job) -> Downloads:
        self._downloads = self._downloads or Downloads(job)
        self._downloads.server.is_offline = self._is_offline
        return self._downloads

    def stay_offline(self) -> None:
        """From now on, a job whose files would have to be downloaded is refused."""
        self._is_offline = True

    def area_of(self, job: Job) -> str:
        """Sites of one area are read from the same files. An archive is all one."""
        return self.downloads(job).box_of(job).name if job.settings.source else ""

    def _archive(self, settings: JobSettings, scenario: str) -> Archive:
        scenarios = tuple(dict.fromkeys([settings.baseline_scenario, *settings.study_futures, scenario]))
        unnamed = "baseline_scenario" not in settings.model_fields_set and is_past(scenario)
        key = (scenario if unnamed else settings.baseline_scenario, *scenarios)
        if key not in self._archives:
            self._archives[key] = Archive(str(settings.cmip6_dir), scenarios, key[0])
        return self._archives[key]

    def netcdf_files(self, job: Job, scenario: str, choices: Choices) -> ArchiveFiles:
        scenarios = _scenarios(job.settings, scenario)
        if job.settings.source:
            scenarios = [name for name in scenarios if name in (*job.settings.all_scenarios, scenario)]
            archive = self.downloads(job).archive(job, scenarios, choices)
        else:
            archive = self._archive(job.settings, scenario)
        request = Request(choices.archive_model or job.model, tuple(scenarios), choices)
        if (request, archive) not in self._of_jobs:
            self._of_jobs[request, archive] = JobFiles(archive, request.model, scenarios, job.settings, choices)
        of_job = self._of_jobs[request, archive]
        if (of_job, scenario) not in self._chosen:
            files = self._chosen[of_job, scenario] = of_job.of(scenario)
            if job.settings.source:
                needed = self.downloads(job).needed_for(job, scenario, scenarios, choices)
                version = ", ".join(sorted({each.remote.version for each in needed}))
                findings = (*files.product.findings, *replaced_files(needed))
                files.product = replace(files.product, version=version, findings=findings)
        job.workspace.netcdf_used.update(self._chosen[of_job, scenario].paths)
        return self._chosen[of_job, scenario]

    def _holds(self, job: Job, scenario: str) -> bool:
        if folder := job.settings.cmip6_dir:
            model = job.settings.archive_model or job.model
            if not folder.is_dir() or find_caches(job, scenario):
                return True
            archive = self._archive(job.settings, scenario)
            return bool(archive.of_model(model, scenario) or archive.shared(scenario))
        own = own_files_of_job(job, scenario, [scenario], self.user_files(job))
        return bool(own.paths() or find_caches(job, scenario))

    def require_model(self, job: Job, scenarios: Sequence[str]) -> None:
        """An archive's shared observations would serve a model of any name, even a mistyped one."""
        folder, model = job.settings.cmip6_dir, job.settings.archive_model or job.model
        if not folder or not folder.is_dir():
            return
        if not any(self._archive(job.settings, name).of_model(model, name) for name in scenarios):
            raise MetcalError(f'"{folder}" has no files of {model} for {and_list(scenarios)}. Check the model\'s name.')

    def require_known_years(self, job: Job, scenario: str) -> None:
        """A notebook may be told of one scenario alone, so `years` may name any other that is real."""
        for name in job.settings.named_in_years:
            other = name not in _scenarios(job.settings, scenario)
            if other and (
                squash(name) == squash(scenario) or not (_STANDARD_SCENARIO.fullmatch(name) or self._holds(job, name))
            ):
                raise MetcalError(f"years: {name} is not one of the scenarios of {job.model}. Check its spelling.")

    def resolve(self, job: Job, scenario: str) -> Source:
        settings = job.settings
        if not isinstance(job.workspace, InBatch):
            self.require_known_years(job, scenario)
        judged = judge(job, scenario)
        if not settings.has_netcdf:
            own = own_files_of_job(job, scenario, _scenarios(settings, scenario), self.user_files(job))
            trusted = judged if judged.cached and not _brings_its_points(own) else None
            return Source(own, trusted=trusted, calibrated=settings.calibrate)
        if _cannot_be_checked(job, judged):
            return Source(trusted=judged)
        # A job that was not told which files are meant means those from which its points were made.
        as_before = judged.cached.made_with | {"source": None} if judged.cached else {}
        choices = Choices.among(as_before | settings.values(Role.CHOICE, stated=True))
        return Source(netcdf=self.netcdf_files(job, scenario, choices))


def baseline_among(job: Job, scenarios: Sequence[str]) -> str:
    """The job's own. One that was made by hand is not told which, so it takes the first, unless that is a future."""
    if job.settings.baseline_scenario in scenarios:
        return job.settings.baseline_scenario
    return next((name for name in scenarios[:1] if not is_future(squash(name))), "")


def resolve_alike(job: Job, scenarios: Sequence[str], found: Findings) -> dict[str, Source]:
    """Each scenario's source. They must be of one product, which is known before any value is read."""
    resolver = Resolver()
    sources = {scenario: resolver.resolve(job, scenario) for scenario in scenarios}
    products = {scenario: source.product for scenario, source in sources.items()}
    found.add(compare_products(job.model, products, baseline_among(job, scenarios)))
    return sources
