"""metcal clean, and what a user may delete by hand."""

import json
import shutil
import warnings
import zipfile

import pytest
import yaml
from support.editing import open_and_save
from support.study import (
    CODE,
    RELEASES,
    SITES,
    broken_links,
    contents,
    finished_studies,
    last_run,
    make_cmip_study,
    metcal,
    released_study,
    run,
    write_parameters,
    write_run,
)

import metcal_core as mc

slow = pytest.mark.slow
NORTH, WEST = ({"lat": lat, "lon": lon} for lat, lon in SITES[:2])
KEYS = {"models": ["CESM2", "MIROC6"], "baseline_scenario": "historical", "scenarios": ["ssp245", "ssp585"]}
KEYS |= {"sites": [NORTH, WEST], "years": {"ssp585": [[2035, 2036], [2037, 2038]]}}
FEWER = {"models": ["CESM2"], "scenarios": ["ssp585"], "sites": [NORTH], "years": {"ssp585": [2035, 2038]}}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    make_cmip_study(folder, **KEYS)
    for scenario in ("historical", "ssp245", "ssp585"):
        write_run(folder / "CMIP6", scenario, model="MIROC6", seed=7)
    run(folder)
    return folder


def clean(study, *options, status=0):
    result = metcal("clean", study, *options)
    assert result.exit_code == status, result.output
    return result.output


def outside_the_runs(output_dir):
    return {name for name in contents(output_dir) if name.parts[0] != "runs"}


def assert_whole(study, output_dir):
    assert not broken_links(output_dir)
    assert metcal("verify", output_dir).exit_code == 0
    assert metcal("bundle", output_dir, "--to", study / "bundle.zip").exit_code == 0
    with warnings.catch_warnings(action="error"):
        mc.load_summary(output_dir), mc.load_changes(output_dir)
        return mc.load_results(output_dir, raw=True)


@slow
def test_it_leaves_just_the_files_of_a_fresh_run(study):
    write_parameters(study, **KEYS | FEWER)
    assert '"metcal clean" removes them' in run(study)
    before = contents(study)
    listed = clean(study)
    assert contents(study) == before and "Nothing was removed" in listed and " kB  " in listed
    for name in (f"MIROC6_ssp245_{CODE}", f"CESM2_ssp245_{CODE}", "CESM2_historical_neg31.70_117.55"):
        assert f"{name}_calibrated.met" in listed
    clean(study, "--yes")
    assert contents(study / "out/runs") == {
        n.relative_to("out/runs"): b for n, b in before.items() if "runs" in n.parts
    }
    run(study, "output_dir=fresh")
    kept = {name for name in outside_the_runs(study / "out") if name.parts[:2] != (".metcal", "steps")}
    assert kept == {name for name in outside_the_runs(study / "fresh") if name.parts[:2] != (".metcal", "steps")}
    assert not list(study.glob("out/.metcal/steps/*MIROC6*")) and not (study / "out/diagnostics/MIROC6").exists()
    assert assert_whole(study, study / "out")["maxt"].shape[:3] == (1, 2, 1)
    assert "There is nothing to remove" in clean(study) and "1 unchanged and skipped" in run(study)


@slow
def test_it_removes_nothing_that_was_edited_or_that_metcal_did_not_write(study):
    mine = [f"MIROC6_ssp245_{CODE}_calibrated.met", f"proxies/MIROC6_ssp245_{CODE}_pr.csv", "mine_calibrated.met"]
    mine += ["notes.txt", "reference/SILO.met", "downloads/a.nc", f"diagnostics/MIROC6/{CODE}/mine.png"]
    first = last_run(study / "out")[0]
    edited, opened = sorted(first.glob("notebooks/03*MIROC6*"))
    mine += [edited, first / "notes.docx", first / "set_aside/mine.met"]
    for name in mine:
        (study / "out" / name).parent.mkdir(exist_ok=True)
        (study / "out" / name).write_text("mine")
    open_and_save(opened)
    write_parameters(study, **KEYS | FEWER)
    run(study)
    printed = clean(study, "--yes", "--old-runs")
    assert all((study / "out" / name).read_text() == "mine" for name in mine) and not opened.exists()
    assert "These stay" in printed and mine[0] in printed
    note = (study / "out/EARLIER_RESULTS.txt").read_text().splitlines()
    assert [line.partition(":")[0] for line in note[2:]] == [mine[0], mine[2]]


@slow
def test_stale_files_go_and_those_that_were_only_left_out_stay(study):
    changed = KEYS | {"years": KEYS["years"] | {"ssp245": [2035, 2037]}}
    write_parameters(study, **changed)
    assert f"metcal clean {study / 'parameters.yaml'}" in run(study, "models=CESM2", f"sites=[{NORTH}]")
    stale = set(study.glob("out/*_ssp245_*")) - set(study.glob(f"out/CESM2_ssp245_{CODE}*"))
    before = set(study.glob("out/*.*"))
    # Once the key is put back, they are current again.
    write_parameters(study, **KEYS)
    assert "Changed since run" in clean(study, "--yes") and set(study.glob("out/*.*")) == before
    write_parameters(study, **changed)
    clean(study, "--yes", "--old-runs")
    reports = set(before) - {study / f"out/calibration_report_CESM2_{CODE}.md"}
    gone = stale | {path for path in reports if path.suffix in (".md", ".txt")}
    assert before - set(study.glob("out/*.*")) == gone and len(stale) == 6
    assert assert_whole(study, study / "out")["maxt"].shape[:3] == (2, 3, 2)
    assert "Reading NetCDF" in run(study) and "SET ASIDE" not in run(study)


