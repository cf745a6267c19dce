"""Reading GeoJSON."""

import json
import re
from typing import Any

from metcal_core.base.errors import MetcalError
from metcal_core.io.maps.drawing import EXPORT, Drawing

# Degrees on datums within a few metres of WGS 84: its own, GDA94, GDA2020, NZGD2000, NAD83, ETRS89 and SIRGAS 2000.
_IN_DEGREES = re.compile(r"(?i)(CRS:?8[34]|\b(4326|4979|4283|4939|7843|7844|4167|4269|4258|4674))\b")


def _add(item: Any, name: str, drawing: Drawing) -> None:
    if item.get("crs") and not _IN_DEGREES.search(crs := json.dumps(item["crs"].get("properties"))):
        raise MetcalError(
            f'"{drawing.source}" has projected coordinates, or is on another datum: its crs is {crs[:80]}. {EXPORT}'
        )
    kind = item["type"]
    if kind == "Feature":
        name = drawing.name_of(item.get("properties") or {})
        parts = [item["geometry"]] if item.get("geometry") else []
    elif kind in ("FeatureCollection", "GeometryCollection"):
        parts = item["features" if kind == "FeatureCollection" else "geometries"]
    elif kind.startswith("Multi"):
        parts = [{"type": kind.removeprefix("Multi"), "coordinates": part} for part in item["coordinates"]]
    elif item["coordinates"]:
        add = {"Point": drawing.add_point, "LineString": drawing.add_line, "Polygon": drawing.add_polygon}[kind]
        add(name, item["coordinates"])
        return
    else:
        parts = []
    if not parts and kind != "FeatureCollection":
        drawing.remark("A feature with no position was passed over", name)
    for part in parts:
        _add(part, name, drawing)


def add_geojson(text: str, drawing: Drawing) -> None:
    try:
        _add(json.loads(text), "", drawing)
    except MetcalError:
        raise
    except json.JSONDecodeError as error:
        raise MetcalError(
            f'"{drawing.source}", line {error.lineno}: the GeoJSON is damaged or cut short ({error.msg}). {EXPORT}'
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise MetcalError(f'"{drawing.source}" is JSON, but not GeoJSON. {EXPORT}') from None
