"""The method of EVAonline: a scalar Kalman filter with persistence, on each variable and then on ETo."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from metcal_core.extras.fusion.anchor import Anchor
from metcal_core.extras.fusion.sources import Sources

MEASUREMENT_STD = 0.55
# The mean and standard deviation that a filter starts from, where a variable has no normals.
DEFAULTS = {"maxt": (30, 5), "mint": (18, 5), "rh": (65, 15), "wind": (2.5, 1.5), "radn": (15.6, 4.3), "rain": (3, 5)}


def measurement_noise(measured: np.ndarray, p01: np.ndarray, p99: np.ndarray) -> np.ndarray:
    """A value outside the month's percentiles is trusted less. The outer limits widen for negative values too."""
    far = (measured < p01 - 0.2 * np.abs(p01)) | (measured > p99 + 0.25 * np.abs(p99))
    return MEASUREMENT_STD**2 * np.select([far, (measured < p01) | (measured > p99)], [500, 50], 1)


def run_filter(measured: np.ndarray, normal: float, std: float, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's estimate and its variance. On a missing day the filter only predicts."""
    estimate, variance, process, last_error = normal, std**2, 0.08 * std**2, 0.0
    path = []
    for value, doubt in zip(measured.tolist(), noise.tolist(), strict=True):
        if math.isnan(value):
            variance += process
        else:
            error = abs(value - estimate)
            if error > 1.5 * last_error:
                process = min(1.8 * process, 0.5 * std**2)
            last_error = error
            variance += process
            gain = variance / (variance + doubt)
            estimate += gain * (value - estimate)
            variance *= 1 - gain
        path.append((estimate, variance))
    estimates, variances = np.array(path).T
    return estimates, variances


def _filter_with_normals(
    measured: np.ndarray, normals: pd.DataFrame, days: pd.DatetimeIndex
) -> tuple[np.ndarray, np.ndarray]:
    p01, p99 = normals[["p01", "p99"]].to_numpy()[days.month - 1].T
    return run_filter(measured, normals["mean"].mean(), normals["std"].mean(), measurement_noise(measured, p01, p99))


def filter_weather(sources: Sources, normals: Mapping[str, pd.DataFrame]) -> dict[str, np.ndarray]:
    """Stage 1: the mean of the sources, through one filter for each variable."""
    weather = {}
    for name, values in sources.values.items():
        mean, std = DEFAULTS[name]
        unlimited = pd.DataFrame({"mean": mean, "std": std, "p01": np.nan, "p99": np.nan}, index=range(1, 13))
        table = normals[name].fillna({"std": std}) if name in normals else unlimited
        weather[name] = _filter_with_normals(values.mean(axis=1), table, sources.days)[0]
    return weather


def refine(eto: pd.Series, anchor: Anchor) -> tuple[np.ndarray, np.ndarray]:
    """Stage 3: remove each month's bias, frozen on the fitting days, and filter. Return ETo and its std."""
    months = eto.index.month.to_numpy()
    bias = eto[anchor.fitting].groupby(months[anchor.fitting]).mean().sub(anchor.normals["mean"]).fillna(0)
    estimate, variance = _filter_with_normals(eto.to_numpy() - bias.to_numpy()[months - 1], anchor.normals, eto.index)
    return estimate, np.sqrt(variance)
