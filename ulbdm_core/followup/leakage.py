"""How gaps spread a peak over frequency, and how to get a loud neighbour out of a cutout."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.followup.context import Context
from ulbdm_core.followup.covariance import autocorrelation
from ulbdm_core.followup.tones import loudest_tone, periodogram
from ulbdm_core.search.subband_data import Cutout

_LOUD = 30.0  # times the noise, in one Fourier bin
_MOST_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Leakage:
    """The SNR at `offsets` Hz from a narrow peak, as `shares` of the peak's."""

    offsets: Array
    shares: Array
    far: float  # Hz^2: share * offset^2 in the table's outer half

    def __call__(self, offsets: Array) -> Array:
        """Beyond the table, the edges of stretches give an inverse square."""
        size, end = np.abs(offsets), self.offsets[-1]
        inside = np.interp(size, self.offsets, self.shares)
        return np.where(size > end, self.far / np.maximum(size, end) ** 2, inside)

    def width(self, share: float) -> float:
        """The Hz, on both sides together, in which the leakage exceeds `share`."""
        return float(2 * self.offsets[1] * np.count_nonzero(self.shares > share))


def leakage_of(context: Context, peaks: Array) -> Leakage:
    """That of the first of the `peaks` (Hz), from the spectrum of the channels' weights."""
    frequency = float(peaks[0])
    gains = autocorrelation(context.signal, frequency, np.zeros(1))[:, 0].real
    resolution = max(context.line.extent(frequency) / 3, 2 / context.span)
    # Reaching the far peaks costs more than a follow-up, and matters only if gaps are periodic.
    cutout = context.wide_cut(frequency, float(np.ptp(peaks)) if context.max_follow_ups else 0.0)
    size = scipy.fft.next_fast_len(2 * len(cutout.times), real=True)
    window = (gains / gains.max()) @ np.abs(
        scipy.fft.rfft(cutout.weights / cutout.weights.max(), size)
    ) ** 2
    bins = 2 * round(resolution * size * cutout.step / 2) + 1
    shares = scipy.ndimage.uniform_filter1d(window, bins, mode="mirror")
    offsets, shares = np.arange(len(shares)) / (size * cutout.step), shares / shares[0]
    return Leakage(offsets, shares, float(np.mean((shares * offsets**2)[len(offsets) // 2 :])))


def _tracked(data: Array, weights: Array, samples: float) -> Array:
    """The weighted mean of z over a Gaussian of that many samples, which no gap biases."""
    size = scipy.fft.next_fast_len(len(data) + int(6 * samples) + 1)
    kernel = np.exp(-2 * (np.pi * samples * scipy.fft.fftfreq(size)) ** 2)
    total, weight = scipy.fft.ifft(scipy.fft.fft(np.array([data, weights]), size) * kernel)[
        :, : len(data)
    ]
    return np.asarray(total / np.maximum(weight.real, 1e-6 * weights.max()))


def without_neighbours(cutout: Cutout, core: float) -> tuple[Cutout, list[float]]:
    """Subtract what is louder, over `core` Hz from the centre, than anything within.

    Returns the frequencies subtracted too. A neighbour is first taken for a steady tone; if that
    leaves much of it, its amplitude and phase are followed in time.
    """
    cleaned, found = cutout.data.copy(), []
    index = np.arange(len(cutout.times))
    for data, weights in zip(cleaned, cutout.weights, strict=True):
        removed: list[float] = []
        for _ in range(_MOST_NEIGHBOURS if weights.any() else 0):
            cycles, power = periodogram(data, weights)
            outside = np.abs(cycles) > core * cutout.step
            floor = max(_LOUD, power[~outside].max() / (4 if removed else 1))
            if not np.any(power[outside] > floor):
                break
            rough = cycles[outside][np.argmax(power[outside])]
            cycle, amplitude = loudest_tone(data, weights, rough)
            carrier = np.exp(2j * np.pi * cycle * index)
            data -= amplitude * weights * carrier
            if any(abs(cycle - other) < abs(cycle) / 2 for other in removed):
                data -= _tracked(data / carrier, weights, 0.5 / abs(cycle)) * weights * carrier
            removed.append(cycle)
        found += [cutout.frequency + cycle / cutout.step for cycle in removed[:1]]
    return replace(cutout, data=cleaned), found
