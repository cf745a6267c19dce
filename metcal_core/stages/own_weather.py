"""Raw weather that the user has supplied: a raw .met file, or a proxy of their own. Step 4 calls this."""

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import MET_VARIABLES, MODEL_CODE, REQUIRED_BY_APSIM
from metcal_core.checks import quality
from metcal_core.checks.few_days import noted_if_few
from metcal_core.checks.model import stale_constants
from metcal_core.checks.screening import screen_raw
from metcal_core.io.met import DEFAULT_LAYOUT
from metcal_core.io.met_template import followed
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.series import read_slices
from metcal_core.io.tables.weather import Layout, Weather
from metcal_core.job import Job
from metcal_core.science.gaps import join_and_fill
from metcal_core.sources.own_files import OwnFiles


def _drop_empty_columns(part: Weather) -> None:
    empty = [name for name in part.data if part.data[name].isna().all()]
    if empty:
        part.findings.append(Finding.of(Check.EMPTY_COLUMNS, f"{', '.join(empty)} has no values, and was left out."))
        part.data = part.data.drop(columns=empty)


def _check(job: Job, part: Weather, found: Findings) -> None:
    weather = part.data.filter(MET_VARIABLES)
    found.add(part.findings, part.source)
    found.add(quality.same_place((part.latitude, part.longitude), (job.lat, job.lon)), part.source)
    found.add(quality.possible_values(weather), part.source)
    found.add(stale_constants(part.data, {"tav": part.number("tav"), "amp": part.number("amp")}), part.source)
    found.stop_on_error()
    absent = [name for name in REQUIRED_BY_APSIM if name not in part.data]
    if absent:
        raise MetcalError(f'"{part.source}" has no {", ".join(absent)}, which APSIM needs.')
    found.add(screen_raw(part.data, job.lat, job.settings.accept), part.source)
    # Calibration would give a stuck value a seasonal cycle, and so hide it.
    found.add(noted_if_few(quality.constant_runs(weather), len(weather)), part.source)
    found.stop_on_error()


def _joined(parts: list[Weather]) -> pd.DataFrame:
    data = pd.concat([part.data for part in parts]).sort_index()
    if not data.index.is_unique:
        raise MetcalError(f"{' and '.join(part.source for part in parts)} overlap in time. Move one away.")
    return data


def _numeric(data: pd.DataFrame) -> list[str]:
    return [name for name in data if name != "code" and pd.api.types.is_numeric_dtype(data[name])]


def _without_broken_columns(data: pd.DataFrame, max_gap_days: int) -> tuple[pd.DataFrame, list[Finding]]:
    """A column that is only carried through never fails a job, and APSIM cannot read one with gaps."""
    findings = []
    for name in _numeric(data):
        if name in MET_VARIABLES:
            continue
        try:
            join_and_fill({name: data[name]}, max_gap_days=max_gap_days)
        except MetcalError as error:
            message = f"{name} was left out of the files: {error}"
            findings.append(Finding.of(Check.CARRIED_COLUMNS, message, variable=name))
            data = data.drop(columns=name)
    return data, findings


def _filled(data: pd.DataFrame, layout: Layout, max_gap_days: int) -> tuple[pd.DataFrame, list[Finding]]:
    """The user's values stay as they are. A filled one has their decimals, and text is that of the day before."""
    numeric = _numeric(data)
    filled, findings = join_and_fill({name: data[name] for name in numeric}, max_gap_days=max_gap_days)
    complete = data.reindex(filled.index)
    for name in data:
        if name in numeric:
            complete[name] = complete[name].fillna(filled[name].round(layout.places(name)))
        else:
            complete[name] = complete[name].ffill().bfill()
    return complete, findings


def _recoded(data: pd.DataFrame) -> list[Finding]:
    replaced = int((data["code"] != MODEL_CODE).sum())
    message = f"code became {MODEL_CODE}: SILO's digits would claim that model weather was observed."
    return [Finding.of(Check.SOURCE_CODES, message, replaced)] if replaced else []


def read_raw_met(job: Job, scenario: str, own: OwnFiles, found: Findings) -> tuple[pd.DataFrame, Layout]:
    """Every column of the user's raw files, cut to the years asked for and with short gaps filled, and their layout."""
    parts = [read_met(path) for path in own.raw]
    for part in parts:
        # A proxy file takes the place of the column of its name.
        part.data = part.data.drop(columns=list(own.proxies), errors="ignore")
        _drop_empty_columns(part)
        _check(job, part, found)
    layout = followed(parts[0].layout or DEFAULT_LAYOUT, is_template=False)

    given = job.within_years(scenario, own.cut(_joined(parts)))
    given, left_out = _without_broken_columns(given, job.settings.max_gap_days)
    data, fills = _filled(given, layout, job.settings.max_gap_days)
    found.add(left_out + noted_if_few(fills, len(data)), scenario)
    if "code" in data:
        found.add(_recoded(given), scenario)
        data["code"] = MODEL_CODE
    return data, layout


def read_proxy_csv(job: Job, variable: str, own: OwnFiles, found: Findings) -> pd.Series:
    """The user's own vp or evap, with short gaps filled."""
    paths = own.proxies[variable]
    series, as_read = read_slices(paths, variable, (job.lat, job.lon))
    filled, fills = join_and_fill({variable: own.cut(series)}, max_gap_days=job.settings.max_gap_days)
    found.add(as_read + noted_if_few(fills, len(filled)), paths[0].name)
    return filled[variable]
