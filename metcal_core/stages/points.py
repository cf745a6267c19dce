"""Step 1. The model's daily variables at the site, which are called its points.

They are those of the nearest grid cell, or of the user's own tables. Reading converts them from the units that a
file states to degC, mm/day, W/m2, % and m/s: kelvin less 273.15, and rain in kg/m2/s times 86,400. It also puts them on
the ordinary calendar, over which the days of a 360-day year are spread evenly.

Here they are cut to the years asked for. Short gaps are filled, as are the days that the model's calendar lacks.
So is a lone day that is impossible. Small overshoots are repaired, and whatever the model lacks of humidity, wind and
radiation is made from what it has. Points from NetCDF are cached with six decimals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_label
from metcal_core.base.variables import MJ_PER_WATT_DAY, POINT_VARIABLES
from metcal_core.checks.few_days import noted_if_few
from metcal_core.job import Job, naming_job
from metcal_core.science import meteorology
from metcal_core.science.gaps import join_and_fill
from metcal_core.science.repairs import repair_points, uncrossed
from metcal_core.sources import extraction, point_cache, substitutes
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.cache_status import judge, taken_on_trust
from metcal_core.sources.choosing import Choices
from metcal_core.sources.own_files import OwnFiles
from metcal_core.sources.point_cache import CachedPoints, PointsRecord
from metcal_core.sources.products import Product
from metcal_core.sources.resolver import Resolver, Source
from metcal_core.sources.substitutes import ESTIMATED, MadeFrom
from metcal_core.stages.lone_days import with_lone_days_filled
from metcal_core.stages.own_weather import AsRead, from_the_years_used, read_own_points


@dataclass
class Points:
    """The six variables, with the product that they are of, the cell of each, and what was found and repaired."""

    data: pd.DataFrame
    product: Product
    cells: dict[str, str]
    findings: list[Finding]
    centres: dict[str, tuple[float, float]] = field(default_factory=dict)
    folder: Path | None = None
    # Without estimates, and before temperatures are swapped, which would move a fault from the one to the other.
    as_given: pd.DataFrame = field(default_factory=pd.DataFrame)


def _with_substitutes(points: pd.DataFrame, made_from: MadeFrom, elevation: float | None) -> pd.DataFrame:
    """Put `hurs` and `sfcWind` in the place of the variables that stand in for them."""
    humidity = made_from.get("humidity", ())
    if "huss" in humidity:
        pressure = points["ps"] if "ps" in humidity else meteorology.air_pressure(elevation or 0)
        vp = meteorology.vp_from_specific_humidity(points["huss"], pressure)
        hurs = meteorology.humidity_giving(vp, points["tasmax"], points["tasmin"])
        points = points.drop(columns=list(humidity)).assign(hurs=hurs)
    elif "hursmax" in humidity:
        ordered, _ = uncrossed(points)
        vp = meteorology.vp_from_extremes(ordered["tasmax"], ordered["tasmin"], points["hursmax"], points["hursmin"])
        hurs = meteorology.humidity_giving(vp, points["tasmax"], points["tasmin"])
        points = points.drop(columns=list(humidity)).assign(hurs=hurs)
    elif "vp" in humidity:
        hurs = meteorology.humidity_giving(points["vp"], points["tasmax"], points["tasmin"])
        points = points.drop(columns="vp").assign(hurs=hurs)
    if made_from.get("wind") == ("uas", "vas"):
        speed = np.hypot(points["uas"], points["vas"])
        points = points.drop(columns=["uas", "vas"]).assign(sfcWind=speed)
    return points


def _with_estimates(points: pd.DataFrame, made_from: MadeFrom, latitude: float) -> pd.DataFrame:
    """Add what the model has nothing for, if the key `estimate` allows it."""
    if made_from.get("radn") == ESTIMATED:
        day_of_year = points.index.day_of_year.to_numpy()
        radn = meteorology.radn_from_temperature_range(points["tasmax"], points["tasmin"], day_of_year, latitude)
        points = points.assign(rsds=radn / MJ_PER_WATT_DAY)
    if made_from.get("humidity") == ESTIMATED:
        vp = meteorology.vp_from_mint(points["tasmin"])
        points = points.assign(hurs=meteorology.humidity_giving(vp, points["tasmax"], points["tasmin"]))
    if made_from.get("wind") == ESTIMATED:
        wind_at_10m = meteorology.ASSUMED_WIND_AT_2M / meteorology.wind_at_2m(1.0)
        points = points.assign(sfcWind=wind_at_10m)
    return points


def _common_years(scenario: str, series: Mapping[str, pd.Series]) -> str:
    """Advice for variables that end or start in different years, as when only some were extended to 2300."""
    spans = {(values.index[0].year, values.index[-1].year) for values in series.values() if len(values)}
    first = max(first for first, _ in spans)
    last = min(last for _, last in spans)
    if len(spans) == 1 or first > last:
        return ""
    return f' Or use the years that all variables have, with "years: {{{scenario}: [{first}, {last}]}}".'


def _complete(job: Job, scenario: str, read: AsRead, made_from: MadeFrom) -> tuple[pd.DataFrame, list[Finding]]:
    """From series as they were read to a table with a possible value on every day, and all that was found."""
    read = from_the_years_used(job, scenario, read)
    try:
        points, fills = join_and_fill(
            read.series, max_gap_days=job.settings.max_gap_days, calendar_days=read.calendar_days
        )
    except MetcalError as error:
        raise MetcalError(f"{error}{_common_years(scenario, read.series)}") from None
    points, repairs = repair_points(points)
    points = _with_substitutes(points, made_from, job.settings.elevation)
    return points, read.findings + fills + repairs


def cache_site(job: Job, scenario: str, files: ArchiveFiles, pieces: extraction.Pieces) -> CachedPoints:
    """Turn what was read of the NetCDF files into the site's cached points."""
    site = extraction.extract_site(job, scenario, files, pieces)
    read = AsRead(site.series, site.calendar_days, site.findings)
    try:
        points, findings = _complete(job, scenario, read, files.product.made_from)
    except MetcalError as error:
        raise MetcalError(f"{error}{extraction.fewest_files(files)}") from None
    found = PointsRecord(cells=site.cells, stated_member=site.stated_member, findings=findings)
    return point_cache.store(job, scenario, files, points, found)


