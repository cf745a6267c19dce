"""Which member, version and continuation a job gets. Each source lists what it holds, and these functions choose."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Any, NamedTuple

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, some
from metcal_core.base.findings import Finding
from metcal_core.base.names import squash
from metcal_core.base.variables import DISCARDABLE
from metcal_core.settings import JobSettings, Role

LATEST = "latest"
USUAL_CONTINUATION = "ssp245"


@dataclass(frozen=True)
class Choices:
    """The settings that choose among files that could each be meant."""

    source: str | None = None
    member: str | None = None
    version: str | None = None
    bias_adjusted: bool | None = None
    prefer: tuple[str, ...] = ()
    estimate: tuple[str, ...] = ()
    discard: tuple[str, ...] = ()
    baseline_extension: str | None = None
    archive_model: str | None = None

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> "Choices":
        """From settings in JSON's types. Any others are passed over."""
        given = {field.name: values[field.name] for field in fields(cls) if field.name in values}
        lists: dict[str, Any] = {key: tuple(value) for key, value in given.items() if isinstance(value, list)}
        return cls(**given | lists)

    @classmethod
    def of(cls, settings: JobSettings) -> "Choices":
        return cls.among(settings.values(Role.CHOICE))

    @property
    def discarded(self) -> set[str]:
        """The model's variables that are taken as absent."""
        return set().union(*(DISCARDABLE[name] for name in self.discard))

    def values(self) -> dict[str, Any]:
        """In JSON's types."""
        return {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}


class Request(NamedTuple):
    """Jobs that make the same request of a source get the same files."""

    model: str
    scenarios: tuple[str, ...]
    choices: Choices


def natural_order(label: str) -> tuple[bool, list[int], str]:
    """By its numbers, so that r2 comes before r10, and v1.2 before v1.10."""
    return label == LATEST, list(map(int, re.findall(r"\d+", label))), label


# The member


class SeveralMembers(MetcalError):
    """More than one could be meant. `usual` is the first of those that most scenarios have."""

    def __init__(self, message: str, usual: str = "") -> None:
        super().__init__(message)
        self.usual = usual


def common_members(held: Iterable[Collection[str]]) -> list[str]:
    """Those that every scenario has, in order. A scenario with none, as observations are, rules out none."""
    stated = [set(members) for members in held if members]
    return sorted(set.intersection(*stated), key=natural_order) if stated else []


def choose_member(held: Mapping[str, Collection[str]], scenario: str, wanted: str | None, *, pick: bool = False) -> str:
    """One scenario's member, given each scenario's members. It is empty if the files name none.

    Where none is `wanted`, a server has its `pick`: the first that all scenarios have. A user's own archive has no
    such default, since it is they who know which they meant.
    """
    own = sorted(held[scenario], key=natural_order)
    if not own:
        return ""
    there_are = "; ".join(f"{name} has {', '.join(sorted(members))}" for name, members in held.items() if members)
    if wanted:
        if wanted.lower() not in own:
            raise MetcalError(f'not every scenario has the member "{wanted}": {there_are}.')
        return wanted.lower()
    usual = max(own, key=lambda member: sum(member in members for members in held.values()))
    if pick and usual not in common_members(held.values()):
        raise MetcalError(f"no member has every scenario: {there_are}.")
    if not pick and len(own) > 1:
        raise SeveralMembers(f"more than one member could be meant: {', '.join(own)}", usual)
    return usual


# The version


def issue_of(version: str) -> str:
    """NEX-GDDP's v1.1 repairs single files of v1, but its v2 is another product. A dated folder is of no issue."""
    match = re.fullmatch(r"(v\d+)\.\d+", version)
    return match[1] if match else ""


def mixed_issues(by_model: Mapping[str, str]) -> list[Finding]:
    """Given the issue of each model's data, where that has one."""
    models: dict[str, list[str]] = {}
    for model, issue in by_model.items():
        if issue:
            models.setdefault(issue, []).append(model)
    if len(models) < 2:
        return []
    each = "; ".join(f"{issue} for {some(names)}" for issue, names in models.items())
    message = (
        f"The models are not of one version of the data ({each}), which adds to the range across them. "
        'To use one for all, set it, as in "version: v1".'
    )
    return [Finding.of(Check.MIXED_VERSIONS, message)]


