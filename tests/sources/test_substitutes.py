"""Archives that lack a variable, and baselines that run past the history."""

import re
import shutil

import numpy as np
import pytest
from support.archives import BASIC, SIX, cmip, cordex, points, saturation, study, truth
from support.study import CODE, FIRST_RELEASE, by_hand, last_run, metcal, run

import metcal_core as mc

BOTH = ("historical", "ssp585")
FUTURE = truth().loc["2050":"2052"]


def vp_of(found):
    return mc.vapour_pressure(found["tasmax"], found["tasmin"], found["hurs"])


def from_huss(pressure_hpa):
    return FUTURE["huss"] * pressure_hpa / (0.622 + 0.378 * FUTURE["huss"])


EXTREMES = (saturation(FUTURE["tasmin"]) * FUTURE["hursmax"] + saturation(FUTURE["tasmax"]) * FUTURE["hursmin"]) / 200


@pytest.mark.parametrize(
    ("variables", "changes", "expected", "words"),
    [
        (["rhs", "huss"], {}, FUTURE["vp"], "read from rhs"),
        (["huss", "ps", "hursmax", "hursmin"], {}, FUTURE["vp"], "from huss and ps"),
        (["huss"], {"site": {"elevation": 1800}}, from_huss(817.6), "81.8 kPa"),
        (["huss"], {}, from_huss(1013), "101.3 kPa"),
        (["hursmax", "hursmin"], {"estimate": ["humidity"]}, EXTREMES, "from hursmax and hursmin"),
        (["hursmax"], {"estimate": ["humidity"]}, saturation(FUTURE["tasmin"]), "saturation at tasmin"),
    ],
)
def test_humidity_comes_from_the_best_that_there_is(tmp_path, variables, changes, expected, words):
    for scenario in BOTH:
        cmip(tmp_path, scenario, [*BASIC, "sfcWind", *variables])
    found, job = points(tmp_path, **changes)
    np.testing.assert_allclose(vp_of(found), expected, rtol=5e-4)
    (finding,) = (finding for finding in job.findings if words in finding.message)
    assert (finding.level == "warning") == ("tasmin" in words)


def test_a_new_elevation_gives_new_humidity(tmp_path):
    for scenario in BOTH:
        cmip(tmp_path, scenario, [*BASIC, "sfcWind", "huss"])
    points(tmp_path)
    np.testing.assert_allclose(vp_of(points(tmp_path, site={"elevation": 1800})[0]), from_huss(817.6), rtol=5e-4)


def test_all_scenarios_use_one_recipe(tmp_path):
    cmip(tmp_path, "historical", [*SIX, "huss", "ps", "uas", "vas"])
    cmip(tmp_path, "ssp585", [*BASIC, "huss", "uas", "vas"])
    found, job = points(tmp_path, "historical")
    assert found.attrs["made_from"] == {"radn": ("rsds",), "humidity": ("huss",), "wind": ("uas", "vas")}
    np.testing.assert_allclose(found["sfcWind"], truth().loc["2011":"2014", "sfcWind"], atol=1e-5)
    assert "understate" in str(*job.findings.at("warning"))
    # Without a study, a notebook that is told of one scenario takes that one's best, and 03 refuses the mix.
    folders = {"cmip6_dir": tmp_path / "CMIP6", "output_dir": tmp_path / "plain"}
    for scenario in BOTH:
        mc.retrieve_points(mc.Job("GCM", -31.75, 117.6, **folders), scenario)
    with pytest.raises(mc.MetcalError, match="the same baseline_scenario"):
        mc.load_raw(mc.Job("GCM", -31.75, 117.6, **folders), BOTH)


