"""An archived notebook is a true record of its run."""

import shutil

import pytest
from support.study import (
    CODE,
    SITES,
    by_hand,
    contents,
    correct_reference,
    delivered,
    last_run,
    make_cmip_study,
    run,
    write_run,
)

pytestmark = pytest.mark.slow

FUTURE = f"CESM2_ssp585_{CODE}_calibrated.met"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder, sites = tmp_path_factory.mktemp("original"), [{"lat": SITES[0][0], "lon": SITES[0][1]}]
    make_cmip_study(folder, members=("r1i1p1f1", "r2i1p1f1"), member="r1i1p1f1", sites=sites, plots="summary")
    run(folder)
    return folder


def again(study, pattern="03*"):
    path = next(min(study.glob("out/runs/*")).glob(f"notebooks/{pattern}"))
    done = by_hand(path, path.parent)
    assert not done.cause
    return done.text


@pytest.mark.parametrize("pattern", ["01*ssp585*", "02*historical*", "03*"])
def test_it_says_that_it_got_the_recorded_bytes_and_writes_nothing(study, pattern):
    before = contents(study)
    assert "got the recorded bytes" in again(study, pattern) and contents(study) == before


def test_it_restores_a_missing_file_but_leaves_an_edited_one(study):
    recorded, edited = (study / "out" / FUTURE).read_bytes(), study / "out" / FUTURE.replace("ssp585", "historical")
    (study / "out" / FUTURE).unlink()
    unedited = edited.read_bytes()
    edited.write_text("mine")
    text = again(study)
    assert "got the recorded bytes" in text and f"restored: {FUTURE}" in text
    assert (study / "out" / FUTURE).read_bytes() == recorded and edited.read_text() == "mine"
    assert (study / "out/explore" / edited.name).read_bytes() == unedited
    assert contents(study / "out/explore/diagnostics") == contents(study / "out/diagnostics")


def test_it_keeps_to_its_own_member_after_a_later_run_of_another(study):
    recorded = (study / "out" / FUTURE).read_bytes()
    assert b"member r1i1p1f1, version v20190101" in recorded
    run(study, "member=r2i1p1f1")
    assert b"member r2i1p1f1" in (study / "out" / FUTURE).read_bytes()
    (study / "out" / FUTURE).unlink()
    before = delivered(study)
    assert "got the recorded bytes" in again(study) and "got the recorded bytes" in again(study, "01*ssp585*")
    # The missing file is not restored either: it would lie beside a baseline of the other member.
    assert (study / "out/explore" / FUTURE).read_bytes() == recorded and delivered(study) == before


def test_it_names_a_reference_that_has_changed(study):
    reference, before = correct_reference(study), delivered(study)
    text = again(study)
    assert "Not the recorded bytes" in text and f"have changed since: {reference.name}." in text
    assert delivered(study) == before and (study / "out/explore" / FUTURE).is_file()


def test_it_names_netcdf_files_that_have_changed(study):
    write_run(study / "CMIP6", "ssp585", seed=9)
    before = delivered(study)
    for pattern in ("01*ssp585*", "03*"):
        text = again(study, pattern)
        assert "changed since: hurs_day_CESM2_ssp585_r1i1p1f1_gn.nc" in text and "_historical_r1" not in text
    assert delivered(study) == before


def test_a_copy_of_it_finds_the_study_round_it(study):
    path = shutil.copy(next(last_run(study / "out")[0].glob("notebooks/03*")), study / "mine.ipynb")
    (study / "out" / FUTURE).unlink()
    assert "restored" in by_hand(path, study).text and (study / "out" / FUTURE).is_file()


def test_it_runs_when_the_archive_is_out_of_reach(tmp_path):
    make_cmip_study(tmp_path, sites=[{"lat": SITES[0][0], "lon": SITES[0][1]}])
    run(tmp_path)
    shutil.rmtree(tmp_path / "CMIP6")
    assert "got the recorded bytes" in again(tmp_path)
