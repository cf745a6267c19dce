"""Which variables give a job its humidity, wind and radiation. All its scenarios must use the same."""

from collections.abc import Callable, Collection, Mapping, Sequence

from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError, and_list
from metcal_core.base.findings import Finding
from metcal_core.science import meteorology
from metcal_core.science.meteorology import air_pressure
from metcal_core.sources.choosing import Choices

# The variables for each need. A need that is absent cannot be met.
MadeFrom = dict[str, tuple[str, ...]]
Ways = dict[str, list[tuple[str, ...]]]
ESTIMATED = ()
ALWAYS_NEEDED = ("tasmax", "tasmin", "pr")
BEST_FIRST: Ways = {
    "radn": [("rsds",)],
    "humidity": [("hurs",), ("huss", "ps"), ("huss",), ("hursmax", "hursmin")],
    "wind": [("sfcWind",), ("uas", "vas")],
}
# A table may have vp itself, from which evaporation gets its humidity.
IN_A_TABLE: Ways = BEST_FIRST | {"humidity": [*BEST_FIRST["humidity"], ("vp",)]}
# What is needed, beside ALWAYS_NEEDED, for each proxy and for the raw weather.
NEEDS = {"vp": ("humidity",), "evap": ("radn", "humidity", "wind"), "raw": ("radn",)}
PLAIN: MadeFrom = {need: ways[0] for need, ways in BEST_FIRST.items()}
FAO56_EQUATIONS = {"radn": 50, "humidity": 48}
_ESTIMATES = {
    "radn": "estimated from the daily range of temperature",
    "humidity": "estimated as saturation at tasmin",
    "wind": f"estimated as {meteorology.ASSUMED_WIND_AT_2M:g} m/s at 2 m on every day",
}
_WEAKNESSES = {
    ("radn", ESTIMATED): "The model has no radiation, so a change in cloud shows only as far as it changes that range.",
    ("humidity", ESTIMATED): "The model has no humidity. This overstates it in dry climates, and cannot show the air "
    "drying.",
    ("wind", ESTIMATED): "The model has no mean wind, so evaporation cannot follow the wind or a change in it.",
    ("wind", ("uas", "vas")): "Daily means of the components understate the mean speed.",
}


def choose_variables(
    scenario: str, scenarios: Sequence[str], has: Callable[[str, str], bool], choices: Choices, ways: Ways = BEST_FIRST
) -> MadeFrom:
    """The best that all scenarios have. If there is none, those that cannot follow the first are left without."""
    discarded = choices.discarded

    def best(need: str, among: Sequence[str]) -> tuple[str, ...] | None:
        for way in ways[need]:
            if discarded.isdisjoint(way) and all(has(other, name) for other in among for name in way):
                return way
        return None

    made_from: MadeFrom = {}
    for need in ways:
        way = best(need, scenarios)
        if way is None and need in choices.estimate:
            way = ESTIMATED
        elif way is None:
            usual = next(filter(None, (best(need, [other]) for other in scenarios)), None)
            way = usual if usual and all(has(scenario, name) for name in usual) else None
        if way is not None:
            made_from[need] = way
    return made_from


def variables_of(made_from: MadeFrom) -> list[str]:
    return [*ALWAYS_NEEDED, *(name for way in made_from.values() for name in way)]


def unmet(made_from: MadeFrom) -> dict[str, str]:
    """Each need that cannot be met, with its usual variable."""
    return {need: usual for need, (usual,) in PLAIN.items() if need not in made_from}


def estimate_key(needs: Collection[str], choices: Choices) -> str:
    return f'"estimate: [{", ".join([*choices.estimate, *needs])}]"'


def why_absent(needs: Collection[str], choices: Choices) -> str:
    """A sentence and a space, if the user has discarded what would have met any of these needs."""
    for need in needs:
        if any(choices.discarded.intersection(way) for way in IN_A_TABLE[need]):
            return f"The key discard takes {and_list(choices.discard)} as absent. "
    return ""


def how_to_estimate(needs: Collection[str], choices: Choices) -> str:
    others = [" with ".join(way) for need in needs for way in BEST_FIRST[need][1:] if "ps" not in way]
    text = why_absent(needs, choices)
    if others:
        text += f"What could stand in, if every scenario had it: {'; '.join(others)}. "
    text += f"Add the files, or accept a rough estimate with {estimate_key(needs, choices)}"
    if "radn" in needs:
        return f'{text} and "calibrate: all". ESGF and NEX-GDDP have daily rsds, which Copernicus does not.'
    return f"{text}."


def require_calibrated(made_from: MadeFrom, calibrated: Collection[str]) -> None:
    if made_from.get("radn") == ESTIMATED and "radn" not in calibrated:
        raise MetcalError('radn is estimated, and is of use only once it is calibrated. Set "calibrate: all".')


def in_words(made_from: Mapping[str, Sequence[str]], fao56: str = "FAO-56") -> dict[str, str]:
    """`fao56` is how that work is to be named."""
    words = {}
    for need, way in made_from.items():
        if way:
            words[need] = f"from {' and '.join(way)}"
        elif need in FAO56_EQUATIONS:
            words[need] = f"{_ESTIMATES[need]} ({fao56} equation {FAO56_EQUATIONS[need]})"
        else:
            words[need] = _ESTIMATES[need]
    return words


def stand_ins(made_from: MadeFrom) -> dict[str, str]:
    """In words, each need that is not met by its usual variable."""
    return {need: words for need, words in in_words(made_from).items() if made_from[need] != PLAIN[need]}


def describe(made_from: MadeFrom, elevation: float | None) -> list[Finding]:
    findings = []
    for need, words in in_words(made_from).items():
        if made_from[need] == ("huss",):
            height = "sea level, since the site has no elevation" if elevation is None else f"{elevation:g} m"
            words += f", at {air_pressure(elevation or 0):.1f} kPa, the pressure at {height}"
        if weakness := _WEAKNESSES.get((need, made_from[need])):
            findings.append(Finding.of(Check.SUBSTITUTE, f"It is {words}. {weakness}", subject=need, aspect=need))
        elif made_from[need] != PLAIN[need]:
            findings.append(Finding.note(Check.SUBSTITUTE, f"It is {words}.", subject=need))
    return findings
