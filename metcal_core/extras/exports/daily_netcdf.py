"""The daily series of many .met files as one CF dataset: time series at stations."""

from collections.abc import Iterable
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import day_values
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import WEATHER
from metcal_core.extras.exports.stations import read_sites
from metcal_core.io.disk import sha256
from metcal_core.io.netcdf.opening import writing_netcdf
from metcal_core.io.tables.weather import Weather

FORMAT_VERSION = 1
# The standard name, the unit, and how a day's value comes from its moments.
_CF = {
    "maxt": ("air_temperature", "degC", "maximum"),
    "mint": ("air_temperature", "degC", "minimum"),
    "tmean": ("air_temperature", "degC", "mean"),
    "rain": ("lwe_thickness_of_precipitation_amount", "mm", "sum"),
    "radn": ("integral_wrt_time_of_surface_downwelling_shortwave_flux_in_air", "MJ m-2", "sum"),
    "evap": ("water_potential_evaporation_amount", "kg m-2", "sum"),
    "eto": ("water_potential_evaporation_amount", "kg m-2", "sum"),
    "vp": ("water_vapor_partial_pressure_in_air", "hPa", "mean"),
    "rh": ("relative_humidity", "%", "mean"),
    "wind": ("wind_speed", "m s-1", "mean"),
    "co2": ("mole_fraction_of_carbon_dioxide_in_air", "1e-6", "mean"),
}
_COMMENTS = {
    "evap": "On the reference's scale: Class A pan for SILO, and FAO-56 ET0 for a fused reference.",
    "vp": "SILO's value, and one calibrated to it, is that of 9 am.",
}


def _write_time(dataset: netCDF4.Dataset, days: np.ndarray) -> None:
    dataset.createDimension("time", len(days))
    dataset.createDimension("bounds", 2)
    time = dataset.createVariable("time", "i4", ("time",))
    time.setncatts({"standard_name": "time", "long_name": "local day", "axis": "T", "bounds": "time_bounds"})
    time.setncatts({"units": "days since 1970-01-01", "calendar": "proleptic_gregorian"})
    time[:] = days.astype(int)
    dataset.createVariable("time_bounds", "i4", ("time", "bounds"))[:] = days.astype(int)[:, None] + [0, 1]


def _write_stations(dataset: netCDF4.Dataset, sites: dict[Path, Weather]) -> None:
    dataset.createDimension("station", len(sites))
    places = {
        "lat": ("latitude", "degrees_north", [weather.latitude for weather in sites.values()]),
        "lon": ("longitude", "degrees_east", [weather.longitude for weather in sites.values()]),
    }
    for name, (standard_name, unit, values) in places.items():
        dataset.createVariable(name, "f8", ("station",))[:] = np.array(values)
        dataset[name].setncatts({"standard_name": standard_name, "long_name": standard_name, "units": unit})
    heights = np.array([weather.elevation for weather in sites.values()], float)
    if not np.isnan(heights).all():
        dataset.createVariable("elevation", "f8", ("station",), fill_value=-9999.0)[:] = np.ma.masked_invalid(heights)
        dataset["elevation"].setncatts({"standard_name": "surface_altitude", "long_name": "elevation", "units": "m"})
    headers = [weather.layout.header if weather.layout else () for weather in sites.values()]
    texts = {
        "station_name": ("name of the .met file", [path.stem for path in sites]),
        "source_header": ("header of the .met file", ["\n".join(header) for header in headers]),
        "source_sha256": ("SHA-256 of the .met file", list(map(sha256, sites))),
    }
    for name, (title, lines) in texts.items():
        dataset.createVariable(name, str, ("station",))[:] = np.array(lines, object)
        dataset[name].long_name = title
    dataset["station_name"].cf_role = "timeseries_id"


def export_netcdf(paths: Iterable[str | Path], target: str | Path) -> Findings:
    """Write .met files as one CF-1.8 dataset, with a station for each file.

    The time axis holds every day that any file has. A day that a file lacks is missing at its station.

    Parameters
    ----------
    paths : iterable of str or Path
        The .met files. Each must state its latitude and longitude, and have a name of its own.
    target : str or Path
        The file to write, ending in .nc or .nc4. Its values are in APSIM's units.

    Returns
    -------
    Findings
        The warnings and notes on the files, including any column left out for want of a CF name.
    """
    target, findings = Path(target), Findings()
    if target.suffix.lower() not in (".nc", ".nc4"):
        raise MetcalError(f'"{target}" must end in .nc.')
    sites = read_sites(paths, findings)
    if any(path.resolve() == target.resolve() for path in sites):
        raise MetcalError(f'"{target}" is one of the inputs. Choose another name.')
    days = np.unique(np.concatenate([day_values(weather.data.index) for weather in sites.values()]))
    with writing_netcdf(target) as dataset:
        dataset.setncatts(
            {"Conventions": "CF-1.8", "featureType": "timeSeries", "title": "Daily weather from APSIM .met files"}
        )
        dataset.setncatts({"source": f"metcal {__version__}", "history": "metcal export netcdf; see source_header"})
        verdicts = [str(finding) for finding in findings if finding.check is Check.VERDICT]
        if verdicts:
            dataset.verdict = "\n".join(verdicts)
        dataset.format_version = np.int32(FORMAT_VERSION)
        _write_time(dataset, days)
        _write_stations(dataset, sites)
        for row, (path, weather) in enumerate(sites.items()):
            names = [name for name in _CF if name in weather.data and pd.api.types.is_numeric_dtype(weather.data[name])]
            for name in names:
                if name not in dataset.variables:
                    options = {"zlib": True, "fill_value": -9999.0, "chunksizes": (1, len(days))}
                    variable = dataset.createVariable(name, "f8", ("station", "time"), **options)  # type: ignore[call-overload]
                    standard_name, unit, method = _CF[name]
                    variable.setncatts(
                        {"standard_name": standard_name, "units": unit, "cell_methods": f"time: {method}"}
                    )
                    variable.long_name = WEATHER[name].title if name in WEATHER else "Carbon dioxide"
                    variable.setncatts(
                        {"coordinates": "lat lon station_name"}
                        | ({"comment": _COMMENTS[name]} if name in _COMMENTS else {})
                    )
                values = np.full(len(days), np.nan)
                values[days.searchsorted(day_values(weather.data.index))] = weather.data[name]
                dataset[name][row] = np.ma.masked_invalid(values)
            if others := [name for name in weather.data if name not in (*names, "code")]:
                findings.add(
                    [Finding.of(Check.COLUMNS_LEFT_OUT, f"No CF name is known for {', '.join(others)}.")], path.name
                )
    return findings
