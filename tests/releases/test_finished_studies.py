"""What 0.2 and 0.3 stored, and what was written against them, still works. Never edit formats/: add a folder."""

import io
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support.study import (
    CODE,
    SECOND_RELEASE,
    THIRD_RELEASE,
    by_hand,
    contents,
    finished_studies,
    last_run,
    metcal,
    rows_of,
)

import metcal_core as mc
from metcal_core import chm
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.extras.fusion import services
from metcal_core.io.disk import sha256_of
from metcal_core.provenance.runs import read_run
from metcal_core.study.parameters.load import load_parameters

OUTPUTS = {"parameters": "out", "downloaded": "downloaded", "gridded": "gridded", "fused": "fused"}
# What docs/upgrading.md gives for 0.2's `calibrate: all`.
EARLIER_ALL = (
    "calibrate={maxt: smooth_quantile_delta, mint: smooth_quantile_delta, radn: quantile_delta, rain: bounded_rain, "
    "vp: mean_variance_delta, evap: quantile_delta}"
)
# A temperature fit holds every digit of a matrix product, which depends on the processor. The samples were made with
# AVX-512, and these are the digests of what those releases' own code writes for the same study with AVX2.
FITS = json.loads(Path(__file__).with_name("temperature_fits.json").read_text())
SAMPLE_OF_AVX2_FIT = {fit["avx2"]: fit["avx512"] for fit in FITS.values()}


only_the_second = pytest.mark.parametrize("release", [SECOND_RELEASE], ids=["0.2"])


@pytest.fixture(params=[SECOND_RELEASE, THIRD_RELEASE], ids=["0.2", "0.3"])
def release(request):
    return request.param


@pytest.fixture
def folder(release, tmp_path):
    return finished_studies(release, tmp_path)


def same_methods(release):
    """The options with which today's run has the methods of that release's `calibrate: all`."""
    return ["--set", EARLIER_ALL] if release == SECOND_RELEASE else []


def in_an_earlier_version(content):
    """With its number, and without the line of a header that gives the verdict."""
    content = re.sub(rb"!metcal: verdict: .*\n", b"", content)
    return content.replace(f"metcal {mc.__version__}".encode(), b"metcal 0.1.0")


def weather_and_tables(output_dir, release):
    files = contents(output_dir, "*.met") | contents(output_dir, "*.csv") | contents(output_dir, "*_fit_*.json")
    files = {name: data for name, data in files.items() if not name.name.endswith("_by_year.csv")}
    files = {name: data for name, data in files.items() if name.parts[0] not in ("runs", "reference")}
    return {name: as_released(name, data, release) for name, data in files.items()}


def as_released(path, content, release):
    content = in_an_earlier_version(content)
    if path.match("*_fit_*.json"):
        digest = sha256_of(content)
        return SAMPLE_OF_AVX2_FIT.get(digest, digest)
    return as_the_second_release(path, content) if release == SECOND_RELEASE else content


def as_the_second_release(path, content):
    """Without the deficit's signal, the thresholds and collections cited, and the intervals and noise."""
    content = content.removeprefix(b"\xef\xbb\xbf")  # the mark for Excel
    if path.name.endswith("_climate_signal.csv"):
        return [line for line in content.splitlines() if b",vpd," not in line]
    if path.name.endswith("indicators.csv"):
        table = pd.read_csv(io.BytesIO(content))
        of_counts = table["indicator"].str.contains("frost|heat")
        table.loc[of_counts, ["low", "high"]] = None
        return table.drop(columns=["noise", "exceeds_noise"], errors="ignore").to_csv()
    if path.name.endswith("_statistics.csv"):
        return pd.read_csv(io.BytesIO(content), usecols=lambda name: "clearly" not in name).to_csv()
    if path.name == "methods.txt":
        added = rb" Frost days had a minimum.*| The projections are from .*?\d\)\.|\n(Eyring V|Thrasher B|Irving D).*\n"
        on_damping = rb" In months in which the model's baseline was too small.*?means\."
        return re.sub(on_damping, b"", re.sub(added, b"", content))
    return content


