"""Checking the sources against each other. Two reanalyses of one place differ, but only so far."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from metcal_core.base.checklist import Check
from metcal_core.base.days import of_its_month
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.variables import WEATHER
from metcal_core.extras.fusion.sources import FUSED, tidy_source

# The largest sound difference between long-term means: in the variable's unit, or as a ratio.
LARGEST_DIFFERENCE = {"maxt": 5.0, "mint": 5.0, "rh": 20.0}
LARGEST_RATIO = {"wind": 1.75, "radn": 1.25, "rain": 2.0}
# Day-to-day weather at one place agrees at least this well. Rain is too local to tell, and nights too sheltered.
LEAST_CORRELATION, _CORRELATED = 0.35, ("maxt", "rh", "radn", "wind")
FEWEST_DAYS = 90


def anomaly_correlation(pair: pd.DataFrame) -> float:
    """Of two columns, without the seasons, which would make any two places look alike."""
    return (pair - of_its_month(pair, "mean")).corr().iloc[0, 1]


def _problems(variable: str, pair: pd.DataFrame) -> list[Finding]:
    (first, second), unit, found = pair.mean(), WEATHER[variable].unit, {}
    too_far = abs(first - second) > LARGEST_DIFFERENCE.get(variable, np.inf)
    if too_far or (variable in LARGEST_RATIO and max(first, second) > LARGEST_RATIO[variable] * min(first, second)):
        found["mean"] = f"its mean is {first:.2f} against {second:.2f} {unit}. Check the units, heights and places"
    if variable in _CORRELATED and not (agreement := anomaly_correlation(pair)) >= LEAST_CORRELATION:
        found["days"] = (
            f"its daily anomalies correlate at only {agreement:.2f}. One may be of another place or other dates"
        )
    return [
        Finding.of(Check.SOURCES_AGREE, f"{variable} differs: {text}.", variable=variable, aspect=aspect)
        for aspect, text in found.items()
    ]


def check_sources(sources: Mapping[str, pd.DataFrame]) -> Findings:
    """Warn of each variable on which two sources disagree more than sound ones do.

    Parameters
    ----------
    sources : mapping of str to DataFrame
        Daily weather by source, with the names and units of `fuse_eto`.

    Returns
    -------
    Findings
        The results for each pair of sources and each variable. With under 90 shared days there is only a note.

    Notes
    -----
    Means may differ by 5 degC or 20 points of humidity, or by a factor of 1.75 in wind, 1.25 in radn and 2 in rain.
    The daily anomalies of maxt, rh, radn and wind must correlate at 0.35 or more.
    """
    tables, findings = {name: tidy_source(name, data) for name, data in sources.items()}, Findings()
    for first, second in combinations(tables, 2):
        for variable in FUSED:
            pair = pd.concat([tables[first][variable], tables[second][variable]], axis=1, join="inner").dropna()
            if len(pair) < FEWEST_DAYS:
                results = [Finding.note(Check.SOURCES_AGREE, f"They share too few days of {variable} to compare.")]
            else:
                results = _problems(variable, pair)
            findings.add(results or [Finding.ok(Check.SOURCES_AGREE, f"{variable} agrees.")], f"{first} and {second}")
    return findings
