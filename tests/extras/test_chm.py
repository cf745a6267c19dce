import json
import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support.study import metcal

import metcal_core as mc
from metcal_core import chm, demo
from metcal_core.extras.exports.hourly import longwave
from metcal_core.io.any_format import files_of
from metcal_core.io.chm.ascii_forcing import read_ascii
from metcal_core.science.meteorology import extraterrestrial_radiation

POINTS = demo.synthetic_points("obs", years=3)
KEPT = ["maxt", "mint", "radn", "rain"]
GRID = [(-31.75, 117.6), (-31.75, 117.7), (-31.5, 117.6), (-31.5, 117.7)]


def write_sites(folder, sites):
    return [
        demo.write_reference(folder / f"site{n}.met", POINTS.assign(tasmax=POINTS["tasmax"] + n), *site)
        for n, site in enumerate(sites)
    ]


def assert_same_days(found, path):
    daily = mc.read_met(path).data
    assert found.index.equals(daily.index)
    np.testing.assert_allclose(found[KEPT], daily[KEPT], atol=0.002)
    held = found["rh"] < 99.99
    assert held.mean() > 0.9
    np.testing.assert_allclose(found["vp"][held], daily["vp"][held], atol=0.005)


@given(st.integers(0, 99), st.floats(-89, 89), st.floats(-180, 180), st.sampled_from([1, 3]))
def test_each_day_keeps_its_extremes_and_totals_anywhere(seed, latitude, longitude, step):
    random, days = np.random.default_rng(seed), pd.date_range("2000-01-01", periods=366)
    mint = random.uniform(-20, 25, 366)
    radn = random.uniform(0.1, 0.75, 366) * extraterrestrial_radiation(latitude, days.day_of_year.to_numpy())
    daily = pd.DataFrame({"mint": mint, "maxt": mint + random.uniform(0, 15, 366), "radn": radn}, days)
    daily = daily.assign(rain=random.exponential(3, 366), vp=random.uniform(1, 20, 366), wind=2)
    hours = chm.to_hourly(daily, latitude=latitude, longitude=longitude, elevation=100, step=step)
    t, shortwave, rain = (hours[name].to_numpy().reshape(366, -1) for name in ("t", "Qsi", "p"))
    found = np.column_stack([t.max(axis=1), t.min(axis=1), shortwave.sum(axis=1) * step * 0.0036, rain.sum(axis=1)])
    np.testing.assert_allclose(found, daily[KEPT], atol=1e-9)
    assert np.isfinite(hours).all(axis=None) and hours["rh"].between(0, 100 + 1e-9).all() and shortwave.min() >= 0


def test_the_stamps_are_utc_and_the_sun_is_up_when_it_should_be():
    daily = pd.DataFrame(
        {"maxt": 30, "mint": 15, "radn": 25, "rain": 0, "vp": 12, "wind": 2}, pd.date_range("2000-03-19", periods=3)
    )
    hours = chm.to_hourly(daily, latitude=-31.75, longitude=117.6, elevation=1800).loc["2000-03-20"]
    assert hours["Qsi"].idxmax().hour == 4 and not hours["Qsi"].between_time("11:00", "22:00").any()
    assert hours["t"].idxmin().hour == 22 and hours["t"].diff().abs().max() < 3.1
    assert hours["press"].iloc[0] == pytest.approx(81_800, abs=50)


def test_longwave_worked_by_hand():
    # At 288.15 K and 10 hPa, w = 1.6137 cm and the clear sky's emissivity 0.77620. A black body gives 390.92.
    assert longwave(np.array(15.0), np.array(10.0), np.array([0, 1])) == pytest.approx([303.4, 390.9], abs=0.1)


def test_the_rosenthal_record_is_rebuilt_from_its_days(real):
    hours = pd.read_csv(real / "chm/rosenthal_hourly_2014_2016.csv", index_col=0, parse_dates=True)
    hours = hours[["temp", "glob"]].where(hours["temp"].between(-40, 45) & hours["glob"].between(0, 1400))
    days = hours.resample("D")
    daily = pd.DataFrame({"maxt": days["temp"].max(), "mint": days["temp"].min(), "radn": 0.0864 * days["glob"].mean()})
    rebuilt = chm.to_hourly(daily.ffill().assign(rain=0, vp=8, wind=2), latitude=51, longitude=8.86, elevation=350)
    errors = hours - rebuilt.shift(freq="1h").rename(columns={"t": "temp", "Qsi": "glob"})[["temp", "glob"]]
    rmse = (errors**2).mean() ** 0.5
    assert errors.count().min() > 25_000 and rmse["temp"] < 2 and rmse["glob"] < 70


