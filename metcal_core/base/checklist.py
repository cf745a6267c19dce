"""The list of checks. Code refers to a check by its member here, and never by how its name is spelt."""

from enum import Enum, StrEnum
from typing import Literal, Self

Level = Literal["error", "warning", "note", "ok"]

_CORRECT_THE_SOURCE = "Look at those days in the source, and correct any that are wrong."
_A_FULLER_RECORD = "A few do no harm. If they are many, use a fuller record."
_CORRECT_THE_FILE = "Look at that place in the file, and correct it if it was misread."
_MANY_AT_A_LIMIT = "So many days suggest a wrong source, or a method that does not suit it. Look at the figures."


class Check(StrEnum):
    """Each has the name that reports and records show, the level of a failure, and the heading of it as a cause.

    A remedy is given where the check's messages do not end with their own. The verdict lists causes in this order.
    """

    level: Level
    heading: str
    remedy: str

    def __new__(cls, name: str, level: Level = "note", heading: str = "", remedy: str = "") -> Self:
        check = str.__new__(cls, name)
        check._value_ = name
        check.level = level
        check.heading = heading
        check.remedy = remedy
        return check

    def __repr__(self) -> str:
        return repr(self.value)

    # Whether the results can be trusted.
    CLEAR_BIAS = "clear bias", "warning", "The weather is clearly biased"
    NOT_AS_FITTED = "not as fitted", "warning", "A file is not what its fits give"
    NOT_AS_SHOWN = "not as shown", "warning", "The evidence is not all of the files"
    EDITED_NOTEBOOKS = "edited_notebooks", "warning", "A notebook was edited"
    NO_SUCH_KEY = "no such key", "warning", "A parameter was not used", "Correct its name, and run the notebook again."
    IDENTITY = "identity", "warning", "The files may be of another model or scenario"
    IDENTICAL_SCENARIOS = "identical scenarios", "warning", "Two scenarios have the same days"
    MIXED_SOURCES = "mixed sources", "warning", "The scenarios were not made alike"
    FILES = "files", "warning", "The model's files need a look"
    FUTURE = "future", "warning", "A future is hard to believe"
    OLD_DATES = "old_dates", "warning", "A future has the baseline's dates"
    OTHER_CELL = "other_cell", "warning", "A future is of another grid cell"
    UNLIKELY_CHANGE = "unlikely_change", "warning", "A variable does not follow the warming"
    ODD_YEARS = "odd_years", "warning", "Some years are unlike the rest"
    REPEATED_YEARS = "repeated_years", "warning", "Some years are copies of another"
    FIXED_DATES = "fixed_dates", "warning", "The rain falls on the same dates each year"
    SEA = "sea", "warning", "The model's cell looks like sea"
    COORDINATES = "coordinates", "error", "A file is of another place"
    BIAS = "bias", "warning", "The weather is somewhat biased"
    UNCALIBRATED_BIAS = "uncalibrated bias", "warning", "An uncalibrated variable is far from the reference"
    RAIN_SPREAD = "spread of rain", "warning", "Good and poor years are not as observed"
    WET_SPELLS = "wet spells", "warning", "Wet spells are not as observed"
    DRY_SPELLS = "dry spells", "warning", "Dry spells are not as observed"
    NOT_JUDGED = "not judged", "warning", "The bias is unknown"
    NOT_COMPARED = "not compared", "warning", "Some variables could not be checked"
    CONSTANT_RUNS = "constant runs", "warning", "A variable is stuck at one value"
    POOR_SKILL = "poor skill", "warning", "The days differ from the observed ones"
    CO2 = "CO2", "warning", "The future has no rise in CO2"
    CLIMATE_SIGNAL = "climate signal", "warning", "Calibration altered the projected change"
    SUBSTITUTE = "substitute", "warning", "The model lacks a variable"
    UNSEEN_YEARS = "unseen years", "warning", "The calibration is not shown to help"
    BASELINE_YEARS = "baseline years", "warning", "The baseline is short"

    # Signs that a whole record is wrong.
    UNITS = "units", "error", "The values may be in another unit"
    SEASONS = "seasons", "error", "The seasons are out of step"
    RADIATION = "radiation", "error", "The radiation is more than the sun gives"
    SWAPPED_COLUMNS = "swapped_columns", "error", "Two columns may be swapped"
    SWAPPED_DATES = "swapped_dates", "error", "Days and months may be swapped"
    DAILY_RANGE = "daily_range", "error", "The days have no range of temperature"
    RAIN_TOTAL = "rain_total", "error", "The rain is hard to believe"

    # Days that are not that day's weather.
    RANGE = "range", "error", "Some values are impossible", _CORRECT_THE_SOURCE
    STAND_INS = "stand_ins", "warning", "Some values are codes for no reading"
    TOTALS = "totals", "warning", "Some values are totals over several days"
    TOTALS_KEPT = "totals kept", "warning", "Some days have the rain of several"
    ZERO_RUNS = "zero_runs", "warning", "Some zeros are not readings"
    SPIKES = "spikes", "warning", "Some lone values are impossible"
    DOWNPOURS = "downpours", "warning", "Some rain is far beyond the rest"
    GAPS = "gaps", "warning", "Gaps", _A_FULLER_RECORD
    MISSING_VALUES = "missing values", "warning", "Missing values", _A_FULLER_RECORD
    REPEATED_DAYS = "repeated days", "error", "Some days are repeated", _CORRECT_THE_SOURCE
    MINT_ABOVE_MAXT = "mint above maxt", "warning", "Mint above maxt", _CORRECT_THE_SOURCE
    APSIM_LIMITS = "APSIM limits", "warning", "APSIM limits", _CORRECT_THE_SOURCE
    ESTIMATED_PAN = (
        "estimated pan",
        "warning",
        "Estimated pan",
        "If your simulation uses evap, choose a baseline after 1970.",
    )

    # The model's days, and their repairs.
    GRID_CELL = "grid cell", "note", "The grid cell is some way from the site"
    EARLIER_POINTS = "earlier points", "warning", "The model's files were not looked at"
    TIME_SLICES = "time slices", "warning", "The data come in short periods"
    UNLIKE_YEARS = "unlike years", "note", "The futures are of different years"
    MISSING_DAYS_FILLED = (
        "missing days filled",
        "warning",
        "Missing days filled",
        "If those days matter to you, add them to the source.",
    )
    LONE_DAYS_FILLED = "lone days filled", "warning", "Many impossible days were filled", "Choose another model."
    CALENDAR_DAYS_ADDED = "calendar days added", "note", "Days that the model's calendar lacks were added"
    CALENDAR_360 = "360 days", "note", "The calendar has 360 days"
    BEFORE_BASELINE = "before the baseline", "note", "The baseline's file does not start with the baseline"
    CALENDAR_DAYS_DROPPED = "calendar days dropped", "note", "Days that the real calendar lacks were dropped"
    TEMPERATURES_SWAPPED = "temperatures swapped", "warning", "Crossed temperatures were swapped", _CORRECT_THE_SOURCE
    CARRIED_COLUMNS = "carried columns", "warning", "A column that is not calibrated needs a look"
    EMPTY_COLUMNS = "empty columns", "note", "An empty column was left out"
    SOURCE_CODES = "source codes", "note", "The source codes were replaced"
    PROXY_AT_ZERO = "proxy at zero", "note", "A proxy is 0 on some days"
    PROXY_DAYS_UNUSED = "proxy days unused", "note", "Some of a proxy's days were not used"

    # Values that were set to a physical limit.
    HURS_CLIPPED = "hurs clipped", "warning", "Humidity was clipped", _MANY_AT_A_LIMIT
    HURSMAX_CLIPPED = "hursmax clipped", "warning", "The highest humidity was clipped", _MANY_AT_A_LIMIT
    HURSMIN_CLIPPED = "hursmin clipped", "warning", "The lowest humidity was clipped", _MANY_AT_A_LIMIT
    HUSS_CLIPPED = "huss clipped", "warning", "Negative humidity was set to 0", _MANY_AT_A_LIMIT
    PR_CLIPPED = "pr clipped", "warning", "Negative rain was set to 0", _MANY_AT_A_LIMIT
    RSDS_CLIPPED = "rsds clipped", "warning", "Negative radiation was set to 0", _MANY_AT_A_LIMIT
    WIND_CLIPPED = "sfcWind clipped", "warning", "Negative wind was set to 0", _MANY_AT_A_LIMIT
    RADN_FLOORED = "radn floored", "warning", "Radiation was raised to 0", _MANY_AT_A_LIMIT
    RAIN_FLOORED = "rain floored", "warning", "Rain was raised to 0", _MANY_AT_A_LIMIT
    EVAP_FLOORED = "evap floored", "warning", "Evaporation was raised to 0", _MANY_AT_A_LIMIT
    VP_FLOORED = "vp floored", "warning", "Vapour pressure was raised to its floor", _MANY_AT_A_LIMIT
    MAXT_RAISED = "maxt raised", "warning", "The maximum was raised to the minimum", _MANY_AT_A_LIMIT
    MINT_CAPPED = "mint capped", "warning", "The minimum was lowered to the maximum", _MANY_AT_A_LIMIT
    VP_CAPPED = "vp capped", "warning", "Vapour pressure was lowered to saturation", _MANY_AT_A_LIMIT
    RADN_CAPPED = "radn capped", "warning", "Radiation was lowered to what the sun gives", _MANY_AT_A_LIMIT

    # The calibration, and the files that it writes.
    REFERENCE = "reference", "note", "The reference was taken by its name"
    NO_PLACE = "no place", "note", "The reference states no place"
    BASELINE = "baseline", "note", "The baseline was not stated"
    SHARED_DAYS = "shared days", "note", "The days that the reference and the model share"
    ZERO_VARIANCE = "zero variance", "warning", "The model does not vary", "Check its source for those months."
    NEARLY_DRY = "nearly dry", "warning", "The model has a dry month", "Do not rely on its change in those months."
    DAMPED = "damped", "note", "The projected change is damped in some months"
    DELTA_CHANGE = "delta change", "warning", "A future is shorter than the baseline"
    BASELINE_REPEATED = "baseline repeated", "note", "A future is longer than the baseline"
    DRY_SEASON = "dry season", "note", "The growing season has under half the rain"
    INDICATORS = "indicators", "note", "The observed indicators lack some days"
    LOW_CO2 = "low CO2", "note", "CO2 is too low for some versions of APSIM"
    TEMPLATE = "template", "note", "Parts of the template need a look"
    LENGTH = "length", "error", "The file does not have the raw weather's days"
    OTHER_COLUMNS = "other columns", "error", "A column that is not calibrated has changed"
    FLOORS = "floors", "error", "A value is below its floor"
    TAV_AND_AMP = "tav and amp", "warning", "The header disagrees with the data", "Correct the header."
    SET_ASIDE = "set aside", "note", "Earlier results were set aside"

    # A run's results as a whole.
    MIXED_VERSIONS = "mixed versions", "warning", "The models are of different versions of the data"
    UNLISTED = "unlisted", "note", "Some results are of what the study no longer lists"
    CLOCK = "clock", "note", "An earlier run is dated in the future"

    # Reading a user's file.
    VERDICT = "verdict", "warning", "The file's own job found a fault"
    READABLE = "readable", "error", "The file cannot be read"
    APSIM_FORMAT = "APSIM format", "error", "APSIM would not read the file"
    UNITS_LINE = "units line", "warning", "The line of units is unclear", _CORRECT_THE_FILE
    UNKNOWN_UNIT = "unknown unit", "warning", "A unit is unknown", "Convert the values, if that is wrong."
    UNSTATED_UNITS = "unstated units", "warning", "The file states no units"
    UNIT_CONVERTED = "unit converted", "note", "A unit was converted"
    WIND_HEIGHT = "wind height", "warning", "The wind is not at 2 m", "Convert it, if your simulation uses wind."
    VPD = "vpd", "warning", "The file has a deficit, and no vapour pressure"
    DATE_FORMAT = "date format", "warning", "The dates are in an unusual form", _CORRECT_THE_FILE
    DATE_ORDER = "date order", "warning", "The dates are out of order", _CORRECT_THE_FILE
    CENTURY = "century", "warning", "The years have no century"
    PLACE = "place", "warning", "The file's place is unclear"
    STRAY_TEXT = "stray text", "warning", "Some text is not a row", _CORRECT_THE_FILE
    QUALITY_FLAGS = "quality flags", "warning", "Some readings are flagged as wrong", _A_FULLER_RECORD
    COMMENT = "comment", "note", "A comment was passed over"
    MISSING_CODES = "missing codes", "note", "Codes were read as missing values"
    THOUSANDS = "thousands", "note", "Some numbers have a mark for thousands"
    HEADER_CONSTANT = "header constant", "note", "A variable is a constant of the header"
    COLUMNS_NOT_READ = "columns not read", "note", "Some columns were not read"

    # Ensembles.
    PERIODS = "periods", "warning", "The models cover different years"
    LEFT_OUT = "left out", "warning", "The ensemble is not whole"

    # Fused references.
    SOURCES_AGREE = "sources agree", "warning", "The sources disagree"
    REFERENCE_AGREES = "reference agrees", "warning", "The local record disagrees with the sources"
    ANCHOR = "anchor", "warning", "The local record is of little help"
    SMOOTHING = "smoothing", "warning", "The fused weather is too smooth"
    INTERVAL = "interval", "note", "The interval is assumed"
    GAPS_BRIDGED = "gaps bridged", "note", "Gaps in a source were bridged"
    ETO_FLOORED = "eto floored", "note", "ETo was raised to 0"

    # Exports, and forcing for CHM.
    CHM_FORMAT = "CHM format", "error", "CHM would not read the file"
    CHM_STEP = "CHM step", "warning", "The step is too long for CHM"
    CHM_VARIABLES = "CHM variables", "warning", "CHM needs more variables"
    PARTIAL_DAYS = "partial days", "warning", "Some days are not whole"
    OUT_OF_DATE = "out of date", "warning", "Some files are not the latest run's"
    ELEVATION = "elevation", "warning", "The elevation was not given"
    WIND = "wind", "warning", "The wind is assumed"
    HUMIDITY = "humidity", "warning", "The humidity is assumed"
    NUDGED = "nudged", "warning", "Some values were moved for DSSAT"
    LEFT_TO_DSSAT = "missing", "warning", "DSSAT will estimate some values"
    TAV_FOR_DSSAT = "tav", "warning", "DSSAT will not use the mean temperature"
    YEARS_FOR_DSSAT = "years", "warning", "DSSAT may not read these years"
    CO2_FOR_DSSAT = "co2", "note", "DSSAT may use its own CO2"
    COLUMNS_LEFT_OUT = "columns left out", "note", "Some columns were left out"
    DAILY_VALUES = "daily values", "note", "Days run from midnight"
    HOURLY_METHOD = "method", "note", "The hours are estimates"
    QSI_CLIPPED = "Qsi clipped", "note", "Negative radiation was taken as 0"
    RH_CAPPED = "rh capped", "note", "Humidity was lowered to saturation"
    REPLACED = "replaced", "note", "An earlier export was replaced"

    # It comes last, since it follows from a bias that is listed above.
    VP_ABOVE_SATURATION = "vp above saturation", "warning", "The air is wetter than it can be"


