"""Moving earlier results out of the way, where they cannot pass for this run's."""

from collections.abc import Collection, Iterable
from dataclasses import asdict
from pathlib import Path

from metcal_core.batch.plan.jobs import Task
from metcal_core.batch.run.execute import Outcome, Run, state_path
from metcal_core.findings import Finding
from metcal_core.io.disk import read_cache, sha256
from metcal_core.stages.cache import FORMAT_VERSION

FOLDER = "set_aside"
_YEAR = "[0-9]" * 4


def _set_aside(paths: Iterable[Path], run: Run) -> str:
    """Return what was done, in words."""
    moved, stuck = [], []
    for path in filter(Path.is_file, paths):
        try:
            (run.folder / FOLDER).mkdir(exist_ok=True)
            moved.append(path.replace(run.folder / FOLDER / path.name))
        except OSError:
            stuck.append(path.name)
    note = f"Earlier results were moved to runs/{run.folder.name}/{FOLDER}." if moved else ""
    return (note + (f" These are out of date, and could not be moved: {', '.join(stuck)}." if stuck else "")).strip()


def _results_of(task: Task, run: Run, keep: Collection[str]) -> list[Path]:
    """The job's report and calibrated files, whole or in time slices, that are on disk."""
    paths = [task.job.report_path]
    for scenario in task.sources:
        whole, ending = task.job.calibrated_path(scenario).stem, f"_{task.job.site}_calibrated"
        for pattern in (whole, f"{whole.removesuffix(ending)}_{_YEAR}-{_YEAR}{ending}"):
            paths += [path for suffix in (".met", ".csv") for path in run.output_dir.glob(pattern + suffix)]
    return [path for path in paths if str(path) not in keep and task.job.is_ours(path)]


def tidy_after_job(task: Task, last: Outcome, run: Run) -> None:
    """Set aside whatever the job once wrote for these scenarios and has not now, and say so in its outcome."""
    if last["status"] == "reused" or not (note := _set_aside(_results_of(task, run, last.get("outputs", ())), run)):
        return
    if last["status"] == "failed":
        last["error"] += f" {note}"
    else:
        message = f"A scenario's time slices have changed. {note}"
        last["findings"].append(asdict(Finding("warning", "set aside", message)))


def tidy_ensemble(step_name: str, run: Run) -> str:
    """Set aside an earlier ensemble, if a file that it was made from has changed or gone."""
    outcome = read_cache(state_path(step_name, run), FORMAT_VERSION).get("outcome", {})
    if all(Path(name).is_file() and sha256(Path(name)) == known for name, known in outcome.get("inputs", {}).items()):
        return ""
    own = [path for path in map(Path, outcome["outputs"]) if path.parent == run.output_dir / "ensemble"]
    note = _set_aside(own, run)
    return note and f"The ensemble on disk was out of date. {note}"