def test_real_forcing_is_read_and_the_bad_file_refused(real):
    for name, step in (("alpine_oct2010_hourly", "1h"), ("bb_30min", "30min"), ("mixed_delimiters_3h", "3h")):
        path = real / f"chm/chm_{name}.txt"
        assert read_ascii(path).step == pd.Timedelta(step) and metcal("check", path).exit_code == 0
        assert "maxt" in mc.read_weather(path).data
    assert read_ascii(path).data["t"].tolist() == [14.268, -6.1, 44.268, 44.268]
    alpine = pd.read_csv(real / "chm/chm_alpine_oct2010_hourly.txt", sep=r"\s+", index_col=0, parse_dates=True).loc[
        "2010-10-15"
    ]
    day = mc.read_weather(real / "chm/chm_alpine_oct2010_hourly.txt").data.loc["2010-10-15"]
    assert (day["maxt"], day["rain"]) == pytest.approx((alpine["t"].max(), alpine["p"].sum()), abs=1e-3)
    result = metcal("check", real / "chm/chm_bad_missing_timestep.txt")
    assert result.exit_code == 1 and "line 4: the time step is uneven" in result.output


@pytest.mark.slow
@pytest.mark.parametrize(
    ("longitude", "step"), [(117.6, 1), (117.6, 3), (-115.2, 1), (13.25, 1), (-14, 1), (180, 1), (-179, 3)]
)
def test_ascii_export_then_read_gives_back_the_days(tmp_path, longitude, step):
    (met,) = write_sites(tmp_path, [(-31.75, longitude)])
    result = metcal("export", "chm", met, "--to", tmp_path / "chm", "--step", step, "--elevation", 250)
    assert (
        result.exit_code == 0
        and "default 2 m/s" in result.output
        and "default 2 m/s" in (tmp_path / "chm/assumptions.log").read_text()
    )
    path = tmp_path / "chm/site0.txt"
    assert path.read_text().startswith("datetime\tt\t") and metcal("check", path, "--strict").exit_code == 0
    weather = mc.read_weather(path)
    assert_same_days(weather.data, met)
    assert (weather.longitude, weather.elevation) == (longitude, 250) and (weather.data["wind"] == 2).all()
    if abs(longitude) < 170:
        assert_same_days(mc.read_weather(shutil.move(path, tmp_path)).data, met)


def test_wind_comes_from_the_runs_point_csv_with_its_height(tmp_path):
    met = demo.write_reference(tmp_path / "M_obs_neg31.75_117.60_calibrated.met", POINTS)
    (tmp_path / "proxies").mkdir()
    POINTS["sfcWind"].rename("value").to_csv(tmp_path / "proxies/M_obs_neg31.75_117.60_sfcWind.csv")
    export = chm.export_chm([met], tmp_path / "chm")
    block = json.loads((tmp_path / "chm/forcing.json").read_text())["forcing"]
    assert block.pop("UTC_offset") == 0 and next(iter(block.values()))["filter"]["scale_wind_speed"]["Z_F"] == 10
    assert any("sfcWind at 10 m" in finding.message for finding in export.findings)
    np.testing.assert_allclose(mc.read_weather(export.outputs[0]).data["wind"], 0.748 * POINTS["sfcWind"], atol=0.002)


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid")
    files = write_sites(folder, GRID)
    for name, options in (("whole", []), ("parts", ["--part-years", 1])):
        assert (
            metcal(
                "export", "chm", *files, "--to", folder / name, "--format", "netcdf", "--elevation", 250, *options
            ).exit_code
            == 0
        )
    return folder, files


def test_netcdf_whole_and_in_parts_give_back_the_days(grid):
    folder, files = grid
    for path in (folder / "whole/forcing.nc", folder / "parts/forcing_parts.json"):
        assert metcal("check", path, "--strict").exit_code == 0
        assert json.loads(path.with_name("forcing.json").read_text())["forcing"] == {
            "UTC_offset": 0,
            "use_netcdf": True,
            "file": path.as_posix(),
        }
        for site, met in zip(GRID, files, strict=True):
            assert_same_days(mc.read_weather(path, site=site).data, met)
    whole = xr.load_dataset(folder / "whole/forcing.nc")
    xr.testing.assert_equal(xr.concat(map(xr.load_dataset, sorted(folder.glob("parts/*.nc"))), "time"), whole)
    assert whole["t"].dims == ("time", "latitude", "longitude") and whole["time"].encoding["dtype"] == np.int64
    assert float(whole["U_R"].mean()) == pytest.approx(2 * np.log(67.8 * 50 - 5.42) / 4.87, rel=1e-3)


def test_a_station_record_serves_as_a_reference(grid):
    job = mc.Job("M", *GRID[2], output_dir=grid[0] / "out")
    reference = mc.load_reference(
        job, grid[0] / "parts/forcing_parts.json", start="1985-01-01", end="1987-12-31", variables=["vp", "maxt"]
    )
    np.testing.assert_allclose(reference.data["maxt"], mc.read_met(grid[1][2]).data["maxt"], atol=0.001)


