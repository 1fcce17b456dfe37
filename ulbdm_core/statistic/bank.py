"""How far apart the masses of a bank may be. Eq. 113 gives the scale; the step is ours.

A signal that is d Hz off a mass loses the share L of its SNR (Eq. 111): the mean of 1 - cos(2 pi d
lag), weighted by |H|^2 over all pairs of times. Two bounds on L hold for any gaps and any noise, so
the bank can be laid before the data are read: that of an endless unbroken run, and sin^2(pi d
span), that of two instants one span apart (docs/method.md, The bank).
"""

import math
from functools import lru_cache

import numpy as np

from ulbdm_core.physics.line import Line


@lru_cache(maxsize=8)
def _endless_offset(line: Line, mismatch: float) -> float:
    """The fractional offset at which the narrowest of the line's shapes loses `mismatch`."""
    if math.isinf(line.reach):
        return 0.0
    total = 2 * line.power.sum(axis=1) - 1

    def loss(offset: float) -> float:
        return float(np.max(4 * (line.power @ np.sin(np.pi * offset * line.lags) ** 2) / total))

    # The loss need not be monotonic, so walk up to its first crossing before halving.
    high = 0.01 / line.lags[-1]
    while loss(high) < mismatch:
        high *= 1.25
    low = 0.0
    for _ in range(24):
        middle = (low + high) / 2
        low, high = (middle, high) if loss(middle) < mismatch else (low, middle)
    return float(low)


def bank_step(line: Line, mismatch: float, frequency: float, span: float) -> float:
    """The widest step in Hz at which no signal above `frequency` loses more than `mismatch`."""
    two_instants = math.asin(math.sqrt(mismatch)) / (math.pi * span)
    return 2 * max(_endless_offset(line, mismatch) * frequency, two_instants)
