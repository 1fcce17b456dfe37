"""The `simulation` section."""

from ulbdm_core.config.base import Section


class SimulationConfig(Section):
    """Data to simulate before the search."""

    seed: int = 0
    """Of the noise and the signals."""
