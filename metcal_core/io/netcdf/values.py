"""A variable's values at chosen cells of one file, unpacked and in metcal's units."""

from collections.abc import Sequence

import numpy as np

from metcal_core.errors import MetcalError
from metcal_core.io.netcdf.chunks import read_from_chunks
from metcal_core.io.netcdf.grid import Cell, Position
from metcal_core.io.netcdf.header import Header
from metcal_core.variables import VARIABLES, unit_key

_MOST_VALUES_AT_ONCE = 20_000_000
_BLOCK_EDGE = 64


def read_with_xarray(header: Header, positions: Sequence[Position]) -> np.ndarray:
    """Stored values, by step and cell, for any storage. Nearby cells share one read."""
    import xarray as xr  # slow to import, and most files never need it

    time, space = header.time_dimension, [name for name in header.dimensions if name != header.time_dimension]
    cells = np.array([[position.get(name, 0) for name in space] for position in positions], dtype=int)
    with xr.open_dataset(header.path, decode_cf=False, cache=False, engine="netcdf4") as dataset:
        variable = dataset[header.name].variable
        chunks = dict(zip(variable.dims, variable.encoding.get("chunksizes") or (), strict=False))
        result = np.empty((variable.sizes[time], len(cells)), variable.dtype)
        blocks = [tuple(cell) for cell in cells // [chunks.get(name, _BLOCK_EDGE) for name in space]]
        for block in set(blocks):
            columns = [column for column, other in enumerate(blocks) if other == block]
            low, high = cells[columns].min(axis=0), cells[columns].max(axis=0) + 1
            box = dict(zip(space, map(slice, low, high), strict=True))
            stride = max(1, _MOST_VALUES_AT_ONCE // int(np.prod(high - low)))
            for start in range(0, len(result), stride):
                steps = slice(start, start + stride)
                values = variable.isel(box | {time: steps}).load().transpose(time, *space).values
                picked = values[(slice(None), *(cells[columns] - low).T)]
                result[steps, columns] = picked.reshape(len(values), -1)
    return result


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
    indices = [[position.get(name, 0) for name in header.dimensions] for position in positions]
    time_axis = header.dimensions.index(header.time_dimension)
    stored = read_from_chunks(header.path, header.name, time_axis, indices, stop_early=stop_early, threads=threads)
    if stored is None or len(stored) != len(header.days.steps):
        stored = read_with_xarray(header, positions)
    values = unpack(stored, header)
    factor, offset = _conversion(values, header, variable)
    return values * factor + offset
