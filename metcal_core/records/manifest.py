"""Reading a run's manifest: its rows, its verdict, and whether its files are still as it left them."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metcal_core.checklist import Check
from metcal_core.errors import MetcalError, plural
from metcal_core.evidence.causes import Fitness, fitness, is_judged
from metcal_core.findings import Finding
from metcal_core.io.disk import read_record, sha256
from metcal_core.names import site_label
from metcal_core.provenance.runs import FORMAT_VERSION, MANIFEST, Manifest, entries, located, normal, run_folders

SUMMARY, INDEX, EARLIER_NOTE = "summary.csv", "index.html", "EARLIER_RESULTS.txt"
INDICATORS, METHODS = "indicators.csv", "methods.txt"
_NOT_JUDGED = Finding.of(
    Check.NOT_JUDGED, "The files were not tested for bias, as in runs of the first release. Run the study again."
)


def find_run(folder: str | Path) -> Path:
    """A run's folder. An output folder stands for its latest run."""
    folder = normal(folder)
    if (folder / MANIFEST).is_file():
        return folder
    if runs := run_folders(folder):
        return runs[0]
    raise MetcalError(f'"{folder}" has no {MANIFEST}. Name a run\'s folder, such as calibrated/runs/<run id>.')


def read_manifest(run_dir: Path) -> Manifest:
    manifest = read_record(run_dir / MANIFEST, FORMAT_VERSION)
    try:
        recorded_files(manifest)
        summary_rows(manifest)
    except (LookupError, TypeError, AttributeError):
        raise MetcalError(f'"{run_dir / MANIFEST}" is damaged, or is not a metcal manifest.') from None
    return manifest


def by_reason(files: Mapping[str, str]) -> dict[str, list[str]]:
    """The names of the files that were set aside, or are from earlier runs, grouped by why. The .met files lead."""
    groups: dict[str, list[str]] = {}
    for name in sorted(files, key=lambda name: not name.endswith("_calibrated.met")):
        groups.setdefault(files[name], []).append(name.removeprefix("../../"))
    return groups


def title_of(entry: dict[str, Any]) -> str:
    if "model" not in entry:
        return entry["name"]
    place = site_label(entry["lat"], entry["lon"])
    return f"{entry['model']} at {entry['name']} ({place})" if entry["name"] else f"{entry['model']} at {place}"


def warnings_of(entry: dict[str, Any], series: str | None = None) -> list[Finding]:
    """An entry's warnings; with `series`, without those that concern only its other series."""
    found = [Finding.from_record(check) for check in entry["checks"] if check["level"] == "warning"]
    if series is None:
        return found
    known = entry["result"].get("series", [])
    own = {name for item in known if item["label"] == series for name in (item["label"], item["scenario"])}
    others = {name for item in known for name in (item["label"], item["scenario"])} - own
    return [c for c in found if not any(map(c.is_about, others))]


def finished(entry: dict[str, Any]) -> bool:
    return entry["status"] in ("done", "reused")


def concerns_of(entry: dict[str, Any]) -> list[Finding]:
    """What an entry's verdict rests on. A failed one has no files, so its error is all that matters."""
    unjudged = "model" in entry and not is_judged(map(Finding.from_record, entry["checks"]))
    return warnings_of(entry) + [_NOT_JUDGED] * unjudged if finished(entry) else []


def series_of(job: dict[str, Any]) -> list[dict[str, Any]]:
    """A job's scenarios, or their time slices."""
    return job["result"].get("series") or [{"scenario": name, "label": name} for name in job["scenarios"]]


def summary_rows(manifest: Manifest) -> list[dict[str, Any]]:
    """One row for each model, scenario and site."""
    rows = []
    for job in manifest["jobs"]:
        for series in series_of(job):
            row = {"model": job["model"], "scenario": series["scenario"], "years": series.get("years")}
            row |= {key: job[key] for key in ("site", "name", "lat", "lon", "status", "error")}
            row |= {
                "warnings": len(warnings_of(job, series["label"])),
                "met": series.get("met"),
                "report": job["report"],
            }
            for name in manifest["parameters"]["calibrate"]:
                distances = job["result"].get("unseen_years", {}).get(name, {})
                row |= {f"{name}_distance_{key}": distances.get(key) for key in ("raw", "calibrated", "noise")}
            for name, change in series.get("change", {}).items():
                column = f"{name}_change{'_percent' if change['unit'] == '%' else ''}"
                row |= {f"{column}_{key}": change[key] for key in ("raw", "calibrated")}
            verdict = fitness(concerns_of(job)).value.lower() if finished(job) else None
            rows.append(row | {"verdict": verdict})
    return rows


def run_fitness(manifest: Manifest) -> Fitness:
    worst = fitness(check for entry in entries(manifest) for check in concerns_of(entry))
    return Fitness.CARE if worst is Fitness.READY and manifest.get("earlier") else worst


def verdict(manifest: Manifest) -> tuple[str, str]:
    """The level ("error", "warning" or "ok"), which only a failure makes an error, and a sentence or two."""
    jobs, worst = manifest["jobs"], run_fitness(manifest)
    each = Counter(fitness(concerns_of(job)) for job in jobs if finished(job))
    counts = f"{each.total()} of {plural(len(jobs), 'job')} finished"
    if len(each) > 1:
        counts += ": " + ", ".join(f"{each[kind]} {kind.value.lower()}" for kind in Fitness if kind in each)
    of_those = f" Verdict on those: {worst.value}." * bool(each)
    if manifest["stopped"]:
        stopped = manifest["stopped"].rstrip(".")
        return "error", f"Stopped early: {stopped}. {counts}.{of_those} The same command carries on."
    failed_jobs, failed_extras = (sum(e["status"] == "failed" for e in manifest[key]) for key in ("jobs", "extras"))
    # A failed fusion is already counted in the jobs that needed it.
    if failures := failed_jobs or failed_extras:
        return "error", f"{failures} failed. {counts}.{of_those}"
    text = f"Verdict: {worst.value}. {counts}."
    if earlier := len(manifest.get("earlier", ())):
        text += f" Beside its results: {plural(earlier, 'file')} from other runs, not to be compared."
    if worst is Fitness.READY:
        return "ok", f"{text} No variable has a bias that matters, and every check passed."
    return "warning", text


def recorded_files(manifest: Manifest) -> dict[str, str]:
    """The SHA-256 of every output, notebook and report, by its path from the run's folder."""
    if "bundle" in manifest:
        return dict(manifest["bundle"]["files"])
    files = dict(manifest["records"])
    for entry in entries(manifest):
        files |= entry["outputs"] | entry["records"]
    return files


def differences(run_dir: Path, manifest: Manifest, files: dict[str, str]) -> list[str]:
    """A line for each file that is changed or missing."""
    found = []
    for name, known in files.items():
        path = located(run_dir, manifest, name)
        try:
            if not path.is_file():
                found.append(f"missing: {path}")
            elif sha256(path) != known:
                found.append(f"changed: {path}")
        except OSError as error:
            found.append(f"unreadable ({error.strerror}): {path}")
    return found


def unchanged(run_dir: Path, manifest: Manifest, name: str, known: str) -> Path:
    """A recorded file, which must still be what the run had."""
    known = manifest.get("bundle", {}).get("files", {}).get(name, known)
    if changed := differences(run_dir, manifest, {name: known}):
        raise MetcalError(f"A file is no longer as it was in that run ({changed[0]}). Load a later run, or run again.")
    return located(run_dir, manifest, name)
