"""No bad input may become a plausible file. Each fault is given to its own model or site of one run."""

import shutil

import pandas as pd
import pytest
from support.study import CODE, SITES, last_run, metcal, qdc_path, write_archive, write_parameters, write_references

from metcal_core import demo

pytestmark = pytest.mark.slow

POINTS = demo.synthetic_points("ssp585", years=4)
MODELS = ["SOUND", "GAP", "TRUNCATED", "NO_WIND", "KELVIN", "CONSTANT", "SHORT_YEAR"]


@pytest.fixture(scope="module")
def faults(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    archive = folder / "CMIP6"
    write_archive(archive, "SOUND", ["obs"])
    for seed, model in enumerate(MODELS):
        write_archive(archive, model, ["ssp585"], seed=seed)
    write_references(folder / "met", SITES[:1])

    def path(model, variable, year=2036):
        return qdc_path(archive, model, "ssp585", variable, year)

    path("GAP", "pr").unlink(), path("GAP", "pr", 2037).unlink()
    path("TRUNCATED", "hurs").write_bytes(path("TRUNCATED", "hurs").read_bytes()[:-2000])
    shutil.rmtree(path("NO_WIND", "sfcWind").parent)
    demo.write_grid(path("KELVIN", "tasmin"), "tasmin", POINTS.loc["2036", "tasmin"] + 273.15, cells=3)
    demo.write_grid(path("CONSTANT", "rsds"), "rsds", POINTS.loc["2036", "rsds"] * 0 + 200, cells=3)
    for variable in POINTS:
        demo.write_grid(path("SHORT_YEAR", variable, 2038), variable, POINTS.loc["2038", variable].iloc[:-1], cells=3)
    result = metcal("run", write_parameters(folder, models=MODELS), "--workers", 1)
    run_dir, manifest = last_run(folder / "out")
    return result, run_dir, {job["model"]: job for job in manifest["jobs"]}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("GAP", ["pr has no data for 2036-01-01 to 2037-12-31", "Found 2 pr files"]),
        ("TRUNCATED", ["hurs_day_TRUNCATED_ssp585_r4i1p1f1_AUS-05i_2036", "truncated"]),
        ("NO_WIND", ["no files for sfcWind"]),
        ("KELVIN", ["tasmin_day_KELVIN", "Kelvin"]),
    ],
)
def test_a_fault_stops_its_job_alone(faults, model, words):
    result, run_dir, jobs = faults
    line = next(line for line in result.output.splitlines() if line.startswith(f"FAILED {model} "))
    assert result.exit_code == 1 and all(word in line for word in words) and "Traceback" not in result.output
    assert not list(run_dir.parents[1].glob(f"{model}_*")) and jobs["SOUND"]["status"] == "done"
    kept = (run_dir / jobs[model]["notebooks"][-1]["path"]).read_text(encoding="utf-8")
    assert words[0] in kept and "papermill-error-cell" in kept


def test_a_constant_year_is_a_warning_that_names_it(faults):
    assert "rsds is constant at 200 from 2036-01-01 to 2036-12-31" in faults[0].output
    assert faults[2]["CONSTANT"]["status"] == "done"


def test_a_last_day_that_is_missing_is_filled_and_reported(faults):
    assert "filled 1 day (2038-12-31)" in next(faults[1].parents[1].glob("*_SHORT_YEAR_*.md")).read_text("utf-8")
    assert len(pd.read_csv(faults[1].parents[1] / f"SHORT_YEAR_ssp585_{CODE}_calibrated.csv")) == 1461


def test_the_ensemble_leaves_out_failed_models_and_names_them(faults):
    assert "Left out of the ensemble: GAP (it failed), TRUNCATED" in faults[0].output
    assert pd.read_csv(faults[1].parents[1] / "ensemble/ssp585_statistics.csv")["models"].unique() == [3]


def test_a_dry_run_foresees_the_missing_years(faults):
    result = metcal("run", faults[1].parents[2] / "parameters.yaml", "--set", "models=GAP", "--dry-run")
    assert result.exit_code == 1 and "WILL FAIL: pr lacks 2036, 2037" in result.output


def test_an_ensemble_that_a_later_run_outdates_is_set_aside(faults):
    parameters, out = faults[1].parents[2] / "parameters.yaml", faults[1].parents[1]
    result = metcal("run", parameters, "--set", "models=CONSTANT", "--set", "co2=true", "--workers", 1)
    assert "ensemble on disk was out of date" in result.output and not list((out / "ensemble").iterdir())


def test_a_bad_reference_stops_its_site_or_the_whole_run_if_that_has_results(tmp_path):
    write_archive(tmp_path / "CMIP6")
    write_references(tmp_path / "met", SITES)
    parameters = write_parameters(tmp_path, sites=[{"lat": lat, "lon": lon} for lat, lon in SITES])
    assert metcal("run", parameters, "--workers", 1).exit_code == 0
    _, page, elsewhere = (next((tmp_path / "met").glob(f"*{lon:.2f}.met")) for _, lon in SITES)
    page.write_text("<!DOCTYPE html>\n<html><body>Request Rejected</body></html>")
    elsewhere.write_text(elsewhere.read_text().replace("latitude = -31.80", "latitude = -33.80"))
    for output_dir, status, files in (("out", 2, 6), ("new", 1, 2)):
        result = metcal("run", parameters, "--workers", 1, "--set", f"output_dir={output_dir}")
        assert result.exit_code == status and len(list(tmp_path.glob(f"{output_dir}/*.met"))) == files
        assert f'{page.name}" is an HTML web page' in result.output and "222 km from the site" in result.output
