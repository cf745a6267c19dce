"""extract_points against xarray, on files of the QDC-CMIP6 grid: python benchmarks/extraction.py [DAYS]"""

import sys
import tempfile
import time
from pathlib import Path

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr
from timing import best_seconds, row

import metcal_core as mc

LATS, LONS = -44.5 + 0.05 * np.arange(691), 112 + 0.05 * np.arange(886)
SITES = [(-31.75 + 0.05 * (n // 4), 117.6 + 0.05 * (n % 4)) for n in range(12)]
LAYOUTS = {
    "(1, 691, 886), shuffled": ((1, 691, 886), True),
    "(1, 691, 886), not shuffled": ((1, 691, 886), False),
    "(92, 173, 222), shuffled": ((92, 173, 222), True),
    "(92, 173, 222), not shuffled": ((92, 173, 222), False),
}


def write_file(path: Path, days: int, chunks: tuple[int, ...], shuffle: bool) -> None:
    random = np.random.default_rng(0)
    smooth = 25 + 8 * np.sin(np.radians(4 * LATS))[:, None] * np.cos(np.radians(5 * LONS))
    with netCDF4.Dataset(path, "w") as dataset:
        for name, axis in {"time": np.arange(days), "lat": LATS, "lon": LONS}.items():
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        dataset["time"].units = "days since 2035-01-01"
        variable = dataset.createVariable(
            "tasmax", "f4", ("time", "lat", "lon"), zlib=True, chunksizes=chunks, shuffle=shuffle
        )
        variable.units = "degC"
        for start in range(0, days, 92):
            variable[start : start + 92] = smooth + random.standard_normal((min(92, days - start), 691, 886), "f4")


def xarray_in_one_pass(path: Path) -> np.ndarray:
    lats, lons = (xr.DataArray(list(axis), dims="site") for axis in zip(*SITES, strict=True))
    with xr.open_dataset(path) as dataset:
        return dataset["tasmax"].sel(lat=lats, lon=lons, method="nearest").to_numpy()


def xarray_site_by_site(path: Path) -> None:
    for lat, lon in SITES:
        with xr.open_dataset(path) as dataset:
            dataset["tasmax"].sel(lat=lat, lon=lon, method="nearest").load()


def inflate_only(path: Path) -> float:
    """The processor time for libdeflate to inflate the needed chunks whole, from memory."""
    with h5py.File(path) as file:
        variable = file["tasmax"]
        cells = np.array([(0, np.abs(LATS - lat).argmin(), np.abs(LONS - lon).argmin()) for lat, lon in SITES])
        corners = np.unique(cells // variable.chunks * variable.chunks, axis=0)
        starts = range(0, len(variable), variable.chunks[0])
        stored = [variable.id.read_direct_chunk((start, *corner[1:]))[1] for corner in corners for start in starts]
        size = 4 * int(np.prod(variable.chunks))
    return best_seconds(lambda: [len(deflate.zlib_decompress(c, size)) for c in stored], 5, time.process_time)


def compare(path: Path, layout: str) -> None:
    def ours(verify_chunks: bool = False) -> np.ndarray:
        return mc.extract_points([path], "tasmax", SITES, verify_chunks=verify_chunks).to_numpy()

    np.testing.assert_array_equal(ours(), xarray_in_one_pass(path))
    theirs, own = (best_seconds(work, 5, time.process_time) for work in (lambda: xarray_in_one_pass(path), ours))
    loop, wall = best_seconds(lambda: xarray_site_by_site(path), 2), best_seconds(ours, 5)
    verified = best_seconds(lambda: ours(verify_chunks=True), 5, time.process_time)
    row(
        layout,
        theirs,
        inflate_only(path),
        f"{own:.3g} ({theirs / own:.1f}x)",
        f"{verified:.3g} ({theirs / verified:.1f}x)",
        loop,
        f"{wall:.3g} ({loop / wall:.0f}x)",
    )


if __name__ == "__main__":
    row("Chunks", "xarray, one pass", "Inflating alone", "metcal", "with verify_chunks", "xarray, by site", "metcal")
    for layout, storage in LAYOUTS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_file(Path(folder, "tasmax.nc"), int(sys.argv[1]) if sys.argv[1:] else 365, *storage)
            compare(Path(folder, "tasmax.nc"), layout)
