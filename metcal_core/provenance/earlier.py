"""The results in output_dir that a run has not made: which run did, and whether they still hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.errors import some
from metcal_core.names import DELIVERED, file_stem, site_code
from metcal_core.provenance import runs
from metcal_core.provenance.changes import Changes, Mark, Provenance, compare, digest_now
from metcal_core.provenance.manifest import Entry, JobEntry
from metcal_core.provenance.runs import PastRun
from metcal_core.provenance.stamps import PointsState, stamp
from metcal_core.provenance.workspace import Folders
from metcal_core.settings import DEFAULTS, JobSettings, Role, keys_of, recorded_keys

RESULTS = (*DELIVERED, "ensemble/[!.]*")
UNRECORDED = "edited by hand, or made by no finished run"
_FOLDERS = keys_of(Role.FOLDER)
_NOT_OF_THE_WEATHER = (*keys_of(Role.MANNER), "scenarios", "output_dir", "proxy_dir")
_OF_THE_WEATHER = [key for key in (*JobSettings.model_fields, "name") if key not in _NOT_OF_THE_WEATHER]
Marks = dict[str, Mark]


@dataclass(frozen=True)
class Present:
    """The study as it is now. `parameters` and `templates` are as a manifest has them, and `references` by site."""

    folders: Folders
    parameters: Mapping[str, Any]
    templates: Mapping[str, str]
    references: Mapping[str, Path]
    code: str


@dataclass(frozen=True)
class EarlierResult:
    """`reason` says why it is out of date, and is empty if it is not. `job` is its model and site."""

    path: Path
    reason: str
    run: str | None = None
    job: tuple[str, str] | None = None


def _scenarios(keys: Mapping[str, Any]) -> set[str]:
    return {keys["baseline_scenario"], *keys["scenarios"]}


def _in_words(changes: Changes) -> str:
    if changes.settings:
        return f"made by an earlier run with other settings ({some(changes.settings)})"
    if changes.inputs:
        names = [Path(path).name for path in changes.inputs]
        return f"made by an earlier run with other settings or inputs (changed since: {some(names, 2)})"
    if changes.notebooks:
        return "made by an earlier run with other notebooks"
    return "made by an earlier run with other versions of metcal or its libraries" if changes.code else ""


class _Review:
    """`confirmed` has the digests of the files that this run has made or found unchanged."""

    def __init__(self, present: Present, confirmed: Mapping[str, str]) -> None:
        self.present = present
        self.sites = {site_code(site["lat"], site["lon"]): site for site in present.parameters["sites"]}
        self.digest = cache(lambda path: confirmed.get(path) or digest_now(path))
        self.stamp = cache(stamp)

    def _has_only_moved(self, key: str, old: Any, new: Any, was_in: str) -> bool:
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return all(a == b or self._has_only_moved(key, a, b, was_in) for a, b in zip(old, new, strict=True))
        if not (isinstance(old, str) and isinstance(new, str) and Path(new).is_absolute()):
            return False
        is_gone = key in _FOLDERS and not Path(old).exists()
        return is_gone or runs.relocate(old, was_in, self.present.folders.output) == Path(new)

    def _settings(self, past: PastRun, job: JobEntry) -> tuple[dict[str, Any], dict[str, Any]]:
        """Then and now. A path that has only moved is given as it is now in both."""
        recorded, present = past.manifest.parameters, self.present.parameters
        # The study says nothing now of a model's or a site's own keys, if it has left that one out.
        sites = [self.sites[job.site]] if job.site in self.sites else recorded["sites"]
        as_if_listed = {**present, "models": present["models"] + recorded["models"], "sites": sites}
        then = DEFAULTS.values() | recorded_keys(recorded, job.model, job.site)
        now: dict[str, Any] = {"archive_model": None} | recorded_keys(as_if_listed, job.model, job.site)
        shared = _scenarios(then) & _scenarios(now)
        for keys in (then, now):
            keys["years"] = {name: years for name, years in (keys["years"] or {}).items() if name in shared}
        now = {key: now[key] for key in _OF_THE_WEATHER if key in now}
        moved = [key for key in now if self._has_only_moved(key, then.get(key), now[key], past.manifest.output_dir)]
        return {key: now[key] if key in moved else then.get(key) for key in now}, now

    def _points(self, past: PastRun, job: JobEntry) -> tuple[Marks, Marks]:
        """The job's NetCDF files and the records of its point data, then and now."""
        then: Marks = {}
        now: Marks = {}
        archive, outputs = past.manifest.parameters["cmip6_dir"], past.located(job.outputs)
        if not (archive or past.manifest.parameters.get("source")):
            return then, now
        for scenario in job.scenarios:
            stem = file_stem(job.model, scenario, job.site)
            state = PointsState.read_if_sound(self.present.folders.points_state(stem))
            for file in state.files() if archive and state else ():
                then[file.path] = file
                now[file.path] = self.stamp(
                    runs.relocate(file.path, archive, Path(self.present.parameters["cmip6_dir"]))
                )
            record = str(self.present.folders.points_record(stem))
            if self.digest(record):
                then[record] = outputs.get(record, "")
                now[record] = self.digest(record)
        return then, now

    def changes(self, past: PastRun, entry: Entry) -> Changes:
        inputs = past.located(entry.inputs)
        inputs_now = {path: self.digest(path) for path in inputs}
        if not isinstance(entry, JobEntry):
            return compare(Provenance(inputs=inputs), Provenance(inputs=inputs_now))
        settings, settings_now = self._settings(past, entry)
        templates = past.manifest.templates
        templates_now = {name: self.present.templates.get(name, known) for name, known in templates.items()}
        if reference := self.present.references.get(entry.site):
            inputs_now[str(reference)] = self.digest(str(reference))
        # With another cmip6_dir, or none, there are no files to look for.
        is_of_this_archive = settings["cmip6_dir"] == settings_now["cmip6_dir"]
        points, points_now = self._points(past, entry) if is_of_this_archive else ({}, {})
        then = Provenance(settings, inputs | points, templates, past.manifest.code_sha256)
        now = Provenance(settings_now, inputs_now | points_now, templates_now, self.present.code)
        return compare(then, now)


def earlier_results(present: Present, confirmed: Mapping[str, str]) -> list[EarlierResult]:
    output_dir, review = present.folders.output, _Review(present, confirmed)
    pending = {str(path) for pattern in RESULTS for path in output_dir.glob(pattern) if path.is_file()}
    pending -= confirmed.keys()
    found: dict[str, EarlierResult] = {}
    for past in runs.history(output_dir) if pending else ():
        for entry in past.manifest.entries:
            outputs = past.located(entry.outputs)
            own = {path for path, known in outputs.items() if path in pending and review.digest(path) == known}
            if not own:
                continue
            reason = _in_words(review.changes(past, entry))
            job = (entry.model, entry.site) if isinstance(entry, JobEntry) else None
            if not (reason or job) and any(found[path].reason for path in past.located(entry.inputs) if path in found):
                reason = "made by an earlier run with other settings, like the files that it compares"
            found |= {path: EarlierResult(Path(path), reason, past.folder.name, job) for path in own}
            pending -= own
        if not pending:
            break
    found |= {path: EarlierResult(Path(path), UNRECORDED) for path in pending}
    return sorted(found.values(), key=lambda result: result.path)
