"""What a NetCDF file says about one variable: its days, grid, unit and packing."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from metcal_core.base.errors import MetcalError
from metcal_core.base.places import longitude_offset
from metcal_core.base.variables import CMIP5_NAMES, LEAST_FILL_VALUE
from metcal_core.io.netcdf.boxes import read_whole
from metcal_core.io.netcdf.calendars import Days, gregorian_days
from metcal_core.io.netcdf.claims import Claims, claims_of
from metcal_core.io.netcdf.classic import expected_size
from metcal_core.io.netcdf.grid import Grid
from metcal_core.io.netcdf.opening import netcdf_dataset

_WIDEST_CELL_DEGREES = 6.0
_COORDINATE_NAMES = {
    "latitude": ("lat", "latitude", "nav_lat", "xlat"),
    "longitude": ("lon", "longitude", "nav_lon", "xlong"),
}


@dataclass(frozen=True)
class Header:
    path: Path
    name: str
    dimensions: tuple[str, ...]
    time_dimension: str
    days: Days
    grid: Grid
    attributes: dict[str, Any]
    claims: Claims


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong while reading a file into a message that names it."""
    try:
        yield
    except MetcalError as error:
        raise error if str(path) in str(error) else MetcalError(f'"{path}": {error}') from None
    except FileNotFoundError:
        raise MetcalError(f'There is no file "{path}".') from None
    except PermissionError:
        raise MetcalError(f'You do not have permission to read "{path}".') from None
    except (OSError, RuntimeError) as error:
        if zipfile.is_zipfile(path):
            raise MetcalError(f'"{path}" is a zip file, despite its name. Rename it to .zip, and unzip it.') from None
        reason = getattr(error, "strerror", None) or error
        raise MetcalError(
            f'"{path}" is truncated, damaged or not NetCDF ({reason}). Move it away, and download it again.'
        ) from None


@contextmanager
def open_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    with naming_file(path), netcdf_dataset(path) as dataset:
        if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < expected_size(path):
            raise OSError(f"it has {path.stat().st_size:,} of its {expected_size(path):,} bytes")
        dataset.set_auto_mask(False)
        yield dataset


def _coordinate(dataset: netCDF4.Dataset, variable: netCDF4.Variable, which: str) -> netCDF4.Variable:
    """The true latitude or longitude, and never an axis of a rotated grid."""
    direction = "n" if which == "latitude" else "e"

    def matches(candidate: netCDF4.Variable) -> bool:
        standard_name = str(getattr(candidate, "standard_name", ""))
        unit = str(getattr(candidate, "units", "")).lower().replace("degrees", "degree").replace("_", "")
        named = candidate.name.lower() in _COORDINATE_NAMES[which] or standard_name == which
        return (
            (named or (unit.startswith(f"degree{direction}") and not candidate.name.startswith("rl")))
            and not standard_name.startswith("grid_")
            and set(candidate.dimensions) <= set(variable.dimensions)
        )

    candidates = list(filter(matches, dataset.variables.values()))
    if not candidates:
        raise MetcalError(f"{variable.name} has no {which}. A projected grid needs 2-D latitude and longitude.")
    return max(candidates, key=lambda candidate: candidate.ndim)


def _lone_width(dataset: netCDF4.Dataset, axis: netCDF4.Variable) -> float | None:
    """In degrees, if the axis has one cell and gives its bounds. xarray drops the attribute that names them."""
    names = (getattr(axis, "bounds", ""), f"{axis.name}_bnds", f"{axis.name}_bounds")
    for name in names:
        if axis.size == 1 and name in dataset.variables:
            edges = np.ma.filled(dataset[name][...].astype(float), np.nan)
            width = 2 * np.abs(longitude_offset(edges, float(np.ravel(axis[...])[0]))).max()
            if 0 < width <= _WIDEST_CELL_DEGREES:
                return float(width)
    return None


def read_grid(dataset: netCDF4.Dataset, variable: netCDF4.Variable) -> Grid:
    lat, lon = _coordinate(dataset, variable, "latitude"), _coordinate(dataset, variable, "longitude")
    lats, lons = np.asarray(lat[...], float), np.asarray(lon[...], float)
    if lat.ndim == 2 and lon.dimensions == lat.dimensions[::-1]:
        return Grid(lats, lons.T, lat.dimensions, lat.dimensions)
    if lat.ndim > 2 or (lat.dimensions != lon.dimensions and max(lat.ndim, lon.ndim) > 1) or not lats.size:
        raise MetcalError(f"its coordinates have the dimensions {lat.dimensions} and {lon.dimensions}: no grid.")
    lone_widths = _lone_width(dataset, lat), _lone_width(dataset, lon)
    return Grid(lats, lons, lat.dimensions, lon.dimensions, lone_widths)


def time_axis(dataset: netCDF4.Dataset, variable: netCDF4.Variable) -> netCDF4.Variable:
    axes = [
        axis
        for axis in dataset.variables.values()
        if axis.ndim == 1 and axis.dimensions[0] in variable.dimensions and " since " in str(getattr(axis, "units", ""))
    ]
    if not axes:
        raise MetcalError(f'{variable.name} has no time axis with units such as "days since 1850-01-01".')
    return max(axes, key=lambda axis: (axis.size, axis.name in axis.dimensions))


def stored_names(dataset: netCDF4.Dataset, variable: str) -> list[str]:
    """The names under which a file holds a variable, the plain one first."""
    by_case = {name.lower(): name for name in dataset.variables}
    plain = variable.lower()
    plain = plain if {plain, f"{plain}adjust"} & by_case.keys() else CMIP5_NAMES.get(variable, plain)
    return [by_case[name] for name in (plain, f"{plain}adjust") if name in by_case]


def _bounds(bounds: netCDF4.Variable | None, steps: np.ndarray) -> np.ndarray | None:
    """The first step's bounds, or all where steps are stamped at their ends. They may have a chunk for each day."""
    if bounds is None or bounds.shape != (len(steps), 2) or not len(steps):
        return None
    edges = bounds[:1]
    edges = read_whole(bounds) if abs(edges[0, 1] - steps[0]) <= abs(edges[0, 1] - edges[0, 0]) / 100 else edges
    return edges if (np.abs(edges) < LEAST_FILL_VALUE).all() else None


def read_header(path: Path, variable: str) -> Header:
    with open_netcdf(path) as dataset:
        names = stored_names(dataset, variable)
        if not names:
            held = [name for name, other in dataset.variables.items() if other.ndim > 1]
            raise MetcalError(f"it does not hold {variable}, only {', '.join(held) or 'coordinates'}.")
        stored = dataset[names[-1] if "adjust" in path.name.lower() else names[0]]
        time, grid = time_axis(dataset, stored), read_grid(dataset, stored)
        for name, length in zip(stored.dimensions, stored.shape, strict=True):
            if length != 1 and name not in (*time.dimensions, *grid.dimensions):
                raise MetcalError(f'{variable} has {length} values along "{name}". Save the one you want by itself.')
        steps = read_whole(time)
        edges = _bounds(dataset.variables.get(getattr(time, "bounds", "")), steps)
        days = gregorian_days(steps, time.units, getattr(time, "calendar", "standard"), edges)
        attributes = {"_FillValue": netCDF4.default_fillvals.get(stored.dtype.str[1:])} | stored.__dict__
        return Header(
            path,
            stored.name,
            stored.dimensions,
            time.dimensions[0],
            days,
            grid,
            attributes,
            claims_of(path, dataset.__dict__),
        )
