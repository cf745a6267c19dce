"""`years` as one period or several, for every future or for one."""

import pytest
from support.study import CODE, last_run, make_cmip_study, metcal, rows_of, run, write_parameters

import metcal_core as mc
from metcal_core.study.parameters.load import load_parameters

EARLY, LATE = (2035, 2064), (2070, 2099)


@pytest.mark.parametrize(
    ("years", "of_ssp245", "of_ssp585"),
    [
        (None, [], []),
        ([2035, 2064], [EARLY], [EARLY]),
        ("2035-2064", [EARLY], [EARLY]),
        ([[2035, 2064]], [EARLY], [EARLY]),
        ([[2070, 2099], [2035, 2064], [2070, 2099]], [EARLY, LATE], [EARLY, LATE]),
        (["2035-2064", "2070-2099"], [EARLY, LATE], [EARLY, LATE]),
        ({"ssp585": [2035, 2064]}, [], [EARLY]),
        ({"ssp245": [2070, 2099], "ssp585": [[2035, 2064], [2070, 2099]]}, [LATE], [EARLY, LATE]),
    ],
)
def test_each_form_means_the_same_in_a_file_and_in_a_notebook(tmp_path, years, of_ssp245, of_ssp585):
    path = write_parameters(tmp_path, scenarios=["ssp245", "ssp585"], baseline_scenario="past", years=years)
    by_hand = mc.open_job({"output_dir": tmp_path, "years": years}).settings.changed(baseline_scenario="past")
    for settings in (load_parameters(path), by_hand):
        periods = [settings.periods_of(name) for name in ("past", "historical", "ssp245", "ssp585")]
        assert periods == [[], [], of_ssp245, of_ssp585]


@pytest.mark.parametrize(
    ("years", "words"),
    [
        (2050, "expected a first and a last year"),
        ([2035, 2064, 2099], "expected a first and a last year"),
        ([[2035, 2064], 2099], "expected a first and a last year"),
        ([], "expected a first and a last year"),
        ([[2064, 2035]], r"first and then a last year, not \[2064, 2035\]"),
        ({"ssp585": [[2035], [2070, 2099]]}, "years: ssp585: expected a first"),
        ({"ssp858": [2035, 2064]}, "ssp858 is not one of the scenarios"),
    ],
)
def test_what_is_no_period_is_refused(tmp_path, years, words):
    with pytest.raises(mc.MetcalError, match=words):
        load_parameters(write_parameters(tmp_path, years=years))


def test_setting_one_scenarios_years_cannot_drop_those_of_the_others(tmp_path):
    with pytest.raises(mc.MetcalError, match="for all futures at once"):
        load_parameters(write_parameters(tmp_path, years=[2035, 2064]), ["years.ssp585=[2070, 2099]"])


def future(folder, label):
    return folder / f"CESM2_{label}_{CODE}_calibrated.met"


@pytest.mark.slow
@pytest.mark.parametrize("calibrate", ["all", "delta_change"])
def test_each_period_is_what_it_would_be_alone_even_where_they_touch_or_overlap(tmp_path, calibrate):
    sites = [{"lat": -31.75, "lon": 117.6}]
    make_cmip_study(tmp_path, sites=sites, calibrate=calibrate, years=[[2035, 2036], [2037, 2038], [2036, 2037]])
    printed = run(tmp_path)
    assert all(f"ssp585, {span}" in printed for span in ("2035-2036", "2036-2037", "2037-2038"))
    assert "short periods" not in printed and not future(tmp_path / "out", "ssp585").exists()
    run(tmp_path, "years=[2036, 2037]", "output_dir=alone")
    assert rows_of(future(tmp_path / "out", "ssp585_2036-2037")) == rows_of(future(tmp_path / "alone", "ssp585"))
    results = mc.load_results(tmp_path / "out")["maxt"].squeeze().dropna("time", how="all")
    for span in ("2035-2036", "2036-2037", "2037-2038"):
        written = mc.read_met(future(tmp_path / "out", f"ssp585_{span}")).data["maxt"]
        assert results.sel(scenario=f"ssp585_{span}").dropna("time").values.tolist() == written.tolist()
        series = mc.load_series(tmp_path / "out")
        assert series.loc[series["scenario"] == f"ssp585_{span}", "maxt"].tolist() == written.tolist()


@pytest.mark.slow
def test_a_file_of_other_years_is_set_aside_and_unlike_futures_are_noted(tmp_path):
    sites = [{"lat": -31.75, "lon": 117.6}]
    make_cmip_study(tmp_path, scenarios=("ssp245", "ssp585"), sites=sites, years=[2035, 2036])
    assert "different years" not in run(tmp_path)
    path = future(tmp_path / "out", "ssp585")
    first = path.read_bytes()
    printed = run(tmp_path, "years={ssp245: [2035, 2036], ssp585: [2037, 2038]}")
    aside = last_run(tmp_path / "out")[0] / "set_aside"
    assert sorted(each.name for each in aside.iterdir()) == [path.with_suffix(".csv").name, path.name]
    assert (aside / path.name).read_bytes() == first and "made by an earlier run, for 2035-2036" in printed
    assert "different years (2035-2036 for CESM2 ssp245; 2037-2038 for CESM2 ssp585)" in printed
    assert "2037-2038 for ssp585" in next((tmp_path / "out").glob("*.md")).read_text(encoding="utf-8")
    assert "SET ASIDE" not in run(tmp_path, "years={ssp245: [2035, 2036], ssp585: [2037, 2038]}", "calibrate=all")
    refused = metcal("run", tmp_path, "--set", "years=[[2035, 2036], [2038, 2039]]")
    assert refused.exit_code == 2 and "asks for 2038-2039, but CESM2 ssp245 covers 2035-2038" in refused.output
