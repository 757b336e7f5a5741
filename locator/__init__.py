"""Picks in, origins with uncertainty out."""

from .functions import (
    auto,
    far_field,
    geiger,
    genetic,
    grid,
    inglada,
    levenberg_marquardt,
    locate,
    simplex,
    thurber,
    triaxial,
    usbm,
    zonal,
)
from .locator import METHODS, Locator
from .methods.one_sensor import direction_cosines, hodogram_axis
from .options import Options

__all__ = [
    "METHODS",
    "Locator",
    "Options",
    "auto",
    "direction_cosines",
    "far_field",
    "geiger",
    "genetic",
    "grid",
    "hodogram_axis",
    "inglada",
    "levenberg_marquardt",
    "locate",
    "simplex",
    "thurber",
    "triaxial",
    "usbm",
    "zonal",
]
