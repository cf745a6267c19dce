"""A model's weather is screened whatever its source, and the outcome fits the harm."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support.archives import SIX, write
from support.forms import at_2m, met
from support.study import CODE

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import APSIM_NAMES
from metcal_core.checks import future_change, made_up_days, model_screening, wrong_record
from metcal_core.sources.resolver import Resolver

YEARS = 12
PAST, FUTURE = "historical", "ssp585"


@cache
def sound(scenario):
    """The past is 1985-1996, of which 1988-1996 is the baseline. The future is 2035-2046."""
    return demo.synthetic_points("obs" if scenario == PAST else scenario, years=YEARS, seed=1 + len(scenario))


def in_apsims_names(points):
    return points.assign(rsds=0.0864 * points["rsds"]).rename(columns=APSIM_NAMES)


def save(folder, source, scenario, points):
    if source == "netcdf":
        for name in SIX:
            write(folder / f"in/{name}_day_GCM_{scenario}_r1i1p1f1_gn.nc", name, points[name])
        return
    (folder / "in").mkdir(exist_ok=True)
    if source == "table":
        points.to_csv(folder / f"in/GCM_{scenario}_{CODE}.csv", index_label="time")
    else:
        (folder / f"in/GCM_{scenario}_{CODE}.met").write_text(met(in_apsims_names(points).round(2)))


def screened(folder, source, scenario=FUTURE, change=lambda points: None, **keys):
    """The job and its raw weather, once `change` has damaged one scenario, or with None both."""
    for name in (PAST, FUTURE):
        points = sound(name).copy()
        if scenario in (name, None):
            change(points)
        save(folder, source, name, points)
    demo.write_reference(folder / "observed.met", demo.synthetic_points("obs", years=YEARS, seed=9))
    given = {"model": "GCM", "cmip6_dir" if source == "netcdf" else "input_dir": folder / "in"}
    given |= {"output_dir": folder / "out", "reference": folder / "observed.met", "calibrate": "all"}
    given |= {"baseline_scenario": PAST, "scenarios": [FUTURE], "baseline_start": 1988, "baseline_end": 1996}
    job = mc.open_job(given | keys)
    for name in (PAST, FUTURE):
        for proxy in Resolver().resolve(job, name).proxies_to_make:
            points = mc.load_points(job, name, needed_for=proxy)
            vp = mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])
            values = vp if proxy == "vp" else points["rsds"] / 50
            mc.save_proxy(job, name, proxy, values, points=points, method="a formula")
    methods = job.settings.calibrate
    raw = mc.load_raw(job, [PAST, FUTURE], variables=methods)
    mc.shared_baseline(job, mc.load_reference(job, variables=methods, **job.settings.baseline), raw, PAST)
    return job, raw


def warnings_of(job):
    return {finding.check for finding in job.findings.at("warning")} - {"baseline years"}


def put(when, **values):
    def change(points):
        for name, value in values.items():
            points.loc[when, name] = value

    return change


def scale(when, name, factor):
    def change(points):
        points.loc[when, name] *= factor

    return change


every_source = pytest.mark.parametrize("source", ["netcdf", "table", "met"])


@every_source
def test_sound_weather_keeps_its_days_and_gets_no_warning(tmp_path, source):
    job, raw = screened(tmp_path, source)
    assert not warnings_of(job)
    np.testing.assert_allclose(raw[FUTURE].data["maxt"], sound(FUTURE)["tasmax"], atol=0.0051)


@pytest.mark.slow
@every_source
@pytest.mark.parametrize(("name", "value"), [("tasmax", 62), ("tasmin", 140 - 273.15), ("rsds", 3000), ("pr", 1500)])
def test_a_lone_impossible_day_is_filled_named_and_kept_out_of_the_proxies(tmp_path, source, name, value):
    job, raw = screened(tmp_path, source, change=put("2040-01-20", **{name: value}))
    around = in_apsims_names(sound(FUTURE)).loc["2040-01-19":"2040-01-21", APSIM_NAMES[name]]
    day = raw[FUTURE].data.loc["2040-01-20"]
    assert day[APSIM_NAMES[name]] == pytest.approx(0 if name == "pr" else around.iloc[[0, 2]].mean(), abs=0.011)
    assert day["vp"] == pytest.approx(
        mc.vapour_pressure(day["maxt"], day["mint"], sound(FUTURE)["hurs"]["2040-01-20"]), abs=0.05
    )
    assert any(f.check == "lone days filled" and "2040-01-20" in f.message for f in job.findings.at("note"))
    assert not warnings_of(job)


def test_a_spike_that_is_accepted_stays_with_a_warning(tmp_path):
    job, raw = screened(tmp_path, "netcdf", change=put("2040-01-20", tasmax=62), accept=["spikes"])
    assert raw[FUTURE].data["maxt"].max() == 62 and warnings_of(job) == {"spikes"}


@every_source
def test_a_spell_of_impossible_days_is_refused(tmp_path, source):
    with pytest.raises(mc.MetcalError, match=r"is outside.*2040-01-20 to 2040-01-25"):
        screened(tmp_path, source, change=put(slice("2040-01-20", "2040-01-25"), tasmax=140))


@pytest.mark.parametrize(
    ("days", "is_filled"), [([21, 53, 23], True), ([40, 53, 51], False), ([51, 53, 30], False), ([21, 44, 23], False)]
)
def test_a_hot_day_is_a_spike_only_if_it_is_lone_and_beyond_the_heatwaves(days, is_filled):
    """The model's summers vary so much that a reference's limits would pass any of these."""
    maxt = sound(FUTURE)["tasmax"].rename("maxt")
    usual = maxt.groupby(maxt.index.month).transform("mean")
    maxt = (usual + 2.5 * (maxt - usual)).clip(upper=47)
    maxt["2040-01-19":"2040-01-21"] = days
    blanked, _ = model_screening.without_spikes(maxt.to_frame(), -31.75, ())
    assert list(maxt.index[blanked["maxt"].isna()]) == [pd.Timestamp("2040-01-20")] * is_filled


def no_range(points):
    points["tasmax"] = points["tasmin"] = (points["tasmax"] + points["tasmin"]) / 2


def northern_seasons(when):
    def change(points):
        for name in ("tasmax", "tasmin"):
            points.loc[when, name] = np.roll(points.loc[when, name], 182)

    return change


def hot_year(year):
    def change(points):
        points.loc[year, ["tasmax", "tasmin"]] += 10

    return change


def copied_year(source, target):
    def change(points):
        points.loc[target, "tasmax"] = points.loc[source, "tasmax"].to_numpy() + 0.5
        points.loc[target, "tasmin"] = points.loc[source, "tasmin"].to_numpy() + 0.5

    return change


def drizzle_in_inches(points):
    points["pr"] += 10.0 ** np.random.default_rng(1).uniform(-6, -0.5, len(points))
    points.loc["2044":, "pr"] /= 25.4


def like_the_sea(points):
    mean = (points["tasmax"] + points["tasmin"]) / 2
    points["tasmax"], points["tasmin"] = mean + 0.8, mean - 0.8


def rain_by_date(points):
    chance = np.random.default_rng(1).beta(0.3, 1.0, (13, 32))[points.index.month, points.index.day]
    random = np.random.default_rng(points.index[0].year)
    points["pr"] = random.gamma(0.8, 6, len(points)) * (random.random(len(points)) < chance)


def warm_winter(points):
    points.loc["1990-05":"1990-09", ["tasmax", "tasmin"]] += 15


def mean_for_minimum(points):
    points["tasmin"] = (points["tasmax"] + points["tasmin"]) / 2


def humidity_as_before(points):
    before = sound(PAST)
    vp = mc.vapour_pressure(before["tasmax"], before["tasmin"], before["hurs"]).mean()
    points["hurs"] *= vp / mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"]).mean()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["netcdf", "met"])
@pytest.mark.parametrize(
    ("scenario", "change", "words"),
    [
        (FUTURE, put(slice("2040-07-01", "2040-07-25"), tasmax=0), "maxt stays at 0"),
        (FUTURE, put(slice("2040-01-01", "2040-01-20"), tasmin=-40), "mint is impossible.*2040-01-01 to 2040-01-20"),
        (FUTURE, put(slice("2040-01-01", "2040-01-04"), tasmax=0, tasmin=0), "maxt is impossible"),
        (FUTURE, put(slice("2040-01-01", "2040-01-05"), pr=900 + np.arange(5)), "rain is impossible"),
        (PAST, warm_winter, "maxt is over 7 °C.* in 1990"),
    ],
)
def test_a_spell_of_damage_is_refused_under_its_own_variables_name(tmp_path, source, scenario, change, words):
    with pytest.raises(mc.MetcalError, match=words):
        screened(tmp_path, source, scenario, change)


@pytest.mark.parametrize(
    ("when", "values"),
    [
        ("2040-07-20", {"tasmax": -60}),
        ("2040-07-20", {"tasmin": 45}),
        (slice("2040-07-20", "2040-07-21"), {"tasmax": 62}),
    ],
)
def test_a_fault_is_not_swapped_into_the_other_temperature(tmp_path, when, values):
    raw = screened(tmp_path, "netcdf", change=put(when, **values))[1][FUTURE].data
    (other,) = {"tasmax", "tasmin"} - values.keys()
    np.testing.assert_allclose(raw[APSIM_NAMES[other]], sound(FUTURE)[other], atol=1e-5)
    assert 0 < raw.loc["2040-07", APSIM_NAMES[next(iter(values))]].max() < 35


def test_the_worst_real_heatwave_is_untouched(tmp_path):
    """It builds over five days to 24 degC above the month's median, as the heat at Lytton did in June 2021."""
    usual = sound(FUTURE)["tasmax"][sound(FUTURE).index.month == 1].median()
    days = usual - 26 + np.array([34.6, 39.0, 43.8, 46.6, 47.9, 49.6, 39.2])
    job, raw = screened(tmp_path, "netcdf", change=put(slice("2040-01-10", "2040-01-16"), tasmax=days))
    assert raw[FUTURE].data["maxt"].max() == pytest.approx(days.max()) and not warnings_of(job)


