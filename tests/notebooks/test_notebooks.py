import ast
import base64
import json
import subprocess
import sys

import nbformat
import psutil
import pytest
import xarray as xr
from support.apsim import read_strictly
from support.study import CODE, FIRST_RELEASE, ROOT, by_hand, last_run, make_cmip_study, metcal

import metcal_core as mc
from metcal_core.batch.run import kernel

TEMPLATES = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/extras/*.ipynb")])
every_template = pytest.mark.parametrize("template", TEMPLATES, ids=lambda path: path.stem)


def execute(template, folder, cell_timeout=120, **parameters):
    return kernel.execute(template, parameters, folder=folder, cell_timeout=cell_timeout)


def run_code(folder, code, **options):
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), folder / "{a}.ipynb")
    notebook, cause = execute(folder / "{a}.ipynb", folder, **options)
    return cause or "".join(output.get("text", "") for output in notebook.cells[0].outputs)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    yield tmp_path_factory.mktemp("by hand")
    kernel.stop_kernels()


@every_template
def test_a_template_is_clean(template):
    cells = [cell for cell in nbformat.read(template, 4).cells if cell.cell_type == "code"]
    assert cells[0].metadata.tags == ["parameters"] and not any(cell.outputs or cell.execution_count for cell in cells)
    nodes = [node for cell in cells for node in ast.walk(ast.parse(cell.source))]
    assert not any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in nodes)


@pytest.mark.slow
@every_template
def test_run_all_works_with_nothing_changed(template, folder):
    notebook, cause = execute(template, folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not cause and any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr" and "font cache" not in output.text]


@pytest.mark.slow
def test_a_stage_without_its_inputs_names_the_notebook_that_makes_them(folder):
    execute(TEMPLATES[0], folder)
    setting = {"cmip6_dir": "demo/CMIP6", "input_dir": "demo/met", "output_dir": "elsewhere", "scenarios": []}
    assert "Run 01_vapour_pressure.ipynb and 02_evaporation.ipynb" in execute(TEMPLATES[2], folder, **setting)[1]
    del setting["scenarios"]
    execute(TEMPLATES[0], folder, **setting)
    assert 'Run 02_evaporation.ipynb with scenario = "obs"' in execute(TEMPLATES[2], folder, scenarios=[], **setting)[1]


def test_scenarios_with_different_et0_methods_are_refused(tmp_path):
    assert not execute(TEMPLATES[1], tmp_path, et0_method="fao56", elevation=250)[1]
    assert "with one method for every scenario" in execute(TEMPLATES[2], tmp_path)[1]


def test_nothing_leaks_from_one_notebook_to_the_next(folder):
    imports = "import builtins, os, sys, warnings, matplotlib.pyplot as plt, numpy as np, pandas as pd\n"
    look = imports + (
        "print(os.getpid(), 'secret' in globals(), hasattr(builtins, 'secret'), len(In), "
        "plt.get_fignums(), os.getcwd(),"
        "plt.rcParams['lines.linewidth'], plt.rcParams['axes.facecolor'], pd.get_option('display.precision'),"
        "np.geterr(), np.get_printoptions()['precision'], os.environ.get('SECRET'), sys.path, warnings.filters[0])"
    )
    spoil = imports + (
        "secret = builtins.secret = os.environ['SECRET'] = 'x'; plt.style.use('ggplot'); plt.rc('lines', linewidth=9);"
        "plt.figure(); pd.set_option('display.precision', 1); np.seterr(all='raise'); np.set_printoptions(precision=1);"
        "os.chdir('..'); sys.path.append('x'); warnings.simplefilter('error'); print('spoilt')"
    )
    clean = run_code(folder, look)
    assert run_code(folder, spoil) == "spoilt\n" and " False False 2 [] " in clean
    assert run_code(folder, look) == clean


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "words"), [("import os; os._exit(1)", "kernel died"), ("while True: pass", "no answer in 3 s")]
)
def test_a_dead_or_hung_kernel_fails_its_own_notebook_alone(folder, code, words):
    first = int(run_code(folder, "import os; print(os.getpid())"))
    assert words in run_code(folder, code, cell_timeout=3)
    assert run_code(folder, "print(6 * 7)") == "42\n" and not psutil.pid_exists(first)


@pytest.fixture(scope="module")
def demo_output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a {demo}, é")
    assert metcal("demo", folder).exit_code == 0
    return folder / "output"


@pytest.mark.slow
def test_the_demo_goes_from_netcdf_to_a_verdict_and_writes_every_file(demo_output):
    assert list(demo_output.parent.rglob("*.nc")) and set(mc.load_summary(demo_output)["verdict"]) == {"ready"}
    endings = ["baseline_monthly_stats_{}.csv", "fit_{}.json", "scenario_separation_{}.png"]
    endings += [
        f"baseline_{kind}_{{}}.png" for kind in ("monthly_mean", "monthly_std", "daily_overlay", "distribution")
    ]
    endings += [
        f"{s}_{kind}_raw_vs_corrected_{{}}.png" for s in ("ssp245", "ssp585") for kind in ("trend", "rolling_std")
    ]
    found = {path.name for path in (demo_output / "diagnostics/SYNTHETIC_GCM" / CODE).iterdir()}
    assert found >= {f"SYNTHETIC_GCM_{CODE}_{ending.format(name)}" for ending in endings for name in ("vp", "evap")}
    files = list(demo_output.rglob("*.met"))
    assert len(files) == 18 and all(len(read_strictly(path)[1]) in (10957, 10958) for path in files)
    notebooks = list(demo_output.glob("runs/*/notebooks/*.ipynb"))
    assert len(notebooks) == 22
    for path in notebooks:
        nbformat.validate(json.loads(path.read_bytes()))
        assert path.stat().st_size < (300_000 if path.name.startswith(("01", "02")) else 1_500_000)


@pytest.mark.slow
def test_the_demos_models_have_their_own_days_and_biases_and_disagree_about_rain(demo_output):
    results = mc.load_results(demo_output, raw=True, reference=True).isel(site=0)
    past = results.sel(scenario="obs", time=slice("1986", "2014"))
    assert (abs((past["maxt_raw"] - past["maxt_reference"]).mean("time")) > 1).all()
    assert (abs((past["maxt"] - past["maxt_reference"]).mean("time")) < 0.1).all()
    assert (xr.corr(past["rain_raw"], past["rain_reference"], "time") < 0.1).all()
    rain = mc.load_changes(demo_output).query("indicator == 'season_rain'")
    assert (rain["falling"] > 0).all() and (rain["rising"] > 0).all()
    index = next(demo_output.glob("runs/*/index.html")).read_text("utf-8")
    shown = next(demo_output.glob("diagnostics/SYNTHETIC_GCM/*/*_baseline_monthly_mean_rain.png")).read_bytes()
    assert base64.b64encode(shown).decode() in index


