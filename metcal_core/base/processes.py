"""Worker processes that behave alike on every system and never outlive their parent."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from importlib import import_module

# What a worker must do even when it is cut short, such as stopping its kernel.
CLEAN_UPS: list[Callable[[], None]] = []


def usable_cores() -> int:
    """The cores that this process may use, which on a cluster is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def import_jsonschema_quickly() -> None:
    """Call this before nbformat is imported.

    jsonschema, which nbformat uses, loads rfc3987_syntax if JupyterLab has brought it. That takes seconds, and only
    serves to check addresses that no notebook holds.
    """
    unused = "rfc3987_syntax"
    if unused in sys.modules:
        return
    sys.modules[unused] = None  # type: ignore[assignment]
    try:
        import_module("jsonschema")
    finally:
        del sys.modules[unused]


@contextmanager
def one_ctrl_c() -> Iterator[Callable[[], None]]:
    """Ignore Ctrl-C once it has interrupted, or the yielded function is called, so that a record can be left."""
    is_allowed = True

    def allow_no_more() -> None:
        nonlocal is_allowed
        is_allowed = False

    def interrupt(*_: object) -> None:
        if is_allowed:
            allow_no_more()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    is_ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield allow_no_more
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _clean_up_and_exit(*_: object) -> None:
    try:
        for clean_up in CLEAN_UPS:
            clean_up()
    finally:
        os._exit(1)


def _exit_with_parent() -> None:
    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            _clean_up_and_exit()

    # Ctrl-C reaches the whole process group, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, _clean_up_and_exit)
    threading.Thread(target=wait, daemon=True).start()


def one_worker() -> ProcessPoolExecutor:
    # Windows has only "spawn".
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _exit_with_parent)
