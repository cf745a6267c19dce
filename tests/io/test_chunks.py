"""The chunk reader, the counted time axis and valid ranges, each against the library that it stands in for."""

import zlib

import h5py
import netCDF4
import numpy as np
import pytest

import metcal_core as mc
from metcal_core.io.netcdf import calendars, chunk_index
from metcal_core.io.netcdf.chunks import read_from_chunks
from metcal_core.io.netcdf.header import read_header
from metcal_core.io.netcdf.values import read_with_library, unpack

CELLS = [(0, 1, 2), (0, 0, 0), (0, 1, 2), (0, 5, 7)]
SITES = [(-33.0 + row, 115.0 + column) for _, row, column in CELLS]


def write(path, data, attributes=(), order=(0, 1, 2), format="NETCDF4", unlimited=(), **storage):
    names = ["time", "lat", "lon"]
    with netCDF4.Dataset(path, "w", format=format) as dataset:
        for name, first, length in zip(names, (0, -33, 115), data.shape, strict=True):
            dataset.createDimension(name, None if name in unlimited else length)
            dataset.createVariable(name, "f8", (name,))[:] = first + np.arange(length)
        dataset["time"].units = "days since 2000-01-01"
        variable = dataset.createVariable("tasmax", data.dtype, [names[axis] for axis in order], **storage)
        variable[:] = data.transpose(order)
        variable.setncatts({"units": "degC", **dict(attributes)})
    return path


def field(*shape):
    return np.random.default_rng(0).uniform(10, 30, shape or (600, 6, 8)).astype("f4")


def at_cells(data):
    return np.column_stack([data[:, row, column] for _, row, column in CELLS])


@pytest.fixture(params=["with chunk_iter", "without"])
def any_hdf5(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr(chunk_index, "_can_list", lambda dataset: False)


@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize(
    "chunks", [(1, 6, 8), (1, 2, 2), (7, 4, 3), (600, 1, 1), (1, 60, 80), (7, 60, 80), (90, 60, 80)]
)
def test_chunks_of_any_size(tmp_path, any_hdf5, chunks, shuffle):
    data = field(230, 60, 80) if chunks[1] == 60 else field()
    path = write(tmp_path / "a.nc", data, zlib=True, complevel=1, chunksizes=chunks, shuffle=shuffle)
    for stop_early, threads in [(True, 1), (False, 3)]:
        found = read_from_chunks(path, "tasmax", 0, CELLS, stop_early=stop_early, threads=threads)
        np.testing.assert_array_equal(found, at_cells(data))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
@pytest.mark.parametrize(
    "storage",
    [
        {"contiguous": True},
        {"chunksizes": (1, 2, 2)},
        {"chunksizes": (2, 3, 4), "fletcher32": True, "zlib": True},
        {"chunksizes": (2, 3, 4), "zlib": True, "unlimited": ["time"]},
        {"format": "NETCDF3_CLASSIC"},
    ],
)
def test_any_storage(tmp_path, storage, order):
    path = write(tmp_path / "a.nc", field(), order=order, **storage)
    np.testing.assert_array_equal(mc.extract_points(path, "tasmax", SITES), at_cells(field()))


@pytest.mark.parametrize("chunks", [(1, 6, 8), (1, 2, 2)])
def test_unwritten_chunks_and_filter_masks(tmp_path, monkeypatch, any_hdf5, chunks):
    monkeypatch.delattr(chunk_index, "_chunk_by_search")  # a walk for each chunk would be quadratic
    path, data = tmp_path / "a.h5", field()
    with h5py.File(path, "w") as file:
        storage = {"chunks": chunks, "compression": "gzip", "shuffle": True, "fillvalue": -9}
        dataset = file.create_dataset("v", data.shape, "f4", **storage)
        dataset[:100], dataset[300:] = data[:100], data[300:]
        for step, mask in [(5, 1), (6, 2), (550, 3)]:
            content = data[step, : chunks[1], : chunks[2]].copy().view("u1").reshape(-1, 4)
            content = (content if mask & 1 else content.T).tobytes()
            # A chunk of another size gets a new record, and so its mask.
            dataset.id.write_direct_chunk((step, 0, 0), b"x")
            dataset.id.write_direct_chunk((step, 0, 0), content if mask & 2 else zlib.compress(content), mask)
    data[100:300] = -9
    np.testing.assert_array_equal(read_from_chunks(path, "v", 0, CELLS), at_cells(data))


def test_an_unlimited_last_dimension_in_the_newest_format(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        file.create_dataset("v", data=field(4, 6, 20), chunks=(4, 3, 2), maxshape=(4, 6, None), compression="gzip")
    np.testing.assert_array_equal(read_from_chunks(tmp_path / "a.h5", "v", 2, [(3, 4, 0)])[:, 0], field(4, 6, 20)[3, 4])


def test_a_damaged_entry_does_not_hide_its_neighbours(tmp_path):
    path = write(tmp_path / "a.nc", field(6, 6, 8), chunksizes=(1, 3, 3), zlib=True)
    content = path.read_bytes()
    for step in range(6):
        entry, damaged = (np.array([first, 3, 3, 0], "<u8").tobytes() for first in (step, 64))
        assert entry in content
        path.write_bytes(content.replace(entry, damaged))
        np.testing.assert_array_equal(read_from_chunks(path, "tasmax", 0, [(0, 5, 7)])[:, 0], field(6, 6, 8)[:, 5, 7])


@pytest.mark.parametrize("shape", [(20, 6, 8), (20, 100, 100)])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda plain: zlib.compress(plain)[:-4] + b"1234", "cannot be decompressed"),
        (lambda plain: zlib.compress(plain)[:-9], "cannot be decompressed"),
        (lambda plain: zlib.compress(plain + b"more"), "cannot be decompressed"),
        (lambda plain: zlib.compress(plain[:-4]), "wrong length"),
        (lambda plain: zlib.compress(b""), "wrong length"),
        (lambda plain: plain * 9, "index of data blocks is damaged"),
    ],
)
def test_each_kind_of_damage_is_named(tmp_path, any_hdf5, shape, spoil, words):
    path = write(tmp_path / "a.nc", field(*shape), zlib=True, chunksizes=(1, *shape[1:]), shuffle=False)
    with h5py.File(path, "r+") as file:
        file["tasmax"].id.write_direct_chunk((7, 0, 0), spoil(field(*shape)[7].tobytes()))
    with pytest.raises(mc.MetcalError, match=rf"a\.nc.*{words}"):
        mc.extract_points(path, "tasmax", SITES, verify_chunks=True)


