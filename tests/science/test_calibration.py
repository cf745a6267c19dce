import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import metcal_core as mc
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.science.meteorology import extraterrestrial_radiation, saturation_vapour_pressure

every_method = pytest.mark.parametrize("method", mc.METHOD_NAMES)


def series(seed, mean=12.0, shape=8.0, first=1990, years=6, dry=0.0):
    days = pd.date_range(f"{first}-01-01", f"{first + years - 1}-12-31")
    random = np.random.default_rng(seed)
    seasons = 1 + 0.3 * np.sin(days.day_of_year.to_numpy() / 58)
    return pd.Series(random.gamma(shape, mean / shape, len(days)) * seasons * (random.random(len(days)) >= dry), days)


REFERENCE, BASELINE, FUTURE = series(1), series(2, 10, 4), series(3, 13, 5, first=2050)


def by_month(data):
    return data.groupby(data.index.month)


def in_month(month):
    return [data[data.index.month == month] for data in (REFERENCE, BASELINE, FUTURE)]


@pytest.mark.parametrize(
    ("method", "detrending"), [("mean_variance", "no_detrending"), ("mean_variance_delta", "additive")]
)
def test_matches_ibicus(method, detrending):
    from ibicus.debias import QuantileMapping
    from scipy.stats import norm

    oracle = QuantileMapping(
        distribution=norm, mapping_type="parametric", detrending=detrending, running_window_mode=False
    )
    ours = mc.fit_calibration(REFERENCE, BASELINE, "maxt", method).apply(FUTURE)
    for month in range(1, 13):
        theirs = oracle.apply_location(*(data.to_numpy() for data in in_month(month)))
        np.testing.assert_allclose(ours[ours.index.month == month], theirs, atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(("variable", "kind"), [("maxt", "+"), ("radn", "*")])
@pytest.mark.parametrize("method", ["scaling", "quantile_mapping", "quantile_delta"])
def test_matches_xsdba(method, variable, kind):
    import xarray as xr
    import xsdba

    ours = mc.fit_calibration(REFERENCE, BASELINE, variable, method).apply(FUTURE)
    for month in (2, 7):
        reference, baseline, future = (
            xr.DataArray(data.to_numpy(), {"time": data.index}, attrs={"units": "m"}) for data in in_month(month)
        )
        if method == "scaling":
            theirs = xsdba.Scaling.train(reference, baseline, group="time", kind=kind).adjust(future)
        else:
            oracle = xsdba.QuantileDeltaMapping if method == "quantile_delta" else xsdba.EmpiricalQuantileMapping
            trained = oracle.train(reference, baseline, nquantiles=50, group="time", kind=kind)
            theirs = trained.adjust(future, interp="linear", extrapolation="constant")
        np.testing.assert_allclose(ours[ours.index.month == month], theirs, atol=1e-6, rtol=0)


seeds = st.integers(0, 1000)


@given(seeds, st.floats(-20, 40), st.floats(0.01, 10))
def test_mean_variance_gives_the_references_monthly_moments(seed, offset, scale):
    baseline = offset + scale * series(seed + 10)
    calibrated = mc.fit_calibration(REFERENCE, baseline, "maxt").apply(baseline)
    np.testing.assert_allclose(by_month(calibrated).agg(["mean", "std"]), by_month(REFERENCE).agg(["mean", "std"]))


@every_method
@given(seeds, st.sampled_from(MET_VARIABLES), st.lists(st.sampled_from([0, 0.5, 0.99, 1]), min_size=3, max_size=3))
def test_finite_in_gives_finite_out_within_bounds(method, seed, variable, dry):
    reference, baseline, future = (series(seed + n, 5, 0.7, years=2, dry=share) for n, share in enumerate(dry))
    calibrated = mc.fit_calibration(reference, baseline, variable, method).apply(future)
    assert calibrated.index.equals(future.index) and np.isfinite(calibrated).all()
    assert WEATHER[variable].floor is None or calibrated.min() >= WEATHER[variable].floor


@every_method
@pytest.mark.parametrize("variable", ["vp", "radn"])
def test_a_constant_month_is_moved_to_the_references_mean(method, variable):
    baseline = BASELINE.mask(BASELINE.index.month == 3, 7.0)
    fit = mc.fit_calibration(REFERENCE, baseline, variable, method)
    assert by_month(fit.apply(baseline)).mean()[3] == pytest.approx(by_month(REFERENCE).mean()[3], rel=0.06)
    assert "month 3" in mc.check_fit(fit)[0].message


@every_method
def test_a_month_that_is_dry_in_both_stays_dry(method):
    reference, baseline = (series(n, 4, 0.7, dry=0.6).mask(BASELINE.index.month == 1, 0.0) for n in (1, 2))
    assert by_month(mc.fit_calibration(reference, baseline, "rain", method).apply(baseline)).max()[1] == 0


@pytest.mark.parametrize("method", [name for name in mc.METHOD_NAMES if name not in ("bounded_rain", "wet_day_delta")])
@pytest.mark.parametrize("variable", ["vp", "rain"])
def test_a_value_beyond_the_fitted_range_stays_the_largest(method, variable):
    future = FUTURE.copy()
    future.iloc[10] = 3 * BASELINE.max()
    calibrated = mc.fit_calibration(REFERENCE, BASELINE, variable, method).apply(future)
    assert calibrated.argmax() == 10 and REFERENCE.max() < calibrated.max() < 2 * future.max()


@every_method
def test_missing_days_stay_missing_and_a_saved_fit_gives_the_same(method, tmp_path):
    future = FUTURE.mask(FUTURE.index.day == 5)
    fit = mc.fit_calibration(REFERENCE.mask(REFERENCE.index.day == 9), BASELINE, "rain", method)
    assert fit.apply(future).isna().equals(future.isna())
    pd.testing.assert_series_equal(
        mc.load_fit(mc.save_fit(fit, tmp_path / "fit.json")).apply(future), fit.apply(future)
    )


@every_method
@pytest.mark.parametrize("variable", ["maxt", "rain"])
def test_the_baseline_gets_the_references_means_and_nothing_else_changes(method, variable, tmp_path):
    given = BASELINE.copy()
    fit = mc.fit_calibration(REFERENCE, given, variable, method)
    calibrated = fit.apply(given)
    np.testing.assert_allclose(by_month(calibrated).mean(), by_month(REFERENCE).mean(), rtol=0.02)
    assert given.equals(BASELINE) and calibrated.equals(mc.load_fit(mc.save_fit(fit, tmp_path / "f.json")).apply(given))
    assert np.isfinite(fit.apply(given.iloc[40:45])).all()


def test_the_smooth_method_has_no_step_and_keeps_each_months_change():
    days = BASELINE.index
    baseline = BASELINE - by_month(BASELINE).transform("mean")
    reference = baseline + 8 * np.sin(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    fit = mc.fit_calibration(reference, baseline, "maxt", "smooth_quantile_delta")
    stepped = mc.fit_calibration(reference, baseline, "maxt", "scaling")
    steps = [(each.apply(baseline) - baseline).diff()[days.day == 1].abs().mean() for each in (fit, stepped)]
    assert steps[0] < 0.3 and steps[1] > 2
    change = by_month(fit.apply(FUTURE)).mean() - by_month(fit.apply(baseline)).mean()
    np.testing.assert_allclose(change, by_month(FUTURE).mean() - by_month(baseline).mean(), atol=0.01)


def test_bounded_rain_gives_the_records_own_days_and_no_tail_of_the_models():
    reference, baseline = series(1, 6, 0.8, years=20, dry=0.65), series(2, 3, 0.3, years=20, dry=0.2)
    fit = mc.fit_calibration(reference, baseline, "rain", "bounded_rain")
    np.testing.assert_allclose(np.sort(fit.apply(baseline)), np.sort(reference))
    future = 1.1 * baseline
    np.testing.assert_allclose(by_month(fit.apply(future)).mean(), 1.1 * by_month(reference).mean())
    future.iloc[10] = 4 * baseline.max()
    january = fit.apply(future)[future.index.month == 1]
    assert january.argmax() == 10 and january.max() < 1.5 * reference.max()


def test_added_wet_days_follow_no_pattern_and_differ_between_models():
    reference, added = series(1, 6, 0.8, years=30, dry=0.7), []
    for seed in (2, 3):
        baseline = series(seed, 6, 0.8, years=30, dry=0.86)
        wet = mc.fit_calibration(reference, baseline, "rain", "bounded_rain").apply(baseline) > 0
        added.append(np.flatnonzero(wet & (baseline == 0)))
    # By chance 16% of days are added, and 17% of the gaps are of these lengths.
    assert np.isin(added[0], added[1]).mean() < 0.2 and np.isin(np.diff(added[0]), [5, 8, 13]).mean() < 0.2


def test_a_method_that_does_not_suit_a_variable_says_what_took_its_place():
    assert mc.fit_calibration(REFERENCE, BASELINE, "vp", "bounded_rain").method == "quantile_delta"
    assert mc.fit_calibration(REFERENCE, BASELINE, "rain", "smooth_quantile_delta").method == "quantile_delta"


@pytest.mark.parametrize("pair", ["woolpit_MIROC6", "vancouver", "oslava"])
def test_all_keeps_the_extremes_of_other_climates_on_unseen_years(real, pair):
    reference, model = (
        pd.read_csv(real / "pairs" / pair / f"{part}.csv", index_col=0, parse_dates=True)
        for part in ("reference", "model")
    )
    odd, methods = model.index.year % 2 == 1, mc.choose_methods("all")

    def unseen(name):
        fits = [mc.fit_calibration(reference[name][s], model[name][s], name, methods[name]) for s in (odd, ~odd)]
        return pd.concat([fits[0].apply(model[name][~odd]), fits[1].apply(model[name][odd])])

    assert (unseen("rain").round(1) >= 1).mean() == pytest.approx((reference["rain"].round(1) >= 1).mean(), abs=0.012)
    for name, sign in (("maxt", 1), ("mint", -1)):
        if name in reference:
            threshold = (sign * reference[name]).quantile(0.95)
            assert (sign * unseen(name) > threshold).mean() == pytest.approx(0.05, rel=0.12)


def test_a_damaged_or_newer_fit_is_refused(tmp_path):
    path = mc.save_fit(mc.fit_calibration(REFERENCE, BASELINE), tmp_path / "fit.json")
    record = json.loads(path.read_text())
    for change, words in (({"months": record["months"][:11]}, "12 months"), ({"format_version": 3}, "Upgrade")):
        path.write_text(json.dumps(record | change))
        with pytest.raises(mc.MetcalError, match=words):
            mc.load_fit(path)


@pytest.mark.parametrize("method", ["mean_variance_delta", "quantile_delta", "smooth_quantile_delta"])
def test_a_transient_run_keeps_its_trend(method):
    future = series(5, 10, 4, first=2015, years=86)
    future += np.linspace(0, 8, len(future))
    calibrated = mc.fit_calibration(series(1, years=30), series(2, 10, 4, years=30), "maxt", method).apply(future)
    rise = [data["2071":"2085"].mean() - data["2030":"2044"].mean() for data in (future, calibrated)]
    assert rise[1] == pytest.approx(rise[0], rel=0.03)


@pytest.mark.parametrize("method", ["quantile_mapping", "quantile_delta", "bounded_rain", "wet_day_delta"])
@pytest.mark.parametrize("model_dry", [0.1, 0.85])
def test_wet_day_frequency_is_corrected(method, model_dry):
    reference, baseline = series(1, 6, 0.8, years=20, dry=0.65), series(2, 3, 0.8, years=20, dry=model_dry)
    calibrated = mc.fit_calibration(reference, baseline, "rain", method).apply(baseline)
    assert (calibrated >= 1).mean() == pytest.approx((reference >= 1).mean(), abs=0.01)


@every_method
def test_results_are_possible_weather_and_each_adjustment_is_counted(method):
    reference, baseline, future = (
        pd.DataFrame({name: series(10 * seed + n, 15, 2) for n, name in enumerate(MET_VARIABLES)}) for seed in range(3)
    )
    fits = {name: mc.fit_calibration(reference[name], baseline[name], name, method) for name in MET_VARIABLES}
    data, findings = mc.apply_fits(fits, future, latitude=-35)
    crossed = (fits["mint"].apply(future["mint"]) > np.floor(data["maxt"] * 10) / 10).sum()
    data = data.round(1)
    assert (data["mint"] <= data["maxt"]).all() and (data[["radn", "rain", "evap", "vp"]] >= 0).all(axis=None)
    assert (data["vp"] <= 10 * saturation_vapour_pressure(data["maxt"])).all()
    assert (data["radn"] <= extraterrestrial_radiation(-35, data.index.day_of_year.to_numpy())).all()
    counts = {finding.check: finding.count for finding in findings}
    assert counts["mint capped"] == crossed and counts["vp capped"] and counts["radn capped"]


def test_validation_warns_where_calibration_does_harm():
    # The model is perfect but for its odd years, which teach the fit a bias that the even years lack.
    odd = REFERENCE.index.year % 2 == 1
    scores = mc.cross_validate(REFERENCE.to_frame("maxt"), (REFERENCE + 3 * odd).to_frame("maxt"), {"maxt": "scaling"})
    assert scores.loc[("maxt", "raw"), "distance"] == pytest.approx(1.5)
    assert scores.loc[("maxt", "calibrated"), "distance"] == pytest.approx(3)
    assert "made maxt worse" in mc.check_validation(scores, {"maxt": "scaling"})[0].message


@pytest.mark.parametrize(("kept", "level"), [(0.85, "warning"), (0.95, "ok"), (1.15, "warning")])
def test_signal_warns_past_a_tenth(kept, level):
    before = REFERENCE.to_frame("vp")
    signal = mc.climate_signal({"ssp585": before + 2}, {"ssp585": before + 2 * kept}, before, before)
    (finding,) = mc.check_signal(signal, {"vp": "mean_variance"})
    assert finding.level == level and ("mean_variance_delta" in finding.message) == (level == "warning")


def test_bad_requests_are_named():
    with pytest.raises(mc.MetcalError, match="Did you mean quantile_delta"):
        mc.fit_calibration(REFERENCE, BASELINE, "vp", "quantile_delt")
    with pytest.raises(mc.MetcalError, match="fewer than two days"):
        mc.fit_calibration(REFERENCE, FUTURE)


@pytest.mark.parametrize("name", ["maxt", "mint"])
def test_one_temperature_is_calibrated_without_the_other(name):
    model = pd.Series(10.0, pd.date_range("2000", "2001-12-31"))
    fits = {name: mc.fit_calibration(model + 2, model, name, "scaling")}
    assert (mc.apply_fits(fits, model.to_frame(name), latitude=0)[0][name] == 12).all()
    with pytest.raises(mc.MetcalError, match=f"no {name} to calibrate"):
        mc.apply_fits(fits, model.to_frame("rain"), latitude=0)


def test_harm_within_the_sampling_noise_is_no_warning():
    odd = REFERENCE.index.year % 2 == 1
    model = (REFERENCE + 0.02 * odd).to_frame("maxt")
    scores = mc.cross_validate(REFERENCE.to_frame("maxt"), model, {"maxt": "scaling"})
    raw, calibrated, noise = scores["distance"]
    assert 1.5 * raw < calibrated < noise
    assert [found.level for found in mc.check_validation(scores, {"maxt": "scaling"})] == ["ok"]


@pytest.mark.parametrize(
    ("in_summer", "in_winter", "level"), [(1.3, 1, "note"), (3, 1, "warning"), (1, 0.87, "warning")]
)
def test_a_years_change_that_only_follows_the_references_seasons_is_a_note(in_summer, in_winter, level):
    days = pd.date_range("2001", "2002-12-31")
    summer = days.month <= 6
    raw, calibrated = (pd.DataFrame({"rain": np.where(summer, amount, 1.0)}, days) for amount in (1, in_summer))
    change = np.where(summer, 1.2, 0.8)[:, None]
    futures = {"ssp585": raw * change}, {"ssp585": calibrated * change * np.where(summer, 1, in_winter)[:, None]}
    (finding,) = mc.check_signal(mc.climate_signal(*futures, raw, calibrated), {"rain": "bounded_rain"})
    assert finding.level == level


@pytest.mark.parametrize(
    ("name", "in_winter", "level"), [("rain", 0.7, "note"), ("rain", 1.3, "warning"), ("radn", 0.7, "warning")]
)
def test_delta_change_is_excused_only_for_what_damping_does(name, in_winter, level):
    before = pd.DataFrame({name: 1.0}, pd.date_range("2001", "2002-12-31"))
    kept = np.where(before.index.month <= 6, 1, in_winter)[:, None]
    signal = mc.climate_signal({"ssp": before + 0.2}, {"ssp": before + 0.2 * kept}, before, before)
    assert mc.check_signal(signal, {name: "delta_change"})[0].level == level


def test_a_calibration_that_mends_the_mean_and_leaves_the_extremes_gets_a_warning():
    reference = REFERENCE.to_frame("maxt")
    model = 0.2 * reference + 0.8 * reference.groupby(reference.index.month).transform("mean") + 3
    for method, check in {"scaling": "poor skill", "smooth_quantile_delta": None}.items():
        findings = mc.check_validation(mc.cross_validate(reference, model, {"maxt": method}), {"maxt": method})
        assert [found.check for found in findings if found.level == "warning"] == [check] * bool(check)