class Fitness(Enum):
    """What a job's checks come to."""

    UNFIT = "Not fit for simulation"
    CARE = "Use with care"
    READY = "Ready"

    @property
    def key(self) -> str:
        return self.name.lower()


BY_NAME = {check.value: check for check in Check}
# Those that the key `accept` may name.
Acceptable = Literal[
    Check.STAND_INS,
    Check.TOTALS,
    Check.ZERO_RUNS,
    Check.SPIKES,
    Check.SEASONS,
    Check.RADIATION,
    Check.SWAPPED_COLUMNS,
    Check.SWAPPED_DATES,
    Check.UNITS,
    Check.RAIN_TOTAL,
    Check.COORDINATES,
    Check.DAILY_RANGE,
    Check.CONSTANT_RUNS,
    Check.ODD_YEARS,
    Check.REPEATED_YEARS,
    Check.FIXED_DATES,
    Check.SEA,
    Check.OTHER_CELL,
    Check.UNLIKELY_CHANGE,
    Check.OLD_DATES,
    Check.EDITED_NOTEBOOKS,
]
# Those that count the days at a limit, by variable.
CLIPPED = {
    "hurs": Check.HURS_CLIPPED,
    "hursmax": Check.HURSMAX_CLIPPED,
    "hursmin": Check.HURSMIN_CLIPPED,
    "pr": Check.PR_CLIPPED,
    "rsds": Check.RSDS_CLIPPED,
    "sfcWind": Check.WIND_CLIPPED,
    "huss": Check.HUSS_CLIPPED,
}
FLOORED = {"radn": Check.RADN_FLOORED, "rain": Check.RAIN_FLOORED, "evap": Check.EVAP_FLOORED, "vp": Check.VP_FLOORED}
CAPPED = {"mint": Check.MINT_CAPPED, "vp": Check.VP_CAPPED, "radn": Check.RADN_CAPPED}
AT_A_LIMIT = {*CLIPPED.values(), *FLOORED.values(), *CAPPED.values(), Check.MAXT_RAISED}
