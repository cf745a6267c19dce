"""What changes at one site in one model: the crop indicators of each series, and their changes in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from metcal_core.base.names import months_label
from metcal_core.provenance.job_result import Estimate, Summary
from metcal_core.science.change import Change, noise_between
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

    def own_threshold(self, result: Summary) -> str:
        """What to add to its title, if the study has set that."""
        if self.row[0] == "frost_days" and result.frost_below != DEFAULTS.frost_below:
            return f", under {result.frost_below:g} °C"
        if self.row[0] == "heat_days" and result.heat_from != DEFAULTS.heat_from:
            return f", {result.heat_from:g} °C or more"
        return ""

    def title_in(self, result: Summary) -> str:
        season = f", {months_label(result.season)}" if self.row[1] == "season" else ""
        return f"{self.title}{season}{self.own_threshold(result)}"

    def with_unit(self, result: Summary) -> str:
        return self.title_in(result) if self.unit in self.title else f"{self.title_in(result)} ({self.unit})"

    @property
    def change_unit(self) -> str:
        return "%" if self.unit == "mm" else self.unit

    def shown(self, value: float | None) -> str:
        return "n/a" if value is None else f"{value:z,.{self.decimals}f}"

    def signed(self, change: float) -> str:
        return f"{change:+z,.{self.decimals}f}"

    def amount(self, change: float) -> str:
        space = "" if self.change_unit == "%" else " "
        return f"{self.signed(change)}{space}{self.change_unit}"

    def against_noise(self, change: Change | None) -> str:
        if change is None:
            return "n/a"
        words = "beyond the noise" if change.is_clear else "within the noise"
        if not math.isfinite(change.noise):
            words = "too few years to tell from noise"
        return f"{self.amount(change.size)} ({words})"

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
    """The title of each future that has figures, by its label."""
    if not result.indicators:
        return {}
    return {series.label: f"{series.scenario}, {series.years}" for series in result.futures}


def change_of(result: Summary, future: str, indicator: Indicator) -> Change | None:
    """The future's file less the baseline's. It is in % for rain."""
    before = estimate_of(result, result.baseline, indicator)[0]
    after = estimate_of(result, future, indicator)[0]
    is_share = indicator.change_unit == "%"
    if before is None or after is None or (is_share and not before):
        return None
    of_models_years = result.model_indicators or result.indicators
    estimates = [of_models_years[series].get(indicator.name, UNKNOWN) for series in (result.baseline, future)]
    change = Change(after - before, noise_between(*estimates))
    return change.in_percent_of(before) if is_share else change


def change_in_words(result: Summary, future: str, indicator: Indicator) -> str:
    return indicator.against_noise(change_of(result, future, indicator))


def explanation_of(result: Summary) -> str:
    return (
        "A change is the future less the baseline file. One that is within the noise could be chance, since some years "
        f"are wetter or warmer than others. A frost day falls below {result.frost_below:g} °C, and a heat day reaches "
        f"{result.heat_from:g} °C."
    )


def main_table(result: Summary) -> list[list[str]]:
    """The first row is the headings."""
    futures = futures_of(result)
    changes = [f"Change: {title}" for title in futures.values()]
    rows = [["On the farm", f"Observed: {result.reference}", "Baseline file", *changes]]
    for indicator in MAIN:
        levels = [indicator.shown(estimate_of(result, series, indicator)[0]) for series in (REFERENCE, result.baseline)]
        changes = [change_in_words(result, label, indicator) for label in futures]
        rows.append([indicator.with_unit(result), *levels, *changes])
    return rows


def changes_in_words(result: Summary) -> Iterator[str]:
    for label, title in futures_of(result).items():
        yield f"What changes in {title}:"
        for indicator in MAIN:
            yield f"  {indicator.title_in(result)}: {change_in_words(result, label, indicator)}"
