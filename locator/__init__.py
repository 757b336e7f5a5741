"""Picks in, origins with uncertainty out."""
