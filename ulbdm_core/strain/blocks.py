"""Blocks of samples in memory, and cutting out of them what is not data."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ulbdm_core.arrays import Array

FROZEN = 16  # equal samples in a row, which noise never gives


@dataclass(frozen=True, eq=False)
class Block:
    """Samples without a gap, from the exact GPS time `start`. They are the caller's own.

    For SFTs, `window` is what the samples have already been multiplied by.
    """

    start: Fraction
    samples: Array
    window: Array | None = None

    def between(self, start: Fraction, end: Fraction, rate: Fraction) -> "Block":
        """The samples with start <= t < end."""
        first, stop = (max(0, math.ceil((time - self.start) * rate)) for time in (start, end))
        window = None if self.window is None else self.window[first:stop]
        return Block(self.start + first / rate, self.samples[first:stop], window)


def ranges(mask: Array) -> Array:
    """Rows of [first, stop) for each unbroken sequence of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _keep(block: Block, good: Array, rate: Fraction) -> list[Block]:
    return [
        Block(
            block.start + first / rate,
            block.samples[first:stop],
            None if block.window is None else block.window[first:stop],
        )
        for first, stop in ranges(good).tolist()
    ]


def without_nan(block: Block, rate: Fraction) -> list[Block]:
    """The parts between NaN and infinities."""
    with np.errstate(invalid="ignore", over="ignore"):
        if np.isfinite(block.samples.sum()):
            return [block]
    return _keep(block, np.isfinite(block.samples), rate)


def without_frozen(block: Block, rate: Fraction) -> list[Block]:
    """The parts between repeats of zero or another constant, which would pass for low noise."""
    probes = block.samples[:: FROZEN // 2]
    if not np.any(probes[1:] == probes[:-1]):
        return [block]
    good = np.ones(len(block.samples), bool)
    equal = ranges(block.samples[1:] == block.samples[:-1])
    for first, last in equal[equal[:, 1] - equal[:, 0] >= FROZEN - 1]:
        good[first : last + 1] = False
    return _keep(block, good, rate)
