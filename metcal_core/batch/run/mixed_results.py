"""What must be said of a run's results together with the current results of earlier runs that lie beside them."""

from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.names import file_stem, is_calibrated_met
from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.run.record import Results
from metcal_core.batch.run.staleness import EarlierResult
from metcal_core.batch.run.step_state import Run
from metcal_core.checks.model import unlike_years
from metcal_core.io.disk import digest
from metcal_core.provenance.job_result import Summary
from metcal_core.sources.choosing import issue_of, mixed_issues
from metcal_core.sources.point_cache import CachedPoints


def _weather_digests(site: str, result: Summary) -> set[str]:
    """Two models never agree in every indicator of a future, unless they are one model under two names."""
    digests = set()
    for series in result.futures:
        if series.label in result.indicators:
            digests.add(digest([site, result.indicators[series.label]]))
    return digests


def _unlisted(plan: Plan, run: Run, results: Results, kept: list[EarlierResult]) -> list[str]:
    """What the study has dropped or has under another name, and not what --set only left out."""
    in_this_run = {task.job.name for task in plan.tasks}
    sites = {task.job.site for task in plan.tasks}
    site_names = {task.job.site_name for task in plan.tasks} - {None}
    weather = set()
    for position, outcomes in results.jobs.items() if kept else ():
        weather |= _weather_digests(plan.tasks[position].job.site, outcomes[-1].result)
    titles = []
    for result in kept:
        job, past = result.job, result.past
        if not (job and past):
            continue
        was_dropped = not result.is_listed and past.manifest.study == run.study
        was_moved = job.site not in sites and job.name in site_names
        was_renamed = job.stem not in in_this_run and not weather.isdisjoint(_weather_digests(job.site, job.result))
        if was_dropped and job.stem in in_this_run:
            titles += [name for name in job.scenarios if name not in plan.parameters.whole.all_scenarios]
        elif was_dropped or was_moved or was_renamed:
            titles.append(job.title)
    return list(dict.fromkeys(titles))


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
        message = (
            f"The output folder also has results of {some(unlisted, 6)}, which the study no longer lists. "
            'If a model was renamed or a site was moved, it now counts twice. "metcal clean" removes them.'
        )
        findings.append(Finding.of(Check.UNLISTED, message, len(unlisted)))
    return findings
