"""Why a job would fail, as far as that is known before any work. A dry run shows it, and a run may stop for it."""

from collections.abc import Callable, Iterable

from metcal_core.base.errors import MetcalError, listed
from metcal_core.base.findings import Findings
from metcal_core.batch.plan.jobs import Task
from metcal_core.batch.run.step_state import Run, has_passed
from metcal_core.job import naming_job
from metcal_core.stages.own_weather import read_raw_tables
from metcal_core.stages.points import read_points
from metcal_core.stages.reference import checked_reference


def _check_reference(task: Task) -> None:
    job, planned, settings = task.job, task.reference, task.job.settings
    if planned.download:
        return
    if planned.fusion:
        from metcal_core.extras.fusion.files import load_sources, read_eto_reference

        load_sources(job, planned.fusion.parameters["sources"], settings.elevation)
        if settings.eto_reference:
            read_eto_reference(job, settings.eto_reference)
        return
    period = (str(settings.baseline_start), str(settings.baseline_end))
    checked_reference(job, planned.paths, planned.found_by_name, period, settings.calibrate, Findings())


def _check_own_weather(task: Task) -> None:
    for scenario, source in task.sources.items():
        if source.own.is_raw:
            with naming_job(task.job, scenario):
                read_raw_tables(task.job, scenario, source.own, Findings())
        elif not source.netcdf:
            read_points(task.job, scenario, source, ["raw"])


class Foresight:
    """It screens each site's reference once, and reads nothing for a job that has passed with the same inputs."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._of_references: dict[str, list[str]] = {}

    def problems(self, task: Task) -> list[str]:
        """Beside those of its NetCDF files, which its holdings have."""
        site = task.job.site
        if task.holdings and site in self._of_references:
            return self._of_references[site]
        steps = filter(None, [task.reference.fusion, task.steps[-1]])
        if all(has_passed(step, self.run) for step in steps):
            return self._of_references.setdefault(site, [])
        if site not in self._of_references:
            self._of_references[site] = _refusal(_check_reference, task)
        return self._of_references[site] + _refusal(_check_own_weather, task)

    def refuse_any_loss(self, tasks: Iterable[Task]) -> None:
        """A job that fails has its results set aside. One that has none is left to fail by itself."""
        problems = []
        for task in tasks:
            job = task.job
            if any(path.is_file() for path in [job.report_path, *map(job.calibrated_path, task.sources)]):
                problems += self.problems(task)
                for scenario, holding in task.holdings.items():
                    problems += [f"{job.model} {scenario}: {text}" for text in holding.failures(job.settings, scenario)]
        if problems:
            remedy = "Nothing was run, and the results are as they were. Mend that, or leave that model or site out."
            raise MetcalError(f"{listed(problems)}\n{remedy}")


def _refusal(check: Callable[[Task], None], task: Task) -> list[str]:
    try:
        check(task)
    except MetcalError as error:
        return [str(error)]
    return []
