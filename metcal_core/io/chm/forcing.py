"""CHM's variables, and a stretch of its forcing at one place."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from metcal_core.base.variables import CLIMATE, Conversions, spellings

MISSING = -9999
STAMP_FORMAT = "%Y%m%dT%H%M%S"
REFERENCE_WIND_HEIGHT = 50.0  # m


class Quantity(NamedTuple):
    standard_name: str
    unit: str
    limits: tuple[float, float]
    conversions: Conversions


QUANTITIES = {
    "t": Quantity("air_temperature", "degC", (-95, 65), CLIMATE["tas"].conversions),
    "rh": Quantity("relative_humidity", "%", (0, 110), CLIMATE["hurs"].conversions | {"1": (100, 0)}),
    "U_R": Quantity("wind_speed", "m s-1", (0, 120), CLIMATE["sfcWind"].conversions),
    "vw_dir": Quantity("wind_from_direction", "degree", (0, 360), spellings("degree degrees deg degreetrue")),
    "press": Quantity(
        "surface_air_pressure", "Pa", (25e3, 110e3), spellings("pa") | {"hpa": (100, 0), "kpa": (1000, 0)}
    ),
    # A radiometer reads a little below zero at night.
    "Qsi": Quantity("surface_downwelling_shortwave_flux", "W m-2", (-50, 1600), spellings("wm2")),
    "Qli": Quantity("surface_downwelling_longwave_flux", "W m-2", (30, 750), spellings("wm2")),
    "p": Quantity("precipitation_amount", "mm", (0, 1000), spellings("mm kgm2") | {"m": (1000, 0)}),
    "z": Quantity("geopotential_height", "m", (-500, 9000), spellings("m gpm")),
    "t_lapse_rate": Quantity("air_temperature_lapse_rate", "degC m-1", (-1, 1), spellings("degcm1 degcm km1")),
}
LIMITS = {name: quantity.limits for name, quantity in QUANTITIES.items()} | {"u": QUANTITIES["U_R"].limits}


@dataclass
class Forcing:
    """`data` is under CHM's names, with NaN for missing. `end` is the last stamp of the record that it is a part of."""

    data: pd.DataFrame
    step: pd.Timedelta
    end: pd.Timestamp
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    wind_height: float | None = None
    in_utc: bool = False


def first_uneven(stamps: pd.DatetimeIndex) -> tuple[int, str] | None:
    """The position of the first stamp that breaks the step, and how. CHM takes its step from the first two."""
    steps = np.diff(stamps.to_numpy()) / np.timedelta64(1, "m")
    if not len(wrong := np.flatnonzero((steps != steps[:1]) | (steps <= 0))):
        return None
    row = int(wrong[0])
    return row + 1, (
        f"the time step is uneven: {stamps[row + 1]:{STAMP_FORMAT}} is {steps[row]:g} minutes after the stamp before, "
        f"and the first step is {steps[0]:g}. Give every step a row, with {MISSING} where values are missing."
    )
