"""Judging a baseline against the observations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks.bias import judge_bias
from metcal_core.science.bias import CONFIDENCE, measure_bias

SEASON = (4, 10)


def weather(seed=1, years=30):
    points = demo.synthetic_points("obs", seed=seed, years=years)
    return demo._as_met(points).assign(**demo._proxies(points))


OBSERVED = weather()
MONTHS = OBSERVED.index.month


def judged(written, observed=OBSERVED, calibrated=()):
    findings = judge_bias(measure_bias(observed, written, SEASON), list(written), calibrated)
    return [(found.check, found.gist or found.message) for found in findings if found.level == "warning"]


@pytest.mark.parametrize(
    ("changes", "check", "gist"),
    [
        ({"maxt": OBSERVED["maxt"] - 3}, "clear bias", "maxt is 3.0 °C too cold"),
        ({"mint": OBSERVED["mint"] + 0.7}, "bias", "mint is 0.7 °C too warm"),
        ({"rain": OBSERVED["rain"] * 1.18}, "clear bias", "rain is 18% too high"),
        ({"vp": OBSERVED["vp"] * 0.8}, "clear bias", "vp is 20% too low"),
        ({"evap": OBSERVED["evap"] * 1.5}, "bias", "evap is 50% too high"),
        (
            {"maxt": OBSERVED["maxt"] + 3 * MONTHS.isin([12, 1, 2]) - 1 * ~MONTHS.isin([12, 1, 2]) + 0.1},
            "clear bias",
            "maxt is 3.1 °C too warm in December to February",
        ),
    ],
)
def test_a_bias_has_its_sign_and_size(changes, check, gist):
    assert judged(OBSERVED.assign(**changes)) == [(check, gist)]


def test_other_years_of_the_same_climate_have_no_clear_bias():
    assert judged(OBSERVED) == []
    assert not [found for seed in range(2, 12) for found in judged(weather(seed)) if found[0] == "clear bias"]


def test_a_large_share_of_next_to_no_rain_is_no_bias():
    observed = OBSERVED.assign(rain=OBSERVED["rain"] * np.where(MONTHS.isin([12, 1, 2]), 0.02, 1))
    assert judged(observed.assign(rain=observed["rain"] * np.where(MONTHS.isin([12, 1, 2]), 2, 1)), observed) == []


def test_one_year_shows_only_a_gross_bias_to_be_clear():
    year = OBSERVED.loc["1985"]
    assert judged(year.assign(maxt=year["maxt"] - 5), year) == [("clear bias", "maxt is 5.0 °C too cold")]
    assert judged(year.assign(maxt=year["maxt"] - 2), year) == [
        ("bias", "maxt is 2.0 °C too cold, which may be chance")
    ]


def test_days_that_the_reference_lacks_are_left_out_of_both():
    assert judged(OBSERVED, OBSERVED.mask(np.tile(MONTHS.isin([6, 7])[:, None], 6))) == []


def test_a_variable_that_could_not_be_compared_is_said():
    [(check, text)] = judged(OBSERVED, OBSERVED.drop(columns="radn"))
    assert check == "not compared" and "no radn" in text


def test_the_noise_is_that_of_a_paired_t_test():
    whole = OBSERVED[(MONTHS != 2) | (OBSERVED.index.day != 29)]
    other = weather(2).loc[whole.index]
    yearly = (other["maxt"] - whole["maxt"]).groupby(whole.index.year).mean()
    row = measure_bias(whole, other, SEASON).iloc[0]
    expected = stats.ttest_1samp(yearly, 0).confidence_interval(CONFIDENCE)
    assert [row["bias"] - row["noise"], row["bias"] + row["noise"]] == pytest.approx(list(expected), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Kingaroy", "Wandering"])
def test_two_draws_of_a_real_records_years_are_seldom_called_unfit(real, name):
    data = mc.read_met(real / f"silo/{name}.met").data.filter(MET_VARIABLES)
    years = [year.to_numpy()[:365] for _, year in data.groupby(data.index.year) if len(year) >= 365]
    days = pd.DatetimeIndex([day for day in OBSERVED.index if day.day_of_year <= 365])
    random, unfit = np.random.default_rng(0), 0
    for _ in range(100):
        draws = random.permutation(len(years))[:60].reshape(2, 30)
        first, second = (pd.DataFrame(np.concatenate([years[n] for n in draw]), days, data.columns) for draw in draws)
        unfit += any(check == "clear bias" for check, _ in judged(first, second))
    assert unfit <= 5
