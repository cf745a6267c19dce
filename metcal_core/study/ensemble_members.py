"""Which models, sites and futures an ensemble has. A batch and the notebook by hand both ask this."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from metcal_core.base.errors import some
from metcal_core.base.names import site_label
from metcal_core.provenance.manifest import JobEntry


class Members(NamedTuple):
    """`futures` are labels. `left_out` describes the models, sites and futures that the jobs do not all have."""

    jobs: list[JobEntry]
    futures: list[str]
    left_out: list[str]

    @property
    def parameters(self) -> dict[str, Any]:
        """Those of the ensemble's notebook."""
        return {
            "baseline_scenarios": {job.model: job.result.baseline for job in self.jobs},
            "scenarios": self.futures,
            "sites": list(dict.fromkeys((job.lat, job.lon) for job in self.jobs)),
            "left_out": self.left_out,
        }

    @property
    def note(self) -> str:
        return f"Left out of the ensemble: {some(self.left_out, 20)}." if self.left_out else ""

    @property
    def why_none(self) -> str:
        """Empty if there is an ensemble."""
        if len({job.model for job in self.jobs}) < 2:
            return f"No ensemble was made, since it needs two models. {self.note}".strip()
        if not self.futures:
            return f"No ensemble was made. {self.note} Give the models one period with the years parameter."
        return ""


def _place(job: JobEntry) -> str:
    label = site_label(job.lat, job.lon)
    return f"{job.name} ({label})" if job.name else label


def members_among(jobs: Sequence[JobEntry]) -> Members:
    # A site at which no model finished says nothing against any one model.
    sites = {job.site for job in jobs if job.is_finished}
    unreached = {job.site for job in jobs if job.status == "not run"}
    lost_models: dict[str, str] = {}
    lost_sites: dict[str, str] = {}
    for job in jobs:
        if job.site not in sites:
            why = "it was not run" if job.site in unreached else "every model failed"
            lost_sites[job.site] = f"the site {_place(job)} ({why})"
        elif not job.is_finished:
            why = "it failed" if job.status == "failed" else "it was not run"
            lost_models[job.model] = f"{job.model} ({why})"
    used = [job for job in jobs if job.site in sites and job.model not in lost_models]
    labels_of_each = [[series.label for series in job.result.futures] for job in used]
    futures, lost_futures = [], []
    for label in dict.fromkeys(label for labels in labels_of_each for label in labels):
        if all(label in labels for labels in labels_of_each):
            futures.append(label)
        else:
            lost_futures.append(f"{label} (not every model has that period)")
    return Members(used, futures, [*lost_models.values(), *lost_sites.values(), *sorted(lost_futures)])
