"""Formulas for humidity, the sun, evaporation and temperature. Equation numbers are those of FAO-56.

Unless a function says otherwise, temperatures are in degC, `radn` in MJ/m2/day, `vp` in hPa, wind in m/s, elevation
in m and latitude in degrees north. FAO-56 is Allen et al. (1998).
"""

from typing import Any

import numpy as np
import pandas as pd

from metcal_core.base.days import days_in_year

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


def vapour_pressure_deficit(maxt: Values, mint: Values, vp: Values) -> Values:
    """In hPa, as vp is: the mean of saturation at maxt and at mint, less vp (FAO-56, equation 12)."""
    saturation = 10 * (saturation_vapour_pressure(maxt) + saturation_vapour_pressure(mint)) / 2
    return saturation - vp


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
    temperature = (maxt + mint) / 2
    saturation = saturation_vapour_pressure(temperature, at_zero=PROXY_KPA_AT_ZERO)
    return 10 * saturation * relative_humidity / 100


SOLAR_CONSTANT = 0.0820  # MJ/m2/min
STEFAN_BOLTZMANN = 4.903e-9  # MJ/K4/m2/day


def declination(day_of_year: Values) -> Values:
    """Solar declination in radians (eq. 24)."""
    return 0.409 * np.sin(2 * np.pi * day_of_year / 365 - 1.39)


def sunset_hour_angle(latitude: float, day_of_year: Values) -> Values:
    """In radians (eq. 25): 0 in the polar night and pi under the midnight sun."""
    cosine = -np.tan(np.radians(latitude)) * np.tan(declination(day_of_year))
    return np.arccos(np.clip(cosine, -1, 1))


def extraterrestrial_radiation(latitude: float, day_of_year: Values) -> Values:
    """Radiation at the top of the atmosphere in MJ/m2/day (eq. 21).

    >>> round(float(extraterrestrial_radiation(-20, 246)), 1)
    32.2
    """
    phi = np.radians(latitude)
    delta = declination(day_of_year)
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
    emissivity = 0.34 - 0.14 * np.sqrt(vp / 10)
    cloudiness = 1.35 * relative - 0.35
    return emitted * emissivity * cloudiness


ABSORBED = 0.77  # one less the albedo of grass
MM_PER_MJ = 0.408  # the water that a MJ/m2 evaporates
SMOOTH_SURFACE_ROUGHNESS = 0.0002  # m


def air_pressure(elevation: float) -> float:
    """In kPa (eq. 7).

    >>> round(air_pressure(1800), 1)
    81.8
    """
    return float(101.3 * ((293 - 0.0065 * elevation) / 293) ** 5.26)


def wind_at_2m(speed: Values, *, height: float = 10.0) -> Values:
    """Convert a wind speed over grass to the speed at 2 m.

    Parameters
    ----------
    speed : float, array or Series
        Wind speed at `height`, in m/s.
    height : float, default 10
        Height above the ground, in m.

    Returns
    -------
    float, array or Series
        Wind speed at 2 m, in m/s.

    Notes
    -----
    This is FAO-56 (Allen et al. 1998), equation 47::

        u2 = 4.87 speed / ln(67.8 height - 5.42)

    Examples
    --------
    This is FAO-56's example 14.

    >>> round(float(wind_at_2m(3.2)), 1)
    2.4
    """
    return speed * 4.87 / np.log(67.8 * height - 5.42)


def _penman_monteith(
    temperature: Values, slope: Values, net_radiation: Values, deficit: Values, wind: Values, gamma: float
) -> Values:
    """Eq. 6, with no soil heat flux. Dew (a negative result) counts as 0."""
    radiative = MM_PER_MJ * slope * net_radiation
    aerodynamic = gamma * 900 / (temperature + 273) * wind * deficit
    resistance = slope + gamma * (1 + 0.34 * wind)
    return np.maximum((radiative + aerodynamic) / resistance, 0)


