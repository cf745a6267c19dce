"""The projected change of several models, read from their calibrated files, and its statistics as NetCDF."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from metcal_core import compat
from metcal_core.base.checklist import Check
from metcal_core.base.errors import MetcalError
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.names import calibrated_name, safe_name, site_code
from metcal_core.base.variables import MET_VARIABLES, WEATHER
from metcal_core.extras.ensemble.sums import Sums, area_weights
from metcal_core.io.tables.read import read_met
from metcal_core.provenance.run_context import choose_workspace
from metcal_core.provenance.workspace import Workspace
from metcal_core.science.scores import student_t
from metcal_core.settings import DEFAULTS, JobSettings

FORMAT_VERSION = 1
EACH_SITE, ALL_SITES = "horizontal grid point", "horizontal global average"


@dataclass
class Spread:
    """One scenario. Arrays end in (variable, month), and all but `sums` are means over the sites.

    `noises` has, for each model, the size that its change would stay within 19 times in 20 by chance.
    """

    sums: Sums
    changes: dict[str, np.ndarray]
    first_day: str
    noises: dict[str, np.ndarray] = field(default_factory=dict)


@dataclass
class Ensemble:
    """The change of every model, by scenario. `yearly_variance` is that of the baseline's monthly means."""

    workspace: Workspace = field(repr=False)
    sites: list[tuple[float, float]]
    variables: list[str]
    ddof: int
    spreads: dict[str, Spread] = field(default_factory=dict, repr=False)
    yearly_variance: np.ndarray = field(default_factory=lambda: np.zeros(()), repr=False)
    findings: Findings = field(default_factory=Findings, repr=False)
    outputs: list[Path] = field(default_factory=list, repr=False)
    figure_format: str = field(default=DEFAULTS.figure_format, repr=False)

    @property
    def folder(self) -> Path:
        return self.workspace.own.output / "ensemble"

    @property
    def weights(self) -> np.ndarray:
        return area_weights(np.array(self.sites)[:, 0])

    def covariance(self, scenario: str, binning: str = ALL_SITES) -> np.ndarray:
        """The axes are (bin, variable, month, variable, month)."""
        by_site = self.spreads[scenario].sums.covariance(ddof=self.ddof)
        return by_site if binning == EACH_SITE else np.tensordot(self.weights, by_site, 1)[None]

    def path(self, scenario: str, ending: str) -> Path:
        return self.folder / f"{safe_name(scenario)}_{ending}"

    def write(self, scenario: str, ending: str, content: bytes) -> Path:
        return self.write_file(self.path(scenario, ending), content)

    def write_file(self, path: Path, content: bytes) -> Path:
        path = self.workspace.write(path, content)
        self.outputs += [] if path in self.outputs else [path]
        return path


def _calibrated(output_dir: Path, model: str, scenario: str, site: Sequence[float]) -> pd.DataFrame:
    path = output_dir / calibrated_name(model, scenario, site_code(site[0], site[1]))
    if not path.is_file():
        raise MetcalError(f'There is no file "{path}". 03_calibration.ipynb makes it.')
    return read_met(path).data


def _monthly_means(data: pd.DataFrame, variables: list[str], what: str) -> np.ndarray:
    means = data.reindex(columns=variables).groupby(data.index.month).mean().reindex(range(1, 13))
    if means.isna().any(axis=None):
        raise MetcalError(f"{what} lacks some months of {means.columns[means.isna().any()][0]}. Leave that model out.")
    return means.to_numpy().T


def _monthly_noise(data: pd.DataFrame, variables: list[str]) -> np.ndarray:
    """Half the 95% interval of each monthly mean. It is NaN with one year."""
    by_month = data.reindex(columns=variables).groupby([data.index.month, data.index.year]).mean().groupby(level=0)
    years = int(by_month.size().min())
    return student_t(max(years - 1, 1)) * by_month.sem().to_numpy().T


