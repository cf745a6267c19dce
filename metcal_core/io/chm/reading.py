"""CHM forcing in any of its forms: its daily values, and whether CHM would accept it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, daily_index, day_values
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.places import time_zone
from metcal_core.base.variables import MJ_PER_WATT_DAY
from metcal_core.io.chm.ascii_forcing import CONFIGURATION, read_ascii
from metcal_core.io.chm.forcing import LIMITS, MISSING, REFERENCE_WIND_HEIGHT, STAMP_FORMAT, Forcing
from metcal_core.io.chm.netcdf_forcing import open_parts, read_index
from metcal_core.io.tables.weather import Weather
from metcal_core.science.meteorology import saturation_vapour_pressure, wind_at_2m

DAY = pd.Timedelta(days=1)
# A clock this close to the sun's is a local one.
LOCAL_WITHIN_HOURS = 3.0
LONGEST_USEFUL_STEP = pd.Timedelta(hours=3)


def _hours_to_local(forcing: Forcing) -> float:
    """What to add to the stamps so that a day runs from midnight to midnight."""
    data, stamps = forcing.data, forcing.data.index
    hours = ((stamps - stamps.normalize()) / pd.Timedelta(hours=1)).to_numpy()
    if forcing.in_utc and forcing.longitude is not None:
        by_sun = forcing.longitude / 15
    elif "Qsi" in data and data["Qsi"].max() > 0 and len(data) * forcing.step >= DAY:
        by_sun = -np.angle(np.nansum(data["Qsi"].to_numpy() * np.exp(1j * np.pi * (hours - 12) / 12))) * 12 / np.pi
    else:
        return 0.0
    if forcing.longitude is not None:  # beside the date line, the sun cannot tell east from west
        by_sun += 24 * round((time_zone(forcing.longitude) - by_sun) / 24) * (abs(by_sun) > 9)
    # metcal's own exports are whole days from the sites' shared midnight, and are cut as they were made.
    by_start = round(by_sun + (-hours[0] - by_sun + 12) % 24 - 12)
    is_export = {"press", "Qli", "vw_dir"} <= set(data) and not (forcing.end + forcing.step - stamps[0]) % DAY
    if is_export and hours[0] % 1 == 0 and abs(by_start - by_sun) < LOCAL_WITHIN_HOURS:
        return by_start
    return round(by_sun) if forcing.in_utc or abs(by_sun) > LOCAL_WITHIN_HOURS else 0.0


def _refuse_the_impossible(path: Path, data: pd.DataFrame) -> None:
    """A day's mean would hide it."""
    for name in (name for name in ("t", "rh", "p", "Qsi", "u", "U_R") if name in data):
        low, high = LIMITS[name]
        if len(wrong := data[name][(data[name] < low) | (data[name] > high)]):
            raise MetcalError(
                f'"{path}": {name} is {wrong.iloc[0]:g} at {wrong.index[0]:{STAMP_FORMAT}}, outside {low:g} to '
                f"{high:g}. Check its unit; a missing value is {MISSING}."
            )


def _days(data: pd.DataFrame, forcing: Forcing) -> pd.DataFrame:
    """Whole days of rows, reduced. A variable that is missing at any step is missing for the day."""
    count = DAY // forcing.step
    steps = {name: data[name].to_numpy().reshape(-1, count) for name in data}
    days = {}
    if "Qsi" in steps:
        days["radn"] = MJ_PER_WATT_DAY * np.maximum(steps["Qsi"], 0).mean(axis=1)
    if "t" in steps:
        days |= {"maxt": steps["t"].max(axis=1), "mint": steps["t"].min(axis=1)}
    if "p" in steps:
        days["rain"] = steps["p"].sum(axis=1)
    if "rh" in steps and "t" in steps:
        days["vp"] = (saturation_vapour_pressure(steps["t"]) * steps["rh"] / 10).mean(axis=1)
    if "rh" in steps:
        days["rh"] = steps["rh"].mean(axis=1)
    if name := next((name for name in ("u", "U_R") if name in steps), None):
        height = REFERENCE_WIND_HEIGHT if name == "U_R" else forcing.wind_height or 2
        days["wind"] = steps[name].mean(axis=1) * (1 if height == 2 else wind_at_2m(1, height=height))
    return pd.DataFrame(days, daily_index(data.index[::count])).round(3)


def _stretches(path: Path, form: str, site: tuple[float, float] | None, findings: Findings) -> Iterator[Forcing]:
    if form == "ascii":
        yield read_ascii(path)
        return
    for part in open_parts(path):
        findings.add(replace(fault, level="note") for fault in part.breaks)
        yield part.at(site)


def companions(path: Path, form: str) -> list[Path]:
    """An ASCII file's configuration, or an index's parts."""
    with suppress(MetcalError):  # one NetCDF file has none, and a damaged index fails when it is read
        return (
            [path.with_name(CONFIGURATION)]
            if form == "ascii"
            else [path.parent / name for *_, name in read_index(path)]
        )
    return []


