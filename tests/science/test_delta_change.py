import numpy as np
import pandas as pd
import pytest
from support.study import CODE, make_study, metcal

import metcal_core as mc
from metcal_core.base.variables import MET_VARIABLES


def series(seed, first="1991-01-01", last="1996-12-31"):
    days = pd.date_range(first, last)
    return pd.Series(np.random.default_rng(seed).gamma(2, 5, len(days)), days)


def monthly(values):
    return values.groupby(values.index.month).mean()


def fit(variable="maxt", **period):
    return mc.fit_calibration(series(1, **period), series(2, **period), variable, "delta_change")


@pytest.mark.parametrize("variable", MET_VARIABLES)
def test_the_baseline_is_the_reference_and_each_months_change_is_kept(variable, tmp_path):
    saved = mc.load_fit(mc.save_fit(fit(variable), tmp_path / "fit.json"))
    np.testing.assert_allclose(saved.apply(series(2), floor=False), series(1))
    future = 1.2 * series(3, "2051-01-01", "2056-12-31")
    moved = saved.apply(future, floor=False)
    compare = np.subtract if variable in ("maxt", "mint") else np.divide
    np.testing.assert_allclose(
        compare(monthly(moved), monthly(series(1))), compare(monthly(future), monthly(series(2)))
    )
    assert np.corrcoef(moved, series(1))[0, 1] > 0.95


def test_a_wider_spread_in_the_model_widens_the_observed_days():
    future = pd.Series(1.5 * series(2).to_numpy(), series(2, "2051-01-01", "2056-12-31").index)
    assert fit().apply(future).std() == pytest.approx(1.5 * series(1).std(), rel=0.05)


@pytest.mark.parametrize(
    ("period", "sources"),
    [
        ({}, {"2050-01-01": "1991-01-01", "2052-02-29": "1993-02-28", "2052-03-01": "1993-03-01"}),
        ({}, {"2055-12-31": "1996-12-31", "2056-01-01": "1991-01-01", "2059-07-04": "1994-07-04"}),
        ({"first": "1991-07-01", "last": "1997-06-30"}, {"2050-01-05": "1992-01-05", "2055-07-01": "1991-07-01"}),
    ],
)
def test_the_seasons_stay_in_place_and_the_baseline_repeats(period, sources):
    level = pd.Series(5.0, series(1, **period).index)
    unchanged = mc.fit_calibration(series(1, **period), level, "maxt", "delta_change")
    future = pd.DataFrame({"maxt": 5.0}, pd.date_range("2050", "2059-12-31"))
    moved, findings = mc.apply_fits({"maxt": unchanged}, future, latitude=-30)
    np.testing.assert_allclose(moved["maxt"][list(sources)], series(1, **period)[list(sources.values())])
    assert "repeats from its start in the last 4" in findings[0].message


def test_a_shorter_future_is_a_warning_and_one_as_long_is_not():
    for last, levels in (("2054-06-30", ["warning"]), ("2056-06-30", [])):
        future = series(3, "2050-07-01", last).to_frame("maxt")
        assert [finding.level for finding in mc.apply_fits({"maxt": fit()}, future, latitude=-30)[1]] == levels


def test_a_warming_that_differs_by_month_has_no_step():
    future = series(2) + 3 * (series(2).index.month % 2)
    assert (fit().apply(future) - series(1)).diff().abs().max() < 0.6


@pytest.mark.parametrize(
    ("variable", "method"),
    [("rain", "bounded_rain"), ("rain", "wet_day_delta"), ("rain", "delta_change"), ("evap", "delta_change")],
)
def test_a_nearly_dry_month_in_the_model_does_not_multiply_the_observed(variable, method):
    baseline = series(2).mask(series(2).index.month == 7, series(2) / 2000)
    fitted = mc.fit_calibration(series(1), baseline, variable, method)
    for factor in (0, 5):
        assert monthly(fitted.apply(factor * baseline))[7] == pytest.approx(monthly(series(1))[7], rel=0.25)
    assert "month 7" in mc.check_fit(fitted)[-1].message


def test_what_delta_change_cannot_do_is_refused():
    with pytest.raises(mc.MetcalError, match=r"years: .*\[2071, 2100\]"):
        fit().apply(series(3, "2015-01-01", "2100-12-31"))
    with pytest.raises(mc.MetcalError, match="no missing day"):
        mc.fit_calibration(series(1).drop("1993-05-05"), series(2), "rain", "delta_change")
    with pytest.raises(mc.MetcalError, match="cannot be mixed"):
        mc.choose_methods({"rain": "delta_change"})


@pytest.mark.slow
def test_a_batch_writes_the_observed_days_and_refuses_a_long_gap(tmp_path):
    parameters = make_study(tmp_path, calibrate="delta_change", baseline_end="1987-12-31", plots="all")
    path = next((tmp_path / "met").glob("SILO*"))
    observed, lines = mc.read_met(path).data.loc[:"1987", list(MET_VARIABLES)], path.read_text().splitlines(True)
    path.write_text("".join(lines[:100] + lines[102:]))
    assert metcal("run", parameters).exit_code == 0
    baseline, future = (
        mc.read_met(tmp_path / "out" / f"ACCESS_CM2_{scenario}_{CODE}_calibrated.met").data[list(MET_VARIABLES)]
        for scenario in ("obs", "ssp585")
    )
    assert (baseline != observed).any(axis=1).sum() == 2 and future.index.year.nunique() == 4
    assert np.corrcoef(future["maxt"].iloc[:365], observed["maxt"].iloc[:365])[0, 1] > 0.98
    report = next((tmp_path / "out").glob("*report*.md")).read_text(encoding="utf-8")
    assert all(words in report for words in ("cannot show a change", "repeats from its start", "filled 2 days"))

    path.write_text("".join(lines[:100] + lines[110:]))
    refused = metcal("run", parameters)
    assert refused.exit_code == 2 and "max_gap_days" in refused.output


def test_the_run_that_was_fitted_is_known_by_its_values_and_not_by_its_dates():
    history = pd.concat([series(4, "1989-01-01", "1990-12-31"), series(2), series(5, "1997-01-01", "1998-12-31")])
    np.testing.assert_allclose(fit().apply(history).dropna(), series(1))
    assert list(fit().apply(history).dropna().index) == list(series(1).index)
    assert fit().apply(history + 2).notna().all()


def test_the_signal_of_a_baseline_that_was_cut_is_of_the_same_days_before_and_after():
    history = pd.concat([series(4, "1989-01-01", "1990-12-31") - 5, series(2)]).to_frame("maxt")
    future = series(3, "2051-01-01", "2056-12-31").to_frame("maxt")
    past, later = (mc.apply_fits({"maxt": fit()}, data, latitude=-30)[0] for data in (history, future))
    signal = mc.climate_signal({"ssp": future}, {"ssp": later}, history, past)
    np.testing.assert_allclose(signal["raw"], signal["calibrated"], atol=1e-9)
