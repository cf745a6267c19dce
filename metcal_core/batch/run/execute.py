"""Running a job's steps in order, and passing over those whose earlier results still stand."""

import json
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from metcal_core.batch.plan.steps import Step
from metcal_core.batch.run.state import Outcome, Run, failed, inputs_and_key, last_state, recall, remember
from metcal_core.errors import MetcalError, explain
from metcal_core.findings import RESULT_MIME_TYPE
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.provenance.assignment import in_batch
from metcal_core.provenance.runs import MANIFEST, code_digest

_NO_VERDICT = "The notebook showed no verdict. Its last cell must end with mc.verdict(job)."


def _verdict(notebook: Any) -> dict[str, Any]:
    """The last output that holds a result, in each of its forms. Empty if there is none."""
    outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    return next((data for data in reversed(outputs) if RESULT_MIME_TYPE in data), {})


def _execute(step: Step, run: Run) -> Outcome:
    from metcal_core.batch.run import heading, kernel  # slow to import, and a run with nothing to do needs none
    from metcal_core.records.pages import report_page

    started, (inputs, key), state = time.perf_counter(), inputs_and_key(step, run), last_state(step, run)
    earlier = state.outcome.outputs if state and state.study == run.study else {}
    parameters = step.recorded_as(run.record)
    assignment = in_batch(run.folder, list(earlier.values()), step.method)
    notebook, cause = kernel.execute(
        step.template, parameters, folder=run.folder, cell_timeout=run.cell_timeout, assignment=assignment
    )
    verdict = _verdict(notebook)
    cause = cause or ("" if verdict else _NO_VERDICT)
    heading.make_record(notebook, step, run, verdict, cause)
    path = kernel.save(notebook, run.folder / "notebooks" / f"{step.name}.ipynb")
    outcome = Outcome(step.name, step.scenario, "done", notebook=str(path), inputs=inputs)
    outcome.records[str(path)] = sha256(path)
    if cause:
        return replace(outcome, status="failed", error=cause)
    # As plain types: with nbformat's own, the main process would import that library to receive them.
    outcome.result = json.loads(json.dumps(verdict[RESULT_MIME_TYPE]))
    outcome.findings = outcome.result.pop("findings")
    outcome.outputs = {output: sha256(Path(output)) for output in outcome.result.pop("outputs")}
    for report in (Path(output) for output in outcome.outputs if output.endswith(".md")):
        page = write_atomic(run.folder / "reports" / f"{report.stem}.html", report_page(report))
        outcome.report, outcome.records[str(page)] = str(page), sha256(page)
    outcome.seconds = round(time.perf_counter() - started, 2)
    remember(step, run, key, outcome)
    return outcome


def run_steps(steps: Sequence[Step], run: Run) -> list[Outcome]:
    """Run the steps up to the first that fails."""
    if code_digest() != run.code:
        cause = "A worker has another version of metcal or its libraries. Start it from the same environment."
        return [failed(steps[0], cause)]
    if not run.folder.is_dir():
        return [failed(steps[0], f'A worker cannot see "{run.folder}". All must share one file system.')]
    outcomes = []
    for step in steps:
        try:
            if (run.folder / MANIFEST).exists():  # Dask cannot cancel a call that has begun
                raise MetcalError("The run has ended.")
            outcomes.append(recall(step, run) or _execute(step, run))
        except (MetcalError, OSError) as error:
            outcomes.append(failed(step, explain(error)))
        if outcomes[-1].status == "failed":
            break
    return outcomes
