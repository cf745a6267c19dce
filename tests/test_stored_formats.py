"""Data that a released metcal stored must still open. Never edit the samples in formats/: add a folder."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.study import metcal

import metcal_core as mc
from metcal_core.batch.parameters.load import load_parameters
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
    proxy, _ = load_proxy(job, "obs", "vp", points := mc.load_points(job, "obs"))
    assert (
        len(points) == 10
        and (proxy - mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])).abs().max() < 1e-6
    )