@pytest.mark.slow
@every_source
def test_impossible_days_in_years_that_are_not_used_are_no_fault(tmp_path, source):
    in_the_last_year = put(slice("2046-03-01", "2046-03-10"), tasmin=-273.15)
    assert not warnings_of(screened(tmp_path, source, FUTURE, in_the_last_year, years=[2035, 2045])[0])
    job, raw = screened(tmp_path, source, PAST, put(slice("1986-03-01", "1986-03-10"), tasmin=-273.15))
    assert raw[PAST].data.index[0].year == 1987 and not warnings_of(job)


REFUSED = {
    "zero_runs": (
        PAST,
        put("1990-02", tasmax=0, tasmin=0),
        "maxt stays at 0.*1990-02-01 to 1990-02-28.*call it tasmax",
    ),
    "daily_range": (FUTURE, no_range, "ssp585: maxt .tasmax. and mint .tasmin. are the same"),
    "units": (FUTURE, drizzle_in_inches, "rain is of another size in 2044, 2045, 2046.*call it pr"),
    "seasons": (FUTURE, northern_seasons("2041"), "maxt has its seasons out of step in 2041.*call it tasmax"),
    "odd_years": (PAST, hot_year("1990"), "maxt is over 7 °C.* in 1990.*call it tasmax"),
    "repeated_years": (PAST, copied_year("1989", "1994"), "maxt has one year's days.*1989, 1994.*call it tasmax"),
    "constant runs": (PAST, put(slice("1990-06", "1990-07"), tasmin=3.0), "(mint|tasmin) is constant at 3"),
}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["netcdf", "met"])
@pytest.mark.parametrize("check", REFUSED)
def test_damage_is_refused_with_its_variable_years_and_remedy(tmp_path, source, check):
    scenario, change, words = REFUSED[check]
    with pytest.raises(mc.MetcalError, match=rf"{words}.*years: {{{scenario}.*another model.*accept: \[{check}\]"):
        screened(tmp_path, source, scenario, change)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check for check in REFUSED if check != "zero_runs"])
