"""From parameters to the jobs of a run. Whatever can be refused before any work is refused here."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from metcal_core.base.errors import MetcalError, refuse_all
from metcal_core.base.findings import Finding
from metcal_core.base.names import CALIBRATION, ENSEMBLE, NOTEBOOKS
from metcal_core.batch.plan.references import PlannedReference, plan_reference, require_baseline_in
from metcal_core.batch.plan.steps import Step, make_step, values_of
from metcal_core.batch.plan.survey import Holding, survey
from metcal_core.batch.plan.templates import Templates, edited_among, passed_over, read_templates
from metcal_core.checks.notebooks import edited_notebooks, unused_notebooks
from metcal_core.io.any_format import files_of
from metcal_core.io.folders import listing, require_file, require_short
from metcal_core.io.tables.read import read_layout
from metcal_core.job import Job, job_under
from metcal_core.provenance.runs import normal
from metcal_core.provenance.workspace import SET_ASIDE, Workspace, folders_of, marker_of
from metcal_core.science.co2 import pathway
from metcal_core.sources import silo
from metcal_core.sources.cache import own_cache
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
        return {step.template.path.name: step.notebook_digest for task in self.tasks for step in task.steps}


def require_files(parameters: Parameters) -> None:
    for key in ("cmip6_dir", "input_dir", "notebooks_dir"):
        folder = getattr(parameters, key)
        # An input_dir that is only to hold downloads need not exist.
        if folder and not folder.is_dir() and not (key == "input_dir" and parameters.has_netcdf and silo.silo_email()):
            hint = "Unzip it, and name its folder." if folder.suffix.lower() == ".zip" else listing(folder.parent)
            raise MetcalError(f'{key}: there is no folder "{folder}". {hint}')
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


def _require_co2(parameters: Parameters, holdings: dict[tuple[str, str], Holding]) -> None:
    for (_, scenario), holding in holdings.items():
        if parameters.co2 and holding.days:
            held = [day.item().year for days in holding.days.values() for day in days[[0, -1]]]
            yearly_co2(
                parameters.co2, scenario, np.array(parameters.years_of(scenario) or held), parameters.baseline_scenario
            )


def _task(job: Job, reference: PlannedReference, resolver: Resolver, notebooks: Templates) -> Task:
    settings, values, steps = job.settings, values_of(job), []
    sources = {scenario: resolver.resolve(job, scenario) for scenario in settings.all_scenarios}
    inputs = [
        *(file for path in reference.paths for file in files_of(path)),
        settings.met_template,
        settings.co2 if isinstance(settings.co2, Path) else None,
    ]
    for scenario, source in sources.items():
        source.require_enough(job, scenario)
        require_calibrated(source.product.made_from, settings.calibrate)
        points = [path for paths in source.own.points.values() for path in paths] or [own_cache(job, scenario).path]
        for variable in source.proxies_to_make:
            own = values | {"scenario": scenario, "points_ready": True, "reference": reference.paths}
            steps.append(make_step(settings, notebooks[NOTEBOOKS[variable]], job.stem(scenario), own, points))
            inputs += [job.proxy_path(scenario, f"_{variable}_proxy{suffix}") for suffix in (".csv", ".json")]
        inputs += [*source.own.paths(), *(points if source.proxies_to_make or not source.own.raw else [])]

    baseline = sources[settings.baseline_scenario].own
    if baseline.raw:
        require_baseline_in(job, baseline.raw)
    elif baseline.points:
        require_baseline_in(job, baseline.points["tasmax"], "tasmax")
    values["reference"] = reference.named
    steps.append(make_step(settings, notebooks[CALIBRATION], job.name, values, inputs, [reference.fusion, *steps]))
    return Task(job, reference, sources, steps)


def _deepest_files(job: Job, parameters: Parameters) -> list[Path]:
    """Among these is the longest path that the job may write, or set a file aside under."""
    scenario = max(parameters.all_scenarios, key=len)
    future = max(parameters.futures, key=len, default="")
    if len(parameters.periods_of(future)) != 1:
        future += "_2035-2064"
    diagnostic = job.diagnostic_path(_LONGEST_DIAGNOSTIC[parameters.plots].format(future=future))
    run = parameters.output_dir / "runs/20350101T000000Z_2"
    notebook = f"notebooks/01_vapour_pressure_{job.stem(scenario)}.ipynb"
    return [diagnostic, run / SET_ASIDE / diagnostic.name, run / notebook]


def _deepest_proxy(job: Job, parameters: Parameters) -> Path:
    return marker_of(job.proxy_path(max(parameters.all_scenarios, key=len), "_evap_proxy.json"))


def jobs_by_site(parameters: Parameters) -> list[list[Job]]:
    space = Workspace(folders_of(parameters.output_dir, parameters.proxy_dir))
    by_site = [
        [
            job_under(parameters.settings_of(m, site), m.name, site.lat, site.lon, site.name, space)
            for m in parameters.models
        ]
        for site in parameters.sites
    ]
    require_short(path for jobs in by_site for job in jobs for path in _deepest_files(job, parameters))
    require_short((_deepest_proxy(job, parameters) for jobs in by_site for job in jobs), "proxy_dir")
    return by_site


def make_plan(study: Path, parameters: Parameters, notebooks: Templates | None = None) -> Plan:
    """Plan models x scenarios x sites. Nothing is written, if a source's files have been fetched."""
    require_files(parameters)
    notebooks = notebooks or read_templates(parameters.notebooks_dir)
    resolver, by_site, areas = Resolver(), jobs_by_site(parameters), dict[str, list[list[Job]]]()
    for jobs in by_site:
        areas.setdefault(resolver.area_of(jobs[0]), []).append(jobs)
    holdings: dict[tuple[str, str, str], Holding] = {}
    for area, its_jobs in areas.items():
        found = survey(its_jobs[0], [(jobs[0].lat, jobs[0].lon) for jobs in its_jobs], parameters, resolver)
        _require_co2(parameters, found)
        holdings |= {(model, scenario, area): holding for (model, scenario), holding in found.items()}
    tasks, refusals = [], []
    for jobs in by_site:
        try:
            reference = plan_reference(jobs[0], resolver, notebooks)
            tasks += [_task(job, reference, resolver, notebooks) for job in jobs]
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    for task in tasks if holdings else ():
        task.holdings = {name: holdings[task.job.model, name, resolver.area_of(task.job)] for name in task.sources}
    tasks.sort(key=lambda task: parameters.model_names.index(task.job.model))
    return Plan(normal(study), parameters, holdings, tasks, notebooks, resolver)
