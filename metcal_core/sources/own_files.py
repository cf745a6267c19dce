"""Finding the files that a user already has, under any of the spellings in use."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import FileName, parse_file_name, squash
from metcal_core.base.variables import ARCHIVE_VARIABLES, CMIP5_NAMES, POINT_VARIABLES, PROXIES
from metcal_core.io.any_format import read_weather
from metcal_core.io.disk import sha256
from metcal_core.io.folders import listing, walk
from metcal_core.io.tables.model_table import variables_in_table
from metcal_core.io.tables.series import read_series
from metcal_core.job import Job
from metcal_core.provenance.manifest import MANIFEST
from metcal_core.provenance.own_caches import is_as_cached
from metcal_core.provenance.workspace import EXPLORE, SET_ASIDE, InBatch
from metcal_core.sources import substitutes
from metcal_core.sources.choosing import (
    Choices,
    Held,
    choose_continuation,
    futures_in_order,
    possible_continuations,
)
from metcal_core.sources.products import Product

_PROXY_KINDS = {"vp": ("vp_proxy", "vp"), "evap": ("evap_proxy", "eto", "eto_proxy", "evap")}
_POINT_KINDS = {*map(str.lower, ARCHIVE_VARIABLES), *CMIP5_NAMES.values()}
_SERIES_SUFFIXES = ("csv", "txt", "tsv")
_TABLE_SUFFIXES = (*_SERIES_SUFFIXES, "json", "wth", "agmip", "p51")
_HISTORY = "historical"
_NEVER_SEARCHED = ("runs", "diagnostics", "site-packages", SET_ASIDE)


class UserFile(NamedTuple):
    """One that `is_a_copy` lies in another of metcal's output folders, or in a copy of one."""

    name: FileName
    path: Path
    is_a_copy: bool


UserFiles = dict[str, list[UserFile]]


def _is_metcals(folder: Path) -> bool:
    """Is it an output folder, or a folder of proxies?"""
    signs = (f"runs/*/{MANIFEST}", "proxies/*_proxy.json", "*_proxy.json", "*_points.json")
    return any(any(folder.glob(sign)) for sign in signs)


def index_user_files(job: Job) -> UserFiles:
    """The files in the user's folders whose names hold a site, by site."""
    folders = tuple(dict.fromkeys(filter(None, (job.settings.input_dir, job.settings.proxy_dir))))
    if isinstance(job.workspace, InBatch):
        return _index_for_a_run(folders, job.workspace.run_folder)
    return _index(folders)


@lru_cache(1)
def _index_for_a_run(folders: tuple[Path, ...], _run: Path) -> UserFiles:
    """A kernel lists the folders once in a run, and not for every notebook."""
    return _index(folders)


def _index(folders: tuple[Path, ...]) -> UserFiles:
    index: UserFiles = {}

    @cache
    def is_a_copy(folder: Path) -> bool:
        return folder not in folders and (_is_metcals(folder) or is_a_copy(folder.parent))

    for folder in folders:
        for path in walk(folder, skipping=_NEVER_SEARCHED):
            explored = path.parent.parts[-2:] == (EXPLORE, "proxies") and path.parent != folder
            if not explored and (name := parse_file_name(path.name)):
                index.setdefault(name.site, []).append(UserFile(name, path, is_a_copy(path.parent)))
    return index


def _not_metcals(job: Job, files: Iterable[UserFile]) -> list[UserFile]:
    """What metcal wrote never hides a file of the user's. Its own cache serves only beside corrected points."""
    theirs, copies, ours = [], [], []
    for file in files:
        if job.is_ours(file.path):
            ours.append(file)
        elif file.is_a_copy or is_as_cached(file.path):
            copies.append(file)
        else:
            theirs.append(file)
    own_kinds = {file.name.kind for file in theirs}
    if "" in own_kinds:  # a whole table of weather
        return theirs
    copies = [file for file in copies if file.name.kind not in own_kinds]
    corrected = [file for file in theirs + copies if file.name.kind in _POINT_KINDS and not is_as_cached(file.path)]
    if not corrected:
        return theirs + copies
    # The raw weather and the proxies beside them were made from the points as they were.
    folders = {file.path.parent for file in corrected}
    copies += [file for file in ours if file.path.parent in folders and is_as_cached(file.path)]
    return theirs + [file for file in copies if file.name.kind in _POINT_KINDS - own_kinds]


