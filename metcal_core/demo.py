"""A small SYNTHETIC archive and reference for one wheatbelt site. None of it is real weather.

The monthly levels resemble those at -31.75, 117.60. The days come from a seeded generator.
"""

from collections.abc import Collection
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

from metcal_core.base.methods import ProxyOrigin
from metcal_core.base.names import SYNTHETIC_LABEL as LABEL
from metcal_core.base.names import calibrated_name, site_code
from metcal_core.base.variables import MJ_PER_WATT_DAY
from metcal_core.io.disk import replacing, write_atomic
from metcal_core.io.met import write_met
from metcal_core.io.tables.weather import Weather
from metcal_core.job import job_under
from metcal_core.provenance.workspace import Workspace, folders_of
from metcal_core.science.meteorology import (
    et0_simplified,
    extraterrestrial_radiation,
    saturation_vapour_pressure,
    vapour_pressure,
)
from metcal_core.settings import JobSettings
from metcal_core.stages.points import load_points
from metcal_core.stages.proxies import save_proxy

MODEL, LAT, LON = "SYNTHETIC_GCM", -31.75, 117.60
# The first year of 30, and the mean warming in degC.
SCENARIOS = {"obs": (1985, 0.0), "ssp245": (2035, 1.8), "ssp585": (2035, 2.3)}


class _Model(NamedTuple):
    """How a demo model errs: in degC for `maxt` and `mint`, and as a factor for `rain` and `radn`.

    `seed` gives it days of its own. `sensitivity` scales its warming, and `wetting` adds to its rain for each degree.
    """

    seed: int
    maxt: float
    mint: float
    rain: float
    radn: float
    sensitivity: float
    wetting: float


MODELS = {
    MODEL: _Model(seed=2, maxt=-2.5, mint=2.0, rain=1.4, radn=1.08, sensitivity=1.0, wetting=0.0),
    "SYNTHETIC_DRY": _Model(seed=3, maxt=2.0, mint=1.0, rain=0.7, radn=1.05, sensitivity=1.3, wetting=-0.05),
    "SYNTHETIC_WET": _Model(seed=4, maxt=-1.5, mint=-1.5, rain=1.2, radn=0.9, sensitivity=0.8, wetting=0.13),
}
UNITS = {"tasmax": "degC", "tasmin": "degC", "pr": "mm d-1", "rsds": "W m-2", "hurs": "%", "sfcWind": "m s-1"}
_BY_MONTH = {
    "maxt": (33.6, 32.9, 30.0, 25.8, 21.0, 17.5, 16.4, 17.4, 20.2, 24.9, 28.8, 31.9),
    "mint": (17.0, 17.4, 15.6, 12.6, 8.9, 6.5, 5.4, 5.3, 6.2, 9.2, 12.8, 15.2),
    "wet_share": (0.07, 0.07, 0.09, 0.14, 0.26, 0.38, 0.42, 0.38, 0.28, 0.16, 0.12, 0.07),
    "wet_mm": (8.0, 7.5, 6.5, 5.0, 4.6, 4.0, 3.8, 3.4, 3.0, 3.2, 4.0, 5.0),
    "proxy_vp": (14.0, 14.5, 13.9, 13.0, 11.9, 10.8, 10.3, 10.1, 10.5, 10.9, 11.4, 12.5),
    "vp_mean": (14.3, 14.9, 14.1, 13.5, 12.1, 10.8, 10.3, 10.6, 11.3, 11.2, 11.8, 13.1),
    "vp_std": (3.6, 3.7, 3.4, 2.9, 2.7, 2.3, 2.1, 2.0, 2.0, 2.5, 2.9, 3.1),
    "evap_mean": (9.8, 8.8, 6.9, 4.4, 2.5, 1.9, 1.8, 2.4, 3.6, 5.6, 7.7, 9.2),
    "evap_std": (2.1, 2.0, 1.9, 1.5, 0.9, 0.7, 0.6, 0.7, 1.1, 1.6, 1.9, 2.0),
}


def _seasonal(name: str, days: pd.DatetimeIndex) -> np.ndarray:
    return np.interp(days.day_of_year, (np.arange(12) + 0.5) * 365.25 / 12, _BY_MONTH[name], period=365.25)


def _spells(random: np.random.Generator, count: int) -> np.ndarray:
    """Standard normal noise in which each day resembles the last few."""
    memory = 0.6 ** np.arange(20)
    return np.convolve(random.standard_normal(count + 19), memory / np.linalg.norm(memory), "valid")


