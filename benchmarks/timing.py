"""Timing and printing, shared by the benchmarks."""

import compileall
import time
from collections.abc import Callable
from pathlib import Path

import metcal_core


def compile_byte_code() -> None:
    """Without it, imports take over twice as long. pip compiles the libraries when it installs them."""
    compileall.compile_dir(Path(metcal_core.__file__).parent, quiet=1)


def best_seconds(work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter) -> float:
    """The best of `repeats`, and of as many more as fit in two seconds."""
    times: list[float] = []
    while len(times) < repeats or sum(times) < 2:
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def row(*cells: object) -> None:
    """One line of a Markdown table."""
    print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)
