"""A damaged reference is mended in the open or refused, and a sound one is left alone."""

import re
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml
from support import damage
from support.study import metcal, write_parameters

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks import wrong_record
from metcal_core.checks.model_screening import spikes_that_stay, without_spikes, wrong_as_a_whole
from metcal_core.checks.screening import screen_reference

LAT, LON, CODE = -31.75, 117.6, "neg31.75_117.60"
BASELINE = {"start": "1985-01-01", "end": "1994-12-31"}
A_WINTER_DAY = "1990-07-15"


@cache
def sound(scenario="obs", seed=1):
    points = demo.synthetic_points(scenario, years=10, seed=seed)
    return demo._as_met(points).assign(**demo._proxies(points)).filter(MET_VARIABLES).round(1)


@pytest.fixture(scope="module")
def wandering(real):
    return mc.read_met(next((real / "silo").glob("Wandering*"))).data.filter(MET_VARIABLES).loc["2001":"2010"]


def write(folder, reference, baseline=None, future=None):
    folder.mkdir(exist_ok=True)
    for scenario, data in (("obs", baseline), ("ssp585", future)):
        data = sound(scenario, seed=2) if data is None else data
        (folder / f"M_{scenario}_{CODE}.met").write_text(f"latitude = {LAT}\n{data.to_csv(index_label='date')}")
    reference.to_csv(folder / "station.csv", index_label="date")


def baseline_of(folder, reference="station.csv", accept=(), variables=("vp", "evap")):
    named = [folder / name for name in reference] if isinstance(reference, list) else folder / reference
    given = {"model": "M", "lat": LAT, "lon": LON, "input_dir": folder, "output_dir": folder / "out"}
    job = mc.open_job(given | {"reference": named, "accept": list(accept)})
    record = mc.load_reference(job, variables=variables, **BASELINE)
    return job, mc.shared_baseline(job, record, mc.load_raw(job, ["obs", "ssp585"]), "obs")[0]


def messages(job, check, level="warning"):
    return " ".join(finding.message for finding in job.findings.at(level) if finding.check == check)


BAD_DAYS = {
    "totals by their column": ("evap", "totals", lambda d: damage.weekend_totals(d, "evap", np.nan, stated=True)),
    "totals after blanks": ("evap", "totals", lambda d: damage.weekend_totals(d, "evap", np.nan)),
    "totals after absent rows": ("evap", "totals", lambda d: damage.weekend_totals(d, "evap", np.nan).dropna()),
    "totals after zeros": ("evap", "totals", lambda d: damage.weekend_totals(d, "evap", 0)),
    "rain totals after blanks": ("rain", "totals", lambda d: damage.weekend_totals(d, "rain", np.nan)),
    "rain totals after zeros": ("rain", "totals", lambda d: damage.weekend_totals(d, "rain", 0)),
    "999": ("rain", "stand_ins", lambda d: damage.with_value(d, "rain", d.index[::120], 999)),
    "888.8": ("evap", "stand_ins", lambda d: damage.with_value(d, "evap", d.index[::2], 888.8)),
    "99.9": ("rain", "stand_ins", lambda d: damage.with_value(d, "rain", d.index[::120], 99.9)),
    "another code": ("rain", "stand_ins", lambda d: damage.with_value(d, "rain", d.index[::900], 300)),
    "a summer of zeros": ("evap", "zero_runs", lambda d: damage.with_value(d, "evap", d.index[730:850], 0)),
    "scattered zeros": (
        "evap",
        "zero_runs",
        lambda d: damage.with_value(d, "evap", d.index[d.index.month < 4][::3], 0),
    ),
    "two slips in a row": ("evap", "spikes", lambda d: damage.with_value(d, "evap", d.index[200:202], [22, 25])),
    "many floods": ("rain", "spikes", lambda d: damage.with_value(d, "rain", d.index[:3600:300], range(900, 1500, 50))),
    "two dry years": ("rain", "zero_runs", lambda d: damage.with_value(d, "rain", d.index[730:1460], 0)),
    "a winter pan": ("evap", "spikes", lambda d: damage.with_value(d, "evap", A_WINTER_DAY, 21)),
    "a lost sign": ("mint", "spikes", lambda d: damage.with_value(d, "mint", "1990-01-15", -20)),
    "a flood": ("rain", "spikes", lambda d: damage.with_value(d, "rain", A_WINTER_DAY, 1250)),
    "too much sun": ("radn", "spikes", lambda d: damage.with_value(d, "radn", A_WINTER_DAY, 31)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "check", "harm"), BAD_DAYS.values(), ids=BAD_DAYS)
