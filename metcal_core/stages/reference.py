"""Step 3. The observed reference of a site, and the baseline days that it shares with a model.

Its bad days, such as codes for no reading, lone spikes and totals over several days, are found by `screen_reference`.
They are made blank, and so are left out of the fit. Nothing in it is filled, except for delta change, which also
keeps each total of rain.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import pandas as pd

from metcal_core import compat
from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import SUPPLIED, gives_observed_days
from metcal_core.base.names import data_set_name
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks import future_change, quality, wrong_record
from metcal_core.checks.few_days import IN_A_REFERENCE, noted_if_few
from metcal_core.checks.reference import estimated_pan, require_baseline, require_variables, require_weather
from metcal_core.checks.screening import daily_readings, screen_reference
from metcal_core.io.any_format import read_weather
from metcal_core.io.tables.attribution import attribution_of
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job
from metcal_core.science.gaps import join_and_fill
from metcal_core.settings import DEFAULTS
from metcal_core.sources.references import find_reference, reference_files
from metcal_core.stages.lone_days import in_apsim_names
from metcal_core.stages.raw import ModelWeather

# The first and last day, as YYYY-MM-DD.
Period = tuple[str, str]


@dataclass(eq=False, kw_only=True)
class Reference(Weather):
    """A checked record over the baseline `period`. `files` are the names of those that were joined to make it."""

    period: Period
    files: tuple[str, ...]
    evap_is_et0: bool = False


def files_in(reference: Weather) -> tuple[str, ...]:
    if isinstance(reference, Reference):
        return reference.files
    return (reference.source,)


def is_et0(reference: Weather) -> bool:
    """Is its evap reference evapotranspiration and not a pan's, as a fused reference's is?"""
    if isinstance(reference, Reference):
        return reference.evap_is_et0
    return attribution_of(reference).evap_is_et0


def _column_of(parts: list[Weather], name: str) -> pd.Series:
    """One variable, from the files that have it."""
    holders = [part for part in parts if name in part.data]
    values = pd.concat([part.data[name].dropna() for part in holders])
    if values.index.has_duplicates:
        day = values.index[values.index.duplicated()][0]
        both = " and ".join(part.source for part in holders if day in part.data.index)
        raise MetcalError(f"The references {both} each have {name} on {day:%Y-%m-%d}. Give each day of it in one file.")
    return values


def _joined(parts: list[Weather]) -> Weather:
    """One record from files that each hold some of its variables, or some of its years."""
    if len(parts) == 1:
        return parts[0]
    names: list[str] = []
    findings = Findings()
    for part in parts:
        # A column such as rain_days says how many days each reading covers.
        own = part.data.filter(regex=f"^({'|'.join(MET_VARIABLES)})(_days)?$").columns
        if own.empty:
            raise MetcalError(f'The reference "{part.source}" has none of {", ".join(MET_VARIABLES)}. Take it out.')
        names += [name for name in own if name not in names]
        findings += [replace(finding, message=f"{part.source}: {finding.message}") for finding in part.findings]
    days = reduce(pd.Index.union, (part.data.index for part in parts))
    data = pd.DataFrame({name: _column_of(parts, name) for name in names}, days)
    source = " + ".join(part.source for part in parts)
    return replace(parts[0], data=data, source=source, findings=findings)


def _require_period(job: Job, data: pd.DataFrame, period: Period, what: str) -> None:
    require_baseline(data.index[0], data.index[-1], *period, what=what, slack_days=job.settings.max_gap_days)


def _over_the_baseline(
    job: Job, paths: list[Path], parts: list[Weather], period: Period, variables: Collection[str]
) -> Reference:
    """The files' days within the baseline, as they were read. They must have the `variables`, and span it."""
    whole = _joined(parts)
    what = f'The reference "{" + ".join(map(str, paths))}"'
    require_variables(whole.data, variables, what, whole.findings, is_delivered=_needs_every_day(job, variables))
    for name in whole.data:
        holders = {path: part.data for path, part in zip(paths, parts, strict=True) if name in part.data}
        if name in MET_VARIABLES:
            spanned = pd.concat([data[[name]] for data in holders.values()]).sort_index()
            _require_period(job, spanned, period, f'The reference "{" + ".join(map(str, holders))}"')
    start, end = period
    data = whole.data.loc[start:end]
    require_weather(data, variables, what, period)
    constants = whole.constants | {"baseline_start": start, "baseline_end": end}
    within = replace(whole, data=data, constants=constants, constants_as_read=dict(constants))
    evap_is_et0 = any("evap" in part.data and is_et0(part) for part in parts)
    files = tuple(part.source for part in parts)
    return Reference(**vars(within), period=period, files=files, evap_is_et0=evap_is_et0)


