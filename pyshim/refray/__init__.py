"""Seismic rays in a spherical planet, by interpolation between reference rays."""

from refray._errors import RefrayError, RefrayWarning

__all__ = ["RefrayError", "RefrayWarning"]
