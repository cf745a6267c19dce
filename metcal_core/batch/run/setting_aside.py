"""Keeping earlier results from passing for this run's: they are set aside, or named."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import calibrated_pattern, is_calibrated_met, parse_file_name, safe_name
from metcal_core.batch.plan.jobs import Plan, Task
from metcal_core.batch.run.record import Results, reasons_of
from metcal_core.batch.run.staleness import OLD_ENSEMBLE, EarlierResult, Review
from metcal_core.batch.run.step_state import Outcome, Run
from metcal_core.io.folders import not_among
from metcal_core.provenance.runs import unfinished_runs
from metcal_core.provenance.stale_list import record_in_advance, write_note
from metcal_core.provenance.workspace import SET_ASIDE, set_aside

_PERIOD = "[0-9][0-9][0-9][0-9]-[0-9][0-9][0-9][0-9]"


def _set_aside(paths: Iterable[Path], reason: str, run: Run, results: Results) -> str:
    """Return what was done, in words."""
    moved, stuck = [], []
    for path in filter(Path.is_file, paths):
        try:
            moved.append(set_aside(path, run.folder / SET_ASIDE).name)
        except (MetcalError, OSError):
            stuck.append(path.name)
    results.set_aside |= dict.fromkeys(moved, reason)
    note = f"Earlier results were moved to runs/{run.folder.name}/{SET_ASIDE}." if moved else ""
    return (note + (f" These are out of date, and could not be moved: {', '.join(stuck)}." if stuck else "")).strip()


def _time_slices_by_site(output_dir: Path) -> dict[str, list[Path]]:
    by_site: dict[str, list[Path]] = {}
    for path in output_dir.glob(f"*_{_PERIOD}_*"):
        if path.suffix in (".met", ".csv") and (name := parse_file_name(path.name)):
            by_site.setdefault(name.site, []).append(path)
    return by_site


def _weather_files(task: Task, last: Outcome, run: Run, results: Results) -> Iterator[Path]:
    """Any that the job may have for these scenarios. The folder is listed again only if a calibration has failed."""
    if results.time_slices is None or (last.status == "failed" and last.notebook and not last.scenario):
        results.time_slices = _time_slices_by_site(run.output_dir)
    job = task.job
    for scenario in task.sources:
        whole = job.calibrated_path(scenario)
        yield from (whole, whole.with_suffix(".csv"))
        pattern = calibrated_pattern(job.model, f"{safe_name(scenario)}_{_PERIOD}", job.site)
        yield from (path for path in results.time_slices.get(job.site, []) if path.with_suffix(".met").match(pattern))


def tidy_after_job(task: Task, last: Outcome, run: Run, results: Results) -> None:
    """Set aside whatever the job once wrote for these scenarios and has not now, and say so in its outcome."""
    if last.status == "reused":
        return
    job = task.job
    paths = [job.report_path, *_weather_files(task, last, run, results)]

    def leftover(found: Iterable[Path]) -> list[Path]:
        return list(filter(job.is_ours, not_among(found, last.outputs)))

    # A figure from other parameters would pass for a part of this result.
    figures = leftover(job.diagnostic_path("").parent.glob(f"{job.name}_*"))
    _set_aside(figures, "diagnostics that their job no longer makes", run, results)
    reason = "their job failed" if last.status == "failed" else "a scenario's periods have changed"
    if note := _set_aside(leftover(paths), reason, run, results):
        if last.status == "failed":
            last.error = f"{last.error} {note}"
        else:
            message = f"A scenario's periods have changed. {note}"
            last.findings.append(Finding.of(Check.SET_ASIDE, message))


def _earlier_results(plan: Plan, results: Results) -> list[EarlierResult]:
    return Review(plan.parameters.whole, plan.resolver, plan.notebooks, results.confirmed).earlier_results()


def name_in_advance(plan: Plan, run: Run, results: Results) -> None:
    """Name what is about to be outdated before any of it is replaced, since a run that is killed cannot do so after."""
    record_in_advance(run.folder, reasons_of(_earlier_results(plan, results), run))


def left_by_killed_runs(output_dir: Path) -> list[Finding]:
    """They have no record of their own to say so."""
    findings = []
    for folder in unfinished_runs(output_dir):
        names = sorted((path.name for path in folder.glob(f"{SET_ASIDE}/*")), key=is_calibrated_met, reverse=True)
        if names:
            message = f"Run {folder.name} never ended. It had moved {some(names, 6)} to runs/{folder.name}/{SET_ASIDE}."
            findings.append(Finding.of(Check.SET_ASIDE, message, len(names)))
    return findings


def _tidy_fusions(plan: Plan, run: Run, results: Results, confirmed: Collection[str]) -> None:
    fused = {}
    for task in plan.tasks:
        if task.reference.fusion and task.reference.fusion.name in results.extras:
            fused[task.job.fusion_figure_path("").name] = task.job
    for path in not_among(sorted(run.output_dir.glob("reference/*_figure_*")), confirmed) if fused else ():
        job = fused.get("".join(path.name.partition("_figure_")[:2]))
        if job and job.is_ours(path):
            _set_aside([path], "figures that their fusion no longer makes", run, results)


def tidy_after_run(plan: Plan, run: Run, results: Results) -> None:
    """Set aside the outdated results of this run's jobs and ensemble, and name those of any other job."""
    confirmed = results.confirmed
    _tidy_fusions(plan, run, results, confirmed)
    ended = {plan.tasks[position].job.name for position in results.jobs}
    has_ensemble = any(Path(path).parent == run.output_dir / "ensemble" for path in confirmed)
    note = ""
    for result in _earlier_results(plan, results):
        if result.job and result.reason and result.can_be_remade and result.job.stem in ended:
            _set_aside([result.path], result.reason, run, results)
        elif result.past and not result.job and (result.reason or has_ensemble):
            note = _set_aside([result.path], OLD_ENSEMBLE, run, results) or note
        if result.path.exists():
            results.earlier.append(result)
    if note:
        results.ensemble_note = f"{results.ensemble_note} The ensemble on disk was out of date. {note}".strip()
    try:
        write_note(run.folder, reasons_of(results.earlier, run))
    except MetcalError as error:
        results.stopped = results.stopped or str(error)
