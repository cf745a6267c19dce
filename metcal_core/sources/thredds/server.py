"""A THREDDS server: the listings of its catalogue, and small NetCDF boxes cut from its files."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from xml.etree.ElementTree import Element
from xml.parsers.expat import ExpatError

import numpy as np

from metcal_core.base.days import runs, spans
from metcal_core.base.errors import DownloadFailed, MetcalError
from metcal_core.base.places import LatLon
from metcal_core.io.disk import read_cache, record_text, replacing, write_atomic
from metcal_core.io.web import MORE_PATIENCE, BadRequest, Blocked, PassingFailure, fetch, gist
from metcal_core.io.xml import BeyondLimits, parse_xml
from metcal_core.sources.thredds.boxes import Box
from metcal_core.sources.thredds.retrying import get_all

FORMAT_VERSION = 1
TIMEOUT_SECONDS, PAUSE_SECONDS = 240.0, 2.0
# A century of files in three versions takes 0.1 MB.
_LARGEST_CATALOGUE_BYTES = 8 * 2**20
_USUAL_SUBSET_SERVICE = "ncss/grid/"
_NETCDF_LIBRARY_ERROR = b"NetCDF: "
# A name from the server becomes a name on disk.
_PLAIN_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)
# netCDF4 is not thread-safe.
_NETCDF = threading.Lock()


@dataclass(frozen=True)
class Listing:
    """One folder of the catalogue. `files` gives each one's path on the server, by its name."""

    folders: list[str]
    files: dict[str, str]


def _catalogue_in(content: bytes) -> Element:
    if len(content) > _LARGEST_CATALOGUE_BYTES:
        raise MetcalError(f"it is over the limit of {_LARGEST_CATALOGUE_BYTES // 2**20} MB")
    try:
        catalogue = parse_xml(content)
    except BeyondLimits as error:
        raise MetcalError(f"it {error}") from None
    except (ExpatError, LookupError, ValueError):  # the last two are for an encoding that is unknown
        catalogue = None
    if catalogue is None or catalogue.tag != "catalog":
        raise PassingFailure(f'its reply is not a whole catalogue, and starts "{gist(content)[:100]}"')
    return catalogue


def _listing_in(catalogue: Element) -> Listing:
    links = [link for ref in catalogue.iter("catalogRef") for key, link in ref.items() if key.endswith(":href")]
    folders = {unquote(link).split("/")[-2] for link in links if "/" in link}
    paths = [dataset.get("urlPath", "") for dataset in catalogue.iter("dataset")]
    files = {path.rpartition("/")[2]: path for path in paths}
    return Listing(
        sorted(filter(_PLAIN_NAME.fullmatch, folders)),
        {name: path for name, path in files.items() if _PLAIN_NAME.fullmatch(name)},
    )


def _subset_service_in(catalogue: Element, root: str) -> str:
    """Its address, from the server's root. THREDDS 5 has a second one, for stations."""
    for service in catalogue.iter("service"):
        base = urlsplit(service.get("base", "")).path
        if service.get("serviceType", "").lower() == "netcdfsubset" and "/point" not in base:
            return base.removeprefix(root)
    return _USUAL_SUBSET_SERVICE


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
        self.url = (os.environ.get("METCAL_THREDDS_URL") or url).rstrip("/")
        self.record = records[0]
        self.kept: dict[str, Listing] = {}
        self.fresh: dict[str, Listing] = {}
        self._subset_service = ""
        for record in reversed(records):
            content = read_cache(record, FORMAT_VERSION)
            self.kept |= {path: Listing(**listing) for path, listing in content.get("folders", {}).items()}
            self._subset_service = content.get("subset_service") or self._subset_service
        self.is_offline = False
        self._is_rereading = False
        self._is_slow = False
        self._reply_format = "netcdf4"

    def require_online(self) -> None:
        if self.is_offline:
            raise DownloadFailed("It has not been downloaded.")

    def _read_listing(self, path: str) -> Listing:
        self.require_online()
        url = f"{self.url}/catalog/{quote(path)}/catalog.xml"
        came: list[Element] = []

        def get(url: str) -> None:
            came.append(fetch(url, {}, parse=_catalogue_in, reason=gist, timeout=TIMEOUT_SECONDS, pause=PAUSE_SECONDS))

        if failure := get_all([url], get, is_up=bool(self.fresh)):
            error = failure[1]
            remedies = {PassingFailure: " The server is down. Try again later.", Blocked: ""}
            remedy = remedies.get(type(error), " See if a browser can open it.")
            raise DownloadFailed(f"The catalogue {url} could not be read: {error}.{remedy}")
        listing = _listing_in(came[0])
        if listing.files:
            self._subset_service = _subset_service_in(came[0], root=f"{urlsplit(self.url).path}/")
        return listing

    def listing(self, path: str) -> Listing:
        if path not in (self.fresh if self._is_rereading else self.kept):
            self.kept[path] = self.fresh[path] = self._read_listing(path)
        return self.kept[path]

    def find_subset_service(self, url_path: str) -> None:
        """A catalogue that release 0.2 kept does not name it, so the listing that has this file is read again."""
        if not self._subset_service:
            folder = next(path for path, listing in self.kept.items() if url_path in listing.files.values())
            self._read_listing(folder)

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
            content = {"folders": folders, "subset_service": self._subset_service}
            write_atomic(self.record, record_text(content, FORMAT_VERSION))

    def _subset_url(self, url_path: str) -> str:
        """It is on this server, whatever the catalogue says."""
        service = self._subset_service or _USUAL_SUBSET_SERVICE
        root = urlsplit(self.url)
        folder = service if service.startswith("/") else f"{root.path}/{service}"
        return root._replace(path=f"{folder.rstrip('/')}/{quote(url_path)}").geturl()

    def download(self, url_path: str, variable: str, box: Box, target: Path, check: Callable[[Path], None]) -> None:
        """Save one file's box, unless `check` refuses it."""

        def accept(content: bytes) -> None:
            if not content.startswith((b"\x89HDF", b"CDF")):
                raise PassingFailure(f'its reply is not NetCDF, and starts "{gist(content)[:100]}"')
            with replacing(target) as partial, _NETCDF:
                partial.write_bytes(content)
                check(partial)

        query = {"var": variable, **{side: f"{degrees:g}" for side, degrees in box._asdict().items()}}
        url = self._subset_url(url_path)
        writer_failed = False

        def reason(content: bytes) -> str:
            nonlocal writer_failed
            writer_failed |= _NETCDF_LIBRARY_ERROR in content
            return gist(content)

        def ask_for(reply_format: str) -> None:
            whole = query | {"temporal": "all", "accept": reply_format}
            started, timeout = time.monotonic(), TIMEOUT_SECONDS * (MORE_PATIENCE if self._is_slow else 1)
            fetch(url, whole, parse=accept, reason=reason, timeout=timeout, pause=PAUSE_SECONDS)
            self._is_slow |= time.monotonic() - started > TIMEOUT_SECONDS

        # THREDDS 4.6 and 5 both know netcdf4, but need a further library for it, which may be absent or fail on a box.
        reply_format = self._reply_format
        try:
            ask_for(reply_format)
        except (BadRequest, PassingFailure) as error:
            is_format_at_fault = writer_failed or isinstance(error, BadRequest)
            if reply_format == "netcdf" or not is_format_at_fault:
                raise
            ask_for("netcdf")
            self._reply_format = "netcdf"
