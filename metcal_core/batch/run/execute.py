"""Running a job's steps in order, and passing over those whose earlier results still stand."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, explain, some
from metcal_core.base.findings import RESULT_MIME_TYPE, Finding
from metcal_core.base.processes import import_jsonschema_quickly
from metcal_core.batch.plan.steps import Step
from metcal_core.batch.run.state import Outcome, Run, failed, inputs_of, last_state, recall, remember
from metcal_core.checks.notebooks import edited_notebooks
from metcal_core.io.disk import sha256, sha256_of, write_atomic
from metcal_core.provenance.comparison import code_digest
from metcal_core.provenance.manifest import MANIFEST
from metcal_core.provenance.notebook_digest import contents_digest
from metcal_core.provenance.run_context import RunContext
from metcal_core.provenance.summary import Summary

_NO_VERDICT = "The notebook showed no verdict. Its last cell must end with mc.verdict(job)."


def _closing_output(notebook: Any) -> dict[str, Any]:
    """The last output that holds a result, in each of its forms. Empty if there is none."""
    outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    return next((data for data in reversed(outputs) if RESULT_MIME_TYPE in data), {})


def _drop_figures_of_changed_files(outcome: Outcome) -> None:
    """Figures are dropped if they are not all of the files as the notebook left them."""
    result, delivered = outcome.result, set(outcome.outputs.values())
    if all(series.sha256 in delivered for series in result.series):
        return
    result.series = [series.model_copy(update={"change": {}}) for series in result.series if series.sha256]
    result.indicators = {}
    if changed := [series.label for series in result.series if series.sha256 not in delivered]:
        message = (
            f"The file of {some(changed)} was changed after it was judged, so no figures are given. The report and "
            "the notebook are not of that file. Move the cell that changes it to before the bias check."
        )
        outcome.findings.append(Finding.of(Check.NOT_AS_SHOWN, message, aspect="changed"))


def _execute(step: Step, run: Run) -> Outcome:
    import_jsonschema_quickly()
    from metcal_core.batch.run import (
        kernel,  # slow to import, and a run with nothing to do needs none
        notebook_heading,
    )
    from metcal_core.study.pages.frame import report_page
    from metcal_core.study.pages.notebook_page import notebook_page

    started, inputs, state = time.perf_counter(), inputs_of(step), last_state(step, run)
    earlier = state.outcome.outputs if state and state.study == run.study else {}
    parameters = step.recorded_as(run.record)
    context = RunContext(step.notebook_digest, str(run.folder), list(earlier.values()), step.edited)
    template = step.template
    notebook, cause = kernel.execute(
        template.path,
        parameters,
        folder=run.folder,
        cell_timeout=run.cell_timeout,
        context=context,
        content=template.content,
    )
    verdict = _closing_output(notebook)
    cause = cause or ("" if verdict else _NO_VERDICT)
    notebook_heading.make_record(notebook, step, run, verdict, cause)
    path = kernel.save(notebook, run.folder / "notebooks" / f"{step.name}.ipynb")
    archived = path.read_bytes()
    records = {str(path): sha256_of(archived)}
    outcome = Outcome(
        name=step.name, scenario=step.scenario, status="done", notebook=str(path), inputs=inputs, records=records
    )
    page = write_atomic(run.folder / "pages" / f"{step.name}.html", notebook_page(notebook, step.name))
    outcome.page = str(page)
    outcome.records[str(page)] = sha256(page)
    outcome.notebook_contents = {records[str(path)]: contents_digest(archived)}
    if cause:
        return outcome.model_copy(update={"status": "failed", "error": template.explained(cause)})
    # As plain types: with nbformat's own, the main process would import that library to receive them.
    handed_over = json.loads(json.dumps(verdict[RESULT_MIME_TYPE]))
    findings = [*map(Finding.from_record, handed_over.pop("findings")), *edited_notebooks(step.edited)]
    outcome.edited = list(step.edited)
    outcome.findings = list(dict.fromkeys(findings))
    outcome.outputs = {output: sha256(Path(output)) for output in handed_over.pop("outputs")}
    outcome.result = Summary.model_validate(handed_over)
    _drop_figures_of_changed_files(outcome)
    for report in (Path(output) for output in outcome.outputs if output.endswith(".md")):
        page = write_atomic(run.folder / "reports" / f"{report.stem}.html", report_page(report))
        outcome.report, outcome.records[str(page)] = str(page), sha256(page)
    outcome.seconds = round(time.perf_counter() - started, 2)
    remember(step, run, outcome)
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
