"""The numerator d' N^-1 H N^-1 d of Eq. 89 for many masses at once, without any matrix H.

Let X_p(F) be the FFT, over the whole run, of the noise-weighted data times the antenna pattern of
the field's component p. With the G_k and g_k of `physics.components`, at a Compton frequency f,

    d' N^-1 H N^-1 d = sum over k of the integral over F of  X(F)' G_k X(F) * shape_k(F - f)

where shape_k is the line shape whose Fourier transform is g_k. This correlation is done as a
product in lag, on short overlapping blocks of the spectrum, and a chirp transform evaluates it at
the bank's masses. Ours (docs/method.md, The fast statistic).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ulbdm_core.arrays import Array
from ulbdm_core.physics.line import Line, line_of
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.physics.signal import Signal

Bank = tuple[float, float, int]  # the first frequency and the step, in Hz, and the count
LAG_FADE = 0.25  # the kernel fades out over this share of its reach, beyond the reach
_CACHED_BINS = 2048
# In a run of many times the kernel's reach, bins are summed in groups until this many reaches are
# left. The lags that then fold onto the kernel move the SNR by about 0.001.
_GROUPED_REACHES = 24
_LOUD = 1e4  # times the noise: beyond it single precision would spoil a block's other masses


@dataclass(frozen=True, eq=False)
class Spectra:
    """The long FFTs: `values[I][m + 2]` is that of whitened channel I times exp(-i m rate t), where
    rate is the Earth's rotation in rad/s.

    Bin b is at `origin` + b / `period` Hz. The period holds the run and the lags of the signal's
    correlation, or kernel, which counts in full up to `reach` seconds and then fades.
    """

    values: Sequence[Sequence[Array]]
    origin: float
    period: float
    reach: float


def kernel_margin(line: Line, frequency: float, reach: float) -> tuple[float, float]:
    """How far below and above a Compton frequency, in Hz, the numerator looks."""
    ripple = 5 / (LAG_FADE * reach)
    return ripple - line.low * frequency, ripple + (2 * line.high - line.low) * frequency


def _quadratic_forms(
    coefficients: Array, harmonics: Array, matrices: Array
) -> tuple[list[tuple[int, int]], Array, Array]:
    """Write each X' G_k X as a signed sum of squares of combinations of the shifted spectra."""
    inputs = [(i, int(m)) for i in range(len(coefficients)) for m in np.unique(harmonics)]
    to_components = np.array([coefficients[i].conj() * (harmonics == m) for i, m in inputs]).T
    values, vectors = np.linalg.eigh(to_components.conj().T @ matrices @ to_components)
    form, index = np.nonzero(np.abs(values) > 1e-9 * np.abs(values).max())
    rows = vectors[form, :, index].conj() * np.sqrt(np.abs(values[form, index]))[:, None]
    signs = np.zeros((len(matrices), len(rows)), np.float32)
    signs[form, np.arange(len(rows))] = np.sign(values[form, index])
    return inputs, rows.astype(np.complex64), signs


