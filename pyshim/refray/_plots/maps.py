"""World maps of a velocity image at several depths.

The projection is Equal Earth (Savric, Patterson & Jenny), which preserves area. Red is slow,
blue is fast, and a cell that no ray crosses is grey.
"""

import warnings
from pathlib import Path

import matplotlib
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike, NDArray

from refray._survey import shores

#: The edge of the map, at 70 degrees west, cuts neither the Pacific nor Africa.
CENTRAL_LONGITUDE = 110.0
UNSAMPLED_COLOUR = "#b4b4b4"

_INK = "#222222"
_MAP_PIXELS = (480, 984)
_DOTS_PER_INCH = 160
_SMALLEST_ISLAND_KM2 = 5000
_COLOUR_LIMITS = np.array([1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])

_Floats = NDArray[np.float64]


def project(latitude: ArrayLike, east_deg: ArrayLike) -> tuple[_Floats, _Floats]:
    """Map x and y on a unit sphere, for a point `east_deg` from the central meridian."""
    height = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
    angle = np.arcsin(np.sqrt(3) / 2 * np.sin(np.radians(latitude)))
    x = 2 / np.sqrt(3) * np.radians(east_deg) * np.cos(angle) / height.deriv()(angle)
    return x, np.broadcast_to(height(angle), np.shape(x))


