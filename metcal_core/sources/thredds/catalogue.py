"""Which of a server's files a job needs: one member, one version, and only its own variables and years."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

from metcal_core.base.checklist import Check
from metcal_core.base.days import year_ranges
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.settings import JobSettings
from metcal_core.sources import substitutes
from metcal_core.sources.choosing import (
    LATEST,
    Choices,
    Held,
    choose_continuation,
    choose_member,
    choose_version,
    common_members,
    is_allowed,
    issue_of,
    last_day_needed,
    last_version_allowed,
    mixed_issues,
    natural_order,
    possible_continuations,
)
from metcal_core.sources.thredds.collections import Collection, NotListed, Remote
from metcal_core.sources.thredds.server import Server


@dataclass(frozen=True)
class Needed:
    """`scenario` is the one that it serves, so the first years of a future may serve the history.

    `versions` are all those in which the server has the file.
    """

    scenario: str
    variable: str
    remote: Remote
    versions: tuple[str, ...]


def _one_version(copies: Sequence[Sequence[Remote]], wanted: str | None) -> list[Remote]:
    """One copy of each file. Nothing is downloaded for a mix of issues, which the job would then refuse."""
    files = [{copy.version: copy for copy in each} for each in copies]
    last_allowed = last_version_allowed(files, wanted or LATEST)
    chosen = [offered[choose_version(offered, last_allowed)] for offered in files]
    for offered, copy in zip(files, chosen, strict=True):
        if not is_allowed(copy.version, last_allowed):
            raise MetcalError(
                f"no one version has every file: {copy.name} is there only as {', '.join(offered)}, "
                f"and not {last_allowed}. Choose other years, or another version."
            )
    return chosen


def _years(settings: JobSettings, scenario: str, offered: Iterable[int]) -> Sequence[int]:
    if years := settings.years_of(scenario):
        return years
    if scenario == settings.baseline_scenario:
        return range(settings.baseline_start.year, last_day_needed(settings).year + 1)
    return sorted(set(offered))


class _ModelOnServer:
    """What a server lists of one model. A listing is read only when it is needed."""

    def __init__(self, server: Server, collection: Collection, model: str, choices: Choices) -> None:
        self.server, self.collection, self.model, self.choices = server, collection, model, choices
        self.runs = cache(lambda scenario: collection.runs(server, model, scenario, choices.prefer))
        self.folders = cache(self._folders)

    def members(self, scenario: str) -> list[str]:
        """Observations have none."""
        return [] if "" in self.runs(scenario) else list(self.runs(scenario))

    def member(self, scenarios: Sequence[str]) -> str:
        held = {scenario: self.members(scenario) for scenario in scenarios}
        chosen = [choose_member(held, scenario, self.choices.member, pick=True) for scenario in scenarios]
        return next(filter(None, chosen), "")

    def _folders(self, scenario: str, member: str) -> dict[str, str]:
        """By variable."""
        paths = self.runs(scenario).get(member) or self.runs(scenario)[""]
        return {name: f"{path}/{name}" for path in paths[::-1] for name in self.server.listing(path).folders}

    def files(self, scenario: str, member: str, variable: str) -> list[Remote]:
        folder = self.folders(scenario, member).get(variable)
        return self.collection.files(self.server, folder, self.choices.prefer) if folder else []

    def years(self, scenario: str, member: str) -> set[int]:
        return {remote.year for remote in self.files(scenario, member, "tasmax")}

    def continuation(self, history: str, scenarios: Sequence[str], settings: JobSettings) -> str:
        wanted = self.choices.baseline_extension
        if history != settings.baseline_scenario or not possible_continuations(settings, wanted):
            return ""
        member = self.member(scenarios)
        members = [member] if self.choices.member else common_members(map(self.members, scenarios))
        if not (years := self.years(history, member)):
            return ""

        def look_up(future: str) -> Held:
            try:
                its_members = self.members(future)
            except NotListed as error:
                return Held(refusal=error)
            nearest = common_members([members, its_members]) or its_members
            return Held(self.years(future, next(iter(nearest), "")), its_members)

        return choose_continuation(settings, wanted, date(max(years), 12, 31), members, look_up)

    def years_needed(self, scenario: str, member: str, settings: JobSettings, continues: bool) -> set[int]:
        """Among those that it has. One that `continues` the history is needed for the baseline's last years."""
        held = self.years(scenario, member)
        needed: set[int] = set()
        if continues:
            needed.update(_years(settings, settings.baseline_scenario, held))
        if not continues or scenario in settings.study_futures:
            needed.update(_years(settings, scenario, held))
        return needed & held

    def variables(self, scenario: str, needed: Mapping[str, set[int]], member: str, settings: JobSettings) -> list[str]:
        """Those to download, which stand in for one another alike. `needed` has the years of every scenario."""

        def is_whole(other: str, variable: str) -> bool:
            years = {remote.year for remote in self.files(other, member, variable)}
            return bool(years) and years >= needed[other]

        made_from = substitutes.choose_variables(scenario, list(needed), is_whole, self.choices)
        needs = substitutes.unmet(made_from)
        held = self.folders(scenario, member)
        absent = [name for name in substitutes.ALWAYS_NEEDED if name not in held]
        what_it_has = f"Its variables are {', '.join(held) or 'none'}."
        for name in needs.values():
            years = {remote.year for remote in self.files(scenario, member, name)}
            if years and needed[scenario] - years:
                name += f" for {year_ranges(needed[scenario] - years)}"
                what_it_has = f"It has {year_ranges(years)}."
            absent.append(name)
        if absent:
            text = f"{self.model} {scenario} has no {', '.join(absent)}. {what_it_has}"
            if needs:
                text += f" {substitutes.why_absent(needs, self.choices)}Choose another model or other years, or accept "
                text += f"a rough estimate with {substitutes.estimate_key(needs, self.choices)}."
            raise MetcalError(text)
        if "calibrate" in settings.model_fields_set:
            substitutes.require_calibrated(made_from, settings.calibrate)
        return substitutes.variables_of(made_from)


