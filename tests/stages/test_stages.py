"""The stages as a notebook's cells call them, and the files of the user's that they must not touch."""

import pandas as pd
import pytest
from support.cells import save_proxies
from support.study import CODE, SITES, contents, make_cmip_study, metcal, run

import metcal_core as mc

PERIOD = {"start": "1985-01-01", "end": "1988-12-31"}


def test_a_stage_that_failed_can_be_corrected_and_run_again(job, tmp_path):
    with pytest.raises(mc.MetcalError, match="km from the site"):
        mc.load_reference(
            job,
            mc.write_met(mc.Weather(mc.load_reference(job, **PERIOD).data, -20, 130), tmp_path / "far.met"),
            **PERIOD,
        )
    with pytest.raises(mc.MetcalError, match=r"^historical vp proxy"):
        save_proxies(job, "historical", vp_factor=100)
    save_proxies(job, "historical")
    with pytest.raises(mc.MetcalError, match="km from the site"):
        mc.verdict(job)
    mc.load_reference(job, **PERIOD)
    assert "This step passed its checks" in repr(mc.verdict(job)) and not [
        found for found in job.findings if "far.met" in found.subject
    ]


def test_shared_baseline_takes_a_reference_that_was_read_by_hand(job, tmp_path):
    save_proxies(job, "historical")
    raw, path = mc.load_raw(job, ["historical"]), next(tmp_path.glob(f"met/*{CODE}.met"))
    expected = mc.shared_baseline(job, mc.load_reference(job, path, **PERIOD), raw, "historical")
    for found, wanted in zip(mc.shared_baseline(job, mc.read_met(path), raw, "historical"), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted)
    assert "1985-01-01 to 1988-12-31" in str(job.findings.at("note")[-1])
    later = mc.open_job({"study": tmp_path, "baseline_start": 1987})
    assert len(mc.shared_baseline(later, mc.read_met(path), raw, "historical")[0]) == 731


@pytest.mark.parametrize("name", ["ssp858", "SSP585"])
def test_a_misspelt_scenario_in_years_is_refused(job, name):
    job.years = {name: [2035, 2036]}
    for stage in (mc.retrieve_points, mc.load_points, lambda job, scenario: mc.load_raw(job, [scenario])):
        with pytest.raises(mc.MetcalError, match=f"{name} is not one of the scenarios"):
            stage(job, "ssp585")
    job.years = {"ssp585": [2035, 2036], "historical": [1985, 1985]}
    assert len(mc.load_points(job, "ssp585")) == 731


@pytest.mark.slow
def test_a_users_file_is_never_replaced(job, tmp_path):
    job.output_dir = tmp_path / "met"
    (mine := job.calibrated_path("ssp585")).write_text("mine")
    with pytest.raises(mc.MetcalError, match="among your inputs and metcal did not make it"):
        job.write(mine, "metcal's")
    assert "will not be replaced" in run(tmp_path, "output_dir=met", status=1) and mine.read_text() == "mine"
    for text in ("first", "second"):
        assert job.write(job.calibrated_path("other"), text).read_text() == text


@pytest.mark.slow
def test_proxy_dir_holds_the_caches_and_an_edited_proxy_there_is_the_users(tmp_path):
    make_cmip_study(tmp_path, sites=[{"lat": SITES[0][0], "lon": SITES[0][1]}], proxy_dir="mine")
    run(tmp_path)
    assert not (tmp_path / "out/proxies").exists() and len(list(tmp_path.glob("mine/*_proxy.csv"))) == 4
    assert metcal("verify", tmp_path / "out").exit_code == 0
    assert "Reading NetCDF" in run(tmp_path, "proxy_dir=other") and contents(tmp_path / "other", "*.csv") == contents(
        tmp_path / "mine", "*.csv"
    )
    edited = tmp_path / f"mine/CESM2_ssp585_{CODE}_vp_proxy.csv"
    edited.write_text(text := edited.read_text().replace("2035-01-01,", "2035-01-01,0"))
    assert "will not be replaced" in run(tmp_path, status=1) and edited.read_text() == text
