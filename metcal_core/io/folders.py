"""Looking into folders."""

import ctypes
import os
import sys
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from metcal_core.base.errors import MetcalError, plural, some


def longest_path() -> int | None:
    """The most characters that a file's path may have, where that is few enough to matter."""
    if sys.platform != "win32":
        return None
    is_lifted = getattr(vars(ctypes)["windll"].ntdll, "RtlAreLongPathsEnabled", lambda: 0)
    return None if is_lifted() & 0xFF else 259  # it returns one byte


def require_short(paths: Iterable[Path], key: str = "output_dir") -> None:
    """Refuse now the files that could not be written later. `key` sets their folder."""
    limit = longest_path()
    longest = max((len(str(path.absolute())) for path in paths), default=0) if limit else 0
    if limit and longest > limit:
        raise MetcalError(
            f"This study's files would have paths of up to {longest} characters, and Windows allows {limit}. Make the "
            f"path of {key} {plural(longest - limit, 'character')} shorter, with a folder such as "
            'C:\\metcal\\farm, or ask your administrator to "enable long paths".'
        )


def is_litter(name: str) -> bool:
    """Is it a hidden file, or one that Explorer or Office leaves in a folder?"""
    return name.startswith((".", "~$")) or name.lower() in ("thumbs.db", "desktop.ini")


def not_among(paths: Iterable[Path], listed: Collection[str]) -> list[Path]:
    """The files that are not listed. Where a disk ignores case, a file that is listed may be spelt otherwise."""
    others = [path for path in paths if str(path) not in listed and path.is_file()]
    spellings = {name.casefold(): Path(name) for name in listed} if others else {}

    def is_listed(path: Path) -> bool:
        twin = spellings.get(str(path).casefold())
        return twin is not None and twin.exists() and twin.samefile(path)

    return [path for path in others if not is_listed(path)]


def walk(folder: Path, skipping: tuple[str, ...] = ()) -> Iterator[Path]:
    """Every file below a folder, in a fixed order, through links but not into hidden folders."""
    seen = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(root)
        wanted = (name for name in folders if not name.startswith(".") and name not in skipping)
        folders[:] = [] if real in seen else sorted(wanted)
        if real not in seen:
            yield from (Path(root, name) for name in sorted(names) if not is_litter(name))
        seen.add(real)


def listing(folder: str | Path) -> str:
    """Say what a folder holds, for a message about what it lacks."""
    if not Path(folder).is_dir():
        return f'"{folder}" is not a folder.'
    names = sorted(path.name for path in Path(folder).iterdir() if not is_litter(path.name))
    return f'"{folder}" holds {some(names, 8)}.' if names else f'"{folder}" is empty.'


def require_file(path: Path, what: str) -> Path:
    if not path.is_file():
        raise MetcalError(f'There is no file "{path}" ({what}). {listing(path.parent)}')
    return path
