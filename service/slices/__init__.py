"""Reprocesses recordings in overlapping slices of time, on Dask.

A pipeline's memory is finite. One that starts `warmup` before its slice, and reads on until the slice is
settled, finds what one long run would find there. Each event belongs to the slice of its origin time.
"""

from .cluster import process_slices

__all__ = ["process_slices"]
