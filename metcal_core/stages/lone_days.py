"""Filling a model's lone impossible days, before anything is made from them. Steps 1 and 4 call this."""

from collections import deque

import pandas as pd

from metcal_core.base.days import day_values
from metcal_core.base.findings import Finding
from metcal_core.base.variables import APSIM_NAMES, CMIP_NAMES, POINT_VARIABLES
from metcal_core.checks.few_days import noted_if_few
from metcal_core.checks.model_screening import without_spikes
from metcal_core.io.disk import sha256_of
from metcal_core.io.tables.read import FROM_CMIP
from metcal_core.job import Job
from metcal_core.science.gaps import join_and_fill

_known_to_be_sound: deque[object] = deque(maxlen=16)


def in_apsim_names(points: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name in points.filter(POINT_VARIABLES):
        columns[APSIM_NAMES[name]] = FROM_CMIP.get(APSIM_NAMES[name], 1) * points[name]
    return pd.DataFrame(columns, points.index)


def _filled(data: pd.DataFrame, blank: pd.DataFrame, maxt: str, mint: str) -> pd.DataFrame:
    """A filled temperature never crosses the day's other one."""
    series = {name: data[name].mask(blank[name]) for name in blank if blank[name].any()}
    filled = data.assign(**join_and_fill(series, max_gap_days=len(data))[0].reindex(data.index))
    is_crossed = filled[mint] > filled[maxt]
    filled[maxt] = filled[maxt].mask(is_crossed & blank[maxt], filled[mint])
    filled[mint] = filled[mint].mask(is_crossed & blank[mint], filled[maxt])
    return filled


def _fill_lone_days(job: Job, data: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """`data` has every day, under APSIM's names or under the model's."""
    is_of_points = "tasmax" in data and "maxt" not in data
    weather = in_apsim_names(data) if is_of_points else data
    blanked, findings = without_spikes(weather, job.lat, job.settings.accept)
    blank = blanked.isna() if findings else pd.DataFrame()
    if not blank.any(axis=None):
        return data, findings
    if is_of_points:
        data = _filled(data, blank.rename(columns=CMIP_NAMES), "tasmax", "tasmin")
    else:
        data = _filled(data, blank, "maxt", "mint")
    return data, noted_if_few(findings, len(data))


def with_lone_days_filled(job: Job, data: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """A job's three notebooks each read the same days, which nearly always have none to fill."""
    days = day_values(data.index).tobytes() + data.to_numpy(float).tobytes()
    key = sha256_of(days), tuple(data), job.lat
    if key in _known_to_be_sound:
        return data, []
    data, findings = _fill_lone_days(job, data)
    if not findings:
        _known_to_be_sound.append(key)
    return data, findings
