"""What ordinary station records hold, and must not be refused for."""

import numpy as np
import pandas as pd
import pytest

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks.screening import doubts, screen_reference


@pytest.fixture
def record(tmp_path):
    path = demo.write_reference(tmp_path / "site.met", demo.synthetic_points("obs", years=20), demo.LAT, demo.LON)
    return mc.read_met(path).data[list(MET_VARIABLES)]


def screened(record):
    kept, findings = screen_reference(record, demo.LAT, MET_VARIABLES)
    return kept, [finding.message for finding in findings if finding.level == "error"]


@pytest.mark.parametrize(("name", "value"), [("evap", -0.2), ("rain", -1), ("radn", -3), ("vp", -2)])
def test_a_few_impossible_readings_are_left_out_and_many_are_refused(record, name, value):
    record.loc["1990-06-20", name] = value
    kept, findings = screen_reference(record, demo.LAT, MET_VARIABLES)
    assert kept.index[kept[name].isna()].strftime("%F").tolist() == ["1990-06-20"] and not screened(record)[1]
    assert any(f"{value:g}" in finding.message and "1990-06-20" in finding.message for finding in findings)
    record.loc[record.index[::20], name] = value - np.arange(len(record.index[::20])) / 1000
    assert "outside" in screened(record)[1][0]


def test_a_dry_year_with_traces_is_in_mm_and_a_year_in_inches_is_not(record):
    rain, in_year = record["rain"], record.index.year == 1990
    with_traces = (rain * 0.4).round(1).mask(rain == 0, 0.05)
    assert not screened(record.assign(rain=rain.mask(in_year, with_traces)))[1]
    assert "1990" in screened(record.assign(rain=rain.mask(in_year, rain / 25.4)))[1][0]


def test_a_year_in_cm_is_refused_even_with_a_storm(record):
    rain, in_year = record["rain"].copy(), record.index.year == 1990
    rain["1990-06-20"] = 2 * rain.max()
    assert "1990" in screened(record.assign(rain=rain.mask(in_year, rain / 10)))[1][0]


@pytest.mark.parametrize("days", [slice("1990-07-01", "1990-07-03"), slice("1990-01-01", "1990-01-14")], ids=str)
@pytest.mark.parametrize("name", ["maxt", "mint"])
def test_some_days_in_fahrenheit_are_refused(record, name, days):
    record.loc[days, name] = record.loc[days, name] * 1.8 + 32
    assert "°F" in screened(record)[1][0] and days.start in screened(record)[1][0]
    assert any("°F" in finding.message for finding in doubts(record, None))


def test_a_heat_dome_is_weather(record):
    record.loc["1990-11-01":"1990-11-04", "maxt"] = record.loc[record.index.month == 11, "maxt"].median() + 24
    assert not screened(record)[1]


def test_a_spell_in_another_unit_is_not_thinned_until_it_looks_possible(record):
    record.loc["1990-03-01":"1990-04-15", "evap"] *= 10
    assert "outside" in screened(record)[1][0]


def with_totals(record, mondays):
    rain, days = record["rain"].copy(), pd.Series(1, record.index)
    for monday in mondays:
        weekend = slice(monday - pd.Timedelta(days=2), monday)
        if total := rain[weekend].sum():
            rain[weekend] = np.nan, np.nan, total
            days[monday] = 3
    return record.assign(rain=rain, rain_days=days)


def test_three_totals_cost_only_their_own_days(record):
    wet_mondays = record.loc["1990"].query("rain > 0 and index.dt.day_of_week == 0").index
    assert screened(with_totals(record, wet_mondays[:3]))[0]["rain"].isna().sum() == 9


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_habit_of_totals_loses_no_single_days_rain_and_leaves_the_mean(record, share):
    mondays = record.index[record.index.day_of_week == 0][1:]
    summed = with_totals(record, mondays[np.random.default_rng(0).random(len(mondays)) < share])
    kept = screened(summed)[0]["rain"]
    assert kept.sum() == pytest.approx(summed.query("rain_days == 1")["rain"].sum())
    assert kept.mean() == pytest.approx(record["rain"].mean(), rel=0.04) and kept.isna().mean() < share * 3 / 7 + 0.03


def test_a_reference_in_a_file_for_each_year(record, job, tmp_path):
    years = {str(year): tmp_path / f"{year}.csv" for year in (1987, 1985, 1986)}
    for year, path in years.items():
        record.loc[year].to_csv(path)
    period = {"start": "1985-01-01", "end": "1987-12-31"}
    joined = mc.load_reference(job, list(years.values()), **period).data
    np.testing.assert_array_equal(joined, record.loc[:"1987"])
    with pytest.raises(mc.MetcalError, match="1988"):
        mc.load_reference(job, list(years.values()), start="1985-01-01", end="1988-12-31")
    (record.loc["1986-12-31":"1987"] + 1).to_csv(years["1987"])
    with pytest.raises(mc.MetcalError, match="on 1986-12-31"):
        mc.load_reference(job, list(years.values()), **period)
