"""Rays through the cells of a global grid: Comer's Eq. 1, forward and back.

A survey's geometry is an (n, 5) array of event_lat, event_lon, event_depth_km, station_lat and
station_lon. Latitudes are geographic, and stations are at depth 0.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from refray._engine import core
from refray._errors import RefrayError
from refray._model import Model, check_depths, depth_range_km, is_earth_sized
from refray._numbers import Floats, as_floats, as_positive
from refray._rays import ReferenceRays, load
from refray._threads import map_blocks, run_blocks

__all__ = [
    "BackProjection",
    "Grid",
    "choose_rays",
    "depth_range_km",
    "distance_deg",
    "phases_for",
    "predict",
]

_WGS84_FLATTENING = 1 / 298.257223563
_STAND_INS = {"P": ("P", "p", "Pdiff"), "S": ("S", "s", "Sdiff")}
_MAX_CELLS = 20_000_000
_BLOCK = 16384
_BYTES_FOR_THREADS = 500_000_000


class Grid:
    """Latitude-longitude cells, in equal layers from depth 0 to the core or the model's bottom."""

    def __init__(self, cell_deg: float, layers: int, model: Model) -> None:
        rows = 180 / as_positive(cell_deg, "the cell size")
        if layers < 1:
            raise RefrayError(f"the number of layers is {layers}; it must be 1 or more")
        if rows > _MAX_CELLS or 2 * rows**2 * min(layers, _MAX_CELLS + 1) > _MAX_CELLS:
            raise RefrayError(
                f"cells of {cell_deg:g} degrees in {layers} layers are more than the limit of "
                f"{_MAX_CELLS:,} cells; take larger cells or fewer layers"
            )
        if abs(rows - round(rows)) > 1e-4 * rows:
            raise RefrayError(
                f"the cell size is {cell_deg:g} degrees; it must divide 180, "
                "as 0.5, 1, 2, 3, 4, 5, 6 and 10 do"
            )
        bottom = model.bottom_depth_km if model.core_depth_km is None else model.core_depth_km
        if bottom <= 0:
            raise RefrayError(f"model {model.name!r} has no mantle to divide into layers")
        self.shape = (layers, round(rows), 2 * round(rows))
        self.depth_edges_km = np.linspace(0, bottom, layers + 1)
        self.latitude_edges = np.linspace(-90, 90, self.shape[1] + 1)
        self.longitude_edges = np.linspace(-180, 180, self.shape[2] + 1)
        self.depth_km, self.latitude, self.longitude = (
            (edges[:-1] + edges[1:]) / 2
            for edges in (self.depth_edges_km, self.latitude_edges, self.longitude_edges)
        )


def phases_for(phase: str) -> tuple[str, ...]:
    """The phases whose earliest arrival stands for a pick of this name."""
    if phase in _STAND_INS:
        return _STAND_INS[phase]
    _any_rays()._handles((phase,))
    return (phase,)


def distance_deg(model: Model, geometry: ArrayLike) -> Floats:
    """The angle at the planet's centre between each event and its station."""
    survey = _as_survey(geometry)
    distance = np.empty(len(survey))
    run_blocks(
        lambda part: core.cells.distances(_flattening(model), survey[part].T, distance[part]),
        len(survey),
        _BLOCK,
    )
    return distance


def choose_rays(rays: ReferenceRays, phase: str, geometry: ArrayLike) -> NDArray[np.intc]:
    """Each row's ray, as an index into `phases_for(phase)`; -1 for none, or one of no length."""
    survey, call = _start(rays, phase, geometry)
    chosen = np.empty(len(survey), dtype=np.intc)
    run_blocks(
        lambda part: call(core.cells.choose, survey[part].T, chosen[part]), len(survey), _BLOCK
    )
    return chosen - np.intc(1)


def predict(
    rays: ReferenceRays, grid: Grid, phase: str, geometry: ArrayLike, dv_percent: ArrayLike
) -> Floats:
    """Each row's residual in seconds through a perturbed model; NaN where it has no ray."""
    anomaly = as_floats(dv_percent, "dv_percent") / 100
    if anomaly.shape != grid.shape:
        raise RefrayError(f"dv_percent has the shape {anomaly.shape}, and the grid {grid.shape}")
    anomaly = anomaly.ravel()
    survey, call = _start(rays, phase, geometry)
    residual = np.empty(len(survey))

    def work(part: slice) -> None:
        call(
            core.cells.predict,
            grid.shape[1],
            grid.depth_edges_km,
            survey[part].T,
            anomaly,
            residual[part],
        )

    run_blocks(work, len(survey), _BLOCK)
    return residual


