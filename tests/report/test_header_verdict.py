"""A .met file says what its job's verdict was, wherever it is sent."""

import netCDF4
import pytest
from support.apsim import read_strictly
from support.cells import calibrate, judged
from support.study import metcal, rows_of

import metcal_core as mc
from metcal_core import chm, demo
from metcal_core.base.findings import Finding
from metcal_core.io.disk import sha256

UNFIT = "not fit for simulation (maxt is 4.0 C too cold)"


def weather(scenario):
    points = demo.synthetic_points(scenario, years=20)
    return demo._as_met(points).assign(**demo._proxies(points))[["radn", "maxt", "mint", "rain", "evap", "vp"]].round(1)


def verdicts(job):
    lines = [line for file in job.written.values() for line in file.path.read_text("ascii").splitlines()[:28]]
    return [line.removeprefix("!metcal: verdict: ") for line in lines if "verdict" in line]


def too_cold(folder):
    observed = weather("obs")
    return judged(folder, observed.assign(maxt=observed["maxt"] + 4), observed, weather("ssp585"), calibrate={})


@pytest.fixture(scope="module")
def unfit(tmp_path_factory):
    return too_cold(tmp_path_factory.mktemp("unfit"))


def test_each_file_has_the_jobs_verdict_and_the_evidence_is_of_those_bytes(unfit):
    study, verdict = unfit
    assert verdicts(study.job) == [UNFIT, UNFIT]
    for series in verdict.details["series"]:
        path = study.job.calibrated_path(series["label"])
        assert path.read_text().splitlines()[2] == f"!metcal: verdict: {UNFIT}" and len(read_strictly(path)[1]) > 7000
        assert series["sha256"] == sha256(path)
    assert not list(study.job.output_dir.glob("set_aside"))


def test_check_repeats_it_and_does_not_say_ok(unfit):
    path = unfit[0].job.calibrated_path("ssp585")
    said = metcal("check", path)
    assert said.output.startswith("CAUTION") and UNFIT in said.output and said.exit_code == 0
    assert metcal("check", "--strict", path).exit_code == 1


def test_each_export_carries_it(unfit, tmp_path):
    path = unfit[0].job.calibrated_path("ssp585")
    assert UNFIT in metcal("export", "dssat", path, "--to", tmp_path / "dssat").output
    assert UNFIT in next(tmp_path.glob("dssat/*.WTH")).read_text().splitlines()[1]
    chm.export_netcdf([path], tmp_path / "daily.nc")
    with netCDF4.Dataset(tmp_path / "daily.nc") as dataset:
        assert UNFIT in dataset.verdict
    short = mc.read_met(path)
    short.data = short.data.iloc[:400]
    chm.export_chm([mc.write_met(short, tmp_path / "short.met")], tmp_path / "chm", elevation=250)
    assert UNFIT in (tmp_path / "chm/assumptions.log").read_text()


def test_running_it_again_does_not_touch_the_files(unfit):
    job = unfit[0].job
    before = {file.path: file.path.stat().st_mtime_ns for file in job.written.values()}
    too_cold(job.input_dir)
    assert {path: path.stat().st_mtime_ns for path in before} == before


def test_it_follows_the_findings_until_the_notebook_ends(tmp_path):
    study, verdict = judged(tmp_path, weather("obs"), weather("obs"), weather("ssp585"))
    job, path = study.job, study.job.calibrated_path("ssp585")
    rows = rows_of(path)
    assert verdicts(job) == ["ready", "ready"] and metcal("check", "--strict", path).output.startswith("OK")
    job.findings.add([Finding("warning", f"my check {number} of Plön", "Odd.") for number in range(5)])
    details = mc.verdict(job, verdict.details).details
    assert verdicts(job)[0] == "use with care (my check 0 of Plon; my check 1 of Plon; my check 2 of Plon; and 2 more)"
    assert rows_of(path) == rows
    path.write_bytes(path.read_bytes().replace(b" 0.0 ", b" 9.0 ", 1))
    mc.verdict(job, details)
    assert verdicts(job)[1] == "not judged"


def test_a_cause_is_given_only_in_the_file_that_it_bears_on(tmp_path):
    study, _ = judged(tmp_path, weather("obs"), weather("obs"), weather("ssp585"), co2=False)
    past, future = verdicts(study.job)
    assert past == "use with care (for a fault in another file of this model and site)"
    assert future.startswith("use with care (no CO2 is given")


def test_a_file_that_was_only_written_says_that_it_was_not_judged(job):
    path = calibrate(job, {"vp": "scaling"}, {"start": "1985-01-01", "end": "1988-12-31"})[1]["ssp585"]
    mc.verdict(job)
    assert verdicts(job) == ["not judged", "not judged"] and metcal("check", path).output.startswith("CAUTION")


def test_a_long_header_loses_other_comments_first(tmp_path):
    (template := tmp_path / "layout.met").write_text(
        "!remark\n" * 40 + "year day radn maxt mint rain\n() () () () () ()\n"
    )
    study, _ = judged(tmp_path, weather("obs"), weather("obs"), met_template=template)
    assert verdicts(study.job) == ["ready"]
