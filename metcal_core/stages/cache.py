"""The point cache: six CSVs, and a record of the settings and the files that made them."""

import hashlib
import re
from dataclasses import asdict, astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.io import runs
from metcal_core.io.disk import digest, read_cache, read_record, record_text, sha256, write_atomic
from metcal_core.io.stamps import Stamp, stamp
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.io.workspace import PRIVATE_FOLDER, Folders
from metcal_core.settings import DEFAULTS, JobSettings, Role
from metcal_core.stages.job import Job
from metcal_core.stages.sources.archive import ArchiveFiles, Product

RECORD_VERSION, STATE_VERSION = 1, 2
# Raise this when the same files and settings would give other points. Every user's archive is then read again.
READER_VERSION = 1


def _asked(settings: JobSettings, scenario: str) -> dict[str, Any]:
    years = settings.years_of(scenario)
    return settings.values(Role.POINTS) | {"years": years and list(years)}


@dataclass
class CachedPoints:
    """The record holds no path, so it survives a move. The stamps of the NetCDF files are in a state beside it."""

    folders: Folders
    stem: str
    scenario: str

    def path(self, ending: str = "points.json") -> Path:
        return self.folders.proxies / f"{self.stem}_{ending}"

    @property
    def state_path(self) -> Path:
        return self.folders.output / PRIVATE_FOLDER / "points" / f"{self.stem}.json"

    @cached_property
    def record(self) -> dict[str, Any]:
        return read_cache(self.path(), RECORD_VERSION)

    @cached_property
    def state(self) -> dict[str, Any]:
        return read_cache(self.state_path, STATE_VERSION)

    @property
    def knows_its_settings(self) -> bool:
        """The first release's records do not."""
        return "made_with" in self.record

    @property
    def findings(self) -> list[Finding]:
        return [Finding(**found) for found in self.record.get("findings", []) if found["check"] != "files"]

    @property
    def product(self) -> Product:
        if known := self.record.get("product"):
            findings = tuple(Finding(**found) for found in known["findings"])
            return Product(**known | {"adjusted": tuple(known["adjusted"]), "findings": findings})
        # The first release has it only in words.
        findings = tuple(Finding(**found) for found in self.record.get("findings", []) if found["check"] == "files")
        words = " ".join(map(str, findings))
        adjusted = "".join(re.findall("The files of (.*?) are already", words)).replace(",", "").split()
        member = "".join(re.findall(r"The member is (\w+)", words)[:1])
        return Product(member, "", tuple(adjusted), "shared by all models" in words, findings)

    def digests(self) -> dict[Path, str]:
        """Its files, each with the SHA-256 that it should have."""
        known = {self.path(f"{variable}.csv"): value for variable, value in self.record.get("sha256", {}).items()}
        return known | ({self.path(): sha256(self.path())} if self.record else {})

    def replaceable(self) -> list[str]:
        """The digests of its files as metcal left them, which are no loss."""
        return [*self.digests().values(), *self.record.get("superseded", [])]

    def stamps(self) -> tuple[list[Stamp], list[str]]:
        return [Stamp(*values) for values in self.state.get("stamps", [])], self.state.get("samples", [])

    def other_settings(self, settings: JobSettings, *roles: Role) -> dict[str, Any]:
        """The keys with which it was not made, and the values with which it was. An unstated choice asks nothing."""
        asked = _asked(settings, self.scenario) if Role.POINTS in roles else {}
        asked |= settings.values(Role.CHOICE, stated=True) if Role.CHOICE in roles else {}
        if self.knows_its_settings:
            made = DEFAULTS.values(Role.POINTS) | DEFAULTS.values(Role.CHOICE) | self.record["made_with"]
        else:
            made = {"member": self.product.member} if self.product.member and asked.get("member") else {}
        if str(asked.get("member")).lower() == self.product.member:
            del asked["member"]
        return {key: made[key] for key in asked if key in made and made[key] != asked[key]}

    def _first_release_read(self, job: Job, files: ArchiveFiles) -> bool:
        """Its key was a digest of the files, the settings and the code, and a run's manifest has the last."""
        paths = files.selection.files
        stamps = {variable: [astuple(stamp(path))[:4] for path in paths[variable]] for variable in paths}
        rest = [self.product.findings, job.lat, job.lon, job.settings.max_gap_days]
        rest += [job.settings.years_of(self.scenario), self.folders.proxies.resolve()]
        return any(
            self.state.get("key") == digest([digest([stamps, verified, code]), *rest])
            for code in runs.recorded_codes(self.folders.output)
            for verified in {True, job.settings.verify_chunks}
        )

    def is_current(self, job: Job, files: ArchiveFiles) -> bool:
        """Was it made from these files with the job's settings, and is it as it was left?"""
        if "sha256" not in self.record or self.record.get("reader", 1) != READER_VERSION:
            return False
        if self.knows_its_settings:
            current = (
                self.state.get("record") == sha256(self.path())
                and not self.other_settings(job.settings, Role.POINTS)
                and self.record["made_with"]["verify_chunks"] >= job.settings.verify_chunks
                and files.are(*self.stamps())
            )
        else:
            current = self._first_release_read(job, files)
        return current and all(path.is_file() and sha256(path) == known for path, known in self.digests().items())

    def read(self) -> pd.DataFrame:
        if "error" in (record := read_record(self.path(), RECORD_VERSION)):
            raise MetcalError(record["error"])
        columns = {}
        for variable, expected in record["sha256"].items():
            path = self.path(f"{variable}.csv")
            content = path.read_bytes() if path.is_file() else b""
            if hashlib.sha256(content).hexdigest() != expected:
                raise MetcalError(f'"{path}" was changed or removed. Run 01_vapour_pressure.ipynb to make it again.')
            columns[variable] = parse_own_series(content)
        return pd.DataFrame(columns)