def _distance_findings(job: Job, part: Weather, by_name: bool) -> list[Finding]:
    """A station named on purpose may lie some way off, but a file that was found by the site's name must be of it."""
    if part.latitude is None:
        return [Finding.of(Check.NO_PLACE, f"{part.source} states no coordinates, so its place is not checked.")]
    stated, site = (part.latitude, part.longitude), (job.lat, job.lon)
    return quality.same_place(
        stated, site, may_be_near=not by_name, accepted=job.settings.accept, farthest_accepted_km=math.inf
    )


def _check_place(job: Job, part: Weather, by_name: bool) -> list[Finding]:
    findings = _distance_findings(job, part, by_name)
    if by_name and not attribution_of(part).is_silo:
        findings.append(Finding.of(Check.REFERENCE, "It was taken by its name, and does not say that it is SILO's."))
    return findings


def _needs_every_day(job: Job, variables: Collection[str]) -> bool:
    """Are the observed days themselves to be delivered, and not only fitted?"""
    methods = compat.methods_given_as_variables(variables) or job.settings.calibrate
    return gives_observed_days(methods.values()) and set(variables) >= set(methods)


def _with_every_day(job: Job, data: pd.DataFrame, period: Period) -> tuple[pd.DataFrame, list[Finding]]:
    """Short gaps are filled as the model's are, and so are the bad days that were made blank."""
    start, end = period
    every_day = data.reindex(pd.date_range(start, end, name="date"))
    try:
        filled, findings = join_and_fill(dict(every_day.items()), max_gap_days=job.settings.max_gap_days)
    except MetcalError as error:
        raise MetcalError(
            f"delta_change needs every day of the reference for {job.place}, and bad days count as missing. {error} "
            "Or choose a baseline without the gap, or calibrate: all."
        ) from None
    return filled.loc[start:end], findings


def checked_reference(
    job: Job, paths: list[Path], by_name: bool, period: Period, variables: Collection[str], found: Findings
) -> Reference:
    """`by_name` says that the file was found by the site's name alone. Its findings are added to `found`."""
    parts = [read_weather(each, site=(job.lat, job.lon)) for each in paths]
    reference = _over_the_baseline(job, paths, parts, period, variables)
    subject = f"reference {reference.source}"

    findings = list(reference.findings)
    for part in parts:
        findings += _check_place(job, part, by_name)
    is_delivered = _needs_every_day(job, variables)
    data, screened = screen_reference(
        reference.data, job.lat, variables, job.settings.accept, is_delivered=is_delivered
    )
    findings += screened
    if "evap" in variables:
        findings += estimated_pan(reference.data)
    found.add(noted_if_few(findings, len(data), IN_A_REFERENCE, job.settings.accept), subject)
    found.stop_on_error()

    if is_delivered:
        data, fills = _with_every_day(job, data, period)
        found.add(noted_if_few(fills, len(data)), subject)
    return replace(reference, data=data)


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
        A weather file, several files with different variables or years, or a folder of SILO's yearly grids.
        By default the site's `reference`, its file in `input_dir`, or the one that a batch downloaded or fused.
    start, end : str
        The baseline's first and last day. For the job's own, pass ``**job.settings.baseline``.
    variables : collection of str
        The variables to be calibrated, which the record must have. Short gaps are filled only for delta change: if
        that is the job's `calibrate`, or if these are the result of ``choose_methods("delta_change")``.

    Returns
    -------
    Weather
        The baseline's days, in APSIM's names and units. Values that are left out of the fit are NaN.
    """
    period = (str(start), str(end))
    years = (int(period[0][:4]), int(period[1][:4]))
    with job.findings.stage("reference") as found:
        paths, by_name = reference_files(job, path, years)
        return checked_reference(job, paths, by_name, period, variables, found)


def load_observed(job: Job, variable: str) -> pd.Series:
    """Give one variable of the site's reference, to draw beside the model's own over the baseline.

    Nothing is downloaded, and the job's verdict is not affected. Only `load_reference` checks the record as a whole.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    variable : str
        Its APSIM name, such as "vp".

    Returns
    -------
    pandas.Series
        The baseline's values by date, without codes for no reading or totals over several days, and named for their
        source. It is empty if there are none.
    """
    nothing = pd.Series([], pd.DatetimeIndex([]), float, "observed")
    try:
        paths = (find_reference(job) or ([], False))[0]
        parts = [read_weather(path, site=(job.lat, job.lon)) for path in paths if path.is_file()]
        holders = [part for part in parts if variable in part.data]
        if not holders:
            print(f"There is no observed {variable} on disk to compare with.")
            return nothing
        record = _joined(holders)
    except MetcalError as error:
        print(f"The reference is not shown. {error}")
        return nothing
    start, end = job.settings.baseline.values()
    values = daily_readings(record.data.loc[start:end], variable)
    is_not_pan = variable == "evap" and is_et0(holders[0])
    # matplotlib would take what lies between two dollar signs for TeX.
    name = data_set_name(*(part.source for part in holders)).replace("$", "")
    return values.rename(f"observed{' ET0' if is_not_pan else ''}: {name}")


def baseline_period(job: Job, reference: Weather) -> Period:
    """A reference from `read_met` has none. It gets the job's, or its own span if it lacks the default years."""
    if isinstance(reference, Reference):
        return reference.period
    start, end = job.settings.baseline.values()
    first = f"{reference.data.index[0]:%Y-%m-%d}"
    last = f"{reference.data.index[-1]:%Y-%m-%d}"
    is_stated = bool({"baseline_start", "baseline_end"} & job.settings.model_fields_set)
    if is_stated or (first <= start and end <= last):
        return start, end
    return first, last


