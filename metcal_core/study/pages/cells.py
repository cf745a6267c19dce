"""The cells of a notebook that speak to its reader, and are no part of its method."""

from collections.abc import Collection, Mapping
from typing import Any

from metcal_core import compat

HEADING, HOW_TO = "run-heading", "how-to-use"
DEFAULT_VALUES, INJECTED, ERROR_MARKER = "parameters", "injected-parameters", "papermill-error-cell-tag"


def tags_of(cell: Mapping[str, Any]) -> Collection[str]:
    return cell["metadata"].get("tags", ())


def text_of(cell: Mapping[str, Any]) -> str:
    """A cell's source, without the words on how to use a template."""
    text = "".join(cell["source"])
    if cell["cell_type"] != "markdown":
        return text
    return "" if HOW_TO in tags_of(cell) else compat.without_how_to(text)


def is_of_one_run(cell: Mapping[str, Any]) -> bool:
    """Was this cell added when the notebook was executed?"""
    return any(tag in tags_of(cell) for tag in (HEADING, INJECTED, ERROR_MARKER))
