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

Place = tuple[float, float]


def _too_many(drawing: Drawing) -> MetcalError:
    return MetcalError(
        f'"{drawing.source}" gives more sites than the limit of {MOST_SITES:,}. A boundary gives one for each '
        "0.05-degree cell that it overlaps. Draw a smaller one, or split the run."
    )


def _valid(area: shapely.Geometry) -> shapely.Geometry:
    return area if area.is_valid else shapely.make_valid(area, method="structure", keep_collapsed=False)


def _areas(drawing: Drawing) -> Iterator[tuple[str, shapely.Geometry]]:
    for name, (outer, *holes) in drawing.polygons:
        drawn = shapely.Polygon(outer, holes)
        area = _valid(drawn)
        if area.area * CELLS_A_DEGREE**2 <= 4 * _LEAST_OVERLAP:
            drawing.remark("A boundary that encloses no land was passed over", name)
            continue
        if area is not drawn:
            drawing.remark("An outline that crosses itself or its holes was repaired; check it on the run's map", name)
        yield name or Path(drawing.source).stem[:100], area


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
        (west, south), (east, north) = map(math.floor, piece.bounds[:2]), map(math.ceil, piece.bounds[2:])
        if east - west == north - south == 1:
            yield (south / CELLS_A_DEGREE, 180 if west == -180 * CELLS_A_DEGREE else west / CELLS_A_DEGREE), piece.area
        elif east - west > north - south:
            cut = (west + east) // 2
            pending += [piece & shapely.box(west, south, cut, north), piece & shapely.box(cut, south, east, north)]
        else:
            cut = (south + north) // 2
            pending += [piece & shapely.box(west, south, east, cut), piece & shapely.box(west, cut, east, north)]


def _cells(areas: list[tuple[str, shapely.Geometry]], drawing: Drawing) -> dict[Place, tuple[str, str]]:
    """Each cell, from north to south and west to east: its name, and that of the boundary that covers most of it."""
    if any(area.area * CELLS_A_DEGREE**2 > MOST_SITES + 1 for _, area in areas):
        raise _too_many(drawing)
    shares: dict[Place, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for name, area in areas:
        for place, share in _overlaps(area):
            shares[place][name] += share
            if len(shares) > MOST_SITES:
                raise _too_many(drawing)
    # Ties go by name, so that the order of the file's features makes no difference.
    owners = {
        place: min((-round(share, 9), name) for name, share in shares[place].items())[1]
        for place in sorted(shares, key=lambda place: (-place[0], place[1]))
    }
    totals, seen, cells = Counter(owners.values()), Counter[str](), {}
    for place, name in owners.items():
        seen[name] += 1
        cells[place] = f"{name} cell {seen[name]}" if totals[name] > 1 else name, name
    return cells


def _are_farms(areas: list[tuple[str, shapely.Geometry]]) -> bool:
    """Boundaries of different names are paddocks of one farm if any two are within a cell of each other."""
    boxes = shapely.envelope([area for _, area in areas])
    tree = shapely.STRtree(boxes)
    for (name, _), box in zip(areas, boxes, strict=True):
        if any(areas[other][0] != name for other in tree.query(box, "dwithin", 1 / CELLS_A_DEGREE)):
            return False
    return True


def _outlines(areas: list[shapely.Geometry]) -> list[list[list[list[float]]]]:
    """Each polygon's rings, as latitudes and longitudes, with no more detail than a small map can show."""
    polygons = shapely.get_parts(areas)
    for fraction in (1 / 4000, 1 / 1000, 1 / 250):
        if shapely.get_num_coordinates(polygons).sum() > _MOST_CORNERS_DRAWN:
            west, south, east, north = shapely.total_bounds(polygons)
            polygons = shapely.simplify(polygons, fraction * max(east - west, north - south))
    return [
        [np.round(shapely.get_coordinates(ring)[:, ::-1], 5).tolist() for ring in shapely.get_rings(polygon)]
        for polygon in polygons
    ]


def sites_of(drawing: Drawing) -> tuple[list[dict[str, str]], SiteMap]:
    """The points come first, in the file's order. No two sites have one place or one name."""
    areas, sites = list(_areas(drawing)), dict[str, tuple[Place, str]]()
    for name, lon, lat in drawing.points:
        if site_code(lat, lon) in sites:
            drawing.remark("A point at the same place as an earlier one was passed over", name)
        sites.setdefault(site_code(lat, lon), ((lat, lon), name))
    points, cells = len(sites), _cells(areas, drawing)
    farms = {}
    if areas and _are_farms(areas):
        farms = {site_code(*place): boundary for place, (_, boundary) in cells.items()}
        if len({*farms.values()}) == 1:
            farms |= dict.fromkeys(sites, areas[0][0])
    for place, (name, _) in cells.items():
        if site_code(*place) in sites:
            drawing.remark("A point at the centre of a cell serves as that cell's site", name)
        at, own = sites.get(site_code(*place), (place, ""))
        sites[site_code(*place)] = at, own or name
    if len(sites) > MOST_SITES:
        raise _too_many(drawing)
    if not sites:
        advice = "Draw a polygon or add a point, and save it again; or give the sites as a CSV file."
        raise MetcalError(" ".join([f'"{drawing.source}" has no point and no boundary.', *drawing.notes(), advice]))
    uses, rows = Counter(name.casefold() for _, name in sites.values()), []
    for code, ((lat, lon), name) in sites.items():
        unique = name if uses[name.casefold()] == 1 else f"{name} {code}"
        keys = {"lat": str(lat), "lon": str(lon), "name": name and unique, "farm": farms.get(code, "")}
        rows.append({key: text for key, text in keys.items() if text})
    counts = [plural(count, noun) for count, noun in ((len(cells), "cell"), (points, "point")) if count]
    lats, lons = zip(*(place for place, _ in sites.values()), strict=True)
    corners = dict.fromkeys([site_label(max(lats), min(lons)), site_label(min(lats), max(lons))])
    where = f"{'from' if len(corners) > 1 else 'at'} {' to '.join(corners)}"
    summary = f"{Path(drawing.source).name}: {' and '.join(counts)}, {where}."
    return rows, SiteMap(summary, _outlines([area for _, area in areas]) if areas else [])