@pytest.mark.slow
def test_an_archived_notebook_run_by_itself_writes_the_same_bytes(demo_output, tmp_path):
    written = {path: path.read_bytes() for path in demo_output.glob("SYNTHETIC_GCM*.met")}
    for path in written:
        path.unlink()
    (tmp_path / "copy.ipynb").write_bytes(next(last_run(demo_output)[0].glob("notebooks/03*GCM*")).read_bytes())
    subprocess.run([sys.executable, "-m", "papermill", "copy.ipynb", "again.ipynb"], cwd=tmp_path, check=True)
    assert len(written) == 3 and {path: path.read_bytes() for path in written} == written


@pytest.mark.slow
@pytest.mark.parametrize("folder_of_templates", [ROOT / "notebooks", FIRST_RELEASE / "templates"], ids=["now", "0.1"])
def test_a_job_that_a_user_makes_for_another_site_takes_none_of_the_notebooks_settings(tmp_path, folder_of_templates):
    make_cmip_study(tmp_path)
    notebook = nbformat.read(folder_of_templates / "01_vapour_pressure.ipynb", 4)
    other = "mc.Job(model, -31.8, 117.65, cmip6_dir=cmip6_dir, output_dir=output_dir).settings"
    code = f"print('own', job.settings.member)\nother = {other}\nprint('other', other.member, other.elevation)"
    notebook.cells.append(nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, tmp_path / "01.ipynb")
    folders = {"cmip6_dir": str(tmp_path / "CMIP6"), "output_dir": str(tmp_path / "out")}
    site = {"model": "CESM2", "scenario": "ssp585", "lat": -31.75, "lon": 117.6}
    done = by_hand(tmp_path / "01.ipynb", tmp_path, member="r1i1p1f1", elevation=900, **site, **folders)
    assert not done.cause and "own r1i1p1f1\nother None None" in done.text


def test_the_table_of_methods_in_notebook_03_is_true():
    cells = nbformat.read(ROOT / "notebooks/03_calibration.ipynb", 4).cells
    table = next(cell.source for cell in cells if "| By default |" in cell.source).split("\n\n")[2]
    stated = {}
    for row in table.replace("`", "").splitlines()[2:]:
        names, *methods = (text.strip() for text in row.strip("|").split("|"))
        stated |= dict.fromkeys(names.split(", "), methods)
    choices = [mc.choose_methods(choice) for choice in ({}, "all", "delta_change")]
    assert stated == {name: [chosen.get(name, "none") for chosen in choices] for name in choices[1]}
