"""Finding a site's observed record."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from metcal_core.base.errors import MetcalError
from metcal_core.io.disk import has_content
from metcal_core.job import Job
from metcal_core.sources.gridded_reference import GriddedReferences
from metcal_core.sources.own_files import UserFiles, index_user_files, inputs_listing, reference_by_name
from metcal_core.sources.silo import silo_path


def _as_list(given: str | Path | Sequence[str | Path]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else list(map(Path, given))


def find_reference(job: Job, index: UserFiles | None = None) -> tuple[list[Path], bool] | None:
    """The site's reference if it is on disk, and whether that was found by its name alone."""
    settings, folders = job.settings, [found.output / "reference" for found in job.workspace.searched]
    if isinstance(settings.reference, Path | list):
        return _as_list(settings.reference), False
    if settings.reference == "fusion":
        made = [folder / job.fused_reference_path.name for folder in folders]
    elif by_name := reference_by_name(job, index_user_files(job) if index is None else index):
        return [by_name], True
    else:
        years = settings.baseline_start.year, settings.baseline_end.year
        made = [silo_path(folder, job.lat, job.lon, *years) for folder in folders]
    return next((([path], False) for path in made if has_content(path)), None)


def no_reference(job: Job) -> MetcalError:
    if job.settings.reference == "fusion":
        return MetcalError(f"There is no fused reference for {job.place} yet. extras/fusion.ipynb makes it.")
    return MetcalError(
        f"There is no reference for {job.place}: looked for SILO_<years>_{job.site}.met. "
        f'{inputs_listing(job)} Add that file, name one with "reference", '
        "or set SILO_EMAIL to your e-mail address to download it. Outside Australia, use reference: fusion."
    )


def reference_files(
    job: Job, given: str | Path | Sequence[str | Path] | None, years: tuple[int, int]
) -> tuple[list[Path], bool]:
    """Those given or else found, and whether by their name alone. A folder of SILO's grids gives the site's cell."""
    if not (chosen := (_as_list(given), False) if given else find_reference(job)):
        raise no_reference(job)
    paths, by_name = chosen
    if paths[0].is_dir():
        grids = GriddedReferences(paths[0], years)
        paths[0] = grids.want(job)[0]
        grids.make(paths[0])
    return paths, by_name
