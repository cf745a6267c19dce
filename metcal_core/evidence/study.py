"""A calibration and its data, side by side, and the tables that describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from metcal_core.io.fits import format_fit
from metcal_core.io.met import format_table
from metcal_core.io.tables.weather import Weather
from metcal_core.science.calibration.fit import Fit
from metcal_core.science.days import year_span
from metcal_core.stages.job import Job
from metcal_core.stages.raw import ModelWeather
from metcal_core.variables import MET_VARIABLES, WEATHER

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(eq=False)
class Study:
    """One model at one site. `raw` and `calibrated` have the same keys: the scenarios, or their time slices."""

    job: Job
    reference: Weather = field(repr=False)
    raw: Mapping[str, ModelWeather] = field(repr=False)
    calibrated: Mapping[str, pd.DataFrame] = field(repr=False)
    fits: Mapping[str, Fit] = field(repr=False)
    baseline_scenario: str

    @property
    def methods(self) -> dict[str, str]:
        return {name: fit.method for name, fit in self.fits.items()}

    @cached_property
    def baseline_label(self) -> str:
        labels = [label for label, weather in self.raw.items() if weather.scenario == self.baseline_scenario]
        return max(labels, key=lambda label: self.raw[label].data.index.isin(self.reference.data.index).sum())

    @cached_property
    def baseline(self) -> dict[str, pd.DataFrame]:
        """The "reference", "raw" and "calibrated" weather, on the baseline days that they share."""
        raw, calibrated = self.raw[self.baseline_label].data, self.calibrated[self.baseline_label]
        days = self.reference.data.index.intersection(raw.index)
        return {"reference": self.reference.data.loc[days], "raw": raw.loc[days], "calibrated": calibrated.loc[days]}

    @cached_property
    def futures(self) -> dict[str, dict[str, pd.DataFrame]]:
        """The "raw" and "calibrated" weather of each future."""
        return {
            label: {"raw": weather.data, "calibrated": self.calibrated[label]}
            for label, weather in self.raw.items()
            if weather.scenario != self.baseline_scenario
        }

    def baseline_of(self, variable: str) -> pd.DataFrame:
        """One variable's three baseline series, without the days that the reference lacks."""
        return pd.DataFrame({dataset: data[variable] for dataset, data in self.baseline.items()}).dropna()

    @cached_property
    def _monthly(self) -> dict[str, pd.DataFrame]:
        tables = {}
        for variable in self.fits:
            data = self.baseline_of(variable)
            months = data.groupby(data.index.month.rename("month"))
            tables[variable] = pd.concat({"mean": months.mean(), "std": months.std(), "n": months.count()}, axis=1)
        return tables

    def monthly(self, variable: str) -> pd.DataFrame:
        """The baseline's mean, standard deviation and count of days, by month and dataset."""
        return self._monthly[variable].copy()

    def ranges(self) -> pd.DataFrame:
        """The minimum, mean and maximum of every series."""
        series = [("reference", "observed", self.reference.data)]
        for label, weather in self.raw.items():
            series += [(label, "raw", weather.data), (label, "calibrated", self.calibrated[label])]
        rows = [
            (WEATHER[name].label, label, state, year_span(data.index), values.min(), values.mean(), values.max())
            for name in dict.fromkeys([*self.fits, *MET_VARIABLES])
            for label, state, data in series
            if name in data and (name in self.fits or state != "calibrated")
            for values in [data[name]]
        ]
        return pd.DataFrame(rows, columns=["variable", "series", "state", "years", "minimum", "mean", "maximum"])


def save_tables(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> None:
    """Write the monthly statistics, the fitted parameters, the validation scores and the climate signal."""
    job = study.job
    for variable, fit in study.fits.items():
        monthly = study.monthly(variable)
        rows = [
            (month, dataset, *(monthly.at[month, (statistic, dataset)] for statistic in ("mean", "std", "n")))
            for month in monthly.index
            for dataset in study.baseline
        ]
        table = pd.DataFrame(rows, columns=["month", "dataset", "mean", "std", "n"])
        job.write(job.diagnostic_path(f"baseline_monthly_stats_{variable}.csv"), format_table(table))
        job.write(job.diagnostic_path(f"fit_{variable}.json"), format_fit(fit))
    job.write(job.diagnostic_path("cross_validation.csv"), format_table(validation.reset_index()))
    job.write(job.diagnostic_path("climate_signal.csv"), format_table(signal))
