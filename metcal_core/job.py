"""One model at one site: its settings, where its files go, what was written, and what was found on the way."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from metcal_core import compat
from metcal_core.base.days import year_ranges
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Findings, html_table
from metcal_core.base.names import calibrated_name, file_stem, report_name, safe_name, site_code, site_label
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.workspace import Workspace
from metcal_core.settings import DEFAULTS, JobSettings

if TYPE_CHECKING:
    import pandas as pd


class _Setting:
    """An attribute of a job that shows one of its `settings`. It keeps the user's spelling while that still holds."""

    def __set_name__(self, _: type, key: str) -> None:
        self.key = key

    def __get__(self, job: "Job | None", _: type | None = None) -> Any:
        if not job and self.key == "output_dir":
            raise AttributeError("output_dir has no default")
        if not job:
            return getattr(DEFAULTS, self.key)
        value = job._setting(self.key)
        if self.key in job._as_checked and job._as_checked[self.key] == value:
            return job._as_given[self.key]
        return value

    def __set__(self, job: "Job", value: Any) -> None:
        if "settings" in vars(job):
            job._change(self.key, value)
        job._as_given = getattr(job, "_as_given", {}) | {self.key: value}


class WrittenFile(NamedTuple):
    """A calibrated file, with its weather as it was read back."""

    path: Path
    sha256: str
    data: "pd.DataFrame"
    scenario: str


