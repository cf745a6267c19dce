"""The verdict, the farm's indicators and the methods paragraph, as a run gives them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy import stats
from support.study import (
    CODE,
    ROOT,
    last_run,
    make_cmip_study,
    metcal,
    released_study,
    run,
    write_parameters,
    write_references,
)

import metcal_core as mc
from metcal_core import demo
from metcal_core.base.checklist import Check
from metcal_core.base.findings import RESULT_MIME_TYPE, Finding
from metcal_core.io.netcdf.grid import Grid, outline
from metcal_core.provenance.job_result import Summary
from metcal_core.report import crop_changes
from metcal_core.report.causes import causes
from metcal_core.settings import DEFAULTS
from metcal_core.study.parameters.load import load_parameters

SITES = {"North": (-31.75, 117.60), "Yard": (-31.76, 117.61), "West": (-31.70, 117.55)}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A model that is too cold and too wet, with the default keys. Two of its sites share a cell."""
    folder = tmp_path_factory.mktemp("biased")
    sites = [{"name": name, "lat": lat, "lon": lon} for name, (lat, lon) in SITES.items()]
    make_cmip_study(folder, sites=sites, season=[11, 3])
    write_references(folder / "met", SITES.values())
    for path in (folder / "CMIP6").rglob("*.nc"):
        dataset = xr.load_dataset(path, decode_times=False)
        dataset.attrs |= {"institution": "Synthetic Institute", "license": "CC BY 4.0"}
        for name, values in dataset.data_vars.items():
            values.values = values.values * (1.18 if name == "pr" else 1) - 3 * name.startswith("tas")
        dataset.to_netcdf(path)
    (folder / "terminal.txt").write_text(run(folder), encoding="utf-8")
    return folder


def pages(folder):
    """What North's reader sees in the report, the index and the notebook."""
    run_dir = last_run(folder / "out")[0]
    notebook = json.loads(next(run_dir.glob(f"notebooks/03*{CODE}.ipynb")).read_bytes())
    shown = [output.get("data", {}) for cell in notebook["cells"] for output in cell.get("outputs", [])]
    return [
        next((folder / "out").glob(f"calibration_report*{CODE}.md")).read_text(encoding="utf-8"),
        (run_dir / "index.html").read_text(encoding="utf-8"),
        "".join(next(data for data in shown if RESULT_MIME_TYPE in data)["text/html"]),
    ]


@pytest.mark.slow
def test_a_biased_model_is_unfit_in_the_same_words_everywhere(original):
    for text in [(original / "terminal.txt").read_text(encoding="utf-8"), *pages(original)]:
        verdict = text[text.index("Verdict: Not fit for simulation.") :]
        assert verdict.index("°C too cold; rain is 18% too high") < verdict.index("assume 350 ppm")
    assert set(mc.load_summary(original / "out")["verdict"]) == {"not fit for simulation"}


@pytest.mark.slow
def test_each_cause_is_said_once_with_its_sites(original):
    text = (original / "terminal.txt").read_text(encoding="utf-8")
    assert text.count("maxt is 3.") == text.count("350 ppm") == text.count('"co2: true"') == 1
    assert "Where: CESM2 at North, Yard, West" in text
    assert "These sites share a grid cell of CESM2: North, Yard." in text


@pytest.mark.slow
def test_the_remedies_remove_their_causes(study):
    printed = run(study, "calibrate=all", "co2=true", "sites=[{lat: -31.75, lon: 117.6}]", "output_dir=mended")
    assert "too cold" not in printed and "350 ppm" not in printed and "Not fit" not in printed
    assert "Verdict: Use with care" in printed and "as few as 4 baseline years" in printed
    assert "The baseline is short: radn" in printed


