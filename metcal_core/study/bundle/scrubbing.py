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
# It runs to its closing quote, or else to a comment, a bracket, the next key or path of a list, or the line's end.
_PATH_START = r"(?:[A-Za-z]:[\\/]|\\\\|~[\\/]|(?:\.[\\/])?\.\.[\\/]|/(?=[\w/]))"
_TYPED_PATH = re.compile(
    rf"""(?<="){_PATH_START}[^"\n]*|(?<='){_PATH_START}(?:[^'\n]|'')*"""
    rf"|(?<![^\s\[,#(=]){_PATH_START}.*?(?= *(?: #|[\]}}]|, *(?:\w+: |[\"']|{_PATH_START})|\r?$))",
    re.MULTILINE,
)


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


def _surroundings(manifest: Manifest) -> dict[str, Any]:
    """The folders that no key names, but that a message or a traceback may."""
    study_folder = None
    if manifest.study:
        output_dir = manifest.output_dir.replace("\\", "/")
        study_folder = posixpath.normpath(posixpath.join(output_dir, manifest.study, ".."))
    return {
        "study": study_folder,
        "home": str(Path.home()),
        "python": [sysconfig.get_path("purelib"), str(PACKAGE.parent), sys.prefix, sys.base_prefix],
    }


def _label_study(labels: dict[str, str], study: str) -> None:
    """`study` is a parameter file, by its path from the output folder."""
    folder, name = posixpath.split(study)
    names_a_folder = set(parts_of(folder)) - {".."}
    is_outside = _is_full(study) or study.startswith("..")
    if names_a_folder and is_outside:
        labels[study] = f"[study]/{name}"


def _label_folder_of(labels: dict[str, str], key: str, path: str) -> None:
    folder = path
    if posixpath.splitext(path)[1]:
        folder = posixpath.dirname(path)
    if _is_top(folder) or any(f"{path}/".startswith(f"{known}/") for known in labels):
        return
    name = f"{key}_folder"
    # Numbered, so that two files of one name stay two.
    taken = sum(label.startswith(f"[{name}") for label in labels.values())
    if taken:
        name += f"_{taken + 1}"
    labels[folder] = f"[{name}]"


def scrubber_for(run_dir: Path, manifest: Manifest, notebooks: Iterable[Path]) -> Scrubber:
    """Each folder is labelled with the key that named it."""
    here = {"output_dir": str(run_dir.parents[1])}
    paths = list(_paths([here, manifest.parameters, *map(_notebook_parameters, notebooks)]))
    for entry in manifest.entries:
        paths += _paths(list(entry.inputs), "input")
    labels: dict[str, str] = {}
    for key, path in paths:
        if key.endswith("_dir"):
            labels.setdefault(path, f"[{key}]")
    for study in [manifest.study, *manifest.other_studies, *manifest.unlisted.values()]:
        if study:
            _label_study(labels, study)
    for key, path in paths:
        _label_folder_of(labels, key, path)
    for key, path in _paths(_surroundings(manifest)):
        labels.setdefault(path, f"[{key}]")
    return Scrubber({path: label for path, label in labels.items() if not _is_top(path)})


def _scrubbed_parameters(text: str, scrubber: Scrubber) -> str:
    """As it was typed, a path may also have spaces and no quotes, or lead out of the study through any folders."""

    def anonymous(path: re.Match[str]) -> str:
        label = scrubber.text(path[0])
        if not label.startswith("[") or label.startswith("[folder]"):
            label = "[folder]" + "".join(f"/{name}" for name in parts_of(path[0])[-1:] if "." in name.strip("."))
        is_quoted = text[path.start() - 1] in "\"'"
        return label if is_quoted else json.dumps(label.replace("\\", "/"), ensure_ascii=False)

    return scrubber.text(_TYPED_PATH.sub(anonymous, text))


def scrubbed(content: bytes, suffix: str, scrubber: Scrubber) -> bytes:
    """A file without its local paths. One that has none, and any that is not text, keeps its bytes."""
    if suffix == ".pdf" or b"\0" in content:
        return content
    text = content.decode(errors="surrogateescape")
    if suffix in (".ipynb", ".json"):
        with suppress(json.JSONDecodeError):
            clean = scrubber.data(json.loads(_FROM_STUDY.sub(r"\1.", text)))
            # Compared as text, since NaN equals nothing.
            if json.dumps(clean) == json.dumps(json.loads(text)):
                return content
            return f"{json.dumps(clean, indent=1)}\n".encode()
    if suffix == ".yaml":
        return _scrubbed_parameters(text, scrubber).encode()
    return scrubber.text(text).encode(errors="surrogateescape")
