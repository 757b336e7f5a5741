"""Runs the pipeline's finder in a second process, since Python's threads share one core between them."""

from .parent import FinderLostError, FinderProcess, wants_process

__all__ = ["FinderLostError", "FinderProcess", "wants_process"]
