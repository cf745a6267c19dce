import json
import socket
import time

import numpy as np
import pandas as pd
import pytest
from support.apsim import read_strictly
from support.scores import daily_scores
from support.services import replies
from support.study import CODE, last_run, make_study, metcal
from support.thredds import Thredds, nex_files

import metcal_core as mc
from metcal_core import fusion
from metcal_core.base.findings import Findings
from metcal_core.extras.fusion import kalman, services

BOTH = ("nasa_power", "open_meteo")


@pytest.fixture(scope="module")
def synthetic(tmp_path_factory):
    paths, reference, _ = fusion.demo_sources(tmp_path_factory.mktemp("sources"))
    return {name: mc.read_weather(path).data for name, path in paths.items()}, mc.read_weather(reference).data["eto"]


def fuse(sources, **options):
    return fusion.fuse_eto(sources, **{"latitude": -31.75, "elevation": 250, "findings": Findings()} | options)


@pytest.fixture(scope="module")
def brazil(real):
    def read(folder, city):
        return mc.read_weather(real / "brazil" / folder / f"{city}.csv").data

    cities = pd.read_csv(real / "brazil/cities.csv").itertuples()
    return {c.city: ({n: read(n, c.city) for n in BOTH}, read("xavier", c.city)["eto"], c.lat, c.alt) for c in cities}


def mean_scores(brazil, method, fitted_to, scored_from):
    rows = []
    for sources, truth, lat, alt in brazil.values():
        fused = fuse(sources, latitude=lat, elevation=alt, reference=truth[:fitted_to], method=method).loc[scored_from:]
        covered = truth[scored_from:].between(fused["eto_lower"], fused["eto_upper"]).mean()
        rows.append(daily_scores(fused["eto"], truth) | {"covered": covered})
    assert len(rows) == 11
    return pd.DataFrame(rows).mean()


@pytest.mark.slow
def test_skill_over_the_brazilian_cities(brazil):
    default = mean_scores(brazil, "blend", "2005", "2006")
    assert default["kge"] >= 0.91 and default["rmse"] <= 0.41 and 0.92 <= default["covered"] <= 0.97
    assert mean_scores(brazil, "kalman", "2005", "2006")["kge"] >= 0.77
    assert mean_scores(brazil, "kalman", "2020", "1991")["kge"] >= 0.81


def test_a_source_that_is_absent_from_the_fitting_years_does_no_harm(brazil):
    sources, truth, lat, alt = brazil["Bom_Jesus_PI"]
    late = sources | {"open_meteo": sources["open_meteo"].loc["2006":]}
    errors = [
        daily_scores(fuse(given, latitude=lat, elevation=alt, reference=truth[:"2005"])["eto"]["2006":], truth)["rmse"]
        for given in (late, {"nasa_power": sources["nasa_power"]})
    ]
    assert errors[0] < 1.25 * errors[1]


def test_no_sound_city_gets_a_warning_about_its_reference(brazil):
    for sources, truth, lat, alt in brazil.values():
        fuse(sources, latitude=lat, elevation=alt, reference=truth, findings=(findings := Findings()))
        assert not findings.at("warning")


def test_normals_in_any_shape_and_a_warning_for_another_unit(synthetic):
    sources, truth = synthetic
    normals = truth.groupby(truth.index.month.rename("month")).mean()
    expected = fuse(sources, reference=normals)
    for shape in (normals.to_dict(), normals.tolist(), normals.reset_index()):
        pd.testing.assert_frame_equal(fuse(sources, reference=shape), expected)
    with pytest.warns(UserWarning, match="daily ETo in mm"):
        fuse(sources, reference=normals / 25.4, findings=None)
    for method in ("blend", "kalman"):
        with pytest.warns(UserWarning, match="bias was not removed"):
            short = fuse(
                {n: data.loc["2010-03"] for n, data in sources.items()},
                reference=truth[:"2000"],
                method=method,
                findings=None,
            )
        assert short[["eto", "eto_std", "anomaly"]].notna().all(axis=None)


