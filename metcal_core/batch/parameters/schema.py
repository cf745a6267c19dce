"""The keys of a parameter file, with their types and defaults."""

import os
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from metcal_core.choices import DEFAULT_METHODS, choose_methods
from metcal_core.errors import MetcalError
from metcal_core.names import safe_name, site_code, site_label, squash

FORMAT_VERSION = 1
MOST_SITES = 10_000
_YES_OR_NO = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _path(text: Any, info: ValidationInfo) -> Any:
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise ValueError("expected the path of a file or folder")
    spelt = Path(text if os.name == "nt" else text.replace("\\", "/")).expanduser()
    # Not resolved: on Windows that would turn a mapped drive into a network name.
    return Path(os.path.normpath(Path((info.context or {})["folder"]).absolute() / spelt))


def _listed(value: Any) -> Any:
    return [item.strip() for item in value.split(",")] if isinstance(value, str) else value


def _decimal(value: Any) -> Any:
    return value.replace(",", ".") if isinstance(value, str) else value


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _day(value: Any) -> date:
    try:
        return date(*map(int, value.replace("/", "-").removesuffix(" 00:00:00").split("-", 2)))
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError(f'expected a date such as 1986-01-01, not "{value}"') from None


def _usable_name(name: str) -> str:
    safe_name(name)
    return name


Location = Annotated[Path, BeforeValidator(_path)]
Number = Annotated[float, BeforeValidator(_decimal)]
Name = Annotated[str, AfterValidator(_usable_name)]
Names = Annotated[list[Name], BeforeValidator(_listed), Field(max_length=1_000)]
Day = Annotated[date, BeforeValidator(_day)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, given: Any) -> Any:
        """Keys may be in any letter case, and one without a value takes its default."""
        if not isinstance(given, dict):
            return given
        tidy = {key.strip().lower(): value for key, value in given.items()}
        return {key: value for key, value in tidy.items() if value is not None or key not in cls.model_fields}


class Site(Keys):
    lat: Number = Field(ge=-90, le=90)
    lon: Number = Field(ge=-180, le=360)
    name: str | None = Field(None, max_length=200)
    elevation: Number | None = Field(None, ge=-500, le=9000)
    reference: Literal["fusion"] | Path | None = None
    nasa_power: Location | None = None
    open_meteo: Location | None = None
    eto_reference: Location | None = None

    @field_validator("reference", mode="before")
    @classmethod
    def _fusion_or_file(cls, value: Any, info: ValidationInfo) -> Any:
        return "fusion" if _lower(value) == "fusion" else _path(value, info)

    @model_validator(mode="after")
    def _fusion_files_need_fusion(self) -> "Site":
        if self.reference != "fusion" and (self.nasa_power or self.open_meteo or self.eto_reference):
            raise ValueError('nasa_power, open_meteo and eto_reference need "reference: fusion"')
        return self

    @field_validator("lon")
    @classmethod
    def _west_is_negative(cls, lon: float) -> float:
        return round(lon - 360, 10) if lon > 180 else lon


class Parameters(Keys):
    format_version: int = FORMAT_VERSION
    models: Names = Field(min_length=1)
    baseline_scenario: Name = "obs"
    scenarios: Names
    sites: list[Site] = Field(min_length=1)
    baseline_start: Day = date(1986, 1, 1)
    baseline_end: Day = date(2014, 12, 31)
    years: dict[str, tuple[int, int]] | None = None

    cmip6_dir: Location | None = None
    input_dir: Location | None = None
    output_dir: Location
    proxy_dir: Location | None = None
    notebooks_dir: Location | None = None
    met_template: Location | None = None
    demo: bool = False

    et0_method: Annotated[Literal["simplified", "fao56"], BeforeValidator(_lower)] = "simplified"
    calibrate: Annotated[dict[str, str], BeforeValidator(choose_methods)] = DEFAULT_METHODS
    fusion_method: Annotated[Literal["blend", "kalman"], BeforeValidator(_lower)] = "blend"
    co2: bool | Path = False
    plots: Annotated[Literal["all", "summary", "none"], BeforeValidator(_lower)] = "all"
    coord_tolerance: Number = Field(0.01, ge=0)
    max_gap_days: int = Field(3, ge=0, le=31)

    member: str | None = None
    version: str | None = None
    bias_adjusted: bool | None = None
    prefer: Annotated[list[str], BeforeValidator(_listed)] = []
    verify_chunks: bool = True
    cell_timeout: int = Field(600, ge=1)

    @field_validator("co2", mode="before")
    @classmethod
    def _switch_or_file(cls, value: Any, info: ValidationInfo) -> Any:
        return _YES_OR_NO[value.lower()] if str(value).lower() in _YES_OR_NO else _path(value, info)

    @field_validator("models", "scenarios")
    @classmethod
    def _each_once(cls, names: list[str]) -> list[str]:
        keys = list(map(squash, names))
        if repeated := [name for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]:
            raise ValueError(f'"{repeated[0]}" and "{repeated[1]}" are the same name. List it once')
        return names

    @field_validator("sites")
    @classmethod
    def _each_place_once(cls, sites: list[Site]) -> list[Site]:
        seen: dict[str, int] = {}
        for number, site in enumerate(sites, 1):
            first = seen.setdefault(site_code(site.lat, site.lon), number)
            if first != number:
                raise ValueError(f"sites {first} and {number} are both at {site_label(site.lat, site.lon)}. Keep one")
        return sites

    @model_validator(mode="after")
    def _consistent(self) -> "Parameters":
        if (self.baseline_end - self.baseline_start).days < 364:
            raise MetcalError("baseline_end must be a year or more after baseline_start.")
        lacking = [site for site in self.sites if site.elevation is None]
        if self.et0_method == "fao56" and lacking:
            place = site_label(lacking[0].lat, lacking[0].lon)
            raise MetcalError(f"et0_method fao56 needs an elevation on every site, and {place} has none.")
        for scenario, (first, last) in (self.years or {}).items():
            if scenario not in self.all_scenarios or first > last:
                raise MetcalError(
                    f"years: give one of the scenarios a first and a last year, not {scenario}: [{first}, {last}]."
                )
        return self

    @property
    def futures(self) -> list[str]:
        return [name for name in self.scenarios if squash(name) != squash(self.baseline_scenario)]

    @property
    def all_scenarios(self) -> list[str]:
        return [self.baseline_scenario, *self.futures]