def own_cache(job: Job, scenario: str) -> CachedPoints:
    return CachedPoints(job.workspace.own, job.stem(scenario), scenario)


def find_caches(job: Job, scenario: str) -> list[CachedPoints]:
    places = (CachedPoints(folders, job.stem(scenario), scenario) for folders in job.workspace.searched)
    return [cached for cached in places if cached.path().is_file()]


def current_cache(job: Job, scenario: str, files: ArchiveFiles) -> CachedPoints | None:
    return next((cached for cached in find_caches(job, scenario) if cached.is_current(job, files)), None)


def _vouch(job: Job, scenario: str, files: ArchiveFiles, contents: dict[str, Any], verified: bool) -> CachedPoints:
    made_with = _asked(job.settings, scenario) | files.choices | {"verify_chunks": verified}
    record = {"reader": READER_VERSION, "made_with": made_with, "product": asdict(files.product), **contents}
    cached, content = own_cache(job, scenario), record_text(record, RECORD_VERSION).encode()
    written = job.workspace.write(cached.path(), content)
    if written != cached.path():
        cached = CachedPoints(job.workspace.explore, cached.stem, scenario)
    state = {"record": sha256(written), "stamps": list(map(astuple, files.stamps)), "samples": files.samples}
    write_atomic(cached.state_path, record_text(state, STATE_VERSION))
    return cached


def store(job: Job, scenario: str, files: ArchiveFiles, points: pd.DataFrame, details: dict[str, Any]) -> CachedPoints:
    """Write the cache. Its record comes last, and vouches for the CSVs by their digests."""
    cached, digests = own_cache(job, scenario), {}
    for variable in points:
        content = format_series(points[variable]).encode()
        job.workspace.write(cached.path(f"{variable}.csv"), content)
        digests[variable] = hashlib.sha256(content).hexdigest()
    return _vouch(job, scenario, files, details | {"sha256": digests}, job.settings.verify_chunks)


def bring_up_to_date(job: Job, cached: CachedPoints, files: ArchiveFiles) -> None:
    """Note that a current cache's files have moved, or were chosen in other words. No values are read."""
    same_words = cached.product == files.product and not cached.other_settings(job.settings, Role.CHOICE)
    if not (cached.knows_its_settings and same_words and cached.stamps()[0] == files.stamps):
        contents = {key: cached.record.get(key, "") for key in ("cells", "stated_member")}
        contents |= {"findings": list(map(asdict, cached.findings)), "sha256": cached.record["sha256"]}
        verified = cached.record.get("made_with", {}).get("verify_chunks", job.settings.verify_chunks)
        _vouch(job, cached.scenario, files, contents, verified)


def store_failure(job: Job, scenario: str, message: str) -> None:
    """Leave the cause in place of the cache, so that no notebook can use older point data."""
    cached = own_cache(job, scenario)
    superseded = cached.record.get("superseded") or list(cached.record.get("sha256", {}).values())
    job.workspace.write(
        cached.path(), record_text({"error": message, "superseded": superseded}, RECORD_VERSION).encode()
    )
