"""The record of a run: its manifest, index, tables and methods."""

import os
import platform
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import BY_YEAR
from metcal_core.batch.plan.jobs import Plan, Task
from metcal_core.batch.plan.recipe import recipes_of
from metcal_core.batch.run.staleness import EarlierResult
from metcal_core.batch.run.step_state import Outcome, Run
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.io.met import format_table
from metcal_core.io.netcdf.grid import outline
from metcal_core.provenance.comparison import digest_now, library_versions
from metcal_core.provenance.json_records import Digests
from metcal_core.provenance.manifest import MANIFEST, Entry, Executed, GridCell, JobEntry, Manifest, NetcdfFile, Status
from metcal_core.provenance.runs import PastRun, describe_netcdf, run_that_wrote, utc
from metcal_core.provenance.stale_list import close_record
from metcal_core.provenance.workspace import PRIVATE_FOLDER, SET_ASIDE
from metcal_core.sources.point_cache import own_cache
from metcal_core.study import tables
from metcal_core.study.changes import StudyChanges, study_changes
from metcal_core.study.methods import methods_text, run_methods
from metcal_core.study.parameters.load import PARAMETER_FILE
from metcal_core.study.verdict import CHANGES, INDEX, INDICATORS, METHODS, SUMMARY


@dataclass
class Results:
    """What has come back so far. `jobs` is by position in the plan; `stopped` says why a run ended early.

    `command` is the one that would do the same run again.
    `time_slices` are the files of those in the output folder, by site, once it has been listed.
    """

    started: float
    command: str = ""
    jobs: dict[int, list[Outcome]] = field(default_factory=dict)
    extras: dict[str, list[Outcome]] = field(default_factory=dict)
    entries: list[JobEntry] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)
    earlier: list[EarlierResult] = field(default_factory=list)
    time_slices: dict[str, list[Path]] | None = None
    checks: list[Finding] = field(default_factory=list)
    ensemble_note: str = ""
    stopped: str = ""

    @property
    def outcomes(self) -> list[Outcome]:
        outcomes = []
        for found in (*self.jobs.values(), *self.extras.values()):
            outcomes += found
        return outcomes

    @property
    def confirmed(self) -> Digests:
        """The files that the run has made or found unchanged."""
        return {path: known for outcome in self.outcomes for path, known in outcome.outputs.items()}

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = round(time.perf_counter() - start, 2)


def _portable(path: str | Path, run: Run) -> str:
    """Relative to the run's folder if it is within output_dir, so that the record survives a move."""
    text = str(path)
    for folder, start in ((run.folder, ""), (run.folder.parent, "../"), (run.output_dir, "../../")):
        within = f"{folder}{os.sep}"
        if text.startswith(within):
            return start + text.removeprefix(within).replace(os.sep, "/")
    return Path(path).as_posix()


def reasons_of(found: Iterable[EarlierResult], run: Run) -> dict[str, str]:
    """Why each of those that are out of date is so."""
    return {_portable(result.path, run): result.reason for result in found if result.reason}


def _portable_digests(files: Digests, run: Run) -> Digests:
    return {_portable(path, run): checksum for path, checksum in files.items()}


def _status(outcomes: list[Outcome]) -> Status:
    worst_first: tuple[Status, ...] = ("failed", "done", "reused")
    statuses = {outcome.status for outcome in outcomes}
    for status in worst_first:
        if status in statuses:
            return status
    return "not run"


def _executed(outcome: Outcome, notebook: str, run: Run) -> Executed:
    return Executed(
        path=_portable(notebook, run),
        page=_portable(outcome.page, run) if outcome.page else None,
        scenario=outcome.scenario,
        status=outcome.status,
        seconds=outcome.seconds,
    )