def test_scenarios_with_no_recipe_in_common_are_refused(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585", [*BASIC, "sfcWind", "huss"])
    output = metcal("run", study(tmp_path), "--dry-run").output
    assert output.count("WILL FAIL") == 1 and '"estimate: [humidity]"' in output


@pytest.mark.slow
@pytest.mark.parametrize("templates", ["shipped", "released"])
def test_a_model_with_only_temperature_and_rain_runs_once_the_advice_is_followed(tmp_path, templates):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585", SIX[:3])
    shutil.copytree(FIRST_RELEASE / "templates", tmp_path / "released")
    study(tmp_path, notebooks_dir="released" if templates == "released" else None)
    advice = re.findall(r'"(estimate|calibrate): ([^"]+)"', run(tmp_path, status=1))
    settings = [f"{key}={value}" for key, value in dict(advice).items()]
    assert "only once it is calibrated" in run(tmp_path, settings[0], status=2)
    output = run(tmp_path, *settings)
    assert all(f"{need}: It is estimated" in output for need in ("radn", "humidity", "wind"))
    for scenario in BOTH:
        assert "wind estimated as 2 m/s" in (tmp_path / f"out/GCM_{scenario}_{CODE}_calibrated.met").read_text()
    raw = mc.read_met(tmp_path / f"out/proxies/GCM_ssp585_{CODE}.met").data
    np.testing.assert_allclose(raw["vp"], saturation(FUTURE["tasmin"]), atol=0.051)
    if templates == "shipped":
        expected = mc.et0_simplified(raw["maxt"], raw["mint"], raw["radn"], raw["vp"], wind_10m=2 / 0.85125)
        np.testing.assert_allclose(raw["evap"], expected, atol=0.09)
    assert not list(tmp_path.glob("out/proxies/*ssp585*sfcWind.csv"))
    for archived in last_run(tmp_path / "out")[0].glob("notebooks/*"):
        assert "got the recorded bytes" in by_hand(archived, archived.parent).text


def _apart(folder):
    cmip(folder, "historical"), cmip(folder, "ssp245", SIX, (2015, 2019), seed=1)


def _added_to_the_history(folder):
    _apart(folder), cmip(folder, "ssp245", SIX, (2015, 2016), seed=1, under="historical")


def _history_passes_2014(folder):
    cmip(folder, "historical", SIX, (2011, 2015)), cmip(folder, "ssp245", SIX, (2015, 2019), seed=1)


@pytest.mark.parametrize("archive", [_apart, _added_to_the_history, _history_passes_2014])
def test_the_history_is_continued_by_ssp245_or_the_scenario_named(tmp_path, archive):
    archive(tmp_path), cmip(tmp_path, "ssp585", SIX, (2015, 2019), seed=2)
    last = "2015" if archive is _history_passes_2014 else "2014"
    for seed, extension in ((1, None), (2, "ssp585")):
        found, job = points(tmp_path, "historical", baseline_end=2016, baseline_extension=extension)
        expected = [*truth().loc["2011":last, "pr"], *truth(seed).loc[str(int(last) + 1) : "2016", "pr"]]
        np.testing.assert_allclose(found["pr"], expected, atol=1e-5)
        assert f"{extension or 'ssp245'} continues it to the end of 2016" in " ".join(map(str, job.findings))
    assert points(tmp_path, "historical")[0].index[-1].year == int(last)


@pytest.mark.slow
def test_with_no_ssp245_the_first_scenario_continues_it_and_the_report_says_so(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585", SIX, (2015, 2019), seed=2)
    study(tmp_path, baseline_end=2016, co2=True)
    assert "identical" not in run(tmp_path)
    assert "ssp585 continues it" in next(tmp_path.glob("out/*.md")).read_text("utf-8")
    path = tmp_path / f"out/GCM_historical_{CODE}_calibrated.met"
    assert "continued by ssp585 to 2016" in path.read_text() and len(mc.read_met(path).data) == 2192
    assert "those of ssp370" in run(tmp_path, "baseline_extension=ssp370", status=2)


def test_another_product_never_continues_the_history(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585", SIX, (2015, 2019), seed=2)
    cmip(tmp_path, "ssp245", SIX, (2015, 2019), seed=1, source_id="CCAM", driving_source_id="GCM")
    np.testing.assert_allclose(
        points(tmp_path, "historical", baseline_end=2016)[0]["pr"]["2016"], truth(2)["pr"]["2016"], atol=1e-5
    )
    with pytest.raises(mc.MetcalError, match="CCAM"):
        points(tmp_path, "historical", baseline_end=2016, baseline_extension="ssp245")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "attribute"), [("historical+ssp585", "ssp585"), ("ssp585", "historical,ssp585")])
def test_files_that_hold_the_history_and_a_future_serve_as_both(tmp_path, name, attribute):
    cmip(tmp_path, name, SIX, (2011, 2020), under="all", experiment_id=attribute)
    study(tmp_path, baseline_end=2016)
    run(tmp_path)
    for scenario, years in (("historical", slice("2011", "2016")), ("ssp585", slice("2015", "2020"))):
        found = mc.read_met(tmp_path / f"out/GCM_{scenario}_{CODE}_calibrated.met").data
        np.testing.assert_allclose(found["maxt"], truth().loc[years, "tasmax"], atol=0.051)
    assert len(points(tmp_path, baseline_scenario="ssp585")[0]) == 3653


def test_adjusted_cordex_with_the_extremes_of_humidity(tmp_path):
    for scenario in BOTH:
        cordex(tmp_path, "BARPA-R", scenario, [*BASIC, "hursmax", "hursmin"], method="ACS-QME-BARRAR2")
    np.testing.assert_allclose(vp_of(points(tmp_path, estimate="wind")[0]), EXTREMES, rtol=1e-5)
