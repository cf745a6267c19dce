"""A seasonal cycle without steps: straight between the middles of the months, with exactly the given monthly means."""

from dataclasses import dataclass

import numpy as np

from metcal_core.base.days import days_in_month, months_of
from metcal_core.science.calibration.method import Baseline, Fitted, Method, ModelSeries, MonthFit, fit_each_month
from metcal_core.science.calibration.moments import fit_moments


def _between_middles(days: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each day's month, the month whose middle is next nearest, and that one's weight."""
    months = days.astype("datetime64[M]")
    elapsed = (days - months).astype(float) + 0.5
    past_the_middle = elapsed / days_in_month(months) - 0.5
    own = months_of(days)
    neighbour = (own + np.where(past_the_middle < 0, -1, 1)) % 12
    return own, neighbour, np.abs(past_the_middle)


def _middles_from_means() -> np.ndarray:
    """The matrix that gives the cycle's value at the middle of each month, from the 12 means that it is to have."""
    own, neighbour, weight = _between_middles(np.arange("2001", "2002", dtype="datetime64[D]"))
    shares = np.zeros((12, 12))
    np.add.at(shares, (own, own), 1 - weight)
    np.add.at(shares, (own, neighbour), weight)
    means_from_middles = shares / shares.sum(axis=1, keepdims=True)
    return np.linalg.inv(means_from_middles)


_MIDDLES_FROM_MEANS = _middles_from_means()


def cycle(days: np.ndarray, monthly_means: np.ndarray) -> np.ndarray:
    """The cycle that has these 12 means, on these days."""
    own, neighbour, weight = _between_middles(days)
    middles = _MIDDLES_FROM_MEANS @ monthly_means
    return (1 - weight) * middles[own] + weight * middles[neighbour]


def _monthly_means(series: ModelSeries, otherwise: np.ndarray) -> np.ndarray:
    """A month that has no values gets its entry in `otherwise`."""
    known = ~np.isnan(series.values)
    months = months_of(series.days)[known]
    counts = np.bincount(months, minlength=12)
    sums = np.bincount(months, series.values[known], 12)
    return np.where(counts, sums / np.maximum(counts, 1), otherwise)


@dataclass(frozen=True)
class AboutTheSeasons:
    """Another method adjusts each day's departure from the seasonal cycle, and the cycle itself loses its bias."""

    departures: Method

    def fit(self, baseline: Baseline) -> list[MonthFit]:
        moments = fit_each_month(fit_moments, baseline)
        observed_cycle = cycle(baseline.days, np.array([month["reference_mean"] for month in moments]))
        modelled_cycle = cycle(baseline.days, np.array([month["baseline_mean"] for month in moments]))
        observed = baseline.observed - observed_cycle
        modelled = baseline.modelled - modelled_cycle
        of_departures = self.departures.fit(baseline._replace(observed=observed, modelled=modelled))
        # The means and standard deviations that are kept are those of the weather itself.
        return [month | own for month, own in zip(of_departures, moments, strict=True)]

    def apply(self, fitted: Fitted, series: ModelSeries) -> np.ndarray:
        baseline_means = fitted.each_month("baseline_mean")
        own_means = _monthly_means(series, baseline_means)
        unbiased_means = own_means + fitted.each_month("reference_mean") - baseline_means
        departures = series.values - cycle(series.days, own_means)
        adjusted = self.departures.apply(fitted, series._replace(values=departures))
        return adjusted + cycle(series.days, unbiased_means)
