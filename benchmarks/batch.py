"""A batch against fresh kernels, and how its cost grows with the study: python benchmarks/batch.py [DIR] [PART]

PART is "sites", "speed" or "growth", and by default all three.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import papermill
import psutil
import yaml
from timing import best_seconds, compile_byte_code, row

from metcal_core import demo
from metcal_core.base.names import site_code

METCAL = [sys.executable, "-m", "metcal_core"]
SITES = [(round(demo.LAT + 0.05 * (n // 11 - 5), 2), round(demo.LON + 0.05 * (n % 11 - 5), 2)) for n in range(120)]
MODELS = [f"SYNTHETIC_{letter}" for letter in "ABCDE"]


def make_inputs(folder: Path) -> None:
    """Three scenarios of 30 years on 11 x 11 cells, and a reference for each site."""
    for scenario in demo.SCENARIOS:
        for variable, series in demo.synthetic_points(scenario).items():
            demo.write_grid(folder / f"CMIP6/{variable}_day_{demo.MODEL}_{scenario}.nc", variable, series, cells=11)
    observed = demo.synthetic_points("obs")
    for site in SITES:
        demo.write_reference(folder / f"met/SYNTHETIC_1985-2014_{site_code(*site)}.met", observed, *site)


def run_batch(folder: Path, count: int, plots: str = "all") -> tuple[float, float]:
    """The seconds taken by one worker, and the most MB that any one process held."""
    parameters = {"models": [demo.MODEL], "scenarios": ["ssp245", "ssp585"], "cmip6_dir": "CMIP6", "input_dir": "met"}
    parameters |= {"calibrate": "all", "plots": plots, "output_dir": f"out_{count}_{plots}"}
    parameters |= {"sites": [{"lat": lat, "lon": lon} for lat, lon in SITES[:count]]}
    (path := folder / f"sites_{count}.yaml").write_text(yaml.safe_dump(parameters))
    start, most = time.perf_counter(), 0
    batch = psutil.Popen([*METCAL, "run", path, "--workers", "1"], stdout=subprocess.DEVNULL)
    while batch.poll() is None:
        with suppress(psutil.Error):
            most = max(most, *(process.memory_info().rss for process in [batch, *batch.children(recursive=True)]))
        time.sleep(0.05)
    assert batch.returncode == 0
    return time.perf_counter() - start, most / 1e6


def fresh_kernels(count: int) -> None:
    cell = nbformat.v4.new_code_cell("import pandas, xarray, matplotlib.pyplot, seaborn")
    for _ in range(count):
        notebook = nbformat.v4.new_notebook(cells=[cell])
        papermill.execute_notebook(notebook, None, kernel_name="python3", language="python", progress_bar=False)


def sites(folder: Path) -> None:
    row("plots", "A study of one site, seconds", "Each further site, seconds", "Largest process, MB")
    for plots in ("all", "summary", "none"):
        (one, _), (seven, memory) = run_batch(folder, 1, plots), run_batch(folder, 7, plots)
        row(plots, one, (seven - one) / 6, memory)


def speed(folder: Path) -> None:
    fresh_kernels(1)  # so that the disk cache is warm for both sides
    row("Work", "Seconds", "Against", "Seconds", "Ratio", "Largest process, MB")
    row("metcal --help", best_seconds(lambda: subprocess.run([*METCAL, "--help"], capture_output=True, check=True)))
    first, memory = run_batch(folder, 12)
    notebooks = len(list(folder.glob("out_12_all/runs/*/notebooks/*.ipynb")))
    kernels = best_seconds(lambda: fresh_kernels(notebooks), 1)
    row("12 sites, all figures", first, f"{notebooks} fresh kernels", kernels, first / kernels, memory)
    again, memory = run_batch(folder, 12)
    row("the same again", again, "the first run", first, again / first, memory)
    many, memory = run_batch(folder, 120)
    row("120 sites", many, "12 sites", first, many / first, memory)


def add_models(folder: Path) -> None:
    """Each has its own future, and all share the baseline."""
    for seed, model in enumerate(MODELS, 2):
        for scenario in ("obs", "ssp585"):
            for variable, series in demo.synthetic_points(scenario, seed=1 if scenario == "obs" else seed).items():
                demo.write_grid(folder / f"CMIP6/{variable}_day_{model}_{scenario}.nc", variable, series, cells=11)


def ensemble_study(folder: Path, count: int, output_dir: str) -> Path:
    parameters = {"models": MODELS, "scenarios": ["ssp585"], "cmip6_dir": "CMIP6", "input_dir": "met", "plots": "none"}
    parameters |= {"output_dir": output_dir, "sites": [{"lat": lat, "lon": lon} for lat, lon in SITES[:count]]}
    (path := folder / f"{output_dir}.yaml").write_text(yaml.safe_dump(parameters))
    return path


def seconds_of(*arguments: object) -> float:
    start = time.perf_counter()
    subprocess.run([*METCAL, "run", *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def costs(folder: Path, jobs: int) -> dict[str, float]:
    count, output_dir = jobs // len(MODELS), f"jobs_{jobs}"
    shutil.rmtree(folder / output_dir, ignore_errors=True)
    study = ensemble_study(folder, count, output_dir)
    return {
        "a dry run before it": seconds_of(study, "--dry-run"),
        "the first run": seconds_of(study),
        "a dry run after it": min(seconds_of(study, "--dry-run") for _ in range(2)),
        "a rerun": min(seconds_of(study) for _ in range(2)),
        "adding one site": seconds_of(ensemble_study(folder, count + 1, output_dir)),
    }


def growth(folder: Path) -> None:
    add_models(folder)
    few, many = costs(folder, 50), costs(folder, 500)
    row("Work", "50 jobs, seconds", "500 jobs, seconds", "Ratio")
    for work, seconds in few.items():
        row(work, seconds, many[work], many[work] / seconds)


def main(folder: Path, parts: list[str]) -> None:
    compile_byte_code()
    make_inputs(folder)
    for part in (sites, speed, growth):
        if not parts or part.__name__ in parts:
            part(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch), sys.argv[2:])