def test_a_parameter_file_with_every_key(release):
    parameters = load_parameters(release / "parameters.yaml")
    settings = parameters.settings_of(parameters.models[1], parameters.sites[0])
    assert (settings.archive_model, settings.prefer, settings.elevation) == ("GCM", ["WRF412R3", "gn"], 250)
    since_the_second = ["edited_notebooks"] if release == THIRD_RELEASE else []
    assert settings.accept == [*since_the_second, "rain_total", "spikes", "totals"] and len(settings.reference) == 2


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


def test_its_bundle_verifies(release):
    result = metcal("verify", release / "bundle.zip")
    assert result.exit_code == 0 and "Verdict: Use with care" in result.output


def test_its_ledger_still_counts_against_open_meteos_limit(folder, monkeypatch):
    ledger = folder / "fused/reference/.metcal/open_meteo_calls.json"
    ((booked, _),) = json.loads(ledger.read_text())["calls"]
    monkeypatch.setattr(time, "time", lambda: booked + 100)
    with pytest.raises(mc.MetcalError, match="5,000 calls is used up"):
        services.spend_calls(ledger, 4_600)


def test_its_daily_netcdf_has_the_layout_of_todays(release, folder):
    chm.export_netcdf(list(folder.glob("out/CESM2_ssp585*.met")), folder / "again.nc")
    xr.testing.assert_equal(xr.load_dataset(folder / "again.nc"), xr.load_dataset(release / "daily.nc"))


def rerun(folder, name, *options):
    """No server has an address here, so a download would fail."""
    result = metcal("run", folder / f"{name}.yaml", "--workers", 1, *options)
    assert result.exit_code == 0, result.output
    assert not any(words in result.output for words in ("Reading NetCDF", "Downloading", "Getting"))
    return result.output


def without_corrections(record, study):
    """Today's explains the finding, thanks providers, and has delta change's noise. A history alone may be of CMIP6."""
    content = record.read_bytes()
    if record.name == "methods.txt":
        content = re.sub(rb"Acknowledgements\n\n.*\n\n", b"", content)
        content = re.sub(rb" A change was a future's mean.*? margins of error\.", b"", content)
        content = re.sub(rb" (A model's change at a farm|The models were given equal weight)[^.]*\.", b"", content)
    if record.name == "methods.txt" and study in ("gridded", "fused"):
        return re.sub(rb" The projections are from CMIP6 .*?\)\.|\nEyring V.*\n", b"", content)
    if record.name == "indicators.csv" and study == "downloaded":
        return b"\n".join(line.rsplit(b",", 2)[0] for line in content.splitlines())
    return content


def assert_same_summary(output_dir, recorded):
    """The checks have changed, and so may the number of warnings."""
    recorded = recorded.drop(columns="warnings")
    pd.testing.assert_frame_equal(mc.load_summary(output_dir)[list(recorded)], recorded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"),
    [(SECOND_RELEASE, name) for name in ("parameters", "gridded", "fused")]
    + [(THIRD_RELEASE, name) for name in OUTPUTS],
)
def test_a_finished_study_reruns_to_the_same_bytes_without_reading_or_downloading(release, folder, name):
    output_dir = folder / OUTPUTS[name]
    first, summary = last_run(output_dir)[0], mc.load_summary(output_dir)
    before = weather_and_tables(output_dir, release)
    assert "SET ASIDE" not in rerun(folder, name, *(same_methods(release) if name == "parameters" else []))
    assert weather_and_tables(output_dir, release) == before
    assert_same_summary(output_dir, summary)
    for record in ("indicators.csv", "methods.txt"):
        then, now = (run_dir / record for run_dir in (first, last_run(output_dir)[0]))
        today = as_released(now, without_corrections(now, name), release)
        assert today == as_released(then, without_corrections(then, name), release)


def assert_only_damped_months_differ(then, now, fit):
    damped = fit.table().query("baseline_mean < damped_below").index
    differs = then != now
    assert not differs.drop(columns="rain").any(axis=None)
    assert set(now.index[differs["rain"]].month) <= set(damped) and 0 < len(damped) < 6


@pytest.mark.slow
@only_the_second
def test_its_delta_change_differs_only_in_the_rain_of_months_that_are_now_damped(folder):
    baseline, future = sorted(folder.glob("downloaded/*_calibrated.met"))
    before = baseline.read_bytes(), mc.read_met(future).data
    rerun(folder, "downloaded")
    assert in_an_earlier_version(baseline.read_bytes()) == before[0]
    assert set(last_run(folder / "downloaded")[1]["set_aside"]) == {future.name, future.with_suffix(".csv").name}
    fit = mc.load_fit(next(folder.glob("downloaded/diagnostics/*/*/*_fit_rain.json")))
    assert_only_damped_months_differ(before[1], mc.read_met(future).data, fit)