@slow
def test_old_runs_go_but_for_the_notebooks_that_the_latest_links_to(study):
    run(study)
    write_parameters(study, **KEYS | {"sites": [NORTH, WEST | {"name": "West"}]})
    run(study)
    first, second, third = sorted(study.glob("out/runs/*"))
    shutil.copytree(second, study / "out/runs/as published")
    assert "Records of earlier runs" not in clean(study)
    clean(study, "--yes", "--old-runs")
    assert not second.exists() and not list(first.glob("*.*")) and (study / "out/runs/as published/index.html").exists()
    shutil.rmtree(study / "out/runs/as published")
    assert_whole(study, study / "out")
    assert "4 unchanged and skipped" in run(study) and third.exists()


@slow
@pytest.mark.parametrize("deleted", ["proxies", "run"])
def test_proxies_or_an_older_run_may_be_deleted(study, deleted):
    first = last_run(study / "out")[0]
    run(study, "models=CESM2")
    weather, files = mc.load_results(study), contents(study / "out", "*_calibrated.*")
    shutil.rmtree(study / "out/proxies" if deleted == "proxies" else first)
    verified = metcal("verify", study / "out")
    assert verified.exit_code == 0 and "Not checked" in verified.output
    with warnings.catch_warnings(action="error"):
        assert mc.load_results(study).equals(weather) and len(mc.load_series(study, CODE)) == 3 * 1461
    if deleted == "proxies":
        with pytest.warns(UserWarning, match="raw weather of 16 files was deleted"):
            assert mc.load_results(study, raw=True).equals(weather)
    assert "NOT OF THIS RUN" not in run(study, "models=CESM2") and mc.load_results(study).equals(weather)
    assert "SET ASIDE" not in run(study) and contents(study / "out", "*_calibrated.*") == files


@slow
def test_the_folder_leads_to_its_latest_run_and_a_users_page_is_left_alone(study):
    run(study)
    assert f'url=runs/{last_run(study / "out")[0].name}/index.html"' in (study / "out/index.html").read_text()
    (study / "out/index.html").write_text("mine")
    run(study)
    assert (study / "out/index.html").read_text() == "mine"


@slow
def test_a_bundle_has_the_parameter_file_without_its_paths(study):
    path = write_parameters(study, **KEYS | {"cmip6_dir": str(study / "CMIP6"), "input_dir": f"../{study.name}/met"})
    path.write_text("# For Jo. It was D:\\Clients\\Secret Farm\\CMIP6\n" + path.read_text())
    run(study, "models=CESM2")
    metcal("bundle", study / "out", "--to", study / "b.zip")
    with zipfile.ZipFile(study / "b.zip") as bundle:
        text = bundle.read(f"runs/{last_run(study / 'out')[0].name}/parameters.yaml").decode()
        manifest = json.loads(bundle.read(f"runs/{last_run(study / 'out')[0].name}/manifest.json"))
    assert "# For Jo" in text and "Secret" not in text and study.name not in text and not manifest["earlier_runs"]
    assert yaml.safe_load(text)["models"] == KEYS["models"] and yaml.safe_load(text)["cmip6_dir"] == "[cmip6_dir]"


@pytest.mark.parametrize("name", ["parameters", "downloaded", "gridded", "fused"])
@pytest.mark.parametrize("release", RELEASES[1:], ids=["0.2", "0.3"])
def test_an_earlier_releases_finished_study_loses_nothing(release, name, tmp_path):
    before = contents(finished_studies(release, tmp_path))
    clean(tmp_path / f"{name}.yaml", "--yes", "--old-runs")
    after = contents(tmp_path)
    assert {name: after[name] for name in before} == before
    assert mc.load_results(tmp_path / f"{name}.yaml")["maxt"].count() > 0


@slow
@pytest.mark.parametrize("release", RELEASES, ids=["0.1", "0.2", "0.3"])
def test_an_earlier_releases_run_can_be_cleaned_away(release, tmp_path):
    released_study(tmp_path) if release == RELEASES[0] else finished_studies(release, tmp_path)
    old, manifest = last_run(tmp_path / "out")
    keys = yaml.safe_load((tmp_path / "parameters.yaml").read_text())
    (tmp_path / "parameters.yaml").write_text(yaml.safe_dump(keys | {"models": keys["models"][:1]}))
    run(tmp_path)
    clean(tmp_path, "--yes", "--old-runs")
    dropped = manifest["jobs"][-1]["model"]
    # The samples' notebooks were given this folder's path, so they count as edited.
    assert not (old / "manifest.json").exists() and not list(tmp_path.glob(f"out/**/*{dropped}_*.[mcj]*"))
    assert_whole(tmp_path, tmp_path / "out")


@slow
def test_results_that_could_not_be_made_again_stay(study):
    shutil.rmtree(study / "CMIP6/MIROC6"), shutil.rmtree(study / "out/proxies")
    assert "inputs that are gone" in run(study, "models=CESM2")
    clean(study, "--yes", "--old-runs")
    assert len(list(study.glob("out/MIROC6*.met"))) == 8


@slow
def test_what_was_set_aside_of_another_study_stays(study):
    other = shutil.copy(study / "parameters.yaml", study / "other.yaml")
    for _ in range(2):
        metcal("run", other, "--set", "co2=true", "--set", "models=CESM2", "--set", f"sites=[{NORTH}]", "--workers", 1)
    theirs = set(study.glob("out/runs/*/set_aside/*.met"))
    clean(other, "--yes", "--old-runs", "--set", "co2=true")
    assert len(theirs) == 4 and all(path.exists() for path in theirs)
