"""The one place where users' text files are decoded."""

import codecs
import re
from pathlib import Path

from metcal_core.base.errors import MetcalError

LARGEST_TABLE_BYTES = 64 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip file. Save it as CSV, or unzip it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it",
    b"\x89HDF": "a NetCDF file, not a text table",
    b"CDF\x01": "a NetCDF file, not a text table",
    b"CDF\x02": "a NetCDF file, not a text table",
}


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page(content: bytes) -> str:
    """The one that an XML file declares, or else Windows' Western one."""
    declared = re.match(
        rb"""\s*<\?xml[^>]*encoding=["']((?:windows|iso-8859)-\d+|gbk|gb2312|shift_jis)""", content[:200].lower()
    )
    try:
        return codecs.lookup(declared[1].decode()).name if declared else "cp1252"
    except LookupError:
        return "cp1252"


def is_guesswork(content: bytes) -> bool:
    """Would `decode` assume a code page? That can spoil names, though never numbers."""
    is_broken = _encoding(content) == "utf-8" and content.decode(errors="ignore").encode() != content
    return is_broken and _code_page(content) == "cp1252"


def decode(content: bytes, source: str, *, xml: bool = False) -> str:
    """Text with plain newlines and spaces. XML is taken for a server's error page unless it is expected."""
    for start, kind in _NOT_TEXT.items():
        if content.startswith(start):
            raise MetcalError(f'"{source}" is {kind}.')
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise MetcalError(f'"{source}" is damaged: it is not valid {encoding} text. Get a new copy.') from None
        text = content.decode(_code_page(content), "replace")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise MetcalError(f'"{source}", line {line}: the file is damaged, or is not text. Get a new copy.')
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = text.replace("\u00a0", " ").replace("\u202f", " ").replace("\u200b", "").replace("\u2212", "-")
    page = r"\s*<(!doctype html|html|head|body)" if xml else r"\s*<(!doctype|html|head|body|\?xml)"
    if re.match(page, text[:500], re.IGNORECASE):
        raise MetcalError(f'"{source}" is an HTML web page, not data. The download failed: get it again.')
    if not text.strip():
        raise MetcalError(f'"{source}" is empty.')
    return text.rstrip("\x1a")


def read_bytes(path: str | Path, limit: int = LARGEST_TABLE_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = Path(path).stat().st_size > limit
            content = b"" if too_large else file.read()
    except FileNotFoundError:
        raise MetcalError(f'There is no file "{path}".') from None
    except OSError as error:
        if Path(path).is_dir():  # Windows says "Permission denied"
            raise MetcalError(f'"{path}" is a folder. Name a file in it.') from None
        raise MetcalError(f'Cannot read "{path}": {error.strerror}. Close it if it is open elsewhere.') from None
    if too_large:
        raise MetcalError(f'"{path}" is over the limit of {limit // 2**20} MB. Check that it is the right file.')
    return content


def read_text(path: str | Path, limit: int = LARGEST_TABLE_BYTES) -> str:
    return decode(read_bytes(path, limit), str(path))
