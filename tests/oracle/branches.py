"""Every ray that reaches a given distance, among families of rays.

A family is a range of ray parameters whose rays end in the same cell. It is scanned by u in 0..1,
with the drop below its upper edge going as u^2: distance is then a smooth function of u.
"""

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

# An increase of gradient folds the start of the family under it. A fold that ends before the
# second sample spans less than 1e-8 of the family's range of distance.
SAMPLES = np.r_[0, np.geomspace(1e-4, 0.04, 7), np.linspace(0.1, 0.9, 9), 0.97, 0.997, 0.9999, 1]
ROUNDING = 1e-12  # rad: a query this close to the end of a branch is on it


class Branches:
    """Families cut into brackets over which distance is monotonic.

    `distance(family, u)` gives radians. `joined[k]` says that family k starts with the ray on
    which family k - 1 ends. `ends` holds the family and u of each caustic, cusp and loose end.
    """

    def __init__(self, distance, joined):
        self._distance = distance
        self._family = np.repeat(np.arange(len(joined)), len(SAMPLES))
        self._u = np.tile(SAMPLES, len(joined))
        self._d = distance(self._family, self._u)
        for _ in range(4):
            self._sample_near_folds()
        self._sample_caustics()

        starts = np.flatnonzero(self._u == 0)
        self._d[starts[joined]] = self._d[starts[joined] - 1]  # one ray, one distance
        self._left = left = np.flatnonzero(self._u < 1)
        self._opens = (self._u[left] == 0) & ~joined[self._family[left]]
        self._closes = np.roll(self._opens, -1)
        step = self._d[left + 1] - self._d[left]
        clear = np.flatnonzero(np.abs(step) > ROUNDING)
        chain = np.cumsum(self._opens)[clear]
        reverses = clear[1:][(np.diff(np.sign(step[clear])) != 0) & (np.diff(chain) == 0)]
        ends = np.unique(np.r_[left[self._opens], left[reverses], left[self._closes] + 1])
        self.ends = self._family[ends], self._u[ends]

    def _add(self, family, u):
        d = np.r_[self._d, self._distance(family, u)]
        family, u = np.r_[self._family, family], np.r_[self._u, u]
        _, order = np.unique(np.column_stack([family, u]), axis=0, return_index=True)
        self._family, self._u, self._d = family[order], u[order], d[order]

    def _sample_near_folds(self):
        """Halve the steps around a deep dip of |dD/dp|, which may hide a pair of caustics."""
        left = np.flatnonzero(self._u < 1)
        slope = np.abs(np.diff(self._d)[left] / np.diff(self._u**2)[left])
        before, here, after = slope[:-2], slope[1:-1], slope[2:]
        dips = (here <= np.minimum(before, after)) & (2 * here < np.maximum(before, after))
        dips &= self._family[left[:-2]] == self._family[left[2:]]
        k = left[np.unique(np.flatnonzero(dips)[:, None] + np.arange(3))]
        self._add(self._family[k], (self._u[k] + self._u[k + 1]) / 2)

    def _sample_caustics(self):
        step = np.diff(self._d)
        inside = (self._u[1:-1] > 0) & (self._u[1:-1] < 1)
        k = 1 + np.flatnonzero(inside & (step[:-1] * step[1:] < -(ROUNDING**2)))
        if len(k):
            best = find_minimum(
                lambda u, family, sign: sign * self._distance(family.astype(int), u),
                (self._u[k - 1], self._u[k], self._u[k + 1]),
                args=(self._family[k], np.sign(step[k])),
                tolerances={"fatol": ROUNDING / 10},
            )
            self._add(self._family[k], best.x)

    def solve(self, distance):
        """Query, family, u and angle travelled of each ray that arrives `distance` rad away."""
        query, target = unfolded(distance, np.max(self._d, initial=0))
        a, b = self._d[self._left], self._d[self._left + 1]
        t = target[:, None]
        at_start = self._opens & (np.abs(t - a) <= ROUNDING)
        at_stop = np.where(self._closes, np.abs(t - b) <= ROUNDING, t == b)
        i, k = np.nonzero(((t - a) * (t - b) < 0) | at_start | at_stop)
        left, target = self._left[k], target[i]
        family = self._family[left]
        miss_a, miss_b = np.abs(a[k] - target), np.abs(b[k] - target)
        u = self._u[left + (miss_b < miss_a)]
        inside = np.minimum(miss_a, miss_b) > ROUNDING
        if inside.any():
            root = find_root(
                lambda u, family, target: self._distance(family.astype(int), u) - target,
                (self._u[left[inside]], self._u[left[inside] + 1]),
                args=(family[inside], target[inside]),
                tolerances={"fatol": ROUNDING / 10},
            )
            # A bracket fails only if the target is within the seam between two families.
            u[inside] = np.where(root.status == -1, u[inside], root.x)
        return query[i], family, u, target


def unfolded(distance, longest):
    """The query and angle of every way round the planet to each distance in 0..pi."""
    laps = 2 * np.pi * np.arange(longest // (2 * np.pi) + 1)
    d = distance[:, None]
    back = np.where((d == 0) | (d == np.pi), np.inf, laps + 2 * np.pi - d)
    angle = np.hstack([laps + d, back])
    query, way = np.nonzero(angle <= longest + ROUNDING)
    return query, angle[query, way]