@dataclass
class Job:
    """One model at one site. Functions that take a job add to its `findings` and `outputs`.

    In a notebook, `open_job` makes one from the parameters or from a study.

    Parameters
    ----------
    model : str
        The climate model's name, such as "ACCESS_CM2".
    lat, lon : float
        In decimal degrees; south and west are negative.
    output_dir, input_dir, cmip6_dir, proxy_dir : str or Path
        The folders of the results, your own files, the NetCDF archive and the caches. Only the first is needed.
    site_name : str, optional
        A name for the site, such as that of a farm.
    max_gap_days : int
        The longest gap that is filled, in days.
    coord_tolerance : float
        A grid cell that is more than this many degrees from the site is noted.
    years : list or mapping, optional
        The first and last year to use of every future, or a list of such periods. A mapping gives them by
        scenario, such as ``{"ssp585": [2035, 2064]}``.

    Attributes
    ----------
    settings
        Every key of the job, checked and frozen, such as ``job.settings.calibrate``.
    """

    model: str
    lat: float
    lon: float
    _: KW_ONLY
    output_dir: _Setting = _Setting()
    input_dir: _Setting = _Setting()
    cmip6_dir: _Setting = _Setting()
    proxy_dir: _Setting = _Setting()
    site_name: str | None = None
    max_gap_days: _Setting = _Setting()
    coord_tolerance: _Setting = _Setting()
    years: _Setting = _Setting()
    settings: JobSettings = field(init=False, repr=False)
    workspace: Workspace = field(init=False, repr=False, compare=False)
    # The parameter by which a notebook opened it, if that is `study` or `run_record`.
    opened_with: dict[str, Any] = field(init=False, repr=False)
    # For each proxy, a digest of the one notebook that must have made it for every scenario.
    proxy_methods: dict[str, str] = field(init=False, repr=False)
    co2_sources: dict[str, str] = field(init=False, repr=False)
    written: dict[str, WrittenFile] = field(init=False, repr=False, compare=False)
    # A batch has read the points already.
    points_ready: bool = field(init=False, repr=False)
    introduction: str = field(init=False, repr=False)
    findings: Findings = field(init=False, repr=False)
    outputs: list[Path] = field(init=False, repr=False)
    _as_given: dict[str, Any] = field(init=False, repr=False, compare=False)
    _as_checked: dict[str, Any] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        given = {key: None if value in ("", {}) else value for key, value in self._as_given.items()}
        if not given["output_dir"]:
            raise MetcalError("Set output_dir to the folder that is to hold the results.")
        others = compat.settings_not_handed_over(given["output_dir"], model=self.model, lat=self.lat, lon=self.lon)
        settings = JobSettings.of(others | given)
        workspace = choose_workspace(given["output_dir"], given["proxy_dir"])
        self._start(settings, self.model, self.lat, self.lon, self.site_name, workspace)
        self._as_checked = {key: getattr(settings, key) for key in given}

    def _start(
        self, settings: JobSettings, model: str, lat: float, lon: float, name: str | None, workspace: Workspace
    ) -> None:
        if not (isinstance(lat, Real) and isinstance(lon, Real) and abs(float(lat)) <= 90):
            raise MetcalError(f"{lat!r}, {lon!r} is not a place. Give lat and lon in decimal degrees.")
        self.model, self.lat, self.lon, self.site_name = model, lat, lon, name
        self._as_checked = {}
        self.opened_with = {}
        self.proxy_methods = {}
        self.co2_sources = {}
        self.written = {}
        self.points_ready = False
        self.introduction = ""
        self.findings = Findings()
        self.outputs = []
        self._work_in(workspace, settings)

    def _work_in(self, workspace: Workspace, settings: JobSettings) -> None:
        """An archived notebook's paths follow its study, if that has moved."""
        moved: dict[str, Any] = {}
        for key, path in settings:
            if isinstance(path, Path) and workspace.locate(path) != path:
                moved[key] = workspace.locate(path)
        if isinstance(settings.reference, list):
            moved["reference"] = list(map(workspace.locate, settings.reference))
        self.settings = settings.changed(**moved)
        self.workspace = workspace
        folders = (self.settings.input_dir, self.settings.cmip6_dir, self.settings.proxy_dir)
        workspace.users_folders = tuple(filter(None, folders))

    def _setting(self, key: str) -> Any:
        """The folders are those that it really writes in, which for an exploration are not the study's."""
        if key == "output_dir":
            return self.workspace.own.output
        if key == "proxy_dir" and self.settings.proxy_dir != self.workspace.own.proxies:
            return None
        return getattr(self.settings, key)

    def _change(self, key: str, value: Any) -> None:
        settings = self.settings.changed(**{key: value})
        if key == "output_dir":
            self._work_in(choose_workspace(value, self.proxy_dir), settings)
        elif key == "proxy_dir":
            self._work_in(choose_workspace(self.output_dir, value), settings)
        else:
            self._work_in(self.workspace, settings)
        self._as_checked = self._as_checked | {key: getattr(settings, key)}

    @property
    def site(self) -> str:
        return site_code(self.lat, self.lon)

    @property
    def name(self) -> str:
        return f"{safe_name(self.model)}_{self.site}"

    @property
    def place(self) -> str:
        coordinates = site_label(self.lat, self.lon)
        return f"{self.site_name} ({coordinates})" if self.site_name else coordinates

    @property
    def proxy_folder(self) -> Path:
        return self.workspace.own.proxies

    def about(self, scenario: str) -> str:
        """How a message names this job."""
        return f"{self.model} {scenario} at {site_label(self.lat, self.lon)}"

    def parameters_for(self, scenario: str) -> str:
        """What notebooks 01 and 02 must be told. With a source, all the scenarios decide the member and the version."""
        others = f" and scenarios = {self.settings.scenarios}" if self.settings.source else ""
        return f'scenario = "{scenario}"{others}'

    def within_years(self, scenario: str, data: Any) -> Any:
        """Cut a Series or DataFrame to the years asked of this scenario, which it must cover."""
        periods = self.settings.periods_of(scenario)
        if not periods:
            return data
        years = data.index.year
        for first, last in periods:
            if not (first in years and last in years):
                held = year_ranges(years.unique())
                raise MetcalError(f"years asks for {first}-{last}, but the data ({held}) do not cover them.")
        return data[years.isin(self.settings.years_of(scenario))]

    def stem(self, scenario: str) -> str:
        return file_stem(self.model, scenario, self.site)

    def proxy_path(self, scenario: str, ending: str) -> Path:
        return self.proxy_folder / f"{self.stem(scenario)}{ending}"

    def calibrated_path(self, scenario: str) -> Path:
        return self.workspace.own.output / calibrated_name(self.model, scenario, self.site)

    def diagnostic_path(self, ending: str) -> Path:
        return self.workspace.own.output.joinpath(
            "diagnostics", safe_name(self.model), self.site, f"{self.name}_{ending}"
        )

    @property
    def report_path(self) -> Path:
        return self.workspace.own.output / report_name(self.name)

    @property
    def fused_reference_path(self) -> Path:
        return self.workspace.own.output.joinpath("reference", f"FUSION_{self.site}.met")

    def fusion_figure_path(self, ending: str) -> Path:
        return self.fused_reference_path.with_name(f"{self.fused_reference_path.stem}_figure_{ending}")

    def is_ours(self, path: Path) -> bool:
        """Did metcal write this file, or is it one of the user's own?"""
        return self.workspace.is_ours(path)

    def write(self, path: Path, content: bytes | str) -> Path:
        """Write an output whole or not at all, and never over one of the user's own files. Return where it went."""
        path = self.workspace.write(path, content.encode() if isinstance(content, str) else content)
        if path not in self.outputs:
            self.outputs.append(path)
        return path

    def _rows(self) -> list[tuple[str, str]]:
        folders = {"NetCDF archive": self.cmip6_dir, "Source": self.settings.source}
        folders |= {"Inputs": self.input_dir, "Outputs": self.output_dir}
        return [("Site", self.place), *((name, str(folder)) for name, folder in folders.items() if folder)]

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        banner = f'<p class="mathjax_ignore"><b>{escape(self.introduction)}</b></p>' if self.introduction else ""
        lines = [self.introduction, f"Model: {self.model}", *(f"{name}: {text}" for name, text in self._rows())]
        table = html_table(("Model", self.model), self._rows())
        return {"text/plain": "\n".join(filter(None, lines)), "text/html": banner + table}


def job_under(settings: JobSettings, model: str, lat: float, lon: float, name: str | None, space: Workspace) -> Job:
    """A job with every setting, where `Job` takes only a few."""
    job = Job.__new__(Job)
    job._start(settings, model, lat, lon, name, space)
    return job


@contextmanager
def naming_job(job: Job, scenario: str) -> Iterator[None]:
    try:
        yield
    except MetcalError as error:
        raise MetcalError(f"{job.about(scenario)}: {error}") from None
