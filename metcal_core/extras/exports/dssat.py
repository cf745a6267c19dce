"""Weather files for DSSAT 4.8: one .WTH for each .met file, with four-digit years."""

import csv
import hashlib
import io
import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path
from string import ascii_uppercase
from urllib.parse import quote, unquote

import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, day_values
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import calibrated_pattern
from metcal_core.base.variables import REQUIRED_BY_APSIM
from metcal_core.checks import quality
from metcal_core.extras.exports.stations import out_of_date, read_sites
from metcal_core.io.disk import write_atomic
from metcal_core.io.tables.attribution import verdict_findings
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.weather import Weather
from metcal_core.provenance.runs import history, normal
from metcal_core.provenance.workspace import SET_ASIDE, set_aside
from metcal_core.science.meteorology import dew_point, tav_amp

INDEX = "metcal_stations.csv"
_COLUMNS = {"radn": "SRAD", "maxt": "TMAX", "mint": "TMIN", "rain": "RAIN", "vp": "VAPR", "rh": "RHUM", "wind": "WIND"}
_TITLE = re.compile(rb"\$WEATHER DATA : (\S+), exported by metcal")
# DSSAT finds a field by its heading and skips its first column, so the usual six would cut 1000 mm of rain.
_WIDTH = 8
_MISSING = -99.0
_NUDGE = 0.1
_CO2_LIMITS = (100, 9999)


def _nudge(table: pd.DataFrame) -> list[Finding]:
    """Move the rounded values that some release of DSSAT stops on."""
    dark, flat = table["SRAD"] < _NUDGE, (table["TMAX"] - table["TMIN"]).round(2) < _NUDGE
    table.loc[dark, "SRAD"] = _NUDGE
    table.loc[flat, "TMAX"] = table["TMIN"] + _NUDGE
    changes = {f"SRAD was raised to {_NUDGE} MJ/m2": dark, f"TMAX was raised to {_NUDGE} degC above TMIN": flat}
    days = day_values(table.index)
    return [
        Finding.of(Check.NUDGED, f"For DSSAT, {change} on {count_and_spans(days[where])}.", where.sum())
        for change, where in changes.items()
        if where.any()
    ]


def _daily(path: Path, weather: Weather, notes: list[Finding]) -> pd.DataFrame:
    data = weather.data
    if absent := [name for name in REQUIRED_BY_APSIM if name not in data]:
        raise MetcalError(f'"{path}" has no {", ".join(absent)}.')
    checks = quality.gaps(data) + quality.missing_values(data[list(REQUIRED_BY_APSIM)]) + quality.mint_above_maxt(data)
    if problems := [finding.message for finding in checks if finding.level != "ok"]:
        raise MetcalError(f'DSSAT cannot run "{path}". {" ".join(problems)} Correct it first.')
    table = data[[name for name in _COLUMNS if name in data]].rename(columns=_COLUMNS).astype(float)
    if "VAPR" in table:
        table["VAPR"] /= 10
        # Without DEWP, DSSAT takes the dew point to be TMIN.
        table["DEWP"] = dew_point(table["VAPR"].where(table["VAPR"] > 0))
    if "WIND" in table:
        table["WIND"] *= 86.4
    if "co2" in data:
        table["DCO2"] = pd.to_numeric(data["co2"], errors="coerce")
    table = table.round({name: 3 if name == "VAPR" else 2 for name in table})
    notes += _nudge(table)
    if blank := [f"{name} on {plural(days, 'day')}" for name, days in table.isna().sum().items() if days]:
        notes.append(Finding.of(Check.LEFT_TO_DSSAT, f"DSSAT will use its own estimate of {', '.join(blank)}."))
    if others := [name for name in data if name not in (*_COLUMNS, "co2", "code")]:
        notes.append(Finding.of(Check.COLUMNS_LEFT_OUT, f"The .WTH file leaves out {', '.join(others)}."))
    return table


def _constants(path: Path, weather: Weather, table: pd.DataFrame, notes: list[Finding]) -> dict[str, str]:
    tav, amp = tav_amp(weather.data["maxt"], weather.data["mint"])
    if round(tav, 1) <= 0:
        message = f"TAV is {tav:.1f} degC. DSSAT takes 0 or less as missing, and uses 20 degC for the soil."
        notes.append(Finding.of(Check.TAV_FOR_DSSAT, message))
    if weather.elevation is None:
        notes.append(Finding.note(Check.ELEVATION, "There is no elevation, so ELEV is -99."))
    co2 = weather.number("co2")
    stated = pd.Series([co2, *table.get("DCO2", [])], dtype=float).dropna()
    if not stated.between(*_CO2_LIMITS).all():
        raise MetcalError(f'"{path}" has co2 outside {_CO2_LIMITS[0]} to {_CO2_LIMITS[1]}. Give it in ppm.')
    if stated.empty:
        notes.append(
            Finding.of(Check.CO2_FOR_DSSAT, "There is no co2, so DSSAT will use its own, whatever the scenario.")
        )
    else:
        notes.append(
            Finding.of(Check.CO2_FOR_DSSAT, "DSSAT uses this file's co2 only if the experiment's CO2 option is W.")
        )
    return {
        "LAT": f"{weather.latitude:.3f}",
        "LONG": f"{((weather.longitude or 0) + 180) % 360 - 180:.3f}",
        "ELEV": f"{_MISSING if weather.elevation is None else weather.elevation:.0f}",
        "TAV": f"{tav:.1f}",
        "AMP": f"{amp:.1f}",
        "REFHT": "2.0",
        "WNDHT": "2.0",
        "CCO2": f"{_MISSING if co2 is None else co2:.1f}",
    }


