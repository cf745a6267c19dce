"""A variable's values at chosen cells of one file, unpacked and in metcal's units."""

from collections.abc import Sequence

import netCDF4
import numpy as np

from metcal_core.errors import MetcalError
from metcal_core.io.netcdf.boxes import read_boxes
from metcal_core.io.netcdf.chunks import read_from_chunks
from metcal_core.io.netcdf.grid import Cell, Position
from metcal_core.io.netcdf.header import Header
from metcal_core.variables import VARIABLES, unit_key


def _indices(header: Header, positions: Sequence[Position]) -> list[list[int]]:
    return [[position.get(name, 0) for name in header.dimensions] for position in positions]


def read_with_library(header: Header, positions: Sequence[Position]) -> np.ndarray:
    """Stored values, by step and cell, for any storage that the netCDF library reads."""
    with netCDF4.Dataset(header.path) as dataset:
        variable = dataset[header.name]
        variable.set_auto_maskandscale(False)
        chunks = sizes if isinstance(sizes := variable.chunking(), list) else None
        return read_boxes(variable, chunks, header.dimensions.index(header.time_dimension), _indices(header, positions))


# The name under which tests/test_netcdf.py calls it.
read_with_xarray = read_with_library


def unpack(stored: np.ndarray, header: Header) -> np.ndarray:
    """Apply the CF rules for missing and packed values."""
    attributes, missing = header.attributes, np.zeros(stored.shape, bool)
    with np.errstate(all="ignore"):
        for key in ("_FillValue", "missing_value"):
            codes = np.atleast_1d(attributes.get(key, []))
            if codes.dtype.kind in "fiu":
                missing |= np.isin(stored, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes)
        if str(attributes.get("_Unsigned", "")).lower() == "true" and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        values = stored.astype(float)
        # Huge values are fill values that the file forgot to declare.
        values[missing | ~(np.abs(values) < 1e19)] = np.nan
    return values * np.ravel(attributes.get("scale_factor", 1))[0] + np.ravel(attributes.get("add_offset", 0))[0]


def _conversion(values: np.ndarray, header: Header, variable: str) -> tuple[float, float]:
    unit = str(header.attributes.get("units", ""))
    if variable.startswith("hurs") and unit_key(unit) in ("", "1"):
        # Dimensionless humidity is a fraction by CF's rules, but some files mean percent by it.
        return (1, 0) if np.mean(values > 3) > np.mean(values <= 3) else (100, 0)
    if unit_key(unit) not in VARIABLES[variable].conversions:
        stated = f'the unit "{unit}", which metcal does not know' if unit else "no units attribute"
        raise MetcalError(f"{variable} has {stated}. Give it a unit that converts to {VARIABLES[variable].unit}.")
    return VARIABLES[variable].conversions[unit_key(unit)]


def read_values(
    header: Header, variable: str, cells: Sequence[Cell], *, stop_early: bool, threads: int | None
) -> np.ndarray:
    positions = [cell.position for cell in cells]
    indices, time_axis = _indices(header, positions), header.dimensions.index(header.time_dimension)
    stored = read_from_chunks(header.path, header.name, time_axis, indices, stop_early=stop_early, threads=threads)
    if stored is None or len(stored) != len(header.days.steps):
        stored = read_with_library(header, positions)
    values = unpack(stored, header)
    factor, offset = _conversion(values, header, variable)
    return values * factor + offset
