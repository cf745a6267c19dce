"""The Markdown report of one model at one site."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.evidence.canvas import Picture
from metcal_core.evidence.study import MONTHS, Study
from metcal_core.evidence.verdict import headline
from metcal_core.findings import LEVELS
from metcal_core.science.days import year_span
from metcal_core.variables import WEATHER

# An underscore within a word is not emphasis, and file names read better without backslashes.
_MARKUP = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")


def markdown_text(value: object) -> str:
    """Any value as text that Markdown shows as it is."""
    if isinstance(value, float):
        return "n/a" if np.isnan(value) else f"{round(value, 2) + 0.0:.2f}"
    text = " ".join(str(value).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKUP.sub(lambda match: "\\" + match[0], text)


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    rows = list(rows)
    aligned = ["--:" if rows and isinstance(rows[0][i], int | float) else "---" for i in range(len(headings))]
    lines = [map(markdown_text, headings), aligned, *(map(markdown_text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(
        loader=loader, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["text"] = markdown_text
    environment.globals["table"] = markdown_table
    return environment.get_template("report.md.j2")


def _monthly_rows(study: Study, variable: str) -> list[list[object]]:
    table = study.monthly(variable)
    values = table[["mean", "std"]].to_numpy().tolist()
    return [
        [MONTHS[month - 1], *row, int(n)] for month, row, n in zip(table.index, values, table["n", "raw"], strict=True)
    ]


def _signal_tables(study: Study, signal: pd.DataFrame) -> dict[str, list[list[object]]]:
    tables: dict[str, list[list[object]]] = {label: [] for label in study.futures}
    for (label, variable, unit), rows in signal.groupby(["scenario", "variable", "unit"], sort=False):
        for dataset in ("raw", "calibrated") if variable in study.fits else ("raw",):
            *months, year = rows[dataset].tolist()
            tables[label].append([f"{variable} ({unit})", dataset, year, *months])
    return tables


def write_report(study: Study, validation: pd.DataFrame, signal: pd.DataFrame, figures: Iterable[Picture] = ()) -> Path:
    """Write the report: the verdict, the setting, the evidence, every check, and the figures.

    Parameters
    ----------
    study : Study
        The calibration and its data. The verdict and the checks come from its job's `findings`.
    validation, signal : DataFrame
        The results of `cross_validate` and `climate_signal`.
    figures : iterable of Picture, optional
        The pictures to link. One that was not saved is left out.

    Returns
    -------
    Path
        The Markdown file, in the job's output folder.
    """
    job = study.job

    def link(path: Path) -> str:
        return quote(path.relative_to(job.report_path.parent).as_posix())

    states = {"raw": "raw", "calibrated": "calibrated", "noise": "reference's other half"}
    products: dict[str, list[str]] = {}
    for label, weather in study.raw.items():
        for line in weather.product.describe(weather.cells):
            products.setdefault(line, []).append(label)
    text = _template().render(
        version=__version__,
        job=job,
        study=study,
        baseline=study.raw[study.baseline_label],
        period=next(iter(study.fits.values())).period,
        products=products,
        headline=headline(job.findings),
        warnings=job.findings.at("error", "warning"),
        notes=job.findings.at("note"),
        files=[
            (label, year_span(data.index), len(data), job.calibrated_path(label).name)
            for label, data in study.calibrated.items()
        ],
        months=MONTHS,
        monthly={WEATHER[name].label: _monthly_rows(study, name) for name in study.fits},
        validation=[
            (WEATHER[name].label, states[dataset], f"{row[0]:.3f}", *row[1:])
            for (name, dataset), row in zip(validation.index, validation.to_numpy().tolist(), strict=True)
        ],
        signal=_signal_tables(study, signal),
        ranges=study.ranges().to_numpy().tolist(),
        checks=[(f.level, f.subject, f.check, f.shown_count, f.message) for f in job.findings.at(*LEVELS)],
        figures=[(figure.caption, link(figure.path)) for figure in figures if figure.path],
    )
    return job.write(job.report_path, text)


def headline_figures(study: Study, validation: pd.DataFrame, signal: pd.DataFrame) -> dict[str, Any]:
    """Collect the numbers that a run's summary shows of this study.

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
        unit) and "series" (each one's years and, for a future, the year's raw and calibrated change with its unit).
    """

    def number(value: float) -> float | None:
        return round(float(value), 4) if np.isfinite(value) else None

    distances: dict[str, dict[str, float | None]] = {}
    for (variable, dataset), distance in validation["distance"].items():
        distances.setdefault(variable, {})[dataset] = number(distance)
    yearly = list(signal[signal["month"] == "year"].itertuples())
    return {
        "methods": study.methods,
        "baseline": study.baseline_label,
        "unseen_years": distances,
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
