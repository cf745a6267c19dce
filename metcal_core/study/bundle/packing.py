"""One zip of a run, which opens in a browser anywhere and offline."""

import posixpath
import time
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path

import nbformat

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import is_calibrated_met
from metcal_core.io.disk import replacing, sha256, sha256_of
from metcal_core.provenance.manifest import MANIFEST, Bundled, Manifest
from metcal_core.provenance.notebook_digest import contents_digest
from metcal_core.provenance.runs import PastRun
from metcal_core.study.bundle.local_paths import Scrubber
from metcal_core.study.bundle.scrubbing import scrubbed, scrubber_for
from metcal_core.study.changes import study_changes
from metcal_core.study.pages.notebook_page import notebook_page
from metcal_core.study.verdict import INDEX

_CHECKSUMS = "../../checksums.txt"
_READABLE_BY_ALL = 0o100644 << 16
_NOTE = (
    "This is a bundle of a run, and not the run's own record. Names in square brackets stand for local folders. "
    "files has the SHA-256 of each file as it is here. left_out and rewritten have the run's own SHA-256 of each "
    "file that is not here, and of each that was rewritten to remove paths. Every other checksum is the run's own."
)


def _place(manifest: Manifest, name: str) -> str:
    """A recorded file's path in the zip, which is laid out like the output folder."""
    return posixpath.normpath(posixpath.join("runs", manifest.run, name))


def _is_bulk(manifest: Manifest, output: str) -> bool:
    if is_calibrated_met(output) or output.endswith(".md"):
        return False
    return not _place(manifest, output).startswith("diagnostics/")


def bundled_files(manifest: Manifest) -> dict[str, str]:
    """Everything recorded, but for the point data, proxies and CSV twins: bulk that can be made again."""
    files = manifest.recorded_files()
    for job in manifest.jobs:
        for name in job.outputs:
            if _is_bulk(manifest, name):
                files.pop(name, None)
    notebooks = []
    for entry in manifest.entries:
        for notebook in entry.notebooks:
            notebooks.append(notebook.path)
            # A notebook's page may show local paths, so the bundle makes its own.
            if notebook.page:
                files.pop(notebook.page, None)
    for name in [*files, *notebooks]:
        if _place(manifest, name).startswith(("/", "..")) or ":" in name or "\\" in name:
            raise MetcalError(
                f'The manifest names "{name}", which is outside the output folder, so it cannot be bundled.'
            )
    return files


def _checksums(manifest: Manifest, of_manifest: str) -> bytes:
    """In the form of sha256sum. It vouches for the manifest, which cannot hold its own checksum."""
    files = manifest.recorded_files() | {MANIFEST: of_manifest}
    return "".join(f"{known}  {_place(manifest, name)}\n" for name, known in files.items()).encode()


def _bundle_record(past: PastRun, kept: Collection[str], files: dict[str, str], scrubber: Scrubber) -> Bundled:
    recorded = past.manifest.recorded_files()
    left_out = {name: known for name, known in recorded.items() if name not in kept}
    rewritten = {name: recorded[name] for name in kept if files[name] != recorded[name]}
    return Bundled(
        note=_NOTE,
        original_manifest=sha256(past.folder / MANIFEST),
        left_out=scrubber.data(left_out),
        rewritten=rewritten,
        files=files,
    )


def _contents(past: PastRun) -> Iterator[tuple[str, bytes]]:
    """Each file of the bundle, by its path from the run's folder."""
    from metcal_core.study.pages.index import Index  # slow to import, and verifying does not need it

    manifest = past.manifest
    paths = {name: past.locate(name) for name in bundled_files(manifest)}
    if manifest.bundle:
        for name in [*paths, MANIFEST, _CHECKSUMS]:
            yield name, (past.folder / name).read_bytes()
        return
    notebooks = [path for path in paths.values() if path.suffix == ".ipynb"]
    scrubber = scrubber_for(past.folder, manifest, notebooks)
    clean = Manifest.model_validate(scrubber.data(manifest.model_copy(update={"earlier_runs": {}}).plain()))
    clean.carry_on = None  # it may name the user's cluster
    files = {}

    def listed(name: str, content: bytes) -> tuple[str, bytes]:
        files[name] = sha256_of(content)
        return name, content

    index = Index(clean, study_changes(clean), past.folder)
    front_page = index.page(place=lambda name: _place(manifest, name), as_html=True)
    yield listed(f"../../{INDEX}", front_page.encode())
    for name, path in paths.items():
        if name == INDEX:  # the run's own links to pages that are not in the bundle
            content = index.page(as_html=True).encode()
        else:
            content = scrubbed(path.read_bytes(), path.suffix, scrubber)
        yield listed(name, content)
        if path.suffix == ".ipynb":
            clean.notebook_contents = clean.notebook_contents | {files[name]: contents_digest(content)}
            notebook = nbformat.reads(content.decode(), as_version=4)
            page = notebook_page(notebook, path.stem)
            yield listed(name.removesuffix(".ipynb") + ".html", page.encode())
    clean.bundle = _bundle_record(past, paths, files, scrubber)
    text = clean.text().encode()
    yield MANIFEST, text
    yield _CHECKSUMS, _checksums(clean, sha256_of(text))


def write_bundle(past: PastRun, target: Path) -> Path:
    if target.suffix.lower() != ".zip":
        raise MetcalError(f'"{target}" must end in .zip.')
    with replacing(target) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, content in _contents(past):
            entry = zipfile.ZipInfo(_place(past.manifest, name), time.localtime()[:6])
            entry.external_attr = _READABLE_BY_ALL
            bundle.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return target


def manifest_differences(past: PastRun) -> list[str]:
    """A line if a bundle's manifest is not the one that it was made with."""
    if not past.manifest.bundle:
        return []
    path = past.locate(_CHECKSUMS)
    if not path.is_file():
        return [f"missing: {path}"]
    manifest_path = past.folder / MANIFEST
    if path.read_bytes() != _checksums(past.manifest, sha256(manifest_path)):
        return [f"changed: {manifest_path} or {path}"]
    return []
