"""Daily series at many sites, in one pass over each file."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, daily_index
from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import site_code, site_label
from metcal_core.base.places import LatLon, degrees_apart, distance_km
from metcal_core.base.variables import CLIMATE
from metcal_core.checks import quality
from metcal_core.io.netcdf.claims import Claims
from metcal_core.io.netcdf.grid import Cell, locate, nearest_cell
from metcal_core.io.netcdf.header import Header, naming_file, open_netcdf, read_header
from metcal_core.io.netcdf.values import read_values, unpack


class TwoValues(MetcalError):
    """Two files disagree on a day."""


@dataclass
class Piece:
    """What one file gave: values by step and site. `problems` are by site, and spoil that site alone."""

    path: Path
    days: np.ndarray
    lacking: np.ndarray
    values: np.ndarray
    cells: list[Cell]
    claims: Claims
    problems: dict[int, str] = field(default_factory=dict)

    def within(self, steps: np.ndarray) -> "Piece":
        return replace(self, days=self.days[steps], values=self.values[steps])

    def only(self, column: int) -> "Piece":
        problems = {0: self.problems[column]} if column in self.problems else {}
        return replace(self, values=self.values[:, [column]], cells=[self.cells[column]], problems=problems)


@dataclass
class Extract:
    """One variable at one site, before any day is added or any value repaired."""

    series: pd.Series
    cell: Cell
    lacking: np.ndarray
    findings: list[Finding]


def read_piece(path: Path, variable: str, sites: Sequence[LatLon], *, stop_early: bool, threads: int | None) -> Piece:
    header = read_header(path, variable)
    with naming_file(path):
        cells = locate(header.grid, sites)
        values = read_values(header, variable, cells, stop_early=stop_early, threads=threads)
    piece = Piece(path, header.days.steps, header.days.lacking, values, cells, header.claims)
    low, high = CLIMATE[variable].limits
    suspect = ((values < low) | (values > high)).any(axis=0) | ~(values >= CLIMATE[variable].peak[0]).any(axis=0)
    for column in np.flatnonzero(suspect).tolist():
        data = pd.DataFrame({variable: values[:, column]}, index=pd.DatetimeIndex(piece.days.astype("datetime64[s]")))
        # Single values are judged once it is known which years are used.
        if errors := [finding.message for finding in quality.wrong_units(data) if finding.level == "error"]:
            unit = header.attributes.get("units", "")
            piece.problems[column] = f'"{path}" (labelled "{unit}"): {" ".join(errors)}'
    return piece


def nearest_with_data(header: Header, site: LatLon) -> str:
    """A sentence that names that cell, or none if no cell has data on the file's first day."""
    with open_netcdf(header.path) as dataset:
        dataset.set_auto_scale(False)
        key = tuple(slice(None) if name in header.grid.dimensions else 0 for name in header.dimensions)
        first_step = np.asarray(dataset[header.name][key])
    order = [name for name in header.dimensions if name in header.grid.dimensions]
    has_data = ~np.isnan(unpack(np.atleast_1d(first_step), header)).reshape(first_step.shape)
    has_data = has_data.transpose([order.index(name) for name in header.grid.dimensions])
    if not has_data.any():
        return ""
    other = nearest_cell(header.grid, *site, among=has_data)
    km = distance_km(other.lat, other.lon, *site)
    return f"The nearest cell with data is {site_label(other.lat, other.lon)}, {km:.0f} km away."


def _no_data(header: Header, variable: str, site: LatLon, cell: Cell) -> MetcalError:
    problem = f'{variable} has no data in the cell at {site_label(cell.lat, cell.lon)} of "{header.path}"'
    if nearest := nearest_with_data(header, site):
        return MetcalError(f"{problem}: it is probably sea. {nearest} Move the site there, or leave it out.")
    return MetcalError(f"{problem}, nor in any other on its first day. Unless it is all sea, get a new copy.")


