"""A run's index.html: the verdict and its causes, the finding by model, sortable tables and a map."""

from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from markupsafe import Markup

from metcal_core.base.methods import gives_observed_days
from metcal_core.base.names import site_label
from metcal_core.base.variables import WEATHER
from metcal_core.provenance.manifest import Entry, JobEntry, Manifest
from metcal_core.report import crop_changes
from metcal_core.report.causes import Fitness, fitness
from metcal_core.study import tables
from metcal_core.study.changes import ByModel, by_model
from metcal_core.study.pages.change_figure import change_figure
from metcal_core.study.pages.frame import render
from metcal_core.study.pages.site_map import site_map
from metcal_core.study.verdict import by_reason, closing_words, concerns_of, has_failed, run_fitness

_STATES = {"failed": "failed", "not run": "not run"} | {kind.key: kind.value.lower() for kind in Fitness}
_ORDER = list(_STATES)
_NO_FARM = "Other sites"
FIGURE = "changes.svg"
MOST_FARMS_DRAWN = 20
_MOST_OPENING_SENTENCES = 8


def _state(job: JobEntry) -> str:
    return fitness(concerns_of(job)).key if job.is_finished else job.status


def _skill(job: JobEntry) -> tuple[float, str] | None:
    """The largest ratio of a variable's distance on unseen years to its sampling noise, and that variable."""
    ratios = [
        (distance / scores["noise"], name)
        for name, scores in job.result.unseen_years.items()
        if scores["noise"] and (distance := scores.get("calibrated", scores["raw"])) is not None
    ]
    return None if gives_observed_days(job.result.methods.values()) else max(ratios, default=None)


def _farm_rows(jobs: list[JobEntry], farms: Mapping[str, set[str]]) -> list[dict[str, Any]]:
    """For each site and future, the observed level of each main indicator, and its change in each model."""
    by_site: dict[str, list[JobEntry]] = {}
    for job in jobs:
        by_site.setdefault(job.site, []).append(job)
    return [
        {
            "farm": name or _NO_FARM,
            "site": tables.site_of(of_site[0]),
            "future": title,
            "state": min((_state(job) for job in of_site if job.is_finished), key=_ORDER.index),
            "cells": [
                (
                    each.shown(crop_changes.mean_level(results, each, observed=True)),
                    crop_changes.changes_of(results, label, each),
                )
                for each in crop_changes.MAIN
            ],
        }
        for name, codes in farms.items()
        for code, of_site in by_site.items()
        if code in codes and (results := tables.results_of(of_site))
        for label, title in crop_changes.futures_among(results).items()
    ]


def _figure(manifest: Manifest, finding: ByModel) -> str:
    parameters, remarks = manifest.parameters, []
    if parameters.get("demo"):
        remarks.append("This is the synthetic demo, and none of it is real weather.")
    if finding.has_unfit:
        remarks.append("DO NOT QUOTE: it includes files that are not fit for simulation.")
    baseline = f"{parameters['baseline_start'][:4]}-{parameters['baseline_end'][:4]}"
    return change_figure(finding, baseline, " ".join(remarks))


class _Section(NamedTuple):
    """The finding for all the sites or for one farm's. `file` is the name under which its figure is saved."""

    title: str
    finding: ByModel
    figure: Markup
    file: str


def _whole_title(manifest: Manifest) -> str:
    farm_name, *other_farms = manifest.farms
    if other_farms:
        return "all the farms"
    site, *other_sites = {tables.site_of(job) for job in manifest.jobs}
    return farm_name or ("" if other_sites else site)


def _sections(manifest: Manifest) -> list[_Section]:
    """That of all the sites comes first, and then any farms'."""
    farms = manifest.farms
    groups = [(_whole_title(manifest), FIGURE, manifest.jobs)]
    for number, (name, codes) in enumerate(farms.items() if 1 < len(farms) <= MOST_FARMS_DRAWN else (), 1):
        jobs = [job for job in manifest.jobs if job.site in codes]
        groups.append((name or _NO_FARM, FIGURE.replace(".", f"_farm_{number}."), jobs))
    sections = []
    for title, file, jobs in groups:
        if finding := by_model(jobs):
            sections.append(_Section(title, finding, Markup(_figure(manifest, finding)), file))
    return sections


