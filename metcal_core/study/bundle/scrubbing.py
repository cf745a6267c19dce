"""Which folders a run's record names, and its files without them."""

import json
import posixpath
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from metcal_core.base.installation import PACKAGE
from metcal_core.provenance.manifest import Manifest
from metcal_core.study.bundle.local_paths import Scrubber, parts_of

# The way from a study to its output folder may lead through any of the user's folders.
_FROM_STUDY = re.compile(r'(from_study\\?": \\?")(?:\.\./|[A-Za-z]:|/)[^"]*?(?=\\?")')


def _is_full(path: str) -> bool:
    return bool(re.match(r"[A-Za-z]:[\\/]|\\\\|/", path))


def _is_top(path: str) -> bool:
    """A drive or "/" alone tells nothing, and would match too much."""
    return bool(re.fullmatch(r"([A-Za-z]:)?/*", path))


def _paths(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each full path among some parameters, with its key."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _paths(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, key)
    elif isinstance(value, str) and _is_full(value) and not key.endswith("name"):
        yield key, value.replace("\\", "/")


def _notebook_parameters(notebook: Path) -> dict[str, Any]:
    """A notebook that was reused has the folders of its own run, and the study may have moved since."""
    papermill = json.loads(notebook.read_bytes())["metadata"].get("papermill", {})
    return {"given": papermill.get("parameters"), "templates": papermill.get("input_path")}


def _studies(manifest: Manifest) -> Iterator[str]:
    """The parameter files that a manifest names, by their paths from the output folder."""
    return filter(None, [manifest.study, *manifest.other_studies])


def _surroundings(manifest: Manifest) -> dict[str, Any]:
    """The folders that no key names, but that a message or a traceback may."""
    output_dir, study = manifest.output_dir.replace("\\", "/"), manifest.study
    return {
        "study": study and posixpath.normpath(posixpath.join(output_dir, study, "..")),
        "home": str(Path.home()),
        "python": [sysconfig.get_path("purelib"), str(PACKAGE.parent), sys.prefix, sys.base_prefix],
    }


def scrubber_for(run_dir: Path, manifest: Manifest, notebooks: Iterable[Path]) -> Scrubber:
    """Each folder is labelled with the key that named it."""
    here = {"output_dir": str(run_dir.parents[1])}
    paths = list(_paths([here, manifest.parameters, *map(_notebook_parameters, notebooks)]))
    paths += _paths({"input": [name for entry in manifest.entries for name in entry.inputs]})
    labels: dict[str, str] = {}
    for key, path in paths:
        if key.endswith("_dir"):
            labels.setdefault(path, f"[{key}]")
    for study in _studies(manifest):
        folder, name = posixpath.split(study)
        if set(parts_of(folder)) - {".."} and (_is_full(study) or study.startswith("..")):
            labels[study] = f"[study]/{name}"
    for key, path in paths:
        folder = posixpath.dirname(path) if posixpath.splitext(path)[1] else path
        if not _is_top(folder) and not any(f"{path}/".startswith(f"{known}/") for known in labels):
            # Numbered, so that two files of one name stay two.
            taken = sum(label.startswith(f"[{key}_folder") for label in labels.values())
            labels[folder] = f"[{key}_folder{f'_{taken + 1}' if taken else ''}]"
    for key, path in _paths(_surroundings(manifest)):
        labels.setdefault(path, f"[{key}]")
    return Scrubber({path: label for path, label in labels.items() if not _is_top(path)})


def scrubbed(content: bytes, suffix: str, scrubber: Scrubber) -> bytes:
    """A file without its local paths. One that has none, and any that is not text, keeps its bytes."""
    if suffix == ".pdf" or b"\0" in content:
        return content
    text = content.decode(errors="surrogateescape")
    if suffix in (".ipynb", ".json"):
        with suppress(json.JSONDecodeError):
            clean = scrubber.data(json.loads(_FROM_STUDY.sub(r"\1.", text)))
            # Compared as text, since NaN equals nothing.
            same = json.dumps(clean) == json.dumps(json.loads(text))
            return content if same else f"{json.dumps(clean, indent=1)}\n".encode()
    return scrubber.text(text).encode(errors="surrogateescape")