def test_bad_days_are_left_out_and_listed(tmp_path, name, check, harm):
    write(tmp_path, harm(sound()))
    job, observed = baseline_of(tmp_path)
    kept = observed[name].dropna()
    np.testing.assert_allclose(kept, sound()[name].loc[kept.index])
    assert len(kept) > 0.45 * len(sound())
    said = messages(job, check, "warning" if len(sound()) - len(kept) > 10 else "note")
    assert f"{name} " in said and "left out of the fit" in said


def test_leaving_out_wet_weekends_does_not_dry_the_record(wandering):
    summed = damage.weekend_totals(wandering, "rain", np.nan, stated=True)
    dry_weekend = (summed["rain"] == 0) & (summed.index.day_of_week == 0)
    for days_before in (0, 1, 2):
        summed.loc[dry_weekend.shift(-days_before, fill_value=False), ["rain", "rain_days"]] = 0, 1
    kept = screen_reference(summed, -32.7, ["rain"])[0]["rain"]
    assert kept.mean() == pytest.approx(wandering["rain"].mean(), rel=0.08)


def test_weekends_that_are_only_missing_cost_no_monday():
    data = damage.with_value(sound(), ["rain", "evap"], sound().index.day_of_week > 4, np.nan)
    pd.testing.assert_frame_equal(screen_reference(data, LAT, ["evap"])[0], data)


def test_real_extremes_and_real_zeros_are_kept():
    data = damage.with_value(sound(), "rain", "1990-02-01", 650)
    data.loc["1991-01-10":"1991-01-13", "maxt"] = [44, 52, 53, 45]
    data["evap"] = (data["evap"] - 4).clip(lower=0)
    assert (data.loc["1990-06":"1990-07", "evap"] == 0).mean() > 0.9
    kept, findings = screen_reference(data, LAT, MET_VARIABLES)
    pd.testing.assert_frame_equal(kept, data)
    assert [finding.count for finding in findings if finding.check == "downpours"] == [1]


WRONG = {
    "half a year late": ("seasons", "peaks in Ju", damage.half_a_year_late),
    "radiation": ("radiation", "top of the atmosphere", lambda d: d.assign(radn=1.4 * d["radn"])),
    "rain and evap": ("swapped_columns", "rain and evap columns", lambda d: damage.swapped(d, "rain", "evap")),
    "evap and vp": ("swapped_columns", "evap and vp columns", lambda d: damage.swapped(d, "evap", "vp")),
    "maxt and mint": ("swapped_columns", "maxt and mint columns", lambda d: damage.swapped(d, "maxt", "mint")),
    "day and month": ("swapped_dates", "day and month swapped", damage.through_a_spreadsheet),
    "evap in inches": ("units", "in inches", lambda d: d.assign(evap=d["evap"] / 12)),
    "rain in inches": ("rain_total", "the reference in inches", lambda d: d.assign(rain=d["rain"] / 25.4)),
    "rain in tenths": ("rain_total", "the reference in tenths", lambda d: d.assign(rain=d["rain"] * 10)),
}


@pytest.mark.parametrize(("check", "cause", "harm"), WRONG.values(), ids=WRONG)
def test_a_wrong_reference_stops_the_job_and_names_the_cause(tmp_path, check, cause, harm):
    write(tmp_path, harm(sound()))
    with pytest.raises(mc.MetcalError, match=f"{cause}.*accept: .{check}"):
        baseline_of(tmp_path)


