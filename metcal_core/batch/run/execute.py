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
from metcal_core.batch.run.step_state import Outcome, Run, failed, inputs_of, last_state, recall, remember
from metcal_core.checks.edited_notebooks import edited_notebooks
from metcal_core.io.disk import sha256, sha256_of, write_atomic
from metcal_core.provenance.comparison import code_digest
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.manifest import MANIFEST
from metcal_core.provenance.notebook_digest import contents_digest
from metcal_core.provenance.run_context import RunContext

_NO_VERDICT = "The notebook showed no verdict. Its last cell must end with mc.verdict(job)."


def _closing_output(notebook: Any) -> dict[str, Any]:
    """The last output that holds a result, in each of its forms. Empty if there is none."""
    closing = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if RESULT_MIME_TYPE in output.get("data", {}):
                closing = output["data"]
    return closing


def _import_slow_modules() -> None:
    """A run with nothing to do needs none of them, and they are no part of a step's time."""
    import_jsonschema_quickly()
    from metcal_core.batch.run import kernel, notebook_heading  # noqa: F401
    from metcal_core.study.pages import frame, notebook_page  # noqa: F401


def _replaceable_digests(step: Step, run: Run) -> list[str]:
    state = last_state(step, run)
    if state and state.study == run.study:
        return list(state.outcome.outputs.values())
    return []


def _run_notebook(step: Step, run: Run) -> tuple[Any, str]:
    from metcal_core.batch.run import kernel

    context = RunContext(step.notebook_digest, str(run.folder), _replaceable_digests(step, run), step.edited)
    return kernel.execute(
        step.template.path,
        step.recorded_as(run.record),
        folder=run.folder,
        cell_timeout=run.cell_timeout,
        context=context,
        content=step.template.content,
    )


def _archive(outcome: Outcome, notebook: Any, run: Run) -> None:
    from metcal_core.batch.run import kernel
    from metcal_core.study.pages.notebook_page import notebook_page

    path = kernel.save(notebook, run.folder / "notebooks" / f"{outcome.name}.ipynb")
    archived = path.read_bytes()
    checksum = sha256_of(archived)
    page = write_atomic(run.folder / "pages" / f"{outcome.name}.html", notebook_page(notebook, outcome.name))
    outcome.notebook = str(path)
    outcome.page = str(page)
    outcome.records = {str(path): checksum, str(page): sha256(page)}
    outcome.notebook_contents = {checksum: contents_digest(archived)}


def _take_result(outcome: Outcome, verdict: dict[str, Any], step: Step) -> None:
    # As plain types: with nbformat's own, the main process would import that library to receive them.
    handed_over = json.loads(json.dumps(verdict[RESULT_MIME_TYPE]))
    findings = [*map(Finding.from_record, handed_over.pop("findings")), *edited_notebooks(step.edited)]
    outcome.edited = list(step.edited)
    outcome.findings = list(dict.fromkeys(findings))
    outcome.outputs = {output: sha256(Path(output)) for output in handed_over.pop("outputs")}
    outcome.result = Summary.model_validate(handed_over)


def _drop_figures_of_changed_files(outcome: Outcome) -> None:
    """Figures are dropped if they are not all of the files as the notebook left them."""
    result = outcome.result
    delivered = set(outcome.outputs.values())
    undelivered = [series for series in result.series if series.sha256 not in delivered]
    if not undelivered:
        return
    result.series = [series.model_copy(update={"change": {}}) for series in result.series if series.sha256]
    result.indicators = {}
    changed = [series.label for series in undelivered if series.sha256]
    if changed:
        message = (
            f"The file of {some(changed)} was changed after it was judged, so no figures are given. The report and "
            "the notebook are not of that file. Move the cell that changes it to before the bias check."
        )
        outcome.findings.append(Finding.of(Check.NOT_AS_SHOWN, message, aspect="changed"))


def _write_report_pages(outcome: Outcome, run: Run) -> None:
    from metcal_core.study.pages.frame import report_page

    for output in outcome.outputs:
        if output.endswith(".md"):
            report = Path(output)
            page = write_atomic(run.folder / "reports" / f"{report.stem}.html", report_page(report))
            outcome.report = str(page)
            outcome.records[str(page)] = sha256(page)


def _execute(step: Step, run: Run) -> Outcome:
    _import_slow_modules()
    from metcal_core.batch.run import notebook_heading

    started = time.perf_counter()
    outcome = Outcome(name=step.name, scenario=step.scenario, status="done", inputs=inputs_of(step))
    notebook, cause = _run_notebook(step, run)
    verdict = _closing_output(notebook)
    if not cause and not verdict:
        cause = _NO_VERDICT
    notebook_heading.make_record(notebook, step, run, verdict, cause)
    _archive(outcome, notebook, run)
    if cause:
        return outcome.model_copy(update={"status": "failed", "error": step.template.explained(cause)})
    _take_result(outcome, verdict, step)
    _drop_figures_of_changed_files(outcome)
    _write_report_pages(outcome, run)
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
            outcome = recall(step, run)
            if outcome is None:
                outcome = _execute(step, run)
        except (MetcalError, OSError) as error:
            outcome = failed(step, explain(error))
        outcomes.append(outcome)
        if outcome.status == "failed":
            break
    return outcomes
