"""A step is one execution of a notebook: its template, its parameters and the files that it reads."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metcal_core import compat
from metcal_core.base.errors import MetcalError
from metcal_core.base.names import NOTEBOOKS
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.batch.plan.templates import Template, edited_among
from metcal_core.io.disk import digest
from metcal_core.job import Job
from metcal_core.provenance.run_context import RunRecord
from metcal_core.settings import DEFAULTS, Role, Settings, in_full, keys_of

_NO_STUDY = {"study": None, "site": None, "run_record": None}


@dataclass(frozen=True)
class Step:
    """`notebook_digest` is of the template's text, and `settings` are its parameters without their folders.

    `undeclared` are the settings that an earlier release's template has no parameter for. `edited` has the edited
    notebooks that its result rests on, which may include its own.
    """

    name: str
    template: Template
    parameters: dict[str, Any]
    notebook_digest: str
    settings: dict[str, Any]
    undeclared: dict[str, Any]
    edited: dict[str, bool]
    inputs: tuple[Path, ...] = ()
    scenario: str | None = None

    def recorded_as(self, run: RunRecord) -> dict[str, Any]:
        """Its parameters, with the one by which it finds that run again. Even a template that lacks it gets it."""
        record = run.model_copy(update={"notebook_digest": self.notebook_digest, "settings": self.undeclared})
        if self.edited:
            record.edited = self.edited
        return self.parameters | {"run_record": record.plain()}


def values_of(job: Job) -> dict[str, Any]:
    """All that a job's notebooks may be told. Each takes those that it declares."""
    place = {"model": job.model, "lat": job.lat, "lon": job.lon, "site_name": job.site_name}
    return (
        dict(job.settings) | place | {"scenarios": job.settings.futures, "calibrate": in_full(job.settings.calibrate)}
    )


def _in_json(values: Mapping[str, Any], spelling: Callable[[Any], str]) -> dict[str, Any]:
    """papermill injects a tuple as text, and cannot save a date or a path."""
    return json.loads(json.dumps(values, default=spelling))


def _without_folders(values: Mapping[str, Any]) -> dict[str, Any]:
    """What bears on a step's result, wherever its study lies."""
    settings = {**values, **{key: bool(values[key]) for key in keys_of(Role.FOLDER) if key in values}}
    if "scenario" in values:
        # The other scenarios bear on one scenario's notebook only through its points, which are among its inputs.
        settings["scenarios"] = None
    return _in_json(settings, lambda value: getattr(value, "name", str(value)))


def _keys_only_for_figures(template: Template) -> tuple[str, ...]:
    """A proxy is drawn beside the reference, but is not made from it. So another reference does not outdate it."""
    return ("reference",) if template.name in NOTEBOOKS.values() else ()


def make_step(
    settings: Settings,
    template: Template,
    subject: str,
    values: Mapping[str, Any],
    inputs: Iterable[Path | None] = (),
    after: Iterable[Step | None] = (),
) -> Step:
    """`after` are the steps that make its inputs."""
    offered, declared = NOTEBOOK_PARAMETERS[template.name], template.accepted
    undeclared = {}
    if "run_record" not in declared:
        undeclared = {key: values[key] for key in compat.undeclared_keys(template.name)}
        offered -= {*_NO_STUDY, *undeclared, *_keys_only_for_figures(template)}
    values = {key: value for key, value in (_NO_STUDY | dict(values)).items() if key in offered}
    # papermill would only log a parameter that the notebook does not know, and carry on without it.
    usual: dict[str, Any] = dict(DEFAULTS) | {"method": DEFAULTS.fusion_method, "left_out": [], "points_ready": True}
    if unknown := [key for key, value in values.items() if key not in declared and value not in (None, usual.get(key))]:
        raise MetcalError(
            f'"{template.path}" has no parameter {", ".join(unknown)}. Add it to the parameters cell, '
            'or make a fresh copy with "metcal init".'
        )
    values = {key: value for key, value in values.items() if key in declared}
    # A value that is injected makes no difference in the template, so exploring in it does not outdate the batch.
    uninjected = [text for name, text in template.parameters if name not in values]
    used = [*(step.template for step in after if step), template]
    edited = edited_among(used, settings.accept)
    bearing = {key: value for key, value in values.items() if key not in _keys_only_for_figures(template)}
    return Step(
        name=f"{Path(template.name).stem}_{subject}",
        template=template,
        parameters=_in_json(values, str),
        notebook_digest=digest([template.cells_digest, uninjected]),
        settings=_without_folders(undeclared | bearing | {"edited": edited}),
        undeclared=_in_json(undeclared, str),
        edited=edited,
        inputs=tuple(filter(None, inputs)),
        scenario=values.get("scenario"),
    )
