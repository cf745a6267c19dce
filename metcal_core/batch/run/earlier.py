"""The results in output_dir that this run has not made: which run did, and whether they still hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.batch.plan.jobs import Plan
from metcal_core.batch.run.state import Run
from metcal_core.errors import some
from metcal_core.io.disk import sha256
from metcal_core.names import file_stem, site_code
from metcal_core.provenance import runs, stamps
from metcal_core.settings import DEFAULTS, JobSettings, Role, keys_of, recorded_keys
from metcal_core.sources.cache import CachedPoints

RESULTS = ("*_calibrated.met", "*_calibrated.csv", "calibration_report_*.md", "ensemble/[!.]*")
UNRECORDED = "edited by hand, or made by no finished run"
_NOT_OF_THE_WEATHER = (*keys_of(Role.MANNER), "scenarios", "output_dir", "proxy_dir")


@dataclass(frozen=True)
class EarlierResult:
    """`reason` says why it is out of date, and is empty if it is not. `job` is its model and site."""

    path: Path
    reason: str
    run: str | None = None
    job: tuple[str, str] | None = None


def templates_of(plan: Plan) -> dict[str, str]:
    return {step.template.name: step.method for task in plan.tasks for step in task.steps}


class _Review:
    """`confirmed` has the digests of the files that this run has made or found unchanged."""

    def __init__(self, plan: Plan, run: Run, confirmed: Mapping[Path, str]) -> None:
        self.run, self.confirmed, self.templates = run, confirmed, templates_of(plan)
        self.parameters = plan.parameters.model_dump(mode="json")
        self.references = {task.job.site: task.reference.path for task in plan.tasks}
        self.sites = {site_code(site["lat"], site["lon"]): [site] for site in self.parameters["sites"]}
        self.scenarios = set(plan.parameters.all_scenarios)
        self.digest = cache(lambda path: confirmed.get(path) or (sha256(path) if path.is_file() else None))
        self.netcdf_changed = cache(self._netcdf_changed)

    def _other_settings(self, parameters: dict[str, Any], model: str, site: str) -> list[str]:
        then = DEFAULTS.values() | recorded_keys(parameters, model, site)
        # The study says nothing now of a model's or a site's own keys, if it has left that one out.
        sites = self.sites.get(site, parameters["sites"])
        lacking = {"models": self.parameters["models"] + parameters["models"], "sites": sites}
        now: dict[str, Any] = {"archive_model": None} | recorded_keys(self.parameters | lacking, model, site)
        shared, was_in = {then["baseline_scenario"], *then["scenarios"]} & self.scenarios, then["output_dir"]
        for given in (then, now):
            given["years"] = {name: years for name, years in (given["years"] or {}).items() if name in shared}

        def moved(key: str, old: Any, new: Any) -> bool:
            if key == "reference" and isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
                return all(one == other or moved(key, one, other) for one, other in zip(old, new, strict=True))
            is_path = isinstance(old, str) and isinstance(new, str) and Path(new).is_absolute()
            gone = key in keys_of(Role.FOLDER) and is_path and not Path(old).exists()
            return gone or (is_path and runs.relocate(old, was_in, self.run.output_dir) == Path(new))

        keys = [key for key in (*JobSettings.model_fields, "name") if key in now and key not in _NOT_OF_THE_WEATHER]
        return [key for key in keys if then.get(key) != now[key] and not moved(key, then.get(key), now[key])]

    def _netcdf_changed(self, then: stamps.Stamp, sample: str, was_in: str) -> bool:
        now = stamps.stamp(runs.relocate(then.path, was_in, Path(self.parameters["cmip6_dir"])))
        return now != then and not (stamps.could_be_same(then, now) and stamps.sample(now) == sample)

    def _changed_inputs(self, run_dir: Path, manifest: runs.Manifest, entry: dict[str, Any]) -> Iterator[Path]:
        inputs, archive = runs.digests(run_dir, manifest, "inputs", [entry]), manifest["parameters"]["cmip6_dir"]
        yield from (path for path, known in inputs.items() if self.digest(path) != known)
        if "model" not in entry:
            return
        if (reference := self.references.get(entry["site"])) and reference not in inputs:
            yield reference
        outputs = runs.digests(run_dir, manifest, "outputs", [entry])
        for scenario in entry["scenarios"] if archive or manifest["parameters"].get("source") else ():
            cached = CachedPoints(self.run.folders, file_stem(entry["model"], scenario, entry["site"]), scenario)
            for stamp, sample in stamps.recorded(cached.state) if archive else ():
                if self.netcdf_changed(stamp, sample, archive):
                    yield Path(stamp.path)
            if self.digest(cached.path()) not in (None, outputs.get(cached.path())):
                yield cached.path()

    def reason(self, run_dir: Path, manifest: runs.Manifest, entry: dict[str, Any]) -> str:
        if "model" in entry and (keys := self._other_settings(manifest["parameters"], entry["model"], entry["site"])):
            return f"made by an earlier run with other settings ({some(keys)})"
        if changed := [path.name for path in self._changed_inputs(run_dir, manifest, entry)]:
            return f"made by an earlier run with other settings or inputs (changed since: {some(changed, 2)})"
        edited = any(self.templates.get(name, known) != known for name, known in manifest.get("templates", {}).items())
        if "model" in entry and (edited or manifest["code_sha256"] != self.run.code):
            return (
                f"made by an earlier run with other {'notebooks' if edited else 'versions of metcal or its libraries'}"
            )
        return ""


def earlier_results(plan: Plan, run: Run, confirmed: Mapping[Path, str]) -> list[EarlierResult]:
    on_disk = {path for pattern in RESULTS for path in run.output_dir.glob(pattern) if path.is_file()}
    pending, found, review = on_disk - confirmed.keys(), list[EarlierResult](), _Review(plan, run, confirmed)
    for run_dir, manifest in runs.history(run.output_dir) if pending else ():
        for entry in runs.entries(manifest):
            outputs = runs.digests(run_dir, manifest, "outputs", [entry])
            if own := {path for path in pending & outputs.keys() if review.digest(path) == outputs[path]}:
                reason, job = review.reason(run_dir, manifest, entry), None
                if "model" in entry:
                    job = entry["model"], entry["site"]
                elif not reason and any(
                    r.reason for r in found if r.path in runs.digests(run_dir, manifest, "inputs", [entry])
                ):
                    reason = "made by an earlier run with other settings, like the files that it compares"
                found += [EarlierResult(path, reason, run_dir.name, job) for path in own]
                pending -= own
        if not pending:
            break
    return sorted(found + [EarlierResult(path, UNRECORDED) for path in pending], key=lambda result: result.path)
