"""A write that fails, or is killed, leaves nothing behind and says why."""

import os
import subprocess
import sys

import pytest
from support.study import ROOT, SITES, make_cmip_study, run, write_references

from metcal_core.io import disk

KILLED = """
import os, sys
from pathlib import Path
from metcal_core.io.disk import replacing
with replacing(Path(sys.argv[1])) as partial:
    partial.write_text("half")
    os._exit(9)
"""
posix_only = pytest.mark.skipif(os.name == "nt", reason="it limits the size of files")


def test_the_next_write_in_a_folder_removes_what_a_kill_left_and_spares_a_write_in_progress(tmp_path):
    with disk.replacing(tmp_path / "busy") as busy:
        busy.write_text("whole")
        subprocess.run([sys.executable, "-c", KILLED, tmp_path / "killed"], cwd=ROOT)
        assert len(list(tmp_path.glob("*.partial"))) == 2
        (tmp_path / ".metcal-0123456789ab.partial").touch()
        write = "import sys, pathlib, metcal_core.io.disk as d; d.write_atomic(pathlib.Path(sys.argv[1]), 'next')"
        subprocess.run([sys.executable, "-c", write, tmp_path / "next"], cwd=ROOT, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["busy", "next"]


def test_another_machines_partial_file_is_removed_only_once_it_is_old(tmp_path):
    old, new = (tmp_path / f".metcal-other-1-{name}.partial" for name in ("old", "new"))
    for path in (old, new):
        path.touch()
    os.utime(old, (0, 0))
    disk.remove_abandoned([old, new])
    assert list(tmp_path.iterdir()) == [new]


def with_room_for(size, *arguments):
    """Run a command in which no file can grow past this many bytes."""
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    command = [sys.executable, "-B", "-m", "metcal_core", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT, preexec_fn=limit)


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("form", [["netcdf"], ["chm", "--format", "netcdf", "--elevation", 100]], ids=["daily", "chm"])
def test_an_export_to_a_full_disk_says_so(tmp_path, form):
    write_references(tmp_path / "met", SITES[:1])
    done = with_room_for(20_000, "export", *form, *tmp_path.glob("met/*"), "--to", tmp_path / "to/weather.nc")
    assert done.returncode == 2 and "Cannot write" in done.stderr and "Traceback" not in done.stderr
    assert not [path for path in (tmp_path / "to").rglob("*") if path.is_file()]


@posix_only
@pytest.mark.slow
def test_a_run_on_a_full_disk_says_where_the_earlier_results_went(tmp_path):
    make_cmip_study(tmp_path, sites=[{"lat": SITES[0][0], "lon": SITES[0][1]}])
    run(tmp_path)
    done = with_room_for(3000, "run", tmp_path, "--workers", 1, "--set", "co2=true")
    moved = [path.name for path in tmp_path.glob("out/runs/*/set_aside/*.met")]
    assert done.returncode == 1 and "The run has no record" in done.stdout and "Open:" not in done.stdout
    assert len(moved) == 2 and all(name in done.stdout.partition("SET ASIDE")[2] for name in moved)
