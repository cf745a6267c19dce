"""The record of a run: manifest.json and summary.csv."""

import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core._version import __version__
from metcal_core.batch.plan.jobs import Plan, Task
from metcal_core.batch.run.execute import Outcome, Run
from metcal_core.io.disk import read_cache, record_text, sha256, write_atomic
from metcal_core.io.met import format_table
from metcal_core.records.index import index_page
from metcal_core.records.manifest import FORMAT_VERSION, INDEX, MANIFEST, SUMMARY, summary_rows
from metcal_core.stages import points
from metcal_core.stages.cache import library_versions
from metcal_core.stages.sources import archive as retrieval


@dataclass
class Results:
    """What has come back so far. `jobs` is by position in the plan; `stopped` says why a run ended early."""

    started: float
    jobs: dict[int, list[Outcome]] = field(default_factory=dict)
    extras: dict[str, list[Outcome]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    ensemble_note: str = ""
    stopped: str = ""

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = round(time.perf_counter() - start, 2)


def _utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def _portable(path: str | Path, run: Run) -> str:
    """Relative to the run's folder if it is within output_dir, so that the record survives a move."""
    inside = Path(path).is_relative_to(run.output_dir)
    return Path(os.path.relpath(path, run.folder) if inside else path).as_posix()


def _digests(outcomes: list[Outcome], key: str, run: Run) -> dict[str, str]:
    return {_portable(path, run): known for outcome in outcomes for path, known in outcome.get(key, {}).items()}


def _entry(outcomes: list[Outcome], run: Run) -> dict[str, Any]:
    """What a job and an extra notebook have in common."""
    statuses = {outcome["status"] for outcome in outcomes}
    status = next((status for status in ("failed", "done", "reused") if status in statuses), "not run")
    findings = {tuple(f.values()): f for outcome in outcomes for f in outcome.get("findings", [])}
    outputs = _digests(outcomes, "outputs", run)
    last = outcomes[-1] if outcomes else {}
    return {
        "status": status,
        "error": last.get("error"),
        "seconds": round(sum(outcome.get("seconds", 0) for outcome in outcomes), 2),
        "report": _portable(last["report"], run) if "report" in last else None,
        "notebooks": [
            {
                "path": _portable(o["notebook"], run),
                "scenario": o["scenario"],
                "status": o["status"],
                "seconds": o.get("seconds"),
            }
            for o in outcomes
            if "notebook" in o
        ],
        "result": last.get("result", {}),
        "checks": list(findings.values()),
        "inputs": {path: known for path, known in _digests(outcomes, "inputs", run).items() if path not in outputs},
        "outputs": outputs,
        "records": _digests(outcomes, "records", run),
    }


def _job_entry(plan: Plan, task: Task, outcomes: list[Outcome], run: Run) -> dict[str, Any]:
    job, entry, cells = task.job, _entry(outcomes, run), dict[str, Any]()
    if plan.holdings and entry["status"] != "not run":
        for scenario in task.sources:
            cells |= read_cache(points.record_path(job, scenario), points.FORMAT_VERSION).get("cells", {})
            cached = retrieval.cached_files(job, scenario) if entry["status"] != "failed" else {}
            entry["outputs"] |= {_portable(path, run): known for path, known in cached.items()}
        entry["inputs"] = {path: known for path, known in entry["inputs"].items() if path not in entry["outputs"]}
    for series in entry["result"].get("series", []):
        series["met"] = _portable(job.calibrated_path(series["label"]), run)
    site = {"site": job.site, "name": job.site_name, "lat": job.lat, "lon": job.lon}
    return {"model": job.model, **site, "cell": cells.get("tasmax"), "scenarios": list(task.sources), **entry}


def _netcdf_files(plan: Plan) -> list[dict[str, Any]]:
    paths = {path for held in plan.holdings.values() for files in held.selection.files.values() for path in files}
    found = [(path, path.stat()) for path in sorted(paths) if path.exists()]
    return [{"path": path.as_posix(), "bytes": s.st_size, "modified": _utc(s.st_mtime)} for path, s in found]


def write_record(plan: Plan, run: Run, results: Results) -> dict[str, Any]:
    jobs = [_job_entry(plan, task, results.jobs.get(position, []), run) for position, task in enumerate(plan.tasks)]
    manifest: dict[str, Any] = {
        "run": run.folder.name,
        "started": _utc(results.started),
        "seconds": results.seconds | {"total": round(time.time() - results.started, 2)},
        "stopped": results.stopped or None,
        "versions": {"metcal": __version__, "python": platform.python_version(), **library_versions()},
        "system": platform.platform(),
        "code_sha256": run.code,
        "parameters": plan.parameters.model_dump(mode="json"),
        "netcdf_files": _netcdf_files(plan),
        "jobs": jobs,
        "extras": [{"name": name, **_entry(outcomes, run)} for name, outcomes in results.extras.items()],
        "ensemble_note": results.ensemble_note or None,
    }
    summary = write_atomic(run.folder / SUMMARY, format_table(pd.DataFrame(summary_rows(manifest))))
    index = write_atomic(run.folder / INDEX, index_page(manifest))
    manifest["records"] = {SUMMARY: sha256(summary), INDEX: sha256(index)}
    write_atomic(run.folder / MANIFEST, record_text(manifest, FORMAT_VERSION))
    return manifest
