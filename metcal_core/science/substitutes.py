"""Humidity and radiation where a model has none, from what it does have. Equation numbers are those of FAO-56."""

import numpy as np

from metcal_core.science.humidity import Values, saturation_vapour_pressure, vapour_pressure
from metcal_core.science.sun import clear_sky_radiation, extraterrestrial_radiation

# The weight of a mole of water over that of dry air.
MOLAR_RATIO = 0.622
INLAND_HARGREAVES = 0.16
ASSUMED_WIND_AT_2M = 2.0


def vp_from_specific_humidity(huss: Values, pressure: Values) -> Values:
    """In hPa, from kg/kg and an air pressure in kPa."""
    return 10 * huss * pressure / (MOLAR_RATIO + (1 - MOLAR_RATIO) * huss)


def vp_from_extremes(maxt: Values, mint: Values, highest: Values, lowest: Values) -> Values:
    """In hPa, from degC and the day's highest and lowest relative humidity in % (eq. 17; example 5).

    >>> round(float(vp_from_extremes(25, 18, 82, 54)), 1)
    17.0
    """
    return 10 * (saturation_vapour_pressure(mint) * highest + saturation_vapour_pressure(maxt) * lowest) / 200


def vp_from_mint(mint: Values) -> Values:
    """In hPa, taking the air to be saturated at the day's lowest temperature in degC (eq. 48)."""
    return 10 * saturation_vapour_pressure(mint)


def humidity_giving(vp: Values, maxt: Values, mint: Values) -> Values:
    """The relative humidity in % from which the proxy gives back this `vp` in hPa. It can pass 100."""
    return vp / vapour_pressure(maxt, mint, 1.0)


def radn_from_temperature_range(maxt: Values, mint: Values, day_of_year: Values, latitude: float) -> Values:
    """In MJ/m2/day, and no more than under a clear sky (eq. 50; example 15, Lyon in July).

    >>> round(float(radn_from_temperature_range(26.6, 14.8, 196, 45.72)), 1)
    22.3
    """
    estimate = INLAND_HARGREAVES * np.sqrt(maxt - mint) * extraterrestrial_radiation(latitude, day_of_year)
    return np.minimum(estimate, clear_sky_radiation(latitude, day_of_year, 0))
