"""What the latest run found of the files beside its own: a note for people, and the facts for loaders and exports."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.io.disk import write_atomic
from metcal_core.provenance.json_records import StoredFile
from metcal_core.provenance.runs import PastRun, unfinished_runs

EARLIER_NOTE, _OUTDATED = "EARLIER_RESULTS.txt", "outdated.json"


class Outdated(StoredFile):
    """A run keeps this until it has a manifest, so one that is killed leaves it. `files` are as `earlier` is there."""

    FORMAT_VERSION = 1

    files: dict[str, str]


def write_note(run_folder: Path, files: Mapping[str, str]) -> None:
    """`files` has the reason for each, by its path from the run's folder. With none, there is no note."""
    path = run_folder.parents[1] / EARLIER_NOTE
    if not files:
        with suppress(OSError):
            path.unlink()
        return
    start = f"These files are not results of the latest run, {run_folder.name}. Do not compare them with its results."
    lines = [f"{name.removeprefix('../../')}: {reason}" for name, reason in files.items()]
    write_atomic(path, "\n".join([start, "", *lines, ""]))


def record_in_advance(run_folder: Path, files: Mapping[str, str]) -> None:
    write_atomic(run_folder / _OUTDATED, Outdated(files=dict(files)).text())
    write_note(run_folder, files)


def close_record(run_folder: Path) -> None:
    with suppress(OSError):
        (run_folder / _OUTDATED).unlink()


def outdated_in(output_dir: Path, latest: PastRun | None) -> dict[str, str]:
    """What the latest record lists, and what any later run does that was killed or is still going."""
    files = dict(latest.manifest.earlier) if latest else {}
    for folder in unfinished_runs(output_dir):
        outdated = Outdated.read_if_sound(folder / _OUTDATED)
        files |= outdated.files if outdated else {}
    return files


def as_it_stands(past: PastRun, leaving_out: Iterable[str] = ()) -> PastRun:
    """Without the files beside it that have gone since, and with those that have been outdated."""
    manifest = past.manifest
    earlier = outdated_in(past.output_dir, past)
    earlier = {name: reason for name, reason in earlier.items() if past.locate(name).exists()}
    passed_over = {*earlier, *leaving_out}
    current = {name: run for name, run in manifest.still_current.items() if name not in passed_over}
    current = {name: run for name, run in current.items() if past.locate(name).exists()}
    checks = manifest.checks
    if not any(name.endswith(".met") and name in current for name in manifest.unlisted or current):
        checks = [finding for finding in checks if finding.check is not Check.UNLISTED]
    changes = {"earlier": earlier, "still_current": current, "checks": checks}
    return replace(past, manifest=manifest.model_copy(update=changes))
