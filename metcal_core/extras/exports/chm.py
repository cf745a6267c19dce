"""Writing CHM forcing: an ASCII file for each site or NetCDF on their grid, and the block for CHM's configuration."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.places import longitude_offset, time_zone
from metcal_core.extras.exports.hourly import STEPS, to_hourly
from metcal_core.extras.exports.stations import Station, make_station, read_sites
from metcal_core.io.chm.ascii_forcing import CONFIGURATION, format_ascii, read_configuration
from metcal_core.io.chm.forcing import QUANTITIES, REFERENCE_WIND_HEIGHT, STAMP_FORMAT
from metcal_core.io.disk import write_atomic
from metcal_core.io.netcdf.opening import writing_netcdf
from metcal_core.science.meteorology import wind_at_2m

FARTHEST_FROM_ZONE_HOURS = 2.0
LOG = "assumptions.log"


@dataclass
class Export:
    """The setting of an export, the files that it wrote, and what it had to assume."""

    folder: Path
    step: int
    wind_direction: float
    zone: int = 0
    findings: Findings = field(default_factory=Findings)
    outputs: list[Path] = field(default_factory=list)
    saturated_days: dict[str, int] = field(default_factory=dict, repr=False)

    def write(self, name: str, text: str) -> Path:
        self.outputs.append(write_atomic(self.folder / name, text))
        return self.outputs[-1]


def _hours(export: Export, station: Station, days: slice) -> pd.DataFrame:
    """The forcing of some days. A day either side is worked too, so that parts join as the whole would."""
    first, count = max(days.start - 1, 0), 24 // export.step
    place = {"latitude": station.lat, "longitude": station.lon, "elevation": station.elevation or 0}
    hours = to_hourly(station.data.iloc[first : days.stop + 1], step=export.step, zone=export.zone, **place)
    hours = hours.iloc[(days.start - first) * count : (days.stop - first) * count]
    saturated = int((hours["rh"].to_numpy().reshape(-1, count).min(axis=1) > 100 - 1e-9).sum())
    export.saturated_days[station.name] = export.saturated_days.get(station.name, 0) + saturated
    return hours.assign(vw_dir=export.wind_direction)


def _write_ascii(export: Export, stations: list[Station]) -> dict[str, Any]:
    block: dict[str, Any] = {}
    for station in stations:
        path = export.write(f"{station.name}.txt", format_ascii(_hours(export, station, slice(0, len(station.data)))))
        # CHM's configuration reader takes a dot in a key for a level of nesting.
        key = re.sub(r"[^\w-]", "_", station.name)
        while key in (*block, "UTC_offset", "use_netcdf"):
            key += "_"
        block[key] = {
            "file": path.as_posix(),
            "latitude": station.lat,
            "longitude": station.lon,
            "elevation": station.elevation or 0,
            "filter": {"scale_wind_speed": {"variable": "u", "Z_F": station.wind_height}},
        }
    return block


def _grid(stations: list[Station]) -> list[list[Station]]:
    """The stations by latitude, then longitude."""
    by_place = {(station.lat, station.lon): station for station in stations}
    lats, lons = (sorted({place[axis] for place in by_place}) for axis in (0, 1))
    if len(by_place) != len(lats) * len(lons):
        raise MetcalError(
            f"The {len(stations)} sites form no grid: their {len(lats)} latitudes and {len(lons)} longitudes need "
            f"{len(lats) * len(lons)} sites. Use ASCII forcing (--format ascii), which takes any sites."
        )
    return [[by_place[lat, lon] for lon in lons] for lat in lats]


def _define(dataset: netCDF4.Dataset, export: Export, grid: list[list[Station]], steps: int) -> list[str]:
    """Set out a file's coordinates and variables, and return the variables' names."""
    dataset.setncatts(
        {"source": f"metcal {__version__}", "comment": ascii(" ".join(map(str, export.findings)))[1:-1][:5000]}
    )
    axes: dict[str, tuple[str, str, Any]] = {
        "time": ("i8", "hours since 1970-01-01 00:00:00", np.zeros(steps)),
        "latitude": ("f8", "degrees_north", [row[0].lat for row in grid]),
        "longitude": ("f8", "degrees_east", [station.lon for station in grid[0]]),
    }
    for name, (kind, unit, values) in axes.items():
        dataset.createDimension(name, len(values))
        dataset.createVariable(name, kind, (name,))[:] = values
        dataset[name].setncatts({"standard_name": name, "units": unit})
    dataset["time"].setncatts({"calendar": "standard", "delta_t": np.int64(3600 * export.step), "delta_t_units": "s"})
    has_heights = all(station.elevation is not None for row in grid for station in row)
    names = [name for name in QUANTITIES if name != "t_lapse_rate" and (name != "z" or has_heights)]
    for name in names:
        chunks = (min(steps, 240), len(grid), len(grid[0]))
        variable = dataset.createVariable(name, "f4", tuple(axes), zlib=True, complevel=1, chunksizes=chunks)
        variable.setncatts({"standard_name": QUANTITIES[name].standard_name, "units": QUANTITIES[name].unit})
    return names


def _write_part(export: Export, grid: list[list[Station]], years: list[slice], name: str) -> dict[str, str]:
    """Write some years, one at a time, and return the file's entry for an index."""
    path, count, ends = export.folder / name, 24 // export.step, []
    stations = [station for row in grid for station in row]
    with writing_netcdf(path) as dataset:
        names = _define(dataset, export, grid, (years[-1].stop - years[0].start) * count)
        for days in years:
            frames = [_hours(export, station, days) for station in stations]
            for station, frame in zip(stations, frames, strict=True):
                rise = wind_at_2m(1, height=station.wind_height) / wind_at_2m(1, height=REFERENCE_WIND_HEIGHT)
                frame["U_R"], frame["z"] = frame["u"] * rise, station.elevation
            rows, stamps = (
                slice((days.start - years[0].start) * count, (days.stop - years[0].start) * count),
                frames[0].index,
            )
            dataset["time"][rows] = stamps.to_numpy().astype("datetime64[h]").astype(np.int64)
            for key in names:
                dataset[key][rows] = np.column_stack([frame[key] for frame in frames]).reshape(
                    len(stamps), len(grid), -1
                )
            ends += [f"{stamp:{STAMP_FORMAT}}" for stamp in stamps[[0, -1]]]
    export.outputs.append(path)
    return {"start_time": ends[0], "end_time": ends[-1], "file_name": path.as_posix()}


