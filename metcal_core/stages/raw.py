"""Step 4. The uncalibrated weather of each scenario, in APSIM's names and units.

It is built from the points and the two proxies, unless the user has supplied it as a table. It is calibrated as it
is here, unrounded. The raw .met file that is written is a rounded copy, for the record.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from metcal_core import compat
from metcal_core._version import __version__
from metcal_core.base.checklist import Check
from metcal_core.base.days import count_and_spans, day_values, year_span
from metcal_core.base.errors import MetcalError, and_list
from metcal_core.base.findings import Finding, Findings
from metcal_core.base.methods import SUPPLIED, ProxyOrigin, gives_observed_days
from metcal_core.base.names import NOTEBOOKS
from metcal_core.base.variables import MET_VARIABLES, MJ_PER_WATT_DAY, MODEL_CODE, PROXIES, REQUIRED_BY_APSIM
from metcal_core.checks import made_up_days, model_screening, wrong_record
from metcal_core.checks.edited_notebooks import header_lines
from metcal_core.checks.model import describe_slices, proxies_made_alike, refuse_the_implausible, unlike_years
from metcal_core.io.met import DEFAULT_LAYOUT, format_met, format_twin
from metcal_core.io.met_template import followed, template_findings
from metcal_core.io.tables.read import read_layout
from metcal_core.io.tables.weather import Weather
from metcal_core.job import Job, naming_job
from metcal_core.science.gaps import split_slices
from metcal_core.science.repairs import apply_floors
from metcal_core.settings import DEFAULTS
from metcal_core.sources.choosing import last_year_of_history
from metcal_core.sources.products import Product, identical_scenarios
from metcal_core.sources.proxy_cache import load_proxy
from metcal_core.sources.resolver import Source, baseline_among, resolve_alike
from metcal_core.sources.substitutes import ESTIMATED, NEEDS, require_calibrated
from metcal_core.stages.lone_days import in_apsim_names
from metcal_core.stages.own_weather import read_proxy_csv, read_raw_tables
from metcal_core.stages.points import Points, read_points

_MOST_YEARS_BEFORE_BASELINE = 10


@dataclass(eq=False, kw_only=True)
class ModelWeather(Weather):
    """One scenario, or one time slice of it. Its `label` is the scenario, with the years if it is a slice."""

    scenario: str
    label: str
    cell: str = ""
    product: Product = field(default_factory=lambda: Product(made_from={}))
    cells: dict[str, str] = field(default_factory=dict)
    centres: dict[str, tuple[float, float]] = field(default_factory=dict)
    # For screening: the points that it is made from, under the model's names and before any were swapped.
    as_given: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    # For vp and evap: where each came from, and a digest of any notebook that made it.
    proxy_origins: dict[str, str] = field(default_factory=dict)
    notebooks: dict[str, str] = field(default_factory=dict)
    # Columns that come from a calculation, and are rounded only when written.
    unrounded: tuple[str, ...] = ()

    def rounded(self, also: Iterable[str] = ()) -> "ModelWeather":
        """To one decimal, unless a template or the user's raw file has more."""
        layout = self.layout or DEFAULT_LAYOUT
        places = {name: layout.places(name) for name in (*self.unrounded, *also)}
        return replace(self, data=self.data.round(places))

    def header_comments(self, job: Job, state: str) -> list[str]:
        model = job.model
        if job.settings.archive_model:
            model += f" ({job.settings.archive_model})"
        place = f"{job.place}, grid cell {self.cell}" if self.cell else job.place
        origins = [f"raw {name} from {origin}" for name, origin in self.proxy_origins.items()]
        lines = [
            *header_lines(job.workspace.edited),
            f"model {model}, scenario {self.scenario}, at {place}",
            f"member {self.product.member or 'not stated'}, version {self.product.version or 'not stated'}",
            *self.product.describe(self.cells),
            "; ".join(origins),
        ]
        if job.settings.discard:
            lines.append(f"discarded: the model's own {and_list(job.settings.discard)}")
        if "code" in self.data:
            lines.append(f"code {MODEL_CODE} means that each value is from the model")
        title = f"metcal {__version__}: {state} climate-model weather, not observations"
        return [title] + [f"metcal: {line}" for line in lines]


