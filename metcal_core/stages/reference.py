"""The observed reference of a site, and the baseline that it shares with a model."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding
from metcal_core.io.any_format import read_weather
from metcal_core.io.tables.weather import Weather
from metcal_core.science import quality
from metcal_core.science.days import count_and_spans, day_values
from metcal_core.stages.job import Job
from metcal_core.stages.raw import ModelWeather
from metcal_core.stages.sources.own_files import find_reference, no_reference
from metcal_core.variables import MET_VARIABLES

# SILO's two-digit source codes for synthetic pan and for a long-term average.
_ESTIMATED_PAN = (26, 75)
FARTHEST_NAMED_REFERENCE_KM = 200.0


def require_baseline(first: object, last: object, start: str, end: str, *, what: str, slack_days: int) -> None:
    """Refuse data from `first` to `last` that do not span the baseline, give or take a short gap."""
    first, last = (pd.Timestamp(str(day)) for day in (first, last))
    slack = pd.Timedelta(days=slack_days)
    if first > pd.Timestamp(start) + slack or last < pd.Timestamp(end) - slack:
        raise MetcalError(
            f"{what} covers {first:%Y-%m-%d} to {last:%Y-%m-%d}, but the baseline is {start} to {end}. "
            "Set baseline_start and baseline_end within the data, or add the missing years."
        )


def _estimated_pan(data: pd.DataFrame) -> list[Finding]:
    if "code" in data:
        estimated = data["code"].str.fullmatch(r"\d{4}[67]\d", na=False)
    elif column := next((name for name in ("sev", "evap_comb_source", "evap_pan_source") if name in data), None):
        estimated = data[column].isin(_ESTIMATED_PAN)
    else:
        return []
    days = day_values(data.index[estimated.to_numpy(bool)])
    message = f"evap is synthetic or a long-term average, not a pan reading, on {count_and_spans(days, 2)}."
    return [Finding("warning", "estimated pan", message, len(days))] if len(days) else []


def load_reference(
    job: Job,
    path: str | Path | None = None,
    *,
    start: str = "1986-01-01",
    end: str = "2014-12-31",
    variables: Collection[str] = ("vp", "evap"),
) -> Weather:
    """Read and check the reference over the baseline. Without `path`, it is the site's file in `input_dir`."""
    found = path or find_reference(job)
    if not found:
        raise no_reference(job)
    weather, start, end = read_weather(found, site=(job.lat, job.lon)), str(start), str(end)
    what = f'The reference "{found}"'
    if absent := [name for name in variables if name not in weather.data]:
        raise MetcalError(
            f"{what} has no {', '.join(absent)}; its columns are {', '.join(weather.data)}. "
            f"Use another reference, or set {absent[0]}: none under calibrate."
        )
    require_baseline(weather.data.index[0], weather.data.index[-1], start, end, what=what, slack_days=job.max_gap_days)
    whole = weather.data.loc[start:end]
    data = whole[[name for name in MET_VARIABLES if name in whole]]
    if data.empty:
        raise MetcalError(f"{what} has no rows from {start} to {end}. Choose another baseline.")
    if flat := [name for name in variables if data[name].nunique() < 2]:
        raise MetcalError(f"{what} has one value of {flat[0]}, or none, over the baseline. Use another reference.")

    # A station named on purpose may lie some way off, but a file named for the site must be of the site.
    stated, site = (weather.latitude, weather.longitude), (job.lat, job.lon)
    place = quality.same_place(stated, site, tolerated_km=FARTHEST_NAMED_REFERENCE_KM if path else 0)
    if not path and not weather.source.lower().startswith("silo"):
        place.append(Finding("note", "reference", "There is no SILO file, so this one was taken by its name."))
    findings = [*weather.findings, *place]
    for name in [name for name in data if name not in variables]:
        if errors := [finding for finding in quality.possible_values(data[[name]]) if finding.level == "error"]:
            findings += [replace(f, level="warning", message=f"{f.message} It is not compared.") for f in errors]
            data = data.drop(columns=name)
    findings += quality.check_weather(data) + (_estimated_pan(whole) if "evap" in variables else [])
    job.findings.add(findings, f"reference {weather.source}")
    job.findings.stop_on_error()
    return replace(weather, data=data, constants=weather.constants | {"baseline_start": start, "baseline_end": end})


def shared_baseline(
    job: Job, reference: Weather, raw: Mapping[str, ModelWeather], baseline_scenario: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reference and the model's baseline scenario, on the baseline dates that both have."""
    start, end = reference.constants["baseline_start"], reference.constants["baseline_end"]
    slices = [weather.data for weather in raw.values() if weather.scenario == baseline_scenario]
    if not slices:
        raise MetcalError(f'The baseline scenario "{baseline_scenario}" is not among those loaded: {", ".join(raw)}.')
    modelled = max(slices, key=lambda data: len(data.loc[start:end]))
    what = job.about(baseline_scenario)
    require_baseline(modelled.index[0], modelled.index[-1], start, end, what=what, slack_days=job.max_gap_days)
    days = reference.data.index.intersection(modelled.index)
    observed = reference.data.loc[days]
    shared = Finding("ok", "shared days", f"The reference and the model share {plural(len(days), 'day')}.")
    job.findings.add([shared, *quality.baseline_years(observed)], "baseline")
    for label, weather in raw.items():
        if weather.scenario != baseline_scenario:
            job.findings.add(quality.believable_future(weather.data, modelled.loc[days]), label)
    return observed, modelled.loc[days]