def _write_netcdf(export: Export, stations: list[Station], part_years: int | None) -> dict[str, Any]:
    grid, days = _grid(stations), stations[0].data.index
    edges = [*np.unique(days.year, return_index=True)[1].tolist(), len(days)]
    years = list(map(slice, edges[:-1], edges[1:]))
    if not part_years:
        return {"use_netcdf": True, "file": _write_part(export, grid, years, "forcing.nc")["file_name"]}
    parts = [years[start : start + part_years] for start in range(0, len(years), part_years)]
    index = [
        _write_part(export, grid, part, f"forcing_{year_span(days[part[0].start : part[-1].stop])}.nc")
        for part in parts
    ]
    return {
        "use_netcdf": True,
        "file": export.write("forcing_parts.json", json.dumps(index, indent=1) + "\n").as_posix(),
    }


def _shared_zone(stations: list[Station]) -> int:
    """CHM's stations share one period, so they must share one time zone and one set of days."""
    first, places = stations[0], dict[tuple[float, float], Station]()
    hours = [(longitude_offset(station.lon, first.lon) + first.lon) / 15 for station in stations]
    zone = time_zone(15 * (min(hours) + max(hours)) / 2)
    for station, own in zip(stations, hours, strict=True):
        other = places.setdefault((station.lat, station.lon), station)
        if other is not station or not station.data.index.equals(first.data.index):
            pair, problem = (other, "are at one place") if other is not station else (first, "cover different days")
            raise MetcalError(f"{pair.name} and {station.name} {problem}. Export one model and scenario at a time.")
        if abs((own - zone + 12) % 24 - 12) > FARTHEST_FROM_ZONE_HOURS:
            raise MetcalError("The sites lie too many time zones apart to share their days. Export them separately.")
    return zone


