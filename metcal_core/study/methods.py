"""A run's methods paragraph: that of its jobs, what it lacks, and how its finding was reached."""

from dataclasses import replace

from metcal_core.base.errors import whole_list
from metcal_core.provenance.manifest import Manifest
from metcal_core.report.methods_paragraph import Paragraph, methods_of
from metcal_core.study.tables import models_by_sites, results_of

_OVER_SITES = (
    "A model's change at a farm, and its noise, were the means over the farm's sites, and it was counted there only if "
    "it had them all."
)
_OVER_MODELS = "The models were given equal weight in each median and range."


def _lacking(manifest: Manifest, status: str, outcome: str) -> list[str]:
    grouped = models_by_sites(job for job in manifest.jobs if job.status == status)
    return [f"The work on {whole_list(models)} {outcome} at {whole_list(sites)}." for sites, models in grouped.items()]


def run_methods(manifest: Manifest) -> Paragraph | None:
    results = results_of(manifest.jobs)
    if not results:
        return None
    edited = []
    for entry in manifest.extras:
        edited += entry.edited
    paragraph = methods_of(results, edited)
    sentences = [paragraph.text]
    if any(result.futures for result in results):
        if any(len(sites) > 1 for sites in manifest.farms.values()):
            sentences.append(_OVER_SITES)
        if len({job.model for job in manifest.jobs if job.is_finished}) > 1:
            sentences.append(_OVER_MODELS)
    sentences += _lacking(manifest, "failed", "failed")
    sentences += _lacking(manifest, "not run", "was not run")
    return replace(paragraph, text=" ".join(sentences))


def methods_text(methods: Paragraph) -> str:
    paragraphs = ["Methods", methods.text]
    if methods.thanks:
        paragraphs += ["Acknowledgements", methods.thanks]
    if methods.references:
        paragraphs += ["References", *methods.references]
    if methods.credits:
        paragraphs += ["Credit and licences", *methods.credits]
    return "\n\n".join(paragraphs) + "\n"
