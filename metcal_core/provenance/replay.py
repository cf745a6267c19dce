"""An archived notebook that is run again: it is compared with its record, and replaces nothing."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from metcal_core.errors import plural, some
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.provenance import runs
from metcal_core.provenance.workspace import Folders, Workspace


def _names(paths: Iterable[Path]) -> str:
    return some([path.name for path in paths], 6)


@dataclass
class Replaying(Workspace):
    """`run` names the run that archived the notebook, and `was_in` is where its output folder was then.

    The first release's headers and reports differ from today's, so its notebooks cannot give the recorded bytes. They
    restore a missing file if nothing that it is made from has changed.
    """

    run: str
    was_in: str
    of_first_release: bool = False
    made: dict[Path, str] = field(default_factory=dict, init=False)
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

    @cached_property
    def _record(self) -> tuple[Path, runs.Manifest, list[dict[str, Any]]] | None:
        """The earliest manifest that lists this run's notebooks, since a run that was killed has none of its own."""
        found, folder = None, self.delivered.output / "runs" / self.run
        for run_dir, manifest in runs.history(self.delivered.output):
            if run_dir.name < self.run:
                break
            own = [
                entry
                for entry in runs.entries(manifest)
                if any(runs.normal(run_dir / item["path"]).is_relative_to(folder) for item in entry["notebooks"])
            ]
            found = (run_dir, manifest, own) if own else found
        return found

    @cached_property
    def _its_outputs(self) -> dict[Path, str]:
        return runs.digests(*self._record[:2], "outputs", self._record[2]) if self._record else {}

    @cached_property
    def _latest_outputs(self) -> dict[Path, str]:
        return next((runs.digests(*run, "outputs") for run in runs.history(self.delivered.output)), {})

    def archived(self, name: str) -> Path | None:
        """Another notebook of the same run, or an earlier one that it drew on."""
        run_dir, _, entries = self._record or (Path(), {}, [])
        paths = (runs.normal(run_dir / item["path"]) for entry in entries for item in entry["notebooks"])
        return next((path for path in paths if path.stem == name and path.is_file()), None)

    def _in_explore(self, path: Path) -> Path:
        if path.parent == self.delivered.proxies and path.name.count("_calibrated.") == 0 and path.suffix != ".md":
            return self.explore.proxies / path.name
        inside = path.is_relative_to(self.delivered.output)
        return self.explore.output / (path.relative_to(self.delivered.output) if inside else path.name)

    def _may_restore(self, path: Path) -> bool:
        """Not a file that a later run has outdated, and none outside the output folder of a copy."""
        moved = Path(self.was_in) != self.delivered.output
        if path.exists() or (moved and not path.is_relative_to(self.delivered.output)):
            return False
        latest = self._latest_outputs.get(path)
        if self.of_first_release and latest not in (None, self.made[path]) and latest == self._its_outputs.get(path):
            return not (self._changed_inputs() or self._remade_caches())
        return latest == self.made[path]

    def write(self, path: Path, content: bytes) -> Path:
        path = runs.normal(path)
        self.made[path] = hashlib.sha256(content).hexdigest()
        if self._may_restore(path):
            self.restored.append(super().write(path, content))
        in_place = path.is_file() and sha256(path) == self.made[path]
        if not in_place and not self.diverted:
            # From here on explore/ gets the whole set, so that its report finds its figures.
            self.diverted = True
            for earlier in self.made.keys() - {path}:
                write_atomic(self._in_explore(earlier), earlier.read_bytes())
        return write_atomic(self._in_explore(path), content) if self.diverted else path

    def _remade_caches(self) -> list[str]:
        recorded = {path.name: known for path, known in self._its_outputs.items()}
        return [name for name, digest in self.caches_used.items() if recorded.get(name, digest) != digest]

    def _changed_inputs(self) -> list[Path]:
        assert self._record
        run_dir, manifest, entries = self._record
        own = [e for e in entries if self.made.keys() & runs.digests(run_dir, manifest, "outputs", [e]).keys()]
        inputs = runs.digests(run_dir, manifest, "inputs", own)
        changed = [path for path, known in inputs.items() if not path.is_file() or sha256(path) != known]
        return changed + (runs.unrecorded_netcdf(manifest, sorted(self.netcdf_used)) if self._remade_caches() else [])

    def _causes(self) -> str:
        assert self._record
        manifest, remade = self._record[1], self._remade_caches()
        if changed := self._changed_inputs():
            return f"These inputs are new, or have changed since: {_names(changed)}."
        causes = [f"it drew on other point data or proxies ({some(remade, 3)})"] if remade else []
        if manifest["code_sha256"] != runs.code_digest():
            causes.append("metcal or its libraries have changed")
        return f"No recorded input has changed, but {' and '.join(causes) or 'this notebook may have been edited'}."

    def remarks(self, left_behind: Iterable[Path] = ()) -> list[str]:
        differing = [path for path, digest in self.made.items() if self._its_outputs.get(path) != digest]
        if not self._record:
            remarks = [f"Run {self.run} left no record here, so these results could not be compared with its own."]
        elif differing:
            differing.sort(key=lambda path: not path.name.endswith("_calibrated.met"))
            counts = f"{len(differing)} of {plural(len(self.made), 'file')}"
            remarks = [f"Not the recorded bytes: {counts} differ from those of run {self.run} ({_names(differing)})."]
            remarks.append(self._causes())
        else:
            remarks = [f"This got the recorded bytes: the same {plural(len(self.made), 'file')} as run {self.run}."]
        if self.restored:
            remarks.append(f"These were missing, and have been restored: {_names(self.restored)}.")
        if self.diverted:
            remarks.append(f'Its files are in "{self.explore.output}". The study has others, which were left alone.')
        return remarks
