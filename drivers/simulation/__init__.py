"""A simulated mine with known sources, and servers that play it as digitizers would."""

from .catalogue import Blast, TrueSource
from .mine import SimulatedMine
from .servers.frames import FrameConverter
from .servers.gcf import GcfSerialDigitizer, ScreamServer
from .servers.linwave import LinWaveUnits
from .servers.seedlink import SeedLinkServer
from .servers.signal import Signal
from .servers.simulator import Simulator

__all__ = [
    "Blast",
    "FrameConverter",
    "GcfSerialDigitizer",
    "LinWaveUnits",
    "ScreamServer",
    "SeedLinkServer",
    "Signal",
    "SimulatedMine",
    "Simulator",
    "TrueSource",
]
