"""Many requests, a few at a time, to a server that may fail half the time or be down altogether."""

import threading
from collections.abc import Callable, Sequence
from multiprocessing.pool import ThreadPool
from typing import TypeVar

from metcal_core.base.errors import MetcalError
from metcal_core.io.web import PassingFailure

Item = TypeVar("Item")
AT_ONCE = 4
# So many failures in a row mean that the server is down. Each has had four tries, so if half of all tries fail, the
# first three fail by chance once in 4,000 runs, and any five once in a million requests.
_DOWN_AT_THE_START, _DOWN_LATER = 3, 5


class ServerDown(PassingFailure):
    """Requests for several different things have failed, and none has come in between."""


def get_all(
    items: Sequence[Item],
    get: Callable[[Item], object],
    advance: Callable[[], None] = lambda: None,
    is_up: bool = False,
) -> tuple[Item, MetcalError] | None:
    """One whose failure may pass is asked for again after the others. Return the failure that ended it, if any.

    `is_up` says that the server has just answered something else.
    """
    stopping = threading.Event()
    put_off: list[Item] = []
    since_one_came: list[Item] = []
    has_answered = threading.Event()
    fatal: list[tuple[Item, MetcalError]] = []

    def attempt(item: Item) -> bool:
        if stopping.is_set():
            return False
        try:
            get(item)
        except MetcalError as error:
            since_one_came.append(item)
            is_down = len(since_one_came) >= (_DOWN_LATER if is_up or has_answered.is_set() else _DOWN_AT_THE_START)
            if isinstance(error, PassingFailure) and not is_down:
                put_off.append(item)
            else:
                are_several = len(set(map(id, since_one_came))) >= _DOWN_AT_THE_START
                is_the_servers = are_several and isinstance(error, PassingFailure)
                fatal.append((item, ServerDown(str(error)) if is_the_servers else error))
                stopping.set()
            return False
        since_one_came.clear()
        has_answered.set()
        return True

    # These threads do not hold up Ctrl-C, as an executor's would.
    with ThreadPool(min(AT_ONCE, len(items)) or 1) as pool:
        try:
            while items and not fatal:
                for _ in filter(None, pool.imap_unordered(attempt, items)):
                    advance()
                items, put_off = put_off, []
        finally:
            stopping.set()
    return fatal[0] if fatal else None
