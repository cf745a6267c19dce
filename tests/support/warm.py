"""Worker processes that serve one batch after another, as Dask's do.

Starting a worker and its kernel takes longer than most of the tests' batches. A test of how processes start and end
runs its batch in a process of its own, which has none of this.
"""

import os
import sys
import tempfile
from pathlib import Path

from metcal_core.base.processes import one_worker

_idle = []


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


def _let_go_of_the_study():
    """In the worker. Windows cannot move a folder in which a process is working."""
    os.chdir(tempfile.gettempdir())
    kernel = sys.modules.get("metcal_core.batch.run.kernel")
    if kernel:
        kernel._clean_kernel(Path.cwd(), None)


class WarmWorker:
    """It stands in for `one_worker`. An idle process is used again only if a new one would have its environment."""

    def __init__(self):
        self.environment, self.last_call = _environment(), None
        if any(worker.environment != self.environment for worker in _idle):
            stop_idle_workers()
        self.pool = _idle.pop().pool if _idle else one_worker()
        self.pool.submit(os.chdir, Path.cwd())

    @property
    def _processes(self):
        return self.pool._processes

    def submit(self, function, *arguments):
        self.last_call = self.pool.submit(function, *arguments)
        return self.last_call

    def shutdown(self, cancel_futures):
        """One whose last call was cut short is not used again."""
        if self.last_call.done() and not self.last_call.exception():
            self.pool.submit(_let_go_of_the_study).result()
            _idle.append(self)
        else:
            self.pool.shutdown(cancel_futures=cancel_futures)


def stop_idle_workers():
    while _idle:
        _idle.pop().pool.shutdown()
