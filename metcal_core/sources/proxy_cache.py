"""The vapour pressure and evaporation proxies on disk, each with a record of what made it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core import compat
from metcal_core.base.days import day_values
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.methods import ET0_METHOD_OF
from metcal_core.base.names import NOTEBOOKS
from metcal_core.io.disk import sha256_of
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.job import Job
from metcal_core.provenance.comparison import Differences, Provenance, compare
from metcal_core.provenance.json_records import StoredFile, StoredFinding
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import Role


class ProxyRecord(StoredFile):
    """`sha256`, `points` and `notebook` are digests of its CSV, its points, and the notebook's text if known."""

    FORMAT_VERSION = 1

    method: str
    made_with: dict[str, Any] | None = None
    sha256: str
    points: str
    findings: list[StoredFinding]
    notebook: str = ""


@dataclass
class Proxy:
    values: pd.Series
    record: ProxyRecord


def _points_digest(points: pd.DataFrame) -> str:
    return sha256_of(day_values(points.index).tobytes() + points.to_numpy(float).tobytes())


def _proxy_settings(job: Job, variable: str) -> dict[str, Any]:
    """The settings that shape this proxy, as far as the job was told them."""
    asked = job.settings.values(Role.EVAP, stated=True) if variable == "evap" else {}
    if asked.get("elevation") is None or asked.get("et0_method") == "simplified":
        asked.pop("elevation", None)
    return asked


def _made_with(record: ProxyRecord, asked: dict[str, Any]) -> dict[str, Any]:
    """The settings that are asked about. One that it is not known to depend on is taken to be as asked."""
    made = dict(compat.proxy_made_with(asked) if record.made_with is None else record.made_with)
    if record.method in ET0_METHOD_OF:
        made["et0_method"] = ET0_METHOD_OF[record.method]
    if made.get("et0_method") == "simplified":
        made.pop("elevation", None)
    return {key: made.get(key, value) for key, value in asked.items()}


def _changes(job: Job, variable: str, record: ProxyRecord, content: bytes, points: pd.DataFrame) -> Differences:
    # A batch has just made its proxies, perhaps with a notebook in which the user has fixed the method.
    asked = {} if isinstance(job.workspace, InBatch) else _proxy_settings(job, variable)
    then = Provenance(
        settings=_made_with(record, asked),
        inputs={"points": record.points},
        notebooks={variable: record.notebook},
        outputs={"proxy": record.sha256},
    )
    now = Provenance(
        settings=asked,
        inputs={"points": _points_digest(points)},
        notebooks={variable: job.proxy_methods.get(variable, record.notebook)},
        outputs={"proxy": sha256_of(content)},
    )
    return compare(then, now)


def store_proxy(
    job: Job, scenario: str, variable: str, proxy: pd.Series, points: pd.DataFrame, method: str, findings: list[Finding]
) -> Path:
    content, path = format_series(proxy).encode(), job.proxy_path(scenario, f"_{variable}_proxy.csv")
    record = ProxyRecord(
        method=method,
        made_with=_proxy_settings(job, variable),
        sha256=sha256_of(content),
        points=_points_digest(points),
        findings=findings,
        notebook=job.workspace.notebook_digest,
    )
    # By hand the notebook's text is not known, but the same values show that its formula is the same.
    earlier = None if record.notebook else ProxyRecord.read_if_sound(path.with_suffix(".json"))
    if earlier and (earlier.sha256, earlier.points) == (record.sha256, record.points):
        record.notebook = earlier.notebook
    written = job.write(path, content)
    job.write(path.with_suffix(".json"), record.text())
    return written


def load_proxy(job: Job, scenario: str, variable: str, points: pd.DataFrame) -> Proxy:
    """A proxy that a notebook made from these very points with the job's settings."""
    paths = [folders.proxies / f"{job.stem(scenario)}_{variable}_proxy.csv" for folders in job.workspace.searched]
    problem = f'there is no {variable} proxy "{paths[0]}"'
    for path in paths:
        if not (path.is_file() and path.with_suffix(".json").is_file()):
            continue
        record, content = ProxyRecord.read(path.with_suffix(".json")), path.read_bytes()
        changes = _changes(job, variable, record, content, points)
        if changes.inputs or changes.outputs:
            problem = f'"{path}" or its point data have changed since it was made'
        elif changes.settings:
            asked = ", ".join(f"{key} = {value!r}" for key, value in _proxy_settings(job, variable).items())
            problem = f'"{path}" was not made with {asked}'
        elif changes.notebooks:
            problem = f'"{path}" was made by another version of the notebook'
        else:
            job.workspace.caches_used[path.name] = record.sha256
            return Proxy(parse_own_series(content), record)
    remedy = f"Run {NOTEBOOKS[variable]} with {job.parameters_for(scenario)} to make it."
    raise MetcalError(f"{job.about(scenario)}: {problem}. {remedy}")
