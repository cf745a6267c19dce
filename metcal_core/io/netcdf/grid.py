"""Which cell of a grid, or which station, serves a site."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from metcal_core.base.errors import refuse_all
from metcal_core.base.names import site_label
from metcal_core.base.places import distance_km, longitude_offset

FARTHEST_STATION_KM = 25.0
# The cell size assumed where a file holds a single cell and does not say.
LONE_CELL_DEGREES = 1.0
# Rounding makes float32 and float64 copies of one grid choose the same cell, also for a site on an edge.
_DECIMALS = 4

Position = dict[str, int]


@dataclass(frozen=True)
class Cell:
    position: Position
    lat: float
    lon: float


@dataclass(frozen=True)
class Grid:
    """Cell centres: a pair of axes, a pair of 2-D fields, or a list of stations.

    `lone_widths` are in latitude and longitude, for an axis of one cell that states its bounds.
    """

    lat: np.ndarray
    lon: np.ndarray
    lat_dimensions: tuple[str, ...]
    lon_dimensions: tuple[str, ...]
    lone_widths: tuple[float | None, float | None] = (None, None)

    @property
    def has_axes(self) -> bool:
        return self.lat_dimensions != self.lon_dimensions or self.lat.ndim == 0

    @property
    def dimensions(self) -> tuple[str, ...]:
        return self.lat_dimensions + self.lon_dimensions if self.has_axes else self.lat_dimensions

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Latitude and longitude of every cell, over `dimensions`."""
        if not self.has_axes:
            return self.lat, self.lon
        lat, lon = np.meshgrid(self.lat, self.lon, indexing="ij")
        return lat.reshape(self.lat.shape + self.lon.shape), lon.reshape(self.lat.shape + self.lon.shape)


def _cell(position: Position, lat: float, lon: float) -> Cell:
    return Cell(position, round(float(lat), _DECIMALS), round(float(longitude_offset(float(lon), 0)), _DECIMALS))


def _steps(axis: np.ndarray) -> np.ndarray:
    return np.abs(longitude_offset(axis[1:], axis[:-1]))


def _nearest_on_axis(axis: np.ndarray, values: np.ndarray, lone_step: float) -> list[int | None]:
    """For each value, the index of the cell that holds it, if one does."""
    steps = _steps(axis) if len(axis) > 1 else np.array([lone_step])
    beside = np.maximum(np.append(steps[0], steps), np.append(steps, steps[-1]))
    reach = np.minimum(beside, 2 * np.median(steps)) / 2 + 10**-_DECIMALS
    rounded, nearest = axis.round(_DECIMALS), {}
    for value in set(values.tolist()):
        offsets = longitude_offset(rounded, round(value, _DECIMALS))
        # A tie goes north or east, whichever way the axis runs.
        index = int(np.abs(offsets - 1e-7).argmin())
        nearest[value] = index if abs(offsets[index]) <= reach[index] else None
    return [nearest[value] for value in values.tolist()]


def _cells_on_axes(grid: Grid, sites: np.ndarray) -> list[Cell | None]:
    lats, lons = np.atleast_1d(grid.lat), np.atleast_1d(grid.lon)
    steps = np.concatenate([_steps(lats), _steps(lons)])
    lone_step = min(float(steps.min()), 3.0) if len(steps) else LONE_CELL_DEGREES
    rows = _nearest_on_axis(lats, sites[:, 0], grid.lone_widths[0] or lone_step)
    columns = _nearest_on_axis(lons, sites[:, 1], grid.lone_widths[1] or lone_step)
    return [
        None
        if row is None or column is None
        else _cell(
            dict.fromkeys(grid.lat_dimensions, row) | dict.fromkeys(grid.lon_dimensions, column),
            lats[row],
            lons[column],
        )
        for row, column in zip(rows, columns, strict=True)
    ]


