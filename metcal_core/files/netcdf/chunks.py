"""The fast path: a few cells' series straight from the deflated chunks of a NetCDF4 file.

The netCDF library inflates and un-shuffles a whole chunk to return one value. This reads each needed
chunk once, inflates it with a faster library, and picks out only the bytes of the wanted values.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import deflate
import h5py
import numpy as np
from isal import isal_zlib

from metcal_core.processes import usable_cores

_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
# Stopping early skips the chunk's checksum, so it is done only where it saves much.
EARLY_STOP_SHARE = 0.6
_MOST_BYTES_IN_FLIGHT = 400 * 2**20


class Chunk(NamedTuple):
    """Where a chunk lies in the file, and which of its values go where in the result."""

    offset: int
    size: int
    filters: tuple[int, ...]
    first_items: np.ndarray
    steps: range
    columns: np.ndarray


def _filters(dataset: h5py.Dataset) -> tuple[int, ...]:
    properties = dataset.id.get_create_plist()
    return tuple(properties.get_filter(position)[0] for position in range(properties.get_nfilters()))


def _needed_chunks(dataset: h5py.Dataset, time_axis: int, cells: np.ndarray) -> Iterator[Chunk]:
    shape, filters = np.array(dataset.chunks), _filters(dataset)
    steps, steps_in_chunk = dataset.shape[time_axis], dataset.chunks[time_axis]
    corners, members = np.unique(cells // shape * shape, axis=0, return_inverse=True)
    for group, corner in enumerate(corners):
        columns = np.flatnonzero(members.ravel() == group)
        first_items = np.ravel_multi_index((cells[columns] - corner).T, dataset.chunks)
        for start in range(0, steps, steps_in_chunk):
            origin = (*corner[:time_axis].tolist(), start, *corner[time_axis + 1 :].tolist())
            stored = dataset.id.get_chunk_info_by_coord(origin)
            # A chunk that was never written holds the fill value.
            if stored.byte_offset is not None:
                applied = tuple(code for bit, code in enumerate(filters) if not stored.filter_mask >> bit & 1)
                rows = range(start, min(start + steps_in_chunk, steps))
                yield Chunk(stored.byte_offset, stored.size, applied, first_items, rows, columns)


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


def _fill(
    result: np.ndarray, path: Path, chunks: list[Chunk], count: int, time_stride: int, stop_early: bool
) -> None:
    """Read these chunks, of `count` values each, through one buffer: fresh memory costs as much as reading."""
    item = result.dtype.itemsize
    buffer = memoryview(bytearray(max(chunk.size for chunk in chunks)))
    with path.open("rb") as file:
        for chunk in chunks:
            items = (chunk.first_items + time_stride * np.arange(len(chunk.steps))[:, None])[..., None]
            # Shuffling stores every value's first byte, then every second byte, and so on.
            wanted = (
                items + count * np.arange(item)
                if _SHUFFLE in chunk.filters
                else items * item + np.arange(item)
            )
            file.seek(chunk.offset)
            stored = buffer[: file.readinto(buffer[: chunk.size])]
            if len(stored) != (chunk.size if _DEFLATE in chunk.filters else count * item):
                raise OSError("a block of its data ends early")
            needed = int(wanted.max()) + 1 if stop_early else count * item
            content = _inflate(stored, count * item, needed) if _DEFLATE in chunk.filters else stored
            picked = np.frombuffer(content, np.uint8)[wanted]
            result[chunk.steps.start : chunk.steps.stop, chunk.columns] = picked.view(result.dtype)[..., 0]
            del content  # so that the next chunk reuses its memory


def read_from_chunks(
    path: Path,
    name: str,
    time_axis: int,
    cells: Sequence[Sequence[int]],
    *,
    stop_early: bool = True,
    threads: int | None = None,
) -> np.ndarray | None:
    """Stored values, by step and cell; or None if the variable is stored in some other way.

    Each cell is an index into every dimension, with 0 for time.
    """
    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r") as file:
        dataset = file.get(name)
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fiu" or file.userblock_size:
            return None
        if _filters(dataset) not in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)):
            return None
        chunks, shape = list(_needed_chunks(dataset, time_axis, np.array(cells))), dataset.chunks
        result = np.full((dataset.shape[time_axis], len(cells)), dataset.fillvalue, dataset.dtype)
    count, time_stride = math.prod(shape), math.prod(shape[time_axis + 1 :])
    if any(chunk.size > 2 * count * result.itemsize + 1024 for chunk in chunks):
        raise OSError("its index of data blocks is damaged")
    room = max(_MOST_BYTES_IN_FLIGHT // (2 * count * result.itemsize), 1)
    shares = min(threads or usable_cores(), len(chunks), room)
    # Both inflaters release the interpreter's lock, so threads run side by side.
    with ThreadPoolExecutor(max(shares, 1)) as pool:
        list(
            pool.map(
                lambda i: _fill(result, path, chunks[i::shares], count, time_stride, stop_early),
                range(shares),
            )
        )
    return result
