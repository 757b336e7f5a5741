"""Fits the velocity model to shots at known positions, and checks the sensors against them."""

from .orientation import Orientation
from .printout import as_json, as_toml
from .suspects import Suspect
from .trial import Calibration, calibrate

__all__ = ["Calibration", "Orientation", "Suspect", "as_json", "as_toml", "calibrate"]
