"""The one rule for results that a run has not made: one is current if a run of the whole study would leave it as it is.

So its job is planned as that run would plan it, and the recipe is compared with the one that its own run recorded.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from metcal_core.base.errors import DownloadFailed, some
from metcal_core.base.names import DELIVERED, raw_stem, safe_name, site_code
from metcal_core.batch.plan.jobs import Task, plan_task
from metcal_core.batch.plan.recipe import netcdf_of, recipes_of
from metcal_core.batch.plan.references import PlannedReference, plan_reference
from metcal_core.batch.plan.templates import Templates
from metcal_core.io.folders import is_litter, not_among
from metcal_core.job import Job, job_under
from metcal_core.provenance.comparison import Differences, Provenance, code_digest, compare, digest_now, stamps_by_name
from metcal_core.provenance.file_stamps import PointsState
from metcal_core.provenance.manifest import Entry, JobEntry
from metcal_core.provenance.runs import PastRun, history
from metcal_core.provenance.workspace import Workspace, folders_of
from metcal_core.settings import Model, Site
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.resolver import Resolver
from metcal_core.study.parameters.schema import Parameters

RESULTS = (*DELIVERED, "ensemble/*")
UNRECORDED = "edited by hand, or made by no finished run"
_OTHER_CODE = "made by an earlier run with other versions of metcal or its libraries"
OLD_ENSEMBLE = "an ensemble that is out of date"


@dataclass(frozen=True)
class EarlierResult:
    """`reason` says why it is out of date, and is empty if it is not. A run that is `past` made it, for this `job`.

    One that the study no longer lists is judged as if it still did.
    """

    path: Path
    reason: str
    past: PastRun | None = None
    job: JobEntry | None = None
    is_listed: bool = True
    can_be_remade: bool = True


def _in_words(changes: Differences) -> str:
    if changes.settings:
        return f"made by an earlier run with other settings ({some(changes.settings)})"
    if changes.inputs:
        return f"made by an earlier run with other settings or inputs (changed since: {some(changes.inputs, 2)})"
    if changes.notebooks:
        return "made by an earlier run with other notebooks"
    return _OTHER_CODE if changes.code else ""


def _scenarios_in(path: Path, entry: JobEntry) -> list[str]:
    """A report has them all."""
    own = [series.scenario for series in entry.result.series if raw_stem(str(series.met)) == raw_stem(path)]
    return own or entry.scenarios


def _by_name(models: list[Model]) -> dict[str, Model]:
    return {safe_name(model.name): model for model in models}


def _by_code(sites: list[Site]) -> dict[str, Site]:
    return {site_code(site.lat, site.lon): site for site in sites}


def _with_stamps(job: Job, scenario: str, entry: JobEntry, files: ArchiveFiles) -> tuple[Provenance, Provenance] | None:
    """Then and now. Stamps, where they are kept, tell a copied archive from a changed one better than dates do."""
    folders, stem = job.workspace.own, job.stem(scenario)
    state = PointsState.read_if_sound(folders.points_state(stem))
    if not state or state.record not in entry.outputs.values():
        return None
    return Provenance(inputs=stamps_by_name(state.files())), Provenance(inputs=stamps_by_name(files.stamps))


class Review:
    """`confirmed` has the digests of the files that a run has made or found unchanged. Nothing is downloaded."""

    def __init__(
        self, study: Parameters, resolver: Resolver, notebooks: Templates, confirmed: Mapping[str, str]
    ) -> None:
        self.study, self.resolver, self.notebooks, self.confirmed = study, resolver, notebooks, confirmed
        self.folders = folders_of(study.output_dir, study.proxy_dir)
        self.models, self.sites = _by_name(study.models), _by_code(study.sites)
        self.digest = cache(lambda path: confirmed.get(str(path)) or digest_now(path))
        self._references: dict[str, PlannedReference] = {}
        resolver.stay_offline()

    def lists(self, entry: JobEntry, scenarios: list[str]) -> bool:
        has_job = safe_name(entry.model) in self.models and entry.site in self.sites
        return has_job and set(scenarios) <= set(self.study.all_scenarios)

    def _job(self, past: PastRun, entry: JobEntry, scenario: str) -> Job:
        then = past.manifest.parameters
        name = safe_name(entry.model)
        model = self.models.get(name) or _by_name(list(map(Model.model_validate, then["models"])))[name]
        site = self.sites.get(entry.site) or _by_code(list(map(Site.model_validate, then["sites"])))[entry.site]
        settings = self.study.settings_of(model, site).model_copy(update={"scenarios": [scenario]})
        return job_under(settings, model.name, site.lat, site.lon, site.name, Workspace(self.folders))

    def _task(self, past: PastRun, entry: JobEntry, scenario: str) -> Task | Exception:
        """Or the planner's refusal, as when its files are gone or would have to be downloaded."""
        try:
            job = self._job(past, entry, scenario)
            if job.site not in self._references:
                self._references[job.site] = plan_reference(job, self.resolver, self.notebooks)
            return plan_task(job, self._references[job.site], self.resolver, self.notebooks)
        except (ValueError, OSError) as refusal:
            return refusal

    def _reason(self, task: Task | Exception, entry: JobEntry, scenario: str) -> str:
        """Why what one scenario adds to its job is out of date."""
        if entry.scenarios[0] != self.study.baseline_scenario:
            return "made by an earlier run with other settings (baseline_scenario)"
        if isinstance(task, DownloadFailed):
            return "made by an earlier run, from other files than the study has downloaded"
        if isinstance(task, Exception):
            return "made by an earlier run, from inputs that are gone or cannot be used"
        if not entry.recipes:
            return _OTHER_CODE
        changes = compare(entry.recipes[scenario], recipes_of(task, code_digest(), self.digest)[scenario])
        inputs = changes.inputs
        files = task.sources[scenario].netcdf
        stamped = files and _with_stamps(task.job, scenario, entry, files)
        if stamped:
            inputs = [name for name in inputs if name != netcdf_of(scenario)] + compare(*stamped).inputs
        if task.reference.download and not inputs:
            inputs = [task.reference.path.name]
        return _in_words(replace(changes, inputs=inputs))

    def _of_a_job(self, past: PastRun, entry: JobEntry, paths: list[Path]) -> list[EarlierResult]:
        task_of = cache(lambda scenario: self._task(past, entry, scenario))
        reason_of = cache(lambda scenario: self._reason(task_of(scenario), entry, scenario))
        found = []
        for path in paths:
            scenarios = _scenarios_in(path, entry)
            reason = next(filter(None, map(reason_of, [entry.scenarios[0], *scenarios])), "")
            can_be_remade = all(isinstance(task_of(name), Task | DownloadFailed) for name in scenarios)
            found.append(EarlierResult(path, reason, past, entry, self.lists(entry, scenarios), can_be_remade))
        return found

    def _ensemble_holds(self, past: PastRun, entry: Entry, found: Mapping[Path, EarlierResult]) -> bool:
        """It must be of all the study's jobs, whose files are the same and still current."""
        jobs = [job for job in past.manifest.jobs if job.is_finished]
        scenarios = set(self.study.all_scenarios)
        if len(jobs) != len(self.models) * len(self.sites):
            return False
        if not all(self.lists(job, job.scenarios) and set(job.scenarios) == scenarios for job in jobs):
            return False
        for name, known in past.located(entry.inputs).items():
            path = Path(name)
            if self.digest(path) != known or (path in found and found[path].reason):
                return False
        return True

    def earlier_results(self) -> list[EarlierResult]:
        output_dir = self.folders.output
        on_disk = [path for pattern in RESULTS for path in output_dir.glob(pattern) if not is_litter(path.name)]
        pending = {path.name: path for path in not_among(on_disk, self.confirmed)}
        found: dict[Path, EarlierResult] = {}
        for past in history(output_dir) if pending else ():
            for entry in past.manifest.entries:
                recorded = {name.rpartition("/")[2]: known for name, known in entry.outputs.items()}
                names = [name for name in recorded if name in pending and self.digest(pending[name]) == recorded[name]]
                paths = [pending.pop(name) for name in names]
                if isinstance(entry, JobEntry):
                    found |= {result.path: result for result in self._of_a_job(past, entry, paths)}
                elif paths:
                    reason = "" if self._ensemble_holds(past, entry, found) else OLD_ENSEMBLE
                    found |= {path: EarlierResult(path, reason, past) for path in paths}
            if not pending:
                break
        found |= {path: EarlierResult(path, UNRECORDED) for path in pending.values()}
        return sorted(found.values(), key=lambda result: result.path)
