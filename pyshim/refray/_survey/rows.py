"""A batch of a survey's rows, as a table or the synthetic survey delivers it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from refray._survey.skips import Skip

GEOMETRY_COLUMNS = ("event_lat", "event_lon", "event_depth_km", "station_lat", "station_lon")

#: Enough rows to keep every thread of the engine busy, in about 10 MB.
BATCH_ROWS = 125_000


@dataclass(frozen=True)
class Rows:
    """Equally long arrays of rows that could be read. Their values are not yet checked."""

    line: NDArray[np.int64]
    #: One column for each of GEOMETRY_COLUMNS.
    geometry: NDArray[np.float64]
    residual_s: NDArray[np.float64]
    #: None where the table lacks the column.
    sigma_s: NDArray[np.float64] | None = None
    phase: list[str] | None = None
    #: The rows among these that could not be read.
    unreadable: list[Skip] = field(default_factory=list)
    #: The part of the survey that ends with this batch; None if its size is unknown.
    fraction_done: float | None = None
