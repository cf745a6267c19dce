"""Which of a server's files a job needs: one member, one version, and only its own variables and years."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any

from metcal_core.days import year_ranges
from metcal_core.errors import MetcalError, some
from metcal_core.names import squash
from metcal_core.settings import JobSettings
from metcal_core.sources import substitutes
from metcal_core.sources.archive.job_files import extensions, last_year_of_history
from metcal_core.sources.archive.versions import version_order
from metcal_core.sources.thredds.collections import Collection, Remote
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


def _member(runs: Mapping[str, Mapping[str, object]], wanted: str | None) -> str:
    """The one asked for, or else the first that all scenarios have. Observations have none."""
    held = {scenario: set(members) for scenario, members in runs.items() if "" not in members}
    common = sorted(set.intersection(*held.values()), key=version_order) if held else [""]
    if not held or (wanted or "").lower() in common or (common and not wanted):
        return wanted.lower() if wanted and held else common[0]
    there_are = "; ".join(f"{scenario} has {', '.join(sorted(members))}" for scenario, members in held.items())
    problem = f'not every scenario has the member "{wanted}"' if wanted else "no member has every scenario"
    raise MetcalError(f"{problem}: {there_are}.")


def issue_of(version: str) -> str:
    """NEX-GDDP's v1.1 repairs single files of v1, but its v2 is another product. A dated folder is of no issue."""
    return match[1] if (match := re.fullmatch(r"(v\d+)\.\d+", version)) else ""


def _one_version(copies: Sequence[Sequence[Remote]], wanted: str | None) -> list[Remote]:
    """Of each file, the latest copy that is no later than `wanted`, within the latest issue that all files have."""
    versions = sorted({copy.version for each in copies for copy in each}, key=version_order)
    if wanted and wanted != "latest":
        wanted = f"v{wanted.lower().removeprefix('v')}"
        wanted = next((version for version in versions[::-1] if issue_of(version) == wanted), wanted)
        if wanted not in versions:
            raise MetcalError(f'there is no version "{wanted}". There are: {", ".join(versions)}.')
        allowed = [v for v in versions if version_order(v) <= version_order(wanted) and issue_of(v) == issue_of(wanted)]
        options = [allowed]
    else:
        options = [
            [v for v in versions if issue_of(v) == issue] for issue in dict.fromkeys(map(issue_of, versions[::-1]))
        ]
    for allowed in options:
        kept = [[copy for copy in each if copy.version in allowed] for each in copies]
        if all(kept):
            return [max(each, key=lambda copy: version_order(copy.version)) for each in kept]
    odd = next(each for each in copies if not {copy.version for copy in each} & set(options[0]))
    raise MetcalError(
        f"no one version has every file: {odd[0].name} is there only as {', '.join(copy.version for copy in odd)}, "
        f"and not {options[0][-1]}. Choose other years, or another version."
    )


def _years(settings: JobSettings, scenario: str, offered: Iterable[int]) -> Sequence[int]:
    if years := settings.years_of(scenario):
        return range(years[0], years[1] + 1)
    if scenario == settings.baseline_scenario:
        return range(settings.baseline_start.year, (settings.baseline_end - timedelta(settings.max_gap_days)).year + 1)
    return sorted(set(offered))


def needed_files(
    server: Server,
    collection: Collection,
    model: str,
    scenarios: Sequence[str],
    settings: JobSettings,
    choices: Mapping[str, Any],
) -> list[Needed]:
    prefer, history = choices["prefer"], next((name for name in scenarios if squash(name) == "historical"), "")
    runs = {name: collection.runs(server, model, name, prefer) for name in scenarios}
    extension, end_of_history = "", last_year_of_history("ssp")
    if history and max(_years(settings, history, [0])) > end_of_history:
        extension = extensions(settings, choices["baseline_extension"])[0]
        runs[extension] = collection.runs(server, model, extension, prefer)
    member = _member(runs, choices["member"])

    @cache
    def folders(scenario: str) -> dict[str, str]:
        paths = runs[scenario].get(member) or runs[scenario][""]
        return {variable: f"{path}/{variable}" for path in paths[::-1] for variable in server.listing(path).folders}

    def offered(scenario: str, variable: str) -> list[Remote]:
        return collection.files(server, folders(scenario)[variable], prefer)

    copies: dict[tuple[str, str, int], list[Remote]] = {}
    for scenario in scenarios:
        recipe = substitutes.choose_recipe(
            scenario, list(runs), lambda s, name: name in folders(s), choices["estimate"]
        )
        needs, held = substitutes.unmet(recipe), ", ".join(folders(scenario)) or "none"
        if absent := [name for name in (*substitutes.ALWAYS_NEEDED, *needs.values()) if name not in folders(scenario)]:
            estimate = ", ".join([*choices["estimate"], *needs])
            remedy = f' Choose another model, or accept a rough estimate with "estimate: [{estimate}]".' * bool(needs)
            raise MetcalError(f"{model} {scenario} has no {', '.join(absent)}. Its variables are {held}.{remedy}")
        if "calibrate" in settings.model_fields_set:
            substitutes.require_calibrated(recipe, settings.calibrate)
        years = _years(settings, scenario, (remote.year for remote in offered(scenario, "tasmax")))
        for variable in substitutes.variables_of(recipe):
            remotes = offered(scenario, variable)
            if scenario == history and extension:
                remotes += [remote for remote in offered(extension, variable) if remote.year > end_of_history]
            there = {remote.year for remote in remotes}
            if set(years) - there or not years:
                is_baseline = scenario == settings.baseline_scenario and not settings.years_of(scenario)
                key = "baseline_start and baseline_end" if is_baseline else f'"years: {{{scenario}: [first, last]}}"'
                raise MetcalError(
                    f"{model} {scenario} has no {variable} for {year_ranges(set(years) - there) or 'any year'}. It has "
                    f"{year_ranges(there) or 'none'}. Choose years among those with {key}."
                )
            for remote in (remote for remote in remotes if remote.year in years):
                copies.setdefault((scenario, variable, remote.year), []).append(remote)
    chosen = _one_version(list(copies.values()), choices["version"])
    return [
        Needed(scenario, variable, remote, tuple(copy.version for copy in each))
        for ((scenario, variable, _), each), remote in zip(copies.items(), chosen, strict=True)
    ]


def about_versions(by_model: Mapping[str, Sequence[Needed]], is_stated: bool) -> list[str]:
    """Say where a model is not of the server's latest issue, or not of the other models'."""
    lines, models = [], dict[str, list[str]]()
    for model, files in by_model.items():
        used = issue_of(files[0].remote.version)
        models.setdefault(used, []).append(model)
        latest = issue_of(max((version for file in files for version in file.versions), key=version_order))
        if latest != used and not is_stated:
            odd = next(file for file in files if latest not in map(issue_of, file.versions))
            lines.append(f"{model} is taken from {used} of the data, since {odd.remote.name} is not there as {latest}.")
    if len(models) > 1:
        each = "; ".join(f"{issue} for {some(names)}" for issue, names in models.items())
        lines.append(
            f"WARNING: The models are not of one version of the data ({each}), which adds to the range across them. "
            'To use one for all, set it, as in "version: v1".'
        )
    return lines
