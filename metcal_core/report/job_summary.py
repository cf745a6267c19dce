"""Summing up one calibration for its run's record: its main figures, and the facts of its method."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import AT_A_LIMIT, Check
from metcal_core.base.days import year_span
from metcal_core.base.errors import and_list
from metcal_core.base.methods import Cited
from metcal_core.base.names import data_set_name, is_synthetic
from metcal_core.io.tables.attribution import Attribution, attribution_of
from metcal_core.provenance.job_result import AnnualChange, Facts, Series, Summary
from metcal_core.report.calibration import Study
from metcal_core.report.delivered_files import judge_files
from metcal_core.sources.substitutes import ESTIMATED, FAO56_EQUATIONS, in_words, stand_ins
from metcal_core.stages.reference import files_in, is_et0

_DAMPING = (
    "In months in which the model's baseline was too small for a steady ratio, its change was damped by adding the "
    "same amount to both of its means."
)
_ADJUSTED_BY = {"NEX-GDDP": Cited.THRASHER, "QDC": Cited.IRVING}
_SERVICES = {"nasa_power": Cited.POWER, "open_meteo": Cited.OPEN_METEO}


def _distinct(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, items)))


def _model(study: Study) -> str:
    products, job = [weather.product for weather in study.raw.values()], study.job
    details = [f"member {product.member}" for product in products if product.member]
    details += [f"version {product.version}" for product in products if product.version]
    details += [str(origin) for product in products for origin in product.origins.values()]
    known = "; ".join(_distinct(details))
    return (job.settings.archive_model or job.model) + (f" ({known})" if known else "")


def _reference(study: Study, stated: Attribution) -> str:
    """Of several files that were joined, only the first one's header is known."""
    first, *others = _distinct(map(data_set_name, files_in(study.reference)))
    if fused := stated.fused:
        sources = " and ".join(_SERVICES.get(name, name) for name in fused.sources)
        anchor = "anchored to a local record" if fused.is_anchored else "with no local anchor"
        first = f"a fusion of {sources} by method {fused.method}, {anchor}, and not station observations"
    elif stated.is_silo:
        first = f"SILO ({Cited.JEFFREY})"
    return " with ".join([first, *others])


def _repairs(study: Study) -> list[str]:
    warned = {finding.check for finding in study.job.findings.at("warning")}
    done = warned | {finding.check for finding in study.job.findings.at("note")}
    has_blanks = study.baseline["reference"][list(study.fits)].isna().any(axis=None)
    sentences = {
        "Days that the model's calendar lacks were added.": Check.CALENDAR_DAYS_ADDED in done,
        "Short gaps were filled, rain with 0 and the rest from the neighbouring days.": Check.MISSING_DAYS_FILLED
        in done,
        "Lone days of the model that were impossible were filled as missing days.": Check.LONE_DAYS_FILLED in done,
        "Values that the reference lacked, or that failed screening, were left out of the fit.": has_blanks,
        "Each total of rain over several days was kept on the day of its reading.": Check.TOTALS_KEPT in done,
        _DAMPING: not done.isdisjoint([Check.DAMPED, Check.NEARLY_DRY]),
        "Some values were set to a physical limit, such as 0.": not done.isdisjoint(AT_A_LIMIT),
        "A future that is shorter than the baseline has only its first years.": Check.DELTA_CHANGE in warned,
        "A future that is longer than the baseline repeats its first years.": Check.BASELINE_REPEATED in done,
        "Some of the files are not what this correction gives.": Check.NOT_AS_FITTED in warned
        or bool(study.held.replaced),
    }
    return [sentence for sentence, holds in sentences.items() if holds]


def _substitutes(study: Study) -> Iterator[str]:
    for weather in study.raw.values():
        made_from = weather.product.made_from
        for need in stand_ins(made_from):
            words = in_words(made_from, fao56=f"{Cited.ALLEN},")[need]
            yield f"{need} for {study.job.model} was {words if made_from[need] == ESTIMATED else f'derived {words}'}"


def _collections(study: Study) -> list[Cited]:
    """Those that the model's files say they are from. A user's own tables do not say."""
    if is_synthetic(study.job.model):
        return []
    adjustments = set()
    for weather in study.raw.values():
        adjustments |= {origin.adjustment for origin in weather.product.origins.values()}
    downscaled = [work for adjustment, work in _ADJUSTED_BY.items() if adjustment in adjustments]
    # NEX-GDDP may be known by a folder's name alone, and has CMIP5's runs too.
    if Cited.IRVING in downscaled or any(weather.product.is_cmip6 for weather in study.raw.values()):
        return [Cited.EYRING, *downscaled]
    return []


