"""A notebook whose code a user has changed is named wherever its results go."""

import shutil

import nbformat
import pytest
from support.editing import add_cell, open_and_save, replace_in, tag_cell
from support.study import (
    CODE,
    RELEASES,
    ROOT,
    SECOND_RELEASE,
    by_hand,
    last_run,
    make_cmip_study,
    metcal,
    run,
    write_run,
)

import metcal_core as mc
from metcal_core import fusion
from metcal_core.base.names import ENSEMBLE
from metcal_core.batch.plan import templates
from metcal_core.batch.plan.jobs import make_plan
from metcal_core.batch.plan.notebook_parameters import NEVER_INJECTED, NOTEBOOK_PARAMETERS
from metcal_core.batch.run.ensemble import ensemble_step
from metcal_core.batch.run.record import Results
from metcal_core.batch.run.step_state import Outcome, Run
from metcal_core.provenance.job_result import Series, Summary
from metcal_core.provenance.workspace import folders_of
from metcal_core.study.parameters.load import load_parameters

VP, CALIBRATION = "01_vapour_pressure.ipynb", "03_calibration.ipynb"
FUTURE = f"CESM2_ssp585_{CODE}_calibrated.met"
FORMULA = 'mc.vapour_pressure(points["tasmax"], points["tasmin"], points["hurs"])'
SCRATCH = 'calibrated["ssp585"]["rain"] *= 0.8'


@pytest.fixture
def study(tmp_path):
    metcal("init", tmp_path)
    make_cmip_study(tmp_path, sites=[{"lat": -31.75, "lon": 117.6}], notebooks_dir="notebooks", calibrate="all")
    return tmp_path


def is_edited(path):
    return templates.template_at(path.name, path).is_edited


def inject(path, *codes, before="mc.open_job"):
    for code in codes:
        add_cell(path, code, before=before, tags=["injected-parameters"])


def checks_of(study, level="warning"):
    return {check["check"] for check in last_run(study / "out")[1]["jobs"][0]["checks"] if check["level"] == level}


@pytest.mark.parametrize("folder", [ROOT / "notebooks", *(release / "templates" for release in RELEASES)])
def test_no_releases_notebooks_are_taken_for_edited(folder):
    """After a change to a notebook's code, put the fingerprint that this shows in STOCK_CODE."""
    found = templates.read_templates(folder).values()
    assert {template.name: template.fingerprint for template in found if template.is_edited} == {}


def test_an_archived_notebook_is_not_taken_for_edited():
    path = next(SECOND_RELEASE.glob("study/out/runs/*/notebooks/03*"))
    assert not templates.template_at(CALIBRATION, path).is_edited


@pytest.mark.parametrize(
    ("change", "is_an_edit"),
    [
        (open_and_save, False),
        (lambda path: add_cell(path, "# a remark\n\n"), False),
        (lambda path: replace_in(path, "## Verdict", "## My verdict"), False),
        (lambda path: replace_in(path, "study = None", 'study = "../parameters.yaml"'), False),
        (lambda path: replace_in(path, FORMULA, f"{FORMULA}  # hPa"), False),
        (lambda path: replace_in(path, FORMULA, f"{FORMULA} * 0.9"), True),
        (lambda path: add_cell(path, "%run mine.py"), True),
        (lambda path: inject(path, "max_gap_days = 9"), False),
        (lambda path: inject(path, "max_gap_days = 9", "max_gap_days = 30"), True),
        (lambda path: tag_cell(path, "mc.save_proxy", "skip-execution"), True),
        (lambda path: tag_cell(path, "mc.save_proxy", "raises-exception"), True),
        (lambda path: tag_cell(path, "mc.save_proxy", "my-own-tag"), False),
        (lambda path: replace_in(path, "study = None", "import mine\nstudy = None"), True),
        (lambda path: replace_in(path, "    mc.retrieve_points", "    pass\nmc.retrieve_points"), True),
    ],
)
def test_only_a_change_of_code_is_an_edit(tmp_path, change, is_an_edit):
    path = shutil.copy(ROOT / "notebooks" / VP, tmp_path / VP)
    change(path)
    assert is_edited(path) == is_an_edit


