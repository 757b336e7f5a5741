"""Bytes in, gap-aware blocks of samples out; the simulated mine."""