def _entry(name: str | None, outcomes: list[Outcome], run: Run, caches: Digests) -> Entry:
    """What a job and an extra notebook have in common. `caches` are outputs that no notebook made."""
    inputs: Digests = {}
    outputs: Digests = {}
    records: Digests = {}
    findings = []
    notebooks = []
    for outcome in outcomes:
        inputs |= _portable_digests(outcome.inputs, run)
        outputs |= _portable_digests(outcome.outputs, run)
        records |= _portable_digests(outcome.records, run)
        findings += outcome.findings
        if outcome.notebook:
            notebooks.append(_executed(outcome, outcome.notebook, run))
    outputs |= _portable_digests(caches, run)
    last = outcomes[-1] if outcomes else Outcome(name="", scenario=None, status="not run")
    return Entry(
        name=name,
        status=_status(outcomes),
        error=last.error,
        seconds=round(sum(outcome.seconds or 0 for outcome in outcomes), 2),
        report=_portable(last.report, run) if last.report else None,
        notebooks=notebooks,
        result=last.result,
        checks=list(dict.fromkeys(findings)),
        inputs={path: checksum for path, checksum in inputs.items() if path not in outputs},
        outputs=outputs,
        edited=last.edited,
        records=records,
    )


def _cell_and_caches(task: Task, outcomes: list[Outcome]) -> tuple[GridCell | None, Digests]:
    if not outcomes:
        return None, {}
    cell = None
    caches: Digests = {}
    for scenario in task.holdings:
        points = own_cache(task.job, scenario)
        cell = points.record.cells.get("tasmax", cell)
        if _status(outcomes) != "failed":
            caches |= points.digests()
    return cell, caches


def _job_entry(task: Task, outcomes: list[Outcome], run: Run) -> JobEntry:
    job = task.job
    scenarios = list(task.sources)
    cell, caches = _cell_and_caches(task, outcomes)
    held = task.holdings.get(scenarios[-1])
    if cell and held and held.grid:
        cell.outline = [list(corner) for corner in outline(held.grid, cell.lat, cell.lon)]
    entry = _entry(job.site_name, outcomes, run, caches)
    for series in entry.result.series:
        series.met = _portable(job.calibrated_path(series.label), run)
    recipes = {}
    if entry.is_finished:
        used = outcomes[-1].inputs
        recipes = recipes_of(task, run.code, lambda path: used.get(str(path)) or digest_now(path))
    place: dict[str, Any] = {"model": job.model, "site": job.site, "lat": job.lat, "lon": job.lon, "cell": cell}
    return JobEntry(**dict(entry), **place, scenarios=scenarios, recipes=recipes)


def job_entries(plan: Plan, run: Run, results: Results) -> list[JobEntry]:
    """Ask only once no more jobs will end."""
    if not results.entries:
        results.entries = [_job_entry(task, results.jobs.get(n, []), run) for n, task in enumerate(plan.tasks)]
    return results.entries


def _earlier_runs(found: Iterable[EarlierResult]) -> dict[str, Manifest]:
    makers: dict[str, Manifest] = {}
    jobs: dict[str, dict[str, JobEntry]] = {}
    for result in found:
        if result.past:
            makers[result.past.folder.name] = result.past.manifest
            of_its_run = jobs.setdefault(result.past.folder.name, {})
            of_its_run |= {result.job.stem: result.job} if result.job else {}
    return {name: manifest.of_jobs(list(jobs[name].values())) for name, manifest in makers.items()}


def _netcdf_files(plan: Plan) -> list[NetcdfFile]:
    paths: set[Path] = set()
    for held in plan.holdings.values():
        paths.update(held.files.paths)
    return [describe_netcdf(path) for path in sorted(paths) if path.exists()]


def _why_kept(past: PastRun | None, name: str, run: Run) -> str:
    """Why a file that this manifest lists, or that none does, was set aside before this run replaced it."""
    if not past:
        return "edited by hand, or made by another study or by no finished run"
    maker = past.manifest
    if maker.is_of_first_release:
        return "made by an earlier metcal, and kept so that you can compare them"
    if maker.study != run.study:
        return f"made by another study, {maker.study}"
    if maker.metcal_version != __version__:
        return f"made by metcal {maker.metcal_version} with other weather, and kept so that you can compare them"
    for job in maker.jobs:
        for series in job.result.series:
            if Path(str(series.met)).stem == Path(name).stem:
                return f"made by an earlier run, for {series.years}"
    return "made by an earlier run"


def _set_aside(run: Run, results: Results) -> tuple[dict[str, str], list[str]]:
    """The reason for each file, and the other studies that those name."""
    reasons = {}
    studies = set()
    for path in sorted((run.folder / SET_ASIDE).glob("*")):
        if path.name in results.set_aside:
            reasons[path.name] = results.set_aside[path.name]
            continue
        past = run_that_wrote(run.output_dir, sha256(path))
        reasons[path.name] = _why_kept(past, path.name, run)
        if past and past.manifest.study:
            studies.add(past.manifest.study)
    return reasons, sorted(studies - {run.study})


