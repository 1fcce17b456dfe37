"""Coherent search for ultralight bosonic dark matter."""

__version__ = "0.1.0"
