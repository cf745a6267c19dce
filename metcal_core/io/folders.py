"""Looking into folders."""

import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from metcal_core.errors import MetcalError, some


def longest_path() -> int | None:
    """The most characters that a file's path may have, where that is few enough to matter."""
    if sys.platform != "win32":
        return None
    is_lifted = getattr(vars(ctypes)["windll"].ntdll, "RtlAreLongPathsEnabled", lambda: 0)
    return None if is_lifted() & 0xFF else 259  # it returns one byte


def walk(folder: Path, skipping: tuple[str, ...] = ()) -> Iterator[Path]:
    """Every file below a folder, in a fixed order, through links but not into hidden folders."""
    seen = set()
    for root, folders, names in os.walk(folder, followlinks=True):
        real = os.path.realpath(root)
        wanted = (name for name in folders if not name.startswith(".") and name not in skipping)
        folders[:] = [] if real in seen else sorted(wanted)
        if real not in seen:
            yield from (Path(root, name) for name in sorted(names) if not name.startswith((".", "~$")))
        seen.add(real)


def listing(folder: str | Path) -> str:
    """Say what a folder holds, for a message about what it lacks."""
    if not Path(folder).is_dir():
        return f'"{folder}" is not a folder.'
    names = sorted(path.name for path in Path(folder).iterdir() if not path.name.startswith("."))
    return f'"{folder}" holds {some(names, 8)}.' if names else f'"{folder}" is empty.'


def require_file(path: Path, what: str) -> Path:
    if not path.is_file():
        raise MetcalError(f'There is no file "{path}" ({what}). {listing(path.parent)}')
    return path
