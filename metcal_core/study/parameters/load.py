"""Loading a parameter file, and saying in plain words what is wrong with it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from metcal_core.base.errors import MetcalError, listed, some
from metcal_core.base.key_types import in_words
from metcal_core.base.methods import choose_methods
from metcal_core.base.names import site_code, squash
from metcal_core.io.folders import listing, require_file
from metcal_core.io.tables.numerals import TWO_WAYS, two_ways
from metcal_core.io.tables.text import read_text
from metcal_core.settings import DEFAULTS, Model, Site
from metcal_core.study.parameters.schema import FORMAT_VERSION, MOST_SITES, Origin, Parameters
from metcal_core.study.parameters.sites import SITE_HEADINGS, gather_sites
from metcal_core.study.parameters.yaml_text import LARGEST_FILE_BYTES, parse_yaml

PARAMETER_FILE = "parameters.yaml"
_MOST_PROBLEMS = 1_000


def is_yaml(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml") and path.is_file()


def parameter_file(path: Path) -> Path:
    """A folder stands for its parameters.yaml, or else for its only YAML file."""
    if not path.is_dir():
        return path
    if (path / PARAMETER_FILE).is_file():
        return path / PARAMETER_FILE
    found = [file for file in sorted(path.glob("[!.]*")) if is_yaml(file)]
    if len(found) > 1:
        names = some([file.name for file in found], 20)
        raise MetcalError(f'"{path}" has no {PARAMETER_FILE}, and several files that could serve: {names}. Name one.')
    if not found:
        raise MetcalError(
            f'There is no parameter file (.yaml) in the folder. {listing(path)} "metcal init" writes one.'
        )
    return found[0]


def _in_words(problem: Any, site_places: Sequence[str]) -> str:
    place = list(problem["loc"])
    keys = Parameters.model_fields
    if place[:1] == ["sites"] and len(place) > 1:
        place[:2] = [site_places[place[1]]]
        keys = Site.model_fields
    elif place[:1] == ["models"] and len(place) > 2:
        keys = Model.model_fields
    return in_words(problem, place, list(keys), SITE_HEADINGS)


def _list_problems(error: ValidationError, source: str, site_places: Sequence[str]) -> str:
    # A misspelt key is the cause of a missing one, so it comes first.
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    lines = [f'"{source}": {_in_words(problem, site_places)}' for problem in problems[:_MOST_PROBLEMS]]
    # The rest are only counted, since each suggestion of a key takes time.
    for number in range(_MOST_PROBLEMS, len(problems)):
        lines.append(str(number))
    return listed(lines)


def _refuse_unclear_height(keys: dict[str, Any], where: str) -> None:
    """A key may have a decimal comma, so 1,310 would be read as 1.31."""
    for key, text in keys.items():
        if key.lower() == "elevation" and "," in str(text) and TWO_WAYS.fullmatch(str(text)):
            raise MetcalError(f"{where}: elevation {two_ways(text)}")


def _check_sites(given: dict[str, Any], source: str) -> None:
    sites = given["sites"]
    if len(sites) > MOST_SITES:
        raise MetcalError(f"There are {len(sites):,} sites, over the limit of {MOST_SITES:,}. Split the run.")
    _refuse_unclear_height(given, f'"{source}"')
    for number, site in enumerate(sites, 1):
        if isinstance(site, dict):
            _refuse_unclear_height(site, f'"{source}": site {number}')


def _parse_setting(setting: str) -> tuple[str, Any]:
    key, equals, text = setting.partition("=")
    if not equals:
        raise MetcalError(f'--set takes KEY=VALUE, such as --set plots=none, not "{setting}".')
    value: Any = text.strip()
    if value.startswith(("[", "{", '"', "'")):
        value = parse_yaml(text, f"--set {key}")
    if value in ("", "null"):
        value = None
    return key.strip(), value


def _entries(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [name.strip() for name in value.split(",")]
    return value if isinstance(value, list) else []


def _name_of(entry: Any) -> str:
    if isinstance(entry, dict):
        keys = {key.strip().lower(): value for key, value in entry.items()}
        entry = keys.get("name") or keys.get("model")
    return squash(str(entry))


def _picked(wanted: list[Any], in_file: list[Any]) -> list[Any]:
    """A name, however it is spelt, picks the file's entry of that name, with any member and product."""
    by_name = {_name_of(entry): entry for entry in in_file}
    return [by_name.get(squash(entry), entry) if isinstance(entry, str) else entry for entry in wanted]


