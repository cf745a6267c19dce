"""A run's index.html: the verdict, the failures, a sortable table and a map."""

import math
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from metcal_core.io.runs import Manifest, entries
from metcal_core.names import site_label
from metcal_core.records.manifest import by_reason, series_of, title_of, verdict, warnings_of
from metcal_core.records.pages import render
from metcal_core.variables import WEATHER

MAP_WIDTH, MAP_HEIGHT, MAP_MARGIN = 720, 400, 68
MOST_SITES_NAMED = 12
_ORDER = ("failed", "not run", "warnings", "passed")
_ALWAYS_SHOWN = ("maxt", "rain")


def _state(job: dict[str, Any], series: str | None = None) -> str:
    return job["status"] if job["status"] in _ORDER else "warnings" if warnings_of(job, series) else "passed"


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [round(step * n, 6) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _map(jobs: list[dict[str, Any]]) -> dict[str, Any]:
    """Sites and cell centres on a plain projection, with a kilometre the same length both ways."""
    worst: dict[str, dict[str, Any]] = {}
    for job in sorted(jobs, key=lambda job: _ORDER.index(_state(job))):
        worst.setdefault(job["site"], job)
    places = [*jobs, *(job["cell"] for job in jobs if job["cell"])]
    lats, lons = [place["lat"] for place in places], [place["lon"] for place in places]
    mid_lat, mid_lon = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
    narrowing = max(math.cos(math.radians(mid_lat)), 0.05)
    width, height = MAP_WIDTH - MAP_MARGIN - 10, MAP_HEIGHT - 56
    scale = 0.8 * min(width / (max(max(lons) - min(lons), 0.1) * narrowing), height / max(max(lats) - min(lats), 0.1))

    def x(lon: float) -> float:
        return round(MAP_MARGIN + width / 2 + (lon - mid_lon) * narrowing * scale, 1)

    def y(lat: float) -> float:
        return round(10 + height / 2 - (lat - mid_lat) * scale, 1)

    half_lon, half_lat = width / 2 / narrowing / scale, height / 2 / scale
    links = {(x(j["lon"]), y(j["lat"]), x(j["cell"]["lon"]), y(j["cell"]["lat"])) for j in jobs if j["cell"]}
    return {
        "size": (MAP_WIDTH, MAP_HEIGHT),
        "frame": (MAP_MARGIN, 10, width, height),
        "meridians": [(x(lon), lon) for lon in _ticks(mid_lon - half_lon, mid_lon + half_lon)],
        "parallels": [(y(lat), lat) for lat in _ticks(mid_lat - half_lat, mid_lat + half_lat) if abs(lat) <= 90],
        "links": sorted(links),
        "sites": [(x(j["lon"]), y(j["lat"]), _state(j), j["name"] or j["site"]) for j in reversed(worst.values())],
        "named": len(worst) <= MOST_SITES_NAMED,
    }


def index_page(manifest: Manifest, *, place: Callable[[str], str] = str, as_html: bool = False) -> str:
    """`place` says where each recorded path is now; `as_html` says that notebooks have HTML copies beside them."""

    def href(path: str) -> str:
        return quote(place(path))

    def notebooks(entry: dict[str, Any], scenario: str | None = None) -> list[dict[str, str]]:
        found = []
        for notebook in entry["notebooks"]:
            if scenario is None or notebook["scenario"] in (None, scenario):
                name, link = PurePosixPath(notebook["path"]).name, href(notebook["path"])
                page = link.removesuffix(".ipynb") + ".html" if as_html else ""
                text = name[:2] if name[0].isdigit() else name.partition("_")[0]
                found.append({"text": text, "title": name, "ipynb": link, "html": page, "status": notebook["status"]})
        return found

    calibrated = list(manifest["parameters"]["calibrate"])
    rows = [
        {
            "job": job,
            "series": series,
            "state": _state(job, series["label"]),
            "warnings": warnings_of(job, series["label"]),
        }
        for job in manifest["jobs"]
        for series in series_of(job)
    ]
    return render(
        "index",
        title=f"metcal run {manifest['run']}",
        manifest=manifest,
        verdict=verdict(manifest),
        failures=[entry for entry in entries(manifest) if entry["status"] == "failed"],
        warning_kinds=_warning_kinds(manifest),
        rows=sorted(rows, key=lambda row: row["state"] != "failed"),
        calibrated=[WEATHER[name] for name in calibrated],
        changed=[WEATHER[name] for name in dict.fromkeys([*_ALWAYS_SHOWN, *calibrated])],
        map=_map(manifest["jobs"]),
        earlier=by_reason(manifest.get("earlier", {})),
        set_aside=by_reason(manifest.get("set_aside", {})),
        order=_ORDER,
        bundled=as_html,
        href=href,
        notebooks=notebooks,
        title_of=title_of,
        site_label=site_label,
    )


def _warning_kinds(manifest: Manifest) -> dict[str, list[tuple[str, dict[str, Any]]]]:
    kinds: dict[str, list[tuple[str, dict[str, Any]]]] = {}
    for entry in entries(manifest):
        for check in warnings_of(entry):
            kinds.setdefault(check["check"], []).append((title_of(entry), check))
    return kinds
