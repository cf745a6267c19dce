"""A methods paragraph for a paper, from what the jobs of a run really did."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from metcal_core.base.errors import whole_list
from metcal_core.base.methods import TRAITS, Cited, ProxyOrigin, gives_observed_days
from metcal_core.base.names import CALIBRATION, months_label
from metcal_core.provenance.job_result import Facts, Summary

_REFERENCES = {
    Cited.ALLEN: "Allen RG, Pereira LS, Raes D, Smith M (1998). Crop evapotranspiration: guidelines for "
    "computing crop water requirements. FAO Irrigation and Drainage Paper 56. FAO, Rome.",
    Cited.CANNON: "Cannon AJ, Sobie SR, Murdock TQ (2015). Bias correction of GCM precipitation by quantile "
    "mapping: how well do methods preserve changes in quantiles and extremes? Journal of Climate 28, 6938-6959. "
    "doi:10.1175/JCLI-D-14-00754.1",
    Cited.EYRING: "Eyring V et al. (2016). Overview of the Coupled Model Intercomparison Project Phase 6 (CMIP6) "
    "experimental design and organization. Geoscientific Model Development 9, 1937-1958. doi:10.5194/gmd-9-1937-2016",
    Cited.HAWKINS: "Hawkins E, Osborne TM, Ho CK, Challinor AJ (2013). Calibration and bias correction of "
    "climate projections for crop modelling: an idealised case study over Europe. Agricultural and Forest "
    "Meteorology 170, 19-31. doi:10.1016/j.agrformet.2012.04.007",
    Cited.IRVING: "Irving D, Macadam I (2024). Application-ready climate projections from CMIP6 using the Quantile "
    "Delta Change method. CSIRO Climate Innovation Hub Technical Note 5. doi:10.25919/03by-9y62",
    Cited.JEFFREY: "Jeffrey SJ, Carter JO, Moodie KB, Beswick AR (2001). Using spatial interpolation to "
    "construct a comprehensive archive of Australian climate data. Environmental Modelling & Software 16, 309-330. "
    "doi:10.1016/S1364-8152(01)00008-1",
    Cited.MEINSHAUSEN: "Meinshausen M et al. (2017). Historical greenhouse gas concentrations for climate modelling "
    "(CMIP6). Geoscientific Model Development 10, 2057-2116. doi:10.5194/gmd-10-2057-2017\n"
    "Meinshausen M et al. (2020). The shared socio-economic pathway (SSP) greenhouse gas concentrations and their "
    "extensions to 2500. Geoscientific Model Development 13, 3571-3605. doi:10.5194/gmd-13-3571-2020",
    Cited.THRASHER: "Thrasher B, Wang W, Michaelis A, Melton F, Lee T, Nemani R (2022). NASA Global Daily Downscaled "
    "Projections, CMIP6. Scientific Data 9, 262. doi:10.1038/s41597-022-01393-4",
}
_CC_BY = "CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/)"
# What each provider asks of those who use its data.
_THANKS = {
    Cited.EYRING: "We thank the World Climate Research Programme, which coordinated CMIP6, the modelling groups that "
    "made and shared these projections, and the Earth System Grid Federation, which archives them. The data are under "
    "CC BY 4.0, even where a file states an older licence, and each model's data set is to be cited "
    "(https://pcmdi.llnl.gov/CMIP6/TermsOfUse).",
    Cited.THRASHER: "NEX-GDDP-CMIP6 was prepared for scientific research by NASA Earth Exchange, and is distributed by "
    "the NASA Center for Climate Simulation "
    "(https://www.nccs.nasa.gov/services/data-collections/land-based-products/nex-gddp-cmip6).",
    Cited.IRVING: f"QDC-CMIP6 is CSIRO's, and was used under {_CC_BY}.",
    Cited.JEFFREY: f"SILO's data are the State of Queensland's, and were used under {_CC_BY}.",
    Cited.POWER: "We thank the POWER project of NASA's Langley Research Center for its data "
    "(https://power.larc.nasa.gov/docs/referencing/).",
    Cited.OPEN_METEO: f"Weather data from Open-Meteo (https://open-meteo.com/) were used under {_CC_BY}.",
}
_COLLECTIONS = {Cited.EYRING: "CMIP6", Cited.THRASHER: "NEX-GDDP-CMIP6", Cited.IRVING: "QDC-CMIP6"}
_PROXIES: dict[str, str] = {
    ProxyOrigin.RELATIVE_HUMIDITY: "estimated from the model's relative humidity and mean temperature",
    ProxyOrigin.ESTIMATED_HUMIDITY: f"taken as saturation at the minimum temperature ({Cited.ALLEN})",
    ProxyOrigin.SIMPLIFIED_ET0: "estimated by a simplified Penman-Monteith equation, which follows FAO-56 "
    f"({Cited.ALLEN}) but omits net longwave radiation",
    ProxyOrigin.FAO56_ET0: f"estimated as FAO-56 reference evapotranspiration ({Cited.ALLEN})",
    ProxyOrigin.PROXY_FILE: "taken from a supplied file",
    ProxyOrigin.RAW_FILE: "taken from the supplied weather file",
}
_AFTER_ALLEN = {ProxyOrigin.ESTIMATED_HUMIDITY, ProxyOrigin.SIMPLIFIED_ET0, ProxyOrigin.FAO56_ET0}
_NAMES = {
    "maxt": "maximum temperature",
    "mint": "minimum temperature",
    "rain": "rain",
    "radn": "solar radiation",
    "vp": "vapour pressure",
    "evap": "evaporation",
}


@dataclass(frozen=True)
class Paragraph:
    """`thanks` are what the providers ask for, and `credits` what their files state."""

    text: str
    references: list[str]
    thanks: str
    credits: list[str]


def _joined(results: Sequence[Summary]) -> Facts:
    """The facts of all the jobs, each once."""
    each = [result.facts for result in results if result.facts]
    items = {key: [item for facts in each for item in getattr(facts, key)] for key in Facts.model_fields}
    return Facts(**{key: list(dict.fromkeys(found)) for key, found in items.items()})


def _references(facts: Facts, methods: Mapping[str, str]) -> list[str]:
    cited = set(facts.cited)
    if CALIBRATION not in facts.edited:
        cited.update(work for method in methods.values() for work in TRAITS[method].cites)
    if _AFTER_ALLEN.intersection(facts.vp_origins + facts.evap_origins):
        cited.add(Cited.ALLEN)
    return [line for work, entry in _REFERENCES.items() if work in cited for line in entry.splitlines()]


def _calibration(methods: Mapping[str, str], period: str, edited: Collection[str]) -> list[str]:
    if CALIBRATION in edited:
        named = whole_list(f"{method} for {_NAMES[name]}" for name, method in methods.items())
        return [f"The edited code calibrated the weather over {period}. It names {named}, but may have done more."]
    if gives_observed_days(methods.values()):
        return [
            f"Each future was made by delta change: the observed days of {period} were moved by the model's change "
            "from that period, for each calendar month. The baseline is those observed days themselves."
        ]
    by_method: dict[str, list[str]] = {}
    for name in (name for name in _NAMES if name in methods):
        by_method.setdefault(methods[name], []).append(_NAMES[name])
    sentences = [f"A correction was fitted for each calendar month over {period}, and applied to every scenario."]
    sentences += [
        f"{whole_list(names).capitalize()} {'were' if names[1:] else 'was'} corrected by {TRAITS[method].words}."
        for method, names in by_method.items()
    ]
    if left := [title for name, title in _NAMES.items() if name not in methods]:
        sentences.append(f"{whole_list(left).capitalize()} {'were' if left[1:] else 'was'} not corrected.")
    return sentences


def _sites(places: Sequence[str]) -> list[str]:
    return [f"The sites were {'; '.join(places)}."] if len(places) > 1 else []


def _collections(results: Sequence[Summary]) -> list[str]:
    """Where the models are not all of the same, they are named."""
    models_by_origin: dict[str, list[str]] = {}
    for facts in filter(None, (result.facts for result in results)):
        origin = whole_list(f"{name} ({work})" for work, name in _COLLECTIONS.items() if work in facts.cited)
        models_by_origin.setdefault(origin, []).extend(facts.models)
    sentences = []
    for origin, models in models_by_origin.items():
        whose = f" of {whole_list(models)}" if len(models_by_origin) > 1 else ""
        if origin:
            sentences.append(f"The projections{whose} are from {origin}.")
    return sentences


def _noise(results: Sequence[Summary]) -> list[str]:
    if not any(result.futures for result in results):
        return []
    whose = "the model's own years" if results[0].model_indicators else "the years"
    return [
        "A change was a future's mean over years less the baseline's. Its noise, which two samples of one climate "
        f"exceed about one time in 20, was found from the variation between {whose}, as the root of the summed squares "
        "of the two means' 95% margins of error."
    ]


def methods_of(results: Sequence[Summary], also_edited: Iterable[str] = ()) -> Paragraph:
    """`results` are those of the jobs that finished. `also_edited` are the run's other edited notebooks."""
    facts, methods = _joined(results), results[0].methods
    places = facts.places[0] if len(facts.places) == 1 else f"{len(facts.places):,} sites"
    series = whole_list(f"{series.scenario} ({series.years})" for result in results for series in result.series)
    sentences = [
        f"Daily weather for {places} was made with metcal {whole_list(facts.versions)} "
        f"from {whole_list(facts.models)}, for {series}.",
        *_sites(facts.places),
        *_collections(results),
        f"The model's values were {whole_list(facts.taken_from)}.",
        *(f"The historical run was continued with {text}." for text in facts.extensions),
    ]
    for name, origins in {"vp": facts.vp_origins, "evap": facts.evap_origins}.items():
        if ways := [_PROXIES.get(origin, f"estimated from {origin}") for origin in origins]:
            sentences.append(f"{_NAMES[name].capitalize()} was {' or '.join(ways)}.")
    if facts.discarded:
        sentences.append(f"These were discarded, and taken as lacking: {'; '.join(facts.discarded)}.")
    if facts.substitutes:
        sentences.append(f"Where a variable was lacking, {whole_list(facts.substitutes)}.")
    sentences.append(f"The reference weather was {whole_list(facts.references)}.")
    if with_et0 := whole_list(facts.et0_references):
        sentences.append(f"The evaporation of {with_et0} is reference evapotranspiration, and not a pan's.")
    if edited := whole_list([*facts.edited, *also_edited]):
        sentences.append(f"The code of {edited} had been edited, and is in the run's archived notebooks.")
    sentences += [*_calibration(methods, whole_list(facts.periods), facts.edited), *facts.repairs]
    co2 = whole_list(facts.co2)
    sentences += [
        f"Annual CO2 concentrations were from {co2}." if co2 else "No CO2 concentrations were added.",
        f"The growing season was taken as {whole_list(months_label(result.season) for result in results)}.",
        f"Frost days had a minimum below {results[0].frost_below:g} °C, and heat days a maximum of "
        f"{results[0].heat_from:g} °C or more.",
        *_noise(results),
    ]
    thanks = " ".join(text for work, text in _THANKS.items() if work in facts.cited)
    return Paragraph(" ".join(sentences), _references(facts, methods), thanks, facts.credits)