@pytest.mark.parametrize(
    "kind", ["half a year late", "evap and vp", "day and month", "evap in inches", "rain in inches", "rain in tenths"]
)
@pytest.mark.parametrize("years", [1, 3, 5])
def test_damage_to_some_years_stops_the_job(wandering, kind, years):
    first, rest = wandering.loc[: str(2000 + years)], wandering.loc[str(2001 + years) :]
    findings = screen_reference(pd.concat([WRONG[kind][2](first), rest]), -32.7, MET_VARIABLES)[1]
    assert [finding for finding in findings if finding.level == "error"]


def test_dry_days_left_blank_are_not_fitted(tmp_path):
    write(tmp_path, sound().assign(rain=lambda data: data["rain"].where(data["rain"] > 0)))
    with pytest.raises(mc.MetcalError, match="dry days left blank"):
        baseline_of(tmp_path, variables=["rain"])


def test_a_wet_model_does_not_hide_a_reference_in_tenths(real):
    observed, modelled = (_pair(real / "pairs" / "made_merredin_canesm2", part) for part in ("reference", "model"))
    assert "tenths" in wrong_record.against_the_model(observed.assign(rain=10 * observed["rain"]), modelled)[0].message


@pytest.mark.parametrize(
    ("harm", "cause"), [(WRONG["evap and vp"][2], "swapped in the model"), (BAD_DAYS["999"][2], "stand-in")]
)
def test_a_damaged_raw_file_is_refused(tmp_path, harm, cause):
    write(tmp_path, sound(), baseline=harm(sound(seed=2)))
    with pytest.raises(mc.MetcalError, match=cause):
        baseline_of(tmp_path)


def test_a_word_in_a_carried_column_is_a_warning(tmp_path):
    write(tmp_path, sound().assign(wind=np.where(sound().index.day_of_year <= 2, "calm", "2.5")))
    assert '"calm", on 20 lines' in messages(baseline_of(tmp_path)[0], "missing values")


@pytest.mark.parametrize(
    ("held", "calibrate", "left"),
    [
        (["rain"], {}, {"rain": "wet_day_delta"}),
        (["rain", "maxt"], "all", {"rain": "wet_day_delta", "maxt": "smooth_quantile_delta"}),
        (["rain", "maxt", "vp"], {"maxt": "scaling"}, {"maxt": "scaling", "vp": "mean_variance"}),
    ],
)
def test_the_advice_for_a_reference_that_lacks_variables_calibrates_the_rest(tmp_path, held, calibrate, left):
    sound()[held].to_csv(path := tmp_path / "station.csv")
    job = mc.Job("M", demo.LAT, demo.LON, output_dir=tmp_path)
    with pytest.raises(mc.MetcalError) as refusal:
        mc.load_reference(job, path, variables=mc.choose_methods(calibrate))
    line = re.search(r'set "(.*)"', str(refusal.value))[1]
    assert mc.choose_methods(yaml.safe_load(line)["calibrate"]) == left


def test_seasons_are_held_to_the_model_where_the_sun_says_little():
    late = damage.half_a_year_late(sound())
    assert not wrong_record.seasons(late, -15)
    assert "out of step with the model's" in wrong_record.against_the_model(late, sound(seed=2))[0].message


def test_a_wrong_sign_of_latitude_is_named():
    assert f"fits latitude {LAT}" in wrong_record.radiation(sound(), -LAT)[0].message


def test_a_reference_that_was_only_read_is_screened_too(tmp_path):
    write(tmp_path, damage.with_value(sound(), "evap", A_WINTER_DAY, 21))
    job = baseline_of(tmp_path)[0]
    observed = mc.shared_baseline(job, mc.read_met(tmp_path / "station.csv"), mc.load_raw(job, ["obs"]), "obs")[0]
    assert observed.index[observed["evap"].isna()].tolist() == [pd.Timestamp(A_WINTER_DAY)]


