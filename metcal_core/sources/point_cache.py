"""The point cache: a CSV for each variable, and a record of the settings and the files that made them."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from metcal_core import compat
from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import sha256, sha256_of, write_atomic
from metcal_core.io.tables.series import format_series, parse_own_series
from metcal_core.job import Job
from metcal_core.provenance import runs
from metcal_core.provenance.comparison import Differences, Mark, Provenance, compare, on_disk, stamps_by_name
from metcal_core.provenance.file_stamps import PointsState
from metcal_core.provenance.json_records import Digests, StoredFile, StoredFinding
from metcal_core.provenance.manifest import GridCell
from metcal_core.provenance.workspace import Folders
from metcal_core.settings import DEFAULTS, JobSettings, Role
from metcal_core.sources.archive.job_files import ArchiveFiles
from metcal_core.sources.products import Product

# Raise this when the same files and settings would give other points. Every user's archive is then read again.
READER_VERSION = 1
# Among the settings that are compared: which variables and years were read.
READING = "reading"


class PointsRecord(StoredFile):
    """It holds no path, so it survives a move. `sha256` has the digest of each variable's CSV.

    After a failure it has only the `error`, and the digests of the CSVs that were `superseded` by that.
    """

    FORMAT_VERSION = 1

    reader: int = 1
    made_with: dict[str, Any] = Field(default={})
    product: Product = Field(default_factory=Product)
    cells: dict[str, GridCell] = Field(default={})
    stated_member: str = ""
    findings: list[StoredFinding] = Field(default=[])
    sha256: dict[str, str] = Field(default={})
    error: str = ""
    superseded: list[str] = Field(default=[])

    @classmethod
    def of_this_release(cls, content: dict[str, Any]) -> dict[str, Any]:
        return compat.points_with_product(content)


def _point_settings(settings: JobSettings, scenario: str) -> dict[str, Any]:
    """The settings that shape one scenario's points, whichever files they are read from."""
    periods = [list(period) for period in settings.periods_of(scenario)]
    return settings.values(Role.POINTS) | {"years": periods[0] if len(periods) == 1 else periods or None}


