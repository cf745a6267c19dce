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


def dew_point(kilopascals: Values) -> Values:
    """In degC: the temperature whose `saturation_vapour_pressure` this is."""
    logarithm = np.log(kilopascals / FAO56_KPA_AT_ZERO)
    return 237.3 * logarithm / (17.27 - logarithm)


def saturation_slope(temperature: Values, *, at_zero: float = FAO56_KPA_AT_ZERO) -> Values:
    """Slope of the saturation curve in kPa/degC (eq. 13).

    >>> round(float(saturation_slope(16.9)), 3)
    0.122
    """
    return 4098 * saturation_vapour_pressure(temperature, at_zero=at_zero) / (temperature + 237.3) ** 2


def vapour_pressure(maxt: Values, mint: Values, relative_humidity: Values) -> Values:
    """Estimate the vapour pressure proxy: saturation at the mean temperature, times the humidity.

    Parameters
    ----------
    maxt, mint : float, array or Series
        Daily maximum and minimum temperature, in degC.
    relative_humidity : float, array or Series
        Daily mean relative humidity, in %.

    Returns
    -------
    float, array or Series
        Vapour pressure, in hPa.

    Notes
    -----
    Saturation follows FAO-56 (Allen et al. 1998), equation 11, with 0.6108 rounded to 0.611::

        T = (maxt + mint) / 2
        vp = 10 * 0.611 exp(17.27 T / (T + 237.3)) * relative_humidity / 100

    Examples
    --------
    Saturation at 24.5 degC is 30.75 hPa (FAO-56, example 3), and this air holds half of that.

    >>> round(float(vapour_pressure(30.0, 19.0, 50.0)), 1)
    15.4
    """
    saturation = saturation_vapour_pressure((maxt + mint) / 2, at_zero=PROXY_KPA_AT_ZERO)
    return 10 * saturation * relative_humidity / 100
