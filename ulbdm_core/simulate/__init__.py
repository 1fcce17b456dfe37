"""Simulated signals and noise. Private."""