@pytest.mark.parametrize(
    ("scenario", "name", "factor", "cause"),
    [
        ("baseline", "rain", 1 / 25.4, "in inches"),
        ("baseline", "rain", 10, "in tenths"),
        ("baseline", "evap", 1 / 12, "in inches"),
        ("future", "rain", 1 / 25.4, "in inches"),
        ("future", "rain", 1 / 6, "ssp585 in inches"),
    ],
)
def test_a_raw_file_in_another_unit_is_refused(tmp_path, scenario, name, factor, cause):
    data = sound("obs" if scenario == "baseline" else "ssp585", seed=2)
    write(tmp_path, sound()[["vp", "evap"]], **{scenario: data.assign(**{name: data[name] * factor})})
    with pytest.raises(mc.MetcalError, match=cause):
        baseline_of(tmp_path)


def test_a_spike_in_model_weather_is_filled_and_named(tmp_path):
    write(tmp_path, sound(), baseline=damage.with_value(sound(seed=2), "maxt", A_WINTER_DAY, 45))
    job = baseline_of(tmp_path)[0]
    assert A_WINTER_DAY in messages(job, "lone days filled", "note")
    assert mc.load_raw(job, ["obs"])["obs"].data.loc[A_WINTER_DAY, "maxt"] < 25


def test_accepted_days_stay_in(tmp_path):
    write(tmp_path, damage.with_value(sound(), "evap", A_WINTER_DAY, 21))
    job, observed = baseline_of(tmp_path, accept=["spikes"])
    assert observed.loc[A_WINTER_DAY, "evap"] == 21 and "because accept names spikes" in messages(job, "spikes")


@pytest.mark.parametrize(
    ("files", "words"), [(["station.csv", "vp.csv"], "each have vp"), (["vp.csv", "short.csv"], 'short.csv" covers')]
)
def test_several_references_must_differ_and_each_span_the_baseline(tmp_path, files, words):
    write(tmp_path, sound())
    sound()[["vp"]].to_csv(tmp_path / "vp.csv", index_label="date")
    sound()[["evap"]].loc[:"1990"].to_csv(tmp_path / "short.csv", index_label="date")
    with pytest.raises(mc.MetcalError, match=words):
        baseline_of(tmp_path, files)


@pytest.mark.slow
def test_a_batch_with_a_file_for_each_variable_an_accepted_check_and_carried_columns(tmp_path, tmp_path_factory):
    folder, raw = tmp_path / "met", sound(seed=2)
    write(folder, sound(), baseline=raw.assign(wind=120.0 + raw.index.day, rh=raw["maxt"].mask(raw.index.year == 1990)))
    for name, factor in (("vp", 1), ("evap", 1), ("rain", 6)):
        (sound()[[name]] * factor).to_csv(folder / f"{name}.csv", index_label="date")
    site = {"lat": LAT, "lon": LON, "reference": ["met/vp.csv", "met/evap.csv", "met/rain.csv"]}

    def run(**changes):
        keys = {"models": ["M"], "cmip6_dir": None, "input_dir": "met", "output_dir": "out", "baseline_end": 1994}
        return metcal("run", write_parameters(tmp_path, sites=[site | changes], **keys))

    refused = run()
    assert refused.exit_code == 1 and "accept: [rain_total]" in refused.output
    assert not list((tmp_path / "out").glob("*_calibrated.met"))
    assert run(accept=["rain_total"]).exit_code == 0
    report = next((tmp_path / "out").glob("*report*.md")).read_text(encoding="utf-8").replace("\\", "")
    assert all(words in report for words in ("accept names rain_total", "wind runs from", "rh was left out"))
    written = mc.read_met(tmp_path / "out" / f"M_obs_{CODE}_calibrated.met").data
    assert written["evap"].mean() == pytest.approx(sound()["evap"].mean(), abs=0.02)
    assert written["wind"].tolist() == (120 + raw.index.day).tolist()

    assert "1 unchanged and skipped" in run(accept=["rain_total"]).output
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved") / "study")
    assert metcal("run", copy / "parameters.yaml", "--set", "scenarios=[obs]").exit_code == 0
    assert (copy / "out" / f"M_ssp585_{CODE}_calibrated.met").is_file()
    (sound()[["evap"]] + 1).to_csv(folder / "evap.csv", index_label="date")
    assert "unchanged and skipped" not in run(accept=["rain_total"]).output