@pytest.mark.slow
def test_its_script_and_templates_write_the_same_bytes_in_a_batch(release, folder):
    shutil.copytree(release / "templates", folder / "notebooks")
    command = [sys.executable, release / "run_batch.py", folder / "parameters.yaml", "--workers", "1"]
    command += same_methods(release)
    subprocess.run([*command, "--set", "notebooks_dir=notebooks", "--set", "output_dir=again"], check=True)
    assert weather_and_tables(folder / "again", release) == weather_and_tables(folder / "out", release)
    assert_same_summary(folder / "again", mc.load_summary(folder / "out"))


@pytest.mark.slow
@only_the_second
def test_its_all_is_set_aside_and_its_templates_get_todays_methods_and_checks(folder):
    shutil.copytree(SECOND_RELEASE / "templates", folder / "notebooks")
    earlier = {path.name: path.read_bytes() for path in folder.glob("out/*ssp585*_calibrated.*")}
    baselines = {path: rows_of(path) for path in folder.glob("out/*historical*_calibrated.met")}
    assert "made by metcal 0.1.0 with other weather" in rerun(folder, "parameters")
    assert {path.name: path.read_bytes() for path in folder.glob("out/runs/*/set_aside/*_calibrated.*")} == earlier
    assert len(baselines) == 2 and {path: rows_of(path) for path in baselines} == baselines
    todays = contents(folder / "out", "*_calibrated.met") | contents(folder / "out", "calibration_report*")
    metcal("run", folder / "parameters.yaml", "--set", "notebooks_dir=notebooks", "--set", "output_dir=again")
    assert {name: (folder / "again" / name).read_bytes() for name in todays if name.parts[0] != "runs"} == {
        name: content for name, content in todays.items() if name.parts[0] != "runs"
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in THIRD_RELEASE.glob("templates/**/*.ipynb")))
def test_its_templates_open_its_studies(name, release, folder):
    (template,) = release.glob(f"templates/**/{name}.ipynb")
    study = folder / ("fused.yaml" if template.stem == "fusion" else "parameters.yaml")
    assert not by_hand(template, folder, study=str(study)).cause


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "output_dir"),
    [(SECOND_RELEASE, "out"), (SECOND_RELEASE, "gridded"), (THIRD_RELEASE, "out"), (THIRD_RELEASE, "downloaded")],
)
def test_its_archived_notebooks_restore_its_weather(folder, output_dir):
    lost = {path: path.read_bytes() for path in (folder / output_dir).glob("*_calibrated.met")}
    for path in lost:
        path.unlink()
    remarks = {"01": "got the recorded bytes", "02": "got the recorded bytes", "03": ".met files are the same"}
    for path in sorted(last_run(folder / output_dir)[0].glob("notebooks/*")):
        done = by_hand(path, path.parent)
        assert not done.cause and remarks.get(path.name[:2], "") in done.text
    assert {path: path.read_bytes() for path in lost} == lost


@pytest.mark.slow
@only_the_second
def test_its_archived_delta_change_says_that_its_damped_future_differs_and_replaces_nothing(folder):
    (future,) = folder.glob("downloaded/*ssp585*_calibrated.met")
    recorded = future.read_bytes()
    path = next(last_run(folder / "downloaded")[0].glob("notebooks/03*"))
    done = by_hand(path, path.parent)
    assert not done.cause and future.name in done.text and ".met files are the same" not in done.text
    assert future.read_bytes() == recorded
    fit = mc.load_fit(next(folder.glob("downloaded/explore/diagnostics/*/*/*_fit_rain.json")))
    again = mc.read_met(folder / "downloaded/explore" / future.name).data
    assert_only_damped_months_differ(mc.read_met(future).data, again, fit)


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


def test_a_source_of_its_fusion_that_cannot_be_read_stops_the_run(folder):
    (folder / "met/nasa_power.csv").write_text("junk")
    result = metcal("run", folder / "fused.yaml", "--workers", 1)
    assert result.exit_code == 2 and "nasa_power.csv" in result.output and list(folder.glob("fused/*_calibrated.met"))
