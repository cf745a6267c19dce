"""What a run's record keeps of one study: its main figures, and the facts of its method."""

import re
from typing import Any

import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.checklist import AT_A_LIMIT, Check
from metcal_core.checks.bias import judge_bias
from metcal_core.days import year_span
from metcal_core.evidence.study import Study
from metcal_core.sources.substitutes import stand_ins
from metcal_core.stages.reference import is_et0

_TERMS_OF_USE = re.compile(r"licen[cs]e|copyright|©|creative commons|\bcit(e|ation)\b|\bdoi\b", re.IGNORECASE)
_SILO = re.compile(r"(from|acknowledge) silo\b", re.IGNORECASE)
_FUSION = re.compile(r"a reference fused from (.*), not station observations\nmetcal: (method \w+, [^,]*)")
_SERVICE_NAMES = {"nasa_power": "NASA POWER", "open_meteo": "Open-Meteo", ", ": " and "}
_SERVICES = re.compile("|".join(_SERVICE_NAMES))


def _model(study: Study) -> str:
    products, job = [weather.product for weather in study.raw.values()], study.job
    details = [f"member {product.member}" for product in products if product.member]
    details += [f"version {product.version}" for product in products if product.version]
    details += [str(origin) for product in products for origin in product.origins.values()]
    known = "; ".join(dict.fromkeys(filter(None, details)))
    return (job.settings.archive_model or job.model) + (f" ({known})" if known else "")


def _reference(study: Study, header: list[str]) -> str:
    """Of several files that were joined, only the first one's header is known."""
    first, *others = study.reference_name.split(" + ")
    is_silo_csv = {"dataset", "extracted"} <= study.reference.constants.keys()
    if fusion := _FUSION.search("\n".join(header)):
        sources = _SERVICES.sub(lambda found: _SERVICE_NAMES[found[0]], fusion[1])
        first = f"a fusion of {sources} by {fusion[2]}, and not station observations"
    elif is_silo_csv or any(_SILO.search(line) for line in header):
        first = "SILO (Jeffrey et al. 2001)"
    return " with ".join([first, *others])


def _repairs(study: Study) -> list[str]:
    checks = {finding.check for finding in study.job.findings.at("warning", "note")}
    done = {
        "Days that the model's calendar lacks were added.": Check.CALENDAR_DAYS_ADDED in checks,
        "Short gaps were filled, rain with 0 and the rest from the neighbouring days.": Check.MISSING_DAYS_FILLED
        in checks,
        "Values that the reference lacked, or that failed screening, were left out of the fit.": bool(
            study.baseline["reference"][list(study.fits)].isna().any(axis=None)
        ),
        "Some values were set to a physical limit, such as 0.": not checks.isdisjoint(AT_A_LIMIT),
        "A future that is shorter than the baseline has only its first years.": any(
            finding.check == Check.DELTA_CHANGE for finding in study.job.findings.at("warning")
        ),
    }
    return [sentence for sentence, holds in done.items() if holds]


def _facts(study: Study) -> dict[str, list[str]]:
    """Each is a list, so that the jobs of a run can be joined."""
    raw, name = list(study.raw.values()), study.reference_name
    header = [line.strip("! *") for line in (study.reference.layout.header if study.reference.layout else ())]
    facts = {
        "versions": [__version__],
        "places": [study.job.place],
        "models": [_model(study)],
        "taken_from": ["those of the nearest grid cell" if w.cells else "read from supplied files" for w in raw],
        "extensions": [f"{w.product.continued_by} to {w.product.years[1]}" for w in raw if w.product.continued_by],
        **{f"{key}_origins": [w.origins[key] for w in raw if key in w.origins] for key in ("vp", "evap")},
        "substitutes": [
            f"{need} for {study.job.model} was {words if words.startswith('estimated') else f'derived {words}'}"
            for weather in raw
            for need, words in stand_ins(weather.product.recipe).items()
        ],
        "references": [_reference(study, header)],
        "et0_references": [name] * is_et0(study.reference),
        "repairs": _repairs(study),
        "periods": [year_span(study.baseline["raw"].index)],
        "co2": [source for source in study.job.co2_sources.values() if source],
        "credits": [
            *(credit for weather in raw for credit in weather.product.credits),
            *(f"{name}: {line}" for line in header if _TERMS_OF_USE.search(line)),
        ],
    }
    return {key: list(dict.fromkeys(items)) for key, items in facts.items()}


def headline_figures(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> dict[str, Any]:
    """Collect the numbers that a run's summary shows of this study, and add its biases to the job's findings.

    Parameters
    ----------
    study : Study
        The calibration and its data.
    validation, signal : DataFrame
        The results of `cross_validate` and `climate_signal`.

    Returns
    -------
    dict
        In plain JSON types: "methods", "baseline" (its label), "unseen_years" (the distances, in each variable's
        unit), "series" (each one's years and, for a future, the year's raw and calibrated change with its unit),
        "season", "reference" (its name), "indicators" (as in `Study`) and "facts" (for the methods paragraph).
    """

    def number(value: float) -> float | None:
        return round(float(value), 4) if np.isfinite(value) else None

    study.job.findings.renew("bias", judge_bias(study.bias, list(study.baseline["calibrated"]), study.fits))
    distances: dict[str, dict[str, float | None]] = {}
    for (variable, dataset), distance in validation["distance"].items():
        distances.setdefault(variable, {})[dataset] = number(distance)
    yearly = list(signal[signal["month"] == "year"].itertuples())
    return {
        "methods": study.methods,
        "baseline": study.baseline_label,
        "unseen_years": distances,
        "season": list(study.season),
        "reference": study.reference_name,
        "indicators": study.indicators,
        "facts": _facts(study),
        "series": [
            {
                "scenario": weather.scenario,
                "label": label,
                "years": year_span(weather.data.index),
                "change": {
                    row.variable: {"raw": number(row.raw), "calibrated": number(row.calibrated), "unit": row.unit}
                    for row in yearly
                    if row.scenario == label
                },
            }
            for label, weather in study.raw.items()
        ],
    }
