"""A THREDDS server on loopback, with synthetic weather filed as NEX-GDDP-CMIP6 and QDC-CMIP6 are. It is SILO too."""

import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

import netCDF4
import numpy as np
import pandas as pd

from metcal_core import demo
from metcal_core.sources.thredds import server as client

SIX = ("tasmax", "tasmin", "pr", "rsds", "hurs", "sfcWind")
NEX, QDC = "AMES/NEX/GDDP-CMIP6", "catch_all/qdc-cmip6"
ADDED, METHODS = (
    "additive-monthly-q100-linear",
    {"pr": "multiplicative-monthly-q100-linear-maxaf5-annual-change-matched"},
)
FORMATS = {"netcdf": "NETCDF3_CLASSIC", "netcdf4": "NETCDF4", "netcdf4-classic": "NETCDF4_CLASSIC"}
# The subset services and the formats of each version of THREDDS.
VERSIONS = {"5": (["ncss/point", "ncss/grid"], list(FORMATS)), "4.6": (["ncss"], ["netcdf", "netcdf4"])}
IN_SI = {"tasmax": ("K", 1, 273.15), "tasmin": ("K", 1, 273.15), "pr": ("kg m-2 s-1", 1 / 86400, 0)}


class File(NamedTuple):
    """`shift` is added to its temperatures, so that a test can tell which file was used.

    `days` cuts its year short, and `is_blank` says where it has no values.
    """

    variable: str
    year: int
    cell: float
    attributes: dict
    shift: float = 0
    calendar: str = "standard"
    days: int | None = None
    is_blank: Callable = lambda day, lon: False


@cache
def _weather(scenario):
    return demo.synthetic_points(scenario, years=40)


def served(variable, year, lat, lon, shift=0):
    """A year at a cell's centre, in metcal's units. Each cell has its own values."""
    scenario, first = ("obs", 1985) if year < 2025 else ("ssp585", 2035)
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    if variable == "huss":
        return served("hurs", year, lat, lon) / 10_000
    values = np.resize(_weather(scenario).loc[str(first + (year - first) % 40), variable].to_numpy(), len(days))
    slope = (lat - demo.LAT) + 0.3 * ((lon - demo.LON + 180) % 360 - 180) / 10
    return pd.Series(values + slope + shift if variable.startswith("tas") else values, days)


def nex_files(model, years, variables=SIX, suffixes=("",), member="r1i1p1f1", **details):
    """`years` are by scenario. Each later suffix is a degree warmer."""
    files = {}
    for scenario, span in years.items():
        attributes = {"activity": "NEX-GDDP-CMIP6", "cmip6_source_id": model, "scenario": scenario}
        for variable, year, (shift, suffix) in (
            (v, y, s) for v in variables for y in span for s in enumerate(suffixes)
        ):
            name = f"{variable}_day_{model}_{scenario}_{member}_gn_{year}{suffix}.nc"
            files[f"{NEX}/{model}/{scenario}/{member}/{variable}/{name}"] = File(
                variable, year, 0.25, attributes | {"cmip6_license": "CC-BY-SA 4.0"}, shift, **details
            )
    return files


def qdc_files(periods, model=None, scenario="ssp585", basis="BARRA-R2", top="QDC-CMIP6", version="v20241104", shift=0):
    """With no model, the observations. `periods` gives the years in each folder."""
    files, grid, variables = {}, *(("AUS-05", SIX[:3]) if basis == "AGCD" else ("AUS-05i", SIX))
    for variable, (period, year) in ((v, (p, y)) for v in variables for p, span in periods.items() for y in span):
        run = "v-csiro" if basis == "AGCD" else "v1"
        folder, name, attributes = f"obs/historical/{run}", f"{basis}_historical_{run}_{grid}_{year}", {}
        if model:
            folder, level = f"{model}/{scenario}/r4i1p1f1", f"{period}-" * period.startswith("gwl")
            name = f"{model}_{scenario}_r4i1p1f1_{grid}_{level}{year}_qdc-{METHODS.get(variable, ADDED)}_{basis}"
            name += "-baseline-1985-2014_model-baseline-1985-2014"
            attributes = {"cmip6_source_id": model, "observation_id": basis}
        path = f"{QDC}/{top}/{basis}/{folder}/day/{variable}/{grid}/{period}/{version}/{variable}_day_{name}.nc"
        files[path] = File(variable, year, 0.05, attributes, shift)
    return files


