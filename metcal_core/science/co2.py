"""Annual global mean CO2 in ppm (Meinshausen et al. 2017 and 2020)."""

from collections.abc import Mapping

import numpy as np

from metcal_core.base.errors import MetcalError
from metcal_core.base.names import is_past, squash

# fmt: off
HISTORY = {
    1850: 284.3, 1860: 285.7, 1870: 287.4, 1880: 289.5, 1890: 292.5, 1900: 295.7, 1910: 299.4,
    1920: 304.2, 1930: 306.6, 1935: 308.2, 1940: 311.4,
    1950: 312.8, 1960: 316.6, 1970: 324.8, 1975: 330.8, 1980: 338.7, 1985: 345.5,
    1990: 354.1, 1995: 360.2, 2000: 369.1, 2005: 378.9, 2010: 388.7, 2015: 400.0,
}
# fmt: on
_DECADES = range(2020, 2101, 10)
_PATHWAYS = {
    "ssp126": (414.2, 439.6, 458.2, 469.3, 473.8, 473.1, 467.4, 456.9, 445.6),
    "ssp245": (414.4, 444.1, 475.3, 506.9, 537.1, 563.9, 585.1, 597.7, 602.8),
    "ssp370": (415.2, 451.2, 493.2, 540.6, 593.2, 651.5, 716.0, 787.5, 867.2),
    "ssp585": (414.9, 451.5, 500.0, 562.8, 643.0, 743.7, 864.4, 998.3, 1135.2),
}


def is_built_in(future: str) -> bool:
    return squash(future) in _PATHWAYS


def pathway(scenario: str, baseline_scenario: str = "obs") -> dict[int, float]:
    """The built-in concentrations of a scenario, by year."""
    key = squash(scenario)
    if key not in _PATHWAYS and is_past(scenario, baseline_scenario):
        # Observations run past 2015, and up to 2030 the pathways are within 8 ppm of this middle one.
        return {year: ppm for year, ppm in pathway("ssp245").items() if year <= 2030}
    if key not in _PATHWAYS:
        raise MetcalError(
            f'There is no built-in CO2 for the scenario "{scenario}", only for obs, historical, '
            f"{', '.join(_PATHWAYS)}. Set co2 to a CSV file with the columns year and co2."
        )
    return HISTORY | dict(zip(_DECADES, _PATHWAYS[key], strict=True))


def interpolate_co2(table: Mapping[int, float], years: np.ndarray, source: str) -> np.ndarray:
    """CO2 for each year, on straight lines between the table's years and never beyond them.

    >>> interpolate_co2(pathway("ssp585"), np.array([2055]), "ssp585").round(1).tolist()
    [602.9]
    """
    known = sorted(table)
    if years.min() < known[0] or years.max() > known[-1]:
        raise MetcalError(
            f"{source} gives CO2 for {known[0]}-{known[-1]}, but the weather covers {years.min()}-{years.max()}. "
            "Set co2 to a CSV file that covers those years, or shorten the weather with the years parameter."
        )
    concentrations = [table[year] for year in known]
    return np.interp(years, known, concentrations)
