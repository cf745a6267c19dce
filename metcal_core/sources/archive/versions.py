"""Choosing among versions. A folder versions all that it holds, and a suffix versions one file alone."""

import re
from collections.abc import Callable, Iterable

from metcal_core.checklist import Check
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.sources.archive import labels
from metcal_core.sources.archive.index import Entry


def version_order(version: str) -> tuple[bool, list[int]]:
    return version == "latest", list(map(int, re.findall(r"\d+", version)))


def _folder(entry: Entry) -> str:
    return labels.folder_version(entry.parts)


def _suffix(entry: Entry) -> str:
    return labels.split_version(entry.parts[-1])[1] or "v1.0"


def _copies(entries: Iterable[Entry]) -> list[list[Entry]]:
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        by_name.setdefault(labels.split_version(entry.parts[-1])[0], []).append(entry)
    return list(by_name.values())


def _narrow(
    entries: list[Entry], label: Callable[[Entry], str], wanted: str | None, known: set[str], advised: list[Entry]
) -> list[Entry]:
    """Variables are versioned one by one, so a file that lacks the wanted version takes the last before it."""
    found = sorted({label(entry) for entry in entries} - {""}, key=version_order)
    if len(found) < 2:
        return entries
    if not wanted:
        newest = max(map(label, advised), key=version_order)
        first, second = (next(entry.path for entry in entries if label(entry) == text) for text in found[:2])
        raise MetcalError(
            f'more than one version could be meant: {", ".join(found)} (such as "{first}" and "{second}"). '
            f'Choose with the parameter "version: latest", or name one, as in "version: {newest}".'
        )
    if wanted not in ("latest", *found, *known):
        raise MetcalError(f'version is "{wanted}", but the files have {", ".join(found)}. Name one, or "latest".')
    chosen = max(
        (text for text in found if version_order(text) <= version_order(wanted) or wanted == "latest"),
        key=version_order,
        default=found[0],
    )
    return [entry for entry in entries if label(entry) in (chosen, "")]


def common_reissue(scenarios: Iterable[list[Entry]]) -> str:
    """The newest issue that every file of a variable has, in all scenarios."""
    newest = (max(entry.origin.reissue for entry in copies) for entries in scenarios for copies in _copies(entries))
    return min(newest, default="v1")


def choose_version(entries: list[Entry], wanted: str | None, of_the_job: list[Entry], reissue: str) -> list[Entry]:
    """`latest` stops at `reissue`, if there is a copy that does, so that the scenarios stay of one product."""
    wanted = wanted and (f"v{wanted}" if wanted[0].isdigit() else wanted).lower()
    known = {label(entry) for entry in of_the_job for label in (_folder, _suffix)} if wanted else set()
    chosen = []
    for copies in _copies(_narrow(entries, _folder, wanted, known, entries)):
        within = [entry for entry in copies if entry.origin.reissue <= reissue] or copies
        chosen += _narrow(within if wanted == "latest" else copies, _suffix, wanted, known, within)
    return chosen


def lost_years(variable: str, chosen: list[Entry], entries: list[Entry]) -> list[Finding]:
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
