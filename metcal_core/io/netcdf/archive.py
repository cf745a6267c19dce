"""Finding one model's and scenario's files in an archive of any layout."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from metcal_core.errors import MetcalError, some
from metcal_core.findings import Finding
from metcal_core.io.folders import listing, walk
from metcal_core.io.netcdf import labels
from metcal_core.io.netcdf.identity import stated_in
from metcal_core.names import squash
from metcal_core.variables import POINT_VARIABLES


@dataclass(frozen=True)
class Choice:
    """The parameters that choose among files that could each be meant."""

    member: str | None = None
    version: str | None = None
    bias_adjusted: bool | None = None
    prefer: Sequence[str] = ()


@dataclass
class Selection:
    files: dict[str, list[Path]] = field(default_factory=dict)
    member: str = ""
    version: str = ""
    is_shared: bool = False
    adjusted: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)


@dataclass
class Entry:
    """One file. `parts` is its path below the archive, in lower case. It is opened only if that says too little."""

    path: Path
    parts: tuple[str, ...]

    @cached_property
    def contents(self) -> dict[str, list[str]]:
        from metcal_core.io.netcdf.header import open_netcdf, stored_names  # slow to import

        try:
            with open_netcdf(self.path) as dataset:
                stated = stated_in(dataset.__dict__)
                variables = [name for name in POINT_VARIABLES if stored_names(dataset, name)]
                return {"variables": variables, "models": list(stated["model"]), "scenarios": list(stated["scenario"])}
        except MetcalError:
            # It may hold anything, so let extraction report it wherever its path fits.
            return {"variables": list(POINT_VARIABLES), "models": [], "scenarios": []}


def _narrow(entries: list[Entry], label: Callable[[Entry], str], wanted: str | None, key: str) -> list[Entry]:
    """Keep the files with the wanted label. Two labels, with none chosen, are an error."""
    found = sorted({label(entry) for entry in entries} - {""}, key=lambda t: (list(map(int, re.findall(r"\d+", t))), t))
    wanted = f"v{wanted}" if key == "version" and wanted and wanted[0].isdigit() else wanted
    if wanted == "latest" and found and wanted not in found:
        wanted = found[-1]
    if wanted and found:
        if wanted.lower() not in found and (key == "member" or len(found) > 1):
            raise MetcalError(f'{key} is "{wanted}", but the files have {", ".join(found)}.')
        return [entry for entry in entries if label(entry) in (wanted.lower(), "") or len(found) == 1]
    if len(found) > 1:
        examples = [next(entry.path for entry in entries if label(entry) == text) for text in found[:2]]
        raise MetcalError(
            f'more than one {key} could be meant: {", ".join(found)} (such as "{examples[0]}" and "{examples[1]}"). '
            f'Choose with the parameter "{key}: {found[-1]}".'
        )
    return entries


def _one_product(entries: list[Entry], choice: Choice) -> list[Entry]:
    """Narrow one variable's files to one frequency, adjustment, grid and version."""
    entries = [entry for entry in entries if labels.is_daily(entry.parts)] or entries
    for text in choice.prefer:
        entries = [entry for entry in entries if labels.has_word("/".join(entry.parts), text)] or entries
    adjusted = None if choice.bias_adjusted is None else str(choice.bias_adjusted).lower()
    entries = _narrow(entries, lambda e: str(labels.is_adjusted(e.parts[-1])).lower(), adjusted, "bias_adjusted")
    entries = _narrow(entries, lambda e: "".join(re.findall(r"_(g[nr]\d?)_", e.parts[-1])), None, "prefer")
    entries = _narrow(entries, lambda entry: labels.folder_version(entry.parts), choice.version, "version")
    # A suffix versions one file alone: NEX-GDDP reissues some years and not others.
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        by_name.setdefault(labels.split_version(entry.parts[-1])[0], []).append(entry)
    return [
        entry
        for copies in by_name.values()
        for entry in _narrow(
            copies, lambda e: labels.split_version(e.parts[-1])[1] or "v1.0", choice.version, "version"
        )
    ]


def _describe(selection: Selection, choice: Choice) -> list[Finding]:
    names = " ".join(str(path).lower() for paths in selection.files.values() for path in paths)
    wishes = {"version": [choice.version] if choice.version not in (None, "latest") else [], "prefer": choice.prefer}
    remarks = [
        f'No file matches {key} "{text}".'
        for key, texts in wishes.items()
        for text in texts
        if not labels.has_word(names, str(text))
    ]
    remarks += ["The files are not this model's own, but shared by all models."] * selection.is_shared
    remarks += [f"The files of {', '.join(sorted(selection.adjusted))} are already bias-adjusted."] * bool(
        selection.adjusted
    )
    findings = [Finding("note", "files", text) for text in remarks]
    return findings + [Finding("ok", "files", f"The member is {selection.member}.")] * bool(selection.member)


