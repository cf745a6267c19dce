"""Where a notebook's files go, and what becomes of a file that is already there."""

import shutil
from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import NamedTuple

from metcal_core.base.errors import MetcalError, plural, some
from metcal_core.base.key_types import at_home
from metcal_core.io.disk import sha256, sha256_of, when_released, write_atomic
from metcal_core.provenance import runs
from metcal_core.provenance.own_caches import is_as_cached

# metcal's own bookkeeping, wherever it is needed.
PRIVATE_FOLDER = ".metcal"
EXPLORE, SET_ASIDE = "explore", "set_aside"


class Folders(NamedTuple):
    output: Path
    proxies: Path

    def points_record(self, stem: str) -> Path:
        return self.proxies / f"{stem}_points.json"

    def points_state(self, stem: str) -> Path:
        return self.output / PRIVATE_FOLDER / "points" / f"{stem}.json"


def folders_of(output_dir: str | Path, proxy_dir: str | Path | None = None) -> Folders:
    output = at_home(output_dir)
    proxies = at_home(proxy_dir) if proxy_dir else output / "proxies"
    return Folders(runs.normal(output), runs.normal(proxies))


def aside_in(output_dir: Path) -> Path:
    """The folder for what is set aside now, outside any run."""
    return output_dir / SET_ASIDE / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


def set_aside(path: Path, folder: Path) -> Path:
    """Move a file into a folder, in which it replaces nothing."""
    names = (path.name if number == 1 else f"{path.stem}_{number}{path.suffix}" for number in count(1))
    target = next(folder / name for name in names if not (folder / name).exists())
    folder.mkdir(parents=True, exist_ok=True)
    try:
        when_released(lambda: shutil.move(path, target))
    except OSError:
        target.unlink(missing_ok=True)
        raise MetcalError(
            f'Cannot write "{path}". Close it if it is open in Excel, and check that its folder is writable.'
        ) from None
    return target


def marker_of(path: Path) -> Path:
    return path.parent / PRIVATE_FOLDER / f"{path.name}.made"


