"""What must be said of a run's results together with the current results of earlier runs that lie beside them."""

from contextlib import suppress
from itertools import product
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import file_stem, is_calibrated_met, site_code
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.run.record import Results
from metcal_core.batch.run.step_state import Run
from metcal_core.checks.model import unlike_years
from metcal_core.io.disk import digest
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.manifest import JobEntry
from metcal_core.provenance.staleness import EarlierResult
from metcal_core.sources.choosing import issue_of, mixed_issues
from metcal_core.sources.point_cache import CachedPoints
from metcal_core.study.parameters.load import load_parameters
from metcal_core.study.parameters.schema import Parameters


def _jobs(parameters: Parameters) -> set[tuple[str, str]]:
    sites = [site_code(site.lat, site.lon) for site in parameters.sites]
    return set(product(parameters.model_names, sites))


def _weather_digests(site: str, result: Summary) -> set[str]:
    """Two models never agree in every indicator of a future, unless they are one model under two names."""
    digests = set()
    for series in result.futures:
        if series.label in result.indicators:
            digests.add(digest([site, result.indicators[series.label]]))
    return digests


def _unlisted(plan: Plan, run: Run, results: Results, kept: list[EarlierResult]) -> list[JobEntry]:
    """The jobs that the study has dropped or has under another name, and not those that --set only left out."""
    in_this_run = _jobs(plan.parameters)
    left_out = []
    for result in kept:
        if result.job and (result.job.model, result.job.site) not in in_this_run:
            left_out.append((result.job, result.study))
    if not left_out:
        return []
    in_the_file = in_this_run
    with suppress(MetcalError):
        in_the_file = _jobs(load_parameters(plan.study))
    sites = {task.job.site for task in plan.tasks}
    site_names = {task.job.site_name for task in plan.tasks} - {None}
    weather = set()
    for position, outcomes in results.jobs.items():
        weather |= _weather_digests(plan.tasks[position].job.site, outcomes[-1].result)
    unlisted = {}
    for job, study in left_out:
        was_dropped = study == run.study and (job.model, job.site) not in in_the_file
        was_moved = job.site not in sites and job.name in site_names
        was_renamed = not weather.isdisjoint(_weather_digests(job.site, job.result))
        if was_dropped or was_moved or was_renamed:
            unlisted[job.model, job.site] = job
    return list(unlisted.values())


def _issues(plan: Plan, run: Run, kept: list[EarlierResult]) -> dict[str, str]:
    """The issue of each model's data, such as v2."""
    example_of = {}
    for result in kept:
        if result.job:
            example_of[result.job.model] = (result.job.scenarios[-1], result.job.site)
    for task in plan.tasks:
        example_of[task.job.model] = (list(task.sources)[-1], task.job.site)
    issues = {}
    for model, (scenario, site) in example_of.items():
        version = CachedPoints(run.folders, file_stem(model, scenario, site), scenario).record.product.version
        issues[model] = issue_of(version.split(", ")[-1])
    return issues


def _periods(plan: Plan, results: Results, kept: list[EarlierResult]) -> dict[str, set[str]]:
    """The years of each future's files, by its model and scenario."""
    futures = []
    for position, outcomes in results.jobs.items():
        for series in outcomes[-1].result.futures:
            futures.append((plan.tasks[position].job.model, series))
    for result in kept:
        if not result.job:
            continue
        for series in result.job.result.futures:
            if Path(str(series.met)).name == result.path.name:
                futures.append((result.job.model, series))
    periods: dict[str, set[str]] = {}
    for model, series in futures:
        periods.setdefault(f"{model} {series.scenario}", set()).add(str(series.years))
    return periods


def mixed_results(plan: Plan, run: Run, results: Results) -> list[Finding]:
    kept = [result for result in results.earlier if not result.reason and is_calibrated_met(result.path)]
    findings = mixed_issues(_issues(plan, run, kept)) + unlike_years(_periods(plan, results, kept))
    unlisted = _unlisted(plan, run, results, kept)
    if unlisted:
        titles = [job.title for job in unlisted]
        message = (
            f"The output folder also has results of {some(titles, 6)}, which the study no "
            "longer lists. If a model was renamed or a site was moved, it now counts twice: delete its .met files."
        )
        findings.append(Finding.of(Check.UNLISTED, message, len(unlisted)))
    return findings
