"""Data that a released metcal stored must still open. Never edit the samples in formats/: add a folder."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.study import CODE, last_run, make_study, metcal, released_study, run

import metcal_core as mc
from metcal_core.batch.parameters.load import load_parameters
from metcal_core.batch.plan.jobs import make_plan
from metcal_core.batch.run.state import Run, last_state
from metcal_core.io.disk import digest
from metcal_core.io.workspace import folders_of
from metcal_core.records.index import index_page
from metcal_core.records.manifest import read_manifest
from metcal_core.stages.proxies import load_proxy

FIRST = Path(__file__).parent / "formats/1"


def test_a_parameter_file_with_every_key():
    parameters = load_parameters(FIRST / "parameters.yaml")
    assert parameters.years == {"ssp585": (2035, 2064)} and parameters.sites[1].reference == "fusion"


def test_a_saved_fit():
    fit = mc.load_fit(FIRST / "fit.json")
    assert fit.apply(pd.Series([10.0], pd.to_datetime(["2050-01-01"]))).iloc[0] == pytest.approx(12)


def test_a_run_record():
    assert mc.load_summary(FIRST / "run")["status"].tolist() == ["done", "done"]
    assert "1 of 1 job finished" in index_page(read_manifest(FIRST / "run"))
    assert "missing: " in metcal("verify", FIRST / "run").output


def test_cached_points_and_a_proxy(tmp_path):
    shutil.copytree(FIRST / "proxies", tmp_path / "proxies")
    job = mc.Job("SYNTHETIC", -31.75, 117.6, output_dir=tmp_path)
    proxy, _, _ = load_proxy(job, "obs", "vp", points := mc.load_points(job, "obs"))
    assert (
        len(points) == 10
        and (proxy - mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])).abs().max() < 1e-6
    )


def test_the_first_releases_point_cache_is_taken_over_without_reading_the_archive(tmp_path):
    make_study(tmp_path)
    run(tmp_path)
    out, run_dir = tmp_path / "out", last_run(tmp_path / "out")[0]
    code = json.loads((run_dir / "manifest.json").read_text())["code_sha256"]
    for scenario in ("obs", "ssp585"):
        # Put the record and its state back into the first release's form.
        path, state = (
            out / f"proxies/ACCESS_CM2_{scenario}_{CODE}_points.json",
            next(out.glob(f".metcal/points/*{scenario}*")),
        )
        record, stamps = json.loads(path.read_text()), json.loads(state.read_text())["stamps"]
        of_files = record["product"]["findings"]
        old = {"cells": record["cells"], "findings": of_files + record["findings"], "sha256": record["sha256"]}
        path.write_text(json.dumps({"format_version": 1, **old}))
        stamps = {name: [stamp[:4] for stamp in stamps[4 * n : 4 * n + 4]] for n, name in enumerate(record["sha256"])}
        rest = [[found["message"] for found in of_files], -31.75, 117.6, 3, None, str((out / "proxies").resolve())]
        state.write_text(json.dumps({"format_version": 1, "key": digest([digest([stamps, True, code]), *rest])}))
    job = mc.Job("ACCESS_CM2", -31.75, 117.6, output_dir=out)
    assert mc.load_raw(job, ["obs", "ssp585"])["ssp585"].product.member == "r4i1p1f1"
    assert "Reading NetCDF" not in run(tmp_path)


def test_the_first_releases_step_state_opens_wherever_its_study_is(tmp_path):
    (tmp_path / "then").mkdir()
    moved = released_study(tmp_path / "then").rename(tmp_path / "now")
    plan = make_plan(moved / "parameters.yaml", load_parameters(moved / "parameters.yaml"))
    now = Run(plan.study, folders_of(moved / "out"), moved / "out/runs/new", ["obs"], False, 1, "")
    outcome = last_state(plan.tasks[0].steps[-1], now).outcome
    assert (
        str(moved / f"out/ACCESS_CM2_obs_{CODE}_calibrated.met") in outcome.outputs and Path(outcome.notebook).is_file()
    )
