"""Finding the files that a user already has, under any of the spellings in use."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import FileName, parse_file_name, squash
from metcal_core.base.variables import ARCHIVE_VARIABLES, CMIP5_NAMES, POINT_VARIABLES
from metcal_core.io.disk import sha256
from metcal_core.io.folders import listing, walk
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.series import read_series, variables_in_table
from metcal_core.job import Job
from metcal_core.provenance.manifest import MANIFEST
from metcal_core.provenance.workspace import EXPLORE, SET_ASIDE, InBatch
from metcal_core.sources import substitutes
from metcal_core.sources.choosing import (
    Held,
    choose_continuation,
    continuation_note,
    possible_continuations,
)
from metcal_core.sources.point_cache import PointsRecord
from metcal_core.sources.products import Product

_PROXY_KINDS = {"vp": ("vp_proxy", "vp"), "evap": ("evap_proxy", "eto", "eto_proxy", "evap")}
_POINT_KINDS = {*map(str.lower, ARCHIVE_VARIABLES), *CMIP5_NAMES.values()}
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


def _is_corrected(file: UserFile) -> bool:
    """Is it a variable's series that is not as metcal extracted it?"""
    if not file.is_a_copy:
        return True
    stem, _, variable = file.path.stem.rpartition("_")
    record = PointsRecord.read_if_sound(file.path.with_name(f"{stem}_points.json"))
    return not record or record.sha256.get(variable) != sha256(file.path)


def _not_metcals(job: Job, files: Iterable[UserFile]) -> list[UserFile]:
    """Those that metcal did not write here. What it wrote elsewhere never hides a file of the user's."""
    theirs = [file for file in files if not job.is_ours(file.path)]
    own_kinds = {file.name.kind for file in theirs if not file.is_a_copy}
    if "" in own_kinds:  # a whole table of weather
        return [file for file in theirs if not file.is_a_copy]
    kept = [file for file in theirs if not (file.is_a_copy and file.name.kind in own_kinds)]
    if any(file.name.kind in _POINT_KINDS and _is_corrected(file) for file in kept):
        # A copy's raw weather and proxies were made from the points as they were.
        return [file for file in kept if not file.is_a_copy or file.name.kind in _POINT_KINDS]
    return kept


def inputs_listing(job: Job) -> str:
    """What input_dir holds, for a message about what it lacks."""
    return listing(job.settings.input_dir) if job.settings.input_dir else "No input_dir is set."


def _only_candidate(candidates: list[Path], what: str) -> Path | None:
    for other in candidates[1:]:
        if sha256(other) != sha256(candidates[0]):
            raise MetcalError(
                f'Two different files could be {what}: "{candidates[0]}" and "{other}". Move one of them away.'
            )
    return candidates[0] if candidates else None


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
    """The user's own files for one model, scenario and site, one for each time slice."""

    raw: list[Path] = field(default_factory=list)
    proxies: dict[str, list[Path]] = field(default_factory=dict)
    points: dict[str, list[Path]] = field(default_factory=dict)
    product: Product = field(default_factory=lambda: Product(made_from={}))

    def paths(self) -> list[Path]:
        return list(dict.fromkeys([*self.raw, *chain(*self.proxies.values(), *self.points.values())]))

    def cut(self, data: Any) -> Any:
        """A history that is continued by a future takes only the years of it that the baseline needs."""
        return data[data.index.year <= last] if (last := self.product.years[1]) else data


def find_own_files(job: Job, scenario: str, index: UserFiles) -> OwnFiles:
    own = OwnFiles()
    head = re.compile(re.escape(squash(job.model + scenario)) + r"(\d{8}|\d{4})?")
    by_kind: dict[tuple[str, str, str], list[Path]] = {}
    of_the_scenario = [file for file in index.get(job.site, []) if head.fullmatch(squash(file.name.head))]
    for name, path, _ in _not_metcals(job, of_the_scenario):
        years = squash(name.head).removeprefix(squash(job.model + scenario))
        by_kind.setdefault((name.suffix, name.kind, years), []).append(path)

    def find(suffix: str, kinds: tuple[str, ...], what: str) -> list[Path]:
        slices = sorted({years for found, kind, years in by_kind if found == suffix and kind in kinds})
        candidates = [[path for kind in kinds for path in by_kind.get((suffix, kind, years), [])] for years in slices]
        return [path for paths in candidates if (path := _only_candidate(paths, f"{what} of {job.about(scenario)}"))]

    own.raw = find("met", ("",), "the raw .met")
    for variable, kinds in _PROXY_KINDS.items():
        if found := find("csv", kinds, f"the {variable} proxy"):
            own.proxies[variable] = found
    for variable in ARCHIVE_VARIABLES:
        kinds = (variable.lower(), *filter(None, [CMIP5_NAMES.get(variable)]))
        if found := find("csv", kinds, f"the {variable} series"):
            own.points[variable] = found
    if not own.raw and not own.points.keys() >= set(POINT_VARIABLES):
        # A table with a column for each variable serves those that have no file of their own.
        tables = {path: variables_in_table(path) for path in find("csv", ("",), "the table of points")}
        for variable in {name for names in tables.values() for name in names} - own.points.keys():
            own.points[variable] = [path for path in tables if variable in tables[path]]
    return own


def _days(job: Job, own: OwnFiles) -> list[pd.DatetimeIndex]:
    """Those of each time slice."""
    if own.raw:
        return [read_met(path).data.index for path in own.raw]
    return [read_series(path, "tasmax", (job.lat, job.lon))[0].index for path in own.points.get("tasmax", [])]


def _continued(job: Job, history: OwnFiles, index: UserFiles) -> OwnFiles:
    """The history with the files of the future that continues it, if the baseline runs past its end."""
    settings = job.settings
    if not possible_continuations(settings, settings.baseline_extension) or not (slices := _days(job, history)):
        return history
    last_day = max(days[-1] for days in slices)

    def look_up(future: str) -> Held:
        """Its files can be joined to the history's only if they are of one kind, and do not overlap them."""
        later = find_own_files(job, future, index)
        if bool(later.raw) != bool(history.raw):
            return Held()
        return Held([days[0].year for days in _days(job, later) if days[0] > last_day])

    if not (future := choose_continuation(settings, settings.baseline_extension, last_day.date(), (), look_up)):
        return history
    later, end = find_own_files(job, future, index), settings.baseline_end.year
    return OwnFiles(
        history.raw + later.raw,
        {kind: paths + later.proxies.get(kind, []) for kind, paths in history.proxies.items()},
        {kind: paths + later.points[kind] for kind, paths in history.points.items() if kind in later.points},
        Product(findings=(continuation_note(future, end),), continued_by=future, years=(None, end)),
    )


def own_files_of_job(job: Job, scenario: str, scenarios: list[str], index: UserFiles) -> OwnFiles:
    """One scenario's files, with the point variables that all the job's `scenarios` have."""
    found = {name: find_own_files(job, name, index) for name in scenarios}
    for name in (name for name in scenarios if squash(name) == "historical"):
        found[name] = _continued(job, found[name], index)
    own, alike = found[scenario], [name for name in scenarios if found[name].points]
    made_from = {}
    if own.points:
        made_from = substitutes.choose_variables(
            scenario, alike, lambda s, name: name in found[s].points, job.settings.estimate
        )
    own.points = {name: own.points[name] for name in substitutes.variables_of(made_from) if name in own.points}
    own.product = replace(own.product, made_from=made_from)
    return own
