"""Telling whether a file that is too large to read is still the same one, also after it has been moved."""

import hashlib
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

from pydantic import Field

from metcal_core.provenance.json_records import StoredFile

_BLOCKS, _BLOCK_BYTES = 16, 2**16
# Some disks and copying tools keep a file's time only this closely.
_TIME_TOLERANCE_NS = 2 * 10**9


@dataclass(frozen=True)
class Stamp:
    """A file as it was when it was looked at. Its times are in nanoseconds."""

    path: str
    size: int
    modified: int
    changed: int
    inode: int
    access: str = ""

    @cached_property
    def sample(self) -> str:
        """The SHA-256 of a file of up to 1 MB, or of 1 MB spread over a larger one."""
        hasher = hashlib.sha256()
        try:
            with Path(self.path).open("rb") as opened:
                for block in range(_BLOCKS):
                    opened.seek(max(self.size - _BLOCK_BYTES, 0) * block // (_BLOCKS - 1))
                    hasher.update(opened.read(_BLOCK_BYTES))
        except OSError:
            return ""  # reading it for its values says why
        return hasher.hexdigest()

    def _could_be(self, then: "Stamp") -> bool:
        if (Path(then.path).name, then.size) != (Path(self.path).name, self.size):
            return False
        if self.size <= _BLOCKS * _BLOCK_BYTES:
            return True
        # The time of change gives away an edit whose date was put back, unless new permissions explain it.
        touched_in_place = (then.path, then.inode, then.access) == (self.path, self.inode, self.access)
        return abs(then.modified - self.modified) <= _TIME_TOLERANCE_NS and not touched_in_place

    def is_same_file_as(self, then: "Stamp") -> bool:
        """Or a copy of it. A file that has not been touched is not read."""
        return self == then or (self._could_be(then) and self.sample == then.sample)


def stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return Stamp(str(path), -1, 0, 0, 0)
    access = f"{status.st_mode:o} {status.st_uid} {status.st_gid} {status.st_nlink}"
    return Stamp(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino, access)


def take_samples(stamps: Sequence[Stamp]) -> list[str]:
    """Do this before the files are read, so that a change in between is noticed by the next run."""
    return [each.sample for each in stamps]


class StampedFiles(StoredFile):
    """The large files that something was read from."""

    stamps: list[list[str | int]] = Field(default=[])
    samples: list[str] = Field(default=[])

    def keep(self, stamps: Sequence[Stamp]) -> None:
        self.stamps = [list(astuple(each)) for each in stamps]
        self.samples = take_samples(stamps)

    def files(self) -> list[Stamp]:
        """Each with the sample that it had then."""
        files = []
        for values, sample in zip(self.stamps, self.samples, strict=True):
            files.append(Stamp(*values))  # type: ignore[arg-type]
            vars(files[-1])["sample"] = sample
        return files


class PointsState(StampedFiles):
    """The NetCDF files of a point cache. `record` is the digest of the cache's own record."""

    FORMAT_VERSION = 2

    record: str = ""
