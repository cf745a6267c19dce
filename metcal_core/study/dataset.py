"""All of a study's results as one xarray Dataset."""

import warnings
from collections import Counter, defaultdict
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
from metcal_core.provenance.job_result import Series
from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.provenance.replay import Replaying
from metcal_core.provenance.runs import PastRun
from metcal_core.provenance.workspace import folders_of
from metcal_core.settings import JobSettings, recorded_keys
from metcal_core.sources.gridded_reference import is_from_grids
from metcal_core.stages.raw import load_raw
from metcal_core.stages.reference import load_reference
from metcal_core.study.latest import latest_run

if TYPE_CHECKING:
    import xarray as xr

_UNITS = {"°C": "degC", "mm/day": "mm d-1", "MJ/m²/day": "MJ m-2 d-1", "m/s": "m s-1"}
_ATTRIBUTES = {
    name: {"long_name": variable.title, "units": _UNITS.get(variable.unit, variable.unit)}
    for name, variable in WEATHER.items()
}
_ATTRIBUTES["co2"] = {"long_name": "Carbon dioxide", "units": "ppm"}
_PADDING = (
    "A scenario is NaN outside its own years, and a plain sum makes those years 0. "
    "Use sum(min_count=1), or mc.load_indicators for yearly totals and counts."
)
# Tables of daily weather, by their labels on each dimension but time.
_Tables = list[tuple[tuple[str, ...], pd.DataFrame]]
_Axes = dict[str, list[str]]


@dataclass
class _File:
    """One calibrated file, as the run that made it recorded it."""

    past: PastRun
    entry: JobEntry
    series: Series

    def labels(self, by_period: bool) -> tuple[str, str, str]:
        if by_period:
            return self.entry.model, self.series.label, self.entry.site
        return self.entry.model, self.entry.result.name_of(self.series), self.entry.site

    def _read(self, name: str) -> pd.DataFrame:
        return read_met(self.past.unchanged(name, self.entry.outputs[name])).data

    def _job(self) -> Job:
        """The job as it was, whose inputs must be so too."""
        past = self.past
        entry = self.entry
        for name, known in entry.inputs.items():
            past.unchanged(name, known)
        keys = recorded_keys(past.manifest.parameters, entry.model, entry.site)
        settings = JobSettings.of(keys | {"study_scenarios": past.manifest.study_scenarios})
        workspace = Replaying(folders_of(past.output_dir, past.proxy_dir), past.folder.name, str(settings.output_dir))
        return job_under(settings, entry.model, entry.lat, entry.lon, entry.name, workspace)

    def calibrated(self) -> pd.DataFrame:
        return self._read(str(self.series.met))

    def raw(self) -> pd.DataFrame | None:
        """None if it has been deleted with the proxies."""
        ending = f"/{raw_stem(str(self.series.met))}.met"
        for name in self.entry.outputs:
            if name.endswith(ending):
                return self._read(name) if self.past.locate(name).exists() else None
        if self.past.deleted_caches(self.entry.outputs):
            return None
        return load_raw(self._job(), [self.series.scenario], variables=())[self.series.label].data

    def _input_from_grids(self) -> Path | None:
        for name in self.entry.inputs:
            path = self.past.locate(name)
            if is_from_grids(path):
                return path
        return None

    def reference(self) -> pd.DataFrame:
        job = self._job()
        return load_reference(job, self._input_from_grids(), variables=(), **job.settings.baseline).data


def _current_files(latest: PastRun) -> Iterator[_File]:
    """This run's files, then those of earlier runs that it found to be still current."""
    kept = latest.manifest.still_current
    for past in [latest, *filter(None, map(latest.earlier_run, sorted(set(kept.values()))))]:
        for entry in past.manifest.jobs:
            for series in entry.result.series:
                name = str(series.met)
                if name in latest.manifest.unlisted and past.differences({name: entry.outputs.get(name, "")}):
                    continue  # another study has replaced it
                is_its_own = past is latest and name not in latest.manifest.earlier
                if is_its_own or kept.get(name) == past.folder.name:
                    yield _File(past, entry, series)


def _first_of_each_site(files: list[_File]) -> dict[str, _File]:
    return {file.entry.site: file for file in reversed(files)}


def _files_at(sites: Collection[str], files: list[_File]) -> list[_File]:
    wanted = {sites} if isinstance(sites, str) else set(sites)
    by_site = _first_of_each_site(files)
    names = {file.entry.name or site for site, file in by_site.items()}
    unknown = wanted - names - set(by_site)
    if unknown:
        raise MetcalError(f'There are no results for "{min(unknown)}". The sites are {some(sorted(names), 20)}.')
    return [file for file in files if file.entry.site in wanted or file.entry.name in wanted]


