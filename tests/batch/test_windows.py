"""What Excel, Explorer, a virus scanner and Windows's own rules do to a study. `.ci/windows` runs these there too."""

import functools
import os
import threading
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from support.study import SITES, last_run, make_cmip_study, metcal, run

from metcal_core.base.errors import MetcalError
from metcal_core.io import disk, folders
from metcal_core.io.met import format_table
from metcal_core.provenance.workspace import set_aside

ONE_SITE = [{"lat": SITES[0][0], "lon": SITES[0][1], "name": "Plön"}]
on_windows = os.name == "nt"


@contextmanager
def held(path, monkeypatch):
    """Windows will not move, replace or delete a file that is open. Elsewhere that is imitated, in this process."""
    with path.open("rb") as file:
        for name in () if on_windows else ("rename", "replace", "unlink"):

            def refusing(real, *paths):
                if not file.closed and path in map(Path, paths):
                    raise PermissionError(13, "The file is in use")
                return real(*paths)

            monkeypatch.setattr(os, name, functools.partial(refusing, getattr(os, name)))
        yield file


def test_only_a_table_that_is_not_ascii_has_a_byte_order_mark():
    assert format_table(pd.DataFrame({"unit": ["°C"]})).encode() == b"\xef\xbb\xbfunit\n\xc2\xb0C\n"
    assert format_table(pd.DataFrame({"unit": ["mm"]})).encode() == b"unit\nmm\n"


def test_an_open_file_fails_a_write_only_if_it_would_change(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_PAUSES_WHILE_HELD", ())
    path = disk.write_atomic(tmp_path / "table.csv", "old")
    with held(path, monkeypatch):
        disk.write_atomic(path, "old")
        with pytest.raises(MetcalError, match="open in Excel"):
            disk.write_atomic(path, "new")
    assert path.read_text() == "old"


@pytest.mark.parametrize("move", ["write", "set aside"])
def test_a_file_that_a_scanner_holds_for_a_second_is_waited_for(tmp_path, monkeypatch, move):
    path = disk.write_atomic(tmp_path / "table.csv", "old")
    with held(path, monkeypatch) as file:
        threading.Timer(1, file.close).start()
        if move == "write":
            assert disk.write_atomic(path, "new").read_text() == "new"
        else:
            assert set_aside(path, tmp_path / "aside").read_text() == "old" and not path.exists()


def test_a_failure_is_not_hidden_by_one_in_tidying_up(tmp_path, monkeypatch):
    with pytest.raises(MetcalError, match="damaged"), disk.replacing(tmp_path / "reply.nc") as partial:
        partial.touch()
        still_open = held(partial, monkeypatch)
        still_open.__enter__()
        raise MetcalError("damaged")
    still_open.__exit__(None, None, None)


def test_a_file_is_listed_under_any_spelling_that_the_disk_takes_for_it(tmp_path):
    listed, other_case, stranger = tmp_path / "MIROC6.met", tmp_path / "Miroc6.met", tmp_path / "other.met"
    listed.touch()
    stranger.touch()
    if not other_case.exists():
        other_case.touch()
        assert folders.not_among([other_case], [str(listed)]) == [other_case]
        other_case.unlink()
        other_case.hardlink_to(listed)
    assert folders.not_among([listed, other_case, stranger], [str(listed)]) == [stranger]


@pytest.mark.slow
def test_a_study_lives_with_excel_and_explorer(tmp_path):
    make_cmip_study(tmp_path, sites=ONE_SITE)
    run(tmp_path)
    output = tmp_path / "out"
    tables = [path.read_bytes() for path in output.rglob("*.csv")]
    assert {table.startswith(b"\xef\xbb\xbf") for table in tables if not table.isascii()} == {True}

    twin = next(output.glob("*_calibrated.csv"))
    (output / "ensemble").mkdir()
    for name in ("ensemble/Thumbs.db", "ensemble/desktop.ini", "ensemble/~$table.xlsx", f"~${twin.name}"):
        (output / name).write_text("litter")
    written = twin.stat().st_mtime_ns
    with twin.open("rb"):
        result = metcal("run", tmp_path, "--force", "--workers", 1)
    assert result.exit_code == 0 and twin.stat().st_mtime_ns == written, result.output
    assert not (output / "EARLIER_RESULTS.txt").exists() and not list(last_run(output)[0].glob("set_aside/*"))


@pytest.mark.slow
def test_a_change_of_case_in_a_models_name_keeps_the_results_just_made(tmp_path):
    make_cmip_study(tmp_path, sites=ONE_SITE)
    run(tmp_path)
    make_cmip_study(tmp_path, sites=ONE_SITE, models=["cesm2"])
    run(tmp_path)
    assert len(list(filter(Path.is_file, (tmp_path / "out").glob("cesm2_*_calibrated.met")))) == 2
    assert metcal("verify", tmp_path / "out").exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize("plots", ["none", "summary", "all"])
def test_a_folder_that_is_too_long_is_refused_while_planning_and_one_that_fits_is_not(tmp_path, monkeypatch, plots):
    make_cmip_study(tmp_path, sites=ONE_SITE, plots=plots, years=[[2035, 2036], [2037, 2038]])
    run(tmp_path)
    longest = max(len(str(path)) for path in (tmp_path / "out").rglob("*"))
    monkeypatch.setattr(folders, "longest_path", lambda: longest - 1)
    result = metcal("run", tmp_path, "--set", "output_dir=new")
    assert result.exit_code == 2 and "shorter" in result.output and not (tmp_path / "new").exists()
    monkeypatch.setattr(folders, "longest_path", lambda: longest + 5)
    assert metcal("run", tmp_path, "--dry-run").exit_code == 0


@pytest.mark.slow
def test_a_proxy_dir_that_is_too_long_is_named(tmp_path, monkeypatch):
    make_cmip_study(tmp_path, sites=ONE_SITE, proxy_dir="p" * 80)
    run(tmp_path)
    longest = max(len(str(path)) for path in (tmp_path / ("p" * 80)).rglob("*"))
    monkeypatch.setattr(folders, "longest_path", lambda: longest - 1)
    assert "proxy_dir 1 character shorter" in metcal("run", tmp_path, "--dry-run").output


def test_a_folder_in_place_of_a_file_is_not_blamed_on_another_program(tmp_path):
    assert "is a folder. Name a file in it" in metcal("check", tmp_path).output
