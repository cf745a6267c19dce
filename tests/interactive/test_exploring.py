"""Notebooks run by hand: on a study, on plain folders, and on the demo."""

import shutil

import nbformat
import pytest
from support.apsim import read_strictly
from support.study import (
    CODE,
    SITES,
    by_hand,
    contents,
    delivered,
    last_run,
    make_cmip_study,
    metcal,
    rows_of,
    run,
    write_run,
)

from metcal_core import fusion

pytestmark = pytest.mark.slow

FUTURE = f"CESM2_ssp585_{CODE}_calibrated.met"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    metcal("init", folder)
    make_cmip_study(folder, members=("r1i1p1f1", "r2i1p1f1"), member="r1i1p1f1", notebooks_dir="notebooks")
    run(folder)
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def explore(study, notebook="03_calibration", **parameters):
    """Run All in the study's own copy of a notebook. Nothing outside explore/ may change."""
    path, before = study / f"notebooks/{notebook}.ipynb", delivered(study)
    up = "../" * (1 + notebook.count("/"))
    done = by_hand(path, path.parent, study=f"{up}parameters.yaml", **parameters)
    assert delivered(study) == before
    return done


def test_one_edit_gives_the_batchs_files_from_the_batchs_caches(study):
    done = explore(study)
    assert not done.cause and "Executing" not in done.text and "Reading" not in done.text
    assert (study / "out/explore" / FUTURE).read_bytes() == (study / "out" / FUTURE).read_bytes()
    assert "results are unchanged" in done.text and not list(study.glob("out/explore/proxies/*_tasmax.csv"))


def test_another_method_at_a_site_picked_by_name(study):
    assert not explore(study, site="west", calibrate="all").cause
    (path,) = study.glob("out/explore/*ssp585*.met")
    assert "neg31.70_117.55" in path.name and "rain wet_day_delta" in path.read_text()
    assert metcal("verify", study / "out").exit_code == 0


def test_a_new_site_takes_one_run_and_gives_what_a_batch_would(study):
    lat, lon = SITES[2]
    done = explore(study, lat=lat, lon=lon, et0_method="fao56", elevation=250)
    assert not done.cause and len(list(study.glob("out/explore/notebooks/0[12]*"))) == 4
    assert "Executing" not in explore(study, lat=lat, lon=lon, et0_method="fao56", elevation=250).text
    run(study, f"sites=[{{lat: {lat}, lon: {lon}, elevation: 250}}]", "et0_method=fao56", "output_dir=other")
    assert contents(study / "other", "*.met") == contents(study / "out/explore", "*.met")
    again = explore(study, lat=lat, lon=lon, et0_method="fao56", elevation=900)
    assert again.text.count("Executing 02") == 2 and "Executing 01" not in again.text


def test_another_member_never_gets_the_cache_of_the_studys(study):
    assert not explore(study, member="r2i1p1f1").cause
    explored = study / "out/explore" / FUTURE
    assert "member r2i1p1f1, version v20190101" in explored.read_text()
    assert rows_of(explored) != rows_of(study / "out" / FUTURE)
    assert not explore(study).cause and explored.read_bytes() == (study / "out" / FUTURE).read_bytes()


@pytest.mark.parametrize(
    "notebook",
    ["01_vapour_pressure", "02_evaporation", "extras/compare_methods", "extras/point_retrieval", "extras/explore"],
)
def test_each_notebook_opens_the_study(study, notebook):
    done = explore(study, notebook)
    assert not done.cause and "SYNTHETIC_GCM" not in done.text


def test_the_ensemble_and_a_fused_reference_can_be_explored(study):
    for scenario in ("historical", "ssp585"):
        write_run(study / "CMIP6", scenario, model="MIROC6", seed=7)
    sources = fusion.demo_sources(study)[0]
    site = {"lat": SITES[0][0], "lon": SITES[0][1], "reference": "fusion", **sources}
    make_cmip_study(study, member="r1i1p1f1", models=["CESM2", "MIROC6"], sites=[site])
    run(study)
    assert not explore(study, "extras/ensemble", ddof=0).cause
    assert (study / "out/explore/ensemble/ssp585_statistics.csv").is_file()
    for key in ("method", "fusion_method"):
        shutil.rmtree(study / "out/explore/reference", ignore_errors=True)
        assert not explore(study, "extras/fusion", **{key: "kalman"}).cause
        assert "method kalman" in next(study.glob("out/explore/reference/*.met")).read_text()
    # The study's own fusion_method holds again, whatever an earlier exploration left.
    assert not explore(study).cause
    assert (study / "out/explore" / FUTURE).read_bytes() == (study / "out" / FUTURE).read_bytes()
    for archived in last_run(study / "out")[0].glob("notebooks/[ef]*"):
        assert "got the recorded bytes" in by_hand(archived, archived.parent).text


@pytest.mark.parametrize("place", [{}, {"lat": SITES[2][0], "lon": SITES[2][1]}])
def test_an_edited_formula_makes_every_scenarios_proxy(study, place):
    path, years = study / "notebooks/01_vapour_pressure.ipynb", {"ssp585": [2035, 2037]}
    assert not explore(study, "01_vapour_pressure", **place).cause
    path.write_bytes(path.read_bytes().replace(b"vp = mc.vapour_pressure(", b"vp = 0.85 * mc.vapour_pressure("))
    done = explore(study, years=years, **place)
    assert not done.cause and done.text.count("Executing 01") == 2
    site = place or {"lat": SITES[0][0], "lon": SITES[0][1], "name": "North"}
    run(study, f"years={years}", f"sites=[{site}]")
    for explored in study.glob("out/explore/*.met"):
        assert explored.read_bytes() == (study / "out" / explored.name).read_bytes()
    if not place:
        archived = next(min(study.glob("out/runs/*")).glob(f"notebooks/03*{CODE}*"))
        assert "got the recorded bytes" in by_hand(archived, archived.parent).text


