"""Telling a map from a table, and opening it within limits."""

import re
import zipfile
import zlib
from collections.abc import Collection
from itertools import chain, islice
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.io.maps.drawing import EXPORT, Drawing
from metcal_core.io.maps.geojson import add_geojson
from metcal_core.io.maps.kml import add_kml
from metcal_core.io.tables.text import LARGEST_TABLE_BYTES, decode, is_guesswork, read_bytes

MOST_VALUES = 2_000_000
_OTHER_FORMATS = dict.fromkeys((".shp", ".shx", ".dbf", ".prj"), "a shapefile") | {
    ".gpkg": "a GeoPackage",
    ".gpx": "a GPX file",
}
_SIGNATURES = {".shp": rb"\A'\n", ".gpkg": rb"\ASQLite format", ".gpx": rb"<gpx\b"}
# After any byte-order mark.
_START_OF_A_MAP = re.compile(rb'[\s\x80-\xff]*+(\{\s*"|<\?xml|<(\w+:)?kml\b)')


def _refuse_other_format(path: Path, suffix: str, verb: str) -> None:
    if kind := _OTHER_FORMATS.get(suffix.lower()):
        raise MetcalError(f'"{path}" {verb} {kind}, which metcal does not read. Save it as KML or GeoJSON. {EXPORT}')


def _unzip(path: Path) -> dict[str, bytes]:
    """Each KML file in a zip."""
    try:
        with zipfile.ZipFile(path) as archive:
            # macOS adds a hidden twin of each file.
            members = [entry for entry in archive.infolist() if not Path(entry.filename).name.startswith("._")]
            kml = [entry for entry in members if entry.filename.lower().endswith(".kml")]
            for entry in () if kml else members:
                _refuse_other_format(path, Path(entry.filename).suffix, "holds")
            if sum(entry.file_size for entry in kml) > LARGEST_TABLE_BYTES:
                raise MetcalError(
                    f'"{path}" unpacks to over the limit of {LARGEST_TABLE_BYTES // 2**20} MB. Export only your sites.'
                )
            # Other methods are unpacked whole, whatever size the zip declares.
            if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in kml):
                raise zipfile.BadZipFile
            return {entry.filename: archive.open(entry).read(entry.file_size + 1) for entry in kml}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError, OSError):
        raise MetcalError(
            f'"{path}" is a zip or KMZ file that is damaged, locked or unusually packed. Save it again, as KML or CSV.'
        ) from None


def _has_too_many_values(texts: Collection[str]) -> bool:
    """Either signs or spaces may part them. The words are counted only as far as the limit."""
    signs = sum(text.count(sign) for text in texts for sign in ",[{<")
    words = chain.from_iterable(re.finditer(r"\S+", text) for text in texts)
    return signs > MOST_VALUES or any(islice(words, MOST_VALUES, None))


def read_map(path: Path) -> Drawing | None:
    """The points and polygons of a KML, KMZ or GeoJSON file, or None if it may be a table."""
    try:
        with path.open("rb") as file:
            start = file.read(4000).replace(b"\0", b"")
    except OSError:
        return None  # reading it as a table says why
    suffix, drawing = path.suffix.lower(), Drawing(str(path))
    if start.startswith(b"PK\x03\x04"):
        if not (contents := _unzip(path)) and suffix == ".kmz":
            raise MetcalError(f'"{path}" holds no KML file. Save it again from Google Earth.')
    else:
        shown = next((kind for kind, pattern in _SIGNATURES.items() if re.search(pattern, start)), suffix)
        _refuse_other_format(path, shown, "is")
        is_map = suffix in (".kml", ".kmz", ".geojson") or (suffix == ".json" and b"{" in start)
        contents = {path.name: read_bytes(path)} if is_map or _START_OF_A_MAP.match(start) else {}
    texts = {name: decode(content, str(path), xml=True) for name, content in contents.items()}
    if _has_too_many_values(texts.values()):
        raise MetcalError(
            f'"{path}" is over the limit of {MOST_VALUES:,} values. Simplify it, or export only your sites.'
        )
    for name, text in texts.items():
        if text.lstrip().startswith("<"):
            add_kml(text, drawing, frozenset(texts))
        elif text.lstrip().startswith(("{", "[")):
            add_geojson(text, drawing)
        else:
            raise MetcalError(f'"{path}" is neither KML nor GeoJSON. If it is a table, give it the ending .csv.')
        if is_guesswork(contents[name]):
            drawing.remark("It is not in UTF-8, so check the letters in the sites' names", name)
        if len(texts) > 1:
            drawing.remark("It holds several KML files, and all were read", name)
    return drawing if texts else None