def _from_points(job: Job, scenario: str, points: Points) -> ModelWeather:
    data = pd.DataFrame(
        {
            "radn": MJ_PER_WATT_DAY * points.data["rsds"],
            "maxt": points.data["tasmax"],
            "mint": points.data["tasmin"],
            "rain": points.data["pr"],
            "code": MODEL_CODE,
        }
    )
    return ModelWeather(
        data,
        job.lat,
        job.lon,
        scenario=scenario,
        label=scenario,
        cell=points.data.attrs["cells"],
        product=points.product,
        cells=points.cells,
        centres=points.centres,
        as_given=points.as_given.filter(["tasmax", "tasmin", "pr", "rsds"]),
        unrounded=REQUIRED_BY_APSIM,
    )


def _from_raw_tables(job: Job, scenario: str, source: Source, found: Findings) -> ModelWeather:
    with naming_job(job, scenario):
        data, layout = read_raw_tables(job, scenario, source.own, found)
    weather = ModelWeather(data, job.lat, job.lon, layout=layout, scenario=scenario, label=scenario)
    weather.product = replace(source.own.product, made_from={})
    if not layout:
        weather.unrounded = tuple(data.select_dtypes("number"))
    if "radn" not in data:
        points = _points_for(job, weather, source, "raw", found)
        weather.data.insert(0, "radn", MJ_PER_WATT_DAY * points.data["rsds"])
        weather.unrounded += ("radn",)
    return weather


def _points_for(job: Job, weather: ModelWeather, source: Source, purpose: str, found: Findings) -> Points:
    """Those from which a column is made that a raw table lacks."""
    points = read_points(job, weather.scenario, source, [purpose])
    found.add(points.findings, weather.scenario)
    weather.product = replace(weather.product, made_from=weather.product.made_from | points.product.made_from)
    return points


def _attach(job: Job, weather: ModelWeather, variable: str, proxy: pd.Series, origin: str, found: Findings) -> None:
    """Make a proxy a column of the weather. It must have every one of its days."""
    values = proxy.reindex(weather.data.index)
    lacking = day_values(values.index[values.isna()])
    if len(lacking):
        raise MetcalError(
            f"{job.about(weather.scenario)}: the {variable} proxy ({origin}) lacks {count_and_spans(lacking)} "
            "of the raw weather. Check that it is the right file."
        )
    unused = len(proxy) - len(values)
    if unused:
        message = f"The {variable} proxy has {unused:,} days that the raw weather lacks, which were not used."
        found.add([Finding.of(Check.PROXY_DAYS_UNUSED, message, unused)], weather.scenario)
    weather.data[variable] = values
    weather.proxy_origins[variable] = origin
    weather.unrounded += (variable,)


def _note_drivers(weather: ModelWeather, points: Points, proxy: str) -> None:
    for need, name in {"humidity": "hurs", "wind": "sfcWind"}.items():
        if need in NEEDS[proxy] and points.product.made_from.get(need) != ESTIMATED:
            weather.as_given = weather.as_given.assign(**points.as_given[[name]])


def _add_proxy(
    job: Job, weather: ModelWeather, variable: str, source: Source, points: Points | None, found: Findings
) -> None:
    """The user's own proxy file goes first, then their raw file's column, and then the notebook's proxy."""
    if variable in source.own.proxies:
        with naming_job(job, weather.scenario):
            supplied = read_proxy_csv(job, weather.scenario, variable, source.own, found)
        _attach(job, weather, variable, supplied, ProxyOrigin.PROXY_FILE, found)
    elif variable in source.proxies_to_make:
        points = points or _points_for(job, weather, source, variable, found)
        _note_drivers(weather, points, variable)
        made = load_proxy(job, weather.scenario, variable, points.data)
        found.add_about(made.record.findings, weather.scenario, f"{variable} proxy")
        is_edited = NOTEBOOKS[variable] in job.workspace.edited
        origin = f"an edited {NOTEBOOKS[variable]}" if is_edited else made.record.method
        _attach(job, weather, variable, made.values, origin, found)
        weather.notebooks[variable] = made.record.notebook
    elif variable in weather.data:
        weather.proxy_origins[variable] = ProxyOrigin.RAW_FILE


