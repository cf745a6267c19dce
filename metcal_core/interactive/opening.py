"""From a notebook's parameters to its job: of a study, of a run's record, of plain folders, or of the demo."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metcal_core import demo
from metcal_core.base.errors import MetcalError, and_list, some
from metcal_core.base.key_types import at_home
from metcal_core.base.names import FUSION, FUSION_MODEL, safe_name, site_code, squash
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.batch.starter_files import make_demo_data
from metcal_core.interactive.first_cell import JOB_NAMES, as_now_set, warn_of_near_misses
from metcal_core.job import Job, job_under
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.runs import normal, read_run, run_folders
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import JobSettings, Model, Site
from metcal_core.sources.resolver import Resolver
from metcal_core.study.latest import is_of_another, latest_run_of
from metcal_core.study.parameters.load import PARAMETER_FILE, load_parameters, parameter_file
from metcal_core.study.parameters.schema import Parameters

_DEMO_FOLDERS = ("cmip6_dir", "input_dir", "output_dir")
_OF_A_FUSION = {"baseline_start", "baseline_end", "fusion_method", "nasa_power", "open_meteo"}


def given_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in parameters.items() if value is not None}
    if given.get("run_record") and "study" in given:
        raise MetcalError(
            "This notebook is a run's record, and works from its own parameters. Set study in a template."
        )
    return given


def load_study(study: str | Path) -> tuple[Path, Parameters]:
    path = parameter_file(normal(at_home(study)))
    parameters = load_parameters(path)
    make_demo_data(parameters)
    return path, parameters


def _label(site: Site) -> str:
    if site.name:
        return site.name
    return site_code(site.lat, site.lon)


def _labels(sites: list[Site]) -> list[str]:
    return [_label(site) for site in sites]


def _site_at(sites: list[Site], lat: Any, lon: Any) -> Site:
    """A new site gets the study's `reference` and `elevation`, and never those of another site."""
    try:
        new = Site(lat=lat, lon=lon)
    except ValueError:
        raise MetcalError(f"{lat!r}, {lon!r} is not a place. Give lat and lon in decimal degrees.") from None
    for site in sites:
        if site_code(site.lat, site.lon) == site_code(new.lat, new.lon):
            return site
    return new


def _site_called(sites: list[Site], name: Any) -> Site:
    wanted = str(name).strip().casefold()
    found = [site for site in sites if wanted in (_label(site).casefold(), site_code(site.lat, site.lon))]
    if len(found) != 1:
        how_many = "several sites" if found else "no site"
        raise MetcalError(
            f'The study has {how_many} called "{name}". '
            f"Its sites are {some(_labels(sites), 20)}. Choose one, or give lat and lon."
        )
    return found[0]


def _choose_site(sites: list[Site], given: Mapping[str, Any]) -> Site:
    if "lat" in given and "lon" in given and "site" not in given:
        return _site_at(sites, given["lat"], given["lon"])
    if "lat" in given or "lon" in given:
        raise MetcalError("Give either site, or both lat and lon. site_name names a new site.")
    if "site" in given:
        return _site_called(sites, given["site"])
    return sites[0]


def _choose_model(models: list[Model], given: Mapping[str, Any]) -> Model:
    asked = given.get("model", models[0].name)
    safe_name(asked)
    new = Model(name=asked, model=asked)
    for model in models:
        if squash(model.name) == squash(asked):
            return model
    return new


def _require_in_archive(job: Job, given: Mapping[str, Any]) -> None:
    if job.model == FUSION_MODEL:
        return
    scenarios = job.settings.all_scenarios
    if isinstance(given.get("scenario"), str):
        scenarios.append(given["scenario"])
    Resolver().require_model(job, list(dict.fromkeys(scenarios)))


def _job_of_study(given: Mapping[str, Any]) -> Job:
    path, study = load_study(given["study"])
    site = _choose_site(study.sites, given)
    model = _choose_model(study.models, given)
    overrides = {key: given[key] for key in given if key in JobSettings.model_fields}
    settings = study.settings_of(model, site).changed(**overrides)
    workspace = choose_workspace(str(settings.output_dir), settings.proxy_dir, has_study=True)
    job = job_under(settings, model.name, site.lat, site.lon, given.get("site_name", site.name), workspace)
    if model not in study.models:
        _require_in_archive(job, given)
    job.opened_with = {"study": path}
    job.introduction = (
        f'Exploring "{path}", whose results are not changed. Its models are {some(study.model_names)}, '
        f"and its sites {some(_labels(study.sites))}."
    )
    if overrides:
        job.introduction += f" This notebook sets its own {and_list(overrides)}."
    return job