def test_an_archive_that_cannot_be_reached_is_a_warning(study):
    assert "cmip6_dir: There is no folder" in explore(study, cmip6_dir="../CMIP6_nwe").text


def test_an_exploration_is_never_taken_for_the_users_own_files(study):
    for path in study.glob("out/proxies/*.csv"):
        if path.stem.rpartition("_")[2] in ("tasmax", "tasmin", "pr", "rsds", "hurs", "sfcWind"):
            shutil.copy(path, study / "met")
    shutil.rmtree(study / "out")
    make_cmip_study(study, cmip6_dir=None, input_dir=".")
    assert not explore(study, et0_method="fao56", elevation=250).cause
    run(study, "output_dir=other")
    assert "raw evap from simplified ET0" in (study / "other" / FUTURE).read_text()


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"site": "South"}, 'no site called "South". Its sites are North, West'),
        ({"lat": -31.8}, "both lat and lon"),
        ({"site": "North", "lat": -31.8, "lon": 117.65}, "either site"),
        ({"max_gap_days": 400}, "max_gap_days: expected less than or equal to 31"),
        ({"years": {"ssp858": [2035, 2036]}}, "ssp858 is not one of the scenarios"),
        ({"calibrate": {"vp": "quantile"}}, "Did you mean quantile_"),
    ],
)
def test_a_wrong_parameter_is_refused_as_in_a_batch(finished, parameters, words):
    assert words in explore(finished, **parameters).cause


def test_with_no_study_the_demo_says_so_and_names_the_study_beside_it(study):
    done = by_hand(study / "notebooks/01_vapour_pressure.ipynb", study / "notebooks")
    assert "This is the demo" in done.text and 'set study = "../parameters.yaml"' in done.text


def test_plain_folders_are_written_in_after_recorded_results_are_set_aside(study):
    folders = {"cmip6_dir": "../CMIP6", "input_dir": "../met", "output_dir": "../out", "plots": "none"}
    folders |= {"model": "CESM2", "baseline_scenario": "historical", "site_name": "North"}
    folders |= {"baseline_start": "1985-01-01", "baseline_end": "1988-12-31"}
    path, before = study / "notebooks/03_calibration.ipynb", contents(study / "out")
    assert "set aside" not in by_hand(path, path.parent, scenarios=["ssp585"], **folders).text
    assert contents(study / "out") == before
    done = by_hand(path, path.parent, scenarios=[], calibrate="all", **folders)
    assert "set aside" in done.text and f"perhaps with other settings: {FUTURE}" in done.text
    now, kept = contents(study / "out"), contents(study / "out/set_aside")
    changed = {name.name: data for name, data in before.items() if now[name] != data}
    assert changed == {name.name: data for name, data in kept.items()} and len(changed) > 3
    assert "rain wet_day_delta" in (study / "out" / FUTURE.replace("ssp585", "historical")).read_text()
    read_strictly(study / "out" / FUTURE)


def test_saving_a_template_after_exploring_does_not_outdate_the_batch(study):
    path = study / "notebooks/03_calibration.ipynb"
    path.write_bytes(path.read_bytes().replace(b"study = None", b"study = '../parameters.yaml'"))
    notebook = by_hand(path, path.parent).notebook
    notebook.cells.append(nbformat.v4.new_code_cell(""))
    nbformat.write(notebook, path)
    assert "2 unchanged and skipped" in run(study)
    assert "2 of 2 jobs finished" in run(study, "co2=true") and "co2" in read_strictly(study / "out" / FUTURE)[1]


def test_03_says_when_it_passes_over_a_proxy_that_was_made_by_hand(study):
    explore(study, "02_evaporation")
    assert "by hand" not in explore(study).text
    shown = explore(study, "02_evaporation", et0_method="fao56", elevation=300).text
    assert "observed: SILO" in shown  # the study has "plots: none"
    assert "made by hand for historical (fao56 ET0) is not used" in explore(study).text
    assert "by hand" not in explore(study, et0_method="fao56", elevation=300).text


def test_point_retrieval_names_the_folder_that_has_the_files(study):
    reused = explore(study, "extras/point_retrieval", calibrate="all").text
    assert f'in "{study / "out/proxies"}"' in reused and "It wrote nothing" in reused
    assert '"calibrate" is not used by this notebook' in reused
    made = explore(study, "extras/point_retrieval", member="r2i1p1f1").text
    assert f'in "{study / "out/explore/proxies"}"' in made and "Its files are in" in made


def test_one_name_serves_for_a_list_and_a_key_that_is_not_used_is_named(study):
    assert not explore(study, "extras/compare_methods", variables="vp").cause
    assert '"model" is not used by this notebook' in explore(study, "extras/explore", model="CESM2").text
    path = study / "notebooks/extras/chm_export.ipynb"
    done = by_hand(path, study, files=f"out/{FUTURE}", years=[2035, 2036])
    assert not done.cause and '"years" is not used by this notebook' in done.text and done.text.count("WARNING") == 1
    path = study / "notebooks/extras/ensemble.ipynb"
    done = by_hand(path, study, study=None, scenarios="ssp585", models=["SYNTHETIC_A"], plots="none")
    assert not done.cause and '"models" is not used by this notebook' in done.text
