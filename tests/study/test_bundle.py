"""A bundle stands alone: it holds no local path, and it verifies."""

import hashlib
import json
import re
import shutil
import sys
import zipfile
from pathlib import Path

import nbformat
import pytest
from support.study import (
    CODE,
    FIRST_RELEASE,
    ROOT,
    SITES,
    contents,
    last_run,
    make_study,
    metcal,
    rows_of,
    run,
    write_references,
)

import metcal_core as mc
from metcal_core.io.disk import sha256

PRIVATE = "Zoë O'Secret & co"
EXTRA_CELL = """
import warnings
warnings.warn("a warning names its file")
if lat == -31.7:
    mc.read_met(output_dir + "/ACCESS_CM2_obs_neg31.70_117.55_calibrated.met").data.loc["none", "such"]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its inputs lie outside it. It has moved since its first run, whose notebooks the second reuses. One job fails."""
    top = tmp_path_factory.mktemp("bundled") / PRIVATE
    folder = top / "first place"
    write_references(top / "observed", SITES[:2])
    metcal("init", top / "own")
    notebook = nbformat.read(path := top / "own/notebooks/03_calibration.ipynb", 4)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(EXTRA_CELL))
    nbformat.write(notebook, path)
    places = zip(SITES, sorted((top / "observed").iterdir(), reverse=True), ("North", "West"), strict=False)
    sites = [{"lat": lat, "lon": lon, "reference": str(file), "name": name} for (lat, lon), file, name in places]
    folders = {"cmip6_dir": "CMIP6", "proxy_dir": "proxies", "notebooks_dir": "own/notebooks"}
    parameters = make_study(top, **{key: str(top / name) for key, name in folders.items()}, input_dir=None)
    folder.mkdir()
    parameters.rename(folder / parameters.name)
    run(folder, f"sites={json.dumps(sites)}", status=1)
    folder = folder.rename(top / "second place")
    run(folder, f"sites={json.dumps(sites)}", status=1)
    assert [job["status"] for job in last_run(folder / "out")[1]["jobs"]] == ["reused", "failed"]
    return folder


def unzip(run_dir, folder):
    assert metcal("bundle", run_dir, "--to", folder / "run.zip").exit_code == 0
    shutil.unpack_archive(folder / "run.zip", folder / "top")
    return folder / "top"


@pytest.fixture(scope="module")
def top(study, tmp_path_factory):
    return unzip(study / "out", tmp_path_factory.mktemp("received"))


def holding(folder, *words):
    """The files that hold any of the words, outside their encoded figures."""
    texts = {name: re.sub(rb"[A-Za-z0-9+/]{200,}", b"", data) for name, data in contents(folder).items()}
    return [name for name, text in texts.items() if any(str(word).encode() in text for word in words)]


@pytest.mark.slow
def test_no_file_holds_a_local_path(study, top):
    words = ["Secret", "first place", "second place", study.parents[2].name, ROOT, sys.prefix, "site-packages"]
    assert len(holding(study / "out/runs", *words)) > 10 and holding(top, *words) == []
    failed = next(last_run(top)[0].glob("notebooks/03*117.55.html")).read_text("utf-8")
    assert all(label in failed for label in ("[cmip6_dir]", "[proxy_dir]", "[reference_folder]/SILO", "/pandas/core"))
    for path in top.rglob("*.ipynb"):
        nbformat.validate(nbformat.read(path, 4))


@pytest.mark.slow
def test_the_weather_is_the_runs_own_and_loads(study, top):
    assert contents(top, "*.met") == {Path(path.name): path.read_bytes() for path in study.glob("out/*.met")}
    assert mc.load_summary(top).equals(mc.load_summary(study / "out"))
    assert mc.load_series(top).equals(mc.load_series(study / "out"))


@pytest.mark.slow
@pytest.mark.parametrize("has_list_of_studies", [True, False])
def test_a_path_in_a_header_or_on_the_way_to_the_study_goes_and_the_rows_stay(study, tmp_path, has_list_of_studies):
    run_dir, manifest = last_run(shutil.copytree(study / "out", tmp_path / "out"))
    job, way = manifest["jobs"][0], "../../Secret/parameters.yaml"
    met = run_dir / (name := job["result"]["series"][0]["met"])
    met.write_bytes(met.read_bytes().replace(b"!metcal:", f"!from {study.parent}/observed/a.met\n!".encode(), 1))
    notebook = run_dir / (other := job["notebooks"][0]["path"])
    notebook.write_bytes(re.sub(rb'(from_study\\?": \\?")', rb"\1../Secret/", notebook.read_bytes()))
    job["outputs"][name], job["records"][other] = sha256(met), sha256(notebook)
    manifest |= {"study": way, "set_aside": {"a.met": f"made by another study, ../{way}"}}
    # Release 0.2 named another study only in those words.
    manifest.pop("other_studies", None)
    if has_list_of_studies:
        manifest["other_studies"] = [f"../{way}"]
    (run_dir / "manifest.json").write_text(json.dumps(manifest))
    top = unzip(run_dir, tmp_path)
    assert not holding(top, "Secret") and b"!from [reference_folder]/a.met" in (top / met.name).read_bytes()
    assert rows_of(top / met.name) == rows_of(met) and mc.load_series(top).equals(mc.load_series(run_dir))


