"""One run at a time in an output folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from metcal_core.batch.terminal import say
from metcal_core.provenance.workspace import PRIVATE_FOLDER


@contextmanager
def sole_use_of(output_dir: Path) -> Iterator[None]:
    """The system frees the lock when its holder ends, however that happens."""
    (output_dir / PRIVATE_FOLDER).mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(output_dir / PRIVATE_FOLDER / "lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        say(f'Another run is using "{output_dir}". Waiting for it to finish; Ctrl-C gives up.')
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
