"""Strain to the band store, and a narrow band of the store back to a time series."""
