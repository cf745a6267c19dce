"""What a study no longer needs. Only files that a run recorded, and that still have its checksums, are ever removed."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from pathlib import Path

from metcal_core.base.names import file_stem, is_delivered, safe_name
from metcal_core.batch.plan.templates import read_templates
from metcal_core.batch.run.staleness import EarlierResult, Review
from metcal_core.batch.run.step_state import state_path
from metcal_core.io.folders import not_among
from metcal_core.provenance.comparison import digest_now
from metcal_core.provenance.manifest import MANIFEST, JobEntry
from metcal_core.provenance.notebook_digest import edited_or_gone
from metcal_core.provenance.runs import PastRun, history, normal, place_in_time
from metcal_core.provenance.stale_list import as_it_stands, write_note
from metcal_core.provenance.workspace import SET_ASIDE, marker_of
from metcal_core.sources.resolver import Resolver
from metcal_core.study.latest import is_of_another
from metcal_core.study.pages.frame import write_way_in
from metcal_core.study.parameters.schema import Parameters


class Why(Enum):
    DROPPED = "Of models, sites or scenarios that the study no longer lists"
    OUTDATED = "Out of date, or of periods that the study no longer has"
    OLD_RUN = "Records of earlier runs"


@dataclass
class Unneeded:
    """Those that are `edited` stay. `bookkeeping` goes with the `files`, and means nothing to a user."""

    files: dict[Path, Why] = field(default_factory=dict)
    edited: list[Path] = field(default_factory=list)
    bookkeeping: set[Path] = field(default_factory=set)


def _records(past: PastRun) -> dict[str, str]:
    """Its tables and pages, and its notebooks, which may lie in the folders of runs before it."""
    files = dict(past.manifest.records)
    for entry in past.manifest.entries:
        files |= entry.records
    return past.located(files)


def _named_inputs(study: Parameters) -> Iterator[str]:
    for given in [study.met_template, study.reference, *(site.reference for site in study.sites)]:
        yield from map(str, given if isinstance(given, list) else [given])


class _Sorting:
    """`needed` is all that a study's latest run has or vouches for, so that its index, verify and the loaders work."""

    def __init__(self, path: Path, study: Parameters, latest: PastRun) -> None:
        self.path, self.study, self.latest = path, study, latest
        self.review = Review(study, Resolver(), read_templates(study.notebooks_dir), latest.outputs())
        self.folders = self.review.folders
        self.needed: set[str] = set()
        self.listed_as_outdated = latest.located(latest.manifest.earlier)
        self.kept_runs = {latest.folder}
        # Whether each checksum is only of this study's results.
        self.is_own: dict[str, bool] = {}
        self.found = Unneeded()

    def _is_anothers(self, past: PastRun) -> bool:
        return is_of_another(self.path, past.output_dir, past.manifest.study)

    def _is_of_a_dropped_scenario(self, path: Path, entry: JobEntry) -> bool:
        dropped = [name for name in entry.scenarios if name not in self.study.all_scenarios]
        return path.name.startswith(tuple(f"{safe_name(entry.model)}_{safe_name(name)}_" for name in dropped))

    def _files_beside(self, past: PastRun, entry: JobEntry) -> list[str]:
        """The report, diagnostics, proxies and inputs of a result that stays."""
        files = past.located(entry.outputs | entry.inputs)
        return [name for name in files if not self._is_of_a_dropped_scenario(Path(name), entry)]

    def _may_go(self, result: EarlierResult) -> bool:
        """One that is out of date stays until a run has said so, since an upgrade or a brief edit outdates all."""
        is_outdated = bool(result.reason) and str(result.path) in self.listed_as_outdated
        return not result.is_listed or (is_outdated and result.can_be_remade)

    def sort_results(self) -> None:
        going = set()
        for result in self.review.earlier_results():
            past, entry = result.past, result.job
            if not past:
                self.found.edited.append(result.path)
            elif self._may_go(result):
                if result.reason or result.path.suffix != ".md":  # a sound report stays while any of its files does
                    going.add(str(result.path))
            else:
                self.needed.add(str(result.path))
                self.needed.update(self._files_beside(past, entry) if entry else ())
                self.kept_runs.add(past.folder)
        self.needed -= going
        self.needed.update(_named_inputs(self.study))

    def sort_runs(self) -> None:
        """Another parameter file's runs are left whole. A run that the user has renamed keeps its record."""
        for number, past in enumerate(history(self.folders.output)):
            is_in_use = number == 0 or past.folder == self.latest.folder or self._is_anothers(past)
            for entry in past.manifest.entries if is_in_use else ():
                self.needed |= past.located(entry.outputs | entry.inputs).keys()
            if is_in_use or not place_in_time(past.folder)[0]:
                self.kept_runs.add(past.folder)
            if past.folder in self.kept_runs:
                self.needed |= _records(past).keys()

    def _is_a_listed_cache(self, path: Path, entry: JobEntry) -> bool:
        """Extracting the points again is slow, or even impossible, and they may hold though their results do not."""
        stems = tuple(f"{file_stem(entry.model, name, entry.site)}_" for name in self.study.all_scenarios)
        return self.review.lists(entry, []) and path.name.startswith(stems) and not is_delivered(path)

    def _may_hold_results(self, path: Path) -> bool:
        output = self.folders.output
        is_within = path.is_relative_to(output / "diagnostics") or path.parent in (output, output / "ensemble")
        return is_within or path.parent == self.folders.proxies

    def find_outputs(self) -> None:
        checksums: dict[Path, set[str]] = {}
        why = {}
        for past in history(self.folders.output):
            is_own = not self._is_anothers(past)
            for entry in past.manifest.entries:
                job = entry if isinstance(entry, JobEntry) else None
                for name, known in past.located(entry.outputs).items():
                    path = Path(name)
                    if not self._may_hold_results(path):
                        continue
                    self.is_own[known] = is_own and self.is_own.get(known, True)
                    if name in self.needed or (job and self._is_a_listed_cache(path, job)):
                        continue
                    checksums.setdefault(path, set()).add(known)
                    is_dropped = job and (not self.review.lists(job, []) or self._is_of_a_dropped_scenario(path, job))
                    why[path] = Why.DROPPED if is_dropped else Why.OUTDATED
                if job and not self.review.lists(job, []) and self.needed.isdisjoint(past.located(job.outputs)):
                    self.found.bookkeeping |= {state_path(past.output_dir, Path(n.path).stem) for n in job.notebooks}
        for path in not_among(checksums, self.needed):
            if digest_now(path) in checksums[path]:
                self.found.files[path] = why[path]
                self.found.bookkeeping.add(marker_of(path))
                self.found.bookkeeping.add(self.folders.points_state(path.name.removesuffix("_points.json")))
            elif path not in self.found.edited:
                self.found.edited.append(path)

    def find_old_runs(self) -> None:
        manifests = []
        for past in history(self.folders.output):
            if past.folder in self.kept_runs or not (past.folder / MANIFEST).is_file():
                continue
            manifests.append(past.folder / MANIFEST)
            records = {name: known for name, known in _records(past).items() if name not in self.needed}
            records = {name: known for name, known in records.items() if Path(name).is_relative_to(past.folder.parent)}
            edited = edited_or_gone(records, past.manifest.notebook_contents)
            intact = [Path(name) for name in records.keys() - set(edited)]
            self.found.edited += filter(Path.exists, map(Path, edited))
            for path in past.folder.glob(f"{SET_ASIDE}/*"):
                is_own = self.is_own.get(digest_now(path))
                if is_own:
                    intact.append(path)
                elif is_own is None:
                    self.found.edited.append(path)
            self.found.files |= dict.fromkeys(sorted(intact), Why.OLD_RUN)
        # Last, so that a second try still knows the other files if this one is stopped.
        self.found.files |= dict.fromkeys(manifests, Why.OLD_RUN)


