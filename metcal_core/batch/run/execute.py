"""Running a job's steps in order, and passing over those whose earlier results still stand."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metcal_core.batch.plan.steps import Step
from metcal_core.errors import MetcalError, explain
from metcal_core.findings import RESULT_MIME_TYPE
from metcal_core.io.disk import digest, sha256, write_atomic
from metcal_core.stages import cache as freshness
from metcal_core.stages.job import PRIVATE_FOLDER

# What became of a step: its status ("done", "reused" or "failed"), notebook, files, findings and time.
Outcome = dict[str, Any]


@dataclass(frozen=True)
class Run:
    """What every step of a run shares."""

    output_dir: Path
    folder: Path
    force: bool
    cell_timeout: int
    code: str


def state_path(step_name: str, run: Run) -> Path:
    return run.output_dir / PRIVATE_FOLDER / "steps" / f"{step_name}.json"


def _inputs_and_key(step: Step, run: Run) -> tuple[dict[str, str], str]:
    inputs = {str(path): sha256(path) for path in step.inputs if path.is_file()}
    return inputs, digest([step.parameters, sha256(step.template), run.code, inputs])


def recall(step: Step, run: Run) -> Outcome | None:
    """The earlier outcome, if the inputs, parameters, notebook and code are unchanged and the outputs intact."""
    try:
        state = None if run.force else freshness.still_made(state_path(step.name, run), _inputs_and_key(step, run)[1])
    except OSError:
        return None
    return state["outcome"] | {"status": "reused", "seconds": 0.0} if state else None


def failed(step: Step, cause: str) -> Outcome:
    return {"name": step.name, "scenario": step.scenario, "status": "failed", "error": cause}


def _result(notebook: Any) -> dict[str, Any]:
    outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    results = [data[RESULT_MIME_TYPE] for data in outputs if RESULT_MIME_TYPE in data]
    if not results:
        raise MetcalError("The notebook showed no verdict. Its last cell must end with mc.verdict(job).")
    return dict(results[-1])


def _remove_outdated_diagnostics(step: Step, run: Run, outputs: list[Path]) -> None:
    """A figure from other parameters would pass for a part of this result."""
    for name, known in freshness.remembered_outputs(state_path(step.name, run)).items():
        path = Path(name)
        is_evidence = any(path.is_relative_to(run.output_dir / folder) for folder in ("diagnostics", "ensemble"))
        outdated = is_evidence and path not in outputs
        if outdated and path.is_file() and sha256(path) == known:
            path.unlink()


def _execute(step: Step, run: Run) -> Outcome:
    import nbformat  # these are slow to import, and a run with nothing to do needs none of them

    from metcal_core.batch.run import kernel
    from metcal_core.records.pages import report_page

    started = time.perf_counter()
    inputs, key = _inputs_and_key(step, run)
    notebook, cause = kernel.execute(step.template, step.parameters, folder=run.folder, cell_timeout=run.cell_timeout)
    path = run.folder / "notebooks" / f"{step.name}.ipynb"
    write_atomic(path, nbformat.v4.writes(notebook) + "\n")
    outcome: Outcome = {"name": step.name, "scenario": step.scenario, "notebook": str(path), "inputs": inputs}
    records = [path]
    if cause:
        return outcome | failed(step, cause) | {"records": {str(path): sha256(path)}}
    result = _result(notebook)
    outputs = list(map(Path, result.pop("outputs")))
    for report in (output for output in outputs if output.suffix == ".md"):
        records.append(write_atomic(run.folder / "reports" / f"{report.stem}.html", report_page(report)))
        outcome["report"] = str(records[-1])
    outcome |= {
        "status": "done",
        "seconds": round(time.perf_counter() - started, 2),
        "outputs": {str(output): sha256(output) for output in outputs},
        "records": {str(record): sha256(record) for record in records},
        "findings": result.pop("findings"),
        "result": result,
    }
    _remove_outdated_diagnostics(step, run, outputs)
    freshness.remember(state_path(step.name, run), key, outcome["outputs"] | outcome["records"], outcome=outcome)
    return outcome


def run_steps(steps: Sequence[Step], run: Run) -> list[Outcome]:
    """Run the steps up to the first that fails."""
    if freshness.code_digest() != run.code:
        cause = "A worker has another version of metcal or its libraries. Start it from the same environment."
        return [failed(steps[0], cause)]
    if not run.folder.is_dir():
        return [failed(steps[0], f'A worker cannot see "{run.folder}". All must share one file system.')]
    outcomes = []
    for step in steps:
        try:
            outcomes.append(recall(step, run) or _execute(step, run))
        except (MetcalError, OSError) as error:
            outcomes.append(failed(step, explain(error)))
        if outcomes[-1]["status"] == "failed":
            break
    return outcomes
