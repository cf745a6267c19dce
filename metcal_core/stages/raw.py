"""The uncalibrated weather of each scenario: built from points and proxies, or the user's own."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.checklist import Check
from metcal_core.checks import quality
from metcal_core.checks.screening import model_spikes, screen_raw
from metcal_core.days import count_and_spans, day_values, year_span
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding, Findings
from metcal_core.io.met import DEFAULT_LAYOUT, format_met, format_twin
from metcal_core.io.met_template import followed, template_findings
from metcal_core.io.tables.read import read_layout, read_met
from metcal_core.io.tables.series import read_slices
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job, naming_job
from metcal_core.science.gaps import join_and_fill, split_slices
from metcal_core.science.meteorology import saturation_vapour_pressure
from metcal_core.science.repairs import apply_floors
from metcal_core.settings import DEFAULTS, Role
from metcal_core.sources.archive.job_files import last_year_of_history
from metcal_core.sources.cache import current_cache, find_caches
from metcal_core.sources.own_files import OwnFiles
from metcal_core.sources.products import Product, compare_products, identical_scenarios
from metcal_core.sources.resolver import NOTEBOOKS, Resolver, Source
from metcal_core.sources.substitutes import require_calibrated
from metcal_core.stages.points import read_points
from metcal_core.stages.proxies import load_proxy
from metcal_core.variables import MET_VARIABLES, MJ_PER_WATT_DAY, REQUIRED_BY_APSIM

MODEL_CODE = "999999"
# No climate is this dry on its median day; a vp in kPa is.
DRIEST_MEDIAN_HUMIDITY = 0.105
_PROXY_FILE, _RAW_FILE = "a proxy file", "the raw file"


@dataclass(eq=False, kw_only=True)
class ModelWeather(Weather):
    """One scenario, or one time slice of it. `origins` say where its vp and evap came from."""

    scenario: str
    label: str
    cell: str = ""
    product: Product = field(default_factory=lambda: Product(recipe={}))
    cells: dict[str, str] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    notebooks: dict[str, str] = field(default_factory=dict)
    # Columns that come from a calculation, and are rounded only when written.
    unrounded: tuple[str, ...] = ()

    def rounded(self, also: Iterable[str] = ()) -> "ModelWeather":
        decimals = (self.layout or DEFAULT_LAYOUT).decimals
        places = {name: max(decimals.get(name, 1), 1) for name in (*self.unrounded, *also)}
        return replace(self, data=self.data.round(places))

    def provenance(self, job: Job, state: str) -> list[str]:
        cell = f", grid cell {self.cell}" if self.cell else ""
        product, model = self.product, job.model
        model += f" ({job.settings.archive_model})" if job.settings.archive_model else ""
        return [
            f"metcal {__version__}: {state} climate-model weather, not observations",
            f"metcal: model {model}, scenario {self.scenario}, at {job.place}{cell}",
            f"metcal: member {product.member or 'not stated'}, version {product.version or 'not stated'}",
            *(f"metcal: {line}" for line in product.describe(self.cells)),
            "metcal: " + "; ".join(f"raw {name} from {origin}" for name, origin in self.origins.items()),
            *([f"metcal: code {MODEL_CODE} means that each value is from the model"] if "code" in self.data else []),
        ]


def _built(job: Job, scenario: str, points: pd.DataFrame) -> ModelWeather:
    data = pd.DataFrame(
        {
            "radn": MJ_PER_WATT_DAY * points["rsds"],
            "maxt": points["tasmax"],
            "mint": points["tasmin"],
            "rain": points["pr"],
            "code": MODEL_CODE,
        }
    )
    data.attrs = {}
    cell = points.attrs.get("cells", "")
    return ModelWeather(
        data, job.lat, job.lon, scenario=scenario, label=scenario, cell=cell, unrounded=REQUIRED_BY_APSIM
    )


def _numeric(data: pd.DataFrame) -> list[str]:
    return [name for name in data if name != "code" and pd.api.types.is_numeric_dtype(data[name])]


def _without_broken_columns(job: Job, scenario: str, data: pd.DataFrame, found: Findings) -> pd.DataFrame:
    """A column that is only carried through never fails a job, and APSIM cannot read one with gaps."""
    for name in [name for name in _numeric(data) if name not in MET_VARIABLES]:
        try:
            join_and_fill({name: data[name]}, max_gap_days=job.settings.max_gap_days)
        except MetcalError as error:
            found.add([Finding.of(Check.CARRIED_COLUMNS, f"{name} was left out of the files: {error}")], scenario)
            data = data.drop(columns=name)
    return data


def _users_own(job: Job, scenario: str, own: OwnFiles, found: Findings) -> ModelWeather:
    parts = list(map(read_met, own.raw))
    for part in parts:
        part.data = part.data.drop(columns=list(own.proxies), errors="ignore")
        if empty := [name for name in part.data if part.data[name].isna().all()]:
            part.findings.append(
                Finding.of(Check.EMPTY_COLUMNS, f"{', '.join(empty)} has no values, and was left out.")
            )
            part.data = part.data.drop(columns=empty)
        place = quality.same_place((part.latitude, part.longitude), (job.lat, job.lon))
        header = {name: part.number(name) for name in ("tav", "amp")}
        # The calibrated file gets new constants, so a wrong one in the raw file does no harm.
        constants = [
            replace(f, level="note") for f in quality.header_tav_amp(part.data, header) if f.level == "warning"
        ]
        found.add(
            [*part.findings, *place, *quality.possible_values(part.data.filter(MET_VARIABLES)), *constants], part.source
        )
        found.stop_on_error()
        if absent := [name for name in REQUIRED_BY_APSIM if name not in part.data]:
            raise MetcalError(f'"{part.source}" has no {", ".join(absent)}, which APSIM needs.')
        found.add(screen_raw(part.data, job.lat, job.settings.accept), part.source)
        # Calibration would give a stuck value a seasonal cycle, and so hide it.
        found.add(quality.constant_runs(part.data.filter(MET_VARIABLES)), part.source)
        found.stop_on_error()
    data = pd.concat([part.data for part in parts]).sort_index()
    if not data.index.is_unique:
        raise MetcalError(f"{' and '.join(part.source for part in parts)} overlap in time. Move one away.")
    data = job.within_years(scenario, own.cut(data))

    data = _without_broken_columns(job, scenario, data, found)
    numeric = _numeric(data)
    filled, fills = join_and_fill({name: data[name] for name in numeric}, max_gap_days=job.settings.max_gap_days)
    layout = followed(parts[0].layout or DEFAULT_LAYOUT, is_template=False)
    for name in numeric:
        given = data[name].reindex(filled.index)
        filled[name] = given.fillna(filled[name].round(max(layout.decimals.get(name, 1), 1)))
    for name in data.columns.difference(numeric):
        filled[name] = data[name].reindex(filled.index).ffill().bfill()
    if "code" in data and (claims := int((data["code"] != MODEL_CODE).sum())):
        message = f"code became {MODEL_CODE}: SILO's digits would claim that model weather was observed."
        fills.append(Finding.of(Check.SOURCE_CODES, message, claims))
    found.add(fills, scenario)
    filled = filled[list(data)].assign(**({"code": MODEL_CODE} if "code" in data else {}))
    return ModelWeather(
        filled,
        job.lat,
        job.lon,
        layout=layout,
        scenario=scenario,
        label=scenario,
        product=replace(own.product, recipe={}),
    )


def _users_proxy(job: Job, scenario: str, variable: str, own: OwnFiles, found: Findings) -> pd.Series:
    paths = own.proxies[variable]
    series, findings = read_slices(paths, variable, (job.lat, job.lon))
    with naming_job(job, scenario):
        filled, fills = join_and_fill({variable: own.cut(series)}, max_gap_days=job.settings.max_gap_days)
    found.add(findings + fills, paths[0].name)
    return filled[variable]


def _attach(job: Job, weather: ModelWeather, variable: str, proxy: pd.Series, origin: str, found: Findings) -> None:
    values = proxy.reindex(weather.data.index)
    if values.isna().any():
        raise MetcalError(
            f"{job.about(weather.scenario)}: the {variable} proxy ({origin}) lacks "
            f"{count_and_spans(day_values(values.index[values.isna()]))} of the raw weather. "
            "Check that it is the right file."
        )
    if unused := len(proxy) - len(values):
        message = f"The {variable} proxy has {unused:,} days that the raw weather lacks, which were not used."
        found.add([Finding.of(Check.PROXY_DAYS_UNUSED, message, unused)], weather.scenario)
    weather.data[variable], weather.origins[variable] = values, origin
    weather.unrounded += (variable,)


def _refuse_the_implausible(job: Job, weather: ModelWeather, needed: Collection[str]) -> None:
    data = weather.data
    with naming_job(job, weather.scenario):
        for name in MET_VARIABLES:
            if name not in data and name in needed:
                raise MetcalError(
                    f"the raw .met has no {name} column, and there is no "
                    f"{job.stem(weather.scenario)}_{name}_proxy.csv. "
                    f"{NOTEBOOKS[name]} makes one from point CSVs."
                )
            if name in data and not data[name].any():
                raise MetcalError(f"{name} is 0 on every day, so it was never filled in. Correct its source.")
        if "vp" in data:
            humidity = np.median(data["vp"] / (10 * saturation_vapour_pressure((data["maxt"] + data["mint"]) / 2)))
            if humidity < DRIEST_MEDIAN_HUMIDITY:
                raise MetcalError(f"vp gives a median humidity of {humidity:.0%}, so it is not in hPa. Is it in kPa?")


def _require_points(job: Job, scenario: str, source: Source) -> None:
    """Points that are yet to be extracted have no proxies, so the archive is not read for nothing."""
    caches = find_caches(job, scenario)
    fitting = any(not cached.other_settings(job.settings, Role.POINTS, Role.CHOICE) for cached in caches)
    if source.netcdf and source.netcdf.problem:
        raise MetcalError(f"{job.about(scenario)}: {source.netcdf.problem}")
    if source.netcdf and fitting and all(cached.product.reading != source.netcdf.product.reading for cached in caches):
        raise MetcalError(
            f"{job.about(scenario)}: the point data were made from other variables or years than this job needs. Run "
            f"{' and '.join(NOTEBOOKS.values())} with the same baseline_scenario, scenarios and baseline_end as here."
        )
    unread = source.netcdf and not fitting and not current_cache(job, scenario, source.netcdf)
    if unread or not (source.netcdf or source.cache or source.own.raw or source.own.points):
        problem = (
            "the point data were made with other settings"
            if caches
            else "there are no point data, proxies or raw .met yet"
        )
        raise MetcalError(
            f"{job.about(scenario)}: {problem}. Run "
            f"{' and '.join(NOTEBOOKS.values())} with {job.parameters_for(scenario)} to make them."
        )


def _load_scenario(job: Job, scenario: str, source: Source, found: Findings) -> ModelWeather:
    own, made_here = source.own, source.proxies_to_make
    _require_points(job, scenario, source)
    if made_here or not own.raw:
        read = read_points(job, scenario, source, made_here[:1] if own.raw else ["raw"])
        points = read.data
        found.add(read.findings, scenario)
    found.add(own.product.findings, scenario)
    if own.raw:
        with naming_job(job, scenario):
            weather = _users_own(job, scenario, own, found)
    else:
        weather = replace(_built(job, scenario, points), product=read.product, cells=read.cells)
    for variable in NOTEBOOKS:
        if variable in own.proxies:
            proxy = _users_proxy(job, scenario, variable, own, found)
            _attach(job, weather, variable, proxy, _PROXY_FILE, found)
        elif variable in made_here:
            made = load_proxy(job, scenario, variable, points)
            found.add(made.findings, f"{scenario} {variable} proxy")
            _attach(job, weather, variable, made.values, made.method, found)
            weather.notebooks[variable] = made.notebook
        elif variable in weather.data:
            weather.origins[variable] = _RAW_FILE
    return weather


def _compare_origins(raw: dict[str, ModelWeather], found: Findings) -> None:
    """A fit holds only for a proxy that was made the same way as the baseline's."""
    for variable, notebook in NOTEBOOKS.items():
        origins = {weather.scenario: weather.origins.get(variable, "nowhere") for weather in raw.values()}
        if len(set(origins.values())) > 1:
            listed = "; ".join(f"{scenario} from {origin}" for scenario, origin in origins.items())
            message = f"The scenarios' {variable} differs in origin: {listed}."
            if len({origin for origin in origins.values() if origin not in (_PROXY_FILE, _RAW_FILE, "nowhere")}) > 1:
                raise MetcalError(f"{message} Run {notebook} with one method for every scenario.")
            found.add([Finding.of(Check.MIXED_SOURCES, f"{message} Check that one formula made them.")])
        elif len({weather.notebooks[variable] for weather in raw.values() if variable in weather.notebooks}) > 1:
            message = (
                f"The scenarios' {variable} proxies are not known to be from one version of {notebook}. "
                "If its formula was edited in between, run it again for every scenario."
            )
            found.add([Finding.of(Check.MIXED_SOURCES, message)])


