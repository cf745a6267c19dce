"""From daily weather to hours, in the manner of MetSim and MELODIST. Working arrays are (day, step)."""

import numpy as np
import pandas as pd

from metcal_core.base.days import ONE_DAY
from metcal_core.base.errors import MetcalError
from metcal_core.base.places import longitude_offset, time_zone
from metcal_core.base.variables import MJ_PER_WATT_DAY, REQUIRED_BY_APSIM
from metcal_core.science import meteorology
from metcal_core.science.meteorology import air_pressure, saturation_vapour_pressure

STEFAN_BOLTZMANN = 5.670374e-8  # W/m2/K4
STEPS = (1, 3)


def _solar_noon(day_of_year: np.ndarray, longitude: float, zone: int) -> np.ndarray:
    """In hours on the zone's clock, with the seasonal correction of FAO-56's equation 32."""
    b = 2 * np.pi * (day_of_year - 81) / 364
    east_of_zone = longitude_offset(longitude, 15 * zone)
    return 12 - east_of_zone / 15 - (0.1645 * np.sin(2 * b) - 0.1255 * np.cos(b) - 0.025 * np.sin(b))


def _ease(fraction: np.ndarray) -> np.ndarray:
    return (1 - np.cos(np.pi * np.clip(fraction, 0, 1))) / 2


def _temperature(
    mint: np.ndarray, maxt: np.ndarray, coldest: np.ndarray, warmest: np.ndarray, count: int
) -> np.ndarray:
    """Half cosines from mint to maxt and on to the next mint. The arguments are columns; the times are in steps."""

    def tomorrow(values: np.ndarray) -> np.ndarray:
        return np.vstack([values[1:], values[-1:]])

    def yesterday(values: np.ndarray) -> np.ndarray:
        return np.vstack([values[:1], values[:-1]])

    steps, night = np.arange(count), count + tomorrow(coldest) - warmest
    cooled = _ease((count - warmest) / night)
    # Midnight is held within both days' ranges, or a cold dawn would lower the evening before below its own mint.
    midnight = np.clip(maxt + (tomorrow(mint) - maxt) * cooled, tomorrow(mint), tomorrow(maxt))
    midnight = np.clip(midnight, mint, maxt)
    evening = maxt + (midnight - maxt) * _ease((steps - warmest) / night) / cooled
    to_go = 1 - _ease((count + steps - yesterday(warmest)) / (count + coldest - yesterday(warmest)))
    morning = mint + (np.clip(yesterday(midnight), mint, maxt) - mint) * to_go / to_go[:, :1]
    day = mint + (maxt - mint) * _ease((steps - coldest) / (warmest - coldest))
    return np.where(steps < coldest, morning, np.where(steps <= warmest, day, evening))


def _vapour_pressure(daily: np.ndarray, saturation: np.ndarray) -> np.ndarray:
    """One level all day, but never above saturation. The level rises to make up for the saturated hours."""
    ordered, count = np.sort(saturation, axis=1), saturation.shape[1]
    below = np.cumsum(ordered, axis=1) - ordered
    level = ((count * daily - below) / (count - np.arange(count))).max(axis=1, keepdims=True)
    return np.minimum(level, saturation)


def _shortwave(radn: np.ndarray, latitude: float, day_of_year: np.ndarray, hours_from_noon: np.ndarray) -> np.ndarray:
    """By the sine of the sun's height at each stamp, which is where CHM places the sun.

    The power 1.15 dims a low sun for its longer path through the air.
    """
    phi, delta = np.radians(latitude), meteorology.declination(day_of_year)
    height = np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(np.pi * hours_from_noon / 12)
    # Where the sun is up at no stamp, the day's twilight goes to the one nearest noon.
    highest = height.max(axis=1, keepdims=True)
    shares = np.where(highest > 0, np.maximum(height, 0) ** 1.15, height == highest)
    return radn / MJ_PER_WATT_DAY * shares / shares.mean(axis=1, keepdims=True)


