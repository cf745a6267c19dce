"""A job never mixes products, says which it used, and any advice on choosing them works."""

import re
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from support.archives import BASIC, SIX, cmip, cordex, points, qdc, study, truth, write
from support.study import CODE, last_run, metcal, run

import metcal_core as mc
from metcal_core.sources.archive.origins import says_cmip6

BOTH = ("historical", "ssp585")


def dry_run(folder, status=0, **changes):
    result = metcal("run", study(folder, **changes), "--dry-run")
    assert result.exit_code == status, result.output
    return result.output


def assert_is(found, seed=0, name="tasmax"):
    np.testing.assert_allclose(found[name], truth(seed).loc[found.index, name], atol=1e-5)


@pytest.mark.parametrize("told_by", ["name", "attributes"])
@pytest.mark.parametrize("prefer", [None, ["BARPA-R"]])
@pytest.mark.parametrize("swapped", [SIX, ("hurs",)])
def test_a_gap_in_one_regional_model_is_never_filled_by_another(tmp_path, told_by, prefer, swapped):
    cordex(tmp_path, "BARPA-R", "historical", told_by=told_by)
    cordex(tmp_path, "BARPA-R", "ssp585", [name for name in SIX if name not in swapped], told_by=told_by)
    cordex(tmp_path, "CCAM", "ssp585", swapped, seed=1, told_by=told_by)
    output = dry_run(tmp_path, 2, prefer=prefer)
    assert "BARPA-R" in output and "CCAM" in output
    with pytest.raises(mc.MetcalError, match="CCAM"):
        mc.make_inputs(mc.open_job({"study": tmp_path}))


def test_prefer_never_falls_back_on_a_regional_model_that_was_not_asked_for(tmp_path):
    for scenario in BOTH:
        cordex(tmp_path, "CCAM", scenario)
    assert 'prefer asks for "BARPA-R", but its files are of CCAM' in dry_run(tmp_path, 2, prefer=["BARPA-R"])
    for scenario in BOTH:
        cordex(tmp_path, "BARPA-R", scenario, [*BASIC, "sfcWind"], seed=1)
    assert "no hurs files of BARPA-R" in dry_run(tmp_path, 2, prefer=["BARPA-R"])
    for scenario in BOTH:
        cordex(tmp_path, "BARPA-R", scenario, ["huss"], seed=1)
    found = points(tmp_path, prefer=["BARPA-R"])[0]
    assert found.attrs["made_from"]["humidity"] == ("huss",)
    assert_is(found, 1)


@pytest.mark.parametrize(
    ("history", "future", "words"),
    [
        (lambda f: qdc(f, "BARRA-R2", "obs"), lambda f: qdc(f, "AGCD", "ssp585"), ["AGCD", "BARRA-R2"]),
        (
            lambda f: cordex(f, "R", "historical", method="QME"),
            lambda f: cordex(f, "R", "ssp585", method="MRNBC"),
            ["QME", "MRNBC"],
        ),
        (
            lambda f: cmip(f, "historical", ending="gn_2011_v2.0"),
            lambda f: cmip(f, "ssp585", ending="gn_2050_v1.1"),
            ["v2.0", "v1.0"],
        ),
        (lambda f: cmip(f, "historical"), lambda f: cordex(f, "CCAM", "ssp585"), ["CCAM", "regional model"]),
        (lambda f: cmip(f, "historical"), lambda f: cmip(f, "ssp585", activity="NEX-GDDP-CMIP6"), ["NEX-GDDP"]),
        (lambda f: cmip(f, "historical"), lambda f: cmip(f, "ssp585", ending="gr_{y}"), ["gr", "gn"]),
    ],
)
def test_a_baseline_and_a_future_of_different_products_are_refused(tmp_path, history, future, words):
    history(tmp_path), future(tmp_path)
    output = dry_run(tmp_path, 2, baseline_scenario="obs" if "AGCD" in words else "historical")
    assert all(word in output for word in words) and "Use one product" in output


def test_futures_must_agree_with_each_other_when_the_baseline_is_observed(tmp_path):
    qdc(tmp_path, "AGCD", "obs"), cordex(tmp_path, "BARPA-R", "ssp245"), cordex(tmp_path, "CCAM", "ssp585")
    assert "is CCAM, but in ssp245 it is BARPA-R" in dry_run(
        tmp_path, 2, baseline_scenario="obs", scenarios=["ssp245", "ssp585"]
    )