def _write_raw(job: Job, weather: ModelWeather, found: Findings) -> None:
    floored, findings = apply_floors(weather.data, ["vp"])
    found.add(findings, f"{weather.label} raw")
    weather, path = replace(weather, data=floored).rounded(), job.proxy_path(weather.label, ".met")
    job.write(path, format_met(weather, weather.provenance(job, "uncalibrated")))
    job.write(path.with_suffix(".csv"), format_twin(weather))


def _without_extension(weather: ModelWeather) -> pd.DataFrame:
    future = weather.product.continued_by
    return weather.data.loc[: str(last_year_of_history(future))] if future else weather.data


def resolve_alike(job: Job, scenarios: Sequence[str], found: Findings) -> dict[str, Source]:
    """Each scenario's source. They must be of one product, which is known before any value is read."""
    resolver = Resolver()
    sources = {scenario: resolver.resolve(job, scenario) for scenario in scenarios}
    baseline = job.settings.baseline_scenario if job.settings.baseline_scenario in sources else next(iter(sources), "")
    found.add(compare_products(job.model, {name: source.product for name, source in sources.items()}, baseline))
    return sources


def load_raw(
    job: Job,
    scenarios: Sequence[str],
    *,
    variables: Collection[str] = tuple(DEFAULTS.calibrate),
    met_template: str | Path | None = None,
) -> dict[str, ModelWeather]:
    """Load each scenario's uncalibrated weather, and write it as a raw .met file unless you supplied one.

    Parameters
    ----------
    job : Job
        The model, the site and the settings, as from `open_job`.
    scenarios : sequence of str
        The baseline scenario, then the futures. All must come from the same product.
    variables : collection of str
        The APSIM names of the variables that must be present, such as "vp".
    met_template : str or Path, optional
        A .met file whose layout is to be followed; by default the job's.

    Returns
    -------
    dict of str to Weather
        In APSIM's names and units, by scenario. One that comes in time slices has a key for each, such as
        "ssp585_2035-2064".
    """
    met_template = met_template or job.settings.met_template
    given = read_layout(met_template) if met_template else None
    template, raw = followed(given, is_template=True) if given else None, {}
    whole: dict[str, ModelWeather] = {}
    with job.findings.stage("raw weather") as overall:
        for scenario, source in resolve_alike(job, scenarios, overall).items():
            with job.findings.stage("raw scenario", scenario) as found:
                weather = _load_scenario(job, scenario, source, found)
                _refuse_the_implausible(job, weather, variables)
                require_calibrated(weather.product.recipe, variables)
                whole[scenario] = weather
                weather.layout = template or weather.layout
                slices = split_slices(weather.data)
                for data in slices:
                    label = scenario if len(slices) == 1 else f"{scenario}_{year_span(data.index)}"
                    raw[label] = replace(weather, data=data, label=label)
                    found.add(model_spikes(data, job.lat), label)
                    if not source.own.raw:
                        _write_raw(job, raw[label], found)
        _compare_origins(raw, overall)
        # The years by which a future continues the history are the same in both.
        own_days = {name: _without_extension(weather) for name, weather in whole.items()}
        overall.add(identical_scenarios(own_days, in_any_variable=job.settings.has_netcdf))
        if given and template:
            overall.add(template_findings(given, template, next(iter(raw.values())).data), "template")
    return raw
