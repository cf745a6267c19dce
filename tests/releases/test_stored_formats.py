"""Data that a released metcal stored must still open. Never edit the samples in formats/: add a folder."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.manifests import index_of
from support.study import CODE, last_run, make_study, metcal, released_study, run

import metcal_core as mc
from metcal_core.batch.plan.jobs import make_plan
from metcal_core.batch.run.step_state import Run, State, last_state
from metcal_core.io.disk import sha256
from metcal_core.provenance.file_stamps import PointsState
from metcal_core.provenance.manifest import Manifest
from metcal_core.provenance.runs import read_run
from metcal_core.provenance.workspace import folders_of
from metcal_core.sources.point_cache import PointsRecord
from metcal_core.sources.proxy_cache import ProxyRecord, load_proxy
from metcal_core.study.parameters.load import load_parameters

FIRST = Path(__file__).parents[1] / "formats/1"


def test_a_parameter_file_with_every_key():
    parameters = load_parameters(FIRST / "parameters.yaml")
    assert parameters.years == {"ssp585": (2035, 2064)} and parameters.sites[1].reference == "fusion"


def test_a_saved_fit():
    fit = mc.load_fit(FIRST / "fit.json")
    assert fit.apply(pd.Series([10.0], pd.to_datetime(["2050-01-01"]))).iloc[0] == pytest.approx(12)


def test_a_run_record():
    assert mc.load_summary(FIRST / "run")["status"].tolist() == ["done", "done"]
    assert "1 of 1 job finished" in index_of(read_run(FIRST / "run").manifest).page()
    assert "missing: " in metcal("verify", FIRST / "run").output


def test_cached_points_and_a_proxy(tmp_path):
    shutil.copytree(FIRST / "proxies", tmp_path / "proxies")
    job = mc.Job("SYNTHETIC", -31.75, 117.6, output_dir=tmp_path)
    proxy = load_proxy(job, "obs", "vp", points := mc.load_points(job, "obs")).values
    assert (
        len(points) == 10
        and (proxy - mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])).abs().max() < 1e-6
    )


@pytest.mark.slow
def test_the_first_releases_point_cache_is_taken_over_without_reading_the_archive(tmp_path):
    (first := tmp_path / "first").mkdir()
    make_study(first, years={"ssp585": [2035, 2037]})
    run(first)
    study = shutil.copytree(first, tmp_path / "moved")
    out, manifest = study / "out", last_run(study / "out")[0] / "manifest.json"
    shutil.rmtree(out / ".metcal")
    for path in out.glob("proxies/*_points.json"):
        # Put the record back into the first release's form, as its manifest would have it.
        record, known = json.loads(path.read_text()), sha256(path)
        findings = record["product"]["findings"] + record["findings"]
        path.write_text(
            json.dumps(
                {"format_version": 1, "cells": record["cells"], "findings": findings, "sha256": record["sha256"]}
            )
        )
        manifest.write_text(manifest.read_text().replace(known, sha256(path)))
    job = mc.Job("ACCESS_CM2", -31.75, 117.6, output_dir=out)
    assert mc.load_raw(job, ["obs", "ssp585"])["ssp585"].product.member == "r4i1p1f1"
    job.cmip6_dir = study / "CMIP6"
    with pytest.raises(mc.MetcalError, match="made with other settings"):
        mc.load_raw(job, ["obs", "ssp585"])
    assert "Reading NetCDF" not in run(study)


def test_the_first_releases_step_state_opens_wherever_its_study_is(tmp_path):
    (tmp_path / "then").mkdir()
    moved = released_study(tmp_path / "then").rename(tmp_path / "now")
    plan = make_plan(moved / "parameters.yaml", load_parameters(moved / "parameters.yaml"))
    now = Run(plan.study, folders_of(moved / "out"), moved / "out/runs/new", False, 1, "")
    outcome = last_state(plan.tasks[0].steps[-1], now).outcome
    assert (
        str(moved / f"out/ACCESS_CM2_obs_{CODE}_calibrated.met") in outcome.outputs and Path(outcome.notebook).is_file()
    )


@pytest.mark.parametrize(
    ("kind", "version"), [(Manifest, 1), (PointsRecord, 1), (ProxyRecord, 1), (PointsState, 2), (State, 3)]
)
def test_a_record_of_a_newer_version_than_the_manual_gives_is_refused(tmp_path, kind, version):
    (path := tmp_path / "record.json").write_text(json.dumps({"format_version": version + 1}))
    with pytest.raises(mc.MetcalError, match=f"this metcal reads {version}. Upgrade"):
        kind.read(path)
