"""A run from start to end: references, point data, notebooks, the ensemble, and the record."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, explain
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.processes import one_ctrl_c
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.plan.steps import Step
from metcal_core.batch.run import extraction, setting_aside
from metcal_core.batch.run.ensemble import ensemble_step
from metcal_core.batch.run.execute import run_steps
from metcal_core.batch.run.fetching import get_references
from metcal_core.batch.run.foresight import Foresight
from metcal_core.batch.run.lock import sole_use_of
from metcal_core.batch.run.mixed_results import mixed_results
from metcal_core.batch.run.progress import progress
from metcal_core.batch.run.record import Results, write_record
from metcal_core.batch.run.step_state import Outcome, Run, failed, recall
from metcal_core.batch.run.workers import DaskWorkers, LocalWorkers, Workers
from metcal_core.batch.terminal import say
from metcal_core.io.disk import PARTIAL_PATTERN, remove_abandoned
from metcal_core.provenance.comparison import code_digest
from metcal_core.provenance.runs import PastRun, name_for_a_run
from metcal_core.provenance.workspace import folders_of


def _sweep_partial_files(plan: Plan) -> None:
    for folder in (plan.parameters.output_dir, plan.parameters.proxy_dir):
        if folder:
            remove_abandoned(folder.rglob(PARTIAL_PATTERN))


def _next_run_folder(output_dir: Path, results: Results) -> Path:
    name, follows_the_future = name_for_a_run(output_dir, datetime.now(UTC))
    if follows_the_future:
        message = f"An earlier run is dated in the future, so this one is named {name} to follow it. Check the clock."
        results.checks.append(Finding.of(Check.CLOCK, message))
    return output_dir / "runs" / name


def _recall_all(steps: Sequence[Step], run: Run) -> list[Outcome]:
    """Their earlier outcomes, or none if any has work to do."""
    recalled = []
    for step in steps:
        outcome = recall(step, run)
        if not outcome:
            return []
        recalled.append(outcome)
    return recalled


def _run_each(
    sequences: Mapping[Any, Sequence[Step]],
    run: Run,
    workers: Workers,
    title: str,
    finish: Callable[[Any, list[Outcome]], None],
) -> None:
    """Run each sequence of steps. One with nothing new to do never reaches a worker."""
    stale = []
    for key, steps in sequences.items():
        recalled = _recall_all(steps, run)
        if recalled:
            finish(key, recalled)
        else:
            stale.append(key)
    calls = [(sequences[key], run) for key in stale]
    with progress(title, len(stale)) as advance:
        for position, result in workers.each(run_steps, calls):
            key = stale[position]
            if isinstance(result, BaseException):
                finish(key, [failed(sequences[key][0], explain(result))])
            else:
                finish(key, result)
            advance()


def _make_references(plan: Plan, run: Run, workers: Workers, results: Results) -> dict[Path, str]:
    """Download and fuse. Return the cause of each failure, by the file that should have come."""
    references = {task.reference.path: task.reference for task in plan.tasks}
    downloads = {path: reference.download for path, reference in references.items() if reference.download}
    causes = get_references(downloads)

    def finish(path: Path, outcomes: list[Outcome]) -> None:
        results.extras[outcomes[-1].name] = outcomes
        if outcomes[-1].status == "failed":
            causes[path] = f"Its reference could not be fused. {outcomes[-1].error}"

    fusions = {}
    for path, reference in references.items():
        if reference.fusion and path not in causes:
            fusions[path] = [reference.fusion]
    _run_each(fusions, run, workers, "Fusing references", finish)
    return causes


def _extract_points(plan: Plan, groups: extraction.Groups, workers: Workers) -> None:
    extraction.mention_slow_path(groups)
    with progress("Reading NetCDF files", extraction.count_files(groups)) as advance:
        extraction.extract(groups, plan.parameters.verify_chunks, workers, advance)


def _calibrate(plan: Plan, run: Run, workers: Workers, results: Results, no_reference: dict[Path, str]) -> None:
    def finish(position: int, outcomes: list[Outcome]) -> None:
        setting_aside.tidy_after_job(plan.tasks[position], outcomes[-1], run, results)
        results.jobs[position] = outcomes

    ready: dict[int, Sequence[Step]] = {}
    for position, task in enumerate(plan.tasks):
        if position in results.jobs:
            continue
        if task.reference.path in no_reference:
            finish(position, [failed(task.steps[-1], no_reference[task.reference.path])])
        else:
            ready[position] = task.steps
    _run_each(ready, run, workers, "Calibrating", finish)


def _compare_models(plan: Plan, run: Run, workers: Workers, results: Results) -> None:
    step, results.ensemble_note = ensemble_step(plan, run, results)
    if step:
        _run_each({"ensemble": [step]}, run, workers, "Comparing the models", results.extras.__setitem__)


def _run_phases(plan: Plan, run: Run, workers: Workers, results: Results, to_extract: extraction.Groups) -> None:
    if len(results.jobs) < len(plan.tasks):
        setting_aside.name_in_advance(plan, run, results)
    with results.timing("references"):
        no_reference = _make_references(plan, run, workers, results)
    with results.timing("extraction"):
        _extract_points(plan, to_extract, workers)
    with results.timing("notebooks"):
        _calibrate(plan, run, workers, results, no_reference)
    with results.timing("ensemble"):
        _compare_models(plan, run, workers, results)


def run_in(plan: Plan, folder: Path, force: bool = False) -> Run:
    parameters = plan.parameters
    folders = folders_of(parameters.output_dir, parameters.proxy_dir)
    return Run(plan.study, folders, folder, force, parameters.cell_timeout, code_digest(), parameters.demo)


def _already_done(plan: Plan, run: Run, to_extract: extraction.Groups) -> dict[int, list[Outcome]]:
    """The jobs with nothing to do, by their positions. They count as finished even if the run is stopped."""
    lacking_points = {wanted.job.name for group in to_extract for wanted in group}
    done = {}
    for position, task in enumerate(plan.tasks):
        fusion = task.reference.fusion
        if task.job.name in lacking_points or task.reference.download or (fusion and not recall(fusion, run)):
            continue
        recalled = _recall_all(task.steps, run)
        if recalled:
            done[position] = recalled
    return done


def run_plan(
    plan: Plan, *, workers: int, force: bool = False, scheduler: str | None = None, command: str = ""
) -> tuple[PastRun, bool]:
    """Carry out a plan, and return its record and whether Ctrl-C ended it early. The record is true even then."""
    output_dir = plan.parameters.output_dir
    pool: Workers = DaskWorkers(scheduler) if scheduler else LocalWorkers(workers)
    with closing(pool), sole_use_of(output_dir), one_ctrl_c() as allow_no_more:
        _sweep_partial_files(plan)
        results = Results(time.time(), command, checks=list(Findings(plan.about_notebooks).at("note")))
        results.checks += setting_aside.left_by_killed_runs(output_dir)
        run = run_in(plan, _next_run_folder(output_dir, results), force)
        to_extract = extraction.stale_points(plan, run)
        results.jobs = _already_done(plan, run, to_extract)
        Foresight(run).refuse_any_loss(task for position, task in enumerate(plan.tasks) if position not in results.jobs)
        run.folder.mkdir(parents=True, exist_ok=True)
        if isinstance(pool, DaskWorkers):
            pool.run_folder = run.folder
        was_interrupted = False
        try:
            _run_phases(plan, run, pool, results, to_extract)
            allow_no_more()
        except KeyboardInterrupt:
            say("Stopping, and writing the run's record.")
            results.stopped = "Interrupted"
            was_interrupted = True
        except (MetcalError, OSError) as error:
            allow_no_more()
            results.stopped = explain(error)
        finally:
            pool.close()
            _sweep_partial_files(plan)
        setting_aside.tidy_after_run(plan, run, results)
        results.checks += mixed_results(plan, run, results)
        manifest = write_record(plan, run, results)
    return PastRun(run.folder, manifest), was_interrupted
