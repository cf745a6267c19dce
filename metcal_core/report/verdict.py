"""The close of a notebook: a verdict for the reader, and the same as data for the batch's record."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Protocol

from metcal_core.base.findings import RESULT_MIME_TYPE, Findings, html_table
from metcal_core.base.names import calibrated_pattern, is_calibrated_met
from metcal_core.checks.edited_notebooks import edited_notebooks
from metcal_core.job import Job
from metcal_core.provenance.job_result import Summary
from metcal_core.report.causes import Cause, Fitness, causes, fitness, is_judged, unchecked_places, what_ready_means
from metcal_core.report.crop_changes import UNFIT_FIGURES, changes_in_words, explanation_of, main_table
from metcal_core.report.header_verdict import in_a_line, stamp
from metcal_core.report.markup import markdown_table, markdown_text

_COLOURS = {Fitness.UNFIT: "#D55E00", Fitness.CARE: "#E69F00", Fitness.READY: "#009E73"}


@dataclass(frozen=True)
class Verdict:
    findings: Findings
    outputs: list[str]
    details: Mapping[str, Any]
    remarks: list[str]

    @property
    def fitness(self) -> Fitness:
        return Fitness.UNFIT if self.findings.at("error") else fitness(self.findings)

    @property
    def _causes(self) -> list[Cause]:
        return causes([self.findings])

    @property
    def _headline(self) -> str:
        """A proxy that passed its checks may still end in files that are not fit."""
        is_one_step = self.fitness is Fitness.READY and not is_judged(self.findings)
        return "This step passed its checks." if is_one_step else f"Verdict: {self.fitness.value}."

    @property
    def _qualification(self) -> str:
        if errors := self.findings.at("error"):
            return " ".join(map(str, errors))
        if not is_judged(self.findings):
            return "The calibration's report says whether the .met files are fit for simulation."
        meaning = "" if self._causes else what_ready_means([self.findings])
        return f"{meaning} {unchecked_places([self.findings])}".strip()

    @property
    def _result(self) -> Summary:
        return Summary.model_validate(dict(self.details)) if "indicators" in self.details else Summary()

    @property
    def reasons_in_markdown(self) -> str:
        lines = [f"**{self._headline}** {markdown_text(self._qualification)}", ""]
        for number, cause in enumerate(self._causes, 1):
            remedy = f" *{markdown_text(cause.remedy)}*" if cause.remedy else ""
            lines.append(f"{number}. **{markdown_text(cause.title)}:** {markdown_text(cause.text)}{remedy}")
        return "\n".join(lines).strip()

    def __repr__(self) -> str:
        headline = f"{self._headline} {self._qualification}".strip()
        reasons = [f"{number}. {cause}" for number, cause in enumerate(self._causes, 1)]
        return "\n".join([*self.remarks, headline, *reasons, *changes_in_words(self._result)])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        reasons = "".join(
            f"<li><b>{escape(c.title)}:</b> {escape(c.text)} {escape(c.remedy)}</li>" for c in self._causes
        )
        html = "".join(f'<p class="mathjax_ignore"><b>{escape(text)}</b></p>' for text in self.remarks)
        html += (
            f'<div class="mathjax_ignore" style="border-left:6px solid {_COLOURS[self.fitness]};padding:4px 12px">'
            f"<p><b>{self._headline}</b> {escape(self._qualification)}</p><ol>{reasons}</ol></div>"
        )
        markdown = self.reasons_in_markdown
        result = self._result
        if result.indicators:
            headings, *rows = main_table(result)
            note = explanation_of(result)
            if self.fitness is Fitness.UNFIT:
                note = f"{UNFIT_FIGURES} {note}"
            html += f"{html_table(headings, rows)}<p>{note}</p>"
            markdown += f"\n\n{markdown_table(headings, rows)}\n\n{note}"
        folded = {"Warnings, repairs and notes": self.findings.at("warning", "note"), "Passed": self.findings.at("ok")}
        for title, found in folded.items():
            if found:
                html += f"<details><summary>{title}: {len(found)}</summary>{found._repr_html_()}</details>"
        return {
            "text/plain": repr(self),
            "text/markdown": markdown,
            "text/html": html,
            RESULT_MIME_TYPE: {"findings": self.findings.records(), "outputs": self.outputs, **self.details},
        }


class Work(Protocol):
    """A job, an ensemble, or anything else that keeps its findings and outputs."""

    findings: Findings
    outputs: list[Path]


def _left_behind(job: Work) -> Iterator[Path]:
    """The calibrated files of this model and site that lie beside those just written, and were not."""
    written = list(filter(is_calibrated_met, job.outputs))
    if written and isinstance(job, Job):
        beside = written[-1].parent.glob(calibrated_pattern(job.model, "*", job.site))
        yield from sorted(path for path in beside if path not in written)


def _stamped(job: Job, details: Mapping[str, Any]) -> dict[str, Any]:
    """Put the verdict into the files, and give the details with their new digests and what their headers say."""
    summary = Summary.model_validate(dict(details))
    restamped = stamp(job, {series.label: series.sha256 for series in summary.series})
    stamped = {**details, "header_verdicts": sorted({in_a_line(job, label) for label in job.written})}
    if restamped and summary.series:
        for series in summary.series:
            series.sha256 = restamped.get(str(series.sha256), series.sha256)
        stamped["series"] = summary.plain()["series"]
    return stamped


def verdict(job: Work, details: Mapping[str, Any] | None = None) -> Verdict:
    """Sum up a job. It must be a notebook's last result, since the batch reads the findings and outputs from it.

    Parameters
    ----------
    job : Job
        The job to sum up. It may also be an ensemble, or anything else that has `findings` and `outputs`.
    details : mapping, optional
        Figures for the run's summary, such as `headline_figures` gives.

    Returns
    -------
    Verdict
        It displays whether the files are fit for simulation, why, and what became of them.
        The header of each .met file that the job has written is given the verdict too.
        In an archived notebook, it says whether the files came out the same as those of the recorded run.
    """
    job.findings.stop_on_error()
    workspace = getattr(job, "workspace", None)
    if workspace:
        job.findings.renew("notebooks", edited_notebooks(workspace.edited))
    if isinstance(job, Job) and job.written:
        details = _stamped(job, details or {})
    remarks = workspace.remarks(_left_behind(job)) if workspace else []
    return Verdict(Findings(job.findings), [str(path.absolute()) for path in job.outputs], details or {}, remarks)
