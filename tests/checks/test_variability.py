"""The verdict tests what calibration does not force: good and poor years, and wet spells."""

import numpy as np
import pandas as pd
import pytest
from support.cells import judged

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.days import runs
from metcal_core.checks.variability import judge_dry_spells, judge_variability
from metcal_core.science.variability import Variability, measure_variability

SEASON = (4, 10)


def season_totals(rain):
    season = rain[rain.index.month.isin(range(4, 11))]
    return season.groupby(season.index.year).sum()


def in_spells(seed, years=24):
    """Rain whose wet days come in runs of three on average."""
    days = pd.date_range("1985", f"{1984 + years}-12-31")
    rng = np.random.default_rng(seed)
    lengths = rng.geometric([1 / 9, 1 / 3] * len(days))
    wet = np.repeat([False, True] * len(days), lengths)[: len(days)]
    return pd.Series((wet * (1 + rng.gamma(1, 4, len(days)))).round(1), days)


def test_the_figures_are_the_plain_ones():
    rain = in_spells(1)
    totals = season_totals(rain)
    found = measure_variability(rain, totals)
    assert found[:4] == pytest.approx((totals.std(), totals.quantile(0.1), totals.quantile(0.9), 24))
    assert found.wet_spell == pytest.approx(np.mean([b - a for a, b in runs((rain >= 1).to_numpy())]), abs=0.01)


def test_the_wet_spells_error_is_its_spread_between_samples():
    found = [measure_variability(rain, season_totals(rain)) for rain in map(in_spells, range(60))]
    errors = [each.wet_spell_error for each in found]
    assert np.mean(errors) == pytest.approx(np.std([each.wet_spell for each in found]), rel=0.2)


def test_days_that_a_record_lacks_do_not_cut_its_spells_short():
    rain = in_spells(1)
    whole, gappy = (measure_variability(days, season_totals(rain)) for days in (rain, rain[rain.index.day_of_week < 5]))
    assert gappy.wet_spell == pytest.approx(whole.wet_spell, rel=0.05)


def figures(spread=100.0, wet_spell=2.0, error=0.03, years=29):
    return Variability(spread, 200, 400, years, wet_spell, error, years)


@pytest.mark.parametrize(
    ("baseline", "levels"),
    [
        (figures(spread=149), ["ok", "ok"]),
        (figures(spread=151), ["warning", "ok"]),
        (figures(spread=67), ["ok", "ok"]),
        (figures(spread=66), ["warning", "ok"]),
        (figures(spread=151, years=20), ["warning", "ok"]),
        (figures(spread=170, years=10), ["ok", "ok"]),
        (figures(spread=185, years=10), ["warning", "ok"]),
        (figures(wet_spell=2.39), ["ok", "ok"]),
        (figures(wet_spell=2.41), ["ok", "warning"]),
        (figures(wet_spell=1.67), ["ok", "ok"]),
        (figures(wet_spell=1.66), ["ok", "warning"]),
        (figures(wet_spell=2.5, error=0.19), ["ok", "ok"]),
        (figures(wet_spell=2.5, error=0.17), ["ok", "warning"]),
        (figures(spread=np.nan, wet_spell=np.nan, years=2), ["note", "note"]),
    ],
)
def test_the_limits(baseline, levels):
    findings = judge_variability(figures(), baseline, SEASON)
    assert [finding.level for finding in findings] == levels
    assert all(("delta_change" in finding.message) == (finding.level == "warning") for finding in findings)


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    path = demo.write_reference(tmp_path_factory.mktemp("record") / "a.met", demo.synthetic_points("obs", years=24))
    return mc.read_met(path).data.drop(columns="code").assign(rain=in_spells(1).to_numpy())


def shuffled(data):
    """Each month's days, from all its years, in a random order."""
    order = np.arange(len(data))
    for month in range(1, 13):
        order[data.index.month == month] = np.random.default_rng(month).permutation(order[data.index.month == month])
    return data.iloc[order].set_axis(data.index)


