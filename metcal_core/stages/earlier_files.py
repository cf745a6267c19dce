"""Keeping a delivered .met file that a rerun could not make again, before another takes its name."""

from pathlib import Path

from metcal_core._version import __version__
from metcal_core.base.days import year_span
from metcal_core.base.errors import MetcalError
from metcal_core.io.tables.attribution import attribution_of
from metcal_core.io.tables.read import parse_weather, read_met
from metcal_core.job import Job


def _is_only_an_update(path: Path, text: str) -> bool:
    """A file's name gives neither its years nor metcal's version, and someone may have published from it."""
    try:
        earlier = read_met(path)
    except MetcalError:
        return False
    coming = parse_weather(text, str(path))
    if year_span(earlier.data.index) != year_span(coming.data.index):
        return False
    return attribution_of(earlier).metcal_version == __version__ or earlier.data.equals(coming.data)


def keep_other_weather(job: Job, path: Path, text: str) -> None:
    """Set a file and its CSV aside, if `text` has other years, or has other rows and comes from another version."""
    if not path.is_file() or path.read_bytes() == text.encode() or not job.is_ours(path):
        return
    if not _is_only_an_update(path, text):
        for earlier in filter(Path.is_file, (path, path.with_suffix(".csv"))):
            job.workspace.keep(earlier)
