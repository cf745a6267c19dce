"""The crop's indicators, against xclim and scipy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from xclim import indices

import metcal_core as mc
from metcal_core.science.intervals import of_count
from metcal_core.science.scores import student_t

USUAL = {"frost_below": 0.0, "heat_from": 30.0, "dry_below": 1.0, "base_temperature": 0.0}
OTHER = {"frost_below": 2.0, "heat_from": 25.0, "dry_below": 0.5, "base_temperature": 8.0}


@pytest.fixture
def data():
    days, random = pd.date_range("1991-01-01", "2002-12-31"), np.random.default_rng(3)
    mint = 5 - 9 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365) + random.normal(0, 5, len(days))
    columns = {"mint": mint, "maxt": mint + random.uniform(4, 16, len(days)), "vp": random.uniform(3, 12, len(days))}
    columns["rain"] = random.exponential(4, len(days)) * (random.random(len(days)) < 0.3)
    # Rounded as records are, so that some days lie exactly on a threshold.
    return pd.DataFrame(columns, days).round(1)


def by_xclim(days, frost_below, heat_from, dry_below, base_temperature):
    """Each indicator of one year or season."""
    rain, maxt, mint = (
        xr.DataArray(days[name].to_numpy(), {"time": days.index.to_numpy()}, attrs={"units": unit})
        for name, unit in [("rain", "mm/d"), ("maxt", "degC"), ("mint", "degC")]
    )
    mean, freq = ((maxt + mint) / 2).assign_attrs(units="degC"), f"YS-{days.index[0].month_name()[:3].upper()}"
    pascals = sum(indices.saturation_vapor_pressure(t, method="tetens30") for t in (maxt, mint)) / 2
    found = {
        "rain": indices.precip_accumulation(rain, freq=freq),
        "frost_days": indices.frost_days(mint, thresh=f"{frost_below} degC", freq=freq),
        "heat_days": indices.tx_days_above(maxt, thresh=f"{heat_from} degC", op=">=", freq=freq),
        "thermal_time": indices.growing_degree_days(mean, thresh=f"{base_temperature} degC", freq=freq),
        "longest_dry_spell": indices.maximum_consecutive_dry_days(rain, thresh=f"{dry_below} mm/d", freq=freq),
        "vpd": pascals.mean() / 100 - days["vp"].mean(),
        "mean_temperature": indices.tg_mean(mean, freq=freq),
    }
    return {name: value.item() for name, value in found.items()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "period", "first", "last"),
    [
        ({"latitude": 52}, "year", "01", "12"),
        ({"latitude": 52}, "season", "04", "09"),
        ({"latitude": -32}, "season", "04", "10"),
        ({"season": (11, 3), **OTHER}, "season", "11", "03"),
        ({"season": (7, 6), "latitude": -32, **OTHER}, "season", "07", "06"),
    ],
)
def test_each_indicator_and_its_interval_match_xclim(data, options, period, first, last):
    crosses, thresholds = int(last < first), {name: options.get(name, USUAL[name]) for name in USUAL}
    spans = [data.loc[f"{year}-{first}" : f"{year + crosses}-{last}"] for year in range(1991, 2003 - crosses)]
    expected = pd.DataFrame([by_xclim(span, **thresholds) for span in spans])
    table = mc.crop_indicators(data, **options).xs(period, level="period")
    assert list(table.index) == list(expected)
    assert set(table["years"]) == {len(spans)} and set(table["left_out"]) == {2 * crosses}
    for name, values in expected.items():
        half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
        mean = values.mean()
        wanted = [mean, mean - half if name == "vpd" else max(mean - half, 0), mean + half]
        # xclim's Tetens formula has slightly other constants than FAO-56's.
        tolerance = {"abs": 0.02} if name == "vpd" else {"rel": 1e-6}
        if name in ("frost_days", "heat_days"):
            wanted = [mean, *of_count(values.to_numpy(), max(map(len, spans)))[1:]]
        assert list(table.loc[name, ["mean", "lower", "upper"]]) == pytest.approx(wanted, **tolerance), name


@pytest.mark.parametrize("freedom", [1, 2, 5, 29, 150, 1000])
def test_students_t_matches_scipy(freedom):
    assert student_t(freedom) == pytest.approx(stats.t.ppf(0.975, freedom), rel=1e-5)
    assert student_t(freedom, 0.995) == pytest.approx(stats.t.ppf(0.9975, freedom), rel=1e-5)


@pytest.mark.parametrize("bad", [np.nan, -99, np.inf])
def test_a_bad_day_costs_only_the_periods_and_indicators_that_need_it(data, bad):
    data.loc["1995-01-10", "rain"] = bad
    table = mc.crop_indicators(data, latitude=52)
    assert list(table.index[table["left_out"] > 0]) == [("rain", "year"), ("longest_dry_spell", "year")]
    totals = data["rain"].groupby(data.index.year).sum().drop(1995)
    assert table.loc[("rain", "year"), "mean"] == pytest.approx(totals.mean())


def test_absent_rows_and_part_years_are_left_out_and_counted(data):
    data = data[data.index.year != 1997].drop(pd.Timestamp("1995-06-01")).loc["1991-02":"2002-08"]
    table = mc.crop_indicators(data, latitude=52).loc["rain"]
    assert table[["years", "left_out"]].to_numpy().tolist() == [[8, 4], [9, 3]]


def test_a_365_day_calendar_is_whole_but_one_lost_leap_day_is_not(data):
    no_leap = data[data.index.strftime("%m-%d") != "02-29"]
    for days, lost in [(no_leap, 0), (no_leap.loc[:"1994"], 1), (data.drop(pd.Timestamp("1996-02-29")), 1)]:
        assert mc.crop_indicators(days, latitude=52).loc[("rain", "year"), "left_out"] == lost


@pytest.mark.filterwarnings("error")
def test_one_year_has_no_interval_and_less_has_no_mean(data):
    table = mc.crop_indicators(data.loc["1991-03":"1991-11"], latitude=52)
    assert table["mean"].notna().equals(table["years"] == 1) and list(table["years"]) == [0, 1] * 7
    assert table[["lower", "upper"]].isna().all(axis=None)


def test_a_rare_frost_has_no_negative_bound(data):
    table = mc.crop_indicators(data, latitude=52, frost_below=data["mint"].min() + 0.01)
    assert 0 <= table.loc[("frost_days", "year"), "lower"] < table.loc[("frost_days", "year"), "mean"]


def test_an_absent_variable_omits_its_indicators(data):
    table = mc.crop_indicators(data[["maxt", "rain"]], latitude=52)
    assert list(table.index.unique("indicator")) == ["rain", "heat_days", "longest_dry_spell"]
    assert mc.crop_indicators(data[["vp"]], latitude=52).empty


def test_order_time_of_day_and_zone_change_nothing(data):
    moved = data.shift(freq="9h").tz_localize("Etc/GMT-10").iloc[::-1]
    assert mc.crop_indicators(moved, latitude=52).equals(mc.crop_indicators(data, latitude=52))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give a season, or a latitude"),
        ({"latitude": 117.6}, "from -90 to 90"),
        ({"season": (0, 13)}, "first and last month"),
        ({"season": "April-October"}, "first and last month"),
        ({"season": (4, 5, 6)}, "first and last month"),
        ({"latitude": 52, "heat_from": np.nan}, "heat_from must be a number"),
        ({"latitude": 52, "dry_below": 0}, "no day could be dry"),
    ],
)
def test_a_wrong_option_is_refused(data, options, words):
    with pytest.raises(mc.MetcalError, match=words):
        mc.crop_indicators(data, **options)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (mc.Weather, "a Weather's .data"),
        (lambda data: data.reset_index(), "a date for each"),
        (lambda data: data.iloc[:0], "at least one row"),
        (lambda data: pd.concat([data, data.iloc[:1]]), "several rows for 1 day"),
    ],
)
def test_a_table_that_is_not_one_daily_series_is_refused(data, change, words):
    with pytest.raises(mc.MetcalError, match=words):
        mc.crop_indicators(change(data), latitude=52)
