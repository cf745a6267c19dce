"""A study's downloads: the model's weather, which a run needs before it can be planned, and the references."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from operator import call
from pathlib import Path

import numpy as np

from metcal_core.base.errors import DownloadFailed, MetcalError, listed, refuse_all
from metcal_core.batch.plan.jobs import jobs_by_site, require_files
from metcal_core.batch.plan.references import plan_reference
from metcal_core.batch.plan.templates import read_templates
from metcal_core.batch.run.lock import sole_use_of
from metcal_core.batch.run.progress import progress
from metcal_core.io.disk import has_content
from metcal_core.job import Job
from metcal_core.sources.choosing import LATEST, Choices
from metcal_core.sources.resolver import Resolver
from metcal_core.sources.thredds.catalogue import Needed, about_versions
from metcal_core.sources.thredds.downloads import BoxFile, Downloads
from metcal_core.sources.thredds.retrying import get_all
from metcal_core.sources.thredds.server import Server, is_sound
from metcal_core.stages.calibrated import yearly_co2
from metcal_core.study.parameters.schema import Parameters


@dataclass
class Wants:
    """What is not on disk yet. `remarks` are on the versions chosen, and `by_model` has all that one site needs."""

    parameters: Parameters
    downloads: Downloads | None = None
    files: list[BoxFile] = field(default_factory=list)
    references: dict[Path, Callable[[], object]] = field(default_factory=dict)
    has_a_reference: bool = False
    remarks: list[str] = field(default_factory=list)
    by_model: dict[str, list[Needed]] = field(default_factory=dict)


@contextmanager
def _keeping_listings(server: Server) -> Iterator[None]:
    """If the server fails or the user stops, the next run carries on from the listings that have come."""
    try:
        yield
    except (DownloadFailed, KeyboardInterrupt):
        server.keep()
        raise


def _want_references(wants: Wants, by_site: list[list[Job]]) -> None:
    resolver = Resolver()
    notebooks = read_templates(wants.parameters.notebooks_dir)
    refusals = []
    for jobs in by_site:
        try:
            reference = plan_reference(jobs[0], resolver, notebooks)
        except MetcalError as error:
            refusals.append(str(error))
            continue
        if reference.download and not reference.is_local:
            wants.references[reference.path] = reference.download
        else:
            wants.has_a_reference = True
    refuse_all(refusals)


def _one_job_per_model_and_box(by_site: list[list[Job]], downloads: Downloads) -> list[Job]:
    chosen = {}
    for jobs in by_site:
        for job in jobs:
            chosen[job.model, downloads.box_of(job)] = job
    return list(chosen.values())


def _list_files(wants: Wants, downloads: Downloads, jobs: list[Job]) -> list[BoxFile]:
    files: list[BoxFile] = []
    for job in jobs:
        own = downloads.files(job, wants.parameters.all_scenarios, Choices.of(job.settings))
        wants.by_model[job.model] = [file.needed for file in own]
        files += own
    return files


def _require_co2(parameters: Parameters, files: list[BoxFile]) -> None:
    if not parameters.co2:
        return
    for scenario in parameters.all_scenarios:
        years = [file.needed.remote.year for file in files if file.needed.scenario == scenario]
        yearly_co2(parameters.co2, scenario, np.array(years), parameters.baseline_scenario)


def find_wants(parameters: Parameters, *, check_kept: bool = False, dry_run: bool = False) -> Wants:
    """Read the catalogue, and refuse whatever would stop the run after a long download.

    With `check_kept`, the model's files that are on disk are read through, and a damaged one is wanted again.
    """
    require_files(parameters)
    wants = Wants(parameters)
    by_site = jobs_by_site(parameters)
    _want_references(wants, by_site)
    if not parameters.source:
        return wants
    downloads = Downloads(by_site[0][0])
    downloads.place((site.lat, site.lon) for site in parameters.sites)
    jobs = _one_job_per_model_and_box(by_site, downloads)
    if dry_run:
        files = _list_files(wants, downloads, jobs)
    else:
        with _keeping_listings(downloads.server):
            files = _list_files(wants, downloads, jobs)
    wants.remarks = about_versions(wants.by_model, parameters.version not in (None, LATEST))
    _require_co2(parameters, files)
    if check_kept:
        downloads.forget_damaged(files)
    wants.downloads = downloads
    wants.files = downloads.lacking(files)
    return wants


def fetch_weather(wants: Wants) -> None:
    if wants.downloads:
        with sole_use_of(wants.parameters.output_dir):
            # Another run may have fetched some while this one waited.
            files = [file for file in wants.files if not (has_content(file.path) and is_sound(file.path))]
            with progress("Downloading", len(files)) as advance:
                wants.downloads.fetch(files, advance)


def get_references(downloads: dict[Path, Callable[[], object]]) -> dict[Path, str]:
    """Return the cause of each failure, by the file that should have come."""
    causes = {}
    with progress("Getting references", len(downloads)) as advance:
        for path, download in downloads.items():
            failure = get_all([download], call)
            if failure:
                _, error = failure
                causes[path] = str(error)
            advance()
    return causes


def fetch_references(wants: Wants) -> list[str]:
    """They come before the long download, which is not begun if no site has one. Return the causes of any failures."""
    causes = get_references(wants.references)
    if causes and len(causes) == len(wants.references) and not wants.has_a_reference:
        if wants.downloads:
            wants.downloads.server.keep()
        raise DownloadFailed(listed(list(causes.values())))
    return list(causes.values())


def fetch_all(wants: Wants) -> None:
    causes = fetch_references(wants)
    fetch_weather(wants)
    if causes:
        raise DownloadFailed(listed(causes))
