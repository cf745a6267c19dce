"""Choosing one product for each variable of one model, among all the files that could be meant."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.base.variables import POINT_VARIABLES
from metcal_core.sources.archive import labels
from metcal_core.sources.archive.index import Archive, IndexedFile
from metcal_core.sources.archive.origins import FACETS, NONE, Origin, basis_in, title_of
from metcal_core.sources.archive.versions import lost_years, one_version
from metcal_core.sources.choosing import LATEST, Choices, SeveralMembers, choose_member, natural_order


@dataclass
class Selection:
    """One scenario's files. A variable that has none has an empty list."""

    files: dict[str, list[Path]] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    member: str = ""
    version: str = ""
    credits: tuple[str, ...] = ()
    is_cmip6: bool = False
    is_shared: bool = False
    adjusted: set[str] = field(default_factory=set)
    findings: list[Finding] = field(default_factory=list)

    @property
    def members(self) -> list[str]:
        return [self.member] if self.member else []


def _ambiguous(what: str, examples: dict[str, IndexedFile], advice: str) -> MetcalError:
    first, second, *_ = examples.values()
    return MetcalError(
        f"more than one {what} could be meant: {', '.join(examples)} "
        f'(such as "{first.path}" and "{second.path}"). {advice}'
    )


def _examples(entries: Iterable[IndexedFile], label: Callable[[IndexedFile], str]) -> dict[str, IndexedFile]:
    """A file for each label, in their natural order."""
    found = {squash(text): (text, entry) for entry in entries if (text := label(entry))}
    return dict(sorted(found.values(), key=lambda pair: natural_order(pair[0])))


