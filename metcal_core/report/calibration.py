"""A calibration and its data, side by side, and the tables that describe it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from metcal_core.base.days import year_span
from metcal_core.base.methods import gives_observed_days
from metcal_core.base.names import data_set_name
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.provenance.job_result import Estimate
from metcal_core.report.crop_changes import INDICATORS, REFERENCE, indicator_rows
from metcal_core.report.measures import Measures
from metcal_core.science.calibration.fit import Fit, on_calibrated_days
from metcal_core.science.variability import Variability
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.reference import files_in

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass
class HeldFiles:
    """How a study stands to the files that its job has written. delivered_files.py keeps this up to date."""

    # The weather that the notebook's tables and figures have shown, whatever a later cell does to its own.
    shown: dict[str, pd.DataFrame]
    # The weather of each file that is not what was shown.
    replaced: dict[str, pd.DataFrame] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    is_judged: bool = False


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
        self.held = HeldFiles(shown={label: data.copy() for label, data in self.calibrated.items()})
        self.measures = Measures(self.job, self.reference, self.raw, self.calibrated, self.fits, self.baseline_scenario)

    def _keep_calibrated_days(self) -> None:
        raw, calibrated = dict(self.raw), dict(self.calibrated)
        for label, weather in self.raw.items():
            raw[label] = replace(weather, data=on_calibrated_days(self.fits, weather.data))
            calibrated[label] = calibrated[label].reindex(raw[label].data.index)
        self.raw, self.calibrated = raw, calibrated

    @property
    def methods(self) -> dict[str, str]:
        """The method of each calibrated variable."""
        return {name: fit.method for name, fit in self.fits.items()}

    @property
    def reference_name(self) -> str:
        """The reference's name, short enough for a legend, such as "SILO"."""
        return data_set_name(*files_in(self.reference))

    @property
    def baseline_label(self) -> str:
        """The key of the baseline scenario's series that shares the most days with the reference."""
        return self.measures.baseline_label

    @property
    def baseline(self) -> dict[str, pd.DataFrame]:
        """The "reference", "raw" and "calibrated" weather, on the baseline days that they share."""
        return self.measures.baseline

    @property
    def futures(self) -> dict[str, dict[str, pd.DataFrame]]:
        """The "raw" and "calibrated" weather of each future."""
        return self.measures.futures

    @property
    def season(self) -> tuple[int, int]:
        """The first and last month of the growing season."""
        return self.measures.season

    @property
    def indicators(self) -> dict[str, dict[str, Estimate]]:
        """Each crop indicator's mean and 95% interval, for the "reference", the baseline period and each future."""
        return self.measures.indicators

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
        for label, indicators in self.measures.yearly.items():
            table = pd.DataFrame({name: years.values for name, years in indicators.items()}).dropna(how="all")
            days = self.calibrated[label].index if label in self.futures else self.baseline["raw"].index
            scenario = "reference" if label == REFERENCE else self.raw[label].scenario
            labels = pd.DataFrame({"scenario": scenario, "period": year_span(days), "year": table.index}, table.index)
            tables.append(labels.join(table))
        table = pd.concat(tables, ignore_index=True)
        return table.filter(["scenario", "period", "year", *(indicator.name for indicator in INDICATORS)])

    @property
    def bias(self) -> pd.DataFrame:
        """Each variable's bias in the baseline file, with its noise and its limit, for the year and its parts.

        `raw_bias` is what it was before calibration.
        """
        return self.measures.bias

    def variability_table(self) -> pd.DataFrame:
        """Give what calibration does not force: how the season's rain varies between years, and the mean wet spell.

        Returns
        -------
        DataFrame
            The rows are "observed" and "baseline". The columns are the `spread` of the season's rain (its standard
            deviation) and its `driest_tenth` and `wettest_tenth`, all in mm, and the mean `wet_spell` in days.
        """
        rows = dict(zip(("observed", "baseline"), self.measures.variability or (), strict=False))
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
        return self.measures.baseline_of(variable)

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
        return self.measures.monthly[variable].copy()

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
