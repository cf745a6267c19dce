"""Downloading daily weather from NASA POWER and Open-Meteo, one request at a time and within their limits."""

import json
import os
import time
from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from pathlib import Path

import filelock

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import site_code, site_label
from metcal_core.base.places import distance_km
from metcal_core.extras.fusion.sources import FUSED
from metcal_core.io.disk import has_content, read_cache, record_text, write_atomic
from metcal_core.io.tables.providers import refusal_in
from metcal_core.io.tables.read import parse_weather
from metcal_core.io.tables.text import decode
from metcal_core.io.web import PassingFailure, fetch, gist, remedy_for
from metcal_core.provenance.workspace import PRIVATE_FOLDER

URLS = {
    "nasa_power": "https://power.larc.nasa.gov/api/temporal/daily/point",
    "open_meteo": "https://archive-api.open-meteo.com/v1/archive",
}
_URL_VARIABLES = {"nasa_power": "METCAL_POWER_URL", "open_meteo": "METCAL_OPEN_METEO_URL"}
_POWER_PARAMETERS = "T2M_MAX,T2M_MIN,T2M,RH2M,WS2M,ALLSKY_SFC_SW_DWN,PRECTOTCORR"
_OPEN_METEO_DAILY = (
    "temperature_2m_max",
    "temperature_2m_min",
    "relative_humidity_2m_mean",
    "wind_speed_10m_mean",
    "shortwave_radiation_sum",
    "precipitation_sum",
)
# Open-Meteo's free allowance of calls, by the window in seconds.
CALL_LIMITS = {60: 600, 3600: 5_000, 86_400: 10_000}
# Thirty years of six variables count as 470 calls, which fits within the minute's limit.
_YEARS_A_REQUEST = 30
FARTHEST_CELL_KM = 50.0
FORMAT_VERSION = 1


def source_paths(folder: str | Path, lat: float, lon: float, first_year: int, last_year: int) -> dict[str, Path]:
    return {name: Path(folder) / f"{name}_{first_year}-{last_year}_{site_code(lat, lon)}.json" for name in URLS}


def spend_calls(ledger: Path, cost: float) -> None:
    """Wait until Open-Meteo's limits allow a request, and note it. The ledger on disk outlasts a run."""
    spent = read_cache(ledger, FORMAT_VERSION).get("calls", [])
    for window in sorted(CALL_LIMITS, reverse=True):
        recent = [call for call in spent if call[0] > time.time() - window]
        free_at = 0.0
        while recent and cost + sum(calls for _, calls in recent) > CALL_LIMITS[window]:
            free_at = recent.pop(0)[0] + window
        wait = free_at - time.time()
        if wait > min(CALL_LIMITS):
            raise MetcalError(
                f"the free limit of {CALL_LIMITS[window]:,} calls is used up for {wait / 60:.0f} more minutes"
            )
        time.sleep(max(wait, 0))
    spent = [call for call in spent if call[0] > time.time() - max(CALL_LIMITS)]
    write_atomic(ledger, record_text({"calls": [*spent, [time.time(), cost]]}, FORMAT_VERSION))


class _Booking:
    """One request's tries in the ledger. Each is booked in full first, so that a kill or a time-out stays counted."""

    def __init__(self, ledger: Path, cost: float) -> None:
        self.ledger, self.cost, self.wait = ledger, cost, 0

    def book(self) -> None:
        time.sleep(self.wait)
        self.wait = 0
        spend_calls(self.ledger, self.cost)

    def refund(self, status: int | None, content: bytes) -> None:
        """Open-Meteo charges in full only for data that it serves, and at most one call for a refusal."""
        # The lock on downloads means that the last entry is this try's.
        calls = read_cache(self.ledger, FORMAT_VERSION).get("calls", [])[:-1]
        calls += [] if status is None else [[time.time(), 1]]
        write_atomic(self.ledger, record_text({"calls": calls}, FORMAT_VERSION))
        if status == 429 and b"Minutely" in content:
            # Others at this address have used the minute's calls, which the ledger cannot know.
            self.wait = min(CALL_LIMITS)


def _reason(content: bytes) -> str:
    try:
        return refusal_in(json.loads(content)) or gist(content)
    except ValueError:
        return gist(content)


