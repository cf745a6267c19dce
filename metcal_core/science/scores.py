"""Scores of a series against a reference."""

from functools import cache

import numpy as np
import pandas as pd


@cache
def student_t(freedom: int, confidence: float = 0.95) -> float:
    """The standard errors on each side of an interval, from Student's t.

    >>> round(student_t(9), 3)
    2.262
    """
    # With t = sqrt(freedom) tan(angle) the density is a power of the cosine, so this needs no scipy.
    angles = np.linspace(0, np.pi / 2, 20_001)
    middles = (angles[1:] + angles[:-1]) / 2
    density = np.cos(middles) ** (freedom - 1)
    area = np.append(0, np.cumsum(density))
    angle = np.interp(confidence * area[-1], area, angles)
    return float(np.sqrt(freedom) * np.tan(angle))


def wasserstein(first: np.ndarray, second: np.ndarray) -> float:
    """The area between two samples' cumulative distributions, in the samples' unit.

    >>> wasserstein(np.array([0.0, 1, 3]), np.array([5.0, 6, 8]))
    5.0
    """
    if len(first) == len(second):
        return float(np.abs(np.sort(first) - np.sort(second)).mean())
    steps = np.sort(np.concatenate([first, second]))
    first_share = np.searchsorted(np.sort(first), steps[:-1], "right") / len(first)
    second_share = np.searchsorted(np.sort(second), steps[:-1], "right") / len(second)
    return float(np.sum(np.abs(first_share - second_share) * np.diff(steps)))


def monthly_distance(series: pd.Series, reference: pd.Series) -> float:
    """The Wasserstein distance within each calendar month, averaged over the months."""
    months = series.index.month.to_numpy()
    observed_months = reference.index.month.to_numpy()
    distances = []
    for month in range(1, 13):
        values = series.to_numpy()[months == month]
        observed = reference.to_numpy()[observed_months == month]
        distances.append(wasserstein(values, observed))
    return float(np.mean(distances))


def distribution_scores(series: pd.Series, reference: pd.Series) -> dict[str, float]:
    values = series.to_numpy()
    observed = reference.to_numpy()
    low, high = np.percentile(values, [5, 95]) - np.percentile(observed, [5, 95])
    return {
        "distance": monthly_distance(series, reference),
        "mean_bias": float(values.mean() - observed.mean()),
        "std_bias": float(values.std(ddof=1) - observed.std(ddof=1)),
        "p05_bias": float(low),
        "p95_bias": float(high),
    }


def weather_correlation(first: pd.Series, second: pd.Series) -> float:
    """Of departures from the month around each day. Two series of other days score near 0, whatever their seasons."""
    first_departures = first - first.rolling("31D", center=True).mean()
    second_departures = second - second.rolling("31D", center=True).mean()
    with np.errstate(all="ignore"):
        return float(first_departures.corr(second_departures, min_periods=30))
