"""Each key of a job, with its type, default and limits. Notebooks and the batch both go by this."""

from collections.abc import Mapping
from datetime import date
from enum import Enum
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_serializer, model_validator

from metcal_core.base.checklist import Acceptable
from metcal_core.base.errors import MetcalError, listed
from metcal_core.base.key_types import (
    ANY_CASE,
    FUSION_OR_PATHS,
    LISTED,
    MONTHS,
    ONE_OR_MORE,
    SOURCE,
    SWITCH_OR_PATH,
    Day,
    Keys,
    Location,
    Name,
    Names,
    Number,
    Period,
    Years,
    in_words,
    source_named,
)
from metcal_core.base.methods import DEFAULT_METHODS, choose_methods
from metcal_core.base.names import is_past, site_code, squash
from metcal_core.base.variables import DISCARDABLE


def _discardable(given: Any) -> str:
    for name in DISCARDABLE:
        if name.lower() == str(given).strip().lower():
            return name
    raise ValueError(f'"{given}" cannot be discarded. These can: {", ".join(DISCARDABLE)}')


Plots = Annotated[Literal["all", "summary", "none"], ANY_CASE]
Accepted = Annotated[list[Annotated[Acceptable, ANY_CASE]], LISTED]
Estimated = Annotated[list[Annotated[Literal["humidity", "wind", "radn"], ANY_CASE]], LISTED]
Discarded = Annotated[list[Annotated[str, BeforeValidator(_discardable)]], LISTED]


class Role(Enum):
    """What a key bears on, beyond the calibration. A cache records the keys of its role, and holds only for them."""

    FOLDER = "where files are, which a move may change"
    CHOICE = "which of an archive's files are meant"
    POINTS = "the point data"
    EVAP = "the evaporation proxy"
    MANNER = "how the work is done or drawn, and not the weather or its verdict"