def test_the_faulty_files_get_a_warning_and_the_sound_ones_none(real, brazil):
    assert not any(fusion.check_sources(sources).at("warning") for sources, *_ in brazil.values())
    for city, variable in (("Piracicaba_SP", "wind"), ("Formosa_do_Rio_Preto_BA", "maxt")):
        sources = brazil[city][0] | {"open_meteo": mc.read_weather(real / f"brazil/faulty/{city}.csv").data}
        with pytest.warns(UserWarning) as caught:
            fuse(sources, findings=None)
        assert f"{variable} differs" in str(caught[0].message)


@pytest.mark.parametrize(
    ("name", "place", "rows", "first"),
    [
        ("openmeteo_daily_berlin.csv", (52.54833, 13.407822, 38), 9137, {"maxt": 2.2, "mint": -0.3}),
        ("openmeteo_daily_imperial.csv", (52.54833, 13.407822, 38), 367, {"maxt": 7.278, "rain": 7.112, "radn": 1.38}),
        ("openmeteo_daily_bordeaux_nulls.json", (44.75, -0.75, 46), 5, {"rh": 55, "rain": np.nan}),
        ("power_ag_one_day.csv", (-89.5, -179.5, 2885.03), 1, {"maxt": -22.7, "wind": 1.93 * 0.748}),
        ("power_sb_one_day.csv", (-89.5, -179.5, 2885.03), 1, {"mint": -25.67, "wind": 2.32 * 0.748}),
        ("power_bengaluru_t2m.json", (12.9716, 77.5946, 841.72), 30, {"tmean": 21.79}),
        ("power_campeche_2013_2024.csv", (19.84, -90.53, 10.21), 4383, {"rain": 0.05, "wind": 2.73}),
    ],
)
def test_native_replies(real, name, place, rows, first):
    weather = mc.read_weather(real / "provider_replies" / name)
    assert (weather.latitude, weather.longitude, weather.elevation, len(weather.data)) == (*place, rows)
    assert weather.data.iloc[0][list(first)].to_dict() == pytest.approx(first, abs=1e-3, nan_ok=True)
    # The day's highest wind is not its mean.
    assert ("wind" in weather.data) == ("wind" in first)


def test_powers_stated_units_and_missing_code(tmp_path):
    lines = [
        "-BEGIN HEADER-",
        "ALLSKY_SFC_SW_DWN  Irradiance (kW-hr/m^2/day) ",
        "-END HEADER-",
        "YEAR,MO,DY,ALLSKY_SFC_SW_DWN",
    ]
    (tmp_path / "re.csv").write_text("\n".join([*lines, "2000,2,1,5.0", "2000,2,2,-999.0"]))
    np.testing.assert_array_equal(mc.read_weather(tmp_path / "re.csv").data.loc["2000-02", "radn"], [18, np.nan])


def test_the_filter_worked_by_hand():
    # Day 1: Q = 1.8 x 0.08, P = 1.144, K = 0.79087. Day 2 is missing. Day 3: the error is smaller, so Q stays.
    estimates, variances = kalman.run_filter(np.array([6, np.nan, 5]), 5, 1, np.full(3, 0.3025))
    assert estimates == pytest.approx([5.79087, 5.79087, 5.28833], abs=1e-4)
    assert variances == pytest.approx([0.23924, 0.38324, 0.19222], abs=1e-4)
    noise = kalman.measurement_noise(np.array([-13, -11, -5, -1.8, -1]), np.array(-10), np.array(-2))
    assert noise / 0.55**2 == pytest.approx([500, 50, 1, 50, 500])


