"""The index's map: sites, their grid cells and any boundary, with a kilometre the same length both ways."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from metcal_core.provenance.manifest import JobEntry, Manifest
from metcal_core.report.drawing import new_figure, plain
from metcal_core.study.tables import MOST_SITES_NAMED
from metcal_core.study.verdict import State, state_of

KM_A_DEGREE = 111.2
_CELL, _BOUNDARY = "#0072B2", "#8c6d31"
_MARKS = {
    State.READY: ("o", "#009E73"),
    State.CARE: ("s", "#E69F00"),
    State.UNFIT: ("v", "#D55E00"),
    State.FAILED: ("X", "#D55E00"),
    State.NOT_RUN: ("o", "#aaaaaa"),
}
# In inches: the figure's height, and the map's left, bottom, width and height.
_HEIGHT, _FRAME = 4.2, (0.75, 0.5, 5.3, 3.1)


def _draw_areas(axes: Axes, manifest: Manifest) -> None:
    cells = [job.cell for job in manifest.jobs if job.cell]
    outlines = sorted({tuple(map(tuple, cell.outline)) for cell in cells if cell.outline})
    rings = [ring for polygon in manifest.boundary for ring in polygon]
    for label, colour, shapes in (("a model's grid cell", _CELL, outlines), ("a boundary", _BOUNDARY, rings)):
        if shapes:
            corners = [np.fliplr(shape) for shape in shapes]
            axes.add_collection(PolyCollection(corners, facecolors="none", edgecolors=colour, lw=0.8, label=label))
    if cells:
        centres = sorted({(cell.lon, cell.lat) for cell in cells})
        axes.plot(*np.transpose(centres), "+", color=_CELL, ms=5, label="a cell's centre")


def _draw_sites(axes: Axes, jobs: Sequence[JobEntry]) -> None:
    states: dict[tuple[float, float], Counter[State]] = {}
    for job in jobs:
        states.setdefault((job.lon, job.lat), Counter())[state_of(job)] += 1
    # A tie goes to the worse.
    usual = {place: max(reversed(State), key=counts.__getitem__) for place, counts in states.items()}
    for state, (mark, colour) in _MARKS.items():
        places = [place for place in usual if usual[place] is state]
        if places:
            axes.plot(*np.transpose(places), mark, color=colour, mec="white", mew=0.5, label=str(state))


def _set_extent(axes: Axes) -> float:
    """Return the degrees of longitude in a kilometre."""
    west, south, east, north = axes.dataLim.extents
    narrowing = max(math.cos(math.radians((south + north) / 2)), 0.05)
    width, height = _FRAME[2:]
    degrees_an_inch = 1.2 * max((east - west) * narrowing / width, max(north - south, 0.1) / height)
    both_ways = np.array([-0.5, 0.5]) * degrees_an_inch
    axes.set(xlim=(west + east) / 2 + both_ways * width / narrowing, ylim=(south + north) / 2 + both_ways * height)
    return 1 / KM_A_DEGREE / narrowing


def _draw_scale(axes: Axes, degrees_a_km: float) -> None:
    width_km = np.ptp(axes.get_xlim()) / degrees_a_km
    km = MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, width_km)[1]
    end = 0.03 + km / width_km
    axes.plot([0.03, end], [0.04, 0.04], "|-", color="black", transform=axes.transAxes)
    axes.text(end + 0.015, 0.04, f"{km:,g} km", fontsize=8, va="center", transform=axes.transAxes)


def _name_sites(axes: Axes, jobs: Sequence[JobEntry]) -> None:
    """Those that can be named without covering one another."""
    names = {(job.lon, job.lat): job.name for job in jobs if job.name}
    room = np.array([0.2 * np.ptp(axes.get_xlim()), 0.05 * np.ptp(axes.get_ylim())])
    named: list[tuple[float, float]] = []
    for place, name in names.items():
        apart = np.abs(np.reshape(named, (-1, 2)) - place)
        covers_another = (apart < room).all(axis=1).any()
        if len(named) < MOST_SITES_NAMED and not covers_another:
            named.append(place)
            axes.annotate(plain(name, 20), place, (0, 6), textcoords="offset points", fontsize=8, ha="center")


def site_map(manifest: Manifest) -> Figure:
    figure = new_figure("Where the sites are", "A site's mark is that of most of its jobs", height=_HEIGHT)
    left, bottom, width, height = _FRAME
    wide = figure.get_figwidth()
    axes = figure.add_axes((left / wide, bottom / _HEIGHT, width / wide, height / _HEIGHT))
    _draw_areas(axes, manifest)
    _draw_sites(axes, manifest.jobs)
    _draw_scale(axes, _set_extent(axes))
    _name_sites(axes, manifest.jobs)
    axes.tick_params(labelsize=8)
    axes.ticklabel_format(useOffset=False)
    axes.locator_params(nbins=5)
    axes.set_xlabel("Longitude (degrees east)", fontsize=8)
    axes.set_ylabel("Latitude (degrees north)", fontsize=8)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
    return figure
