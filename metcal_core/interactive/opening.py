"""From a notebook's parameters to its job: of a study, of a run's record, of plain folders, or of the demo."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metcal_core import demo
from metcal_core.base.errors import MetcalError, and_list, some
from metcal_core.base.names import safe_name, site_code, squash
from metcal_core.batch.starter import make_demo_data
from metcal_core.interactive.first_cell import as_now_set, warn_of_near_misses
from metcal_core.job import Job, job_under
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.runs import normal, read_run, run_folders
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import JobSettings, Model, Site
from metcal_core.study.parameters.load import PARAMETER_FILE, load_parameters, parameter_file
from metcal_core.study.parameters.schema import Parameters

_DEMO_FOLDERS = ("cmip6_dir", "input_dir", "output_dir")


def given_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in parameters.items() if value is not None}
    if given.get("run_record") and "study" in given:
        raise MetcalError(
            "This notebook is a run's record, and works from its own parameters. Set study in a template."
        )
    return given


def load_study(study: str | Path) -> tuple[Path, Parameters]:
    path = parameter_file(normal(Path(study).expanduser()))
    make_demo_data(parameters := load_parameters(path))
    return path, parameters


def _label(site: Site) -> str:
    return site.name or site_code(site.lat, site.lon)


def _choose_site(sites: list[Site], given: Mapping[str, Any]) -> Site:
    """A new site gets the study's `reference` and `elevation`, and never those of another site."""
    place = [given[key] for key in ("lat", "lon") if key in given]
    if len(place) == 1 or (place and "site" in given):
        raise MetcalError("Give either site, or both lat and lon. site_name names a new site.")
    if place:
        try:
            new = Site(lat=place[0], lon=place[1])
        except ValueError:
            raise MetcalError(
                f"{place[0]!r}, {place[1]!r} is not a place. Give lat and lon in decimal degrees."
            ) from None
        return next((site for site in sites if site_code(site.lat, site.lon) == site_code(new.lat, new.lon)), new)
    if "site" not in given:
        return sites[0]
    wanted = str(given["site"]).strip().casefold()
    found = [site for site in sites if wanted in (_label(site).casefold(), site_code(site.lat, site.lon))]
    if len(found) != 1:
        raise MetcalError(
            f'The study has {"several sites" if found else "no site"} called "{given["site"]}". '
            f"Its sites are {some(list(map(_label, sites)), 20)}. Choose one, or give lat and lon."
        )
    return found[0]


def _job_of_study(given: Mapping[str, Any]) -> Job:
    path, study = load_study(given["study"])
    site = _choose_site(study.sites, given)
    asked = given.get("model", study.models[0].name)
    safe_name(asked)
    model = next(
        (model for model in study.models if squash(model.name) == squash(asked)), Model(name=asked, model=asked)
    )
    overrides = {key: given[key] for key in given if key in JobSettings.model_fields}
    settings = study.settings_of(model, site).changed(**overrides)
    workspace = choose_workspace(str(settings.output_dir), settings.proxy_dir, has_study=True)
    job = job_under(settings, model.name, site.lat, site.lon, given.get("site_name", site.name), workspace)
    job.opened_with = {"study": path}
    job.introduction = (
        f'Exploring "{path}", whose results are not changed. Its models are {some(study.model_names)}, '
        f"and its sites {some(list(map(_label, study.sites)))}."
    )
    if overrides:
        job.introduction += f" This notebook sets its own {and_list(overrides)}."
    return job


def demo_introduction() -> str:
    nearby = [Path(*[".."] * up, PARAMETER_FILE) for up in (1, 2, 0)]
    if study := next((path for path in nearby if path.is_file()), None):
        advice = f'To open the study beside it, set study = "{study.as_posix()}" in the cell above.'
    else:
        advice = f'To open a study, set study to its parameter file, such as "../{PARAMETER_FILE}".'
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
    job.findings.add(warn_of_near_misses(parameters), "parameters")
    return job


def _open(parameters: Mapping[str, Any]) -> Job:
    given, is_demo = given_parameters(parameters), False
    if record := given.get("run_record"):
        # In a record, None is what the run had.
        given = record.get("settings", {}) | dict(parameters) | given
    elif "study" in given:
        return _job_of_study(given)
    elif "site" in given:
        raise MetcalError("site names a site of a study. Set study too, or give lat and lon.")
    elif is_demo := not any(given.get(key) for key in (*_DEMO_FOLDERS, "source")):
        given |= dict(zip(_DEMO_FOLDERS, demo.demo_folders(), strict=True))
        given |= {"calibrate": given.get("calibrate", "all"), "co2": given.get("co2", True)}
    settings = JobSettings.of(
        {key: value for key, value in given.items() if not (isinstance(value, str) and not value)}
    )
    if not settings.output_dir:
        raise MetcalError("Set output_dir to the folder that is to hold the results, or study to a parameter file.")
    workspace = choose_workspace(settings.output_dir, settings.proxy_dir, run_record=record)
    place = given.get("lat", demo.LAT), given.get("lon", demo.LON)
    job = job_under(settings, given.get("model", demo.MODEL), *place, given.get("site_name"), workspace)
    if record and not isinstance(workspace, InBatch):
        job.opened_with = {"run_record": record}
        job.introduction = (
            f"This is a record of run {record['run']}. Running it again replaces none of the study's files."
        )
    elif is_demo:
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
        For `load_results`, `load_summary` or `load_series`.
    """
    if study:
        return load_study(study)[1].output_dir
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
