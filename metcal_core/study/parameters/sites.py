"""The sites of a study: places, tables and maps, in any mix."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from metcal_core.base.errors import MetcalError, refuse_all, some
from metcal_core.base.key_types import Location
from metcal_core.io.folders import require_file
from metcal_core.io.maps.read import read_map
from metcal_core.io.tables import places
from metcal_core.io.tables.split import split_table
from metcal_core.io.tables.table import Table
from metcal_core.io.tables.text import read_text
from metcal_core.settings import Site
from metcal_core.study.parameters.schema import MOST_SITES, SiteMap

SITE_HEADINGS = {
    "latitude": "lat",
    "longitude": "lon",
    "long": "lon",
    "lng": "lon",
    "site": "name",
    "site_name": "name",
    "elev": "elevation",
    "altitude": "elevation",
}
_SITE_FILES = ("reference", "nasa_power", "open_meteo", "eto_reference")
_MEANT_AS_REFERENCE = re.compile(r"(ref|reference|met|silo|weather|obs|observed|station)[-_.]?(file|path)(_?name)?")
_HEMISPHERES = {"latitude": {"n", "s"}, "longitude": {"e", "w"}}


def _key(heading: str) -> str:
    name = heading
    place_heading = places.place_heading(heading)
    if place_heading:
        name, _ = place_heading
    return SITE_HEADINGS.get(name, name)


def _has_lat_and_lon(headings: Iterable[str]) -> bool:
    return {"lat", "lon"} <= set(map(_key, headings))


def _is_meant_as_key(key: str, table: Table) -> bool:
    """A near miss is kept, to be refused by name. But farmer and farm_id are other things."""
    if key == "farm" or get_close_matches(key[:80], Site.model_fields.keys() - {"farm"}, cutoff=0.8):
        return True
    return key.startswith(("elev", "altitude")) and "elevation" not in map(_key, table.names)


def _headings(table: Table) -> dict[str, str]:
    """The heading of each key. Columns of other things are passed over."""
    found: dict[str, str] = {}
    for heading in table.names:
        key = _key(heading)
        if re.fullmatch(r"(lat|lon|lng)[a-z]*[-_.](min|sec)(ute|ond)?s?", heading):
            raise MetcalError(f'"{table.source}" has a column {heading}. Give lat and lon in decimal degrees alone.')
        if key in found and key not in table.names:
            raise MetcalError(f'"{table.source}" has two columns that could be {key}. Remove one.')
        if _is_meant_as_key(key, table):
            found[key] = key if key in table.names else heading
    return found


def _hemispheres(table: Table, letters: set[str]) -> list[str]:
    """A column of nothing but N and S, or E and W, if it says that it is of hemispheres or follows a coordinate."""
    for before, name, column in zip(["", *table.names], table.names, table.columns, strict=False):
        follows_coordinate = name in ("", "dir") and _key(before) in ("lat", "lon")
        if follows_coordinate or re.match(r"hemi|lat|lon|n.?s$|e.?w$", name):
            cells = [re.sub("(?<=.)(orth|outh|ast|est)$", "", cell.lower()) for cell in column]
            used = set(cells) - {""}
            if used and used <= letters:
                return cells
    return [""] * len(table.lines)


def _place_column(table: Table, heading: str, part: str, suffix: str) -> list[str]:
    unit = f"{table.unit(heading)} {suffix}".strip()
    sides = _hemispheres(table, _HEMISPHERES.get(part, set()))
    values = []
    for row, cell in enumerate(table.column(heading)):
        try:
            if not cell:
                values.append("")
            elif part == "elevation":
                values.append(str(places.metres(cell, unit, table.decimal_mark)))
            elif places.may_be_minutes(cell, unit):
                raise ValueError(f'is "{cell}" under the unit "{unit}". Give it, and head it, in decimal degrees.')
            else:
                values.append(str(places.degrees(part, f"{cell} {sides[row]}".strip(), unit)))
        except ValueError as error:
            problem = f"{_key(heading)} {error}"
            if cell.startswith(("#", "!")):
                problem += " If the row is not a site, delete it."
            raise table.error(row, problem) from None
    return values


def _column(table: Table, heading: str) -> Sequence[str]:
    place_heading = places.place_heading(heading)
    if place_heading:
        return _place_column(table, heading, *place_heading)
    return table.column(heading)


def _file_named_in(table: Path, name: str) -> str:
    """A file named in a table of sites is beside that table, or else relative to the parameter file."""
    path = table.parent / name.replace("\\", "/")
    if len(name) < 250 and path.is_file():
        return str(path)
    return name


def _note(path: Path, text: str) -> None:
    # There is no job yet to hold a finding.
    logging.getLogger("metcal").warning('Note: "%s": %s', path, text)


def _read_table(path: Path) -> Table:
    wanted = '"lat" (or "latitude") and "lon" (or "longitude", "long", "lng")'
    text = read_text(path)
    too_many = MetcalError(f'"{path}" has more sites than the limit of {MOST_SITES:,}. Split the run.')
    # Far too many lines need not be split to be refused.
    if text.rstrip(' \t\n,;"').count("\n") > 10 * MOST_SITES:
        raise too_many
    table = split_table(text, str(path), _has_lat_and_lon, wanted, named_rows=True)
    if len(table.lines) > MOST_SITES:
        raise too_many
    faults = []
    for finding in table.findings:
        if finding.level != "note":
            faults.append(f'"{path}": {finding.message} Correct or remove it.')
    refuse_all(faults)
    if table.findings:
        _note(path, some([finding.message for finding in table.findings]))
    for column in table.columns:
        if re.fullmatch(r"(?i)(grand )?totals?:?", column[-1]):
            raise table.error(len(table.lines) - 1, "this is a row of totals, and not a site. Delete it.")
    return table


def _name_columns_passed_over(table: Table, used: Collection[str], path: Path) -> None:
    """One that is meant for a reference would leave its site with another record, so it is refused."""
    sides = [_hemispheres(table, letters) for letters in _HEMISPHERES.values()]
    others = []
    for heading, cells in zip(table.names, table.columns, strict=True):
        is_of_sides = [cell[:1].lower() for cell in cells] in sides
        if heading in used or not any(cells) or is_of_sides:
            continue
        if _MEANT_AS_REFERENCE.fullmatch(heading) and "reference" not in used:
            raise MetcalError(
                f'"{path}" has a column {heading}, which would be passed over. If it names each site\'s observed '
                'record, head it "reference". If not, remove it.'
            )
        others.append(heading or "one with no heading")
    if others:
        _note(path, f"These columns are no keys of a site, and were passed over: {some(others, 20)}.")


def _rows_of(table: Table, path: Path) -> list[dict[str, str]]:
    headings = _headings(table)
    _name_columns_passed_over(table, headings.values(), path)
    columns = {key: _column(table, heading) for key, heading in headings.items()}
    rows = []
    for position in range(len(table.lines)):
        row = {}
        for key, cells in columns.items():
            if cells[position]:
                row[key] = cells[position]
        for key in _SITE_FILES:
            if key in row:
                row[key] = _file_named_in(path, row[key])
        rows.append(row)
    return rows


def read_sites(path: Path) -> tuple[list[dict[str, str]], list[str], SiteMap | None]:
    """The keys of each site, where each one stands in the file, and the map if the file is one."""
    drawing = read_map(require_file(path, "the table or map of sites"))
    if not drawing:
        table = _read_table(path)
        lines = [f'"{path}", line {line}' for line in table.lines]
        return _rows_of(table, path), lines, None
    from metcal_core.study.parameters.map_sites import sites_of

    rows, site_map = sites_of(drawing)
    for note in drawing.notes():
        _note(path, note)
    return rows, [f'"{path}"'] * len(rows), site_map


@dataclass
class Gathered:
    """The keys of every site, where each one stands, and the maps among their files."""

    rows: list[Any] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    maps: list[SiteMap] = field(default_factory=list)


def _name_farms(files: Mapping[Path, list[dict[str, str]]], tables: Collection[Path]) -> None:
    """A file's own name serves where it names no farm, or where two maps use one name, such as "Boundary"."""
    stems = Counter(path.stem for path in files)
    files_using: Counter[str | None] = Counter()
    for rows in files.values():
        files_using.update({row.get("farm") for row in rows})
    for path, rows in files.items():
        own_name = path.stem
        if stems[path.stem] > 1:
            own_name = f"{path.parent.name}/{path.name}"
        for row in rows:
            if "farm" not in row or (path not in tables and files_using[row["farm"]] > 1):
                row["farm"] = own_name


def gather_sites(given: list[Any], context: Mapping[str, Any]) -> Gathered:
    """An item that is text is the path of a table or a map. Any other is left as it is, to be checked as a site."""
    gathered = Gathered()
    files: dict[Path, list[dict[str, str]]] = {}
    tables = []
    for number, item in enumerate(given, 1):
        if not isinstance(item, str):
            gathered.rows.append(item)
            gathered.places.append(f"site {number}")
            continue
        path = TypeAdapter(Location).validate_python(item, context=dict(context))
        if path in files:
            raise MetcalError(f'sites names "{path}" twice. List it once.')
        rows, row_places, site_map = read_sites(path)
        files[path] = rows
        gathered.rows += rows
        gathered.places += row_places
        if site_map:
            gathered.maps.append(site_map)
        else:
            tables.append(path)
        if len(gathered.rows) > MOST_SITES:
            break
    is_one_table = len(given) == len(tables) == 1
    if not is_one_table:
        _name_farms(files, tables)
    return gathered
