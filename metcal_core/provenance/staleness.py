"""The results in output_dir that a run has not made: which run did, and whether they still hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.base.errors import some
from metcal_core.base.names import DELIVERED, file_stem, site_code
from metcal_core.io.folders import is_litter, not_among
from metcal_core.provenance import runs
from metcal_core.provenance.comparison import Differences, Mark, Provenance, compare, digest_now, stamps_by_name
from metcal_core.provenance.file_stamps import PointsState, Stamp, stamp
from metcal_core.provenance.manifest import Entry, JobEntry
from metcal_core.provenance.runs import PastRun
from metcal_core.provenance.workspace import Folders
from metcal_core.settings import DEFAULTS, JobSettings, Role, Settings, keys_of, recorded_keys

RESULTS = (*DELIVERED, "ensemble/*")
UNRECORDED = "edited by hand, or made by no finished run"
_FOLDERS = keys_of(Role.FOLDER)
_NOT_OF_THE_WEATHER = (*keys_of(Role.MANNER), "scenarios", "output_dir", "proxy_dir")
_OF_THE_WEATHER = [key for key in (*JobSettings.model_fields, "name") if key not in _NOT_OF_THE_WEATHER]
Marks = dict[str, Mark]


@dataclass(frozen=True)
class Present:
    """The study as it is now. `parameters` and `templates` are as a manifest has them, and `references` by site.

    `files` gives those of the archive, or the user's own, that an earlier job with its keys would now get, by scenario.
    """

    folders: Folders
    parameters: Mapping[str, Any]
    templates: Mapping[str, str]
    references: Mapping[str, Path]
    code: str
    files: Callable[[JobEntry, Mapping[str, Any]], Mapping[str, Sequence[Path]]]


@dataclass(frozen=True)
class EarlierResult:
    """`reason` says why it is out of date, and is empty if it is not. `study` is the one that made it."""

    path: Path
    reason: str
    run: str | None = None
    job: JobEntry | None = None
    study: str | None = None


def _scenarios(keys: Mapping[str, Any]) -> set[str]:
    return {keys["baseline_scenario"], *keys["scenarios"]}


def _in_words(changes: Differences) -> str:
    if changes.settings:
        return f"made by an earlier run with other settings ({some(changes.settings)})"
    if changes.inputs:
        names = [Path(path).name for path in changes.inputs]
        return f"made by an earlier run with other settings or inputs (changed since: {some(names, 2)})"
    if changes.notebooks:
        return "made by an earlier run with other notebooks"
    return "made by an earlier run with other versions of metcal or its libraries" if changes.code else ""


def _by_code(sites: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {site_code(site["lat"], site["lon"]): site for site in sites}


class _Review:
    """One earlier run against the present. `digest` and `stamp` look at each file once."""

    def __init__(
        self, present: Present, past: PastRun, digest: Callable[[str], str], stamp: Callable[[Path], Stamp]
    ) -> None:
        self.present, self.past, self.digest, self.stamp = present, past, digest, stamp
        self.sites = _by_code(present.parameters["sites"])
        self.sites_then = _by_code(past.manifest.parameters["sites"])
        self._netcdf: dict[str, Mapping[str, Sequence[Path]]] = {}

    def _has_only_moved(self, key: str, old: Any, new: Any, was_in: str) -> bool:
        if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
            return all(a == b or self._has_only_moved(key, a, b, was_in) for a, b in zip(old, new, strict=True))
        if not (isinstance(old, str) and isinstance(new, str) and Path(new).is_absolute()):
            return False
        is_gone = key in _FOLDERS and not Path(old).exists()
        return is_gone or runs.relocate(old, was_in, self.present.folders.output) == Path(new)

    def _keys_then(self, job: JobEntry) -> dict[str, Any]:
        at_its_site = {**self.past.manifest.parameters, "sites": [self.sites_then[job.site]]}
        return recorded_keys(at_its_site, job.model, job.site)

    def _settings(self, job: JobEntry) -> tuple[dict[str, Any], dict[str, Any]]:
        """Then and now. A path that has only moved is given as it is now in both."""
        past, present = self.past, self.present.parameters
        # The study says nothing now of a model's or a site's own keys, if it has left that one out.
        site = self.sites.get(job.site) or self.sites_then[job.site]
        as_if_listed = {**present, "models": present["models"] + past.manifest.parameters["models"], "sites": [site]}
        then = DEFAULTS.values() | self._keys_then(job)
        now: dict[str, Any] = {"archive_model": None} | recorded_keys(as_if_listed, job.model, job.site)
        shared = _scenarios(then) & _scenarios(now)
        for keys in (then, now):
            asked = Settings(years=keys["years"], baseline_scenario=keys["baseline_scenario"])
            keys["years"] = {name: asked.periods_of(name) for name in shared}
        now = {key: now[key] for key in _OF_THE_WEATHER if key in now}
        moved = [key for key in now if self._has_only_moved(key, then.get(key), now[key], past.manifest.output_dir)]
        return {key: now[key] if key in moved else then.get(key) for key in now}, now

    def _archive(self, job: JobEntry, scenario: str) -> tuple[Marks, Marks]:
        """One scenario's NetCDF files, then and now. Without their stamps, the manifest's sizes and dates serve."""
        if job.model not in self._netcdf:
            self._netcdf[job.model] = self.present.files(job, self._keys_then(job))
        paths = self._netcdf[job.model].get(scenario)
        if not paths:
            return {f"the files of {scenario}": "found"}, {}
        state = PointsState.read_if_sound(self.present.folders.points_state(file_stem(job.model, scenario, job.site)))
        if not state:
            return {**self.past.netcdf_marks(paths)}, {**runs.netcdf_marks(paths)}
        return stamps_by_name(state.files()), stamps_by_name(map(self.stamp, paths))

    def _own_files(self, job: JobEntry) -> tuple[Marks, Marks]:
        """A file that the user has added since would be used too, or in the place of another."""
        found = self.present.files(job, self._keys_then(job))
        if not found:
            return {"its files": "found"}, {}
        return {}, {str(path): self.digest(str(path)) for paths in found.values() for path in paths}

    def _points(self, job: JobEntry) -> tuple[Marks, Marks]:
        """The job's NetCDF files and the records of its point data, or else its own files, then and now."""
        then: Marks = {}
        now: Marks = {}
        parameters, outputs = self.past.manifest.parameters, self.past.located(job.outputs)
        if not (parameters["cmip6_dir"] or parameters.get("source")):
            return self._own_files(job)
        for scenario in job.scenarios:
            if parameters["cmip6_dir"]:
                for marks, found in zip((then, now), self._archive(job, scenario), strict=True):
                    marks |= {f"{scenario}/{name}": mark for name, mark in found.items()}
            record = str(self.present.folders.points_record(file_stem(job.model, scenario, job.site)))
            if self.digest(record):
                then[record] = outputs.get(record, "")
                now[record] = self.digest(record)
        return then, now

    def changes(self, entry: Entry) -> Differences:
        past = self.past
        inputs = past.located(entry.inputs)
        inputs_now = {path: self.digest(path) for path in inputs}
        if not isinstance(entry, JobEntry):
            return compare(Provenance(inputs=inputs), Provenance(inputs=inputs_now))
        settings, settings_now = self._settings(entry)
        templates = past.manifest.templates
        templates_now = {name: self.present.templates.get(name, known) for name, known in templates.items()}
        if reference := self.present.references.get(entry.site):
            inputs_now[str(reference)] = self.digest(str(reference))
        # With other settings, such as another cmip6_dir, there are no files to look for.
        points, points_now = self._points(entry) if settings == settings_now else ({}, {})
        then = Provenance(settings, inputs | points, templates, past.manifest.code_sha256)
        now = Provenance(settings_now, inputs_now | points_now, templates_now, self.present.code)
        return compare(then, now)


