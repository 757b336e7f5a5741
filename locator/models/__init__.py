"""Velocity models behind one interface."""

from .medium import Medium, build_medium
from .rays import curvature, rays, travel_times

__all__ = ["Medium", "build_medium", "curvature", "rays", "travel_times"]
