"""What became of a step, and knowing when that still stands, also after the study has moved."""

import os
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from pydantic import Field

from metcal_core.batch.plan.steps import Step
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.provenance.comparison import Provenance, by_name, compare, on_disk
from metcal_core.provenance.job_result import Summary
from metcal_core.provenance.json_records import Digests, Stored, StoredFile, StoredFinding
from metcal_core.provenance.manifest import Status
from metcal_core.provenance.notebook_digest import Contents, edited_or_gone
from metcal_core.provenance.run_context import RunRecord
from metcal_core.provenance.runs import relocate
from metcal_core.provenance.workspace import PRIVATE_FOLDER, Folders


def _relative(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path, start)).as_posix()
    except ValueError:  # they are on different drives
        return path.as_posix()


@dataclass(frozen=True)
class Run:
    """What every step of a run shares. `parameter_file` is the study's."""

    parameter_file: Path
    folders: Folders
    folder: Path
    force: bool
    cell_timeout: int
    code: str
    demo: bool = False

    @property
    def output_dir(self) -> Path:
        return self.folders.output

    @property
    def study(self) -> str:
        """A name for the study that tells it from another in the same output folder, and survives a move."""
        return _relative(self.parameter_file, self.output_dir)

    @property
    def record(self) -> RunRecord:
        """The parameter by which an archived notebook finds its run again."""
        from_study = _relative(self.output_dir, self.parameter_file.parent)
        return RunRecord(run=self.folder.name, from_study=from_study, output_dir=str(self.output_dir))


class Outcome(Stored):
    """`records` are its archived notebook, that notebook's `page`, and its report's."""

    name: str
    scenario: str | None
    status: Status
    error: str | None = None
    seconds: float | None = None
    notebook: str | None = None
    page: str | None = None
    report: str | None = None
    inputs: Digests = Field(default={})
    outputs: Digests = Field(default={})
    records: Digests = Field(default={})
    notebook_contents: Contents = Field(default={})
    edited: list[str] = Field(default=[])
    findings: list[StoredFinding] = Field(default=[])
    result: Summary = Field(default_factory=Summary)


class State(StoredFile):
    """A step's last success, and what `made` it. Versions 1 and 2 do not say that, so their steps are done again."""

    FORMAT_VERSION = 3

    made: Provenance = Provenance()
    study: str | None = None
    proxy_dir: str = ""
    outcome: Outcome


def failed(step: Step, cause: str) -> Outcome:
    return Outcome(name=step.name, scenario=step.scenario, status="failed", error=cause)


def state_path(output_dir: Path, step: str) -> Path:
    return output_dir / PRIVATE_FOLDER / "steps" / f"{step}.json"


def inputs_of(step: Step) -> Digests:
    return {str(path): sha256(path) for path in step.inputs if path.is_file()}


def making(step: Step, run: Run, inputs: Digests) -> Provenance:
    """What would make a step's result now."""
    return Provenance(step.settings, by_name(inputs.items()), {"template": step.notebook_digest}, run.code)


def remember(step: Step, run: Run, outcome: Outcome) -> None:
    made = making(step, run, outcome.inputs)
    state = State(made=made, study=run.study, proxy_dir=str(run.folders.proxies), outcome=outcome)
    write_atomic(state_path(run.output_dir, step.name), state.text())


def last_state(step: Step, run: Run) -> State | None:
    """With each path as it is now."""
    state = State.read_if_sound(state_path(run.output_dir, step.name))
    if not state:
        return None
    outcome = state.outcome
    proxy_dir = Path(state.proxy_dir)
    try:
        was_in = PureWindowsPath(str(outcome.notebook)).parents[3].as_posix()
    except IndexError:
        return None

    def now(path: str) -> str:
        if Path(path).parent == proxy_dir and proxy_dir != Path(was_in):
            return str(run.folders.proxies / Path(path).name)
        return str(relocate(path, was_in, run.output_dir))

    outcome.notebook = now(str(outcome.notebook))
    if outcome.report:
        outcome.report = now(outcome.report)
    if outcome.page:
        outcome.page = now(outcome.page)
    outcome.outputs = {now(path): checksum for path, checksum in outcome.outputs.items()}
    outcome.records = {now(path): checksum for path, checksum in outcome.records.items()}
    return state


def has_passed(step: Step, run: Run) -> bool:
    """Was it last done with these settings and inputs, by whatever code?"""
    state = State.read_if_sound(state_path(run.output_dir, step.name))
    if not state:
        return False
    changes = compare(state.made, making(step, run, on_disk(map(str, step.inputs))))
    return not (changes.settings or changes.inputs)


def recall(step: Step, run: Run) -> Outcome | None:
    """The earlier outcome, if the inputs, parameters, notebook and code are unchanged and the outputs intact."""
    if run.force:
        return None
    state = last_state(step, run)
    if not state:
        return None
    try:
        inputs = inputs_of(step)
    except OSError:
        return None
    outcome = state.outcome
    if compare(state.made, making(step, run, inputs)):
        return None
    if edited_or_gone(outcome.outputs | outcome.records, outcome.notebook_contents):
        return None
    return outcome.model_copy(update={"status": "reused", "seconds": 0.0, "inputs": inputs})
