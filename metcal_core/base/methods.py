"""What is known of each method, and which one calibrates which variable. With no numpy, it loads quickly."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from enum import StrEnum

from metcal_core.base.errors import MetcalError
from metcal_core.base.variables import MET_VARIABLES, TEMPERATURES


class Cited(StrEnum):
    """A published work or a service, as the methods paragraph names it."""

    ALLEN = "Allen et al. 1998"
    CANNON = "Cannon et al. 2015"
    EYRING = "Eyring et al. 2016"
    HAWKINS = "Hawkins et al. 2013"
    IRVING = "Irving and Macadam 2024"
    JEFFREY = "Jeffrey et al. 2001"
    MEINSHAUSEN = "Meinshausen et al. (2017, 2020)"
    OPEN_METEO = "Open-Meteo"
    POWER = "NASA POWER"
    THRASHER = "Thrasher et al. 2022"


@dataclass(frozen=True)
class Traits:
    """`words` describe a method in the methods paragraph. Its arithmetic is in `science/calibration`.

    One that `gives_observed_days` delivers the reference's own days, and not the model's. So it needs every day of
    all six variables, and has no skill to test.
    """

    words: str
    cites: tuple[Cited, ...] = ()
    suits: tuple[str, ...] = MET_VARIABLES
    damps_dry_months: bool = False
    gives_observed_days: bool = False


DELTA_CHANGE = "delta_change"
DEFICIT_DELTA = "deficit_delta"
TRAITS = {
    "mean_variance": Traits(f"matching the mean and standard deviation ({Cited.HAWKINS})", (Cited.HAWKINS,)),
    "mean_variance_delta": Traits("matching the mean and standard deviation, with the model's change in the mean kept"),
    "scaling": Traits(f"matching the mean ({Cited.HAWKINS})", (Cited.HAWKINS,)),
    "quantile_mapping": Traits(f"empirical quantile mapping ({Cited.CANNON})", (Cited.CANNON,)),
    "quantile_delta": Traits(f"quantile delta mapping ({Cited.CANNON})", (Cited.CANNON,)),
    "smooth_quantile_delta": Traits(
        f"quantile delta mapping ({Cited.CANNON}) of departures from a smooth seasonal cycle",
        (Cited.CANNON,),
        suits=("maxt", "mint", "vp", "evap"),
    ),
    "bounded_rain": Traits(
        "taking the observed amount of the same rank, times the model's change at that rank, which was held between "
        "0.5 and 2 and rescaled to the model's change in the month's total",
        suits=("rain",),
        damps_dry_months=True,
    ),
    "wet_day_delta": Traits(
        "taking the observed amounts in the model's order of days, with the model's change in the number of wet days "
        "and in their amounts, each held between 0.5 and 2, and rescaling to the model's change in the month's total",
        suits=("rain",),
        damps_dry_months=True,
    ),
    DEFICIT_DELTA: Traits(
        "matching the mean and standard deviation, and then following the corrected temperatures, so that each month's "
        "vapour pressure deficit changed by the model's ratio",
        suits=("vp",),
    ),
    DELTA_CHANGE: Traits("delta change", damps_dry_months=True, gives_observed_days=True),
}
# Those that can be chosen for one variable at a time.
METHOD_NAMES = tuple(name for name, traits in TRAITS.items() if not traits.gives_observed_days)
# It stands in for a method that does not suit a variable, so that every name can be tried on every variable.
ALL_ROUND_METHOD = "quantile_delta"


class ProxyOrigin(StrEnum):
    """Where a raw vp or evap came from. The notebooks give `save_proxy` one of the first four as its `method`."""

    RELATIVE_HUMIDITY = "relative humidity"
    ESTIMATED_HUMIDITY = "an estimate"
    SIMPLIFIED_ET0 = "simplified ET0"
    FAO56_ET0 = "fao56 ET0"
    PROXY_FILE = "a proxy file"
    RAW_FILE = "the raw file"


SUPPLIED = (ProxyOrigin.PROXY_FILE, ProxyOrigin.RAW_FILE)
ET0_METHOD_OF: dict[str, str] = {ProxyOrigin.SIMPLIFIED_ET0: "simplified", ProxyOrigin.FAO56_ET0: "fao56"}
PLOT_CHOICES = ("all", "summary", "none")
FUSION_METHODS = ("blend", "kalman")
DEFAULT_METHODS = {"vp": "mean_variance", "evap": "mean_variance"}
# For each variable, a method that keeps the projected change and does well on unseen years.
# benchmarks/climates.py and methods.py make the evidence, and docs/validation.md shows it.
BEST_METHODS = {
    "vp": DEFICIT_DELTA,
    "evap": "quantile_delta",
    "maxt": "smooth_quantile_delta",
    "mint": "smooth_quantile_delta",
    "radn": "quantile_delta",
    "rain": "wet_day_delta",
}


def one_of(given: object, known: tuple[str, ...], what: str) -> str:
    """Return `given` as it is spelt in `known`, or refuse it and suggest the nearest."""
    spelt = str(given).strip().lower()
    if spelt in known:
        return spelt
    nearest = get_close_matches(spelt, known, n=1)
    hint = f" Did you mean {nearest[0]}?" if nearest else ""
    raise MetcalError(f'"{given}" is not a {what}.{hint} Choose from {", ".join(known)}.')


def choose_methods(calibrate: str | Mapping[str, str | None]) -> dict[str, str]:
    """Resolve the `calibrate` parameter into a method for each variable.

    Parameters
    ----------
    calibrate : "all", "delta_change" or mapping
        "all" gives radn, maxt, mint, rain, evap and vp each its recommended method. A mapping of variables to
        `METHOD_NAMES` adds to the defaults (mean_variance for vp and evap), and "none" or None takes a variable out.
        "delta_change" makes each future from the observed days of all six.

    Returns
    -------
    dict of str to str
        The method of each variable to calibrate.

    Raises
    ------
    MetcalError
        If a name is unknown, or no variable is left.

    Examples
    --------
    >>> choose_methods({"maxt": "scaling", "evap": "none"})
    {'vp': 'mean_variance', 'maxt': 'scaling'}
    """
    if isinstance(calibrate, str) and calibrate.lower() == "all":
        return dict(BEST_METHODS)
    if isinstance(calibrate, str) and calibrate.lower() == DELTA_CHANGE:
        return dict.fromkeys(BEST_METHODS, DELTA_CHANGE)
    if not isinstance(calibrate, Mapping):
        raise MetcalError(
            f'Expected "all", "{DELTA_CHANGE}" or a mapping such as {{vp: quantile_delta}}, not "{calibrate}".'
        )
    methods = dict(DEFAULT_METHODS)
    for variable, method in calibrate.items():
        name = one_of(variable, MET_VARIABLES, "variable that can be calibrated")
        methods[name] = one_of(method, (*TRAITS, "none"), "calibration method")
    methods = {name: method for name, method in methods.items() if method != "none"}
    if gives_observed_days(methods.values()) and methods != choose_methods(DELTA_CHANGE):
        raise MetcalError(
            f"{DELTA_CHANGE} takes all six variables from the observed days, so it cannot be mixed with the model's. "
            f'Set "calibrate: {DELTA_CHANGE}" alone.'
        )
    if not methods:
        raise MetcalError("No variable is left to calibrate. Give at least one a method.")
    return _effective_methods(methods)


def _effective_methods(methods: dict[str, str]) -> dict[str, str]:
    """With no temperatures to follow, deficit_delta is only its first step, and the files must not claim more."""
    if methods.get("vp") == DEFICIT_DELTA and not follows_temperatures(methods):
        return methods | {"vp": "mean_variance_delta"}
    return methods


def recommended(variables: Iterable[str]) -> dict[str, str]:
    """The best method for each, if no others are calibrated."""
    return _effective_methods({name: BEST_METHODS[name] for name in variables})


def recommended_key(variables: Collection[str]) -> str:
    """What to set. Data that need no more than their proxies calibrated, as QDC-CMIP6's do, are not told "all"."""
    methods = recommended(variables)
    if not methods.keys() <= DEFAULT_METHODS.keys():
        return '"calibrate: all"'
    return key_for(methods)


def key_for(methods: Mapping[str, str]) -> str:
    """The whole line of a parameter file that gives these methods and no others."""
    stated = dict.fromkeys(DEFAULT_METHODS, "none") | dict(methods)
    pairs = ", ".join(f"{name}: {method}" for name, method in stated.items())
    return f'"calibrate: {{{pairs}}}"'


def follows_temperatures(methods: Mapping[str, str]) -> bool:
    """Is vp to follow the calibrated temperatures, and are there any to follow?"""
    return methods.get("vp") == DEFICIT_DELTA and set(TEMPERATURES) <= set(methods)


def gives_observed_days(methods: Iterable[str]) -> bool:
    return any(method in TRAITS and TRAITS[method].gives_observed_days for method in methods)
