"""Where the chunks of an HDF5 dataset are stored, in a time that grows no faster than their number."""

import math
from collections.abc import Callable
from functools import cache

import h5py

Corner = tuple[int, ...]
# Filter mask, then the offset in the file or the stored bytes themselves, then their number. It is a plain tuple
# because the garbage collector would keep walking through tens of thousands of named ones.
Chunk = tuple[int, int | bytes, int]


def _can_list(dataset: h5py.Dataset) -> bool:
    # chunk_iter needs HDF5 1.12.3 or 1.10.10. It can give wrong origins if any dimension but the first is unlimited.
    return hasattr(dataset.id, "chunk_iter") and None not in dataset.maxshape[1:]


def _listed(dataset: h5py.h5d.DatasetID) -> dict[Corner, Chunk] | None:
    """Every written chunk, in one pass; or None if the index is damaged."""
    chunks: dict[Corner, Chunk] = {}

    def note(stored: h5py.h5d.StoreInfo) -> None:
        chunks.setdefault(stored[0], stored[1:])

    try:
        dataset.chunk_iter(note)
    except (OSError, RuntimeError):
        return None
    return chunks


def _chunk_by_search(dataset: h5py.h5d.DatasetID, origin: Corner) -> Chunk | None:
    """This goes through the index from its start each time, so it is kept for telling what is wrong."""
    stored = dataset.get_chunk_info_by_coord(origin)
    return None if stored.byte_offset is None else stored[1:]


def chunk_finder(dataset: h5py.Dataset, tiles_needed: int, time_axis: int) -> Callable[[Corner], Chunk | None]:
    """A function from a chunk's origin to the chunk, or to None if it was never written."""
    handle, can_list = dataset.id, _can_list(dataset)
    listing = cache(lambda: _listed(handle) if can_list else None)

    def fetch(origin: Corner) -> Chunk | None:
        try:
            mask, content = handle.read_direct_chunk(origin)
        except (OSError, RuntimeError, ValueError, MemoryError) as error:
            # A damaged entry can lead the search astray, and so make its neighbours seem unwritten.
            if (chunks := listing()) is not None:
                return chunks.get(origin)
            return None if "not allocated" in str(error) and not can_list else _chunk_by_search(handle, origin)
        return mask, content, len(content)

    counts = [-(-length // edge) for length, edge in zip(dataset.shape, dataset.chunks, strict=True)]
    tiles = math.prod(counts[:time_axis] + counts[time_axis + 1 :])
    # Fetching a small chunk costs as much as listing two. A large one is better streamed from its offset.
    if tiles <= tiles_needed * (2 + math.prod(dataset.chunks) // 4096) and (chunks := listing()) is not None:
        return chunks.get
    return fetch
