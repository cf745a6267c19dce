"""How a notebook comes to be running: in a batch, for another notebook, from a run's record, or by hand."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metcal_core.provenance import runs
from metcal_core.provenance.replay import Replaying
from metcal_core.provenance.workspace import Exploring, InBatch, Workspace, folders_of

# Set in a kernel by whatever executes the notebook. It is no parameter, so it is never a part of the record.
ASSIGNMENT: dict[str, Any] = {}


def in_batch(run_folder: Path, replaceable: list[str], method: str) -> dict[str, Any]:
    return {"run_folder": str(run_folder), "replaceable": replaceable, "method": method}


def for_another_notebook(method: str) -> dict[str, Any]:
    return {"method": method}


def _notebook_variables() -> Mapping[str, Any]:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return shell.user_ns if shell else {}


def _own_record(output_dir: str | Path) -> Mapping[str, Any]:
    """The `run_record` of a notebook made from an earlier release's template, which does not hand it to its job."""
    record = _notebook_variables().get("run_record")
    return record if isinstance(record, dict) and record.get("output_dir") == str(output_dir) else {}


def _study_output(run: str, from_study: str, recorded: str | Path) -> Path:
    """The output folder that holds this run: round the working folder if it can be, so that a copy finds itself."""
    around = [Path.cwd(), *Path.cwd().parents]
    candidates = [*around, *(runs.normal(folder / from_study) for folder in around)]
    return next((folder for folder in candidates if (folder / "runs" / run).is_dir()), runs.normal(recorded))


def _unmarked_record(output_dir: str | Path) -> dict[str, str] | None:
    """The first release's archived notebooks have no `run_record`, and are known by the folder that they run in."""
    here = Path.cwd()
    if (here.name, here.parent.parent.name) != ("notebooks", "runs"):
        return None
    recorded = {Path(manifest["parameters"]["output_dir"]) for _, manifest in runs.history(here.parents[2])}
    return {"run": here.parent.name, "from_study": "."} if Path(output_dir) in recorded else None


def choose_workspace(
    output_dir: str | Path,
    proxy_dir: str | Path | None = None,
    *,
    has_study: bool = False,
    run_record: Mapping[str, Any] | None = None,
) -> Workspace:
    folders = folders_of(output_dir, proxy_dir)
    if "run_folder" in ASSIGNMENT:
        return InBatch(folders, Path(ASSIGNMENT["run_folder"]), ASSIGNMENT["replaceable"], method=ASSIGNMENT["method"])
    if ASSIGNMENT or has_study:
        return Exploring(folders, method=ASSIGNMENT.get("method", ""))
    run_record = run_record or _own_record(output_dir)
    if record := run_record or _unmarked_record(output_dir):
        found = _study_output(record["run"], record["from_study"], output_dir)
        folders = folders_of(found, proxy_dir and runs.relocate(proxy_dir, output_dir, found))
        return Replaying(
            folders, record["run"], str(output_dir), of_first_release=not run_record, method=record.get("method", "")
        )
    return Workspace(folders)


def unpassed_parameters(output_dir: str | Path) -> dict[str, Any]:
    """The settings that a notebook of the first release has, but does not hand to its job."""
    names = _notebook_variables()
    keys = ("member", "version", "bias_adjusted", "prefer", "verify_chunks", "et0_method", "elevation")
    own = {key: names[key] for key in keys if key in names} if "points_ready" in names else {}
    return _own_record(output_dir).get("settings", {}) | own
