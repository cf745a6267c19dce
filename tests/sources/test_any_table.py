"""Any table that can be a reference can be a model's weather, and is held to what it says."""

import numpy as np
import pandas as pd
import pytest
from support import forms
from support.forms import FORMS, days
from support.study import CODE, SITES, last_run, metcal, run, write_parameters

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.sources.resolver import Resolver

SCENARIOS = {"historical": "obs", "ssp585": "ssp585"}
FOUR = ["radn", "maxt", "mint", "rain"]
OF_FOUR = {
    "radn": "quantile_delta",
    "maxt": "scaling",
    "mint": "scaling",
    "rain": "scaling",
    "vp": "none",
    "evap": "none",
}


def save(folder, scenario, text, suffix=".csv"):
    (folder / "in").mkdir(exist_ok=True, parents=True)
    (path := folder / f"in/GCM_{scenario}_{CODE}{suffix}").write_text(text, encoding="utf-8")
    return path


def study(folder, form="CMIP", change=lambda data: data, **keys):
    if form:
        suffix, text = FORMS[form]
        for scenario, kind in SCENARIOS.items():
            save(folder, scenario, text(change(days(kind)), scenario), suffix)
    demo.write_reference(folder / "observed.met", demo.synthetic_points("obs", years=4, seed=7))
    usual = {"models": ["GCM"], "baseline_scenario": "historical", "cmip6_dir": None, "input_dir": "in"}
    return write_parameters(folder, **usual | {"reference": "observed.met"} | keys)


def job_of(folder, form="CMIP", change=lambda data: data, **keys):
    return mc.open_job({"study": study(folder, form, change, **keys)})


def raw_weather(job):
    """With the proxies that notebooks 01 and 02 would make."""
    for scenario in job.settings.all_scenarios:
        for name in Resolver().resolve(job, scenario).proxies_to_make:
            points = mc.load_points(job, scenario, needed_for=name)
            proxy = mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])
            if name == "evap":
                radn = 0.0864 * points["rsds"]
                proxy = mc.et0_simplified(points["tasmax"], points["tasmin"], radn, proxy, wind_10m=points["sfcWind"])
            mc.save_proxy(job, scenario, name, proxy, points=points, method="as the notebook does")
    return mc.load_raw(job, job.settings.all_scenarios, variables=job.settings.calibrate)


def calibrated_rows(folder, form):
    """The form serves for the model, and for the reference of four variables. A second file has those that it lacks."""
    suffix, text = FORMS[form]
    folder.mkdir()
    (folder / f"gauge{suffix}").write_text(text(days("obs", seed=7), "historical"), encoding="utf-8")
    observed = days("obs", seed=7)
    others = pd.DataFrame({"vp": mc.vapour_pressure(observed["maxt"], observed["mint"], observed["rh"])})
    others["evap"] = 0.3 * observed["radn"]
    others.drop(columns=["vp"] if form == "AgMIP" else []).to_csv(folder / "pan.csv")
    job = job_of(folder, form, reference=[f"gauge{suffix}", "pan.csv"], calibrate="all")
    methods = job.settings.calibrate
    record = mc.load_reference(job, variables=methods, **job.settings.baseline)
    raw = raw_weather(job)
    observed, modelled = mc.shared_baseline(job, record, raw, "historical")
    fits = {name: mc.fit_calibration(observed[name], modelled[name], name, method) for name, method in methods.items()}
    future = mc.apply_fits(fits, raw["ssp585"].data, latitude=job.lat)[0]
    path = mc.write_calibrated(job, raw["ssp585"], future, fits=fits, reference=record)
    assert {finding.check for finding in job.findings.at("warning")} <= {"baseline years", "CO2"}
    return mc.read_met(path).data[list(MET_VARIABLES)]


@pytest.fixture(scope="module")
def from_cmip_names(tmp_path_factory):
    return calibrated_rows(tmp_path_factory.mktemp("forms") / "CMIP", "CMIP")


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_one_set_of_days_gives_the_same_rows_in_each_form(tmp_path, form, from_cmip_names):
    pd.testing.assert_frame_equal(calibrated_rows(tmp_path / "study", form), from_cmip_names, check_exact=True)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_models_own_variables(tmp_path, form):
    points = mc.load_points(job_of(tmp_path, form), "ssp585")
    pd.testing.assert_frame_equal(points, forms.as_cmip(days("ssp585"))[list(points)], check_freq=False, atol=1e-5)
    assert len(points.columns) == 6


