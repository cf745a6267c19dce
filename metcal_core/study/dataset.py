"""All of a study's results as one xarray Dataset."""

import warnings
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from metcal_core.base.errors import MetcalError, plural, some
from metcal_core.base.names import raw_stem
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.io.tables.read import read_met
from metcal_core.job import Job, job_under
from metcal_core.provenance import runs
from metcal_core.provenance.manifest import JobEntry
from metcal_core.provenance.replay import Replaying
from metcal_core.provenance.runs import PastRun, read_run
from metcal_core.provenance.summary import Series
from metcal_core.provenance.workspace import folders_of
from metcal_core.settings import JobSettings, recorded_keys
from metcal_core.sources.gridded_reference import is_from_grids
from metcal_core.stages.raw import load_raw
from metcal_core.stages.reference import load_reference
from metcal_core.study.parameters.load import latest_run

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {"°C": "degC", "mm/day": "mm d-1", "MJ/m²/day": "MJ m-2 d-1", "m/s": "m s-1"}
_ATTRIBUTES = {name: {"long_name": v.title, "units": _UNITS.get(v.unit, v.unit)} for name, v in WEATHER.items()}
_ATTRIBUTES["co2"] = {"long_name": "Carbon dioxide", "units": "ppm"}
_PADDING = (
    "A scenario is NaN outside its own years, and a plain sum makes those years 0. "
    "Use sum(min_count=1), or mc.load_indicators for yearly totals and counts."
)
# Tables of daily weather, by their labels on each dimension but time.
_Tables = list[tuple[tuple[str, ...], pd.DataFrame]]


@dataclass
class _File:
    """One calibrated file, as the run that made it recorded it."""

    past: PastRun
    entry: JobEntry
    series: Series

    def labels(self, by_period: bool) -> tuple[str, str, str]:
        scenario = self.series.label if by_period else self.entry.result.name_of(self.series)
        return self.entry.model, scenario, self.entry.site

    def _read(self, name: str) -> pd.DataFrame:
        return read_met(self.past.unchanged(name, self.entry.outputs[name])).data

    def _job(self) -> Job:
        """The job as it was, whose inputs must be so too."""
        past, entry = self.past, self.entry
        for name, known in entry.inputs.items():
            past.unchanged(name, known)
        settings = JobSettings.of(recorded_keys(past.manifest.parameters, entry.model, entry.site))
        proxy_dir = settings.proxy_dir and runs.relocate(settings.proxy_dir, str(settings.output_dir), past.output_dir)
        workspace = Replaying(folders_of(past.output_dir, proxy_dir), past.folder.name, str(settings.output_dir))
        return job_under(settings, entry.model, entry.lat, entry.lon, entry.name, workspace)

    def calibrated(self) -> pd.DataFrame:
        return self._read(str(self.series.met))

    def raw(self) -> pd.DataFrame:
        ending = f"/{raw_stem(str(self.series.met))}.met"
        if written := next((name for name in self.entry.outputs if name.endswith(ending)), None):
            return self._read(written)
        return load_raw(self._job(), [self.series.scenario], variables=())[self.series.label].data

    def reference(self) -> pd.DataFrame:
        job = self._job()
        extracted = next(filter(is_from_grids, map(self.past.locate, self.entry.inputs)), None)
        return load_reference(job, extracted, variables=(), **job.settings.baseline).data


def _current_files(latest: PastRun) -> Iterator[_File]:
    """This run's files, then those of earlier runs that it found to be still current."""
    kept = latest.manifest.still_current
    earlier = [read_run(latest.folder.with_name(run)) for run in sorted(set(kept.values()))]
    for past in [latest, *earlier]:
        for entry in past.manifest.jobs:
            for series in entry.result.series:
                if past is latest or kept.get(str(series.met)) == past.folder.name:
                    yield _File(past, entry, series)


def _variables(tables: _Tables, axes: dict[str, list[str]], time: pd.Index, kind: str) -> dict[str, Any]:
    names = dict.fromkeys(name for _, table in tables for name in (*MET_VARIABLES, *table) if name in table)
    arrays = {name: np.full([*map(len, axes.values()), len(time)], np.nan) for name in names if name in _ATTRIBUTES}
    for labels, table in tables:
        at = (
            *(axis.index(label) for axis, label in zip(axes.values(), labels, strict=True)),
            time.get_indexer(table.index),
        )
        for name in arrays.keys() & set(table):
            arrays[name][at] = table[name]
    return {
        name if kind == "calibrated" else f"{name}_{kind}": (
            [*axes, "time"],
            values,
            _ATTRIBUTES[name] | {"weather": kind},
        )
        for name, values in arrays.items()
    }


