"""The .met files to export, with the wind, humidity and elevation that hours need, and where those came from."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import raw_stem
from metcal_core.base.variables import REQUIRED_BY_APSIM, WEATHER
from metcal_core.checks import quality
from metcal_core.io.disk import sha256
from metcal_core.io.tables.attribution import attribution_of, verdict_findings
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.series import read_series
from metcal_core.io.tables.weather import Weather
from metcal_core.provenance.runs import history, normal, run_that_wrote
from metcal_core.provenance.stale_list import EARLIER_NOTE, as_it_stands, outdated_in
from metcal_core.science.meteorology import saturation_vapour_pressure, vapour_pressure
from metcal_core.sources.point_cache import PointsRecord
from metcal_core.study.latest import changed_since


@dataclass
class Station:
    """`data["wind"]` is at `wind_height` m."""

    name: str
    lat: float
    lon: float
    elevation: float | None
    data: pd.DataFrame
    wind_height: float


def out_of_date(folder: Path) -> set[str]:
    """The names of the files that an output folder's runs have found to be so."""
    return {Path(name).name for name in outdated_in(normal(folder), next(history(normal(folder)), None))}


def _without_stale(paths: list[Path], findings: Findings) -> list[Path]:
    """A wildcard also takes the files that are out of date. Named alone, they are exported."""
    outdated = cache(out_of_date)
    current = [path for path in paths if path.name not in outdated(path.parent)]
    stale = [path.name for path in paths if path.name in outdated(path.parent)]
    if stale:
        outcome = "They were left out. To export one, name it alone." if current else "They were exported all the same."
        message = f"{EARLIER_NOTE} lists {some(stale, 6)} as not of the latest run. {outcome}"
        findings.add([Finding.of(Check.OUT_OF_DATE, message, len(stale))])
    for folder in {normal(path.parent) for path in paths}:
        latest = next(history(folder), None)
        if latest and len(paths) > 1:
            findings.add(as_it_stands(latest).manifest.cautions)
        if latest and (changed := changed_since(latest)):
            findings.add([Finding.of(Check.OUT_OF_DATE, changed, aspect="changed since")])
    return current or paths


def read_sites(paths: Iterable[str | Path], findings: Findings) -> dict[Path, Weather]:
    """Each file's weather, which must state its place and hold possible values."""
    sites: dict[Path, Weather] = {}
    names = set()
    given = [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths))
    for path in _without_stale(given, findings):
        if path.stem.lower() in names:
            raise MetcalError(f'Two files are called "{path.stem}", and a site is named for its file. Give it once.')
        names.add(path.stem.lower())
        weather = sites[path] = read_met(path)
        if weather.latitude is None or weather.longitude is None:
            raise MetcalError(f'"{path}" gives no latitude and longitude. Add them to its header.')
        checks = verdict_findings(weather) + weather.findings + quality.check_weather(weather.data)
        findings.add((finding for finding in checks if finding.level != "ok"), path.name)
    if not sites:
        raise MetcalError("Give one .met file or more to export.")
    findings.stop_on_error()
    return sites


def _is_a_leftover(wind: Path, path: Path, weather: Weather) -> bool:
    """Was this wind extracted for other weather than the file's? One that is the user's own has no record beside it."""
    record = PointsRecord.read_if_sound(wind.with_name(wind.name.replace("_sfcWind.csv", "_points.json")))
    if not record:
        return False
    known, of_the_file = sha256(wind), sha256(path)
    past = run_that_wrote(normal(path.parent), of_the_file)
    for job in past.manifest.jobs if past else ():
        if of_the_file in job.outputs.values():
            return known not in (job.inputs | job.outputs).values()
    member = record.product.member or record.stated_member
    return record.sha256.get("sfcWind") != known or attribution_of(weather).member not in (None, member or "not stated")


def _point_wind(path: Path, weather: Weather, proxy_dir: str | Path | None) -> tuple[pd.Series, Path] | None:
    """The sfcWind that a run extracted for this file's model, scenario and site."""
    stem = raw_stem(path)
    for name in dict.fromkeys([stem, re.sub(r"_\d{4}-\d{4}_", "_", stem)]):
        for folder in (Path(proxy_dir or path.parent / "proxies"), path.parent):
            found = folder / f"{name}_sfcWind.csv"
            if found.is_file() and not _is_a_leftover(found, path, weather):
                series = read_series(found, "sfcWind", (weather.latitude or 0, weather.longitude or 0))[0]
                if (wind := series.reindex(weather.data.index)).isna().any():
                    raise MetcalError(f'"{found}" lacks days of "{path}". Run the batch again, or move it away.')
                return wind, found
    return None


def make_station(
    path: Path,
    weather: Weather,
    findings: Findings,
    *,
    wind: float,
    elevation: float | None,
    proxy_dir: str | Path | None,
) -> Station:
    """`wind` (at 2 m) and `elevation` serve where the file has none."""
    data, notes, height = weather.data[[name for name in weather.data if name in WEATHER]].copy(), [], 2.0
    if absent := [name for name in REQUIRED_BY_APSIM if name not in data]:
        raise MetcalError(f'"{path}" has no {", ".join(absent)}.')
    if "wind" in data:
        notes.append(Finding.note(Check.WIND, "Wind is the file's own column, at 2 m."))
    elif found := _point_wind(path, weather, proxy_dir):
        data["wind"], height = found[0], 10.0
        notes.append(
            Finding.note(Check.WIND, f"Wind is the model's uncalibrated sfcWind at 10 m, from {found[1].name}.")
        )
    else:
        data["wind"] = wind
        notes.append(
            Finding.of(Check.WIND, f"There is no wind, so it is a default {wind:g} m/s at 2 m (--wind, --proxy-dir).")
        )
    if "vp" not in data and "rh" in data:
        data["vp"] = vapour_pressure(data["maxt"], data["mint"], data["rh"])
        notes.append(Finding.note(Check.HUMIDITY, "There is no vp, so it was computed from rh."))
    elif "vp" not in data:
        data["vp"] = 10 * saturation_vapour_pressure(data["mint"])
        notes.append(Finding.of(Check.HUMIDITY, "There is no vp or rh, so the dew point was taken to be mint."))
    elevation = elevation if weather.elevation is None else weather.elevation
    if elevation is None:
        message = "There is no elevation, so sea level was assumed (--elevation). CHM's lapse rates need the true one."
        notes.append(Finding.of(Check.ELEVATION, message))
    data = data[[*REQUIRED_BY_APSIM, "vp", "wind"]]
    checks = quality.gaps(data) + quality.missing_values(data) + quality.mint_above_maxt(data)
    if problems := [finding.message for finding in checks if finding.level != "ok"]:
        raise MetcalError(f'"{path}" cannot become forcing. {" ".join(problems)} Correct it first.')
    findings.add(notes, path.name)
    return Station(path.stem, weather.latitude or 0, weather.longitude or 0, elevation, data, height)
