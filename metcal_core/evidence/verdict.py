"""The close of a notebook: a verdict for the reader, and the same as data for the batch's record."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Protocol

from metcal_core.errors import plural
from metcal_core.findings import RESULT_MIME_TYPE, Findings
from metcal_core.stages.job import Job

_COLOURS = {"error": "#D55E00", "warning": "#E69F00", "ok": "#009E73"}


def headline(findings: Findings) -> str:
    errors, warnings, notes = (len(findings.at(level)) for level in ("error", "warning", "note"))
    counts = f"{plural(len(findings.at('ok')), 'check')} passed, with {plural(notes, 'note')}."
    if errors:
        return f"Failed with {plural(errors, 'error')}. Do not use these files."
    if warnings:
        return f"Passed with {plural(warnings, 'warning')}: read before use. {counts}"
    return f"Passed. {counts}"


@dataclass(frozen=True)
class Verdict:
    findings: Findings
    outputs: list[str]
    details: Mapping[str, Any]
    remarks: list[str]

    def __repr__(self) -> str:
        return "\n".join([*self.remarks, headline(self.findings), *map(str, self.findings.at("error", "warning"))])

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        remarks = self.findings.at("error", "warning", "note")
        colour = _COLOURS.get(remarks[0].level if remarks else "ok", _COLOURS["ok"])
        banner = f'<p style="border-left:6px solid {colour};padding:8px"><b>{escape(headline(self.findings))}</b></p>'
        banner = "".join(f'<p class="mathjax_ignore"><b>{escape(text)}</b></p>' for text in self.remarks) + banner
        passed = f"<details><summary>Checks passed</summary>{self.findings.at('ok')._repr_html_()}</details>"
        return {
            "text/plain": repr(self),
            "text/html": banner + (remarks._repr_html_() if remarks else "") + passed,
            RESULT_MIME_TYPE: {"findings": self.findings.records(), "outputs": self.outputs, **self.details},
        }


class Work(Protocol):
    """A job, an ensemble, or anything else that keeps its findings and outputs."""

    findings: Findings
    outputs: list[Path]


def _left_behind(job: Job) -> list[Path]:
    """The calibrated files of this model and site that lie beside those just written, and were not."""
    written = [path for path in job.outputs if path.name.endswith("_calibrated.met")]
    start, _, end = job.calibrated_path("SCENARIO").name.rpartition("SCENARIO")
    beside = written[-1].parent.glob(f"{start}*{end}") if written else ()
    return sorted(path for path in beside if path not in written)


def verdict(job: Work, details: Mapping[str, Any] | None = None) -> Verdict:
    """Sum up a job. It must be a notebook's last result, since the batch reads the findings and outputs from it.

    Parameters
    ----------
    job : Job
        Or an ensemble, or anything else that has `findings` and `outputs`.
    details : mapping, optional
        Figures for the run's summary, such as `headline_figures` gives.

    Returns
    -------
    Verdict
        It displays the findings and what became of the files. An archived notebook's says whether it got the
        recorded bytes.
    """
    job.findings.stop_on_error()
    workspace = getattr(job, "workspace", None)
    remarks = workspace.remarks(_left_behind(job) if isinstance(job, Job) else ()) if workspace else []
    return Verdict(Findings(job.findings), [str(path.absolute()) for path in job.outputs], details or {}, remarks)