@pytest.mark.parametrize("method", ["blend", "kalman"])
def test_a_gap_is_bridged_without_a_step(synthetic, method):
    sources, truth = synthetic
    options, findings = {"reference": truth[:"2000"], "method": method}, Findings()
    whole = fuse(sources, **options)
    holed = fuse(
        sources | {"open_meteo": sources["open_meteo"].drop(truth.loc["2010"].index)}, findings=findings, **options
    )
    assert holed["eto"].notna().all() and "365 days" in findings.at("note")[0].message
    assert holed.loc["2010", "eto"].mean() == pytest.approx(whole.loc["2010", "eto"].mean(), rel=0.015)
    assert (holed.loc["2010", "weight_nasa_power"] == 1).all() and holed.loc[
        "2010", "departure_open_meteo"
    ].isna().all()
    np.testing.assert_allclose(holed.filter(like="weight").sum(axis=1), 1)


@pytest.mark.parametrize("method", ["blend", "kalman"])
def test_monthly_normals_keep_a_drought_outside_the_fitting_years(synthetic, method):
    sources, truth = synthetic
    dry = {
        name: data.assign(rh=data["rh"].mask(data.index.year == 2012, data["rh"] / 2)) for name, data in sources.items()
    }
    fused = fuse(dry, reference=truth.groupby(truth.index.month).mean(), fit_period=("1985", "2010"), method=method)
    assert abs(fused.loc[:"2010", "anomaly"].mean()) < 0.03 and fused.loc["2012", "anomaly"].mean() > 0.3


def test_simple_mode_of_one_source_is_fao56_and_a_far_reference_does_not_count(synthetic):
    import pyet

    data, truth = synthetic[0]["open_meteo"], synthetic[1]
    fused = fuse({"only": data}, reference=truth, reference_distance_km=51)
    weather = {"rs": data["radn"], "tmax": data["maxt"], "tmin": data["mint"], "rh": data["rh"]}
    np.testing.assert_allclose(
        fused["eto"], pyet.pm_fao56(None, data["wind"], elevation=250, lat=np.radians(-31.75), **weather), atol=0.002
    )
    assert fused["anomaly"].isna().all() and fused.attrs["mode"] == "simple"


def test_what_cannot_be_fused_is_named(synthetic):
    sources, truth = synthetic
    with pytest.raises(mc.MetcalError, match="No source has wind"):
        fuse({name: data.drop(columns="wind") for name, data in sources.items()})
    with pytest.raises(mc.MetcalError, match="no days in common"):
        fuse({"a": sources["nasa_power"].loc[:"1990"], "b": sources["open_meteo"].loc["1995":]})
    with pytest.raises(mc.MetcalError, match="too short for monthly normals"):
        fuse(sources, reference=truth[:400])


def download(server, folder):
    return fusion.download_sources(-31.75, 117.6, 1990, 1991, folder, urls=dict.fromkeys(BOTH, server.url), pause=0.001)


def test_downloads_are_retried_and_cached(server, tmp_path, synthetic):
    server.replies = [(429, ""), (200, "<html>busy</html>"), replies(synthetic[0]), (503, ""), replies(synthetic[0])]
    for _ in range(2):
        for name, path in download(server, tmp_path).items():
            found, wanted = mc.read_weather(path).data, synthetic[0][name].loc["1990":"1991"]
            np.testing.assert_allclose(found[wanted.columns], wanted, atol=0.002)
    assert len(server.queries) == 5 and server.queries[-1]["wind_speed_unit"] == "ms"


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((422, '{"messages": ["Please provide a correct start date"]}'), "correct start date"),
        ((422, '{"detail": [{"msg": "value is not a valid float"}]}'), "not a valid float"),
        ((400, '{"error": true, "reason": "Latitude must be in range"}'), "must be in range"),
    ],
)
def test_a_refusal_shows_the_services_reason_and_saves_nothing(server, tmp_path, reply, words):
    server.replies = [reply]
    with pytest.raises(mc.MetcalError, match=words):
        download(server, tmp_path)
    assert len(server.queries) == 1 and not list(tmp_path.glob("*.json"))


