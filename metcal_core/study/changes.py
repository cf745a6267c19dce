"""A run's finding: what each model does to the growing season in each future, and which are the extremes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from statistics import fmean

from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.manifest import JobEntry
from metcal_core.report import crop_changes
from metcal_core.report.causes import Fitness, fitness
from metcal_core.study.verdict import concerns_of

_SHOWN = ("season_rain", "mean_temperature", "frost_days", "heat_days")
INDICATORS = [indicator for indicator in crop_changes.MAIN if indicator.name in _SHOWN]
# Of the sites. Fewer than this may be beyond the noise by chance.
_SHARE_BEYOND_CHANCE = 0.25


class Direction(Enum):
    """What a model does to the season's rain."""

    DRIER = "drier"
    NOISE = "within the noise"
    WETTER = "wetter"
    MIXED = "differs by site"


@dataclass(frozen=True)
class ModelChange:
    """One model in one future. `changes` are those of the INDICATORS, in their order.

    `seasons` has the rain of each growing season, in mm, as a mean over the sites. `caveat` says how its sites or
    years differ from the other models', if they do.
    """

    model: str
    caveat: str
    fitness: Fitness
    changes: list[crop_changes.Changes]
    seasons: list[float]

    @property
    def rain(self) -> crop_changes.Changes:
        return self.changes[0]

    @property
    def warming(self) -> crop_changes.Changes:
        return self.changes[1]

    @property
    def direction(self) -> Direction:
        clear = [change for change in self.rain.each if change.is_clear]
        if self.rain.is_clear:
            return Direction.WETTER if clear[0].size > 0 else Direction.DRIER
        return Direction.MIXED if len(clear) >= _SHARE_BEYOND_CHANCE * len(self.rain.each) else Direction.NOISE

    @property
    def title(self) -> str:
        return f"{self.model} [{self.caveat}]" if self.caveat else self.model


@dataclass(frozen=True)
class Future:
    """Its `models` come from the driest to the wettest."""

    title: str
    models: list[ModelChange]

    @property
    def hottest(self) -> ModelChange:
        return max(self.models, key=lambda each: each.warming.mean)

    @property
    def sentence(self) -> str:
        driest, wettest, hottest = self.models[0], self.models[-1], self.hottest
        if len(self.models) == 1:
            warming = driest.warming.size
            return f"{driest.title} changes the season's rain by {driest.rain}, and the temperature by {warming}."
        count = Counter(each.direction for each in self.models)
        mixed = f" Clear at only some sites, or in opposite ways: {count[Direction.MIXED]}."
        return (
            f"The driest is {driest.title} ({driest.rain.size} rain), the wettest {wettest.title} "
            f"({wettest.rain.size}), the hottest {hottest.title} ({hottest.warming.size}). "
            f"Clearly drier: {count[Direction.DRIER]} of {len(self.models)}. "
            f"Clearly wetter: {count[Direction.WETTER]}.{mixed if count[Direction.MIXED] else ''}"
        )


@dataclass(frozen=True)
class ByModel:
    """`observed` has the rain of each growing season as a mean over the `sites`, and `baselines` that of each model."""

    results: list[Summary]
    sites: int
    observed: list[float]
    baselines: dict[str, list[float]]
    futures: list[Future]

    @property
    def every_change(self) -> list[ModelChange]:
        return [each for future in self.futures for each in future.models]

    @property
    def has_unfit(self) -> bool:
        return any(each.fitness is Fitness.UNFIT for each in self.every_change)


def _seasons(by_site: Sequence[dict[int, float]]) -> list[float]:
    """The mean over the sites, in each year that they all have. A run of an earlier release has none."""
    years = set.intersection(*map(set, by_site)) if by_site else set()
    return [fmean(site[year] for site in by_site) for year in sorted(years)]


def _years(results: Sequence[Summary], label: str) -> set[str]:
    return {crop_changes.futures_of(result)[label] for result in results if label in crop_changes.futures_of(result)}


def _caveat(results: Sequence[Summary], label: str, sites: int, all_years: set[str]) -> str:
    parts = []
    if len(results) < sites:
        parts.append(f"at {len(results)} of {sites} sites")
    if len(all_years) > 1:
        parts += sorted(_years(results, label))
    return ", ".join(parts)


def _change(model: str, jobs: Sequence[JobEntry], label: str, sites: int, all_years: set[str]) -> ModelChange:
    results = [job.result for job in jobs if label in crop_changes.futures_of(job.result)]
    return ModelChange(
        model=model,
        caveat=_caveat(results, label, sites, all_years),
        fitness=fitness(concern for job in jobs for concern in concerns_of(job)),
        changes=[crop_changes.changes_of(results, label, indicator) for indicator in INDICATORS],
        seasons=_seasons([result.season_rain.get(label, {}) for result in results]),
    )


def by_model(jobs: Sequence[JobEntry]) -> ByModel | None:
    """None if no job has a future to compare."""
    jobs = [job for job in jobs if job.is_finished and job.result.indicators]
    of_model: dict[str, list[JobEntry]] = {}
    for job in jobs:
        of_model.setdefault(job.model, []).append(job)
    results = [job.result for job in jobs]
    observed = {job.site: job.result.season_rain.get(crop_changes.REFERENCE, {}) for job in jobs}
    futures = []
    for label, title in crop_changes.futures_among(results).items():
        years = _years(results, label)
        changes = [_change(model, its_jobs, label, len(observed), years) for model, its_jobs in of_model.items()]
        known = [each for each in changes if each.rain.each and each.warming.each]
        if known:
            futures.append(Future(title, sorted(known, key=lambda each: each.rain.mean)))
    if not futures:
        return None
    baselines = {
        model: _seasons([job.result.season_rain.get(job.result.baseline, {}) for job in its_jobs])
        for model, its_jobs in of_model.items()
    }
    return ByModel(results, len(observed), _seasons(list(observed.values())), baselines, futures)
