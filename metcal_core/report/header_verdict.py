"""Putting a job's verdict into the headers of its .met files, once those have been judged. Their rows do not change."""

from collections.abc import Mapping

from metcal_core.base.checklist import Fitness
from metcal_core.base.findings import Finding
from metcal_core.io.disk import sha256, sha256_of
from metcal_core.io.met import ascii_line
from metcal_core.io.met_verdict import NOT_JUDGED, with_verdict
from metcal_core.job import Job
from metcal_core.report.causes import Cause, causes, fitness, is_judged

MOST_CAUSES = 3


def _in_few_words(cause: Cause) -> list[str]:
    """A whole message may be long, or name a folder."""
    return cause.gists or [cause.title[:1].lower() + cause.title[1:]]


def _bearing_on(job: Job, label: str) -> list[Finding]:
    """Without those of the job's other files, which would mislead, and would tie its bytes to the scenarios run."""
    own = {label, job.written[label].scenario}
    others = {*job.written, *(file.scenario for file in job.written.values())} - own
    return [finding for finding in job.findings if not any(map(finding.is_about, others))]


def in_a_line(job: Job, label: str) -> str:
    """The job's verdict, with the chief causes that bear on this file."""
    if not is_judged(job.findings):
        return NOT_JUDGED
    verdict = fitness(job.findings)
    if verdict is Fitness.READY:
        return verdict.value.lower()
    reasons = []
    for cause in causes([_bearing_on(job, label)]):
        reasons += _in_few_words(cause)
    if len(reasons) > MOST_CAUSES:
        reasons[MOST_CAUSES:] = [f"and {len(reasons) - MOST_CAUSES} more"]
    why = "; ".join(reasons) or "for a fault in another file of this model and site"
    return ascii_line(f"{verdict.value.lower()} ({why})".replace("°", ""))


def stamp(job: Job, judged: Mapping[str, str | None]) -> dict[str, str]:
    """`judged` has the digest of each series' file as it was judged. Return each file's new digest, by its old one."""
    digests = {}
    for label, file in job.written.items():
        if not file.path.is_file():
            continue
        content = file.path.read_bytes()
        before = sha256_of(content)
        is_as_judged = judged.get(label, file.sha256) == before
        stamped = with_verdict(content, in_a_line(job, label) if is_as_judged else NOT_JUDGED)
        if stamped == content:
            continue
        path = job.write(job.calibrated_path(label), stamped)
        digests[before] = sha256(path)
        # Its days are still those that were read back, unless something else has changed the file.
        job.written[label] = file._replace(path=path, sha256=digests.get(file.sha256, file.sha256))
    return digests
