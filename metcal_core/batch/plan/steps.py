"""A step is one execution of a notebook: its template, its parameters and the files that it reads."""

import ast
import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.batch.parameters.schema import Parameters
from metcal_core.errors import MetcalError
from metcal_core.io.tables.text import read_text

_PACKAGE = Path(__file__).parents[2]


def shipped(folder: str) -> Path:
    """The folder "notebooks" or "parameters": inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / folder if (_PACKAGE / folder).is_dir() else _PACKAGE.parent / folder


@dataclass(frozen=True)
class Step:
    name: str
    template: Path
    parameters: dict[str, Any]
    inputs: tuple[Path, ...] = ()
    scenario: str | None = None


def declared_parameters(template: Path) -> dict[str, object]:
    """The names that a notebook's parameters cell sets, with their values where those are plain."""
    return _declared(read_text(template), str(template))


@cache
def _declared(text: str, source: str) -> dict[str, object]:
    try:
        cells = [cell for cell in json.loads(text)["cells"] if "parameters" in cell["metadata"].get("tags", ())]
        statements = ast.parse("".join(cells[0]["source"])).body
    except (ValueError, LookupError, TypeError, SyntaxError):
        raise MetcalError(f'"{source}" is not a notebook with a plain Python cell tagged "parameters".') from None
    declared: dict[str, object] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            try:
                declared[ast.unparse(target)] = ast.literal_eval(statement.value)
            except ValueError:
                declared[ast.unparse(target)] = ...
    return declared


def make_step(
    parameters: Parameters,
    notebook: str,
    subject: str,
    values: dict[str, Any],
    inputs: list[Path | None],
    scenario: str | None = None,
) -> Step:
    """`notebook` is a template's path below the notebooks folder. The user's own copy goes first."""
    template = standard = shipped("notebooks") / notebook
    if parameters.notebooks_dir and (parameters.notebooks_dir / notebook).is_file():
        template = parameters.notebooks_dir / notebook
    # papermill injects a tuple as text, and cannot save a date or a path.
    values = json.loads(json.dumps(values, default=str))
    declared, defaults = declared_parameters(template), declared_parameters(standard)
    # papermill would only log a parameter that the notebook does not know, and carry on without it.
    if unknown := [key for key, value in values.items() if key not in declared and value != defaults[key]]:
        raise MetcalError(
            f'"{template}" has no parameter {", ".join(unknown)}. Add it to the parameters cell, '
            'or make a fresh copy with "metcal init".'
        )
    values = {key: value for key, value in values.items() if key in declared}
    return Step(f"{standard.stem}_{subject}", template, values, tuple(filter(None, inputs)), scenario)
