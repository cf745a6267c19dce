"""Runs inside a warm kernel, to give each notebook what a fresh one would: only the imports are kept."""

import builtins
import gc
import os
import random
import sys
import warnings
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from metcal_core.provenance.run_context import RunContext, set_context

_AT_START: dict[str, Any] = {}


def _note_the_start() -> None:
    # Loaded now so that their own settings count as the start, and garbage collection can pass them over.
    import metcal_core.report.figures
    import metcal_core.report.markdown_report
    import metcal_core.stages.calibrated
    import metcal_core.stages.reference  # noqa: F401

    plt.close(plt.figure())  # the first figure turns on inline display, which is a setting too
    _AT_START.update(
        environment=dict(os.environ),
        path=list(sys.path),
        builtins=set(vars(builtins)),
        warnings=list(warnings.filters),
        plotting={key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"},
        printing=np.get_printoptions(),
        float_errors=np.geterr(),
    )
    gc.freeze()
    gc.set_threshold(20_000)  # a figure is thousands of objects, which Python's usual 700 would search many times


def reset(shell: Any, folder: str, context: dict[str, Any] | None) -> None:
    if not _AT_START:
        _note_the_start()
    plt.close("all")
    matplotlib.rcParams.update(
        {key: value for key, value in _AT_START["plotting"].items() if matplotlib.rcParams[key] != value}
    )
    with warnings.catch_warnings(action="ignore"):
        pd.reset_option("all")
    warnings.resetwarnings()
    warnings.filters[:] = _AT_START["warnings"]  # type: ignore[index]
    np.set_printoptions(**_AT_START["printing"])
    np.seterr(**_AT_START["float_errors"])
    np.random.seed()
    random.seed()
    for name in set(vars(builtins)) - _AT_START["builtins"]:
        delattr(builtins, name)
    if os.environ != _AT_START["environment"]:
        os.environ.clear()
        os.environ.update(_AT_START["environment"])
    sys.path[:] = _AT_START["path"]
    os.chdir(folder)
    set_context(RunContext(**context) if context else None)
    shell.reset(new_session=True)
