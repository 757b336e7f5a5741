"""Picks in, origins with uncertainty out."""

from .locator import METHODS, Locator, locate
from .options import Options

__all__ = ["METHODS", "Locator", "Options", "locate"]
