"""An FFT of millions of points, as rows and columns.

`scipy.fft` is several times faster per point on many short transforms than on one long one, and
keeps a table as large as the data for each long length that it has seen.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from ulbdm_core.arrays import Array

_SHORT = 2**16
_ROWS = 32  # at a time


def _rows(size: int) -> int:
    return next(n for n in range(math.isqrt(size) // 2, 0, -1) if size % n == 0)


def _finish(table: Array, size: int) -> Iterator[tuple[int, Array]]:
    """From transformed columns, blocks of rows: row i, column j is bin i + j * (all rows)."""
    angles = -2j * np.pi / size * np.arange(table.shape[1])
    within = np.exp(np.arange(_ROWS)[:, None] * angles).astype(table.dtype)
    stride, turned = np.exp(_ROWS * angles), np.ones(len(angles), complex)
    for first in range(0, len(table), _ROWS):
        block = table[first : first + _ROWS]
        block *= within[: len(block)]
        block *= turned.astype(table.dtype)
        yield first, scipy.fft.fft(block, overwrite_x=True)
        turned *= stride


def long_fft(series: Array) -> Array:
    """The FFT of contiguous complex `series`, which is destroyed."""
    size = len(series)
    if size < _SHORT or (rows := _rows(size)) < _ROWS:
        return np.asarray(scipy.fft.fft(series, overwrite_x=True))
    spectrum = np.empty((size // rows, rows), series.dtype)
    for first, block in _finish(
        scipy.fft.fft(series.reshape(rows, -1), axis=0, overwrite_x=True), size
    ):
        spectrum[:, first : first + _ROWS] = block.T
    return spectrum.ravel()


def long_rfft(series: Array, bins: range) -> Array:
    """Those `bins` of the FFT of a real `series`, computed in its precision and kept in single."""
    size = len(series)
    if size < _SHORT or (rows := _rows(size)) < _ROWS:
        return np.asarray(scipy.fft.rfft(series)[bins.start : bins.stop], np.complex64)
    low, high = bins.start // rows, math.ceil(bins.stop / rows)
    spectrum = np.empty((high - low, rows), np.complex64)
    for first, block in _finish(scipy.fft.rfft(series.reshape(rows, -1), axis=0), size):
        spectrum[:, first : first + len(block)] = block[:, low:high].T
        # The other half of the rows holds the conjugates of the negative frequencies.
        mirrored = block[first == 0 :, ::-1][::-1, low:high].conj().T
        last = rows - first - len(block) + 1
        spectrum[:, last : last + mirrored.shape[1]] = mirrored
    return spectrum.ravel()[bins.start - low * rows : bins.stop - low * rows]


def long_ifft(spectrum: Array) -> Array:
    """The inverse, which destroys `spectrum` too."""
    series = long_fft(np.conjugate(spectrum, out=spectrum))
    series *= np.float32(1 / len(series))
    return np.asarray(np.conjugate(series, out=series))