def _require_years(what: str, scenario: str, years: Sequence[int], there: set[int], settings: JobSettings) -> None:
    if years and there.issuperset(years):
        return
    is_baseline = scenario == settings.baseline_scenario and not settings.years_of(scenario)
    key = "baseline_start and baseline_end" if is_baseline else f'"years: {{{scenario}: [first, last]}}"'
    raise MetcalError(
        f"{what} for {year_ranges(set(years) - there) or 'any year'}. It has {year_ranges(there) or 'none'}. "
        f"Choose years among those with {key}."
    )


def _require_one_period(what: str, copies: Sequence[Remote]) -> None:
    if len(periods := sorted({copy.period for copy in copies})) > 1:
        raise MetcalError(
            f"{what} has {copies[0].year} in the periods {' and '.join(periods)}, which are different climates. "
            "Choose years that are in one alone, or download one period yourself and set cmip6_dir."
        )


def needed_files(
    server: Server,
    collection: Collection,
    model: str,
    scenarios: Sequence[str],
    settings: JobSettings,
    choices: Choices,
) -> list[Needed]:
    listed = _ModelOnServer(server, collection, model, choices)
    history = next((name for name in scenarios if squash(name) == "historical"), "")
    future = listed.continuation(history, scenarios, settings)
    drawn_on = list(dict.fromkeys(filter(None, [*scenarios, future])))
    member = listed.member(drawn_on)
    needed = {name: listed.years_needed(name, member, settings, continues=name == future) for name in drawn_on}

    copies: dict[tuple[str, str, int], list[Remote]] = {}
    for scenario in scenarios:
        variables = listed.variables(scenario, needed, member, settings)
        own_years = listed.years(scenario, member)
        years = _years(settings, scenario, own_years)
        for variable in variables:
            remotes = listed.files(scenario, member, variable)
            if scenario == history and future:
                remotes += [remote for remote in listed.files(future, member, variable) if remote.year > max(own_years)]
            there = {remote.year for remote in remotes}
            _require_years(f"{model} {scenario} has no {variable}", scenario, years, there, settings)
            for remote in remotes:
                if remote.year in years:
                    copies.setdefault((scenario, variable, remote.year), []).append(remote)
    for (scenario, _, _), each in copies.items():
        _require_one_period(f"{model} {scenario}", each)
    chosen = _one_version(list(copies.values()), choices.version)
    return [
        Needed(scenario, variable, remote, tuple(copy.version for copy in each))
        for ((scenario, variable, _), each), remote in zip(copies.items(), chosen, strict=True)
    ]


def replaced_files(files: Sequence[Needed]) -> list[Finding]:
    """A later version within one issue is a repair."""
    for file in files:
        used, issue = file.remote.version, issue_of(file.remote.version)
        latest = max((version for version in file.versions if issue_of(version) == issue), key=natural_order)
        if issue and latest != used:
            message = (
                f"version {used} takes files that {latest} replaced for their faults, such as {file.remote.name}. "
                f'To take the repaired ones, set "version: {issue}".'
            )
            return [Finding.of(Check.FILES, message, aspect="replaced")]
    return []


def about_versions(by_model: Mapping[str, Sequence[Needed]], is_stated: bool) -> list[str]:
    """Say where a model is not of the server's latest issue, or not of the other models'."""
    lines, issues = [], {}
    for model, files in by_model.items():
        lines += [f"WARNING: {model}: {finding.message}" for finding in replaced_files(files)]
        used = issues[model] = issue_of(files[0].remote.version)
        latest = issue_of(max((version for file in files for version in file.versions), key=natural_order))
        if latest != used and not is_stated:
            odd = next(file for file in files if latest not in map(issue_of, file.versions))
            lines.append(f"{model} is taken from {used} of the data, since {odd.remote.name} is not there as {latest}.")
    return lines + [f"WARNING: {finding}" for finding in mixed_issues(issues)]
