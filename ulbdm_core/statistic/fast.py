"""The numerator d' N^-1 H N^-1 d of Eq. 89 for many masses at once, without any matrix H.

Let X_p(F) be the FFT, over the whole run, of the noise-weighted data times the antenna pattern of
the field's component p. With the G_k and g_k of `physics.components`, at a Compton frequency f,

    d' N^-1 H N^-1 d = sum over k of the integral over F of  X(F)' G_k X(F) * shape_k(F - f)

where shape_k is the line shape whose Fourier transform is g_k. This correlation is done as a
product in lag, on short overlapping ranges of the spectrum, and a chirp transform evaluates it at
the bank's masses. With the Earth's orbit, it is a sum of such terms over `time_blocks`. Ours
(docs/method.md, The fast statistic).
"""

import math
from functools import cache, partial

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ulbdm_core.arrays import Array, phasors
from ulbdm_core.physics.line import Line, line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.block_spectra import BlockSpectra, Spectra
from ulbdm_core.statistic.powers import Powers
from ulbdm_core.statistic.time_blocks import LAG_FADE, TimeBlocks, kernels_of

Bank = tuple[float, float, int]  # the first frequency and the step, in Hz, and the count
_CACHED_POWERS = 2**18
# In a run of many times the kernel's reach, bins are summed in groups until this many reaches are
# left. The lags that then fold onto the kernel move the SNR by about 0.001.
_GROUPED_REACHES = 24
_SHAPE_ERROR = 1e-6  # of a line shape, where others stand in for it
_MOST_MIXED = 256  # line shapes: with more, finding fewer takes longer than it saves
_LOUD = 1e4  # times the noise: beyond it single precision would spoil a range's other masses


def kernel_margin(line: Line, frequency: float, reach: float) -> tuple[float, float]:
    """How far below and above a Compton frequency, in Hz, the numerator looks."""
    ripple = 5 / (LAG_FADE * reach)
    return ripple - line.low * frequency, ripple + (2 * line.high - line.low) * frequency


def _fewer_shapes(shapes: Array) -> tuple[Array, Array]:
    """A real `mixing` and fewer shapes, for which `shapes` = mixing.T @ fewer.

    The blocks' line shapes differ little, so a few correlations can serve all blocks.
    """
    sizes = np.linalg.norm(shapes, axis=1)
    unit = shapes / sizes[:, None]
    values, vectors = np.linalg.eigh((unit @ unit.conj().T).real)
    kept = vectors[:, values > _SHAPE_ERROR**2].T
    return (kept * sizes).astype(np.float32), kept @ unit


class _Correlator:
    """For powers (k, range, bins): Re sum over k and lag l of kernel * FFT * exp(2 pi i x l / bins)
    at x = offsets[range] + j * step, j < count. The `kind` of real number sets the precision."""

    def __init__(
        self, kernel: Array, bins: int, offset: float, step: float, count: int, kind: type
    ) -> None:
        lags, both = kernel.shape[1], np.result_type(kind, np.complex64)
        chirp = phasors(step / (2 * bins) * np.arange(max(lags, count)) ** 2)
        response = np.zeros(scipy.fft.next_fast_len(lags + count - 1), both)
        response[:count], response[len(response) - lags + 1 :] = chirp[:count], chirp[1:lags][::-1]
        self.response, self.chirp = scipy.fft.fft(response.conj()), chirp[:count].astype(both)
        self.slope: Array = (np.arange(lags) / bins).astype(kind)
        self.offset, self.kind = offset, kind
        turns = chirp[:lags] * phasors(offset / bins * np.arange(lags))
        self.kernel = (kernel * turns).astype(both)[:, None]

    def __call__(self, powers: Array, offsets: Array) -> Array:
        lagged = scipy.fft.rfft(np.asarray(powers, self.kind))[..., : len(self.slope)]
        lagged = np.multiply(lagged, self.kernel, out=lagged).sum(axis=0)
        lagged *= phasors((offsets[:, None] - self.offset).astype(self.kind) * self.slope)
        spread = scipy.fft.fft(lagged, len(self.response))
        spread *= self.response
        return (scipy.fft.ifft(spread, overwrite_x=True)[:, : len(self.chirp)] * self.chirp).real