@dataclass
class CachedPoints:
    folders: Folders
    stem: str
    scenario: str

    @property
    def path(self) -> Path:
        return self.folders.points_record(self.stem)

    def csv_path(self, variable: str) -> Path:
        return self.folders.proxies / f"{self.stem}_{variable}.csv"

    @cached_property
    def record(self) -> PointsRecord:
        return PointsRecord.read_if_sound(self.path) or PointsRecord()

    @cached_property
    def state(self) -> PointsState | None:
        """None unless it was this output folder's run that made the cache. Studies may share a proxy_dir."""
        state = PointsState.read_if_sound(self.folders.points_state(self.stem))
        return state if state and self.path.is_file() and state.record == sha256(self.path) else None

    @cached_property
    def _run_that_made_it(self) -> runs.PastRun | None:
        """It is looked for only where the record does not say what made it."""
        if self.record.made_with or not self.record.sha256:
            return None
        return runs.run_that_wrote(self.folders.output, sha256(self.path))

    @cached_property
    def made_with(self) -> dict[str, Any]:
        """Empty if that is not known."""
        if past := self._run_that_made_it:
            return compat.points_made_with(past.manifest.parameters, self.scenario)
        return self.record.made_with

    def digests(self) -> Digests:
        """Its files, each with the SHA-256 that it should have."""
        digests = {str(self.csv_path(variable)): known for variable, known in self.record.sha256.items()}
        if self.record.sha256 or self.record.error:
            digests[str(self.path)] = sha256(self.path)
        return digests

    def replaceable(self) -> list[str]:
        """The digests of its files as this study left them, which are no loss."""
        if self.record.error or self.state or self._run_that_made_it:
            return [*self.digests().values(), *self.record.superseded]
        return []

    def _settings(self, asked: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """As they were and as they are asked, for the keys of which both are known."""
        member = self.record.product.member
        if self.made_with:
            made = DEFAULTS.values(Role.POINTS) | DEFAULTS.values(Role.CHOICE) | self.made_with
        else:
            made = {"member": member} if member and asked.get("member") else {}
        if str(asked.get("member")).lower() == member:
            made["member"] = asked["member"]
        keys = [key for key in asked if key in made]
        return {key: made[key] for key in keys}, {key: asked[key] for key in keys}

    def _asked(self, settings: JobSettings) -> dict[str, Any]:
        asked = _point_settings(settings, self.scenario)
        if "elevation" in settings.model_fields_set:  # it is recorded only where it gave the air pressure
            asked["elevation"] = settings.elevation
        return asked

    def other_settings(self, settings: JobSettings) -> dict[str, Any]:
        """The values that it was made with, where they are not the job's. A choice that is not stated asks nothing."""
        made, asked = self._settings(self._asked(settings) | settings.values(Role.CHOICE, stated=True))
        return {key: made[key] for key in compare(Provenance(made), Provenance(asked)).settings}

    def _netcdf(self, files: ArchiveFiles) -> tuple[dict[str, Mark], dict[str, Mark]]:
        """Then and now."""
        if past := self._run_that_made_it:
            return {**past.netcdf_marks(files.paths)}, {**runs.netcdf_marks(files.paths)}
        recorded = self.state.files() if self.state else []
        return stamps_by_name(recorded), stamps_by_name(files.stamps)

    def changes(self, settings: JobSettings, files: ArchiveFiles) -> Differences:
        """How it differs from what these files would give. The same files may have been chosen in other words."""
        if self._run_that_made_it:
            made, asked = self._settings(self._asked(settings) | settings.values(Role.CHOICE, stated=True))
        else:
            made, asked = self._settings(self._asked(settings))
        made[READING] = self.record.product.reading
        asked[READING] = files.product.reading
        if settings.verify_chunks:
            made["verify_chunks"] = self.made_with.get("verify_chunks")
            asked["verify_chunks"] = True
        netcdf, netcdf_now = self._netcdf(files)
        outputs = self.digests()
        then = Provenance(made, netcdf, code=str(self.record.reader), outputs=outputs)
        now = Provenance(asked, netcdf_now, code=str(READER_VERSION), outputs=on_disk(outputs))
        return compare(then, now)

    def is_current(self, settings: JobSettings, files: ArchiveFiles) -> bool:
        return bool(self.record.sha256) and not files.problem and not self.changes(settings, files)

    def read(self) -> pd.DataFrame:
        # A record that is damaged or too new is refused here, and not passed over.
        record = self.record if self.record.sha256 else PointsRecord.read(self.path)
        if record.error:
            raise MetcalError(record.error)
        columns = {}
        for variable, expected in record.sha256.items():
            path = self.csv_path(variable)
            content = path.read_bytes() if path.is_file() else b""
            if sha256_of(content) != expected:
                raise MetcalError(f'"{path}" was changed or removed. Run 01_vapour_pressure.ipynb to make it again.')
            columns[variable] = parse_own_series(content)
        return pd.DataFrame(columns)


def own_cache(job: Job, scenario: str) -> CachedPoints:
    return CachedPoints(job.workspace.own, job.stem(scenario), scenario)


def find_caches(job: Job, scenario: str) -> list[CachedPoints]:
    places = (CachedPoints(folders, job.stem(scenario), scenario) for folders in job.workspace.searched)
    return [cached for cached in places if cached.path.is_file()]


def _write_state(cached: CachedPoints, files: ArchiveFiles) -> None:
    state = PointsState(record=sha256(cached.path))
    state.keep(files.stamps)
    write_atomic(cached.folders.points_state(cached.stem), state.text())


def _write_record_and_state(
    job: Job, scenario: str, files: ArchiveFiles, found: PointsRecord, verified: bool
) -> CachedPoints:
    """Write the record of what was `found` in these files, and then the state that vouches for it."""
    made_with = _point_settings(job.settings, scenario) | files.choices.values() | {"verify_chunks": verified}
    if files.product.made_from["humidity"] == ("huss",):
        made_with["elevation"] = job.settings.elevation
    record = PointsRecord(
        reader=READER_VERSION,
        made_with=made_with,
        product=files.product,
        cells=found.cells,
        stated_member=found.stated_member,
        findings=found.findings,
        sha256=found.sha256,
    )
    cached = own_cache(job, scenario)
    if job.workspace.write(cached.path, record.text().encode()) != cached.path:
        cached = CachedPoints(job.workspace.explore, cached.stem, scenario)
    _write_state(cached, files)
    return cached


def store(job: Job, scenario: str, files: ArchiveFiles, points: pd.DataFrame, found: PointsRecord) -> CachedPoints:
    """Write the cache. Its record comes last, and vouches for the CSVs by their digests."""
    cached = own_cache(job, scenario)
    digests = {}
    for variable in points:
        content = format_series(points[variable]).encode()
        job.workspace.write(cached.csv_path(variable), content)
        digests[variable] = sha256_of(content)
    return _write_record_and_state(
        job, scenario, files, found.model_copy(update={"sha256": digests}), job.settings.verify_chunks
    )


def bring_up_to_date(job: Job, cached: CachedPoints, files: ArchiveFiles) -> None:
    """Note that a current cache's files have moved, or were chosen in other words. No values are read."""
    if not cached.state or cached.record.product != files.product or cached.other_settings(job.settings):
        _write_record_and_state(job, cached.scenario, files, cached.record, cached.made_with["verify_chunks"])
    elif cached.state.files() != files.stamps:
        _write_state(cached, files)


def store_failure(job: Job, scenario: str, message: str) -> None:
    """Leave the cause in place of the cache, so that no notebook can use older point data."""
    cached = own_cache(job, scenario)
    superseded = cached.record.superseded or list(cached.record.sha256.values())
    job.workspace.write(cached.path, PointsRecord(error=message, superseded=superseded).text().encode())
