"""Checking a run or a bundle against its manifest."""

import tempfile
import zipfile
import zlib
from pathlib import Path

from metcal_core.base.errors import MetcalError, plural
from metcal_core.provenance.runs import normal, read_run, run_folders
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


def verify(path: Path) -> tuple[list[str], list[str]]:
    """A line for each file that is changed or missing, and the lines that sum up."""
    if path.suffix.lower() == ".zip" and path.is_file():
        return _verify_zip(path)
    past = read_run(path)
    manifest = past.manifest
    files = manifest.recorded_files()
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
    problems += manifest_differences(past)
    if not problems:
        return [], [*summary, closing_words(manifest)]
    failure = f"FAILED: {plural(len(problems), 'file')} changed or missing. What the run found may not hold for them."
    return problems, [*summary, failure]