def with_proxies(data):
    vp = mc.vapour_pressure(data["maxt"], data["mint"], 0.9 * data["rh"])
    return data.assign(vp=vp.round(1), evap=(0.3 * data["radn"]).round(1))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["met", "crop headings", "CMIP"])
def test_a_tables_own_vp_and_evap_are_used_until_they_are_discarded(tmp_path, form):
    given = with_proxies(days("ssp585"))
    own = raw_weather(job_of(tmp_path, form, with_proxies))["ssp585"]
    np.testing.assert_allclose(own.data[list(MET_VARIABLES)], given[list(MET_VARIABLES)], atol=1e-6)
    job = job_of(tmp_path, form, with_proxies, models=[{"name": "GCM", "discard": ["VP", "pan"]}])
    made = raw_weather(job)["ssp585"]
    np.testing.assert_allclose(
        made.data["vp"], mc.vapour_pressure(given["maxt"], given["mint"], given["rh"]), atol=1e-5
    )
    assert not np.allclose(made.data["evap"], given["evap"], atol=0.5)
    assert "metcal: discarded: the model's own vp and pan" in made.header_comments(job, "calibrated")


def test_evap_takes_its_humidity_from_a_tables_vp(tmp_path):
    job = job_of(tmp_path, "met", lambda data: with_proxies(data).drop(columns=["rh", "evap"]))
    points = mc.load_points(job, "ssp585", needed_for="evap")
    vp = mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])
    np.testing.assert_allclose(vp, with_proxies(days("ssp585"))["vp"])


def test_a_raw_table_gains_no_column_that_is_not_asked_for_and_keeps_its_own(tmp_path):
    job = job_of(tmp_path, "met", lambda data: data.rename(columns={"wind": "sfcWind"}), calibrate=OF_FOUR)
    data = raw_weather(job)["ssp585"].data
    assert list(data) == [*FOUR, "rh", "sfcwind"] and np.array_equal(data["sfcwind"], days("ssp585")["wind"])


@pytest.mark.parametrize("suffix", [".met", ".csv"])
def test_four_columns_are_refused_with_two_remedies_that_both_work(tmp_path, suffix):
    for scenario, kind in SCENARIOS.items():
        save(tmp_path, scenario, forms.met(days(kind)[FOUR]), suffix)
    refusal = metcal("run", study(tmp_path, None), "--dry-run")
    said = " ".join(refusal.output.split())
    assert refusal.exit_code == 2 and f"GCM_historical_{CODE}{suffix}" in said and "there is no" not in said
    for key, columns in {"estimate": 6, "calibrate": 4}.items():
        value = said.partition(f'"{key}: ')[2].partition('"')[0]
        (path := tmp_path / f"{key}.yaml").write_text(f"{(tmp_path / 'parameters.yaml').read_text()}{key}: {value}")
        assert metcal("run", path, "--dry-run").exit_code == 0
        job = mc.open_job({"study": path})
        assert len(raw_weather(job)["ssp585"].data.filter(MET_VARIABLES).columns) == columns
        assert any(finding.check == "substitute" for finding in job.findings.at("warning")) == (key == "estimate")


def test_radiation_that_is_discarded_can_be_estimated(tmp_path):
    with pytest.raises(mc.MetcalError, match=r"no values of radn.*discard takes rsds.*estimate: \[radn\]"):
        raw_weather(job_of(tmp_path, "met", with_proxies, discard="rsds", calibrate="all"))
    data = raw_weather(job_of(tmp_path, "met", with_proxies, discard="rsds", estimate="radn", calibrate="all"))[
        "ssp585"
    ].data
    assert 0.5 < data["radn"].corr(days("ssp585")["radn"]) < 0.99


def test_only_what_can_be_made_again_can_be_discarded(tmp_path):
    with pytest.raises(mc.MetcalError, match='"rain" cannot be discarded'):
        job_of(tmp_path, discard=["rain"])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".met"])
