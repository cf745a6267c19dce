"""The tables of model weather that a user has supplied, and proxies of their own. Steps 1 and 4 call this."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import lacking_in_360
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import is_past
from metcal_core.base.variables import APSIM_NAMES, MET_VARIABLES, MODEL_CODE, VARIABLES, WEATHER
from metcal_core.checks import quality
from metcal_core.checks.few_days import noted_if_few
from metcal_core.checks.model import stale_constants
from metcal_core.checks.model_screening import wrong_as_a_whole
from metcal_core.io.any_format import read_weather
from metcal_core.io.met import DEFAULT_LAYOUT
from metcal_core.io.met_template import followed
from metcal_core.io.tables.earth_engine import GEOMETRY
from metcal_core.io.tables.model_table import model_variables
from metcal_core.io.tables.places import place_heading
from metcal_core.io.tables.series import read_slices
from metcal_core.io.tables.stated_run import RUN_HEADINGS, ModelRun, require_run
from metcal_core.io.tables.weather import Layout, Weather
from metcal_core.job import Job
from metcal_core.science.gaps import join_and_fill, start_after_gaps
from metcal_core.science.repairs import apply_floors
from metcal_core.sources.choosing import Choices
from metcal_core.sources.own_files import OwnFiles, is_met
from metcal_core.stages.lone_days import with_lone_days_filled

# By variable, the days that a model's calendar lacks.
CalendarDays = Mapping[str, np.ndarray]


@dataclass
class AsRead:
    """Series by variable, before any day is filled or repaired."""

    series: dict[str, pd.Series]
    calendar_days: dict[str, np.ndarray]
    findings: list[Finding]


def _possible(job: Job, scenario: str, values: pd.Series, may_start_later: bool) -> tuple[pd.Series, list[Finding]]:
    """With lone impossible values blank. A spell of them is refused, unless it is a gap before the baseline."""
    data, findings = quality.without_lone_impossible(values.to_frame())
    name = str(values.name)
    if may_start_later:
        is_early = data.index < pd.Timestamp(job.settings.baseline_start)
        early = quality.out_of_range(data[is_early])
        findings += [replace(each, level="note", check=Check.BEFORE_BASELINE) for each in early if each.level != "ok"]
        data[name] = data[name].mask(is_early & ~data[name].between(*VARIABLES[name].limits))
    (outcome,) = quality.out_of_range(data)
    if outcome.level != "ok":
        remedy = f'leave their years out with "years: {{{scenario}: [first, last]}}", or choose another model'
        raise MetcalError(f"{outcome.message} Correct those days, or {remedy}.")
    return data[name], findings


def from_the_years_used(job: Job, scenario: str, read: AsRead) -> AsRead:
    """Those that `years` asks for. Without that key, a past starts after any long gap before the baseline."""
    settings, series, findings = job.settings, {}, list(read.findings)
    may_start_later = is_past(scenario, settings.baseline_scenario) and not settings.periods_of(scenario)
    for name, values in read.series.items():
        series[name], found = _possible(job, scenario, job.within_years(scenario, values.rename(name)), may_start_later)
        findings += found
    if may_start_later:
        start, found = start_after_gaps(series, settings.baseline_start, settings.max_gap_days, read.calendar_days)
        series = {name: values.loc[start:] for name, values in series.items()}
        findings += found
    return AsRead(series, read.calendar_days, findings)


def _run_of(job: Job, scenario: str, own: OwnFiles) -> ModelRun:
    return ModelRun((job.model, job.settings.archive_model or job.model), (scenario, *own.also_of))


def _calendar_days(findings: list[Finding], days: pd.Index) -> np.ndarray:
    if any(finding.check is Check.CALENDAR_360 for finding in findings):
        return lacking_in_360(days.year.to_numpy())
    return np.array([], "datetime64[D]")


def _read_table(job: Job, scenario: str, own: OwnFiles, path: Path) -> Weather:
    """It is held to the run and the place that it states. Only a .met file's place must be the very site."""
    table = read_weather(path, site=(job.lat, job.lon))
    require_run(dict(table.data.items()), _run_of(job, scenario, own), str(path))
    stated, site = (table.latitude, table.longitude), (job.lat, job.lon)
    if table.latitude is not None or is_met(path):
        table.findings += quality.same_place(stated, site, may_be_near=not is_met(path), accepted=job.settings.accept)
    return table


def _joined(parts: list[pd.DataFrame], paths: list[Path]) -> pd.DataFrame:
    data = pd.concat(parts).sort_index()
    if not data.index.is_unique:
        raise MetcalError(f"{' and '.join(path.name for path in paths)} overlap in time. Move one away.")
    return data


def _table_points(job: Job, scenario: str, own: OwnFiles, names: list[str]) -> AsRead:
    parts, findings = [], Findings()
    for path in own.tables:
        table = _read_table(job, scenario, own, path)
        variables, converted = model_variables(table)
        parts.append(variables.filter(names))
        checks = [*table.findings, *converted, *quality.wrong_units(parts[-1])]
        findings.add([finding for finding in checks if finding.level != "ok"], path.name)
        findings.stop_on_error()
    data = own.cut(_joined(parts, own.tables))
    lacking = _calendar_days(findings, data.index)
    return AsRead(dict(data.items()), dict.fromkeys(names, lacking), list(findings))


def read_own_points(job: Job, scenario: str, own: OwnFiles, names: list[str]) -> AsRead:
    """A variable's own files go before a table's column."""
    in_tables = [name for name in names if name in own.columns and name not in own.points]
    read = _table_points(job, scenario, own, in_tables) if in_tables else AsRead({}, {}, [])
    site, run = (job.lat, job.lon), _run_of(job, scenario, own)
    for name in names:
        if name in own.points:
            values, findings = read_slices(own.points[name], name, site, run, job.settings.accept)
            read.series[name] = own.cut(values)
            read.calendar_days[name] = _calendar_days(findings, values.index)
            read.findings += findings
    return read