def baseline_days(
    job: Job, reference: Weather, raw: Mapping[str, ModelWeather], baseline_scenario: str
) -> tuple[str, pd.DatetimeIndex]:
    """The label of the time slice that holds the baseline, and the days that it shares with the reference."""
    start, end = baseline_period(job, reference)
    days_within = {}
    for label, weather in raw.items():
        if weather.scenario == baseline_scenario:
            days_within[label] = weather.data.loc[start:end].index
    if not days_within:
        raise MetcalError(f'The baseline scenario "{baseline_scenario}" is not among those loaded: {", ".join(raw)}.')
    label = max(days_within, key=lambda label: len(days_within[label]))
    return label, reference.data.index.intersection(days_within[label])


def _screen_now(job: Job, reference: Weather, days: pd.DatetimeIndex, found: Findings) -> pd.DataFrame:
    """A reference from `read_met` has not been through `load_reference`."""
    start, end = baseline_period(job, reference)
    _require_period(job, reference.data, (start, end), "The reference")
    found.add([Finding.of(Check.BASELINE, f"The baseline was taken to be {start} to {end}.")], "baseline")
    observed, screened = screen_reference(reference.data.loc[days], job.lat, MET_VARIABLES, job.settings.accept)
    (distance,) = _distance_findings(job, reference, by_name=False)
    if distance.level == "error":
        distance = replace(distance, level="warning")  # it was handed over on purpose
    findings = [distance, *screened]
    findings = noted_if_few(findings, len(days), IN_A_REFERENCE, job.settings.accept)
    found.add(findings, f"reference {reference.source}")
    found.stop_on_error()
    return observed


def _check_future(job: Job, future: ModelWeather, past: ModelWeather, modelled: pd.DataFrame) -> list[Finding]:
    """`modelled` are the days of the model's `past` that are in the baseline."""
    before = modelled.filter(MET_VARIABLES).join(in_apsim_names(past.as_given).filter(["wind", "rh"]))
    after = future.data.filter(MET_VARIABLES).join(in_apsim_names(future.as_given).filter(["wind", "rh"]))
    supplied = [name for name, origin in future.proxy_origins.items() if origin in SUPPLIED]
    signs = future_change.against_its_past(after, before, future.label, supplied)
    signs += future_change.other_cells(future.centres, past.centres)
    accepted = wrong_record.unless_accepted(signs, job.settings.accept)
    return future_change.believable_future(future.data, modelled) + accepted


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
        From `load_raw`.
    baseline_scenario : str
        The scenario that covers the observed years, such as "historical".

    Returns
    -------
    observed, modelled : pandas.DataFrame
        With the same dates, in APSIM's names and units.
    """
    label, days = baseline_days(job, reference, raw, baseline_scenario)
    _require_period(job, raw[label].data, baseline_period(job, reference), job.about(baseline_scenario))
    modelled = raw[label].data.loc[days]
    observed = reference.data.loc[days].filter(MET_VARIABLES)
    with job.findings.stage("baseline") as found:
        if not isinstance(reference, Reference):
            observed = _screen_now(job, reference, days, found)
        signs = wrong_record.against_the_model(observed, modelled)
        found.add(wrong_record.unless_accepted(signs, job.settings.accept), f"reference {reference.source}")
        found.add(wrong_record.unless_accepted(wrong_record.sea(observed, modelled), job.settings.accept))
        shared = Finding.ok(Check.SHARED_DAYS, f"The reference and the model share {plural(len(days), 'day')}.")
        found.add([shared, *quality.baseline_years(observed)], "baseline")
        for future in raw.values():
            if future.scenario != baseline_scenario:
                found.add(_check_future(job, future, raw[label], modelled), future.label)
        found.stop_on_error()
    return observed, modelled
