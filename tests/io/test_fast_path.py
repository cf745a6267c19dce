"""metcal without the optional libraries that read NetCDF quickly."""

import subprocess
import sys
from importlib import metadata
from unittest.mock import Mock

import netCDF4
import numpy as np
import pytest
from support.study import ROOT, SITES, make_study, run, write_references

import metcal_core as mc
from metcal_core import chm
from metcal_core.batch.run import extraction
from metcal_core.io.netcdf import fast_path
from metcal_core.provenance import comparison

WITHOUT = """
import sys
sys.path.insert(0, sys.argv[1])
import metcal_core as mc, metcal_core.batch.run.runner, metcal_core.chm, metcal_core.io.chm.netcdf_forcing
print(mc.extract_points(sys.argv[2], "tasmax", [(-31, 117), (-33, 119)]).to_numpy().tolist())
"""


@pytest.fixture
def block(monkeypatch):
    def blocking(*libraries):
        for library in libraries:
            monkeypatch.setitem(sys.modules, fast_path.LIBRARIES[library], None)
        fast_path.usable.cache_clear()

    yield blocking
    fast_path.usable.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("library", "failure"), [("h5py", "ValueError"), ("deflate", "ModuleNotFoundError"), ("isal", "ImportError")]
)
def test_the_values_are_the_same_when_a_library_fails_to_import(tmp_path, library, failure):
    path, stored = tmp_path / "tasmax.nc", np.random.default_rng(1).uniform(15, 35, (40, 3, 3)).astype("f4")
    axes = {"time": (range(40), "days since 2000-01-01"), "lat": ([-31, -32, -33], ""), "lon": ([117, 118, 119], "")}
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (steps, unit) in axes.items():
            dataset.createDimension(name, len(steps))
            dataset.createVariable(name, "f8", name)[:], dataset[name].units = list(steps), unit
        variable = dataset.createVariable("tasmax", "f4", tuple(axes), zlib=True, chunksizes=(7, 2, 2))
        variable[:], variable.units = stored, "degC"
    (tmp_path / f"{library}.py").write_text(f"raise {failure}")
    command = [sys.executable, "-c", WITHOUT, tmp_path, path]
    printed = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    usual = mc.extract_points(path, "tasmax", [(-31, 117), (-33, 119)]).to_numpy().tolist()
    assert usual == stored[:, [0, 2], [0, 2]].tolist()
    assert printed.stdout.strip() == str(usual), printed.stderr


def test_a_large_run_says_once_that_it_is_slower(tmp_path, monkeypatch, block):
    make_study(tmp_path, sites=2)
    block("isal")
    # The notice comes before the reading, and the rest of the run is not at issue.
    monkeypatch.setattr(extraction, "extract", Mock(side_effect=mc.MetcalError("enough")))
    assert "slower" not in run(tmp_path, status=1)
    monkeypatch.setattr(extraction, "_LARGE_BYTES", 1000)
    assert run(tmp_path, status=1).count('pip install --upgrade isal"') == 1


def test_a_record_leaves_out_a_library_that_is_not_installed(monkeypatch):
    version = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: version("not-installed" if name == "h5py" else name))
    found = comparison.library_versions.__wrapped__()
    assert "h5py" not in found and found["numpy"] == np.__version__


def test_a_check_of_chm_forcing_says_what_it_could_not_check(tmp_path, block):
    write_references(tmp_path, SITES[:1], years=1)
    chm.export_chm(tmp_path.glob("*.met"), tmp_path / "chm", netcdf=True)
    block("h5py")
    findings = mc.check_file(tmp_path / "chm/forcing.nc")
    assert not findings.at("error") and any("Install h5py" in finding.message for finding in findings)
