"""Finding the files that a user already has, under any of the spellings in use."""

import re
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from metcal_core.errors import MetcalError
from metcal_core.io.disk import sha256
from metcal_core.io.folders import walk
from metcal_core.names import FileName, parse_file_name, squash
from metcal_core.stages.job import Job
from metcal_core.variables import POINT_VARIABLES

_PROXY_KINDS = {"vp": ("vp_proxy", "vp"), "evap": ("evap_proxy", "eto", "eto_proxy", "evap")}
_NEVER_SEARCHED = ("runs", "diagnostics", "site-packages")


UserFiles = dict[str, list[tuple[FileName, Path]]]


def index_user_files(job: Job) -> UserFiles:
    """The files in the user's folders whose names hold a site, by site."""
    index: UserFiles = {}
    for folder in dict.fromkeys(filter(None, (job.settings.input_dir, job.settings.proxy_dir))):
        for path in walk(folder, skipping=_NEVER_SEARCHED):
            if name := parse_file_name(path.name):
                index.setdefault(name.site, []).append((name, path))
    return index


def _the_one(candidates: list[Path], what: str) -> Path | None:
    for other in candidates[1:]:
        if sha256(other) != sha256(candidates[0]):
            raise MetcalError(
                f'Two different files could be {what}: "{candidates[0]}" and "{other}". Move one of them away.'
            )
    return candidates[0] if candidates else None


def reference_by_name(job: Job, index: UserFiles) -> Path | None:
    """The site's SILO_<years>_<site>.met, or failing that any <source>_<years>_<site>.met."""
    files = index.get(job.site, [])
    met_files = [(name.head, path) for name, path in files if name.suffix == "met" and not name.kind]
    for pattern in (r"silo([-_ ]\d{4,8})*", r"(?!obs|hist|ssp|rcp)[a-z0-9]+_\d{4}[-_]\d{4}"):
        candidates = [path for head, path in met_files if re.fullmatch(pattern, head) and not job.is_ours(path)]
        if candidates:
            return _the_one(candidates, f"the reference for {job.place}")
    return None


@dataclass
class OwnFiles:
    """The user's own files for one model, scenario and site, one for each time slice."""

    raw: list[Path] = field(default_factory=list)
    proxies: dict[str, list[Path]] = field(default_factory=dict)
    points: dict[str, list[Path]] = field(default_factory=dict)

    def paths(self) -> list[Path]:
        return [*self.raw, *chain(*self.proxies.values(), *self.points.values())]


def find_own_files(job: Job, scenario: str, index: UserFiles) -> OwnFiles:
    own = OwnFiles()
    head = re.compile(re.escape(squash(job.model + scenario)) + r"(\d{8})?")
    by_kind: dict[tuple[str, str, str], list[Path]] = {}
    for name, path in index.get(job.site, []):
        if (match := head.fullmatch(squash(name.head))) and not job.is_ours(path):
            by_kind.setdefault((name.suffix, name.kind, match[1] or ""), []).append(path)

    def find(suffix: str, kinds: tuple[str, ...], what: str) -> list[Path]:
        slices = sorted({years for found, kind, years in by_kind if found == suffix and kind in kinds})
        candidates = [[path for kind in kinds for path in by_kind.get((suffix, kind, years), [])] for years in slices]
        return [path for paths in candidates if (path := _the_one(paths, f"{what} of {job.about(scenario)}"))]

    own.raw = find("met", ("",), "the raw .met")
    for variable, kinds in _PROXY_KINDS.items():
        if found := find("csv", kinds, f"the {variable} proxy"):
            own.proxies[variable] = found
    for variable in POINT_VARIABLES:
        if found := find("csv", (variable.lower(),), f"the {variable} series"):
            own.points[variable] = found
    return own
