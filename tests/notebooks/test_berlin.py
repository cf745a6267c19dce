"""The whole job on real CMIP6 output."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.apsim import read_strictly
from support.study import last_run, start_batch, write_parameters

import metcal_core as mc
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.science.meteorology import extraterrestrial_radiation, saturation_vapour_pressure

pytestmark = pytest.mark.slow


def run(real, folder, **changes):
    berlin = real / "berlin"
    setting = {"models": ["GFDL-ESM4"], "baseline_scenario": "historical", "baseline_start": None, "baseline_end": None}
    setting |= {"cmip6_dir": str(berlin / "cmip6"), "input_dir": str(berlin), "sites": [{"lat": 52.25, "lon": 13.25}]}
    process = start_batch(write_parameters(folder, **setting | changes))
    output = process.communicate()[0]
    assert process.returncode == 0, output
    return folder / "out", output


@pytest.fixture(scope="module")
def defaults(real, tmp_path_factory):
    return run(real, tmp_path_factory.mktemp("berlin"))


@pytest.fixture(scope="module")
def everything(real, tmp_path_factory):
    with xr.open_dataset(next((real / "berlin/cmip6").rglob("tasmax*"))) as dataset:
        cells = [(float(lat), float(lon)) for lat in dataset["lat"] for lon in dataset["lon"]]
    reference = next((real / "berlin").glob("*.met"))
    sites = [{"lat": lat, "lon": lon, "reference": str(reference)} for lat, lon in cells]
    output_dir = run(real, tmp_path_factory.mktemp("all"), calibrate="all", co2=True, sites=sites)[0]
    return output_dir, cells, mc.read_met(reference).data.loc["1986":"2014"]


def calibrated(output_dir, scenario, site=(52.25, 13.25)):
    return read_strictly(output_dir / f"GFDL-ESM4_{scenario}_{site[0]:.2f}_{site[1]:.2f}_calibrated.met")


def test_monthly_statistics_are_the_expected_ones(real, defaults):
    constants, future = calibrated(defaults[0], "ssp585")
    baseline = calibrated(defaults[0], "historical")[1].loc["1986":"2014"]
    assert (len(future), constants["tav"], constants["amp"]) == (13148, "11.42", "21.95")
    for name, expected in pd.read_csv(real / "berlin/expected_monthly.csv").groupby("variable"):
        for data, column in ((future, "calibrated_ssp585"), (baseline, "reference")):
            found = data[name].groupby(data.index.month).agg(["mean", "std"])
            np.testing.assert_allclose(found, expected[[f"{column}_mean", f"{column}_std"]], atol=0.01, rtol=0)
        table = pd.read_csv(next(defaults[0].rglob(f"*_baseline_monthly_stats_{name}.csv")))
        assert list(table) == ["month", "dataset", "mean", "std", "n"]
        np.testing.assert_allclose(table[table["dataset"] == "raw"]["mean"], expected["raw_baseline_mean"], atol=2e-4)


def test_the_other_columns_are_the_models(real, defaults):
    future = calibrated(defaults[0], "ssp585")[1]
    columns = {
        "maxt": ("tasmax", 1, -273.15),
        "mint": ("tasmin", 1, -273.15),
        "rain": ("pr", 86400, 0),
        "radn": ("rsds", 0.0864, 0),
    }
    for column, (variable, factor, offset) in columns.items():
        with xr.open_dataset(next((real / "berlin/cmip6").rglob(f"{variable}_*ssp585*"))) as dataset:
            source = dataset[variable].sel(lat=52.25, lon=13.25, method="nearest").to_numpy().astype(float)
        np.testing.assert_allclose(future[column], source * factor + offset, atol=0.0501)


def test_the_known_weaknesses_reach_the_terminal_and_the_report(defaults):
    report = next(defaults[0].glob("calibration_report_*.md")).read_text(encoding="utf-8")
    for words in (
        "Verdict: Not fit for simulation",
        "maxt is 3.0 °C too cold; rain is 18% too high",
        "evap changes by +0.40 mm/day and not the model's +0.47; vp changes by +1.75 hPa and not the model's +2.05",
        "350 ppm",
        "above saturation",
    ):
        assert words in defaults[1] and words in report
    assert "on 114 days" in report and report.index("Verdict") < report.index("Grid cell")


def deficit(data):
    return (
        5 * (saturation_vapour_pressure(data["maxt"]) + saturation_vapour_pressure(data["mint"])) - data["vp"]
    ).mean()


def test_calibrate_all_meets_its_bounds_at_every_cell(everything):
    output_dir, cells, reference = everything
    assert len(cells) == 4
    names = list(MET_VARIABLES)
    for site in cells:
        baseline, future = (calibrated(output_dir, scenario, site)[1] for scenario in ("historical", "ssp585"))
        for data in (baseline, future):
            assert (data["vp"] <= 10 * saturation_vapour_pressure(data["maxt"])).all() and data["evap"].min() >= 0
            assert (data["radn"] <= extraterrestrial_radiation(site[0], data.index.day_of_year.to_numpy())).all()
        baseline = baseline.loc["1986":"2014"]
        assert ((baseline[names].mean() - reference[names].mean()).abs() < 0.02 * reference[names].std()).all()
        assert (baseline["rain"] >= 1).mean() == pytest.approx((reference["rain"] >= 1).mean(), abs=0.01)
        raw_baseline, raw_future = (
            read_strictly(output_dir / f"proxies/GFDL-ESM4_{scenario}_{site[0]:.2f}_{site[1]:.2f}.met")[1]
            for scenario in ("historical", "ssp585")
        )
        (before, after), (raw_before, raw_after) = (
            (baseline.mean(), future.mean()),
            (raw_baseline.loc["1986":].mean(), raw_future.mean()),
        )
        for name in names:
            if name in ("rain", "radn"):
                assert after[name] / before[name] == pytest.approx(raw_after[name] / raw_before[name], abs=0.01), name
            elif name == "vp":
                # It follows the calibrated temperatures, so it is the deficit whose change is kept.
                ours = deficit(future) / deficit(baseline)
                assert ours == pytest.approx(deficit(raw_future) / deficit(raw_baseline.loc["1986":]), abs=0.03)
            else:
                assert after[name] - before[name] == pytest.approx(raw_after[name] - raw_before[name], rel=0.03), name
        assert future.loc["2090", "co2"].unique().tolist() == [998.3]


def test_calibrate_all_is_as_good_as_xsdbas_quantile_delta_on_unseen_years(everything):
    job = next(job for job in last_run(everything[0])[1]["jobs"] if (job["lat"], job["lon"]) == (52.5, 13.5))
    for name, theirs in {"vp": 0.551, "evap": 0.150, "maxt": 1.128, "radn": 0.420, "rain": 0.354}.items():
        assert job["result"]["unseen_years"][name]["calibrated"] <= 1.02 * theirs, name