def longwave(temperature: np.ndarray, vp: np.ndarray, cloud: np.ndarray) -> np.ndarray:
    """In W/m2, from degC, hPa and the cloudy share of the sky: Prata's (1996) clear sky, and black clouds."""
    kelvin = temperature + 273.15
    water = 46.5 * vp / kelvin
    clear = 1 - (1 + water) * np.exp(-np.sqrt(1.2 + 3 * water))
    return (cloud + (1 - cloud) * clear) * STEFAN_BOLTZMANN * kelvin**4


def to_hourly(
    daily: pd.DataFrame, *, latitude: float, longitude: float, elevation: float, step: int = 1, zone: int | None = None
) -> pd.DataFrame:
    """Spread daily weather over the hours, as forcing under CHM's names.

    Each local day keeps its rain and radiation totals and its temperature extremes, and its mean vp where the
    air can hold it.

    Parameters
    ----------
    daily : DataFrame
        Consecutive days with no missing values of radn (MJ/m2), maxt and mint (degC), rain (mm), vp (hPa) and
        wind (m/s).
    latitude, longitude, elevation : float
        The site, in degrees north, degrees east and m above sea level.
    step : {1, 3}, default 1
        The time step, in hours.
    zone : int, optional
        The local day's offset in hours east of UTC, by default that of the longitude.

    Returns
    -------
    DataFrame
        Stamped in UTC every `step` hours: temperature `t` (degC), humidity `rh` (%), wind `u` (m/s, at the height
        given), pressure `press` (Pa), incoming shortwave `Qsi` and longwave `Qli` (W/m2), and rain `p` (mm a step).

    Notes
    -----
    Temperature follows half cosines, with mint near sunrise and maxt near two thirds of the daylight. Shortwave
    follows the sun's height. Longwave is Prata's (1996) clear sky, with black clouds. Rain and wind are constant
    through each day.
    """
    needed = [*REQUIRED_BY_APSIM, "vp", "wind"]
    consecutive = len(daily) and (np.diff(daily.index) == ONE_DAY).all()
    if step not in STEPS or not consecutive or daily.reindex(columns=needed).isna().any(axis=None):
        raise MetcalError(f"Hours need a step of 1 or 3, and consecutive days that all have {', '.join(needed)}.")
    if (daily["mint"] > daily["maxt"]).any():
        raise MetcalError(f"mint is above maxt on {(daily['mint'] > daily['maxt']).idxmax():%Y-%m-%d}. Correct it.")
    radn, maxt, mint, rain, vp, wind = (daily[[name]].to_numpy(float) for name in needed)
    zone, hours = time_zone(longitude) if zone is None else zone, np.arange(0, 24, step)
    day_of_year = daily.index.day_of_year.to_numpy()[:, None]
    noon, daylight = (
        _solar_noon(day_of_year, longitude, zone),
        24 / np.pi * meteorology.sunset_hour_angle(latitude, day_of_year),
    )

    # The extremes fall on stamps, so that they are kept: mint at sunrise, and maxt at two thirds of the daylight.
    coldest = np.clip(np.round((noon - daylight / 2) / step), 1, len(hours) - 3)
    warmest = np.clip(np.round((noon + daylight / 6) / step), coldest + 1, len(hours) - 1)
    temperature = _temperature(mint, maxt, coldest, warmest, len(hours))
    saturation = 10 * saturation_vapour_pressure(temperature)
    vapour = _vapour_pressure(vp, saturation)
    clear_sky = meteorology.clear_sky_radiation(latitude, day_of_year, elevation)
    # The polar night tells nothing of the clouds, so half are assumed.
    cloud = np.where(clear_sky > 0.1, np.clip(1 - radn / np.maximum(clear_sky, 0.1), 0, 1), 0.5)
    columns = {
        "t": temperature,
        "rh": 100 * vapour / saturation,
        "u": wind,
        "press": 1000 * air_pressure(elevation),
        "Qsi": _shortwave(radn, latitude, day_of_year, hours - noon),
        "Qli": longwave(temperature, vapour, cloud),
        "p": rain / len(hours),
    }
    stamps = pd.date_range(
        daily.index[0] - pd.Timedelta(hours=zone), periods=temperature.size, freq=f"{step}h", name="datetime"
    )
    return pd.DataFrame({name: np.broadcast_to(v, temperature.shape).ravel() for name, v in columns.items()}, stamps)
