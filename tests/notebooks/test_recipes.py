"""Each recipe of the manual, done as it is written but on a few years, against a server on loopback."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
import yaml
from support import forms
from support.services import replies
from support.study import ROOT, metcal
from support.thredds import nex_files, subset

import metcal_core as mc
from metcal_core import demo

pytestmark = pytest.mark.slow

TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
SECTIONS = (ROOT / "docs/how-to.md").read_text(encoding="utf-8").split("\n## ")[1:]
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS}
YEARS = {"historical": range(1991, 1994), "ssp245": [2035, 2036, 2070, 2071], "ssp585": [2035, 2036, 2070, 2071]}
FEWER_YEARS = {"2064": "2036", "2099": "2071", "2014": "1993"}


def blocks(text, language):
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def set_keys(text, without=()):
    for year, earlier in FEWER_YEARS.items():
        text = text.replace(year, earlier)
    path = Path("farm/parameters.yaml")
    keys = yaml.safe_load(path.read_text()) | (yaml.safe_load(blocks(text, "yaml")) or {})
    path.write_text(yaml.safe_dump({key: value for key, value in keys.items() if key not in without}))


def give(commands):
    for line in commands:
        result = metcal(*shlex.split(line)[1:])
        assert result.exit_code == 0, result.output
    return result.output


def follow(title, without=()):
    set_keys(RECIPES[title], without)
    return give(blocks(RECIPES[title], "sh").splitlines())


@pytest.fixture(autouse=True)
def farm(thredds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("farm").mkdir()
    Path("farm/farm.kml").write_text(blocks(TUTORIAL, "xml").replace("117.66", "117.61"))
    Path("farm/parameters.yaml").write_text("{baseline_start: 1991, baseline_end: 1993, plots: none}")
    set_keys(TUTORIAL)
    thredds.files = {}
    for model in yaml.safe_load(blocks(RECIPES["Choose models"], "yaml"))["models"]:
        thredds.files |= nex_files(model, YEARS)


def test_add_models_periods_and_farms():
    follow("Add models, periods and farms")
    assert len(list(Path("farm/calibrated").glob("*.met"))) == 3 * 2 * (1 + 2 * 2)


def test_choose_models():
    follow("Choose models")
    assert "The driest is" in next(Path("farm/survey").glob("runs/*/index.html")).read_text("utf-8")


def test_use_my_own_netcdf_files(thredds):
    box = {"south": -32, "north": -31.5, "west": 117.3, "east": 117.9, "accept": "netcdf4"}
    Path("farm/CMIP6").mkdir()
    for path, file in nex_files("ACCESS-CM2", YEARS).items():
        Path("farm/CMIP6", Path(path).name).write_bytes(subset(file, box))
    assert "1 of 1 job finished" in follow("Use my own NetCDF files", without=["source"]) and not thredds.subsets


def test_use_projections_that_are_already_met_or_csv_files():
    title = "Use projections that are already .met or CSV files"
    Path("farm/projections").mkdir()
    for name, kind in zip(blocks(RECIPES[title], "text").split(), ("obs", "ssp585"), strict=True):
        data = forms.days(kind, years=10)[["radn", "maxt", "mint", "rain"]]
        Path(name).write_text(forms.met(data))
    assert "1 of 1 job finished" in follow(title, without=["source"])
    future = mc.read_met(next(Path("farm/calibrated").glob("*ssp245*.met")))
    assert {"vp", "evap"} < set(future.data) and sorted(set(future.data.index.year)) == [2035, 2036]


def save_station(variables):
    *place, headings, _ = blocks(RECIPES["Use my own observations"], "csv").splitlines(True)
    named = [heading for heading in headings.strip().split(",") if heading.split()[0] in variables]
    record = mc.read_met(demo.write_reference(Path("own.met"), demo.synthetic_points("obs"), -31.75, 117.6)).data
    rows = record.loc["1991":, variables].to_csv(header=named, lineterminator="\n")
    Path("farm/station.csv").write_text("".join(place) + rows)


def test_use_my_own_observations():
    save_station(["radn", "maxt", "mint", "rain", "evap", "vp"])
    follow("Use my own observations")
    assert "station.csv" in next(Path("farm/calibrated").glob("*.met")).read_text()


def test_use_my_own_observations_with_silos_for_the_rest():
    recipe = RECIPES["Use my own observations"]
    give(["metcal run farm"])
    save_station(["maxt", "mint", "rain"])
    exec(blocks(recipe, "python"), {})
    (both,) = re.findall(r"`(reference: \[station.*?)`", recipe)
    set_keys(recipe)
    set_keys(f"```yaml\n{both}```")
    assert "The reference has no" not in give(blocks(recipe, "sh").splitlines())
    assert "station.csv + silo.csv" in next(Path("farm/calibrated").glob("*.met")).read_text()


def test_work_outside_australia(server, real, monkeypatch):
    """The two services give their real weather for Piracicaba."""
    names = ("nasa_power", "open_meteo")
    sources = {name: mc.read_weather(real / "brazil" / name / "Piracicaba_SP.csv").data for name in names}
    server.replies = [replies(sources, -22.725, -47.648)]
    monkeypatch.setenv("METCAL_POWER_URL", server.url)
    monkeypatch.setenv("METCAL_OPEN_METEO_URL", server.url)
    recipe = RECIPES["Work outside Australia"]
    set_keys(recipe)
    dry_run, run = blocks(recipe, "sh").splitlines()
    plan = give([dry_run])
    assert "1 reference" in plan and ", -47.95 to" in plan
    output = give([run])
    assert "The reference is fused" in output and "calibrate:" not in output
    reference, baseline = (
        mc.read_met(next(Path("farm/calibrated").glob(pattern))).data[["vp", "evap"]].mean()
        for pattern in ("reference/FUSION*.met", "*historical*.met")
    )
    assert baseline.to_dict() == pytest.approx(reference.to_dict(), rel=0.01)


def test_change_a_formula():
    recipe = RECIPES["Change a formula"]
    init, run = blocks(recipe, "sh").splitlines()
    give([init])
    notebook = nbformat.read(path := Path("farm/notebooks/01_vapour_pressure.ipynb"), 4)
    for cell in notebook.cells:
        cell.source = re.sub(r"(?m)^vp = .*\n", blocks(recipe, "python"), cell.source)
    nbformat.write(notebook, path)
    set_keys(recipe)
    give([run])
    raw = mc.read_met(next(Path("farm/own_formula/proxies").glob("*historical*.met"))).data
    assert (raw["vp"] - mc.vapour_pressure(raw["mint"], raw["mint"], 100)).abs().max() < 0.2


def test_run_many_files_in_apsim_and_share_a_study(capsys):
    give(["metcal run farm"])
    exec(blocks(RECIPES["Run many files in APSIM"], "python"), {})
    paths = capsys.readouterr().out.strip().partition("[Weather].FileName = ")[2].split(", ")
    assert len(paths) == 2 and all(Path(path).is_file() for path in paths)
    follow("Share a study")
    assert metcal("verify", "farm.zip").exit_code == 0
