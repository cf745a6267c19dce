"""A calibration and its data, side by side, and the tables that describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.errors import plural
from metcal_core.base.findings import Finding
from metcal_core.base.methods import gives_observed_days
from metcal_core.base.names import data_set_name
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.provenance.summary import Estimate
from metcal_core.report.farm import INDICATORS, REFERENCE, indicator_rows
from metcal_core.science.bias import measure_bias
from metcal_core.science.calibration.fit import Fit, on_calibrated_days
from metcal_core.science.crops import Thresholds, Years, growing_season, mean_over, yearly_indicators
from metcal_core.science.signal import climate_signal
from metcal_core.science.variability import Variability, measure_variability
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import baseline_days, baseline_period

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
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


@dataclass(eq=False)
class Study:
    """One model at one site: its calibration and its data, side by side.

    Once the job has written its files, the bias check, the tables, the report and the verdict are of those as they
    are on disk. If they are not the `calibrated` weather, rounded, they take its place, with a warning.

    Parameters
    ----------
    job : Job
        The model, the site and the output folder.
    reference : Weather
        The observed weather.
    raw : mapping of str to ModelWeather
        The weather from `load_raw`. The keys are the scenarios, or their time slices.
    calibrated : mapping of str to DataFrame
        The weather from `apply_fits`, with the same keys as `raw`.
    fits : mapping of str to Fit
        The fit of each calibrated variable.
    baseline_scenario : str
        The scenario that was fitted to the reference. Every other is a future.
    """

    job: Job
    reference: Weather = field(repr=False)
    raw: Mapping[str, ModelWeather] = field(repr=False)
    calibrated: Mapping[str, pd.DataFrame] = field(repr=False)
    fits: Mapping[str, Fit] = field(repr=False)
    baseline_scenario: str

    def __post_init__(self) -> None:
        if gives_observed_days(self.methods.values()):
            self._keep_calibrated_days()
        # A copy, so that what its tables and figures have shown is known whatever a later cell does.
        self._shown = {label: data.copy() for label, data in self.calibrated.items()}
        self._replaced: dict[str, pd.DataFrame] = {}
        self._digests: dict[str, str] = {}
        self._is_judged = False

    def _keep_calibrated_days(self) -> None:
        raw, calibrated = dict(self.raw), dict(self.calibrated)
        for label, weather in self.raw.items():
            raw[label] = replace(weather, data=on_calibrated_days(self.fits, weather.data))
            calibrated[label] = calibrated[label].reindex(raw[label].data.index)
        self.raw, self.calibrated = raw, calibrated

    def _take(self, files: dict[str, pd.DataFrame], digests: dict[str, str]) -> None:
        """Put the weather of these files in the place of what was shown. `digests` are of every file."""
        self._replaced = files
        self._digests = digests
        delivered = self._shown | files
        if all(data.equals(self.calibrated.get(label)) for label, data in delivered.items()):
            return
        self.calibrated = {label: data.copy() for label, data in delivered.items()}
        self._is_judged = False
        for name, value in vars(Study).items():
            if isinstance(value, cached_property):
                vars(self).pop(name, None)

    @property
    def methods(self) -> dict[str, str]:
        """The method of each calibrated variable."""
        return {name: fit.method for name, fit in self.fits.items()}

    @property
    def reference_name(self) -> str:
        """The reference's name, short enough for a legend, such as "SILO"."""
        return data_set_name(self.reference.source)

    @cached_property
    def baseline_label(self) -> str:
        """The key of the baseline scenario's series that shares the most days with the reference."""
        return baseline_days(self.job, self.reference, self.raw, self.baseline_scenario)[0]

    @cached_property
    def baseline(self) -> dict[str, pd.DataFrame]:
        """The "reference", "raw" and "calibrated" weather, on the baseline days that they share."""
        raw, calibrated = self.raw[self.baseline_label].data, self.calibrated[self.baseline_label]
        days = baseline_days(self.job, self.reference, self.raw, self.baseline_scenario)[1]
        return {"reference": self.reference.data.loc[days], "raw": raw.loc[days], "calibrated": calibrated.loc[days]}

    @cached_property
    def futures(self) -> dict[str, dict[str, pd.DataFrame]]:
        """The "raw" and "calibrated" weather of each future."""
        return {
            label: {"raw": weather.data, "calibrated": self.calibrated[label]}
            for label, weather in self.raw.items()
            if weather.scenario != self.baseline_scenario
        }

    @property
    def season(self) -> tuple[int, int]:
        """The first and last month of the growing season."""
        return growing_season(self.job.settings.season, self.job.lat)

    def _rounded(self, label: str, data: pd.DataFrame) -> pd.DataFrame:
        return replace(self.raw[label], data=data).rounded(also=self.fits).data

    def _as_written(self, label: str) -> pd.DataFrame:
        return self._rounded(label, self.calibrated[label])

    @cached_property
    def _signal(self) -> pd.DataFrame:
        raw = {label: future["raw"] for label, future in self.futures.items()}
        return climate_signal(raw, self.calibrated, self.baseline["raw"], self.baseline["calibrated"])

    @cached_property
    def _yearly(self) -> dict[str, dict[str, Years]]:
        """Each crop indicator year by year, for the observations, the baseline period and each future."""
        period = slice(*baseline_period(self.job, self.reference))
        baseline = self._as_written(self.baseline_label).loc[period]
        observed, findings = _nearly_whole_years(self.reference.data.loc[period], baseline)
        self.job.findings.renew("indicators", findings)
        series = {REFERENCE: observed, self.baseline_label: baseline}
        series |= {label: self._as_written(label) for label in self.futures}
        thresholds = Thresholds(self.job.settings.frost_below, self.job.settings.heat_from)
        found = {}
        for label, data in series.items():
            rows = yearly_indicators(data, self.season, thresholds)
            found[label] = {indicator.name: rows[indicator.row] for indicator in INDICATORS if indicator.row in rows}
        return found

    @cached_property
    def indicators(self) -> dict[str, dict[str, Estimate]]:
        """Each crop indicator's mean and 95% interval, for the "reference", the baseline period and each future."""
        found = {}
        for label, indicators in self._yearly.items():
            found[label] = {name: _estimate(years) for name, years in indicators.items()}
        return found

    def indicator_table(self) -> pd.DataFrame:
        """Give the crop indicators of the observations, the calibrated baseline and each future.

        Returns
        -------
        DataFrame
            The columns are `indicator`, `series` ("reference" or a scenario), `value` (a mean over years), `low` and
            `high` (its 95% interval) and `unit`.
        """
        table = pd.DataFrame([row for row, _, _ in indicator_rows(self.indicators)])
        return table.astype(dict.fromkeys(("value", "low", "high"), float))

    def indicators_by_year(self) -> pd.DataFrame:
        """Give the crop indicators of each year, for the observations, the calibrated baseline and each future.

        Returns
        -------
        DataFrame
            The columns are `scenario` ("reference" for the observations), `period` (its first and last year), `year`,
            and each indicator of `indicator_table`. A season belongs to the year in which it starts. A year or season
            that lacks days is NaN.
        """
        tables = []
        for label, indicators in self._yearly.items():
            table = pd.DataFrame({name: years.values for name, years in indicators.items()}).dropna(how="all")
            days = self.calibrated[label].index if label in self.futures else self.baseline["raw"].index
            scenario = "reference" if label == REFERENCE else self.raw[label].scenario
            labels = pd.DataFrame({"scenario": scenario, "period": year_span(days), "year": table.index}, table.index)
            tables.append(labels.join(table))
        table = pd.concat(tables, ignore_index=True)
        return table.filter(["scenario", "period", "year", *(indicator.name for indicator in INDICATORS)])

    @cached_property
    def bias(self) -> pd.DataFrame:
        """Each variable's bias in the baseline file, with its noise and its limit, for the year and its parts.

        `raw_bias` is what it was before calibration.
        """
        written = measure_bias(self.baseline["reference"], self.baseline["calibrated"], self.season)
        raw = measure_bias(self.baseline["reference"], self.baseline["raw"], self.season)
        raw_bias = raw[["variable", "months", "bias"]].rename(columns={"bias": "raw_bias"})
        return written.merge(raw_bias, how="left", on=["variable", "months"])

    @cached_property
    def _variability(self) -> tuple[Variability, Variability] | None:
        """Of the observations and the baseline file, over the seasons that both have."""
        if "rain" not in self.baseline["reference"]:
            return None
        observed, written = (self._yearly[label]["season_rain"].values for label in (REFERENCE, self.baseline_label))
        both = observed.notna() & written.notna()
        rain = self._rounded(self.baseline_label, self.baseline["calibrated"])["rain"]
        return measure_variability(self.baseline["reference"]["rain"], observed[both]), measure_variability(
            rain, written[both]
        )

    def variability_table(self) -> pd.DataFrame:
        """Give what calibration does not force: how the season's rain varies between years, and the mean wet spell.

        Returns
        -------
        DataFrame
            The rows are "observed" and "baseline". The columns are the `spread` of the season's rain (its standard
            deviation) and its `driest_tenth` and `wettest_tenth`, all in mm, and the mean `wet_spell` in days.
        """
        rows = dict(zip(("observed", "baseline"), self._variability or (), strict=False))
        table = pd.DataFrame(list(rows.values()), list(rows), Variability._fields)
        return table[["spread", "driest_tenth", "wettest_tenth", "wet_spell"]]

    def baseline_of(self, variable: str) -> pd.DataFrame:
        """Set one variable's three baseline series side by side.

        Parameters
        ----------
        variable : str
            The variable's APSIM name.

        Returns
        -------
        DataFrame
            "reference", "raw" and "calibrated" in the variable's unit, without the days that any of them lacks.
        """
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
        """Give the baseline's mean, standard deviation and count of days, by month and dataset.

        Parameters
        ----------
        variable : str
            A calibrated variable.

        Returns
        -------
        DataFrame
            Rows are months. Columns are "mean" and "std" in the variable's unit, and "n", each split by dataset.
        """
        return self._monthly[variable].copy()

    def ranges(self) -> pd.DataFrame:
        """Give the minimum, mean and maximum of every series.

        Returns
        -------
        DataFrame
            A row for each variable, series and state, in the variable's unit. The state is "observed", "raw" or,
            for a fitted variable, "calibrated".
        """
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