def nearest_cell(grid: Grid, lat: float, lon: float, among: np.ndarray | None = None) -> Cell:
    """The nearest cell by great circle, of those marked in `among`."""
    lats, lons = grid.centres()
    distances = distance_km(lats.round(_DECIMALS), lons.round(_DECIMALS), lat, lon)
    distances = np.where(np.isnan(distances) | (False if among is None else ~among), np.inf, distances)
    index = tuple(map(int, np.unravel_index(distances.argmin(), distances.shape)))
    return _cell(dict(zip(grid.dimensions, index, strict=True)), lats[index], lons[index])


def _reach_km(grid: Grid, cell: Cell) -> float:
    """How far from its centre a cell extends: a little over half its diagonal."""
    if grid.lat.ndim == 1 or grid.lat.size == 1:
        return FARTHEST_STATION_KM
    around = tuple(slice(max(index - 1, 0), index + 2) for index in cell.position.values())
    return 0.55 * float(np.nanmax(distance_km(grid.lat[around], grid.lon[around], cell.lat, cell.lon)))


def _within_reach(grid: Grid, lat: float, lon: float) -> Cell | None:
    cell = nearest_cell(grid, lat, lon)
    return cell if distance_km(cell.lat, cell.lon, lat, lon) <= _reach_km(grid, cell) else None


def _outside(grid: Grid, lat: float, lon: float) -> str:
    cell = nearest_cell(grid, lat, lon)
    return (
        f"The site {site_label(lat, lon)} is outside the grid, which covers latitudes {np.nanmin(grid.lat):g} to "
        f"{np.nanmax(grid.lat):g} and longitudes {np.nanmin(grid.lon):g} to {np.nanmax(grid.lon):g}. The nearest "
        f"cell, {site_label(cell.lat, cell.lon)}, is {distance_km(cell.lat, cell.lon, lat, lon):,.0f} km away. "
        "Check the site's coordinates and their signs."
    )


# Searching a 2-D grid is slow, and an archive's hundreds of files share one.
_LAST_SEARCH: dict[object, list[Cell | None]] = {}


def locate(grid: Grid, sites: Sequence[tuple[float, float]]) -> list[Cell]:
    """The cell that holds each site. A site outside the grid is refused."""
    key = grid.lat.tobytes(), grid.lon.tobytes(), grid.lat.shape, grid.dimensions, grid.lone_widths, tuple(sites)
    cells = _LAST_SEARCH.get(key)
    if cells is None:
        cells = (
            _cells_on_axes(grid, np.array(sites)) if grid.has_axes else [_within_reach(grid, *site) for site in sites]
        )
        _LAST_SEARCH.clear()
        _LAST_SEARCH[key] = cells
    outside = [site for site, cell in zip(sites, cells, strict=True) if not cell]
    refuse_all([_outside(grid, *site) for site in outside[:10]])
    return [cell for cell in cells if cell]


def _step_to_neighbours(values: np.ndarray, index: int) -> float:
    """The mean step to the cells on either side."""
    return float(np.mean(longitude_offset(np.diff(values[max(index - 1, 0) : index + 2]), 0)))


def outline(grid: Grid, lat: float, lon: float) -> list[tuple[float, float]]:
    """The corners of the cell with this centre. There are none for a station, or where the grid is one cell wide."""
    if grid.lat.ndim == 0 or grid.lon.ndim == 0 or min(*grid.lat.shape, *grid.lon.shape) < 2:
        return []
    if grid.has_axes:
        row, column = np.abs(grid.lat - lat).argmin(), np.abs(longitude_offset(grid.lon, lon)).argmin()
        steps = np.diag([_step_to_neighbours(grid.lat, int(row)), _step_to_neighbours(grid.lon, int(column))])
    elif grid.lat.ndim == 2:
        row, column = np.unravel_index(
            np.nanargmin(np.hypot(grid.lat - lat, longitude_offset(grid.lon, lon))), grid.lat.shape
        )
        along = [(axis[:, column], axis[row]) for axis in (grid.lat, grid.lon)]
        steps = np.array([[_step_to_neighbours(a, int(row)), _step_to_neighbours(b, int(column))] for a, b in along]).T
    else:
        return []
    corners = np.array([lat, lon]) + np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)]) @ steps / 2
    return list(map(tuple, corners.round(_DECIMALS).tolist())) if np.isfinite(corners).all() else []
