import cftime
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import metcal_core as mc
from metcal_core.io.netcdf import values
from metcal_core.io.netcdf.chunks import read_from_chunks
from metcal_core.io.netcdf.extract import join_pieces, read_piece
from metcal_core.io.netcdf.header import read_header
from metcal_core.science.gaps import join_and_fill

SITE = (-31.0, 118.0)
LATS, LONS = -33.0 + np.arange(5), 115.0 + np.arange(7)


def field(steps=10, first="2000-01-01 12:00", units="degC", calendar="standard", freq="D"):
    data = np.random.default_rng(0).uniform(10, 30, (steps, 5, 7)).astype("f4")
    time = xr.date_range(first, periods=steps, freq=freq, calendar=calendar, use_cftime=True)
    return xr.DataArray(data, {"time": time, "lat": LATS, "lon": LONS}, name="tasmax", attrs={"units": units})


def extract(tmp_path, *arrays, site=SITE, **options):
    paths = [tmp_path / f"{n}.nc" for n in range(len(arrays))]
    for array, path in zip(arrays, paths, strict=True):
        array.to_netcdf(path, **options)
    return mc.extract_points(paths, "tasmax", [site]).iloc[:, 0]


def test_every_real_layout(real):
    folder = real / "netcdf_layouts"
    expected = pd.read_csv(folder / "expected.csv")
    assert len(expected) == 11
    for row in expected.itertuples():
        request = sorted(folder.glob(row.files)), row.variable, [(row.lat, row.lon)]
        if np.isnan(row.steps_in_files):
            with pytest.raises(mc.MetcalError, match="monthly"):
                mc.extract_points(*request)
            continue
        found = mc.extract_points(*request).iloc[:, 0]
        assert (len(found), found.iloc[0], found.mean()) == pytest.approx(row[5:8], abs=6e-4), row.files


def test_a_real_sea_cell_names_the_nearest_land(real):
    with pytest.raises(mc.MetcalError, match=r"sea. The nearest cell with data is -3\d\.\d+, 1[78]\.\d+"):
        mc.extract_points([real / "netcdf_layouts/pr_1980.nc"], "pr", [(-34.88, 16.12)])


@pytest.mark.parametrize(
    "rearrange",
    [
        lambda a: a.transpose("lon", "time", "lat"),
        lambda a: a.isel(lat=slice(None, None, -1)),
        lambda a: a.rename(lat="latitude", lon="longitude"),
        lambda a: (a + 273.15).assign_attrs(units="K"),
        lambda a: a.expand_dims(height=[2.0]),
        lambda a: a.rename("tasmaxAdjust"),
        lambda a: a.stack(station=("lat", "lon")).reset_index("station"),
        lambda a: a.rename(lat="y", lon="x").assign_coords(
            lat=(("y", "x"), LATS[:, None] + 0 * LONS), lon=(("y", "x"), LONS + 0 * LATS[:, None])
        ),
    ],
)
def test_any_layout_gives_the_same_series(tmp_path, rearrange):
    np.testing.assert_allclose(extract(tmp_path, rearrange(field())), field().sel(lat=-31, lon=118), atol=1e-4)


def test_longitudes_from_0_to_360(tmp_path):
    found = extract(tmp_path, field().assign_coords(lon=LONS + 180), site=(-31, -62))
    np.testing.assert_array_equal(found, field().sel(lat=-31, lon=118))


@pytest.mark.parametrize("hour", ["00:00", "09:00", "23:30"])
def test_any_time_of_day(tmp_path, hour):
    assert extract(tmp_path, field(first=f"2000-01-01 {hour}")).index[0] == pd.Timestamp("2000-01-01")


@pytest.mark.parametrize(
    ("calendar", "steps", "added"), [("360_day", 720, 11), ("noleap", 730, 1), ("all_leap", 732, 0), ("julian", 731, 0)]
)
def test_every_calendar_becomes_whole_gregorian_years(tmp_path, calendar, steps, added):
    array = field(steps, calendar=calendar)
    array.to_netcdf(tmp_path / "a.nc")
    found = join_pieces(
        [read_piece(tmp_path / "a.nc", "tasmax", [SITE], stop_early=True, threads=1)], "tasmax", SITE, 0
    )
    data, findings = join_and_fill({"tasmax": found.series}, max_gap_days=0, calendar_days={"tasmax": found.lacking})
    assert (data.index == pd.date_range("2000-01-01", "2001-12-31")).all() and sum(f.count for f in findings) == added
    midsummer = array.sel(lat=-31, lon=118, time=cftime.datetime(2001, 7, 1, 12, calendar=calendar)).item()
    assert midsummer in data.loc["2001-06-29":"2001-07-03", "tasmax"].tolist()


def test_a_stamp_keeps_the_date_of_its_own_time_zone(tmp_path):
    time = ("time", np.arange(10) + 9 / 24, {"units": "days since 2000-01-01 00:00:00 +10:00"})
    assert extract(tmp_path, field().assign_coords(time=time)).index[0] == pd.Timestamp("2000-01-01")