def image_figure(
    dv_percent: _Floats,
    hits: NDArray[np.integer],
    depth_edges_km: _Floats,
    *,
    wave: str,
    title: str,
    caption: str,
    coastlines: bool,
) -> Figure:
    """Up to six layers, from the top one to the lowest, each with its own colour scale.

    The arrays run over layers, latitudes from the south, and longitudes from -180 degrees.
    """
    layers = chosen_layers(len(dv_percent), 6)
    columns = 3 if len(layers) > 4 else min(len(layers), 2)
    with matplotlib.style.context("default"):
        figure, panels = _page(-(-len(layers) // columns), columns, title, caption)
        world = _World(coastlines)
        for panel, layer in zip(panels, layers, strict=False):
            values = np.where(hits[layer] > 0, dv_percent[layer], np.nan)
            limit = colour_limit(dv_percent[layer], hits[layer])
            world.draw(panel, values, limit, _depths(depth_edges_km, layer), wave)
    return figure


def recovery_figure(
    pattern: _Floats,
    dv_percent: _Floats,
    hits: NDArray[np.integer],
    depth_edges_km: _Floats,
    *,
    wave: str,
    title: str,
    caption: str,
) -> Figure:
    """A known pattern in the upper row, and below each of its layers what was recovered."""
    layers = chosen_layers(len(dv_percent), 3)
    with matplotlib.style.context("default"):
        figure, panels = _page(2, len(layers), title, caption)
        world = _World(coastlines=True)
        for above, below, layer in zip(panels, panels[len(layers) :], layers, strict=False):
            depths = _depths(depth_edges_km, layer)
            limit = colour_limit(pattern[layer], np.ones_like(hits[layer]))
            world.draw(above, pattern[layer], limit, f"Known pattern, {depths}", wave)
            values = np.where(hits[layer] > 0, dv_percent[layer], np.nan)
            limit = colour_limit(dv_percent[layer], hits[layer])
            world.draw(below, values, limit, f"Recovered, {depths}", wave)
    return figure


def save(figure: Figure, path: Path) -> None:
    """Write a PNG that does not depend on the user's Matplotlib settings."""
    with matplotlib.style.context("default"), warnings.catch_warnings():
        # The title holds a file's name, which may be in a script that the font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path, format="png", dpi=_DOTS_PER_INCH)


def chosen_layers(layers: int, most: int) -> list[int]:
    """Evenly spread layers that include the top one and the lowest."""
    return [round(layer) for layer in np.linspace(0, layers - 1, min(layers, most)).tolist()]


def colour_limit(values: _Floats, hits: NDArray[np.integer]) -> float:
    """A round number that bounds 98 % of the layer's values.

    The least sampled tenth of its cells has no say: there one odd residual sets the value.
    """
    if not hits.any():
        return 1.0
    trusted = hits >= np.percentile(hits[hits > 0], 10)
    size = np.percentile(np.abs(values[trusted]), 98) or np.abs(values).max()
    if size < 1e-12:
        return 1.0
    decade = 10 ** np.floor(np.log10(size))
    return float(decade * _COLOUR_LIMITS[np.searchsorted(_COLOUR_LIMITS[:-1], size / decade)])


class _World:
    """What all panels share: the place under each pixel, the outline and the coasts."""

    def __init__(self, coastlines: bool) -> None:
        latitudes = np.linspace(-90, 90, 721)
        edge_x, edge_y = project(latitudes, 180.0)
        self._outline = np.column_stack([np.r_[edge_x, -edge_x], np.r_[edge_y, edge_y[::-1]]])
        self._extent = (-edge_x.max(), edge_x.max(), edge_y[0], edge_y[-1])

        rows, columns = _MAP_PIXELS
        y = edge_y[-1] * (2 * (np.arange(rows) + 0.5) / rows - 1)
        x = edge_x.max() * (2 * (np.arange(columns) + 0.5) / columns - 1)
        east_deg = 180 * x / np.interp(y, edge_y, edge_x)[:, None]
        # As fractions of the way from the south pole, and eastward from -180 degrees.
        self._north = (np.interp(y, edge_y, latitudes)[:, None] + 90) / 180
        self._east = (east_deg + CENTRAL_LONGITUDE + 180) % 360 / 360
        self._coasts = _projected_coasts() if coastlines else None

    def draw(self, panel: Axes, values: _Floats, limit: float, title: str, wave: str) -> None:
        rows, columns = values.shape
        pixels = values[
            (self._north * rows).astype(int), (self._east * columns).astype(int) % columns
        ]
        picture = panel.imshow(
            pixels,
            cmap=matplotlib.colormaps["RdBu"].with_extremes(bad=UNSAMPLED_COLOUR),
            vmin=-limit,
            vmax=limit,
            extent=self._extent,
            origin="lower",
            interpolation="nearest",
        )
        outline = Polygon(self._outline, fill=False, edgecolor=_INK, linewidth=0.9, clip_on=False)
        picture.set_clip_path(panel.add_patch(outline))
        if self._coasts is not None:
            panel.plot(*self._coasts, color=_INK, linewidth=0.5, scalex=False, scaley=False)
        panel.set_title(title, fontsize=14, color=_INK)

        scale = panel.inset_axes((0.3, -0.11, 0.4, 0.045))
        bar = panel.figure.colorbar(picture, cax=scale, orientation="horizontal", extend="both")
        labels = [f"\N{MINUS SIGN}{limit:g}", f"dV{wave.lower()} (%)", f"+{limit:g}"]
        bar.set_ticks([-limit, 0, limit], labels=labels, fontsize=11)
        for word, x, side in (("slow", -0.09, "right"), ("fast", 1.09, "left")):
            scale.text(x, 0.4, word, ha=side, va="center", fontsize=11, transform=scale.transAxes)


def _projected_coasts() -> tuple[_Floats, _Floats]:
    """All coasts as one line, with NaN wherever the pen lifts."""
    gap = np.full((1, 2), np.nan)
    outlines = shores.coastlines(_SMALLEST_ISLAND_KM2)
    longitude, latitude = np.vstack([part for line in outlines for part in (line, gap)]).T
    east_deg = (longitude - CENTRAL_LONGITUDE + 180) % 360 - 180
    # The data cut land at the date line, and Antarctica at Greenwich too, down to the pole.
    on_cut = (np.abs(longitude) == 180) | (longitude == 0) | (latitude == -90)
    lifts = 1 + np.flatnonzero((np.abs(np.diff(east_deg)) > 180) | (on_cut[:-1] & on_cut[1:]))
    return project(np.insert(latitude, lifts, np.nan), np.insert(east_deg, lifts, np.nan))


def _page(rows: int, columns: int, title: str, caption: str) -> tuple[Figure, list[Axes]]:
    """A figure of blank panels, row by row, under a title. With 2 by 3 it fills a 16:9 slide."""
    width, row_height, top = (10, 5.9, 1.3) if columns == 1 else (16, 11.1 / columns + 0.15, 1.3)
    height = top + rows * row_height
    figure = Figure(figsize=(width, height), dpi=_DOTS_PER_INCH, facecolor="white")
    for text, inches_down, size in ((title, 0.5, 22), (caption, 0.92, 13)):
        # Matplotlib cannot break or shrink a line to fit, so a long one is set smaller.
        size_pt = min(size, 110 * width / max(len(text), 1))
        y = 1 - inches_down / height
        figure.text(0.5, y, text, ha="center", fontsize=size_pt, color=_INK, parse_math=False)
    panels = []
    for row, column in np.ndindex(rows, columns):
        bottom = ((rows - 1 - row) + 0.17) * row_height / height
        box = ((column + 0.025) / columns, bottom, 0.95 / columns, 0.74 * row_height / height)
        panels.append(figure.add_axes(box))
        panels[-1].set_axis_off()
    return figure, panels


def _depths(depth_edges_km: _Floats, layer: int) -> str:
    top, bottom = depth_edges_km[layer : layer + 2]
    digits = 0 if bottom - top >= 10 else 2
    return f"{top:.{digits}f}\N{EN DASH}{bottom:.{digits}f} km"
