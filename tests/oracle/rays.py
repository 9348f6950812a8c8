"""Whole rays, as runs of one wave type placed end to end."""

from dataclasses import dataclass

import numpy as np

from .legs import Legs
from .planet import Cells

LEGS_AT_ONCE = 3000  # keeps NumPy's temporaries in the cache


@dataclass(frozen=True)
class Run:
    """Travel through the cells `first` up to but not including `stop`, down or up.

    `stop` has an entry for each ray. A ray that turns does so in the last cell of its run.
    """

    cells: Cells
    first: int
    stop: np.ndarray
    down: bool

    def crossings(self):
        """The ray and the cell of every leg, by ray and then from the top down."""
        count = self.stop - self.first
        ray = np.repeat(np.arange(len(count)), count)
        return ray, self.first + np.arange(len(ray)) - (np.cumsum(count) - count)[ray]


@dataclass(frozen=True)
class Rays:
    """Rays of parameter `edge - drop` (s/rad) that all follow the same sequence of runs."""

    runs: list
    edge: np.ndarray
    drop: np.ndarray

    def _legs(self, run, ray, cell):
        """Distance, time and length of the given legs."""
        parts = [np.zeros((3, 0))]
        for i in range(0, len(ray), LEGS_AT_ONCE):
            k, j = ray[i : i + LEGS_AT_ONCE], cell[i : i + LEGS_AT_ONCE]
            parts.append(Legs(run.cells, j, self.edge[k], self.drop[k]).integrals())
        return np.hstack(parts)

    def run_totals(self):
        """Distance (rad), time and length of each run, as an array (runs, 3, rays)."""
        known, totals = {}, []
        for run in self.runs:
            key = id(run.cells), run.first, id(run.stop)  # the way up mirrors the way down
            if key not in known:
                ray, cell = run.crossings()
                legs = self._legs(run, ray, cell)
                known[key] = [np.bincount(ray, row, len(self.edge)) for row in legs]
            totals.append(known[key])
        return np.array(totals, float)

    def totals(self):
        """Distance (rad), time and length of each ray."""
        return self.run_totals().sum(axis=0)

    def deepest_km(self):
        """The greatest depth that each ray reaches."""
        lowest = [Legs(run.cells, run.stop - 1, self.edge, self.drop) for run in self.runs]
        return np.max([legs.deepest_km for legs in lowest], axis=0)

    def points(self, ray, length_km):
        """Distance (rad), depth and time at `length_km[k]` along ray `ray[k]`."""
        totals = self.run_totals()[:, :, ray]
        after = np.cumsum(totals, axis=0)
        which = np.minimum((length_km > after[:, 2]).sum(axis=0), len(self.runs) - 1)
        result = np.empty((3, len(ray)))
        for k, run in enumerate(self.runs):
            here = which == k
            # Each run is measured from its top, so an upgoing one is walked backward.
            top, sign = (after[k] - totals[k], 1) if run.down else (after[k], -1)
            top = top[:, here]
            along = sign * (length_km[here] - top[2])
            distance, depth, time = self._descend(run, ray[here], along)
            result[:, here] = top[0] + sign * distance, depth, top[1] + sign * time
        return result

    def _descend(self, run, ray, length_km):
        """Distance, depth and time at a given length from the top of a run."""
        owner, cell = run.crossings()
        table = np.zeros((3, len(self.edge), np.max(run.stop - run.first, initial=0) + 1))
        table[:, owner, cell - run.first + 1] = self._legs(run, owner, cell)
        table = np.cumsum(table, axis=2)
        passed = (table[2, ray, 1:] < length_km[:, None]).sum(axis=1)
        passed = np.minimum(passed, run.stop[ray] - run.first - 1)
        legs = Legs(run.cells, run.first + passed, self.edge[ray], self.drop[ray])
        start = table[:, ray, passed + legs.rising]
        u = legs.fraction(legs.sign * (start[2] - length_km))
        distance, time, _ = start - legs.sign * legs.integrals(u)
        return distance, run.cells.radius_km - legs.at(u)[0], time
