"""Fitted calibrations as JSON that a person can read."""

import json
import re
from pathlib import Path

import numpy as np

from metcal_core.base.errors import MetcalError
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.io.disk import read_record, record_text, write_atomic
from metcal_core.science.calibration.fit import METHODS, Fit
from metcal_core.science.calibration.method import Baseline, MonthFit

FORMAT_VERSION = 2
# Version 2 adds this to a month. A fit without it is saved as version 1, which every release applies rightly.
_SINCE_VERSION_2 = "damped_below"


def format_fit(fit: Fit) -> str:
    record = {
        "variable": fit.variable,
        "unit": WEATHER[fit.variable].met_unit,
        "method": fit.method,
        "period": fit.period,
        "months": [{"month": number, **month} for number, month in enumerate(fit.months, 1)],
    }
    text = record_text(record, FORMAT_VERSION if _SINCE_VERSION_2 in fit.months[0] else 1)
    # One line for each list of quantiles keeps a month on one screen.
    return re.sub(r"\[[-+\d.e,\s]+\]", lambda match: json.dumps(json.loads(match[0])), text)


def save_fit(fit: Fit, path: str | Path) -> Path:
    """Save a fitted calibration as JSON that a person can read.

    Parameters
    ----------
    fit : Fit
        The calibration to save.
    path : str or Path
        The file to write. One that exists is replaced.

    Returns
    -------
    Path
        The file written.
    """
    return write_atomic(Path(path), format_fit(fit))


def _example_month(method: str, variable: str) -> MonthFit:
    """It has the names and shapes that this method's months have."""
    days = np.arange("2001", "2002", dtype="datetime64[D]")
    values = np.arange(float(len(days)))
    return METHODS[method].fit(Baseline(variable, days, values, values))[0]


def load_fit(path: str | Path) -> Fit:
    """Read a saved fit.

    Parameters
    ----------
    path : str or Path
        A JSON file from `save_fit` or `save_tables`.

    Returns
    -------
    Fit
        The calibration, ready to `apply` again.

    Raises
    ------
    MetcalError
        If the file is unreadable or incomplete, or has a newer format.
    """
    record = read_record(Path(path), FORMAT_VERSION)
    try:
        keys = _example_month(record["method"], record["variable"])
        if record["format_version"] == 1:
            keys.pop(_SINCE_VERSION_2, None)
        months = tuple({key: month[key] for key in keys} for month in record["months"])
        whole = [month["month"] for month in record["months"]] == list(range(1, 13)) and all(
            np.isfinite(month[key]).all()
            and np.shape(month[key]) == ((month["days"],) if key == "reference_sample" else np.shape(keys[key]))
            for month in months
            for key in keys
        )
        if whole and record["variable"] in MET_VARIABLES:
            return Fit(record["variable"], record["method"], months, (record["period"][0], record["period"][1]))
    except (LookupError, TypeError, ValueError):
        pass
    raise MetcalError(f'"{path}" is not a whole saved fit: it needs a known variable and method, and 12 months.')