def _as_mapping(key: str, earlier: Any) -> dict[str, Any]:
    """A key's value, in a form of which one part can be set."""
    if isinstance(earlier, dict):
        return earlier
    if key == "calibrate" and isinstance(earlier, str):
        return choose_methods(earlier)
    if key == "years" and earlier:
        raise MetcalError('The file gives years for all futures at once, so set them all: --set "years=[2035, 2064]".')
    return {}


def _apply_setting(given: dict[str, Any], setting: str) -> None:
    full_key, value = _parse_setting(setting)
    key, dot, inner_key = full_key.partition(".")
    key = key.lower()
    earlier = given.get(key)
    if key in ("models", "scenarios") and isinstance(value, str | list):
        value = _picked(_entries(value), _entries(earlier))
    if dot:
        value = _as_mapping(key, earlier) | {inner_key: value}
    given[key] = value


def _validated(path: Path, text: str, settings: Sequence[str]) -> Parameters:
    given = parse_yaml(text, f'"{path}"')
    if not isinstance(given, dict):
        raise MetcalError(f'"{path}" must hold lines of the form "key: value". "metcal init" writes an example.')
    given = {key.lower(): value for key, value in given.items()}
    scenarios = given.get("scenarios") or (DEFAULTS.scenarios if given.get("source") else [])
    origin = Origin(text, scenarios=list(map(str, _entries(scenarios))))
    for setting in settings:
        _apply_setting(given, setting)
    version = str(given.get("format_version"))
    if version.isdecimal() and int(version[:9]) > FORMAT_VERSION:
        raise MetcalError(
            f'"{path}" has format version {version}, and this metcal reads {FORMAT_VERSION}. Upgrade metcal.'
        )
    if isinstance(given.get("sites"), str):
        given["sites"] = [given["sites"]]
    context: dict[str, Any] = {"folder": path.parent, "origin": origin}
    site_places: list[str] = []
    try:
        if isinstance(given.get("sites"), list):
            sites = gather_sites(given["sites"], context)
            given["sites"] = sites.rows
            site_places = sites.places
            origin.site_maps = sites.maps
            _check_sites(given, path.name)
        return Parameters.model_validate(given, context=context)
    except ValidationError as error:
        raise MetcalError(_list_problems(error, path.name, site_places)) from None


def overrides(settings: Sequence[str]) -> list[str]:
    """Those that change the study, and do not only choose what is run."""
    return [text for text in settings if _parse_setting(text)[0].lower() not in ("models", "scenarios", "sites")]


def _chosen_from(listed: Parameters, chosen: Parameters) -> Parameters:
    """A site that the file lists keeps the keys that are not given again."""
    sites = {site_code(site.lat, site.lon): site for site in listed.sites}
    picked = []
    for site in chosen.sites:
        code = site_code(site.lat, site.lon)
        given = {key: value for key, value in site if value not in (None, [])}
        sites[code] = sites.get(code, site).model_copy(update=given)
        picked.append(sites[code])
    models = {squash(model.name): model for model in [*listed.models, *chosen.models]}
    every = {"models": list(models.values()), "sites": list(sites.values()), "scenarios": chosen.study_scenarios}
    chosen.origin.whole = listed.model_copy(update=every)
    return chosen.model_copy(update={"sites": picked})


def load_parameters(path: Path, settings: Sequence[str] = ()) -> Parameters:
    """Read and check a parameter file. `settings` are KEY=VALUE texts that override it, or choose from it."""
    text = read_text(require_file(path, "the parameter file"), LARGEST_FILE_BYTES)
    parameters = _validated(path, text, settings)
    if len(overrides(settings)) < len(settings):
        with suppress(MetcalError):  # the file may leave those keys to --set
            return _chosen_from(_validated(path, text, overrides(settings)), parameters)
    return parameters
