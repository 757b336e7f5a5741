"""A simulated mine with known sources, and servers that play it as digitizers would."""

from .catalogue import Blast, TrueSource
from .mine import SimulatedMine

__all__ = ["Blast", "SimulatedMine", "TrueSource"]
