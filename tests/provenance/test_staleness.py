"""Whether a finished run's results still hold for the study as it is now."""

import pytest
from support.study import SECOND_RELEASE, finished_studies

from metcal_core.provenance.runs import read_run
from metcal_core.provenance.staleness import UNRECORDED, Present, earlier_results
from metcal_core.provenance.workspace import folders_of


@pytest.fixture
def reasons(tmp_path):
    """Why the .met files of a study that downloaded its weather are out of date, once some keys have changed."""
    output_dir = finished_studies(SECOND_RELEASE, tmp_path) / "downloaded"
    manifest = read_run(output_dir).manifest

    def judge(code=manifest.code_sha256, templates=manifest.templates, **changes):
        present = Present(folders_of(output_dir), manifest.parameters | changes, templates, {}, code, None)
        return {result.reason for result in earlier_results(present, {}) if result.path.suffix == ".met"}

    return judge


def test_they_hold_while_nothing_that_shapes_the_weather_has_changed(reasons):
    assert reasons() == reasons(plots="summary", cell_timeout=5) == reasons(years={"ssp126": [2040, 2041]}) == {""}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"max_gap_days": 9}, "other settings (max_gap_days)"),
        ({"years": {"historical": [1985, 1985]}}, "other settings (years)"),
        ({"code": "newer"}, "other versions of metcal"),
        ({"templates": {"03_calibration.ipynb": "edited"}}, "other notebooks"),
    ],
)
def test_each_kind_of_change_is_named(reasons, changes, words):
    (reason,) = reasons(**changes)
    assert words in reason


def test_an_input_folder_that_has_gone_is_taken_to_have_moved(reasons, tmp_path):
    run_dir = read_run(tmp_path / "downloaded").folder
    manifest = read_run(run_dir).manifest
    manifest.parameters["input_dir"] = str(tmp_path / "here")
    (run_dir / "manifest.json").write_text(manifest.text())
    assert reasons(input_dir=str(tmp_path / "there")) == {""}
    (tmp_path / "here").mkdir()
    assert reasons(input_dir=str(tmp_path / "there")) == {"made by an earlier run with other settings (input_dir)"}


def test_a_file_that_was_edited_is_of_no_run(reasons, tmp_path):
    min(tmp_path.glob("downloaded/*.met")).write_text("mine")
    assert reasons() == {"", UNRECORDED}
