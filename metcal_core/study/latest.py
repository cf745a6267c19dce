"""Which run a loader is asked for. Several parameter files may share one output folder."""

import warnings
from itertools import chain
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.key_types import at_home
from metcal_core.io.tables.text import read_text
from metcal_core.provenance.manifest import MANIFEST
from metcal_core.provenance.runs import PastRun, history, normal, read_run, run_folders, unfinished_runs
from metcal_core.provenance.stale_list import as_it_stands
from metcal_core.study.parameters.load import PARAMETER_FILE, is_yaml, load_parameters, parameter_file
from metcal_core.study.parameters.schema import Parameters
from metcal_core.study.parameters.yaml_text import LARGEST_FILE_BYTES, parse_yaml


def is_of_another(study: Path, output_dir: Path, maker: str | None) -> bool:
    """`maker` is the parameter file that a manifest names. One that is gone may have been renamed, and is no other."""
    path = normal(output_dir / (maker or ""))
    return path.is_file() and not path.samefile(study)


def latest_run_of(study: Path, parameters: Parameters) -> PastRun:
    """The parameter file's own latest run, or failing that the latest of one that is gone."""
    output_dir = normal(parameters.output_dir)
    # A latest run that is damaged or too new is refused, and not passed over.
    latest = [read_run(output_dir)] if run_folders(output_dir) else []
    unclaimed = None
    for past in chain(latest, history(output_dir)):
        if not is_of_another(study, output_dir, past.manifest.study):
            if normal(output_dir / (past.manifest.study or "")).is_file():
                return past
            unclaimed = unclaimed or past
    if not unclaimed:
        raise MetcalError(f'The study has no run in "{output_dir}" yet. Run it with: metcal run "{study}"')
    return unclaimed


def has_changed_since(parameters: Parameters, past: PastRun) -> bool:
    """Have the file's keys changed? Comments do not count."""
    try:
        then = parse_yaml(read_text(past.folder / PARAMETER_FILE, LARGEST_FILE_BYTES), "")
    except (MetcalError, OSError):
        return False
    return bool(then != parse_yaml(parameters.origin.text, ""))


def _of_study(given: Path) -> PastRun:
    study = parameter_file(given)
    parameters = load_parameters(study)
    past = latest_run_of(study, parameters)
    if has_changed_since(parameters, past):
        message = f"{study.name} has changed since run {past.folder.name}, whose results these are. Run it again."
        warnings.warn(message, stacklevel=4)
    makers = past.manifest.unlisted
    return as_it_stands(past, [name for name in makers if is_of_another(study, past.output_dir, makers[name])])


def latest_run(given: str | Path) -> PastRun:
    """A run's folder is that run. An output folder, a parameter file or a study's folder stands for the latest."""
    path = normal(at_home(given))
    if (path / MANIFEST).is_file():
        return as_it_stands(read_run(path))
    is_study = is_yaml(path) or any(map(is_yaml, path.glob("[!.]*")))
    past = _of_study(path) if is_study and not run_folders(path) else as_it_stands(read_run(path))
    for folder in unfinished_runs(past.output_dir)[-1:]:
        message = f"Run {folder.name} was killed or is still going, so these are the results of {past.folder.name}."
        warnings.warn(message, stacklevel=3)
    return past
