"""Choosing among versions. A folder versions all that it holds, and a suffix versions one file alone."""

from collections.abc import Callable, Iterable

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding
from metcal_core.sources.archive import labels
from metcal_core.sources.archive.index import IndexedFile
from metcal_core.sources.choosing import LATEST, choose_version, last_version_allowed, natural_order, spelt_version


def _folder(entry: IndexedFile) -> str:
    return labels.folder_version(entry.parts)


def _suffix(entry: IndexedFile) -> str:
    return labels.split_version(entry.parts[-1])[1] or "v1.0"


def _stated_issue(entry: IndexedFile) -> str:
    """A file that has lost its suffix may still state its issue."""
    return labels.split_version(entry.parts[-1])[1] or f"{entry.origin.reissue}.0"


def _copies(entries: Iterable[IndexedFile]) -> list[list[IndexedFile]]:
    by_name: dict[str, list[IndexedFile]] = {}
    for entry in entries:
        by_name.setdefault(labels.split_version(entry.parts[-1])[0], []).append(entry)
    return list(by_name.values())


def _versions(entries: Iterable[IndexedFile], label: Callable[[IndexedFile], str]) -> list[str]:
    return sorted({label(entry) for entry in entries} - {""}, key=natural_order)


def _narrow(
    entries: list[IndexedFile],
    label: Callable[[IndexedFile], str],
    wanted: str | None,
    alike: list[list[str]],
    known: list[IndexedFile],
) -> list[IndexedFile]:
    """`alike` has the versions of each file that must be of the same issue. Any version among `known` may be wanted."""
    offered = _versions(entries, label)
    if len(offered) < 2:
        return entries
    files = [offered, *alike]
    if not wanted:
        newest = choose_version(offered, last_version_allowed(files, LATEST))
        first, second = (next(entry.path for entry in entries if label(entry) == text) for text in offered[:2])
        raise MetcalError(
            f'more than one version could be meant: {", ".join(offered)} (such as "{first}" and "{second}"). '
            f'Choose with the parameter "version: {LATEST}", or name one, as in "version: {newest}".'
        )
    if spelt_version(wanted) in _versions(known, _folder) + _versions(known, _suffix):
        files.append([spelt_version(wanted)])
    chosen = choose_version(offered, last_version_allowed(files, wanted))
    return [entry for entry in entries if label(entry) in (chosen, "")]


def one_version(
    entries: list[IndexedFile], wanted: str | None, scenarios: list[list[IndexedFile]], known: list[IndexedFile]
) -> list[IndexedFile]:
    """One copy of each of a variable's files. `scenarios` has that variable's files in each scenario of the job."""
    alike = [_versions(copies, _stated_issue) for of_scenario in scenarios for copies in _copies(of_scenario)]
    in_one_folder = _narrow(entries, _folder, wanted, [], known)
    return [entry for copies in _copies(in_one_folder) for entry in _narrow(copies, _suffix, wanted, alike, known)]


def lost_years(variable: str, chosen: list[IndexedFile], entries: list[IndexedFile]) -> list[Finding]:
    """Some models' newest version holds only the years that were added to it."""
    names = {labels.split_version(entry.parts[-1])[0] for entry in chosen}
    older = [entry for entry in entries if labels.split_version(entry.parts[-1])[0] not in names]
    kept = {year for entry in chosen for year in entry.years(variable)} if older else set()
    lost = {year: _folder(entry) for entry in older for year in entry.years(variable) if year not in kept}
    if not lost or not kept:
        return []
    version = lost[min(lost)]
    message = (
        f"The latest version, {_folder(chosen[0])}, covers {min(kept)}-{max(kept)} and lacks {min(lost)}-{max(lost)}, "
        f'which {version} has. To use those years, set "version: {version}".'
    )
    return [Finding.of(Check.FILES, message, aspect="lost years")]
