"""Many requests, a few at a time, to a server that may fail now and then or be down altogether."""

import threading
from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import TypeVar

from metcal_core.errors import MetcalError
from metcal_core.io.web import PassingFailure

Item = TypeVar("Item")
AT_ONCE = 4


def get_all(
    items: Sequence[Item], get: Callable[[Item], None], advance: Callable[[], None]
) -> tuple[Item, MetcalError] | None:
    """One that fails while others come is asked for again after them. Any other failure ends it, and is returned."""
    stopping, came = threading.Event(), list[bool]()
    put_off: list[Item] = []
    fatal: list[tuple[Item, MetcalError]] = []

    def attempt(item: Item) -> bool:
        if stopping.is_set():
            return False
        try:
            get(item)
        except MetcalError as error:
            if isinstance(error, PassingFailure) and any(came[-AT_ONCE:]):
                put_off.append(item)
            else:
                fatal.append((item, error))
                stopping.set()
            came.append(False)
            return False
        came.append(True)
        return True

    # These threads do not hold up Ctrl-C, as an executor's would.
    with ThreadPool(AT_ONCE) as pool:
        try:
            for _ in filter(None, pool.imap_unordered(attempt, items)):
                advance()
        finally:
            stopping.set()
    if fatal:
        return fatal[0]
    return get_all(put_off, get, advance) if put_off else None
