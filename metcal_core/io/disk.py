"""Writing a file whole or not at all, and small JSON records."""

import hashlib
import json
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError

PARTIAL_PATTERN = ".metcal-*.partial"
# On Windows a virus scanner or indexer may hold a file for a moment.
_REPLACE_PAUSES = (0.05, 0.2, 0.5)


def _replace(partial: Path, path: Path) -> None:
    for pause in _REPLACE_PAUSES:
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    partial.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write, which takes the place of `path` only if all goes well."""
    partial = path.with_name(PARTIAL_PATTERN.replace("*", uuid.uuid4().hex[:12]))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            _replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
    except PermissionError as error:
        raise MetcalError(
            f'Cannot write "{path}". Close it if it is open in Excel, and check that its folder is writable.'
        ) from error
    except OSError as error:
        raise MetcalError(f'Cannot write "{path}": {error.strerror or error}. Mend that and run again.') from error


def write_atomic(path: Path, content: bytes | str) -> Path:
    with replacing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(value: object) -> str:
    """A fingerprint of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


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
