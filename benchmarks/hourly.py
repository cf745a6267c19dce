"""Rebuilt hours against the Rosenthal record, and the cost of an export. METCAL_REAL_DATA names the real data."""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import melodist
import numpy as np
import pandas as pd
import psutil
from real_data import real_data
from timing import compile_byte_code, row

from metcal_core import chm, demo

PLACE = {"latitude": 51.0, "longitude": 8.86, "elevation": 350}


def rosenthal() -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """The hours, their days, and which hours are scored: those of whole days without a spike."""
    path = real_data("chm") / "rosenthal_hourly_2014_2016.csv"
    hours = pd.read_csv(path, index_col=0, parse_dates=True).asfreq("h")
    hours = hours[["temp", "glob"]].where(hours["temp"].between(-40, 45) & hours["glob"].between(0, 1400))
    days = hours.resample("D")
    whole = days.count().min(axis=1) == 24
    daily = pd.DataFrame({"maxt": days["temp"].max(), "mint": days["temp"].min(), "radn": 0.0864 * days["glob"].mean()})
    return hours, daily[whole].reindex(whole.index).ffill().bfill(), np.repeat(whole.to_numpy(), 24)


def with_melodist(daily: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    station = melodist.Station(lon=PLACE["longitude"], lat=PLACE["latitude"], timezone=1)
    station.data_daily = pd.DataFrame(
        {"tmax": daily["maxt"] + 273.15, "tmin": daily["mint"] + 273.15, "glob": daily["radn"] / 0.0864}
    )
    station.data_daily["temp"] = station.data_daily[["tmax", "tmin"]].mean(axis=1)
    station.disaggregate_temperature(method="sine_min_max", min_max_time="sun_loc")
    station.disaggregate_radiation(method="pot_rad")
    return station.data_disagg["temp"] - 273.15, station.data_disagg["glob"]


def cost(*arguments: object) -> tuple[float, float]:
    """A command's seconds from start to end, and its most MB."""
    start, most = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "metcal_core", *map(str, arguments)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        most = max(most, process.memory_info().rss)
        time.sleep(0.01)
    assert process.returncode == 0
    return time.perf_counter() - start, most / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    hours, daily, scored = rosenthal()
    ours = chm.to_hourly(daily.assign(rain=0, vp=8, wind=2), **PLACE)
    row(f"{scored.sum() // 24} days", "Temperature RMSE, degC", "Shortwave RMSE, W/m2")
    for name, pair in {"metcal": (ours["t"], ours["Qsi"]), "MELODIST": with_melodist(daily)}.items():
        row(
            name, *(float(np.sqrt(np.mean((np.column_stack(pair) - hours.to_numpy())[scored, n] ** 2))) for n in (0, 1))
        )

    compile_byte_code()
    row("Thirty years at one site", "Export, s", "MB", "Check, MB")
    with tempfile.TemporaryDirectory() as scratch:
        met = demo.write_reference(Path(scratch, "site.met"), demo.synthetic_points("obs"))
        for title, options, made in (
            ("ASCII", [], "site.txt"),
            ("NetCDF, whole", ["--format", "netcdf"], "forcing.nc"),
            ("NetCDF, 3 parts", ["--format", "netcdf", "--part-years", 10], "forcing_parts.json"),
            ("NetCDF, 30 parts", ["--format", "netcdf", "--part-years", 1], "forcing_parts.json"),
        ):
            folder = Path(scratch, title)
            row(title, *cost("export", "chm", met, "--to", folder, *options), cost("check", folder / made)[1])
