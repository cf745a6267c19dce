"""Writing a file whole or not at all, and small JSON records."""

import hashlib
import json
import os
import platform
import re
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from metcal_core.base.errors import MetcalError

PARTIAL_PATTERN = ".metcal-*.partial"
# On Windows a virus scanner or indexer may hold a file for a moment.
_PAUSES_WHILE_HELD = (0.05, 0.2, 0.5, 1.0, 2.0)
_HOST = hashlib.sha256(platform.node().encode()).hexdigest()[:4]
_LONGEST_WRITE_SECONDS = 3600


def when_released(move: Callable[[], object]) -> None:
    """Move a file, and wait a few seconds if another program holds it."""
    for pause in _PAUSES_WHILE_HELD:
        try:
            move()
            return
        except PermissionError:
            time.sleep(pause)
    move()


def _partial_name() -> str:
    """It says whose it is, so that another process can tell when it has been abandoned."""
    return PARTIAL_PATTERN.replace("*", f"{_HOST}-{os.getpid()}-{uuid.uuid4().hex[:6]}")


def _is_abandoned(partial: Path) -> bool:
    import psutil  # only a kill makes it needed

    owner = re.fullmatch(r"\.metcal-(\w+)-(\d+)-\w+", partial.stem)
    if not owner:
        return True
    if owner[1] != _HOST:
        return time.time() - partial.stat().st_mtime > _LONGEST_WRITE_SECONDS
    try:
        return bool(psutil.Process(int(owner[2])).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def remove_abandoned(partials: Iterable[Path]) -> None:
    """Delete those that a process was killed while writing."""
    for partial in partials:
        with suppress(OSError):
            if _is_abandoned(partial):
                partial.unlink()


@cache
def _sweep_once(folder: Path) -> None:
    remove_abandoned(folder.glob(PARTIAL_PATTERN))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write, which takes the place of `path` only if all goes well."""
    partial = path.with_name(_partial_name())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _sweep_once(path.parent)
        try:
            yield partial
            when_released(lambda: partial.replace(path))
        finally:
            # A library that failed may still hold it, and that failure is the one to report.
            with suppress(OSError):
                partial.unlink()
    except PermissionError as error:
        raise MetcalError(
            f'Cannot write "{path}". Close it if it is open in Excel, and check that its folder is writable.'
        ) from error
    except OSError as error:
        raise MetcalError(f'Cannot write "{path}": {error.strerror or error}. Mend that and run again.') from error


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def write_atomic(path: Path, content: bytes | str) -> Path:
    """A file that is right already is left alone, since it may be open in Excel."""
    encoded = content.encode() if isinstance(content, str) else content
    if not _holds(path, encoded):
        with replacing(path) as partial:
            partial.write_bytes(encoded)
    return path


def has_content(path: Path) -> bool:
    """A crash or a full disk can leave an empty file, which is no download."""
    return path.is_file() and path.stat().st_size > 0


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest(value: object) -> str:
    """A fingerprint of anything that JSON can hold."""
    return sha256_of(json.dumps(value, sort_keys=True, default=str).encode())


def record_text(content: dict[str, Any], version: int) -> str:
    return json.dumps({"format_version": version, **content}, indent=1, default=str) + "\n"


def read_record(path: Path, version: int) -> dict[str, Any]:
    """Read a JSON record of this format version or an earlier one."""
    try:
        record = json.loads(path.read_bytes())
        found = record["format_version"]
        newer = found > version
    except OSError as error:
        raise MetcalError(f'Cannot read "{path}": {error.strerror}.') from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise MetcalError(f'"{path}" is damaged, or is not a metcal record.') from error
    if newer:
        raise MetcalError(f'"{path}" has format version {found}, and this metcal reads {version}. Upgrade metcal.')
    return record


def read_cache(path: Path, version: int) -> dict[str, Any]:
    """Like `read_record`, but empty if it cannot be read: a cache is simply made again."""
    try:
        return read_record(path, version)
    except MetcalError:
        return {}
