import gc
import os
import shutil
import socket
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from metcal_core.base.processes import import_jsonschema_quickly

import_jsonschema_quickly()
gc.set_threshold(20_000)  # as in a warm kernel

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A peer library would otherwise spend most of a minute optimising code that runs for a moment.
os.environ["NUMBA_OPT"] = "0"
# No test may reach a real service: there is no address to give, and the default hosts are replaced.
os.environ.pop("SILO_EMAIL", None)
for name in ("METCAL_SILO_URL", "METCAL_POWER_URL", "METCAL_OPEN_METEO_URL", "METCAL_THREDDS_URL"):
    os.environ[name] = "unset:"
os.environ["NO_PROXY"] = os.environ["no_proxy"] = "127.0.0.1,localhost"


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    lacks_real_data = "real" in getattr(item, "fixturenames", ()) and not os.environ.get("METCAL_REAL_DATA")
    if report.skipped and os.environ.get("METCAL_NO_SKIPS") and not lacks_real_data:
        report.outcome, report.longrepr = "failed", f"A skip is a failure in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session", autouse=True)
def warm_workers():
    from support.warm import WarmWorker, stop_idle_workers

    from metcal_core.batch.run import workers

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "one_worker", WarmWorker)
        yield
    stop_idle_workers()


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("METCAL_REAL_DATA"):
        pytest.skip("it needs the real data, and METCAL_REAL_DATA is not set")
    return Path(os.environ["METCAL_REAL_DATA"]).absolute()


@pytest.fixture
def study(original, tmp_path):
    """A copy of a module's `original` study. Its notebooks hold the original's paths, and nothing may change there."""
    from support.study import contents

    before = contents(original)
    yield shutil.copytree(original, tmp_path / "copy")
    assert contents(original) == before


@pytest.fixture
def server():
    from support.server import Server

    with Server() as running:
        yield running


@pytest.fixture
def job(tmp_path):
    """A job that is made by hand, on an archive with historical and ssp585."""
    from support.study import SITES, make_cmip_study

    import metcal_core as mc

    make_cmip_study(tmp_path)
    folders = {"cmip6_dir": tmp_path / "CMIP6", "input_dir": tmp_path / "met", "output_dir": tmp_path / "out"}
    return mc.Job("CESM2", *SITES[0], **folders)


@pytest.fixture(scope="session")
def listener():
    """Each test's THREDDS server has this one address, so that a warm worker has the right one."""
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening


@pytest.fixture
def thredds(listener, monkeypatch):
    from support.downloading import YEARS
    from support.thredds import Thredds, nex_files

    from metcal_core.batch.run import kernel
    from metcal_core.sources.thredds import server as client

    with Thredds(nex_files("ACCESS-CM2", YEARS), listener) as running:
        monkeypatch.setenv("METCAL_THREDDS_URL", f"{running.url}/thredds")
        monkeypatch.setenv("METCAL_SILO_URL", f"{running.url}/silo")
        monkeypatch.setenv("SILO_EMAIL", "someone@example.org")
        monkeypatch.setattr(client, "PAUSE_SECONDS", 0.001)
        kernel.stop_kernels()  # one that an earlier test left would have no server's address
        yield running
