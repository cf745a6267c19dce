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


class LocalWorkers:
    """Each worker is a pool of one, so that a worker's death fails its own call alone."""

    def __init__(self, count: int) -> None:
        self.pools: list[ProcessPoolExecutor | None] = [None] * count
        self.running: dict[Future[Any], tuple[int, int]] = {}

    def _submit(self, slot: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Future[Any]:
        if pool := self.pools[slot]:
            with suppress(BrokenProcessPool):
                return pool.submit(function, *arguments)
        pool = self.pools[slot] = one_worker()
        return pool.submit(function, *arguments)

    def each(self, function: Callable[..., Any], calls: Calls) -> Iterator[tuple[int, Any]]:
        waiting, free = deque(enumerate(calls)), list(reversed(range(len(self.pools))))
        running = self.running
        while waiting or running:
            while waiting and free:
                (position, arguments), slot = waiting.popleft(), free.pop()
                running[self._submit(slot, function, arguments)] = position, slot
            # On Windows, Ctrl-C is noticed only between waits.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                position, slot = running.pop(future)
                free.append(slot)
                error = future.exception()
                yield (
                    position,
                    MetcalError(_DIED) if isinstance(error, BrokenProcessPool) else error or future.result(),
                )

    def close(self) -> None:
        """Stop busy workers at once. Each worker stops its kernel as it goes."""
        busy = [self.pools[slot] for _, slot in self.running.values()]
        pools, self.pools, self.running = list(filter(None, self.pools)), [None] * len(self.pools), {}
        for pool in filter(None, busy):
            for process in list((pool._processes or {}).values()):
                process.terminate()
        for pool in pools:
            pool.shutdown(cancel_futures=True)


def _stop_kernels(run_folder: Path) -> None:
    if kernel := sys.modules.get("metcal_core.batch.run.kernel"):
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
