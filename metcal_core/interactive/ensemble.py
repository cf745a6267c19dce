"""From the ensemble notebook's parameters to its ensemble. The main job does not import this."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metcal_core import demo
from metcal_core.base.errors import MetcalError
from metcal_core.base.names import ENSEMBLE, is_calibrated_met, site_code
from metcal_core.batch.plan.notebook_parameters import NOTEBOOK_PARAMETERS
from metcal_core.extras.ensemble.spread import Ensemble, load_ensemble
from metcal_core.interactive.first_cell import as_now_set, warn_of_near_misses
from metcal_core.interactive.opening import demo_introduction, given_parameters, load_study
from metcal_core.provenance.manifest import JobEntry
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.runs import PastRun, read_run, run_folders
from metcal_core.settings import JobSettings
from metcal_core.study.ensemble_members import members_among
from metcal_core.study.latest import latest_run_of
from metcal_core.study.parameters.schema import Parameters


def _require_its_files(past: PastRun, job: JobEntry) -> None:
    if not job.is_finished:
        raise MetcalError(f"{job.title} has no results of the latest run ({job.status}). Leave it out, or run again.")
    for name in filter(is_calibrated_met, job.outputs):
        past.unchanged(name, job.outputs[name])


def _last_ensemble(path: Path, study: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    """The notebook's parameters as the study's latest run gave them, or would have if it had got so far."""
    output_dir = Path(given.get("output_dir", study.output_dir))
    if not run_folders(output_dir):
        raise MetcalError(f'"{output_dir}" has no finished run. Run the study first.')
    past = read_run(output_dir) if "output_dir" in given else latest_run_of(path, study)
    members = members_among(past.manifest.jobs)
    if members.why_none and given.keys().isdisjoint(members.parameters):
        raise MetcalError(f"{members.why_none} These are the jobs of run {past.manifest.run}. Run the whole study.")
    chosen = members.parameters | dict(given)
    sites = {site_code(*site[:2]) for site in chosen["sites"]}
    for job in past.manifest.jobs:
        if job.model in chosen["baseline_scenarios"] and job.site in sites:
            _require_its_files(past, job)
    period = {key: past.manifest.parameters[key] for key in ("baseline_start", "baseline_end")}
    return members.parameters | period


def open_ensemble(parameters: Mapping[str, Any]) -> Ensemble:
    """Load the ensemble that a notebook's parameters describe.

    Parameters
    ----------
    parameters : mapping
        In a notebook, ``globals()``. These are read: `study`, `output_dir`, `baseline_start` and `baseline_end`, and
        the other arguments of `load_ensemble`. One that is None comes from the study's latest run, or else the demo.

    Returns
    -------
    Ensemble
        With a study, its files go under `output_dir/explore`.
    """
    warn_of_near_misses(parameters, NOTEBOOK_PARAMETERS[ENSEMBLE])
    given = given_parameters(as_now_set(parameters))
    if "study" in given:
        path, study = load_study(given["study"])
        usual: dict[str, Any] = {"output_dir": study.output_dir, "figure_format": study.figure_format}
        usual |= _last_ensemble(path, study, given)
    else:
        models = {f"SYNTHETIC_{letter}": "obs" for letter in "ABC"}
        usual = {"baseline_scenarios": models, "scenarios": ["ssp585"], "sites": [(demo.LAT, demo.LON)]}
        if not given.get("output_dir"):
            given["output_dir"] = demo.demo_ensemble()
            print(demo_introduction())
    given = usual | given
    period = JobSettings.of({key: given.get(key) for key in ("baseline_start", "baseline_end")}).baseline
    workspace = choose_workspace(given["output_dir"], has_study="study" in given, run_record=given.get("run_record"))
    keys = ("output_dir", "baseline_scenarios", "scenarios", "sites", "ddof", "left_out", "figure_format")
    arguments = {key: given[key] for key in keys if key in given}
    return load_ensemble(**arguments, start=period["start"], end=period["end"], workspace=workspace)