@pytest.mark.slow
def test_the_indicators_are_those_of_the_files_as_written(original):
    table = pd.read_csv(original / f"out/diagnostics/CESM2/{CODE}/CESM2_{CODE}_indicators.csv")
    assert list(table) == ["indicator", "series", "value", "low", "high", "unit"]
    files = {name: original / f"out/CESM2_{name}_{CODE}_calibrated.met" for name in ("historical", "ssp585")}
    for series, path in (files | {"reference": next((original / "met").glob(f"*{CODE}.met"))}).items():
        data = mc.read_met(path).data
        summer = data["rain"][data.index.month.isin([11, 12, 1, 2, 3])]
        yearly = {
            "annual_rain": data["rain"].groupby(data.index.year).sum(),
            "season_rain": summer.groupby(summer.index.year + (summer.index.month > 6)).sum().iloc[1:-1],
            "frost_days": (data["mint"] < 0).groupby(data.index.year).sum(),
            "heat_days": (data["maxt"] >= 30).groupby(data.index.year).sum(),
        }
        rows = table[table["series"] == series].set_index("indicator")
        for name, values in yearly.items():
            top = values.mean() + stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
            assert rows.loc[name, "value"] == pytest.approx(values.mean(), abs=0.01), name
            assert "days" in name or rows.loc[name, "high"] == pytest.approx(top, abs=0.01), name


@pytest.mark.slow
def test_the_runs_table_has_every_sites_changes(original):
    table = pd.read_csv(last_run(original / "out")[0] / "indicators.csv").set_index(["indicator", "series", "name"])
    warming = table.loc["mean_temperature"]
    assert list(warming.loc["ssp585", "exceeds_noise"]) == ["yes"] * 3
    expected = warming.loc["ssp585", "value"] - warming.loc["historical", "value"]
    assert list(warming.loc["ssp585", "change"]) == pytest.approx(list(expected), abs=1e-3)


def result_with(before, after):
    series = [{"label": name, "scenario": name, "years": "2000-2029"} for name in ("past", "future")]
    estimates = {"past": {"annual_rain": before}, "future": {"annual_rain": after}}
    return Summary(baseline="past", series=series, indicators=estimates)


@pytest.mark.parametrize(
    ("future", "words"),
    [
        ([351, 311, 391], "-12% (within the noise)"),
        ([349, 309, 389], "-13% (beyond the noise)"),
        ([300, None, None], "-25% (too few years to tell from noise)"),
        ([None, None, None], "n/a"),
    ],
)
def test_a_change_is_held_to_the_noise_of_both_periods(future, words):
    assert crop_changes.change_in_words(result_with([400, 370, 430], future), "future", crop_changes.MAIN[1]) == words


@pytest.mark.parametrize(("before", "after"), [([1, 0.5, 3], [4, 3, 9]), ([4, 3, 9], [1, 0.5, 3])])
def test_lopsided_intervals_are_compared_by_the_ends_that_face_each_other(before, after):
    change = crop_changes.change_of(result_with(before, after), "future", crop_changes.MAIN[1])
    assert change.is_clear and change.noise == pytest.approx(100 * np.hypot(2, 1) / before[0])


@pytest.mark.slow
def test_the_methods_say_what_was_done_and_credit_the_data(original, study):
    before = (last_run(original / "out")[0] / "methods.txt").read_text(encoding="utf-8")
    for words in ("3 sites", "CESM2 (member r1i1p1f1", "1985-1988", "rain and solar radiation were not corrected"):
        assert words in before
    assert "Hawkins E," in before and "Made by Synthetic Institute. Licence: CC BY 4.0." in before
    assert "Acknowledgements\n\nWe thank the World Climate Research Programme" in before and "Queensland" not in before
    assert "Cannon" not in before and "Meinshausen" not in before and "Jeffrey" not in before
    sites = "sites=[{lat: -31.75, lon: 117.6, elevation: 300}]"
    run(study, "calibrate=delta_change", "co2=true", "et0_method=fao56", sites, "output_dir=other")
    after = (last_run(study / "other")[0] / "methods.txt").read_text(encoding="utf-8")
    assert "by delta change" in after and "as FAO-56 reference" in after and "Meinshausen M" in after
    assert "Hawkins" not in after and "not corrected" not in after


def test_unlike_warnings_of_one_check_are_all_quoted_and_like_ones_once():
    def job(*messages):
        return [Finding.of(Check.FILES, text, count, "ssp585", aspect=aspect) for text, count, aspect in messages]

    [cause] = causes(
        [job(("Three are odd.", 3, "odd")), job(("9 days (2002-05-05) are odd.", 9, "odd"), ("Other.", 0, "other"))]
    )
    assert cause.text == "ssp585: 9 days (2002-05-05) are odd. ssp585: Other. These are the worst of 3 warnings."