def test_netcdf_is_read_by_standard_name_in_other_units(grid, tmp_path):
    dataset = xr.load_dataset(grid[0] / "whole/forcing.nc").isel(latitude=[0], longitude=[0])
    for name, factor, offset, unit in (("t", 1, 273.15, "K"), ("rh", 0.01, 0, "1"), ("p", 0.001, 0, "m")):
        dataset[name] = (dataset[name].astype(float) * factor + offset).assign_attrs(dataset[name].attrs, units=unit)
    dataset.rename(t="T2", p="PR").to_netcdf(tmp_path / "other.nc")
    assert_same_days(mc.read_weather(tmp_path / "other.nc").data, grid[1][0])


def test_faults_in_netcdf_name_the_file_and_the_variable_or_part(grid, tmp_path):
    def refusal(path):
        result = metcal("check", path)
        assert result.exit_code == 1 and path.name in result.output
        return result.output

    path = shutil.copy(grid[0] / "whole/forcing.nc", tmp_path / "bad.nc")
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["time"][5] += 1
    assert '"time", the time step is uneven' in refusal(path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset["rh"].delncattr("units")
    assert '"rh" has no units attribute' in refusal(path)
    parts, index = json.loads((grid[0] / "parts/forcing_parts.json").read_text()), tmp_path / "index.json"
    for listed, words in (
        (parts[::-1], "part 2 (forcing_1986-1986.nc): the parts are out of order"),
        (parts[::2], "must start at"),
    ):
        index.write_text(json.dumps(listed))
        assert words in refusal(index)


@pytest.mark.parametrize(
    ("row", "words"),
    [("20000101T020000 3", "has 2 fields"), ("20000101T020000 3 NaN", "-9999"), ("20000132T020000 3 4", "not a time")],
)
def test_faults_in_ascii_name_the_line(tmp_path, row, words):
    (tmp_path / "f.txt").write_text(f"when t rh\n20000101T000000 1 2\n\n20000101T010000 1 -9999\n{row}\n")
    with pytest.raises(mc.MetcalError, match=rf'f.txt", line 5: .*{words}'):
        mc.read_weather(tmp_path / "f.txt")


def test_an_impossible_hour_is_not_averaged_into_its_day(tmp_path):
    (tmp_path / "f.txt").write_text("when t rh\n20000101T000000 1 50\n20000101T010000 1 -99\n")
    with pytest.raises(mc.MetcalError, match="rh is -99 at 20000101T010000"):
        mc.read_weather(tmp_path / "f.txt")


def test_an_export_may_be_repeated_but_may_not_orphan_another(grid, tmp_path):
    statuses = [metcal("export", "chm", grid[1][n], "--to", tmp_path).exit_code for n in (0, 0, 1)]
    assert statuses == [0, 0, 2]


def test_the_parts_of_a_reference_count_as_its_inputs(grid):
    assert set(files_of(grid[0] / "parts/forcing_parts.json")) > set(grid[0].glob("parts/*.nc")) != set()


def test_what_cannot_be_exported_is_refused_before_any_file(grid, tmp_path):
    other_years = demo.write_reference(tmp_path / "later.met", POINTS.loc["1986":], -30, 117)
    for files, words in ((grid[1][:3], "--format ascii"), ([grid[1][0], other_years], "different days")):
        result = metcal("export", "chm", *files, "--to", tmp_path / "chm", "--format", "netcdf")
        assert result.exit_code == 2 and words in result.output and not (tmp_path / "chm").exists()


def test_the_daily_netcdf_passes_a_cf_checker_and_opens_ready_to_use(grid, tmp_path):
    from compliance_checker.cf.cf import CF1_8Check
    from compliance_checker.suite import CheckSuite

    later = mc.read_met(grid[1][0])
    later.data = later.data.loc["1987":].assign(co2=400.0, wind=2.0, rh=50.0, eto=3.0, tmean=15.0)
    later.elevation = 300
    files = [*grid[1], mc.write_met(later, tmp_path / "later é.met")]
    assert metcal("export", "netcdf", *files, "--to", tmp_path / "daily.nc").exit_code == 0
    dataset = xr.load_dataset(tmp_path / "daily.nc")
    for station, path in enumerate(files):
        weather, found = mc.read_met(path), dataset.isel(station=station)
        np.testing.assert_array_equal(found["maxt"].to_series().dropna(), weather.data["maxt"])
        assert (found["lat"], found["station_name"]) == (weather.latitude, path.stem) and "SYNTHETIC" in found[
            "source_header"
        ].item()
    assert dataset["time"][0] == np.datetime64("1985-01-01") and dataset["co2"].count() == 365

    suite = CheckSuite()
    suite.checkers = {"cf": CF1_8Check}
    with netCDF4.Dataset(tmp_path / "daily.nc") as opened:
        results, crashes = suite.run_all(opened, ["cf"])["cf"]
    assert len(results) > 15 and not crashes
    assert [(result.name, result.msgs) for result in results if result.value[0] < result.value[1]] == []
