"""Which run is the latest."""

from datetime import UTC, datetime

import pytest

from metcal_core.provenance.runs import name_for_a_run, run_folders

NOW = datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC)


def add_run(output_dir, name):
    (output_dir / "runs" / name).mkdir(parents=True)
    (output_dir / "runs" / name / "manifest.json").touch()


@pytest.mark.parametrize(
    ("earlier", "name", "is_after_the_future"),
    [
        ([], "20300102T030405Z", False),
        (["20300102T030404Z", "final", "20300102T030404Z - Copy"], "20300102T030405Z", False),
        (["20300102T030405Z"], "20300102T030405Z_2", False),
        (["20990101T000000Z", "20990101T000000Z_9", "20200101T000000Z_12"], "20990101T000000Z_10", True),
    ],
)
def test_a_new_run_is_the_latest_whatever_the_others_are_called(tmp_path, earlier, name, is_after_the_future):
    for each in earlier:
        add_run(tmp_path, each)
    assert name_for_a_run(tmp_path, NOW) == (name, is_after_the_future)
    add_run(tmp_path, name)
    assert run_folders(tmp_path)[0].name == name and len(run_folders(tmp_path)) == len(earlier) + 1
