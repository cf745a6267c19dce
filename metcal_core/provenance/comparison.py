"""What made a result, and the one comparison by which any result is known to be current or not."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from metcal_core.base.installation import PACKAGE
from metcal_core.io.disk import sha256
from metcal_core.provenance.file_stamps import Stamp

_LIBRARIES = ("numpy", "pandas", "matplotlib", "xarray", "netCDF4", "cftime", "h5py", "papermill", "ipykernel")
_ABSENT = object()
# What a file is known by: a digest, or a stamp if it is too large to read.
Mark = str | Stamp


@dataclass(frozen=True)
class Provenance:
    """A question fills in the parts that bear on it, once as they were and once as they are.

    `settings` are in JSON's types. `notebooks` has a digest of each one's text, and `outputs` of the result's files.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Mark] = field(default_factory=dict)
    notebooks: Mapping[str, str] = field(default_factory=dict)
    code: str = ""
    outputs: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Differences:
    """The names that differ in each part. It is false if none does."""

    settings: list[str]
    inputs: list[str]
    notebooks: list[str]
    code: bool
    outputs: list[str]

    def __bool__(self) -> bool:
        return any([self.settings, self.inputs, self.notebooks, self.code, self.outputs])


def _is_same(then: object, now: object) -> bool:
    if isinstance(then, Stamp) and isinstance(now, Stamp):
        return now.is_same_file_as(then)
    return then == now


def _differing(then: Mapping[str, object], now: Mapping[str, object]) -> list[str]:
    names = dict.fromkeys([*then, *now])
    return [name for name in names if not _is_same(then.get(name, _ABSENT), now.get(name, _ABSENT))]


def compare(then: Provenance, now: Provenance) -> Differences:
    """What only one of the two has is a change too."""
    return Differences(
        settings=_differing(then.settings, now.settings),
        inputs=_differing(then.inputs, now.inputs),
        notebooks=_differing(then.notebooks, now.notebooks),
        code=then.code != now.code,
        outputs=_differing(then.outputs, now.outputs),
    )


def digest_now(path: str | Path) -> str:
    """Empty for a file that is absent or unreadable."""
    try:
        return sha256(Path(path))
    except OSError:
        return ""


def on_disk(paths: Iterable[str]) -> dict[str, str]:
    return {path: digest_now(path) for path in paths}


def altered(files: Mapping[str, str]) -> list[str]:
    """Those of these files that no longer have their digests."""
    return compare(Provenance(outputs=files), Provenance(outputs=on_disk(files))).outputs


def by_name(files: Iterable[tuple[str | Path, Mark]]) -> dict[str, Mark]:
    """Marks under their files' names, so that a move is no change. Files of one name go by their order."""
    marks: dict[str, Mark] = {}
    uses: dict[str, int] = {}
    for path, mark in files:
        name = Path(path).name
        uses[name] = uses.get(name, 0) + 1
        marks[name if uses[name] == 1 else f"{name}/{uses[name]}"] = mark
    return marks


def stamps_by_name(stamps: Iterable[Stamp]) -> dict[str, Mark]:
    return by_name((each.path, each) for each in stamps)


@cache
def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue  # h5py is optional
    return versions


@cache
def code_digest() -> str:
    """A fingerprint of metcal's source and templates, and of the libraries that shape its results."""
    hasher = hashlib.sha256(str(library_versions()).encode())
    for path in sorted([*PACKAGE.rglob("*.py"), *PACKAGE.rglob("*.j2")]):
        hasher.update(path.read_bytes())
    return hasher.hexdigest()