def load_ensemble(
    output_dir: str | Path,
    baseline_scenarios: Mapping[str, str],
    scenarios: Sequence[str],
    sites: Sequence[Sequence[float]],
    *,
    start: str = DEFAULTS.baseline["start"],
    end: str = DEFAULTS.baseline["end"],
    ddof: int = 1,
    left_out: Sequence[str] = (),
    figure_format: str | None = None,
    workspace: Workspace | None = None,
) -> Ensemble:
    """Read the models' calibrated files, and measure how far their monthly changes differ.

    A change is the monthly mean of a whole future file less that of the baseline, in the variable's unit.

    Parameters
    ----------
    output_dir : str or Path
        The folder that holds the calibrated .met files.
    baseline_scenarios : mapping of str to str
        The baseline scenario, by model. There must be two models or more.
    scenarios : sequence of str
        The futures to compare.
    sites : sequence of (float, float)
        Each site's latitude and longitude, in degrees.
    start, end : str, default "1986-01-01" and "2014-12-31"
        The first and last day of the baseline.
    ddof : {1, 0}, default 1
        The variance between models is divided by the number of models minus `ddof`.
    left_out : sequence of str, optional
        Descriptions of any models or sites that you left out. Each is only reported, as a warning.
    figure_format : {"png", "pdf", "svg"}, optional
        With "pdf" or "svg", `ensemble_figures` saves each figure in that form too.
    workspace : optional
        Decides where files go; `open_ensemble` chooses it.

    Returns
    -------
    Ensemble
        The changes, for `ensemble_table`, `ensemble_figures` and `save_ensemble`. Its `findings` warn if the models
        cover different years.

    Raises
    ------
    MetcalError
        If a file is absent, or lacks a calendar month of some variable.
    """
    if len(baseline_scenarios) < 2 or not sites or ddof not in (0, 1):
        raise MetcalError("An ensemble needs two models or more, one site or more, and a ddof of 0 or 1.")
    scenarios = [scenarios] if isinstance(scenarios, str) else scenarios
    asked = figure_format or compat.settings_not_handed_over(output_dir).get("figure_format", DEFAULTS.figure_format)
    figure_format = JobSettings.of({"figure_format": asked}).figure_format
    workspace = workspace or choose_workspace(output_dir)
    output_dir = workspace.delivered.output
    first = _calibrated(output_dir, *next(iter(baseline_scenarios.items())), sites[0])
    variables = [name for name in MET_VARIABLES if name in first]
    ensemble = Ensemble(workspace, [(site[0], site[1]) for site in sites], variables, ddof, figure_format=figure_format)
    weights, periods = ensemble.weights, {scenario: dict[str, str]() for scenario in scenarios}
    for model, baseline_scenario in baseline_scenarios.items():
        changes: dict[str, list[np.ndarray]] = {scenario: [] for scenario in scenarios}
        noises: dict[str, list[np.ndarray]] = {scenario: [] for scenario in scenarios}
        for site, weight in zip(sites, weights, strict=True):
            baseline = _calibrated(output_dir, model, baseline_scenario, site).loc[str(start) : str(end)]
            before = _monthly_means(baseline, variables, f"The baseline of {model}")
            by_year = baseline[variables].groupby([baseline.index.month, baseline.index.year]).mean()
            variance = by_year.groupby(level=0).var().to_numpy().T
            ensemble.yearly_variance = ensemble.yearly_variance + variance * weight / len(baseline_scenarios)
            noise_before = _monthly_noise(baseline, variables)
            for scenario in scenarios:
                future = _calibrated(output_dir, model, scenario, site)
                changes[scenario].append(_monthly_means(future, variables, f"{model} {scenario}") - before)
                noises[scenario].append(np.hypot(noise_before, _monthly_noise(future, variables)))
                periods[scenario][model] = f"{future.index[0].year}-{future.index[-1].year}"
        for scenario, by_site in changes.items():
            sums, known = Sums.of(np.array(by_site)), ensemble.spreads.get(scenario)
            spread = ensemble.spreads[scenario] = known or Spread(sums, {}, f"{periods[scenario][model][:4]}-01-01")
            spread.sums = known.sums + sums if known else sums
            spread.changes[model] = np.tensordot(weights, sums.mean, 1)
            # Neighbouring sites have the same wet and dry years, so a mean over them is no less noisy.
            spread.noises[model] = np.tensordot(weights, np.array(noises[scenario]), 1)

    for scenario, by_model in periods.items():
        listed = ", ".join(f"{model} {period}" for model, period in by_model.items())
        if len(set(by_model.values())) > 1:
            message = f"The models cover different years ({listed}), which adds to their spread. Set years."
            ensemble.findings.add([Finding.of(Check.PERIODS, message)], scenario)
        else:
            ensemble.findings.add([Finding.ok(Check.PERIODS, f"The models cover the same years: {listed}.")], scenario)
    for what in left_out:
        ensemble.findings.add([Finding.of(Check.LEFT_OUT, f"Left out of the ensemble: {what}.", aspect=what)])
    return ensemble


