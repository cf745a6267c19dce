"""Knowing the files of a folder of proxies by what they are, wherever they lie. They vouch for one another."""

import re
from functools import lru_cache
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import read_cache, sha256
from metcal_core.io.met import format_twin
from metcal_core.io.tables.read import read_met
from metcal_core.provenance.file_stamps import Stamp, stamp

_RAW_TITLE = re.compile(rb"^!metcal \S+: uncalibrated climate-model weather", re.MULTILINE)
_ANY_VERSION = 1_000


@lru_cache(4096)
def _are_twins(met: Stamp, table: Stamp) -> bool:
    """An edit of the raw .met file, or of its CSV, leaves the two with different days."""
    try:
        if not _RAW_TITLE.search(Path(met.path).read_bytes(), endpos=4096):
            return False
        rows = format_twin(read_met(met.path)).encode().splitlines()[1:]
        return rows == Path(table.path).read_bytes().splitlines()[1:]
    except (MetcalError, OSError):
        return False


def is_as_cached(path: Path) -> bool:
    """Is it a record, a series or raw weather that metcal wrote and nobody has edited?"""
    if path.name.endswith(("_points.json", "_proxy.json")):
        return bool(read_cache(path, _ANY_VERSION))
    if path.name.endswith("_proxy.csv"):
        record = read_cache(path.with_suffix(".json"), _ANY_VERSION)
        return bool(record) and record.get("sha256") == sha256(path)
    met, table = path.with_suffix(".met"), path.with_suffix(".csv")
    if path in (met, table) and met.is_file() and table.is_file():
        return _are_twins(stamp(met), stamp(table))
    stem, _, variable = path.stem.rpartition("_")
    record = read_cache(path.with_name(f"{stem}_points.json"), _ANY_VERSION)
    return bool(record) and sha256(path) in [record.get("sha256", {}).get(variable), *record.get("superseded", [])]