def _load_scenario(job: Job, scenario: str, source: Source, found: Findings) -> ModelWeather:
    source.require_extracted(job, scenario)
    source.require_enough(job, scenario)
    points = None
    if source.own.is_raw:
        weather = _from_raw_tables(job, scenario, source, found)
    else:
        points = read_points(job, scenario, source, ["raw"])
        found.add(points.findings, scenario)
        weather = _from_points(job, scenario, points)
    found.add(source.own.product.findings, scenario)
    for variable in PROXIES:
        _add_proxy(job, weather, variable, source, points, found)
    return weather


def _require_usable(job: Job, weather: ModelWeather, to_calibrate: Collection[str]) -> None:
    with naming_job(job, weather.scenario):
        refuse_the_implausible(weather.data)
    require_calibrated(weather.product.made_from, to_calibrate)


def _years_before_baseline(job: Job, weather: ModelWeather) -> list[Finding]:
    """A crop model's mean over the whole file would not be that from which the changes are measured."""
    settings = job.settings
    first, last = settings.baseline_start.year, settings.baseline_end.year
    years_before = first - weather.data.index[0].year
    if weather.scenario != settings.baseline_scenario or years_before <= _MOST_YEARS_BEFORE_BASELINE:
        return []
    message = (
        f"Its file has {year_span(weather.data.index)}, but the changes are measured from {first}-{last}. "
        f'To cut it to those years, set "years: {{{weather.scenario}: [{first}, {last}]}}".'
    )
    return [Finding.of(Check.BEFORE_BASELINE, message, aspect="longer")]


def _time_slices(job: Job, weather: ModelWeather, found: Findings) -> list[ModelWeather]:
    """Each period that `years` lists is calibrated and written by itself, as is each part after a year's break."""
    periods = [weather.data.loc[str(first) : str(last)] for first, last in job.settings.periods_of(weather.scenario)]
    parts = []
    for period in periods or [weather.data]:
        unbroken = split_slices(period)
        found.add(describe_slices(unbroken), weather.scenario)
        parts += unbroken
    if len(parts) == 1:
        return [weather]
    return [replace(weather, data=part, label=f"{weather.scenario}_{year_span(part.index)}") for part in parts]


def _screen(
    job: Job, weather: ModelWeather, source: Source, variables: Collection[str], is_baseline: bool
) -> list[Finding]:
    """The model's own variables, on the days that are used. A proxy would only repeat their faults."""
    settings = job.settings
    made = [name for name in PROXIES if weather.proxy_origins.get(name) not in SUPPLIED]
    if weather.product.made_from.get("radn") == ESTIMATED:
        made.append("radn")
    data = weather.data.filter(MET_VARIABLES).drop(columns=made, errors="ignore")
    methods = compat.methods_given_as_variables(variables) or settings.calibrate
    uses_only_its_change = gives_observed_days(methods.values())
    fitted_years = range(0)
    if is_baseline:
        fitted_years = range(settings.baseline_start.year, settings.baseline_end.year + 1)
    elif uses_only_its_change:
        fitted_years = range(data.index[0].year, data.index[-1].year + 1)
    if is_baseline and uses_only_its_change and "baseline_start" in settings.model_fields_set:
        data = data.loc[str(settings.baseline_start) : str(settings.baseline_end)]
    if data.empty:
        return []

    findings = []
    if source.own.point_paths() and not source.own.is_raw:
        findings += model_screening.wrong_as_a_whole(data, job.lat, settings.accept)
    if not Findings(findings).at("error"):
        points = weather.as_given.reindex(data.index)
        own = data.assign(**in_apsim_names(points))
        findings += model_screening.damage(own, job.lat, weather.scenario, fitted_years, settings.accept, points)
    if not uses_only_its_change:
        findings += wrong_record.unless_accepted(made_up_days.fixed_dates(data["rain"]), settings.accept)
    return findings + model_screening.spikes_that_stay(data, job.lat, variables)


