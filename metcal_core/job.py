"""One model at one site: its settings, where its files go, what was written, and what was found on the way."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from html import escape
from numbers import Real
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.findings import Findings, html_table
from metcal_core.names import calibrated_name, file_stem, safe_name, site_code, site_label
from metcal_core.provenance.assignment import choose_workspace, unpassed_parameters
from metcal_core.provenance.workspace import Workspace, folders_of
from metcal_core.settings import DEFAULTS, JobSettings

# These settings are arguments and attributes of a job as well.
_SHORTCUTS = ("output_dir", "input_dir", "cmip6_dir", "proxy_dir", "max_gap_days", "coord_tolerance", "years")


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
    years : mapping, optional
        The first and last year to use of a scenario, such as ``{"ssp585": [2035, 2064]}``.

    Attributes
    ----------
    settings
        Every key of the job, checked and frozen, such as ``job.settings.calibrate``.
    """

    model: str
    lat: float
    lon: float
    _: KW_ONLY
    output_dir: str | Path
    input_dir: str | Path | None = None
    cmip6_dir: str | Path | None = None
    proxy_dir: str | Path | None = None
    site_name: str | None = None
    max_gap_days: int = DEFAULTS.max_gap_days
    coord_tolerance: float = DEFAULTS.coord_tolerance
    years: Mapping[str, Sequence[int]] | None = None
    settings: JobSettings = field(init=False, repr=False)
    workspace: Workspace = field(init=False, repr=False, compare=False)
    opened_with: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    proxy_methods: dict[str, str] = field(default_factory=dict, init=False, repr=False)
    co2_sources: dict[str, str] = field(default_factory=dict, init=False, repr=False)
    introduction: str = field(default="", init=False, repr=False)
    findings: Findings = field(default_factory=Findings, init=False, repr=False)
    outputs: list[Path] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        if not self.output_dir:
            raise MetcalError("Set output_dir to the folder that is to hold the results.")
        if not all(isinstance(degrees, Real) for degrees in (self.lat, self.lon)) or not abs(self.lat) <= 90:
            raise MetcalError(f"{self.lat!r}, {self.lon!r} is not a place. Give lat and lon in decimal degrees.")
        shortcuts = {key: None if (value := getattr(self, key)) == "" else value for key in _SHORTCUTS}
        self.settings = JobSettings.of(unpassed_parameters(self.output_dir) | shortcuts)
        self._work_in(choose_workspace(self.output_dir, self.proxy_dir))

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _SHORTCUTS and "workspace" in vars(self):
            self.settings = self.settings.changed(**{name: value})
            elsewhere = name in ("output_dir", "proxy_dir")
            self._work_in(choose_workspace(self.output_dir, self.proxy_dir) if elsewhere else self.workspace)

    def _work_in(self, workspace: Workspace) -> None:
        """Follow the study if it has moved, and point the job's folders at where it really writes."""
        paths = {key: path for key, path in self.settings if isinstance(path, Path)}
        moved = {key: now for key, path in paths.items() if (now := workspace.locate(path)) != path}
        several = self.settings.reference if isinstance(self.settings.reference, list) else []
        also = {"reference": list(map(workspace.locate, several))} if several else {}
        self.settings, self.workspace = self.settings.changed(**moved, **also), workspace
        folders = (self.settings.input_dir, self.settings.cmip6_dir, self.settings.proxy_dir)
        workspace.users_folders = tuple(filter(None, folders))
        vars(self).update({key: path for key, path in moved.items() if key in _SHORTCUTS})
        if workspace.own != folders_of(self.output_dir, self.proxy_dir):
            vars(self).update(output_dir=workspace.own.output, proxy_dir=None)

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
        return Path(self.proxy_dir or Path(self.output_dir) / "proxies")

    def about(self, scenario: str) -> str:
        """How a message names this job."""
        return f"{self.model} {scenario} at {site_label(self.lat, self.lon)}"

    def parameters_for(self, scenario: str) -> str:
        """What notebooks 01 and 02 must be told. With a source, all the scenarios decide the member and the version."""
        others = f" and scenarios = {self.settings.scenarios}" if self.settings.source else ""
        return f'scenario = "{scenario}"{others}'

    def within_years(self, scenario: str, data: Any) -> Any:
        """Cut a Series or DataFrame to the years asked of this scenario, which it must cover."""
        if not (years := self.settings.years_of(scenario)):
            return data
        first, last = years
        kept = data[(data.index.year >= first) & (data.index.year <= last)]
        if kept.empty or (kept.index[0].year, kept.index[-1].year) != (first, last):
            held = f"{data.index[0].year}-{data.index[-1].year}"
            raise MetcalError(f"years asks for {first}-{last}, but the data ({held}) do not cover them.")
        return kept

    def stem(self, scenario: str) -> str:
        return file_stem(self.model, scenario, self.site)

    def proxy_path(self, scenario: str, ending: str) -> Path:
        return self.proxy_folder / f"{self.stem(scenario)}{ending}"

    def calibrated_path(self, scenario: str) -> Path:
        return Path(self.output_dir) / calibrated_name(self.model, scenario, self.site)

    def diagnostic_path(self, ending: str) -> Path:
        return Path(self.output_dir, "diagnostics", safe_name(self.model), self.site, f"{self.name}_{ending}")

    @property
    def report_path(self) -> Path:
        return Path(self.output_dir) / f"calibration_report_{self.name}.md"

    @property
    def fused_reference_path(self) -> Path:
        return Path(self.output_dir, "reference", f"FUSION_{self.site}.met")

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
    job = Job(model, lat, lon, site_name=name, **{key: getattr(settings, key) for key in _SHORTCUTS})
    vars(job).update({key: getattr(settings, key) for key in _SHORTCUTS}, settings=settings)
    job._work_in(space)
    return job


@contextmanager
def naming_job(job: Job, scenario: str) -> Iterator[None]:
    try:
        yield
    except MetcalError as error:
        raise MetcalError(f"{job.about(scenario)}: {error}") from None
