"""A study's results as one Dataset."""

import shutil

import numpy as np
import pytest
from support.apsim import read_strictly
from support.study import CODE, make_cmip_study, run, write_parameters, write_run

import metcal_core as mc

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    make_cmip_study(folder, models=["CESM2", "MIROC6"], co2=True, calibrate="all")
    for scenario in ("historical", "ssp585"):
        write_run(folder / "CMIP6", scenario, model="MIROC6", seed=7)
    run(folder)
    return folder


def test_each_value_is_that_of_its_file(study):
    results = mc.load_results(study / "out", raw=True, reference=True)
    assert dict(results["maxt"].sizes) == {"model": 2, "scenario": 2, "site": 2, "time": 2 * 1461}
    assert (results["rain"].units, results["maxt_raw"].units, results["co2"].units) == ("mm d-1", "degC", "ppm")
    assert results["lat"].sel(site="West") == -31.70 and results["vp_reference"].dims == ("site", "time")
    one = results.sel(model="MIROC6", scenario="ssp585", site="West")
    for ending, path in {
        "": "out/MIROC6_ssp585_neg31.70_117.55_calibrated.met",
        "_raw": "out/proxies/MIROC6_ssp585_neg31.70_117.55.met",
        "_reference": "met/SILO_1985-1988_neg31.70_117.55.met",
    }.items():
        table = read_strictly(study / path)[1]
        for name in ("radn", "maxt", "mint", "rain", "evap", "vp"):
            found = one[name + ending].to_pandas().dropna()
            assert list(found.index) == list(table.index) and list(found) == list(table[name])


def test_sites_can_be_chosen(study):
    assert mc.load_results(study / "out", sites=["West"])["site"].values.tolist() == ["West"]
    assert "maxt_raw" not in mc.load_results(study / "out", sites=[CODE])
    with pytest.raises(mc.MetcalError, match="The sites are North, West"):
        mc.load_results(study / "out", sites=["South"])


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("out/*.met", {}), ("out/proxies/*.met", {"raw": True}), (f"met/*{CODE}.met", {"reference": True})],
)
def test_a_file_that_has_changed_is_refused(study, tmp_path, pattern, options):
    path = next(shutil.copytree(study, tmp_path / "copy").glob(pattern))
    path.write_bytes(path.read_bytes().replace(b"999999", b"999998", 1))
    with pytest.raises(mc.MetcalError, match=path.name):
        mc.load_results(tmp_path / "copy/out", **options)


def test_a_users_own_raw_files_in_time_slices(study, tmp_path):
    shutil.copytree(study / "met", tmp_path / "met")
    shutil.copy(study / f"out/proxies/CESM2_historical_{CODE}.met", tmp_path / "met")
    future = mc.read_met(study / f"out/proxies/CESM2_ssp585_{CODE}.met").data
    for years in ("2035-2036", "2038-2038"):
        part = mc.Weather(future.loc[years[:4] : years[5:]], -31.75, 117.6)
        mc.write_met(part, tmp_path / f"met/CESM2_ssp585_{years}_{CODE}.met")
    write_parameters(tmp_path, models=["CESM2"], baseline_scenario="historical", cmip6_dir=None)
    run(tmp_path)
    found = mc.load_results(tmp_path / "out", raw=True).sel(model="CESM2", scenario="ssp585", site=CODE)
    np.testing.assert_array_equal(found["vp_raw"].dropna("time"), future["vp"][future.index.year != 2037])
