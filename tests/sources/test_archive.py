from pathlib import Path

import pytest
import xarray as xr
from support.study import qdc_path

from metcal_core import MetcalError
from metcal_core.base.variables import POINT_VARIABLES
from metcal_core.io.netcdf.claims import claims_of
from metcal_core.sources.archive.identity import check_identity
from metcal_core.sources.archive.index import Archive
from metcal_core.sources.archive.model_files import ModelFiles
from metcal_core.sources.choosing import Choices

ESGF = "CMIP6/{model}/{scenario}/{member}/day/{variable}/gn/{version}/{variable}_day_{model}_{scenario}_{member}_gn.nc"


def touch(folder, pattern, **fields):
    fields = {"model": "CESM2", "scenario": "ssp585", "member": "r1i1p1f1", "version": "v20190101"} | fields
    paths = {variable: folder / pattern.format(variable=variable, **fields) for variable in POINT_VARIABLES}
    for path in paths.values():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    return {variable: [path] for variable, path in paths.items()}


def select(folder, model="CESM2", scenario="ssp585", baseline="historical", **choice):
    archive = Archive(folder, [baseline, scenario], baseline)
    return ModelFiles(archive, model, [baseline, scenario], Choices(**choice)).select(scenario).files


@pytest.mark.parametrize(
    "pattern",
    [
        ESGF,
        "{variable}_day_{model}_{scenario}_{member}_gn_20150101-21001231.nc",
        "NEX-GDDP-CMIP6/{model}/{scenario}/{member}/{variable}/{variable}_day_{model}_{scenario}_{member}_gn_2050_v1.1.nc",
        "{variable}Adjust_AUS-18_{model}_{scenario}_{member}_NSW-Government_NARCliM2-0-WRF412R3_v1-r1_day_2050.nc",
        "{model}/{scenario}/{variable}_2050.nc",
        "{model} {scenario}/{variable}/download__{variable}_2050.nc",
    ],
)
def test_each_layout_gives_that_model_and_scenario_alone(tmp_path, pattern):
    runs = [
        (model, scenario)
        for model in ("CESM2", "CESM2-WACCM", "ACCESS-CM2")
        for scenario in ("historical", "ssp245", "ssp585")
    ]
    wanted = {run: touch(tmp_path, pattern, model=run[0], scenario=run[1]) for run in runs}
    for model, scenario in runs:
        assert select(tmp_path, model.replace("ACCESS-", "access_"), scenario) == wanted[model, scenario]


def test_qdc_folders_and_one_baseline_for_all_models(tmp_path):
    wanted = {}
    for model, scenario in [
        ("ACCESS_CM2", "obs"),
        ("ACCESS_CM2", "ssp245"),
        ("ACCESS_CM2", "ssp585"),
        ("EC_Earth3", "ssp585"),
    ]:
        wanted[model, scenario] = {name: [qdc_path(tmp_path, model, scenario, name, 2000)] for name in POINT_VARIABLES}
        for (path,) in wanted[model, scenario].values():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
    wanted["EC_Earth3", "obs"] = wanted["ACCESS_CM2", "obs"]
    for (model, scenario), files in wanted.items():
        assert select(tmp_path, model, scenario, baseline="obs") == files


def test_one_models_history_never_serves_another(tmp_path):
    for pattern in (ESGF, "{model}/{scenario}/{variable}_2050.nc", "{variable}_{model}_{scenario}.nc"):
        folder = tmp_path / str(len(pattern))
        touch(folder, pattern, scenario="historical", model="MIROC6")
        touch(folder, pattern, scenario="ssp585", model="MIROC6")
        touch(folder, pattern)
        with pytest.raises(MetcalError, match="CESM2 historical: found no"):
            select(folder, scenario="historical")


@pytest.mark.parametrize(
    ("key", "other", "advised"), [("member", "r2i1p1f1", "r1i1p1f1"), ("version", "v20210101", "v20210101")]
)
def test_two_members_or_versions_need_a_choice(tmp_path, key, other, advised):
    touch(tmp_path, ESGF)
    wanted = touch(tmp_path, ESGF, **{key: other})
    with pytest.raises(MetcalError, match=f'"{key}: {advised}"'):
        select(tmp_path)
    assert select(tmp_path, **{key: other}) == wanted


def test_daily_files_go_before_monthly_ones(tmp_path):
    touch(tmp_path, ESGF.replace("day", "Amon"))
    wanted = touch(tmp_path, ESGF)
    assert select(tmp_path) == wanted


def test_several_variables_in_one_file_known_by_its_attributes(tmp_path):
    attributes = {"source_id": "CESM2", "experiment_id": "ssp585"}
    xr.Dataset({name: ("time", [1.0]) for name in POINT_VARIABLES}, attrs=attributes).to_netcdf(tmp_path / "all.nc")
    assert select(tmp_path) == {name: [tmp_path / "all.nc"] for name in POINT_VARIABLES}
    with pytest.raises(MetcalError, match=r"found no.*all\.nc"):
        select(tmp_path, "MIROC6")


def test_a_file_in_another_scenarios_folder_is_refused(tmp_path):
    touch(tmp_path, "CESM2 ssp585/{variable}_day_CESM2_{scenario}_2050.nc", scenario="ssp245")
    with pytest.raises(MetcalError, match="named for ssp245 but filed under ssp585"):
        select(tmp_path)


@pytest.mark.parametrize("variant", ["ssp585-bgc", "esm-ssp585"])
def test_a_variant_experiment_is_not_its_namesake(tmp_path, variant):
    wanted = {scenario: touch(tmp_path, ESGF, scenario=scenario) for scenario in ("ssp585", variant)}
    assert {scenario: select(tmp_path, scenario=scenario) for scenario in wanted} == wanted


def test_a_model_adjusted_to_observations_is_not_observations(tmp_path):
    touch(tmp_path, "{variable}Adjust_AUS-05i_MIROC6_historical_{member}_QME-AGCD-1960-2022_day_1985.nc")
    with pytest.raises(MetcalError, match="found no"):
        select(tmp_path, scenario="obs", baseline="obs")


def test_a_choice_that_nothing_meets_is_refused(tmp_path):
    touch(tmp_path, ESGF)
    with pytest.raises(MetcalError, match="bias_adjusted is true"):
        select(tmp_path, bias_adjusted=True)


def test_a_stranger_among_the_files_is_refused_and_a_renamed_model_is_a_warning():
    def files(*models, **attributes):
        paths = [Path(f"pr_day_{model}_ssp585_r1i1p1f1_{n}.nc") for n, model in enumerate(models)]
        return [(path, claims_of(path, attributes)) for path in paths]

    assert not check_identity("CESM2", "ssp585", {"pr": files("CESM2", "CESM2", experiment_id="ssp585")})
    for mixed in (
        {"pr": files("CESM2", "CESM2-WACCM")},
        {"pr": files("CESM2"), "hurs": files("MIROC6")},
        {"pr": files("CESM2", experiment_id="ssp585"), "hurs": files("CESM2", experiment_id="ssp126")},
    ):
        with pytest.raises(MetcalError, match="Move"):
            check_identity("CESM2", "ssp585", mixed)
    assert "miroc6" in check_identity("CESM2", "ssp585", {"pr": files("MIROC6")})[0].message


def test_a_version_that_no_file_has_is_refused(tmp_path):
    touch(tmp_path, ESGF)
    touch(tmp_path, ESGF, version="v20200101")
    with pytest.raises(MetcalError, match=r'no version "v1"\. There are: v20190101, v20200101'):
        select(tmp_path, version="v1")
