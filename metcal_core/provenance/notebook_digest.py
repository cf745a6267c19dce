"""Telling a notebook that was only opened from one that was edited. JupyterLab saves what it opens, in other bytes."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from metcal_core import compat
from metcal_core.io.disk import digest, sha256_of
from metcal_core.provenance.comparison import altered, digest_now
from metcal_core.provenance.json_records import Digests

# A digest of each notebook's cells and outputs, by the SHA-256 of its file as it was written.
Contents = dict[str, str]


def _joined(text: Any) -> Any:
    """Text may be stored whole, or as a list of its lines."""
    is_lines = isinstance(text, list) and all(isinstance(line, str) for line in text)
    return "".join(text) if is_lines else text


def _outputs(outputs: Iterable[Mapping[str, Any]]) -> list[Any]:
    """Printed text is joined to that before it, as JupyterLab joins it."""
    shown: list[Any] = []
    for output in outputs:
        if output["output_type"] != "stream":
            data = {kind: _joined(value) for kind, value in output.get("data", {}).items()}
            shown.append([output["output_type"], data, output.get("ename"), output.get("evalue")])
        elif shown and shown[-1][0] == output["name"]:
            shown[-1][1] += _joined(output["text"])
        else:
            shown.append([output["name"], _joined(output["text"])])
    return shown


def contents_digest(content: bytes) -> str:
    # JavaScript writes 2.0 as 2.
    cells = json.loads(content, parse_int=float)["cells"]
    return digest([[cell["cell_type"], _joined(cell["source"]), _outputs(cell.get("outputs", []))] for cell in cells])


def _was_only_opened(path: Path, known: str, contents: Contents) -> bool:
    # JupyterLab keeps a copy of a notebook as it was when it was first opened.
    checkpoint = path.parent / ".ipynb_checkpoints" / f"{path.stem}-checkpoint.ipynb"
    try:
        content = path.read_bytes()
        if known in contents:
            return contents_digest(content) == contents[known]
        if digest_now(checkpoint) == known:
            return contents_digest(content) == contents_digest(checkpoint.read_bytes())
        return sha256_of(compat.notebook_before_opening(content)) == known
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def edited_or_gone(files: Digests, contents: Contents) -> list[str]:
    """Those of these files that are not as they were recorded. Only a notebook's cells and outputs count."""
    return [
        name
        for name in altered(files)
        if not (name.endswith(".ipynb") and _was_only_opened(Path(name), files[name], contents))
    ]
