"""What a run's manifest comes to: the verdict on each job and on the whole."""

from collections import Counter
from collections.abc import Mapping

from metcal_core.base.checklist import Check
from metcal_core.base.errors import plural
from metcal_core.base.findings import Finding
from metcal_core.base.names import is_calibrated_met
from metcal_core.provenance.manifest import Entry, JobEntry, Manifest
from metcal_core.report.causes import Fitness, fitness, is_judged, unchecked_places, what_ready_means

SUMMARY, INDEX = "summary.csv", "index.html"
INDICATORS, METHODS = "indicators.csv", "methods.txt"
_NOT_JUDGED = Finding.of(
    Check.NOT_JUDGED, "The files were not tested for bias, as in runs of metcal 0.1. Run the study again."
)


def by_reason(files: Mapping[str, str]) -> dict[str, list[str]]:
    """The names of the files that were set aside, or are from earlier runs, grouped by why. The .met files lead."""
    groups: dict[str, list[str]] = {}
    for name in sorted(files, key=is_calibrated_met, reverse=True):
        groups.setdefault(files[name], []).append(name.removeprefix("../../"))
    return groups


def concerns_of(entry: Entry) -> list[Finding]:
    """What an entry's verdict rests on. A failed one has no files, so its error is all that matters."""
    if not entry.is_finished:
        return []
    if isinstance(entry, JobEntry) and not is_judged(entry.checks):
        return [*entry.warnings, _NOT_JUDGED]
    return entry.warnings


def run_fitness(manifest: Manifest) -> Fitness:
    worst = fitness([*manifest.checks, *(concern for entry in manifest.entries for concern in concerns_of(entry))])
    return Fitness.CARE if worst is Fitness.READY and manifest.earlier else worst


def _failures(manifest: Manifest) -> int:
    """A failed fusion is already counted in the jobs that needed it."""
    failed_jobs = sum(job.status == "failed" for job in manifest.jobs)
    return failed_jobs or sum(extra.status == "failed" for extra in manifest.extras)


def has_failed(manifest: Manifest) -> bool:
    """Files that are unfit for simulation are no failure of the run."""
    return bool(manifest.stopped or _failures(manifest))


def closing_words(manifest: Manifest) -> str:
    """A sentence or two on how the run ended, with its verdict."""
    worst = run_fitness(manifest)
    each = Counter(fitness(concerns_of(job)) for job in manifest.jobs if job.is_finished)
    counts = f"{each.total()} of {plural(len(manifest.jobs), 'job')} finished"
    if len(each) > 1:
        counts += ": " + ", ".join(f"{each[kind]} {kind.value.lower()}" for kind in Fitness if kind in each)
    checks = [job.checks for job in manifest.jobs if job.is_finished]
    of_those = f" Verdict on those: {worst.value}. {unchecked_places(checks)}".rstrip() if each else ""
    if manifest.stopped:
        return f"Stopped early: {manifest.stopped.rstrip('.')}. {counts}.{of_those} The same command carries on."
    if failures := _failures(manifest):
        return f"{failures} failed. {counts}.{of_those}"
    text = f"Verdict: {worst.value}. {counts}."
    if manifest.earlier:
        text += f" Beside its results: {plural(len(manifest.earlier), 'file')} from other runs, not to be compared."
    if worst is Fitness.READY and checks:
        text += f" {what_ready_means(checks)}"
    return f"{text} {unchecked_places(checks)}".rstrip()
