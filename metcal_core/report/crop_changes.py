"""What changes on the farm: the crop indicators of each series, and their changes in words."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from metcal_core.base.names import months_label
from metcal_core.provenance.job_result import Estimate, Summary
from metcal_core.settings import DEFAULTS

# The observations' key, which no scenario can have as its name.
REFERENCE = "<reference>"
UNFIT_FIGURES = "Do not quote these changes: they come from files that are not fit for simulation."


@dataclass(frozen=True)
class Indicator:
    """`row` is its place in the table of `crop_indicators`."""

    name: str
    title: str
    unit: str
    row: tuple[str, str]
    decimals: int = 0

    def title_in(self, results: Sequence[Summary]) -> str:
        """With its season, and its threshold if that is the study's own."""
        name, period = self.row
        parts = [self.title]
        if period == "season":
            parts.append(season_of(results))
        if name == "frost_days" and results[0].frost_below != DEFAULTS.frost_below:
            parts.append(f"under {results[0].frost_below:g} °C")
        if name == "heat_days" and results[0].heat_from != DEFAULTS.heat_from:
            parts.append(f"{results[0].heat_from:g} °C or more")
        return ", ".join(parts)

    def with_unit(self, results: Sequence[Summary]) -> str:
        return self.title_in(results) if self.unit in self.title else f"{self.title_in(results)} ({self.unit})"

    @property
    def change_unit(self) -> str:
        return "%" if self.unit == "mm" else self.unit

    def shown(self, value: float | None) -> str:
        return "n/a" if value is None else f"{value:z,.{self.decimals}f}"

    def signed(self, change: float) -> str:
        return f"{change:+z,.{self.decimals}f}"

    def with_interval(self, estimate: Estimate) -> str:
        value, low, high = map(self.shown, estimate)
        return value if estimate[1] is None else f"{value} ({low} to {high})"


MAIN = (
    Indicator("season_rain", "Rain", "mm", ("rain", "season")),
    Indicator("annual_rain", "Rain in the year", "mm", ("rain", "year")),
    Indicator("mean_temperature", "Mean temperature", "°C", ("mean_temperature", "year"), 1),
    Indicator("frost_days", "Frost days in the year", "days", ("frost_days", "year"), 1),
    Indicator("heat_days", "Heat days in the year", "days", ("heat_days", "year"), 1),
)
INDICATORS = (
    *MAIN,
    Indicator("season_frost_days", "Frost days", "days", ("frost_days", "season"), 1),
    Indicator("season_heat_days", "Heat days", "days", ("heat_days", "season"), 1),
    Indicator("season_thermal_time", "Thermal time", "°C days", ("thermal_time", "season")),
    Indicator("season_dry_spell", "Longest dry spell", "days", ("longest_dry_spell", "season"), 1),
    Indicator("season_vpd", "Vapour pressure deficit", "hPa", ("vpd", "season"), 1),
)
UNKNOWN: Estimate = [None, None, None]


def estimate_of(result: Summary, series: str, indicator: Indicator) -> Estimate:
    return result.indicators.get(series, {}).get(indicator.name, UNKNOWN)


def indicator_rows(found: Mapping[str, Mapping[str, Estimate]]) -> Iterator[tuple[dict[str, Any], Indicator, str]]:
    """Each row of indicators.csv, with its indicator and the key of its series."""
    for indicator in INDICATORS:
        for series in (series for series in found if indicator.name in found[series]):
            numbers = dict(zip(("value", "low", "high"), found[series][indicator.name], strict=True))
            row = {"indicator": indicator.name, "series": series.strip("<>"), **numbers, "unit": indicator.unit}
            yield row, indicator, series


def futures_of(result: Summary) -> dict[str, str]:
    """The years of each future, by its label."""
    return {series.label: series.years or "" for series in result.futures} if result.indicators else {}


@dataclass(frozen=True)
class Change:
    """A future less the baseline. Chance alone stays within `noise`, 19 times in 20. Both are in % for rain."""

    size: float
    noise: float

    @property
    def is_clear(self) -> bool:
        return abs(self.size) > self.noise


def change_of(result: Summary, future: str, indicator: Indicator) -> Change | None:
    baseline = estimate_of(result, result.baseline, indicator)
    projected = estimate_of(result, future, indicator)
    before, after = baseline[0], projected[0]
    if before is None or after is None or (indicator.change_unit == "%" and not before):
        return None
    # An interval may be lopsided, as a count's is, so the ends that face each other are used.
    lesser, greater = (baseline, projected) if before <= after else (projected, baseline)
    top, bottom = lesser[2], greater[1]
    noise = math.inf
    if top is not None and bottom is not None:
        noise = math.hypot(top - min(before, after), max(before, after) - bottom)
    scale = 100 / before if indicator.change_unit == "%" else 1
    return Change(scale * (after - before), scale * noise)