def et0_simplified(
    maxt: Values, mint: Values, radn: Values, vp: Values, *, wind_10m: Values = None, wind_2m: Values = None
) -> Values:
    """Estimate daily evapotranspiration by Penman-Monteith without longwave loss.

    It is not FAO-56: it usually runs above it, nearer to a pan.

    Parameters
    ----------
    maxt, mint : float, array or Series
        Daily maximum and minimum temperature, in degC.
    radn : float, array or Series
        Solar radiation, in MJ/m2/day.
    vp : float, array or Series
        Vapour pressure, in hPa.
    wind_10m, wind_2m : float, array or Series
        Wind speed at 10 m, or else at 2 m, in m/s. Give one of them.

    Returns
    -------
    float, array or Series
        ET0 in mm/day, never below 0.

    Notes
    -----
    It is FAO-56's equation 6 (Allen et al. 1998), as set out under `et0_fao56`, with these simpler terms::

        Rn = 0.77 radn
        es = 0.611 exp(17.27 T / (T + 237.3))
        D = 4098 es / (T + 237.3)^2
        g = 0.0675
        u2 = wind_10m ln(2 / 0.0002) / ln(10 / 0.0002)

    Examples
    --------
    This is the day of FAO-56's example 18, for which the full method gives 3.9.

    >>> round(float(et0_simplified(21.5, 12.3, 22.07, 14.09, wind_10m=2.78)), 1)
    4.5
    """
    if (wind_10m is None) == (wind_2m is None):
        raise TypeError("Give either wind_10m or wind_2m.")
    if wind_2m is None:
        wind_2m = wind_10m * np.log(2 / SMOOTH_SURFACE_ROUGHNESS) / np.log(10 / SMOOTH_SURFACE_ROUGHNESS)
    temperature = (maxt + mint) / 2
    saturation = saturation_vapour_pressure(temperature, at_zero=PROXY_KPA_AT_ZERO)
    deficit = saturation - vp / 10
    slope = saturation_slope(temperature, at_zero=PROXY_KPA_AT_ZERO)
    net_radiation = ABSORBED * radn
    return _penman_monteith(temperature, slope, net_radiation, deficit, wind_2m, gamma=0.0675)


def et0_fao56(
    maxt: Values,
    mint: Values,
    radn: Values,
    vp: Values,
    *,
    wind_2m: Values,
    day_of_year: Values,
    latitude: float,
    elevation: float,
) -> Values:
    """Compute reference evapotranspiration by the full FAO-56 daily method.

    Parameters
    ----------
    maxt, mint : float, array or Series
        Daily maximum and minimum temperature, in degC.
    radn : float, array or Series
        Solar radiation, in MJ/m2/day.
    vp : float, array or Series
        Vapour pressure, in hPa.
    wind_2m : float, array or Series
        Wind speed at 2 m, in m/s.
    day_of_year : int, array or Series
        The day's number, from 1 on 1 January.
    latitude, elevation : float
        The site, in degrees north and m above sea level.

    Returns
    -------
    float, array or Series
        ET0 in mm/day, never below 0.

    Notes
    -----
    This is FAO-56 (Allen et al. 1998), equation 6, with no soil heat flux::

        ET0 = (0.408 D Rn + g 900 / (T + 273) u2 (es - vp / 10)) / (D + g (1 + 0.34 u2))

    T is the mean of `maxt` and `mint`, es the mean of the saturation pressures at the two (kPa), and u2 the wind.
    D is the slope of the saturation curve at T, and g the psychrometric constant at `elevation` (both kPa/degC).
    Rn is 0.77 `radn` less the net longwave of equation 39, whose relative radiation is held within 0.3 to 1.

    Examples
    --------
    This is Brussels on 6 July, FAO-56's example 18.

    >>> et0 = et0_fao56(21.5, 12.3, 22.07, 14.09, wind_2m=2.078, day_of_year=187, latitude=50.8, elevation=100)
    >>> round(float(et0), 1)
    3.9
    """
    temperature = (maxt + mint) / 2
    saturation = (saturation_vapour_pressure(maxt) + saturation_vapour_pressure(mint)) / 2
    deficit = saturation - vp / 10
    slope = saturation_slope(temperature)
    clear_sky = clear_sky_radiation(latitude, np.asarray(day_of_year), elevation)
    net_radiation = ABSORBED * radn - net_longwave_radiation(maxt, mint, vp, radn, clear_sky)
    gamma = 0.665e-3 * air_pressure(elevation)
    return _penman_monteith(temperature, slope, net_radiation, deficit, wind_2m, gamma)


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
    at_dawn = saturation_vapour_pressure(mint) * highest
    in_the_afternoon = saturation_vapour_pressure(maxt) * lowest
    return 10 * (at_dawn + in_the_afternoon) / 200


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


def tav_amp(maxt: pd.Series, mint: pd.Series) -> tuple[float, float]:
    """Annual average temperature and annual amplitude, in degC.

    `tav` is the mean of the 12 long-term monthly means of (maxt + mint) / 2. `amp` is the mean over
    years of the hottest monthly mean less the coldest. Whole years are used where there are any.
    """
    daily = ((maxt + mint) / 2).dropna()
    years = daily.index.year.to_numpy()
    each_year, days_known = np.unique(years, return_counts=True)
    whole_years = each_year[days_known == days_in_year(each_year)]
    if len(whole_years):
        in_a_whole_year = np.isin(years, whole_years)
        daily = daily[in_a_whole_year]
        years = years[in_a_whole_year]
    months = daily.index.month.to_numpy()
    long_term_means = daily.groupby(months).mean()
    tav = float(long_term_means.mean())
    if not len(whole_years):
        # Parts of years would each miss a season, so pool them.
        return tav, float(long_term_means.max() - long_term_means.min())
    monthly_means = daily.groupby(12 * years + months).mean().to_numpy()
    annual_ranges = np.ptp(monthly_means.reshape(-1, 12), axis=1)
    return tav, float(annual_ranges.mean())
