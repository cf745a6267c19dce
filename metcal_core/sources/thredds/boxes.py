"""The small areas that are asked for: one for sites that are neighbours, and never one for sites far apart."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from metcal_core.base.places import LatLon

_NAME = re.compile(r"(-?\d+\.\d\d)_(\d+\.\d\d)_(-?\d+\.\d\d)_(\d+\.\d\d)")


class Box(NamedTuple):
    """Longitudes run from 0 to 360, as the servers' do."""

    south: float
    west: float
    north: float
    east: float

    @property
    def name(self) -> str:
        return "_".join(f"{side:z.2f}" for side in self).replace("-", "neg")

    def holds(self, site: LatLon, cell: float) -> bool:
        """Is the site's cell within it, whether a server goes by the cells' centres or by their edges?"""
        south, west, north, east = round_about([site], 0.6 * cell)
        return self.south <= south and self.west <= west and self.north >= north and self.east >= east

    def cells(self, cell: float) -> int:
        return math.ceil((self.north - self.south) / cell + 1) * math.ceil((self.east - self.west) / cell + 1)


def box_named(name: str) -> Box | None:
    match = _NAME.fullmatch(name.replace("neg", "-"))
    return Box(*map(float, match.groups())) if match else None


def round_about(sites: Iterable[LatLon], margin: float) -> Box:
    """It stops at the prime meridian, which is an edge of the servers' grids."""
    lats, lons = zip(*((lat, lon % 360) for lat, lon in sites), strict=True)
    south, west = (math.floor(round(100 * (min(values) - margin), 6)) / 100 for values in (lats, lons))
    north, east = (math.ceil(round(100 * (max(values) + margin), 6)) / 100 for values in (lats, lons))
    return Box(max(south, -90), max(west, 0), min(north, 90), min(east, 360))


def boxes_for(sites: Iterable[LatLon], cell: float, widest: float) -> dict[LatLon, Box]:
    """The sites of one box are at most `widest` degrees apart each way. It reaches a little over a cell past them."""
    groups: list[tuple[Box, list[LatLon]]] = []
    for site in sorted(set(sites)):
        own = round_about([site], 0)
        for position, (span, members) in enumerate(groups):
            wider = Box(*map(min, span[:2], own[:2]), *map(max, span[2:], own[2:]))
            if round(max(wider.north - wider.south, wider.east - wider.west), 2) <= widest:
                groups[position] = wider, [*members, site]
                break
        else:
            groups.append((own, [site]))
    return {site: box for _, members in groups for box in [round_about(members, 1.2 * cell)] for site in members}
