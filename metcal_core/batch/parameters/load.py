"""Loading a parameter file and its table of sites, and saying in plain words what is wrong with them."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from metcal_core.batch.parameters.schema import FORMAT_VERSION, MOST_SITES, Location, Parameters, Site
from metcal_core.batch.parameters.yaml_text import LARGEST_FILE_BYTES, parse_yaml
from metcal_core.choices import choose_methods
from metcal_core.errors import MetcalError, listed, refuse_all
from metcal_core.io.folders import require_file
from metcal_core.io.tables.table import split_table
from metcal_core.io.tables.text import read_text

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


def _unknown_key(key: str, known: Sequence[str]) -> str:
    nearest = get_close_matches(_SITE_HEADINGS.get(key, key), known, n=1)
    return f'"{key}" is not a known key. ' + (
        f'Did you mean "{nearest[0]}"?' if nearest else f"The keys are {', '.join(known)}."
    )


def _in_words(problem: Any, site_places: Sequence[str]) -> str:
    path = list(problem["loc"])
    in_site = path[:1] == ["sites"] and len(path) > 1
    if in_site:
        path[:2] = [site_places[path[1]] if site_places else f"site {path[1] + 1}"]
    path = [f"item {part + 1}" if isinstance(part, int) else part for part in path]
    if problem["type"] == "extra_forbidden":
        text = _unknown_key(path.pop(), list((Site if in_site else Parameters).model_fields))
    elif problem["type"] == "missing":
        text = f'"{path.pop()}" is missing. Add it.'
    elif problem["type"] == "value_error":
        text = str(problem["ctx"]["error"]).rstrip(".") + "."
    elif problem["type"] == "model_type":
        text = "expected keys and values, such as {lat: -31.75, lon: 117.60}."
    elif problem["type"] == "tuple_type":
        text = "expected a first and a last year, such as [2035, 2064]."
    elif problem["type"] == "too_short":
        text = "it is empty. Give one or more."
    else:
        wanted = problem["msg"].partition(", unable")[0].replace("Input should be", "expected").replace("valid ", "")
        text = f"{wanted}, not {str(problem['input'])[:60]!r}."
    return ": ".join([*path, text])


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
