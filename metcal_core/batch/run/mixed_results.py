"""What must be said of a run's results together with the current results of earlier runs that lie beside them."""

from contextlib import suppress
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import file_stem, is_calibrated_met, site_code
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.run.record import Results
from metcal_core.batch.run.state import Run
from metcal_core.checks.model import unlike_years
from metcal_core.io.disk import digest
from metcal_core.provenance.manifest import JobEntry
from metcal_core.provenance.staleness import EarlierResult
from metcal_core.provenance.summary import Summary
from metcal_core.sources.cache import CachedPoints
from metcal_core.sources.choosing import issue_of, mixed_issues
from metcal_core.study.parameters.load import load_parameters
from metcal_core.study.parameters.schema import Parameters


def _jobs(parameters: Parameters) -> set[tuple[str, str]]:
    sites = [site_code(site.lat, site.lon) for site in parameters.sites]
    return {(model, site) for model in parameters.model_names for site in sites}


def _weather(site: str, result: Summary) -> set[str]:
    """Two models never agree in every indicator of a future, unless they are one model under two names."""
    futures = [result.indicators[series.label] for series in result.futures if series.label in result.indicators]
    return {digest([site, indicators]) for indicators in futures}


def _unlisted(plan: Plan, run: Run, results: Results, kept: list[EarlierResult]) -> list[JobEntry]:
    """The jobs that the study has dropped or has under another name, and not those that --set only left out."""
    in_this_run = _jobs(plan.parameters)
    left_out = [result for result in kept if result.job and (result.job.model, result.job.site) not in in_this_run]
    if not left_out:
        return []
    in_the_file = in_this_run
    with suppress(MetcalError):
        in_the_file = _jobs(load_parameters(plan.study))
    sites = {task.job.site for task in plan.tasks}
    site_names = {task.job.site_name for task in plan.tasks} - {None}
    weather = set()
    for position, outcomes in results.jobs.items():
        weather |= _weather(plan.tasks[position].job.site, outcomes[-1].result)
    unlisted = {}
    for result in left_out:
        assert result.job
        job = result.job
        was_dropped = result.study == run.study and (job.model, job.site) not in in_the_file
        was_moved = job.site not in sites and job.name in site_names
        was_renamed = not weather.isdisjoint(_weather(job.site, job.result))
        if was_dropped or was_moved or was_renamed:
            unlisted[job.model, job.site] = job
    return list(unlisted.values())


def _issues(plan: Plan, run: Run, kept: list[EarlierResult]) -> dict[str, str]:
    """The issue of each model's data, such as v2."""
    series = {result.job.model: (result.job.scenarios[-1], result.job.site) for result in kept if result.job}
    series |= {task.job.model: (list(task.sources)[-1], task.job.site) for task in plan.tasks}
    issues = {}
    for model, (scenario, site) in series.items():
        version = CachedPoints(run.folders, file_stem(model, scenario, site), scenario).record.product.version
        issues[model] = issue_of(version.split(", ")[-1])
    return issues


def _periods(plan: Plan, results: Results, kept: list[EarlierResult]) -> dict[str, set[str]]:
    """The years of each future's files, by its model and scenario."""
    series = [
        (plan.tasks[position].job.model, each)
        for position, outcomes in results.jobs.items()
        for each in outcomes[-1].result.futures
    ]
    for result in kept:
        if result.job:
            futures = result.job.result.futures
            series += [(result.job.model, each) for each in futures if Path(str(each.met)).name == result.path.name]
    periods: dict[str, set[str]] = {}
    for model, each in series:
        periods.setdefault(f"{model} {each.scenario}", set()).add(str(each.years))
    return periods


def mixed_results(plan: Plan, run: Run, results: Results) -> list[Finding]:
    kept = [result for result in results.earlier if not result.reason and is_calibrated_met(result.path)]
    findings = mixed_issues(_issues(plan, run, kept)) + unlike_years(_periods(plan, results, kept))
    if unlisted := _unlisted(plan, run, results, kept):
        message = (
            f"The output folder also has results of {some([job.title for job in unlisted], 6)}, which the study no "
            "longer lists. If a model was renamed or a site was moved, it now counts twice: delete its .met files."
        )
        findings.append(Finding.of(Check.UNLISTED, message, len(unlisted)))
    return findings
