import numpy as np
import pandas as pd
import pytest

from metcal_core import MetcalError, demo
from metcal_core.base.names import parse_file_name, safe_name, site_code
from metcal_core.checks import future_change, quality
from metcal_core.checks.model import describe_slices
from metcal_core.science.gaps import join_and_fill, split_slices
from metcal_core.science.repairs import repair_points, uncrossed

POINTS = demo.synthetic_points("obs", years=4)
DATA = POINTS.rename(columns={"tasmax": "maxt", "tasmin": "mint", "pr": "rain"})[["maxt", "mint", "rain"]]


def test_sound_weather_passes_everything():
    assert {finding.level for finding in quality.check_weather(DATA)} == {"ok"}


@pytest.mark.parametrize(
    ("check", "data", "words"),
    [
        (quality.gaps, DATA.drop(DATA.loc["1986-02"].index), "28 days (1986-02-01 to 1986-02-28)"),
        (quality.repeated_days, DATA.iloc[[0, 1, 1]], "1985-01-02"),
        (
            quality.constant_runs,
            DATA.assign(maxt=DATA["maxt"].mask(DATA.index.year == 1987, 30)),
            "1987-01-01 to 1987-12-31",
        ),
        (quality.constant_runs, DATA.assign(rain=DATA["rain"].mask(DATA.index.year == 1987, 0)), "rain is constant"),
        (quality.wrong_units, DATA.assign(maxt=DATA["maxt"] + 273.15), "Kelvin"),
        (quality.wrong_units, DATA.assign(rain=DATA["rain"] / 86400), "cannot be mm"),
        (quality.wrong_units, DATA.assign(vp=np.linspace(0.8, 2, len(DATA))), "cannot be hPa"),
        (
            quality.wrong_units,
            DATA.assign(rain=DATA["rain"] / np.where(DATA.index.year == 1987, 86400, 1)),
            "throughout 1987",
        ),
        (lambda data: future_change.old_dates(data, DATA), DATA, "no later than the baseline"),
        (
            lambda data: future_change.believable_future(data, DATA[:365]),
            DATA.assign(maxt=DATA["maxt"] - 7),
            "°C from the",
        ),
        (
            lambda data: future_change.believable_future(data, DATA[:365]),
            DATA.assign(rain=DATA["rain"] / 3),
            "mm a year",
        ),
        (lambda data: future_change.believable_future(data, DATA[:365]), DATA[:900], "not in whole years"),
        (
            lambda data: future_change.believable_future(data, DATA[:365].assign(evap=5)),
            DATA.assign(evap=13),
            "mean evap is 13",
        ),
        (quality.out_of_range, DATA.assign(rain=DATA["rain"].mask(DATA.index == "1985-03-04", -3)), "1985-03-04"),
        (quality.mint_above_maxt, DATA.assign(mint=DATA["maxt"] + 1), "1,461 days"),
        (quality.vp_above_saturation, DATA.assign(vp=30.0), "above saturation"),
        (quality.baseline_years, DATA, "4 baseline years"),
        (lambda data: quality.header_tav_amp(data, {"amp": 7.5}), DATA, "amp = 7.5"),
        (lambda _: quality.same_place((31.75, 117.6), (-31.75, 117.6)), DATA, "7061 km"),
    ],
)
def test_each_check_names_what_it_found(check, data, words):
    finding = check(data)[0]
    assert finding.level in ("warning", "error") and words in finding.message


def test_short_gaps_are_filled_and_listed():
    holes = POINTS.drop(pd.to_datetime(["1985-06-10", "1985-06-11", "1988-12-31"]))
    data, (finding,) = join_and_fill(dict(holes.items()))
    assert len(data) == len(POINTS) and finding.count == 3 and "1985-06-10 to 1985-06-11, 1988-12-31" in finding.message
    around = POINTS.loc[["1985-06-09", "1985-06-12"], "tasmax"].to_numpy()
    assert data.loc["1985-06-10", "tasmax"] == pytest.approx(around @ [2 / 3, 1 / 3])
    assert data.loc["1985-06-10", "pr"] == 0 and data["tasmax"].iloc[-1] == data["tasmax"].iloc[-2]


@pytest.mark.parametrize(
    "lost", [("1985-06-10", "1985-06-13"), ("1986-01-01", "1987-12-31"), ("1988-01-01", "1988-12-31")]
)
def test_a_long_gap_in_one_variable_is_an_error(lost):
    with pytest.raises(MetcalError, match=f"pr has no data for {lost[0]} to {lost[1]}"):
        join_and_fill(dict(POINTS.items()) | {"pr": POINTS["pr"].drop(pd.date_range(*lost))})


def test_a_break_in_every_variable_makes_two_slices():
    data, _ = join_and_fill(dict(POINTS[POINTS.index.year != 1986].items()))
    (finding,) = describe_slices(split_slices(data))
    assert [len(part) for part in split_slices(data)] == [365, 731] and "1985-1985, 1987-1988" in finding.message


def test_repairs_are_counted():
    points = POINTS.copy()
    points.iloc[:3, points.columns.get_loc("hurs")] = 104
    points.iloc[5, :3] = [10, 20, -0.1]
    clipped, findings = repair_points(points)
    repaired, swapped = uncrossed(clipped)
    findings += swapped
    assert {f.check: f.count for f in findings} == {"hurs clipped": 3, "pr clipped": 1, "temperatures swapped": 1}
    assert repaired.iloc[5, :3].tolist() == [20, 10, 0] and repaired["hurs"].max() == 100


@pytest.mark.parametrize("spelling", ["neg31.75_117.60", "-31.75_117.60", "NEG31_75_117_60", "neg31.750_117.6"])
def test_every_spelling_of_a_site(spelling):
    assert parse_file_name(f"ACCESS CM2_obs_{spelling}_eto.CSV").site == site_code(-31.75, 117.5999984741211)


@pytest.mark.parametrize("name", ["../up", "a/b", "a\\b", "C:x", "", ".hidden", "-flag", "a\nb", "x" * 200])
def test_a_name_cannot_steer_a_path(name):
    with pytest.raises(MetcalError, match="file name"):
        safe_name(name)