def _keep_columns_to_deliver(job: Job, own: OwnFiles, table: Weather, path: Path) -> None:
    """A proxy file takes the place of the column of its name. Only a .met file's further columns are carried."""
    discarded = [APSIM_NAMES.get(name, name.lower()) for name in Choices.of(job.settings).discarded]
    data = table.data.drop(columns=[*own.proxies, *discarded], errors="ignore")
    empty = [name for name in data if data[name].isna().all()]
    if empty:
        table.findings.append(Finding.of(Check.EMPTY_COLUMNS, f"{', '.join(empty)} has no values, and was left out."))
    others = []
    if not is_met(path):
        others = [name for name in data if name not in (*WEATHER, "code", "co2", *empty)]
    of_weather = [name for name in others if name not in (*RUN_HEADINGS, GEOMETRY) and not place_heading(name)]
    if of_weather:
        message = f"These columns are not carried into the files: {some(of_weather, 10)}."
        table.findings.append(Finding.of(Check.COLUMNS_LEFT_OUT, message))
    table.data = data.drop(columns=[*empty, *others])
    if not is_met(path) and table.data["rain"].min() >= VARIABLES["pr"].limits[0]:
        # A model's rain may overshoot 0, as in any other of its tables.
        table.data, floored = apply_floors(table.data, ["rain"])
        table.findings += floored


def _check(job: Job, part: Weather, found: Findings) -> None:
    weather, _ = quality.without_lone_impossible(part.data.filter(MET_VARIABLES))
    found.add(part.findings + quality.wrong_units(weather), part.source)
    found.add(stale_constants(part.data, {"tav": part.number("tav"), "amp": part.number("amp")}), part.source)
    found.stop_on_error()
    found.add(wrong_as_a_whole(weather, job.lat, job.settings.accept), part.source)
    found.stop_on_error()


def _numeric(data: pd.DataFrame) -> list[str]:
    return [name for name in data if name != "code" and pd.api.types.is_numeric_dtype(data[name])]


def _without_broken_columns(
    data: pd.DataFrame, max_gap_days: int, calendar_days: CalendarDays
) -> tuple[pd.DataFrame, list[Finding]]:
    """A column that is only carried through never fails a job, and APSIM cannot read one with gaps."""
    findings = []
    for name in _numeric(data):
        if name in MET_VARIABLES:
            continue
        try:
            join_and_fill({name: data[name]}, max_gap_days=max_gap_days, calendar_days=calendar_days)
        except MetcalError as error:
            message = f"{name} was left out of the files: {error}"
            findings.append(Finding.of(Check.CARRIED_COLUMNS, message, variable=name))
            data = data.drop(columns=name)
    return data, findings


def _filled(
    data: pd.DataFrame, layout: Layout, max_gap_days: int, calendar_days: CalendarDays
) -> tuple[pd.DataFrame, list[Finding]]:
    """The user's values stay as they are. A filled one has their decimals, and text is that of the day before."""
    numeric = _numeric(data)
    series = {name: data[name] for name in numeric}
    filled, findings = join_and_fill(series, max_gap_days=max_gap_days, calendar_days=calendar_days)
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


def read_raw_tables(job: Job, scenario: str, own: OwnFiles, found: Findings) -> tuple[pd.DataFrame, Layout | None]:
    """The columns to deliver, cut to the years used and with short gaps filled, and the layout of a .met file."""
    parts = [_read_table(job, scenario, own, path) for path in own.tables]
    for part, path in zip(parts, own.tables, strict=True):
        _keep_columns_to_deliver(job, own, part, path)
        _check(job, part, found)
    layout = None
    if is_met(own.tables[0]):
        layout = followed(parts[0].layout or DEFAULT_LAYOUT, is_template=False)

    whole = own.cut(_joined([part.data for part in parts], own.tables))
    calendar_days = dict.fromkeys(whole, _calendar_days(found, whole.index))
    used = from_the_years_used(job, scenario, AsRead(dict(whole.filter(MET_VARIABLES).items()), calendar_days, []))
    given = whole.loc[used.series["maxt"].index].assign(**used.series)
    given, left_out = _without_broken_columns(given, job.settings.max_gap_days, calendar_days)
    data, fills = _filled(given, layout or DEFAULT_LAYOUT, job.settings.max_gap_days, calendar_days)
    found.add(left_out + noted_if_few(used.findings + fills, len(data)), scenario)
    mended, filled = with_lone_days_filled(job, data.filter(MET_VARIABLES))
    found.add(filled, scenario)
    for name in mended:
        places = (layout or DEFAULT_LAYOUT).places(name)
        data[name] = data[name].where(data[name] == mended[name], mended[name].round(places))
    if "code" in data:
        found.add(_recoded(given), scenario)
        data["code"] = MODEL_CODE
    return data, layout


def read_proxy_csv(job: Job, scenario: str, variable: str, own: OwnFiles, found: Findings) -> pd.Series:
    """The user's own vp or evap, with short gaps filled."""
    paths, settings = own.proxies[variable], job.settings
    series, as_read = read_slices(paths, variable, (job.lat, job.lon), _run_of(job, scenario, own), settings.accept)
    calendar_days = {variable: _calendar_days(as_read, series.index)}
    filled, fills = join_and_fill(
        {variable: own.cut(series)}, max_gap_days=settings.max_gap_days, calendar_days=calendar_days
    )
    found.add(as_read + noted_if_few(fills, len(filled)), paths[0].name)
    return filled[variable]
