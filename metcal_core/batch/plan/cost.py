"""About how many files and bytes a study's results will take. Tests hold these sizes to real runs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metcal_core.base.days import years_of
from metcal_core.base.methods import follows_temperatures
from metcal_core.batch.plan.jobs import Task
from metcal_core.settings import Settings

# The user's own files are not read to find their years.
_USUAL_YEARS = 30


@dataclass(frozen=True)
class Cost:
    files: int = 0
    size: float = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.files + other.files, self.size + other.size)

    def __mul__(self, count: int) -> "Cost":
        return Cost(self.files * count, self.size * count)


# For each year: a .met file with its CSV, and one daily series.
_CALIBRATED_BYTES = 46_000
_RAW_BYTES = 41_000
_SERIES_BYTES = 7_500
# A notebook is archived with its page and its state.
_PROXY_NOTEBOOK = Cost(3, 25_000)
# With the report, its page, the tables that are not of one variable, and its part in the run's record.
_CALIBRATION_NOTEBOOK = Cost(9, 520_000)
_RUN_RECORD = Cost(9, 170_000)
_TABLES_OF_A_VARIABLE = Cost(2, 26_000)
_FIGURE_BYTES = 29_000
# A page or a notebook holds a figure as text.
_EMBEDDED_BYTES = 39_000
# Notebook 03 shows only its first few.
_MOST_FIGURES_SHOWN = 20


class Scenario(NamedTuple):
    """One scenario of one job. `periods` has the number of years in each of its files."""

    periods: Sequence[int]
    is_future: bool
    has_netcdf: bool = True
    writes_raw: bool = True
    proxies: int = 2


def periods_in(settings: Settings, scenario: str, held: Iterable[int]) -> list[int]:
    """The number of years in each file of a scenario that has these years. It may have none that are known."""
    asked = settings.periods_of(scenario)
    if asked:
        return [last - first + 1 for first, last in asked]
    years = np.unique(list(held))
    if not len(years):
        return [_USUAL_YEARS]
    after_gaps = np.flatnonzero(np.diff(years) > 1) + 1
    return [len(unbroken) for unbroken in np.split(years, after_gaps)]


def _years_held(task: Task, scenario: str) -> Iterable[int]:
    holding = task.holdings.get(scenario)
    if holding is None or "tasmax" not in holding.days:
        return []
    return years_of(holding.days["tasmax"])


def scenarios_of(task: Task) -> list[Scenario]:
    settings = task.job.settings
    scenarios = []
    for name, source in task.sources.items():
        periods = periods_in(settings, name, _years_held(task, name))
        is_future = name != settings.baseline_scenario
        writes_raw = not source.own.is_raw
        scenarios.append(Scenario(periods, is_future, settings.has_netcdf, writes_raw, len(source.proxies_to_make)))
    return scenarios


def _weather(scenario: Scenario) -> Cost:
    years = sum(scenario.periods)
    files = 2 * len(scenario.periods)
    cost = Cost(files, years * _CALIBRATED_BYTES)
    if scenario.writes_raw:
        cost += Cost(files, years * _RAW_BYTES)
    if scenario.has_netcdf:
        cost += Cost(8, 6 * years * _SERIES_BYTES)
    proxy = Cost(2, years * _SERIES_BYTES) + _PROXY_NOTEBOOK
    return cost + proxy * scenario.proxies


def _figure_count(methods: Mapping[str, str], futures: int, plots: str) -> int:
    in_summary = 1 + len(methods) * (1 + futures) + follows_temperatures(methods) * futures
    others = len(methods) * (3 + 2 * futures + (futures > 1))
    return {"none": 0, "summary": in_summary, "all": in_summary + others}[plots]


def _figures(settings: Settings, scenarios: Sequence[Scenario], plots: str) -> Cost:
    futures = proxies = 0
    for scenario in scenarios:
        proxies += scenario.proxies
        if scenario.is_future:
            futures += len(scenario.periods)
    count = _figure_count(settings.calibrate, futures, plots)
    if not count:
        return Cost()
    forms = 1 if settings.figure_format == "png" else 2
    saved = Cost(forms, forms * _FIGURE_BYTES + _EMBEDDED_BYTES) * count
    in_notebooks = Cost(0, 2 * _EMBEDDED_BYTES) * (min(count, _MOST_FIGURES_SHOWN) + proxies)
    return saved + in_notebooks


def cost_of(settings: Settings, jobs: Iterable[Sequence[Scenario]], plots: str) -> Cost:
    """It leaves out downloads, and the few files of an ensemble."""
    cost = _RUN_RECORD
    for scenarios in jobs:
        cost += _CALIBRATION_NOTEBOOK + _TABLES_OF_A_VARIABLE * len(settings.calibrate)
        cost += _figures(settings, scenarios, plots)
        for scenario in scenarios:
            cost += _weather(scenario)
    return cost
