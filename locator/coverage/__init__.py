"""The expected location error and the smallest detectable magnitude of an array."""

from .assumptions import Assumptions
from .forecast import Coverage, Reach
from .views import Plane, planes, summary

__all__ = ["Assumptions", "Coverage", "Plane", "Reach", "planes", "summary"]