class Archive:
    """The NetCDF files below a folder. `scenarios` are all those of the run."""

    def __init__(self, folder: str | Path, scenarios: Sequence[str], baseline: str) -> None:
        self.folder, self.scenarios, self.baseline = Path(folder), tuple(scenarios), baseline
        paths = [path for path in walk(self.folder) if path.suffix.lower() in (".nc", ".nc4")]
        if not paths:
            raise MetcalError(f"cmip6_dir has no NetCDF (.nc) files. {listing(self.folder)}")
        self.entries = [Entry(path, tuple(p.lower() for p in path.relative_to(self.folder).parts)) for path in paths]

    def _scenarios_on_path(self, entry: Entry, wanted: str) -> set[str]:
        """The nearest folder decides, since QDC's names mention other scenarios as a part of their method."""
        in_name = labels.scenarios_in(entry.parts[-1], self.scenarios)
        in_folders = [labels.scenarios_in(part, self.scenarios) for part in reversed(entry.parts[:-1])]
        in_folder = next(filter(None, in_folders), set())
        if len(in_folder) == 1 and in_name and not in_name & in_folder:
            if wanted in in_folder and any(map(labels.is_future, in_name)):
                raise MetcalError(f'"{entry.path}" is named for {min(in_name)} but filed under {wanted}. Move it.')
            if any(map(labels.is_future, in_folder)):
                return in_name  # a historical run, kept beside the future that continues it
        return in_name & in_folder or in_folder or in_name

    def _in_scenario(self, entry: Entry, scenario: str) -> bool:
        named = self._scenarios_on_path(entry, scenario)
        if any(map(labels.is_future, named)):
            return scenario in named and scenario not in ("obs", "historical")
        if scenario == "obs" and labels.is_observed(entry.parts):
            return True
        if not named:
            stated = entry.contents["scenarios"] or [self.folder.resolve().name.lower()]
            named = labels.scenarios_in(" ".join(stated), self.scenarios)
        return scenario in named

    def _of_model(self, entry: Entry, model: str) -> bool:
        return any(labels.names_model(part, model, self.scenarios) for part in entry.parts)

    def _of_no_model(self, entry: Entry) -> bool:
        if labels.member_in(entry.parts):
            return False
        plain = labels.only_plain_words(entry.parts, self.baseline)
        return labels.is_observed(entry.parts) or (plain and not entry.contents["models"])

    def _holding(self, variable: str, entries: list[Entry]) -> list[Entry]:
        named = [entry for entry in entries if variable in labels.variables_in(entry.parts[-1])]
        unnamed = [entry for entry in entries if not labels.variables_in(entry.parts[-1])]
        # A file named for one variable may hold others too.
        searched = unnamed if named else entries
        return named + [entry for entry in searched if variable in entry.contents["variables"]]

    def _candidates(self, model: str, scenario: str, selection: Selection) -> dict[str, list[Entry]]:
        key = squash(scenario)
        entries = [entry for entry in self.entries if self._in_scenario(entry, key)]
        own = [entry for entry in entries if self._of_model(entry, model)]
        if not own:
            here = self.folder.resolve().name.lower()
            own = [
                entry
                for entry in entries
                if any(labels.names_model(text, model, self.scenarios) for text in entry.contents["models"] or [here])
            ]
        candidates = {variable: self._holding(variable, own) for variable in POINT_VARIABLES}
        if scenario == self.baseline and not all(candidates.values()):
            # Observations serve every model. One model's own history never serves another.
            shared = [entry for entry in entries if key == "obs" or self._of_no_model(entry)]
            for variable in [name for name, found in candidates.items() if not found]:
                candidates[variable] = self._holding(variable, shared)
                selection.is_shared |= bool(candidates[variable])
        return candidates

    def holds(self, model: str, scenario: str) -> bool:
        return any(self._candidates(model, scenario, Selection()).values())

    def select(self, model: str, scenario: str, choice: Choice) -> Selection:
        """The files of each variable. A variable that has none gets an empty list."""
        selection = Selection()
        try:
            candidates = self._candidates(model, scenario, selection)
            everything = [entry for entries in candidates.values() for entry in entries]
            if not everything:
                raise MetcalError(
                    "found no NetCDF files whose folders, names or attributes give that model and scenario. "
                    f"{listing(self.folder)} Check the spelling, and cmip6_dir."
                )
            if squash(scenario) != "obs":
                everything = _narrow(everything, lambda e: labels.member_in(e.parts), choice.member, "member")
                selection.member = max(labels.member_in(entry.parts) for entry in everything)
            kept, versions = {entry.path for entry in everything}, set[str]()
            for variable, entries in candidates.items():
                chosen = _one_product([entry for entry in entries if entry.path in kept], choice)
                selection.files[variable] = [entry.path for entry in chosen]
                versions |= {labels.version_of(entry.parts) for entry in chosen}
                selection.adjusted |= {variable for entry in chosen if labels.is_adjusted(entry.parts[-1])}
            if choice.bias_adjusted not in (None, bool(selection.adjusted)) and squash(scenario) != "obs":
                raise MetcalError(
                    f"bias_adjusted is {str(choice.bias_adjusted).lower()}, but no such files were found."
                )
            selection.version = ", ".join(sorted(versions - {""}))
            selection.findings = _describe(selection, choice)
        except MetcalError as error:
            raise MetcalError(f"{model} {scenario}: {error}") from None
        return selection


def require_all_variables(selection: Selection) -> None:
    if absent := [variable for variable, paths in selection.files.items() if not paths]:
        folders = sorted({f'"{path.parent}"' for paths in selection.files.values() for path in paths})
        raise MetcalError(
            f"there are no files for {', '.join(absent)}. The other variables are in {some(folders, 2)}. "
            "Add the files; if the model lacks that variable, it cannot be used."
        )
