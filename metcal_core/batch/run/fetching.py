"""A study's downloads: the model's weather, which a run needs before it can be planned, and the references."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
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


def find_wants(parameters: Parameters, *, check_kept: bool = False, dry_run: bool = False) -> Wants:
    """Read the catalogue, and refuse whatever would stop the run after a long download.

    With `check_kept`, the model's files that are on disk are read through, and a damaged one is wanted again.
    """
    require_files(parameters)
    wants, resolver, by_site, refusals = Wants(parameters), Resolver(), jobs_by_site(parameters), []
    notebooks = read_templates(parameters.notebooks_dir)
    for first, *_ in by_site:
        try:
            if (reference := plan_reference(first, resolver, notebooks)).download and not reference.is_local:
                wants.references[reference.path] = reference.download
            else:
                wants.has_a_reference = True
        except MetcalError as error:
            refusals.append(str(error))
    refuse_all(refusals)
    if parameters.source:
        downloads = wants.downloads = Downloads(by_site[0][0])
        downloads.place((site.lat, site.lon) for site in parameters.sites)
        one_each = {(job.model, downloads.box_of(job)): job for jobs in by_site for job in jobs}
        files: list[BoxFile] = []
        with nullcontext() if dry_run else _keeping_listings(downloads.server):
            for job in one_each.values():
                own = downloads.files(job, parameters.all_scenarios, Choices.of(job.settings))
                wants.by_model[job.model] = [file.needed for file in own]
                files += own
        wants.remarks = about_versions(wants.by_model, parameters.version not in (None, LATEST))
        for scenario in parameters.all_scenarios if parameters.co2 else ():
            years = [file.needed.remote.year for file in files if file.needed.scenario == scenario]
            yearly_co2(parameters.co2, scenario, np.array(years), parameters.baseline_scenario)
        if check_kept:
            downloads.forget_damaged(files)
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
            if failure := get_all([download], call):
                causes[path] = str(failure[1])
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
