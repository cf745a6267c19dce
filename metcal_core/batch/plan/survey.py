"""What a NetCDF archive holds for a run, from its files' headers alone."""

from dataclasses import dataclass, field

import numpy as np

from metcal_core.batch.parameters.schema import Parameters
from metcal_core.errors import MetcalError, refuse_all
from metcal_core.findings import Finding
from metcal_core.io.netcdf.archive import Archive, Choice, Selection, require_all_variables
from metcal_core.io.netcdf.grid import Cell, locate
from metcal_core.io.netcdf.header import read_header
from metcal_core.names import squash
from metcal_core.stages.reference import require_baseline
from metcal_core.stages.sources.archive import source_key


@dataclass
class Holding:
    """One model's and scenario's files. `problems` will fail its jobs, but need not stop other models'."""

    selection: Selection
    key: str
    days: dict[str, np.ndarray] = field(default_factory=dict)
    cells: list[Cell] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def lacking_years(self, wanted: tuple[int, int] | None) -> dict[str, list[int]]:
        """The years that other variables have, by each variable that lacks some."""
        held = {name: {day.year for day in days.tolist()} for name, days in self.days.items()}
        years = {year for found in held.values() for year in found if not wanted or wanted[0] <= year <= wanted[1]}
        return {name: sorted(years - found) for name, found in held.items() if years - found}


def _look_into(holding: Holding, parameters: Parameters) -> None:
    """Fill in the days and cells. A site that is off the grid is refused."""
    for variable, paths in holding.selection.files.items():
        steps_by_file = []
        for path in paths:
            try:
                header = read_header(path, variable)
            except MetcalError as error:
                holding.problems.append(str(error))
                continue
            steps_by_file.append(header.days.steps[~np.isnat(header.days.steps)])
            if len(steps_by_file) == 1:
                cells = locate(header.grid, [(site.lat, site.lon) for site in parameters.sites])
                holding.cells = holding.cells or cells
        if steps_by_file:
            holding.days[variable] = np.unique(np.concatenate(steps_by_file))


def _require_period(holding: Holding, parameters: Parameters, model: str, scenario: str) -> None:
    if holding.problems:
        return  # an unreadable file may hold the missing years, and it is the better thing to report
    first, last = (min(days[0] for days in holding.days.values()), max(days[-1] for days in holding.days.values()))
    if scenario == parameters.baseline_scenario:
        start, end = str(parameters.baseline_start), str(parameters.baseline_end)
        require_baseline(first, last, start, end, what=f"{model} {scenario}", slack_days=parameters.max_gap_days)
    wanted = (parameters.years or {}).get(scenario)
    if wanted and not first.item().year <= wanted[0] <= wanted[1] <= last.item().year:
        raise MetcalError(f"years asks for {wanted[0]}-{wanted[1]}, but {model} {scenario} covers {first} to {last}.")


def _compare_with_baseline(future: Selection, baseline: Selection, what: str, parameters: Parameters) -> None:
    """A fit holds only for the product that it was made on."""
    if baseline.is_shared or squash(parameters.baseline_scenario) == "obs":
        return
    if differing := sorted(future.adjusted ^ baseline.adjusted):
        raise MetcalError(
            f"{what}: {', '.join(differing)} is bias-adjusted in only one of the baseline and the future, so the "
            "future would be corrected wrongly. Use one product for both."
        )
    if future.member and baseline.member and future.member != baseline.member:
        message = (
            f"The member is {future.member}, and the baseline's {baseline.member}. Check that they belong together."
        )
        future.findings.append(Finding("warning", "files", message))


def survey(parameters: Parameters) -> dict[tuple[str, str], Holding]:
    """The holding of each model and scenario. What could never work is refused."""
    if not parameters.cmip6_dir:
        return {}
    archive = Archive(parameters.cmip6_dir, parameters.all_scenarios, parameters.baseline_scenario)
    choice = Choice(parameters.member, parameters.version, parameters.bias_adjusted, parameters.prefer)
    holdings: dict[tuple[str, str], Holding] = {}
    by_key: dict[str, Holding] = {}
    refusals = []
    for model in parameters.models:
        for scenario in parameters.all_scenarios:
            try:
                selection = archive.select(model, scenario, choice)
                if baseline := holdings.get((model, parameters.baseline_scenario)):
                    _compare_with_baseline(selection, baseline.selection, f"{model} {scenario}", parameters)
                key = source_key(selection, parameters.verify_chunks)
                holding = holdings[model, scenario] = Holding(selection, key)
                if same := by_key.get(key):
                    holding.days, holding.cells, holding.problems = same.days, same.cells, same.problems
                else:
                    _look_into(holding, parameters)
                    by_key[key] = holding
                    try:
                        require_all_variables(selection)
                    except MetcalError as error:
                        holding.problems.insert(0, str(error))
                _require_period(holding, parameters, model, scenario)
            except MetcalError as error:
                refusals.append(str(error))
    refuse_all(refusals)
    return holdings
