"""Writes an image as model.nc, and the figures of its run as summary.json."""

import json
from pathlib import Path

import numpy as np

from refray import Model
from refray._survey.backproject import Image

#: Raised when a name in these files changes its meaning. New names leave it as it is.
FORMAT_VERSION = 1


def summarize(image: Image, model: Model, model_name: str) -> dict[str, object]:
    """The entries that every summary.json has. `model_name` is the name or path as given."""
    return {
        "format_version": FORMAT_VERSION,
        "model": model_name,
        "radius_km": model.radius_km,
        "wave": image.wave,
        "cell_deg": _cell_deg(image),
        "layers": image.grid.shape[0],
        "rays_used": image.rays_used,
        "rays_skipped": image.rays_skipped,
        "rays_by_phase": image.rays_by_phase,
        "skipped_by_reason": image.skipped_by_reason,
        "mean_residual_s": image.mean_residual_s,
        "mean_removed": image.mean_removed,
        "rms_before_s": image.rms_before_s,
        "rms_after_s": image.rms_after_s,
        "variance_reduction": image.variance_reduction,
        "cells": image.hits.size,
        "cells_hit": int(np.count_nonzero(image.hits)),
    }


def write_summary(path: Path, summary: dict[str, object]) -> None:
    """Write strict JSON: a figure that is undefined must be None, not NaN."""
    path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="ascii")


def write_model(path: Path, image: Image, model: Model, model_name: str, title: str) -> None:
    """Write NetCDF-3, with the names and attributes of the IRIS Earth Model Collaboration."""
    import xarray

    grid, cells = image.grid, ("depth", "latitude", "longitude")
    speed = {
        "long_name": f"{image.wave}-wave velocity perturbation",
        "display_name": f"dV{image.wave.lower()} (%)",
        "units": "percent",
        "comment": "0 where hits is 0",
    }
    hits = {"long_name": "number of rays through the cell", "units": "1"}
    depth = {"long_name": "depth below the surface", "units": "km", "positive": "down"}
    latitude = {"standard_name": "latitude", "units": "degrees_north"}
    longitude = {"standard_name": "longitude", "units": "degrees_east"}
    dataset = xarray.Dataset(
        {
            "dv_percent": (cells, image.dv_percent.astype(np.float32), speed),
            "hits": (cells, image.hits.astype(np.int32), hits),
        },
        coords={
            "depth": ("depth", grid.depth_km, depth),
            "latitude": ("latitude", grid.latitude, latitude),
            "longitude": ("longitude", grid.longitude, longitude),
        },
        attrs=_attributes(image, model, model_name, title),
    )
    no_fill_value = {name: {"_FillValue": None} for name in ("dv_percent", *cells)}
    # Through memory, so that a full disk fails in one plain write.
    path.write_bytes(dataset.to_netcdf(engine="scipy", encoding=no_fill_value))


def _attributes(image: Image, model: Model, model_name: str, title: str) -> dict[str, object]:
    grid = image.grid
    return {
        "title": title,
        "summary": f"Back-projection of {image.rays_used} {image.wave} travel-time residuals",
        "Conventions": "CF-1.0",
        "source": "refray",
        "refray_format_version": FORMAT_VERSION,
        "reference_model": model_name.encode(errors="replace").decode(),
        "wave": image.wave,
        "radius_km": model.radius_km,
        "geospatial_lat_min": grid.latitude[0],
        "geospatial_lat_max": grid.latitude[-1],
        "geospatial_lat_units": "degrees_north",
        "geospatial_lat_resolution": _cell_deg(image),
        "geospatial_lon_min": grid.longitude[0],
        "geospatial_lon_max": grid.longitude[-1],
        "geospatial_lon_units": "degrees_east",
        "geospatial_lon_resolution": _cell_deg(image),
        "geospatial_vertical_min": grid.depth_km[0],
        "geospatial_vertical_max": grid.depth_km[-1],
        "geospatial_vertical_units": "km",
        "geospatial_vertical_positive": "down",
    }


def _cell_deg(image: Image) -> float:
    return float(180 / image.grid.shape[1])