def read_daily(path: Path, form: str, site: tuple[float, float] | None) -> Weather:
    """`form` is "ascii" or "netcdf". Only one part's steps are in memory at a time."""
    days, carried, shift, findings, negative = [], None, 0.0, Findings(), 0
    for forcing in _stretches(path, form, site, findings):
        _refuse_the_impossible(path, forcing.data)
        if DAY % forcing.step or forcing.step > 2 * LONGEST_USEFUL_STEP:
            raise MetcalError(
                f'"{path}" has a step of {forcing.step}, which cannot give a day\'s extremes. Use 6 hours or less.'
            )
        shift = _hours_to_local(forcing) if carried is None else shift
        rows = pd.concat([carried, forcing.data.set_axis(forcing.data.index + pd.Timedelta(hours=shift))])
        negative += int((forcing.data.get("Qsi", pd.Series(dtype=float)) < 0).sum())
        dates = day_values(rows.index)
        _, group, sizes = np.unique(dates, return_inverse=True, return_counts=True)
        whole = sizes[group] == DAY // forcing.step
        days.append(_days(rows[whole], forcing))
        # A day that a part's end cuts in two is finished by the next part.
        carried = rows[~whole]
    assert carried is not None
    data, partial = pd.concat(days), np.unique(day_values(carried.index))
    if len(partial):
        message = f"The record covers only a part of {count_and_spans(partial)}, for which no values are given."
        findings.append(Finding("note" if len(data) else "warning", Check.PARTIAL_DAYS, message, len(partial)))
    clock = f"{shift:+g} hours from the file's clock" if shift else "on the file's own clock"
    findings.append(Finding.of(Check.DAILY_VALUES, f"Days run from midnight to midnight, {clock}."))
    if negative:
        findings.append(
            Finding.of(Check.QSI_CLIPPED, f"Qsi below 0 was taken as 0 at {plural(negative, 'step')}.", negative)
        )
    if "u" in forcing.data and not forcing.wind_height:
        findings.append(Finding.note(Check.WIND_HEIGHT, "The height of u is not stated, so it was taken as 2 m."))
    data = data if len(data) else data.reindex(daily_index(partial))
    place = forcing.latitude, forcing.longitude
    return Weather(data, *place, elevation=forcing.elevation, source=path.name, findings=findings)


def _blocks(path: Path, form: str, findings: Findings) -> Iterator[tuple[str, np.ndarray, pd.Timedelta]]:
    """Every value of every variable, a block at a time."""
    if form == "ascii":
        forcing = read_ascii(path)
        yield from ((name, values.to_numpy(), forcing.step) for name, values in forcing.data.items())
        return
    for part in open_parts(path):
        findings.add(part.breaks)
        for name in part.variables:
            yield from ((name, part.read(name, (slab, slice(None), slice(None))), part.step) for slab in part.slabs())


def check_forcing(path: Path, form: str) -> Findings:
    """Hold forcing to CHM's rules, and its values to what is possible."""
    findings, counts, step = Findings(), dict[str, np.ndarray](), pd.Timedelta(0)
    for name, values, step in _blocks(path, form, findings):  # noqa: B007
        low, high = LIMITS.get(name, (-np.inf, np.inf))
        if name == "rh" and (values <= 1.1).any() and not (values > 1.1).any():
            findings.add([Finding.of(Check.UNITS, "rh is never above 1.1, so it is a fraction. CHM needs %.")])
        counts[name] = counts.get(name, 0) + np.array(
            [np.isnan(values).sum(), ((values < low) | (values > high)).sum()]
        )
    findings.append(Finding.ok(Check.CHM_FORMAT, f"The step is a constant {step / pd.Timedelta(minutes=1):g} minutes."))
    if step > LONGEST_USEFUL_STEP:
        findings.append(
            Finding.of(Check.CHM_STEP, "CHM places the sun at each stamp, so use a step of 3 hours or less.")
        )
    if absent := [name for name in ("t", "rh", "p") if name not in counts]:
        findings.append(Finding.of(Check.CHM_VARIABLES, f"There is no {', '.join(absent)}, which most CHM runs need."))
    if form == "netcdf" and "z" not in counts:
        findings.append(Finding.of(Check.CHM_VARIABLES, "There is no z, and CHM's results are poor without it."))
    for name, (missing, outside) in counts.items():
        if missing:
            findings.append(
                Finding.of(Check.MISSING_VALUES, f"{name} has {plural(missing, 'missing value')}.", missing)
            )
        if outside:
            low, high = LIMITS[name]
            message = f"{name} is outside {low:g} to {high:g} in {plural(outside, 'value')}. Check its unit."
            findings.append(Finding.of(Check.RANGE, message, outside))
        elif name in LIMITS:
            findings.append(Finding.ok(Check.RANGE, f"{name} is within its possible range."))
    return findings
