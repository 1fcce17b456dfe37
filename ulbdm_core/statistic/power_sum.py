"""The incoherent sum 2 d' N^-1 d (Eq. 83), for all frequencies of a sub-band at once."""

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.components import Correlation

_OVERSAMPLING = 64  # of a segment's bins; linear interpolation then errs by 1e-3 of the scatter
_LEAST_OVERSAMPLING = 16  # errs by 2e-2, for segments whose finer grid would fill the memory
_AMPLE = 2**23
_LAGS = 256


def summed_power(segments: Array, variances: Array) -> Array:
    """The sum over `segments` (rows of samples) of |transform|^2 / variance, less 1 for each, on an
    even grid over one sample rate."""
    size = segments.shape[1]
    total = np.zeros(2 * size)
    batch = max(1, 2**16 // size)
    for first in range(0, len(segments), batch):
        spectra = scipy.fft.fft(segments[first : first + batch], 2 * size)
        total += (1 / variances[first : first + batch]) @ (spectra.real**2 + spectra.imag**2)
    lagged = scipy.fft.rfft(total - len(segments))[:size]
    factor = min(_OVERSAMPLING, max(_LEAST_OVERSAMPLING, _AMPLE // size))
    return np.asarray(scipy.fft.irfft(lagged * (factor / 2), factor * size))


def look_up(summed: Array, positions: Array) -> Array:
    """`summed_power` between its points, at `positions` in units of the sample rate."""
    below, share = np.divmod(positions * len(summed), 1)
    lower, upper = (summed.take(below.astype(int) + side, mode="wrap") for side in (0, 1))
    return np.asarray(lower + share * (upper - lower))


def lag_window(seconds: Array) -> Array:
    """How a channel's segments weigh each lag, from their weighted `seconds` as (segment, part).

    It is given at each part's length from no lag to a whole segment, and is linear in between.
    Without gaps it falls from 1 to 0; a segment with gaps resolves less.
    """
    parts, totals = seconds.shape[1], seconds.sum(axis=1)
    if not len(totals):
        return np.zeros(parts + 1)
    power = (1 / totals) @ np.abs(scipy.fft.rfft(seconds, 2 * parts)) ** 2
    return np.asarray(scipy.fft.irfft(power)[: parts + 1] * parts / totals.sum())


def captured(
    correlation: Correlation,
    harmonics: Array,
    frequency: float,
    windows: Array,
    duration: float,
    bins: tuple[float, int],
    rate: float,
) -> Array:
    """The part of the field's correlation matrix that a segment's Fourier bins catch, per channel.

    It is the integral over lag of the correlation, times the channel's `lag_window`, times the sum
    of the bins' phases, and replaces the correlation at no lag in Tr[N^-1 H]. `bins` is (Hz from
    the mass to their middle, count). Ours (docs/method.md, The incoherent sum).
    """
    (middle, count), parts = bins, windows.shape[1] - 1
    steps = parts * max(4, _LAGS // parts)
    shares = np.linspace(-1, 1, 2 * steps + 1)
    lags = shares * duration
    weights = np.array([np.interp(np.abs(shares) * parts, range(parts + 1), w) for w in windows])
    comb = (
        count * scipy.special.diric(2 * np.pi * shares, count) * np.exp(-2j * np.pi * middle * lags)
    )
    turns = np.exp(0.5j * rate * lags[:, None] * harmonics)
    kernel = correlation(frequency * lags) * turns[:, :, None] * turns[:, None, :]
    return np.tensordot(weights * comb / steps, kernel, 1)


def strongest(values: Array, counts: Array, share: float) -> tuple[Array, Array]:
    """The largest eigenvalues that hold `share` of the trace: bins that miss a part of the line
    miss its weak modes. No true spectrum is more concentrated, so limits err on the safe side."""
    order = np.argsort(-values)
    values, counts = values[order], counts[order]
    before = np.cumsum(values * counts) - values * counts
    counts = np.minimum(counts, (share * (values @ counts) - before) / values)
    return values[counts > 0], counts[counts > 0]
