"""Doing only what is new, surviving interruption, and giving the same bytes however the work is shared out."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import psutil
import pytest
from support.study import CODE, SITES, last_run, make_study, metcal, qdc_path, results, start_batch

import metcal_core as mc
from metcal_core import MetcalError, demo
from metcal_core.batch.run.workers import LocalWorkers
from metcal_core.io import disk


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The parameter file, and the outputs of one undisturbed worker."""
    parameters = make_study(tmp_path_factory.mktemp("study"), sites=3, plots="summary")
    assert metcal("run", parameters, "--workers", 1).exit_code == 0
    return parameters, results(parameters.parent / "out")


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def all_ended(processes):
    def ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))


def executed(parameters, *options):
    """The notebooks that a run executes."""
    assert metcal("run", parameters, "--workers", 1, *options).exit_code == 0
    return sorted(path.name[:2] for path in last_run(parameters.parent / "out")[0].glob("notebooks/*"))


@pytest.mark.slow
def test_only_what_is_new_is_done(tmp_path):
    metcal("init", tmp_path)
    parameters, out = make_study(tmp_path, notebooks_dir="notebooks"), tmp_path / "out"
    assert executed(parameters) == ["01", "01", "02", "02", "03"]
    first, made = last_run(out)[0], results(out)
    assert executed(parameters) == []
    run_dir, manifest = last_run(out)
    assert all(
        (run_dir / notebook["path"]).resolve().parent.parent == first for notebook in manifest["jobs"][0]["notebooks"]
    )

    (out / f"ACCESS_CM2_obs_{CODE}_calibrated.met").write_text("spoilt")
    (out / f"proxies/ACCESS_CM2_obs_{CODE}_pr.csv").unlink()
    assert executed(parameters) == ["03"] and results(out) == made

    # The size and the date are restored, so only the contents tell.
    reference = next((tmp_path / "met").iterdir())
    before = reference.stat()
    reference.write_bytes(reference.read_bytes().replace(b"SYNTHETIC", b"synthetic"))
    os.utime(reference, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert executed(parameters) == ["03"]

    warmer = demo.synthetic_points("ssp585", years=4).loc["2036", "tasmax"] + 1
    demo.write_grid(qdc_path(tmp_path / "CMIP6", "ACCESS_CM2", "ssp585", "tasmax", 2036), "tasmax", warmer, cells=3)
    notebook = tmp_path / "notebooks/02_evaporation.ipynb"
    notebook.write_bytes(notebook.read_bytes().replace(b"# 2. Evaporation", b"# My evaporation"))
    assert executed(parameters, "--set", "co2=true") == ["01", "02", "02", "03"] and results(out) != made
    assert len(executed(parameters, "--set", "co2=true", "--force")) == 5


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ctrl-c", "kill"] if os.name != "nt" else ["kill"])
def test_after_an_interruption_nothing_lingers_and_the_same_command_carries_on(study, tmp_path, how):
    command = study[0], "--set", f"output_dir={tmp_path}", "--workers", 2
    batch = start_batch(*command)
    wait_for(lambda: list(tmp_path.glob("runs/*/notebooks/02*")))
    family = psutil.Process(batch.pid).children(recursive=True)
    assert any("ipykernel_launcher" in process.cmdline() for process in family)
    batch.kill() if how == "kill" else os.killpg(batch.pid, signal.SIGINT)
    while how == "ctrl-c" and not list(tmp_path.glob("runs/*/index.html")) and batch.poll() is None:
        os.killpg(batch.pid, signal.SIGINT)  # an impatient user's
        time.sleep(0.05)
    output = batch.communicate(timeout=120)[0]
    wait_for(lambda: all_ended(family), 30)
    if how == "ctrl-c":
        assert batch.returncode == 130 and "Interrupted" in output and "Traceback" not in output
        assert (
            "FAILED" not in output and f"To carry on: metcal run {study[0]} --set output_dir={tmp_path} --w" in output
        )
        assert last_run(tmp_path)[1]["stopped"] and not list(tmp_path.rglob("*.partial"))
    assert all(study[1][name] == data for name, data in results(tmp_path).items() if name.suffix != ".partial")
    assert metcal("run", *command).exit_code == 0 and results(tmp_path) == study[1]


@pytest.mark.slow
def test_two_runs_on_one_folder_take_turns(study, tmp_path):
    batches = [start_batch(study[0], "--set", f"output_dir={tmp_path}", "--workers", 2) for _ in range(2)]
    output = "".join(batch.communicate()[0] for batch in batches)
    assert [batch.returncode for batch in batches] == [0, 0] and "3 unchanged and skipped" in output
    assert results(tmp_path) == study[1]


def test_a_full_disk_leaves_the_old_file_and_no_partial_one(tmp_path):
    path = disk.write_atomic(tmp_path / "a.met", "old")
    with pytest.raises(MetcalError, match=r"a\.met.*No space"), disk.replacing(path) as partial:
        partial.write_text("half")
        raise OSError(28, "No space left on device")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_dead_worker_fails_its_own_call_alone():
    workers = LocalWorkers(1)
    found = dict(workers.each(eval, [("1",), ("__import__('os')._exit(1)", {}), ("3",)]))
    workers.close()
    assert (found[0], found[2]) == (1, 3) and "died" in str(found[1])


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on loopback, and the processes of its two workers."""

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        return subprocess.Popen([*command, "--scheduler-file", tmp_path / "scheduler.json"], cwd=tmp_path)

    local = ["--dashboard-address", "127.0.0.1:0"]
    processes = [dask("scheduler", "--port", "0", *local)]
    processes += [dask("worker", "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
    try:
        wait_for(
            lambda: (tmp_path / "scheduler.json").exists() and (tmp_path / "scheduler.json").read_text().endswith("}")
        )
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        yield address, [psutil.Process(process.pid) for process in processes[1:]]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_dask_with_a_worker_killed_midway_gives_the_same_bytes(study, cluster, tmp_path):
    (address, workers), out = cluster, tmp_path / "out"
    batch = start_batch(study[0], "--set", f"output_dir={out}", "--scheduler", address)
    wait_for(lambda: list(out.glob("runs/*/notebooks/01*")))
    victim, survivor = sorted(workers, key=lambda p: not p.children())
    kernels = victim.children()
    victim.kill()
    output = batch.communicate(timeout=120)[0]
    assert batch.returncode == 0 and kernels, output
    assert results(out) == study[1]
    wait_for(lambda: all_ended(kernels + survivor.children()), 10)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process on Windows")
def test_interrupting_one_dask_run_leaves_the_kernel_of_another(cluster, tmp_path):
    batches = []
    for name in ("kept", "interrupted"):
        folder = tmp_path / name
        metcal("init", folder)
        pause = f"import os, time; open({str(folder / 'waiting')!r}, 'w').close()\n"
        pause += f"while not os.path.exists({str(tmp_path / 'go')!r}): time.sleep(0.05)"
        notebook = nbformat.read(folder / "notebooks/01_vapour_pressure.ipynb", 4)
        notebook.cells.insert(3, nbformat.v4.new_code_cell(pause))
        nbformat.write(notebook, folder / "notebooks/01_vapour_pressure.ipynb")
        make_study(folder, notebooks_dir="notebooks")
        # Extracted beforehand, so that no call of the second run queues behind the first's notebook.
        for scenario in ("obs", "ssp585"):
            job = mc.Job("ACCESS_CM2", *SITES[0], cmip6_dir=folder / "CMIP6", output_dir=folder / "out")
            mc.retrieve_points(job, scenario)
        batches.append(start_batch(folder / "parameters.yaml", "--scheduler", cluster[0]))
        wait_for((folder / "waiting").exists)
    os.killpg(batches[1].pid, signal.SIGINT)
    assert batches[1].wait(30) == 130
    (tmp_path / "go").touch()
    output = batches[0].communicate(timeout=120)[0]
    assert batches[0].returncode == 0, output
    assert not list(tmp_path.glob("interrupted/out/*.met"))


@pytest.mark.slow
def test_a_moved_output_folder_verifies_until_a_file_changes(study, tmp_path):
    moved = shutil.copytree(study[0].parent / "out", tmp_path / "moved")
    run_dir = last_run(moved)[0]
    assert metcal("verify", run_dir).exit_code == 0
    changed, missing = next(moved.glob("*.met")), next(run_dir.glob("notebooks/*"))
    changed.write_bytes(changed.read_bytes().replace(b"999999", b"999998", 1))
    missing.unlink()
    result = metcal("verify", run_dir)
    assert result.exit_code == 1 and f"changed: {changed}" in result.output and f"missing: {missing}" in result.output
    assert metcal("bundle", run_dir).exit_code == 1 and not list(moved.rglob("*.zip"))
    assert metcal("verify", tmp_path).exit_code == 2
