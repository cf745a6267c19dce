"""What is measured of a job's weather, each thing once: its baseline, signal, bias and crop indicators."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import plural
from metcal_core.base.findings import Finding
from metcal_core.base.methods import gives_observed_days
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.provenance.job_result import Estimate
from metcal_core.report.crop_changes import INDICATORS, REFERENCE
from metcal_core.science.bias import measure_bias
from metcal_core.science.calibration.delta_change import at_observed_means
from metcal_core.science.calibration.fit import Fit
from metcal_core.science.calibration.method import Fitted
from metcal_core.science.crops import Thresholds, Years, growing_season, mean_over, yearly_indicators
from metcal_core.science.signal import climate_signal
from metcal_core.science.variability import Variability, measure_variability
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import baseline_days, baseline_period

MOST_DAYS_LENT = 0.05


def _nearly_whole_years(observed: pd.DataFrame, baseline: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A year's total needs every day, and a few lost days in each year would leave next to no years to compare."""
    observed = observed.filter(["rain", "maxt", "mint", "vp"]).reindex(baseline.index)
    lacking = observed.isna()
    usable = lacking.groupby(baseline.index.year).transform("mean") <= MOST_DAYS_LENT
    lent = lacking & usable
    observed = observed.mask(lent, baseline.reindex(columns=observed.columns))
    observed.loc[:, usable.mean() < 0.5] = np.nan
    days, years = int(lent.any(axis=1).sum()), baseline.index.year[~usable.all(axis=1)].nunique()
    texts = []
    if days:
        texts.append(f"borrow {plural(days, 'day')} that the reference lacks from the baseline file")
    if years:
        texts.append(f"leave out {plural(years, 'year')} in which the reference lacks too many days")
    message = f"The observed indicators {', and '.join(texts)}."
    return observed, [Finding.of(Check.INDICATORS, message, days)] if texts else []


def _estimate(years: Years) -> Estimate:
    return [None if np.isnan(value) else value for value in np.round(mean_over(years), 3).tolist()]


def _estimates(indicators: Mapping[str, Years]) -> dict[str, Estimate]:
    return {name: _estimate(years) for name, years in indicators.items()}


@dataclass(frozen=True, eq=False)
class Measures:
    """The fields are those of `Study`. Other weather gets new measures, so none is ever out of date."""

    job: Job
    reference: Weather
    raw: Mapping[str, ModelWeather]
    calibrated: Mapping[str, pd.DataFrame]
    fits: Mapping[str, Fit]
    baseline_scenario: str

    @cached_property
    def baseline_label(self) -> str:
        return baseline_days(self.job, self.reference, self.raw, self.baseline_scenario)[0]

    @cached_property
    def baseline(self) -> dict[str, pd.DataFrame]:
        label, days = baseline_days(self.job, self.reference, self.raw, self.baseline_scenario)
        return {
            "reference": self.reference.data.loc[days],
            "raw": self.raw[label].data.loc[days],
            "calibrated": self.calibrated[label].loc[days],
        }

    @cached_property
    def futures(self) -> dict[str, dict[str, pd.DataFrame]]:
        return {
            label: {"raw": weather.data, "calibrated": self.calibrated[label]}
            for label, weather in self.raw.items()
            if weather.scenario != self.baseline_scenario
        }

    @property
    def season(self) -> tuple[int, int]:
        return growing_season(self.job.settings.season, self.job.lat)

    def rounded(self, label: str, data: pd.DataFrame) -> pd.DataFrame:
        return replace(self.raw[label], data=data).rounded(also=self.fits).data

    def _as_written(self, label: str) -> pd.DataFrame:
        return self.rounded(label, self.calibrated[label])

    @cached_property
    def signal(self) -> pd.DataFrame:
        raw = {label: future["raw"] for label, future in self.futures.items()}
        return climate_signal(raw, self.calibrated, self.baseline["raw"], self.baseline["calibrated"])

    @cached_property
    def yearly(self) -> dict[str, dict[str, Years]]:
        """Each crop indicator year by year, for the observations, the baseline period and each future."""
        period = slice(*baseline_period(self.job, self.reference))
        baseline = self._as_written(self.baseline_label).loc[period]
        observed, findings = _nearly_whole_years(self.reference.data.loc[period], baseline)
        self.job.findings.renew("indicators", findings)
        series = {REFERENCE: observed, self.baseline_label: baseline}
        series |= {label: self._as_written(label) for label in self.futures}
        return {label: self._each_year(data) for label, data in series.items()}

    def _each_year(self, data: pd.DataFrame) -> dict[str, Years]:
        thresholds = Thresholds(self.job.settings.frost_below, self.job.settings.heat_from)
        rows = yearly_indicators(data, self.season, thresholds)
        return {indicator.name: rows[indicator.row] for indicator in INDICATORS if indicator.row in rows}

    @cached_property
    def indicators(self) -> dict[str, dict[str, Estimate]]:
        return {label: _estimates(indicators) for label, indicators in self.yearly.items()}

    @cached_property
    def model_indicators(self) -> dict[str, dict[str, Estimate]]:
        """Under delta change the days are observed, but the change is of the model's years, and has their noise."""
        if not gives_observed_days(fit.method for fit in self.fits.values()):
            return {}
        series = {self.baseline_label: self.baseline["raw"]}
        series |= {label: future["raw"] for label, future in self.futures.items()}
        fitted = [Fitted(name, fit.months, fit.period) for name, fit in self.fits.items()]
        found = {}
        for label, data in series.items():
            moved = {fit.variable: at_observed_means(fit, data[fit.variable]) for fit in fitted}
            found[label] = _estimates(self._each_year(pd.DataFrame(moved)))
        return found

    @cached_property
    def bias(self) -> pd.DataFrame:
        written = measure_bias(self.baseline["reference"], self.baseline["calibrated"], self.season)
        raw = measure_bias(self.baseline["reference"], self.baseline["raw"], self.season)
        raw_bias = raw[["variable", "months", "bias"]].rename(columns={"bias": "raw_bias"})
        return written.merge(raw_bias, how="left", on=["variable", "months"])

    @cached_property
    def variability(self) -> tuple[Variability, Variability] | None:
        """Of the observations and the baseline file, over the seasons that both have."""
        if "rain" not in self.baseline["reference"]:
            return None
        observed = self.yearly[REFERENCE]["season_rain"].values
        written = self.yearly[self.baseline_label]["season_rain"].values
        both = observed.notna() & written.notna()
        written_days = self.rounded(self.baseline_label, self.baseline["calibrated"])
        return (
            measure_variability(self.baseline["reference"]["rain"], observed[both]),
            measure_variability(written_days["rain"], written[both]),
        )

    def baseline_of(self, variable: str) -> pd.DataFrame:
        return pd.DataFrame({dataset: data[variable] for dataset, data in self.baseline.items()}).dropna()

    @cached_property
    def monthly(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for variable in self.fits:
            data = self.baseline_of(variable)
            months = data.groupby(data.index.month.rename("month"))
            tables[variable] = pd.concat({"mean": months.mean(), "std": months.std(), "n": months.count()}, axis=1)
        return tables
