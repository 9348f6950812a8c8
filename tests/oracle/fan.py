"""The arrivals and paths of one phase between two depths."""

from functools import cached_property

import numpy as np

from .branches import ROUNDING, Branches, unfolded
from .rays import Rays, Run

DIFFRACTION = np.radians(60)

# Where r/v has a smooth minimum, one ray circles for ever and its neighbours arrive without
# number. Those closer to it than this, relative to p, are left out.
CIRCLING_GAP = 1e-11

FAMILY = np.dtype(
    [
        ("edge", float),  # p runs from edge - least down to edge - most
        ("least", float),
        ("most", float),
        ("stop", int),  # one past the deepest cell
        ("joined", bool),
    ]
)


class Fan:
    """All rays of P, p, Pdiff, S, s or Sdiff from a source depth to a receiver depth.

    Results are record arrays with the fields of `refray.Arrivals` that describe a ray.
    """

    def __init__(self, planet, phase, depth_km=0.0, receiver_depth_km=0.0):
        self.planet, self.phase = planet, phase
        self.depth_km, self.receiver_depth_km = float(depth_km), float(receiver_depth_km)
        depths = sorted([self.depth_km, self.receiver_depth_km])
        self.cells = planet.cells(phase[0].upper(), depths)
        self._upper, self._lower = (self.cells.below(z) for z in depths)
        self._descends = self.receiver_depth_km > self.depth_km
        self._diffracted = phase.endswith("diff")
        families = self._find_families() if depths[1] <= planet.floor_km else []
        self._families = np.array(families, FAMILY)

    def _find_families(self):
        cells, upper, lower = self.cells, self._upper, self._lower
        between = np.r_[cells.eta_top[upper:lower], cells.eta_bottom[upper:lower]]
        limit = np.min(between, initial=np.inf)
        if np.isnan(limit):
            return []
        direct = []
        if lower > upper and self._descends == self.phase[0].isupper():
            direct = self._family(limit, 0.0, lower, False)
        if self.phase.islower():
            return direct
        turning, grazing = self._turning_families(limit)
        if self._diffracted:
            has_core = self.planet.core_depth_km is not None
            return [(grazing, 0, 0, len(cells.top), False)] if has_core and grazing else []
        return direct + turning

    def _turning_families(self, limit):
        """The families under both ends, and the p of the ray that grazes the floor, if any."""
        families, joined = [], False
        cells = self.cells
        for k in range(self._lower, len(cells.top)):
            top, bottom = cells.eta_top[k], cells.eta_bottom[k]
            if np.isnan(top):
                return families, None
            if top < limit and k > self._lower:  # total reflection
                found = self._family(limit, top, k, joined)
                families, joined = families + found, bool(found)
            joined = joined and top <= limit
            limit = min(limit, top)
            found = self._family(limit, bottom, k + 1, joined) if bottom < limit else []
            families, joined = families + found, bool(found)
            limit = min(limit, bottom)
        return families, limit if len(cells.top) and limit == cells.eta_bottom[-1] else None

    def _family(self, high, low, stop, joined):
        """The family from p = high to low, short of any circling ray, as a list of one or none."""
        least, most = 0.0, high - low
        for eta in self.cells.circling:
            gap = CIRCLING_GAP * eta
            if abs(high - eta) < gap:
                least, joined = high - eta + gap, False
            if abs(low - eta) < gap:
                most = high - eta - gap
        return [(high, least, most, stop, joined)] if least < most else []

    def _rays(self, family, u, turning):
        f = self._families[family]
        between = np.full(len(f), self._lower)
        runs = [Run(self.cells, self._upper, between, self._descends)]
        runs = runs if self._lower > self._upper else []
        if turning:
            stop = f["stop"]
            dive = [Run(self.cells, self._lower, stop, down) for down in (True, False)]
            runs = runs + dive if self._descends else dive + runs
        return Rays(runs, f["edge"], f["least"] + (f["most"] - f["least"]) * u**2)

    def _by_route(self, family, u):
        """A mask and its rays, for the direct rays and for those that turn."""
        turns = self._families["stop"][family] > self._lower
        for turning in (False, True):
            chosen = turns == turning
            if chosen.any():
                yield chosen, self._rays(family[chosen], u[chosen], turning)

    def _distance(self, family, u):
        distance = np.empty(len(u))
        for chosen, rays in self._by_route(family, u):
            distance[chosen] = rays.totals()[0]
        return distance

    @cached_property
    def _branches(self):
        return Branches(self._distance, self._families["joined"])

    @cached_property
    def ends(self):
        """The rays at which the number of arrivals changes: caustics, cusps and loose ends."""
        if self._diffracted:
            family = np.zeros(2 * len(self._families), int)
            return self._describe(family, 0.0 * family, np.array([0, DIFFRACTION])[: len(family)])
        return self._describe(*self._branches.ends)

    def arrivals(self, distance_deg):
        """Every arrival at the given distances, by query and then by time."""
        distance = np.radians(folded(np.atleast_1d(np.asarray(distance_deg, float))))
        if self._diffracted:
            first = np.radians(self.ends.travelled_deg[0]) if len(self.ends) else -np.pi
            query, angle = unfolded(distance, first + DIFFRACTION)
            query, arc = query[angle >= first - ROUNDING], angle[angle >= first - ROUNDING] - first
            found = self._describe(0 * query, 0.0 * query, arc, query)
        else:
            query, family, u, _ = self._branches.solve(distance)
            found = self._describe(family, u, 0.0, query)
        return found[np.lexsort((found.time_s, found.query))]

    def _describe(self, family, u, arc=0.0, query=-1):
        cells = self.cells
        distance, time, length, deepest, p, takeoff, incidence, dtdz = np.zeros((8, len(u)))
        for k, rays in self._by_route(family, u):
            distance[k], time[k], length[k] = rays.totals()
            deepest[k], p[k] = rays.deepest_km(), rays.edge - rays.drop
            leaves_down, comes_down = rays.runs[0].down, rays.runs[-1].down
            takeoff[k], vertical = self._direction(rays, self.depth_km, leaves_down)
            dtdz[k] = -vertical
            incidence[k], _ = self._direction(rays, self.receiver_depth_km, not comes_down)
        fields = {
            "query": np.broadcast_to(query, len(u)),
            "travelled_deg": np.degrees(distance + arc),
            "time_s": time + p * arc,
            "length_km": length + (cells.radius_km - deepest) * arc,
            "slowness_s_deg": np.radians(p),
            "max_depth_km": deepest,
            "takeoff_deg": takeoff,
            "incidence_deg": incidence,
            "dtdz_s_km": dtdz,
            "turns": self._families["stop"][family] > self._lower,
            "family": family,
            "u": u,
            "arc": np.broadcast_to(arc, len(u)),
        }
        return np.rec.fromarrays(list(fields.values()), names=list(fields))

    def _direction(self, rays, depth_km, below):
        """Angle from the downward vertical, and downward slowness, looking along the ray from
        one of its ends, where it lies `below` that end or else above it."""
        k = self.cells.below(depth_km)
        eta = self.cells.eta_top[k] if below else self.cells.eta_bottom[k - 1]
        p = rays.edge - rays.drop
        q = np.sqrt(((eta - rays.edge) + rays.drop) * (eta + p)) * (1 if below else -1)
        return np.degrees(np.arctan2(p, q)), q / (self.cells.radius_km - depth_km)

    def points(self, found, index, length_km):
        """Distance travelled (deg), depth and time at `length_km[k]` along `found[index[k]]`."""
        index, length_km = np.asarray(index), np.asarray(length_km, float)
        result = np.empty((3, len(index)))
        for chosen, rays in self._by_route(found.family, found.u):
            here = chosen[index]
            ray, along = (np.cumsum(chosen) - 1)[index[here]], length_km[here]
            arc = 0.0
            if self._diffracted:
                radius = self.cells.radius_km - self.planet.floor_km
                down = [run.down for run in rays.runs]
                to_floor = rays.run_totals()[down, 2].sum(axis=0)[ray]
                arc = np.clip((along - to_floor) / radius, 0, found.arc[index[here]])
                along = along - radius * arc
            distance, depth, time = rays.points(ray, along)
            p = (rays.edge - rays.drop)[ray]
            result[:, here] = np.degrees(distance + arc), depth, time + p * arc
        return result


def folded(angle_deg):
    """The epicentral distance, 0 to 180 degrees, at which an angle travelled ends."""
    angle = np.abs(angle_deg) % 360
    return np.minimum(angle, 360 - angle)
