"""The fast path: a few cells' series straight from the deflated chunks of a NetCDF4 file.

The netCDF library inflates and un-shuffles a whole chunk to return one value. This reads each needed
chunk once, inflates it with a faster library, and picks out only the bytes of the wanted values.
"""

import io
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import deflate
import h5py
import numpy as np
from isal import igzip_lib

from metcal_core.base.processes import usable_cores
from metcal_core.io.netcdf.boxes import read_boxes
from metcal_core.io.netcdf.chunk_index import Chunk, Corner, chunk_finder

_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
# Stopping early skips the chunk's checksum, so it is done only where it saves much.
EARLY_STOP_SHARE = 0.6
_INFLATE_ERRORS: tuple[Any, ...] = (igzip_lib.IsalError, deflate.DeflateError)
# libdeflate is the faster on a whole small chunk. ISA-L can work piece by piece.
_LARGEST_AT_ONCE, _PIECE_BYTES = 2**22, 2**19
# Below this size Python's own work outweighs inflating, so chunks share calls to NumPy and get no threads.
_TINY_BYTES, _LONGEST_RUN = 2**15, 256
# Python picks this many bytes out of a chunk in less time than one call to NumPy takes.
_FEW_BYTES = 32
# Each chunk is read once, so a larger HDF5 cache would only crowd the processor's.
_CACHE_BYTES = 2**18


class Storage(NamedTuple):
    """How a variable is stored. `size` is the number of bytes in an inflated chunk."""

    find: Callable[[Corner], Chunk | None]
    filters: tuple[int, ...]
    shape: tuple[int, ...]
    time_axis: int
    size: int


class Stretch(NamedTuple):
    """Chunks that follow each other in time, the wanted values in each by step and cell, and their result columns."""

    origins: list[Corner]
    items: np.ndarray
    columns: list[int]


def _filters(dataset: h5py.Dataset) -> tuple[int, ...]:
    properties = dataset.id.get_create_plist()
    return tuple(properties.get_filter(position)[0] for position in range(properties.get_nfilters()))