def earlier_results(present: Present, confirmed: Mapping[str, str]) -> list[EarlierResult]:
    """`confirmed` has the digests of the files that this run has made or found unchanged."""
    output_dir = present.folders.output
    digest, stamp_once = cache(lambda path: confirmed.get(path) or digest_now(path)), cache(stamp)
    on_disk = [path for pattern in RESULTS for path in output_dir.glob(pattern) if not is_litter(path.name)]
    pending = set(map(str, not_among(on_disk, confirmed)))
    found: dict[str, EarlierResult] = {}
    for past in runs.history(output_dir) if pending else ():
        review = _Review(present, past, digest, stamp_once)
        for entry in past.manifest.entries:
            outputs = past.located(entry.outputs)
            own = {path for path, known in outputs.items() if path in pending and digest(path) == known}
            if not own:
                continue
            reason = _in_words(review.changes(entry))
            job = entry if isinstance(entry, JobEntry) else None
            if not (reason or job) and any(found[path].reason for path in past.located(entry.inputs) if path in found):
                reason = "made by an earlier run with other settings, like the files that it compares"
            found |= {
                path: EarlierResult(Path(path), reason, past.folder.name, job, past.manifest.study) for path in own
            }
            pending -= own
        if not pending:
            break
    found |= {path: EarlierResult(Path(path), UNRECORDED) for path in pending}
    return sorted(found.values(), key=lambda result: result.path)
