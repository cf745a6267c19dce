"""What became of a step, and knowing when that still stands, also after the study has moved."""

import os
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from metcal_core.batch.plan.steps import Step
from metcal_core.io.disk import digest, read_cache, record_text, sha256, write_atomic
from metcal_core.provenance.runs import relocate
from metcal_core.provenance.workspace import PRIVATE_FOLDER, Folders

FORMAT_VERSION = 2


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
    def record(self) -> dict[str, Any]:
        """The parameter by which an archived notebook finds its run again."""
        from_study = _relative(self.output_dir, self.parameter_file.parent)
        return {"run": self.folder.name, "from_study": from_study, "output_dir": str(self.output_dir)}


@dataclass
class Outcome:
    """`inputs`, `outputs` and `records` give each file's SHA-256 by its path. `result` is the verdict's details."""

    name: str
    scenario: str | None
    status: Literal["done", "reused", "failed"]
    error: str | None = None
    seconds: float | None = None
    notebook: str | None = None
    report: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    records: dict[str, str] = field(default_factory=dict)
    findings: list[dict[str, Any]] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)


@dataclass
class State:
    """A step's last success. The first release did not record the `study`."""

    key: str
    study: str | None
    outcome: Outcome


def failed(step: Step, cause: str) -> Outcome:
    return Outcome(step.name, step.scenario, "failed", cause)


def _path(step: Step, run: Run) -> Path:
    return run.output_dir / PRIVATE_FOLDER / "steps" / f"{step.name}.json"


def inputs_and_key(step: Step, run: Run) -> tuple[dict[str, str], str]:
    inputs = {str(path): sha256(path) for path in step.inputs if path.is_file()}
    return inputs, digest([step.key, run.code, [(Path(path).name, known) for path, known in inputs.items()]])


def remember(step: Step, run: Run, key: str, outcome: Outcome) -> None:
    state = {"key": key, "study": run.study, "proxy_dir": run.folders.proxies, "outcome": asdict(outcome)}
    write_atomic(_path(step, run), record_text(state, FORMAT_VERSION))


def last_state(step: Step, run: Run) -> State | None:
    """With each path as it is now."""
    state = read_cache(_path(step, run), FORMAT_VERSION)
    try:
        outcome = Outcome(**{f.name: state["outcome"][f.name] for f in fields(Outcome) if f.name in state["outcome"]})
        was_in = str(PureWindowsPath(str(outcome.notebook)).parents[3].as_posix())
    except (LookupError, TypeError):
        return None

    def now(path: str) -> str:
        if Path(path).parent == Path(state.get("proxy_dir", "")) != Path(was_in):
            return str(run.folders.proxies / Path(path).name)
        return str(relocate(path, was_in, run.output_dir))

    outcome.notebook, outcome.report = now(str(outcome.notebook)), outcome.report and now(outcome.report)
    outcome.outputs = {now(path): known for path, known in outcome.outputs.items()}
    outcome.records = {now(path): known for path, known in outcome.records.items()}
    return State(state.get("key", ""), state.get("study"), outcome)


def recall(step: Step, run: Run) -> Outcome | None:
    """The earlier outcome, if the inputs, parameters, notebook and code are unchanged and the outputs intact."""
    if run.force or not (state := last_state(step, run)):
        return None
    try:
        (inputs, key), files = inputs_and_key(step, run), state.outcome.outputs | state.outcome.records
        stands = state.key == key and all(sha256(Path(path)) == known for path, known in files.items())
    except OSError:
        return None
    return replace(state.outcome, status="reused", seconds=0.0, inputs=inputs) if stands else None
