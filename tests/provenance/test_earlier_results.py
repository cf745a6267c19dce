"""After any run, each result in output_dir is current, set aside, or named as an earlier run's."""

import os
import shutil
import signal
import time

import pytest
from support.study import (
    CODE,
    SITES,
    contents,
    correct_reference,
    last_run,
    make_cmip_study,
    metcal,
    run,
    start_batch,
    write_run,
)

import metcal_core as mc

pytestmark = pytest.mark.slow

FUTURE = f"CESM2_ssp585_{CODE}_calibrated.met"
NOTE = "out/EARLIER_RESULTS.txt"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, sites = tmp_path_factory.mktemp("original"), [{"lat": SITES[0][0], "lon": SITES[0][1]}]
    make_cmip_study(folder, scenarios=("ssp245", "ssp585"), models=["CESM2", "MIROC6"], sites=sites)
    for scenario in ("historical", "ssp245", "ssp585"):
        write_run(folder / "CMIP6", scenario, model="MIROC6", seed=7)
    run(folder)
    return folder


def set_aside(study):
    return {name.name: data for name, data in contents(last_run(study / "out")[0] / "set_aside").items()}


def test_a_scenario_that_a_corrected_reference_outdates_is_set_aside(study):
    old = (study / "out" / FUTURE).read_bytes()
    reference = correct_reference(study)
    output = run(study, "scenarios=[ssp245]")
    assert not list(study.glob("out/*ssp585*")) and not list(study.glob("out/ensemble/ssp585*"))
    assert set_aside(study)[FUTURE] == old and "ssp585_statistics.csv" in set_aside(study)
    assert FUTURE in output and reference.name in output and not (study / NOTE).exists()
    assert FUTURE in (last_run(study / "out")[0] / "index.html").read_text("utf-8")


def test_running_a_part_of_an_unchanged_study_keeps_the_rest(study):
    output = run(study, "scenarios=[ssp245]", "models=CESM2")
    assert len(list(study.glob("out/*.met"))) == 6 and len(list(study.glob("out/ensemble/*"))) == 6
    assert "NOT OF THIS RUN" not in output and not set_aside(study) and not (study / NOTE).exists()
    assert mc.load_results(study / "out")["maxt"].count("time").values.ravel().tolist() == [1461] * 6


@pytest.mark.parametrize("change", ["settings", "reference", "archive", "version"])
def test_another_models_outdated_files_are_named_until_they_are_redone(study, change):
    settings = ["calibrate=all"] * (change == "settings")
    if change == "reference":
        correct_reference(study)
    if change == "archive":
        write_run(study / "CMIP6", "ssp585", model="MIROC6", seed=8)
    if change == "version":
        shutil.rmtree(study / "CMIP6/MIROC6/ssp585")
        write_run(study / "CMIP6", "ssp585", model="MIROC6", seed=8, version="v20220101")
    output, name = run(study, "models=CESM2", *settings), FUTURE.replace("CESM2", "MIROC6")
    assert name in output and f"{name}: made by an earlier run with other settings" in (study / NOTE).read_text()
    assert "CESM2_" not in (study / NOTE).read_text() and not list(study.glob("out/ensemble/*"))
    assert name in (last_run(study / "out")[0] / "index.html").read_text("utf-8")
    # A future's own files bear on no other scenario.
    counts = [0, 0, 0] if change in ("settings", "reference") else [1461, 1461, 0]
    with pytest.warns(UserWarning, match=f"{counts.count(0)} files? from other runs"):
        days = mc.load_results(study / "out")["maxt"].count("time").reindex(model=["MIROC6"], fill_value=0)
    assert days.values.ravel().tolist() == counts
    assert "NOT OF THIS RUN" not in run(study, *settings) and not (study / NOTE).exists()


def test_hand_edited_files_are_set_aside_before_they_are_replaced(study):
    names = [FUTURE, f"proxies/CESM2_ssp585_{CODE}_pr.csv", f"proxies/CESM2_ssp585_{CODE}_vp_proxy.csv"]
    edited = {path.name: path.read_bytes() + b"! mine\n" for name in names for path in [study / "out" / name]}
    edited["ssp585_statistics.csv"] = b"mine"
    for path in study.glob("out/**/*"):
        if path.name in edited:
            path.write_bytes(edited[path.name])
    assert "edited by hand" in run(study) and set_aside(study) == edited
    assert metcal("verify", study / "out").exit_code == 0


def test_another_studys_files_are_set_aside_but_a_studys_own_are_replaced(study):
    run(study, "co2=true", "models=CESM2")
    assert FUTURE not in set_aside(study)
    theirs = (study / "out" / FUTURE).read_bytes()
    other = shutil.copy(study / "parameters.yaml", study / "other.yaml")
    result = metcal("run", other, "--set", "models=CESM2", "--workers", 1)
    assert "another study" in result.output and set_aside(study)[FUTURE] == theirs


@pytest.mark.parametrize("how", ["ctrl-c", "kill"] if os.name != "nt" else ["kill"])
def test_an_interrupted_run_names_what_it_had_not_reached(study, how):
    old = contents(study / "out", "*_calibrated.met")
    correct_reference(study)
    batch = start_batch(study / "parameters.yaml", "--workers", 1)
    deadline = time.monotonic() + 90
    while contents(study / "out", "*_calibrated.met") == old:
        assert time.monotonic() < deadline
        time.sleep(0.02)
    batch.kill() if how == "kill" else os.killpg(batch.pid, signal.SIGINT)
    batch.communicate(timeout=30)
    left = [path.name for path in old if (study / "out" / path).read_bytes() == old[path]]
    note = (study / NOTE).read_text()
    assert 0 < len(left) < 6 and all(f"{name}: made by an earlier run" in note for name in left)
    assert all(path.name in note for path in study.glob("out/ensemble/*"))
    (study / NOTE).unlink()
    exported = metcal("export", "netcdf", study / "out" / left[-1], "--to", study / "a.nc").output
    assert "exported all the same" in exported
    if how == "kill":
        with pytest.warns(UserWarning), pytest.raises(mc.MetcalError, match="is out of date"):
            mc.load_series(study, model="MIROC6")
    run(study)
    assert not (study / NOTE).exists()