@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"model": "OTHER"}, "holds OTHER, but its name says GCM ssp585.*{name: GCM, model: OTHER}"),
        ({"Scenario": "SSP2-4.5"}, "holds SSP2-4.5"),
        ({"source_id": "gcm", "experiment_id": "historical"}, "holds gcm historical"),
        ({"ssp": 245}, "holds ssp245"),
        ({"system:index": "rcp45_GCM_20350101"}, "holds GCM rcp45"),
        ({"model": "gcm", "scenario": "SSP5-8.5", "ssp": 585}, None),
        ({"model": 3, "scenario": "future"}, None),
    ],
)
def test_a_table_is_held_to_the_run_that_its_columns_name(tmp_path, columns, words, suffix):
    save(tmp_path, "historical", with_proxies(days("obs")).to_csv(), suffix)
    save(tmp_path, "ssp585", with_proxies(days("ssp585")).assign(**columns).to_csv(), suffix)
    job = job_of(tmp_path, None)
    if words:
        with pytest.raises(mc.MetcalError, match=words):
            raw_weather(job)
    else:
        raw_weather(job)


@pytest.mark.parametrize(
    ("lat", "accept", "level"),
    [(-31.875, [], "warning"), (-31.875, ["coordinates"], "note"), (-26, ["coordinates"], "error")],
)
def test_a_table_may_give_the_centre_of_its_cell(tmp_path, lat, accept, level):
    job = job_of(tmp_path, "CMIP", lambda data: data.assign(lat=lat, lon=117.625), accept=accept)
    try:
        mc.load_points(job, "ssp585")
    except mc.MetcalError as error:
        assert level == "error" and "km from the site" in str(error)
    else:
        assert [finding.level for finding in job.findings if finding.check == "coordinates"] == [level]


@pytest.mark.parametrize("lat", [-31.0, -26.5])
def test_a_named_stations_distance_can_be_accepted(tmp_path, lat):
    job = job_of(tmp_path, accept=["coordinates"], sites=[{"lat": lat, "lon": SITES[0][1]}])
    mc.load_reference(job, **job.settings.baseline)
    assert [finding.level for finding in job.findings if finding.check == "coordinates"] == ["note"]


@pytest.mark.slow
@pytest.mark.parametrize("change", [forms.as_cmip, with_proxies])
@pytest.mark.parametrize("in_parts", [False, True])
def test_a_table_of_360_days_is_spread_as_netcdf_is(tmp_path, change, in_parts):
    for scenario, kind in SCENARIOS.items():
        data = change(forms.at_2m(days(kind)))
        data = data[data.index.day_of_year <= 360]
        month, day = np.divmod(data.index.day_of_year - 1, 30)
        parts = pd.DataFrame({"year": data.index.year, "month": month + 1, "day": day + 1}, data.index)
        dates = (
            parts
            if in_parts
            else parts.apply(lambda row: "{:04}-{:02}-{:02} 12:00:00".format(*row), axis=1).rename("time")
        )
        save(tmp_path, scenario, pd.concat([dates, data], axis=1).to_csv(index=False))
    job = job_of(tmp_path, None, max_gap_days=0)
    maxt = raw_weather(job)["ssp585"].data["maxt"]
    added = pd.to_datetime([f"2035-{day}" for day in ("02-06", "04-20", "07-02", "09-13", "11-25")])
    assert maxt["2035"].drop(added).tolist() == days("ssp585")["maxt"].iloc[:360].tolist()
    assert {finding.check for finding in job.findings.at("note")} >= {"360 days", "calendar days added"}
    assert not job.findings.at("warning")


@pytest.mark.parametrize("change", [forms.as_cmip, with_proxies])
@pytest.mark.parametrize("last_year", [2014, 2016])
def test_one_file_may_hold_the_history_and_a_future(tmp_path, change, last_year):
    data = days("obs", years=10).iloc[: 3652 - 365]
    data = data.set_axis(pd.date_range("2011", periods=len(data), name="date")).loc[:"2018"]
    scenarios = np.where(data.index.year < 2015, "historical", "ssp585")
    save(tmp_path, "historical+ssp585", change(data).assign(scenario=scenarios).to_csv())
    raw = raw_weather(job_of(tmp_path, None, baseline_start=2011, baseline_end=last_year))
    assert raw["historical"].data["maxt"].tolist() == data["maxt"][: str(last_year)].tolist()
    assert raw["ssp585"].data["maxt"].tolist() == data["maxt"]["2015":].tolist()


