"""A sub-band's noise: its level in time, its glitches, and its spectrum."""
