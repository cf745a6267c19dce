"""A step is one execution of a notebook: its template, its parameters and the files that it reads."""

import json
from collections.abc import Callable, Container, Iterable, Mapping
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

    `undeclared` are the settings that its template has no parameter for. `edited` has the edited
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
    spelt_out = {"scenarios": job.settings.futures, "calibrate": in_full(job.settings.calibrate)}
    return dict(job.settings) | place | spelt_out


def _only(keys: Container[str | None], values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key in keys}


def _in_json(values: Mapping[str, Any], spelling: Callable[[Any], str]) -> dict[str, Any]:
    """papermill injects a tuple as text, and cannot save a date or a path."""
    return json.loads(json.dumps(values, default=spelling))


def _without_folders(values: Mapping[str, Any]) -> dict[str, Any]:
    """What bears on a step's result, wherever its study lies."""
    settings = dict(values)
    for key in keys_of(Role.FOLDER):
        if key in values:
            settings[key] = bool(values[key])
    if "scenario" in values:
        # The other scenarios bear on one scenario's notebook only through its points.
        settings["scenarios"] = None
    return _in_json(settings, lambda value: getattr(value, "name", str(value)))


def _keys_only_for_figures(template: Template) -> tuple[str, ...]:
    """A proxy is drawn beside the reference, but is not made from it. So another reference does not outdate it."""
    if template.name in NOTEBOOKS.values():
        return ("reference",)
    return ()


def _require_declared(template: Template, values: Mapping[str, Any]) -> None:
    """papermill would only log a parameter that the notebook does not know, and carry on without it."""
    usual: dict[str, Any] = dict(DEFAULTS) | {"method": DEFAULTS.fusion_method, "left_out": [], "points_ready": True}
    unknown = []
    for key, value in values.items():
        if key not in template.accepted and value not in (None, usual.get(key)):
            unknown.append(key)
    if unknown:
        raise MetcalError(
            f'"{template.path}" has no parameter {", ".join(unknown)}. Add it to the parameters cell, '
            'or make a fresh copy with "metcal init".'
        )


def make_step(
    settings: Settings,
    template: Template,
    subject: str,
    values: Mapping[str, Any],
    inputs: Iterable[Path | None] = (),
    after: Iterable[Step | None] = (),
) -> Step:
    """`after` are the steps that make its inputs."""
    offered = NOTEBOOK_PARAMETERS[template.name]
    only_for_figures = _keys_only_for_figures(template)
    undeclared = {}
    if "run_record" not in template.accepted:
        for key in compat.undeclared_keys(template.name):
            undeclared[key] = values[key]
        offered -= {*_NO_STUDY, *undeclared, *only_for_figures}
    of_the_study = _only(["study_scenarios"], values) if values.get("study_scenarios") != settings.scenarios else {}
    values = _only(offered, _NO_STUDY | dict(values))
    _require_declared(template, values)
    values = _only(template.accepted, values)
    # A value that is injected makes no difference in the template, so exploring in it does not outdate the batch.
    uninjected = [text for name, text in template.parameters if name not in values]
    earlier = [step.template for step in after if step]
    edited = edited_among([*earlier, template], settings.accept)
    bearing = {key: value for key, value in values.items() if key not in only_for_figures}
    return Step(
        name=f"{Path(template.name).stem}_{subject}",
        template=template,
        parameters=_in_json(values, str),
        notebook_digest=digest([template.cells_digest, uninjected]),
        settings=_without_folders(undeclared | bearing | {"edited": edited}),
        undeclared=_in_json(undeclared | of_the_study, str),
        edited=edited,
        inputs=tuple(filter(None, inputs)),
        scenario=values.get("scenario"),
    )
