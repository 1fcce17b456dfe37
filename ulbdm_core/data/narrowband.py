"""A narrow band of a channel as one complex time series, put together from its segments' bins."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.data.grid import Grid
from ulbdm_core.data.layout import GUARD_BINS, HOP, LENGTH, ramp
from ulbdm_core.data.live import LiveTime


@dataclass(frozen=True, eq=False)
class Narrowband:
    """The channel, tapered, is Re[`unit` * `samples` * exp(2 pi i origin (t - epoch))].

    `samples` fills the grid's FFT, in single precision. `band` is the range in Hz that is intact.
    """

    samples: Array
    unit: float
    live: LiveTime
    band: tuple[float, float]


def _intact_band(grid: Grid, stored: range) -> tuple[float, float]:
    """The range in Hz that lies a full guard inside both the grid's and the stored bins."""
    duration = grid.step * grid.per_segment
    return (
        (max(grid.bins.start, stored.start) + GUARD_BINS) / duration,
        (min(grid.bins.stop, stored.stop) - 1 - GUARD_BINS) / duration,
    )


def assemble(
    grid: Grid, stored: range, parts: Iterable[tuple[Array, Array]], live: LiveTime
) -> Narrowband:
    """Overlap and add. Each part is (segment indices, their bins as (bin, segment)), and holds the
    bins common to the grid and to `stored`."""
    overlap = grid.per_segment // LENGTH
    hop = HOP * overlap
    rows = max(grid.length, grid.count + grid.per_segment) // hop + 2
    series = np.zeros((rows, hop), np.complex64)
    # Fading the slice's ends keeps a glitch short, and the ringing inside its segment.
    index = np.arange(len(grid.bins)) + 0.5
    fade = ramp(np.minimum(index, index[::-1]) / (2 * LENGTH))
    first = max(0, stored.start - grid.bins.start)
    batch = max(4, 2**16 // grid.per_segment)
    unit = 0.0
    for segments, bins in parts:
        # Strain squared underflows single precision.
        unit = unit or float(np.abs(bins[:, : 2**12]).max())
        gain = (fade[first : first + len(bins)] / (unit or 1.0)).astype(np.float32)
        for start in range(0, len(segments), batch):
            chosen = segments[start : start + batch]
            buffer = np.zeros((len(chosen), grid.per_segment), np.complex64)
            target = buffer[:, first : first + len(bins)]
            np.multiply(bins[:, start : start + batch].T, gain, out=target)
            buffer = fft.ifft(buffer, overwrite_x=True)
            series[chosen, overlap:] = buffer[:, overlap:hop]
            series[chosen, :overlap] += buffer[:, :overlap]
            series[chosen + 1, :overlap] += buffer[:, hop:]
    samples = series.ravel()
    samples[grid.count : grid.count + 2 * grid.per_segment] = 0
    return Narrowband(samples[: grid.length], unit / grid.step, live, _intact_band(grid, stored))