def test_damage_that_is_accepted_is_a_warning(tmp_path, check):
    assert check in warnings_of(screened(tmp_path, "table", *REFUSED[check][:2], accept=[check])[0])


WARNED = {
    "a wet year": ("odd_years", FUTURE, scale("2040", "pr", 10), "rain is many times too large in 2040.*call it pr"),
    "a hot year": ("odd_years", PAST, hot_year("1986"), "in 1986"),
    "a copy": ("repeated_years", FUTURE, copied_year("2037", "2045"), "2037, 2045"),
    "sea": ("sea", None, like_the_sea, "1.6 °C, against"),
    "dates": ("fixed_dates", None, rain_by_date, "calibrate: delta_change"),
    "wind": ("unlikely_change", FUTURE, scale(slice(None), "sfcWind", 0.68), r"sfcWind.*-3\d%.*discard: .wind"),
    "humidity": ("unlikely_change", FUTURE, scale(slice(None), "hurs", 0.68), "hurs.*discard: .humidity"),
    "flat humidity": ("unlikely_change", FUTURE, humidity_as_before, r"vp changes by .0.\d%.*discard: .humidity"),
    "range": ("unlikely_change", FUTURE, mean_for_minimum, "daily range.*against the baseline's"),
    "late wind": ("odd_years", FUTURE, scale(slice("2044", None), "sfcWind", 0.68), "2044.*sfcWind.*discard: .wind"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WARNED)
def test_what_no_fit_is_made_to_is_a_warning_that_can_be_accepted(tmp_path, name):
    check, scenario, change, words = WARNED[name]
    job, _ = screened(tmp_path, "netcdf", scenario, change)
    assert warnings_of(job) == {check} and pd.Series(map(str, job.findings.at("warning"))).str.contains(words).any()
    assert not warnings_of(screened(tmp_path, "netcdf", scenario, change, accept=[check])[0])


def test_wind_that_is_discarded_is_no_fault(tmp_path):
    job, _ = screened(tmp_path, "netcdf", *WARNED["wind"][1:3], discard=["wind"], estimate=["wind"])
    assert warnings_of(job) == {"substitute"}


@pytest.mark.parametrize(
    ("scenario", "change"), [(None, rain_by_date), (PAST, put(slice("1986-02", "1986-03"), tasmax=0, tasmin=0))]
)
def test_days_that_delta_change_never_uses_are_no_fault(tmp_path, scenario, change):
    assert not warnings_of(screened(tmp_path, "netcdf", scenario, change, calibrate="delta_change")[0])


def test_delta_change_is_fitted_to_no_damaged_future(tmp_path):
    with pytest.raises(mc.MetcalError, match="too large in 2040"):
        screened(tmp_path, "netcdf", *WARNED["a wet year"][1:3], calibrate="delta_change")


def test_a_future_with_the_other_hemispheres_seasons_is_refused(tmp_path):
    with pytest.raises(mc.MetcalError, match="ssp585: Its seasons are out of step with the baseline's"):
        screened(tmp_path, "table", FUTURE, northern_seasons(slice(None)))


@pytest.mark.parametrize(
    ("warming", "rise", "flat"), [(3, 0.002, ["vp", "evap"]), (3, 0.06, []), (3, 0.015, []), (1, 0, [])]
)
def test_a_supplied_vp_and_evap_must_follow_the_warming(warming, rise, flat):
    past = at_2m(in_apsims_names(sound(PAST))).assign(**demo._proxies(sound(PAST)))
    future = past.set_axis(past.index + pd.DateOffset(years=48))
    future[["maxt", "mint"]] += warming
    future[["vp", "evap"]] *= 1 + rise * warming
    signs = future_change.against_its_past(future, past, FUTURE, ["vp", "evap"])
    assert [sign.variable for sign in signs] == flat and all(
        f"discard: [{sign.variable}]" in sign.message for sign in signs
    )


@pytest.mark.parametrize(("first", "is_old"), [(1985, True), (1990, True), (2003, True), (2015, False)])
def test_a_future_on_the_dates_of_the_past_would_get_its_co2(first, is_old):
    future = pd.DataFrame(index=pd.date_range(f"{first}", f"{first + 11}-12-31"))
    assert bool(future_change.old_dates(future, sound(PAST))) == is_old


@pytest.mark.parametrize(("cell", "is_other"), [((-31.725, 117.625), False), ((-31.0, 116.5), True)])
def test_a_future_of_another_cell_names_both(cell, is_other):
    signs = future_change.other_cells({"tasmax": cell}, {"tasmax": (-31.75, 117.6)})
    assert ["-31.00, 116.50" in sign.message and "-31.75, 117.60" in sign.message for sign in signs] == [
        True
    ] * is_other


def test_of_the_real_models_only_waggas_dates_and_one_coastal_cell_are_faulty(real):
    found = {}
    for path in sorted(real.glob("*pairs/*/[mf]*.csv")):
        data, observed = (
            pd.read_csv(each, index_col=0, parse_dates=True) for each in (path, path.with_name("reference.csv"))
        )
        data = data.asfreq("D").fillna({"rain": 0}).interpolate()
        data = data[data.index.year.isin(observed.index.year)] if path.stem == "model" else data
        signs = model_screening.damage(data, 0, "", (), ()) + made_up_days.fixed_dates(data["rain"])
        signs += wrong_record.sea(observed, data)
        for sign in signs:
            if sign.level in ("warning", "error"):
                found.setdefault(path.parent.name, set()).add(sign.check)
    assert found == {"wagga_dpi": {"fixed_dates"}, "woolpit_MIROC6": {"sea"}}
