"""Telling whether a file that is too large to read is still the same one, also after it has been moved."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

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


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return Stamp(str(path), -1, 0, 0, 0)
    return Stamp(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino)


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
    # The time of change gives away an edit whose date was put back.
    touched_in_place = (then.path, then.inode) == (now.path, now.inode) and then != now
    return abs(then.modified - now.modified) <= _TIME_TOLERANCE_NS and not touched_in_place
