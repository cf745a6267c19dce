"""The point cache: six CSVs, and a record of the settings and the files that made them."""

import hashlib
import re
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from metcal_core.checklist import Check
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding, Findings
from metcal_core.io.disk import read_cache, read_record, record_text, sha256, write_atomic
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.job import Job
from metcal_core.provenance import runs
from metcal_core.provenance.workspace import PRIVATE_FOLDER, Folders
from metcal_core.settings import DEFAULTS, JobSettings, Role, keys_of
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.products import Product

RECORD_VERSION, STATE_VERSION = 1, 2
# Raise this when the same files and settings would give other points. Every user's archive is then read again.
READER_VERSION = 1
_PRODUCT = TypeAdapter(Product)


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

    @cached_property
    def _first_release_run(self) -> runs.Manifest | None:
        """That release's records do not say what made them, but the manifest of a batch does."""
        return (
            None
            if "reader" in self.record or not self.record
            else runs.run_that_wrote(self.folders.output, sha256(self.path()))
        )

    @cached_property
    def made_with(self) -> dict[str, Any]:
        """Empty if that is not known."""
        if run := self._first_release_run:
            given = {
                key: run["parameters"][key]
                for key in (*keys_of(Role.POINTS, Role.CHOICE), "verify_chunks")
                if key in run["parameters"]
            }
            return given | {"years": (given["years"] or {}).get(self.scenario)}
        return self.record.get("made_with", {})

    @property
    def findings(self) -> list[Finding]:
        return [
            Finding.from_record(found) for found in self.record.get("findings", []) if found["check"] != Check.FILES
        ]

    @cached_property
    def product(self) -> Product:
        if known := self.record.get("product"):
            return _PRODUCT.validate_python(known)
        # The first release has it only in words.
        findings = tuple(
            Finding.from_record(found) for found in self.record.get("findings", []) if found["check"] == Check.FILES
        )
        words = " ".join(map(str, findings))
        adjusted = "".join(re.findall("The files of (.*?) are already", words)).replace(",", "").split()
        member = "".join(re.findall(r"The member is (\w+)", words)[:1])
        return Product(member, "", tuple(adjusted), "shared by all models" in words, findings)

    def digests(self) -> dict[Path, str]:
        """Its files, each with the SHA-256 that it should have."""
        known = {self.path(f"{variable}.csv"): value for variable, value in self.record.get("sha256", {}).items()}
        return known | ({self.path(): sha256(self.path())} if self.record else {})

    @property
    def _is_vouched_for(self) -> bool:
        """Was it this output folder's run that made it? Studies may share a proxy_dir."""
        return self.state.get("record") == sha256(self.path())

    def replaceable(self) -> list[str]:
        """The digests of its files as this study left them, which are no loss."""
        own = self.record and ("error" in self.record or self._is_vouched_for or self._first_release_run)
        return [*self.digests().values(), *self.record.get("superseded", [])] if own else []

    def other_settings(self, settings: JobSettings, *roles: Role) -> dict[str, Any]:
        """The keys with which it was not made, and the values with which it was. An unstated choice asks nothing."""
        asked = _asked(settings, self.scenario) if Role.POINTS in roles else {}
        if asked and "elevation" in settings.model_fields_set:  # recorded only where it gave the air pressure
            asked["elevation"] = settings.elevation
        asked |= settings.values(Role.CHOICE, stated=True) if Role.CHOICE in roles else {}
        if self.made_with:
            made = DEFAULTS.values(Role.POINTS) | DEFAULTS.values(Role.CHOICE) | self.made_with
        else:
            made = {"member": self.product.member} if self.product.member and asked.get("member") else {}
        if str(asked.get("member")).lower() == self.product.member:
            del asked["member"]
        return {key: made[key] for key in asked if key in made and made[key] != asked[key]}

    def is_current(self, job: Job, files: ArchiveFiles) -> bool:
        """Was it made from these files with the job's settings, and is it as it was left?"""
        if "sha256" not in self.record or self.record.get("reader", 1) != READER_VERSION:
            return False
        if files.problem or self.product.reading != files.product.reading:
            return False
        if run := self._first_release_run:
            same_files = not (
                self.other_settings(job.settings, Role.CHOICE) or runs.unrecorded_netcdf(run, files.paths)
            )
        else:
            same_files = self._is_vouched_for and files.on_disk.are(self.state)
        return (
            same_files
            and not self.other_settings(job.settings, Role.POINTS)
            and self.made_with["verify_chunks"] >= job.settings.verify_chunks
            and all(path.is_file() and sha256(path) == known for path, known in self.digests().items())
        )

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
    made_with |= {"elevation": job.settings.elevation} if files.product.recipe["humidity"] == ("huss",) else {}
    record = {"reader": READER_VERSION, "made_with": made_with, "product": asdict(files.product), **contents}
    cached, content = own_cache(job, scenario), record_text(record, RECORD_VERSION).encode()
    written = job.workspace.write(cached.path(), content)
    if written != cached.path():
        cached = CachedPoints(job.workspace.explore, cached.stem, scenario)
    state = {"record": sha256(written), **files.on_disk.record}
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
    if not (same_words and files.on_disk.are_untouched(cached.state)):
        contents = {key: cached.record.get(key, "") for key in ("cells", "stated_member")}
        contents |= {"findings": Findings(cached.findings).records(), "sha256": cached.record["sha256"]}
        verified = cached.made_with["verify_chunks"]
        _vouch(job, cached.scenario, files, contents, verified)


def store_failure(job: Job, scenario: str, message: str) -> None:
    """Leave the cause in place of the cache, so that no notebook can use older point data."""
    cached = own_cache(job, scenario)
    superseded = cached.record.get("superseded") or list(cached.record.get("sha256", {}).values())
    job.workspace.write(
        cached.path(), record_text({"error": message, "superseded": superseded}, RECORD_VERSION).encode()
    )