def _numerators(source: BlockSpectra, coefficients: Array, frequency: float, bank: Bank) -> Array:
    """The part of the numerator that belongs to the source's kernels."""
    signal, blocks = source.kernels.signal, source.kernels.blocks
    # From here on a bin is a group of the FFT's, and `period` is the inverse of its width.
    group = max(1, int(source.period / (_GROUPED_REACHES * blocks.reach)))
    period = source.period / group
    first = (bank[0] - source.spectra.origin) * period - (group - 1) / (2 * group)
    step, count = bank[1] * period, bank[2]
    margins = kernel_margin(line_of(signal.halo), frequency, blocks.reach)
    below, above = (side * period for side in margins)
    guard = math.ceil(below + above) + 2
    per_range = min(count, max(1, int(max(7 * guard, 2048 - guard) / step)))
    per_range = math.ceil(count / math.ceil(count / per_range))
    bins = scipy.fft.next_fast_len(guard + math.ceil((per_range - 1) * step), real=True)
    positions = first + step * np.arange(0, count, per_range)
    starts, stop = (
        np.floor(positions - below).astype(int),
        math.ceil(positions[0] + (count - 1) * step + above),
    )

    correlations = [source.kernels.correlation(block) for block in range(blocks.count)]
    used = slice(2 + signal.harmonics.min(), 3 + signal.harmonics.max())
    forms = [c.forms(coefficients, signal.harmonics)[:, :, used, :, used] for c in correlations]
    lags = np.arange(0, (1 + LAG_FADE) * blocks.reach, period / bins)
    kernel = np.concatenate([each.profiles(frequency * lags) for each in correlations])
    mixing = None
    if blocks.count > 1 and len(kernel) <= _MOST_MIXED:
        mixing, kernel = _fewer_shapes(kernel)
    kernel *= blocks.lag_weights(lags) * np.where(lags, 2, 1) / (bins * group)
    correlator = cache(partial(_Correlator, kernel, bins, below, step, per_range))

    size = max(1, _CACHED_POWERS // (len(kernel) * bins))
    batches = [np.arange(len(starts))[at : at + size] for at in range(0, len(starts), size)]
    ranges = [range(starts[batch[0]], starts[batch[-1]] + bins) for batch in batches]
    slices = source.slices(frequency, range(starts[0] * group, stop * group), group)
    in_ranges = Powers(forms, group, mixing).over(slices, ranges)
    found = np.empty((len(starts), per_range))
    for batch, power in zip(batches, in_ranges, strict=True):
        at = starts[batch] - starts[batch[0]]
        powers = sliding_window_view(power, bins, axis=1)[:, at] if size > 1 else power[:, None]
        valid = power[:, : stop - starts[batch[0]]]
        typical = np.median(np.abs(valid[:, :: 1 + valid.shape[1] // 64]).max(axis=0))
        loud = np.maximum(powers.max(axis=(0, 2)), -powers.min(axis=(0, 2))) > _LOUD * typical
        for chosen, kind in ((~loud, np.float32), (loud, np.float64)):
            if chosen.any():
                part, which = powers if chosen.all() else powers[:, chosen], batch[chosen]
                found[which] = correlator(kind)(part, positions[which] - starts[which])
    return found.ravel()[:count]


def numerators(
    spectra: Spectra,
    signal: Signal,
    blocks: TimeBlocks,
    coefficients: Array,
    frequency: float,
    bank: Bank,
) -> Array:
    """d' N^-1 H N^-1 d at each mass of the `bank`, with the shape of H taken at `frequency`.

    `coefficients` are the signal's c[I, p] over sqrt(2 PSD), scaled to keep the result near 1.
    """
    sources = (BlockSpectra(spectra, kernels) for kernels in kernels_of(signal, blocks))
    return np.asarray(sum(_numerators(each, coefficients, frequency, bank) for each in sources))
