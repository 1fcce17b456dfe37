"""Readers, conditioning, noise and the band store. Private."""
