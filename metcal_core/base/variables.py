"""One table of variables: names, aliases, units, conversions and plausible ranges."""

import re
import unicodedata
from dataclasses import dataclass

# A unit's spellings, each with the (factor, offset) that takes it to metcal's unit.
Conversions = dict[str, tuple[float, float]]

MJ_PER_WATT_DAY = 0.0864
WET_DAY_MM = 1.0
LEAST_FILL_VALUE = 1e19  # NetCDF's are 1e20 and 9.97e36


def unit_key(unit: str) -> str:
    """Reduce a unit to one spelling: "(MJ/m^2)" and "MJ m-2" are both "mjm2"."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("per", "")
    return re.sub(r"[^a-z0-9%]", "", text.replace("cent", "%") if text == "cent" else text)


def spellings(names: str, factor: float = 1.0, offset: float = 0.0) -> Conversions:
    return dict.fromkeys(names.split(), (factor, offset))


_CELSIUS = (
    spellings("c oc 0c degc degreec degreesc celsius degcelsius degreecelsius degreescelsius")
    | spellings("k kelvin degk degreek degreesk", 1, -273.15)
    | spellings("f of degf degreef degreesf fahrenheit degfahrenheit degreesfahrenheit", 5 / 9, -160 / 9)
    | spellings("01c 01degc tenthsc tenthsdegc tenthsofdegc tenthsofdegreesc", 0.1)
)
_MM_A_DAY = (
    spellings("mm mmd mmd1 mmday mmday1 kgm2 kgm2d1 kgm2day1 kgm2day millimetres millimeters")
    | spellings("01mm tenthsmm tenthsofmm tenthsofamm", 0.1)
    | spellings("kgm2s1 kgm2s mms mms1", 86400)
    | spellings("m md1 mday mday1", 1000)
    | spellings("ms1 ms", 86400_000)
    | spellings("cm cmd cmday", 10)
    | spellings("in ins inch inches ind inday inchday inchesday", 25.4)
)
_MEGAJOULES = (
    spellings("mj mjm2 mjm2d mjm2d1 mjm2day mjm2day1 mjmm")
    | spellings("jm2 jm2d jm2d1 jm2day jm2day1", 1e-6)
    | spellings("jcm2 jcm2day", 0.01)
    | spellings("ly langley langleys lyday calcm2 calcm2day", 0.04184)
    | spellings("wm2", MJ_PER_WATT_DAY)
    | spellings("kwh kwhmm kwhm2 kwhm2day kwhrm2day", 3.6)
    | spellings("kj kjm2 kjm2d kjm2d1 kjm2day kjm2day1", 0.001)
)
_WATTS = {unit: (factor / MJ_PER_WATT_DAY, 0.0) for unit, (factor, _) in _MEGAJOULES.items()}
_HECTOPASCALS = (
    spellings("hpa mb mbar millibar millibars")
    | spellings("mmhg", 1.33322)
    | spellings("inhg", 33.8639)
    | spellings("kpa", 10)
    | spellings("pa", 0.01)
)
_KILOPASCALS = {unit: (factor / 10, 0.0) for unit, (factor, _) in _HECTOPASCALS.items()}
_KILOGRAMS_A_KILOGRAM = {"": (1.0, 0.0)} | spellings("1 kgkg kgkg1 fraction") | spellings("gkg gkg1", 0.001)
_PERCENT = spellings("% pct") | spellings("fraction 01", 100)
_SPEED = (
    spellings("ms ms1 msec mps")
    | spellings("kmh kmh1 kmhr kmhour kph kmph", 1 / 3.6)
    | spellings("km kmd kmd1 kmday kmday1", 1 / 86.4)
    | spellings("mph mih mileshour", 0.44704)
    | spellings("kn kt kts knot knots", 1852 / 3600)
)


@dataclass(frozen=True)
class Variable:
    name: str
    title: str
    unit: str
    conversions: Conversions
    # No real day lies outside `limits`, and no real year has its largest value outside `peak`.
    limits: tuple[float, float]
    peak: tuple[float, float]
    aliases: tuple[str, ...] = ()
    met_unit: str = ""
    floor: float | None = None
    multiplicative: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


# fmt: off
_WEATHER = (
    Variable("radn", "Solar radiation", "MJ/m²/day", _MEGAJOULES, (0, 55), (10, 55),
             ("radiation", "rad", "srad", "allsky_sfc_sw_dwn", "shortwave_radiation_sum", "solar_radiation",
              "solar_radiation_flux", "daily_global_solar_exposure", "solar_exposure", "rsds"),
             "MJ/m^2", floor=0.0, multiplicative=True),
    Variable("maxt", "Maximum temperature", "°C", _CELSIUS, (-90, 70), (-40, 70),
             ("tmax", "t.max", "max_temp", "t2m_max", "air_tmax",
              "temperature_2m_max", "maximum_temperature", "max_temperature",
              "temperature_air_2m_max_24h", "temperature_air_2m_max_day_time", "2m_temperature_24_hour_maximum",
              "tasmax"),
             "oC"),
    Variable("mint", "Minimum temperature", "°C", _CELSIUS, (-95, 55), (-50, 55),
             ("tmin", "t.min", "min_temp", "t2m_min", "air_tmin",
              "temperature_2m_min", "minimum_temperature", "min_temperature",
              "temperature_air_2m_min_24h", "temperature_air_2m_min_night_time", "2m_temperature_24_hour_minimum",
              "tasmin"),
             "oC"),
    Variable("rain", "Rain", "mm/day", _MM_A_DAY, (0, 2000), (0.05, 2000),
             ("rainfall", "daily_rain", "precip", "precipitation", "prectotcorr", "prectot", "precipitation_sum",
              "prcp", "rainfall_amount", "precipitation_flux", "pr"),
             "mm", floor=0.0, multiplicative=True),
    Variable("evap", "Evaporation", "mm/day", _MM_A_DAY, (0, 60), (0.5, 60),
             ("pan", "e_pan", "epan", "evap_comb", "evap_pan", "evaporation"), "mm", floor=0.0),
    # ApsimX warns of a vapour pressure of 0.
    Variable("vp", "Vapour pressure", "hPa", _HECTOPASCALS, (0, 90), (4.5, 90),
             ("vapour_pressure", "vapor_pressure", "vapour_pressure_mean", "vapour_pressure_mean_24h"),
             "hPa", floor=0.1),
    Variable("rh", "Relative humidity", "%", _PERCENT, (0, 105), (10, 105),
             ("rhmean", "rh2m", "relative_humidity_2m_mean", "relative_humidity", "hurs", "rhs"), "%"),
    Variable("wind", "Wind speed at 2 m", "m/s", _SPEED, (0, 60), (0.3, 60),
             ("windspeed", "wind_speed", "ws2m", "ws10m", "wind_speed_10m_mean", "windspeed_10m_mean",
              "wind_speed_10m_mean_24h", "wind_speed_10m", "wind_10m", "sfcwind"), "m/s"),
    Variable("tmean", "Mean temperature", "°C", _CELSIUS, (-95, 60), (-45, 60),
             ("t2m", "temperature_2m_mean", "temperature_air_2m_mean_24h", "2m_temperature_24_hour_mean", "tas"),
             "oC"),
    Variable("eto", "Reference evapotranspiration", "mm/day", _MM_A_DAY, (-5, 40), (0.5, 40),
             ("et0", "eto_xavier", "et0_fao_evapotranspiration"), "mm"),
)
# Models overshoot a little (humidity above 100%, rain just below 0), and that is clipped later.
_CLIMATE = (
    Variable("tasmax", "Maximum temperature", "°C", _CELSIUS, (-100, 80), (-40, 80)),
    Variable("tasmin", "Minimum temperature", "°C", _CELSIUS, (-110, 65), (-50, 65)),
    Variable("pr", "Precipitation", "mm/day", _MM_A_DAY, (-5, 3000), (0.05, 3000)),
    Variable("rsds", "Solar radiation", "W/m²", _WATTS, (-50, 640), (60, 640)),
    Variable("hurs", "Relative humidity", "%", _PERCENT, (-50, 300), (10, 300)),
    Variable("sfcWind", "Wind speed at 10 m", "m/s", _SPEED, (-10, 90), (0.3, 90)),
    Variable("tas", "Mean temperature", "°C", _CELSIUS, (-105, 70), (-45, 70)),
)
_SUBSTITUTES = (
    Variable("huss", "Specific humidity", "kg/kg", _KILOGRAMS_A_KILOGRAM, (-0.002, 0.06), (0.0002, 0.06)),
    Variable("ps", "Surface pressure", "kPa", _KILOPASCALS, (40, 112), (40, 112)),
    Variable("hursmax", "Highest relative humidity", "%", _PERCENT, (-50, 300), (10, 300),
             ("rhsmax", "relative_humidity_2m_max")),
    Variable("hursmin", "Lowest relative humidity", "%", _PERCENT, (-50, 300), (5, 300),
             ("rhsmin", "relative_humidity_2m_min")),
    Variable("uas", "Eastward wind at 10 m", "m/s", _SPEED, (-90, 90), (-90, 90)),
    Variable("vas", "Northward wind at 10 m", "m/s", _SPEED, (-90, 90), (-90, 90)),
)
# fmt: on

WEATHER = {variable.name: variable for variable in _WEATHER}
SUBSTITUTES = {variable.name: variable for variable in _SUBSTITUTES}
CLIMATE = {variable.name: variable for variable in _CLIMATE} | SUBSTITUTES
VARIABLES = WEATHER | CLIMATE

POINT_VARIABLES = ("tasmax", "tasmin", "pr", "rsds", "hurs", "sfcWind")
ARCHIVE_VARIABLES = (*POINT_VARIABLES, *SUBSTITUTES)
# What a climate model calls each of APSIM's variables.
CMIP_NAMES = {"maxt": "tasmax", "mint": "tasmin", "rain": "pr", "radn": "rsds", "rh": "hurs", "wind": "sfcWind"}
CMIP_NAMES |= {"tmean": "tas"}
APSIM_NAMES = {cmip: name for name, cmip in CMIP_NAMES.items()}
CMIP5_NAMES = {"hurs": "rhs", "hursmax": "rhsmax", "hursmin": "rhsmin"}
PROXIES = ("vp", "evap")
MET_VARIABLES = ("radn", "maxt", "mint", "rain", "evap", "vp")
# The `code` of a day from a climate model, for which SILO has no digits.
MODEL_CODE = "999999"
TEMPERATURES = ("maxt", "mint")
# The vapour pressure deficit's name in tables, and what it is worked out from.
DEFICIT = "vpd"
OF_THE_DEFICIT = ("maxt", "mint", "vp")
REQUIRED_BY_APSIM = ("radn", "maxt", "mint", "rain")
# The names that the key `discard` takes, each with the model's variables that it stands for.
DISCARDABLE: dict[str, tuple[str, ...]] = {
    "radn": ("rsds",),
    "rh": ("hurs",),
    "humidity": ("hurs", "huss", "hursmax", "hursmin", "vp"),
    "wind": ("sfcWind", "uas", "vas"),
    "pan": ("evap",),
    **{name: (name,) for name in (*PROXIES, "rsds", "hurs", "sfcWind", *SUBSTITUTES)},
}
