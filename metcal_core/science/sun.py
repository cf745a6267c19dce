"""Solar geometry and radiation. Equation numbers are those of FAO-56. Latitudes are in degrees."""

import numpy as np

from metcal_core.science.humidity import Values

SOLAR_CONSTANT = 0.0820  # MJ/m2/min
STEFAN_BOLTZMANN = 4.903e-9  # MJ/K4/m2/day


def declination(day_of_year: Values) -> Values:
    """Solar declination in radians (eq. 24)."""
    return 0.409 * np.sin(2 * np.pi * day_of_year / 365 - 1.39)


def sunset_hour_angle(latitude: float, day_of_year: Values) -> Values:
    """In radians (eq. 25): 0 in the polar night and pi under the midnight sun."""
    return np.arccos(np.clip(-np.tan(np.radians(latitude)) * np.tan(declination(day_of_year)), -1, 1))


def extraterrestrial_radiation(latitude: float, day_of_year: Values) -> Values:
    """Radiation at the top of the atmosphere in MJ/m2/day (eq. 21).

    >>> round(float(extraterrestrial_radiation(-20, 246)), 1)
    32.2
    """
    phi, delta = np.radians(latitude), declination(day_of_year)
    sunset = sunset_hour_angle(latitude, day_of_year)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * day_of_year / 365)
    exposure = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return 24 * 60 / np.pi * SOLAR_CONSTANT * nearness * exposure


def clear_sky_radiation(latitude: float, day_of_year: Values, elevation: float) -> Values:
    """In MJ/m2/day, at an elevation in m (eq. 37)."""
    return (0.75 + 2e-5 * elevation) * extraterrestrial_radiation(latitude, day_of_year)


def net_longwave_radiation(maxt: Values, mint: Values, vp: Values, radn: Values, clear_sky: Values) -> Values:
    """In MJ/m2/day (eq. 39), from degC, hPa and MJ/m2/day.

    Relative radiation is kept within 0.3 to 1, as in the ASCE standard form.

    >>> round(float(net_longwave_radiation(25.1, 19.1, 21.0, 14.5, 18.8)), 1)
    3.5
    """
    emitted = STEFAN_BOLTZMANN * ((maxt + 273.16) ** 4 + (mint + 273.16) ** 4) / 2
    relative = np.clip(radn / np.maximum(clear_sky, 1e-6), 0.3, 1.0)
    return emitted * (0.34 - 0.14 * np.sqrt(vp / 10)) * (1.35 * relative - 0.35)
