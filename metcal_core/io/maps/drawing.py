"""What a map holds, whatever its format, and what had to be passed over or repaired in it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metcal_core.base.errors import MetcalError, some
from metcal_core.base.names import squash

EXPORT = (
    "In QGIS, right-click the layer, choose Export > Save Features As, and pick GeoJSON with the CRS EPSG:4326 "
    "(WGS 84). In ArcGIS, use Layer To KML."
)
# The attributes that may name a feature, best first.
_NAME_FIELDS = (
    "name",
    "(paddock|pdk|field|site)(name|nam|na)?",
    "label|title|farm|property",
    "(?!file|layer).*name",
    "(paddock|pdk|field|site)(id|no|number)",
)
_LONGEST_NAME = 100


def name_among(fields: Mapping[str, Any]) -> str:
    texts = {key: str(value) for key, value in fields.items() if isinstance(value, str | int | float)}
    found = (texts[key] for pattern in _NAME_FIELDS for key in texts if re.fullmatch(pattern, squash(key)))
    name = next((text for text in found if text.strip()), "")
    return " ".join("".join(sign if sign.isprintable() else " " for sign in name).split())[:_LONGEST_NAME].strip()


@dataclass
class Drawing:
    """Positions are longitude and then latitude. A polygon is its outer ring and then its holes.

    `remarks` has, for each thing to report, the features that it is true of.
    """

    source: str
    points: list[tuple[str, float, float]] = field(default_factory=list)
    polygons: list[tuple[str, list[np.ndarray]]] = field(default_factory=list)
    remarks: dict[str, dict[str, None]] = field(default_factory=dict)

    def remark(self, text: str, name: str) -> None:
        self.remarks.setdefault(text, {})[f'"{name}"' if name else "one with no name"] = None

    def notes(self) -> list[str]:
        return [f"{text}: {some(list(names))}." for text, names in self.remarks.items()]

    def error(self, name: str, problem: str) -> MetcalError:
        return MetcalError(f'"{self.source}": ' + (f'"{name}"' if name else "a feature with no name") + f" {problem}")

    def name_of(self, fields: Mapping[str, Any]) -> str:
        """A feature's name. Its other attributes are not read, which is reported if one looks like a site's key."""
        for key, value in fields.items():
            if re.match("elev|reference$", squash(key)) and value not in (None, ""):
                self.remark("These attributes are not read; set them in the parameter file", name_among({"name": key}))
        return name_among(fields)

    def _degrees(self, name: str, positions: Any) -> np.ndarray:
        try:
            # A fourth number is more likely to come of decimal commas than to be a measure.
            pairs = np.array([position[:2] for position in positions if len(position) in (2, 3)], float).reshape(-1, 2)
        except (TypeError, ValueError, LookupError, OverflowError):
            pairs = None
        if pairs is None or len(pairs) != len(positions) or not np.isfinite(pairs).all():
            raise self.error(
                name, "has a position that is not a longitude and a latitude, such as 117.60,-31.75. Export it again."
            )
        for x, y in pairs[(pairs[:, 0] < -180) | (pairs[:, 0] > 360) | (abs(pairs[:, 1]) > 90)][:1]:
            if abs(x) <= 90 and -180 <= y <= 360:
                raise self.error(
                    name,
                    f"has a latitude of {y:g}, so its latitude and longitude seem to be swapped. A map gives the "
                    f'longitude first: {y:g},{x:g}. In QGIS, the tool "Swap X and Y coordinates" mends this.',
                )
            raise self.error(name, f"is at {x:.10g}, {y:.10g}: projected coordinates, and not degrees. {EXPORT}")
        pairs[pairs[:, 0] > 180, 0] -= 360
        return pairs

    def add_point(self, name: str, position: Any) -> None:
        lon, lat = self._degrees(name, [position])[0]
        self.points.append((name, float(lon), float(lat)))
        if any(str(height).strip("-0.") for height in position[2:]):
            self.remark("An altitude in a map is not taken as the elevation", name)

    def add_line(self, name: str, positions: Any) -> None:
        line = self._degrees(name, positions)
        if len(line) > 3 and (line[0] == line[-1]).all():
            self.remark("A closed line was taken as a boundary", name)
            self.add_polygon(name, [positions])
        else:
            self.remark("An open line was passed over; if it is a boundary, draw it as a polygon", name)

    def add_polygon(self, name: str, rings: Any) -> None:
        outer, *holes = [self._degrees(name, ring) for ring in rings]
        for ring in (outer, *holes):
            if len(ring) < 3:
                raise self.error(name, "has an outline with fewer than three corners. Draw it again, or delete it.")
            if np.ptp(ring[:, 0]) > 180:
                raise self.error(name, "crosses longitude 180, or spans half the globe. Split it into smaller parts.")
            if (ring[0] != ring[-1]).any():
                self.remark("An outline was closed by joining its ends", name)
        self.polygons.append((name, [outer, *holes]))
