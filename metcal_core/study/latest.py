"""Which run a loader is asked for. Several parameter files may share one output folder."""

import warnings
from contextlib import suppress
from itertools import chain
from pathlib import Path

from metcal_core.base.errors import MetcalError, some
from metcal_core.base.key_types import at_home
from metcal_core.io.tables.text import read_text
from metcal_core.provenance.comparison import digest_now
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


def _keys_in(path: Path) -> object:
    return parse_yaml(read_text(path, LARGEST_FILE_BYTES), "")


def changed_since(past: PastRun, study: Path | None = None) -> str:
    """A sentence, if the parameter file's keys or a small input are not what the run had. Only a run judges further."""
    if past.manifest.bundle:
        return ""
    study = study or normal(past.output_dir / (past.manifest.study or ""))
    names = []
    with suppress(MetcalError, OSError):
        if _keys_in(study) != _keys_in(past.folder / PARAMETER_FILE):
            names.append(study.name)
    ended = (past.folder / MANIFEST).stat().st_mtime
    inputs = {name: known for job in past.manifest.jobs for name, known in job.inputs.items()}
    for name, known in past.located(inputs).items():
        path = Path(name)
        if path.is_file() and path.stat().st_mtime > ended and digest_now(path) != known:
            names.append(path.name)
    return f"Changed since run {past.folder.name}: {some(names)}. Run the study again." if names else ""


def latest_run(given: str | Path) -> PastRun:
    """A run's folder is that run. An output folder, a parameter file or a study's folder stands for the latest."""
    path = normal(at_home(given))
    if (path / MANIFEST).is_file():
        return as_it_stands(read_run(path))
    if run_folders(path) or not (is_yaml(path) or any(map(is_yaml, path.glob("[!.]*")))):
        study, past = None, as_it_stands(read_run(path))
    else:
        study = parameter_file(path)
        past = latest_run_of(study, load_parameters(study))
        makers = past.manifest.unlisted
        past = as_it_stands(past, [name for name in makers if is_of_another(study, past.output_dir, makers[name])])
    messages = [changed_since(past, study)]
    for folder in unfinished_runs(past.output_dir)[-1:]:
        messages.append(f"Run {folder.name} was killed or is still going, so these are results of {past.folder.name}.")
    for message in filter(None, messages):
        warnings.warn(message, stacklevel=3)
    return past
