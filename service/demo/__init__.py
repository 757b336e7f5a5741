"""The real daemon at work on a simulated mine."""

from .show import run_demo

__all__ = ["run_demo"]
