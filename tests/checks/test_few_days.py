"""No warning that changes nothing, and advice that fits the data."""

import numpy as np
import pandas as pd
import pytest
from support import damage
from support.cells import judged
from support.study import metcal

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.checklist import Check
from metcal_core.base.findings import Finding
from metcal_core.checks.few_days import IN_A_REFERENCE, noted_if_few


def weather(folder, scenario):
    path = demo.write_reference(folder / f"{scenario}.met", demo.synthetic_points(scenario, years=20))
    return mc.read_met(path).data.drop(columns="code")


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    return weather(tmp_path_factory.mktemp("past"), "obs")


@pytest.fixture(scope="module")
def future(tmp_path_factory):
    """A synthetic reference has the same vp in any scenario, but a future's follows its warming."""
    data = weather(tmp_path_factory.mktemp("future"), "ssp585")
    return data.assign(vp=(1.15 * data["vp"]).round(1), evap=(1.06 * data["evap"]).round(1))


def checks_at(level, verdict):
    return {str(finding.check) for finding in verdict.findings.at(level)}


def test_one_odd_day_of_each_kind_is_noted_and_the_files_are_ready(past, future, tmp_path):
    reference = past.drop(pd.Timestamp("1999-09-09"))
    for name, day, value in [
        ("evap", "1990-07-01", 21),
        ("rain", "1991-07-01", 999),
        ("vp", "1992-07-01", np.nan),
        ("mint", "1993-07-01", past.loc["1993-07-01", "maxt"] + 0.3),
    ]:
        reference = damage.with_value(reference, name, day, value)
    model = damage.with_value(future, "evap", "2040-07-01", 21).iloc[:-1]
    verdict = judged(tmp_path, reference, past, model)[1]
    assert not checks_at("warning", verdict) and "Verdict: Ready." in repr(verdict)
    noted = {"spikes", "stand_ins", "missing values", "mint above maxt", "gaps", "missing days filled", "low CO2"}
    assert checks_at("note", verdict) >= noted


@pytest.mark.parametrize(
    ("check", "variable", "count", "checks", "level"),
    [
        (Check.GAPS, "", 30, IN_A_REFERENCE, "note"),
        (Check.GAPS, "", 31, IN_A_REFERENCE, "warning"),
        (Check.DOWNPOURS, "rain", 1, IN_A_REFERENCE, "warning"),
        (Check.SPIKES, "evap", 31, IN_A_REFERENCE, "warning"),
        (Check.SPIKES, "mint", 1, (), "warning"),
        (Check.CONSTANT_RUNS, "maxt", 30, (), "warning"),
        (Check.CONSTANT_RUNS, "vp", 109, (), "note"),
        (Check.CONSTANT_RUNS, "vp", 110, (), "warning"),
        (Check.RANGE, "vp", 1, IN_A_REFERENCE, "error"),
    ],
)
def test_what_is_few_in_30_years(check, variable, count, checks, level):
    (finding,) = noted_if_few([Finding.of(check, "", count, variable=variable)], 10_957, checks)
    assert finding.level == level


def test_a_day_that_stays_in_and_could_decide_a_crop_is_still_a_warning(past, future, tmp_path):
    reference = damage.with_value(past, "rain", "1991-07-01", 888)
    model = damage.with_value(future, "mint", "2040-01-15", -20)
    verdict = judged(tmp_path, reference, past, model, accept=["stand_ins", "spikes"])[1]
    assert {(f.check, f.variable) for f in verdict.findings.at("warning")} >= {
        ("stand_ins", "rain"),
        ("spikes", "mint"),
    }


@pytest.mark.parametrize("check", ["mint above maxt", "vp above saturation", "APSIM limits"])
def test_a_few_days_that_stay_in_and_are_far_from_possible_are_a_warning(past, tmp_path, check):
    days = slice("1990-07-01", "1990-07-04")
    name, value = {"mint above maxt": ("mint", 28), "vp above saturation": ("vp", 45), "APSIM limits": ("vp", 0)}[check]
    verdict = judged(tmp_path, damage.with_value(past, name, days, value), past)[1]
    assert check in checks_at("warning", verdict)


@pytest.mark.parametrize(("calibrate", "level"), [("all", "note"), ({}, "warning")])
def test_more_than_the_sun_gives_is_harmless_only_if_calibration_then_caps_it(past, tmp_path, calibrate, level):
    verdict = judged(tmp_path, past, damage.with_value(past, "radn", "1990-07-01", 22), calibrate=calibrate)[1]
    assert [finding.level for finding in verdict.findings if finding.check == "spikes"] == [level]


@pytest.mark.parametrize("station", ["Kingaroy", "Wandering"])
def test_a_sound_silo_record_has_no_warning(real, tmp_path, station):
    path = real / "silo" / f"{station}.met"
    place = mc.read_met(path)
    job = mc.open_job({"model": "M", "lat": place.latitude, "lon": place.longitude, "output_dir": tmp_path})
    mc.load_reference(job, path, start="1979-01-01", end="2007-12-31", variables=mc.choose_methods("all"))
    assert not job.findings.at("warning")
    assert "spikes" in {finding.check for finding in job.findings.at("note")}


def moister(data):
    return data.assign(vp=data["vp"] + 2)


def with_narrow_proxies(data):
    means = data.groupby(data.index.month).transform("mean")
    return data.assign(**{name: ((data + means) / 2)[name] for name in ("vp", "evap")})


def test_data_that_need_only_their_proxies_calibrated_are_not_told_to_calibrate_all(past, future, tmp_path):
    model = [with_narrow_proxies(data) for data in (past, moister(future))]
    verdict = repr(judged(tmp_path / "first", past, *model, calibrate={})[1])
    key = "calibrate: {vp: mean_variance_delta, evap: quantile_delta}"
    assert "altered the projected change" in verdict and key in verdict and "calibrate: all" not in verdict
    advised = {"vp": "mean_variance_delta", "evap": "quantile_delta"}
    assert "altered the projected change" not in repr(judged(tmp_path / "then", past, *model, calibrate=advised)[1])


def test_a_clear_bias_gets_one_remedy_and_not_two_that_differ(past, future, tmp_path):
    model = [with_narrow_proxies(data).assign(maxt=data["maxt"] + 3) for data in (past, moister(future))]
    verdict = repr(judged(tmp_path, past, *model, calibrate={})[1])
    assert "altered the projected change" in verdict and "calibrate: all" in verdict and "calibrate: {" not in verdict


@pytest.mark.parametrize(
    ("column", "constants", "words"),
    [
        (lambda years: 350 + years - 1988, {}, "up to 1987. That stops"),
        (lambda years: 350 + years - 1988, {}, "start the clock in 1988."),
        (None, {"co2": "330 (ppm)"}, "up to 2004. That stops"),
        (lambda years: 350 + years - 1985, {}, ""),
        (None, {}, ""),
    ],
)
def test_metcal_check_notes_co2_under_350_ppm(past, tmp_path, column, constants, words):
    data = past.assign(co2=column(past.index.year)) if column else past
    path = mc.write_met(mc.Weather(data, -31.75, 117.6, constants=constants), tmp_path / "a.met")
    result = metcal("check", "--strict", path)
    assert result.exit_code == 0 and ("note (low CO2)" in result.output) == bool(words) and words in result.output