@pytest.mark.slow
def test_a_mix_by_variable_is_allowed_and_named_everywhere(tmp_path):
    for scenario in ("obs", "ssp585"):
        qdc(tmp_path, "BARRA-R2", scenario), qdc(tmp_path, "AGCD", scenario, SIX[:3], seed=1)
    output = dry_run(tmp_path, baseline_scenario="obs", prefer=["AGCD"])
    assert re.search(r"pr .*based on AGCD", output) and re.search(r"hurs .*based on BARRA-R2", output)
    assert "0.0 km away, for tasmax, tasmin, pr, rsds, hurs, sfcWind" in output and "WARNING" not in output
    assert "different products" not in run(tmp_path)
    report, header = (next(tmp_path.glob(f"out/{name}")).read_text("utf-8") for name in ("*.md", "*ssp585*.met"))
    for text in (report, header):
        assert "tasmax, tasmin, pr: based on AGCD, adjusted by QDC; cell -31.75, 117.60" in text
        assert "rsds, hurs, sfcWind: based on BARRA-R2" in text
    assert "The variables are of different products" in report
    found = points(tmp_path, baseline_scenario="obs", prefer=["AGCD"])[0]
    assert_is(found, 1), assert_is(found, 0, "hurs")


@pytest.mark.slow
def test_two_regional_models_run_side_by_side_and_enter_the_ensemble(tmp_path):
    for scenario in BOTH:
        cordex(tmp_path, "WRF412R3", scenario), cordex(tmp_path, "WRF412R5", scenario, seed=1)
    study(tmp_path, models=[{"name": name, "model": "GCM", "prefer": [f"WRF412{name}"]} for name in ("R3", "R5")])
    run(tmp_path)
    for seed, name in enumerate(("R3", "R5")):
        path = tmp_path / f"out/{name}_ssp585_{CODE}_calibrated.met"
        assert f"model {name} (GCM)" in path.read_text() and f"WRF412{name}" in path.read_text()
        np.testing.assert_allclose(mc.read_met(path).data["maxt"], truth(seed).loc["2050":"2052", "tasmax"], atol=0.051)
        assert_is(mc.load_points(mc.open_job({"study": tmp_path, "model": name}), "ssp585"), seed)
    assert pd.read_csv(tmp_path / "out/ensemble/ssp585_statistics.csv")["models"].unique() == [2]
    assert "1 unchanged and skipped" in run(tmp_path, "models=R5") and not last_run(tmp_path / "out")[1]["earlier"]
    assert mc.load_results(tmp_path / "out", raw=True)["model"].size == 2


def test_warming_levels_and_members_can_be_named(tmp_path):
    qdc(tmp_path, "AGCD", "obs"), qdc(tmp_path, "AGCD", "ssp585", seed=3)
    qdc(tmp_path, "AGCD", "ssp585", SIX, (2030, 2033), level="gwl15-", seed=1)
    qdc(tmp_path, "AGCD", "ssp585", SIX, (2032, 2035), level="gwl20-", seed=2)
    for seed, level in ((1, "gwl15"), (2, "gwl20")):
        found = points(tmp_path, baseline_scenario="obs", models=[{"name": level, "model": "GCM", "prefer": level}])[0]
        assert len(found) == 1461
        assert_is(found, seed)
    qdc(tmp_path, "AGCD", "ssp245")
    assert "no files of gwl20" in dry_run(
        tmp_path, 2, baseline_scenario="obs", prefer=["gwl20"], scenarios=["ssp245", "ssp585"]
    )
    assert 'Did you mean "member"' in dry_run(tmp_path, 2, models=[{"name": "A", "membr": "r1"}])
    assert "give each a name" in dry_run(tmp_path, 2, models=[{"model": "GCM", "member": "r1"}, "GCM"])


def _versions_by_suffix(folder):
    for scenario in BOTH:
        for ending, variables in (("", SIX), ("_v1.1", ["pr", "tasmin"]), ("_v1.2", ["tasmin"])):
            cmip(folder, scenario, variables, ending=f"gn_{{y}}{ending}")


def _reissued_history(folder):
    cmip(folder, "historical"), cmip(folder, "historical", ending="gn_{y}_v2.0"), cmip(folder, "ssp585")


def _versions_by_folder(folder):
    for scenario, versions in zip(BOTH, (("v20180101", "v20190101"), ("v20200101", "v20210101")), strict=True):
        for version in versions:
            cmip(folder, scenario, under=f"{scenario}/{version}")


def _members(folder):
    for scenario, members in zip(BOTH, ("123", "12"), strict=True):
        for member in members:
            cmip(folder, scenario, member=f"r{member}i1p1f1")


def _regional_models(folder):
    cordex(folder, "BARPA-R", "historical"), cordex(folder, "BARPA-R", "ssp585"), cordex(folder, "CCAM", "historical")


def _observations(folder):
    for scenario in BOTH:
        qdc(folder, "AGCD", scenario, SIX[:3]), qdc(folder, "BARRA-R2", scenario)


def _adjusted_or_not(folder):
    for scenario in BOTH:
        cordex(folder, "R", scenario), cordex(folder, "R", scenario, SIX[:3], method="QME")


