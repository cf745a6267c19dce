"""A run's index.html: the verdict and its causes, what changes on the farm, a sortable table and a map."""

from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from metcal_core.evidence import farm
from metcal_core.evidence.causes import Fitness, fitness
from metcal_core.methods import is_delta_change
from metcal_core.names import site_label
from metcal_core.provenance.runs import Manifest, entries
from metcal_core.records import overview
from metcal_core.records.manifest import by_reason, concerns_of, finished, run_fitness, series_of, title_of, verdict
from metcal_core.records.pages import render
from metcal_core.records.site_map import site_map
from metcal_core.variables import WEATHER

_STATES = {"failed": "failed", "not run": "not run"} | {kind.key: kind.value.lower() for kind in Fitness}
_ORDER = list(_STATES)


def _state(job: dict[str, Any]) -> str:
    return fitness(concerns_of(job)).key if finished(job) else job["status"]


def _skill(job: dict[str, Any]) -> tuple[float, str] | None:
    """The largest ratio of a variable's distance on unseen years to its sampling noise, and that variable."""
    ratios = [
        (distance / scores["noise"], name)
        for name, scores in job["result"].get("unseen_years", {}).items()
        if scores["noise"] and (distance := scores.get("calibrated", scores["raw"])) is not None
    ]
    return None if is_delta_change(job["result"].get("methods")) else max(ratios, default=None)


def _farm_rows(jobs: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each site and future, the observed level of each main indicator, and its change in each model."""
    by_site: dict[str, list[dict[str, Any]]] = {}
    for job in jobs:
        by_site.setdefault(job["site"], []).append(job)
    return [
        {
            "site": overview.site_of(of_site[0]),
            "future": title,
            "state": min((_state(job) for job in of_site if finished(job)), key=_ORDER.index),
            "cells": [
                (each.shown(farm.mean_level(results, each, observed=True)), farm.changes_of(results, label, each))
                for each in farm.MAIN
            ],
        }
        for of_site in by_site.values()
        if (results := overview.results_of(of_site))
        for label, title in farm.futures_among(results).items()
    ]


def _failures(manifest: Manifest) -> dict[str, list[dict[str, Any]]]:
    by_error: dict[str, list[dict[str, Any]]] = {}
    for entry in (entry for entry in entries(manifest) if entry["status"] == "failed"):
        by_error.setdefault(entry["error"], []).append(entry)
    return by_error


def index_page(manifest: Manifest, *, place: Callable[[str], str] = str, as_html: bool = False) -> str:
    """`place` says where each recorded path is now; `as_html` says that notebooks have HTML copies beside them."""

    def href(path: str) -> str:
        return quote(place(path))

    def notebooks(entry: dict[str, Any], scenario: str | None = None) -> list[dict[str, str]]:
        found = []
        for notebook in entry["notebooks"]:
            if scenario is None or notebook["scenario"] in (None, scenario):
                name, link = PurePosixPath(notebook["path"]).name, href(notebook["path"])
                page = link.removesuffix(".ipynb") + ".html" if as_html else ""
                text = name[:2] if name[0].isdigit() else name.partition("_")[0]
                found.append({"text": text, "title": name, "ipynb": link, "html": page, "status": notebook["status"]})
        return found

    jobs, results = manifest["jobs"], overview.results_of(manifest["jobs"])
    rows = [
        {"job": job, "series": series, "state": _state(job), "skill": _skill(job)}
        for job in jobs
        for series in series_of(job)
    ]
    level, sentence = verdict(manifest)
    return render(
        "index",
        title=f"metcal run {manifest['run']}",
        manifest=manifest,
        verdict=sentence,
        fitness=Fitness.UNFIT if level == "error" else run_fitness(manifest),
        has_unfit=run_fitness(manifest) is Fitness.UNFIT,
        failures=_failures(manifest),
        causes=overview.run_causes(manifest),
        titles=list(map(title_of, entries(manifest))),
        shared_cells=overview.shared_cells(manifest, len(jobs)),
        sharing_means=overview.SHARING_MEANS,
        references=list(dict.fromkeys(result["reference"] for result in results)),
        results=results,
        main_table=farm.main_table(results) if results else [],
        farm_titles=[(each, each.title_in(farm.season_of(results))) for each in farm.MAIN if results],
        explanation=farm.EXPLANATION,
        farm_rows=_farm_rows(jobs),
        rows=sorted(rows, key=lambda row: row["state"] != "failed"),
        changed=[WEATHER[name] for name in ("maxt", "mint", "rain", "radn", "vp", "evap")],
        map=site_map(sorted(jobs, key=lambda job: _ORDER.index(_state(job))), _state, manifest.get("boundary", [])),
        methods=overview.run_methods(manifest),
        earlier=by_reason(manifest.get("earlier", {})),
        set_aside=by_reason(manifest.get("set_aside", {})),
        states=_STATES,
        order=_ORDER,
        bundled=as_html,
        href=href,
        notebooks=notebooks,
        title_of=title_of,
        site_label=site_label,
    )