class BackProjection:
    """Adds residuals into cells, a batch at a time, in memory that depends on the grid alone.

    With t_ij the time of ray i in cell j, T_i its time in the grid, r_i its residual and w_i its
    weight, the image is dv/v = -sum_i(w_i t_ij r_i / T_i) / sum_i(w_i t_ij).
    """

    def __init__(self, rays: ReferenceRays, grid: Grid) -> None:
        self._rays = rays
        self._grid = grid
        # For each cell: the numerator, the denominator, the hits, and a column for Fortran's use.
        self._sums = np.zeros((int(np.prod(grid.shape)), 4))

    def add(
        self,
        phase: str,
        geometry: ArrayLike,
        residual_s: ArrayLike,
        weight: ArrayLike | None = None,
    ) -> None:
        """Add a batch. Rows that have no ray add nothing."""
        survey, call = _start(self._rays, phase, geometry)
        residuals = as_floats(residual_s, "residual_s")
        weights = np.ones(len(survey)) if weight is None else as_floats(weight, "weight")
        for name, values in (("residual_s", residuals), ("weight", weights)):
            if values.shape != (len(survey),) or not np.isfinite(values).all():
                raise RefrayError(f"{name} must be one finite number for each of the rays")
        walls = (self._grid.shape[1], self._grid.depth_edges_km)
        spare: list[Floats] = []

        def work(part: slice) -> Floats:
            try:
                sums = spare.pop()
            except IndexError:
                sums = np.empty_like(self._sums)
            call(core.cells.project, *walls, survey[part].T, residuals[part], weights[part], sums.T)
            return sums

        # Each block has sums of its own, added in order, so the threads cannot change the rounding.
        # A block is long enough that clearing and adding them costs little beside its rays.
        block = max(_BLOCK, len(self._sums) // 16)
        for sums in map_blocks(work, len(survey), block, _BYTES_FOR_THREADS // self._sums.nbytes):
            self._sums += sums
            spare.append(sums)

    def image(self) -> tuple[Floats, NDArray[np.int64]]:
        """dv_percent, which is 0 where no ray passed, and the number of rays in each cell."""
        anomaly, time, hits = self._sums.T[:3]
        dv_percent = np.divide(100 * anomaly, time, out=np.zeros(len(time)), where=time > 0)
        return dv_percent.reshape(self._grid.shape), hits.astype(np.int64).reshape(self._grid.shape)


@functools.cache
def _any_rays() -> ReferenceRays:
    """For checking names, which do not depend on the model."""
    return load("ak135")


def _flattening(model: Model) -> float:
    """The Earth's for a planet of its size. Any other planet is taken as a sphere."""
    return _WGS84_FLATTENING if is_earth_sized(model) else 0.0


def _as_survey(geometry: ArrayLike) -> Floats:
    survey = np.ascontiguousarray(as_floats(geometry, "geometry"))
    if survey.ndim != 2 or survey.shape[1] != 5:
        raise RefrayError(f"the geometry has the shape {survey.shape}; it needs 5 columns")
    if not np.isfinite(survey).all() or (np.abs(survey[:, ::3]) > 90).any():
        raise RefrayError("the geometry must be finite, with latitudes from -90 to 90")
    return survey


def _start(
    rays: ReferenceRays, phase: str, geometry: ArrayLike
) -> tuple[Floats, Callable[..., None]]:
    """The checked survey, and a way to call a Fortran routine on it that keeps `rays` alive."""
    phases = rays._handles(phases_for(phase))
    survey = _as_survey(geometry)
    depth = np.ascontiguousarray(survey[:, 2])
    check_depths(rays.model, depth, "event_depth_km")
    if len(survey):
        rays._prepare(phases, depth, np.zeros(1))

    def call(routine: Callable[..., None], *arguments: object) -> None:
        routine(rays._set, phases, _flattening(rays.model), *arguments)

    return survey, call
