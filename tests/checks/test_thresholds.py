"""Each check on either side of its threshold."""

import numpy as np
import pandas as pd
import pytest

import metcal_core as mc
from metcal_core.checks import bad_days, future_change, quality, written, wrong_record

DAYS = pd.date_range("2001", "2010-12-31")
NUMBER = np.arange(len(DAYS))


def table(days=None, **columns):
    return pd.DataFrame(columns, DAYS).iloc[:days]


def failed(findings):
    return [finding for finding in findings if finding.level in ("warning", "error")]


def with_a_run(name, value, days):
    return table(**{name: np.where((NUMBER >= 100) & (100 + days > NUMBER), value, 10 + NUMBER % 7)})


@pytest.mark.parametrize(
    ("name", "value", "days"), [("maxt", 5, 30), ("rain", 5, 30), ("rain", 0, 360), ("evap", 0, 150)]
)
def test_a_constant_run(name, value, days):
    assert not failed(quality.constant_runs(with_a_run(name, value, days - 1)))
    assert [finding.count for finding in failed(quality.constant_runs(with_a_run(name, value, days)))] == [days]


@pytest.mark.parametrize("name", ["rain", "pr"])
@pytest.mark.parametrize(
    ("wet_every", "dry_days", "fails"),
    [(73, 730, False), (73, 2500, True), (18, 400, False), (12, 400, True), (2000, 0, False), (2000, 10_957, True)],
)
def test_a_desert_may_go_years_without_rain(name, wet_every, dry_days, fails):
    rain = pd.Series(0.0, pd.date_range("1985", "2014-12-31"), name=name)
    rain.iloc[::wet_every] = 4
    rain.iloc[:dry_days] = 0
    assert bool(failed(quality.constant_runs(rain.to_frame()))) == fails


@pytest.mark.parametrize(("days", "tav", "fails"), [(364, 20, False), (365, 15.5, False), (365, 15.6, True)])
def test_a_headers_tav_is_held_to_half_a_degree_of_a_year_or_more(days, tav, fails):
    assert bool(failed(quality.header_tav_amp(table(days, maxt=20.0, mint=10.0), {"tav": tav}))) == fails


@pytest.mark.parametrize(("vp", "fails"), [(23.5, False), (23.52, True)])
def test_vp_may_pass_saturation_by_what_rounding_explains(vp, fails):
    """Saturation is 23.455 hPa at 20.05 degrees."""
    assert bool(failed(quality.vp_above_saturation(table(1, maxt=20.0, vp=vp)))) == fails


@pytest.mark.parametrize(("values", "fails"), [({"radn": 40.0}, False), ({"radn": 40.1}, True), ({"vp": 0.0}, True)])
def test_apsims_limits(values, fails):
    assert bool(failed(quality.apsim_limits(table(1, **values)))) == fails


def test_a_short_baseline_names_its_months():
    data = pd.DataFrame({"maxt": 1.0}, pd.date_range("1991", "2010-12-31"))
    assert not failed(quality.baseline_years(data))
    assert "19 baseline years in every month" in quality.baseline_years(data.loc[:"2009"])[0].message
    assert "19 baseline years in month 11, 12." in quality.baseline_years(data.loc[:"2010-10"])[0].message


@pytest.mark.parametrize(
    ("name", "before", "believable", "not_so", "words"),
    [
        ("maxt", 20, 32, 32.1, "+12.1 °C"),
        ("mint", 10, 8, 7.9, "-2.1 °C"),
        ("rain", 1, 2, 2.1, "767 mm a year, against the baseline's 365"),
        ("rain", 0.1, 0.41, 0.42, "153 mm a year"),
        ("evap", 5, 9, 9.1, "mean evap is 9.1"),
        ("vp", 9, 5.1, 4.9, "mean vp is 4.9"),
    ],
)
def test_a_futures_change(name, before, believable, not_so, words):
    def judged(after):
        future = pd.DataFrame({name: float(after)}, pd.date_range("2051", "2052-12-31"))
        return failed(future_change.believable_future(future, table(**{name: float(before)})))

    assert not judged(believable) and words in judged(not_so)[0].message


@pytest.mark.parametrize(("days", "fails"), [(29, False), (30, True)])
def test_a_month_with_mint_above_maxt_is_a_swap(days, fails):
    data = with_a_run("maxt", -5, days)
    assert bool(wrong_record.swapped_columns(data.assign(mint=0))) == fails
    assert not wrong_record.swapped_columns(data)


@pytest.mark.parametrize(("days", "fails"), [(100, False), (200, True)])
def test_a_dry_spell_is_no_reading_only_if_it_misses_many_wet_days(days, fails):
    """It rains on two days in five."""
    rain = pd.Series(np.where(NUMBER % 5 < 2, 5.0, 0), DAYS, name="rain")
    rain.iloc[1000 : 1000 + days] = 0
    assert bad_days.zero_runs(rain).any() == fails


@pytest.mark.parametrize(
    ("raw", "calibrated", "check", "words"),
    [
        (2.0, 1.25, None, ""),
        (2.0, 1.5, "poor skill", "3.0 times the sampling noise"),
        (1.48, 1.5, "poor skill", "3.0 times"),
        (1.4, 1.5, "unseen years", "worse"),
        (1.0, None, None, ""),
        (1.1, None, "uncalibrated bias", "distance 1.10"),
    ],
)
def test_skill_against_a_noise_of_a_half(raw, calibrated, check, words):
    distances = {("maxt", "raw"): raw, ("maxt", "noise"): 0.5, ("maxt", "calibrated"): calibrated}
    scores = pd.Series(distances).dropna().to_frame("distance")
    found = failed(mc.check_validation(scores, {"maxt": "scaling"} if calibrated else {}))
    assert [finding.check for finding in found] == ([check] if check else [])
    assert all(words in f"{finding.gist} {finding.message}" for finding in found)


@pytest.mark.parametrize(("constant", "level"), [(None, "warning"), (459, "warning"), (460, "note")])
def test_a_future_needs_about_the_co2_of_the_lowest_pathway(constant, level):
    future = pd.DataFrame({"maxt": 20.0}, pd.date_range("2050", "2050-12-31"))
    finding = written.describe_co2(future, constant, "", "ssp245", "2014-12-31")
    assert finding.level == level and f"{constant or 350} ppm" in finding.message
    assert written.describe_co2(table(maxt=20.0), constant, "", "ssp245", "2014-12-31").level == "note"
    if level == "warning":
        of_an_rcp = written.describe_co2(future, constant, "", "rcp85", "2014-12-31")
        assert "co2: true" in finding.remedy and "co2: true" not in of_an_rcp.remedy and "CSV" in of_an_rcp.remedy
