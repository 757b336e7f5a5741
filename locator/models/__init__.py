"""Velocity models behind one interface."""

from .layout import Medium
from .medium import build_medium
from .outlines import void_outlines
from .rays import rays, times_and_gradients, travel_times
from .second_derivatives import curvature

__all__ = [
    "Medium",
    "build_medium",
    "curvature",
    "rays",
    "times_and_gradients",
    "travel_times",
    "void_outlines",
]