def _some_variables_run_on(folder):
    cmip(folder, "historical"), cmip(folder, "ssp585"), cmip(folder, "ssp585", SIX[:3], (2053, 2056))


@pytest.mark.slow
@pytest.mark.parametrize(
    "archive",
    [
        _versions_by_suffix,
        _reissued_history,
        _versions_by_folder,
        _members,
        _regional_models,
        _observations,
        _adjusted_or_not,
        _some_variables_run_on,
    ],
)
def test_every_piece_of_advice_works_when_it_is_followed(tmp_path, archive):
    archive(tmp_path)
    refused = metcal("run", study(tmp_path), "--workers", 1)
    advice = set(re.findall(r'"(version|member|prefer|bias_adjusted|years): ([^"]+)"', refused.output))
    assert refused.exit_code and advice
    for key, value in advice:
        followed = metcal("run", tmp_path / "parameters.yaml", "--set", f"{key}={value}", "--dry-run")
        assert followed.exit_code == 0, (key, value, followed.output)


def test_a_latest_version_that_lacks_years_is_a_warning(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585", under="ssp585/v20190101")
    cmip(tmp_path, "ssp585", SIX, (2057, 2059), under="ssp585/v20210101")
    (warning,) = points(tmp_path, version="latest")[1].findings.at("warning")
    assert "lacks 2050-2052" in warning.message and '"version: v20190101"' in warning.message
    assert points(tmp_path, version="v20190101")[0].index[0].year == 2050
    cmip(tmp_path, "ssp585", SIX, (2050, 2056), under="ssp585/v20210101")
    assert not points(tmp_path, version="latest")[1].findings.at("warning")


@pytest.mark.slow
def test_two_scenarios_with_the_same_days_are_a_warning(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp245"), cmip(tmp_path, "ssp370", seed=1)
    cmip(tmp_path, "ssp585", SIX[:2], seed=2), cmip(tmp_path, "ssp585", SIX[2:])
    study(tmp_path, scenarios=["ssp245", "ssp370", "ssp585"])
    lines = [line for line in run(tmp_path).splitlines() if "identical" in line]
    assert len(lines) == 1 and "ssp585: Its rain, radn is identical to that of ssp245" in lines[0]


def test_a_file_of_other_observations_within_a_series_is_refused(tmp_path):
    cmip(tmp_path, "historical")
    for year, basis in ((2050, "AGCD"), (2051, "BARRA-R2")):
        cmip(tmp_path, "ssp585", SIX, (year, year), observation_id=basis)
    with pytest.raises(mc.MetcalError, match="different observations"):
        points(tmp_path)


def test_zip_files_and_zarr_stores_are_named_with_their_remedy(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585")
    for path in list(tmp_path.glob("CMIP6/GCM/ssp585/*")):
        with zipfile.ZipFile(tmp_path / f"CMIP6/{path.name[:6]}.zip", "w") as packed:
            packed.write(path, path.name)
        path.unlink()
    assert "Unzip them" in dry_run(tmp_path, 2)
    for path in list(tmp_path.glob("CMIP6/*.zip")):
        shutil.unpack_archive(path, path.parent)
    dry_run(tmp_path)
    shutil.copy(path, next(tmp_path.glob("CMIP6/pr_*.nc")))
    assert "is a zip file, despite its name" in dry_run(tmp_path, 1)
    shutil.rmtree(tmp_path / "CMIP6")
    (store := tmp_path / "CMIP6/GCM/historical/pr").mkdir(parents=True)
    (store / ".zgroup").write_text("{}")
    assert "is a Zarr store" in dry_run(tmp_path, 2)


def test_values_outside_the_valid_range_are_missing(tmp_path):
    import netCDF4

    series = truth().loc["2050", "tasmax"].copy()
    series.iloc[40] = 60
    with netCDF4.Dataset(path := write(tmp_path / "a.nc", "tasmax", series), "a") as dataset:
        dataset["tasmax"].valid_range = [-50.0, 55.0]
    assert np.flatnonzero(mc.extract_points(path, "tasmax", [(-31.75, 117.6)]).isna()).tolist() == [40]


@pytest.mark.parametrize(
    ("name", "attributes", "is_cmip6"),
    [
        ("pr_day_CESM2_ssp585_r1i1p1f1_gn.nc", {}, True),
        ("rain_ssp585.nc", {"mip_era": "CMIP6"}, True),
        ("rain_ssp585.nc", {"cmip6_source_id": "CESM2"}, True),
        ("rain_ssp585.nc", {"title": "Our own weather generator"}, False),
        ("pr_day_CanESM2_rcp85_r1i1p1_2006.nc", {"project_id": "CMIP5"}, False),
    ],
)
def test_a_file_is_of_cmip6_only_if_it_says_so(name, attributes, is_cmip6):
    assert says_cmip6(name, attributes) == is_cmip6
