"""A record survives being opened, and not being edited."""

import json
import shutil
import zipfile

import nbformat
import pytest
from support.editing import add_cell, open_and_save
from support.study import SECOND_RELEASE, finished_studies, last_run, make_cmip_study, metcal, run

from metcal_core.io.disk import sha256
from metcal_core.provenance.notebook_digest import contents_digest, edited_or_gone


def notebook(*outputs, source="x"):
    cell = {"cell_type": "code", "source": source, "outputs": list(outputs), "metadata": {}}
    return contents_digest(json.dumps({"cells": [cell]}).encode())


def printed(text, name="stdout"):
    return {"output_type": "stream", "name": name, "text": text}


def result(value):
    return {"output_type": "execute_result", "data": {"application/json": {"rain": value}}}


def test_the_contents_are_the_same_however_they_are_stored():
    assert notebook(printed("a\nb\n"), source="1\n2") == notebook(printed(["a\n"]), printed("b\n"), source=["1\n", "2"])
    assert notebook(result(2.0)) == notebook(result(2))


def test_any_other_cell_or_output_is_another_notebook():
    others = [[], [printed("a")], [printed("b")], [printed("a", "stderr")], [result(2)], [result(2.5)]]
    assert len({notebook(*outputs) for outputs in others} | {notebook(source="y")}) == len(others) + 1


@pytest.mark.parametrize("by", ["its metadata", "a checkpoint"])
def test_an_earlier_releases_notebook_is_known_after_it_was_opened(tmp_path, by):
    path = next(finished_studies(SECOND_RELEASE, tmp_path).glob("out/runs/*/notebooks/03*"))
    nbformat.write(nbformat.read(path, 4), path)  # as the release wrote it, before the sample was made
    recorded = {str(path): sha256(path)}
    if by == "a checkpoint":
        (path.parent / ".ipynb_checkpoints").mkdir()
        shutil.copy(path, path.parent / f".ipynb_checkpoints/{path.stem}-checkpoint.ipynb")
    open_and_save(path, as_javascript=by == "a checkpoint")
    assert sha256(path) not in recorded.values() and not edited_or_gone(recorded, {})
    path.write_bytes(path.read_bytes().replace(b"Use with care", b"Ready"))
    assert edited_or_gone(recorded, {}) == [str(path)]


@pytest.mark.slow
def test_a_run_that_was_opened_verifies_bundles_and_is_not_done_again(tmp_path):
    make_cmip_study(tmp_path, sites=[{"lat": -31.75, "lon": 117.6}])
    run(tmp_path)
    notebooks = sorted(last_run(tmp_path / "out")[0].glob("notebooks/*"))
    for path in notebooks:
        open_and_save(path)
    assert metcal("verify", tmp_path / "out").exit_code == 0
    assert "1 unchanged and skipped" in run(tmp_path)
    assert metcal("bundle", tmp_path / "out", "--to", tmp_path / "run.zip").exit_code == 0
    zipfile.ZipFile(tmp_path / "run.zip").extractall(tmp_path / "sent")
    for path in tmp_path.glob("sent/runs/*/notebooks/*.ipynb"):
        open_and_save(path)
    assert metcal("verify", tmp_path / "sent").exit_code == 0

    add_cell(notebooks[-1], "1")
    failed = metcal("verify", tmp_path / "out")
    assert failed.exit_code == 1 and f"changed: {notebooks[-1]}" in failed.output and "Verdict" not in failed.output
    assert failed.output.splitlines()[-1].startswith("FAILED: 1 file changed or missing")
    assert metcal("bundle", tmp_path / "out").exit_code == 1