def subset(file, query):
    """The cells whose centres are in the box. NEX-GDDP's centres are at x.125, and QDC's at x.05."""

    def centres(low, high):
        offset = 0.5 * (file.cell == 0.25)
        first = 0 if low == "0.13" else np.ceil(float(low) / file.cell - offset)  # as netCDF-Java does at the edge
        steps = np.arange(first, np.floor(float(high) / file.cell - offset) + 1)
        return (steps + offset) * file.cell

    lats, lons = centres(query["south"], query["north"]), centres(query["west"], query["east"])
    unit, factor, offset = IN_SI.get(file.variable, (demo.UNITS.get(file.variable, "1"), 1, 0))
    field = np.array([[served(file.variable, file.year, lat, lon, file.shift) for lon in lons] for lat in lats])
    field = field.transpose(2, 0, 1)[: 360 if file.calendar == "360_day" else file.days] * factor + offset
    field[np.broadcast_to(file.is_blank(np.arange(len(field))[:, None, None], lons), field.shape)] = np.nan
    axes = {"time": (np.arange(len(field)) + 0.5, f"days since {file.year}-01-01")}
    axes |= {"lat": (lats, "degrees_north"), "lon": (lons, "degrees_east")}
    # The client may be using the library in another thread of this process.
    with client._NETCDF, tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(Path(folder, "reply.nc"), "w", format=FORMATS[query["accept"]]) as dataset:
            dataset.setncatts(file.attributes)
            for name, (steps, units) in axes.items():
                dataset.createDimension(name, len(steps))
                dataset.createVariable(name, "f8", (name,))[:] = steps
                dataset[name].units = units
            dataset["time"].calendar = file.calendar
            stored = dataset.createVariable(file.variable, "f4", tuple(axes), zlib=True, fill_value=1e20)
            stored.units, stored[:] = unit, np.ma.masked_invalid(field)
        return Path(folder, "reply.nc").read_bytes()


def catalogue(files, folder, services):
    below = {path.removeprefix(f"{folder}/") for path in files if path.startswith(f"{folder}/")}
    folders = sorted({path.partition("/")[0] for path in below if "/" in path})
    entries = [f'<catalogRef xlink:href="{name}/catalog.xml" xlink:title="{name}" name=""/>' for name in folders]
    entries += [f'<dataset name="{name}" urlPath="{folder}/{name}"/>' for name in sorted(below) if "/" not in name]
    bases = "".join(f'<service name="s" serviceType="NetcdfSubset" base="/thredds/{base}/"/>' for base in services)
    return below and (
        '<?xml version="1.0" encoding="UTF-8"?><catalog xmlns:xlink="http://www.w3.org/1999/xlink" '
        'xmlns="http://www.unidata.ucar.edu/namespaces/thredds/InvCatalog/v1.0">'
        f'<service name="all" serviceType="Compound" base="">{bases}</service>'
        f'<dataset name="{folder}">{"".join(entries)}</dataset></catalog>'
    )


def silo_reply(query):
    lat, lon, years = float(query["lat"]), float(query["lon"]), slice(query["start"][:4], query["finish"][:4])
    with tempfile.TemporaryDirectory() as folder:
        return demo.write_reference(Path(folder, "silo.met"), _weather("obs").loc[years], lat, lon).read_bytes()


class Thredds(ThreadingHTTPServer):
    """`spoil` may turn a request's path and good reply into a bad (status, body). `asked` notes each request."""

    daemon_threads = True

    def __init__(self, files, listener=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if listener:
            self.socket.close()
            self.socket, self.server_port = listener.dup(), listener.getsockname()[1]
        self.services, self.formats = VERSIONS["5"]
        self.files, self.asked, self.spoil = files, [], lambda path, body: None
        self.busy, self.most_at_once = [], 0
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def subsets(self):
        return [(path.rpartition("/")[2], query) for path, query in self.asked if "/ncss/" in path]

    def handle_error(self, *_):
        pass  # a client that was killed


class Handler(BaseHTTPRequestHandler):
    def body(self, path, query):
        if path == "/silo":
            return silo_reply(query)
        if path.startswith("/thredds/catalog/"):
            folder = path.removeprefix("/thredds/catalog/").removesuffix("/catalog.xml")
            return catalogue(self.server.files, folder, self.server.services)
        file = self.server.files.get(path.removeprefix(f"/thredds/{self.server.services[-1]}/"))
        return file and (query["var"], query["temporal"]) == (file.variable, "all") and subset(file, query)

    def refusal(self, path, query):
        is_bad = "/ncss/" in path and (query["accept"] not in self.server.formats or float(query["west"]) < 0.125)
        return (400, "Bad Request") if is_bad else None

    def do_GET(self):
        server, path, query = self.server, unquote(urlsplit(self.path).path), dict(parse_qsl(urlsplit(self.path).query))
        server.asked.append((path, query))
        server.busy.append(self)
        server.most_at_once = max(server.most_at_once, len(server.busy))
        time.sleep(0.002)
        refusal = self.refusal(path, query)
        body = refusal or self.body(path, query)
        status, body = refusal or server.spoil(path, body) or ((200, body) if body else (404, "Not Found"))
        body = body.encode() if isinstance(body, str) else body
        server.busy.remove(self)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