class ModelFiles:
    """One model's files in an archive, for the `scenarios` of one job."""

    def __init__(self, archive: Archive, model: str, scenarios: Sequence[str], choice: Choices) -> None:
        self.archive, self.model, self.scenarios, self.choice = archive, model, scenarios, choice
        # The future whose files hold the history too, where that has none of its own.
        self.history_within = ""
        self._members: dict[str, dict[str, IndexedFile]] = {}

    def _own(self, scenario: str) -> list[IndexedFile]:
        if squash(scenario) == "historical" and self.history_within:
            return [entry for entry in self._own(self.history_within) if entry.is_joined]
        return self.archive.of_model(self.model, scenario)

    @cached_property
    def _everything(self) -> list[IndexedFile]:
        return [entry for scenario in self.scenarios for entry in self._own(scenario)]

    def _commonest(self, texts: Iterable[str], label: Callable[[IndexedFile], str]) -> str:
        """The last of those that most scenarios have, so that advice to choose it works for them all."""
        held = [{squash(label(entry)) for entry in self._own(scenario)} for scenario in self.scenarios]
        return max(reversed(list(texts)), key=lambda text: sum(squash(text) in found for found in held))

    @cached_property
    def _asked_for(self) -> dict[str, set[str]]:
        """The regional models and warming levels that the words of `prefer` pick out. No other may stand in."""
        allowed: dict[str, set[str]] = {}
        for word in self.choice.prefer:
            matching = [e for e in self._everything if e.has_word(word) and not self._rival(e.origin, allowed)]
            for facet in ("regional_model", "warming_level"):
                if found := {getattr(entry.origin, facet) for entry in matching} - {""}:
                    allowed[facet] = found
        return allowed

    @staticmethod
    def _rival(origin: Origin, allowed: dict[str, set[str]]) -> str:
        """The label by which a product is not one of those allowed."""
        return next(
            (text for facet, kept in allowed.items() if (text := getattr(origin, facet)) not in ("", *kept)), ""
        )

    def _require_a_preferred_product(self) -> None:
        words = [word for word in self.choice.prefer if not re.fullmatch(r"g[nr]\d?", word.lower())]
        if not words or not self._everything or any(e.has_word(word) for word in words for e in self._everything):
            return
        of_others = {
            entry.origin.regional_model for entry in self.archive.entries if labels.has_word(entry.text, words[0])
        }
        regional = ({entry.origin.regional_model for entry in self._everything} | of_others) - {"", NONE}
        if regional or basis_in(words[0]) or words[0].lower().startswith("gwl"):
            held = "; ".join(sorted({str(entry.origin) or "the global model" for entry in self._everything})[:5])
            raise MetcalError(
                f'prefer asks for "{words[0]}", but its files are of {held}. Correct prefer, or remove it.'
            )

    def _preferred(self, scenario: str) -> list[IndexedFile]:
        own = self._own(scenario)
        return [entry for entry in own if not self._rival(entry.origin, self._asked_for)] if self.choice.prefer else own

    def _members_of(self, scenario: str) -> dict[str, IndexedFile]:
        """A file of each. Observations have none."""
        if scenario not in self._members:
            kept = [] if squash(scenario) == "obs" else self._preferred(scenario)
            of_use = [entry for entry in kept if labels.variables_in(entry.parts[-1])] or kept
            self._members[scenario] = _examples(of_use, lambda entry: entry.member)
        return self._members[scenario]

    def _member(self, scenario: str) -> str:
        held = {scenario: self._members_of(scenario)}
        for other in self.scenarios:
            with suppress(MetcalError):  # that scenario is refused by itself
                held[other] = self._members_of(other)
        try:
            return choose_member(held, scenario, self.choice.member)
        except SeveralMembers as several:
            advice = f'Choose with the parameter "member: {several.usual}".'
            raise _ambiguous("member", held[scenario], advice) from None

    def _candidates(self, scenario: str) -> tuple[list[IndexedFile], str]:
        """The model's own files of one member, and that member."""
        self._require_a_preferred_product()
        own, kept = self._own(scenario), self._preferred(scenario)
        if own and not kept:
            raise self._ruled_out("files", own[0])
        if squash(scenario) == "obs":
            return kept, ""
        member = self._member(scenario)
        return [entry for entry in kept if entry.member in (member, "")], member

    def _ruled_out(self, what: str, entry: IndexedFile) -> MetcalError:
        wanted = " or ".join(sorted({text for kept in self._asked_for.values() for text in kept} - {NONE}))
        return MetcalError(
            f"there are no {what} of {wanted or 'the product'}, which prefer asks for, but only of "
            f'{str(entry.origin) or "the global model"} (such as "{entry.path}"). One product cannot stand in for '
            "another. Add the missing files, or choose a product that has them all."
        )

    def refuse_if_ruled_out(self, scenario: str, variable: str) -> None:
        """Where a variable is lacking only because `prefer` rules out the product that has it, say that."""
        for entry in self.archive.holding(variable, self._own(scenario)) if self.choice.prefer else ():
            if self._rival(entry.origin, self._asked_for):
                raise MetcalError(f"{self.model} {scenario}: {self._ruled_out(f'{variable} files', entry)}")

    def _holding(self, scenario: str, variable: str, candidates: list[IndexedFile]) -> tuple[list[IndexedFile], bool]:
        """A variable's daily files, and whether they are shared by all models."""
        own = self.archive.holding(variable, candidates)
        found = own or self.archive.holding(variable, self.archive.shared(scenario))
        return [entry for entry in found if labels.is_daily(entry.parts)] or found, bool(found and not own)

    def has(self, scenario: str, variable: str) -> bool:
        return bool(self._holding(scenario, variable, self._candidates(scenario)[0])[0])

    def _one_product(self, entries: list[IndexedFile], variable: str, findings: list[Finding]) -> list[IndexedFile]:
        choice = self.choice
        for word in choice.prefer:
            entries = [entry for entry in entries if entry.has_word(word)] or entries
        if len(kinds := _examples(entries, lambda entry: str(entry.is_adjusted).lower())) > 1:
            if choice.bias_adjusted is None:
                raise _ambiguous("bias_adjusted", kinds, 'Choose with the parameter "bias_adjusted: true".')
            entries = [entry for entry in entries if entry.is_adjusted == choice.bias_adjusted]
        for facet in (facet for facet in FACETS if facet != "reissue"):

            def label(entry: IndexedFile, facet: str = facet) -> str:
                return str(getattr(entry.origin, facet))

            if len(kinds := _examples(entries, label)) > 1:
                advised = self._commonest([text for text in kinds if text != NONE], label)
                advice = f'Choose with the parameter "prefer: [{", ".join([*choice.prefer, advised])}]".'
                raise _ambiguous(f"{title_of(facet)} of {variable}", kinds, advice)
        in_each_scenario = [self.archive.holding(variable, self._own(name)) for name in self.scenarios]
        chosen = one_version(entries, choice.version, in_each_scenario, self._everything)
        findings += lost_years(variable, chosen, entries) if choice.version == LATEST else []
        if len(kinds := _examples(chosen, lambda entry: entry.origin.reissue)) > 1:
            raise _ambiguous(f"issue of {variable}", kinds, "Download the same issue for every year.")
        return chosen

    def select(
        self,
        scenario: str,
        variables: Iterable[str] = POINT_VARIABLES,
        keep: Callable[[IndexedFile], bool] | None = None,
    ) -> Selection:
        """The files of each variable. Those that were filed with the history count only if `keep` takes them."""
        selection, used = Selection(), list[IndexedFile]()
        try:
            candidates, selection.member = self._candidates(scenario)
            for variable in variables:
                entries, is_shared = self._holding(scenario, variable, candidates)
                if not keep and labels.is_future(squash(scenario)):
                    entries = [entry for entry in entries if not entry.is_with_history] or entries
                chosen = self._one_product(list(filter(keep, entries)), variable, selection.findings)
                selection.files[variable], used = [entry.path for entry in chosen], used + chosen
                selection.origins |= {variable: chosen[0].origin} if chosen else {}
                selection.adjusted |= {variable for entry in chosen if entry.is_adjusted}
                selection.is_shared |= is_shared
            if not used and not keep:
                remedy = "Check the spelling, and cmip6_dir."
                if squash(scenario) == "obs":
                    remedy = f'For raw CMIP6 or CORDEX, set "baseline_scenario: historical". {remedy}'
                raise MetcalError(
                    "found no NetCDF files whose folders, names or attributes give that model and scenario. "
                    f"{self.archive.describe()} {remedy}"
                )
            wanted = self.choice.bias_adjusted
            if used and wanted not in (None, bool(selection.adjusted)) and squash(scenario) != "obs":
                raise MetcalError(f"bias_adjusted is {str(wanted).lower()}, but no such files were found.")
        except MetcalError as error:
            raise MetcalError(f"{self.model} {scenario}: {error}") from None
        selection.version = ", ".join(sorted({labels.version_of(entry.parts) for entry in used} - {""}))
        selection.credits = tuple(sorted({(entry.first or entry).credit for entry in used} - {""}))
        selection.is_cmip6 = any(series.is_cmip6 for series in {entry.first or entry for entry in used})
        selection.findings += self._describe(selection, used)
        return selection

    def _describe(self, selection: Selection, used: list[IndexedFile]) -> list[Finding]:
        version, everything = self.choice.version, [*used, *self._everything]
        remarks = [
            f'No file matches prefer "{w}".' for w in self.choice.prefer if not any(e.has_word(w) for e in everything)
        ]
        if version not in (None, LATEST) and not any(entry.has_word(str(version)) for entry in used):
            remarks.append(f'No file matches version "{version}".')
        if selection.is_shared:
            remarks.append("The files are not this model's own, but shared by all models.")
        if selection.adjusted:
            remarks.append(f"The files of {', '.join(sorted(selection.adjusted))} are already bias-adjusted.")
        if any(labels.has_word(entry.parts[-1], "rhs") for entry in used):
            remarks.append("hurs was read from rhs, which is CMIP5's name for it.")
        findings = [Finding.note(Check.FILES, text) for text in remarks]
        if selection.member:
            findings.append(Finding.ok(Check.FILES, f"The member is {selection.member}."))
        return findings
