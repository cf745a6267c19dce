"""The observed reference of a site, and the baseline that it shares with a model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from metcal_core.checklist import Check
from metcal_core.checks import quality, wrong_record
from metcal_core.checks.screening import screen_reference
from metcal_core.days import count_and_spans, day_values
from metcal_core.errors import MetcalError, plural
from metcal_core.findings import Finding, Findings
from metcal_core.io.any_format import read_weather
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.methods import BEST_METHODS, is_delta_change
from metcal_core.settings import DEFAULTS
from metcal_core.sources.gridded_reference import GriddedReferences
from metcal_core.sources.references import _as_list, find_reference, no_reference
from metcal_core.stages.delta_change import cut_for_delta_change, every_observed_day
from metcal_core.stages.raw import ModelWeather
from metcal_core.variables import MET_VARIABLES

# SILO's two-digit source codes for synthetic pan and for a long-term average.
_ESTIMATED_PAN = (26, 75)
FARTHEST_NAMED_REFERENCE_KM = 200.0


def require_baseline(
    first: object, last: object, start: str, end: str, *, what: str, slack_days: int, later: str = ""
) -> None:
    """Refuse data from `first` to `last` that do not span the baseline, give or take a short gap."""
    first, last = (pd.Timestamp(str(day)) for day in (first, last))
    slack = pd.Timedelta(days=slack_days)
    if first > pd.Timestamp(start) + slack or last < pd.Timestamp(end) - slack:
        raise MetcalError(
            f"{what} covers {first:%Y-%m-%d} to {last:%Y-%m-%d}, but the baseline is {start} to {end}. "
            f"Set baseline_start and baseline_end within the data, or add the missing years{later}."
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
    return [Finding.of(Check.ESTIMATED_PAN, message, len(days))] if len(days) else []


@dataclass(eq=False, kw_only=True)
class Reference(Weather):
    """A checked record over the baseline `period`."""

    period: tuple[str, str]
    for_delta_change: bool = False


def is_et0(reference: Weather) -> bool:
    """Does its header say that its evap is reference evapotranspiration, as a fused reference's does?"""
    return any("not pan" in line for line in (reference.layout.header if reference.layout else ()))


def load_reference(
    job: Job,
    path: str | Path | Sequence[str | Path] | None = None,
    *,
    start: str = DEFAULTS.baseline["start"],
    end: str = DEFAULTS.baseline["end"],
    variables: Collection[str] = tuple(DEFAULTS.calibrate),
) -> Weather:
    """Read and check the observed record over the baseline.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    path : str, Path or a list of them, optional
        A weather file, several files with different variables, or a folder of SILO's yearly grids.
        By default the site's `reference`, its file in `input_dir`, or the one that a batch downloaded or fused.
    start, end : str
        The baseline's first and last day. For the job's own, pass ``**job.settings.baseline``.
    variables : collection of str
        The variables to be calibrated, which the record must have. Given the result of `choose_methods` for delta
        change, it also fills short gaps.

    Returns
    -------
    Weather
        The baseline's days, in APSIM's names and units. Values that are left out of the fit are NaN.
    """
    with job.findings.stage("reference") as found:
        if not (chosen := (_as_list(path), False) if path else find_reference(job)):
            raise no_reference(job)
        paths, by_name = chosen
        if paths[0].is_dir():
            grids = GriddedReferences(paths[0], (int(str(start)[:4]), int(str(end)[:4])))
            paths[0] = grids.want(job)[0]
            grids.make(paths[0])
        reference, findings = _read_checked(job, paths, by_name, str(start), str(end), variables)
        found.add(findings, f"reference {reference.source}")
        found.stop_on_error()
    return reference


def _joined(parts: list[Weather]) -> Weather:
    """One record from files that each hold some of its variables."""
    if len(parts) == 1:
        return parts[0]
    columns = [part.data.filter(regex=f"^({'|'.join(MET_VARIABLES)})(_days)?$") for part in parts]
    for part, own in zip(parts, columns, strict=True):
        if own.columns.empty:
            raise MetcalError(f'The reference "{part.source}" has none of {", ".join(MET_VARIABLES)}. Take it out.')
    data = pd.concat(columns, axis=1, sort=True)
    if len(twice := data.columns[data.columns.duplicated()]):
        holders = " and ".join(part.source for part in parts if twice[0] in part.data)
        raise MetcalError(f"The references {holders} each have {twice[0]}. Give one file for each variable.")
    findings = Findings(replace(f, message=f"{part.source}: {f.message}") for part in parts for f in part.findings)
    return replace(parts[0], data=data, source=" + ".join(part.source for part in parts), findings=findings)


def _calibrate_instead(weather: Weather, variables: Collection[str]) -> str:
    changes = [f"{name}: none" for name in variables if name not in weather.data]
    if len(changes) == len(variables):
        if not (held := [name for name in MET_VARIABLES if name in weather.data]):
            return ""
        changes += [f"{name}: {BEST_METHODS[name]}" for name in held]
    return f", or set {', '.join(changes)} under calibrate"


