"""What earlier runs recorded in an output folder, and where those files are after a move."""

import ntpath
import os
import posixpath
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from itertools import takewhile
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import is_delivered
from metcal_core.provenance.json_records import Digests
from metcal_core.provenance.manifest import MANIFEST, Manifest, NetcdfFile
from metcal_core.provenance.notebook_digest import edited_or_gone

_TIME_IN_A_NAME = "%Y%m%dT%H%M%SZ"
_RUN_NAME = re.compile(r"(\d{8}T\d{6}Z)(?:_(\d+))?")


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


def utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def describe_netcdf(path: Path) -> NetcdfFile:
    status = path.stat()
    return NetcdfFile(path=path.as_posix(), bytes=status.st_size, modified=utc(status.st_mtime))


def _mark(file: NetcdfFile) -> str:
    return f"{posixpath.basename(file.path)} {file.bytes} {file.modified}"


def netcdf_marks(paths: Iterable[Path]) -> dict[str, str]:
    """The name, size and date of each, which is all that a manifest knows them by."""
    return {str(path): _mark(describe_netcdf(path)) if path.is_file() else "" for path in paths}


def _how_altered(path: Path) -> str:
    try:
        if not path.is_file():
            return f"missing: {path}"
        path.open("rb").close()
    except OSError as error:
        return f"unreadable ({error.strerror}): {path}"
    return f"changed: {path}"


@dataclass(frozen=True)
class PastRun:
    """A run's manifest, in the folder where it is now."""

    folder: Path
    manifest: Manifest

    @property
    def output_dir(self) -> Path:
        return self.folder.parents[1]

    @property
    def proxy_dir(self) -> Path:
        given = self.manifest.parameters.get("proxy_dir")
        return self.locate(given) if given else self.output_dir / "proxies"

    def deleted_caches(self, names: Iterable[str]) -> list[str]:
        """Those of these recorded files that were in the folder of proxies, which a user may delete, and has."""
        folder = self.proxy_dir
        paths = {name: self.locate(name) for name in names}
        caches = [name for name, path in paths.items() if path.parent == folder and not is_delivered(path)]
        return [name for name in caches if not paths[name].exists()]

    def locate(self, name: str) -> Path:
        """Where a file that the manifest names should be now."""
        if ntpath.isabs(name) or posixpath.isabs(name):
            return relocate(name, self.manifest.output_dir, self.output_dir)
        return normal(self.folder / name)

    def located(self, files: Mapping[str, str]) -> Digests:
        return {str(self.locate(name)): known for name, known in files.items()}

    def outputs(self) -> Digests:
        return self.located({name: known for entry in self.manifest.entries for name, known in entry.outputs.items()})

    def earlier_run(self, name: str) -> "PastRun | None":
        """One that made a file beside this run's."""
        folder = self.folder.with_name(name)
        manifest = self.manifest.earlier_runs.get(name) or Manifest.read_if_sound(folder / MANIFEST)
        return PastRun(folder, manifest) if manifest else None

    def differences(self, files: Mapping[str, str]) -> list[str]:
        """A line for each of these recorded files that is not as it was."""
        paths = edited_or_gone(self.located(files), self.manifest.notebook_contents)
        return [_how_altered(Path(path)) for path in paths]

    def unchanged(self, name: str, known: str) -> Path:
        """A recorded file, which must still be what the run had, or what its bundle made of it."""
        if name in self.manifest.earlier:
            raise MetcalError(f"{Path(name).name} is out of date, and the run that renews it has not ended. Run again.")
        if self.manifest.bundle:
            known = self.manifest.bundle.files.get(name, known)
        if changed := self.differences({name: known}):
            raise MetcalError(
                f"A file is no longer as it was in that run ({changed[0]}). Load a later run, or run again."
            )
        return self.locate(name)

    def netcdf_marks(self, paths: Iterable[Path]) -> dict[str, str]:
        """The marks of those that the run had, in any folder."""
        return {path: mark for path, mark in netcdf_marks(paths).items() if mark in self._marks}

    @cached_property
    def _marks(self) -> set[str]:
        return set(map(_mark, self.manifest.netcdf_files))


def place_in_time(folder: Path) -> tuple[str, int]:
    """A folder that a user has renamed or copied is never taken for the latest."""
    match = _RUN_NAME.fullmatch(folder.name)
    return (match[1], int(match[2] or 1)) if match else ("", 0)


def name_for_a_run(output_dir: Path, now: datetime) -> tuple[str, bool]:
    """The time in UTC, unless an earlier run's name is no earlier. Also whether that one is dated in the future."""
    name = now.strftime(_TIME_IN_A_NAME)
    latest, number = max(map(place_in_time, output_dir.glob("runs/*")), default=("", 0))
    if name > latest:
        return name, False
    return f"{latest}_{number + 1}", name < latest


def run_folders(output_dir: Path) -> list[Path]:
    """The runs that left a record, the latest first."""
    folders = sorted(path.parent for path in output_dir.glob(f"runs/*/{MANIFEST}"))
    return sorted(folders, key=place_in_time)[::-1]


def read_run(folder: str | Path) -> PastRun:
    """An output folder stands for its latest run."""
    folder = normal(folder)
    if not (folder / MANIFEST).is_file():
        if not (folders := run_folders(folder)):
            raise MetcalError(f'"{folder}" has no {MANIFEST}. Name a run\'s folder, such as calibrated/runs/<run id>.')
        folder = folders[0]
    return PastRun(folder, Manifest.read(folder / MANIFEST))


def unfinished_runs(output_dir: Path) -> list[Path]:
    """Those since the latest record, which were killed or are still going. The earliest is first."""
    folders = sorted(output_dir.glob("runs/*/"), key=place_in_time, reverse=True)
    return list(takewhile(lambda folder: not (folder / MANIFEST).is_file(), folders))[::-1]


def history(output_dir: Path) -> Iterator[PastRun]:
    """The latest first, and then what those keep of runs that were deleted. A damaged manifest vouches for nothing."""
    kept: dict[str, Manifest] = {}
    for folder in run_folders(output_dir):
        if manifest := Manifest.read_if_sound(folder / MANIFEST):
            kept.pop(folder.name, None)
            kept = manifest.earlier_runs | kept
            yield PastRun(folder, manifest)
    for name in sorted(kept, key=lambda name: place_in_time(Path(name)), reverse=True):
        yield PastRun(output_dir / "runs" / name, kept[name])


def run_that_wrote(output_dir: Path, known: str) -> PastRun | None:
    """The latest run that has an output with this SHA-256."""
    return _by_digest(output_dir, tuple(run_folders(output_dir))).get(known)


@lru_cache(1)
def _by_digest(output_dir: Path, _runs: tuple[Path, ...]) -> dict[str, PastRun]:
    found: dict[str, PastRun] = {}
    for run in history(output_dir):
        found = {known: run for entry in run.manifest.entries for known in entry.outputs.values()} | found
    return found
