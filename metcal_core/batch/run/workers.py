"""Where the work runs: in local processes, or on a Dask cluster. Both give each call's result or exception."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

from metcal_core.base.errors import MetcalError
from metcal_core.base.processes import one_worker

Calls = Sequence[tuple[Any, ...]]
_DIED = "Its worker process died, perhaps for lack of memory. Try fewer --workers."


def _result_or_error(future: Future[Any]) -> Any:
    error = future.exception()
    if isinstance(error, BrokenProcessPool):
        return MetcalError(_DIED)
    if error:
        return error
    return future.result()


class LocalWorkers:
    """Each worker is a pool of one, so that a worker's death fails its own call alone."""

    def __init__(self, count: int) -> None:
        self.pools: list[ProcessPoolExecutor | None] = [None] * count
        self.running: dict[Future[Any], tuple[int, int]] = {}

    def _submit(self, slot: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        pool = self.pools[slot]
        if pool:
            with suppress(BrokenProcessPool):
                return pool.submit(function, *arguments)
        pool = one_worker()
        self.pools[slot] = pool
        return pool.submit(function, *arguments)

    def each(self, function: Callable[..., Any], calls: Calls) -> Iterator[tuple[int, Any]]:
        waiting = deque(enumerate(calls))
        free = list(reversed(range(len(self.pools))))
        running = self.running
        while waiting or running:
            while waiting and free:
                position, arguments = waiting.popleft()
                slot = free.pop()
                future = self._submit(slot, function, arguments)
                running[future] = position, slot
            # On Windows, Ctrl-C is noticed only between waits.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                position, slot = running.pop(future)
                free.append(slot)
                yield position, _result_or_error(future)

    def close(self) -> None:
        """Stop busy workers at once. Each worker stops its kernel as it goes."""
        pools = self.pools
        running = self.running
        self.pools = [None] * len(pools)
        self.running = {}
        for _, slot in running.values():
            busy = pools[slot]
            if busy and busy._processes:
                for process in list(busy._processes.values()):
                    process.terminate()
        for pool in pools:
            if pool:
                pool.shutdown(cancel_futures=True)


def _stop_kernels(run_folder: Path) -> None:
    kernel = sys.modules.get("metcal_core.batch.run.kernel")
    if kernel:
        kernel.stop_kernels(run_folder)


class DaskWorkers:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise MetcalError("--scheduler needs Dask. Install it with: pip install distributed") from None
        try:
            self.client = distributed.Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError):
            raise MetcalError(
                f'No Dask scheduler answers at "{address}". Check the address, and that it is running.'
            ) from None
        self.futures: list[Any] = []
        self.run_folder: Path | None = None

    def each(self, function: Callable[..., Any], calls: Calls) -> Iterator[tuple[int, Any]]:
        import distributed

        # Dask gives a lost worker's calls to another, which is safe since every file is written whole.
        self.futures = [self.client.submit(function, *arguments, pure=False) for arguments in calls]
        positions = {future.key: position for position, future in enumerate(self.futures)}
        for future in distributed.as_completed(self.futures, loop=self.client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = MetcalError(_DIED)
            except Exception as error:
                result = error
            yield positions[future.key], result
        self.futures = []

    def close(self) -> None:
        if self.client.status == "closed":
            return
        with suppress(Exception):
            self.client.cancel(self.futures)
            if self.run_folder:
                self.client.run(_stop_kernels, self.run_folder, on_error="ignore")
        self.client.close()


Workers = LocalWorkers | DaskWorkers
