"""Distances on the globe."""

from typing import Any

import numpy as np

# A number or a numpy array; the result is of the same kind.
Degrees = Any
LatLon = tuple[float, float]

EARTH_RADIUS_KM = 6371.0


def longitude_offset(lon: Degrees, origin: Degrees) -> Degrees:
    """Degrees east of `origin`, from -180 to 180."""
    return (lon - origin + 180) % 360 - 180


def distance_km(lat1: Degrees, lon1: Degrees, lat2: Degrees, lon2: Degrees) -> Any:
    """Great-circle distance.

    >>> round(float(distance_km(0, 0, 0, 1)), 1)
    111.2
    """
    north, east = np.radians(lat2 - lat1), np.radians(lon2 - lon1)
    chord = np.sin(north / 2) ** 2 + np.cos(np.radians(lat1)) * np.cos(np.radians(lat2)) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(chord, 1)))


def degrees_apart(lat1: float, lon1: float, lat2: float, lon2: float) -> float:
    """The larger of the differences in latitude and in longitude."""
    return round(float(max(abs(lat1 - lat2), abs(longitude_offset(lon1, lon2)))), 6)


def time_zone(longitude: float) -> int:
    """Whole hours east of UTC. A day of a .met file is taken to run from midnight to midnight in this zone."""
    return round(longitude_offset(longitude, 0) / 15)
