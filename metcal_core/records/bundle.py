"""One zip of a run, which opens in a browser anywhere and offline."""

import posixpath
import zipfile
from pathlib import Path

from metcal_core.errors import MetcalError
from metcal_core.io.disk import replacing
from metcal_core.io.runs import MANIFEST, Manifest, entries, located
from metcal_core.records.index import index_page
from metcal_core.records.manifest import INDEX, recorded_files
from metcal_core.records.notebook_page import notebook_page


def _place(manifest: Manifest, name: str) -> str:
    """A recorded file's path in the zip, which is laid out like the output folder."""
    return posixpath.normpath(posixpath.join("runs", manifest["run"], name))


def bundled_files(manifest: Manifest) -> dict[str, str]:
    """Everything recorded, but for the point data, proxies and CSV twins: bulk that can be made again."""
    left_out = {
        name
        for job in manifest["jobs"]
        for name in job["outputs"]
        if not name.endswith(("_calibrated.met", ".md")) and not _place(manifest, name).startswith("diagnostics/")
    }
    files = {name: known for name, known in recorded_files(manifest).items() if name not in left_out}
    for name in [*files, *(notebook["path"] for entry in entries(manifest) for notebook in entry["notebooks"])]:
        if _place(manifest, name).startswith(("/", "..")) or ":" in name or "\\" in name:
            raise MetcalError(
                f'The manifest names "{name}", which is outside the output folder, so it cannot be bundled.'
            )
    return files


def write_bundle(run_dir: Path, manifest: Manifest, target: Path) -> Path:
    if target.suffix.lower() != ".zip":
        raise MetcalError(f'"{target}" must end in .zip.')
    with (
        replacing(target) as partial,
        zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle,
    ):
        bundle.writestr(INDEX, index_page(manifest, place=lambda name: _place(manifest, name), as_html=True))
        for name in [MANIFEST, *bundled_files(manifest)]:
            path, place = located(run_dir, manifest, name), _place(manifest, name)
            bundle.write(path, place)
            if path.suffix == ".ipynb":
                bundle.writestr(place.removesuffix(".ipynb") + ".html", notebook_page(path))
    return target
