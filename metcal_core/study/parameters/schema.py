"""The keys of a parameter file: the settings of its jobs, and the models and sites that make up the study."""

from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PrivateAttr, field_validator, model_validator

from metcal_core.base.errors import MetcalError
from metcal_core.base.key_types import LISTED, Location, Names
from metcal_core.base.names import site_code, site_label, squash
from metcal_core.settings import DEFAULTS, JobSettings, Model, Settings, Site, SiteDefaults, SiteKeys

FORMAT_VERSION = 1
MOST_SITES = 10_000


class SiteMap(NamedTuple):
    """What a map of the sites became, in words, and the rings of each of its polygons as latitudes and longitudes."""

    summary: str
    boundary: list[list[list[list[float]]]]


@dataclass
class Origin:
    """The parameter file's own text, maps and scenarios. `whole` is the study from which --set chose, if it did."""

    text: str = field(default="", compare=False)
    site_maps: list[SiteMap] = field(default_factory=list)
    scenarios: list[str] = field(default_factory=list)
    whole: "Parameters | None" = field(default=None, compare=False)


def _merged(first: Site, second: Site, both: str) -> Site:
    """One site for a place that two farms have, or that is listed again with more keys. It has the first one's name."""
    adds_keys = any(getattr(first, key) != getattr(second, key) for key in SiteKeys.model_fields)
    has_farm = first.farm or second.farm
    common_farms = set(first.farm) & set(second.farm)
    if not has_farm or (common_farms and not adds_keys):
        raise ValueError(f"{both}. Keep one")
    keys = {"name": first.name or second.name, "farm": list(dict.fromkeys(first.farm + second.farm))}
    for key in SiteKeys.model_fields:
        own = getattr(first, key)
        other = getattr(second, key)
        if own in (None, []):
            keys[key] = other
        elif other in (None, [], own):
            keys[key] = own
        else:
            raise ValueError(f"{both}, and differ in {key}. A place is calibrated once, so give it one {key}")
    return first.model_copy(update=keys)


def _with_distinct_names(sites: list[Site]) -> list[Site]:
    """A name that several farms use gets the farm's before it in each, so the order of the farms cannot swap them."""
    farms_using: dict[str | None, set[str]] = {}
    for site in sites:
        farms_using.setdefault(site.name, set()).update(site.farm[:1])
    distinct = []
    for site in sites:
        if site.name and site.farm and len(farms_using[site.name]) > 1:
            site = site.model_copy(update={"name": f"{site.farm[0]}: {site.name}"})
        distinct.append(site)
    return distinct


class Parameters(Settings, SiteDefaults):
    format_version: int = FORMAT_VERSION
    models: Annotated[list[Model], LISTED] = Field(min_length=1, max_length=1_000)
    scenarios: Names
    sites: list[Site] = Field(min_length=1)
    output_dir: Location
    demo: bool = False
    # Not a key, so nobody can set it.
    _origin: Origin = PrivateAttr(default_factory=Origin)

    def model_post_init(self, context: Any) -> None:
        if context:
            self._origin = context["origin"]

    @model_validator(mode="before")
    @classmethod
    def _a_source_needs_only_models_and_sites(cls, given: Any) -> Any:
        usual = {"scenarios": DEFAULTS.scenarios, "output_dir": "calibrated"}
        if isinstance(given, dict) and given.get("source"):
            return usual | given
        return given

    @field_validator("models", "scenarios")
    @classmethod
    def _each_once(cls, given: list[Any]) -> list[Any]:
        spelt: dict[str, str] = {}
        for entry in given:
            name = getattr(entry, "name", entry)
            if squash(name) in spelt:
                earlier = spelt[squash(name)]
                raise ValueError(f'"{earlier}" and "{name}" are the same name. List it once, or give each a name')
            spelt[squash(name)] = name
        return given

    @field_validator("sites")
    @classmethod
    def _each_place_once(cls, sites: list[Site]) -> list[Site]:
        numbers: dict[str, int] = {}
        by_place: dict[str, Site] = {}
        for number, site in enumerate(sites, 1):
            code = site_code(site.lat, site.lon)
            if code in by_place:
                both = f"sites {numbers[code]} and {number} are both at {site_label(site.lat, site.lon)}"
                site = _merged(by_place[code], site, both)
            numbers.setdefault(code, number)
            by_place[code] = site
        return _with_distinct_names(list(by_place.values()))

    @model_validator(mode="after")
    def _consistent(self) -> "Parameters":
        self._require_elevations()
        self._refuse_fusion_keys_without_fusion()
        self._refuse_unknown_scenarios_in_years()
        return self

    def _require_elevations(self) -> None:
        if self.et0_method != "fao56" or self.elevation is not None:
            return
        for site in self.sites:
            if site.elevation is None:
                place = site_label(site.lat, site.lon)
                raise MetcalError(
                    f"et0_method fao56 needs an elevation on every site, and {place} has none. Add a line such as "
                    '"elevation: 250" (in metres) to the parameter file, for all the sites that have none of their own.'
                )

    def _refuse_fusion_keys_without_fusion(self) -> None:
        for site in self.sites:
            reference = site.reference or self.reference
            if reference != "fusion" and (site.nasa_power or site.open_meteo or site.eto_reference):
                place = site_label(site.lat, site.lon)
                raise MetcalError(
                    f'the site at {place}: nasa_power, open_meteo and eto_reference need "reference: fusion".'
                )

    def _refuse_unknown_scenarios_in_years(self) -> None:
        known = dict.fromkeys([self.baseline_scenario, *self.study_scenarios])
        for scenario in self.named_in_years:
            if scenario not in known:
                raise MetcalError(
                    f"years: {scenario} is not one of the scenarios, {', '.join(known)}. Correct it, "
                    'or give one range for every future, as in "years: [2035, 2064]".'
                )

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def whole(self) -> "Parameters":
        """The study, with the models, scenarios and sites that this run leaves out."""
        return self._origin.whole or self

    @property
    def study_scenarios(self) -> list[str]:
        return list(dict.fromkeys([*self._origin.scenarios, *self.scenarios]))

    @property
    def model_names(self) -> list[str]:
        return [model.name for model in self.models]

    def settings_of(self, model: Model, site: Site) -> JobSettings:
        values = {key: getattr(self, key) for key in Settings.model_fields}
        values |= {"archive_model": None, "study_scenarios": self.study_scenarios}
        values |= model.over(values)
        for key in SiteKeys.model_fields:
            values[key] = getattr(site, key)
        for key in SiteDefaults.model_fields:
            if values[key] is None:
                values[key] = getattr(self, key)
        values["accept"] = sorted({*self.accept, *site.accept})
        return JobSettings.model_construct(**values)
