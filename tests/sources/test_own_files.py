"""Runs that start from what the user already has, with no NetCDF at all."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from support.apsim import read_strictly
from support.study import CODE, SITES, contents, metcal, write_parameters, write_references

import metcal_core as mc
from metcal_core import demo
from metcal_core.io.disk import sha256
from metcal_core.sources.own_files import find_own_files, index_user_files
from metcal_core.sources.point_cache import PointsRecord

SCENARIOS = ("obs", "ssp585")
RAW_HEADER = """[weather.met.weather]
!My own remark
Latitude = -31.75 (DECIMAL DEGREES)
tav = 1 (oC)
amp = 2 (oC)
year day maxt mint radn rain vp evap wind
() () (oC) (oC) (MJ/m^2) (mm) (hPa) (mm) (m/s)
"""


def weather(scenario):
    points = demo.synthetic_points(scenario, years=4)
    return points, demo._as_met(points).assign(**demo._proxies(points), wind=points["sfcWind"])


def write_raw(path, data):
    columns = data[["maxt", "mint", "radn", "rain", "vp", "evap", "wind"]]
    rows = [
        f"{day.year} {day.day_of_year:3d} " + " ".join(f"{v:7.2f}" for v in row) for day, *row in columns.itertuples()
    ]
    path.write_text(RAW_HEADER + "\n".join(rows) + "\n")


def assert_calibrated(path, folder):
    """Work the method out afresh, with pandas alone."""
    reference = read_strictly(next(folder.glob("SILO*")))[1]
    baseline, future = (weather(scenario)[1] for scenario in SCENARIOS)
    table = read_strictly(path)[1]
    for name, floor in (("vp", 0.1), ("evap", 0)):
        ours, theirs = (
            d[name].groupby(d.index.month).agg(["mean", "std"]).loc[future.index.month].to_numpy().T
            for d in (baseline, reference)
        )
        expected = (theirs[0] + (future[name] - ours[0]) * theirs[1] / ours[1]).clip(lower=floor)
        np.testing.assert_allclose(table[name], expected, atol=0.0501)
    return table


@pytest.fixture
def met(tmp_path):
    write_references(tmp_path / "met", SITES[:1])
    return tmp_path / "met"


@pytest.mark.slow
def test_point_csvs_in_one_folder_with_the_outputs(met):
    for scenario in SCENARIOS:
        for variable, series in weather(scenario)[0].items():
            path = met / f"access-cm2_{scenario.upper()}_-31.75_117.60_{variable}.csv"
            series.rename("value").to_csv(path, sep=";", decimal=",", date_format="%d/%m/%Y", encoding="utf-16")
    before = contents(met)
    parameters = write_parameters(met.parent, cmip6_dir=None, output_dir="met")
    assert metcal("run", parameters).exit_code == 0
    assert_calibrated(met / f"ACCESS_CM2_ssp585_{CODE}_calibrated.met", met)
    assert "1 unchanged and skipped" in metcal("run", parameters).output
    assert contents(met).items() >= before.items()


@pytest.mark.slow
def test_raw_met_files_keep_their_layout_and_take_the_users_proxies(met):
    for scenario in SCENARIOS:
        data = weather(scenario)[1]
        write_raw(met / f"ACCESS CM2_{scenario}_neg31_75_117_60.met", data.assign(evap=0))
        data["evap"].rename("value").to_csv(met / f"ACCESS_CM2_{scenario}_{CODE}_eto.csv")
    result = metcal("run", write_parameters(met.parent, cmip6_dir=None))
    assert result.exit_code == 0 and "1 notebook." in result.output
    path = met.parent / f"out/ACCESS_CM2_ssp585_{CODE}_calibrated.met"
    table, others = assert_calibrated(path, met), ["maxt", "mint", "radn", "rain", "wind"]
    assert list(table) == RAW_HEADER.splitlines()[-2].split() and "!My own remark" in path.read_text()
    np.testing.assert_allclose(table[others], weather("ssp585")[1][others], atol=0.005001)
    np.testing.assert_array_equal(pd.read_csv(path.with_suffix(".csv"))[list(table)], table)


def load(met, data, **options):
    write_raw(met / f"M_obs_{CODE}.met", data)
    return mc.load_raw(mc.Job("M", *SITES[0], input_dir=met, output_dir=met.parent / "out"), ["obs"], **options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: data.assign(evap=0), "evap is 0 on every day"),
        (lambda data: data.assign(vp=data["vp"] / 10), "hPa"),
        (lambda data: data.drop(data.loc["1986-03"].index), "1986-03-01 to 1986-03-31"),
    ],
)
def test_an_implausible_raw_file_is_refused(met, change, words):
    with pytest.raises(mc.MetcalError, match=words):
        load(met, change(weather("obs")[1]))


def test_two_candidates_that_differ_are_both_named(met):
    write_raw(met / "m_OBS_-31.75_117.60.met", weather("ssp585")[1])
    with pytest.raises(mc.MetcalError, match=r"M_obs_neg31.75.*m_OBS_-31.75"):
        load(met, weather("obs")[1])


def test_a_proxy_made_for_another_latitude_is_refused(met):
    rows = weather("obs")[1]["vp"].rename("value").to_csv()
    (met / f"M_obs_{CODE}_vp.csv").write_text("latitude = -31.45\n" + rows)
    with pytest.raises(mc.MetcalError, match="33 km from the site"):
        load(met, weather("obs")[1])


def test_time_slices_get_a_file_each(met):
    data = weather("obs")[1]
    assert list(load(met, data[data.index.year != 1987])) == ["obs_1985-1986", "obs_1988-1988"]


def test_a_template_sets_the_order_of_the_columns(met):
    raw = load(met, weather("obs")[1], met_template=next(met.glob("SILO*")))["obs"]
    assert list(read_strictly(mc.write_met(raw, met / "out.met"))[1]) == [
        "year",
        "day",
        "radn",
        "maxt",
        "mint",
        "rain",
        "evap",
        "vp",
        "wind",
    ]


def test_proxies_in_time_slices_fill_an_empty_column(met):
    data = weather("obs")[1]
    data = data[data.index.year != 1987]
    for years, part in (("1985-1986", data.loc[:"1986"]), ("1988-1988", data.loc["1988":])):
        (part["vp"] + 1).rename("value").to_csv(met / f"M_obs_{years}_{CODE}_vp_proxy.csv")
    raw = load(met, data.assign(vp=np.nan, wind=np.nan))
    np.testing.assert_allclose(pd.concat(part.data["vp"] for part in raw.values()), data["vp"] + 1)


def test_a_templates_own_constants_are_not_copied(met):
    (met / "layout.met").write_text(RAW_HEADER.replace("tav", "co2 = 350 (ppm)\nrh = 50 (%)\nlocation = Dalby\ntav"))
    raw = load(met, weather("obs")[1], met_template=met / "layout.met")["obs"]
    assert set(read_strictly(mc.write_met(raw, met / "out.met"))[0]) == {"latitude", "longitude", "tav", "amp"}


@pytest.mark.parametrize(("lat", "refused"), [(-31.0, False), (-26.5, True)])
def test_a_named_reference_may_be_near_but_not_far(met, lat, refused):
    job = mc.Job("M", lat, 117.6, output_dir=met.parent / "out")
    with pytest.raises(mc.MetcalError, match="km from") if refused else nullcontext():
        mc.load_reference(job, next(met.glob("SILO*")), start="1985-01-01", end="1988-12-31")
    assert job.findings.at("error", "warning")[0].check == "coordinates"


@pytest.mark.slow
def test_a_file_under_an_earlier_name_is_set_aside_when_the_slices_change(met):
    write_raw(met / f"ACCESS_CM2_obs_{CODE}.met", weather("obs")[1])
    future, parameters = weather("ssp585")[1], write_parameters(met.parent, cmip6_dir=None)
    for data in (future, future[future.index.year != 2037]):
        write_raw(met / f"ACCESS_CM2_ssp585_{CODE}.met", data)
        result = metcal("run", parameters)
    found = sorted(path.name.split("_")[3] for path in met.parent.glob("out/*ssp585*.met"))
    assert found == ["2035-2036", "2038-2038"] and "set_aside" in result.output


@pytest.mark.parametrize(
    ("mine", "used"),
    [
        ({}, {"copy/.met", "copy/_vp_proxy.csv", "copy/_pr.csv", "copy/_tasmax.csv"}),
        ({"copy/_pr.csv": "corrected"}, {"copy/_pr.csv", "copy/_tasmax.csv"}),
        ({"_pr.csv": "corrected"}, {"_pr.csv", "copy/_tasmax.csv"}),
        ({"_vp_proxy.csv": "mine"}, {"copy/.met", "_vp_proxy.csv", "copy/_pr.csv", "copy/_tasmax.csv"}),
        ({".met": "mine"}, {".met"}),
    ],
)
def test_a_copy_of_metcals_proxies_never_hides_a_file_of_the_users(tmp_path, mine, used):
    def path_of(name):
        folder, _, ending = name.rpartition("/")
        return tmp_path / folder / f"GCM_ssp585_{CODE}{ending}"

    (tmp_path / "copy").mkdir()
    for ending in (".met", "_vp_proxy.csv", "_pr.csv", "_tasmax.csv"):
        path_of(f"copy/{ending}").write_text("metcal's")
    digests = dict.fromkeys(["pr", "tasmax"], sha256(path_of("copy/_pr.csv")))
    path_of("copy/_points.json").write_text(PointsRecord(sha256=digests).text())
    for name, text in mine.items():
        path_of(name).write_text(text)
    job = mc.Job("GCM", -31.75, 117.6, input_dir=tmp_path, output_dir=tmp_path / "out")
    assert set(find_own_files(job, "ssp585", index_user_files(job)).paths()) == set(map(path_of, used))
