"""What a run's manifest comes to: the verdict on each job, and their count."""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import Enum

from metcal_core.base.checklist import Check
from metcal_core.base.errors import and_list, plural
from metcal_core.base.findings import Finding
from metcal_core.base.names import is_calibrated_met
from metcal_core.provenance.manifest import Entry, JobEntry, Manifest
from metcal_core.report.causes import Fitness, fitness, is_judged, unchecked_places, what_ready_means
from metcal_core.study.by_chance import against_chance

SUMMARY, INDEX = "summary.csv", "index.html"
CHANGES, INDICATORS, METHODS = "changes.csv", "indicators.csv", "methods.txt"
_NOT_JUDGED = Finding.of(
    Check.NOT_JUDGED, "The files were not tested for bias, as in runs of metcal 0.1. Run the study again."
)


class State(Enum):
    """What became of a job: its name, and the words for one such job and for several."""

    READY = "ready", "is ready", "are ready"
    CARE = "use with care", "needs care", "need care"
    UNFIT = "not fit for simulation", "is not fit for simulation", "are not fit for simulation"
    FAILED = "failed", "failed", "failed"
    NOT_RUN = "not run", "was not run", "were not run"

    def __str__(self) -> str:
        return self.value[0]

    def verb(self, count: int) -> str:
        return self.value[1 if count == 1 else 2]


def by_reason(files: Mapping[str, str]) -> dict[str, list[str]]:
    """The names of the files that were set aside, or are from earlier runs, grouped by why. The .met files lead."""
    groups: dict[str, list[str]] = {}
    for name in sorted(files, key=is_calibrated_met, reverse=True):
        groups.setdefault(files[name], []).append(name.removeprefix("../../"))
    return groups


def concerns_of(entry: Entry) -> list[Finding]:
    """What an entry's verdict rests on. A failure, or an ensemble that lacks a model, is no doubt about any file."""
    if not entry.is_finished:
        return []
    if isinstance(entry, JobEntry) and not is_judged(entry.checks):
        return [*entry.warnings, _NOT_JUDGED]
    return [warning for warning in entry.warnings if warning.check is not Check.LEFT_OUT]


def state_of(job: JobEntry) -> State:
    if job.is_finished:
        return State[fitness(concerns_of(job)).name]
    return State.FAILED if job.status == "failed" else State.NOT_RUN


def has_failed(manifest: Manifest) -> bool:
    """Files that are unfit for simulation are no failure of the run."""
    return bool(manifest.stopped) or any(entry.status == "failed" for entry in manifest.entries)


def one_verdict(manifest: Manifest) -> Fitness | None:
    """None unless the run went to its end, and its jobs all have the same."""
    if has_failed(manifest) or len(set(map(state_of, manifest.jobs))) > 1:
        return None
    concerns = list(manifest.checks)
    for entry in manifest.entries:
        concerns += concerns_of(entry)
    worst = fitness(concerns)
    return Fitness.CARE if worst is Fitness.READY and manifest.earlier else worst


def _tally(jobs: Sequence[JobEntry]) -> str:
    counts = Counter(map(state_of, jobs))
    parts: list[str] = []
    for state in filter(counts.__contains__, State):
        how_many = f"{counts[state]:,}" if parts else plural(counts[state], "job")
        parts.append(f"{how_many} {state.verb(counts[state])}")
    return and_list(parts)


def closing_words(manifest: Manifest) -> str:
    """A few sentences on how the run ended, with its verdict."""
    verdict = one_verdict(manifest)
    finished = [job for job in manifest.jobs if job.is_finished]
    checks = [job.checks for job in finished]
    sentences = [
        f"Verdict: {verdict.value if verdict else _tally(manifest.jobs)}.",
        f"{len(finished):,} of {plural(len(manifest.jobs), 'job')} finished.",
    ]
    if manifest.stopped:
        sentences.insert(0, f"Stopped early: {manifest.stopped.rstrip('.')}.")
    if finished and any(entry.status == "failed" for entry in manifest.entries):
        sentences.append("What failed casts no doubt on the files that were delivered.")
    if manifest.earlier:
        sentences.append(
            f"Beside its results: {plural(len(manifest.earlier), 'file')} from other runs, not to be compared."
        )
    if verdict is Fitness.READY:
        sentences.append(what_ready_means(checks))
    sentences += [against_chance(manifest), unchecked_places(checks)]
    return " ".join(filter(None, sentences))
