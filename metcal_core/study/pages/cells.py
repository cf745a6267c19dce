"""The cells of a notebook that speak to its reader, and are no part of its method."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from metcal_core import compat

HEADING, HOW_TO = "run-heading", "how-to-use"
DEFAULT_VALUES, INJECTED, ERROR_MARKER = "parameters", "injected-parameters", "papermill-error-cell-tag"
# A cell with one of these is passed over, or its failure is.
CHANGING_EXECUTION = ("skip-execution", "raises-exception")
Cell = TypeVar("Cell", bound=Mapping[str, Any])


def tags_of(cell: Mapping[str, Any]) -> Collection[str]:
    return cell["metadata"].get("tags", ())


def text_of(cell: Mapping[str, Any]) -> str:
    """A cell's source, without the words on how to use a template."""
    text = "".join(cell["source"])
    if cell["cell_type"] != "markdown":
        return text
    return "" if HOW_TO in tags_of(cell) else compat.without_how_to(text)


def template_cells(cells: Iterable[Cell]) -> list[Cell]:
    """Without those that an execution added. It injects one cell of parameters, so any further one is the user's."""
    kept = [cell for cell in cells if HEADING not in tags_of(cell) and ERROR_MARKER not in tags_of(cell)]
    for place, cell in enumerate(kept):
        if INJECTED in tags_of(cell):
            del kept[place]
            break
    return kept
