"""A run as a whole, for the terminal and the index alike: its causes of doubt, its shared cells, its indicators."""

import math
from collections.abc import Iterable

from metcal_core.base.errors import some
from metcal_core.base.names import site_label
from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.provenance.summary import Summary
from metcal_core.report import farm
from metcal_core.report.causes import Cause, causes
from metcal_core.report.methods_paragraph import Paragraph, methods_of
from metcal_core.study.verdict import Row, concerns_of

MOST_SITES_NAMED = 12


def site_of(job: JobEntry) -> str:
    return str(job.name or f"({site_label(job.lat, job.lon)})")


def _where(manifest: Manifest, among: Iterable[int]) -> str:
    """The sites of some of a run's entries, by model where the models differ."""
    entries = manifest.entries
    sites_by_model: dict[str, list[str]] = {}
    extras = []
    for position in sorted(set(among)):
        entry = entries[position]
        if isinstance(entry, JobEntry):
            sites_by_model.setdefault(entry.model, []).append(site_of(entry))
        else:
            extras.append(entry.title)
    models_by_sites: dict[tuple[str, ...], list[str]] = {}
    for model, names in sites_by_model.items():
        models_by_sites.setdefault(tuple(names), []).append(model)
    site_count = len({job.site for job in manifest.jobs})
    parts = []
    for sites, models in models_by_sites.items():
        if len(sites) == site_count and site_count > 5:
            parts.append(f"{some(models)} at all {site_count:,} sites")
        else:
            parts.append(f"{some(models)} at {some(list(sites), MOST_SITES_NAMED)}")
    return "; ".join(parts + extras[:MOST_SITES_NAMED])


def run_causes(manifest: Manifest) -> list[tuple[Cause, str]]:
    """Each cause once, the worst first, with where it arose."""
    located = []
    for cause in causes(map(concerns_of, manifest.entries)):
        positions = [position for position, _ in cause.found]
        located.append((cause, _where(manifest, positions)))
    return located


def shared_cells(manifest: Manifest, most: int = MOST_SITES_NAMED) -> list[str]:
    """The groups of sites that have one grid cell: a sentence for each grid."""
    grids: dict[str, dict[tuple[float, float], list[str]]] = {}
    for job in manifest.jobs:
        if job.cell:
            by_cell = grids.setdefault(job.model, {})
            by_cell.setdefault((job.cell.lat, job.cell.lon), []).append(site_of(job))
    models: dict[str, list[str]] = {}
    for model, by_cell in grids.items():
        groups = [some(names, most) for names in by_cell.values() if len(names) > 1]
        if len(groups) > most:
            groups[most:] = [f"and {len(groups) - most} more groups"]
        if groups:
            models.setdefault("; ".join(groups), []).append(model)
    return [f"These sites share a grid cell of {some(names)}: {text}." for text, names in models.items()]


SHARING_MEANS = "Sites in one cell have the same model days, and differ only through their references."


def results_of(jobs: Iterable[JobEntry]) -> list[Summary]:
    return [job.result for job in jobs if job.is_finished and job.result.indicators]


def run_methods(manifest: Manifest) -> Paragraph | None:
    results = results_of(manifest.jobs)
    if not results:
        return None
    edited = []
    for entry in manifest.extras:
        edited += entry.edited
    return methods_of(results, edited)


def methods_text(methods: Paragraph) -> str:
    paragraphs = ["Methods", methods.text]
    if methods.references:
        paragraphs += ["References", *methods.references]
    if methods.credits:
        paragraphs += ["Credit and licences", *methods.credits]
    return "\n\n".join(paragraphs) + "\n"


def _change_columns(result: Summary, future: str, indicator: farm.Indicator) -> Row:
    change = farm.change_of(result, future, indicator)
    if not change:
        return {}
    columns: Row = {"change": change.size, "change_unit": indicator.change_unit}
    if math.isfinite(change.noise):
        columns["noise"] = change.noise
        columns["exceeds_noise"] = "yes" if change.is_clear else "no"
    return columns


def indicator_rows(manifest: Manifest) -> list[Row]:
    """Every job's indicators in one table. A future's row has its change from the baseline, and that change's noise."""
    rows = []
    for job in manifest.jobs:
        if not results_of([job]):
            continue
        place = {"model": job.model, "site": job.site, "name": job.name}
        for row, indicator, series in farm.indicator_rows(job.result.indicators):
            if series in farm.futures_of(job.result):
                row |= _change_columns(job.result, series, indicator)
            rows.append(place | row)
    return rows