PAIRS = {"cccma": 50, "goldcoast": -27.9, "made": -32, "oslava": 49.3, "vancouver": 49, "woolpit": 52.2}


def _pair(folder, part):
    return pd.read_csv(folder / f"{part}.csv", index_col=0, parse_dates=True)


@pytest.mark.slow
def test_no_sound_record_is_refused_or_loses_its_extremes(real):
    files = [*(real / "silo").iterdir(), *(real / "berlin").glob("*.met")]
    records = [(weather.data, weather.latitude) for weather in map(mc.read_met, files) if len(weather.data) > 300]
    for city in pd.read_csv(real / "brazil" / "cities.csv").itertuples():
        paths = [next((real / "brazil" / source).glob(f"*{city.city}*")) for source in ("nasa_power", "open_meteo")]
        power, era5 = (mc.read_met(path).data for path in paths)
        assert not wrong_record.against_the_model(power, era5)
        records += [(power, city.lat), (era5, city.lat)]
    for folder in (path for path in (real / "pairs").iterdir() if path.is_dir()):
        observed, modelled, lat = _pair(folder, "reference"), _pair(folder, "model"), PAIRS[folder.name.split("_")[0]]
        assert not wrong_record.against_the_model(observed, modelled) + spikes_that_stay(modelled, lat, ()), folder
        assert not without_spikes(modelled, lat, ())[1], folder
        assert "rain" not in modelled or not wrong_as_a_whole(modelled, lat, ()), folder
        records += [(observed, lat), (modelled, lat)]
    assert len(records) > 40
    for data, lat in records:
        kept, findings = screen_reference(data, lat, MET_VARIABLES)
        assert not [finding for finding in findings if finding.level == "error"]
        assert (kept.isna() & data[list(kept)].notna()).any(axis=1).mean() <= 0.002
        assert kept.filter(["rain", "maxt"]).max().tolist() == data.filter(["rain", "maxt"]).max().tolist()
        as_a_model = without_spikes(data, lat, ())[0]
        assert as_a_model.filter(["rain", "maxt"]).max().tolist() == data.filter(["rain", "maxt"]).max().tolist()


@pytest.mark.parametrize(
    ("file", "name", "day"), [("leap_year_365_days", "mint", "1997-03-12"), ("gaps_Guadeloupe", "rain", "1993-07-06")]
)
def test_the_faults_of_real_files_are_found(real, file, name, day):
    weather = mc.read_met(real / "met_dialects" / f"{file}.met")
    assert np.isnan(screen_reference(weather.data, weather.latitude, [name])[0].loc[day, name])


@pytest.mark.parametrize(
    ("latitude", "harm", "words"),
    [
        (LAT, lambda d: d, ""),
        (-LAT, lambda d: d.loc["1990"], "sign of the latitude"),
        (LAT, WRONG["rain and evap"][2], "columns swapped"),
        (LAT, BAD_DAYS["999"][2], "stand-in"),
        (LAT, BAD_DAYS["a summer of zeros"][2], "stays at 0"),
    ],
)
def test_check_warns_of_the_same_faults(tmp_path, latitude, harm, words):
    mc.write_met(mc.Weather(harm(sound()), latitude, LON), tmp_path / "site.met")
    found = " ".join(finding.message for finding in mc.check_file(tmp_path / "site.met").at("warning"))
    assert words in found if words else not found
