"""What a NetCDF archive holds for a run, from its files' headers alone."""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from metcal_core.base.days import year_ranges, years_of
from metcal_core.base.errors import MetcalError, refuse_all
from metcal_core.base.findings import Finding
from metcal_core.base.places import LatLon
from metcal_core.checks.reference import require_baseline
from metcal_core.io.netcdf.grid import Cell, Grid, locate
from metcal_core.io.netcdf.header import read_header
from metcal_core.job import Job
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

    def lacking_years(self, wanted: list[int]) -> dict[str, list[int]]:
        """The years that other variables have, by each variable that lacks some."""
        held = {name: {day.year for day in days.tolist()} for name, days in self.days.items()}
        years = {year for found in held.values() for year in found if not wanted or year in wanted}
        return {name: sorted(years - found) for name, found in held.items() if years - found}


def _read_days_and_cells(holding: Holding, sites: list[LatLon]) -> None:
    """Fill in the days, and each variable's cell for each site. A site that is off the grid is refused."""
    for variable, paths in holding.files.files.items():
        steps = {}
        for path in paths:
            try:
                header = read_header(path, variable)
            except MetcalError as error:
                holding.problems.append(str(error))
                continue
            steps[path] = header.days.steps[~np.isnat(header.days.steps)]
            if variable not in holding.cells:
                holding.grid = header.grid if variable == "tasmax" else holding.grid
                holding.cells[variable] = dict(zip(sites, locate(header.grid, sites), strict=True))
        used = [days[mask] for days, mask in zip(steps.values(), holding.files.days_used(steps), strict=True)]
        if any(map(len, used)):
            holding.days[variable] = np.unique(np.concatenate(used))


def _require_period(holding: Holding, parameters: Parameters, model: str, scenario: str) -> None:
    if holding.problems:
        return  # an unreadable file may hold the missing years, and it is the better thing to report
    if not holding.days:
        raise MetcalError(f"{model} {scenario}: its files hold no days of that scenario. Add the missing years.")
    first, last = (min(days[0] for days in holding.days.values()), max(days[-1] for days in holding.days.values()))
    if scenario == parameters.baseline_scenario:
        future = parameters.baseline_extension or USUAL_CONTINUATION
        later = f" (after the history, those of {future})" if scenario.lower() == "historical" else ""
        start, end = str(parameters.baseline_start), str(parameters.baseline_end)
        require_baseline(
            first, last, start, end, what=f"{model} {scenario}", slack_days=parameters.max_gap_days, later=later
        )
    held = {year for days in holding.days.values() for year in years_of(days).tolist()}
    for start_year, end_year in parameters.periods_of(scenario):
        if not {start_year, end_year} <= held:
            raise MetcalError(
                f"years asks for {start_year}-{end_year}, but {model} {scenario} covers {year_ranges(held)}."
            )


def survey(
    jobs: list[Job], sites: list[LatLon], parameters: Parameters, resolver: Resolver
) -> dict[tuple[str, str], Holding]:
    """The holding of each scenario of these jobs, which are one for each model. What could never work is refused."""
    holdings: dict[tuple[str, str], Holding] = {}
    by_paths: dict[object, Holding] = {}
    refusals = []
    for job, scenario in product(jobs, parameters.all_scenarios):
        try:
            if not (files := resolver.resolve(job, scenario).netcdf):
                continue
            products = {name: held.files.product for (model, name), held in holdings.items() if model == job.model}
            compared = compare_products(job.model, products | {scenario: files.product}, parameters.baseline_scenario)
            findings = [*files.product.findings, *(found for found in compared if found.subject == scenario)]
            if (key := (files.paths, files.product.years)) not in by_paths:
                _read_days_and_cells(looked := Holding(files), sites)
                by_paths[key] = looked
            problems = [*filter(None, [files.problem]), *by_paths[key].problems]
            holdings[job.model, scenario] = replace(by_paths[key], files=files, findings=findings, problems=problems)
            _require_period(holdings[job.model, scenario], parameters, job.model, scenario)
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    return holdings