@dataclass
class Workspace:
    """A notebook that was given folders writes in them, but first sets aside any recorded file that it changes."""

    delivered: Folders
    _: KW_ONLY
    # A digest of the notebook's text, if a batch or another notebook executes it.
    notebook_digest: str = ""
    # The edited notebooks that its results rest on, as far as that is known, and whether each is accepted.
    edited: dict[str, bool] = field(default_factory=dict)
    users_folders: tuple[Path, ...] = ()
    moved: list[Path] = field(default_factory=list, init=False)
    # The digests of what it has put in place itself, which is no earlier result.
    own_writes: set[str] = field(default_factory=set, init=False)
    has_written: bool = field(default=False, init=False)
    # What an archived notebook compares with its record: NetCDF files, and each cache's digest by its name.
    netcdf_used: set[Path] = field(default_factory=set, init=False)
    caches_used: dict[str, str] = field(default_factory=dict, init=False)

    @property
    def explore(self) -> Folders:
        return folders_of(self.delivered.output / EXPLORE)

    @property
    def own(self) -> Folders:
        """Where its results are meant to go."""
        return self.delivered

    @property
    def scratch(self) -> Folders:
        """Where it may keep what no run records."""
        return self.own

    @property
    def searched(self) -> list[Folders]:
        """Where it looks for earlier work, in order."""
        return [self.delivered]

    def locate(self, path: str | Path) -> Path:
        """Where a path that the notebook was given is now."""
        return Path(path)

    def _among_users_files(self, path: Path) -> bool:
        """The nearest folder around it decides, so an output_dir that lies within input_dir is not the user's."""
        users = {folder.resolve() for folder in self.users_folders}
        ours = {folder.resolve() for folder in (self.delivered.output, self.explore.output)}
        ours.add((self.delivered.output / SET_ASIDE).resolve())
        return next((folder in users for folder in path.resolve().parents if folder in users | ours), False)

    def is_ours(self, path: Path) -> bool:
        """Did metcal write this file? In the user's folders, the file itself or a marker beside it must say so."""
        if not self._among_users_files(path):
            return True
        marker = marker_of(path)
        if runs.normal(path.parent) != self.delivered.proxies:
            return marker.is_file()
        # An edited proxy or raw file is the user's input from then on.
        return (marker.is_file() and sha256(path) in marker.read_text()) or is_as_cached(path)

    @cached_property
    def _recorded(self) -> set[str]:
        return {path for past in runs.history(self.delivered.output) for path in past.outputs()}

    @cached_property
    def _aside(self) -> Path:
        return aside_in(self.delivered.output)

    def keep(self, path: Path) -> None:
        """Set a result aside, since what is about to take its name is no mere update of it."""
        if not self.moved:
            print(f'This changes earlier results. They are first set aside in "{self._aside}".')
        self.moved.append(set_aside(path, self._aside))

    def _make_way(self, path: Path) -> None:
        """A file is about to be replaced by a different one."""
        if str(runs.normal(path)) in self._recorded:
            self.keep(path)

    def write(self, path: Path, content: bytes) -> Path:
        """Write a file whole or not at all, and never over one of the user's own. Return where it went."""
        before, after = sha256(path) if path.is_file() else "", sha256_of(content)
        if self._among_users_files(path):
            if path.exists() and not self.is_ours(path):
                raise MetcalError(
                    f'"{path}" is among your inputs and metcal did not make it, so it will not be replaced. '
                    "Move it, or choose another output_dir or proxy_dir."
                )
            twin = path.with_suffix(".csv")
            if path.suffix == ".met" and twin.is_file() and self.is_ours(twin):  # this file may be its only witness
                write_atomic(marker_of(twin), sha256(twin))
            # Both digests, so that the file is still known as ours if the next write never happens.
            write_atomic(marker_of(path), f"{after}\n{before}")
        if before not in ("", after, *self.own_writes):
            self._make_way(path)
        if before != after:
            self.own_writes.add(after)
        self.has_written = True
        return write_atomic(path, content)

    def remarks(self, left_behind: Iterable[Path] = ()) -> list[str]:
        """What the reader should know of the files. `left_behind` are results beside them that were not made now."""
        remarks = []
        if self.moved:
            remarks.append(
                f"{plural(len(self.moved), 'file')} of earlier results changed, and the originals were set aside in "
                f'"{self._aside}". To try things without changing a result, set study to your parameter file.'
            )
        if names := [path.name for path in left_behind]:
            remarks.append(f"These were made by an earlier run, perhaps with other settings: {some(names, 10)}.")
        return remarks


@dataclass
class InBatch(Workspace):
    """The batch replaces what this study last wrote. Any other file is set aside in the run's folder first."""

    run_folder: Path
    replaceable: Collection[str] = ()

    def keep(self, path: Path) -> None:
        set_aside(path, self.run_folder / SET_ASIDE)

    def _make_way(self, path: Path) -> None:
        if sha256(path) not in self.replaceable:
            self.keep(path)

    def remarks(self, left_behind: Iterable[Path] = ()) -> list[str]:
        return []  # the run's own record has them


@dataclass
class Exploring(Workspace):
    """A notebook that opens a study reads the batch's caches, and writes under explore/ alone."""

    @property
    def own(self) -> Folders:
        return self.explore

    @property
    def searched(self) -> list[Folders]:
        return [self.explore, self.delivered]

    def keep(self, path: Path) -> None:
        """What was only tried is not worth keeping."""

    def remarks(self, left_behind: Iterable[Path] = ()) -> list[str]:
        files = f'Its files are in "{self.own.output}"' if self.has_written else "It wrote nothing"
        return [
            f"This was an exploration. {files}, and the study's results are unchanged.",
            *super().remarks(left_behind),
        ]