def _manifest(plan: Plan, run: Run, results: Results) -> Manifest:
    set_aside, other_studies = _set_aside(run, results)
    boundary = []
    for site_map in plan.parameters.origin.site_maps:
        boundary += site_map.boundary
    notebook_contents = {}
    for outcome in results.outcomes:
        notebook_contents.update(outcome.notebook_contents)
    still_current = {}
    unlisted = {}
    for found in results.earlier:
        if found.past and not found.reason:
            still_current[_portable(found.path, run)] = found.past.folder.name
            if not found.is_listed:
                unlisted[_portable(found.path, run)] = found.past.manifest.study
    return Manifest(
        run=run.folder.name,
        started=utc(results.started),
        seconds=results.seconds | {"total": round(time.time() - results.started, 2)},
        stopped=results.stopped or None,
        carry_on=results.command if results.stopped else None,
        versions={"metcal": __version__, "python": platform.python_version(), **library_versions()},
        system=platform.platform(),
        code_sha256=run.code,
        templates=plan.templates,
        study=run.study,
        parameters=plan.parameters.model_dump(mode="json"),
        study_scenarios=plan.parameters.study_scenarios,
        boundary=boundary,
        netcdf_files=_netcdf_files(plan),
        jobs=job_entries(plan, run, results),
        extras=[_entry(name, outcomes, run, {}) for name, outcomes in results.extras.items()],
        ensemble_note=results.ensemble_note or None,
        notebook_contents=notebook_contents,
        checks=results.checks,
        set_aside=set_aside,
        other_studies=other_studies,
        earlier=reasons_of(results.earlier, run),
        still_current=still_current,
        unlisted=unlisted,
        earlier_runs=_earlier_runs(results.earlier),
    )


def _indicators_by_year(past: PastRun) -> str:
    """The jobs' own tables in one, which no later run replaces."""
    parts = []
    for job in past.manifest.jobs:
        names = [name for name in job.outputs if name.endswith(BY_YEAR)]
        if names and tables.results_of([job]):
            table = pd.read_csv(past.locate(names[0]), dtype=str, keep_default_na=False)
            place = pd.DataFrame({"model": job.model, "site": job.site, "name": job.name}, table.index)
            parts.append(place.join(table))
    if not parts:
        return ""
    return format_table(pd.concat(parts))


def _tables_by_file_name(run: Run, manifest: Manifest, changes: StudyChanges) -> dict[str, str]:
    texts = {SUMMARY: format_table(pd.DataFrame(tables.summary_rows(manifest))), CHANGES: format_table(changes.by_farm)}
    methods = run_methods(manifest)
    if methods:
        texts[INDICATORS] = format_table(pd.DataFrame(tables.indicator_rows(manifest)))
        texts[BY_YEAR] = _indicators_by_year(PastRun(run.folder, manifest))
        texts[METHODS] = methods_text(methods)
    return texts


def write_record(plan: Plan, run: Run, results: Results) -> Manifest:
    from metcal_core.study.pages.frame import write_way_in
    from metcal_core.study.pages.index import Index  # slow to import, and no worker needs it

    def save(name: str, content: str | bytes) -> None:
        if content:
            manifest.records[name] = sha256(write_atomic(run.folder / name, content))

    manifest = _manifest(plan, run, results)
    manifest.records = {}
    changes = study_changes(manifest)
    index = Index(manifest, changes, run.folder, run.output_dir / PRIVATE_FOLDER / "pictures")
    try:
        for name, text in _tables_by_file_name(run, manifest, changes).items():
            save(name, text)
        for name, content in index.files.items():
            save(name, content)
        save(PARAMETER_FILE, plan.parameters.origin.text)
        save(INDEX, index.page())
        write_atomic(run.folder / MANIFEST, manifest.text())
        close_record(run.folder)
        write_way_in(run.folder)
    except MetcalError as error:
        # The terminal must still say what became of the files.
        manifest.stopped = f"The run has no record. {error}"
        manifest.records = {}
    return manifest
