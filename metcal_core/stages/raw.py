"""The uncalibrated weather of each scenario: built from points and proxies, or the user's own."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from metcal_core._version import __version__
from metcal_core.errors import MetcalError
from metcal_core.findings import Finding
from metcal_core.io.met import DEFAULT_LAYOUT, format_met, format_twin
from metcal_core.io.met_template import followed, template_findings
from metcal_core.io.tables.read import read_layout, read_met
from metcal_core.io.tables.series import read_slices
from metcal_core.io.tables.weather import Weather
from metcal_core.science import quality
from metcal_core.science.days import count_and_spans, day_values, year_span
from metcal_core.science.gaps import join_and_fill, split_slices
from metcal_core.science.humidity import saturation_vapour_pressure
from metcal_core.science.repairs import apply_floors
from metcal_core.stages.job import Job
from metcal_core.stages.points import load_points, naming_job, record_path
from metcal_core.stages.proxies import NOTEBOOKS, load_proxy
from metcal_core.stages.sources.own_files import Sources, find_sources
from metcal_core.variables import MET_VARIABLES, MJ_PER_WATT_DAY, REQUIRED_BY_APSIM

MODEL_CODE = "999999"
# No climate is this dry on its median day; a vp in kPa is.
DRIEST_MEDIAN_HUMIDITY = 0.105


@dataclass(eq=False, kw_only=True)
class ModelWeather(Weather):
    """One scenario, or one time slice of it. `origins` say where its vp and evap came from."""

    scenario: str
    label: str
    cell: str = ""
    origins: dict[str, str] = field(default_factory=dict)
    # Columns that come from a calculation, and are rounded only when written.
    unrounded: tuple[str, ...] = ()

    def rounded(self, also: Iterable[str] = ()) -> "ModelWeather":
        decimals = (self.layout or DEFAULT_LAYOUT).decimals
        places = {name: max(decimals.get(name, 1), 1) for name in (*self.unrounded, *also)}
        return replace(self, data=self.data.round(places))

    def provenance(self, job: Job, state: str) -> list[str]:
        cell = f", grid cell {self.cell}" if self.cell else ""
        return [
            f"metcal {__version__}: {state} climate-model weather, not observations",
            f"metcal: model {job.model}, scenario {self.scenario}, at {job.place}{cell}",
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


def _users_own(job: Job, scenario: str, paths: list[Path], replaced: Collection[str]) -> ModelWeather:
    parts = list(map(read_met, paths))
    for part in parts:
        part.data = part.data.drop(columns=list(replaced), errors="ignore")
        if empty := [name for name in part.data if part.data[name].isna().all()]:
            part.findings.append(
                Finding("note", "empty columns", f"{', '.join(empty)} has no values, and was left out.")
            )
            part.data = part.data.drop(columns=empty)
        place = quality.same_place((part.latitude, part.longitude), (job.lat, job.lon))
        header = {name: part.number(name) for name in ("tav", "amp")}
        # The calibrated file gets new constants, so a wrong one in the raw file does no harm.
        constants = [
            replace(f, level="note") for f in quality.header_tav_amp(part.data, header) if f.level == "warning"
        ]
        job.findings.add([*part.findings, *place, *quality.possible_values(part.data), *constants], part.source)
        job.findings.stop_on_error()
        if absent := [name for name in REQUIRED_BY_APSIM if name not in part.data]:
            raise MetcalError(f'"{part.source}" has no {", ".join(absent)}, which APSIM needs.')
    data = pd.concat([part.data for part in parts]).sort_index()
    if not data.index.is_unique:
        raise MetcalError(f"{' and '.join(part.source for part in parts)} overlap in time. Move one away.")
    data = job.within_years(scenario, data)

    numeric = [name for name in data if name != "code" and pd.api.types.is_numeric_dtype(data[name])]
    filled, fills = join_and_fill({name: data[name] for name in numeric}, max_gap_days=job.max_gap_days)
    layout = followed(parts[0].layout or DEFAULT_LAYOUT, is_template=False)
    for name in numeric:
        given = data[name].reindex(filled.index)
        filled[name] = given.fillna(filled[name].round(max(layout.decimals.get(name, 1), 1)))
    for name in data.columns.difference(numeric):
        filled[name] = data[name].reindex(filled.index).ffill().bfill()
    if "code" in data and (claims := int((data["code"] != MODEL_CODE).sum())):
        message = f"code became {MODEL_CODE}: SILO's digits would claim that model weather was observed."
        fills.append(Finding("note", "source codes", message, claims))
    job.findings.add(fills, scenario)
    filled = filled[list(data)].assign(**({"code": MODEL_CODE} if "code" in data else {}))
    return ModelWeather(filled, job.lat, job.lon, layout=layout, scenario=scenario, label=scenario)


def _users_proxy(job: Job, scenario: str, variable: str, paths: list[Path]) -> pd.Series:
    series, findings = read_slices(paths, variable, (job.lat, job.lon))
    with naming_job(job, scenario):
        filled, fills = join_and_fill({variable: series}, max_gap_days=job.max_gap_days)
    job.findings.add(findings + fills, paths[0].name)
    return filled[variable]


def _attach(job: Job, weather: ModelWeather, variable: str, proxy: pd.Series, origin: str) -> None:
    values = proxy.reindex(weather.data.index)
    if values.isna().any():
        raise MetcalError(
            f"{job.about(weather.scenario)}: the {variable} proxy ({origin}) lacks "
            f"{count_and_spans(day_values(values.index[values.isna()]))} of the raw weather. "
            "Check that it is the right file."
        )
    if unused := len(proxy) - len(values):
        message = f"The {variable} proxy has {unused:,} days that the raw weather lacks, which were not used."
        job.findings.add([Finding("note", "proxy days unused", message, unused)], weather.scenario)
    weather.data[variable], weather.origins[variable] = values, origin
    weather.unrounded += (variable,)


def stages_needed(job: Job, scenario: str, sources: Sources) -> list[str]:
    """The proxies that the notebooks must make. A user's raw file brings its own columns."""
    has_points = bool(job.cmip6_dir) or (not sources.points and record_path(job, scenario).is_file())
    absent = [variable for variable in NOTEBOOKS if variable not in sources.proxies]
    if not sources.raw:
        return absent
    makeable = [variable for variable in absent if has_points or sources.can_make(variable)]
    columns = read_met(sources.raw[0]).data.dropna(axis=1, how="all").columns if makeable else ()
    return [variable for variable in makeable if variable not in columns]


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


