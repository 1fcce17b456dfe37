"""The sum of many tones at many times, for the price of one FFT."""

import numpy as np
import scipy

from ulbdm_core.arrays import Array

# A Gaussian kernel of this variance balances truncation against aliasing, each near 5e-5.
_TAPS = 8
_OVERSAMPLING = 3
_VARIANCE = 0.78


def _kernel(positions: Array, size: int) -> "scipy.sparse.csr_array":
    """Weights between each position and its neighbours on a circular grid of `size` points."""
    columns = np.floor(positions).astype(int)[:, None] + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    weights = np.exp(np.square(columns - positions[:, None]) * (-0.5 / _VARIANCE))
    rows = _TAPS * np.arange(len(positions) + 1)
    return scipy.sparse.csr_array(
        (weights.ravel(), columns.ravel() % size, rows), (len(positions), size)
    )


def _transform(cycles: Array) -> Array:
    """The kernel's Fourier transform, at `cycles` per grid point."""
    return np.sqrt(2 * np.pi * _VARIANCE) * np.exp(-2 * np.pi**2 * _VARIANCE * cycles**2)


def _apply(matrix: "scipy.sparse.sparray", values: Array) -> Array:
    return np.asarray(matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def sum_tones(frequencies: Array, amplitudes: Array, times: Array) -> Array:
    """exp(2 pi i outer(times, frequencies)) @ amplitudes, to about 1e-4 of its rms.

    `amplitudes` is (tones, series). Neither the frequencies nor the times need be evenly spaced.
    """
    middle, centre = (times.max() + times.min()) / 2, (frequencies.max() + frequencies.min()) / 2
    duration = max(np.ptp(times), 1.0)
    step = 1 / (_OVERSAMPLING * max(np.ptp(frequencies), 1 / duration))
    size = scipy.fft.next_fast_len(int(_OVERSAMPLING * (duration / step + _TAPS + 2)))
    cycles = (frequencies - centre) * step
    scale = np.exp(2j * np.pi * (frequencies * middle % 1)) / _transform(cycles)
    grid = _apply(_kernel(cycles * size, size).T, amplitudes * scale[:, None])
    grid = scipy.fft.ifft(grid, axis=0, norm="forward", overwrite_x=True)
    grid /= _transform(scipy.fft.fftfreq(size))[:, None]
    carrier = np.exp(2j * np.pi * centre * (times - middle))
    return np.asarray(_apply(_kernel((times - middle) / step, size), grid) * carrier[:, None])
