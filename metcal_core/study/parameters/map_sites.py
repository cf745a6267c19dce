"""The sites of a map: its points, and the cells of SILO's grid that its boundaries overlap."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from metcal_core.base.errors import MetcalError, plural
from metcal_core.base.names import site_code, site_label
from metcal_core.io.maps.drawing import Drawing
from metcal_core.study.parameters.schema import MOST_SITES, SiteMap

CELLS_A_DEGREE = 20
# As a share of a cell, which is about 0.03 square metres. Rounding gives less to a cell that is only touched.
_LEAST_OVERLAP = 1e-9
_MOST_CORNERS_DRAWN = 2_000
# In degrees: between the paddocks of one farm, and from a farm to a point that is of it.
_NEAR, _FARTHEST_POINT = 1 / CELLS_A_DEGREE, 0.25
_LONGEST_JOINED_NAME = 50

Place = tuple[float, float]
_NamedArea = tuple[str, shapely.Geometry]
# The place and name of each site, by its code.
_Sites = dict[str, tuple[Place, str]]
_Cells = dict[Place, str]


def _too_many(drawing: Drawing) -> MetcalError:
    return MetcalError(
        f'"{drawing.source}" gives more sites than the limit of {MOST_SITES:,}. A boundary gives one for each '
        "0.05-degree cell that it overlaps. Draw a smaller one, or split the run."
    )


def _valid(area: shapely.Geometry) -> shapely.Geometry:
    if area.is_valid:
        return area
    return shapely.make_valid(area, method="structure", keep_collapsed=False)


def _areas(drawing: Drawing) -> Iterator[_NamedArea]:
    used, slivers = set(), []
    for name, (outer, *holes) in drawing.polygons:
        drawn = shapely.Polygon(outer, holes)
        area = _valid(drawn)
        if area.area * CELLS_A_DEGREE**2 <= 4 * _LEAST_OVERLAP:
            slivers.append(name)
            continue
        if area is not drawn:
            drawing.remark("An outline that crosses itself or its holes was repaired; check it on the run's map", name)
        used.add(name)
        yield name or Path(drawing.source).stem[:100], area
    for name in slivers:
        # A paddock that has land as well is used, and loses nothing.
        if not name or name not in used:
            drawing.remark("A boundary that encloses no land was passed over", name)


def _cell_centre(column: int, row: int) -> Place:
    lat = row / CELLS_A_DEGREE
    if column == -180 * CELLS_A_DEGREE:
        return lat, 180
    return lat, column / CELLS_A_DEGREE


def _overlaps(area: shapely.Geometry) -> Iterator[tuple[Place, float]]:
    """The centre of each cell that an area overlaps, and the share of that cell that it covers."""
    # In these units a cell runs from one whole number to the next. Halving spares a long, thin area its empty cells.
    # Rounding may make edges cross that only met before.
    pending = [_valid(shapely.transform(area, lambda degrees: degrees * CELLS_A_DEGREE + 0.5))]
    while pending:
        piece = pending.pop()
        if piece.area <= _LEAST_OVERLAP:
            continue
        if piece.geom_type == "GeometryCollection":  # a cut along an edge leaves lines too
            piece = shapely.union_all([part for part in piece.geoms if part.area])
        west, south = map(math.floor, piece.bounds[:2])
        east, north = map(math.ceil, piece.bounds[2:])
        if east - west == north - south == 1:
            yield _cell_centre(west, south), piece.area
        elif east - west > north - south:
            cut = (west + east) // 2
            pending += [piece & shapely.box(west, south, cut, north), piece & shapely.box(cut, south, east, north)]
        else:
            cut = (south + north) // 2
            pending += [piece & shapely.box(west, south, east, cut), piece & shapely.box(west, cut, east, north)]


def _largest_share(shares: dict[str, float]) -> str:
    """Ties go by name, so that the order of the file's features makes no difference."""
    _, owner = min((-round(share, 9), name) for name, share in shares.items())
    return owner


