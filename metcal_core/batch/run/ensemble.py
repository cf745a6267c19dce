"""The ensemble notebook's step, once the jobs have run."""

from metcal_core.base.names import ENSEMBLE, is_calibrated_met
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.plan.steps import Step, make_step
from metcal_core.batch.run.record import Results, job_entries
from metcal_core.batch.run.step_state import Run
from metcal_core.provenance.runs import normal
from metcal_core.study.ensemble_members import members_among


def ensemble_step(plan: Plan, run: Run, results: Results) -> tuple[Step | None, str]:
    """The step, if two or more models can be compared, and a note of whatever is left out."""
    if not plan.has_ensemble:
        return None, ""
    members = members_among(job_entries(plan, run, results))
    if members.why_none:
        return None, members.why_none
    parameters = plan.parameters
    keys = ("output_dir", "baseline_start", "baseline_end", "plots", "figure_format")
    values = {key: getattr(parameters, key) for key in keys} | members.parameters
    inputs = []
    for job in members.jobs:
        inputs += [normal(run.folder / name) for name in job.outputs if is_calibrated_met(name)]
    return make_step(parameters, plan.notebooks[ENSEMBLE], "all_models", values, inputs), members.note
