"""The table of changes in words: what the models project for each farm, in sentences that a paper can quote."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from metcal_core.base.errors import and_list
from metcal_core.base.names import months_label
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.manifest import JobEntry
from metcal_core.report.crop_changes import INDICATORS, Indicator
from metcal_core.science.change import Change
from metcal_core.study.changes import Future, StudyChanges
from metcal_core.study.tables import results_of
from metcal_core.study.verdict import State, state_of

# Each indicator's name, and the words for its fall and its rise.
_WORDS = {
    "season_rain": ("{season} rain", "{are} drier", "{are} wetter"),
    "mean_temperature": ("Mean temperature of the year", "{are} cooler", "{are} warmer"),
    "season_frost_days": ("{season} frost days", "{have} fewer", "{have} more"),
    "season_heat_days": ("{season} heat days", "{have} fewer", "{have} more"),
}
_BY_NAME = {indicator.name: indicator for indicator in INDICATORS}
QUOTED = [_BY_NAME[name] for name in _WORDS]
RAIN, WARMING = _BY_NAME["season_rain"], _BY_NAME["mean_temperature"]
# With fewer, the middle 80% would be no more than a line drawn between two of them.
FEWEST_MODELS_FOR_A_MIDDLE = 5
# In the terminal, and with a figure in the index.
MOST_FARMS_SHOWN = 20
# A row of changes.csv, by column.
Row = dict[str, Any]


@dataclass(frozen=True)
class FutureFinding:
    """`rows` are those of changes.csv, and `models` has the counted models' changes. Both are by indicator."""

    future: Future
    rows: dict[str, Row]
    models: dict[str, dict[str, Change]]

    @property
    def driest_first(self) -> list[str]:
        rain = self.models[RAIN.name]
        return sorted(rain, key=rain.__getitem__)


@dataclass(frozen=True)
class FarmFinding:
    """`futures` are those in which any model is counted, and `lost` the rest."""

    name: str
    jobs: list[JobEntry]
    futures: list[FutureFinding]
    lost: list[Future]

    @cached_property
    def results(self) -> list[Summary]:
        return results_of(self.jobs)

    @property
    def title(self) -> str:
        sites = len({job.site for job in self.jobs})
        return f"{self.name} (the mean of {sites:,} sites)" if sites > 1 and self.futures else self.name

    @property
    def season(self) -> str:
        return " or ".join(dict.fromkeys(months_label(result.season) for result in self.results))

    @property
    def baseline(self) -> str:
        """The years that the files' baselines have, which may be fewer than were asked for."""
        periods = [period for result in self.results if result.facts for period in result.facts.periods]
        return and_list(periods) or "the baseline"

    @property
    def caution(self) -> str:
        counted = {model for each in self.futures for model in each.driest_first}
        unfit = [job.model for job in self.jobs if job.model in counted and state_of(job) is State.UNFIT]
        if not unfit:
            return ""
        return f"Do not quote these changes: the files of {and_list(unfit)} are not fit for simulation."

    @property
    def absence(self) -> str:
        if not self.lost:
            return ""
        when = f" in {' or '.join(map(str, self.lost))}" if self.futures else ""
        text = f"There is no finding for {self.name}{when}, since no model has figures at every one of its sites."
        return f"{text} indicators.csv has those of single sites." if self.results and not self.futures else text

    def name_of(self, indicator: Indicator) -> str:
        return _WORDS[indicator.name][0].format(season=self.season) + indicator.own_threshold(self.results[0])

    def sentences(self, finding: FutureFinding) -> list[str]:
        sentences = []
        for indicator in QUOTED:
            if finding.rows[indicator.name]["models"]:
                sentences.append(f"{self.name_of(indicator)}: {_in_words(finding, indicator)}.")
        return [*sentences, *_extremes(finding), *_not_counted(finding, self.jobs)]


def _agreement(row: Row) -> str:
    _, down, up = _WORDS[row["indicator"]]
    falling, rising, models = row["falling"], row["rising"], row["models"]
    if not falling + rising:
        return "no model changes"
    words = f"{max(falling, rising)} of {models} models {down if falling >= rising else up}"
    if falling == rising:
        words += f", and {rising} {up}"
    if max(falling, rising) == 1:
        return words.format(are="is", have="has")
    return words.format(are="are", have="have")


def _in_words(finding: FutureFinding, indicator: Indicator) -> str:
    row = finding.rows[indicator.name]
    changes = list(finding.models[indicator.name].values())
    if row["models"] == 1:
        return indicator.against_noise(changes[0])
    low, high, kind = row["p10"], row["p90"], "the middle 80%"
    if row["models"] < FEWEST_MODELS_FOR_A_MIDDLE:
        low, high, kind = row["lowest"], row["highest"], "the whole range"
    span = f"{indicator.signed(low)} to {indicator.signed(high)}"
    noise = f"The change is beyond the noise in {row['beyond_noise']} of the {row['models']}"
    if not any(math.isfinite(change.noise) for change in changes):
        noise = "There are too few years to tell that from noise"
    return f"median {indicator.amount(row['median'])} ({span}, {kind}); {_agreement(row)}. {noise}"


def _extremes(finding: FutureFinding) -> list[str]:
    driest, *others = finding.driest_first
    if not others:
        return [f"These are of {driest} alone, and another model may go the opposite way."]
    rain, warming = finding.rows[RAIN.name], finding.models[WARMING.name]
    hottest = max(warming, key=warming.__getitem__)
    return [
        f"The driest is {driest} ({RAIN.amount(rain['lowest'])}), the wettest {others[-1]} "
        f"({RAIN.amount(rain['highest'])}), and the hottest {hottest} "
        f"({WARMING.amount(finding.rows[WARMING.name]['highest'])})."
    ]


def _not_counted(finding: FutureFinding, jobs: Sequence[JobEntry]) -> list[str]:
    reasons: dict[str, str] = {}
    for job in jobs:
        if job.model not in finding.models[RAIN.name]:
            reasons.setdefault(job.model, "no figures for these years")
            if not job.is_finished:
                reasons[job.model] = job.status
    sentences = []
    for reason in dict.fromkeys(reasons.values()):
        models = [model for model in reasons if reasons[model] == reason]
        sentences.append(f"Not counted ({reason}): {', '.join(models)}.")
    return sentences


def farm_findings(changes: StudyChanges) -> list[FarmFinding]:
    """There are none if the study has no future."""
    found: dict[tuple[str, str, str], FutureFinding] = {}
    for row in changes.by_farm.to_dict("records"):
        future = Future(row["scenario"], row["years"])
        finding = found.setdefault((row["farm"], *future), FutureFinding(future, {}, {}))
        finding.rows[row["indicator"]] = row
        finding.models[row["indicator"]] = {}
    for each in changes.by_model.dropna(subset="change").itertuples():
        found[each.farm, each.scenario, each.years].models[each.indicator][each.model] = Change(each.change, each.noise)
    farms = []
    for name, jobs in changes.farms.items() if found else ():
        futures = [found[name, *future] for future in changes.futures]
        known = [each for each in futures if each.models[RAIN.name] and each.models[WARMING.name]]
        lost = [each.future for each in futures if each not in known]
        farms.append(FarmFinding(name, jobs, known, lost))
    return farms