class Settings(Keys):
    """What all the jobs of a study share."""

    baseline_scenario: Name = "obs"
    scenarios: Names = Field(default=["ssp245", "ssp585"])
    baseline_start: Day = date(1986, 1, 1)
    baseline_end: Day = date(2014, 12, 31)
    years: Annotated[Years, Role.POINTS] = None

    cmip6_dir: Annotated[Location | None, Role.FOLDER] = None
    input_dir: Annotated[Location | None, Role.FOLDER] = None
    output_dir: Annotated[Location | None, Role.FOLDER] = None
    proxy_dir: Annotated[Location | None, Role.FOLDER] = None
    notebooks_dir: Annotated[Location | None, Role.MANNER] = None
    met_template: Location | None = None

    et0_method: Annotated[Literal["simplified", "fao56"], ANY_CASE, Role.EVAP] = "simplified"
    calibrate: Annotated[dict[str, str], BeforeValidator(choose_methods)] = DEFAULT_METHODS
    fusion_method: Annotated[Literal["blend", "kalman"], ANY_CASE] = "blend"
    co2: Annotated[bool | Path, SWITCH_OR_PATH] = False
    plots: Annotated[Plots, Role.MANNER] = "all"
    figure_format: Annotated[Literal["png", "pdf", "svg"], ANY_CASE, Role.MANNER] = "png"
    season: Annotated[tuple[int, int] | None, MONTHS] = None
    frost_below: Number = Field(default=0.0, ge=-40, le=25)
    heat_from: Number = Field(default=30.0, ge=0, le=60)
    coord_tolerance: Annotated[Number, Role.MANNER] = Field(default=0.01, ge=0)
    max_gap_days: Annotated[int, Role.POINTS] = Field(default=3, ge=0, le=31)
    accept: Accepted = Field(default=[])

    source: Annotated[Literal["nex-gddp", "qdc"] | None, SOURCE, Role.CHOICE] = None
    member: Annotated[str | None, Role.CHOICE] = None
    version: Annotated[str | None, Role.CHOICE] = None
    bias_adjusted: Annotated[bool | None, Role.CHOICE] = None
    prefer: Annotated[list[str], LISTED, Role.CHOICE] = Field(default=[])
    estimate: Annotated[Estimated, Role.CHOICE] = Field(default=[])
    discard: Annotated[Discarded, Role.CHOICE] = Field(default=[])
    baseline_extension: Annotated[Name | None, Role.CHOICE] = None
    verify_chunks: Annotated[bool, Role.MANNER] = True
    cell_timeout: Annotated[int, Role.MANNER] = Field(default=600, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _a_source_has_its_own_baseline(cls, given: Any) -> Any:
        stated = {k.strip().lower(): v for k, v in given.items() if v is not None} if isinstance(given, dict) else {}
        is_nex = source_named(stated.get("source")) == "nex-gddp"
        return given | {"baseline_scenario": "historical"} if is_nex and "baseline_scenario" not in stated else given

    @model_validator(mode="after")
    def _hold_together(self) -> "Settings":
        if self.source and self.cmip6_dir:
            raise MetcalError("source downloads the model's weather, in place of cmip6_dir. Remove one of the two.")
        if (self.baseline_end - self.baseline_start).days < 364:
            raise MetcalError("baseline_end must be a year or more after baseline_start.")
        return self

    @property
    def has_netcdf(self) -> bool:
        """Does the model's weather come from an archive or a server, and not from the user's own tables?"""
        return bool(self.cmip6_dir or self.source)

    @property
    def futures(self) -> list[str]:
        return [name for name in self.scenarios if squash(name) != squash(self.baseline_scenario)]

    @property
    def all_scenarios(self) -> list[str]:
        return [self.baseline_scenario, *self.futures]

    @property
    def baseline(self) -> dict[str, str]:
        """The baseline's `start` and `end`, as the stages take them."""
        return {"start": str(self.baseline_start), "end": str(self.baseline_end)}

    @property
    def named_in_years(self) -> list[str]:
        return list(self.years) if isinstance(self.years, dict) else []

    def periods_of(self, scenario: str) -> list[Period]:
        """Those that `years` asks of a scenario. There are none if it is to be used whole."""
        asked = self.years
        if isinstance(asked, dict):
            asked = asked.get(scenario)
        elif is_past(scenario, self.baseline_scenario):
            return []
        if asked is None:
            return []
        return asked if isinstance(asked, list) else [asked]

    def years_of(self, scenario: str) -> list[int]:
        """Every year of those periods, once."""
        return sorted({year for first, last in self.periods_of(scenario) for year in range(first, last + 1)})


class SiteDefaults(Keys):
    """What a study may give once, for every site that has none of its own."""

    elevation: Annotated[Number | None, Role.EVAP] = Field(default=None, ge=-500, le=9000)
    reference: Annotated[Literal["fusion"] | Path | list[Path] | None, FUSION_OR_PATHS] = None


class SiteKeys(SiteDefaults):
    accept: Accepted = Field(default=[])
    nasa_power: Location | None = None
    open_meteo: Location | None = None
    eto_reference: Location | None = None


class Site(SiteKeys):
    lat: Number = Field(ge=-90, le=90)
    lon: Number = Field(ge=-180, le=360)
    name: str | None = Field(default=None, max_length=200)
    # A cell that farms share is of them all.
    farm: Annotated[list[Annotated[str, Field(max_length=200)]], ONE_OR_MORE] = Field(default=[])

    @field_validator("lon")
    @classmethod
    def _west_is_negative(cls, lon: float) -> float:
        return round(lon - 360, 10) if lon > 180 else lon


class Model(Keys):
    """An entry of `models`. `name` goes in file names, and `model` is what the archive calls it."""

    name: Name
    model: Name
    member: str | None = None
    version: str | None = None
    bias_adjusted: bool | None = None
    plots: Plots | None = None
    prefer: Annotated[list[str], LISTED] = Field(default=[])
    estimate: Estimated = Field(default=[])
    discard: Discarded = Field(default=[])

    @model_validator(mode="before")
    @classmethod
    def _one_name_serves_as_both(cls, given: Any) -> Any:
        given = {"name": given} if isinstance(given, str) else given
        if isinstance(given, dict):
            given = {key.strip().lower(): value for key, value in given.items()}
            name = given.get("name") or given.get("model")
            given |= {"name": name, "model": given.get("model") or name}
        return given

    @model_serializer(mode="wrap")
    def _as_given(self, usual: Any) -> Any:
        return usual(self) if self.over({}) else self.name

    def over(self, study: Mapping[str, Any]) -> dict[str, Any]:
        """The settings in which its jobs differ from the study's. Its own lists go before those, and add to them."""
        own = {}
        for key in ("member", "version", "bias_adjusted", "plots"):
            if getattr(self, key) is not None:
                own[key] = getattr(self, key)
        for key in ("prefer", "estimate", "discard"):
            if getattr(self, key):
                own[key] = list(dict.fromkeys([*getattr(self, key), *study.get(key, ())]))
        if self.model != self.name:
            own["archive_model"] = self.model
        return own


class JobSettings(Settings, SiteKeys):
    """A study's settings, with those of one model and one site. A run may have only some of `study_scenarios`."""

    archive_model: Annotated[Name | None, Role.CHOICE] = None
    study_scenarios: Names = Field(default=[])

    @property
    def study_futures(self) -> list[str]:
        """The member, the variables and the history's continuation are chosen for all these, whichever are run."""
        names = dict.fromkeys([*self.study_scenarios, *self.scenarios])
        return [name for name in names if squash(name) != squash(self.baseline_scenario)]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "JobSettings":
        """Check the keys of a job among `given`. Relative paths start from the working folder."""
        try:
            return cls.model_validate({key: value for key, value in given.items() if key in cls.model_fields})
        except ValidationError as error:
            raise MetcalError(
                listed([in_words(problem, problem["loc"], (), {}) for problem in error.errors()])
            ) from None

    def values(self, role: Role | None = None, *, stated: bool = False) -> dict[str, Any]:
        """The keys of a role, or all, in JSON's types. With `stated`, only those that somebody gave."""
        values = self.model_dump(mode="json", include=set(keys_of(role)) if role else None, exclude_unset=stated)
        return values | ({"calibrate": in_full(self.calibrate)} if "calibrate" in values else {})

    def changed(self, **changes: Any) -> "JobSettings":
        return self.of(self.values(stated=True) | changes) if changes else self


def keys_of(*roles: Role) -> list[str]:
    return [key for key, field in JobSettings.model_fields.items() if any(role in field.metadata for role in roles)]


def in_full(methods: Mapping[str, str]) -> dict[str, str]:
    """`calibrate` as it must be given to mean these methods alone, since a mapping adds to the defaults."""
    return dict.fromkeys(DEFAULT_METHODS, "none") | dict(methods)


def recorded_keys(parameters: Mapping[str, Any], model: str, site: str) -> dict[str, Any]:
    """One job's keys, from a study's as a manifest has them. A model or site that is not the study's adds nothing."""
    models = (Model.model_validate(entry) for entry in parameters["models"])
    own = next((entry.over(parameters) for entry in models if entry.name == model), {})
    place: dict[str, Any] = next(
        (entry for entry in parameters["sites"] if site_code(entry["lat"], entry["lon"]) == site), {}
    )
    place = {key: parameters.get(key) if value is None else value for key, value in place.items()}
    accept = sorted({*parameters.get("accept", ()), *place.get("accept", ())})
    return {**parameters, "calibrate": in_full(parameters["calibrate"]), **own, **place, "accept": accept}


DEFAULTS = JobSettings()
