"""All that the planner would put into a job's weather, by scenario. A run's manifest keeps it."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from metcal_core.batch.plan.jobs import Task
from metcal_core.batch.plan.steps import Step
from metcal_core.io.disk import digest
from metcal_core.provenance.comparison import Provenance, by_name
from metcal_core.settings import Role, keys_of
from metcal_core.sources.point_cache import own_cache

# Which scenarios are run does not bear on any one of them, and each has its own years and notebooks.
_BESIDE_THE_POINT = {*keys_of(Role.MANNER, Role.FOLDER), "scenarios", "years", "edited"}


def netcdf_of(scenario: str) -> str:
    """Among the inputs, this stands for all of a scenario's NetCDF files."""
    return f"the NetCDF files of {scenario}"


def _notebooks(steps: Iterable[Step]) -> dict[str, str]:
    return {step.template.name: step.notebook_digest for step in steps}


def _bearing(step: Step) -> dict[str, Any]:
    return {key: value for key, value in step.settings.items() if key not in _BESIDE_THE_POINT}


def _recipe(task: Task, scenario: str, code: str, digest_of: Callable[[Path], str]) -> Provenance:
    source = task.sources[scenario]
    periods = task.job.settings.periods_of(scenario)
    settings: dict[str, Any] = {
        "years": list(map(list, periods)),
        "the variables and years read": digest(source.product.reading),
    }
    steps = [step for step in task.steps if step.scenario == scenario]
    paths = source.own.paths()
    if source.trusted:
        paths.append(own_cache(task.job, scenario).path)
    if scenario == task.job.settings.baseline_scenario:
        paths += task.shared_inputs
        steps.append(task.steps[-1])
        settings |= _bearing(task.steps[-1])
        if fusion := task.reference.fusion:
            paths += fusion.inputs
            steps.append(fusion)
            settings["reference"] = _bearing(fusion)
    inputs = by_name((path, digest_of(path)) for path in paths)
    if source.netcdf:
        inputs[netcdf_of(scenario)] = source.netcdf.listing_digest
    return Provenance(settings, inputs, _notebooks(steps), code)


def recipes_of(task: Task, code: str, digest_of: Callable[[Path], str]) -> dict[str, Provenance]:
    """The baseline's has all that the fits rest on, so a future's file rests on that and on its own."""
    return {scenario: _recipe(task, scenario, code, digest_of) for scenario in task.sources}
