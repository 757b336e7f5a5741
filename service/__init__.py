"""Wires the stages together: storage, feed, metrics, page and command line."""