def _write_raw(job: Job, weather: ModelWeather, found: Findings) -> None:
    data, floored = apply_floors(weather.data, weather.data.columns.intersection(["vp"]))
    found.add_about(floored, weather.label, "raw")
    weather = replace(weather, data=data).rounded()
    path = job.proxy_path(weather.label, ".met")
    job.write(path, format_met(weather, weather.header_comments(job, "uncalibrated")))
    job.write(path.with_suffix(".csv"), format_twin(weather))


def _own_years(weather: ModelWeather) -> pd.DataFrame:
    """Without those by which a future continues the history, which are the same in both."""
    future = weather.product.continued_by
    if not future:
        return weather.data
    return weather.data.loc[: str(last_year_of_history(future))]


def _compare_scenarios(job: Job, whole: Mapping[str, ModelWeather], found: Findings) -> None:
    for variable in PROXIES:
        origins = {scenario: weather.proxy_origins.get(variable) for scenario, weather in whole.items()}
        digests = [weather.notebooks[variable] for weather in whole.values() if variable in weather.notebooks]
        found.add(proxies_made_alike(variable, origins, digests, NOTEBOOKS[variable]))
    own_years = {scenario: _own_years(weather) for scenario, weather in whole.items()}
    found.add(identical_scenarios(own_years, in_any_variable=job.settings.has_netcdf))


def _compare_years(raw: Mapping[str, ModelWeather], baseline: str) -> list[Finding]:
    periods: dict[str, list[str]] = {}
    for weather in raw.values():
        if weather.scenario != baseline:
            periods.setdefault(weather.scenario, []).append(year_span(weather.data.index))
    return unlike_years(periods)


def _is_future(job: Job, scenario: str, scenarios: Sequence[str]) -> bool | None:
    """None if that is not known, as when a job that was made by hand was not told its baseline scenario."""
    if scenario == baseline_among(job, scenarios):
        return False
    was_told = "baseline_scenario" in job.settings.model_fields_set and job.settings.baseline_scenario in scenarios
    return True if was_told else None


def _calibrated(job: Job, variables: Collection[str]) -> set[str]:
    """A job that was made by hand is told only by its `variables`."""
    if "calibrate" in job.settings.model_fields_set:
        return {*variables, *job.settings.calibrate}
    return set(variables)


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
        In APSIM's names and units, by scenario. One that has several periods has a key for each, such as
        "ssp585_2035-2064". The ``attrs`` of each one's `data` give its "scenario", and whether it "is_future".
    """
    met_template = met_template or job.settings.met_template
    template = read_layout(met_template) if met_template else None
    whole = {}
    raw = {}
    with job.findings.stage("raw weather") as overall:
        for scenario, source in resolve_alike(job, scenarios, overall).items():
            source.calibrated = _calibrated(job, variables)
            with job.findings.stage("raw scenario", scenario) as found:
                weather = whole[scenario] = _load_scenario(job, scenario, source, found)
                _require_usable(job, weather, variables)
                found.add(_years_before_baseline(job, weather), scenario)
                if template:
                    weather.layout = followed(template, is_template=True)
                weather.data.attrs = {"scenario": scenario, "is_future": _is_future(job, scenario, scenarios)}
                is_baseline = scenario == baseline_among(job, scenarios)
                for part in _time_slices(job, weather, found):
                    raw[part.label] = part
                    found.add(_screen(job, part, source, variables, is_baseline), part.label)
                    found.stop_on_error()
                    if not source.own.is_raw:
                        _write_raw(job, part, found)
        _compare_scenarios(job, whole, overall)
        overall.add(_compare_years(raw, baseline_among(job, scenarios)))
        if template:
            overall.add(template_findings(template, whole[scenarios[0]].data), "template")
    return raw