def load_results(
    output_dir: str | Path,
    *,
    raw: bool = False,
    reference: bool = False,
    sites: Collection[str] | None = None,
    by_period: bool = False,
) -> "xr.Dataset":
    """Load a study's current results as one Dataset over model, scenario, site and time.

    Each file must still be what its run wrote. A job that failed, or a file that is out of date, is left out with a
    warning.

    Parameters
    ----------
    output_dir : str or Path
        An output folder, a parameter file or a study's folder, for its latest run; or one run's folder.
    raw : bool
        Add the weather before calibration, as `maxt_raw` and so on.
    reference : bool
        Add the observations over the baseline, as `maxt_reference` and so on. These have only site and time.
    sites : collection of str, optional
        The names or codes of the sites to load. All of them take about 1 MB for each model, scenario and site.
    by_period : bool
        Make each period of a scenario a scenario of its own, such as "ssp245_2035-2064", so that a mean over time is
        of one period. Periods that overlap are always kept apart like this.

    Returns
    -------
    xarray.Dataset
        `maxt` and `mint` in degC, `rain` and `evap` in mm/day, `radn` in MJ/m2/day, `vp` in hPa, and `co2` in ppm if
        it was written. `time` has every scenario's days, and a scenario is NaN outside its own. A site is labelled by
        its name, or by its code if it has no name of its own, and has `lat` and `lon` in degrees.

    Notes
    -----
    A sum or a count over a year gives 0, and not NaN, for the years that a scenario lacks, so its mean over the years
    is too small. Use ``sum(min_count=1)``, or `load_indicators` for each year's totals and counts.
    """
    import xarray as xr  # slow to import

    past = latest_run(output_dir)
    run_dir, manifest = past.folder, past.manifest
    files = list(_current_files(past))
    places = {file.entry.site: file.entry for file in reversed(files)}
    if sites is not None:
        wanted, known = {sites} if isinstance(sites, str) else set(sites), {e.name or c for c, e in places.items()}
        if unknown := sorted(wanted - known - set(places)):
            raise MetcalError(f'There are no results for "{unknown[0]}". The sites are {some(sorted(known), 20)}.')
        files = [file for file in files if wanted & {file.entry.site, file.entry.name}]
    if not files:
        raise MetcalError(f"Run {run_dir.name} finished no job, so there are no results. Its index.html says why.")
    left_out = [f"{job.title} ({job.status})" for job in manifest.jobs if not job.result.series]
    if earlier := [name for name in manifest.earlier if name.endswith(".met")]:
        left_out.append(f"{plural(len(earlier), 'file')} from other runs")
    if left_out:
        warnings.warn(f"Left out of the results: {some(left_out, 10)}.", stacklevel=2)
    for finding in manifest.cautions:
        warnings.warn(finding.message, stacklevel=2)

    axes = {
        name: list(dict.fromkeys(f.labels(by_period)[n] for f in files))
        for n, name in enumerate(("model", "scenario", "site"))
    }
    tables: dict[str, _Tables] = {"calibrated": [(file.labels(by_period), file.calibrated()) for file in files]}
    if raw:
        tables["raw"] = [(file.labels(by_period), file.raw()) for file in files]
    if reference:
        by_site = {file.entry.site: file for file in reversed(files)}
        tables["reference"] = [((site,), file.reference()) for site, file in by_site.items()]
    time = pd.DatetimeIndex(np.unique(np.concatenate([t.index for found in tables.values() for _, t in found])))
    variables: dict[str, Any] = {}
    for kind, found in tables.items():
        variables |= _variables(found, {"site": axes["site"]} if kind == "reference" else axes, time, kind)
    chosen, uses = [places[site] for site in axes["site"]], Counter(entry.name for entry in places.values())
    coordinates = {
        **axes,
        "site": [entry.name if entry.name and uses[entry.name] == 1 else entry.site for entry in chosen],
        "time": time.astype("datetime64[ns]") if time[-1].year < 2262 else time,
        "lat": ("site", [entry.lat for entry in chosen], {"units": "degrees_north"}),
        "lon": ("site", [entry.lon for entry in chosen], {"units": "degrees_east"}),
    }
    about = {key: manifest.parameters[key] for key in ("baseline_scenario", "baseline_start", "baseline_end")}
    return xr.Dataset(variables, coordinates, {"caution": _PADDING, "run": run_dir.name, **about})
