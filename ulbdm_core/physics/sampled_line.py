"""The line shape of a halo that is known only through samples.

n samples make n sharp lines, whose correlation never falls below 1/n. That floor belongs to the
sampling, not to the halo, so lags well past the last significant correlation are tapered away.
A handful of samples cannot show where that is; they are taken as the sharp lines they are.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array

_FEW = 64
_BINS = 2**13


def _sharp(offsets: Array, cycles: Array) -> Array:
    return np.exp(2j * np.pi * offsets[:, None] * cycles)


def _smooth(table: Callable[[Array], Array], last: float, offset: float, cycles: Array) -> Array:
    size = np.abs(cycles)
    values = np.where(size < last, table(np.minimum(size, last)), 0)
    return np.where(cycles < 0, values.conj(), values) * np.exp(2j * np.pi * offset * cycles)


def _histogram(positions: Array, values: Array) -> Array:
    """Share each row of `values` between the two bins around its position."""
    lower = positions.astype(int)
    upper_share = (positions - lower)[:, None]
    bins = np.zeros((_BINS + 1, values.shape[1]), values.dtype)
    np.add.at(bins, lower, values * (1 - upper_share))
    np.add.at(bins, lower + 1, values * upper_share)
    return bins


def sampled_lines(offsets: Array, phi: Array) -> tuple[Array, Callable[[Array], Array]]:
    """G_k and g_k for samples at fractional frequency `offsets`, with phi (n, states, p)."""
    count, _, size = phi.shape
    distinct, which = np.unique(offsets, return_inverse=True)
    sharp = len(distinct) <= _FEW
    step = np.ptp(offsets) / (_BINS - 1)
    positions = which.astype(float) if sharp else (offsets - distinct[0]) / step
    binned = np.zeros((_BINS + 1, size * size), complex)
    for first in range(0, count, 2**15):
        rows = phi[first : first + 2**15]
        products = np.einsum("nsp,nsq->npq", rows, rows.conj()).reshape(len(rows), -1)
        binned += _histogram(positions[first : first + 2**15], products / count)
    if sharp:
        return binned[: len(distinct)].reshape(-1, size, size), partial(_sharp, distinct)

    # Components with more gradients are far smaller; compare them on one scale.
    rms = np.sqrt(np.diagonal(binned.sum(axis=0).reshape(size, size)).real)
    rms[rms == 0] = 1.0
    scale = np.outer(rms, rms).ravel()
    shapes, strengths, vectors = np.linalg.svd((binned / scale).view(float), full_matrices=False)
    keep = strengths > 1e-6 * strengths[0]
    matrices = np.ascontiguousarray(vectors[keep] * strengths[keep, None]).view(complex) * scale

    length = 16 * _BINS
    density = _histogram(positions, np.full((count, 1), 1 / count))[:, 0]
    power = np.abs(fft.rfft(density, length)[: length // 8]) ** 2
    width = 3 * (np.flatnonzero(power > 16 / len(distinct))[-1] + 1)
    lags = np.arange(min(4 * width, length // 2))
    values = fft.rfft(shapes[:, keep].T, length)[:, : len(lags)].conj()
    values *= np.exp(-0.5 * (lags / width) ** 2 - 1j * np.pi * _BINS * lags / length)
    from scipy.interpolate import CubicSpline

    table = CubicSpline(lags / (length * step), values, axis=1)
    centre = distinct[0] + step * _BINS / 2
    return matrices.reshape(-1, size, size), partial(_smooth, table, table.x[-1], centre)