def test_a_value_that_no_study_replaces_is_an_edit(tmp_path):
    path = shutil.copy(ROOT / "notebooks" / ENSEMBLE, tmp_path / "ensemble.ipynb")
    replace_in(path, "ddof = 1", "ddof = 0")
    assert templates.template_at(ENSEMBLE, path).is_edited


def test_a_batch_replaces_every_other_value_that_a_notebook_takes(study):
    write_run(study / "CMIP6", "historical", model="MIROC6")
    write_run(study / "CMIP6", "ssp585", model="MIROC6")
    site = {"lat": -31.75, "lon": 117.6, "reference": "fusion", **fusion.demo_sources(study)[0]}
    path = make_cmip_study(study, models=["CESM2", "MIROC6"], sites=[site])
    plan = make_plan(path, load_parameters(path))
    result = Summary(series=[Series(scenario="ssp585", label="ssp585")])
    done = [Outcome(name="", scenario=None, status="done", result=result)]
    under_way = Run(path, folders_of(study / "out"), study / "out/runs/1", False, 1, "")
    ensemble, _ = ensemble_step(plan, under_way, Results(0, jobs={0: done, 1: done}))
    steps = [*plan.tasks[0].steps, plan.tasks[0].reference.fusion, ensemble]
    assert {step.template.name for step in steps} == set(NOTEBOOK_PARAMETERS)
    for step in steps:
        assert set(step.parameters) == NOTEBOOK_PARAMETERS[step.template.name] - NEVER_INJECTED, step.name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("injected", "before", "printed"),
    [
        (["lat = 2"], "print", "1"),
        (["lat = 2"], None, "1"),
        (["lat = 2"], "lat = 0", "1"),
        (["lat = 2", "lat = 3"], "print", "3"),
    ],
)
def test_the_code_that_runs_is_the_code_that_is_known(tmp_path, injected, before, printed):
    """One injected cell is left out wherever it stands. A second is an edit, and is run."""
    nbformat.write(nbformat.v4.new_notebook(), path := tmp_path / "mine.ipynb")
    add_cell(path, "lat = 0", tags=["parameters"])
    add_cell(path, "print(lat)")
    inject(path, *injected, before=before)
    assert by_hand(path, tmp_path, lat=1).text.strip() == printed


def test_a_dry_run_names_an_edited_notebook_and_one_that_is_not_used(study):
    def dry_run(*options):
        return metcal("run", study, "--dry-run", *options).output

    assert "not used" not in dry_run() and "not metcal's own" not in dry_run()
    add_cell(study / "notebooks" / CALIBRATION, SCRATCH)
    assert f"WARNING {CALIBRATION} has code that is not metcal's own" in dry_run() and "not used" not in dry_run()
    assert f"\n{CALIBRATION} has code that is not metcal's own, which" in dry_run("--set", "accept=[edited_notebooks]")
    make_cmip_study(study)
    assert f"not used: {CALIBRATION}. To use them, set notebooks_dir" in dry_run() and "WARNING" not in dry_run()


@pytest.mark.slow
def test_a_scratch_cell_shows_in_every_record_and_the_figures_are_of_its_files(study):
    add_cell(study / "notebooks" / CALIBRATION, SCRATCH, before="mc.write_calibrated")
    printed = run(study)
    run_dir, manifest = last_run(study / "out")
    records = [run_dir / "index.html", run_dir / "methods.txt", study / "out" / FUTURE, *study.glob("out/*.md")]
    for text in (printed, *(path.read_text("utf-8").replace("\\_", "_") for path in records)):
        assert CALIBRATION in text
    assert "Cannon" not in records[1].read_text("utf-8")
    assert checks_of(study) >= {"edited_notebooks", "not as fitted", "not as shown"}
    delivered = mc.read_met(study / "out" / FUTURE).data["rain"].sum() / 4
    assert manifest["jobs"][0]["result"]["indicators"]["ssp585"]["annual_rain"][0] == pytest.approx(delivered, abs=0.01)

    run(study, "accept=[edited_notebooks]")
    assert "not as fitted" in checks_of(study) and "edited_notebooks" not in checks_of(study)


