"""An archived notebook that is run again: it is compared with its record, and replaces nothing."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from metcal_core._version import __version__
from metcal_core.base.errors import plural, some
from metcal_core.base.names import is_calibrated_met, is_delivered
from metcal_core.io.disk import sha256_of, write_atomic
from metcal_core.io.met_verdict import with_verdict
from metcal_core.provenance import runs
from metcal_core.provenance.comparison import Differences, Provenance, code_digest, compare, digest_now, on_disk
from metcal_core.provenance.json_records import Digests
from metcal_core.provenance.manifest import Entry
from metcal_core.provenance.runs import PastRun
from metcal_core.provenance.workspace import Folders, Workspace


def _names(paths: Iterable[str | Path]) -> str:
    return some([Path(path).name for path in paths], 6)


def _only_verdicts_differ(path: Path, content: bytes) -> bool:
    return path.is_file() and with_verdict(path.read_bytes(), "") == with_verdict(content, "")


@dataclass
class Replaying(Workspace):
    """`run` names the run that archived the notebook, and `was_in` is where its output folder was then."""

    run: str
    was_in: str
    made: Digests = field(default_factory=dict, init=False)
    restored: list[Path] = field(default_factory=list, init=False)
    diverted: bool = field(default=False, init=False)

    @property
    def scratch(self) -> Folders:
        return self.explore

    @property
    def searched(self) -> list[Folders]:
        return [self.delivered, self.explore]

    def locate(self, path: str | Path) -> Path:
        return runs.relocate(path, self.was_in, self.delivered.output)

    def _entries_in(self, past: PastRun) -> list[Entry]:
        """Those that list a notebook of this run."""
        folder = self.delivered.output / "runs" / self.run
        return [
            entry
            for entry in past.manifest.entries
            if any(past.locate(notebook.path).is_relative_to(folder) for notebook in entry.notebooks)
        ]

    @cached_property
    def _record(self) -> PastRun | None:
        """The earliest run that lists this one's notebooks, since a run that was killed has no manifest of its own."""
        found = None
        for past in runs.history(self.delivered.output):
            if runs.place_in_time(past.folder) < runs.place_in_time(Path(self.run)):
                break
            if self._entries_in(past):
                found = past
        return found

    @cached_property
    def _its_outputs(self) -> Digests:
        outputs: Digests = {}
        if past := self._record:
            for entry in self._entries_in(past):
                outputs |= past.located(entry.outputs)
        return outputs

    @cached_property
    def _latest_outputs(self) -> Digests:
        return next((past.outputs() for past in runs.history(self.delivered.output)), {})

    def archived(self, name: str) -> Path | None:
        """Another notebook of the same run, or an earlier one that it drew on."""
        if not (past := self._record):
            return None
        paths = (past.locate(notebook.path) for entry in self._entries_in(past) for notebook in entry.notebooks)
        return next((path for path in paths if path.stem == name and path.is_file()), None)

    def _remade_caches(self) -> list[str]:
        """The point data and proxies that it has used, and that are not the run's."""
        recorded = {Path(path).name: known for path, known in self._its_outputs.items()}
        then = {name: recorded.get(name, known) for name, known in self.caches_used.items()}
        return compare(Provenance(inputs=then), Provenance(inputs=self.caches_used)).inputs

    def _changes(self, past: PastRun) -> Differences:
        """In the inputs and the code of what it has made so far."""
        inputs: Digests = {}
        for entry in self._entries_in(past):
            if self.made.keys() & past.located(entry.outputs).keys():
                inputs |= past.located(entry.inputs)
        # NetCDF files that gave the same points are no cause, whatever their dates.
        netcdf = sorted(self.netcdf_used) if self._remade_caches() else []
        then = Provenance(inputs=inputs | past.netcdf_marks(netcdf), code=past.manifest.code_sha256)
        now = Provenance(inputs=on_disk(inputs) | runs.netcdf_marks(netcdf), code=code_digest())
        return compare(then, now)

    def _may_restore(self, path: Path) -> bool:
        """Not a file that a later run has outdated, and none outside the output folder of a copy."""
        moved = Path(self.was_in) != self.delivered.output
        if path.exists() or (moved and not path.is_relative_to(self.delivered.output)):
            return False
        latest = self._latest_outputs.get(str(path))
        if latest == self.made[str(path)]:
            return True
        # Release 0.1's notebooks cannot give the recorded bytes, since its headers differ from today's.
        past = self._record
        if past and past.manifest.is_of_first_release and latest and latest == self._its_outputs.get(str(path)):
            return not (self._changes(past).inputs or self._remade_caches())
        return False

    def _in_explore(self, path: Path) -> Path:
        if path.parent == self.delivered.proxies and not is_delivered(path):
            return self.explore.proxies / path.name
        inside = path.is_relative_to(self.delivered.output)
        return self.explore.output / (path.relative_to(self.delivered.output) if inside else path.name)

    def keep(self, path: Path) -> None:
        """It replaces nothing."""

    def _as_its_run_wrote(self, path: Path, content: bytes) -> bytes:
        """The recorded file itself, if this one differs only in metcal's version, or in the verdict of its header.

        A file is written before it is judged, and an earlier release's had no verdict. The report gives today's.
        """
        if not (past := self._record):
            return content
        then = content.replace(__version__.encode(), past.manifest.metcal_version.encode())
        for words in {""}.union(*(entry.result.header_verdicts for entry in self._entries_in(past))):
            if sha256_of(with_verdict(then, words)) == self._its_outputs.get(str(path)):
                return with_verdict(then, words)
        return content

    def write(self, path: Path, content: bytes) -> Path:
        path = runs.normal(path)
        content = self._as_its_run_wrote(path, content)
        self.made[str(path)] = sha256_of(content)
        if self._may_restore(path):
            self.restored.append(super().write(path, content))
        elif path in self.restored and _only_verdicts_differ(path, content):
            super().write(path, content)
        if digest_now(path) != self.made[str(path)] and not self.diverted:
            # From here on explore/ gets the whole set, so that its report finds its figures.
            self.diverted = True
            for earlier in map(Path, self.made.keys() - {str(path)}):
                write_atomic(self._in_explore(earlier), earlier.read_bytes())
        return write_atomic(self._in_explore(path), content) if self.diverted else path

    def _causes(self, past: PastRun) -> str:
        changes = self._changes(past)
        if changes.inputs:
            return f"These inputs are new, or have changed since: {_names(changes.inputs)}."
        causes = []
        if remade := self._remade_caches():
            causes.append(f"it drew on other point data or proxies ({some(remade, 3)})")
        if changes.code:
            causes.append("metcal or its libraries have changed")
        return f"No recorded input has changed, but {' and '.join(causes) or 'this notebook may have been edited'}."

    def _against_the_record(self) -> list[str]:
        if not (past := self._record):
            return [f"Run {self.run} left no record here, so these results could not be compared with its own."]
        recorded = {path: self._its_outputs.get(path, "") for path in self.made}
        differing = compare(Provenance(outputs=recorded), Provenance(outputs=self.made)).outputs
        files = plural(len(self.made), "file")
        if not differing:
            return [f"This got the recorded bytes: the same {files} as run {self.run}."]
        names = _names(sorted(differing, key=is_calibrated_met, reverse=True))
        counts = f"{len(differing)} of {files} differ from those of run {self.run}"
        remarks = [f"Not the recorded bytes: {counts} ({names}).", self._causes(past)]
        if any(map(is_calibrated_met, self.made)) and not any(map(is_calibrated_met, differing)):
            remarks.append("The calibrated .met files are the same as that run's.")
        return remarks

    def remarks(self, left_behind: Iterable[Path] = ()) -> list[str]:
        remarks = self._against_the_record()
        if self.restored:
            remarks.append(f"These were missing, and have been restored: {_names(self.restored)}.")
        if self.diverted:
            remarks.append(f'Its files are in "{self.explore.output}". The study has others, which were left alone.')
        return remarks
