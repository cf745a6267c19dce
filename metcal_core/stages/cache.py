"""Knowing whether earlier work still stands: the same inputs and code, and its outputs intact."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from metcal_core.io.disk import read_cache, record_text, sha256, write_atomic

FORMAT_VERSION = 1
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "pandas", "matplotlib", "xarray", "netCDF4", "cftime", "h5py", "papermill", "ipykernel")


def stamp(path: Path) -> list[object]:
    """Stands in for the digest of a file too large to read. The change time catches a restored date."""
    try:
        status = path.stat()
    except OSError:
        return [str(path)]
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


@cache
def code_digest() -> str:
    """A fingerprint of metcal's source and templates, and of the libraries that shape its results."""
    hasher = hashlib.sha256(str(library_versions()).encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.j2")]):
        hasher.update(path.read_bytes())
    return hasher.hexdigest()


def remember(state_path: Path, key: str, digests: dict[str, str], **details: Any) -> None:
    write_atomic(state_path, record_text({"key": key, "outputs": digests, **details}, FORMAT_VERSION))


def remembered_outputs(state_path: Path) -> dict[str, str]:
    """The digest of each file as it was last made, by its path."""
    return read_cache(state_path, FORMAT_VERSION).get("outputs", {})


def still_made(state_path: Path, key: str) -> dict[str, Any] | None:
    """What `remember` stored, if it was for this key and every output is as it was left."""
    state = read_cache(state_path, FORMAT_VERSION)
    try:
        intact = state["key"] == key and all(sha256(Path(p)) == known for p, known in state["outputs"].items())
    except (KeyError, OSError):
        return None
    return state if intact else None
