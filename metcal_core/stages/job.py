"""One model at one site: where its files go, what was written, and what was found on the way."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

from metcal_core.errors import MetcalError
from metcal_core.findings import Findings, html_table
from metcal_core.io.disk import sha256, write_atomic
from metcal_core.names import safe_name, site_code, site_label

# metcal's own bookkeeping, wherever it is needed.
PRIVATE_FOLDER = ".metcal"


def _marker(path: Path) -> Path:
    return path.parent / PRIVATE_FOLDER / f"{path.name}.made"


@dataclass
class Job:
    """The setting of a notebook. Functions that take a job add to its `findings` and `outputs`."""

    model: str
    lat: float
    lon: float
    _: KW_ONLY
    output_dir: str | Path
    input_dir: str | Path | None = None
    cmip6_dir: str | Path | None = None
    proxy_dir: str | Path | None = None
    site_name: str | None = None
    max_gap_days: int = 3
    coord_tolerance: float = 0.01
    years: Mapping[str, Sequence[int]] | None = None
    findings: Findings = field(default_factory=Findings, init=False, repr=False)
    outputs: list[Path] = field(default_factory=list, init=False, repr=False)

    def __post_init__(self) -> None:
        if not self.output_dir:
            raise MetcalError("Set output_dir to the folder that is to hold the results.")
        if not all(isinstance(degrees, Real) for degrees in (self.lat, self.lon)) or not abs(self.lat) <= 90:
            raise MetcalError(f"{self.lat!r}, {self.lon!r} is not a place. Give lat and lon in decimal degrees.")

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

    def within_years(self, scenario: str, data: Any) -> Any:
        """Cut a Series or DataFrame to the years asked of this scenario, which it must cover."""
        if scenario not in (self.years or {}):
            return data
        first, last = (self.years or {})[scenario]
        kept = data[(data.index.year >= first) & (data.index.year <= last)]
        if kept.empty or (kept.index[0].year, kept.index[-1].year) != (first, last):
            held = f"{data.index[0].year}-{data.index[-1].year}"
            raise MetcalError(f"years asks for {first}-{last}, but the data ({held}) do not cover them.")
        return kept

    def stem(self, scenario: str) -> str:
        return f"{safe_name(self.model)}_{safe_name(scenario)}_{self.site}"

    def proxy_path(self, scenario: str, ending: str) -> Path:
        return self.proxy_folder / f"{self.stem(scenario)}{ending}"

    def calibrated_path(self, scenario: str) -> Path:
        return Path(self.output_dir) / f"{self.stem(scenario)}_calibrated.met"

    def diagnostic_path(self, ending: str) -> Path:
        return Path(self.output_dir, "diagnostics", safe_name(self.model), self.site, f"{self.name}_{ending}")

    @property
    def report_path(self) -> Path:
        return Path(self.output_dir) / f"calibration_report_{self.name}.md"

    @property
    def fused_reference_path(self) -> Path:
        return Path(self.output_dir, "reference", f"FUSION_{self.site}.met")

    def _among_users_files(self, path: Path) -> bool:
        folders = [folder for folder in (self.input_dir, self.cmip6_dir, self.proxy_dir) if folder]
        return any(path.resolve().is_relative_to(Path(folder).resolve()) for folder in folders)

    def is_ours(self, path: Path) -> bool:
        """Did metcal write this file? In the user's folders, a marker beside the file says so."""
        if not self._among_users_files(path):
            return True
        if not _marker(path).is_file():
            return False
        # An edited proxy or raw file is the user's input from then on.
        return path.parent != self.proxy_folder or sha256(path) in _marker(path).read_text()

    def write(self, path: Path, content: bytes | str) -> Path:
        """Write an output whole or not at all, and never over one of the user's own files."""
        content = content.encode() if isinstance(content, str) else content
        if self._among_users_files(path):
            if path.exists() and not self.is_ours(path):
                raise MetcalError(
                    f'"{path}" is among your inputs and metcal did not make it, so it will not be replaced. '
                    "Move it, or choose another output_dir or proxy_dir."
                )
            # Both digests, so that the file is still known as ours if the next write never happens.
            digests = [hashlib.sha256(content).hexdigest(), *([sha256(path)] if path.exists() else [])]
            write_atomic(_marker(path), "\n".join(digests))
        write_atomic(path, content)
        if path not in self.outputs:
            self.outputs.append(path)
        return path

    def _repr_html_(self) -> str:
        folders = {"NetCDF archive": self.cmip6_dir, "Inputs": self.input_dir, "Outputs": self.output_dir}
        rows = [("Site", self.place), *((name, str(folder)) for name, folder in folders.items() if folder)]
        return html_table(("Model", self.model), rows)
