"""Vapour pressure. Equation numbers are those of FAO-56 (Allen et al. 1998)."""

from typing import Any

import numpy as np

# A number, a numpy array or a pandas Series; the result is of the same kind.
Values = Any

FAO56_KPA_AT_ZERO = 0.6108
# The proxies round FAO-56's constant. Users' earlier results depend on it.
PROXY_KPA_AT_ZERO = 0.611


def saturation_vapour_pressure(temperature: Values, *, at_zero: float = FAO56_KPA_AT_ZERO) -> Values:
    """Saturation vapour pressure in kPa at a temperature in degC (eq. 11).

    >>> round(float(saturation_vapour_pressure(24.5)), 3)
    3.075
    """
    return at_zero * np.exp(17.27 * temperature / (temperature + 237.3))


def saturation_slope(temperature: Values, *, at_zero: float = FAO56_KPA_AT_ZERO) -> Values:
    """Slope of the saturation curve in kPa/degC (eq. 13).

    >>> round(float(saturation_slope(16.9)), 3)
    0.122
    """
    return 4098 * saturation_vapour_pressure(temperature, at_zero=at_zero) / (temperature + 237.3) ** 2


def vapour_pressure(maxt: Values, mint: Values, relative_humidity: Values) -> Values:
    """The vapour pressure proxy in hPa: saturation at the mean temperature (degC) times humidity (%).

    >>> round(float(vapour_pressure(25.0, 15.0, 50.0)), 2)
    11.7
    """
    saturation = saturation_vapour_pressure((maxt + mint) / 2, at_zero=PROXY_KPA_AT_ZERO)
    return 10 * saturation * relative_humidity / 100