def _opening(sections: list[_Section]) -> list[_Section]:
    """Whose sentences come first. A mean over farms could hide what happens on each, so it is only a last resort."""
    whole, farms = sections[:1], sections[1:]
    lines = sum(len(section.finding.futures) for section in farms)
    return farms if len(farms) > 1 and lines <= _MOST_OPENING_SENTENCES else whole


def figure_files(manifest: Manifest) -> dict[str, str]:
    """The index's figures as files of their own, by name."""
    opening = '<svg xmlns="http://www.w3.org/2000/svg" '
    return {section.file: str(section.figure).replace("<svg ", opening, 1) for section in _sections(manifest)}


def _failures(manifest: Manifest) -> dict[str, list[Entry]]:
    by_error: dict[str, list[Entry]] = {}
    for entry in (entry for entry in manifest.entries if entry.status == "failed"):
        by_error.setdefault(str(entry.error), []).append(entry)
    return by_error


def index_page(manifest: Manifest, *, place: Callable[[str], str] = str, as_html: bool = False) -> str:
    """`place` says where each recorded path is now; `as_html` says that notebooks have their pages beside them."""

    def href(path: str) -> str:
        return quote(place(path))

    def notebooks(entry: Entry, scenario: str | None = None) -> list[dict[str, str]]:
        found = []
        for notebook in entry.notebooks:
            if scenario is None or notebook.scenario in (None, scenario):
                name, link = PurePosixPath(notebook.path).name, href(notebook.path)
                page = href(notebook.page) if notebook.page else ""
                if as_html:
                    page = link.removesuffix(".ipynb") + ".html"
                text = name[:2] if name[0].isdigit() else name.partition("_")[0]
                found.append({"text": text, "title": name, "ipynb": link, "html": page, "status": notebook.status})
        return found

    jobs, results = manifest.jobs, tables.results_of(manifest.jobs)
    sections = _sections(manifest)
    rows = [
        {"job": job, "series": series, "state": _state(job), "skill": _skill(job)}
        for job in jobs
        for series in job.series
    ]
    return render(
        "index",
        title=f"metcal run {manifest.run}",
        manifest=manifest,
        verdict=closing_words(manifest),
        fitness=Fitness.UNFIT if has_failed(manifest) else run_fitness(manifest),
        has_unfit=run_fitness(manifest) is Fitness.UNFIT,
        failures=_failures(manifest),
        causes=tables.run_causes(manifest),
        titles=[entry.title for entry in manifest.entries],
        shared_cells=tables.shared_cells(manifest, len(jobs)),
        sharing_means=tables.SHARING_MEANS,
        references=list(dict.fromkeys(result.reference for result in results)),
        results=results,
        main_table=crop_changes.main_table(results) if results else [],
        farm_titles=[(each, each.title_in(results)) for each in crop_changes.MAIN if results],
        explanation=crop_changes.explanation_of(results) if results else "",
        sections=sections,
        opening=_opening(sections),
        has_farms=len(manifest.farms) > 1,
        farm_rows=_farm_rows(jobs, manifest.farms),
        rows=sorted(rows, key=lambda row: row["state"] != "failed"),
        changed=[WEATHER[name] for name in ("maxt", "mint", "rain", "radn", "vp", "evap")],
        map=site_map(sorted(jobs, key=lambda job: _ORDER.index(_state(job))), _state, manifest.boundary),
        methods=tables.run_methods(manifest),
        earlier=by_reason(manifest.earlier),
        set_aside=by_reason(manifest.set_aside),
        states=_STATES,
        order=_ORDER,
        bundled=as_html,
        href=href,
        notebooks=notebooks,
        site_label=site_label,
    )
