"""The vapour pressure and evaporation proxies on disk."""

import hashlib
from pathlib import Path

import pandas as pd

from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.disk import read_record, record_text
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.science import quality
from metcal_core.science.days import day_values
from metcal_core.stages.job import Job

FORMAT_VERSION = 1
NOTEBOOKS = {"vp": "01_vapour_pressure.ipynb", "evap": "02_evaporation.ipynb"}


def _points_digest(points: pd.DataFrame) -> str:
    return hashlib.sha256(day_values(points.index).tobytes() + points.to_numpy(float).tobytes()).hexdigest()


def save_proxy(job: Job, scenario: str, variable: str, proxy: pd.Series, *, points: pd.DataFrame, method: str) -> Path:
    """Check and write a proxy ("vp" or "evap"), with a record of its method and of the points it came from."""
    data = proxy.to_frame(variable)
    checks = Findings(quality.missing_values(data) + quality.possible_values(data) + quality.constant_runs(data))
    if zeros := int((proxy == 0).sum()):
        checks.append(
            Finding("note", "proxy at zero", f"{variable} is 0, its floor, on {plural(zeros, 'day')}.", zeros)
        )
    job.findings.add(checks, f"{scenario} {variable} proxy")
    job.findings.stop_on_error()
    content = format_series(proxy).encode()
    path = job.write(job.proxy_path(scenario, f"_{variable}_proxy.csv"), content)
    record = {
        "method": method,
        "sha256": hashlib.sha256(content).hexdigest(),
        "points": _points_digest(points),
        "findings": [record for record in checks.records() if record["level"] != "ok"],
    }
    job.write(path.with_suffix(".json"), record_text(record, FORMAT_VERSION))
    return path


def load_proxy(job: Job, scenario: str, variable: str, points: pd.DataFrame) -> tuple[pd.Series, str]:
    """A proxy that a notebook made from these very points, and its method."""
    path = job.proxy_path(scenario, f"_{variable}_proxy.csv")
    remedy = f'Run {NOTEBOOKS[variable]} with scenario = "{scenario}" to make it.'
    if not (path.is_file() and path.with_suffix(".json").is_file()):
        raise MetcalError(f'{job.about(scenario)}: there is no {variable} proxy "{path}". {remedy}')
    record, content = read_record(path.with_suffix(".json"), FORMAT_VERSION), path.read_bytes()
    if (record["sha256"], record["points"]) != (hashlib.sha256(content).hexdigest(), _points_digest(points)):
        raise MetcalError(f'{job.about(scenario)}: "{path}" or its point data have changed since it was made. {remedy}')
    job.findings.add((Finding(**finding) for finding in record["findings"]), f"{scenario} {variable} proxy")
    return parse_own_series(content), record["method"]
