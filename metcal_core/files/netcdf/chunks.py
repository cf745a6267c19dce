"""The fast path: a few cells' series straight from the deflated chunks of a NetCDF4 file.

The netCDF library inflates and un-shuffles a whole chunk to return one value. This reads each needed
chunk once, inflates it with a faster library, and picks out only the bytes of the wanted values.
"""

import math
from collections.abc import Sequence
from pathlib import Path

import deflate
import h5py
import numpy as np
from isal import isal_zlib

_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
# Stopping early skips the chunk's checksum, so it is done only where it saves much.
EARLY_STOP_SHARE = 0.6


def _filters(dataset: h5py.Dataset) -> tuple[int, ...]:
    properties = dataset.id.get_create_plist()
    return tuple(properties.get_filter(position)[0] for position in range(properties.get_nfilters()))


def _inflate(stored: memoryview, size: int, needed: int) -> bytes:
    try:
        if needed < EARLY_STOP_SHARE * size:
            inflated = isal_zlib.decompressobj().decompress(stored, needed)
        else:
            inflated, needed = deflate.zlib_decompress(stored, size), size
    except (isal_zlib.error, deflate.DeflateError) as error:
        raise OSError("a block of its data cannot be decompressed") from error
    if len(inflated) != needed:
        raise OSError("a block of its data ends early")
    return inflated


def _read(dataset: h5py.Dataset, time_axis: int, cells: np.ndarray, stop_early: bool) -> np.ndarray:
    chunk, item = np.array(dataset.chunks), dataset.dtype.itemsize
    count, filters = math.prod(dataset.chunks), _filters(dataset)
    steps, steps_in_chunk = dataset.shape[time_axis], dataset.chunks[time_axis]
    time_stride = math.prod(dataset.chunks[time_axis + 1 :])
    result = np.full((steps, len(cells)), dataset.fillvalue, dataset.dtype)
    # Deflate can make incompressible data slightly larger.
    buffer = bytearray(count * item * 9 // 8 + 1024)

    corners, members = np.unique(cells // chunk * chunk, axis=0, return_inverse=True)
    for group, corner in enumerate(corners):
        columns = np.flatnonzero(members.ravel() == group)
        first_step = np.ravel_multi_index((cells[columns] - corner).T, dataset.chunks)
        for start in range(0, steps, steps_in_chunk):
            origin = (*corner[:time_axis].tolist(), start, *corner[time_axis + 1 :].tolist())
            if dataset.id.get_chunk_info_by_coord(origin).byte_offset is None:
                continue  # never written, so it holds the fill value
            skipped, content = dataset.id.read_direct_chunk(origin, out=buffer)
            applied = [code for position, code in enumerate(filters) if not skipped >> position & 1]
            items = (first_step + time_stride * np.arange(min(steps_in_chunk, steps - start))[:, None])[..., None]
            # Shuffling stores every value's first byte, then every second byte, and so on.
            wanted = items + count * np.arange(item) if _SHUFFLE in applied else items * item + np.arange(item)
            if _DEFLATE in applied:
                content = _inflate(content, count * item, int(wanted.max()) + 1 if stop_early else count * item)
            elif len(content) != count * item:
                raise OSError("a block of its data ends early")
            picked = np.frombuffer(content, np.uint8)[wanted]
            result[start : start + len(picked), columns] = picked.view(dataset.dtype)[..., 0]
    return result


def read_from_chunks(
    path: Path, name: str, time_axis: int, cells: Sequence[Sequence[int]], *, stop_early: bool = True
) -> np.ndarray | None:
    """Stored values, by step and cell; or None if the variable is stored in some other way.

    Each cell is an index into every dimension, with 0 for time.
    """
    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        dataset = file.get(name)
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fiu":
            return None
        if _filters(dataset) not in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)):
            return None
        return _read(dataset, time_axis, np.array(cells), stop_early)
