"""A source on a server. Its boxes are kept in output_dir as small archives, which are then read like any other."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from metcal_core.base.errors import DownloadFailed, MetcalError, plural
from metcal_core.base.names import site_label, squash
from metcal_core.base.places import LatLon
from metcal_core.io.disk import digest, has_content
from metcal_core.io.folders import require_short, walk
from metcal_core.io.web import Blocked, NotFound, PassingFailure
from metcal_core.job import Job
from metcal_core.settings import JobSettings
from metcal_core.sources.archive.index import Archive
from metcal_core.sources.choosing import Choices, Request, issue_of
from metcal_core.sources.thredds.boxes import Box, box_named, boxes_for
from metcal_core.sources.thredds.catalogue import Needed, needed_files
from metcal_core.sources.thredds.collections import COLLECTIONS
from metcal_core.sources.thredds.retrying import ServerDown, get_all
from metcal_core.sources.thredds.server import NoValues, Server, check_reply, is_sound

FOLDER = "downloads"
# A reply's description of itself, and one cell's year as 32-bit numbers.
_HEADER_BYTES, _CELL_BYTES = 20_000, 4 * 366


@dataclass(frozen=True)
class BoxFile:
    needed: Needed
    box: Box
    path: Path


def _local_name(name: str) -> str:
    """QDC's names end with a hundred characters on its method, which Windows has no room for."""
    start, _, method = name.partition("_qdc-")
    return f"{start}_{digest(method)[:6]}.nc" if method else name


def _filed_under(needed: Needed, model: str) -> tuple[str, ...]:
    """A name need not give the model as the server's folder does: GFDL-CM4_gr2 holds files named GFDL-CM4."""
    is_observed = squash(needed.scenario) == "obs"
    return (needed.scenario,) if is_observed else (model, needed.scenario)