def _accept(content: bytes, lat: float, lon: float, first: date, last: date) -> str:
    try:
        text = decode(content, "its reply")
        weather = parse_weather(text, "its reply")
    except MetcalError as error:
        raise PassingFailure(str(error).rstrip(".")) from None
    data = weather.data
    if absent := [name for name in FUSED if name not in data or data[name].isna().all()]:
        raise MetcalError(f"its reply has no {', '.join(absent)}")
    if data.index[0].date() > first or data.index[-1].date() < last:
        raise MetcalError(f"its reply covers only {data.index[0]:%Y-%m-%d} to {data.index[-1]:%Y-%m-%d}")
    if weather.latitude is None or distance_km(weather.latitude, weather.longitude or 0, lat, lon) > FARTHEST_CELL_KM:
        raise MetcalError("its reply is not for this site")
    return text


def _power(get: Callable[..., str], lat: float, lon: float, first_year: int, last_year: int) -> str:
    first, last = date(first_year, 1, 1), date(last_year, 12, 31)
    query = {"parameters": _POWER_PARAMETERS, "community": "AG", "latitude": str(lat), "longitude": str(lon)}
    query |= {"start": f"{first:%Y%m%d}", "end": f"{last:%Y%m%d}", "format": "JSON"}
    return get(query, parse=lambda content: _accept(content, lat, lon, first, last))


def _open_meteo(get: Callable[..., str], lat: float, lon: float, first_year: int, last_year: int, ledger: Path) -> str:
    texts = []
    for year in range(first_year, last_year + 1, _YEARS_A_REQUEST):
        first, last = date(year, 1, 1), date(min(year + _YEARS_A_REQUEST - 1, last_year), 12, 31)
        query = {"latitude": str(lat), "longitude": str(lon), "start_date": str(first), "end_date": str(last)}
        # One reanalysis throughout: the default changes model in 2017, which would leave a step.
        query |= {"daily": ",".join(_OPEN_METEO_DAILY), "timezone": "auto", "models": "era5", "wind_speed_unit": "ms"}
        cost = max(((last - first).days + 1) / 14 * len(_OPEN_METEO_DAILY) / 10, 1)
        accept = partial(_accept, lat=lat, lon=lon, first=first, last=last)
        booking = _Booking(ledger, cost)
        texts.append(get(query, parse=accept, before_each=booking.book, unserved=booking.refund))
    if len(texts) == 1:
        return texts[0]
    replies = list(map(json.loads, texts))
    daily = {name: [value for reply in replies for value in reply["daily"][name]] for name in replies[0]["daily"]}
    return json.dumps(replies[0] | {"daily": daily})


def download_sources(
    lat: float,
    lon: float,
    first_year: int,
    last_year: int,
    folder: str | Path,
    *,
    urls: Mapping[str, str] | None = None,
    timeout: float = 120.0,
    pause: float = 2.0,
) -> dict[str, Path]:
    """Download a site's daily weather from NASA POWER and Open-Meteo.

    Parameters
    ----------
    lat, lon : float
        The site, in degrees north and east.
    first_year, last_year : int
        The years wanted, both included.
    folder : str or Path
        Where the files are kept. A file that is there already is not asked for again.
    urls : mapping of str to str, optional
        Other addresses, by source. They override the environment's METCAL_POWER_URL and METCAL_OPEN_METEO_URL,
        which override the services' own.
    timeout : float, default 120
        How long to wait for an answer, in seconds.
    pause : float, default 2
        The wait before a second try, in seconds. It doubles each time, and there are four tries at most.

    Returns
    -------
    dict of str to Path
        The JSON files of "nasa_power" and "open_meteo", for `load_sources`.

    Raises
    ------
    MetcalError
        If a service gives no usable data, or Open-Meteo's free limit is used up for more than a minute.
    """
    paths, private = source_paths(folder, lat, lon, first_year, last_year), Path(folder, PRIVATE_FOLDER)
    private.mkdir(parents=True, exist_ok=True)
    requests = {"nasa_power": _power, "open_meteo": partial(_open_meteo, ledger=private / "open_meteo_calls.json")}
    with filelock.FileLock(private / "downloads.lock"):
        for name, request in requests.items():
            if not has_content(paths[name]):
                url = (urls or {}).get(name) or os.environ.get(_URL_VARIABLES[name]) or URLS[name]
                get = partial(fetch, url, reason=_reason, timeout=timeout, pause=pause)
                try:
                    write_atomic(paths[name], request(get, lat, lon, first_year, last_year))  # type: ignore[operator]
                except MetcalError as error:
                    raise MetcalError(
                        f"{name} gave no data for {site_label(lat, lon)}: {str(error).rstrip('.')}. "
                        + remedy_for(error, f'name a file of your own with "{name}" on the site')
                    ) from None
    return paths
