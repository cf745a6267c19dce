"""The index's pictures. Loading matplotlib and drawing take a second, so a rerun with the same results reuses them."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import digest, write_atomic
from metcal_core.provenance.manifest import Manifest
from metcal_core.study.changes import StudyChanges
from metcal_core.study.finding import FarmFinding
from metcal_core.study.verdict import state_of

MAP = "map.png"


def _draw(manifest: Manifest, changes: StudyChanges, farms: Mapping[str, FarmFinding], remark: str) -> dict[str, bytes]:
    from metcal_core.report.drawing import picture, write_figure
    from metcal_core.study.pages.change_figure import change_figure
    from metcal_core.study.pages.site_map import site_map

    figure_format = manifest.parameters.get("figure_format", "png")
    # A name in a script that the font lacks is whole in the page's text.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        files = {MAP: picture(site_map(manifest)).content}

        def keep(path: Path, content: bytes) -> Path:
            files[path.name] = content
            return path

        for stem, farm in farms.items():
            write_figure(change_figure(farm, changes, remark), Path(f"{stem}.png"), figure_format, keep)
    return files


def pictures(
    manifest: Manifest, changes: StudyChanges, farms: Mapping[str, FarmFinding], remark: str, cache: Path | None
) -> dict[str, bytes]:
    """The map, and the files of each farm's figure, by their names. `farms` are by the stem of those."""
    jobs = [(job.model, job.site, state_of(job).name, job.outputs, job.cell) for job in manifest.jobs]
    key = digest([manifest.code_sha256, manifest.parameters, manifest.boundary, jobs]).encode()
    if cache:
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(cache) as kept:
            if kept.comment == key:
                return {name: kept.read(name) for name in kept.namelist()}
    files = _draw(manifest, changes, farms, remark)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as kept:
        kept.comment = key
        for name, content in files.items():
            kept.writestr(zipfile.ZipInfo(name), content)
    if cache:
        with suppress(MetcalError):
            write_atomic(cache, packed.getvalue())
    return files
