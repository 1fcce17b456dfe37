"""A narrow band of a channel as one complex time series, put together from its segments' bins."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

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
) -> Narrowband:
    """Overlap and add. Each part is (segment indices, their `bins` as (bin, segment)), and `band`
    is what the channel's samples represent."""
    overlap = grid.per_segment // LENGTH
    hop = HOP * overlap
    rows = max(grid.length, grid.count + grid.per_segment) // hop + 2
    series = np.zeros((rows, hop), np.complex64)
    duration = grid.step * grid.per_segment
    edge = max(GUARD_BINS, EDGE * len(bins)) / duration
    fade = Fade((bins.start - 0.5) / duration, (bins.stop - 0.5) / duration, edge)
    gains, first = (
        fade.gain(np.arange(bins.start, bins.stop) / duration),
        bins.start - grid.bins.start,
    )
    batch = max(8, 2**17 // grid.per_segment)
    unit = 0.0
    for segments, values in parts:
        # Strain squared underflows single precision.
        unit = unit or float(np.abs(values[:, : 2**8]).max())
        scaled = gains / np.float32(unit or 1.0)
        for start in range(0, len(segments), batch):
            chosen = segments[start : start + batch]
            buffer = np.zeros((len(chosen), grid.per_segment), np.complex64)
            target = buffer[:, first : first + len(bins)]
            np.multiply(values[:, start : start + batch].T, scaled, out=target)
            buffer = fft.ifft(buffer, overwrite_x=True)
            series[chosen, overlap:] = buffer[:, overlap:hop]
            series[chosen, :overlap] += buffer[:, :overlap]
            series[chosen + 1, :overlap] += buffer[:, hop:]
    samples = series.ravel()
    samples[grid.count : grid.count + 2 * grid.per_segment] = 0
    intact = max(band[0], fade.low + edge), min(band[1], fade.high - edge)
    return Narrowband(samples[: grid.length], unit / grid.step, live, intact, fade)
