"""Samples in, picks out."""
