"""The Markdown report of one model at one site."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import year_span
from metcal_core.base.findings import LEVELS
from metcal_core.base.methods import follows_temperatures, gives_observed_days
from metcal_core.base.names import months_label, safe_name
from metcal_core.base.variables import DEFICIT, OF_THE_DEFICIT, WEATHER
from metcal_core.provenance.job_result import Summary
from metcal_core.report import crop_changes, crop_figure
from metcal_core.report.calibration import MONTHS, Study
from metcal_core.report.causes import Fitness
from metcal_core.report.delivered_files import judge_files
from metcal_core.report.drawing import Picture
from metcal_core.report.figures import baseline_figures, future_figures
from metcal_core.report.header_verdict import stamp
from metcal_core.report.job_summary import summarise
from metcal_core.report.markup import markdown_table, markdown_text
from metcal_core.report.methods_paragraph import methods_of
from metcal_core.report.verdict import Verdict
from metcal_core.science.bias import WHOLE_YEAR

Rows = list[list[object]]


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("templates"))
    environment = jinja2.Environment(
        loader=loader, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["text"] = markdown_text
    environment.globals["table"] = markdown_table
    return environment.get_template("report.md.j2")


def _farm_table(result: Summary, indicators: Iterable[crop_changes.Indicator]) -> str:
    futures = crop_changes.futures_of(result)
    headings = ["Mean (95% interval)", f"Observed: {result.reference}", "Baseline file"]
    rows = []
    for indicator in indicators:
        row = [indicator.with_unit(result)]
        for series in (crop_changes.REFERENCE, result.baseline, *futures):
            row.append(indicator.with_interval(crop_changes.estimate_of(result, series, indicator)))
            if series in futures:
                row.append(crop_changes.change_in_words(result, series, indicator))
        rows.append(row)
    return markdown_table(headings + [text for title in futures.values() for text in (title, "Change")], rows)


def _variability_rows(study: Study) -> Rows:
    titles = {"observed": f"Observed: {study.reference_name}", "baseline": "Baseline file"}
    rows: Rows = []
    for series, *amounts, wet_spell in study.variability_table().itertuples():
        cells = [f"{amount:,.0f} mm" for amount in amounts] + [f"{wet_spell:.1f} days"]
        known = np.isfinite([*amounts, wet_spell])
        rows.append([titles[series], *np.where(known, cells, "n/a")])
    return rows


def _bias_rows(study: Study, periods: Iterable[tuple[int, int]]) -> Rows:
    return [
        [
            WEATHER[row.variable].label,
            "whole year" if row.months == WHOLE_YEAR else months_label(row.months),
            "yes" if row.variable in study.fits else "no",
            row.observed,
            row.written,
            f"{row.raw_bias:+z.1f} {row.unit}",
            f"{row.bias:+z.1f} {row.unit}",
            f"{row.noise:.1f} {row.unit}",
            f"{row.limit:.3g} {row.unit}",
        ]
        for row in study.bias[study.bias["months"].map(set(periods).__contains__)].itertuples()
    ]


def _skill_rows(validation: pd.DataFrame) -> Rows:
    distances = validation["distance"].to_dict()
    return [
        [
            WEATHER[name].label,
            *(f"{distances[name, key]:.3f}" if (name, key) in distances else "" for key in ("raw", "calibrated")),
            f"{(noise := distances[name, 'noise']):.3f}",
            f"{distances.get((name, 'calibrated'), distances[name, 'raw']) / noise:.1f}" if noise else "",
        ]
        for name in dict.fromkeys(name for name, _ in distances)
    ]


def _monthly_rows(study: Study, variable: str) -> Rows:
    table = study.monthly(variable)
    values = table[["mean", "std"]].to_numpy().tolist()
    return [
        [MONTHS[month - 1], *row, int(n)] for month, row, n in zip(table.index, values, table["n", "raw"], strict=True)
    ]


def _signal_tables(study: Study, signal: pd.DataFrame) -> dict[str, Rows]:
    tables: dict[str, Rows] = {label: [] for label in study.futures}
    for (label, variable, unit), rows in signal.groupby(["scenario", "variable", "unit"], sort=False):
        sources = OF_THE_DEFICIT if variable == DEFICIT else [variable]
        for dataset in ("raw", "calibrated") if study.fits.keys() & sources else ("raw",):
            *months, year = rows[dataset].tolist()
            tables[label].append([f"{variable} ({unit})", dataset, year, *months])
    return tables


def _drawn_again(study: Study, signal: pd.DataFrame, figures: list[Picture]) -> list[Picture]:
    """The figures that were saved are not of the files."""
    plots = study.job.settings.plots if figures else "none"
    return [*figures, *baseline_figures(study, plots=plots), *future_figures(study, signal, plots=plots)]


def write_report(study: Study, validation: pd.DataFrame, signal: pd.DataFrame, figures: Iterable[Picture] = ()) -> Path:
    """Write the report: the verdict, what changes on the farm, the evidence, the methods and every check.

    Parameters
    ----------
    study : Study
        The calibration and its data. The verdict and the checks come from its job's `findings`. If `check_bias` has
        not been called on it, that is done first.
    validation, signal : DataFrame
        The results of `cross_validate` and `climate_signal`.
    figures : iterable of Picture, optional
        The pictures to link. One that was not saved is left out.

    Returns
    -------
    Path
        The Markdown file, in the job's output folder.
    """
    signal = judge_files(study, signal)
    restamped = stamp(study.job, study.held.digests)
    study.held.digests = {label: restamped.get(known, known) for label, known in study.held.digests.items()}
    if study.held.replaced:
        figures = _drawn_again(study, signal, list(figures))
    job, result = study.job, summarise(study, validation, signal)
    verdict = Verdict(job.findings, [], result.plain(), [])
    unplaced = {figure.path: figure.caption for figure in figures if figure.path}

    def place(*names: str) -> str:
        """The links of those figures that were drawn, or with no names of all that have no place yet."""
        paths = [job.diagnostic_path(f"{name}.png") for name in names] or list(unplaced)
        links = {
            quote(p.relative_to(job.report_path.parent).as_posix()): unplaced.pop(p) for p in paths if p in unplaced
        }
        return "\n".join(f"![{markdown_text(caption)}]({link})" for link, caption in links.items())

    caution = f"**{crop_changes.UNFIT_FIGURES}** " if verdict.fitness is Fitness.UNFIT else ""
    states = {"raw": "raw", "calibrated": "calibrated", "noise": "sampling noise"}
    products: dict[str, list[str]] = {}
    for label, weather in study.raw.items():
        for line in weather.product.describe(weather.cells):
            products.setdefault(line, []).append(label)
    text = _template().render(
        version=__version__,
        job=job,
        study=study,
        verdict=verdict,
        of_observed_days=gives_observed_days(study.methods.values()),
        notes=job.findings.at("note"),
        farm=[
            _farm_table(result, part) for part in (crop_changes.MAIN, crop_changes.INDICATORS[len(crop_changes.MAIN) :])
        ],
        explanation=f"{caution}{crop_changes.explanation_of(result)}",
        stand_ins=" ".join(found.message for found in job.findings if found.check is Check.INDICATORS),
        farm_figure=crop_figure.NAME,
        season=months_label(study.season),
        variability=_variability_rows(study),
        bias=[_bias_rows(study, [WHOLE_YEAR]), _bias_rows(study, set(study.bias["months"]) - {WHOLE_YEAR})],
        skill=_skill_rows(validation),
        validation=[
            (WEATHER[name].label, states[dataset], *row[1:])
            for (name, dataset), row in zip(validation.index, validation.to_numpy().tolist(), strict=True)
        ],
        months=MONTHS,
        labels={name: WEATHER[name].label for name in study.fits},
        monthly={name: _monthly_rows(study, name) for name in study.fits},
        signal=_signal_tables(study, signal),
        follows_temperatures=follows_temperatures(study.methods),
        damped=dict.fromkeys(f.message for f in job.findings if f.check in (Check.NEARLY_DRY, Check.DAMPED)),
        methods=methods_of([result]),
        baseline=study.raw[study.baseline_label],
        period=next(iter(study.fits.values())).period,
        products=products,
        files=[
            (label, year_span(data.index), len(data), job.calibrated_path(label).name)
            for label, data in study.calibrated.items()
        ],
        ranges=study.ranges().to_numpy().tolist(),
        checks=[(f.level, f.subject, f.check, f.shown_count, f.message) for f in job.findings.at(*LEVELS)],
        place=place,
        safe_name=safe_name,
    )
    return job.write(job.report_path, text)
