"""Downloading a site's reference from SILO's Data Drill."""

import os
import re
from datetime import date
from html.entities import html5
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import site_code, site_label
from metcal_core.base.variables import MET_VARIABLES
from metcal_core.checks import quality
from metcal_core.io.disk import has_content, write_atomic
from metcal_core.io.tables.read import parse_weather
from metcal_core.io.tables.text import decode
from metcal_core.io.web import PassingFailure, fetch, gist, remedy_for

SILO_URL = "https://www.longpaddock.qld.gov.au/cgi-bin/silo/DataDrillDataset.php"
CELL_DEGREES = 0.05


def silo_email() -> str:
    return os.environ.get("SILO_EMAIL", "").strip()


def silo_path(folder: str | Path, lat: float, lon: float, first_year: int, last_year: int) -> Path:
    return Path(folder) / f"SILO_{first_year}-{last_year}_{site_code(lat, lon)}.met"


def require_in_silo(lat: float, lon: float) -> None:
    if not (-44 <= lat <= -10 and 112 <= lon <= 154):
        raise MetcalError(
            f"{site_label(lat, lon)} is outside SILO, which covers 10-44 S and 112-154 E. "
            'Check the signs, or give the site a "reference": a file, or fusion.'
        )


def _spellings(character: str) -> str:
    """A pattern for it as it is, or escaped for a URL, HTML or JSON, once or twice."""
    code = ord(character)
    in_a_url = "".join(f"%(?:25)?{byte:02x}" for byte in character.encode())
    names = [name for name, text in html5.items() if text == character and name.endswith(";")]
    in_html = f"&(?:amp;)?(?:{'|'.join([f'#0*{code};', f'#x0*{code:x};', *names])})"
    return f"(?:{in_html}|{in_a_url}|\\\\u{code:04x}|\\\\?{re.escape(character)})"


def _without_address(content: bytes, email: str) -> bytes:
    """A reply may quote the request."""
    pattern = "".join(map(_spellings, email))
    return re.sub(pattern.encode(), b"(address)", content, flags=re.IGNORECASE)


def _accept(content: bytes, lat: float, lon: float, first_year: int, last_year: int) -> str:
    if b"[weather.met.weather]" not in content[:1000].lower():
        if b"unable to supply" in content:
            raise MetcalError(f'it answered "{gist(content)}". Move the site if it is at sea')
        # "Sorry" explains a bad request; an HTML page or "Request Rejected" comes from a busy front end.
        raise (MetcalError if b"Sorry" in content else PassingFailure)(f'it answered "{gist(content)}"')
    try:
        text = decode(content, "SILO's reply")
        weather = parse_weather(text, "SILO's reply")
    except MetcalError as error:
        raise PassingFailure(str(error)) from None
    days = weather.data.index
    if days[0].date() > date(first_year, 1, 1) or (days[-1].date() < date(last_year, 12, 31) < date.today()):
        raise PassingFailure(f"its reply covers only {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}")
    if absent := [name for name in MET_VARIABLES if name not in weather.data]:
        raise MetcalError(f"its reply has no {', '.join(absent)}")
    if (place := quality.same_place((weather.latitude, weather.longitude), (lat, lon))[0]).level != "ok":
        raise MetcalError(f"its reply is not for this site. {place.message}")
    if "extracted" not in weather.constants:
        text = text.replace("\n", f"\n!Extracted from SILO on {date.today():%Y%m%d}\n", 1)
    return text


def download_silo(
    lat: float,
    lon: float,
    first_year: int,
    last_year: int,
    folder: str | Path,
    *,
    url: str | None = None,
    timeout: float = 60.0,
    pause: float = 1.0,
) -> Path:
    """Save a cell's SILO record as SILO_<years>_<site>.met in `folder`, unless it is there already.

    SILO asks for an e-mail address, which is taken from the environment variable SILO_EMAIL alone.
    """
    path, email = silo_path(folder, lat, lon, first_year, last_year), silo_email()
    if has_content(path):
        return path
    require_in_silo(lat, lon)
    if not re.fullmatch(r"[^@\s]+@[^@\s]+", email):
        raise MetcalError("SILO asks for an e-mail address. Put yours in the environment variable SILO_EMAIL.")
    query = {
        "lat": f"{round(lat / CELL_DEGREES) * CELL_DEGREES:.2f}",
        "lon": f"{round(lon / CELL_DEGREES) * CELL_DEGREES:.2f}",
        "start": f"{first_year}0101",
        "finish": f"{last_year}1231",
        "format": "apsim",
        "username": email,
        "password": "apirequest",
    }
    try:
        text = fetch(
            url or os.environ.get("METCAL_SILO_URL") or SILO_URL,
            query,
            parse=lambda content: _accept(_without_address(content, email), lat, lon, first_year, last_year),
            reason=lambda content: gist(_without_address(content, email)),
            timeout=timeout,
            pause=pause,
        )
    except MetcalError as error:
        remedy = remedy_for(error, f"put {path.name} in input_dir")
        raise type(error)(f"SILO gave no data for {site_label(lat, lon)}: {error}. {remedy}") from None
    return write_atomic(path, text)
