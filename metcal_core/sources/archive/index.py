"""Finding one model's and scenario's files in an archive of any layout."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from metcal_core.base.days import years_of
from metcal_core.base.errors import MetcalError
from metcal_core.base.names import is_past, squash
from metcal_core.base.variables import ARCHIVE_VARIABLES
from metcal_core.io.folders import listing, walk
from metcal_core.io.netcdf.claims import stated_in
from metcal_core.sources.archive import labels
from metcal_core.sources.archive.origins import Origin, credit_of, origin_of, says_cmip6

_ZARR_MARKERS = {".zgroup", ".zarray", ".zmetadata", "zarr.json"}


@dataclass(eq=False)
class IndexedFile:
    """One file. `spelt` is its path below the archive. `first` leads those that differ only in their years."""

    path: Path
    spelt: tuple[str, ...]
    first: "IndexedFile | None" = None
    _days: dict[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.parts = tuple(part.lower() for part in self.spelt)
        self.text = "/".join(self.parts)

    @cached_property
    def _opened(self) -> tuple[list[str], dict[str, Any]]:
        from metcal_core.io.netcdf.header import open_netcdf, stored_names  # slow to import

        try:
            with open_netcdf(self.path) as dataset:
                return [name for name in ARCHIVE_VARIABLES if stored_names(dataset, name)], dataset.__dict__
        except MetcalError:
            # It may hold anything, so let extraction report it wherever its path fits.
            return list(labels.variables_in(self.parts[-1]) or ARCHIVE_VARIABLES), {}

    @property
    def variables(self) -> list[str]:
        named = labels.variables_in(self.parts[-1])
        return ((self.first if named else None) or self)._opened[0]

    @property
    def stated(self) -> dict[str, tuple[str, ...]]:
        return stated_in(self._opened[1])

    @cached_property
    def member(self) -> str:
        return labels.member_in(self.parts)

    @property
    def is_adjusted(self) -> bool:
        return labels.is_adjusted(self.parts[-1])

    @cached_property
    def origin(self) -> Origin:
        """Only the first file of a series is opened for this. Extraction holds the others to it."""
        observed, attributes = labels.is_observed(self.parts), (self.first or self)._opened[1]
        return origin_of(self.spelt, attributes, is_observed=observed, is_adjusted=self.is_adjusted)

    @property
    def credit(self) -> str:
        return credit_of(self._opened[1])

    @property
    def is_cmip6(self) -> bool:
        return says_cmip6(self.parts[-1], self._opened[1])

    def has_word(self, word: str) -> bool:
        return labels.has_word(self.text, word) or labels.has_word(" ".join(vars(self.origin).values()).lower(), word)

    @property
    def is_joined(self) -> bool:
        """Does it hold the history as well as a future?"""
        return any(map(labels.JOINED.search, (*self.parts, *(self.first or self).stated["scenario"])))

    @property
    def is_with_history(self) -> bool:
        folders = (labels.scenarios_in(part, ()) for part in reversed(self.parts[:-1]))
        return next(filter(None, folders), None) == {"historical"}

    def days(self, variable: str) -> np.ndarray:
        """None, if it cannot be read: extraction then says why."""
        from metcal_core.io.netcdf.header import read_header

        if variable not in self._days:
            try:
                steps = read_header(self.path, variable).days.steps
            except MetcalError:
                steps = np.array([], "datetime64[D]")
            self._days[variable] = steps[~np.isnat(steps)]
        return self._days[variable]

    def years(self, variable: str) -> list[int]:
        return np.unique(years_of(self.days(variable))).tolist()

    def starts_by(self, year: int) -> bool:
        """A name can only spare a file from being opened. Dates come from the contents."""
        named = re.findall(r"(?<![a-z\d])((?:19|2[0-3])\d\d)(?:\d\d){0,2}(?!\d)", self.parts[-1])
        if named and min(map(int, named)) > year:
            return False
        return min(self.years(next(iter(self.variables), "")), default=year) <= year


class Archive:
    """The NetCDF files below a folder, or only `files`, each with the path that labels it.

    `scenarios` are all those of the run.
    """

    def __init__(
        self,
        folder: str | Path,
        scenarios: Sequence[str],
        baseline: str,
        files: Mapping[Path, tuple[str, ...]] | None = None,
    ) -> None:
        self.folder, self.scenarios, self.baseline = Path(folder), tuple(scenarios), baseline
        found = (path for path in walk(self.folder) if path.suffix.lower() in (".nc", ".nc4"))
        if not (files := files or {path: path.relative_to(self.folder).parts for path in found}):
            raise MetcalError(f"cmip6_dir has no NetCDF (.nc) files. {self.describe()}")
        self.entries = [IndexedFile(path, spelt) for path, spelt in files.items()]
        series: dict[str, IndexedFile] = {}
        for entry in self.entries:
            entry.first = series.setdefault(re.sub(r"(?<![a-z\d])\d{4,}(?![a-z])", "", entry.text), entry)
        self._found: dict[tuple[str | None, str], list[IndexedFile]] = {}

    @cached_property
    def unread(self) -> str:
        """What to do about data here in a form that is not read."""
        for root, folders, names in os.walk(self.folder):
            folders.sort()
            if _ZARR_MARKERS & set(names):
                return (
                    f'"{root}" is a Zarr store, and metcal does not read Zarr. Save each store as NetCDF, as with '
                    'xarray.open_zarr(store).to_netcdf(store + "/data.nc").'
                )
            if zipped := next((name for name in sorted(names) if name.lower().endswith(".zip")), None):
                return f'metcal does not read zip files such as "{Path(root, zipped)}". Unzip them where they are.'
        is_zip = self.folder.suffix.lower() == ".zip"
        return "metcal does not read zip files. Unzip it, and name its folder." if is_zip else ""

    def describe(self) -> str:
        return f"{listing(self.folder)} {self.unread}".strip()

    def last_day(self, paths: list[Path], enough: date) -> date | None:
        """The last day of these tasmax files, or any one of theirs that is late `enough`. None if one is unreadable."""
        last = None
        for entry in reversed([entry for entry in self.entries if entry.path in paths]):
            if not len(days := entry.days("tasmax")):
                return None
            if (last := max(last or date.min, days.max().item())) >= enough:
                break
        return last

    def years_in(self, paths: list[Path]) -> set[int] | None:
        """The years of these tasmax files. None if one is unreadable."""
        years = [entry.years("tasmax") for entry in self.entries if entry.path in paths]
        return set().union(*years) if all(years) else None

    def _scenarios_on_path(self, entry: IndexedFile, wanted: str) -> set[str]:
        """The nearest folder decides, since QDC's names mention other scenarios as a part of their method."""
        in_name = labels.scenarios_in(entry.parts[-1], self.scenarios)
        in_folders = [labels.scenarios_in(part, self.scenarios) for part in reversed(entry.parts[:-1])]
        in_folder = next(filter(None, in_folders), set())
        if len(in_folder) == 1 and in_name and not in_name & in_folder:
            if in_folder == {"historical"} and any(map(labels.is_future, in_name)):
                return in_name  # a future's first years, kept with the history that they continue
            if wanted in in_folder and any(map(labels.is_future, in_name)):
                raise MetcalError(f'"{entry.path}" is named for {min(in_name)} but filed under {wanted}. Move it.')
            if any(map(labels.is_future, in_folder)):
                return in_name  # a historical run, kept beside the future that continues it
        return in_name & in_folder or in_folder or in_name

    def _in_scenario(self, entry: IndexedFile, scenario: str) -> bool:
        named = self._scenarios_on_path(entry, scenario)
        if any(map(labels.is_future, named)):
            return scenario in named and not is_past(scenario)
        if scenario == "obs" and labels.is_observed(entry.parts):
            return True
        if not named:
            stated = entry.stated["scenario"] or [self.folder.resolve().name.lower()]
            named = labels.scenarios_in(" ".join(stated), self.scenarios)
        return scenario in named

    def _of_model(self, entry: IndexedFile, model: str) -> bool:
        return any(labels.names_model(part, model, self.scenarios) for part in entry.parts)

    def _of_no_model(self, entry: IndexedFile) -> bool:
        if entry.member:
            return False
        plain = labels.only_plain_words(entry.parts, self.baseline)
        return labels.is_observed(entry.parts) or (plain and not entry.stated["model"])

    def holding(self, variable: str, entries: list[IndexedFile]) -> list[IndexedFile]:
        named = [entry for entry in entries if variable in labels.variables_in(entry.parts[-1])]
        unnamed = [entry for entry in entries if not labels.variables_in(entry.parts[-1])]
        # A file named for one variable may hold others too.
        searched = unnamed if named else entries
        return named + [entry for entry in searched if variable in entry.variables]

    def _of_scenario(self, scenario: str) -> list[IndexedFile]:
        if (None, scenario) not in self._found:
            self._found[None, scenario] = [
                entry for entry in self.entries if self._in_scenario(entry, squash(scenario))
            ]
        return self._found[None, scenario]

    def of_model(self, model: str, scenario: str) -> list[IndexedFile]:
        if (model, scenario) not in self._found:
            entries, here = self._of_scenario(scenario), self.folder.resolve().name.lower()
            self._found[model, scenario] = [entry for entry in entries if self._of_model(entry, model)] or [
                entry
                for entry in entries
                if any(labels.names_model(text, model, self.scenarios) for text in entry.stated["model"] or [here])
            ]
        return self._found[model, scenario]

    def shared(self, scenario: str) -> list[IndexedFile]:
        """Observations serve every model as a baseline. One model's own history never serves another."""
        entries = self._of_scenario(scenario) if scenario == self.baseline else []
        return [entry for entry in entries if squash(scenario) == "obs" or self._of_no_model(entry)]
