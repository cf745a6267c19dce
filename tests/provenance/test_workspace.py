"""Where a job may write."""

import pytest
from support.study import SECOND_RELEASE, finished_studies, last_run

from metcal_core import MetcalError
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.workspace import Workspace, folders_of


@pytest.mark.parametrize(
    ("users", "folder", "is_protected"),
    [
        ("out", "out", True),
        ("out", "out/explore", False),
        ("out", "out/set_aside", False),
        ("out/mine", "out/mine", True),
        ("met", "out", False),
        (".", "out", False),
        (".", "other", True),
    ],
)
def test_a_file_is_the_users_if_the_nearest_folder_around_it_is(tmp_path, users, folder, is_protected):
    workspace = Workspace(folders_of(tmp_path / "out"), users_folders=(tmp_path / users,))
    path = tmp_path / folder / "a.met"
    path.parent.mkdir(parents=True)
    path.write_text("mine")
    assert workspace.is_ours(path) != is_protected
    if is_protected:
        with pytest.raises(MetcalError, match="will not be replaced"):
            workspace.write(path, b"new")
    else:
        assert workspace.write(path, b"new").read_text() == "new"


@pytest.fixture
def replaying(tmp_path, monkeypatch):
    """The workspace of an archived notebook that is run in its study's folder, after that has moved."""
    run_dir = last_run(finished_studies(SECOND_RELEASE, tmp_path) / "out")[0]
    monkeypatch.chdir(tmp_path)
    return choose_workspace("/elsewhere/out", run_record={"run": run_dir.name, "from_study": "out"})


def test_an_archived_notebook_finds_its_study_and_restores_only_the_recorded_bytes(replaying, tmp_path):
    lost, other = sorted((tmp_path / "out").glob("*.met"))[:2]
    recorded = lost.read_bytes()
    for path in (lost, other):
        path.unlink()
    assert replaying.write(lost, recorded) == lost and lost.read_bytes() == recorded
    assert "got the recorded bytes" in replaying.remarks()[0]
    assert replaying.write(other, b"changed") == tmp_path / "out/explore" / other.name and not other.exists()
    assert replaying.remarks()[0].startswith("Not the recorded bytes: 1 of 2 files differ")