class Downloads:
    """What the jobs of one study need from its source. It looks at each folder and catalogue page once."""

    def __init__(self, job: Job) -> None:
        source, space = str(job.settings.source), job.workspace
        self.collection = COLLECTIONS[source]
        # What is new goes in the first.
        self.folders = [folders.output / FOLDER / source for folders in dict.fromkeys([space.scratch, *space.searched])]
        self.server = Server(self.collection.url, [folder / "catalogue.json" for folder in self.folders])
        self._on_disk = {path for folder in self.folders for path in walk(folder) if has_content(path)}
        folders = Counter(part for path in self._on_disk for part in path.parts[-3:-1])
        self._kept = {box: count for name, count in sorted(folders.items()) if (box := box_named(name))}
        # Some files lack their year's last day.
        self._longest_gap = max(job.settings.max_gap_days, 1)
        self._boxes: dict[LatLon, Box] = {}
        self._needed: dict[Request, list[Needed]] = {}
        self._finders: dict[Request, Callable[[], list[Needed]]] = {}
        self._archives: dict[tuple[Request, Box], Archive] = {}

    def place(self, sites: Iterable[LatLon]) -> None:
        """Give each site a box: the fullest of those on disk that hold it, or else a new one."""
        collection, new = self.collection, []
        for site in (site for site in sites if site not in self._boxes):
            if not collection.extent.holds(site, 0):
                south, west, north, east = collection.extent
                raise MetcalError(
                    f"{site_label(*site)} is outside {collection.title}, which covers latitudes {south:g} to {north:g} "
                    f"and longitudes {west:g} to {east:g}. Check the signs, or choose another source."
                )
            if holding := [box for box in self._kept if box.holds(site, collection.cell)]:
                self._boxes[site] = max(holding, key=self._kept.__getitem__)
            else:
                new.append(site)
        self._boxes |= boxes_for(new, collection.cell, collection.widest)

    def box_of(self, job: Job) -> Box:
        if (job.lat, job.lon) not in self._boxes:
            self.place([(job.lat, job.lon)])
        return self._boxes[job.lat, job.lon]

    def _from_catalogue(self, find: Callable[[], list[Needed]]) -> list[Needed]:
        """Only a model that the kept listings cannot serve is looked up again, so the others keep their versions."""
        try:
            return find()
        except DownloadFailed:
            raise
        except MetcalError:
            pass
        try:
            with self.server.rereading():
                return find()
        except DownloadFailed:
            raise
        except MetcalError as error:
            raise MetcalError(f"In {self.collection.title}, {error}") from None

    def _as_for_the_study(self, request: Request, settings: JobSettings) -> list[Needed]:
        """Those that a run of all the study's scenarios would take, unless the server could not serve that run."""
        model, scenarios, choices = request
        find = partial(needed_files, self.server, self.collection, model, settings=settings, choices=choices)
        if not set(settings.study_scenarios) <= set(scenarios):
            every = list(dict.fromkeys([settings.baseline_scenario, *settings.study_futures, *scenarios]))
            with suppress(MetcalError):
                return [needed for needed in find(every) if needed.scenario in scenarios]
        return find(scenarios)

    def files(self, job: Job, scenarios: Sequence[str], choices: Choices) -> list[BoxFile]:
        model, box = choices.archive_model or job.model, self.box_of(job)
        if (key := Request(model, tuple(scenarios), choices)) not in self._needed:
            find = partial(self._as_for_the_study, key, job.settings)
            self._finders[key], self._needed[key] = find, self._from_catalogue(find)
        files = []
        for needed in self._needed[key]:
            remote = needed.remote
            # Release 0.2 kept every file under the server's name.
            names = (_local_name(remote.name), remote.name)
            paths = [folder / box.name / remote.folder / name for folder in self.folders for name in names]
            files.append(BoxFile(needed, box, next((path for path in paths if path in self._on_disk), paths[0])))
        return files

    def forget_damaged(self, files: Iterable[BoxFile]) -> None:
        """A kept file that no longer opens then counts as lacking."""
        for path in {file.path for file in files} & self._on_disk:
            if not is_sound(path):
                self._on_disk.remove(path)

    def lacking(self, files: Iterable[BoxFile]) -> list[BoxFile]:
        lacking = {file.path: file for file in files if file.path not in self._on_disk}
        require_short(lacking)
        return list(lacking.values())

    def size_of(self, files: Sequence[BoxFile]) -> str:
        megabytes = sum(_HEADER_BYTES + _CELL_BYTES * file.box.cells(self.collection.cell) for file in files) / 1e6
        return f"{plural(len(files), 'request')} to {self.collection.title}, about {megabytes:,.1f} MB"

    def needed_for(self, job: Job, scenario: str, scenarios: Sequence[str], choices: Choices) -> list[Needed]:
        return [file.needed for file in self.files(job, scenarios, choices) if file.needed.scenario == scenario]

    def _sites_in(self, box: Box) -> list[LatLon]:
        return [site for site, its_box in self._boxes.items() if its_box == box]

    def _get(self, file: BoxFile) -> None:
        remote, variable = file.needed.remote, file.needed.variable

        def check(reply: Path) -> None:
            try:
                check_reply(reply, variable, remote.year, self._sites_in(file.box), self._longest_gap)
            except NoValues:
                if any(
                    file.box.name in path.parts and path.name.startswith(f"{variable}_") for path in [*self._on_disk]
                ):
                    raise PassingFailure("its reply has no values, unlike those of other years") from None
                raise

        box = file.box._replace(west=max(file.box.west, self.collection.least_west))
        self.server.download(remote.url_path, variable, box, file.path, check)
        self._on_disk.add(file.path)

    def _is_withdrawn(self, needed: Needed) -> bool:
        """Read the model's listings again, for the next run. Have they dropped this file?"""
        with suppress(MetcalError), self.server.rereading():
            find = next(self._finders[key] for key, files in self._needed.items() if needed in files)
            try:
                return needed.remote not in [each.remote for each in find()]
            finally:
                self.server.keep()
        return False

    def _failure(self, file: BoxFile, error: MetcalError) -> DownloadFailed:
        remote = file.needed.remote
        # An earlier version of the same issue was replaced for its faults.
        issues = [issue_of(version) or version for version in file.needed.versions]
        others = [name for name in issues if name not in (remote.version, issue_of(remote.version))]
        otherwise = "choose other years" + (f', or set "version: {others[-1]}"' if others else "")
        if isinstance(error, NoValues):
            remedy = "Move the site, or leave it out."
        elif isinstance(error, ServerDown):
            remedy = "Every request now fails, so the server is down. What was fetched is kept. Run again later."
        elif isinstance(error, Blocked):
            remedy = "What was fetched is kept."
        elif isinstance(error, NotFound) and self._is_withdrawn(file.needed):
            remedy = "The server has changed its files. Run again to use the new ones."
        else:
            remedy = f"What was fetched is kept, so run again later. If this file fails again, {otherwise}."
        return DownloadFailed(
            f"{self.collection.title} did not give {remote.name} for {site_label(*self._sites_in(file.box)[0])}: "
            f"{str(error).rstrip('.')}. {remedy}"
        )

    def fetch(self, files: Sequence[BoxFile], advance: Callable[[], None] = lambda: None) -> None:
        if files:
            self.server.find_subset_service(files[0].needed.remote.url_path)
        self.server.keep()
        if failure := get_all(files, self._get, advance):
            raise self._failure(*failure)

    def archive(self, job: Job, scenarios: Sequence[str], choices: Choices) -> Archive:
        """The job's own files alone, whatever else earlier settings fetched. Any that are lacking are fetched now."""
        if (key := (Request(job.model, tuple(scenarios), choices), self.box_of(job))) not in self._archives:
            files = self.files(job, scenarios, choices)
            if lacking := self.lacking(files):
                self.server.require_online()
                print(f"Downloading: {self.size_of(lacking)}.")
                self.fetch(lacking)
            model = choices.archive_model or job.model
            # A file that serves its own scenario as well as the history is filed under its own.
            spelt = {
                file.path: (*_filed_under(file.needed, model), file.needed.remote.name)
                for file in sorted(files, key=lambda file: file.needed.scenario.lower() != "historical")
            }
            baseline = job.settings.baseline_scenario
            self._archives[key] = Archive(self.folders[0], [*job.settings.all_scenarios, *scenarios], baseline, spelt)
        return self._archives[key]
