"""Names for the array and coordinate types that the stages pass around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Point = tuple[float, float, float]
"""Metres in the mine grid: x east, y north, z up."""