def test_a_reply_for_another_place_is_refused(server, tmp_path, synthetic):
    server.replies = [replies(synthetic[0], lat=-20)]
    with pytest.raises(mc.MetcalError, match="not for this site"):
        download(server, tmp_path)


@pytest.fixture
def clock(monkeypatch):
    """A clock for the download client that moves only when it sleeps."""

    class Clock:
        now = time.time()

        def time(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(services, "time", Clock())
    return services.time


def test_open_meteos_limits_are_kept(tmp_path, clock):
    start = clock.now
    for _ in range(10):
        services.spend_calls(tmp_path / "calls.json", 470)
    assert clock.now - start == pytest.approx(9 * 60)
    with pytest.raises(mc.MetcalError, match="5,000 calls is used up for 51 more minutes"):
        services.spend_calls(tmp_path / "calls.json", 470)


TWO_YEARS = 730 / 14 * 6 / 10


def ask_open_meteo(url, folder, timeout=5):
    services.source_paths(folder, -31.75, 117.6, 1990, 1991)["nasa_power"].write_text("cached")
    fusion.download_sources(-31.75, 117.6, 1990, 1991, folder, urls=dict.fromkeys(BOTH, url), pause=0, timeout=timeout)


def booked(folder):
    return [calls for _, calls in json.loads((folder / ".metcal/open_meteo_calls.json").read_text())["calls"]]


@pytest.mark.parametrize(
    ("reply", "calls"),
    [
        ((400, '{"error": true, "reason": "Latitude must be in range"}'), [1]),
        ((429, '{"error": true, "reason": "Hourly API request limit exceeded."}'), [1] * 4),
        ((503, ""), [1] * 4),
        ((200, '{"daily": '), [TWO_YEARS] * 4),
        ("cut", [TWO_YEARS] * 4),
        ("hang", [TWO_YEARS] * 4),
    ],
)
def test_a_failed_try_is_booked_in_full_only_if_it_may_have_been_served(server, tmp_path, reply, calls):
    server.replies = [reply]
    with pytest.raises(mc.MetcalError, match="open_meteo gave no data"):
        ask_open_meteo(server.url, tmp_path, timeout=0.1 if reply == "hang" else 5)
    assert booked(tmp_path) == pytest.approx(calls)


def test_a_try_that_never_connected_is_not_booked_and_an_earlier_ledger_is_kept(tmp_path):
    (tmp_path / ".metcal").mkdir()
    earlier = {"format_version": 1, "calls": [[time.time() - 100, 454.0]]}
    (tmp_path / ".metcal/open_meteo_calls.json").write_text(json.dumps(earlier))
    with socket.socket() as deaf, pytest.raises(mc.MetcalError, match="tried 4 times"):
        deaf.bind(("127.0.0.1", 0))
        ask_open_meteo(f"http://127.0.0.1:{deaf.getsockname()[1]}/", tmp_path, timeout=0.2)
    assert booked(tmp_path) == [454]


def test_a_try_is_on_disk_while_it_is_served_and_a_full_minute_is_waited_out(server, tmp_path, synthetic, clock):
    start, seen = clock.now, []

    def serve(query):
        seen.extend(booked(tmp_path))  # what a kill would leave
        return replies(synthetic[0])(query)

    server.replies = [(500, ""), (429, '{"reason": "Minutely API request limit exceeded."}'), serve]
    ask_open_meteo(server.url, tmp_path)
    assert seen == booked(tmp_path) == pytest.approx([1, 1, TWO_YEARS])
    assert clock.now - start == pytest.approx(60)


def test_a_long_period_is_asked_for_in_parts(server, tmp_path, synthetic, clock):
    server.replies = [replies(synthetic[0])]
    services.source_paths(tmp_path, -31.75, 117.6, 1985, 2029)["nasa_power"].write_text("cached")
    paths = fusion.download_sources(-31.75, 117.6, 1985, 2014, tmp_path / "one", urls=dict.fromkeys(BOTH, server.url))
    assert len(server.queries) == 2 and len(mc.read_weather(paths["open_meteo"]).data) == 10957
    longer = {name: data.reindex(pd.date_range("1985", "2029-12-31")).ffill() for name, data in synthetic[0].items()}
    server.replies = [replies(longer)]
    paths = fusion.download_sources(-31.75, 117.6, 1985, 2029, tmp_path, urls=dict.fromkeys(BOTH, server.url))
    assert [query["start_date"] for query in server.queries[2:]] == ["1985-01-01", "2015-01-01"]
    assert len(mc.read_weather(paths["open_meteo"]).data) == len(longer["open_meteo"])


@pytest.mark.slow
def test_a_batch_fuses_a_reference_and_calibrates_against_it(server, tmp_path, synthetic, monkeypatch):
    sources, truth = synthetic
    server.replies = [replies(sources)]
    for name in ("METCAL_POWER_URL", "METCAL_OPEN_METEO_URL"):
        monkeypatch.setenv(name, server.url)
    normals = truth.groupby(truth.index.month.rename("month")).mean() + 1
    normals.to_csv(tmp_path / "normals.csv")
    site = {"lat": -31.75, "lon": 117.6, "reference": "fusion", "eto_reference": "normals.csv"}
    parameters, out = make_study(tmp_path), tmp_path / "out"
    for status in ("done", "reused"):
        result = metcal("run", parameters, "--set", f"sites={json.dumps([site])}", "--workers", 1)
        assert result.exit_code == 0 and last_run(out)[1]["extras"][0]["status"] == status, result.output
    assert len(server.queries) == 2
    assert "# Fused reference for -31.75, 117.60" in next(out.glob("runs/*/notebooks/fusion*")).read_text("utf-8")
    assert metcal("bundle", out, "--to", tmp_path / "run.zip").exit_code == 0
    assert metcal("verify", tmp_path / "run.zip").exit_code == 0
    for path in (out / f"reference/FUSION_{CODE}.met", out / f"ACCESS_CM2_obs_{CODE}_calibrated.met"):
        evap = read_strictly(path)[1]["evap"]
        np.testing.assert_allclose(evap.groupby(evap.index.month).mean(), normals, atol=0.02)
        assert "(ET0), not pan" in path.read_text()


@pytest.mark.slow
def test_one_fetch_gets_the_model_and_a_fused_reference_for_a_run_with_no_network(
    server, tmp_path, synthetic, monkeypatch
):
    server.replies = [replies(synthetic[0])]
    study = {"source": "nex-gddp", "models": ["MIROC6"], "scenarios": [], "sites": [{"lat": -31.75, "lon": 117.6}]}
    study |= {"reference": "fusion", "baseline_start": 1990, "baseline_end": 1994, "calibrate": "all"}
    (tmp_path / "parameters.yaml").write_text(json.dumps(study))
    with Thredds(nex_files("MIROC6", {"historical": range(1990, 1995)})) as thredds, monkeypatch.context() as online:
        online.setenv("METCAL_THREDDS_URL", f"{thredds.url}/thredds")
        for name in ("METCAL_POWER_URL", "METCAL_OPEN_METEO_URL"):
            online.setenv(name, server.url)
        assert (fetched := metcal("fetch", tmp_path)).exit_code == 0, fetched.output
    assert (len(thredds.subsets), len(server.queries)) == (30, 2)
    assert (result := metcal("run", tmp_path, "--workers", 1)).exit_code == 0, result.output
    reference, calibrated = (
        mc.read_met(tmp_path / "calibrated" / name).data.loc["1990":"1994", "maxt"]
        for name in (f"reference/FUSION_{CODE}.met", f"MIROC6_historical_{CODE}_calibrated.met")
    )
    assert calibrated.mean() == pytest.approx(reference.mean(), abs=0.02)
