"""The list, in the output folder, of the files there that are not its latest run's. Even a killed run leaves it."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from metcal_core.io.disk import write_atomic

EARLIER_NOTE = "EARLIER_RESULTS.txt"


def write_note(output_dir: Path, run: str, reasons: Mapping[Path, str]) -> None:
    """With no files to list, there is no note."""
    if not reasons:
        with suppress(OSError):
            (output_dir / EARLIER_NOTE).unlink()
        return
    start = f"These files are not results of the latest run, {run}. Do not compare them with its results."
    lines = [f"{path.relative_to(output_dir).as_posix()}: {reason}" for path, reason in reasons.items()]
    write_atomic(output_dir / EARLIER_NOTE, "\n".join([start, "", *lines, ""]))


def noted_in(output_dir: Path) -> set[str]:
    """The names of the files that the folder's note lists."""
    try:
        lines = (output_dir / EARLIER_NOTE).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return set()
    return {line.partition(": ")[0] for line in lines[2:]}