def _cited(study: Study, stated: Attribution) -> Iterator[Cited]:
    yield from _collections(study)
    if any(w.product.made_from.get(need) == ESTIMATED for w in study.raw.values() for need in FAO56_EQUATIONS):
        yield Cited.ALLEN
    if stated.is_silo and not stated.fused:
        yield Cited.JEFFREY
    yield from (_SERVICES[name] for name in stated.services if name in _SERVICES)
    if Cited.MEINSHAUSEN in study.job.co2_sources.values():
        yield Cited.MEINSHAUSEN


def _facts(study: Study) -> Facts:
    raw, name, stated = list(study.raw.values()), study.reference_name, attribution_of(study.reference)
    products = [weather.product for weather in raw]
    credits = [credit for product in products for credit in product.credits]
    discard = study.job.settings.discard
    return Facts(
        versions=[__version__],
        places=[study.job.place],
        models=[_model(study)],
        taken_from=_distinct("those of the nearest grid cell" if w.cells else "read from supplied files" for w in raw),
        extensions=_distinct(f"{each.continued_by} to {each.years[1]}" for each in products if each.continued_by),
        vp_origins=_distinct(weather.proxy_origins.get("vp", "") for weather in raw),
        evap_origins=_distinct(weather.proxy_origins.get("evap", "") for weather in raw),
        substitutes=_distinct(_substitutes(study)),
        references=[_reference(study, stated)],
        et0_references=[name] if is_et0(study.reference) else [],
        repairs=_repairs(study),
        periods=[year_span(study.baseline["raw"].index)],
        co2=_distinct(study.job.co2_sources.values()),
        credits=_distinct(credits + [f"{name}: {line}" for line in stated.terms]),
        cited=list(_cited(study, stated)),
        discarded=[f"the {and_list(discard)} of {study.job.model}"] if discard else [],
        edited=list(study.job.workspace.edited),
    )


def _number(value: float) -> float | None:
    return round(float(value), 4) if np.isfinite(value) else None


def _series(study: Study, signal: pd.DataFrame) -> Iterator[Series]:
    yearly = signal[signal["month"] == "year"]
    for label, weather in study.raw.items():
        change = {
            row.variable: AnnualChange(raw=_number(row.raw), calibrated=_number(row.calibrated), unit=row.unit)
            for row in yearly[yearly["scenario"] == label].itertuples()
        }
        years = year_span(weather.data.index)
        yield Series(
            scenario=weather.scenario, label=label, years=years, change=change, sha256=study.held.digests.get(label)
        )


def _season_rain(study: Study) -> dict[str, dict[int, float]]:
    by_series = {}
    for label, indicators in study.measures.yearly.items():
        if "season_rain" in indicators:
            by_series[label] = indicators["season_rain"].values.dropna().round(1).to_dict()
    return by_series


def summarise(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> Summary:
    distances: dict[str, dict[str, float | None]] = {}
    for (variable, dataset), distance in validation["distance"].items():
        distances.setdefault(variable, {})[dataset] = _number(distance)
    summary = Summary(
        methods=study.methods,
        baseline=study.baseline_label,
        unseen_years=distances,
        season=list(study.season),
        frost_below=study.job.settings.frost_below,
        heat_from=study.job.settings.heat_from,
        reference=study.reference_name,
        indicators=study.indicators,
        season_rain=_season_rain(study),
        facts=_facts(study),
        series=list(_series(study, signal)),
    )
    if study.measures.model_indicators:
        summary.model_indicators = study.measures.model_indicators
    return summary


def headline_figures(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> dict[str, Any]:
    """Collect the numbers that a run's summary shows of this study.

    Parameters
    ----------
    study : Study
        The calibration and its data. If `check_bias` has not been called on it, that is done first.
    validation, signal : DataFrame
        The results of `cross_validate` and `climate_signal`.

    Returns
    -------
    dict
        In plain JSON types: "methods", "baseline" (its label), "unseen_years" (the distances, in each variable's
        unit), "series" (each one's years and, for a future, the year's raw and calibrated change with its unit),
        "season", "frost_below", "heat_from", "reference" (its name), "indicators" (as in `Study`), "season_rain" (in
        mm, by series and year) and "facts" (for the methods paragraph). Under delta change, "model_indicators" are
        those of the model's own years, which give the noise.
    """
    signal = judge_files(study, signal)
    return summarise(study, validation, signal).plain()
