"""A job's files in a NetCDF archive: one product and one set of variables for all its scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.io.disk import digest
from metcal_core.provenance.file_stamps import Stamp, stamp
from metcal_core.settings import JobSettings
from metcal_core.sources import substitutes
from metcal_core.sources.archive.index import Archive, IndexedFile
from metcal_core.sources.archive.model_files import ModelFiles, Selection
from metcal_core.sources.choosing import (
    Choices,
    Held,
    choose_continuation,
    futures_in_order,
    last_day_needed,
)
from metcal_core.sources.products import Product, describe_mix, require_same_origins


@dataclass(eq=False)
class ArchiveFiles:
    """One scenario's files by variable. `choices` picked them, and `problem` says why they cannot be used.

    Those in `continuing` are of the future that continues the history.
    """

    files: dict[str, list[Path]]
    product: Product
    choices: Choices
    continuing: set[Path] = field(default_factory=set)
    problem: str = ""

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The files as they were when they were first looked at."""
        return list(map(stamp, self.paths))

    @cached_property
    def listing_digest(self) -> str:
        """Of their names, sizes and dates."""
        return digest([(Path(each.path).name, each.size, each.modified) for each in self.stamps])

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(path for paths in self.files.values() for path in paths)

    def days_used(self, steps: Mapping[Path, np.ndarray]) -> list[np.ndarray]:
        """For each of one variable's files, which of its steps belong to this scenario."""
        first, last = self.product.years
        own = [days[~np.isnat(days)].max() for path, days in steps.items() if path not in self.continuing]
        masks = []
        for path, days in steps.items():
            outside = days <= max(own) if own and path in self.continuing else np.zeros(len(days), bool)
            outside |= days < np.datetime64(f"{first}-01-01") if first else False
            outside |= days > np.datetime64(f"{last}-12-31") if last else False
            masks.append(~outside)
        return masks


class JobFiles:
    """`scenarios` are all those that the job is known to have."""

    def __init__(
        self, archive: Archive, model: str, scenarios: Sequence[str], settings: JobSettings, choices: Choices
    ) -> None:
        self.settings, self.choices, self.scenarios = settings, choices, list(scenarios)
        # A server's catalogue has chosen the version already.
        choice = replace(choices, version=None) if settings.source else choices
        self.model = ModelFiles(archive, model, self.scenarios, choice)
        self.history = archive.baseline if squash(archive.baseline) == "historical" else ""
        if self.history and not archive.of_model(model, self.history):
            futures = futures_in_order(settings, choices.baseline_extension)
            joined = (name for name in futures if any(e.is_joined for e in archive.of_model(model, name)))
            self.model.history_within = next(joined, "")
        self.has = cache(self._has)

    def _has(self, scenario: str, variable: str) -> bool:
        try:
            return self.model.has(scenario, variable)
        except MetcalError:
            return True  # that scenario is refused by itself, and must not change what the others use

    def _is_needed(self, entry: IndexedFile) -> bool:
        return entry.starts_by(self.settings.baseline_end.year)

    @cached_property
    def _extension(self) -> str:
        """The future that continues the history to the baseline's end, if one is needed."""
        if self.history not in self.scenarios or self.model.history_within:
            return ""
        try:
            history = self.model.select(self.history, ["tasmax"])
        except MetcalError:
            return ""  # it is refused by itself
        archive = self.model.archive
        if not (last_day := archive.last_day(history.files["tasmax"], enough=last_day_needed(self.settings))):
            return ""

        def look_up(future: str) -> Held:
            try:
                later = self.model.select(future, ["tasmax"], self._is_needed)
                require_same_origins(self.model.model, {self.history: history.origins, future: later.origins})
            except MetcalError as error:
                return Held(refusal=error)
            years = archive.years_in(later.files["tasmax"])
            # A damaged file must be reported when it is read, and not give way to another scenario.
            return Held([last_day.year] if years is None else years, later.members)

        return choose_continuation(self.settings, self.choices.baseline_extension, last_day, history.members, look_up)

    def _continue(self, selection: Selection, name: str) -> set[Path]:
        later = self.model.select(name, list(selection.files), self._is_needed)
        require_same_origins(self.model.model, {self.history: selection.origins, name: later.origins})
        if mixed := sorted((selection.adjusted ^ later.adjusted) & later.origins.keys()):
            raise MetcalError(
                f"{self.model.model}: {', '.join(mixed)} is bias-adjusted in only one of {self.history} and {name}, "
                "which continues it. Use one product for both."
            )
        if selection.member and later.member not in ("", selection.member):
            text = (
                f"The member is {selection.member}, and that of {name} {later.member}. Check that they belong together."
            )
            selection.findings.append(Finding.of(Check.FILES, text, aspect="member that continues"))
        for variable, paths in later.files.items():
            selection.files[variable] += paths
        return {path for paths in later.files.values() for path in paths}

    def _problem(self, scenario: str, selection: Selection, made_from: substitutes.MadeFrom) -> str:
        needs = substitutes.unmet(made_from)
        if not (absent := [name for name, paths in selection.files.items() if not paths] + list(needs.values())):
            return ""
        for variable in absent:
            self.model.refuse_if_ruled_out(scenario, variable)
        folders = sorted({f'"{path.parent}"' for paths in selection.files.values() for path in paths})
        remedy = substitutes.how_to_estimate(needs, self.choices) if len(needs) == len(absent) else "Add the files."
        others = f"The other variables are in {some(folders, 2)}. {self.model.archive.unread}"
        return f"there are no files for {', '.join(absent)}. {others.strip()} {remedy}"

    def of(self, scenario: str) -> ArchiveFiles:
        extension = self._extension
        alike = [
            name for name in (*self.scenarios, extension) if name == scenario or (name and self.has(name, "tasmax"))
        ]
        made_from = substitutes.choose_variables(scenario, alike, self.has, self.choices)
        selection = self.model.select(scenario, substitutes.variables_of(made_from))
        problem = self._problem(scenario, selection, made_from)
        continuing: set[Path] = set()
        end = self.settings.baseline_end.year
        product = Product(made_from=made_from)
        if scenario == self.history and (within := self.model.history_within):
            product = product.as_history_within(within, end)
        elif scenario == self.history and extension:
            continuing = self._continue(selection, extension)
            product = product.continued(extension, end)
        elif self.history and any(entry.is_joined for entry in self.model.archive.of_model(self.model.model, scenario)):
            product = product.after_its_history(scenario)
        selection.findings += product.findings
        product = replace(
            product,
            member=selection.member,
            version=selection.version,
            adjusted=tuple(sorted(selection.adjusted)),
            is_shared=selection.is_shared,
            origins=selection.origins,
            credits=selection.credits,
            is_cmip6=selection.is_cmip6,
            findings=tuple(dict.fromkeys(selection.findings + describe_mix(selection.origins))),
        )
        return ArchiveFiles(selection.files, product, self.choices, continuing, problem)
