"""An archived notebook opens with its own job and verdict."""

import json
import shutil

import nbformat
import pytest
from support.study import FIRST_RELEASE, SITES, last_run, make_study, run, write_archive

from metcal_core.base.findings import RESULT_MIME_TYPE
from metcal_core.study.pages.notebook_page import notebook_page

pytestmark = pytest.mark.slow

NAME = r"North *$a$* <b> \(x\) [c](d)"
CALIBRATION = "03_calibration.ipynb"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    make_study(folder, models=["ACCESS_CM2", "OTHER"], notebooks_dir="own")
    (folder / "own").mkdir()
    write_archive(folder / "CMIP6", "OTHER", ["ssp585"], seed=5)
    run(folder, f"sites={json.dumps([{'lat': SITES[0][0], 'lon': SITES[0][1], 'name': NAME}])}")
    return folder


def archived(study, pattern="03*ACCESS*"):
    path = next(last_run(study / "out")[0].glob(f"notebooks/{pattern}"))
    nbformat.validate(notebook := nbformat.read(path, 4))
    return notebook


def with_last_cell(study, code, status=0):
    """Run again with an archived notebook as the template, and return the new one's heading."""
    notebook = archived(study)
    notebook.cells[-1].source = code
    nbformat.write(notebook, study / "own" / CALIBRATION)
    run(study, "models=ACCESS_CM2", status=status)
    return archived(study).cells[0].source


@pytest.mark.parametrize(
    ("pattern", "title", "scenarios"),
    [
        ("01*OTHER_ssp585*", "Vapour pressure: OTHER at North", "ssp585"),
        ("02*ACCESS_CM2_obs*", r"Evaporation: ACCESS_CM2 at North", "obs"),
        ("03*OTHER*", "Calibration: OTHER at North", "obs, ssp585"),
        ("ensemble*", r"Ensemble of ACCESS_CM2, OTHER at 1 site", "ssp585"),
    ],
)
def test_it_opens_with_its_job_and_verdict_and_no_word_of_a_demo(original, pattern, title, scenarios):
    cells = archived(original, pattern).cells
    assert cells[0].source.startswith(f"# {title}")
    assert f"run {last_run(original / 'out')[0].name}, for {scenarios}." in cells[0].source
    verdict = cells[-1].outputs[-1].data
    assert verdict.get("text/markdown", verdict["text/plain"]).splitlines()[0] in cells[0].source
    assert not [cell for cell in cells if cell.cell_type == "markdown" and "synthetic" in cell.source]
    assert [cell.metadata.tags for cell in cells if cell.metadata.get("jupyter")] == [["parameters"]]


def test_its_page_shows_a_name_as_text_and_folds_the_parameters(original):
    page = notebook_page(archived(original), "title")
    heading = page.partition("<h1>")[2].partition("</h1>")[0]
    assert r"North *<code>$</code>a<code>$</code>* &lt;b&gt; <code>\</code>(x\) [c](d) (-31.75, 117.60)" in heading
    assert page.count('</summary><pre class="code">') == 2


def test_as_a_template_it_is_the_same_method_and_gets_one_new_heading(study):
    before = last_run(study / "out")[1]["templates"]
    assert "North" not in with_last_cell(study, archived(study).cells[-1].source)
    assert last_run(study / "out")[1]["templates"] == before
    assert sum("record of run" in cell.source for cell in archived(study).cells) == 1


def test_a_verdict_in_markdown_is_preferred(study):
    forms = {RESULT_MIME_TYPE: {"findings": [], "outputs": []}, "text/plain": "plain", "text/markdown": "**Ready**"}
    heading = with_last_cell(study, f"display({forms}, raw=True)")
    assert "\n\n**Ready**\n\n" in heading and "plain" not in heading


@pytest.mark.parametrize(("code", "cause"), [("raise KeyError('```')", "KeyError: '```'\n````"), ("1", "no verdict")])
def test_a_failed_one_opens_with_its_cause(study, code, cause):
    heading = with_last_cell(study, code, status=1)
    assert "**Failed.**" in heading and cause in heading


def test_a_template_of_the_first_release_does_not_look_like_the_demo(study):
    notebook = json.loads((FIRST_RELEASE / "templates" / CALIBRATION).read_bytes()) | {"nbformat_minor": 4}
    notebook["cells"] = [{key: cell[key] for key in cell.keys() - {"id"}} for cell in notebook["cells"]]
    (study / "own" / CALIBRATION).write_text(json.dumps(notebook))
    run(study, "models=ACCESS_CM2")
    heading, introduction, defaults, *_ = archived(study).cells
    assert "this run's own values" in heading.source and "synthetic" not in heading.source + introduction.source
    assert "SYNTHETIC_GCM" in defaults.source and defaults.metadata.jupyter.source_hidden


def test_synthetic_data_are_called_so(study):
    shutil.rmtree(study / "out")
    run(study, "models=[{name: SYNTHETIC_A, model: ACCESS_CM2}]", "scenarios=[]")
    assert "This run is a demo" in archived(study, "03*").cells[0].source
