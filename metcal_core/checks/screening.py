"""Screening a record for bad days and for signs that it is wrong as a whole."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, day_values
from metcal_core.base.findings import Finding
from metcal_core.base.variables import MET_VARIABLES, TEMPERATURES
from metcal_core.checks import bad_days, quality, wrong_record
from metcal_core.checks.odd_years import odd_years
from metcal_core.science.repairs import effect_on_rain

_EACH_TOTAL_IS_KEPT = (
    "Each total is kept whole, and falls on the one day of its reading, so that day is too wet and those before it "
    "too dry. A reference with a value for every day, such as SILO's, avoids that."
)


def _days_covered(record: pd.DataFrame, name: object) -> pd.Series | None:
    stated = record.get(f"{name}_days")
    return None if stated is None else pd.to_numeric(stated, errors="coerce")


def _totals(record: pd.DataFrame, values: pd.Series) -> pd.Series:
    return bad_days.totals(values, _days_covered(record, values.name))


def daily_readings(record: pd.DataFrame, name: str) -> pd.Series:
    """One variable without the bad days that would upset a mean: stand-ins, and totals over several days."""
    if record[name].isna().all():
        return record[name].dropna()
    (values,) = bad_days.every_day(record[[name]])
    values = values.mask(bad_days.stand_ins(values))
    return values.mask(_totals(record, values)).dropna()


def _rain_as_caught(record: pd.DataFrame, data: pd.DataFrame) -> tuple[pd.Series, list[Finding]]:
    """Every day's rain, with each total on the day of its reading."""
    (rain,) = bad_days.every_day(data[["rain"]])
    within = bad_days.within_totals(rain, _days_covered(record, "rain"))
    findings = []
    if within.any():
        message = f"rain is within a total over several days on {count_and_spans(day_values(rain.index[within]))}."
        findings.append(
            Finding.of(Check.TOTALS_KEPT, f"{message} {_EACH_TOTAL_IS_KEPT}", within.sum(), variable="rain")
        )
    return bad_days.as_caught(rain, within), findings


def _downpours(data: pd.DataFrame) -> list[Finding]:
    return bad_days.flagged(data, Check.DOWNPOURS, bad_days.downpours, "It is kept: check that it fell.")[1]


def screen_reference(
    record: pd.DataFrame,
    latitude: float,
    calibrated: Collection[str],
    accepted: Collection[str] = (),
    *,
    is_delivered: bool = False,
) -> tuple[pd.DataFrame, list[Finding]]:
    """The record's weather with its bad days blank, and all that is wrong with it.

    If the record itself `is_delivered`, as under delta change, its totals of rain are kept, so that none is lost.
    The order matters: a stand-in would pass for a wrong unit, and a swapped column for a great many bad days.
    """

    def leave_out(check: Check, finder: bad_days.Finder) -> pd.DataFrame:
        if check in accepted:
            found.extend(bad_days.flagged(data, check, finder, f"They stay in, because accept names {check}.")[1])
            return data
        outcome = f"They are left out of the fit. If they are right, set accept: [{check}]."
        kept, findings = bad_days.flagged(data, check, finder, outcome)
        for finding in findings:
            before = data[finding.variable]
            if check is Check.TOTALS and finding.variable == "rain":
                before = _rain_as_caught(record, data)[0]
            found.append(replace(finding, message=finding.message + effect_on_rain(before, kept[finding.variable])))
        return kept

    def drop_or_refuse(name: str, findings: list[Finding]) -> pd.DataFrame:
        errors = [finding for finding in findings if finding.level == "error"]
        if name in calibrated or not errors:
            found.extend(finding for finding in findings if finding.level != "ok")
            return data
        found.extend(replace(f, level="warning", message=f"{f.message} It is not compared.") for f in errors)
        return data.drop(columns=name)

    def stopped() -> bool:
        return any(finding.level == "error" for finding in found)

    data = given = record[[name for name in MET_VARIABLES if name in record]]
    if given.index.has_duplicates:
        return data, quality.repeated_days(given)
    found: list[Finding] = []
    data = leave_out(Check.STAND_INS, bad_days.stand_ins)
    data = drop_or_refuse("rain", wrong_record.unless_accepted(wrong_record.blank_dry_days(data), accepted))
    if is_delivered and "rain" in data:
        rain, kept_totals = _rain_as_caught(record, data)
        found += kept_totals
        data = data.reindex(rain.index).assign(rain=rain)
        given = given.reindex(rain.index).fillna({"rain": rain})
    data = leave_out(Check.TOTALS, lambda values: _totals(record, values) & (values.name != "rain" or not is_delivered))
    for name in list(data):
        data = drop_or_refuse(name, quality.wrong_units(data[[name]]))
        data = drop_or_refuse(name, wrong_record.unless_accepted(wrong_record.fahrenheit_days(data, name), accepted))
    found += wrong_record.unless_accepted(wrong_record.swapped_columns(data), accepted)
    if not stopped():
        data = drop_or_refuse("evap", wrong_record.unless_accepted(wrong_record.evap_units(data, latitude), accepted))
        signs = wrong_record.swapped_dates(data) or [
            *wrong_record.seasons(data, latitude),
            *wrong_record.radiation(data, latitude),
        ]
        found += wrong_record.unless_accepted(signs, accepted)
    if stopped():
        return data, found
    data = leave_out(Check.ZERO_RUNS, bad_days.zero_runs)
    spikes = partial(bad_days.spikes, latitude=latitude)
    # Radiation that has been accepted as a whole is not then taken out day by day.
    data = leave_out(
        Check.SPIKES, lambda values: spikes(values) & (values.name != "radn" or Check.RADIATION not in accepted)
    )
    for name in list(data):
        data = drop_or_refuse(name, quality.out_of_range(data[[name]]))
    found += wrong_record.unless_accepted(odd_years(data), accepted) + _downpours(data)
    remaining = [finding for finding in quality.check_weather(data) if finding.check != Check.MISSING_VALUES]
    return data, found + [finding for finding in remaining if finding not in found] + quality.missing_values(given)


def doubts(record: pd.DataFrame, latitude: float | None) -> list[Finding]:
    """The same signs as warnings, for a file whose use is not known."""
    if record.index.has_duplicates:
        return []
    outcome = "A calibration would leave them out of its reference."
    data, found = bad_days.flagged(record.sort_index(), Check.STAND_INS, bad_days.stand_ins, outcome)
    data, summed = bad_days.flagged(data, Check.TOTALS, partial(_totals, record), outcome)
    signs = wrong_record.swapped_columns(data) or wrong_record.swapped_dates(data)
    if latitude is not None and not signs:
        checks = wrong_record.evap_units, wrong_record.seasons, wrong_record.radiation
        signs = [finding for check in checks for finding in check(data, latitude)]
    signs += [finding for name in TEMPERATURES for finding in wrong_record.fahrenheit_days(data, name)]
    if not signs:
        data, signs = bad_days.flagged(data, Check.ZERO_RUNS, bad_days.zero_runs, outcome)
        data, lone = bad_days.flagged(data, Check.SPIKES, partial(bad_days.spikes, latitude=latitude), outcome)
        signs += lone + _downpours(data) + odd_years(data.filter(MET_VARIABLES))
    return found + summed + [replace(finding, level="warning") for finding in signs]
