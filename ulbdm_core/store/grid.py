"""The time grid of a sub-band, chosen so that its long FFT is quick and a whole number of days."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.store.layout import GUARD_BINS, HOP, LENGTH, Layout

# The Earth may turn this many seconds too much or too little over the whole run, which changes
# the SNR by about 0.002.
_MOST_DRIFT = 40.0
# A run padded to more than this many times its length is better off with one FFT per harmonic.
_MOST_PADDING = 2.5
EDGE = 0.08  # of the bins, on each side: too faded to be used


@dataclass(frozen=True)
class Grid:
    """The store's `bins`, as `per_segment` samples a segment, in an FFT of `length` samples.

    Sample i is `i * step` seconds after the layout's epoch, heterodyned at `origin` Hz; only the
    first `count` can hold data. The FFT is `days` sidereal days long, or 0 if no whole number.

    The grid of an era starts so many `hops` later, and holds only the seconds that are `kept`.
    """

    bins: range
    per_segment: int
    step: float
    origin: float
    count: int
    length: int
    days: int
    hops: int = 0
    kept: tuple[float, float] | None = None

    @property
    def hop(self) -> float:
        """Seconds from one segment to the next."""
        return self.step * self.per_segment * HOP / LENGTH

    @property
    def start(self) -> float:
        """Seconds from the layout's epoch to sample 0."""
        return self.hops * self.hop

    @property
    def period(self) -> float:
        """The FFT's length in seconds."""
        return self.length * self.step

    @property
    def rate(self) -> float:
        """The Earth's angular velocity in rad/s, as this grid has it."""
        return 2 * math.pi * (self.days / self.period if self.days else 1 / SIDEREAL_DAY)


@cache
def _quick_lengths() -> Array:
    """Factors of 17 and 19 slow an FFT less than the padding that they save."""
    lengths = np.ones(1, np.int64)
    for prime in (19, 17, 13, 11, 7, 5, 3, 2):
        powers = prime ** np.arange(int(math.log(2**31, prime)) + 1, dtype=np.int64)
        lengths = np.outer(lengths, powers).ravel()
        lengths = lengths[lengths <= 2**31]
    return np.sort(lengths)


def _between(low: float, high: float) -> Array:
    lengths = _quick_lengths()
    return lengths[slice(*np.searchsorted(lengths, [math.ceil(low), math.floor(high) + 1]))]


def _largest_factor(number: int) -> int:
    least = next((n for n in range(2, math.isqrt(number) + 1) if number % n == 0), None)
    return number if least is None else _largest_factor(number // least)


@lru_cache(maxsize=64)
def _sizes(bins: int, duration: float, span: float, period: float) -> tuple[int, int, int]:
    """Samples per segment, samples in the FFT and sidereal days in it, at the least cost."""
    fewest = math.ceil(bins / LENGTH)
    whole = math.ceil(period / SIDEREAL_DAY) * SIDEREAL_DAY
    if whole <= _MOST_PADDING * period:
        options = []
        for per_segment in LENGTH * _between(fewest, 1.6 * fewest):
            step = duration / per_segment
            lengths = _between(period / step, 1.5 * whole / step)
            days = np.rint(lengths * step / SIDEREAL_DAY)
            drift = np.abs(days * SIDEREAL_DAY / (lengths * step) - 1) * span
            for index in np.flatnonzero((drift <= _MOST_DRIFT) & (days > 0))[:8]:
                cost = (lengths[index] + span / step) / fewest * duration + days[index] * 4e5
                # Blocks of time are cut with FFTs of so many days, which a large factor slows.
                cost *= 1 + _largest_factor(int(days[index])) / 200
                options.append((cost, int(per_segment), int(lengths[index]), int(days[index])))
        if options:
            return min(options)[1:]
    per_segment = LENGTH * scipy.fft.next_fast_len(fewest)
    return per_segment, scipy.fft.next_fast_len(math.ceil(period * per_segment / duration)), 0


def edge_width(layout: Layout, intact: float) -> float:
    """The Hz that a grid adds on each side of that many intact Hz."""
    return max(GUARD_BINS / float(layout.duration), intact * EDGE / (1 - 2 * EDGE))


def make_grid(layout: Layout, low: float, high: float, end: float, period: float) -> Grid:
    """A grid that holds `low` to `high` Hz intact, until GPS `end`, in an FFT of `period` s."""
    duration = float(layout.duration)
    # With the first bin a multiple of LENGTH, the heterodyne's phase is 0 at each segment's start.
    edge = edge_width(layout, high - low)
    first = (math.floor((low - edge) * duration) - 2) // LENGTH * LENGTH
    bins = range(first, math.ceil((high + edge) * duration) + 3)
    span = end - float(layout.epoch - layout.overlap)
    per_segment, length, days = _sizes(len(bins), duration, span, max(period, span))
    step = duration / per_segment
    return Grid(
        bins, per_segment, step, first / duration, min(length, int(span / step)), length, days
    )