def test_ready_says_what_was_tested_and_what_cannot_be(observed, tmp_path):
    study, verdict = judged(tmp_path, observed, observed.assign(rain=1.3 * in_spells(2).to_numpy()))
    words = (
        "The baseline agrees with the observations in its means, the spread of its season rain between years, its "
        "wet spells and its longest dry spells, but no check can tell whether the model's projected change is right."
    )
    report = study.job.report_path.read_text(encoding="utf-8")
    assert f"Verdict: Ready. {words}" in repr(verdict) and words in report and "states no place" not in report
    totals = season_totals(mc.read_met(study.job.calibrated_path("historical")).data["rain"])
    row = f"| Baseline file | {totals.std():.0f} mm | {totals.quantile(0.1):.0f} mm | {totals.quantile(0.9):.0f} mm |"
    assert row in report[: report.index("## Bias")]
    raw_bias = 100 * (1.3 * in_spells(2).mean() / observed["rain"].mean() - 1)
    assert f"| {raw_bias:+.1f} % | +0.0 % |" in report


def test_shuffled_days_are_not_ready_and_delta_change_mends_that(observed, tmp_path):
    verdict = repr(judged(tmp_path / "all", observed, shuffled(observed))[1])
    assert "Use with care" in verdict and "Wet spells are not as observed" in verdict and "delta_change" in verdict
    verdict = repr(judged(tmp_path / "delta", observed, shuffled(observed), calibrate="delta_change")[1])
    assert "Verdict: Ready. The baseline is the observed record" in verdict and "wet spells" not in verdict


@pytest.mark.parametrize(
    ("days", "margin", "seasons", "level"),
    [(25.9, 1, 29, "ok"), (26.1, 1, 29, "warning"), (15, 1, 29, "warning"), (27, 7, 29, "ok"), (40, 1, 9, "note")],
)
def test_the_limits_of_dry_spells(days, margin, seasons, level):
    assert judge_dry_spells([20, 18, 22], [days, days - margin, days + margin], seasons).level == level


def test_a_drought_in_every_season_is_not_ready(observed, tmp_path):
    """The dry days of May come at its end, and those of June at its start."""
    rain = observed["rain"].copy()
    for year in rain.index.year.unique():
        first, second = rain[f"{year}-05" : f"{year}-05"].index, rain[f"{year}-06" : f"{year}-06"].index
        rain[first], rain[second] = np.sort(rain[first])[::-1], np.sort(rain[second])
    assert "Dry spells are not as observed" in repr(judged(tmp_path, observed, observed.assign(rain=rain))[1])


def test_the_report_and_the_methods_say_that_a_change_was_damped(observed, tmp_path):
    model = observed.assign(rain=observed["rain"].mask(observed.index.month == 7, observed["rain"] / 4))
    future = model.set_axis(pd.date_range("2041", periods=len(model)))
    report = judged(tmp_path, observed, model, future)[0].job.report_path.read_text(encoding="utf-8")
    signal, methods = report.partition("## Climate signal")[2].split("## Methods")
    assert "rain is damped in month 7," in signal and "its change was damped" in methods.partition("<details>")[0]


def test_a_short_baseline_is_a_warning_and_a_place_that_is_not_stated_is_said(observed, tmp_path):
    verdict = repr(judged(tmp_path, observed.loc[:"2003"], observed, is_placed=False)[1])
    assert "Use with care. The reference states no place, so its place was not checked." in verdict
    assert "as few as 19 baseline years" in verdict


@pytest.mark.slow
def test_wagga_has_too_many_poor_years(real, tmp_path):
    reference, model = (
        pd.read_csv(real / f"more_pairs/wagga_dpi/{part}.csv", index_col=0, parse_dates=True)
        for part in ("reference", "model")
    )
    methods = {"vp": "none", "evap": "none"} | {name: mc.choose_methods("all")[name] for name in reference}
    verdict = repr(judged(tmp_path, reference, model, lat=-35.2, calibrate=methods)[1])
    assert "Use with care" in verdict and "varies 1.5" in verdict
