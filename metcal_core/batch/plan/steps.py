"""A step is one execution of a notebook: its template, its parameters and the files that it reads."""

import ast
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.io.disk import digest
from metcal_core.io.tables.text import read_text
from metcal_core.job import Job
from metcal_core.records.cells import DEFAULT_VALUES, is_of_one_run, tags_of, text_of
from metcal_core.settings import DEFAULTS, Role, Settings, in_full, keys_of
from metcal_core.sources.resolver import NOTEBOOKS

_PACKAGE = Path(__file__).parents[2]
CALIBRATION = "03_calibration.ipynb"
ENSEMBLE, FUSION = "extras/ensemble.ipynb", "extras/fusion.ipynb"
_NO_STUDY = {"study": None, "site": None, "run_record": None}
# The first release's notebooks lack these keys. Their job finds them in `run_record`.
_OF_THE_POINTS: tuple[str, ...] = (
    "baseline_scenario",
    "scenarios",
    "baseline_start",
    "baseline_end",
    "baseline_extension",
)
_OF_THE_POINTS += ("estimate", "archive_model", "source")
_NOT_IN_FIRST_RELEASE = {
    NOTEBOOKS["vp"]: (*_OF_THE_POINTS, "elevation"),
    NOTEBOOKS["evap"]: _OF_THE_POINTS,
    CALIBRATION: (*keys_of(Role.CHOICE), "verify_chunks", "et0_method", "accept", "season", "figure_format"),
    ENSEMBLE: ("figure_format",),
    FUSION: ("figure_format",),
}


def shipped(folder: str) -> Path:
    """The folder "notebooks" or "parameters": inside the package in a wheel, and beside it in a checkout."""
    return _PACKAGE / folder if (_PACKAGE / folder).is_dir() else _PACKAGE.parent / folder


@dataclass(frozen=True)
class Step:
    """`method` is a digest of the template's text, and `key` of that and the parameters. Neither holds a folder."""

    name: str
    template: Path
    parameters: dict[str, Any]
    method: str
    key: str
    unpassed: dict[str, Any]
    inputs: tuple[Path, ...] = ()
    scenario: str | None = None

    def recorded_as(self, run: Mapping[str, Any]) -> dict[str, Any]:
        """Its parameters, with the one by which it finds that run again. Even a template that lacks it gets it."""
        return self.parameters | {"run_record": {**run, "method": self.method, "settings": self.unpassed}}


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
    unpassed = {}
    if "run_record" not in declared:
        unpassed = {key: values[key] for key in _NOT_IN_FIRST_RELEASE.get(notebook, ())}
        offered -= {*_NO_STUDY, *unpassed}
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
    method = digest([cells, [text for name, text in statements if name not in values]])
    placeless = unpassed | values | {key: bool(values[key]) for key in keys_of(Role.FOLDER) if key in values}
    # The other scenarios bear on one scenario's notebook only through its points, which are among its inputs.
    placeless |= {"scenarios": None} if "scenario" in values else {}
    key = digest(
        [method, json.dumps(placeless, sort_keys=True, default=lambda value: getattr(value, "name", str(value)))]
    )
    # papermill injects a tuple as text, and cannot save a date or a path.
    (plain, unpassed), name = json.loads(json.dumps([values, unpassed], default=str)), f"{standard.stem}_{subject}"
    return Step(name, template, plain, method, key, unpassed, tuple(filter(None, inputs)), values.get("scenario"))