def test_a_wrong_fletcher_checksum_is_an_error(tmp_path):
    path = write(tmp_path / "a.nc", field(), chunksizes=(1, 6, 8), fletcher32=True)
    path.write_bytes(path.read_bytes().replace(field()[7, 3].tobytes(), bytes(32)))
    with pytest.raises(mc.MetcalError, match=r"damaged.*NetCDF: HDF error"):
        mc.extract_points(path, "tasmax", SITES)


def test_a_damaged_index_is_an_error(tmp_path, any_hdf5):
    path = write(tmp_path / "a.nc", field(), chunksizes=(1, 6, 8), zlib=True)
    path.write_bytes(b"EERT".join(path.read_bytes().rsplit(b"TREE", 1)))
    with pytest.raises(mc.MetcalError, match="damaged"):
        mc.extract_points(path, "tasmax", SITES)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize(
    "calendar",
    ["standard", "gregorian", "proleptic_gregorian", "julian", "noleap", "365_day", "all_leap", "366_day", "360_day"],
)
def test_counted_dates_equal_those_of_cftime(calendar):
    random, counted = np.random.default_rng(0), 0
    for _ in range(300):
        unit, in_a_day = [("seconds", 86400), ("minutes", 1440), ("hours", 24), ("days", 1)][random.integers(4)]
        year = random.choice([1, 850, 1500, 1582, 1583, 1850, 1900, 2000, 2300])
        clock = random.choice(["", " 12:00", " 23:59:59", " 06:30:15.25", " 00:00:00.000001"])
        units = f"{unit} since {year:04}-{random.integers(1, 13):02}-{random.choice([1, 4, 15, 28]):02}{clock}"
        start = random.choice([0, random.integers(-1000, 1000), random.integers(-200_000, 800_000)])
        # The tiny fractions are microseconds either side of midnight.
        fraction = random.choice([0, 0.5, random.random(), random.uniform(-2, 2) / 86_400e6])
        days = start + random.permutation(400) * random.choice([1, 1, 97]) + fraction
        kind = random.choice(["f8", "f8", ">f8", "f4", "i8"] + ["i4"] * (in_a_day < 100))
        values = (days * in_a_day).astype(kind)
        if found := calendars._counted_dates(values, units, calendar):
            counted += 1
            np.testing.assert_array_equal(found, calendars._cftime_dates(values, units, calendar), f"{units}, {kind}")
    assert counted > 200


