"""Where a job may write, which depends on how its notebook comes to be running."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field

from metcal_core import compat
from metcal_core.checks.edited_notebooks import Edited
from metcal_core.provenance import runs
from metcal_core.provenance.json_records import Stored
from metcal_core.provenance.replay import Replaying
from metcal_core.provenance.workspace import Exploring, InBatch, Workspace, folders_of


@dataclass(frozen=True)
class RunContext:
    """What a kernel is told by the batch, or with no `run_folder` by another notebook.

    It is no parameter, so it is never a part of the record. `replaceable` are the digests of the files that the study
    last wrote. `edited` are the edited notebooks that its result rests on.
    """

    notebook_digest: str
    run_folder: str = ""
    replaceable: Sequence[str] = ()
    edited: Edited = field(default_factory=dict)


class RunRecord(Stored):
    """The parameter `run_record`, by which an archived notebook finds its run again.

    `from_study` is the way from the study's folder to `output_dir`. `settings` are those that it does not declare.
    """

    run: str
    from_study: str
    output_dir: str = ""
    notebook_digest: str = Field(default="", alias="method")
    settings: dict[str, Any] = Field(default={})
    edited: dict[str, bool] = Field(default={})


_context: RunContext | None = None


def set_context(context: RunContext | None) -> None:
    """With None, the notebooks of this kernel behave as if they were run by hand."""
    global _context
    _context = context


def _study_output(record: RunRecord, recorded: str | Path) -> Path:
    """The output folder that holds this run: round the working folder if it can be, so that a copy finds itself."""
    around = [Path.cwd(), *Path.cwd().parents]
    candidates = [*around, *(runs.normal(folder / record.from_study) for folder in around)]
    return next((folder for folder in candidates if (folder / "runs" / record.run).is_dir()), runs.normal(recorded))


def choose_workspace(
    output_dir: str | Path,
    proxy_dir: str | Path | None = None,
    *,
    has_study: bool = False,
    run_record: Mapping[str, Any] | None = None,
) -> Workspace:
    folders = folders_of(output_dir, proxy_dir)
    told = _context or RunContext("")
    digest, edited = told.notebook_digest, dict(told.edited)
    if told.run_folder:
        return InBatch(folders, Path(told.run_folder), told.replaceable, notebook_digest=digest, edited=edited)
    if _context or has_study:
        return Exploring(folders, notebook_digest=digest, edited=edited)
    if given := run_record or compat.run_record_not_handed_over(output_dir):
        record = RunRecord.model_validate(given)
        found = _study_output(record, output_dir)
        folders = folders_of(found, proxy_dir and runs.relocate(proxy_dir, output_dir, found))
        return Replaying(
            folders, record.run, str(output_dir), notebook_digest=record.notebook_digest, edited=dict(record.edited)
        )
    return Workspace(folders)