def synthetic_points(scenario: str, *, years: int = 30, seed: int = 1, warming: float | None = None) -> pd.DataFrame:
    """The six model variables at the demo site."""
    first, usual_warming = SCENARIOS[scenario]
    days = pd.date_range(f"{first}-01-01", f"{first + years - 1}-12-31", name="date")
    random, count = np.random.default_rng([seed, list(SCENARIOS).index(scenario)]), len(days)
    warmer = (usual_warming if warming is None else warming) * np.linspace(0.75, 1.25, count)
    heat, damp, breeze = (_spells(random, count) for _ in range(3))
    wet = random.random(count) < _seasonal("wet_share", days) * (1 - 0.04 * warmer) * np.clip(1 + 0.6 * damp, 0, 2)
    summer = (_seasonal("maxt", days) - 16) / 18
    maxt = _seasonal("maxt", days) + warmer + (2.2 + 1.8 * summer) * heat - 1.5 * wet + 0.3
    mint = np.minimum(_seasonal("mint", days) + warmer + 1.6 * heat + 1.6 * damp, maxt - 2)
    vp = _seasonal("proxy_vp", days) * (1 + 0.045 * warmer) * np.exp((0.17 + 0.06 * summer) * damp + 0.05 * heat - 0.02)
    clearness = np.clip(
        0.60 + 0.08 * summer - 0.05 * damp - 0.15 * wet + 0.09 * random.standard_normal(count), 0.15, 0.78
    )
    columns = {
        "tasmax": maxt,
        "tasmin": mint,
        "pr": wet * random.gamma(0.8, _seasonal("wet_mm", days) / 0.8),
        "rsds": clearness * extraterrestrial_radiation(LAT, days.day_of_year.to_numpy()) / MJ_PER_WATT_DAY,
        "hurs": np.clip(10 * vp / saturation_vapour_pressure((maxt + mint) / 2), 8, 98),
        "sfcWind": (3.2 + 0.9 * summer) * np.exp(0.35 * breeze),
    }
    return pd.DataFrame(columns, index=days)


def _proxies(points: pd.DataFrame) -> dict[str, pd.Series]:
    maxt, mint = points["tasmax"], points["tasmin"]
    vp = vapour_pressure(maxt, mint, points["hurs"])
    return {
        "vp": vp,
        "evap": et0_simplified(maxt, mint, MJ_PER_WATT_DAY * points["rsds"], vp, wind_10m=points["sfcWind"]),
    }


def _as_met(points: pd.DataFrame) -> pd.DataFrame:
    data = points.rename(columns={"tasmax": "maxt", "tasmin": "mint", "pr": "rain"})[["maxt", "mint", "rain"]]
    return data.assign(radn=MJ_PER_WATT_DAY * points["rsds"])


def write_reference(path: Path, points: pd.DataFrame, lat: float = LAT, lon: float = LON) -> Path:
    """Pretend observations: the same days as `points`, with their own noise and monthly levels."""
    random, months = np.random.default_rng(2), points.index.month
    data = _as_met(points)
    for name, spread in (("maxt", 0.4), ("mint", 0.4), ("radn", 0.3)):
        data[name] += random.uniform(-spread, spread, len(data))
    for name, proxy in _proxies(points).items():
        by_month = proxy.groupby(months)
        score = 0.9 * (proxy - by_month.transform("mean")) / by_month.transform("std")
        score += 0.43 * random.standard_normal(len(score))
        mean, std = (np.array(_BY_MONTH[f"{name}_{key}"])[months - 1] for key in ("mean", "std"))
        data[name] = (mean + std * score).clip(lower=0.2 if name == "evap" else 2)
    data["vp"] = np.minimum(data["vp"], 9.5 * saturation_vapour_pressure(data["maxt"]))
    return write_met(Weather(data.round(1).assign(code="999999"), lat, lon), path, comments=[LABEL])


