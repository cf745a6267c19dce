"""Where each site's reference comes from: the user's file, SILO, or a fusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from metcal_core.batch.parameters.schema import Parameters, Site
from metcal_core.batch.plan.steps import Step, make_step
from metcal_core.errors import MetcalError
from metcal_core.io import silo
from metcal_core.io.any_format import read_weather
from metcal_core.io.folders import require_file
from metcal_core.io.tables.series import read_series
from metcal_core.stages.job import Job
from metcal_core.stages.reference import require_baseline
from metcal_core.stages.sources import own_files

FUSION = "extras/fusion.ipynb"


@dataclass(frozen=True)
class Reference:
    """`download` and `fusion` are what must still be done, in that order, before `path` can be read."""

    path: Path
    remark: str = ""
    download: Callable[[], object] | None = None
    fusion: Step | None = None
    found_by_name: bool = False

    @property
    def named(self) -> Path | None:
        """A notebook finds a file that is named for the site by itself, and then insists on its coordinates."""
        return None if self.found_by_name else self.path


def require_baseline_in(parameters: Parameters, paths: list[Path], site: Site, variable: str | None = None) -> None:
    """Refuse files that do not span the baseline: weather tables, or with `variable` point series."""
    try:
        indexes = [
            read_series(path, variable, (site.lat, site.lon))[0].index
            if variable
            else read_weather(path, site=(site.lat, site.lon)).data.index
            for path in paths
        ]
    except MetcalError:
        return  # an unreadable file fails its own job, whose notebook then shows why
    first, last = min(index[0] for index in indexes), max(index[-1] for index in indexes)
    start, end = str(parameters.baseline_start), str(parameters.baseline_end)
    require_baseline(first, last, start, end, what=f'"{paths[0]}"', slack_days=parameters.max_gap_days)


def _fusion(parameters: Parameters, site: Site, job: Job, years: tuple[int, int]) -> Reference:
    given = {"nasa_power": site.nasa_power, "open_meteo": site.open_meteo}
    sources = {name: require_file(path, f"{name} for {job.place}") for name, path in given.items() if path}
    if site.eto_reference:
        require_file(site.eto_reference, f"eto_reference for {job.place}")
    download = None
    if sources:
        require_baseline_in(parameters, list(sources.values()), site)
    else:
        from metcal_core.fusion.services import download_sources, source_paths

        folder = job.fused_reference_path.parent
        sources = source_paths(folder, site.lat, site.lon, *years)
        download = partial(download_sources, site.lat, site.lon, *years, folder)
    values: dict[str, object] = {
        "lat": site.lat,
        "lon": site.lon,
        "site_name": site.name,
        "elevation": site.elevation,
        "sources": sources,
    }
    values |= {"eto_reference": site.eto_reference, "method": parameters.fusion_method}
    values |= {key: getattr(parameters, key) for key in ("input_dir", "output_dir", "max_gap_days", "plots")}
    step = make_step(parameters, FUSION, job.site, values, [*sources.values(), site.eto_reference])
    return Reference(
        job.fused_reference_path, f"fused from {', '.join(p.name for p in sources.values())}", download, step
    )


def plan_reference(parameters: Parameters, site: Site, job: Job, index: own_files.UserFiles) -> Reference:
    years = parameters.baseline_start.year, parameters.baseline_end.year
    if site.reference == "fusion":
        return _fusion(parameters, site, job, years)
    folder = parameters.output_dir / "reference"
    download = silo.silo_path(folder, site.lat, site.lon, *years)
    own = site.reference and require_file(Path(site.reference), f"the reference for {job.place}")
    path = own or own_files.find_reference(job, index) or download
    if path.is_file():
        require_baseline_in(parameters, [path], site)
        return Reference(path, found_by_name=not own and path != download)
    if not silo.silo_email():
        raise own_files.no_reference(job)
    silo.require_in_silo(site.lat, site.lon)
    return Reference(
        path, "to be downloaded from SILO", partial(silo.download_silo, site.lat, site.lon, *years, folder)
    )
