"""From parameters to the jobs of a run. Whatever can be refused before any work is refused here."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from metcal_core.base.errors import MetcalError, refuse_all
from metcal_core.base.findings import Finding
from metcal_core.base.names import CALIBRATION, ENSEMBLE, NOTEBOOKS
from metcal_core.batch.plan.references import PlannedReference, plan_reference, require_baseline_in
from metcal_core.batch.plan.steps import Step, make_step, values_of
from metcal_core.batch.plan.survey import Holding, survey
from metcal_core.batch.plan.templates import Templates, edited_among, passed_over, read_templates
from metcal_core.checks.edited_notebooks import edited_notebooks, unused_notebooks
from metcal_core.io.any_format import files_of
from metcal_core.io.disk import digest
from metcal_core.io.folders import listing, require_file, require_short
from metcal_core.io.tables.read import read_layout
from metcal_core.job import Job, job_under
from metcal_core.provenance.runs import normal
from metcal_core.provenance.workspace import SET_ASIDE, Workspace, folders_of, marker_of
from metcal_core.science.co2 import pathway
from metcal_core.sources import silo
from metcal_core.sources.point_cache import own_cache
from metcal_core.sources.resolver import Resolver, Source
from metcal_core.sources.substitutes import require_calibrated
from metcal_core.stages.calibrated import yearly_co2
from metcal_core.study.parameters.schema import Parameters

# By the value of `plots`.
_LONGEST_DIAGNOSTIC = {
    "none": "baseline_monthly_stats_rain.csv",
    "summary": "{future}_climate_signal_rain.png",
    "all": "{future}_rolling_std_raw_vs_corrected_rain.png",
}


@dataclass
class Task:
    """One model at one site: the notebooks of all its scenarios, in order."""

    job: Job
    reference: PlannedReference
    sources: dict[str, Source]
    steps: list[Step]
    shared_inputs: list[Path]
    holdings: dict[str, Holding] = field(default_factory=dict)


@dataclass
class Plan:
    """`study` is the parameter file. `holdings` are by model, scenario and area, and `notebooks` by name."""

    study: Path
    parameters: Parameters
    holdings: dict[tuple[str, str, str], Holding]
    tasks: list[Task]
    notebooks: Templates
    resolver: Resolver

    @property
    def has_ensemble(self) -> bool:
        return len(self.parameters.models) > 1 and bool(self.parameters.futures)

    @property
    def edited(self) -> dict[str, bool]:
        """The edited notebooks that it uses, and whether every use of each is accepted."""
        edited: dict[str, bool] = {}
        for task in self.tasks:
            for name, is_accepted in task.steps[-1].edited.items():
                edited[name] = edited.get(name, True) and is_accepted
        if self.has_ensemble:
            edited |= edited_among([self.notebooks[ENSEMBLE]], self.parameters.accept)
        return edited

    @cached_property
    def about_notebooks(self) -> list[Finding]:
        return edited_notebooks(self.edited) + unused_notebooks(passed_over(self.study, self.notebooks))

    @cached_property
    def templates(self) -> dict[str, str]:
        """The digest of each notebook that the jobs execute, by its name."""
        digests = {}
        for task in self.tasks:
            for step in task.steps:
                digests[step.template.path.name] = step.notebook_digest
        return digests


def _require_folder(parameters: Parameters, key: str) -> None:
    folder = getattr(parameters, key)
    if not folder or folder.is_dir():
        return
    if key == "input_dir" and parameters.has_netcdf and silo.silo_email():
        return  # one that is only to hold downloads need not exist
    hint = "Unzip it, and name its folder." if folder.suffix.lower() == ".zip" else listing(folder.parent)
    raise MetcalError(f'{key}: there is no folder "{folder}". {hint}')


def require_files(parameters: Parameters) -> None:
    for key in ("cmip6_dir", "input_dir", "notebooks_dir"):
        _require_folder(parameters, key)
    if not (parameters.has_netcdf or parameters.input_dir or parameters.proxy_dir):
        raise MetcalError(
            "Set cmip6_dir to your NetCDF files, or input_dir to your point CSVs or raw .met files. "
            'To download the weather instead, set "source: nex-gddp" or "source: qdc".'
        )
    if parameters.output_dir.is_file():
        raise MetcalError(f'output_dir: "{parameters.output_dir}" is a file. Name a folder.')
    if parameters.met_template:
        read_layout(require_file(parameters.met_template, "met_template"))
    if isinstance(parameters.co2, Path):
        require_file(parameters.co2, "co2")
    elif parameters.co2:
        for scenario in parameters.all_scenarios:
            pathway(scenario, parameters.baseline_scenario)


def _require_co2(parameters: Parameters, scenario: str, holding: Holding) -> None:
    if not parameters.co2 or not holding.days:
        return
    years = parameters.years_of(scenario)
    if not years:
        for days in holding.days.values():
            years += [days[0].item().year, days[-1].item().year]
    yearly_co2(parameters.co2, scenario, np.array(years), parameters.baseline_scenario)


def _shared_inputs(job: Job, reference: PlannedReference) -> list[Path]:
    inputs = []
    for path in reference.paths:
        inputs += files_of(path)
    if job.settings.met_template:
        inputs.append(job.settings.met_template)
    if isinstance(job.settings.co2, Path):
        inputs.append(job.settings.co2)
    return inputs


def plan_task(job: Job, reference: PlannedReference, resolver: Resolver, notebooks: Templates) -> Task:
    settings = job.settings
    values = values_of(job)
    sources = {scenario: resolver.resolve(job, scenario) for scenario in settings.all_scenarios}
    shared_inputs = _shared_inputs(job, reference)
    inputs = list(shared_inputs)
    steps = []
    for scenario, source in sources.items():
        source.require_enough(job, scenario)
        require_calibrated(source.product.made_from, settings.calibrate)
        points = source.own.point_paths()
        if source.netcdf or source.trusted:
            points = [own_cache(job, scenario).path]
        for variable in source.proxies_to_make:
            own = values | {"scenario": scenario, "points_ready": True, "reference": reference.paths}
            step = make_step(settings, notebooks[NOTEBOOKS[variable]], job.stem(scenario), own, points)
            # The other scenarios decide which of a table's columns are read.
            step.settings["reading"] = digest(source.product.reading)
            steps.append(step)
            inputs.append(job.proxy_path(scenario, f"_{variable}_proxy.csv"))
            inputs.append(job.proxy_path(scenario, f"_{variable}_proxy.json"))
        inputs += source.own.paths()
        if source.proxies_to_make or not source.own.is_raw:
            inputs += points

    baseline = sources[settings.baseline_scenario].own
    if "tasmax" in baseline.points and not baseline.is_raw:
        require_baseline_in(job, baseline.points["tasmax"], "tasmax")
    elif baseline.tables:
        require_baseline_in(job, baseline.tables)
    values["reference"] = reference.named
    steps.append(make_step(settings, notebooks[CALIBRATION], job.name, values, inputs, [reference.fusion, *steps]))
    return Task(job, reference, sources, steps, shared_inputs)


def _deepest_files(jobs: list[Job], parameters: Parameters) -> Iterator[Path]:
    """Among these is the longest path that the jobs may write, or set a file aside under."""
    scenario = max(parameters.all_scenarios, key=len)
    future = max(parameters.futures, key=len, default="")
    if len(parameters.periods_of(future)) != 1:
        future += "_2035-2064"
    run = parameters.output_dir / "runs/20350101T000000Z_2"
    for job in jobs:
        diagnostic = job.diagnostic_path(_LONGEST_DIAGNOSTIC[job.settings.plots].format(future=future))
        yield diagnostic
        yield run / SET_ASIDE / diagnostic.name
        yield run / f"notebooks/01_vapour_pressure_{job.stem(scenario)}.ipynb"


def _deepest_proxies(jobs: list[Job], parameters: Parameters) -> Iterator[Path]:
    scenario = max(parameters.all_scenarios, key=len)
    for job in jobs:
        yield marker_of(job.proxy_path(scenario, "_evap_proxy.json"))


def jobs_by_site(parameters: Parameters) -> list[list[Job]]:
    space = Workspace(folders_of(parameters.output_dir, parameters.proxy_dir))
    by_site = []
    for site in parameters.sites:
        jobs = []
        for model in parameters.models:
            settings = parameters.settings_of(model, site)
            jobs.append(job_under(settings, model.name, site.lat, site.lon, site.name, space))
        by_site.append(jobs)
    all_jobs = list(chain.from_iterable(by_site))
    require_short(_deepest_files(all_jobs, parameters))
    require_short(_deepest_proxies(all_jobs, parameters), "proxy_dir")
    return by_site


def _survey_areas(
    by_site: list[list[Job]], parameters: Parameters, resolver: Resolver
) -> dict[tuple[str, str, str], Holding]:
    areas: dict[str, list[list[Job]]] = {}
    for jobs in by_site:
        areas.setdefault(resolver.area_of(jobs[0]), []).append(jobs)
    holdings = {}
    for area, its_sites in areas.items():
        places = [(jobs[0].lat, jobs[0].lon) for jobs in its_sites]
        found = survey(its_sites[0], places, parameters, resolver)
        for (model, scenario), holding in found.items():
            _require_co2(parameters, scenario, holding)
            holdings[model, scenario, area] = holding
    return holdings


def _tasks(by_site: list[list[Job]], resolver: Resolver, notebooks: Templates) -> list[Task]:
    tasks = []
    refusals = []
    for jobs in by_site:
        try:
            reference = plan_reference(jobs[0], resolver, notebooks)
            tasks += [plan_task(job, reference, resolver, notebooks) for job in jobs]
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    return tasks


def make_plan(study: Path, parameters: Parameters, notebooks: Templates | None = None) -> Plan:
    """Plan models x scenarios x sites. Nothing is written, if a source's files have been fetched."""
    require_files(parameters)
    if not notebooks:
        notebooks = read_templates(parameters.notebooks_dir)
    resolver = Resolver()
    by_site = jobs_by_site(parameters)
    holdings = _survey_areas(by_site, parameters, resolver)
    tasks = _tasks(by_site, resolver, notebooks)
    if holdings:
        for task in tasks:
            area = resolver.area_of(task.job)
            task.holdings = {name: holdings[task.job.model, name, area] for name in task.sources}
    tasks.sort(key=lambda task: parameters.model_names.index(task.job.model))
    return Plan(normal(study), parameters, holdings, tasks, notebooks, resolver)