def spelt_version(wanted: str) -> str:
    return f"v{wanted}" if wanted[0].isdigit() else wanted.lower()


def last_version_allowed(files: Collection[Collection[str]], wanted: str) -> str:
    """Given the versions of each of a job's files. `wanted` is a version, an issue such as v1, or the latest.

    The latest keeps to the newest issue that every file has, so that the scenarios stay of one product.
    """
    versions = sorted({version for offered in files for version in offered}, key=natural_order)
    wanted = spelt_version(wanted)
    if wanted == LATEST:
        shared_issues = set.intersection(*(set(map(issue_of, offered)) for offered in files))
        allowed = [version for version in versions if issue_of(version) in shared_issues] or versions
    elif wanted in versions:
        allowed = [wanted]
    else:
        allowed = [version for version in versions if issue_of(version) == wanted]
    if not allowed:
        raise MetcalError(f'there is no version "{wanted}". There are: {", ".join(versions)}. Name one, or "{LATEST}".')
    return allowed[-1]


def is_allowed(version: str, last_allowed: str) -> bool:
    return issue_of(version) == issue_of(last_allowed) and natural_order(version) <= natural_order(last_allowed)


def choose_version(offered: Collection[str], last_allowed: str) -> str:
    """One file's. Files are versioned one by one, so it takes its last up to that, or its first if all are later."""
    in_order = sorted(offered, key=natural_order)
    no_later = [version for version in in_order if natural_order(version) <= natural_order(last_allowed)]
    return no_later[-1] if no_later else in_order[0]


# The future that continues the history


@dataclass(frozen=True)
class Held:
    """What a source holds of one scenario. It has no `members` where the files name none.

    `refusal` says why the scenario cannot be used, as when it is of another product.
    """

    years: Collection[int] = ()
    members: Collection[str] = ()
    refusal: MetcalError | None = None


def last_year_of_history(future: str) -> int:
    """CMIP5's ends in 2005, and CMIP6's in 2014."""
    return 2005 if squash(future).startswith("rcp") else 2014


def futures_in_order(settings: JobSettings, wanted: str | None) -> list[str]:
    """Where a history looks for its later years: the scenario that is wanted, or ssp245 and then the study's own."""
    if wanted:
        return [wanted]
    usual = next((name for name in settings.study_futures if squash(name) == USUAL_CONTINUATION), USUAL_CONTINUATION)
    return list(dict.fromkeys([usual, *settings.study_futures]))


def possible_continuations(settings: JobSettings, wanted: str | None) -> list[str]:
    """An SSP is known to start too late for most baselines, which spares a look at its files."""
    return [
        name
        for name in futures_in_order(settings, wanted)
        if not squash(name).startswith("ssp") or settings.baseline_end.year > last_year_of_history(name)
    ]


def last_day_needed(settings: JobSettings) -> date:
    """A history that ends no earlier covers the baseline, once a short gap is filled."""
    return settings.baseline_end - timedelta(settings.max_gap_days)


def choose_continuation(
    settings: JobSettings, wanted: str | None, last_day: date, members: Collection[str], look_up: Callable[[str], Held]
) -> str:
    """The first possible future that follows on from a history, if that ends too soon. It is empty if none does.

    The history has these `members`, and one of another member continues it only if nothing else could.
    """
    if last_day >= last_day_needed(settings):
        return ""
    names = possible_continuations(settings, wanted)
    for name in names:
        future = look_up(name)
        if future.refusal and wanted:
            raise future.refusal
        is_same_run = not (members and future.members) or bool(common_members([members, future.members]))
        follows_on = last_day.year in future.years or last_day.year + 1 in future.years
        if follows_on and (is_same_run or len(names) == 1):
            return name
    return ""
