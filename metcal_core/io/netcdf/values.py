"""A variable's values at chosen cells of one file, unpacked and in metcal's units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from metcal_core.base.errors import MetcalError
from metcal_core.base.variables import LEAST_FILL_VALUE, VARIABLES, unit_key
from metcal_core.io.netcdf.boxes import read_boxes
from metcal_core.io.netcdf.fast_path import lacking_libraries
from metcal_core.io.netcdf.grid import Cell, Position
from metcal_core.io.netcdf.header import Header
from metcal_core.io.netcdf.opening import library_path, netcdf_dataset


def _indices(header: Header, positions: Sequence[Position]) -> list[list[int]]:
    return [[position.get(name, 0) for name in header.dimensions] for position in positions]


def read_with_library(header: Header, positions: Sequence[Position]) -> np.ndarray:
    """Stored values, by step and cell, for any storage that the netCDF library reads."""
    with netcdf_dataset(header.path) as dataset:
        variable = dataset[header.name]
        variable.set_auto_maskandscale(False)
        chunks = sizes if isinstance(sizes := variable.chunking(), list) else None
        return read_boxes(variable, chunks, header.dimensions.index(header.time_dimension), _indices(header, positions))


def _numbers(attributes: dict[str, Any], key: str, count: int) -> list[np.number]:
    """An attribute's numbers, or none if it is absent, text or of another length."""
    numbers = np.ravel(attributes.get(key, []))
    return list(numbers) if numbers.dtype.kind in "fiu" and len(numbers) == count else []


def _stored_limit(limit: np.number, stored: np.dtype, scale: float, offset: float, upper: bool) -> tuple[float, bool]:
    """A valid limit in stored units, and whether it is an upper one there."""
    value = float(limit)
    if limit.dtype.kind == "f" and limit.dtype.str[1:] != stored.str[1:] and scale and (scale, offset) != (1, 0):
        # CF wants the packed type, so a float means unpacked units. Rounding may have carried a value just past it.
        slack = 1e-7 * (abs(value) + abs(offset)) + (0 if stored.kind == "f" else abs(scale) / 2)
        return (value + (slack if upper else -slack) - offset) / scale, upper == (scale > 0)
    return (float(stored.type(value)) if stored.kind == "f" else value), upper


def _valid_range(attributes: dict[str, Any], stored: np.dtype, scale: float, offset: float) -> tuple[float, float]:
    """The least and greatest valid value, in stored units. Limits that leave no range are ignored."""
    both = _numbers(attributes, "valid_range", 2)
    lows, highs = both[:1] or _numbers(attributes, "valid_min", 1), both[1:] or _numbers(attributes, "valid_max", 1)
    low, high = -np.inf, np.inf
    for limit, upper in [(limit, False) for limit in lows] + [(limit, True) for limit in highs]:
        if _is_unsigned(attributes) and stored.kind == "u" and limit.dtype.kind == "i" and limit < 0:
            limit = limit.astype(stored)
        value, upper = _stored_limit(limit, stored, scale, offset, upper)
        low, high = (low, min(high, value)) if upper else (max(low, value), high)
    return (low, high) if low < high else (-np.inf, np.inf)


def _is_unsigned(attributes: dict[str, Any]) -> bool:
    return str(attributes.get("_Unsigned", "")).lower() == "true"


def unpack(stored: np.ndarray, header: Header) -> np.ndarray:
    """Apply the CF rules for missing, invalid and packed values."""
    attributes, missing = header.attributes, np.zeros(stored.shape, bool)
    scale, offset = np.ravel(attributes.get("scale_factor", 1))[0], np.ravel(attributes.get("add_offset", 0))[0]
    with np.errstate(all="ignore"):
        for key in ("_FillValue", "missing_value"):
            codes = np.atleast_1d(attributes.get(key, []))
            if codes.dtype.kind in "fiu":
                missing |= np.isin(stored, codes.astype(stored.dtype) if stored.dtype.kind == "f" else codes)
        if _is_unsigned(attributes) and stored.dtype.kind == "i":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        values = stored.astype(float)
        low, high = _valid_range(attributes, stored.dtype, float(scale), float(offset))
        # Huge values are fill values that the file forgot to declare.
        values[missing | (values < low) | (values > high) | ~(np.abs(values) < LEAST_FILL_VALUE)] = np.nan
    return values * scale + offset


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
    positions, stored = [cell.position for cell in cells], None
    if not lacking_libraries():
        from metcal_core.io.netcdf.chunks import read_from_chunks  # it imports those libraries

        path, time_axis = library_path(header.path), header.dimensions.index(header.time_dimension)
        indices = _indices(header, positions)
        stored = read_from_chunks(path, header.name, time_axis, indices, stop_early=stop_early, threads=threads)
    if stored is None or len(stored) != len(header.days.steps):
        stored = read_with_library(header, positions)
    values = unpack(stored, header)
    factor, offset = _conversion(values, header, variable)
    return values * factor + offset
