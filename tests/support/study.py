"""Small synthetic studies on disk, and running the command line on them."""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import yaml
from click.testing import CliRunner

from metcal_core import demo, fusion, read_met, write_met
from metcal_core.base.names import site_code
from metcal_core.batch.run import kernel
from metcal_core.cli.commands import main

ROOT = Path(__file__).parents[2]
RELEASES = FIRST_RELEASE, SECOND_RELEASE, THIRD_RELEASE = [ROOT / f"tests/formats/{number}" for number in (1, 2, 3)]
SITES = [(-31.75, 117.60), (-31.70, 117.55), (-31.80, 117.65)]
CODE = "neg31.75_117.60"


def qdc_path(archive, model, scenario, variable, year):
    """The folders and names of CSIRO's QDC-CMIP6."""
    spaced, hyphened = model.replace("_", " "), model.replace("_", "-")
    folder = archive / f"{spaced} {scenario if scenario == 'obs' else scenario.upper()}"
    if scenario == "obs":
        source = "BARRA" if variable in ("hurs", "rsds", "sfcWind") else spaced
        product = "BARRA-R2_historical_v1_AUS-05i" if source == "BARRA" else "AGCD_v1_AUS-05"
        return folder / f"{variable}_{source}_obs" / f"{variable}_day_{product}_{year}.nc"
    basis, grid = ("BARRA-R2", "AUS-05i") if variable in ("hurs", "rsds", "sfcWind") else ("AGCD", "AUS-05")
    name = (
        f"{variable}_day_{hyphened}_{scenario}_r4i1p1f1_{grid}_{year}_qdc-multiplicative-monthly-q100-linear_"
        f"{basis}-baseline-1985-2014_model-baseline-1985-2014.nc"
    )
    if variable == "tasmax":
        return folder / f"QDC-CMIP6__{name}"
    start = {"hurs": "hurs_BARRA", "rsds": f"rad_{spaced}"}.get(variable, f"{variable}_{spaced}")
    return folder / f"{start} {scenario.upper()}" / name


def write_archive(archive, model="ACCESS_CM2", scenarios=("obs", "ssp585"), years=4, seed=1):
    for scenario in scenarios:
        for variable, series in demo.synthetic_points(scenario, years=years, seed=seed).items():
            for year, part in series.groupby(series.index.year):
                path = qdc_path(archive, model, scenario, variable, year)
                demo.write_grid(path, variable, part, cells=3, hour={"pr": 9, "hurs": 0}.get(variable, 12))


def write_run(archive, scenario, member="r1i1p1f1", *, model="CESM2", seed=1, suffix="", version="v20190101"):
    """One model run in the folders of an ESGF tree. `suffix` follows each variable's name, as "Adjust" does."""
    points = demo.synthetic_points("obs" if scenario == "historical" else scenario, years=4, seed=seed)
    for variable, series in points.items():
        name = f"{variable}{suffix}_day_{model}_{scenario}_{member}_gn.nc"
        demo.write_grid(archive / model / scenario / member / version / name, variable, series, cells=3)


def make_cmip_study(folder, members=("r1i1p1f1",), scenarios=("ssp585",), **changes):
    """Raw CMIP6, with references for all of SITES. The study has the first two, North and West."""
    for seed, member in enumerate(members, 1):
        for scenario in ("historical", *scenarios):
            write_run(folder / "CMIP6", scenario, member, seed=seed)
    write_references(folder / "met", SITES)
    sites = [{"name": name, "lat": lat, "lon": lon} for name, (lat, lon) in zip(("North", "West"), SITES, strict=False)]
    usual = {"models": ["CESM2"], "baseline_scenario": "historical", "scenarios": list(scenarios), "sites": sites}
    return write_parameters(folder, **usual | changes)


def correct_reference(folder, code=CODE):
    """Raise the vapour pressure in a site's reference."""
    path = next((folder / "met").glob(f"*{code}.met"))
    weather = read_met(path)
    weather.data["vp"] = (weather.data["vp"] * 1.02).round(1)
    return write_met(weather, path)


