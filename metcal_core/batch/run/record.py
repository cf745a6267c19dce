"""The record of a run: its manifest, index, tables and methods."""

import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core._version import __version__
from metcal_core.batch.plan.jobs import Plan, Task
from metcal_core.batch.run.earlier import EarlierResult, templates_of
from metcal_core.batch.run.state import Outcome, Run
from metcal_core.io.disk import record_text, sha256, write_atomic
from metcal_core.io.met import format_table
from metcal_core.io.netcdf.grid import outline
from metcal_core.provenance.runs import FORMAT_VERSION, MANIFEST, describe_netcdf, library_versions, run_that_wrote, utc
from metcal_core.provenance.workspace import SET_ASIDE
from metcal_core.records import overview
from metcal_core.records.index import index_page
from metcal_core.records.manifest import INDEX, INDICATORS, METHODS, SUMMARY, summary_rows
from metcal_core.sources.cache import own_cache


@dataclass
class Results:
    """What has come back so far. `jobs` is by position in the plan; `stopped` says why a run ended early."""

    started: float
    jobs: dict[int, list[Outcome]] = field(default_factory=dict)
    extras: dict[str, list[Outcome]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    set_aside: dict[str, str] = field(default_factory=dict)
    earlier: list[EarlierResult] = field(default_factory=list)
    ensemble_note: str = ""
    stopped: str = ""

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = round(time.perf_counter() - start, 2)


def _portable(path: str | Path, run: Run) -> str:
    """Relative to the run's folder if it is within output_dir, so that the record survives a move."""
    inside = Path(path).is_relative_to(run.output_dir)
    return Path(os.path.relpath(path, run.folder) if inside else path).as_posix()


def _digests(outcomes: list[Outcome], key: str, run: Run) -> dict[str, str]:
    return {_portable(path, run): known for outcome in outcomes for path, known in getattr(outcome, key).items()}


def _entry(outcomes: list[Outcome], run: Run) -> dict[str, Any]:
    """What a job and an extra notebook have in common."""
    statuses = {outcome.status for outcome in outcomes}
    status = next((status for status in ("failed", "done", "reused") if status in statuses), "not run")
    findings = {tuple(f.values()): f for outcome in outcomes for f in outcome.findings}
    outputs = _digests(outcomes, "outputs", run)
    last = outcomes[-1] if outcomes else Outcome("", None, "failed")
    return {
        "status": status,
        "error": last.error,
        "seconds": round(sum(outcome.seconds or 0 for outcome in outcomes), 2),
        "report": _portable(last.report, run) if last.report else None,
        "notebooks": [
            {
                "path": _portable(o.notebook, run),
                "scenario": o.scenario,
                "status": o.status,
                "seconds": o.seconds,
            }
            for o in outcomes
            if o.notebook
        ],
        "result": last.result,
        "checks": list(findings.values()),
        "inputs": {path: known for path, known in _digests(outcomes, "inputs", run).items() if path not in outputs},
        "outputs": outputs,
        "records": _digests(outcomes, "records", run),
    }


def _job_entry(task: Task, outcomes: list[Outcome], run: Run) -> dict[str, Any]:
    job, entry, cells = task.job, _entry(outcomes, run), dict[str, Any]()
    if task.holdings and entry["status"] != "not run":
        for scenario in task.sources:
            points = own_cache(job, scenario)
            cells |= points.record.get("cells", {})
            cached = points.digests() if entry["status"] != "failed" else {}
            entry["outputs"] |= {_portable(path, run): known for path, known in cached.items()}
        entry["inputs"] = {path: known for path, known in entry["inputs"].items() if path not in entry["outputs"]}
    for series in entry["result"].get("series", []):
        series["met"] = _portable(job.calibrated_path(series["label"]), run)
    held = task.holdings.get(list(task.sources)[-1])
    if (cell := cells.get("tasmax")) and held and held.grid:
        cell = cell | {"outline": outline(held.grid, cell["lat"], cell["lon"])}
    site = {"site": job.site, "name": job.site_name, "lat": job.lat, "lon": job.lon}
    return {"model": job.model, **site, "cell": cell, "scenarios": list(task.sources), **entry}


def _netcdf_files(plan: Plan) -> list[dict[str, Any]]:
    paths = {path for held in plan.holdings.values() for path in held.files.paths}
    return [describe_netcdf(path) for path in sorted(paths) if path.exists()]


def _why_kept(path: Path, run: Run) -> str:
    """Why a file was set aside before this run replaced it."""
    if not (manifest := run_that_wrote(run.output_dir, sha256(path))):
        return "edited by hand, or made by another study or by no finished run"
    if "study" not in manifest:
        return "made by an earlier metcal, and kept so that you can compare them"
    return "made by an earlier run" if manifest["study"] == run.study else f"made by another study, {manifest['study']}"


def _other_files(run: Run, results: Results) -> dict[str, Any]:
    """What became of the results that this run did not make."""
    moved = sorted((run.folder / SET_ASIDE).glob("*"))
    return {
        "set_aside": {path.name: results.set_aside.get(path.name) or _why_kept(path, run) for path in moved},
        "earlier": {_portable(found.path, run): found.reason for found in results.earlier if found.reason},
        "still_current": {_portable(found.path, run): found.run for found in results.earlier if not found.reason},
    }


def write_record(plan: Plan, run: Run, results: Results) -> dict[str, Any]:
    jobs = [_job_entry(task, results.jobs.get(position, []), run) for position, task in enumerate(plan.tasks)]
    manifest: dict[str, Any] = {
        "run": run.folder.name,
        "started": utc(results.started),
        "seconds": results.seconds | {"total": round(time.time() - results.started, 2)},
        "stopped": results.stopped or None,
        "versions": {"metcal": __version__, "python": platform.python_version(), **library_versions()},
        "system": platform.platform(),
        "code_sha256": run.code,
        "templates": templates_of(plan),
        "study": run.study,
        "parameters": plan.parameters.model_dump(mode="json"),
        "boundary": plan.parameters.site_map.boundary if plan.parameters.site_map else [],
        "netcdf_files": _netcdf_files(plan),
        "jobs": jobs,
        "extras": [{"name": name, **_entry(outcomes, run)} for name, outcomes in results.extras.items()],
        "ensemble_note": results.ensemble_note or None,
        **_other_files(run, results),
    }
    texts = {SUMMARY: format_table(pd.DataFrame(summary_rows(manifest))), INDEX: index_page(manifest)}
    if methods := overview.run_methods(manifest):
        texts[INDICATORS] = format_table(pd.DataFrame(overview.indicator_rows(manifest)))
        texts[METHODS] = overview.methods_text(methods)
    manifest["records"] = {name: sha256(write_atomic(run.folder / name, text)) for name, text in texts.items()}
    write_atomic(run.folder / MANIFEST, record_text(manifest, FORMAT_VERSION))
    return manifest