def _tiles(cells: Sequence[Sequence[int]], shape: tuple[int, ...]) -> dict[Corner, list[int]]:
    """Which cells share their chunks, by the origin of the first of those chunks."""
    tiles: dict[Corner, list[int]] = {}
    for column, corner in enumerate((np.array(cells) // shape * shape).tolist()):
        tiles.setdefault(tuple(corner), []).append(column)
    return tiles


def _runs(storage: Storage, steps: int, cells: np.ndarray, tiles: dict[Corner, list[int]]) -> Iterator[Stretch]:
    shape, axis = storage.shape, storage.time_axis
    length = min(_LONGEST_RUN, _LARGEST_AT_ONCE // storage.size) if storage.size < _PIECE_BYTES else 1
    starts = range(0, steps, shape[axis])
    step_items = math.prod(shape[axis + 1 :]) * np.arange(min(shape[axis], steps))[:, None]
    for corner, columns in tiles.items():
        items = np.ravel_multi_index((cells[columns] - corner).T, shape) + step_items
        origins = list(itertools.product(*(starts if n == axis else [index] for n, index in enumerate(corner))))
        for first in range(0, len(origins), length):
            yield Stretch(origins[first : first + length], items, columns)


def _content(file: BinaryIO, chunk: Chunk) -> bytes:
    _, place, size = chunk
    if isinstance(place, bytes):
        return place
    file.seek(place)
    return file.read(size)


def _inflated_pieces(
    file: BinaryIO, chunk: Chunk, deflated: bool, size: int, whole: bool
) -> Iterator[bytes | bytearray]:
    """A chunk's `size` bytes in order. Small pieces stay in the processor's cache, and let a reader stop early."""
    if not deflated:
        yield _content(file, chunk)[:size]
    elif whole and size <= _LARGEST_AT_ONCE:
        yield deflate.zlib_decompress(_content(file, chunk), size)
    else:
        _, place, unread = chunk
        source, offset = (io.BytesIO(place), 0) if isinstance(place, bytes) else (file, place)
        source.seek(offset)
        inflater = igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_ZLIB)
        while not inflater.eof:
            stored = source.read(min(unread, _PIECE_BYTES)) if inflater.needs_input else b""
            if inflater.needs_input and not stored:
                raise OSError("a block of its data ends early")
            unread -= len(stored)
            yield inflater.decompress(stored, _PIECE_BYTES)


def _byte_positions(storage: Storage, items: np.ndarray, shuffled: bool) -> np.ndarray:
    count = math.prod(storage.shape)
    width = storage.size // count
    # Shuffling stores every value's first byte, then every second byte, and so on.
    return items[..., None] + count * np.arange(width) if shuffled else items[..., None] * width + np.arange(width)


def _pick(file: BinaryIO, storage: Storage, chunk: Chunk, items: np.ndarray, stop_early: bool) -> np.ndarray:
    """The bytes of these values of one chunk, by step, cell and byte."""
    applied = [code for bit, code in enumerate(storage.filters) if not chunk[0] >> bit & 1]
    size, wanted = storage.size, _byte_positions(storage, items, _SHUFFLE in applied)
    whole = not stop_early or wanted.max() >= EARLY_STOP_SHARE * size
    # Only reading by pieces needs the positions in order, and sorting many of them takes as long as inflating.
    at_once = whole and size <= _LARGEST_AT_ONCE and not chunk[0]
    if at_once and (picked := _pick_together(file, storage, [chunk], items)) is not None:
        return picked
    order = np.argsort(wanted, axis=None)
    positions, picked = wanted.ravel()[order], np.empty(wanted.size, np.uint8)
    start = done = 0
    try:
        for piece in _inflated_pieces(file, chunk, _DEFLATE in applied, size, whole):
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


def _pick_together(file: BinaryIO, storage: Storage, chunks: list[Chunk], items: np.ndarray) -> np.ndarray | None:
    """The bytes of these values of fully filtered chunks, by step, cell and byte; or None if one is damaged."""
    size, wanted = storage.size, _byte_positions(storage, items, _SHUFFLE in storage.filters)
    inflated = (deflate.zlib_decompress(_content(file, chunk), size) for chunk in chunks)
    try:
        if size >= _TINY_BYTES and 1 < wanted.size <= _FEW_BYTES:
            pick = itemgetter(*wanted.ravel().tolist())
            picked = np.array([pick(block) for block in inflated if len(block) == size], np.uint8)
        else:
            blocks = [b"".join(inflated)] if size < _TINY_BYTES else inflated
            picked = np.concatenate([np.frombuffer(b, np.uint8).reshape(-1, size).take(wanted, 1) for b in blocks])
    except (*_INFLATE_ERRORS, ValueError):
        return None
    return picked.reshape(-1, *wanted.shape[1:]) if len(picked) == len(chunks) else None


def _fill(result: np.ndarray, path: Path, storage: Storage, runs: list[Stretch], stop_early: bool) -> None:
    """Read these runs into their places in the result. A chunk that was never written leaves the fill value."""

    def put(origin: Corner, columns: list[int], picked: np.ndarray) -> None:
        rows = result[origin[storage.time_axis] :][: len(picked)]
        rows[:, columns] = picked.view(result.dtype)[: len(rows), :, 0]

    with path.open("rb") as file:
        for origins, items, columns in runs:
            chunks = list(map(storage.find, origins))
            if any(chunk and chunk[2] > 2 * storage.size + 1024 for chunk in chunks):
                raise OSError("its index of data blocks is damaged")
            usual = [chunk for chunk in chunks if chunk and not chunk[0]] if storage.size < _PIECE_BYTES else []
            if len(usual) == len(chunks) and (picked := _pick_together(file, storage, usual, items)) is not None:
                put(origins[0], columns, picked)
                continue
            # One by one, for large, unwritten, partly filtered and damaged chunks.
            for origin, chunk in zip(origins, chunks, strict=True):
                if chunk:
                    within = items[: len(result) - origin[storage.time_axis]]
                    put(origin, columns, _pick(file, storage, chunk, within, stop_early))


def read_from_chunks(
    path: Path,
    name: str,
    time_axis: int,
    cells: Sequence[Sequence[int]],
    *,
    stop_early: bool = True,
    threads: int | None = None,
) -> np.ndarray | None:
    """Stored values, by step and cell; or None if the variable is left to the netCDF library.

    Each cell is an index into every dimension, with 0 for time.
    """
    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path, "r", rdcc_nbytes=_CACHE_BYTES) as file:
        dataset = file.get(name)
        if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fiu" or file.userblock_size:
            return None
        if (filters := _filters(dataset)) not in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)):
            try:
                # The file is open here, and opening it again would cost more than many reads do.
                return read_boxes(dataset, dataset.chunks, time_axis, cells)
            except (OSError, RuntimeError, IndexError):
                return None  # the netCDF library has more filters, pads unlimited dimensions and names any damage
        result = np.full((dataset.shape[time_axis], len(cells)), dataset.fillvalue, dataset.dtype)
        tiles, size = _tiles(cells, dataset.chunks), math.prod(dataset.chunks) * result.itemsize
        storage = Storage(chunk_finder(dataset, len(tiles), time_axis), filters, dataset.chunks, time_axis, size)
        runs = list(_runs(storage, len(result), np.array(cells), tiles))
        shares = min(threads or usable_cores(), len(runs)) if size >= _TINY_BYTES else 1
        if shares <= 1:
            _fill(result, path, storage, runs, stop_early)
        else:
            # Both inflaters release the interpreter's lock, so threads run side by side.
            with ThreadPoolExecutor(shares) as pool:
                list(pool.map(lambda i: _fill(result, path, storage, runs[i::shares], stop_early), range(shares)))
    return result
