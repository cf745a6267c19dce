"""The index's map: sites, their grid cells and any boundary, with a kilometre the same length both ways."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from metcal_core.provenance.manifest import JobEntry, Ring
from metcal_core.study.pages.svg import round_step, ticks
from metcal_core.study.tables import MOST_SITES_NAMED

WIDTH, HEIGHT, MARGIN = 720, 400, 68
KM_A_DEGREE = 111.2
_LABEL_ROOM = (70, 14)


def _with_room(marks: Sequence[tuple[float, float, str, str]]) -> list[tuple[float, float, str]]:
    """The names that can be written without covering one another. The rest show under the pointer."""
    placed: list[tuple[float, float, str]] = []
    for x, y, _, name in marks if len(marks) <= MOST_SITES_NAMED else ():
        if all(abs(x - a) > _LABEL_ROOM[0] or abs(y - b) > _LABEL_ROOM[1] for a, b, _ in placed):
            placed.append((x, y, name))
    return placed


def site_map(jobs: list[JobEntry], state: Callable[[JobEntry], str], boundary: list[list[Ring]]) -> dict[str, Any]:
    """`jobs` come worst first, and a site has the `state` of its worst. `boundary` has the rings of each polygon."""
    worst: dict[str, JobEntry] = {}
    for job in jobs:
        worst.setdefault(job.site, job)
    with_cells = [(job, job.cell) for job in jobs if job.cell]
    outlines = {tuple(map(tuple, cell.outline)) for _, cell in with_cells if cell.outline}
    places = [(job.lat, job.lon) for job in jobs] + [(cell.lat, cell.lon) for _, cell in with_cells]
    rings = [*outlines, *(ring for polygon in boundary for ring in polygon)]
    lats, lons = zip(*places, *(corner for ring in rings for corner in ring), strict=True)
    mid_lat, mid_lon = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
    narrowing = max(math.cos(math.radians(mid_lat)), 0.05)
    width, height = WIDTH - MARGIN - 10, HEIGHT - 56
    scale = 0.85 * min(width / (max(max(lons) - min(lons), 0.1) * narrowing), height / max(max(lats) - min(lats), 0.1))

    def at(lat: float, lon: float) -> tuple[float, float]:
        x, y = (lon - mid_lon) * narrowing * scale, (mid_lat - lat) * scale
        return round(MARGIN + width / 2 + x, 1), round(10 + height / 2 + y, 1)

    def points(ring: Sequence[Sequence[float]]) -> str:
        return " ".join("{},{}".format(*at(*corner)) for corner in ring)

    half_lon, half_lat = width / 2 / narrowing / scale, height / 2 / scale
    marks = [(*at(job.lat, job.lon), state(job), job.name or job.site) for job in worst.values()]
    bar_km = round_step(width / 10 / scale * KM_A_DEGREE)
    return {
        "size": (WIDTH, HEIGHT),
        "frame": (MARGIN, 10, width, height),
        "meridians": [(at(0, lon)[0], lon) for lon in ticks(mid_lon - half_lon, mid_lon + half_lon)],
        "parallels": [(at(lat, 0)[1], lat) for lat in ticks(mid_lat - half_lat, mid_lat + half_lat) if abs(lat) <= 90],
        "outlines": sorted(map(points, outlines)),
        "boundary": ["".join(f"M{points(ring)}z" for ring in polygon) for polygon in boundary],
        "links": sorted({(*at(job.lat, job.lon), *at(cell.lat, cell.lon)) for job, cell in with_cells}),
        "sites": marks[::-1],
        "names": _with_room(marks),
        "bar": (round(bar_km / KM_A_DEGREE * scale, 1), f"{bar_km:,g} km"),
    }
