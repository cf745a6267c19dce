"""A file is current if a run of the whole study would leave it as it is."""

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
    run,
    write_parameters,
    write_references,
    write_run,
)

import metcal_core as mc
from metcal_core import demo
from metcal_core.batch.plan.templates import read_templates
from metcal_core.batch.run import staleness
from metcal_core.sources.resolver import Resolver
from metcal_core.study.parameters.load import load_parameters

pytestmark = pytest.mark.slow
NORTH = {"name": "North", "lat": SITES[0][0], "lon": SITES[0][1]}
KEYS = {"models": ["CESM2", "MIROC6"], "baseline_scenario": "historical", "scenarios": ["ssp245", "ssp585"]}
KEYS |= {"sites": [NORTH], "member": "r1i1p1f1"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    make_cmip_study(folder, **KEYS)
    for scenario in ("historical", "ssp245", "ssp585"):
        for seed, member in enumerate(["r1i1p1f1", "r2i1p1f1"], 7):
            write_run(folder / "CMIP6", scenario, member, model="MIROC6", seed=seed)
    run(folder)
    return folder


def outdated(folder, **changes):
    """The reason for each .met file that is out of date once these keys have changed, by its model and scenario."""
    study = load_parameters(write_parameters(folder, **KEYS | changes))
    results = staleness.Review(study, Resolver(), read_templates(study.notebooks_dir), {}).earlier_results()
    found = [result for result in results if result.path.suffix == ".met" and result.reason]
    return {result.path.name.removesuffix(f"_{CODE}_calibrated.met"): result.reason for result in found}


def loaded(given):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = mc.load_results(given)["maxt"].count("time").to_series()
    return {f"{model}_{scenario}" for model, scenario, _ in counts[counts > 0].index}, [str(w.message) for w in caught]


def test_they_hold_while_nothing_that_shapes_the_weather_has_changed(study):
    assert not outdated(study) and not outdated(study, plots="summary", cell_timeout=5, figure_format="pdf")
    assert not outdated(study, scenarios=["ssp585"], models=["MIROC6"])
    (study / "CMIP6").rename(study / "archive")
    assert not outdated(study, cmip6_dir="archive", proxy_dir="elsewhere")
    shutil.rmtree(study / "out/proxies"), shutil.rmtree(study / "out/.metcal")
    assert not outdated(study, cmip6_dir="archive")


@pytest.mark.parametrize(
    ("changes", "words", "count"),
    [
        ({"max_gap_days": 9}, "other settings (max_gap_days)", 6),
        ({"season": [11, 3]}, "other settings (season)", 6),
        ({"years": {"historical": [1985, 1988]}}, "other settings (years)", 6),
        ({"years": {"ssp585": [2035, 2036]}}, "other settings (years)", 2),
        ({"models": ["CESM2", {"name": "MIROC6", "member": "r2i1p1f1"}]}, "other settings (member)", 3),
        ({"sites": [NORTH | {"name": "South"}]}, "other settings (site_name)", 6),
        ({"baseline_scenario": "obs"}, "other settings (baseline_scenario)", 6),
    ],
)
def test_each_change_outdates_just_the_files_that_it_bears_on(study, changes, words, count):
    reasons = outdated(study, **changes)
    assert len(reasons) == count and all(words in reason for reason in reasons.values())


def test_other_code_an_edited_notebook_and_an_edited_file(study, monkeypatch):
    (study / f"out/CESM2_ssp245_{CODE}_calibrated.met").write_text("mine")
    assert outdated(study) == {"CESM2_ssp245": staleness.UNRECORDED}
    metcal("init", study)
    path = study / "notebooks/01_vapour_pressure.ipynb"
    path.write_text(path.read_text("utf-8").replace("vp = ", "vp = 0.97 * "), "utf-8")
    assert "other notebooks" in outdated(study, notebooks_dir="notebooks")["MIROC6_ssp585"]
    monkeypatch.setattr(staleness, "code_digest", lambda: "newer")
    assert "other versions of metcal" in outdated(study)["MIROC6_ssp585"]


def test_years_that_change_between_runs_of_one_scenario_at_a_time(study):
    write_parameters(study, **KEYS, years={"ssp245": [2035, 2037], "ssp585": [2035, 2037]})
    run(study, "scenarios=[ssp245]", "models=CESM2")
    assert loaded(study)[0] == {"CESM2_historical", "CESM2_ssp245", "MIROC6_historical"}


def test_a_member_that_changes_while_another_model_is_run(study):
    write_parameters(study, **KEYS | {"models": ["CESM2", {"name": "MIROC6", "member": "r2i1p1f1"}]})
    assert "other settings (member)" in run(study, "models=CESM2")
    assert loaded(study)[0] == {"CESM2_historical", "CESM2_ssp245", "CESM2_ssp585"}


def test_an_ensemble_is_outdated_by_a_model_that_it_lacks(study):
    write_parameters(study, **KEYS | {"models": ["CESM2", "MIROC6", {"name": "Again", "model": "CESM2"}]})
    assert "ensemble on disk was out of date" in run(study, "models=CESM2") and not list(study.glob("out/ensemble/*"))


@pytest.mark.parametrize("form", ["netcdf", "csv"])
def test_one_scenario_alone_has_the_baseline_of_the_whole_study(tmp_path, form):
    write_references(tmp_path / "met", SITES[:1], years=36)
    for seed, (scenario, first) in enumerate({"historical": 2011, "ssp370": 2015, "ssp585": 2015}.items()):
        points = demo.synthetic_points("obs", years=4, seed=seed).iloc[:1461]
        points.index = pd.date_range(f"{first}-01-01", periods=1461, name="date")
        for variable, series in points.items():
            if form == "csv":
                series.rename("value").to_csv(tmp_path / f"met/GCM_{scenario}_{CODE}_{variable}.csv")
            else:
                demo.write_grid(
                    tmp_path / f"CMIP6/{variable}_day_GCM_{scenario}_r1i1p1f1.nc", variable, series, cells=3
                )
    keys = {"models": ["GCM"], "scenarios": ["ssp370", "ssp585"], "baseline_start": 2011, "baseline_end": 2016}
    write_parameters(tmp_path, **keys, baseline_scenario="historical", cmip6_dir="CMIP6" if form == "netcdf" else None)
    run(tmp_path)
    whole = contents(tmp_path / "out", "*_calibrated.csv")
    assert "NOT OF THIS RUN" not in run(tmp_path, "scenarios=[ssp585]")
    assert contents(tmp_path / "out", "*_calibrated.csv") == whole and len(loaded(tmp_path)[0]) == 3
    assert "continued by ssp370" in (tmp_path / f"out/GCM_historical_{CODE}_calibrated.met").read_text()
    # With the other order ssp585 continues it, so the fit of ssp370 is no longer the baseline's.
    text = (tmp_path / "parameters.yaml").read_text()
    (tmp_path / "parameters.yaml").write_text(text.replace("- ssp370\n- ssp585", "- ssp585\n- ssp370"))
    run(tmp_path, "scenarios=[ssp585]")
    assert loaded(tmp_path)[0] == {"GCM_historical", "GCM_ssp585"}


def test_a_parameter_file_never_gives_the_weather_of_another(study):
    west = {"lat": SITES[1][0], "lon": SITES[1][1]}
    mine = write_parameters(study, **KEYS).read_text()
    other = write_parameters(study, **KEYS | {"sites": [west], "models": ["CESM2"]}).rename(study / "b.yaml")
    (study / "parameters.yaml").write_text(mine)
    with pytest.raises(mc.MetcalError, match="has no run"):
        mc.load_results(other)
    metcal("run", other, "--workers", 1)
    assert mc.load_results(other)["site"].values.tolist() == ["neg31.70_117.55"]
    assert mc.load_results(study / "parameters.yaml")["site"].values.tolist() == ["North"]
    assert set(mc.load_summary(mc.find_results(study / "parameters.yaml"))["site"]) == {CODE}
    assert len(mc.load_results(study / "out")["site"]) == 2
    before = contents(study / "out")
    for path in (other, study / "parameters.yaml"):
        metcal("clean", path, "--yes", "--old-runs")
    assert contents(study / "out") == before

    other.write_text(mine + "co2: true\n")
    metcal("run", other, "--set", "models=CESM2", "--workers", 1)
    with pytest.raises(mc.MetcalError, match="no longer as it was"):
        mc.load_results(study / "parameters.yaml")


def test_loaders_and_exports_say_when_keys_or_a_reference_have_changed_since_the_run(study):
    path = study / "parameters.yaml"
    path.write_text("# A remark\n" + path.read_text())
    assert not loaded(path)[1] and not loaded(path.rename(study / "renamed.yaml"))[1]
    write_parameters(study, **KEYS, co2=True)
    reference = correct_reference(study)
    assert (
        f"parameters.yaml, {reference.name}. Run the study again." in loaded(path)[1][0] == loaded(study / "out")[1][0]
    )
    assert (
        "Changed since run"
        in metcal("export", "netcdf", study / "out/CESM2_ssp585*.met", "--to", study / "a.nc").output
    )


def test_what_a_killed_run_set_aside_is_told_by_the_next(study):
    killed = study / "out/runs/20981231T000000Z/set_aside"
    killed.mkdir(parents=True)
    (killed / "mine_calibrated.met").write_text("mine")
    assert "was killed or is still going" in loaded(study)[1][0]
    words = "It had moved mine_calibrated.met to runs/20981231T000000Z/set_aside"
    assert words in run(study) and words in (last_run(study / "out")[0] / "index.html").read_text("utf-8")
    assert words not in run(study)


@pytest.mark.parametrize("slip", ["reference", "netcdf"])
def test_a_file_that_cannot_be_read_stops_the_run_before_any_result_is_lost(study, slip):
    path = next(study.glob(f"met/*{CODE}.met" if slip == "reference" else "CMIP6/MIROC6/ssp585/r1*/*/pr_*"))
    path.write_text("<!DOCTYPE html>\n<html><body>Request Rejected</body></html>")
    before = contents(study / "out", "[!.]*.*[!n]") | contents(study / "out/runs")
    printed = run(study, status=2)
    assert path.name in printed and "the results are as they were" in printed
    assert contents(study / "out", "[!.]*.*[!n]") | contents(study / "out/runs") == before


@pytest.mark.parametrize("form", ["points", "raw"])
def test_a_year_that_the_users_own_files_lack_stops_the_run_too(study, form):
    for path in study.glob("out/proxies/CESM2*.met" if form == "raw" else "out/proxies/CESM2*.csv"):
        if form == "raw" or ("proxy" not in path.name and not path.stem.endswith(CODE)):
            shutil.copy(path, study / "met")
    keys = KEYS | {"models": ["CESM2"], "cmip6_dir": None, "output_dir": "own", "member": None}
    write_parameters(study, **keys)
    run(study)
    before = contents(study / "own")
    write_parameters(study, **keys, years=[2035, 2046])
    assert "years asks for 2035-2046" in run(study, status=2) and contents(study / "own") == before
    assert "WILL FAIL" in metcal("run", study, "--dry-run").output
