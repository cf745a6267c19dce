"""A study's own thresholds, and its indicators year by year."""

import shutil

import pandas as pd
import pytest
from support.study import (
    CODE,
    FIRST_RELEASE,
    ROOT,
    SECOND_RELEASE,
    by_hand,
    contents,
    finished_studies,
    last_run,
    make_cmip_study,
    run,
    write_parameters,
)

import metcal_core as mc
from metcal_core.study.parameters.load import load_parameters

OWN = ("frost_below=4.5", "heat_from=34", "season=[11, 3]")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indicators")
    make_cmip_study(folder, calibrate="all", sites=[{"name": "NA", "lat": -31.75, "lon": 117.6}])
    run(folder)
    return folder


def assert_counts_are_of_the_files(folder, frost_below, heat_from):
    table = mc.load_indicators(folder).set_index(["scenario", "year"])
    paths = {name: folder / f"out/CESM2_{name}_{CODE}_calibrated.met" for name in ("historical", "ssp585")}
    for scenario, path in (paths | {"reference": next(folder.glob(f"met/*{CODE}.met"))}).items():
        data = mc.read_met(path).data
        days = {"frost_days": data["mint"] < frost_below, "heat_days": data["maxt"] >= heat_from}
        expected = pd.DataFrame(days | {"annual_rain": data["rain"]}).groupby(data.index.year).sum()
        assert table.loc[scenario, list(expected)].to_numpy() == pytest.approx(expected.to_numpy(float))
        assert list(table.loc[scenario].index) == list(expected.index)


@pytest.mark.slow
def test_each_year_is_of_the_files_and_their_means_are_the_runs(original):
    assert_counts_are_of_the_files(original, 0, 30)
    years = mc.load_indicators(original / "out")
    assert set(years["name"]) == {"NA"} and set(years["site"]) == {CODE} and set(years["model"]) == {"CESM2"}
    for row in pd.read_csv(last_run(original / "out")[0] / "indicators.csv").itertuples():
        assert years.groupby("scenario")[row.indicator].mean()[row.series] == pytest.approx(row.value, abs=1e-3)


@pytest.mark.slow
def test_other_thresholds_and_another_season_are_followed_everywhere_and_change_no_weather(study):
    weather = contents(study / "out", "*_calibrated.met")
    printed = run(study, *OWN)
    assert contents(study / "out", "*_calibrated.met") == weather and "SET ASIDE" not in printed
    assert_counts_are_of_the_files(study, 4.5, 34)
    run_dir = last_run(study / "out")[0]
    pages = [
        run_dir / "index.html",
        run_dir / "methods.txt",
        *run_dir.glob("reports/*"),
        *run_dir.glob("notebooks/03*"),
    ]
    for text in [printed, *(page.read_text(encoding="utf-8") for page in pages)]:
        assert "4.5 °C" in text and "34 °C" in text and "30 °C" not in text and "below 0 °C" not in text
    future = mc.load_indicators(study).query("scenario == 'ssp585'").set_index("year")["season_rain"]
    rain = mc.read_met(study / f"out/CESM2_ssp585_{CODE}_calibrated.met").data["rain"]
    assert future[2035] == pytest.approx(rain["2035-11":"2036-03"].sum()) and pd.isna(future[2038])


@pytest.mark.slow
@pytest.mark.parametrize("release", [FIRST_RELEASE, SECOND_RELEASE], ids=["first", "second"])
def test_the_templates_of_earlier_releases_follow_the_thresholds_too(study, release):
    shutil.copytree(release / "templates", study / "notebooks")
    run(study, *OWN, "notebooks_dir=notebooks")
    assert_counts_are_of_the_files(study, 4.5, 34)


@pytest.mark.parametrize("key", ["frost_below", "heat_from"])
def test_a_threshold_in_fahrenheit_is_refused(tmp_path, key):
    with pytest.raises(mc.MetcalError, match=f"{key}: expected less than or equal to"):
        load_parameters(write_parameters(tmp_path, **{key: {"frost_below": 32, "heat_from": 86}[key]}))


@pytest.mark.slow
def test_the_loaders_take_a_study_by_any_of_its_names(original):
    run_dir = last_run(original / "out")[0]
    for load in (mc.load_indicators, mc.load_summary, mc.load_series, mc.load_results):
        wanted = load(run_dir)
        assert all(load(path).equals(wanted) for path in (original, original / "out", f"{original}/parameters.yaml"))
    assert "min_count" in repr(mc.load_results(original).attrs)


def test_a_study_with_no_run_or_only_an_earlier_releases_says_what_to_do(tmp_path):
    with pytest.raises(mc.MetcalError, match=r"no run in .* yet. Run it with"):
        mc.load_indicators(write_parameters(tmp_path))
    with pytest.raises(mc.MetcalError, match=r"from before they were saved\. Run the study again"):
        mc.load_indicators(finished_studies(SECOND_RELEASE, tmp_path))


@pytest.mark.slow
def test_a_run_that_left_some_results_out_says_so(study):
    run(study, "sites=[{lat: -31.7, lon: 117.55}]")
    with pytest.warns(UserWarning, match="Left out of the indicators: 2 files from other runs"):
        assert CODE not in set(mc.load_indicators(study)["site"])


@pytest.mark.slow
def test_the_notebook_works_a_total_rightly_both_ways(original, tmp_path):
    done = by_hand(ROOT / "notebooks/extras/explore.ipynb", tmp_path, study=str(original))
    rain = mc.read_met(original / f"out/CESM2_ssp585_{CODE}_calibrated.met").data["rain"].sum() / 4
    assert not done.cause and done.text.count(f"{rain:.1f}") == 2