def join_pieces(pieces: Sequence[Piece], variable: str, site: LatLon, column: int) -> Extract:
    """Put one site's pieces in date order. A repeated day is dropped if its values agree."""
    cell, findings = pieces[0].cells[column], []
    for piece in pieces:
        other = piece.cells[column]
        if column in piece.problems:
            raise MetcalError(piece.problems[column])
        if other != cell and degrees_apart(cell.lat, cell.lon, other.lat, other.lon) > 1e-3:
            raise MetcalError(f'"{pieces[0].path}" and "{piece.path}" are on different grids. Use one product.')
    days = np.concatenate([piece.days for piece in pieces])
    values = np.concatenate([piece.values[:, column] for piece in pieces])
    origins = np.repeat(np.arange(len(pieces)), [len(piece.days) for piece in pieces])
    if np.isnan(values).all():
        raise _no_data(read_header(pieces[0].path, variable), variable, site, cell)

    if unreal := int(np.isnat(days).sum()):
        message = f"{variable}: dropped {plural(unreal, 'day')} (29 February) that the real calendar lacks."
        findings.append(Finding.of(Check.CALENDAR_DAYS_DROPPED, message, unreal))
    order = np.argsort(days, kind="stable")[: len(days) - unreal]
    days, values, origins = days[order], values[order], origins[order]
    repeats = np.flatnonzero(days[1:] == days[:-1]) + 1
    differing = repeats[~np.isclose(values[repeats], values[repeats - 1], rtol=1e-6, atol=1e-4, equal_nan=True)]
    if len(differing):
        row = differing[0]
        if origins[row - 1] == origins[row]:
            raise MetcalError(
                f'"{pieces[origins[row]].path}" is broken: its time axis has {days[row]} twice, with other values of '
                f"{variable}. Get a new copy, or join its parts again."
            )
        raise TwoValues(
            f'{variable} has two values for {days[row]}: {values[row - 1]:g} in "{pieces[origins[row - 1]].path}" '
            f'and {values[row]:g} in "{pieces[origins[row]].path}". Move one away.'
        )
    if len(repeats):
        message = f"{variable}: dropped exact repeats of {count_and_spans(np.unique(days[repeats]))}."
        findings.append(Finding.note(Check.REPEATED_DAYS, message, len(repeats)))
    series = pd.Series(np.delete(values, repeats), index=daily_index(np.delete(days, repeats)))
    return Extract(series, cell, np.concatenate([piece.lacking for piece in pieces]), findings)


def extract_points(
    files: str | Path | Iterable[str | Path],
    variable: str,
    sites: Iterable[LatLon],
    *,
    threads: int | None = None,
    verify_chunks: bool = False,
) -> pd.DataFrame:
    """Extract the nearest cell's daily series for each site from NetCDF files.

    Parameters
    ----------
    files : str or Path, or an iterable of them
        The files of one variable, on one grid.
    variable : str
        One of tasmax, tasmin or tas (degC), pr (mm/day), rsds (W/m2), hurs (%) and sfcWind (m/s).
    sites : iterable of (float, float)
        Each site's latitude and longitude, in degrees.
    threads : int, optional
        How many threads unpack a file. It defaults to all cores.
    verify_chunks : bool, default False
        Read each compressed block of the file to its end, and test its checksum. Otherwise reading may stop as soon
        as it has the wanted values, which is faster but can miss damage.

    Returns
    -------
    DataFrame
        A column for each site, in the order given and in the units above. The rows are the files' own days, as
        Gregorian dates, and nothing is filled or clipped. ``attrs["cells"]`` holds the cells' coordinates, and
        ``attrs["notes"]`` names any day that was dropped.

    Raises
    ------
    MetcalError
        If a site is outside the grid or has no data, a value is impossible, or a day has two different values.
    """
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    places = [(float(lat), float(lon)) for lat, lon in sites]
    if variable not in CLIMATE:
        raise MetcalError(f'"{variable}" is not a variable that metcal reads. Choose from {", ".join(CLIMATE)}.')
    if not paths or not places:
        raise MetcalError(f"Give one or more {'sites' if paths else 'files'} to extract {variable} from.")
    if wrong := [place for place in places if not (abs(place[0]) <= 90 and abs(place[1]) <= 360)]:
        raise MetcalError(f"{wrong[0]} is not a place. Give each site as (latitude, longitude).")
    pieces = [read_piece(path, variable, places, stop_early=not verify_chunks, threads=threads) for path in paths]
    extracts = [join_pieces(pieces, variable, site, column) for column, site in enumerate(places)]
    for extract, site in zip(extracts, places, strict=True):
        found = Findings()
        found.add(quality.out_of_range(extract.series.to_frame(variable)), site_label(*site))
        found.stop_on_error()
    values = np.column_stack([extract.series for extract in extracts])
    frame = pd.DataFrame(values, index=extracts[0].series.index, columns=[site_code(*site) for site in places])
    frame.attrs["cells"] = [(extract.cell.lat, extract.cell.lon) for extract in extracts]
    frame.attrs["notes"] = [finding.message for finding in extracts[0].findings]
    return frame