def test_overlapping_files_must_agree(tmp_path):
    assert len(extract(tmp_path, field()[4:], field()[:7])) == 10
    with pytest.raises(mc.MetcalError, match=r"two values for 2000-01-05.*0\.nc.*1\.nc"):
        extract(tmp_path, field()[:7], (field()[4:] + 1).assign_attrs(units="degC"))


@pytest.mark.parametrize(
    ("array", "site", "words"),
    [
        (field(freq="h"), SITE, "hourly"),
        (field(freq="MS"), SITE, "monthly"),
        ((field() + 273).assign_attrs(units="degC"), SITE, "Kelvin"),
        (field(units="K"), SITE, "cannot be"),
        (field(units="furlongs"), SITE, "furlongs"),
        (field(), (31, 118), "outside the grid"),
        (field().rename("tas"), SITE, "does not hold tasmax"),
    ],
)
def test_refusals_name_the_file(tmp_path, array, site, words):
    with pytest.raises(mc.MetcalError, match=rf"0\.nc.*{words}"):
        extract(tmp_path, array, site=site)


@pytest.mark.parametrize("options", [{"format": "NETCDF3_CLASSIC"}, {"encoding": {"tasmax": {"zlib": True}}}, {}])
def test_a_truncated_file_is_an_error(tmp_path, options):
    extract(tmp_path, field(400), **options)
    path = tmp_path / "0.nc"
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(mc.MetcalError, match=r"0\.nc.*truncated"):
        mc.extract_points([path], "tasmax", [SITE])


@pytest.mark.parametrize(("shuffle", "verify"), [(True, False), (False, True)])
def test_a_damaged_chunk_is_an_error(tmp_path, shuffle, verify):
    extract(tmp_path, field(400), encoding={"tasmax": {"zlib": True, "shuffle": shuffle, "chunksizes": (1, 5, 7)}})
    path = tmp_path / "0.nc"
    with h5py.File(path) as file:
        chunk = file["tasmax"].id.get_chunk_info(7)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + 40)
        file.write(b"damage")
    with pytest.raises(mc.MetcalError, match=r"0\.nc.*damaged"):
        mc.extract_points([path], "tasmax", [SITE], verify_chunks=verify)


@pytest.mark.parametrize("shuffle", [True, False])
def test_a_large_chunk_is_read_piece_by_piece(tmp_path, shuffle):
    array, path = field(40_000), tmp_path / "0.nc"
    found = extract(tmp_path, array, encoding={"tasmax": {"zlib": True, "shuffle": shuffle, "chunksizes": array.shape}})
    np.testing.assert_array_equal(found, array.sel(lat=-31, lon=118))
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 1
    path.write_bytes(content)
    with pytest.raises(mc.MetcalError, match="damaged"):
        mc.extract_points([path], "tasmax", [SITE])


@settings(max_examples=80)
@given(
    kind=st.sampled_from(["f4", "f8", "i2", "u2", "i4", "i1"]),
    endian=st.sampled_from(["little", "big"]),
    order=st.permutations(["time", "lat", "lon"]),
    chunks=st.fixed_dictionaries({"time": st.integers(1, 9), "lat": st.integers(1, 5), "lon": st.integers(1, 7)}),
    shuffle=st.booleans(),
    written=st.integers(1, 9),
    cells=st.lists(st.tuples(st.integers(0, 4), st.integers(0, 6)), min_size=1, max_size=5),
    threads=st.integers(1, 3),
)
def test_the_chunk_reader_equals_xarray(tmp_path, kind, endian, order, chunks, shuffle, written, cells, threads):
    path = tmp_path / "chunks.nc"
    with netCDF4.Dataset(path, "w") as dataset:
        for name, axis in {"time": np.arange(9), "lat": LATS, "lon": LONS}.items():
            dataset.createDimension(name, len(axis))
            dataset.createVariable(name, "f8", (name,))[:] = axis
        dataset["time"].units = "days since 2000-01-01"
        storage = {"chunksizes": [chunks[name] for name in order], "shuffle": shuffle, "endian": endian}
        dtype = np.dtype(kind).newbyteorder(endian[0])
        variable = dataset.createVariable("tasmax", dtype, order, zlib=True, fill_value=99, **storage)
        variable.setncatts({"units": "degC"} | ({} if kind[0] == "f" else {"scale_factor": 0.5, "add_offset": 3.0}))
        data = field(9)[:written].transpose(*order)
        variable[tuple(slice(size) for size in data.shape)] = data.to_numpy()

    positions = [{"lat": row, "lon": column} for row, column in cells]
    indices = [[position.get(name, 0) for name in order] for position in positions]
    fast = read_from_chunks(path, "tasmax", order.index("time"), indices, threads=threads)
    np.testing.assert_array_equal(fast, values.read_with_library(read_header(path, "tasmax"), positions))
    with xr.open_dataset(path) as dataset:
        decoded = np.column_stack([dataset["tasmax"].isel(position) for position in positions])
    sites = [(LATS[row], LONS[column]) for row, column in cells]
    np.testing.assert_allclose(mc.extract_points([path], "tasmax", sites), decoded, rtol=1e-6)
