"""The one comparison of what made a result."""

import os
import shutil
from dataclasses import replace

import pytest

from metcal_core.io.disk import sha256
from metcal_core.provenance.comparison import Provenance, altered, by_name, compare, stamps_by_name
from metcal_core.provenance.file_stamps import PointsState, stamp

MADE = Provenance({"co2": True, "years": None}, {"silo.met": "a"}, {"03": "b"}, "code", {"out.met": "c"})


def test_the_same_is_no_change():
    assert not compare(MADE, replace(MADE))


@pytest.mark.parametrize(
    ("part", "now", "named"),
    [
        ("settings", {"co2": False, "years": None}, ["co2"]),
        ("settings", {"co2": True}, ["years"]),
        ("inputs", {"silo.met": "a", "co2.csv": "d"}, ["co2.csv"]),
        ("notebooks", {"03": "edited"}, ["03"]),
        ("code", "newer", True),
        ("outputs", {}, ["out.met"]),
    ],
)
def test_a_change_is_named_in_its_own_part_alone(part, now, named):
    changes = compare(MADE, replace(MADE, **{part: now}))
    assert changes
    assert {name: found for name, found in vars(changes).items() if found} == {part: named}


def test_a_file_is_altered_if_it_is_edited_or_gone(tmp_path):
    paths = [tmp_path / name for name in ("kept", "edited", "gone")]
    for path in paths:
        path.write_text("as made")
    digests = {str(path): sha256(path) for path in paths}
    paths[1].write_text("as left")
    paths[2].unlink()
    assert altered(digests) == list(map(str, paths[1:]))


def test_files_of_one_name_are_each_compared():
    then = by_name([("a/pr.nc", "1"), ("b/pr.nc", "2")])
    assert then == by_name([("moved/a/pr.nc", "1"), ("moved/b/pr.nc", "2")])
    for marks in (("x", "2"), ("1", "x")):
        now = by_name(zip(["a/pr.nc", "b/pr.nc"], marks, strict=True))
        assert compare(Provenance(inputs=then), Provenance(inputs=now))


@pytest.fixture
def large(tmp_path):
    """A file that is known by a sample, and a function that says whether another is taken for it."""
    path = tmp_path / "pr.nc"
    path.write_bytes(bytes(3 * 2**20))
    state = PointsState()
    state.keep([stamp(path)])
    (tmp_path / "state.json").write_text(state.text())
    then = Provenance(inputs=stamps_by_name(PointsState.read(tmp_path / "state.json").files()))
    (tmp_path / "moved").mkdir()
    return path, lambda other: not compare(then, Provenance(inputs=stamps_by_name([stamp(other)])))


def shift_date(path, seconds):
    os.utime(path, ns=(0, path.stat().st_mtime_ns + int(seconds * 1e9)))


@pytest.mark.parametrize(("seconds", "is_same"), [(0, True), (2, True), (-2, True), (3, False), (-3, False)])
def test_a_copy_of_a_large_file_is_known_if_its_date_is_within_two_seconds(large, seconds, is_same):
    path, is_taken_for_it = large
    copy = path.parent / "moved" / path.name
    shutil.copy2(path, copy)
    shift_date(copy, seconds)
    assert is_taken_for_it(copy) == is_same


@pytest.mark.parametrize("position", [0, 3 * 2**20 - 1, 3 * 2**20])
def test_a_copy_that_differs_at_either_end_or_in_size_is_another_file(large, position):
    path, is_taken_for_it = large
    copy = path.parent / "moved" / path.name
    shutil.copy2(path, copy)
    with copy.open("r+b") as opened:
        opened.seek(position)
        opened.write(b"\x01")
    shutil.copystat(path, copy)
    assert is_taken_for_it(path) and not is_taken_for_it(copy)