def _read_checked(
    job: Job, paths: list[Path], by_name: bool, start: str, end: str, variables: Collection[str]
) -> tuple[Reference, list[Finding]]:
    site = job.lat, job.lon
    parts = [read_weather(path, site=site) for path in paths]
    weather, what = _joined(parts), f'The reference "{" + ".join(map(str, paths))}"'
    if absent := [name for name in variables if name not in weather.data]:
        hints = [finding.message for finding in weather.findings if finding.check == Check.VPD and "vp" in absent]
        raise MetcalError(
            f"{what} has no {', '.join(absent)}; its columns are {', '.join(weather.data)}. "
            + " ".join([*hints, f"Use another reference{_calibrate_instead(weather, variables)}."])
        )
    for path, part in zip(paths, parts, strict=True):
        first, last = part.data.index[[0, -1]]
        require_baseline(first, last, start, end, what=f'The reference "{path}"', slack_days=job.settings.max_gap_days)
    whole = weather.data.loc[start:end]
    if whole.empty:
        raise MetcalError(f"{what} has no rows from {start} to {end}. Choose another baseline.")
    if flat := [name for name in variables if whole[name].nunique() < 2]:
        raise MetcalError(f"{what} has one value of {flat[0]}, or none, over the baseline. Use another reference.")

    # A station named on purpose may lie some way off, but a file named for the site must be of the site.
    findings, tolerated_km = list(weather.findings), 0 if by_name else FARTHEST_NAMED_REFERENCE_KM
    for part in parts:
        findings += quality.same_place((part.latitude, part.longitude), site, tolerated_km=tolerated_km)
    if by_name and not weather.source.lower().startswith("silo"):
        findings.append(Finding.of(Check.REFERENCE, "There is no SILO file, so this one was taken by its name."))
    data, screened = screen_reference(whole, job.lat, variables, job.settings.accept)
    findings += screened + (_estimated_pan(whole) if "evap" in variables else [])
    if is_delta_change(variables) and not Findings(findings).at("error"):
        data, fills = every_observed_day(job, data, start, end)
        findings += fills
    constants = weather.constants | {"baseline_start": start, "baseline_end": end}
    weather = replace(weather, data=data, constants=constants, constants_as_read=dict(constants))
    return Reference(**vars(weather), period=(start, end), for_delta_change=is_delta_change(variables)), findings


def baseline_period(job: Job, reference: Weather) -> tuple[str, str]:
    """A reference from `read_met` has none. It gets the job's, or its own span if it lacks the default years."""
    if isinstance(reference, Reference):
        return reference.period
    start, end = job.settings.baseline.values()
    first, last = (f"{day:%Y-%m-%d}" for day in reference.data.index[[0, -1]])
    stated = {"baseline_start", "baseline_end"} & job.settings.model_fields_set
    return (start, end) if stated or (first <= start and end <= last) else (first, last)


def baseline_days(
    job: Job, reference: Weather, raw: Mapping[str, ModelWeather], baseline_scenario: str
) -> tuple[str, pd.DatetimeIndex]:
    """The time slice that holds the baseline, and the days that it shares with the reference."""
    start, end = baseline_period(job, reference)
    slices = {
        label: weather.data.loc[start:end] for label, weather in raw.items() if weather.scenario == baseline_scenario
    }
    if not slices:
        raise MetcalError(f'The baseline scenario "{baseline_scenario}" is not among those loaded: {", ".join(raw)}.')
    label = max(slices, key=lambda label: len(slices[label]))
    return label, reference.data.index.intersection(slices[label].index)


def shared_baseline(
    job: Job, reference: Weather, raw: Mapping[str, ModelWeather], baseline_scenario: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the reference and the model's baseline scenario, on the baseline dates that both have.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    reference : Weather
        From `load_reference`, or from `read_met`, in which case the baseline is the job's.
    raw : mapping of str to Weather
        From `load_raw`. For delta change, its baseline scenario is cut to the baseline's days, in place.
    baseline_scenario : str
        The scenario that covers the observed years, such as "historical".

    Returns
    -------
    observed, modelled : pandas.DataFrame
        With the same dates, in APSIM's names and units.
    """
    (start, end), (label, days) = baseline_period(job, reference), baseline_days(job, reference, raw, baseline_scenario)
    spans = partial(require_baseline, start=start, end=end, slack_days=job.settings.max_gap_days)
    spans(*raw[label].data.index[[0, -1]], what=job.about(baseline_scenario))
    if isinstance(reference, Reference) and reference.for_delta_change:
        cut_for_delta_change(job, raw, label, days)
    observed = reference.data.loc[days, [name for name in MET_VARIABLES if name in reference.data]]
    modelled, accepted = raw[label].data.loc[days], job.settings.accept
    with job.findings.stage("baseline") as found:
        if not isinstance(reference, Reference):
            spans(*reference.data.index[[0, -1]], what="The reference")
            found.add([Finding.of(Check.BASELINE, f"The baseline was taken to be {start} to {end}.")], "baseline")
            observed, screened = screen_reference(reference.data.loc[days], job.lat, MET_VARIABLES, accepted)
            found.add(screened, f"reference {reference.source}")
            found.stop_on_error()
        signs = wrong_record.against_the_model(observed, modelled)
        found.add(wrong_record.unless_accepted(signs, accepted), f"reference {reference.source}")
        shared = Finding.ok(Check.SHARED_DAYS, f"The reference and the model share {plural(len(days), 'day')}.")
        found.add([shared, *quality.baseline_years(observed)], "baseline")
        for other, weather in raw.items():
            if weather.scenario != baseline_scenario:
                found.add(quality.believable_future(weather.data, modelled), other)
                signs = wrong_record.amounts(weather.data, modelled, (other, "the baseline"))
                found.add(wrong_record.unless_accepted(signs, accepted), other)
        found.stop_on_error()
    return observed, modelled
