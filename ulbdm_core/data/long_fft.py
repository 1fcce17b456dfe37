"""An FFT of millions of points, as rows and columns.

`scipy.fft` is several times faster per point on many short transforms than on one long one, and
keeps a table as large as the data for each long length that it has seen.
"""

import math

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array

_SHORT = 2**16
_ROWS = 32  # at a time


def long_fft(series: Array) -> Array:
    """The FFT of contiguous complex64 `series`, which is destroyed."""
    size = len(series)
    if size < _SHORT:
        return np.asarray(fft.fft(series, overwrite_x=True))
    rows = next(n for n in range(math.isqrt(size) // 2, 0, -1) if size % n == 0)
    table = fft.fft(series.reshape(rows, -1), axis=0, overwrite_x=True)
    angles = -2j * np.pi / size * np.arange(size // rows)
    within = np.exp(np.arange(_ROWS)[:, None] * angles).astype(np.complex64)
    stride, turned = np.exp(_ROWS * angles), np.ones(len(angles), complex)
    spectrum = np.empty((size // rows, rows), np.complex64)
    for first in range(0, rows, _ROWS):
        block = table[first : first + _ROWS]
        block *= within[: len(block)]
        block *= turned.astype(np.complex64)
        spectrum[:, first : first + _ROWS] = fft.fft(block, overwrite_x=True).T
        turned *= stride
    return spectrum.ravel()


def long_ifft(spectrum: Array) -> Array:
    """The inverse, which destroys `spectrum` too."""
    series = long_fft(np.conjugate(spectrum, out=spectrum))
    series *= np.float32(1 / len(series))
    return np.asarray(np.conjugate(series, out=series))
