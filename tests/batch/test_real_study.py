"""Two farms, three models, two scenarios and two periods in one file: from NetCDF, and from a server."""

import json
import re
import zipfile

import pytest
from support.study import contents, last_run, metcal, run, write_parameters, write_references, write_run
from support.thredds import Thredds, nex_files

import metcal_core as mc

pytestmark = pytest.mark.slow

MODELS, SCENARIOS = ["ACCESS-CM2", "CESM2", "MIROC6"], ["ssp245", "ssp585"]
CELLS = {"neg31.75_117.60": (-31.75, 117.6), "neg31.75_117.65": (-31.75, 117.65)}
KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><name>Alpha</name><Polygon><outerBoundaryIs><LinearRing>
<coordinates>117.59,-31.74 117.64,-31.74 117.64,-31.76 117.59,-31.76 117.59,-31.74</coordinates>
</LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"""
RING = [[117.65, -31.74], [117.66, -31.74], [117.66, -31.76], [117.65, -31.76], [117.65, -31.74]]


def write_study(folder, **keys):
    (folder / "a.kml").write_text(KML)
    beta = {"type": "Feature", "properties": {"name": "Beta"}, "geometry": {"type": "Polygon", "coordinates": [RING]}}
    (folder / "b.geojson").write_text(json.dumps(beta))
    write_references(folder / "met", CELLS.values())
    study = {"models": MODELS, "scenarios": SCENARIOS, "baseline_scenario": "historical", "baseline_end": 1986}
    study |= {"sites": ["a.kml", "b.geojson"], "years": [[2035, 2035], [2037, 2038]], "calibrate": "all", "co2": True}
    write_parameters(folder, **study | keys)


def assert_cost_was_foreseen(dry_run, output_dir):
    files, gigabytes = re.search(r"will be about ([\d,]+) files and ([\d.]+) GB", dry_run).groups()
    made = [content for name, content in contents(output_dir).items() if name.parts[0] not in ("downloads", "ensemble")]
    assert int(files.replace(",", "")) == pytest.approx(len(made), rel=0.1)
    assert 1e9 * float(gigabytes) == pytest.approx(sum(map(len, made)), rel=0.3)


def assert_it_runs_resumes_verifies_and_bundles(folder):
    dry_run = metcal("run", folder, "--dry-run").output
    printed = metcal("run", folder, "--workers", 2).output
    output_dir = folder / "out"
    assert "3 models x 2 sites, for the baseline and 4 futures: 6 jobs" in printed and "6 of 6 jobs finished" in printed
    futures = [f"{scenario}_{years}" for scenario in SCENARIOS for years in ("2035-2035", "2037-2038")]
    names = {f"{m}_{s}_{c}_calibrated.met" for m in MODELS for s in ["historical", *futures] for c in CELLS}
    assert {path.name for path in output_dir.glob("*.met")} == names
    assert {path.name for path in output_dir.glob("ensemble/*.csv")} == {f"{name}_statistics.csv" for name in futures}
    assert_cost_was_foreseen(dry_run, output_dir)

    weather = contents(output_dir, "*_calibrated.met")
    (output_dir / min(names)).unlink()
    assert "5 unchanged and skipped" in run(folder) and contents(output_dir, "*_calibrated.met") == weather
    index = (last_run(output_dir)[0] / "index.html").read_text(encoding="utf-8")
    assert "<h2>Alpha (the mean of 2 sites)</h2>" in index and "<h2>Beta</h2>" in index
    assert index.count("<h3>ssp585, 2037-2038, against 1985-1986</h3>") == 2 and index.count("The driest is") == 2 * 4
    indicators = mc.load_indicators(folder)
    assert len(indicators.query("scenario == 'ssp245'")) == 3 * 2 * 3 and indicators["farm"].nunique() == 2
    assert set(mc.load_summary(folder)["farm"]) == set(indicators["farm"]) == {"Alpha", "Alpha; Beta"}
    assert mc.load_results(folder, by_period=True).sizes["scenario"] == 1 + 2 * 2

    assert metcal("verify", output_dir).exit_code == 0
    assert metcal("bundle", output_dir, "--to", folder / "study.zip").exit_code == 0
    assert metcal("verify", folder / "study.zip").exit_code == 0
    with zipfile.ZipFile(folder / "study.zip") as bundle:
        assert names < set(bundle.namelist()) and "<h2>Beta</h2>" in bundle.read("index.html").decode()
        assert not [name for name in bundle.namelist() if str(folder).encode() in bundle.read(name)]


def test_from_netcdf(tmp_path):
    for seed, model in enumerate(MODELS):
        for scenario in ("historical", *SCENARIOS):
            write_run(tmp_path / "CMIP6", scenario, model=model, seed=seed)
    write_study(tmp_path)
    assert_it_runs_resumes_verifies_and_bundles(tmp_path)


def test_from_a_server_which_is_asked_only_for_the_periods_years(tmp_path, monkeypatch):
    years = {"historical": range(1984, 1988)} | dict.fromkeys(SCENARIOS, range(2034, 2040))
    files = {path: file for model in MODELS for path, file in nex_files(model, years).items()}
    write_study(tmp_path, source="nex-gddp", cmip6_dir=None)
    with Thredds(files) as server:
        monkeypatch.setenv("METCAL_THREDDS_URL", f"{server.url}/thredds")
        assert_it_runs_resumes_verifies_and_bundles(tmp_path)
    asked = [int(name[-7:-3]) for name, _ in server.subsets]
    assert set(asked) == {1985, 1986, 2035, 2037, 2038} and len(asked) == 3 * 6 * (2 + 2 * 3)


def test_the_dry_run_foresees_the_figures_too(tmp_path):
    write_run(tmp_path / "CMIP6", "historical")
    write_run(tmp_path / "CMIP6", "ssp585")
    write_study(tmp_path, models=["CESM2"], scenarios=["ssp585"], sites=["b.geojson"], plots="all")
    dry_run = metcal("run", tmp_path, "--dry-run").output
    run(tmp_path)
    assert_cost_was_foreseen(dry_run, tmp_path / "out")
    sizes = [float(size) for size in re.findall(r"files and ([\d.]+) GB", dry_run)]
    assert sizes[0] > sizes[1] > sizes[2] and '"plots: summary"' in dry_run and '"plots: none"' in dry_run