@dataclass(frozen=True)
class Changes:
    """One indicator's change in one future, in each of several jobs."""

    indicator: Indicator
    each: list[Change]

    @property
    def mean(self) -> float:
        return fmean(change.size for change in self.each)

    @property
    def _unit(self) -> str:
        unit = self.indicator.change_unit
        return unit if unit == "%" else f" {unit}"

    @property
    def size(self) -> str:
        return f"{self.indicator.signed(self.mean)}{self._unit}" if self.each else "n/a"

    @property
    def span(self) -> str:
        sizes = sorted(change.size for change in self.each)
        ends = list(dict.fromkeys(map(self.indicator.signed, sizes[:1] + sizes[-1:])))
        return " to ".join(ends) if len(ends) > 1 else ""

    @property
    def is_clear(self) -> bool:
        """Is it beyond the noise in most of the jobs, and the same way in each of those?"""
        clear = [change.size > 0 for change in self.each if change.is_clear]
        return 2 * len(clear) > len(self.each) and len(set(clear)) == 1

    @property
    def against_noise(self) -> str:
        clear = [change.size > 0 for change in self.each if change.is_clear]
        if not clear:
            known = [math.isfinite(change.noise) for change in self.each]
            return "" if not known else "within the noise" if all(known) else "too few years to tell from noise"
        share = f" in {len(clear)} of {len(self.each)}" if len(clear) < len(self.each) else ""
        ways = ", but in opposite ways" if len(set(clear)) > 1 else ""
        return f"beyond the noise{share}{ways}"

    def __str__(self) -> str:
        """The mean of changes that go opposite ways would say that little changes."""
        if len({change.size > 0 for change in self.each if change.is_clear}) > 1:
            return f"{self.span}{self._unit} ({self.against_noise})"
        details = "; ".join(filter(None, [self.span, self.against_noise]))
        return f"{self.size} ({details})" if details else self.size


def changes_of(results: Iterable[Summary], future: str, indicator: Indicator) -> Changes:
    found = (change_of(result, future, indicator) for result in results if future in futures_of(result))
    return Changes(indicator, [change for change in found if change])


def futures_among(results: Iterable[Summary]) -> dict[str, str]:
    """A title for each future that any job has. It gives the years, if they are the same in all."""
    years: dict[str, set[str]] = {}
    for label, span in (item for result in results for item in futures_of(result).items()):
        years.setdefault(label, set()).add(span)
    return {
        label: f"{label.removesuffix(f'_{min(spans)}')}, {min(spans)}" if len(spans) == 1 else label
        for label, spans in years.items()
    }


def season_of(results: Sequence[Summary]) -> str:
    seasons = {months_label(result.season) for result in results}
    return seasons.pop() if len(seasons) == 1 else "each site's growing season"


def thresholds_of(results: Sequence[Summary]) -> str:
    """The jobs of a run all have the same."""
    first = results[0]
    return f"A frost day falls below {first.frost_below:g} °C, and a heat day reaches {first.heat_from:g} °C."


def explanation_of(results: Sequence[Summary]) -> str:
    return (
        "A change is the future less the baseline file. One that is within the noise could be chance, since some years "
        f"are wetter or warmer than others. {thresholds_of(results)}"
    )


def mean_level(results: Sequence[Summary], indicator: Indicator, *, observed: bool) -> float | None:
    values = [estimate_of(r, REFERENCE if observed else r.baseline, indicator)[0] for r in results]
    return fmean(known) if (known := [value for value in values if value is not None]) else None


def main_table(results: Sequence[Summary]) -> list[list[str]]:
    """The main indicators of one job, or their means over several. The first row is the headings."""
    futures = futures_among(results)
    rows = [
        [
            indicator.with_unit(results),
            *(indicator.shown(mean_level(results, indicator, observed=is_observed)) for is_observed in (True, False)),
            *(str(changes_of(results, label, indicator)) for label in futures),
        ]
        for indicator in MAIN
    ]
    names = {result.reference for result in results}
    observed = f"Observed: {min(names)}" if len(names) == 1 else "Observed"
    return [["On the farm", observed, "Baseline file", *(f"Change: {title}" for title in futures.values())], *rows]


def changes_in_words(results: Sequence[Summary]) -> Iterator[str]:
    for label, title in futures_among(results).items():
        yield f"What changes in {title}:"
        for indicator in MAIN:
            yield f"  {indicator.title_in(results)}: {changes_of(results, label, indicator)}"
