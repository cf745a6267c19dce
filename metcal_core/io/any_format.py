"""Telling a file's kind from its contents, and handing it to the reader or checker for that kind."""

import re
from pathlib import Path

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.io.apsim_check import check_table
from metcal_core.io.tables.read import read_met
from metcal_core.io.tables.weather import Weather


def _chm_form(path: str | Path) -> str | None:
    """If a file is forcing for CHM: "ascii", or "netcdf" for one file or a JSON index of parts."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(4000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    except OSError:
        return None  # reading it as a table says why
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")) or re.match(rb"\s*\[\s*\{", start):
        return "netcdf"
    # A title or the wrong form of time is CHM's reader's to refuse.
    names = set(re.split(rb'[\s,;"]+', b" ".join(start.lower().split(b"\n")[:4])))
    stamped = re.search(rb"\d{8}T\d{6}", start) and names & {b"t", b"rh", b"p", b"u", b"qsi", b"qli", b"u_r", b"vw_dir"}
    is_forcing = stamped or (b"t" in names and names & {b"rh", b"qsi"})
    return "ascii" if is_forcing and not {b"maxt", b"rain", b"tmax", b"year"} & names else None


def is_table(path: Path) -> bool:
    return not _chm_form(path)


def files_of(path: Path) -> list[Path]:
    """A weather file, with any others that reading it draws on."""
    if form := _chm_form(path):
        from metcal_core.io.chm.reading import companions

        return [path, *companions(path, form)]
    return [path]


def read_weather(path: str | Path, *, site: tuple[float, float] | None = None) -> Weather:
    """Read any supported table of daily weather, or CHM forcing reduced to days.

    Parameters
    ----------
    path : str or Path
        Any file that `read_met` reads, or CHM forcing. The format is told from the contents, not the name.
    site : (float, float), optional
        Latitude and longitude in degrees. It chooses the cell where the forcing is a grid, and is needed only then.

    Returns
    -------
    Weather
        The days in APSIM's names and units, as from `read_met`.
    """
    if site and Path(path).is_dir():
        from metcal_core.io import silo_grids  # slow to import

        return silo_grids.require_land(silo_grids.read_grids(silo_grids.find_grids(Path(path)), [site])[0])
    if form := _chm_form(path):
        from metcal_core.io.chm.reading import read_daily

        return read_daily(Path(path), form, site)
    return read_met(path)


def check_file(path: str | Path) -> Findings:
    """Run every check on one weather file.

    Parameters
    ----------
    path : str or Path
        A weather table or CHM forcing. A table whose name does not end in .met has only its values checked.

    Returns
    -------
    Findings
        The results. An error means that APSIM (or CHM, for its forcing) would stop or misread the file.
        A file that cannot be read is reported as an error too.
    """
    try:
        if form := _chm_form(path):
            from metcal_core.io.chm.reading import check_forcing

            return check_forcing(Path(path), form)
        return check_table(path)
    except MetcalError as error:
        return Findings([Finding.of(Check.READABLE, str(error))])