def find_unneeded(path: Path, study: Parameters, latest: PastRun, old_runs: bool) -> Unneeded:
    """`path` is the parameter file, and `latest` its latest run."""
    sorting = _Sorting(normal(path), study, latest)
    sorting.sort_results()
    sorting.sort_runs()
    sorting.find_outputs()
    if old_runs:
        sorting.find_old_runs()
    sorting.found.edited = [path for path in dict.fromkeys(sorting.found.edited) if str(path) not in sorting.needed]
    return sorting.found


def _remove_empty_folders(folders: Iterable[Path], output_dir: Path) -> None:
    for folder in sorted(folders, reverse=True):
        with suppress(OSError):
            while output_dir in folder.parents:
                folder.rmdir()
                folder = folder.parent


def remove(unneeded: Unneeded, output_dir: Path) -> list[Path]:
    """Return those that could not be removed."""
    stuck: list[Path] = []
    for path in unneeded.files:
        try:
            if not (stuck and path.name == MANIFEST):
                path.unlink()
        except OSError:
            stuck.append(path)
    for path in unneeded.bookkeeping - set(map(marker_of, stuck)):
        with suppress(OSError):
            path.unlink()
    _remove_empty_folders({path.parent for path in unneeded.files}, output_dir)
    latest = as_it_stands(next(history(output_dir)))
    write_note(latest.folder, latest.manifest.earlier)
    write_way_in(latest.folder)
    return stuck