def _cells(areas: list[_NamedArea], drawing: Drawing) -> _Cells:
    """Each cell, from north to south and west to east: its name, which is from the boundary that covers most of it."""
    for _, area in areas:
        if area.area * CELLS_A_DEGREE**2 > MOST_SITES + 1:
            raise _too_many(drawing)
    shares: dict[Place, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, area in areas:
        for place, share in _overlaps(area):
            shares[place][name] += share
            if len(shares) > MOST_SITES:
                raise _too_many(drawing)
    owners = {}
    for place in sorted(shares, key=lambda place: (-place[0], place[1])):
        owners[place] = _largest_share(shares[place])
    totals = Counter(owners.values())
    seen: Counter[str] = Counter()
    cells = {}
    for place, boundary in owners.items():
        seen[boundary] += 1
        name = boundary
        if totals[boundary] > 1:
            name += f" cell {seen[boundary]}"
        cells[place] = name
    return cells


def _neighbourhoods(tree: shapely.STRtree) -> list[set[int]]:
    """For each boundary, those that it reaches by steps of no more than a cell."""
    groups = [{number} for number in range(len(tree))]
    for first, second in tree.query(tree.geometries, "dwithin", _NEAR).T:
        if second not in groups[first]:
            joined = groups[first] | groups[second]
            for number in joined:
                groups[number] = joined
    return groups


def _farm_name(names: set[str]) -> str:
    joined = " + ".join(sorted(names))
    if len(joined) > _LONGEST_JOINED_NAME and len(names) > 1:
        return f"{min(names)[:100]} + {len(names) - 1} more"
    return joined


def _outlines(areas: list[_NamedArea]) -> list[list[list[list[float]]]]:
    """Each polygon's rings, as latitudes and longitudes, with no more detail than a small map can show."""
    if not areas:
        return []
    polygons = shapely.get_parts([area for _, area in areas])
    for fraction in (1 / 4000, 1 / 1000, 1 / 250):
        if shapely.get_num_coordinates(polygons).sum() > _MOST_CORNERS_DRAWN:
            west, south, east, north = shapely.total_bounds(polygons)
            polygons = shapely.simplify(polygons, fraction * max(east - west, north - south))
    outlines = []
    for polygon in polygons:
        rings = []
        for ring in shapely.get_rings(polygon):
            corners = shapely.get_coordinates(ring)[:, ::-1]
            rings.append(np.round(corners, 5).tolist())
        outlines.append(rings)
    return outlines


def _point_sites(drawing: Drawing) -> _Sites:
    sites: _Sites = {}
    for name, lon, lat in drawing.points:
        code = site_code(lat, lon)
        if code in sites:
            drawing.remark("A point at the same place as an earlier one was passed over", name)
        else:
            sites[code] = (lat, lon), name
    return sites


def _with_cells(points: _Sites, cells: _Cells, drawing: Drawing) -> _Sites:
    sites = dict(points)
    for place, name in cells.items():
        code = site_code(*place)
        if code in sites:
            drawing.remark("A point at the centre of a cell serves as that cell's site", name)
            place, point_name = sites[code]
            name = point_name or name
        sites[code] = place, name
    return sites


def _farm_by_site(areas: list[_NamedArea], sites: _Sites) -> dict[str, str]:
    """A site is of the nearest boundary's farm. Paddocks that are all one farm give it no name."""
    tree = shapely.STRtree([area for _, area in areas])
    groups = _neighbourhoods(tree)
    names = [name for name, _ in areas]
    if not areas or (len(groups[0]) == len(areas) and len(set(names)) > 1):
        return {}
    farms = {}
    for code, ((lat, lon), _) in sites.items():
        for nearest in tree.query_nearest(shapely.Point(lon, lat), _FARTHEST_POINT):
            farms[code] = _farm_name({names[number] for number in groups[nearest]})
    return farms


def _rows(sites: _Sites, farms: dict[str, str]) -> list[dict[str, str]]:
    uses = Counter(name.casefold() for _, name in sites.values())
    rows = []
    for code, ((lat, lon), name) in sites.items():
        row = {"lat": str(lat), "lon": str(lon)}
        if name:
            row["name"] = name
            if uses[name.casefold()] > 1:
                row["name"] += f" {code}"
        if farms.get(code):
            row["farm"] = farms[code]
        rows.append(row)
    return rows


def _extent(sites: _Sites) -> str:
    places = [place for place, _ in sites.values()]
    lats, lons = zip(*places, strict=True)
    north_west = site_label(max(lats), min(lons))
    south_east = site_label(min(lats), max(lons))
    if north_west == south_east:
        return f"at {north_west}"
    return f"from {north_west} to {south_east}"


def sites_of(drawing: Drawing) -> tuple[list[dict[str, str]], SiteMap]:
    """The points come first, in the file's order. No two sites have one place or one name."""
    areas = list(_areas(drawing))
    points = _point_sites(drawing)
    cells = _cells(areas, drawing)
    sites = _with_cells(points, cells, drawing)
    if len(sites) > MOST_SITES:
        raise _too_many(drawing)
    if not sites:
        advice = "Draw a polygon or add a point, and save it again; or give the sites as a CSV file."
        raise MetcalError(" ".join([f'"{drawing.source}" has no point and no boundary.', *drawing.notes(), advice]))
    counts = []
    if cells:
        counts.append(plural(len(cells), "cell"))
    if points:
        counts.append(plural(len(points), "point"))
    summary = f"{Path(drawing.source).name}: {' and '.join(counts)}, {_extent(sites)}."
    return _rows(sites, _farm_by_site(areas, sites)), SiteMap(summary, _outlines(areas))
