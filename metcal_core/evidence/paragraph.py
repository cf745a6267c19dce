"""A methods paragraph for a paper, from what the jobs of a run really did."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from metcal_core.errors import plural, some
from metcal_core.evidence.farm import Result
from metcal_core.methods import is_delta_change
from metcal_core.names import months_label
from metcal_core.science.co2 import BUILT_IN

_REFERENCES = {
    "Allen et al. 1998": "Allen RG, Pereira LS, Raes D, Smith M (1998). Crop evapotranspiration: guidelines for "
    "computing crop water requirements. FAO Irrigation and Drainage Paper 56. FAO, Rome.",
    "Cannon et al. 2015": "Cannon AJ, Sobie SR, Murdock TQ (2015). Bias correction of GCM precipitation by quantile "
    "mapping: how well do methods preserve changes in quantiles and extremes? Journal of Climate 28, 6938-6959. "
    "doi:10.1175/JCLI-D-14-00754.1",
    "Hawkins et al. 2013": "Hawkins E, Osborne TM, Ho CK, Challinor AJ (2013). Calibration and bias correction of "
    "climate projections for crop modelling: an idealised case study over Europe. Agricultural and Forest "
    "Meteorology 170, 19-31. doi:10.1016/j.agrformet.2012.04.007",
    "Jeffrey et al. 2001": "Jeffrey SJ, Carter JO, Moodie KB, Beswick AR (2001). Using spatial interpolation to "
    "construct a comprehensive archive of Australian climate data. Environmental Modelling & Software 16, 309-330. "
    "doi:10.1016/S1364-8152(01)00008-1",
    BUILT_IN: "Meinshausen M et al. (2017). Historical greenhouse gas concentrations for climate modelling (CMIP6). "
    "Geoscientific Model Development 10, 2057-2116. doi:10.5194/gmd-10-2057-2017\n"
    "Meinshausen M et al. (2020). The shared socio-economic pathway (SSP) greenhouse gas concentrations and their "
    "extensions to 2500. Geoscientific Model Development 13, 3571-3605. doi:10.5194/gmd-13-3571-2020",
}
_METHODS = {
    "mean_variance": "matching the mean and standard deviation (Hawkins et al. 2013)",
    "mean_variance_delta": "matching the mean and standard deviation, with the model's change in the mean kept",
    "scaling": "matching the mean (Hawkins et al. 2013)",
    "quantile_mapping": "empirical quantile mapping (Cannon et al. 2015)",
    "quantile_delta": "quantile delta mapping (Cannon et al. 2015)",
    "smooth_quantile_delta": "quantile delta mapping (Cannon et al. 2015) of departures from a smooth seasonal cycle",
    "bounded_rain": "taking the observed amount of the same rank, times the model's change at that rank, which was "
    "held between 0.5 and 2 and rescaled to the model's change in the month's total",
}
_PROXIES = {
    "relative humidity": "estimated from the model's relative humidity and mean temperature",
    "simplified ET0": "estimated by a simplified Penman-Monteith equation, which follows FAO-56 (Allen et al. 1998) "
    "but omits net longwave radiation",
    "fao56 ET0": "estimated as FAO-56 reference evapotranspiration (Allen et al. 1998)",
    "an estimate": "taken as saturation at the minimum temperature (Allen et al. 1998)",
    "a proxy file": "taken from a supplied file",
    "the raw file": "taken from the supplied weather file",
}
_NAMES = {
    "maxt": "maximum temperature",
    "mint": "minimum temperature",
    "rain": "rain",
    "radn": "solar radiation",
    "vp": "vapour pressure",
    "evap": "evaporation",
}


@dataclass(frozen=True)
class Methods:
    paragraph: str
    references: list[str]
    credits: list[str]


def _listed(items: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(items))
    return (
        some(distinct, 12)
        if len(distinct) > 12
        else " and ".join(filter(None, [", ".join(distinct[:-1]), *distinct[-1:]]))
    )


def _each(facts: Sequence[Mapping[str, Any]], key: str) -> list[str]:
    return list(dict.fromkeys(item for fact in facts for item in fact[key]))


def _calibration(methods: Mapping[str, str], period: str) -> list[str]:
    if is_delta_change(methods):
        return [
            f"Each future was made by delta change: the observed days of {period} were moved by the model's change "
            "from that period, for each calendar month. The baseline is those observed days themselves."
        ]
    by_method: dict[str, list[str]] = {}
    for name in (name for name in _NAMES if name in methods):
        by_method.setdefault(methods[name], []).append(_NAMES[name])
    sentences = [f"A correction was fitted for each calendar month over {period}, and applied to every scenario."]
    sentences += [
        f"{_listed(names).capitalize()} {'were' if names[1:] else 'was'} corrected by {_METHODS[method]}."
        for method, names in by_method.items()
    ]
    if left := [title for name, title in _NAMES.items() if name not in methods]:
        sentences.append(f"{_listed(left).capitalize()} {'were' if left[1:] else 'was'} not corrected.")
    return sentences


def methods_of(results: Sequence[Result]) -> Methods:
    """`results` are those of the jobs that finished."""
    facts, first = [result["facts"] for result in results], results[0]
    places = _each(facts, "places")
    series = _listed(f"{series['scenario']} ({series['years']})" for result in results for series in result["series"])
    sentences = [
        f"Daily weather for {places[0] if len(places) == 1 else plural(len(places), 'site')} was made with metcal "
        f"{_listed(_each(facts, 'versions'))} from {_listed(_each(facts, 'models'))}, for {series}.",
        f"The model's values were {_listed(_each(facts, 'taken_from'))}.",
        *(f"The historical run was continued with {text}." for text in _each(facts, "extensions")),
    ]
    for name in ("vp", "evap"):
        if origins := [_PROXIES.get(text, f"estimated from {text}") for text in _each(facts, f"{name}_origins")]:
            sentences.append(f"{_NAMES[name].capitalize()} was {' or '.join(origins)}.")
    if substitutes := _each(facts, "substitutes"):
        sentences.append(
            f"Where a variable was lacking, {_listed(substitutes)}.".replace("FAO-56", "Allen et al. 1998,")
        )
    sentences.append(f"The reference weather was {_listed(_each(facts, 'references'))}.")
    if with_et0 := _each(facts, "et0_references"):
        sentences.append(f"The evaporation of {_listed(with_et0)} is reference evapotranspiration, and not a pan's.")
    sentences += [*_calibration(first["methods"], _listed(_each(facts, "periods"))), *_each(facts, "repairs")]
    co2 = _each(facts, "co2")
    sentences += [
        f"Annual CO2 concentrations were from {_listed(co2)}." if co2 else "No CO2 concentrations were added.",
        f"The growing season was taken as {_listed(months_label(result['season']) for result in results)}.",
    ]
    paragraph = " ".join(sentences)
    cited = [line for key, entry in _REFERENCES.items() if key in paragraph for line in entry.splitlines()]
    return Methods(paragraph, cited, _each(facts, "credits"))
