"""Which models and sites the ensemble notebook gets, once the jobs have run."""

from pathlib import Path

from metcal_core.base.errors import some
from metcal_core.base.names import ENSEMBLE, is_calibrated_met
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.plan.steps import Step, make_step
from metcal_core.batch.run.step_state import Outcome


def ensemble_step(plan: Plan, outcomes: dict[int, list[Outcome]]) -> tuple[Step | None, str]:
    """The step, if two or more models can be compared, and a note of whatever is left out."""
    parameters = plan.parameters
    if not plan.has_ensemble:
        return None, ""
    finished = {
        (task.job.model, task.job.site): outcomes[position][-1]
        for position, task in enumerate(plan.tasks)
        if outcomes[position][-1].status != "failed"
    }
    jobs = {task.job.site: task.job for task in plan.tasks}
    # A site at which every model failed says nothing against any one model.
    sites = [site for site in jobs if any((model, site) in finished for model in parameters.model_names)]
    models = [model for model in parameters.model_names if sites and all((model, site) in finished for site in sites)]
    left_out = [f"{model} (it failed)" for model in parameters.model_names if model not in models]
    left_out += [f"the site {job.place} (every model failed)" for site, job in jobs.items() if site not in sites]
    note = f"Left out of the ensemble: {some(left_out, 20)}." if left_out else ""
    if len(models) < 2:
        return None, f"No ensemble was made, since it needs two models. {note}"

    used = [finished[model, site] for model in models for site in sites]
    futures = [[s.label for s in o.result.series if s.scenario in parameters.futures] for o in used]
    labels = [label for label in futures[0] if all(label in others for others in futures)]
    if partial := sorted({label for found in futures for label in found} - set(labels)):
        left_out += [f"{label} (not every model has that period)" for label in partial]
        note = f"Left out of the ensemble: {some(left_out, 20)}."
    if not labels:
        return None, f"No ensemble was made. {note} Give the models one period with the years parameter."
    values = {
        "output_dir": parameters.output_dir,
        "baseline_scenarios": {model: finished[model, sites[0]].result.baseline for model in models},
        "scenarios": labels,
        "sites": [(jobs[site].lat, jobs[site].lon) for site in sites],
        "baseline_start": parameters.baseline_start,
        "baseline_end": parameters.baseline_end,
        "left_out": left_out,
        "plots": parameters.plots,
        "figure_format": parameters.figure_format,
    }
    inputs = [Path(p) for outcome in used for p in outcome.outputs if is_calibrated_met(p)]
    return make_step(parameters, plan.notebooks[ENSEMBLE], "all_models", values, inputs), note
