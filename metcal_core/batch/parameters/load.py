"""Loading a parameter file and its table of sites, and saying in plain words what is wrong with them."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from metcal_core.batch.parameters.schema import FORMAT_VERSION, MOST_SITES, Parameters
from metcal_core.batch.parameters.yaml_text import LARGEST_FILE_BYTES, parse_yaml
from metcal_core.choices import choose_methods
from metcal_core.errors import MetcalError, listed, refuse_all
from metcal_core.io.folders import require_file
from metcal_core.io.tables.table import split_table
from metcal_core.io.tables.text import read_text
from metcal_core.keys import Location, in_words
from metcal_core.settings import Model, Site

_SITE_FILES = ("reference", "nasa_power", "open_meteo", "eto_reference")
_SITE_HEADINGS = {
    "latitude": "lat",
    "longitude": "lon",
    "long": "lon",
    "site": "name",
    "site_name": "name",
    "elev": "elevation",
    "altitude": "elevation",
}


def _in_words(problem: Any, site_places: Sequence[str]) -> str:
    place = list(problem["loc"])
    if in_site := place[:1] == ["sites"] and len(place) > 1:
        place[:2] = [site_places[place[1]] if site_places else f"site {place[1] + 1}"]
    return in_words(
        problem,
        place,
        list((Site if in_site else Model if place[:1] == ["models"] and len(place) > 2 else Parameters).model_fields),
        _SITE_HEADINGS,
    )


def read_sites(path: Path) -> tuple[list[dict[str, str]], list[str]]:
    """The rows of a table of sites, and where each one stands. Columns of other things are passed over."""

    def keys(names: list[str]) -> list[str]:
        return [_SITE_HEADINGS.get(name, name) for name in names]

    require_file(path, "the table of sites")
    table = split_table(read_text(path), str(path), lambda names: {"lat", "lon"} <= set(keys(names)), '"lat" and "lon"')
    refuse_all([f'"{path}": {finding.message} Correct or remove it.' for finding in table.findings])
    columns = {}
    for key, heading in zip(keys(table.names), table.names, strict=True):
        if key in columns and key in table.names:
            columns[key] = table.column(key)
        elif key in columns:
            raise MetcalError(f'"{path}" has two columns that could be {key}. Remove one.')
        # A near miss is kept, to be refused by name.
        elif get_close_matches(key, Site.model_fields, cutoff=0.8):
            columns[key] = table.column(heading)
    rows = [{key: cells[row] for key, cells in columns.items() if cells[row]} for row in range(len(table.lines))]
    for row in rows:
        row |= {key: _beside(path, row[key]) for key in _SITE_FILES if key in row}
    return rows, [f'"{path}", line {line}' for line in table.lines]


def _beside(table: Path, name: str) -> str:
    """A file named in a table of sites is beside that table, or else relative to the parameter file."""
    path = table.parent / name.replace("\\", "/")
    return str(path) if path.is_file() else name


def _apply_setting(given: dict[str, Any], setting: str) -> None:
    key, equals, text = setting.partition("=")
    if not equals:
        raise MetcalError(f'--set takes KEY=VALUE, such as --set plots=none, not "{setting}".')
    value = parse_yaml(text, f"--set {key}") if text.lstrip().startswith(("[", "{", '"', "'")) else text.strip()
    value = None if value in ("", "null") else value
    key, dot, inner = key.strip().partition(".")
    earlier = given.get(key.lower())
    if key.lower() == "models" and isinstance(earlier, list) and isinstance(value, str | list):
        # A name picks the file's entry of that name, with its member and product.
        named = {str(e.get("name") or e.get("model")): e for e in earlier if isinstance(e, dict)}
        entries = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
        value = [named.get(entry, entry) if isinstance(entry, str) else entry for entry in entries]
    if dot and key.lower() == "calibrate" and isinstance(earlier, str):
        earlier = choose_methods(earlier)
    given[key.lower()] = (earlier if isinstance(earlier, dict) else {}) | {inner: value} if dot else value


def load_parameters(path: Path, settings: Sequence[str] = ()) -> Parameters:
    """Read and check a parameter file. `settings` are KEY=VALUE texts that override it."""
    require_file(path, "the parameter file")
    given = parse_yaml(read_text(path, LARGEST_FILE_BYTES), f'"{path}"')
    if not isinstance(given, dict):
        raise MetcalError(f'"{path}" must hold lines of the form "key: value". "metcal init" writes an example.')
    given = {key.lower(): value for key, value in given.items()}
    for setting in settings:
        _apply_setting(given, setting)
    version = str(given.get("format_version"))
    if version.isdecimal() and int(version[:9]) > FORMAT_VERSION:
        raise MetcalError(
            f'"{path}" has format version {version}, and this metcal reads {FORMAT_VERSION}. Upgrade metcal.'
        )
    context, site_places = {"folder": path.parent}, list[str]()
    try:
        if isinstance(given.get("sites"), str):
            given["sites"], site_places = read_sites(
                TypeAdapter(Location).validate_python(given["sites"], context=context)
            )
        if isinstance(given.get("sites"), list) and len(given["sites"]) > MOST_SITES:
            raise MetcalError(
                f"There are {len(given['sites']):,} sites, over the limit of {MOST_SITES:,}. Split the run."
            )
        return Parameters.model_validate(given, context=context)
    except ValidationError as error:
        # A misspelt key is the cause of a missing one, so it comes first.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise MetcalError(
            listed([f'"{path.name}": {_in_words(problem, site_places)}' for problem in problems])
        ) from None
