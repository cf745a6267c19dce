"""The line of a .met header that gives the verdict of the job that made it. The file may be sent on alone."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from metcal_core.base.checklist import Check, Fitness
from metcal_core.base.findings import Finding

START = "!metcal: verdict: "
NOT_JUDGED = "not judged"
_LINE = re.compile(rb"^" + re.escape(START.encode()) + rb"([^\r\n]*)\r?\n", re.MULTILINE)
# The header ends within this many bytes.
_HEADER_BYTES = 20_000


class StatedVerdict(NamedTuple):
    """`fitness` is None if the file was not judged. `words` give it, with its chief causes."""

    fitness: Fitness | None
    words: str

    def finding(self) -> Finding:
        message = f"The verdict of the job that made it: {self.words}."
        if self.fitness is Fitness.READY:
            return Finding.note(Check.VERDICT, message)
        return Finding.of(Check.VERDICT, message, aspect=self.words)


def stated_verdict(header: Iterable[str]) -> StatedVerdict | None:
    for line in header:
        if line.startswith(START):
            words = line.removeprefix(START).strip()
            by_words = {fitness.value.lower(): fitness for fitness in Fitness}
            return StatedVerdict(by_words.get(words.partition(" (")[0]), words)
    return None


def with_verdict(content: bytes, words: str) -> bytes:
    """A file that has the line, with these words in it. With none, the line is taken out."""
    found = _LINE.search(content, 0, _HEADER_BYTES)
    if not found:
        return content
    if not words:
        return content[: found.start()] + content[found.end() :]
    return content[: found.start(1)] + words.encode() + content[found.end(1) :]