def _text(source: str, code: str, constants: dict[str, str], table: pd.DataFrame, notes: list[Finding]) -> str:
    dates = table.index.year * 1000 + table.index.day_of_year
    row = "%7d" + "".join(f"%{_WIDTH}.{3 if name == 'VAPR' else 2}f" for name in table)
    lines = [
        # "$WEATHER" tells DSSAT that years have four digits.
        f"$WEATHER DATA : {quote(source)}, exported by metcal {__version__}",
        *(f"! {note.message}" for note in notes if note.check in (Check.VERDICT, Check.NUDGED)),
        "",
        "@ INSI" + "".join(name.rjust(_WIDTH + 1) for name in constants),
        f"  {code}" + "".join(value.rjust(_WIDTH + 1) for value in constants.values()),
        "@  DATE" + "".join(name.rjust(_WIDTH) for name in table),
        *(
            row % (date, *values)
            for date, values in zip(dates, table.fillna(_MISSING).to_numpy().tolist(), strict=True)
        ),
    ]
    return "\n".join(lines) + "\n"


def _sources(folder: Path) -> dict[str, str]:
    """The .met file behind each .WTH file in a folder, or "" where metcal did not write it."""
    found = {}
    for path in sorted(folder.glob("*.[Ww][Tt][Hh]")):
        with path.open("rb") as file:
            title = _TITLE.match(file.readline(4096))
        found[path.name] = unquote(title[1]) if title else ""
    return found


def _station_code(source: str, sources: dict[str, str]) -> str:
    """Four letters drawn from a file's name, so that they do not depend on what is exported with it."""
    taken = {name[:4].upper() for name, other in sources.items() if other != source}
    # A code that once gave way to another is kept, since experiments refer to it.
    own = [name[:4] for name, other in sources.items() if other == source and re.fullmatch(r"[A-Z]{4}\d{4}\.WTH", name)]
    digests = (hashlib.sha256(f"{attempt} {source}".encode()).digest() for attempt in count())
    drawn = ("".join(ascii_uppercase[byte % 26] for byte in digest[:4]) for digest in digests)
    return next(code for codes in (own, drawn) for code in codes if code not in taken)


def _converted(path: Path, weather: Weather, code: str, notes: list[Finding]) -> tuple[str, str]:
    """The name and the text of its .WTH file."""
    table = _daily(path, weather, notes)
    first, years = table.index[0].year, table.index[-1].year - table.index[0].year + 1
    if years > 99:
        message = f"An experiment's years have two digits, so DSSAT cannot start one after {first + 98}."
        notes.append(Finding.of(Check.YEARS_FOR_DSSAT, message))
    text = _text(path.name, code, _constants(path, weather, table, notes), table, verdict_findings(weather) + notes)
    return f"{code}{first % 100:02d}{min(years, 99):02d}.WTH", text


def _would_be_the_same(export: Path, source: Path) -> bool:
    """In its days, if it were exported again."""
    try:
        _, text = _converted(source, read_met(source), export.name[:4], [])
    except MetcalError:
        return False
    return text.partition("@  DATE")[2].encode() == export.read_bytes().partition(b"@  DATE")[2]


def _outdated_exports(folder: Path, others: dict[str, str], written: Collection[Path]) -> list[str]:
    """Among the `others`, those whose .met file is one of these, or was beside them and is no longer as it was."""
    outdated = [name for name, source in others.items() if source in {path.name for path in written}]
    for beside in {normal(path.parent) for path in written} if others else ():
        stale = out_of_date(beside)
        patterns = {
            calibrated_pattern(job.model, "*", job.site) for run in history(beside) for job in run.manifest.jobs
        }
        for name, source in others.items():
            is_of_its_jobs = any(fnmatchcase(source, pattern) for pattern in patterns)
            if source in stale or (is_of_its_jobs and not _would_be_the_same(folder / name, beside / source)):
                outdated.append(name)
    return list(dict.fromkeys(outdated))


def export_dssat(paths: Iterable[str | Path], folder: str | Path) -> tuple[dict[Path, Path], Findings]:
    """Write a .WTH file for each .met file, or none if any is refused. Returns which is which, and the remarks."""
    folder, findings = Path(folder), Findings()
    sources, texts, written = _sources(folder), {}, {}
    for path, weather in read_sites(paths, findings).items():
        notes: list[Finding] = []
        name, text = _converted(path, weather, _station_code(path.name, sources), notes)
        written[path], texts[name] = folder / name, text
        if name in sources and written[path].read_bytes() != text.encode():
            notes.append(Finding.of(Check.REPLACED, f"{name} held another export of this name, now replaced."))
        sources[name] = path.name
        findings.add(notes, path.name)
    for name, text in texts.items():
        write_atomic(folder / name, text)
    others = {name: source for name, source in sources.items() if source and name not in texts}
    for name in _outdated_exports(folder, others, written):
        set_aside(folder / name, folder / SET_ASIDE)
        message = f"{name}, an earlier export of {sources.pop(name)}, is out of date. It was moved to {SET_ASIDE}."
        findings.add([Finding.of(Check.OUT_OF_DATE, message)])
    index = io.StringIO()
    rows = sorted((source, Path(name).stem) for name, source in sources.items() if source)
    csv.writer(index, lineterminator="\n").writerows([("met_file", "wsta"), *rows])
    write_atomic(folder / INDEX, index.getvalue())
    return written, findings
