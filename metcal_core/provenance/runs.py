"""What earlier runs recorded in an output folder, and where those files are after a move."""

import hashlib
import ntpath
import os
import posixpath
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

from metcal_core.io.disk import read_cache

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
Manifest = dict[str, Any]
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("numpy", "pandas", "matplotlib", "xarray", "netCDF4", "cftime", "h5py", "papermill", "ipykernel")


@cache
def library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # h5py is optional
            versions[name] = metadata.version(name)
    return versions


@cache
def code_digest() -> str:
    """A fingerprint of metcal's source and templates, and of the libraries that shape its results."""
    hasher = hashlib.sha256(str(library_versions()).encode())
    for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.j2")]):
        hasher.update(path.read_bytes())
    return hasher.hexdigest()


def normal(path: str | Path) -> Path:
    return Path(os.path.normpath(Path(path).absolute()))


def relocate(recorded: str | Path, then: str | Path, now: Path) -> Path:
    """Where a recorded path is, given where its output folder was `then` and is `now`.

    What lay inside that folder went with it. What lay beside it is looked for beside it first.
    """
    if Path(then) == now:
        return Path(recorded)
    spelling = ntpath if ntpath.splitdrive(then)[0] else posixpath
    try:
        parts = spelling.relpath(recorded, then).split(spelling.sep)
    except ValueError:  # it was on another drive
        return Path(recorded)
    moved = normal(now.joinpath(*parts))
    return moved if parts[0] != ".." or moved.exists() else Path(recorded)


def located(run_dir: Path, manifest: Manifest, name: str) -> Path:
    """The file that a manifest names: by its path from the run's folder, or in full if it is outside output_dir."""
    if ntpath.isabs(name) or posixpath.isabs(name):
        return relocate(name, manifest["parameters"]["output_dir"], run_dir.parents[1])
    return normal(run_dir / name)


def entries(manifest: Manifest) -> list[dict[str, Any]]:
    """The jobs of a run, and its other notebooks."""
    return [*manifest["jobs"], *manifest["extras"]]


def digests(run_dir: Path, manifest: Manifest, kind: str, among: list[dict[str, Any]] | None = None) -> dict[Path, str]:
    """The SHA-256 of the "inputs" or "outputs" of some entries, or of all, by where each file should be now."""
    chosen = entries(manifest) if among is None else among
    return {located(run_dir, manifest, name): known for entry in chosen for name, known in entry[kind].items()}


def run_folders(output_dir: Path) -> list[Path]:
    """The runs that left a record, the latest first."""
    return sorted((path.parent for path in output_dir.glob(f"runs/*/{MANIFEST}")), reverse=True)


def history(output_dir: Path) -> Iterator[tuple[Path, Manifest]]:
    """Each run's folder and manifest, the latest first. A damaged one vouches for nothing."""
    for run_dir in run_folders(output_dir):
        manifest = read_cache(run_dir / MANIFEST, FORMAT_VERSION)
        if {"parameters", "jobs", "extras"} <= manifest.keys():
            yield run_dir, manifest


def utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def describe_netcdf(path: Path) -> dict[str, Any]:
    """What a manifest records of a file that is too large for a checksum."""
    status = path.stat()
    return {"path": path.as_posix(), "bytes": status.st_size, "modified": utc(status.st_mtime)}


def unrecorded_netcdf(manifest: Manifest, paths: Iterable[Path]) -> list[Path]:
    """Those that the run did not have under the same name, size and date, in any folder."""

    def mark(file: dict[str, Any]) -> tuple[object, ...]:
        return posixpath.basename(file["path"]), file["bytes"], file["modified"]

    recorded = set(map(mark, manifest["netcdf_files"]))
    return [path for path in paths if not path.is_file() or mark(describe_netcdf(path)) not in recorded]


def run_that_wrote(output_dir: Path, known: str) -> Manifest | None:
    """The manifest of the latest run that has an output with this SHA-256."""
    return _by_digest(output_dir, tuple(run_folders(output_dir))).get(known)


@lru_cache(1)
def _by_digest(output_dir: Path, _runs: tuple[Path, ...]) -> dict[str, Manifest]:
    found: dict[str, Manifest] = {}
    for _, manifest in history(output_dir):
        found = {known: manifest for entry in entries(manifest) for known in entry["outputs"].values()} | found
    return found
