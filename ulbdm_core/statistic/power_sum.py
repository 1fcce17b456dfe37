"""The paper's incoherent sum, for all frequencies of a sub-band at once."""

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.physics.signal import Signal

_OVERSAMPLING = 64  # of a segment's bins; linear interpolation then errs by 1e-3 of the scatter
_LAGS = 257


def summed_power(segments: Array, variances: Array) -> Array:
    """The sum over `segments` (rows of samples) of |transform|^2 / variance, less 1 for each, on an
    even grid over one sample rate."""
    size = segments.shape[1]
    total = np.zeros(2 * size)
    batch = max(1, 2**16 // size)
    for first in range(0, len(segments), batch):
        spectra = fft.fft(segments[first : first + batch], 2 * size)
        total += (1 / variances[first : first + batch]) @ (spectra.real**2 + spectra.imag**2)
    lagged = fft.rfft(total - len(segments))[:size]
    return np.asarray(fft.irfft(lagged, _OVERSAMPLING * size) * (_OVERSAMPLING / 2))


def captured(
    signal: Signal, frequency: float, duration: float, offsets: Array, rate: float
) -> Array:
    """The part of the components' power that falls in a segment's bins at `offsets` Hz from the
    mass. It takes the place of their correlation at no lag in Tr[N^-1 H]."""
    lags = np.linspace(-duration, duration, 2 * _LAGS * len(offsets) + 1)
    window = (1 - np.abs(lags) / duration) * (lags[1] - lags[0]) / duration
    window = window * np.exp(-2j * np.pi * lags[:, None] * offsets).sum(axis=1)
    turns = np.exp(0.5j * rate * lags[:, None] * signal.harmonics)
    kernel = signal.correlation(frequency * lags)
    return np.asarray(np.einsum("l,lp,lq,lpq->pq", window, turns, turns, kernel))


def strongest(values: Array, counts: Array, share: float) -> tuple[Array, Array]:
    """The largest eigenvalues that hold `share` of the trace: bins that miss a part of the line
    miss its weak modes."""
    order = np.argsort(-values)
    values, counts = values[order], counts[order]
    before = np.cumsum(values * counts) - values * counts
    counts = np.minimum(counts, (share * (values @ counts) - before) / values)
    return values[counts > 0], counts[counts > 0]