def _warnings_of(manifest: Manifest, files: list[_File]) -> list[str]:
    left_out = []
    for job in manifest.jobs:
        if not job.result.series:
            left_out.append(f"{job.title} ({job.status})")
    loaded = {file.series.met for file in files}
    earlier = [name for name in [*manifest.earlier, *manifest.still_current] if name.endswith(".met")]
    earlier = [name for name in earlier if name not in loaded]
    if earlier:
        left_out.append(f"{plural(len(earlier), 'file')} from other runs")
    messages = []
    if left_out:
        messages.append(f"Left out of the results: {some(left_out, 10)}.")
    for finding in manifest.cautions:
        messages.append(finding.message)
    return messages


def _axes(files: list[_File], by_period: bool) -> _Axes:
    axes = {}
    for position, dimension in enumerate(("model", "scenario", "site")):
        labels = [file.labels(by_period)[position] for file in files]
        axes[dimension] = list(dict.fromkeys(labels))
    return axes


def _read_tables(files: list[_File], by_period: bool, raw: bool, reference: bool) -> dict[str, _Tables]:
    tables: dict[str, _Tables] = defaultdict(list)
    for file in files:
        tables["calibrated"].append((file.labels(by_period), file.calibrated()))
    if raw:
        found = [(file.labels(by_period), file.raw()) for file in files]
        tables["raw"] = [(labels, table) for labels, table in found if table is not None]
        if len(tables["raw"]) < len(files):
            lacking = plural(len(files) - len(tables["raw"]), "file")
            warnings.warn(f"The raw weather of {lacking} was deleted. A run makes it again.", stacklevel=3)
    if reference:
        for site, file in _first_of_each_site(files).items():
            tables["reference"].append(((site,), file.reference()))
    return tables


def _all_days(tables_by_kind: dict[str, _Tables]) -> pd.DatetimeIndex:
    indexes = []
    for tables in tables_by_kind.values():
        for _, table in tables:
            indexes.append(table.index)
    return pd.DatetimeIndex(np.unique(np.concatenate(indexes)))


def _arrays(tables: _Tables, axes: _Axes, time: pd.Index) -> dict[str, np.ndarray]:
    shape = [*map(len, axes.values()), len(time)]
    arrays = {}
    for labels, table in tables:
        positions = [axis.index(label) for axis, label in zip(axes.values(), labels, strict=True)]
        days = time.get_indexer(table.index)
        for name in dict.fromkeys([*MET_VARIABLES, *table]):
            if name in table and name in _ATTRIBUTES:
                if name not in arrays:
                    arrays[name] = np.full(shape, np.nan)
                arrays[name][*positions, days] = table[name]
    return arrays


def _variables(tables: _Tables, axes: _Axes, time: pd.Index, kind: str) -> dict[str, Any]:
    if kind == "reference":
        axes = {"site": axes["site"]}
    variables = {}
    for name, values in _arrays(tables, axes, time).items():
        attributes = _ATTRIBUTES[name] | {"weather": kind}
        if kind != "calibrated":
            name += f"_{kind}"
        variables[name] = [*axes, "time"], values, attributes
    return variables


def _coordinates(axes: _Axes, time: pd.DatetimeIndex, by_site: dict[str, _File]) -> dict[str, Any]:
    uses = Counter(file.entry.name for file in by_site.values())
    entries = [by_site[site].entry for site in axes["site"]]
    labels = []
    for entry in entries:
        if entry.name and uses[entry.name] == 1:
            labels.append(entry.name)
        else:
            labels.append(entry.site)
    if time[-1].year < 2262:
        time = time.astype("datetime64[ns]")
    return {
        **axes,
        "site": labels,
        "time": time,
        "lat": ("site", [entry.lat for entry in entries], {"units": "degrees_north"}),
        "lon": ("site", [entry.lon for entry in entries], {"units": "degrees_east"}),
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
    run = past.folder.name
    files = list(_current_files(past))
    if not files and any(job.is_finished for job in past.manifest.jobs):
        raise MetcalError(f"A later run has outdated the results of run {run}, and has not ended. Run the study again.")
    if not files:
        raise MetcalError(f"Run {run} finished no job, so there are no results. Its index.html says why.")
    for message in _warnings_of(past.manifest, files):
        warnings.warn(message, stacklevel=2)
    by_site = _first_of_each_site(files)
    if sites is not None:
        files = _files_at(sites, files)

    axes = _axes(files, by_period)
    tables_by_kind = _read_tables(files, by_period, raw, reference)
    time = _all_days(tables_by_kind)
    variables: dict[str, Any] = {}
    for kind, tables in tables_by_kind.items():
        variables |= _variables(tables, axes, time, kind)
    coordinates = _coordinates(axes, time, by_site)
    attributes = {"caution": _PADDING, "run": run}
    for key in ("baseline_scenario", "baseline_start", "baseline_end"):
        attributes[key] = past.manifest.parameters[key]
    return xr.Dataset(variables, coordinates, attributes)
