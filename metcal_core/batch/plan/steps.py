"""A step is one execution of a notebook: its template, its parameters and the files that it reads."""

import ast
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core import compat
from metcal_core.errors import MetcalError
from metcal_core.io.disk import digest
from metcal_core.io.tables.text import read_text
from metcal_core.job import Job
from metcal_core.provenance.assignment import RunRecord
from metcal_core.records.cells import DEFAULT_VALUES, is_of_one_run, tags_of, text_of
from metcal_core.settings import DEFAULTS, Role, Settings, in_full, keys_of

_PACKAGE = Path(__file__).parents[2]
CALIBRATION = "03_calibration.ipynb"
ENSEMBLE, FUSION = "extras/ensemble.ipynb", "extras/fusion.ipynb"
_NO_STUDY = {"study": None, "site": None, "run_record": None}


def shipped(folder: str) -> Path:
    """The folder "notebooks" or "parameters": inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / folder if (_PACKAGE / folder).is_dir() else _PACKAGE.parent / folder


@dataclass(frozen=True)
class Step:
    """`notebook_digest` is of the template's text, and `settings` are its parameters without their folders.

    `undeclared` are the settings that an earlier release's template has no parameter for.
    """

    name: str
    template: Path
    parameters: dict[str, Any]
    notebook_digest: str
    settings: dict[str, Any]
    undeclared: dict[str, Any]
    inputs: tuple[Path, ...] = ()
    scenario: str | None = None

    def recorded_as(self, run: RunRecord) -> dict[str, Any]:
        """Its parameters, with the one by which it finds that run again. Even a template that lacks it gets it."""
        record = run.model_copy(update={"notebook_digest": self.notebook_digest, "settings": self.undeclared})
        return self.parameters | {"run_record": record.plain()}


def _assigned(statement: ast.stmt) -> str | None:
    if isinstance(statement, ast.Assign):
        return ast.unparse(statement.targets[0])
    return ast.unparse(statement.target) if isinstance(statement, ast.AnnAssign) and statement.value else None


@cache
def _read_template(text: str, source: str) -> tuple[list[tuple[str | None, str]], str]:
    """The statements of the parameters cell, each with the name that it sets, and a digest of the other cells' text."""
    try:
        cells = json.loads(text)["cells"]
        first = next(cell for cell in cells if DEFAULT_VALUES in tags_of(cell))
        statements = ast.parse("".join(first["source"])).body
        others = [
            (cell["cell_type"], text_of(cell).strip())
            for cell in cells
            if cell is not first and not is_of_one_run(cell)
        ]
    except (ValueError, LookupError, TypeError, SyntaxError, StopIteration):
        raise MetcalError(f'"{source}" is not a notebook with a plain Python cell tagged "parameters".') from None
    return [(_assigned(each), ast.unparse(each)) for each in statements], digest([cell for cell in others if cell[1]])


def _declared(template: Path) -> set[str | None]:
    return {name for name, _ in _read_template(read_text(template), str(template))[0]}


def values_of(job: Job) -> dict[str, Any]:
    """All that a job's notebooks may be told. Each takes those that it declares."""
    place = {"model": job.model, "lat": job.lat, "lon": job.lon, "site_name": job.site_name}
    return (
        dict(job.settings) | place | {"scenarios": job.settings.futures, "calibrate": in_full(job.settings.calibrate)}
    )


def _in_json(values: Mapping[str, Any], spelling: Callable[[Any], str]) -> dict[str, Any]:
    """papermill injects a tuple as text, and cannot save a date or a path."""
    return json.loads(json.dumps(values, default=spelling))


def _placeless(values: Mapping[str, Any]) -> dict[str, Any]:
    """What bears on a step's result, wherever its study lies."""
    settings = {**values, **{key: bool(values[key]) for key in keys_of(Role.FOLDER) if key in values}}
    if "scenario" in values:
        # The other scenarios bear on one scenario's notebook only through its points, which are among its inputs.
        settings["scenarios"] = None
    return _in_json(settings, lambda value: getattr(value, "name", str(value)))


def make_step(
    settings: Settings,
    notebook: str,
    subject: str,
    values: Mapping[str, Any],
    inputs: Iterable[Path | None] = (),
    *,
    template: Path | None = None,
) -> Step:
    """`notebook` is a template's path below the notebooks folder. The user's own copy goes first."""
    standard = shipped("notebooks") / notebook
    if not template:
        own = settings.notebooks_dir and settings.notebooks_dir / notebook
        template = own if own and own.is_file() else standard
    offered, declared = _declared(standard), _declared(template)
    undeclared = {}
    if "run_record" not in declared:
        undeclared = {key: values[key] for key in compat.undeclared_keys(notebook)}
        offered -= {*_NO_STUDY, *undeclared}
    values = {key: value for key, value in (_NO_STUDY | dict(values)).items() if key in offered}
    # papermill would only log a parameter that the notebook does not know, and carry on without it.
    usual: dict[str, Any] = dict(DEFAULTS) | {"method": DEFAULTS.fusion_method, "left_out": [], "points_ready": True}
    if unknown := [key for key, value in values.items() if key not in declared and value not in (None, usual.get(key))]:
        raise MetcalError(
            f'"{template}" has no parameter {", ".join(unknown)}. Add it to the parameters cell, '
            'or make a fresh copy with "metcal init".'
        )
    values = {key: value for key, value in values.items() if key in declared}
    statements, cells = _read_template(read_text(template), str(template))
    # A value that is injected makes no difference in the template, so exploring in it does not outdate the batch.
    notebook_digest = digest([cells, [text for name, text in statements if name not in values]])
    return Step(
        name=f"{standard.stem}_{subject}",
        template=template,
        parameters=_in_json(values, str),
        notebook_digest=notebook_digest,
        settings=_placeless(undeclared | values),
        undeclared=_in_json(undeclared, str),
        inputs=tuple(filter(None, inputs)),
        scenario=values.get("scenario"),
    )
