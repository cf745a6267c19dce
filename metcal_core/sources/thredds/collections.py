"""How NEX-GDDP-CMIP6 and QDC-CMIP6 are filed on their servers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from metcal_core.base.errors import MetcalError, some
from metcal_core.base.names import squash
from metcal_core.sources.archive import labels
from metcal_core.sources.thredds.boxes import Box
from metcal_core.sources.thredds.server import Server

_NEX, _QDC = "AMES/NEX/GDDP-CMIP6", "catch_all/qdc-cmip6"
_YEAR = re.compile(r"[_-](\d{4})(?:_qdc.*|_v[\d.]+)?\.nc$")


@dataclass(frozen=True)
class Remote:
    """One year of one variable. `folder` is its version folder, where its name does not give the version.

    `period` is the time slice whose climate it has, where a future comes in slices.
    """

    url_path: str
    name: str
    year: int
    version: str
    folder: str = ""
    period: str = ""


# Each is given the server, and last the words of `prefer`.
MemberFolders = Callable[[Server, str, str, Sequence[str]], dict[str, list[str]]]
Files = Callable[[Server, str, Sequence[str]], list[Remote]]


@dataclass(frozen=True)
class Collection:
    """`runs` gives a model's and scenario's folders of variables by member, the preferred first.

    `files` gives every version in one variable's folder. `cell` and `widest` are in degrees.
    """

    title: str
    url: str
    extent: Box
    cell: float
    widest: float
    runs: MemberFolders
    files: Files
    # netCDF-Java refuses a box that starts west of a global grid's first centre, and sends that cell for this.
    least_west: float = 0


class NotListed(MetcalError):
    """The catalogue has no such model, scenario or warming level."""


def _named(what: str, wanted: str, found: Iterable[str], where: str = "") -> str:
    known = {squash(name): name for name in found}
    if squash(wanted) not in known:
        raise NotListed(f'there is no {what} "{wanted}"{where}. There are: {some(list(known.values()), 60) or "none"}.')
    return known[squash(wanted)]


def _yearly(server: Server, path: str, folder: str = "", period: str = "") -> list[Remote]:
    return [
        Remote(url_path, name, int(match[1]), folder or labels.split_version(name)[1] or "v1.0", folder, period)
        for name, url_path in server.listing(path).files.items()
        if (match := _YEAR.search(name))
    ]


def _nex_runs(server: Server, model: str, scenario: str, _: Sequence[str]) -> dict[str, list[str]]:
    path = f"{_NEX}/{_named('model', model, server.listing(_NEX).folders)}"
    path += "/" + _named("scenario", scenario, server.listing(path).folders, f" of {model}")
    return {member: [f"{path}/{member}"] for member in server.listing(path).folders}


def _preferred(names: Iterable[str], prefer: Sequence[str]) -> list[str]:
    return [name for word in prefer for name in names if squash(word) == squash(name)]


def _qdc_runs(server: Server, model: str, scenario: str, prefer: Sequence[str]) -> dict[str, list[str]]:
    """BARRA-R2 has every variable. If AGCD is preferred, it gives those that it has."""
    tops = [f"{_QDC}/{name}" for name in server.listing(_QDC).folders]
    wants_level = any(word.lower().startswith("gwl") for word in prefer)
    tops.sort(key=lambda top: (("gwl" in top.lower()) != wants_level, not top.endswith(("QDC-CMIP6", "ssp-data"))))
    is_observed, runs = squash(scenario) == "obs", dict[str, list[str]]()
    for basis in [*_preferred(["AGCD"], prefer), "BARRA-R2"]:
        holders = (f"{top}/{basis}" for top in tops if basis in server.listing(top).folders)
        if not (path := next((p for p in holders if not is_observed or "obs" in server.listing(p).folders), None)):
            raise MetcalError(f"there is no folder for {basis} under {_QDC}, which has {some(tops)}.")
        if is_observed:
            path += "/obs/historical"
            runs.setdefault("", []).extend(f"{path}/{run}/day" for run in server.listing(path).folders[-1:])
            continue
        path += "/" + _named("model", model, [name for name in server.listing(path).folders if name != "obs"])
        path += "/" + _named("scenario", scenario, ["obs", *server.listing(path).folders], f" of {model}")
        for member in server.listing(path).folders:
            runs.setdefault(member, []).append(f"{path}/{member}/day")
    return runs


def _qdc_files(server: Server, path: str, prefer: Sequence[str]) -> list[Remote]:
    grids = server.listing(path).folders
    path += "/" + next(iter(_preferred(grids, prefer) or sorted(grids, key=lambda grid: "-05" not in grid)), "")
    periods = server.listing(path).folders if grids else []
    is_future = "/obs/" not in path
    # Warming levels lie beside the periods of years, and overlap them.
    level = next((word for word in prefer if word.lower().startswith("gwl") and is_future), None)
    chosen = [_named("warming level", level, periods)] if level else [name for name in periods if name[0].isdigit()]
    return [
        remote
        for period in chosen
        for version in server.listing(f"{path}/{period}").folders
        for remote in _yearly(server, f"{path}/{period}/{version}", version, period if is_future else "")
    ]


COLLECTIONS = {
    "nex-gddp": Collection(
        "NEX-GDDP-CMIP6",
        "https://ds.nccs.nasa.gov/thredds",
        Box(-60, 0, 90, 360),
        0.25,
        0.75,
        _nex_runs,
        lambda server, path, _: _yearly(server, path),
        least_west=0.13,
    ),
    "qdc": Collection(
        "QDC-CMIP6", "https://data-cbr.csiro.au/thredds", Box(-44.5, 112, -10, 156.25), 0.05, 0.5, _qdc_runs, _qdc_files
    ),
}
