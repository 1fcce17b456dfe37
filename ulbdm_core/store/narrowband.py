"""A narrow band of a channel as one complex time series, put together from its segments' bins."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.store.grid import EDGE, Grid
from ulbdm_core.store.layout import GUARD_BINS, HOP, LENGTH
from ulbdm_core.store.live import LiveTime

_LEAST_GAIN = 0.3


@dataclass(frozen=True)
class Fade:
    """A slice from `low` to `high` Hz whose ends fade over `width` Hz, which keeps a glitch short.

    Dividing by the known gain restores all but the outer `edge` Hz, so the fade can be wide.
    """

    low: float
    high: float
    edge: float

    @property
    def width(self) -> float:
        """Hz from either end to full gain."""
        return min(
            self.edge * math.pi / 2 / math.asin(_LEAST_GAIN**0.5), (self.high - self.low) / 2
        )

    @property
    def bandwidth(self) -> float:
        """The integral of the squared gain in Hz; each fade passes 3/8 of its width."""
        return self.high - self.low - 1.25 * self.width

    def gain(self, frequencies: Array) -> Array:
        """In amplitude."""
        inside = np.minimum(frequencies - self.low, self.high - frequencies) / self.width
        return np.sin(np.pi / 2 * inside.clip(0, 1).astype(np.float32)) ** 2

    def undo(self, frequencies: Array) -> Array:
        """The factor that restores the band within the edges."""
        return 1 / np.maximum(self.gain(frequencies), _LEAST_GAIN)


@dataclass(frozen=True, eq=False)
class Narrowband:
    """The channel, tapered and faded, is Re[`unit` * `samples` * exp(2 pi i origin (t - epoch))].

    `samples` fills the grid's FFT, in single precision. `band` is the range in Hz that is intact
    once the `fade` is undone.
    """

    samples: Array
    unit: float
    live: LiveTime
    band: tuple[float, float]
    fade: Fade


def assemble(
    grid: Grid,
    bins: range,
    parts: Iterable[tuple[Array, Array]],
    live: LiveTime,
    band: tuple[float, float],
    delay: float,
) -> Narrowband:
    """Transform each segment's `bins` back to time, and add the overlapping results.

    Each part is (segment indices, their bins as (bin, segment)), and `band` is what the channel's
    samples represent. Segment 0 starts `delay` seconds, less than one hop, after the grid does:
    whole samples of that are a shift, and the rest is a phase exp(-2 pi i f rest) on each bin.
    """
    overlap = grid.per_segment // LENGTH
    hop, duration = HOP * overlap, grid.step * grid.per_segment
    # Row 0 is for segment -1.
    series = np.zeros(
        (max(grid.length, grid.count + grid.per_segment) // hop + 3, hop), np.complex64
    )
    edge = max(GUARD_BINS, EDGE * len(bins)) / duration
    fade = Fade((bins.start - 0.5) / duration, (bins.stop - 0.5) / duration, edge)
    frequencies = np.arange(bins.start, bins.stop) / duration
    gains, shift = fade.gain(frequencies), round(delay / grid.step)
    if delay:
        turns = frequencies * delay - (frequencies - grid.origin) * shift * grid.step
        gains = (gains * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    first, batch = bins.start - grid.bins.start, max(8, 2**17 // grid.per_segment)
    unit, reached = 0.0, 0
    for segments, values in parts:
        for start in range(0, len(segments), batch):
            rows, chosen = segments[start : start + batch] + 1, values[:, start : start + batch]
            # Strain squared underflows single precision, so samples count in a `unit`. The first
            # segments may hold only the faint end of a taper, or a far quieter time.
            if (peak := float(np.abs(chosen[::16]).max())) > 1e3 * unit:
                series[: reached + 2] *= np.float32(unit / peak)
                unit = peak
            buffer = np.zeros((len(rows), grid.per_segment), np.complex64)
            target = buffer[:, first : first + len(bins)]
            np.multiply(chosen.T, gains / np.float32(unit or 1.0), out=target)
            _overlap_add(series, rows, scipy.fft.ifft(buffer, overwrite_x=True))
            reached = max(reached, rows.max())
    samples = series.ravel()[hop - shift :]
    samples[grid.count : grid.count + 3 * grid.per_segment] = 0
    intact = max(band[0], fade.low + edge), min(band[1], fade.high - edge)
    return Narrowband(samples[: grid.length], unit / grid.step, live, intact, fade)


def _overlap_add(series: Array, rows: Array, segments: Array) -> None:
    """Add each segment to its row of `series` and the start of the next, if that is within it."""
    hop = series.shape[1]
    ends = [*(np.flatnonzero(np.diff(rows) != 1) + 1), len(rows)]
    for first, stop in pairwise([0, *ends]):
        low, high = max(rows[first], 0), min(rows[stop - 1] + 1, len(series) - 1)
        if low < high:
            part = segments[first + low - rows[first] : first + high - rows[first]]
            series[low:high] += part[:, :hop]
            series[low + 1 : high + 1, : part.shape[1] - hop] += part[:, hop:]
