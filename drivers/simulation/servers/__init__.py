"""Digitizers in software. They listen on loopback or a pseudo-terminal only."""
