"""Small synthetic archives under the names and attributes of real products."""

from functools import cache

import netCDF4
import numpy as np
import pandas as pd

import metcal_core as mc
from metcal_core import demo
from support.study import SITES, write_parameters

SIX = ("tasmax", "tasmin", "pr", "rsds", "hurs", "sfcWind")
BASIC = SIX[:4]
UNITS = demo.UNITS | {"huss": "1", "ps": "Pa", "uas": "m s-1", "vas": "m s-1"}
YEARS = {"historical": (2011, 2014), "obs": (2011, 2014)}


def saturation(temperature):
    return 6.108 * np.exp(17.27 * temperature / (temperature + 237.3))


@cache
def truth(seed=0):
    """Every variable for 2001-2060, consistent with each other. `vp` is in hPa."""
    days = pd.date_range("2001", "2060-12-31")
    data = pd.concat([demo.synthetic_points("obs", seed=seed), demo.synthetic_points("ssp585", seed=seed)])
    data = data.iloc[: len(days)].set_axis(days).assign(hurs=lambda d: d["hurs"].clip(20, 85), ps=90_000.0)
    data["ps"] += np.random.default_rng(seed).normal(0, 400, len(data))
    data["vp"] = data["hurs"] / 100 * saturation((data["tasmax"] + data["tasmin"]) / 2)
    data["huss"] = 0.622 * data["vp"] / (data["ps"] / 100 - 0.378 * data["vp"])
    wind = {"uas": 0.6 * data["sfcWind"], "vas": -0.8 * data["sfcWind"]}
    return data.assign(hursmax=data["hurs"] + 14, hursmin=data["hurs"] - 14, rhs=data["hurs"], **wind)


def write(path, name, series, unit=None, **attributes):
    path.parent.mkdir(parents=True, exist_ok=True)
    axes = {
        "time": ((series.index - pd.Timestamp("2000")).days + 0.5, "days since 2000-01-01"),
        "lat": ([-31.75, -31.70], "degrees_north"),
        "lon": ([117.55, 117.60], "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(attributes)
        for axis, (values, its_unit) in axes.items():
            dataset.createDimension(axis, len(values))
            dataset.createVariable(axis, "f8", (axis,))[:] = np.asarray(values)
            dataset[axis].units = its_unit
        stored = dataset.createVariable(name, "f8", tuple(axes), zlib=True)
        stored.units = unit or UNITS.get(name.removesuffix("Adjust"), "%")
        stored[:] = series.to_numpy()[:, None, None] * np.array([[0.9, 1], [0.8, 0.7]])
    return path


def _each(folder, pattern, scenario, variables, years, seed, suffix="", **attributes):
    first, last = years or YEARS.get(scenario, (2050, 2052))
    for variable in variables:
        path = folder / "CMIP6" / pattern.format(v=variable + suffix, s=scenario, y=f"{first}0101-{last}1231")
        write(path, variable + suffix, truth(seed).loc[str(first) : str(last), variable], **attributes)


def cmip(
    folder, scenario, variables=SIX, years=None, *, seed=0, member="r1i1p1f1", under=None, ending="gn_{y}", **more
):
    pattern = f"GCM/{under or scenario}/{{v}}_day_GCM_{{s}}_{member}_{ending}.nc"
    _each(folder, pattern, scenario, variables, years, seed, **{"source_id": "GCM", "experiment_id": scenario} | more)


def cordex(folder, rcm, scenario, variables=SIX, *, seed=0, method="", told_by="name"):
    """The regional model is told by the files' "name" or their "attributes" alone."""
    version, suffix = (f"v1-r1-{method}", "Adjust") if method else ("v1-r1", "")
    pattern = f"{{v}}_AUS-15_GCM_{{s}}_r1i1p1f1_ORG_{rcm}_{version}_day_{{y}}.nc"
    attributes = {"source_id": rcm, "driving_source_id": "GCM"} if told_by == "attributes" else {}
    pattern = f"GCM/{{s}}/download {seed}/{{v}}_{{y}}.nc" if attributes else pattern
    _each(folder, pattern, scenario, variables, None, seed, suffix, **attributes)


def qdc(folder, basis, scenario, variables=SIX, years=None, *, seed=0, level=""):
    future = (
        f"{{v}}_day_GCM_{{s}}_r1i1p1f1_AUS-05_{level}{{y}}_qdc-additive_{basis}-baseline-1985-2014_model-baseline.nc"
    )
    pattern = f"obs/{{v}}_day_{basis}_historical_v1_AUS-05_{{y}}.nc" if scenario == "obs" else future
    _each(folder, pattern, scenario, variables, years, seed)


def study(folder, **changes):
    """The parameters of a study of these archives, with its reference."""
    demo.write_reference(folder / "ref.met", truth(9).loc[:"2020", list(SIX)])
    site = {"lat": SITES[0][0], "lon": SITES[0][1], "reference": "ref.met"} | changes.pop("site", {})
    usual = {"models": ["GCM"], "baseline_scenario": "historical", "sites": [site], "input_dir": None}
    return write_parameters(folder, **usual | {"baseline_start": "2011", "baseline_end": "2014"} | changes)


def points(folder, scenario="ssp585", **changes):
    """A scenario's points as a notebook of the study gets them, and its job."""
    job = mc.open_job({"study": study(folder, **changes)})
    return mc.load_points(job, scenario), job
