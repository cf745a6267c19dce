"""Nothing stale passes as current, in the output folder, in load_results or in an export."""

import shutil
import warnings

import pandas as pd
import pytest
from support.study import (
    CODE,
    SITES,
    contents,
    correct_reference,
    last_run,
    make_cmip_study,
    metcal,
    rows_of,
    run,
    write_parameters,
    write_references,
    write_run,
)

import metcal_core as mc
from metcal_core import demo
from metcal_core.io.met import format_met
from metcal_core.provenance.own_caches import is_as_cached

pytestmark = pytest.mark.slow
NORTH = {"name": "North", "lat": SITES[0][0], "lon": SITES[0][1]}
KEYS = {"models": ["CESM2"], "baseline_scenario": "historical", "scenarios": ["ssp245", "ssp585"], "sites": [NORTH]}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    make_cmip_study(folder, **KEYS, version="latest")
    run(folder)
    return folder


def loaded(study):
    """The results, and what load_results warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return mc.load_results(study / "out"), " ".join(str(each.message) for each in caught)


def write_points(folder, seed):
    for scenario in ("obs", "ssp585"):
        for variable, series in demo.synthetic_points(scenario, years=4, seed=seed).items():
            series.rename("value").rename_axis("date").to_csv(folder / f"ACCESS_CM2_{scenario}_{CODE}_{variable}.csv")


@pytest.mark.parametrize("copied", ["out", "out/proxies"])
def test_a_copy_of_the_results_under_input_dir_does_not_hide_corrected_points(tmp_path, copied):
    write_references(tmp_path / "met", SITES[:1])
    write_points(tmp_path / "met", seed=1)
    write_parameters(tmp_path, cmip6_dir=None)
    run(tmp_path)
    write_points(tmp_path / "met", seed=2)
    run(tmp_path, "output_dir=fresh")
    shutil.copytree(tmp_path / copied, tmp_path / "met/last year")
    run(tmp_path)
    assert contents(tmp_path / "out", "*_calibrated.met") == contents(tmp_path / "fresh", "*_calibrated.met")

    for folder in ("met/last year", "fresh"):
        shutil.rmtree(tmp_path / folder)
    before = contents(tmp_path / "out", "*_calibrated.met")
    write_points(tmp_path / "met", seed=3)
    run(tmp_path, "input_dir=.")
    after = contents(tmp_path / "out", "*_calibrated.met")
    assert all(after[name] != before[name] for name in before) and "unchanged and" in run(tmp_path, "input_dir=.")


def test_a_job_that_is_left_out_is_outdated_by_a_file_that_it_would_now_be_given(tmp_path):
    write_references(tmp_path / "met", SITES[:1])
    write_points(tmp_path / "met", seed=1)
    for path in list(tmp_path.glob("met/ACCESS_CM2_*")):
        shutil.copy(path, path.with_name(path.name.replace("ACCESS_CM2", "OTHER")))
    write_parameters(tmp_path, cmip6_dir=None, models=["ACCESS_CM2", "OTHER"], plots="none")
    run(tmp_path)
    assert "NOT OF THIS RUN" not in run(tmp_path, "models=[OTHER]")
    shutil.copy(tmp_path / f"out/proxies/ACCESS_CM2_ssp585_{CODE}_vp_proxy.csv", tmp_path / "met")
    assert "changed since: ACCESS_CM2_ssp585" in run(tmp_path, "models=[OTHER]")
    assert loaded(tmp_path)[0]["maxt"].count("time").values.ravel().tolist() == [1461, 1461, 1461, 0]


@pytest.mark.parametrize("has_state", [True, False])
@pytest.mark.parametrize("version", [None, "v20190101", "v20220101"], ids=["unchanged", "replaced", "newer"])
def test_a_scenario_that_is_left_out_is_current_only_while_its_netcdf_is_the_same(study, has_state, version):
    if not has_state:
        shutil.rmtree(study / "out/.metcal")
    if version:
        write_run(study / "CMIP6", "ssp245", seed=7, version=version)
    run(study, "scenarios=[ssp585]")
    assert ("ssp245" in loaded(study)[0]["scenario"]) == (version is None)
    assert (study / f"out/CESM2_ssp245_{CODE}_calibrated.met").exists() == (version is None)


@pytest.mark.parametrize("in_the_file", [True, False])
@pytest.mark.parametrize(
    "change",
    [{"models": [{"name": "Mine", "model": "CESM2"}]}, {"sites": [NORTH | {"lat": SITES[1][0], "lon": SITES[1][1]}]}],
    ids=["renamed", "moved"],
)
def test_a_renamed_model_or_a_corrected_site_is_named_in_the_run_and_on_loading(study, change, in_the_file):
    if in_the_file:
        write_parameters(study, **KEYS | change, version="latest")
    printed = run(study, *([] if in_the_file else [f"{key}={value}" for key, value in change.items()]))
    index = (last_run(study / "out")[0] / "index.html").read_text("utf-8")
    exported = metcal("export", "netcdf", study / "out/*ssp585*.met", "--to", study / "all.nc").output
    for text in (printed, index, loaded(study)[1], exported):
        assert "also has results of CESM2 at North (-31.75, 117.60)" in text
    for path in study.glob(f"out/CESM2_*{CODE}*.met"):
        path.unlink()
    assert "also has" not in run(study, *(f"{key}={value}" for key, value in change.items())) + loaded(study)[1]


def test_a_model_that_is_only_left_out_of_one_run_is_loaded_without_a_warning(study):
    for scenario in ("historical", "ssp245", "ssp585"):
        write_run(study / "CMIP6", scenario, model="MIROC6", seed=4)
    write_parameters(study, **KEYS | {"models": ["CESM2", "MIROC6"]}, version="latest")
    assert "also has" not in run(study, "models=[MIROC6]")
    results, warning = loaded(study)
    assert set(results["model"].values) == {"CESM2", "MIROC6"} and not warning


@pytest.mark.parametrize("form", ["dssat", "chm", "netcdf"])
def test_a_wildcard_exports_no_file_that_is_out_of_date(study, form):
    west = {"lat": SITES[1][0], "lon": SITES[1][1]}
    run(study, f"sites=[{west}]", "calibrate=all")
    target = study / ("weather.nc" if form == "netcdf" else "weather")
    options = ["--elevation", 100] if form == "chm" else []
    printed = metcal("export", form, study / "out/*ssp585*.met", "--to", target, *options).output
    assert f"lists CESM2_ssp585_{CODE}_calibrated.met as not of the latest run. They were left out" in printed
    files = [target] if target.is_file() else [path for path in target.iterdir() if path.suffix != ".log"]
    exported = b"".join(path.read_bytes() for path in files)
    assert b"neg31.70_117.55" in exported and CODE.encode() not in exported
    target = target.with_stem("alone")
    alone = metcal("export", form, study / f"out/CESM2_ssp585_{CODE}_calibrated.met", "--to", target, *options)
    assert alone.exit_code == 0 and "exported all the same" in alone.output


def test_a_run_that_is_dated_in_the_future_does_not_stay_the_latest(study):
    last_run(study / "out")[0].rename(study / "out/runs/20990101T000000Z")
    before = rows_of(study / f"out/CESM2_ssp585_{CODE}_calibrated.met")
    correct_reference(study)
    assert "dated in the future" in run(study)
    assert rows_of(study / f"out/CESM2_ssp585_{CODE}_calibrated.met") != before
    assert metcal("verify", study / "out").exit_code == 0 and loaded(study)[0].attrs["run"] == "20990101T000000Z_2"


@pytest.mark.parametrize("key", ["proxy_dir", "input_dir"])
def test_an_earlier_runs_raw_weather_does_not_hide_points_that_were_corrected_beside_it(study, key):
    (study / "out/proxies").rename(study / "old")
    path = study / f"old/CESM2_ssp585_{CODE}_tasmax.csv"
    table = pd.read_csv(path, index_col=0)
    (table + 3).to_csv(path)
    reference = next(study.glob(f"met/*{CODE}.met"))
    run(study, f"{key}=old", "cmip6_dir=null", "output_dir=new", f"reference={reference}", "scenarios=[ssp585]")
    new, old = (mc.read_met(study / name / f"CESM2_ssp585_{CODE}_calibrated.met").data for name in ("new", "out"))
    assert (new["maxt"] - old["maxt"]).mean() == pytest.approx(3, abs=0.01)


def test_proxies_that_were_moved_are_still_metcals(study):
    (study / "out/proxies").rename(study / "moved")
    correct_reference(study)
    assert "Reading NetCDF" not in run(study, "proxy_dir=moved")
    shutil.rmtree(study / "moved/.metcal")
    run(study, "proxy_dir=moved", "years=[2035, 2036]")
    assert len(mc.read_met(study / f"moved/CESM2_ssp585_{CODE}.met").data) == 731


def test_a_raw_file_that_was_edited_among_moved_proxies_is_the_users(study):
    raw = study / f"out/proxies/CESM2_ssp585_{CODE}.met"
    assert all(map(is_as_cached, raw.parent.iterdir()))
    weather = mc.read_met(raw)
    weather.data["rain"] *= 2
    raw.write_text(raw.read_text().partition("\n2035")[0] + "\n2035" + format_met(weather).partition("\n2035")[2])
    assert not is_as_cached(raw)


@pytest.mark.parametrize("has_a_record", [True, False])
def test_chm_takes_no_wind_that_is_left_from_other_weather(study, has_a_record):
    def export():
        path = study / f"out/CESM2_ssp585_{CODE}_calibrated.met"
        return metcal("export", "chm", path, "--to", study / "chm", "--elevation", 100).output

    assert "uncalibrated sfcWind" in export()
    run(study, "discard=[sfcWind]", "estimate=[wind]")
    if not has_a_record:
        shutil.rmtree(study / "out/runs")
    assert (study / f"out/proxies/CESM2_ssp585_{CODE}_sfcWind.csv").exists() and "There is no wind" in export()


def test_a_second_dssat_export_keeps_and_lists_no_file_that_is_out_of_date(study):
    def export(pattern):
        printed = metcal("export", "dssat", study / "out" / pattern, "--to", study / "dssat").output
        listed = pd.read_csv(study / "dssat/metcal_stations.csv")
        assert sorted(listed["wsta"]) == sorted(path.stem for path in study.glob("dssat/*.WTH"))
        return [name.split("_")[1] for name in listed["met_file"]], printed

    export("*.met")
    assert export("*ssp585*.met")[0] == ["historical", "ssp245", "ssp585"]
    run(study, "years=[2036, 2038]", "scenarios=[ssp585]")
    scenarios, printed = export("*ssp585*.met")
    assert scenarios == ["historical", "ssp585"] and printed.count("moved to set_aside") == 2
    correct_reference(study)
    run(study)
    assert export("*ssp245*.met")[0] == ["ssp245"]