def demo_introduction() -> str:
    advice = f'To open a study, set study to its parameter file, such as "../{PARAMETER_FILE}".'
    for folder in ("..", "../..", "."):
        study = Path(folder, PARAMETER_FILE)
        if study.is_file():
            advice = f'To open the study beside it, set study = "{study.as_posix()}" in the cell above.'
            break
    return f"This is the demo: its data are synthetic, and none of it is real weather. {advice}"


def open_job(parameters: Mapping[str, Any]) -> Job:
    """Make a notebook's job from its parameters.

    A parameter that is None comes from the study, or has its default if there is no study. With a study, the job
    reads the batch's caches and writes under `output_dir/explore`. With no study and no folders, it is the demo.

    Parameters
    ----------
    parameters : mapping
        In a notebook, ``globals()``. These are read: `study`, the path of a parameter file or its folder; `site`, a
        name in it, or `lat` and `lon` in decimal degrees; `model` and `site_name`; and any other key of a job. The
        rest are ignored, with a warning for a name in the first cell that is nearly a key.

    Returns
    -------
    Job
        Its `settings` hold every key, checked as a batch checks them.
    """
    job = _open(as_now_set(parameters))
    job.points_ready = bool(parameters.get("points_ready"))
    used = JOB_NAMES if job.model != FUSION_MODEL else NOTEBOOK_PARAMETERS[FUSION] | _OF_A_FUSION
    job.findings.add(warn_of_near_misses(parameters, used), "parameters")
    return job


def _job_of_folders(given: Mapping[str, Any], record: Any) -> Job:
    not_blank = {key: value for key, value in given.items() if not (isinstance(value, str) and not value)}
    settings = JobSettings.of(not_blank)
    if not settings.output_dir:
        raise MetcalError("Set output_dir to the folder that is to hold the results, or study to a parameter file.")
    workspace = choose_workspace(settings.output_dir, settings.proxy_dir, run_record=record)
    place = given.get("lat", demo.LAT), given.get("lon", demo.LON)
    job = job_under(settings, given.get("model", demo.MODEL), *place, given.get("site_name"), workspace)
    if "model" in given and not record:
        _require_in_archive(job, given)
    if record and not isinstance(workspace, InBatch):
        job.opened_with = {"run_record": record}
        job.introduction = (
            f"This is a record of run {record['run']}. Running it again replaces none of the study's files."
        )
    return job


def _open(parameters: Mapping[str, Any]) -> Job:
    given = given_parameters(parameters)
    record = given.get("run_record")
    if record:
        # In a record, None is what the run had.
        return _job_of_folders(record.get("settings", {}) | dict(parameters) | given, record)
    if "study" in given:
        return _job_of_study(given)
    if "site" in given:
        raise MetcalError("site names a site of a study. Set study too, or give lat and lon.")
    if any(given.get(key) for key in (*_DEMO_FOLDERS, "source")):
        return _job_of_folders(given, record)
    given.update(zip(_DEMO_FOLDERS, demo.demo_folders(), strict=True))
    given.setdefault("calibrate", "all")
    given.setdefault("co2", True)
    job = _job_of_folders(given, record)
    job.introduction = demo_introduction()
    return job


def find_results(study: str | Path | None = None) -> Path:
    """The output folder of a study.

    Parameters
    ----------
    study : str or Path, optional
        A parameter file. With none, a small synthetic study is made in ./demo and run.

    Returns
    -------
    Path
        For `load_results`, `load_summary` or `load_series`. If another parameter file has run in that folder since,
        it is the folder of this study's latest run.
    """
    if study:
        path, parameters = load_study(study)
        output_dir = parameters.output_dir
        if run_folders(output_dir) and is_of_another(path, output_dir, read_run(output_dir).manifest.study):
            return latest_run_of(path, parameters).folder
        return output_dir
    print(demo_introduction())
    path = demo.write_small_study(Path("demo", "small_study"))
    output_dir = load_parameters(path).output_dir
    if not run_folders(output_dir) or read_run(output_dir).manifest.stopped:
        # The same copy of metcal, even from a checkout that is not installed.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        command = [sys.executable, "-m", "metcal_core", "run", str(path)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment)
        if done.returncode:
            raise MetcalError(f"The demo's study could not be run.\n{done.stdout}{done.stderr}")
    return output_dir