def write_references(folder, sites, years=4):
    for site in sites:
        path = folder / f"SILO_1985-{1984 + years}_{site_code(*site)}.met"
        demo.write_reference(path, demo.synthetic_points("obs", years=years), *site)


def write_parameters(folder, **changes):
    parameters = {
        "models": ["ACCESS_CM2"],
        "scenarios": ["ssp585"],
        "sites": [{"lat": SITES[0][0], "lon": SITES[0][1]}],
        "baseline_start": "1985-01-01",
        "baseline_end": "1988-12-31",
        "cmip6_dir": "CMIP6",
        "input_dir": "met",
        "output_dir": "out",
        "plots": "none",
    }
    path = folder / "parameters.yaml"
    path.write_text(yaml.safe_dump({key: value for key, value in (parameters | changes).items() if value is not None}))
    return path


def make_study(folder, sites=1, **changes):
    write_archive(folder / "CMIP6")
    write_references(folder / "met", SITES[:sites])
    return write_parameters(folder, **{"sites": [{"lat": lat, "lon": lon} for lat, lon in SITES[:sites]]} | changes)


def released_study(folder):
    """The inputs of the study that the first release ran, with that run's records and none of its results."""
    make_study(folder)
    write_archive(folder / "CMIP6", "OTHER", ["ssp585"], seed=5)
    fusion.demo_sources(folder)
    return _laid_out(contents(FIRST_RELEASE / "study"), folder)


def finished_studies(release, folder):
    """Four studies as the second or a later release finished them: parameters (in out), downloaded, gridded, fused."""
    with zipfile.ZipFile(release / "study_files.zip") as packed:
        files = {name: packed.read(name) for name in packed.namelist()}
    return _laid_out(files | contents(release / "study"), folder)


def _laid_out(files, folder):
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content.replace(b"STUDY_FOLDER", folder.as_posix().encode()))
    return folder


def by_hand(path, folder, cell_timeout=120, **parameters):
    """Run All, with `folder` as the working folder. The result has the `notebook`, its `text` and any `cause`."""
    notebook, cause = kernel.execute(path, parameters, folder=folder, cell_timeout=cell_timeout)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("text") or output.get("data", {}).get("text/plain", "") for output in outputs]
    return SimpleNamespace(notebook=notebook, cause=cause, outputs=outputs, text="\n".join(shown))


def metcal(*arguments):
    """Run a command in this process. The result has `exit_code` and `output`."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def run(folder, *settings, status=0):
    """Run the study in a folder with one worker, and return what it printed."""
    options = [word for setting in settings for word in ("--set", setting)]
    result = metcal("run", folder / "parameters.yaml", "--workers", 1, *options)
    assert result.exit_code == status, result.output
    return result.output


def start_batch(*arguments):
    command = [sys.executable, ROOT / "run_batch.py", *map(str, arguments)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=os.name != "nt",
        # A shell's background job ignores Ctrl-C, and so would all that it starts.
        preexec_fn=None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def last_run(output_dir):
    run_dir = max((output_dir / "runs").iterdir())
    return run_dir, json.loads((run_dir / "manifest.json").read_text())


def contents(folder, pattern="*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def rows_of(path):
    return path.read_bytes().partition(b"year  day")[2]


def delivered(folder):
    """Every file of a study but those under explore/."""
    return {name: data for name, data in contents(folder).items() if "explore" not in name.parts}


def results(output_dir):
    """Every output but the run records and the bookkeeping."""
    records = ("runs", ".metcal", "index.html")
    return {name: data for name, data in contents(output_dir).items() if name.parts[0] not in records}


def broken_links(output_dir):
    """Those of the folder's index.html and of the run's that it leads to."""

    def links(page):
        addresses = re.findall(r'href="([^"#:]+)"', page.read_text(encoding="utf-8"))
        return [page.parent / unquote(address) for address in addresses]

    (index,) = links(output_dir / "index.html")
    return [path for path in links(index) if not path.is_file()]