@pytest.mark.slow
def test_the_manifest_says_what_was_left_out_and_rewritten(study, top):
    (run_dir, manifest), (there, original) = last_run(top), last_run(study / "out")
    about = manifest["bundle"]
    ours = {name: (run_dir / name).read_bytes() for name in about["files"] if (there / name).is_file()}
    del ours["../../index.html"]  # the bundle's front page, where the study has a link
    theirs = {name: (there / name).read_bytes() for name in ours}
    changed = {name: hashlib.sha256(data).hexdigest() for name, data in theirs.items() if data != ours[name]}
    assert about["rewritten"] == changed and any(name.endswith(".ipynb") for name in changed)
    outputs = {known for job in original["jobs"] for known in job["outputs"].values()}
    pages = {name for name in about["left_out"] if "pages/" in name}
    others = {known for name, known in about["left_out"].items() if name not in pages}
    assert pages and others == outputs - set(about["files"].values())
    assert f"[proxy_dir]/ACCESS_CM2_obs_{CODE}_vp_proxy.csv" in about["left_out"]


@pytest.mark.slow
def test_it_verifies_until_any_file_is_altered_or_removed(top, tmp_path):
    copy = shutil.copytree(top, tmp_path / "copy")
    for given in (copy, last_run(copy)[0], top.with_name("run.zip")):
        result = metcal("verify", given)
        assert result.exit_code == 0 and result.output.startswith("Bundle of run")
    for name, data in contents(copy).items():
        # Only a change of its cells or outputs alters a notebook.
        altered = data.replace(b'"source": [', b'"source": [" ",', 1) if name.suffix == ".ipynb" else data + b" "
        (copy / name).write_bytes(altered)
        result = metcal("verify", copy)
        assert result.exit_code == 1 and str(copy / name) in result.output
        (copy / name).unlink()
        assert metcal("verify", copy).exit_code == (2 if name.name == "manifest.json" else 1)
        (copy / name).write_bytes(data)


@pytest.mark.slow
def test_a_zip_that_is_changed_cut_short_or_no_bundle_fails(top, tmp_path):
    copy = shutil.copytree(top, tmp_path / "copy")
    (copy / "index.html").write_text("Passed")
    again = Path(shutil.make_archive(tmp_path / "again", "zip", tmp_path, "copy"))
    result = metcal("verify", again)
    assert result.exit_code == 1 and f"changed: {again / 'copy/index.html'}" in result.output
    again.write_bytes(again.read_bytes()[:5000])
    assert "is damaged" in metcal("verify", again).output
    zipfile.ZipFile(again, "w").close()
    assert "not a bundle" in metcal("verify", again).output


@pytest.mark.slow
def test_a_bundle_of_a_bundle_is_the_same(top, tmp_path):
    assert contents(unzip(top, tmp_path)) == contents(top)


@pytest.mark.parametrize("folder", ["/home/Secret/study", "C:/Users/Secret B/study", "//server/Secret/study"])
def test_a_record_of_the_first_release_from_another_machine_is_bundled(tmp_path, folder):
    out = shutil.copytree(FIRST_RELEASE / "study/out", tmp_path / "out")
    run_dir, manifest = last_run(out)
    for path in run_dir.glob("notebooks/*"):
        path.write_bytes(path.read_bytes().replace(b"STUDY_FOLDER", folder.encode()))
    # The sample has only its notebooks.
    manifest["records"] = {f"notebooks/{path.name}": sha256(path) for path in run_dir.glob("notebooks/*")}
    for entry in manifest["jobs"] + manifest["extras"]:
        entry["outputs"] = entry["records"] = {}
    (run_dir / "manifest.json").write_text(json.dumps(manifest).replace("STUDY_FOLDER", folder))
    top = unzip(run_dir, tmp_path)
    assert holding(out, "Secret") and not holding(top, "Secret") and metcal("verify", top).exit_code == 0
