"""A study's finding as one table, changes.csv. Every view words or draws it, and does no sums of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.names import site_label
from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.report.crop_changes import INDICATORS, REFERENCE, change_of

OBSERVED, BASELINE = "Observed", "Baseline"
_ROW = ["farm", "scenario", "years", "indicator", "unit"]
_DECIMALS = 4


class Future(NamedTuple):
    """Models of different years are of different futures. `years` is empty if no job got far enough to tell them."""

    scenario: str
    years: str

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


@dataclass(frozen=True)
class StudyChanges:
    """`farms` has each farm's jobs.

    `by_site` has a change and its noise for each farm, future, indicator, model and site. They are NaN where a job
    has none, as when it failed.
    """

    farms: dict[str, list[JobEntry]]
    futures: list[Future]
    by_site: pd.DataFrame

    @cached_property
    def by_model(self) -> pd.DataFrame:
        """A model's change at a farm is the mean over its sites, and is NaN unless it has them all."""
        sites = self.by_site.groupby([*_ROW, "model"], sort=False)
        # Neighbouring sites have the same wet and dry years, so a mean over them is no less noisy.
        means = sites[["change", "noise"]].mean()
        is_whole = sites["change"].count() == sites.size()
        return means.where(is_whole, axis=0).reset_index()

    @cached_property
    def by_farm(self) -> pd.DataFrame:
        """The rows of changes.csv."""
        models = self.by_model
        change = models["change"]
        rows = [models[key] for key in _ROW]
        changes = change.groupby(rows, sort=False)
        counted = {"falling": change < 0, "rising": change > 0, "beyond_noise": change.abs() > models["noise"]}
        missing = models["model"].where(change.isna(), "")
        table = {
            "median": changes.median(),
            "p10": changes.quantile(0.1),
            "p90": changes.quantile(0.9),
            "lowest": changes.min(),
            "highest": changes.max(),
            "models": changes.count(),
            **{name: flags.groupby(rows, sort=False).sum() for name, flags in counted.items()},
            "missing": missing.groupby(rows, sort=False).agg(lambda names: "; ".join(filter(None, names))),
        }
        return pd.DataFrame(table, changes.size().index).round(_DECIMALS).reset_index()

    def seasons(self, farm: str, model: str) -> dict[str, np.ndarray]:
        """Each growing season's rain in mm, as a mean over the sites, in the observations and the model's files."""
        at_each_site = [_season_rain(job) for job in self.farms[farm] if job.model == model]
        seasons = {}
        for series in at_each_site[0]:
            by_year = pd.DataFrame([rain.get(series, {}) for rain in at_each_site])
            seasons[series] = by_year.dropna(axis=1).mean().to_numpy()
        return seasons


def _labels(job: JobEntry) -> dict[Future, str]:
    """Of each future that the job has delivered."""
    futures = job.result.futures if job.is_finished else []
    return {Future(series.scenario, series.years or ""): series.label for series in futures}


def _season_rain(job: JobEntry) -> dict[str, dict[int, float]]:
    labels = {OBSERVED: REFERENCE, BASELINE: job.result.baseline}
    labels |= {str(future): label for future, label in _labels(job).items()}
    return {series: job.result.season_rain.get(label, {}) for series, label in labels.items()}


def _futures(jobs: Sequence[JobEntry]) -> list[Future]:
    delivered: set[Future] = set()
    scenarios: list[str] = []
    for job in jobs:
        delivered.update(_labels(job))
        scenarios += job.scenarios[1:]
    futures = []
    for scenario in dict.fromkeys(scenarios):
        periods = sorted(future for future in delivered if future.scenario == scenario)
        futures += periods or [Future(scenario, "")]
    return futures


def _name_for_no_farm(jobs: Sequence[JobEntry], is_alone: bool) -> str:
    if len({job.site for job in jobs}) == 1:
        return jobs[0].name or site_label(jobs[0].lat, jobs[0].lon)
    return "All sites" if is_alone else "Other sites"


def _farms(manifest: Manifest) -> dict[str, list[JobEntry]]:
    sites_by_farm = manifest.farms
    farms: dict[str, list[JobEntry]] = {}
    for name, sites in sites_by_farm.items():
        jobs = [job for job in manifest.jobs if job.site in sites]
        farms.setdefault(name or _name_for_no_farm(jobs, len(sites_by_farm) == 1), []).extend(jobs)
    return farms


def _rows_of(farm: str, job: JobEntry, futures: Sequence[Future]) -> Iterator[tuple[object, ...]]:
    labels = _labels(job)
    for future in futures:
        for indicator in INDICATORS:
            change = change_of(job.result, labels[future], indicator) if future in labels else None
            size, noise = change or (np.nan, np.nan)
            yield farm, *future, indicator.name, indicator.change_unit, job.model, job.site, size, noise


def study_changes(manifest: Manifest) -> StudyChanges:
    farms = _farms(manifest)
    futures = _futures(manifest.jobs)
    rows: list[tuple[object, ...]] = []
    for farm, jobs in farms.items():
        for job in jobs:
            rows += _rows_of(farm, job, futures)
    by_site = pd.DataFrame(rows, columns=[*_ROW, "model", "site", "change", "noise"])
    return StudyChanges(farms, futures, by_site.astype({"change": float, "noise": float}))
