"""extract_points against xarray: python benchmarks/extraction.py [continent] [layouts] [growth]"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr
from timing import best_seconds, row

import metcal_core as mc

SITES = [(-31.75 + 0.05 * (n // 4), 117.6 + 0.05 * (n % 4)) for n in range(12)]
# The row and column of the first site in the QDC-CMIP6 grid. Other grids hold it in their middle.
QDC, QDC_CELL = (365, 691, 886), (255, 112)
SMALL, GLOBAL, DECADE = (31_411, 12, 12), (18_263, 144, 192), (3650, 64, 64)


class Layout(NamedTuple):
    """`shape` is days, rows and columns. `storage` is for createVariable. `records` is unlimited time with bounds."""

    shape: tuple[int, int, int]
    storage: dict[str, Any]
    calendar: str = "standard"
    format: str = "NETCDF4"
    dimensions: tuple[str, ...] = ("time", "lat", "lon")
    records: bool = False


def deflated(*chunks: int, **more: bool) -> dict[str, Any]:
    return {"zlib": True, "chunksizes": chunks, **more}


CONTINENT = {
    f"{chunks}, {'' if shuffle else 'not '}shuffled": Layout(QDC, deflated(*chunks, shuffle=shuffle))
    for chunks in [(1, 691, 886), (92, 173, 222)]
    for shuffle in (True, False)
}
LAYOUTS = {
    "a chunk a day": Layout(SMALL, deflated(1, 12, 12)),
    "the same, not shuffled": Layout(SMALL, deflated(1, 12, 12, shuffle=False)),
    "the same, noleap": Layout(SMALL, deflated(1, 12, 12), "noleap"),
    "the same, 360_day": Layout(SMALL, deflated(1, 12, 12), "360_day"),
    "the same, time unlimited and with bounds": Layout(SMALL, deflated(1, 12, 12), records=True),
    "a large chunk a day": Layout(GLOBAL, deflated(1, 144, 192)),
    "a large chunk a day, not shuffled": Layout(GLOBAL, deflated(1, 144, 192, shuffle=False)),
    "tiles (1, 16, 16)": Layout((3650, 144, 192), deflated(1, 16, 16)),
    "tiles (365, 10, 10)": Layout((3650, 144, 192), deflated(365, 10, 10)),
    "tiles (30, 4, 4)": Layout(DECADE, deflated(30, 4, 4)),
    "a chunk a cell": Layout(DECADE, deflated(3650, 1, 1)),
    "one chunk": Layout(DECADE, deflated(*DECADE)),
    "time last, (8, 8, 3650)": Layout(DECADE, deflated(8, 8, 3650), dimensions=("lat", "lon", "time")),
    "a chunk a day, fletcher32": Layout(DECADE, deflated(1, 64, 64, fletcher32=True)),
    "a chunk a day, uncompressed": Layout(DECADE, {"chunksizes": (1, 64, 64)}),
    "contiguous": Layout(DECADE, {"contiguous": True}),
    "NetCDF3": Layout(DECADE, {}, format="NETCDF3_64BIT_OFFSET"),
    "NetCDF3, time unlimited and with bounds": Layout(DECADE, {}, format="NETCDF3_64BIT_OFFSET", records=True),
}


def write_file(path: Path, layout: Layout) -> None:
    days, rows, columns = layout.shape
    first_row, first_column = QDC_CELL if layout.shape == QDC else (rows // 2, columns // 2)
    lats, lons = -31.75 + 0.05 * (np.arange(rows) - first_row), 117.6 + 0.05 * (np.arange(columns) - first_column)
    random = np.random.default_rng(0)
    smooth = 25 + 8 * np.sin(np.radians(4 * lats))[:, None] * np.cos(np.radians(5 * lons))
    with netCDF4.Dataset(path, "w", format=layout.format) as dataset:
        for name, axis in {"time": np.arange(days) + 0.5, "lat": lats, "lon": lons}.items():
            dataset.createDimension(name, None if layout.records and name == "time" else len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        dataset["time"].setncatts({"units": "days since 2015-01-01", "calendar": layout.calendar})
        if layout.records:
            dataset.createDimension("bnds", 2)
            dataset.createVariable("time_bnds", "f8", ("time", "bnds"))[:] = np.arange(days)[:, None] + [0, 1]
            dataset["time"].bounds = "time_bnds"
        variable = dataset.createVariable("tasmax", "f4", layout.dimensions, **layout.storage)
        variable.units = "degC"
        block = 92 if layout.shape == QDC else 3650
        for start in range(0, days, block):
            values = smooth + random.standard_normal((min(block, days - start), rows, columns), "f4")
            key = tuple(slice(start, start + len(values)) if n == "time" else slice(None) for n in layout.dimensions)
            variable[key] = np.moveaxis(values, 0, layout.dimensions.index("time"))


@contextmanager
def written(layout: Layout) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        write_file(Path(folder, "tasmax.nc"), layout)
        yield Path(folder, "tasmax.nc")


def ours(path: Path, sites: int = 12, verify_chunks: bool = True) -> np.ndarray:
    return mc.extract_points([path], "tasmax", SITES[:sites], verify_chunks=verify_chunks).to_numpy()


def xarray_in_one_pass(path: Path, sites: int = 12) -> np.ndarray:
    lats, lons = (xr.DataArray(list(axis), dims="site") for axis in zip(*SITES[:sites], strict=True))
    with xr.open_dataset(path) as dataset:
        if sites == 1:  # plain numbers are xarray's faster way
            return dataset["tasmax"].sel(lat=SITES[0][0], lon=SITES[0][1], method="nearest").to_numpy()[:, None]
        return dataset["tasmax"].sel(lat=lats, lon=lons, method="nearest").transpose("time", "site").to_numpy()


def xarray_site_by_site(path: Path) -> None:
    for lat, lon in SITES:
        with xr.open_dataset(path) as dataset:
            dataset["tasmax"].sel(lat=lat, lon=lon, method="nearest").load()


def inflate_only(path: Path) -> float:
    """The processor time for libdeflate to inflate the needed chunks whole, from memory."""
    with h5py.File(path) as file:
        variable = file["tasmax"]
        lats, lons = file["lat"][:], file["lon"][:]
        cells = np.array([(0, np.abs(lats - lat).argmin(), np.abs(lons - lon).argmin()) for lat, lon in SITES])
        corners = np.unique(cells // variable.chunks * variable.chunks, axis=0)
        starts = range(0, len(variable), variable.chunks[0])
        stored = [variable.id.read_direct_chunk((start, *corner[1:]))[1] for corner in corners for start in starts]
        size = 4 * int(np.prod(variable.chunks))
    return best_seconds(lambda: [len(deflate.zlib_decompress(c, size)) for c in stored], 5, time.process_time)


def processor_seconds(*works: Callable[[], object]) -> list[float]:
    """The best time of each. They take turns, so that a busy spell on the machine slows them alike."""
    rounds: list[list[float]] = []
    while len(rounds) < 5 or np.sum(rounds) < 3:
        rounds.append([])
        for work in works:
            start = time.process_time()
            work()
            rounds[-1].append(time.process_time() - start)
    return np.min(rounds, axis=0).tolist()


def against(own: float, theirs: float, decimals: int = 1) -> str:
    return f"{own:.3g} ({theirs / own:.{decimals}f}x)"


def continent() -> None:
    row("Chunks", "xarray, one pass", "Inflating alone", "metcal", "with verify_chunks", "xarray, by site", "metcal")
    for name, layout in CONTINENT.items():
        with written(layout) as path:
            unverified = partial(ours, path, verify_chunks=False)
            np.testing.assert_array_equal(unverified(), xarray_in_one_pass(path))
            theirs, own, verified = processor_seconds(
                partial(xarray_in_one_pass, path), unverified, partial(ours, path)
            )
            loop, wall = best_seconds(partial(xarray_site_by_site, path), 2), best_seconds(unverified, 5)
            floor = inflate_only(path)
            row(name, theirs, floor, against(own, theirs), against(verified, theirs), loop, against(wall, loop, 0))


def layouts() -> None:
    row("Days x cells", "Storage", "xarray, 1 site", "metcal", "xarray, 12 sites", "metcal")
    for name, layout in LAYOUTS.items():
        with written(layout) as path:
            cells: list[object] = []
            for sites in (1, 12):
                np.testing.assert_array_equal(ours(path, sites), xarray_in_one_pass(path, sites))
                theirs, own = processor_seconds(partial(xarray_in_one_pass, path, sites), partial(ours, path, sites))
                cells += [theirs, against(own, theirs, 2)]
            row("{:,} x {} x {}".format(*layout.shape), name, *cells)


def growth() -> None:
    row("Cells", "Chunks", "3,141 days", "31,410 days", "Ratio")
    for cells, chunks in [((12, 12), (1, 12, 12)), ((32, 32), (1, 8, 8))]:
        short, long = (Layout((days, *cells), deflated(*chunks)) for days in (3141, 31_410))
        with written(short) as short_path, written(long) as long_path:
            few, many = processor_seconds(partial(ours, short_path, 1), partial(ours, long_path, 1))
            row("{} x {}".format(*cells), chunks, few, many, many / few)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (continent, layouts, growth)}
    for chosen in sys.argv[1:] or tables:
        tables[chosen]()
