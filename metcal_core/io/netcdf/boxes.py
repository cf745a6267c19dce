"""Reading through h5py or netCDF4, in the pieces that they are fastest on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_MOST_VALUES_AT_ONCE = 20_000_000
# HDF5 takes over twice as long for each chunk when one read spans tens of thousands.
_MOST_CHUNKS_AT_ONCE = 256
_BLOCK_EDGE = 64


def read_whole(variable: Any) -> np.ndarray:
    """All of a netCDF4 variable, such as a time axis or its bounds, which may have a chunk for each step."""
    sizes = variable.chunking()
    if not isinstance(sizes, list) or not len(variable):
        return variable[:]
    stride = _MOST_CHUNKS_AT_ONCE * sizes[0]
    return np.concatenate([variable[start : start + stride] for start in range(0, len(variable), stride)])


def read_boxes(
    variable: Any, chunks: Sequence[int] | None, time_axis: int, cells: Sequence[Sequence[int]]
) -> np.ndarray:
    """Stored values, by step and cell. Nearby cells share one read of the box around them."""
    indices = np.array(cells)
    result = np.empty((variable.shape[time_axis], len(cells)), variable.dtype)
    # Without chunks, a step along a dimension before time skips a whole series, so such cells are not near.
    edges = chunks or [1 if axis < time_axis else _BLOCK_EDGE for axis in range(variable.ndim)]
    blocks = [tuple(block) for block in (indices // edges).tolist()]
    for block in set(blocks):
        columns = [column for column, other in enumerate(blocks) if other == block]
        low, high = indices[columns].min(axis=0), indices[columns].max(axis=0) + 1
        box, within = list(map(slice, low, high)), np.delete(indices[columns] - low, time_axis, axis=1)
        stride = max(1, _MOST_VALUES_AT_ONCE // int(np.prod(high - low)))
        if chunks:
            stride = min(stride, _MOST_CHUNKS_AT_ONCE * chunks[time_axis])
        for start in range(0, len(result), stride):
            box[time_axis] = steps = slice(start, start + stride)
            values = np.moveaxis(variable[tuple(box)], time_axis, 0)
            result[steps, columns] = values[(slice(None), *within.T)].reshape(len(values), -1)
    return result