def _powers(inputs: list[Array], rows: Array, signs: Array, group: int, out: Array) -> None:
    """Sum the forms over each `group` of bins, a few at a time so as to stay in the cache."""
    size = group * math.ceil(_CACHED_BINS / group)
    stack, ones = np.empty((len(inputs), size), np.complex64), np.ones(2 * group, np.float32)
    for start in range(0, len(inputs[0]), size):
        count = min(size, len(inputs[0]) - start)
        for row, values in zip(stack, inputs, strict=True):
            row[:count] = values[start : start + count]
        parts = (rows @ stack[:, :count]).view(np.float32)
        summed = signs @ np.square(parts, out=parts)
        target = out[:, start // group : (start + count) // group]
        if group == 1:
            np.add(summed[:, 0::2], summed[:, 1::2], out=target)
        else:
            target[:] = (summed.reshape(-1, 2 * group) @ ones).reshape(target.shape)


def _phasors(turns: Array) -> Array:
    angle = 2 * np.pi * turns
    found = np.empty(angle.shape, np.result_type(angle, np.complex64))
    found.real, found.imag = np.cos(angle), np.sin(angle)
    return found


def _correlate(blocks: Array, kernel: Array, offsets: Array, step: float, count: int) -> Array:
    """For blocks (k, block, bins): Re sum over k and lag l of kernel * FFT * exp(2 pi i x l / bins)
    at x = offsets[block] + j * step, j < count. Works in the precision of `blocks`."""
    bins, lags = blocks.shape[2], kernel.shape[1]
    kind = np.result_type(blocks, np.complex64)
    chirp = _phasors(step / (2 * bins) * np.arange(max(lags, count)) ** 2)
    length = fft.next_fast_len(lags + count - 1)
    response = np.zeros(length, kind)
    response[:count], response[length - lags + 1 :] = chirp[:count], chirp[1:lags][::-1]
    response = fft.fft(response.conj())
    common = offsets.min()
    kernel = (kernel * chirp[:lags] * _phasors(common / bins * np.arange(lags))).astype(kind)
    slope, chirp = (np.arange(lags) / bins).astype(blocks.dtype), chirp[:count].astype(kind)
    found = np.empty((len(offsets), count), blocks.dtype)
    batch = max(1, 2**16 // bins)
    for first in range(0, len(offsets), batch):
        chosen = slice(first, first + batch)
        lagged = (fft.rfft(blocks[:, chosen])[..., :lags] * kernel[:, None]).sum(axis=0)
        lagged *= _phasors((offsets[chosen, None] - common).astype(blocks.dtype) * slope)
        spread = fft.fft(lagged, length)
        spread *= response
        found[chosen] = (fft.ifft(spread, overwrite_x=True)[:, :count] * chirp).real
    return found


def numerators(
    spectra: Spectra, signal: Signal, coefficients: Array, frequency: float, bank: Bank
) -> Array:
    """d' N^-1 H N^-1 d at each mass of the `bank`, with the shape of H taken at `frequency`.

    `coefficients` are the signal's c[I, p] over sqrt(2 PSD), scaled to keep the result near 1.
    """
    line, correlation = line_of(signal.halo), signal.correlation
    # From here on a bin is a group of the FFT's, and `period` is the inverse of its width.
    group = max(1, int(spectra.period / (_GROUPED_REACHES * spectra.reach)))
    period = spectra.period / group
    first = (bank[0] - spectra.origin) * period - (group - 1) / (2 * group)
    step, count = bank[1] * period, bank[2]
    below, above = (side * period for side in kernel_margin(line, frequency, spectra.reach))
    guard = math.ceil(below + above) + 2
    per_block = min(count, max(1, int(max(7 * guard, 2048 - guard) / step)))
    per_block = math.ceil(count / math.ceil(count / per_block))
    bins = fft.next_fast_len(guard + math.ceil((per_block - 1) * step), real=True)
    positions = first + step * np.arange(0, count, per_block)
    starts = np.floor(positions - below).astype(int)

    inputs, rows, signs = _quadratic_forms(coefficients, signal.harmonics, correlation.matrices)
    low, high = starts[0], math.ceil(first + (count - 1) * step + above)
    power = np.zeros((len(signs), starts[-1] + bins - low), np.float32)
    shifted = [spectra.values[i][m + 2][low * group : high * group] for i, m in inputs]
    _powers(shifted, rows, signs, group, power)

    lag_step = period / bins
    lags = lag_step * np.arange(math.ceil((1 + LAG_FADE) * spectra.reach / lag_step))
    fade = 1 - ramp((lags / spectra.reach - 1) / LAG_FADE, 4)
    kernel = correlation.profiles(frequency * lags) * fade * (2 / bins / group)
    kernel[:, 0] /= 2

    blocks = sliding_window_view(power, bins, axis=1)[:, starts - low]
    typical = np.median(np.abs(power[:, : high - low : max(1, (high - low) // 64)]).max(axis=0))
    loud = np.maximum(blocks.max(axis=(0, 2)), -blocks.min(axis=(0, 2))) > _LOUD * typical
    found = np.empty((len(starts), per_block))
    for chosen, kind in ((~loud, np.float32), (loud, np.float64)):
        if chosen.any():
            part = blocks if chosen.all() else blocks[:, chosen]
            offsets = (positions - starts)[chosen]
            found[chosen] = _correlate(np.asarray(part, kind), kernel, offsets, step, per_block)
    return found.ravel()[:count]