def _load_scenario(job: Job, scenario: str, sources: Sources) -> ModelWeather:
    made_here = stages_needed(job, scenario, sources)
    if not sources.raw and not sources.points and not record_path(job, scenario).is_file():
        raise MetcalError(
            f"{job.about(scenario)}: there are no point data, proxies or raw .met yet. Run "
            f'{" and ".join(NOTEBOOKS.values())} with scenario = "{scenario}" to make them.'
        )
    needed_for = made_here[0] if sources.raw and made_here else "raw"
    points = load_points(job, scenario, needed_for=needed_for) if made_here or not sources.raw else None
    if sources.raw:
        with naming_job(job, scenario):
            weather = _users_own(job, scenario, sources.raw, sources.proxies)
    else:
        weather = _built(job, scenario, points)
    for variable in NOTEBOOKS:
        if variable in sources.proxies:
            _attach(
                job, weather, variable, _users_proxy(job, scenario, variable, sources.proxies[variable]), "a proxy file"
            )
        elif variable in made_here:
            _attach(job, weather, variable, *load_proxy(job, scenario, variable, points))
        elif variable in weather.data:
            weather.origins[variable] = "the raw file"
    return weather


def _compare_origins(job: Job, raw: dict[str, ModelWeather]) -> None:
    """A fit holds only for a proxy that was made the same way as the baseline's."""
    for variable, notebook in NOTEBOOKS.items():
        origins = {weather.scenario: weather.origins.get(variable, "nowhere") for weather in raw.values()}
        if len(set(origins.values())) > 1:
            listed = "; ".join(f"{scenario} from {origin}" for scenario, origin in origins.items())
            message = f"The scenarios' {variable} differs in origin: {listed}."
            if len({origin for origin in origins.values() if "file" not in origin and origin != "nowhere"}) > 1:
                raise MetcalError(f"{message} Run {notebook} with one method for every scenario.")
            job.findings.add([Finding("warning", "mixed sources", f"{message} Check that one formula made them.")])


def write_with_twin(job: Job, path: Path, weather: Weather, comments: Sequence[str]) -> None:
    job.write(path, format_met(weather, comments))
    job.write(path.with_suffix(".csv"), format_twin(weather))


def load_raw(
    job: Job,
    scenarios: Sequence[str],
    *,
    variables: Collection[str] = ("vp", "evap"),
    met_template: str | Path | None = None,
) -> dict[str, ModelWeather]:
    """Each scenario's uncalibrated weather, with `variables` present. A raw .met is written where the user has none.

    The keys are the scenarios. One that comes in time slices gets a key for each, such as "ssp585_2035-2064".
    """
    given = read_layout(met_template) if met_template else None
    template = followed(given, is_template=True) if given else None
    raw = {}
    for scenario in dict.fromkeys(scenarios):
        sources = find_sources(job, scenario)
        weather = _load_scenario(job, scenario, sources)
        _refuse_the_implausible(job, weather, variables)
        weather.layout = template or weather.layout
        slices = split_slices(weather.data)
        for data in slices:
            label = scenario if len(slices) == 1 else f"{scenario}_{year_span(data.index)}"
            raw[label] = replace(weather, data=data, label=label)
            if not sources.raw:
                floored, findings = apply_floors(data, ["vp"])
                job.findings.add(findings, f"{label} raw")
                to_write = replace(raw[label], data=floored).rounded()
                write_with_twin(job, job.proxy_path(label, ".met"), to_write, to_write.provenance(job, "uncalibrated"))
    _compare_origins(job, raw)
    if given and template:
        job.findings.add(template_findings(given, template, next(iter(raw.values())).data), "template")
    return raw
