"""A THREDDS server: the listings of its catalogue, and small NetCDF boxes cut from its files."""

import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote
from xml.etree import ElementTree

import numpy as np

from metcal_core.days import runs, spans
from metcal_core.errors import DownloadFailed, MetcalError
from metcal_core.io.disk import read_cache, record_text, replacing, write_atomic
from metcal_core.io.web import PassingFailure, fetch, gist
from metcal_core.places import LatLon
from metcal_core.sources.thredds.boxes import Box

FORMAT_VERSION = 1
TIMEOUT_SECONDS, PAUSE_SECONDS = 240.0, 2.0
_NAMESPACE = "{http://www.unidata.ucar.edu/namespaces/thredds/InvCatalog/v1.0}"
_LINK = "{http://www.w3.org/1999/xlink}href"
# A name from the server becomes a name on disk.
_PLAIN_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)
# netCDF4 is not thread-safe.
_NETCDF = threading.Lock()


@dataclass(frozen=True)
class Listing:
    """One folder of the catalogue. `files` gives each one's path on the server, by its name."""

    folders: list[str]
    files: dict[str, str]


def _listing_in(content: bytes) -> Listing:
    try:
        catalogue = ElementTree.fromstring(content)
    except ElementTree.ParseError:
        catalogue = None
    if catalogue is None or catalogue.tag != f"{_NAMESPACE}catalog":
        raise PassingFailure(f'its reply is not a whole catalogue, and starts "{gist(content)[:100]}"')
    links = (unquote(ref.get(_LINK, "")).split("/") for ref in catalogue.iter(f"{_NAMESPACE}catalogRef"))
    paths = (path for dataset in catalogue.iter(f"{_NAMESPACE}dataset") if (path := dataset.get("urlPath")))
    return Listing(
        sorted({link[-2] for link in links if len(link) > 1 and _PLAIN_NAME.fullmatch(link[-2])}),
        {name: path for path in paths if _PLAIN_NAME.fullmatch(name := path.rpartition("/")[2])},
    )


class NoValues(MetcalError):
    """A reply is whole, but has nothing at any of its sites."""


def is_sound(path: Path) -> bool:
    """All of it is read, since a cut-off file may open."""
    from metcal_core.io.netcdf.header import open_netcdf  # slow to import
    from metcal_core.io.netcdf.opening import UnreachablePath

    try:
        with open_netcdf(path) as dataset:
            for stored in dataset.variables.values():
                stored[...]
    except UnreachablePath:
        raise
    except MetcalError:
        return False
    return True


def check_reply(path: Path, variable: str, year: int, sites: Sequence[LatLon], longest_gap: int) -> None:
    """A site at sea is left for its own job to report."""
    from metcal_core.io.netcdf.extract import nearest_with_data, read_piece  # slow to import
    from metcal_core.io.netcdf.header import read_header

    if not is_sound(path):
        raise PassingFailure("its reply was cut off or damaged")
    try:
        piece = read_piece(path, variable, sites, stop_early=False, threads=1)
    except MetcalError as error:
        raise MetcalError(f"its reply cannot be used: {str(error).replace(str(path), 'the reply')}") from None
    days = np.setdiff1d(np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]"), piece.lacking)
    on_land = [column for column in piece.values.T if not np.isnan(column).all()]
    if not on_land:
        nearest = nearest_with_data(read_header(path, variable), sites[0])
        raise NoValues(f"its reply has no values there, so the place is probably at sea. {nearest}".rstrip())
    for column in on_land:
        absent = ~np.isin(days, piece.days[~np.isnan(column)])
        if any(stop - start > longest_gap for start, stop in runs(absent)):
            raise PassingFailure(f"its reply has no values for {spans(days[absent])}")


class Server:
    """The catalogue is kept in `records`, of which the first is written to, so that a second run needs no network."""

    def __init__(self, url: str, records: Sequence[Path]) -> None:
        self.url, self.record = (os.environ.get("METCAL_THREDDS_URL") or url).rstrip("/"), records[0]
        self.kept = {
            path: Listing(**listing)
            for record in reversed(records)
            for path, listing in read_cache(record, FORMAT_VERSION).get("folders", {}).items()
        }
        self.fresh: dict[str, Listing] = {}
        self._is_rereading = False

    def listing(self, path: str) -> Listing:
        if path not in (self.fresh if self._is_rereading else self.kept):
            url = f"{self.url}/catalog/{quote(path)}/catalog.xml"
            try:
                found = fetch(url, {}, parse=_listing_in, reason=gist, timeout=TIMEOUT_SECONDS, pause=PAUSE_SECONDS)
            except MetcalError as error:
                remedy = "Try again later" if isinstance(error, PassingFailure) else "See if a browser can open it"
                raise DownloadFailed(f"The catalogue {url} could not be read: {error}. {remedy}.") from None
            self.kept[path] = self.fresh[path] = found
        return self.kept[path]

    @contextmanager
    def rereading(self) -> Iterator[None]:
        """Within this, a listing that an earlier run kept is read from the server again."""
        self._is_rereading = True
        try:
            yield
        finally:
            self._is_rereading = False

    def keep(self) -> None:
        if self.fresh:
            folders = read_cache(self.record, FORMAT_VERSION).get("folders", {})
            folders |= {path: vars(listing) for path, listing in self.fresh.items()}
            write_atomic(self.record, record_text({"folders": folders}, FORMAT_VERSION))

    def download(self, url_path: str, variable: str, box: Box, target: Path, check: Callable[[Path], None]) -> None:
        """Save one file's box, unless `check` refuses it."""

        def accept(content: bytes) -> None:
            if not content.startswith((b"\x89HDF", b"CDF")):
                raise PassingFailure(f'its reply is not NetCDF, and starts "{gist(content)[:100]}"')
            with replacing(target) as partial, _NETCDF:
                partial.write_bytes(content)
                check(partial)

        query = {"var": variable, **{side: f"{degrees:g}" for side, degrees in box._asdict().items()}}
        query |= {"temporal": "all", "accept": "netcdf4-classic"}
        url = f"{self.url}/ncss/grid/{quote(url_path)}"
        fetch(url, query, parse=accept, reason=gist, timeout=TIMEOUT_SECONDS, pause=PAUSE_SECONDS)
