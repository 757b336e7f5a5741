"""Groups picks into events."""

from .associator import Associator
from .group import Group

__all__ = ["Associator", "Group"]
