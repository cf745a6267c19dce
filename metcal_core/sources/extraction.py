"""One site's series from the pieces that were read of its NetCDF files, before any day is filled or repaired."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_label, squash
from metcal_core.base.places import degrees_apart, distance_km
from metcal_core.io.netcdf.extract import Piece, TwoValues, join_pieces, read_piece
from metcal_core.job import Job
from metcal_core.provenance.file_stamps import take_samples
from metcal_core.provenance.manifest import GridCell
from metcal_core.sources.archive.identity import check_identity
from metcal_core.sources.archive.job_files import ArchiveFiles

# What each of a variable's files gave, by variable.
Pieces = Mapping[str, list[Piece]]


@dataclass
class Extracted:
    """Each is by variable. `calendar_days` are those that the model's calendar lacks."""

    series: dict[str, pd.Series]
    calendar_days: dict[str, np.ndarray]
    cells: dict[str, GridCell]
    stated_member: str
    findings: list[Finding]


def read_pieces(job: Job, files: ArchiveFiles) -> Pieces:
    """For one site. A batch reads each file once for all its sites instead."""
    if files.problem:
        raise MetcalError(files.problem)
    take_samples(files.stamps)
    sites, stop_early = [(job.lat, job.lon)], not job.settings.verify_chunks
    return {
        name: [read_piece(path, name, sites, stop_early=stop_early, threads=None) for path in paths]
        for name, paths in files.files.items()
    }


def _is_observed(scenario: str, files: ArchiveFiles) -> bool:
    """Observations are of no model or member, whatever the attributes that they keep from a reanalysis."""
    return files.product.is_shared or squash(scenario) == "obs"


def _identity_findings(job: Job, scenario: str, files: ArchiveFiles, pieces: Pieces) -> list[Finding]:
    model, findings = files.choices.archive_model or job.model, []
    for name, continuing in ((scenario, False), (files.product.continued_by, True)):
        claims = {
            variable: [(piece.path, piece.claims) for piece in found if (piece.path in files.continuing) == continuing]
            for variable, found in pieces.items()
        }
        findings += check_identity(model, name, claims)
    return findings


def extract_site(job: Job, scenario: str, files: ArchiveFiles, pieces: Pieces) -> Extracted:
    """`pieces` hold this site alone."""
    extracted = Extracted({}, {}, {}, "", [])
    if not _is_observed(scenario, files):
        extracted.findings += _identity_findings(job, scenario, files, pieces)
    members = set()
    for name, found in pieces.items():
        used = files.days_used({piece.path: piece.days for piece in found})
        try:
            joined = join_pieces(list(map(Piece.within, found, used)), name, (job.lat, job.lon), 0)
        except TwoValues as error:
            raise MetcalError(f'{error} Or choose between them with "prefer".') from None
        km = round(distance_km(joined.cell.lat, joined.cell.lon, job.lat, job.lon), 2)
        extracted.series[name] = joined.series
        extracted.calendar_days[name] = joined.lacking
        extracted.cells[name] = GridCell(lat=joined.cell.lat, lon=joined.cell.lon, km=km)
        extracted.findings += joined.findings
        members |= {member for piece in found for member in piece.claims["member"]}
    if not _is_observed(scenario, files):
        extracted.stated_member = ", ".join(sorted(members))
    return extracted


def fewest_files(files: ArchiveFiles) -> str:
    """A hint for a refusal, if one variable has fewer files than the others."""
    counts = {variable: len(paths) for variable, paths in files.files.items()}
    fewest = min(counts, key=lambda variable: counts[variable])
    if counts[fewest] == max(counts.values()):
        return ""
    found = plural(counts[fewest], f"{fewest} file")
    return f' Found {found} in "{files.files[fewest][0].parent}"; other variables have {max(counts.values())}.'


def describe_cells(job: Job, cells: Mapping[str, GridCell]) -> list[Finding]:
    variables: dict[tuple[float, float], list[str]] = {}
    for name, cell in cells.items():
        variables.setdefault((cell.lat, cell.lon), []).append(name)
    findings = []
    for (lat, lon), names in variables.items():
        whose = "" if len(names) == len(cells) else f" for {', '.join(names)}"
        degrees = degrees_apart(lat, lon, job.lat, job.lon)
        message = (
            f"The grid cell{whose} is at {site_label(lat, lon)}, "
            f"{distance_km(lat, lon, job.lat, job.lon):.1f} km ({degrees:.3g} degrees) from the site."
        )
        is_far = degrees > job.settings.coord_tolerance
        findings.append(Finding.of(Check.GRID_CELL, message) if is_far else Finding.ok(Check.GRID_CELL, message))
    return findings