def test_the_days_lost_in_1582_are_skipped():
    steps = calendars.gregorian_days(np.arange(3), "days since 1582-10-03", "standard", None).steps
    assert steps.astype(str).tolist() == ["1582-10-03", "1582-10-04", "1582-10-15"]


def unpacked_and_masked(tmp_path, stored, attributes):
    """metcal's values, and netCDF4's mask."""
    path = write(tmp_path / "a.nc", stored.reshape(-1, 1, 1), attributes)
    header = read_header(path, "tasmax")
    with netCDF4.Dataset(path) as dataset:
        mask = np.ma.getmaskarray(dataset["tasmax"][:, 0, 0])
    return unpack(read_with_library(header, [{}]), header)[:, 0], mask


PACKED = {"scale_factor": np.float32(0.5), "add_offset": np.float32(10)}


@pytest.mark.filterwarnings("ignore:WARNING. valid_")
@pytest.mark.parametrize(
    ("kind", "attributes", "lost"),
    [
        ("f4", {"valid_range": np.array([0, 50], "f4")}, 3),
        ("f4", {"valid_min": np.float32(0)}, 2),
        ("f8", {"valid_max": np.int32(50)}, 1),
        ("f4", {"valid_min": 0.0, "valid_max": np.nan}, 2),
        ("f4", {"valid_range": np.array([0, 50], "f4"), "valid_max": np.float32(1)}, 3),
        ("f4", {"valid_range": np.array([0, 50], "f4")} | PACKED, 3),
        ("i2", {"valid_range": np.array([0, 50], "i2")} | PACKED, 3),
        ("i2", {"valid_range": np.array([0, 50], "i4"), "scale_factor": -0.5}, 3),
        ("i2", {"valid_range": [0.0, 50.0]}, 3),
        ("i2", {"valid_range": np.array([1, -6], "i2"), "_Unsigned": "true"} | PACKED, 2),
        ("i1", {"valid_max": np.int8(-6), "_Unsigned": "true", "missing_value": np.int8(51)}, 2),
        ("f4", {"valid_range": "0, 50"}, 0),
        ("f4", {"valid_min": "0", "valid_max": "none"}, 0),
        ("f4", {"valid_range": np.float32(0), "valid_max": np.float32(50)}, 1),
        ("f4", {"valid_range": np.array([0, 1, 2], "f4")}, 0),
    ],
)
def test_valid_limits_mask_as_in_netcdf4(tmp_path, kind, attributes, lost):
    values, mask = unpacked_and_masked(tmp_path, np.array([-6, -1, 0, 1, 50, 51], kind), attributes)
    assert np.isnan(values).tolist() == mask.tolist() and mask.sum() == lost


@pytest.mark.filterwarnings("ignore:WARNING. valid_", "ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("stored", "kind", "attributes", "lost"),
    [
        ([-1, 0, 80, 81], "i2", {"valid_range": np.array([10, 50], "f4")} | PACKED, [-1, 81]),
        ([-1, 0, 80, 81], "i2", {"valid_min": 10.0, "valid_max": np.int16(80)} | PACKED, [-1, 81]),
        ([1, 0, -80, -81], "i2", {"valid_range": [0.0, 40.0], "scale_factor": -0.5}, [1, -81]),
        # Packing turns a dry day into -0.1, the nearest step.
        ([-1, 0, 1], "i2", {"valid_min": 0.0, "scale_factor": 0.3, "add_offset": -0.1}, [-1]),
        ([0.05, 0.1, 0.2], "f4", {"valid_max": 0.1}, [0.2]),
        ([0, 1, 2], "i2", {"valid_range": [0.5, 1e9]}, [0]),
        ([0, -56, -55], "i1", {"valid_range": np.array([0, 200], "i2"), "_Unsigned": "true"}, [-55]),
        ([0, 20, 60], "f4", {"valid_range": np.array([50, 10], "f4")}, []),
        ([0, 20, 60], "f4", {"valid_min": np.float32(0), "valid_max": np.float32(0)}, []),
    ],
)
def test_valid_limits_that_netcdf4_misreads_or_ignores(tmp_path, stored, kind, attributes, lost):
    values, _ = unpacked_and_masked(tmp_path, np.array(stored, kind), attributes)
    assert np.array(stored)[np.isnan(values)].tolist() == lost


def test_an_invalid_value_is_extracted_as_missing(tmp_path):
    data = field()
    data[3] = -999
    path = write(tmp_path / "a.nc", data, {"valid_min": np.float32(-90)}, zlib=True)
    np.testing.assert_array_equal(mc.extract_points(path, "tasmax", SITES), at_cells(np.where(data < 0, np.nan, data)))
