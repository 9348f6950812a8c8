"""Says why a phase has no ray, as far as that is plain from the model."""

import math
from collections.abc import Sequence

import numpy as np

from refray import Model


class Absence:
    """Explains the queries that found no arrival in one model. It traces nothing."""

    def __init__(self, model: Model) -> None:
        self._core_km = model.core_depth_km
        self._bottom_km = model.bottom_depth_km
        self._is_partial = model.bottom_depth_km < model.radius_km
        # The top and the bottom of each fluid. The first row's velocity continues upward.
        fluid = np.r_[False, model.vs_km_s == 0, False]
        starts, ends = np.flatnonzero(fluid[1:] != fluid[:-1]).reshape(-1, 2).T
        tops = np.where(starts == 0, -math.inf, model.depth_km[starts])
        self._fluids = list(zip(tops.tolist(), model.depth_km[ends - 1].tolist(), strict=True))

    def explain(self, phases: Sequence[str], depth_km: float, receiver_depth_km: float) -> str:
        """The cause for each wave type among `phases`, none of which arrives."""
        causes = []
        for wave in "PS":
            if names := [name for name in phases if name[0].upper() == wave]:
                causes.append(
                    self._obstacle(wave, names, depth_km, receiver_depth_km)
                    or self._out_of_reach(wave, names)
                )
        return "; ".join(dict.fromkeys(causes))

    def _obstacle(self, wave: str, names: list[str], source: float, receiver: float) -> str | None:
        """What stops these phases at every distance."""
        upgoing = names == [wave.lower()]
        if self._core_km is not None:
            # A ray that leaves downward starts just below a discontinuity.
            if source > self._core_km or (source == self._core_km and not upgoing):
                return f"the source is in the core, which starts at {self._core_km:g} km"
            if receiver > self._core_km:
                return f"the receiver is in the core, which starts at {self._core_km:g} km"
        if wave == "S":
            for top, bottom in self._fluids:
                if top < max(source, receiver) and bottom > min(source, receiver):
                    return f"S cannot travel in the fluid from {max(top, 0):g} to {bottom:g} km"
        if upgoing and source <= receiver:
            return "a ray that leaves upward needs a source deeper than the receiver"
        return None

    def _out_of_reach(self, wave: str, names: list[str]) -> str:
        direct, diffracted = wave in names, f"{wave}diff" in names
        if not direct and not diffracted:
            return "no ray that leaves upward reaches this distance"
        if self._core_km is None:
            if self._is_partial:
                return (
                    f"the model stops at {self._bottom_km:g} km, short of the centre and with no "
                    "core, so deeper rays are lost"
                )
            return "the distance is in a shadow" if direct else "the model has no core to graze"
        if not direct:
            return "diffraction needs a ray that grazes the core, and ends 60 degrees beyond it"
        if diffracted:
            return "the distance is beyond the 60 degrees of diffraction, or in another shadow"
        return f"the distance is in a shadow ({wave}diff reaches 60 degrees into the core's)"
