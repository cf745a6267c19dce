"""What `metcal clean` shows."""

import os
from collections.abc import Collection
from pathlib import Path

from metcal_core.base.errors import plural, some
from metcal_core.batch.clean import Unneeded, Why
from metcal_core.batch.terminal import say


def _size(paths: Collection[Path]) -> str:
    size = sum(path.stat().st_size for path in paths)
    return f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{size / 1e3:,.0f} kB"


def _place(path: Path, output_dir: Path) -> str:
    """A result's own name, or else its folder's, to two levels."""
    if not path.is_relative_to(output_dir):
        return str(path.parent)
    folders = path.relative_to(output_dir).parts[:-1]
    return "".join(f"{name}/" for name in folders[:2]) or path.name


def show(unneeded: Unneeded, output_dir: Path) -> None:
    for why in Why:
        paths = sorted(path for path, reason in unneeded.files.items() if reason is why)
        if paths:
            say(f"{why.value}: {plural(len(paths), 'file')}, {_size(paths)}")
        by_place: dict[str, list[Path]] = {}
        for path in paths:
            by_place.setdefault(_place(path, output_dir), []).append(path)
        for place, there in by_place.items():
            count = "" if place == there[0].name else f" ({plural(len(there), 'file')})"
            say(f"  {_size(there):>9}  {place}{count}")
    if unneeded.edited:
        names = some([str(path).removeprefix(f"{output_dir}{os.sep}") for path in unneeded.edited], 10)
        say(f"These stay, since they were edited or no finished run made them. Move them away yourself: {names}.")