def _current_cache(job: Job, scenario: str, files: ArchiveFiles) -> CachedPoints:
    """It is made now if there is none."""
    cached = judge(job, scenario, files).usable
    return cached or cache_site(job, scenario, files, extraction.read_pieces(job, files))


def _from_cache(job: Job, scenario: str, cached: CachedPoints, product: Product) -> Points:
    data = job.within_years(scenario, cached.read())
    record = cached.record
    for name, digest in record.sha256.items():
        job.workspace.caches_used[cached.csv_path(name).name] = digest
    findings = [
        *extraction.describe_cells(job, record.cells),
        *product.findings,
        *(finding for finding in record.findings if finding.check is not Check.CONSTANT_RUNS),  # those are found afresh
        *substitutes.describe(product.made_from, cached.made_with.get("elevation")),
    ]
    product = replace(product, member=product.member or record.stated_member)
    cells = {name: site_label(cell.lat, cell.lon) for name, cell in record.cells.items()}
    centres = {name: (cell.lat, cell.lon) for name, cell in record.cells.items()}
    return Points(data, product, cells, findings, centres, cached.folders.proxies)


def _from_users_files(job: Job, scenario: str, own: OwnFiles, made_from: MadeFrom) -> Points:
    read = read_own_points(job, scenario, own, substitutes.variables_of(made_from))
    data, findings = _complete(job, scenario, read, made_from)
    stand_ins = substitutes.describe(made_from, job.settings.elevation)
    return Points(data, replace(own.product, made_from=made_from), {}, findings + stand_ins)