def _netcdf_unit(name: str) -> str:
    """A .met file's unit leaves the day unsaid, and a monthly mean in "mm" would pass for the month's total."""
    return WEATHER[name].met_unit + ("/day" if WEATHER[name].unit.endswith("/day") else "")


def _write_netcdf(path: Path, ensemble: Ensemble, scenario: str, binning: str) -> None:
    """The layout is that of the "write variances" block of JCSDA's SABER, with calendar months as its levels."""
    from metcal_core.io.netcdf.opening import netcdf_dataset  # slow to import

    covariance, names, spread = (ensemble.covariance(scenario, binning), ensemble.variables, ensemble.spreads[scenario])
    positions = range(len(names))
    pairs = [*zip(positions, positions, strict=True), *combinations(positions, 2)]
    bins, months = f"{binning} index", ("levels index 1", "levels index 2")
    with netcdf_dataset(path, "w") as dataset:
        dataset.setncatts(
            {
                "covariance name": f"projected change between models, {scenario}",
                "date time": f"{spread.first_day}T00:00:00Z",
                "no of samples": np.int32(spread.sums.count),
                "divisor": np.int32(spread.sums.count - ensemble.ddof),
                "models": ", ".join(spread.changes),
                "format_version": np.int32(FORMAT_VERSION),
            }
        )
        for name, size in {bins: len(covariance), months[0]: 12, months[1]: 12}.items():
            dataset.createDimension(name, size)
        for kind, rank in (("variance", 1), ("vertical covariance", 2)):
            for number, (a, b) in enumerate(pairs):
                matrices = covariance[:, a, :, b, :]
                variable = dataset.createVariable(f"{kind} {number}", "f8", (bins, *months[:rank]))
                variable[:] = matrices if rank == 2 else matrices.diagonal(axis1=1, axis2=2)
                variable.setncatts(
                    {
                        "long_name": f"{kind} of {names[a]} and {names[b]}",
                        "statistics type": kind,
                        "binning type": binning,
                        "variable name 1": names[a],
                        "variable name 2": names[b],
                        "levels 1": np.int32(12),
                        "levels 2": np.int32(12),
                        "units": f"({_netcdf_unit(names[a])}) ({_netcdf_unit(names[b])})",
                    }
                )
        lats, lons = np.array(ensemble.sites).T
        weights = np.ones(len(lats)) if binning == EACH_SITE else ensemble.weights
        dataset.createDimension("point index", len(lats) // len(covariance))
        for name, values in {"longitudes": lons, "latitudes": lats, "weights": weights}.items():
            dataset.createVariable(f"{binning} {name}", "f8", (bins, "point index"))[:] = values.reshape(
                len(covariance), -1
            )


def write_covariances(ensemble: Ensemble, scenario: str, binning: str) -> Path:
    with TemporaryDirectory() as folder:
        _write_netcdf(path := Path(folder, "covariances.nc"), ensemble, scenario, binning)
        return ensemble.write(scenario, f"{binning.replace(' ', '_')}.nc", path.read_bytes())
