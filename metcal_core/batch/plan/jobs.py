"""From parameters to the jobs of a run. Whatever can be refused before any work is refused here."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from metcal_core.batch.parameters.schema import Parameters, Site
from metcal_core.batch.plan.references import Reference, plan_reference, require_baseline_in
from metcal_core.batch.plan.steps import Step, make_step
from metcal_core.batch.plan.survey import Holding, survey
from metcal_core.errors import MetcalError, refuse_all
from metcal_core.io import silo
from metcal_core.io.any_format import files_of
from metcal_core.io.co2 import yearly_co2
from metcal_core.io.folders import listing, require_file
from metcal_core.io.tables.read import read_layout
from metcal_core.science.co2 import pathway
from metcal_core.stages.job import Job
from metcal_core.stages.points import record_path
from metcal_core.stages.proxies import NOTEBOOKS
from metcal_core.stages.raw import stages_needed
from metcal_core.stages.sources import own_files

CALIBRATION = "03_calibration.ipynb"
_SETTING = ("cmip6_dir", "input_dir", "output_dir", "proxy_dir", "max_gap_days", "coord_tolerance", "years")
_CHOICES = ("member", "version", "bias_adjusted", "prefer", "verify_chunks")
_CALIBRATION_KEYS = ("baseline_scenario", "baseline_start", "baseline_end", "co2", "met_template")


@dataclass
class Task:
    """One model at one site: the notebooks of all its scenarios, in order."""

    job: Job
    reference: Reference
    sources: dict[str, own_files.Sources]
    steps: list[Step]


@dataclass
class Plan:
    parameters: Parameters
    holdings: dict[tuple[str, str], Holding]
    tasks: list[Task]


def _values(parameters: Parameters, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: getattr(parameters, key) for key in keys}


def _job(parameters: Parameters, model: str, site: Site) -> Job:
    return Job(model, site.lat, site.lon, site_name=site.name, **_values(parameters, _SETTING))


def _require_files(parameters: Parameters) -> None:
    for key in ("cmip6_dir", "input_dir", "notebooks_dir"):
        folder = getattr(parameters, key)
        # An input_dir that is only to hold downloads need not exist.
        if folder and not folder.is_dir() and not (key == "input_dir" and parameters.cmip6_dir and silo.silo_email()):
            raise MetcalError(f'{key}: there is no folder "{folder}". {listing(folder.parent)}')
    if not (parameters.cmip6_dir or parameters.input_dir or parameters.proxy_dir):
        raise MetcalError("Set cmip6_dir to your NetCDF files, or input_dir to your point CSVs or raw .met files.")
    if parameters.output_dir.is_file():
        raise MetcalError(f'output_dir: "{parameters.output_dir}" is a file. Name a folder.')
    if parameters.met_template:
        read_layout(require_file(parameters.met_template, "met_template"))
    if isinstance(parameters.co2, Path):
        require_file(parameters.co2, "co2")
    elif parameters.co2:
        for scenario in parameters.all_scenarios:
            pathway(scenario)


def _require_co2(parameters: Parameters, holdings: dict[tuple[str, str], Holding]) -> None:
    for (_, scenario), holding in holdings.items():
        if parameters.co2 and holding.days:
            held = [day.item().year for days in holding.days.values() for day in days[[0, -1]]]
            yearly_co2(parameters.co2, scenario, np.array((parameters.years or {}).get(scenario, held)))


def _require_sources(job: Job, scenario: str, sources: own_files.Sources, stages: list[str]) -> None:
    if job.cmip6_dir or sources.raw or (not sources.points and record_path(job, scenario).is_file()):
        return
    needed = dict.fromkeys(name for product in ("raw", *stages) for name in own_files.POINTS_FOR[product])
    if absent := [name for name in needed if name not in sources.points]:
        raise MetcalError(
            f"{job.about(scenario)}: there is no raw file {job.stem(scenario)}.met, and no point file "
            f"{job.stem(scenario)}_<variable>.csv for {', '.join(absent)}. {listing(job.input_dir)} "
            "Add them, or set cmip6_dir."
        )


def _task(parameters: Parameters, model: str, site: Site, reference: Reference, index: own_files.UserFiles) -> Task:
    job = _job(parameters, model, site)
    shared = {"model": model, "lat": site.lat, "lon": site.lon, "site_name": site.name}
    shared |= _values(parameters, (*_SETTING, "plots"))
    extras = {"vp": {}, "evap": {"et0_method": parameters.et0_method, "elevation": site.elevation}}
    sources = {scenario: own_files.find_sources(job, scenario, index) for scenario in parameters.all_scenarios}
    steps = []
    inputs = [
        *files_of(reference.path),
        parameters.met_template,
        parameters.co2 if isinstance(parameters.co2, Path) else None,
    ]
    for scenario, own in sources.items():
        stages = stages_needed(job, scenario, own)
        _require_sources(job, scenario, own, stages)
        points = [path for paths in own.points.values() for path in paths] or [record_path(job, scenario)]
        values = shared | _values(parameters, _CHOICES) | {"scenario": scenario, "points_ready": True}
        for variable in stages:
            notebook = NOTEBOOKS[variable]
            steps.append(
                make_step(parameters, notebook, job.stem(scenario), values | extras[variable], [*points], scenario)
            )
            inputs += [job.proxy_path(scenario, f"_{variable}_proxy{suffix}") for suffix in (".csv", ".json")]
        inputs += [*own.paths(), *(points if stages or not own.raw else [])]

    baseline = sources[parameters.baseline_scenario]
    if baseline.raw:
        require_baseline_in(parameters, baseline.raw, site)
    elif baseline.points:
        require_baseline_in(parameters, baseline.points["tasmax"], site, "tasmax")
    calibrate = dict.fromkeys(NOTEBOOKS, "none") | parameters.calibrate
    values = shared | _values(parameters, _CALIBRATION_KEYS)
    values |= {
        "scenarios": parameters.futures,
        "reference": reference.named,
        "elevation": site.elevation,
        "calibrate": calibrate,
    }
    steps.append(make_step(parameters, CALIBRATION, job.name, values, inputs))
    return Task(job, reference, sources, steps)


def make_plan(parameters: Parameters) -> Plan:
    """Plan models x scenarios x sites. Nothing is written."""
    _require_files(parameters)
    holdings = survey(parameters)
    _require_co2(parameters, holdings)
    index = own_files.index_user_files(_job(parameters, parameters.models[0], parameters.sites[0]))
    tasks, refusals = [], []
    for site in parameters.sites:
        try:
            reference = plan_reference(parameters, site, _job(parameters, parameters.models[0], site), index)
            tasks += [_task(parameters, model, site, reference, index) for model in parameters.models]
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    return Plan(parameters, holdings, sorted(tasks, key=lambda task: parameters.models.index(task.job.model)))
