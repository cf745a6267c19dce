"""The fast path: a few cells' series straight from the deflated chunks of a NetCDF4 file.

The netCDF library inflates and un-shuffles a whole chunk to return one value. This reads each needed
chunk once, inflates it with a faster library, and picks out only the bytes of the wanted values.
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import deflate
import h5py
import numpy as np
from isal import igzip_lib

from metcal_core.processes import usable_cores

_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
# Stopping early skips the chunk's checksum, so it is done only where it saves much.
EARLY_STOP_SHARE = 0.6
_INFLATE_ERRORS: tuple[Any, ...] = (igzip_lib.IsalError, deflate.DeflateError)
# libdeflate is the faster on a whole small chunk. ISA-L can work piece by piece.
_LARGEST_AT_ONCE, _PIECE_BYTES = 2**22, 2**19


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


def _inflated_pieces(file: BinaryIO, chunk: Chunk, size: int, whole: bool) -> Iterator[bytes | bytearray]:
    """A chunk's `size` bytes in order. Small pieces stay in the processor's cache, and let a reader stop early."""
    file.seek(chunk.offset)
    if _DEFLATE not in chunk.filters:
        yield file.read(min(chunk.size, size))
    elif whole and size <= _LARGEST_AT_ONCE:
        yield deflate.zlib_decompress(file.read(chunk.size), size)
    else:
        inflater, unread = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB), chunk.size
        while not inflater.eof:
            stored = file.read(min(unread, _PIECE_BYTES)) if inflater.needs_input else b""
            if inflater.needs_input and not stored:
                raise OSError("a block of its data ends early")
            unread -= len(stored)
            yield inflater.decompress(stored, _PIECE_BYTES)


def _pick(file: BinaryIO, chunk: Chunk, size: int, wanted: np.ndarray, stop_early: bool) -> np.ndarray:
    """The bytes of an inflated chunk at the positions `wanted`."""
    order = np.argsort(wanted, axis=None)
    positions, picked = wanted.ravel()[order], np.empty(wanted.size, np.uint8)
    whole = not stop_early or positions[-1] >= EARLY_STOP_SHARE * size
    start = done = 0
    try:
        for piece in _inflated_pieces(file, chunk, size, whole):
            reached = int(positions.searchsorted(start + len(piece)))
            if reached > done:
                picked[order[done:reached]] = np.frombuffer(piece, np.uint8)[positions[done:reached] - start]
            start, done = start + len(piece), reached
            if start > size or (done == len(positions) and not whole):
                break
    except _INFLATE_ERRORS as error:
        raise OSError("a block of its data cannot be decompressed") from error
    if done < len(positions) or (whole and start != size):
        raise OSError("a block of its data has the wrong length")
    return picked.reshape(wanted.shape)


def _fill(result: np.ndarray, path: Path, chunks: list[Chunk], count: int, time_stride: int, stop_early: bool) -> None:
    """Read these chunks, of `count` values each, into their places in the result."""
    item = result.dtype.itemsize
    with path.open("rb") as file:
        for chunk in chunks:
            items = (chunk.first_items + time_stride * np.arange(len(chunk.steps))[:, None])[..., None]
            # Shuffling stores every value's first byte, then every second byte, and so on.
            wanted = items + count * np.arange(item) if _SHUFFLE in chunk.filters else items * item + np.arange(item)
            picked = _pick(file, chunk, count * item, wanted, stop_early)
            result[chunk.steps.start : chunk.steps.stop, chunk.columns] = picked.view(result.dtype)[..., 0]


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
    shares = min(threads or usable_cores(), len(chunks))
    # Both inflaters release the interpreter's lock, so threads run side by side.
    with ThreadPoolExecutor(max(shares, 1)) as pool:
        list(pool.map(lambda i: _fill(result, path, chunks[i::shares], count, time_stride, stop_early), range(shares)))
    return result
