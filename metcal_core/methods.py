"""Which method calibrates which variable. It imports no numpy, so parameters are checked quickly."""

from collections.abc import Mapping
from difflib import get_close_matches

from metcal_core.errors import MetcalError
from metcal_core.variables import MET_VARIABLES

METHOD_NAMES = (
    "mean_variance",
    "mean_variance_delta",
    "scaling",
    "quantile_mapping",
    "quantile_delta",
    "smooth_quantile_delta",
    "bounded_rain",
)
# It replaces the days of all variables together, so it is not one of the methods to choose among.
DELTA_CHANGE = "delta_change"
PLOT_CHOICES = ("all", "summary", "none")
FUSION_METHODS = ("blend", "kalman")
DEFAULT_METHODS = {"vp": "mean_variance", "evap": "mean_variance"}
# For each variable, a method that keeps the projected change and does well on unseen years.
# benchmarks/climates.py and methods.py make the evidence, and docs/calibration.md shows it.
BEST_METHODS = {
    "vp": "mean_variance_delta",
    "evap": "quantile_delta",
    "maxt": "smooth_quantile_delta",
    "mint": "smooth_quantile_delta",
    "radn": "quantile_delta",
    "rain": "bounded_rain",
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
        methods[name] = one_of(method, (*METHOD_NAMES, DELTA_CHANGE, "none"), "calibration method")
    methods = {name: method for name, method in methods.items() if method != "none"}
    if DELTA_CHANGE in methods.values() and methods != choose_methods(DELTA_CHANGE):
        raise MetcalError(
            f"{DELTA_CHANGE} takes all six variables from the observed days, so it cannot be mixed with the model's. "
            f'Set "calibrate: {DELTA_CHANGE}" alone.'
        )
    if not methods:
        raise MetcalError("No variable is left to calibrate. Give at least one a method.")
    return methods


def is_delta_change(methods: object) -> bool:
    return isinstance(methods, Mapping) and DELTA_CHANGE in methods.values()
