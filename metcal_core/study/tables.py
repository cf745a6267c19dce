"""A run's tables: summary.csv, indicators.csv, its failures and causes of doubt, and its shared cells."""

import math
from collections.abc import Iterable, Iterator, Mapping

from metcal_core.base.checklist import Check
from metcal_core.base.errors import some
from metcal_core.base.findings import Finding
from metcal_core.base.names import site_label
from metcal_core.base.places import distance_km
from metcal_core.provenance.job_result import Series, Summary
from metcal_core.provenance.manifest import Entry, JobEntry, Manifest
from metcal_core.report import crop_changes
from metcal_core.report.causes import Cause, causes, fitness
from metcal_core.study.verdict import concerns_of

MOST_SITES_NAMED = 12
WIDEST_FARM_KM = 50
# One line of a CSV table, by column.
Row = dict[str, object]


def site_of(job: JobEntry) -> str:
    return str(job.name or f"({site_label(job.lat, job.lon)})")


def models_by_sites(jobs: Iterable[JobEntry]) -> dict[tuple[str, ...], list[str]]:
    """Models that have the same sites among these jobs are together."""
    sites_by_model: dict[str, list[str]] = {}
    for job in jobs:
        sites_by_model.setdefault(job.model, []).append(site_of(job))
    grouped: dict[tuple[str, ...], list[str]] = {}
    for model, names in sites_by_model.items():
        grouped.setdefault(tuple(names), []).append(model)
    return grouped


def _where(manifest: Manifest, among: Iterable[int]) -> str:
    """The sites of some of a run's entries, by model where the models differ."""
    every = manifest.entries
    entries = [every[position] for position in sorted(set(among))]
    jobs = [entry for entry in entries if isinstance(entry, JobEntry)]
    extras = [entry.title for entry in entries if not isinstance(entry, JobEntry)]
    site_count = len({job.site for job in manifest.jobs})
    parts = []
    for sites, models in models_by_sites(jobs).items():
        places = some(list(sites), MOST_SITES_NAMED)
        if len(sites) == site_count and site_count > 5:
            places = f"all {site_count:,} sites"
        parts.append(f"{', '.join(models)} at {places}")
    return "; ".join(parts + extras[:MOST_SITES_NAMED])


def run_causes(manifest: Manifest) -> list[tuple[Cause, str]]:
    """Each cause once, the worst first, with where it arose."""
    located = []
    for cause in causes(map(concerns_of, manifest.entries)):
        positions = [position for position, _ in cause.found]
        located.append((cause, _where(manifest, positions)))
    return located


def run_failures(manifest: Manifest) -> list[tuple[list[Entry], str]]:
    """Those that failed for each cause, with where that was."""
    entries = manifest.entries
    by_error: dict[str | None, list[int]] = {}
    for position, entry in enumerate(entries):
        if entry.status == "failed":
            by_error.setdefault(entry.error, []).append(position)
    return [([entries[each] for each in among], _where(manifest, among)) for among in by_error.values()]


def _km_between(first: JobEntry, second: JobEntry) -> float:
    return distance_km(first.lat, first.lon, second.lat, second.lon)


def _farthest_from(job: JobEntry, others: Iterable[JobEntry]) -> JobEntry:
    return max(others, key=lambda other: _km_between(job, other))


def _far_apart(manifest: Manifest) -> Iterator[str]:
    by_site = {job.site: job for job in manifest.jobs}
    for sites in manifest.farms.values():
        jobs = [by_site[site] for site in sorted(sites) if site in by_site]
        if not jobs:
            continue
        first = _farthest_from(jobs[0], jobs)
        second = _farthest_from(first, jobs)
        if _km_between(first, second) > WIDEST_FARM_KM:
            yield (
                f"{site_of(first)} and {site_of(second)} are far apart, but are averaged as one farm. For a finding "
                'of its own, give a site a key such as "farm: North", or a boundary a name.'
            )


def run_advice(manifest: Manifest) -> list[str]:
    """What bears on how the finding is read."""
    sites: dict[str, dict[str, None]] = {}
    for job in manifest.jobs:
        for finding in job.checks:
            if finding.check in (Check.DRY_SEASON, Check.BASELINE_REPEATED):
                sites.setdefault(finding.message, {})[site_of(job)] = None
    return [*_far_apart(manifest), *(f"At {some(list(names))}: {message}" for message, names in sites.items())]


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


def _warnings_of(job: JobEntry, series: Series) -> list[Finding]:
    """Without those that concern only the job's other series."""
    others = {name for other in job.result.series for name in (other.label, other.scenario)}
    others -= {series.label, series.scenario}
    return [warning for warning in job.warnings if not any(map(warning.is_about, others))]


def _summary_row(job: JobEntry, series: Series, calibrated: list[str], farms: Mapping[str, str]) -> Row:
    row: Row = {"model": job.model, "scenario": series.scenario, "years": series.years}
    row |= {
        "site": job.site,
        "name": job.name,
        "lat": job.lat,
        "lon": job.lon,
        "status": job.status,
        "error": job.error,
    }
    row |= {"warnings": len(_warnings_of(job, series)), "met": series.met, "report": job.report}
    for name in calibrated:
        distances = job.result.unseen_years.get(name, {})
        row |= {f"{name}_distance_{key}": distances.get(key) for key in ("raw", "calibrated", "noise")}
    for name, change in series.change.items():
        column = f"{name}_change_percent" if change.unit == "%" else f"{name}_change"
        row |= {f"{column}_raw": change.raw, f"{column}_calibrated": change.calibrated}
    row["verdict"] = fitness(concerns_of(job)).value.lower() if job.is_finished else None
    if farms:
        row["farm"] = farms.get(job.site, "")
    return row


def summary_rows(manifest: Manifest) -> list[Row]:
    """One row for each model, scenario and site."""
    calibrated = list(manifest.parameters["calibrate"])
    farms = manifest.farm_by_site
    return [_summary_row(job, series, calibrated, farms) for job in manifest.jobs for series in job.series]


def _change_columns(result: Summary, future: str, indicator: crop_changes.Indicator) -> Row:
    change = crop_changes.change_of(result, future, indicator)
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
        for row, indicator, series in crop_changes.indicator_rows(job.result.indicators):
            if series in crop_changes.futures_of(job.result):
                row |= _change_columns(job.result, series, indicator)
            rows.append(place | row)
    return rows
