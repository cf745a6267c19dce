"""Worker processes that behave alike on every system and never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

# What a worker must do even when it is cut short, such as stopping its kernel.
LAST_RITES: list[Callable[[], None]] = []


def usable_cores() -> int:
    """The cores that this process may use, which on a cluster is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _leave(*_: object) -> None:
    try:
        for rite in LAST_RITES:
            rite()
    finally:
        os._exit(1)


def _follow_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            _leave()

    # Ctrl-C reaches the whole process group, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _leave)
    threading.Thread(target=wait, daemon=True).start()


def one_worker() -> ProcessPoolExecutor:
    # Windows has only "spawn".
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
