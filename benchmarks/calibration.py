"""Fit and apply for one site and 30 years, against peer libraries: python benchmarks/calibration.py"""

import warnings

import cmethods
import pandas as pd
import xarray as xr
import xsdba
from timing import best_seconds, row

import metcal_core as mc
from metcal_core import demo

SERIES = [demo.synthetic_points(name, seed=n)["tasmax"] for n, name in enumerate(["obs", "obs", "ssp585"])]
RAIN = [demo.synthetic_points(name, seed=n)["pr"] for n, name in enumerate(["obs", "obs", "ssp585"])]
ARRAYS = [
    xr.DataArray(s.to_numpy(), {"time": s.index.rename("time")}, name="tas", attrs={"units": "K"}) for s in SERIES
]


def ours(method: str) -> pd.Series:
    series, variable = (RAIN, "rain") if method == "bounded_rain" else (SERIES, "maxt")
    return mc.fit_calibration(series[0], series[1], variable, method).apply(series[2])


def variance_scaling() -> xr.Dataset:
    # python-cmethods wants three series of one length.
    reference, baseline, future = (array[:10957] for array in ARRAYS)
    return cmethods.adjust("variance_scaling", obs=reference, simh=baseline, simp=future, kind="+", group="time.month")


def quantile_delta() -> xr.DataArray:
    trained = xsdba.QuantileDeltaMapping.train(*ARRAYS[:2], nquantiles=50, group="time.month", kind="+")
    return trained.adjust(ARRAYS[2], interp="nearest", extrapolation="constant").load()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    row("Method", "ms", "Against", "ms", "Ratio")
    for method, name, peer in (
        ("mean_variance", "python-cmethods variance_scaling", variance_scaling),
        ("quantile_delta", "xsdba QuantileDeltaMapping", quantile_delta),
        ("smooth_quantile_delta", "xsdba QuantileDeltaMapping", quantile_delta),
        ("bounded_rain", "xsdba QuantileDeltaMapping", quantile_delta),
    ):
        # The best of several leaves out xsdba's compilation.
        theirs, own = best_seconds(peer, 10), best_seconds(lambda method=method: ours(method), 10)
        row(method, 1000 * own, name, 1000 * theirs, f"{theirs / own:.0f}x")
