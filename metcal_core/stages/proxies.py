"""The vapour pressure and evaporation proxies on disk."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core.checklist import Check
from metcal_core.checks import quality
from metcal_core.days import day_values
from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.disk import read_cache, read_record, record_text
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.job import Job
from metcal_core.provenance.workspace import InBatch
from metcal_core.settings import Role
from metcal_core.sources.resolver import NOTEBOOKS

FORMAT_VERSION = 1
_ET0_METHODS = {"simplified ET0": "simplified", "fao56 ET0": "fao56"}


@dataclass
class Proxy:
    """`method` is in words, and `notebook` is a digest of the text of the notebook that made it, if that is known."""

    values: pd.Series
    method: str
    notebook: str
    findings: list[Finding]


def _points_digest(points: pd.DataFrame) -> str:
    return hashlib.sha256(day_values(points.index).tobytes() + points.to_numpy(float).tobytes()).hexdigest()


def _asked(job: Job, variable: str) -> dict[str, Any]:
    """The settings that shape this proxy, as far as the job was told them."""
    asked = job.settings.values(Role.EVAP, stated=True) if variable == "evap" else {}
    if asked.get("elevation") is None or asked.get("et0_method") == "simplified":
        asked.pop("elevation", None)
    return asked


def _made_as_asked(job: Job, variable: str, record: dict[str, Any]) -> bool:
    # The first release recorded the method in words, and no elevation.
    made = record.get("made_with", {"elevation": None} if "et0_method" in _asked(job, variable) else {})
    made = made | ({"et0_method": _ET0_METHODS[record["method"]]} if record["method"] in _ET0_METHODS else {})
    if made.get("et0_method") == "simplified":
        made.pop("elevation", None)
    return all(made.get(key, value) == value for key, value in _asked(job, variable).items())


def save_proxy(job: Job, scenario: str, variable: str, proxy: pd.Series, *, points: pd.DataFrame, method: str) -> Path:
    """Check and write a proxy, with a record of how it was made. One with an impossible value is refused.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    scenario : str
        The name of a scenario, such as "ssp585".
    variable : {"vp", "evap"}
        Which variable the proxy estimates from the model's weather.
    proxy : pandas.Series
        Daily values: `vp` in hPa, or `evap` in mm/day.
    points : pandas.DataFrame
        What `load_points` gave. The proxy is used only with these very points.
    method : str
        A few words for the report and the .met header. All of a job's scenarios must have the same.

    Returns
    -------
    Path
        The CSV file.
    """
    data = proxy.to_frame(variable)
    checks = Findings(quality.missing_values(data) + quality.possible_values(data) + quality.constant_runs(data))
    if zeros := int((proxy == 0).sum()):
        checks.append(Finding.of(Check.PROXY_AT_ZERO, f"{variable} is 0, its floor, on {plural(zeros, 'day')}.", zeros))
    with job.findings.stage(f"{variable} proxy", scenario) as found:
        found.add(checks, f"{scenario} {variable} proxy")
        found.stop_on_error()
    content, path = format_series(proxy).encode(), job.proxy_path(scenario, f"_{variable}_proxy.csv")
    record = {
        "method": method,
        "made_with": _asked(job, variable),
        "sha256": hashlib.sha256(content).hexdigest(),
        "points": _points_digest(points),
        "findings": [record for record in checks.records() if record["level"] != "ok"],
    }
    # By hand the notebook's text is not known, but the same values show that its formula is the same.
    earlier = read_cache(path.with_suffix(".json"), FORMAT_VERSION)
    unchanged = all(earlier.get(key) == record[key] for key in ("sha256", "points"))
    record["notebook"] = job.workspace.method or (earlier.get("notebook", "") if unchanged else "")
    written = job.write(path, content)
    job.write(path.with_suffix(".json"), record_text(record, FORMAT_VERSION))
    return written


def load_proxy(job: Job, scenario: str, variable: str, points: pd.DataFrame) -> Proxy:
    """A proxy that a notebook made from these very points with the job's settings."""
    paths = [folders.proxies / f"{job.stem(scenario)}_{variable}_proxy.csv" for folders in job.workspace.searched]
    problem = f'there is no {variable} proxy "{paths[0]}"'
    for path in (path for path in paths if path.is_file() and path.with_suffix(".json").is_file()):
        record, content = read_record(path.with_suffix(".json"), FORMAT_VERSION), path.read_bytes()
        if (record["sha256"], record["points"]) != (hashlib.sha256(content).hexdigest(), _points_digest(points)):
            problem = f'"{path}" or its point data have changed since it was made'
        # A batch has just made its proxies, perhaps with a notebook in which the user has fixed the method.
        elif not (isinstance(job.workspace, InBatch) or _made_as_asked(job, variable, record)):
            asked = ", ".join(f"{key} = {value!r}" for key, value in _asked(job, variable).items())
            problem = f'"{path}" was not made with {asked}'
        elif job.proxy_methods.get(variable) not in (None, record.get("notebook")):
            problem = f'"{path}" was made by another version of the notebook'
        else:
            job.workspace.caches_used[path.name] = record["sha256"]
            findings = [Finding.from_record(finding) for finding in record["findings"]]
            return Proxy(parse_own_series(content), record["method"], record.get("notebook", ""), findings)
    remedy = f"Run {NOTEBOOKS[variable]} with {job.parameters_for(scenario)} to make it."
    raise MetcalError(f"{job.about(scenario)}: {problem}. {remedy}")
