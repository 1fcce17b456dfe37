"""Many plane-wave signals as one complex time series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.simulate.waves import Waves

_PADDING = 0.125  # of the series, on each side, over which a signal fades to make it periodic
_MARGIN = 48  # bins over which that fade spreads a wave


@dataclass(frozen=True, eq=False)
class Signals:
    """Realisations of the field, each a sum of plane waves, and the coupling of each."""

    waves: Sequence[Waves]
    couplings: Array

    def series(self, channel: int, origin: float, start: float, step: float, count: int) -> Array:
        """The signals' sum z, as `count` samples that are `step` seconds apart from GPS `start`.

        The channel holds Re[z exp(2 pi i origin (t - start))], with `origin` in Hz.
        Each signal is evaluated only as finely as its own line needs, and one FFT joins them.
        """
        size = fft.next_fast_len(math.ceil((1 + 2 * _PADDING) * count))
        period, duration = size * step, count * step
        padding, spectrum = (period - duration) / 2, np.zeros(size, complex)
        for waves, coupling in zip(self.waves, self.couplings, strict=True):
            line = line_of(waves.signal.halo)
            below = _MARGIN + math.ceil(line.extent(0.0) * period)
            points = fft.next_fast_len(2 * below + int(3 * line.high * waves.frequency * period))
            times = np.arange(points) * period / points
            times[times > duration + padding] -= period
            fade = ramp(1 + np.minimum(times, duration - times) / padding)
            offset = (waves.frequency - origin) * period
            first = math.floor(offset) - below
            turns = (offset - first) * times / period + waves.frequency * (start - waves.epoch) % 1
            z = coupling * fade * waves.envelope(channel, start + times)
            bins = fft.fft(z * np.exp(2j * np.pi * turns), norm="forward")
            np.add.at(spectrum, (first + np.arange(points)) % size, bins)
        return np.asarray(fft.ifft(spectrum, norm="forward", overwrite_x=True)[:count])
