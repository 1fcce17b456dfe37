"""At which frequencies a channel can hold a signal: its calibration, and the filters it has met."""
