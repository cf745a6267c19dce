"""Taking sites' references out of a folder of SILO's grids once, since reading those is as slow as an archive."""

from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.io.silo_grids import find_grids, paths_of, read_grids, require_land
from metcal_core.job import Job
from metcal_core.provenance.comparison import Provenance, compare, on_disk, stamps_by_name
from metcal_core.provenance.file_stamps import StampedFiles, stamp
from metcal_core.provenance.workspace import PRIVATE_FOLDER, Folders, aside_in, set_aside

_START = "SILO_GRIDS_"


class _State(StampedFiles):
    """The grids that a site's reference was taken from, and its own digest."""

    FORMAT_VERSION = 1

    sha256: str = ""


def is_from_grids(path: Path) -> bool:
    return path.name.startswith(_START)


def _path(job: Job, folders: Folders, years: tuple[int, int]) -> Path:
    return folders.output / "reference" / f"{_START}{years[0]}-{years[1]}_{job.site}_cell.csv"


def _state_path(path: Path) -> Path:
    return path.parent / PRIVATE_FOLDER / f"{path.stem}.json"


def _keep_any_edit(path: Path) -> None:
    """A file that is not as metcal left it is set aside before it is made again."""
    state = _State.read_if_sound(_state_path(path))
    if path.is_file() and not (state and state.sha256 == sha256(path)):
        kept = set_aside(path, aside_in(path.parents[1]))
        print(f'SET ASIDE: {path.name} may have been edited, and is now "{kept}". To use it, name it as the reference.')


class GriddedReferences:
    """The sites that `want` a reference from one folder all get it in one pass."""

    def __init__(self, folder: Path, years: tuple[int, int]) -> None:
        self.years, self.grids = years, find_grids(folder, years)
        self.stamps = list(map(stamp, paths_of(self.grids)))
        self._waiting: dict[Path, tuple[float, float]] = {}
        self._failures: dict[Path, MetcalError] = {}

    def _is_current(self, path: Path) -> bool:
        if not (state := _State.read_if_sound(_state_path(path))):
            return False
        then = Provenance(inputs=stamps_by_name(state.files()), outputs={str(path): state.sha256})
        now = Provenance(inputs=stamps_by_name(self.stamps), outputs=on_disk([str(path)]))
        return not compare(then, now)

    def want(self, job: Job) -> tuple[Path, bool]:
        """Where the site's reference is or will be, and whether it is there already."""
        for path in (_path(job, folders, self.years) for folders in job.workspace.searched):
            if self._is_current(path):
                return path, True
        self._waiting[path := _path(job, job.workspace.scratch, self.years)] = job.lat, job.lon
        return path, False

    def _read_waiting(self) -> None:
        state, names = _State(), ", ".join(name for name, _ in self.grids.values())
        state.keep(self.stamps)
        for path, weather in zip(self._waiting, read_grids(self.grids, list(self._waiting.values())), strict=True):
            try:
                table = require_land(weather).data.to_csv(lineterminator="\n")
            except MetcalError as error:
                self._failures[path] = error
                continue
            place = f"latitude = {weather.latitude}\nlongitude = {weather.longitude}\n"
            _keep_any_edit(path)
            write_atomic(path, f"!From SILO's yearly grids of {names}\n{place}{table}")
            state.sha256 = sha256(path)
            write_atomic(_state_path(path), state.text())

    def make(self, path: Path) -> None:
        if path in self._waiting:
            try:
                self._read_waiting()
            except MetcalError as error:
                self._failures |= dict.fromkeys(self._waiting, error)
            self._waiting.clear()
        if path in self._failures:
            raise self._failures[path]