def test_the_jobs_that_are_unfit_are_named_apart_from_those_with_a_slight_bias():
    def job(*checks):
        return [Finding("warning", check, "", variable=gist, gist=gist) for check, gist in checks]

    found = causes([job(("bias", "a"), ("CO2", "b")), job(("bias", "c"), ("clear bias", "d"))])
    assert [(cause.text, {job for job, _ in cause.found}) for cause in found] == [
        ("d; c.", {1}),
        ("a.", {0}),
        ("b.", {0}),
    ]


def test_a_run_of_the_first_release_is_not_called_ready(tmp_path):
    summary = mc.load_summary(released_study(tmp_path) / "out")
    assert set(summary["verdict"]) == {"use with care"}


@pytest.mark.parametrize(
    ("grid", "corners"),
    [
        (
            Grid(np.array([3.0, 2, 1]), np.array([359.0, 1, 3]), ("y",), ("x",)),
            {(2.5, 0), (2.5, 2), (1.5, 2), (1.5, 0)},
        ),
        (
            Grid(np.array([[0.0, 1], [1, 2]]), np.array([[1.0, 2], [0, 1]]), ("y", "x"), ("y", "x")),
            {(1, 1), (2, 2), (3, 1), (2, 0)},
        ),
        (Grid(np.array([2.0, 5]), np.array([1.0, 4]), ("station",), ("station",)), set()),
        (Grid(np.array([2.0]), np.array([1.0]), ("y",), ("x",)), set()),
    ],
)
def test_a_cells_outline_lies_halfway_to_its_neighbours(grid, corners):
    assert set(outline(grid, 2, 1)) == corners


def test_new_studies_calibrate_everything_and_the_original_workflow_is_kept(tmp_path):
    metcal("init", tmp_path)
    for path in (tmp_path / "parameters.yaml", ROOT / "parameters/demo.yaml"):
        parameters = load_parameters(path)
        assert parameters.calibrate == mc.choose_methods("all") and parameters.co2 is True
    path = ROOT / "parameters/vp_and_evap_only.yaml"
    kept = yaml.safe_load(path.read_text()).keys() & {"calibrate", "co2", "et0_method", "baseline_start"}
    assert len(kept) == 4 and all(getattr(load_parameters(path), key) == getattr(DEFAULTS, key) for key in kept)
    assert DEFAULTS.calibrate == {"vp": "mean_variance", "evap": "mean_variance"} and DEFAULTS.co2 is False


def own_files_study(folder, reference=lambda data: data, future=lambda weather: None):
    """Raw .met files of the user's own, with the reference's days. The arguments spoil the reference or the future."""
    folder.joinpath("met").mkdir()
    for scenario in ("obs", "ssp585"):
        path = demo.write_reference(folder / f"met/M_{scenario}_{CODE}.met", demo.synthetic_points(scenario, years=12))
    future(weather := mc.read_met(path))
    mc.write_met(weather, path)
    observed = reference(mc.read_met(folder / f"met/M_obs_{CODE}.met").data.drop(columns="code"))
    observed.to_csv(folder / "gauge.csv")
    site = {"lat": -31.75, "lon": 117.6, "reference": "gauge.csv"}
    write_parameters(folder, models=["M"], cmip6_dir=None, baseline_end="1996-12-31", sites=[site], calibrate="all")
    return run(folder)


@pytest.mark.slow
def test_a_stuck_value_and_a_flat_co2_are_not_called_ready(tmp_path):
    def spoil(weather):
        weather.data.loc["2040", ["maxt", "mint"]] = 33.0, 5.0
        weather.constants["co2"] = "400 (ppm)"

    printed = own_files_study(tmp_path, future=spoil)
    assert "Verdict: Use with care" in printed and "maxt is constant at 33" in printed and "co2 = 400 ppm" in printed


@pytest.mark.slow
def test_a_few_days_that_the_reference_lacks_in_every_year_leave_its_indicators_comparable(tmp_path):
    own_files_study(tmp_path, reference=lambda data: data.assign(rain=data["rain"].mask(data.index.day_of_year == 40)))
    run_dir = last_run(tmp_path / "out")[0]
    rain = pd.read_csv(run_dir / "indicators.csv").query("indicator == 'annual_rain'").set_index("series")["value"]
    assert rain["reference"] == pytest.approx(rain["obs"], rel=0.01)
    assert "borrow 12 days" in next((tmp_path / "out").glob("*.md")).read_text(encoding="utf-8")
    assert "were left out of the fit" in (run_dir / "methods.txt").read_text(encoding="utf-8")
