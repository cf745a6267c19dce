"""Reading CHM's NetCDF forcing, whole or in parts, by standard name."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import unit_key
from metcal_core.io.chm.forcing import MISSING, QUANTITIES, REFERENCE_WIND_HEIGHT, STAMP_FORMAT, Forcing, first_uneven
from metcal_core.io.netcdf.fast_path import usable
from metcal_core.io.netcdf.grid import Grid, locate
from metcal_core.io.netcdf.header import naming_file, open_netcdf
from metcal_core.io.netcdf.opening import library_path
from metcal_core.io.tables.text import read_text

_NAMES = {quantity.standard_name: name for name, quantity in QUANTITIES.items()}
_AXES = ("time", "latitude", "longitude")
_MOST_VALUES_AT_ONCE = 1_000_000


@dataclass
class Part:
    """An open file. `variables` are by CHM's name, and `breaks` are faults that only metcal can read past."""

    path: Path
    stamps: pd.DatetimeIndex
    step: pd.Timedelta
    end: pd.Timestamp
    grid: Grid
    variables: dict[str, netCDF4.Variable]
    breaks: Findings

    def read(self, name: str, key: tuple[slice | int, ...]) -> np.ndarray:
        """Values in CHM's unit, with NaN for missing."""
        variable = self.variables[name]
        variable.set_auto_mask(True)
        with naming_file(self.path):
            values = np.ma.filled(variable[key[-variable.ndim :]].astype(float), np.nan)
        factor, offset = QUANTITIES[name].conversions[unit_key(variable.units)]
        return np.where(values == MISSING, np.nan, values) * factor + offset

    def slabs(self) -> Iterator[slice]:
        stride = max(_MOST_VALUES_AT_ONCE // self.grid.centres()[0].size, 1)
        return (slice(start, start + stride) for start in range(0, len(self.stamps), stride))

    def at(self, site: tuple[float, float] | None) -> Forcing:
        if site is None and self.grid.centres()[0].size > 1:
            raise MetcalError(f'"{self.path}" holds a grid of places. Choose one: read_weather(path, site=(lat, lon)).')
        lat, lon = site or (self.grid.lat.flat[0], self.grid.lon.flat[0])
        with naming_file(self.path):
            (cell,) = locate(self.grid, [(lat, lon)])
        key: tuple[slice | int, ...] = (slice(None), *(cell.position[name] for name in self.grid.dimensions))
        data = pd.DataFrame({name: self.read(name, key) for name in self.variables}, self.stamps)
        elevation = float(data["z"].iloc[0]) if "z" in data else None
        return Forcing(data, self.step, self.end, cell.lat, cell.lon, elevation, REFERENCE_WIND_HEIGHT, in_utc=True)


def _by_standard_name(dataset: netCDF4.Dataset) -> dict[str, netCDF4.Variable]:
    found = {}
    for name, variable in dataset.variables.items():
        if not variable.ndim and "standard_name" not in variable.ncattrs():
            found[name] = variable  # such as a grid mapping, which is against the rules but harmless to read
            continue
        if absent := [key for key in ("standard_name", "units") if not isinstance(variable.__dict__.get(key), str)]:
            daily = " metcal reads NetCDF as CHM forcing only." if "featureType" in dataset.ncattrs() else ""
            raise MetcalError(f'the variable "{name}" has no {absent[0]} attribute, which CHM needs on each.{daily}')
        first = found.setdefault(variable.standard_name.removesuffix("_in_air"), variable)
        if first is not variable:
            raise MetcalError(f'the variables "{first.name}" and "{name}" have one standard_name. Keep one.')
    if absent := [name for name in _AXES if name not in found]:
        raise MetcalError(f"no variable has the standard_name {absent[0]}.")
    return found


def _stamps_and_step(time: netCDF4.Variable) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    try:
        dates = cftime.num2pydate(time[:], time.units, getattr(time, "calendar", "standard"))
        stamps = pd.DatetimeIndex(dates).round("s")
    except (ValueError, OverflowError, TypeError) as error:
        raise MetcalError(f'the variable "{time.name}" does not give real dates ({error}).') from None
    if uneven := first_uneven(stamps):
        raise MetcalError(f'in the variable "{time.name}", {uneven[1]}')
    if len(stamps) > 1:
        return stamps, stamps[1] - stamps[0]
    if not len(stamps) or getattr(time, "delta_t_units", "") != "s" or not getattr(time, "delta_t", 0):
        raise MetcalError(
            f'the variable "{time.name}" has under two steps, so it needs delta_t and delta_t_units = "s".'
        )
    return stamps, pd.Timedelta(seconds=int(time.delta_t))


def _broken_rules(path: Path, found: dict[str, netCDF4.Variable]) -> Iterator[str]:
    if found["time"].dtype != np.int64:
        yield f'"{found["time"].name}" must be int64.'
    for standard_name, variable in found.items():
        if standard_name in _AXES and variable.ndim == 1 and variable.dimensions != (variable.name,):
            yield f'"{variable.name}" must be named as its dimension.'
        if standard_name not in (*_AXES, *_NAMES):
            yield f'"{variable.name}" is not a variable that CHM knows. Remove it.'
        if {"scale_factor", "add_offset"} & set(variable.ncattrs()):
            yield f'"{variable.name}" is packed, and CHM does not unpack.'
    if not usable("h5py"):
        return
    import h5py  # netCDF4 does not tell the two kinds of text apart

    if h5py.is_hdf5(spelt := library_path(path)):
        with h5py.File(spelt) as file:
            for name in (variable.name for variable in found.values() if variable.name in file and variable.ndim):
                if any(file[name].attrs.get_id(key).dtype.kind == "O" for key in ("standard_name", "units")):
                    yield f'"{name}" has string attributes, and CHM needs characters. Write with the netcdf4 engine.'


def _part(path: Path, dataset: netCDF4.Dataset) -> Part:
    found = _by_standard_name(dataset)
    time, lat, lon = (found[name] for name in _AXES)
    if (lat.ndim, lon.ndim) not in ((1, 1), (2, 2)):
        raise MetcalError(f'"{lat.name}" and "{lon.name}" must be both 1-D or both 2-D.')
    grid = Grid(np.asarray(lat[:], float), np.asarray(lon[:], float), lat.dimensions, lon.dimensions)
    variables = {_NAMES[key]: variable for key, variable in found.items() if key in _NAMES}
    wanted = (*time.dimensions, *grid.dimensions)
    for name, variable in variables.items():
        if len(wanted) != 3 or variable.dimensions not in (wanted, wanted[1:] if name == "z" else wanted):
            raise MetcalError(f'the variable "{variable.name}" is over {variable.dimensions}; CHM reads (time, y, x).')
        if unit_key(variable.units) not in QUANTITIES[name].conversions:
            raise MetcalError(
                f'the variable "{variable.name}" is in "{variable.units}". Give it in {QUANTITIES[name].unit}.'
            )
    stamps, step = _stamps_and_step(time)
    breaks = Findings(Finding.of(Check.CHM_FORMAT, text, subject=path.name) for text in _broken_rules(path, found))
    if dataset.data_model == "NETCDF4" and not usable("h5py"):
        unchecked = "CHM needs attributes of characters, not strings. Install h5py to have that checked."
        breaks.append(Finding.note(Check.CHM_FORMAT, unchecked))
    if "t" in variables and QUANTITIES["t"].conversions[unit_key(variables["t"].units)] != (1, 0):
        breaks.append(Finding("warning", Check.CHM_FORMAT, "Give t in degC: CHM's conversion has had the wrong sign."))
    return Part(path, stamps, step, stamps[-1], grid, variables, breaks)


def read_index(path: Path) -> list[tuple[pd.Timestamp, pd.Timestamp, Path]]:
    try:
        listed, entries = json.loads(read_text(path)), []
    except json.JSONDecodeError as error:
        raise MetcalError(f'"{path}", line {error.lineno}: the JSON is damaged.') from None
    for number, entry in enumerate(listed, 1):
        try:
            start, end = (
                pd.Timestamp(datetime.strptime(entry[key], STAMP_FORMAT)) for key in ("start_time", "end_time")
            )
            entries.append((start, end, Path(entry["file_name"])))
        except (LookupError, TypeError, ValueError):
            raise MetcalError(
                f'"{path}", part {number}: it needs file_name, and start_time and end_time as YYYYMMDDThhmmss.'
            ) from None
        if number > 1 and start <= entries[-2][1]:
            raise MetcalError(
                f'"{path}", part {number} ({entries[-1][2].name}): the parts are out of order. List them by time.'
            )
    return entries


def open_parts(path: Path) -> Iterator[Part]:
    """The parts of a JSON index, or the one file. Only one is open at a time."""
    with path.open("rb") as file:
        is_index = not file.read(4).startswith((b"CDF", b"\x89HDF"))
    if not is_index:
        with open_netcdf(path) as dataset:
            yield _part(path, dataset)
        return
    entries, before = read_index(path), None
    for number, (start, end, name) in enumerate(entries, 1):
        where = f'"{path}", part {number} ({name.name})'
        with open_netcdf(path.parent / name) as dataset:
            part = _part(path.parent / name, dataset)
            if (part.stamps[0], part.stamps[-1]) != (start, end):
                raise MetcalError(
                    f"{where}: the file runs from {part.stamps[0]} to {part.stamps[-1]}, and not as listed."
                )
            form = part.step, sorted(part.variables), part.grid.lat.tobytes(), part.grid.lon.tobytes()
            if before and before != (start, form):
                raise MetcalError(
                    f"{where}: it must start at {before[0]}, with the step, variables and grid of the part before."
                )
            if not name.is_absolute():
                part.breaks.append(Finding.of(Check.CHM_FORMAT, f"{where}: CHM needs an absolute path."))
            before, part.end = (end + part.step, form), entries[-1][1]
            yield part
