"""Sensor, pick and shot tables, as people save them. One reader serves all three."""

from .picks import read_picks, read_shots
from .sensors import read_sensors

__all__ = ["read_picks", "read_sensors", "read_shots"]
