"""Showing how far a run has come."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from metcal_core.batch.terminal import say


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """Yield a function that counts one more as done. A log file gets a line for each tenth, and no bar."""
    if not total:
        yield lambda: None
    elif sys.stderr.isatty():
        from rich import console
        from rich import progress as bars

        columns = ("{task.description:22}", bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
        with bars.Progress(*columns, console=console.Console(stderr=True)) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
    else:
        counts = iter(range(1, total + 1))

        def advance() -> None:
            done = next(counts)
            if 10 * done // total > 10 * (done - 1) // total and (total >= 40 or done == total):
                say(f"{title}: {done}/{total}")

        say(f"{title}: 0/{total}")
        yield advance