def _refuse_to_spoil(folder: Path, names: list[str]) -> None:
    """An ASCII file needs its configuration, which alone holds its place and the height of its wind."""
    if not (folder / CONFIGURATION).exists():
        return
    try:
        block = read_configuration(folder / CONFIGURATION)
        listed = {Path(station["file"]).name for station in block.values() if isinstance(station, dict)}
        replaceable = (folder / LOG).exists() and not any((folder / name).exists() for name in listed - set(names))
    except (ValueError, LookupError, TypeError):
        replaceable = False
    if not replaceable:
        raise MetcalError(
            f'"{folder / CONFIGURATION}" belongs to other forcing. Choose another folder, or empty this one.'
        )


def export_chm(
    paths: Iterable[str | Path],
    folder: str | Path,
    *,
    netcdf: bool = False,
    part_years: int | None = None,
    step: int = 1,
    wind: float = 2.0,
    wind_direction: float = 270.0,
    elevation: float | None = None,
    proxy_dir: str | Path | None = None,
) -> Export:
    """Write CHM forcing for .met files into a folder, with forcing.json for CHM's configuration.

    Parameters
    ----------
    paths : iterable of str or Path
        A .met file for each site. All must state their place, and cover the same days.
    folder : str or Path
        Where to write.
    netcdf : bool, default False
        Write NetCDF, for which the sites must form a grid, in place of an ASCII file for each site. It needs
        a CHM newer than 1.4.
    part_years : int, optional
        Split NetCDF into parts of this many years.
    step : {1, 3}, default 1
        The time step, in hours.
    wind : float, default 2
        In m/s at 2 m. It serves where a file has no wind, and the run's sfcWind CSV for it is not found.
    wind_direction : float, default 270
        Where the wind always comes from, in degrees from 0 to 360.
    elevation : float, optional
        In m. It serves where a file has none. With neither, sea level is assumed, with a warning.
    proxy_dir : str or Path, optional
        The folder of the run's point CSVs, if that is not "proxies" beside the files.

    Returns
    -------
    Export
        Its `outputs` are the files written. Its `findings` say what had to be assumed, as does assumptions.log.

    Raises
    ------
    MetcalError
        If a file has gaps or impossible values, or the folder holds the configuration of other forcing.
    """
    if step not in STEPS or not (0 < wind <= 60 and 0 <= wind_direction <= 360 and -500 <= (elevation or 0) <= 9000):
        raise MetcalError(
            "Give a step of 1 or 3 hours, wind in m/s, its direction from 0 to 360 degrees, and elevation in m."
        )
    if part_years is not None and (not netcdf or part_years < 1):
        raise MetcalError("Parts are for NetCDF (--format netcdf), and hold one year or more.")
    export = Export(Path(folder).absolute(), step, wind_direction)
    sites = read_sites(paths, export.findings)
    if not netcdf and (
        own := [path for path in sites if path.resolve() == (export.folder / f"{path.stem}.txt").resolve()]
    ):
        raise MetcalError(f'The forcing would replace "{own[0]}". Choose another folder.')
    _refuse_to_spoil(export.folder, [] if netcdf else [f"{path.stem}.txt" for path in sites])
    stations = [
        make_station(path, w, export.findings, wind=wind, elevation=elevation, proxy_dir=proxy_dir)
        for path, w in sites.items()
    ]
    export.zone = _shared_zone(stations)
    stated = (
        f"The stamps are UTC, every {plural(step, 'hour')}. "
        f"A day of the .met files runs from midnight at UTC{export.zone:+d}. "
        f"Wind is constant through each day, and always from {wind_direction:g} degrees (--wind-direction)."
    )
    export.findings.append(Finding.of(Check.HOURLY_METHOD, stated))
    block = _write_netcdf(export, stations, part_years) if netcdf else _write_ascii(export, stations)
    for name, count in export.saturated_days.items():
        if count:
            message = f"On {plural(count, 'day')} the air cannot hold the file's vp, so rh is 100% all day."
            export.findings.append(Finding.of(Check.RH_CAPPED, message, count, name))
    export.write(CONFIGURATION, json.dumps({"forcing": {"UTC_offset": 0, **block}}, indent=1) + "\n")
    remarks = [f"{finding.level}: {finding}" for finding in export.findings.at("warning", "note")]
    export.write(LOG, "\n".join([f"CHM forcing made from daily weather by metcal {__version__}", *remarks, ""]))
    return export