def inputs_listing(job: Job) -> str:
    """What input_dir holds, for a message about what it lacks."""
    return listing(job.settings.input_dir) if job.settings.input_dir else "No input_dir is set."


def _only_candidate(candidates: list[Path], what: str) -> Path:
    for other in candidates[1:]:
        if sha256(other) != sha256(candidates[0]):
            raise MetcalError(
                f'Two different files could be {what}: "{candidates[0]}" and "{other}". Move one of them away.'
            )
    return candidates[0]


def reference_by_name(job: Job, index: UserFiles) -> Path | None:
    """The site's SILO_<years>_<site>.met, or failing that any <source>_<years>_<site>.met."""
    files = index.get(job.site, [])
    met_files = [file for file in files if file.name.suffix == "met" and not file.name.kind]
    for pattern in (r"silo([-_ ]\d{4,8})*", r"(?!obs|hist|ssp|rcp)[a-z0-9]+_\d{4}[-_]\d{4}"):
        candidates = _not_metcals(job, (file for file in met_files if re.fullmatch(pattern, file.name.head)))
        if candidates:
            return _only_candidate([file.path for file in candidates], f"the reference for {job.place}")
    return None


@dataclass
class OwnFiles:
    """The user's own files for one model, scenario and site, one for each time slice.

    `tables` hold the `columns`, which have CMIP's names. `proxies` and `points` are files of one variable. A table
    that `is_raw` is weather as a crop model takes it, and its values are delivered as they are.
    """

    tables: list[Path] = field(default_factory=list)
    columns: set[str] = field(default_factory=set)
    is_raw: bool = False
    proxies: dict[str, list[Path]] = field(default_factory=dict)
    points: dict[str, list[Path]] = field(default_factory=dict)
    product: Product = field(default_factory=lambda: Product(made_from={}))
    # Any other scenario whose days its files hold.
    also_of: tuple[str, ...] = ()

    def has(self, variable: str) -> bool:
        return variable in self.points or variable in self.columns

    @property
    def lacking_proxies(self) -> list[str]:
        return [name for name in PROXIES if name not in self.proxies and name not in self.columns]

    def point_paths(self) -> list[Path]:
        return [*self.tables, *chain(*self.points.values())]

    def paths(self) -> list[Path]:
        return list(dict.fromkeys([*self.point_paths(), *chain(*self.proxies.values())]))

    def cut(self, data: Any) -> Any:
        """To the years that are this scenario's, where its files hold more."""
        first, last = self.product.years
        years = data.index.year
        return data[(years >= (first or 0)) & (years <= (last or 9999))]


def is_met(path: Path) -> bool:
    return path.suffix.lower() == ".met"


def _add_tables(job: Job, own: OwnFiles, tables: list[Path]) -> None:
    own.tables = tables
    try:
        for path in tables:
            own.columns |= variables_in_table(path, (job.lat, job.lon))
    except MetcalError:
        # It is taken to be whole, so that it fails its own job alone, which then says why.
        own.columns = {*POINT_VARIABLES, *PROXIES}
    own.is_raw = any(map(is_met, tables)) or not own.columns.isdisjoint(PROXIES)


def find_own_files(job: Job, scenario: str, index: UserFiles) -> OwnFiles:
    own = OwnFiles()
    head = re.compile(re.escape(squash(job.model + scenario)) + r"(\d{8}|\d{4})?")
    of_the_scenario = [file for file in index.get(job.site, []) if head.fullmatch(squash(file.name.head))]
    files = _not_metcals(job, of_the_scenario)

    def find(kinds: Collection[str], suffixes: Collection[str], what: str) -> list[Path]:
        by_slice: dict[str, list[Path]] = {}
        for name, path, _ in files:
            if name.kind in kinds and name.suffix in suffixes:
                by_slice.setdefault(squash(name.head), []).append(path)
        return [_only_candidate(by_slice[each], f"{what} of {job.about(scenario)}") for each in sorted(by_slice)]

    for variable, kinds in _PROXY_KINDS.items():
        if found := find(kinds, _SERIES_SUFFIXES, f"the {variable} proxy"):
            own.proxies[variable] = found
    for variable in ARCHIVE_VARIABLES:
        kinds = (variable.lower(), CMIP5_NAMES.get(variable, variable))
        if found := find(kinds, _SERIES_SUFFIXES, f"the {variable} series"):
            own.points[variable] = found
    # A .met file goes before its CSV twin. A file of any other kind is tried last, so that reading it says what it is.
    tables = find([""], ["met"], "the raw .met")
    if not tables and not own.points.keys() >= set(POINT_VARIABLES):
        tables = find([""], _TABLE_SUFFIXES, "the table")
    if not tables and not own.points:
        tables = find([""], [file.name.suffix for file in files], "the table")
    _add_tables(job, own, tables)

    discarded = Choices.of(job.settings).discarded
    own.columns -= discarded
    for variable in discarded:
        own.points.pop(variable, None)
        own.proxies.pop(variable, None)
    return own


