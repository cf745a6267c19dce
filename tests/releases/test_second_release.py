"""What release 8130e42 stored, and what was written against it, still works. Never edit formats/: add a folder."""

import json
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr
from support.study import CODE, SECOND_RELEASE, by_hand, contents, last_run, metcal, second_release_studies

import metcal_core as mc
from metcal_core import chm
from metcal_core.batch.parameters.load import load_parameters
from metcal_core.fusion import services
from metcal_core.provenance.runs import read_run
from metcal_core.variables import MET_VARIABLES

OUTPUTS = {"parameters": "out", "downloaded": "downloaded", "gridded": "gridded", "fused": "fused"}


@pytest.fixture
def folder(tmp_path):
    return second_release_studies(tmp_path)


def weather_and_tables(output_dir):
    files = contents(output_dir, "*.met") | contents(output_dir, "*.csv") | contents(output_dir, "*_fit_*.json")
    return {name: data for name, data in files.items() if name.parts[0] not in ("runs", "reference")}


def test_a_parameter_file_with_every_key():
    parameters = load_parameters(SECOND_RELEASE / "parameters.yaml")
    settings = parameters.settings_of(parameters.models[1], parameters.sites[0])
    assert (settings.archive_model, settings.prefer, settings.elevation) == ("GCM", ["WRF412R3", "gn"], 250)
    assert settings.accept == ["rain_total", "spikes", "totals"] and len(settings.reference) == 2


@pytest.mark.parametrize("name", ["parameters", "downloaded"])
def test_its_caches_and_saved_fits_give_the_weather_that_it_delivered(folder, name):
    job, output_dir = mc.open_job({"study": folder / f"{name}.yaml"}), folder / OUTPUTS[name]
    fits = {v: mc.load_fit(next(output_dir.rglob(f"{job.name}_fit_{v}.json"))) for v in MET_VARIABLES}
    for scenario, weather in mc.load_raw(job, job.settings.all_scenarios).items():
        again = mc.apply_fits(fits, weather.data, latitude=job.lat)[0][list(fits)].round(1)
        delivered = mc.read_met(output_dir / job.calibrated_path(scenario).name).data[list(fits)]
        pd.testing.assert_frame_equal(again, delivered, check_freq=False)
    assert not list(output_dir.glob("explore/proxies/*_points.json"))


def test_its_run_loads_whole(folder):
    run_dir = last_run(folder / "out")[0]
    summary, recorded = mc.load_summary(run_dir), pd.read_csv(run_dir / "summary.csv")
    assert list(summary) == list(recorded) and summary["warnings"].tolist() == recorded["warnings"].tolist()
    assert summary["verdict"].tolist() == recorded["verdict"].tolist()
    results = mc.load_results(run_dir, raw=True, reference=True)
    assert results["maxt"].count() == results["maxt_raw"].count() == 2 * (730 + 731)


def test_its_bundle_verifies():
    result = metcal("verify", SECOND_RELEASE / "bundle.zip")
    assert result.exit_code == 0 and "Verdict: Use with care" in result.output


def test_its_ledger_still_counts_against_open_meteos_limit(folder, monkeypatch):
    ledger = folder / "fused/reference/.metcal/open_meteo_calls.json"
    ((booked, _),) = json.loads(ledger.read_text())["calls"]
    monkeypatch.setattr(time, "time", lambda: booked + 100)
    with pytest.raises(mc.MetcalError, match="5,000 calls is used up"):
        services.spend_calls(ledger, 4_600)


def test_its_daily_netcdf_has_the_layout_of_todays(folder):
    chm.export_netcdf(list(folder.glob("out/CESM2_ssp585*.met")), folder / "again.nc")
    xr.testing.assert_equal(xr.load_dataset(folder / "again.nc"), xr.load_dataset(SECOND_RELEASE / "daily.nc"))


@pytest.mark.slow
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_finished_study_reruns_to_the_same_bytes_without_reading_or_downloading(folder, name):
    """No server has an address here, so a download would fail."""
    output_dir = folder / OUTPUTS[name]
    first, before = last_run(output_dir)[0], weather_and_tables(output_dir)
    result = metcal("run", folder / f"{name}.yaml", "--workers", 1)
    assert result.exit_code == 0, result.output
    assert not any(words in result.output for words in ("Reading NetCDF", "Downloading", "Getting", "SET ASIDE"))
    assert weather_and_tables(output_dir) == before
    for record in ("summary.csv", "indicators.csv", "methods.txt"):
        assert (last_run(output_dir)[0] / record).read_bytes() == (first / record).read_bytes()


@pytest.mark.slow
def test_its_script_and_templates_write_the_same_bytes_in_a_batch(folder):
    shutil.copytree(SECOND_RELEASE / "templates", folder / "notebooks")
    command = [sys.executable, SECOND_RELEASE / "run_batch.py", folder / "parameters.yaml", "--workers", "1"]
    subprocess.run([*command, "--set", "notebooks_dir=notebooks", "--set", "output_dir=again"], check=True)
    assert weather_and_tables(folder / "again") == weather_and_tables(folder / "out")
    assert contents(folder / "again", "*.md") == contents(folder / "out", "*.md")
    assert mc.load_summary(folder / "again").equals(mc.load_summary(folder / "out"))


@pytest.mark.slow
@pytest.mark.parametrize("template", sorted(SECOND_RELEASE.glob("templates/**/*.ipynb")), ids=lambda path: path.stem)
def test_its_templates_open_its_studies(template, folder):
    study = folder / ("fused.yaml" if template.stem == "fusion" else "parameters.yaml")
    assert not by_hand(template, folder, study=str(study)).cause


@pytest.mark.slow
@pytest.mark.parametrize("output_dir", ["out", "downloaded"])
def test_its_archived_notebooks_restore_its_weather(folder, output_dir):
    lost = {path: path.read_bytes() for path in (folder / output_dir).glob("*_calibrated.met")}
    for path in lost:
        path.unlink()
    for path in sorted(last_run(folder / output_dir)[0].glob("notebooks/*")):
        done = by_hand(path, path.parent)
        assert not done.cause and (path.name.startswith("ensemble") or "got the recorded bytes" in done.text)
    assert {path: path.read_bytes() for path in lost} == lost


@pytest.mark.slow
def test_its_archived_fusion_runs(folder):
    path = next(folder.glob(f"fused/runs/*/notebooks/fusion_{CODE}.ipynb"))
    assert not by_hand(path, path.parent).cause


def test_a_run_whose_notebook_gave_details_of_its_own_still_opens(folder):
    run_dir, manifest = last_run(folder / "out")
    manifest["jobs"][0]["result"] = {"baseline": [1985, 1988], "season": "winter", "rmse": 0.3}
    (run_dir / "manifest.json").write_text(json.dumps(manifest))
    assert set(mc.load_summary(run_dir)["status"]) == {"done"}
    kept = read_run(run_dir).manifest.jobs[0].result.plain()
    assert kept == {"own_baseline": [1985, 1988], "own_season": "winter", "rmse": 0.3}
