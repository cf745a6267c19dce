"""A notebook's first cell is short, takes any key, and the notebook then shows what it did."""

import nbformat
import pytest
from support.study import ROOT, by_hand, last_run, make_cmip_study, metcal, run, write_parameters

import metcal_core as mc
from metcal_core.base.methods import TRAITS
from metcal_core.report.equations import equations


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/**/*.ipynb")), ids=lambda path: path.stem)
def test_it_has_at_most_a_dozen_lines(path):
    first = next(cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code")
    assert len(first.source.splitlines()) <= 12


def opened(folder, *cells):
    """A job, as a kernel gives it that has run these cells and then the one that opens it."""
    variables = {"In": ["", *cells, "job = mc.open_job(globals())"], "output_dir": str(folder)}
    for code in cells:
        exec(code.replace("mc.open_job(globals())", "None"), variables)
    return mc.open_job(variables)


def test_a_key_whose_line_was_deleted_no_longer_counts(tmp_path, capsys):
    tried = ["study = None\nsite = None\nheat_from = 35", "job = mc.open_job(globals())"]
    assert opened(tmp_path, *tried).settings.heat_from == 35
    assert opened(tmp_path, *tried, "study = None\nsite = None").settings.heat_from == 30
    assert "no longer sets heat_from" in capsys.readouterr().out
    injected = [tried[0], "# Parameters\nstudy = None\nsite = None"]
    assert opened(tmp_path, *injected, tried[1], *injected).settings.heat_from == 35


FIRST, OPEN = "study = None\nsite = None", "job = mc.open_job(globals())"


@pytest.mark.parametrize(
    "cells",
    [
        ["heat_from = 35", FIRST, OPEN, "heat_from = 35", FIRST],
        [f"{FIRST}\nheat_from = 35", OPEN, "heat_from = 35", FIRST],
        [f"{FIRST}\nheat_from = 35", OPEN, "study = None"],
        [f"{FIRST}\nheat_from = 35", OPEN, f"{FIRST}\n{OPEN}"],
    ],
    ids=["a cell above", "a line moved up", "another study", "a cell with its own job"],
)
def test_a_key_that_another_cell_still_sets_counts(tmp_path, cells):
    assert opened(tmp_path, *cells).settings.heat_from == 35


def test_a_key_that_is_passed_by_name_counts(tmp_path):
    history = [f"{FIRST}\nheat_from = 35", OPEN, FIRST, 'mc.open_job(globals() | {"heat_from": 33})']
    assert mc.open_job({"In": history, "output_dir": str(tmp_path), "heat_from": 33}).settings.heat_from == 33


def test_the_ensembles_first_cell_names_a_near_miss_too(tmp_path, capsys):
    history = ["study = None\nddof = 1\nbaseline_strat = 1995", "mc.open_ensemble(globals())"]
    with pytest.raises(mc.MetcalError):
        mc.open_ensemble({"In": history, "output_dir": str(tmp_path), "ddof": 1, "baseline_strat": 1995})
    assert capsys.readouterr().out.splitlines() == [
        'WARNING: "baseline_strat" is not a key, so it has no effect. Did you mean "baseline_start"?'
    ]


@pytest.mark.parametrize(("name", "meant"), [("calibrat", "calibrate"), ("Years", "years"), ("latitude", "lat")])
def test_a_near_miss_of_a_key_is_named_and_a_users_own_variable_is_not(tmp_path, name, meant):
    (warning,) = opened(tmp_path, f"study = None\n{name} = 1\nmy_colour = 2").findings.at("warning")
    assert f'"{name}" is not a key' in warning.message and f'"{meant}"' in warning.message


def test_every_method_has_its_equation():
    for method in TRAITS:
        assert equations({"vp": mc.Fit("vp", method, (), ("", ""))}).text.count("$$") == 2


@pytest.mark.slow
def test_a_key_that_the_cell_does_not_list_works_through_papermill(tmp_path):
    done = by_hand(ROOT / "notebooks/03_calibration.ipynb", tmp_path, heat_from=37, plots="none", scenarois=["a"])
    assert '"scenarois" is not a key' in done.text
    make_cmip_study(tmp_path)
    done = by_hand(ROOT / "notebooks/03_calibration.ipynb", tmp_path, study="parameters.yaml", heat_from=37)
    assert not done.cause and "37 °C" in next(tmp_path.glob("out/explore/*.md")).read_text("utf-8")


@pytest.mark.slow
def test_a_batchs_notebooks_show_the_observations_and_the_equations_that_ran(tmp_path):
    make_cmip_study(tmp_path, calibrate="all", plots="summary", sites=[{"lat": -31.75, "lon": 117.6}])
    assert "unknown parameter" not in run(tmp_path)
    run_dir = last_run(tmp_path / "out")[0]
    for page in run_dir.glob("pages/0[12]*"):
        text = page.read_text("utf-8")
        assert text.count("<img") == ("ssp" not in page.name) and ("<th>month</th>" in text) == ("ssp" in page.name)
        assert "<pre>There is no observed" not in text and "<pre>The reference" not in text
    page = next(run_dir.glob("pages/03*")).read_text("utf-8")
    assert "<code>wet_day_delta</code>, for <code>rain</code>" in page and "<code>mean_variance</code>, for" not in page


def test_the_observations_beside_a_proxy_are_the_baselines_without_codes(job):
    (path,) = job.settings.input_dir.glob(f"*{job.site}.met")
    weather = mc.read_met(path)
    weather.data.loc["1987-03-01":"1987-03-05", "vp"] = 888.8
    weather.data.to_csv(path.with_name("station.csv"))
    job.settings = job.settings.changed(reference=path.with_name("station.csv"))
    expected = weather.data.loc["1986":, "vp"]
    assert mc.load_observed(job, "vp").to_dict() == expected[expected < 888].to_dict()


def test_an_email_address_among_the_keys_is_sent_to_its_variable(tmp_path):
    output = metcal("run", write_parameters(tmp_path, silo_email="me@example.org")).output
    assert "SILO_EMAIL" in output and "The keys are" not in output and "me@" not in output


def test_raw_cmip6_with_the_default_baseline_is_told_which_key_to_set(tmp_path):
    make_cmip_study(tmp_path)
    output = metcal("run", tmp_path, "--dry-run", "--set", "baseline_scenario=obs").output
    assert '"baseline_scenario: historical"' in output
