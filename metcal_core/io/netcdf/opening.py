"""Opening a file with the netCDF library, which on Windows misreads a path that is not ASCII.

Python hands it the path in UTF-8, and it decodes that in the system's code page. Naming that code page as the encoding
is no cure: it cannot spell every path, and the HDF5 library, which gets the same bytes, expects UTF-8.
"""

import ctypes
import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import netCDF4

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import replacing

_WINDOWS = sys.platform == "win32"
_LONGEST_PATH = 32_768
# How a misspelt path fails. Damage has the library's own codes, which are negative.
_NOT_REACHED = (errno.ENOENT, errno.EACCES, errno.EINVAL, errno.EILSEQ)


class UnreachablePath(MetcalError):
    """The file is not at fault, so getting it again would not help."""


def _short_form(path: Path) -> Path:
    """Windows's second name for an existing path, such as C:/Users/JOS~1. A drive may keep no such names."""
    buffer = ctypes.create_unicode_buffer(_LONGEST_PATH)
    length = vars(ctypes)["windll"].kernel32.GetShortPathNameW(str(path), buffer, _LONGEST_PATH)
    return Path(buffer.value) if 0 < length < _LONGEST_PATH else path


def library_path(path: Path, mode: str = "r") -> Path:
    """The spelling of a path to give to the netCDF and HDF5 libraries."""
    if not _WINDOWS or str(path).isascii():
        return path
    whole = path.absolute()
    short = _short_form(whole) if mode == "r" else _short_form(whole.parent) / whole.name
    return short if str(short).isascii() else path


@contextmanager
def writing_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    """Write a file whole or not at all. The library reports a full disk as an error of its own."""
    with replacing(path) as partial:
        try:
            with netcdf_dataset(partial, "w") as dataset:
                yield dataset
        except RuntimeError as error:
            raise OSError(f"the disk may be full ({error})") from error


def netcdf_dataset(path: Path, mode: Literal["r", "w"] = "r") -> netCDF4.Dataset:
    """Open a file to read, or with "w" to write. One to write needs an ASCII name, as `replacing` gives."""
    spelt = library_path(path, mode)
    try:
        return netCDF4.Dataset(spelt, mode)
    except OSError as error:
        if not _WINDOWS or str(spelt).isascii() or error.errno not in _NOT_REACHED:
            raise
    # Python reads the path rightly, so this raises the true cause if the file is absent or protected.
    path.open("rb" if mode == "r" else "ab").close()
    part = next(part for part in path.parts if not part.isascii())
    in_temp = mode != "r" and path.is_relative_to(tempfile.gettempdir())
    remedy = "Set the environment variables TEMP and TMP to a folder" if in_temp else "Rename it, or use a folder"
    raise UnreachablePath(
        f'The NetCDF library cannot {"read" if mode == "r" else "write"} "{path}", because on Windows it fails on '
        f'accents and other non-ASCII characters, as in "{part}". {remedy} whose path has none, such as C:\\metcal.'
    )
