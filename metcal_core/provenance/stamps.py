"""Telling whether a file that is too large to read is still the same one, also after it has been moved."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

_BLOCKS, _BLOCK_BYTES = 16, 2**16
# Some disks and copying tools keep a file's time only this closely.
_TIME_TOLERANCE_NS = 2 * 10**9


@dataclass(frozen=True)
class Stamp:
    path: str
    size: int
    modified: int
    changed: int
    inode: int
    access: str = ""


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return Stamp(str(path), -1, 0, 0, 0)
    access = f"{status.st_mode:o} {status.st_uid} {status.st_gid} {status.st_nlink}"
    return Stamp(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, access)


def sample(file: Stamp) -> str:
    """The SHA-256 of a file of up to 1 MB, or of 1 MB spread over a larger one."""
    hasher = hashlib.sha256()
    try:
        with Path(file.path).open("rb") as opened:
            for block in range(_BLOCKS):
                opened.seek(max(file.size - _BLOCK_BYTES, 0) * block // (_BLOCKS - 1))
                hasher.update(opened.read(_BLOCK_BYTES))
    except OSError:
        return ""  # reading it for its values says why
    return hasher.hexdigest()


def could_be_same(then: Stamp, now: Stamp) -> bool:
    """If so, and their samples agree too, the stamps are of one file or of a copy."""
    if (Path(then.path).name, then.size) != (Path(now.path).name, now.size):
        return False
    if now.size <= _BLOCKS * _BLOCK_BYTES:
        return True
    # The time of change gives away an edit whose date was put back, unless new permissions explain it.
    touched_in_place = (then.path, then.inode, then.access) == (now.path, now.inode, now.access) and then != now
    return abs(then.modified - now.modified) <= _TIME_TOLERANCE_NS and not touched_in_place


class FileSet:
    """Files as they were when they were first looked at."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.stamps = list(map(stamp, paths))

    @cached_property
    def record(self) -> dict[str, Any]:
        """Take this before the files are read, so that a change in between is noticed by the next run."""
        return {"stamps": [list(astuple(each)) for each in self.stamps], "samples": list(map(sample, self.stamps))}

    def are_untouched(self, record: Mapping[str, Any]) -> bool:
        return [each for each, _ in recorded(record)] == self.stamps

    def are(self, record: Mapping[str, Any]) -> bool:
        """Are these the files of that record, wherever they are now?"""
        then = [each for each, _ in recorded(record)]
        alike = len(then) == len(self.stamps) and all(map(could_be_same, then, self.stamps))
        return then == self.stamps or (alike and record["samples"] == self.record["samples"])


def recorded(record: Mapping[str, Any]) -> list[tuple[Stamp, str]]:
    return [
        (Stamp(*values), known)
        for values, known in zip(record.get("stamps", []), record.get("samples", []), strict=True)
    ]