@pytest.mark.slow
def test_an_edited_formula_is_not_called_the_stock_one_even_once_it_is_accepted(study):
    replace_in(study / "notebooks" / VP, FORMULA, f"0.85 * {FORMULA}")
    run(study)
    assert "edited_notebooks" in checks_of(study)
    assert VP in run(study, "accept=[edited_notebooks]")
    run_dir = last_run(study / "out")[0]
    assert "edited_notebooks" in checks_of(study, "note") - checks_of(study)
    for path in (run_dir / "methods.txt", run_dir / "index.html", study / "out" / FUTURE):
        assert f"an edited {VP}" in path.read_text("utf-8") and "relative humidity" not in path.read_text("utf-8")
    archived = next(run_dir.glob("notebooks/03*"))
    assert "got the recorded bytes" in by_hand(archived, archived.parent).text

    (study / "notebooks" / VP).unlink()
    assert VP not in run(study) and "edited" not in (study / "out" / FUTURE).read_text()


@pytest.mark.slow
def test_a_file_that_is_changed_after_the_verdict_gets_no_figures(study):
    again = "mc.write_calibrated(job, weather, calibrated[label], fits=fits, reference=record)"
    add_cell(study / "notebooks" / CALIBRATION, f"{SCRATCH}\n{again}")
    printed = run(study, "accept=[edited_notebooks]")
    assert "ssp585 was changed after it was judged" in printed and "What changes" not in printed
    assert not (last_run(study / "out")[0] / "indicators.csv").exists()


@pytest.mark.slow
def test_an_edited_notebook_that_fails_says_how_to_get_the_original(study):
    add_cell(study / "notebooks" / VP, "my_plot(vp)")
    printed = run(study, status=1)
    assert f"{VP} was edited. To get the original back, rename your copy" in printed
    (study / "notebooks" / VP).rename(study / "notebooks/mine.ipynb")
    run(study)


@pytest.mark.slow
def test_a_run_uses_the_notebooks_as_they_were_when_it_started(study):
    """Notebook 01 saves another formula over itself, once the baseline has its proxy."""
    path = study / "notebooks" / VP
    other = shutil.copy(path, study / "other.ipynb")
    replace_in(other, FORMULA, f"0.5 * {FORMULA}")
    add_cell(path, f"import shutil\nshutil.copy({str(other)!r}, {str(path)!r})", before="mc.verdict")

    def formulas():
        archived = last_run(study / "out")[0].glob("notebooks/01*")
        return ["0.5 *" in "".join(cell.source for cell in nbformat.read(each, 4).cells) for each in archived]

    run(study)
    assert formulas() == [False, False]
    run(study)
    assert formulas() == [True, True]


@pytest.mark.slow
def test_an_edited_ensemble_and_fusion_are_named_too(study):
    for scenario in ("historical", "ssp585"):
        write_run(study / "CMIP6", scenario, model="MIROC6", seed=4)
    sources = fusion.demo_sources(study)[0]
    site = {"lat": -31.75, "lon": 117.6, "reference": "fusion", **sources}
    for name in ("ensemble", "fusion"):
        add_cell(study / f"notebooks/extras/{name}.ipynb", "mine = 1", before="mc.verdict")
    printed = run(study, "models=[CESM2, MIROC6]", f"sites=[{site}]")
    for text in (printed, (last_run(study / "out")[0] / "methods.txt").read_text("utf-8")):
        assert "extras/ensemble.ipynb" in text and "extras/fusion.ipynb" in text
    for path in (study / "out" / FUTURE, study / f"out/reference/FUSION_{CODE}.met"):
        assert "made with an edited notebook, extras/fusion.ipynb" in path.read_text()
