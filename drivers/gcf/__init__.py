"""Güralp's GCF blocks, over a serial line and over Scream."""
