"""Programs and notebooks that were written against a release must still run. Never edit formats/: add a folder."""

import copy
import hashlib
import json
import shutil
import subprocess
import sys

import netCDF4
import pytest
from support import interface
from support.study import (
    CODE,
    FIRST_RELEASE,
    RELEASES,
    ROOT,
    by_hand,
    contents,
    delivered,
    last_run,
    metcal,
    released_study,
    rows_of,
    run,
)

RELEASED = json.loads((FIRST_RELEASE / "interface.json").read_text())
ROWS = json.loads((FIRST_RELEASE / "study/rows.json").read_text())


def rows(output_dir):
    return {path.name: hashlib.sha256(rows_of(path)).hexdigest() for path in output_dir.glob("*.met")}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: f"0.{path.name}")
def test_every_name_argument_option_key_and_notebook_parameter_is_kept(release):
    released = json.loads((release / "interface.json").read_text())
    assert interface.breaks(released, interface.describe(ROOT / "notebooks")) == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda now: now["names"].pop("metcal_core.read_met"), "read_met is gone"),
        (lambda now: now["names"].pop("metcal_core.Job.write"), "Job.write is gone"),
        (lambda now: now["names"]["metcal_core.write_met"].pop(), "has lost comments"),
        (lambda now: now["names"]["metcal_core.write_met"].reverse(), "has moved weather"),
        (lambda now: now["names"]["metcal_core.write_met"][2].__setitem__(2, "None"), "another default"),
        (lambda now: now["names"]["metcal_core.read_met"].append(["x", "KEYWORD_ONLY", "required"]), "needs x"),
        (lambda now: now["words"]["metcal run"].remove("--force"), "has lost --force"),
        (lambda now: now["words"].pop("metcal verify"), "metcal verify has lost"),
        (lambda now: now["words"]["03_calibration.ipynb"].remove("co2"), "has lost co2"),
    ],
)
def test_a_break_is_noticed(change, words):
    now = copy.deepcopy(RELEASED)
    change(now)
    assert words in interface.breaks(RELEASED, now)[0]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The released study, run again with a user's copies of the released script and templates."""
    folder = released_study(tmp_path_factory.mktemp("released"))
    shutil.copytree(FIRST_RELEASE / "templates", folder / "notebooks")
    command = [sys.executable, FIRST_RELEASE / "run_batch.py", folder / "parameters.yaml"]
    subprocess.run([*command, "--set", "notebooks_dir=notebooks"], check=True)
    return folder


@pytest.mark.slow
def test_released_templates_write_the_same_rows_in_a_batch(study):
    assert rows(study / "out") == ROWS and metcal("verify", study / "out").exit_code == 0
    assert all("job = mc.Job(" in path.read_text("utf-8") for path in last_run(study / "out")[0].glob("notebooks/0*"))


@pytest.mark.slow
@pytest.mark.parametrize("template", sorted((FIRST_RELEASE / "templates").rglob("*.ipynb")), ids=lambda path: path.stem)
def test_a_released_template_runs_by_hand(template, study):
    assert not by_hand(template, study).cause


@pytest.mark.slow
@pytest.mark.parametrize("in_its_folder", [True, False])
def test_released_archived_notebooks_write_the_same_rows(study, tmp_path, in_its_folder):
    lost = [
        *study.glob("out/ACCESS*.met"),
        *study.glob("out/ensemble/*.csv"),
        *study.glob("out/proxies/ACC*_proxy.csv"),
    ]
    for path in lost:
        path.unlink()
    for path in sorted(min(study.glob("out/runs/*")).glob("notebooks/*")):
        assert not by_hand(path, path.parent if in_its_folder else tmp_path).cause
    assert rows(study / "out") == ROWS and all(path.is_file() for path in lost)


@pytest.mark.slow
def test_released_archived_notebooks_remake_a_study_that_has_only_its_records(tmp_path):
    for path in sorted(released_study(tmp_path).glob("out/runs/*/notebooks/0*")):
        assert not by_hand(path, path.parent).cause
    assert rows(tmp_path / "out") == {name: known for name, known in ROWS.items() if "OTHER" not in name}


@pytest.mark.slow
def test_a_released_archived_fusion_runs(study):
    path = next(study.glob("fused/runs/*/notebooks/*"))
    assert not by_hand(path, path.parent).cause and (study / f"fused/reference/FUSION_{CODE}.met").is_file()


@pytest.mark.slow
def test_a_released_archived_notebook_in_a_copy_leaves_the_original_alone(study, tmp_path):
    copy, before = shutil.copytree(study, tmp_path / "copy"), contents(study)
    path = next(min(copy.glob("out/runs/*")).glob("notebooks/03*"))
    (copy / f"out/ACCESS_CM2_obs_{CODE}_calibrated.met").unlink()
    assert "restored" in by_hand(path, path.parent).text and contents(study) == before and rows(copy / "out") == ROWS


@pytest.mark.slow
def test_a_released_archived_notebook_keeps_to_its_own_member(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "copy")
    for path in list(copy.glob("CMIP6/ACCESS CM2 SSP585/**/*.nc")):
        other = shutil.copy(path, path.with_name(path.name.replace("r4i1", "r2i1")))
        with netCDF4.Dataset(other, "a") as dataset:
            dataset[next(reversed(dataset.variables))][:] *= 0.9
    name = f"proxies/ACCESS_CM2_ssp585_{CODE}_vp_proxy.csv"
    run(copy, "member=r2i1p1f1", "models=ACCESS_CM2")
    path = next(min(copy.glob("out/runs/*")).glob("notebooks/01*ssp585*"))
    assert not by_hand(path, path.parent).cause
    first, later, again = (
        (folder / name).read_bytes() for folder in (study / "out", copy / "out", copy / "out/explore")
    )
    assert again == first != later


@pytest.mark.slow
def test_a_released_archived_notebook_never_restores_what_a_later_run_has_outdated(study, tmp_path):
    copy = shutil.copytree(study, tmp_path / "copy")
    run(copy, "models=ACCESS_CM2", "calibrate=all", "scenarios=[]")
    before, path = delivered(copy), next(min(copy.glob("out/runs/*")).glob("notebooks/03*"))
    assert not by_hand(path, path.parent).cause and delivered(copy) == before
    assert not list(copy.glob("out/ACCESS*ssp585*")) and list(copy.glob("out/explore/ACCESS*ssp585*"))


@pytest.mark.slow
def test_a_released_template_that_a_batch_archives_is_a_true_record(study, tmp_path):
    copy, before = shutil.copytree(study, tmp_path / "copy"), contents(study)
    for archived in last_run(copy / "out")[0].glob("notebooks/*"):
        if "OTHER" not in archived.name:
            path = shutil.copy(archived, copy / "notebooks/again.ipynb")
            assert "got the recorded bytes" in by_hand(path, path.parent).text
    assert contents(study) == before
