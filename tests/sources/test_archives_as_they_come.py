"""Archives that are sound but awkward, and refusals that name the true cause."""

import netCDF4
import numpy as np
import pytest
from support.archives import BASIC, SIX, cmip, points, qdc, study, truth, write
from support.cells import calibrate
from support.downloading import YEARS, fetch
from support.study import metcal
from support.thredds import nex_files

import metcal_core as mc
from metcal_core.science.co2 import interpolate_co2, pathway


def test_co2_goes_back_to_1850():
    """RCMIP's annual means of Meinshausen et al. (2017)."""
    published = {1850: 284.3, 1875: 288.3, 1905: 297.3, 1925: 305.8, 1945: 312.4}
    assert interpolate_co2(pathway("historical"), np.array(list(published)), "") == pytest.approx(
        list(published.values()), abs=0.45
    )


def test_a_gap_in_two_variables_before_the_baseline_does_not_lose_the_model(tmp_path):
    cmip(tmp_path, "historical", SIX[2:], (2001, 2014))
    for years in ((2001, 2002), (2006, 2014)):
        cmip(tmp_path, "historical", SIX[:2], years)
    cmip(tmp_path, "ssp585")
    assert metcal("run", study(tmp_path), "--dry-run").exit_code == 0
    found, job = points(tmp_path, "historical")
    np.testing.assert_allclose(found, truth().loc["2006":"2014", list(found)], atol=1e-4)
    assert any("no tasmax or tasmin for 2003-01-01 to 2005-12-31" in note.message for note in job.findings.at("note"))


def test_a_baselines_file_that_is_far_longer_than_the_baseline_says_how_to_cut_it(job):
    job.settings = job.settings.changed(baseline_scenario="historical", baseline_start=1996)
    calibrate(job, {"vp": "scaling"}, {"start": "1985-01-01", "end": "1988-12-31"})
    assert [
        '"years: {historical: [1996, 2014]}"' in f.message for f in job.findings if f.check == "before the baseline"
    ] == [True]


@pytest.mark.parametrize(("bounds", "is_served"), [((-33.5, -30.7), True), ((-32.4, -31.8), False), (None, False)])
def test_a_cut_out_of_one_cell_serves_the_sites_within_its_bounds(tmp_path, bounds, is_served):
    with netCDF4.Dataset(path := tmp_path / "tasmax.nc", "w") as dataset:
        dataset.createDimension("two", 2)
        axes = {
            "time": ([0.5, 1.5], "days since 2000-01-01"),
            "lat": ([-32.1], "degrees_north"),
            "lon": ([118.125], "degrees_east"),
        }
        for axis, (values, unit) in axes.items():
            dataset.createDimension(axis, len(values))
            dataset.createVariable(axis, "f8", (axis,))[:] = values
            dataset[axis].units = unit
        for axis, edges in {"lat": bounds, "lon": (116.72, 119.53)}.items() if bounds else ():
            dataset.createVariable(f"{axis}_edges", "f8", (axis, "two"))[:] = [edges]
            dataset[axis].bounds = f"{axis}_edges"
        dataset.createVariable("tasmax", "f4", tuple(axes))[:] = 30
        dataset["tasmax"].units = "degC"
    if is_served:
        mc.extract_points([path], "tasmax", [(-31.75, 117.58)])
    else:
        with pytest.raises(mc.MetcalError, match="outside the grid"):
            mc.extract_points([path], "tasmax", [(-31.75, 117.58)])


def test_a_time_axis_that_starts_again_is_a_broken_file(tmp_path):
    cmip(tmp_path, "historical"), cmip(tmp_path, "ssp585")
    with netCDF4.Dataset(path := next(tmp_path.rglob("tasmax*ssp585*")), "a") as dataset:
        dataset["time"][500:] = dataset["time"][:-500]
    with pytest.raises(mc.MetcalError, match=f'{path.name}" is broken') as refusal:
        points(tmp_path)
    assert "Move" not in str(refusal.value) and "prefer" not in str(refusal.value)


def test_observations_have_no_member(tmp_path):
    for variable in SIX:
        path = tmp_path / f"CMIP6/obs/{variable}_day_BARRA-R2_historical_v1_AUS-05_2011.nc"
        write(path, variable, truth().loc["2011":"2014", variable], driving_variant_label="hres")
    qdc(tmp_path, "BARRA-R2", "ssp585")
    job = mc.open_job({"study": study(tmp_path, baseline_scenario="obs")})
    result, paths = calibrate(job, {"vp": "scaling"}, job.settings.baseline, scenarios=("obs", "ssp585"))
    assert "member not stated" in paths["obs"].read_text() and result.raw["ssp585"].product.member == "r1i1p1f1"


@pytest.mark.parametrize("in_a_study", [True, False])
def test_a_model_that_is_typed_into_a_notebook_must_be_in_the_archive(tmp_path, in_a_study):
    qdc(tmp_path, "BARRA-R2", "obs"), qdc(tmp_path, "BARRA-R2", "ssp585")
    given = {"cmip6_dir": tmp_path / "CMIP6", "output_dir": tmp_path / "out"}
    if in_a_study:
        given = {"study": study(tmp_path, baseline_scenario="obs", models=["ANOTHER"])}
    assert mc.open_job(given | {"model": "GCM"}).model == "GCM"
    with pytest.raises(mc.MetcalError, match="has no files of GMC"):
        mc.open_job(given | {"model": "GMC"})


def test_a_discarded_variable_gives_way_to_its_substitute_and_the_cache_follows(tmp_path):
    for scenario in ("historical", "ssp585"):
        cmip(tmp_path, scenario, [*SIX, "huss"])
    assert points(tmp_path)[0].attrs["made_from"]["humidity"] == ("hurs",)
    assert points(tmp_path, discard=["rh"])[0].attrs["made_from"]["humidity"] == ("huss",)
    with pytest.raises(mc.MetcalError, match=r"discard takes sfcWind as absent.*estimate: \[wind\]"):
        points(tmp_path, discard=["sfcwind"])
    found = points(tmp_path, models=[{"name": "GCM", "discard": "wind", "estimate": "wind"}])[0]
    assert found["sfcWind"].nunique() == 1


@pytest.mark.parametrize("lost", ["_2037", ""], ids=["a year", "every file"])
def test_a_variable_that_a_server_lacks_in_part_gives_way_to_its_substitute(thredds, tmp_path, lost):
    files = nex_files("ACCESS-CM2", YEARS, [*BASIC, "hurs", "sfcWind", "huss"])
    thredds.files = {
        path: file for path, file in files.items() if f"hurs_day_ACCESS-CM2_ssp585_r1i1p1f1_gn{lost}" not in path
    }
    thredds.files[
        next(path for path in files if "ssp585" in path and "/hurs/" in path).rpartition("/")[0] + "/README"
    ] = None
    fetch(tmp_path)
    assert {name.partition("_")[0] for name, _ in thredds.subsets} == {*BASIC, "sfcWind", "huss"}


def test_a_discarded_variable_is_not_downloaded(thredds, tmp_path):
    fetch(tmp_path, discard=["wind"], estimate=["wind"])
    assert {name.partition("_")[0] for name, _ in thredds.subsets} == {*BASIC, "hurs"}


@pytest.mark.parametrize("key", ["input_dir", "cmip6_dir"])
def test_a_tilde_before_a_folders_name_is_no_traceback(tmp_path, key):
    result = metcal("run", study(tmp_path, **{"cmip6_dir": None, key: "~Documents"}))
    assert result.exit_code == 2 and "there is no folder" in result.output and "Documents" in result.output
