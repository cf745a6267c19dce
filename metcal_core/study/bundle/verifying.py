"""Checking a run or a bundle against its manifest."""

import tempfile
import zipfile
import zlib
from collections.abc import Collection
from itertools import chain
from pathlib import Path

from metcal_core.base.errors import MetcalError, plural
from metcal_core.provenance.runs import PastRun, normal, read_run, run_folders
from metcal_core.provenance.stale_list import as_it_stands
from metcal_core.study.bundle.packing import manifest_differences
from metcal_core.study.verdict import closing_words


def _output_dir_in(folder: Path) -> Path | None:
    """A folder that was zipped again is one level down."""
    for candidate in [folder, *folder.glob("*/")]:
        if run_folders(candidate):
            return candidate
    return None


def _verify_zip(path: Path) -> tuple[list[str], list[str]]:
    with tempfile.TemporaryDirectory(prefix="metcal-") as folder:
        try:
            with zipfile.ZipFile(path) as bundle:
                bundle.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise MetcalError(f'"{path}" is damaged, or is not a bundle ({error}). Get another copy.') from None
        top = _output_dir_in(normal(folder))
        if not top:
            raise MetcalError(f'"{path}" holds no run, so it is not a bundle. "metcal bundle" makes one.')
        try:
            problems, summary = verify(top)
        except MetcalError as error:
            raise MetcalError(str(error).replace(folder, str(path))) from None
    return [line.replace(folder, str(path)) for line in problems], summary


def _deleted(past: PastRun, names: Collection[str]) -> dict[str, list[str]]:
    """What a user may delete, and has."""
    of_runs = [name for name in names if name.startswith("../") and not name.startswith("../../")]
    return {
        "proxies that were deleted": past.deleted_caches(names),
        "earlier runs that were deleted": [n for n in of_runs if not past.folder.with_name(n.split("/")[1]).exists()],
    }


def verify(path: Path) -> tuple[list[str], list[str]]:
    """A line for each file that is changed or missing, and the lines that sum up."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return _verify_zip(path)
    past = read_run(path)
    manifest = past.manifest
    files = manifest.recorded_files()
    deleted = {} if manifest.bundle else _deleted(past, files)
    for name in chain(*deleted.values()):
        del files[name]
    problems = past.differences(files)
    intact = f"{len(files) - len(problems):,} of {plural(len(files), 'file')}"
    if manifest.bundle:
        summary = [
            f"Bundle of run {manifest.run}: {intact} are as they were bundled.",
            f"It leaves out {plural(len(manifest.bundle.left_out), 'file')} of that run, "
            f"and has {len(manifest.bundle.rewritten):,} rewritten without local paths.",
        ]
    else:
        summary = [f"Run {manifest.run}: {intact} are as it wrote them."]
    for what, names in deleted.items():
        if names:
            summary.append(f"Not checked: {plural(len(names), 'file')} of {what}. The next run makes them again.")
    problems += manifest_differences(past)
    if not problems:
        return [], [*summary, closing_words(manifest if manifest.bundle else as_it_stands(past).manifest)]
    failure = f"FAILED: {plural(len(problems), 'file')} changed or missing. What the run found may not hold for them."
    return problems, [*summary, failure]
