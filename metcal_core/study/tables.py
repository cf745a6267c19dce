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
    every, by_model = manifest.entries, dict[str, list[str]]()
    chosen = [every[position] for position in sorted(set(among))]
    for job in (entry for entry in chosen if isinstance(entry, JobEntry)):
        by_model.setdefault(job.model, []).append(site_of(job))
    models: dict[tuple[str, ...], list[str]] = {}
    for model, sites in by_model.items():
        models.setdefault(tuple(sites), []).append(model)
    count = len({job.site for job in manifest.jobs})
    parts = [
        f"{some(names)} at {f'all {count:,} sites' if len(sites) == count > 5 else some(list(sites), MOST_SITES_NAMED)}"
        for sites, names in models.items()
    ]
    return "; ".join(parts + [entry.title for entry in chosen if not isinstance(entry, JobEntry)][:MOST_SITES_NAMED])


def run_causes(manifest: Manifest) -> list[tuple[Cause, str]]:
    """Each cause once, the worst first, with where it arose."""
    found = causes(map(concerns_of, manifest.entries))
    return [(cause, _where(manifest, (position for position, _ in cause.found))) for cause in found]


def shared_cells(manifest: Manifest, most: int = MOST_SITES_NAMED) -> list[str]:
    """The groups of sites that have one grid cell: a sentence for each grid."""
    cells: dict[str, dict[tuple[float, float], list[str]]] = {}
    for job in manifest.jobs:
        if job.cell:
            cells.setdefault(job.model, {}).setdefault((job.cell.lat, job.cell.lon), []).append(site_of(job))
    models: dict[str, list[str]] = {}
    for model, by_cell in cells.items():
        groups = [some(names, most) for names in by_cell.values() if len(names) > 1]
        rest = [f"and {len(groups) - most} more groups"] if len(groups) > most else []
        models.setdefault("; ".join(groups[:most] + rest), []).append(model)
    return [f"These sites share a grid cell of {some(names)}: {text}." for text, names in models.items() if text]


SHARING_MEANS = "Sites in one cell have the same model days, and differ only through their references."


def results_of(jobs: Iterable[JobEntry]) -> list[Summary]:
    return [job.result for job in jobs if job.is_finished and job.result.indicators]


def run_methods(manifest: Manifest) -> Paragraph | None:
    results = results_of(manifest.jobs)
    edited = [name for entry in manifest.extras for name in entry.edited]
    return methods_of(results, edited) if results else None


def methods_text(methods: Paragraph) -> str:
    parts = {"Methods": [methods.text], "References": methods.references, "Credit and licences": methods.credits}
    return "\n\n".join(text for title, lines in parts.items() if lines for text in (title, *lines)) + "\n"


def indicator_rows(manifest: Manifest) -> list[Row]:
    """Every job's indicators in one table. A future's row has its change from the baseline, and that change's noise."""
    rows = []
    for job in (job for job in manifest.jobs if results_of([job])):
        result, place = job.result, {"model": job.model, "site": job.site, "name": job.name}
        for row, indicator, series in farm.indicator_rows(result.indicators):
            if series in farm.futures_of(result) and (change := farm.change_of(result, series, indicator)):
                row |= {"change": change.size, "change_unit": indicator.change_unit}
                if math.isfinite(change.noise):
                    row |= {"noise": change.noise, "exceeds_noise": "yes" if change.is_clear else "no"}
            rows.append(place | row)
    return rows