def write_grid(path: Path, variable: str, series: pd.Series, *, cells: int = 5, hour: int = 12) -> Path:
    """A NetCDF file of `cells` by `cells` around the site, whose values vary a little from cell to cell."""
    from metcal_core.io.netcdf.opening import netcdf_dataset  # slow to import

    offsets = 0.05 * (np.arange(cells) - cells // 2)
    gradient = offsets[:, None] + 0.3 * offsets
    values = series.to_numpy()[:, None, None]
    field = values + gradient if variable.startswith("tas") else values * (1 + 0.02 * gradient)
    axes = {
        "time": ((series.index - pd.Timestamp("1950")).days + hour / 24, "days since 1950-01-01"),
        "lat": (LAT + offsets, "degrees_north"),
        "lon": (LON + offsets, "degrees_east"),
    }
    with replacing(path) as partial, netcdf_dataset(partial, "w") as dataset:
        dataset.title = LABEL
        for name, (steps, unit) in axes.items():
            dataset.createDimension(name, len(steps))
            dataset.createVariable(name, "f8", (name,))[:] = np.asarray(steps)
            dataset[name].units = unit
        stored = dataset.createVariable(variable, "f4", tuple(axes), zlib=True, complevel=1)
        stored.units, stored[:] = UNITS[variable], field
    return path


def _model_points(model: _Model, scenario: str) -> pd.DataFrame:
    warming = model.sensitivity * SCENARIOS[scenario][1]
    points = synthetic_points(scenario, seed=model.seed, warming=warming)
    half_range = (points["tasmax"] - points["tasmin"]) / 2
    points["tasmax"] += model.maxt
    points["tasmin"] = np.minimum(points["tasmin"] + model.mint, points["tasmax"] - half_range)
    points["pr"] *= model.rain * (1 + model.wetting * warming)
    points["rsds"] *= model.radn
    return points


def make_demo(folder: str | Path, models: Collection[str] = (MODEL,)) -> Path:
    """Write the synthetic archive (CMIP6) and reference (met) into a folder, unless they are there."""
    folder = Path(folder)
    reference = folder / "met" / f"SYNTHETIC_1985-2014_{site_code(LAT, LON)}.met"
    if not reference.exists():
        write_reference(reference, synthetic_points("obs"))
    for name, scenario in product(MODELS.keys() & models, SCENARIOS):
        points = _model_points(MODELS[name], scenario)
        years = f"{points.index[0].year}-{points.index[-1].year}"
        for variable, series in points.items():
            path = folder / "CMIP6" / f"{name} {scenario}" / f"{variable}_day_{name}_{scenario}_{years}.nc"
            if not path.exists():
                write_grid(path, variable, series, hour=9 if variable == "pr" else 12)
    if not (note := folder / "CMIP6" / "SYNTHETIC.txt").exists():
        write_atomic(note, f"{LABEL}.\n")
    return folder


def demo_folders(folder: str | Path = "demo") -> tuple[str, str, str]:
    """Give the folders of the synthetic demo, which are made on first use.

    The first use also makes the proxies, so that any notebook can be tried by itself.

    Parameters
    ----------
    folder : str or Path, default "demo"
        Where the demo is kept.

    Returns
    -------
    cmip6_dir, input_dir, output_dir : str
        The folders of the NetCDF archive, the reference and the results.
    """
    folder = make_demo(folder)
    archive, inputs, output = (str(folder / name) for name in ("CMIP6", "met", "output"))
    settings = JobSettings.of({"cmip6_dir": archive, "input_dir": inputs, "output_dir": output})
    job = job_under(settings, MODEL, LAT, LON, None, Workspace(folders_of(output)))
    for scenario in SCENARIOS:
        if not job.proxy_path(scenario, "_evap_proxy.json").exists():
            points = load_points(job, scenario)
            for name, proxy in _proxies(points).items():
                save_proxy(
                    job,
                    scenario,
                    name,
                    proxy,
                    points=points,
                    method=ProxyOrigin.SIMPLIFIED_ET0 if name == "evap" else ProxyOrigin.RELATIVE_HUMIDITY,
                )
    return archive, inputs, output


def demo_ensemble(folder: str | Path = "demo") -> str:
    """Make an output folder with the files of three pretend models, SYNTHETIC_A, _B and _C.

    Each has the scenarios "obs" and "ssp585" at -31.75, 117.60. None was calibrated.

    Parameters
    ----------
    folder : str or Path, default "demo"
        Where the demo is kept. Files that are there already are kept.

    Returns
    -------
    str
        The `output_dir` to give to `load_ensemble`.
    """
    output_dir = Path(folder, "ensemble_example")
    for seed, (letter, warming) in enumerate({"A": 1.6, "B": 2.3, "C": 3.4}.items()):
        for scenario in ("obs", "ssp585"):
            path = output_dir / calibrated_name(f"SYNTHETIC_{letter}", scenario, site_code(LAT, LON))
            if not path.exists():
                points = synthetic_points(scenario, seed=seed, warming=0 if scenario == "obs" else warming)
                write_met(
                    Weather(_as_met(points).assign(**_proxies(points)).round(1), LAT, LON), path, comments=[LABEL]
                )
    return str(output_dir)


def write_small_study(folder: Path) -> Path:
    """Write a study of two pretend models at two sites, ten years long, unless it is there. Return its parameters."""
    if (path := folder / "parameters.yaml").exists():
        return path
    models, sites = {"SYNTHETIC_A": 0.8, "SYNTHETIC_B": 1.3}, {"North": (LAT + 0.1, LON), "South": (LAT - 0.1, LON)}
    for warmer, place in zip((0.6, -0.6), sites.values(), strict=True):
        points = synthetic_points("obs", years=10)
        points[["tasmax", "tasmin"]] += warmer
        write_reference(folder / "met" / f"SYNTHETIC_1985-1994_{site_code(*place)}.met", points, *place)
    for seed, (model, sensitivity) in enumerate(models.items(), 2):
        for scenario, (_, warming) in SCENARIOS.items():
            for variable, series in synthetic_points(
                scenario, years=10, seed=seed, warming=sensitivity * warming
            ).items():
                write_grid(folder / "CMIP6" / f"{variable}_day_{model}_{scenario}.nc", variable, series)
    parameters = {
        "models": list(models),
        "scenarios": ["ssp245", "ssp585"],
        "sites": [{"name": name, "lat": round(lat, 2), "lon": lon} for name, (lat, lon) in sites.items()],
        "baseline_start": "1985-01-01",
        "baseline_end": "1994-12-31",
        "cmip6_dir": "CMIP6",
        "input_dir": "met",
        "output_dir": "output",
        "calibrate": "all",
        "co2": True,
        "plots": "none",
    }
    return write_atomic(path, f"# {LABEL}.\n{yaml.safe_dump(parameters, sort_keys=False)}")
