"""What a NetCDF archive holds for a run, from its files' headers alone."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from metcal_core.base.days import year_ranges, years_of
from metcal_core.base.errors import MetcalError, refuse_all, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import is_past
from metcal_core.base.places import LatLon
from metcal_core.checks.reference import require_baseline
from metcal_core.io.netcdf.grid import Cell, Grid, locate
from metcal_core.io.netcdf.header import read_header
from metcal_core.job import Job
from metcal_core.settings import Settings
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.choosing import USUAL_CONTINUATION
from metcal_core.sources.products import compare_products
from metcal_core.sources.resolver import Resolver
from metcal_core.study.parameters.schema import Parameters


@dataclass
class Holding:
    """One model's and scenario's files. `problems` will fail its jobs, but need not stop other models'."""

    files: ArchiveFiles
    findings: list[Finding] = field(default_factory=list)
    days: dict[str, np.ndarray] = field(default_factory=dict)
    cells: dict[str, dict[LatLon, Cell]] = field(default_factory=dict)
    grid: Grid | None = None
    problems: list[str] = field(default_factory=list)

    def _lacking_years(self, settings: Settings, scenario: str) -> dict[str, list[int]]:
        """The years that other variables have, by each variable that lacks some. A past can start after a gap."""
        wanted = settings.years_of(scenario)
        held = {}
        years: set[int] = set()
        for name, days in self.days.items():
            held[name] = set(years_of(days).tolist())
            years |= held[name]
        if wanted:
            years &= set(wanted)
        elif is_past(scenario, settings.baseline_scenario):
            years = {year for year in years if year >= settings.baseline_start.year}
        return {name: sorted(years - found) for name, found in held.items() if years - found}

    def failures(self, settings: Settings, scenario: str) -> list[str]:
        """Why its jobs will fail."""
        if self.problems:
            return self.problems
        lacking = self._lacking_years(settings, scenario)
        return [f"{name} lacks {some(list(map(str, years)))}." for name, years in lacking.items()]


def _read_days_and_cells(files: ArchiveFiles, sites: list[LatLon]) -> Holding:
    """Find the days, and each variable's cell for each site. A site that is off the grid is refused."""
    holding = Holding(files)
    for variable, paths in files.files.items():
        steps = {}
        for path in paths:
            try:
                header = read_header(path, variable)
            except MetcalError as error:
                holding.problems.append(str(error))
                continue
            steps[path] = header.days.steps[~np.isnat(header.days.steps)]
            if variable not in holding.cells:
                if variable == "tasmax":
                    holding.grid = header.grid
                holding.cells[variable] = dict(zip(sites, locate(header.grid, sites), strict=True))
        used = [days[mask] for days, mask in zip(steps.values(), files.days_used(steps), strict=True)]
        if any(map(len, used)):
            holding.days[variable] = np.unique(np.concatenate(used))
    return holding


def _require_period(holding: Holding, parameters: Parameters, model: str, scenario: str) -> None:
    if holding.problems:
        return  # an unreadable file may hold the missing years, and it is the better thing to report
    what = f"{model} {scenario}"
    if not holding.days:
        raise MetcalError(f"{what}: its files hold no days of that scenario. Add the missing years.")
    days = np.concatenate(list(holding.days.values()))
    if scenario == parameters.baseline_scenario:
        later = ""
        if scenario.lower() == "historical":
            later = f" (after the history, those of {parameters.baseline_extension or USUAL_CONTINUATION})"
        start = str(parameters.baseline_start)
        end = str(parameters.baseline_end)
        require_baseline(days.min(), days.max(), start, end, what=what, slack_days=parameters.max_gap_days, later=later)
    held = set(years_of(days).tolist())
    for start_year, end_year in parameters.periods_of(scenario):
        if not {start_year, end_year} <= held:
            raise MetcalError(f"years asks for {start_year}-{end_year}, but {what} covers {year_ranges(held)}.")


def _findings(
    model: str, scenario: str, files: ArchiveFiles, earlier: dict[tuple[str, str], Holding], baseline: str
) -> list[Finding]:
    """Those of the product itself, and of how it differs from the model's other scenarios."""
    products = {name: held.files.product for (its_model, name), held in earlier.items() if its_model == model}
    products[scenario] = files.product
    compared = compare_products(model, products, baseline)
    about_scenario = [found for found in compared if found.subject == scenario]
    return [*files.product.findings, *about_scenario]


def survey(
    jobs: list[Job], sites: list[LatLon], parameters: Parameters, resolver: Resolver
) -> dict[tuple[str, str], Holding]:
    """The holding of each scenario of these jobs, which are one for each model. What could never work is refused."""
    holdings: dict[tuple[str, str], Holding] = {}
    by_paths: dict[object, Holding] = {}
    refusals = []
    for job, scenario in product(jobs, parameters.all_scenarios):
        try:
            files = resolver.resolve(job, scenario).netcdf
            if not files:
                continue
            findings = _findings(job.model, scenario, files, holdings, parameters.baseline_scenario)
            key = files.paths, files.product.years
            if key not in by_paths:
                by_paths[key] = _read_days_and_cells(files, sites)
            problems = list(by_paths[key].problems)
            if files.problem:
                problems.insert(0, files.problem)
            holding = replace(by_paths[key], files=files, findings=findings, problems=problems)
            holdings[job.model, scenario] = holding
            _require_period(holding, parameters, job.model, scenario)
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    return holdings