def days_of(job: Job, own: OwnFiles) -> list[pd.DatetimeIndex]:
    """Those of each time slice."""
    site = job.lat, job.lon
    if own.is_raw or "tasmax" not in own.points:
        return [read_weather(path, site=site).data.index for path in own.tables]
    return [read_series(path, "tasmax", site)[0].index for path in own.points["tasmax"]]


def _continued(job: Job, history: OwnFiles, index: UserFiles) -> OwnFiles:
    """The history with the files of the future that continues it, if the baseline runs past its end."""
    settings = job.settings
    if not possible_continuations(settings, settings.baseline_extension) or not (slices := days_of(job, history)):
        return history
    last_day = max(days[-1] for days in slices)

    def look_up(future: str) -> Held:
        """Its files can be joined to the history's only if they are of one kind, and do not overlap them."""
        later = find_own_files(job, future, index)
        if later.is_raw != history.is_raw:
            return Held()
        return Held([days[0].year for days in days_of(job, later) if days[0] > last_day])

    if not (future := choose_continuation(settings, settings.baseline_extension, last_day.date(), (), look_up)):
        return history
    later = find_own_files(job, future, index)
    return replace(
        history,
        tables=history.tables + later.tables,
        columns=history.columns & later.columns,
        proxies={kind: paths + later.proxies.get(kind, []) for kind, paths in history.proxies.items()},
        points={kind: paths + later.points[kind] for kind, paths in history.points.items() if kind in later.points},
        product=Product().continued(future, settings.baseline_end.year),
        also_of=(future,),
    )


def _of_the_history(job: Job, scenario: str, index: UserFiles) -> OwnFiles:
    settings = job.settings
    own = find_own_files(job, scenario, index)
    if own.paths():
        return _continued(job, own, index)
    for future in futures_in_order(settings, settings.baseline_extension):
        joined = find_own_files(job, f"{_HISTORY}+{future}", index)
        if joined.paths():
            product = Product().as_history_within(future, settings.baseline_end.year)
            return replace(joined, product=product, also_of=(future,))
    return own


def _of_scenario(job: Job, scenario: str, index: UserFiles) -> OwnFiles:
    """Files that are named for historical+ssp245 serve as both."""
    if squash(scenario) == _HISTORY:
        return _of_the_history(job, scenario, index)
    own = find_own_files(job, scenario, index)
    if own.paths():
        return own
    joined = find_own_files(job, f"{_HISTORY}+{scenario}", index)
    if joined.paths():
        return replace(joined, product=Product().after_its_history(scenario), also_of=(_HISTORY,))
    return own


def own_files_of_job(job: Job, scenario: str, scenarios: list[str], index: UserFiles) -> OwnFiles:
    """One scenario's files, with the variables that all the job's `scenarios` have for making what they lack."""
    found = {name: _of_scenario(job, name, index) for name in scenarios}
    own = found[scenario]
    alike = [name for name, files in found.items() if files.point_paths() and not _is_whole(files)]
    made_from = {}
    if own.point_paths():
        made_from = substitutes.choose_variables(
            scenario,
            alike if scenario in alike else [scenario],
            lambda other, variable: found[other].has(variable),
            Choices.of(job.settings),
            substitutes.IN_A_TABLE,
        )
    own.points = {name: own.points[name] for name in substitutes.variables_of(made_from) if name in own.points}
    own.product = replace(own.product, made_from=made_from)
    return own


def _is_whole(own: OwnFiles) -> bool:
    return own.is_raw and "rsds" in own.columns and not own.lacking_proxies