def _from_source(job: Job, scenario: str, source: Source, needed_for: Sequence[str]) -> Points:
    if source.netcdf:
        return _from_cache(job, scenario, _current_cache(job, scenario, source.netcdf), source.product)
    if source.trusted:
        cached, remarks = taken_on_trust(job, source.trusted)
        points = _from_cache(job, scenario, cached, source.product)
        return replace(points, findings=points.findings + remarks)
    return _from_users_files(job, scenario, source.own, source.made_from(needed_for))


def read_points(job: Job, scenario: str, source: Source, needed_for: Sequence[str]) -> Points:
    """`needed_for` are any of "vp", "evap" and "raw"."""
    with naming_job(job, scenario):
        source.require_points(job, scenario, needed_for)
        points = _from_source(job, scenario, source, needed_for)
    # The cache holds the model's own days, whatever `accept` says. Estimates in it could pass for those.
    as_given, filled = with_lone_days_filled(job, points.data)
    data, swapped = uncrossed(as_given)
    data = _with_estimates(data, points.product.made_from, job.lat)
    data = data.filter(POINT_VARIABLES)
    data.attrs = {
        "cells": ", ".join(dict.fromkeys(points.cells.values())),
        "made_from": dict(points.product.made_from),
        "folder": str(points.folder or ""),
    }
    findings = noted_if_few(points.findings + filled + swapped, len(data))
    return replace(points, data=data, findings=findings, as_given=as_given)


def retrieve_points(
    job: Job,
    scenario: str,
    *,
    member: str | None = None,
    version: str | None = None,
    bias_adjusted: bool | None = None,
    prefer: Sequence[str] = (),
    verify_chunks: bool = True,
) -> None:
    """Cache the six variables of the site's nearest grid cell as CSV files, unless the cache is current.

    Parameters
    ----------
    job : Job
        The model and the site. It must have a `cmip6_dir` or a `source`.
    scenario : str
        The name of a scenario, such as "ssp585".
    member, version, bias_adjusted, prefer : optional
        Where several files could be meant, these choose one, as the keys of the same names do in a parameter file.
        Any that is given takes the place of the job's setting.
    verify_chunks : bool
        False is faster on some files, but may not notice a damaged one. The job's setting can turn it off too.
    """
    if not job.settings.has_netcdf:
        raise MetcalError("Point retrieval needs cmip6_dir, the folder that holds the NetCDF files, or a source.")
    arguments = {"member": member, "version": version, "bias_adjusted": bias_adjusted, "prefer": prefer or None}
    given = {key: value for key, value in arguments.items() if value is not None}
    choices = Choices.of(job.settings.changed(**given))
    # A job that states no choice may have another for each scenario, and later stages go by the cache's.
    stated = {key: value for key, value in given.items() if key in job.settings.model_fields_set}
    job.settings = job.settings.changed(**stated, verify_chunks=verify_chunks and job.settings.verify_chunks)
    resolver = Resolver()
    resolver.require_known_years(job, scenario)
    files = resolver.netcdf_files(job, scenario, choices)
    with naming_job(job, scenario):
        _current_cache(job, scenario, files)


def load_points(job: Job, scenario: str, *, needed_for: str | None = None) -> pd.DataFrame:
    """Load the model's daily variables at the site, with short gaps filled and small faults repaired.

    They come from a cache only if that was made with the job's settings, and are otherwise extracted afresh.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    scenario : str
        The name of a scenario, such as "ssp585".
    needed_for : {"vp", "evap", "raw"}, optional
        Require only the variables behind that proxy, or behind the raw .met file. By default all six are required.

    Returns
    -------
    pandas.DataFrame
        `tasmax` and `tasmin` in degC, `pr` in mm/day, `rsds` in W/m2, `hurs` in % and `sfcWind` in m/s at 10 m.
        ``attrs["made_from"]`` names the model's variables behind "humidity", "wind" and "radn": none for an estimate.
        ``attrs["folder"]`` is that of their CSV files, if they were read from NetCDF.
    """
    purposes = [needed_for] if needed_for else list(substitutes.NEEDS)
    with job.findings.stage("points", scenario) as found:
        source = Resolver().resolve(job, scenario)
        points = read_points(job, scenario, source, purposes)
        found.add(points.findings, scenario)
    return points.data