@pytest.mark.parametrize(
    ("suffix", "content", "words"), [(".xlsx", "PK\x03\x04\0\0", "workbook"), (".csv", "a,b\n1,2\n", "headings")]
)
def test_a_file_that_is_there_is_not_called_absent(tmp_path, suffix, content, words):
    save(tmp_path, "historical", with_proxies(days("obs")).to_csv())
    path = save(tmp_path, "ssp585", content, suffix)
    with pytest.raises(mc.MetcalError, match=f"{path.name}.*{words}"):
        raw_weather(job_of(tmp_path, None))


def test_a_column_that_is_empty_is_absent_and_one_that_starts_empty_is_not(tmp_path):
    def late_vp(data):
        return with_proxies(data).assign(evap=np.nan, vp=lambda table: table["vp"].where(table.index.month == 12))

    assert Resolver().resolve(job_of(tmp_path, "met", late_vp), "ssp585").proxies_to_make == ["evap"]


@pytest.mark.parametrize("change", [forms.as_cmip, with_proxies])
@pytest.mark.parametrize(("gap", "first_day"), [("1985-03", "1986-01-01"), ("1987-03", None)])
def test_a_long_gap_before_the_baseline_is_passed_over(tmp_path, change, gap, first_day):
    def with_gap(data):
        return change(data.assign(maxt=data["maxt"].mask(data.index.strftime("%Y-%m") == gap)))

    job = job_of(tmp_path, "crop headings" if change is with_proxies else None, with_gap, baseline_start=1987)
    for scenario, kind in SCENARIOS.items():
        save(tmp_path, scenario, with_gap(days(kind)).to_csv())
    if first_day:
        assert raw_weather(job)["historical"].data.index[0] == pd.Timestamp(first_day)
        assert f"starts after that, on {first_day}" in str(list(map(str, job.findings.at("note"))))
    else:
        with pytest.raises(mc.MetcalError, match="no data for 1987-03-01 to 1987-03-31"):
            raw_weather(job)


def test_agmip_has_its_own_units_and_its_humidity_is_not_the_days_mean(tmp_path):
    """The row is from a published file."""
    header = forms.agmip(days("obs").iloc[:0]).replace("VPRS  WIND  RHUM", "WIND  DEWP  VPRS  RHUM")
    row = "1980001  1980   1   1  15.0  26.0  12.2   0.0   1.4   4.8   8.6    25"
    (day,) = mc.read_met(save(tmp_path, "obs", f"{header}\n{row}")).data.to_dict("records")
    assert (day["wind"], day["vp"]) == (1.4, 8.6) and "rh" not in day


def test_a_wild_day_or_a_slight_overshoot_does_not_lose_a_table(tmp_path):
    for scenario, kind in SCENARIOS.items():
        table = forms.in_si(with_proxies(days(kind)))
        table.iloc[::7, table.columns.get_loc("pr")] = -1e-9
        table.iloc[100, table.columns.get_loc("pr")] = 0.04
        save(tmp_path, scenario, table.to_csv())
    rain = raw_weather(job_of(tmp_path, None))["ssp585"].data["rain"]
    assert rain.min() == rain.iloc[100] == 0 and rain.max() == days("ssp585")["rain"].drop(rain.index[::7]).max()


def test_dates_centuries_apart_are_refused_by_their_lines(tmp_path):
    path = save(tmp_path, "obs", "date,maxt,rain\n0001-01-01,30,0\n9999-12-31,31,0\n")
    assert "line 3: its date, 9999-12-31, is centuries from 0001-01-01 on line 2" in str(*mc.check_file(path))


@pytest.mark.slow
def test_notebooks_01_and_02_estimate_from_four_columns(tmp_path):
    for scenario, kind in SCENARIOS.items():
        save(tmp_path, scenario, forms.met(with_proxies(days(kind))[[*FOUR, "vp"]]), ".met")
    model = {"name": "GCM", "discard": ["vp"], "estimate": ["humidity"]}
    study(tmp_path, None, models=[model], estimate=["wind"], calibrate="all")
    assert "The model lacks a variable" in run(tmp_path)
    past, future = (mc.read_met(tmp_path / f"out/GCM_{scenario}_{CODE}_calibrated.met") for scenario in SCENARIOS)
    assert (future.data[["vp", "evap"]].mean() > past.data[["vp", "evap"]].mean()).all()
    assert {"!metcal: discarded: the model's own vp"} < set(future.layout.header)
    methods = (last_run(tmp_path / "out")[0] / "methods.txt").read_text("utf-8")
    assert "taken as lacking: the vp of GCM" in methods and "wind for GCM was estimated" in methods
