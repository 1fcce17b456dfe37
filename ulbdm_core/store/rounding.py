"""How finely a compact store rounds its bins: to a fixed fraction of the quietest noise around.

Rounding to a step D adds the variance D^2 / 12. That noise fills the whole segment, where no gate
or weight can remove it. So the step must suit the segment's quietest time and frequency, whatever
else is loud. A line or a glitch can only raise each estimate below, and the lowest one counts.
"""

import math

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.store.condition import Conditioned
from ulbdm_core.store.layout import LENGTH, Layout
from ulbdm_core.store.live import LiveTime

BLOCK = 512  # bins of a segment that share a step
_FINENESS = 7  # steps in the standard deviation of a real part
_GROUP = 16  # slices of a segment's bins that are judged together
_FAINT = 0.02  # squared window and taper below which a time tells nothing of the noise


def _least(amplitudes: Array) -> Array:
    """The least, along the last axis but one, of the medians along the last.

    It is divided by what Gaussian noise typically gives, so it estimates the standard deviation of
    a real part. The r-th of n uniform values has a beta distribution, and amplitudes Rayleigh's.
    """
    tries, count = amplitudes.shape[-2:]
    rank = (count + 1) // 2
    chance = scipy.special.betaincinv(rank, count - rank + 1, 1 - 0.5 ** (1 / tries))
    medians = np.sort(amplitudes)[..., rank - 1]
    return np.asarray(medians.min(axis=-1) / math.sqrt(-2 * math.log1p(-chance)))


def _cut(values: Array, size: int) -> Array:
    """The first axis in parts of that size. The last part ends at the end, and so may overlap."""
    size = min(size, len(values))
    whole = values[: len(values) // size * size].reshape(-1, size, *values.shape[1:])
    return np.concatenate([whole, values[None, -size:]]) if len(values) % size else whole


def _spectrogram(bins: Array, weights: Array, size: int) -> Array:
    """Amplitudes as (slice of `size` bins, time), at the times that are well within a stretch.

    They are scaled as if all the segment had the weight 1. The window keeps a glitch short.
    """
    weights = np.roll(weights, len(weights) // size // 2).reshape(size, -1)
    usable = scipy.ndimage.minimum_filter1d(weights.min(axis=1), 5, mode="wrap") > _FAINT
    window = np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 6
    series = scipy.fft.ifft(_cut(bins, size) * (window / np.linalg.norm(window)), norm="forward")
    return np.asarray(np.abs(series)[:, usable] / np.sqrt(weights.mean(axis=1)[usable]))


def _quiet_level(bins: Array, weights: Array, own: Array) -> Array:
    """For each block, the deviation that a segment full of its quietest noise would have."""
    if weights.max() < _FAINT or not own.any():
        return np.full(len(own), np.inf)
    level = own / math.sqrt(weights.mean())
    # Narrow slices see between lines, and wide ones between glitches and into short quiet spells.
    if len(bins) >= BLOCK // 2 and (narrow := _spectrogram(bins, weights, BLOCK // _GROUP)).size:
        groups = _cut(narrow, _GROUP)
        level = np.minimum(level, _least(groups.swapaxes(1, 2)))
        if narrow.shape[1] >= 12:  # a steep spectrum; only every third time is independent
            level = np.minimum(level, _least(groups[..., ::3]))
    if len(own) >= _GROUP // 2 and (wide := _spectrogram(bins, weights, BLOCK)).size:
        wide /= level.clip(np.finfo(np.float32).tiny)[:, None]
        factors = _least(_cut(wide, _GROUP).swapaxes(1, 2))
        level = level * factors.clip(None, 1).repeat(_GROUP)[: len(level)]
    return np.asarray(level)


def rounding_steps(data: Conditioned, layout: Layout) -> Array:
    """The step for each (segment, block of bins)."""
    live, edges = LiveTime(np.vstack([data.steps, data.next_steps])), np.linspace(0, 1, BLOCK + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    window = ramp(LENGTH * np.minimum(middles, 1 - middles)) ** 2
    own, quiet = np.empty((2, len(data.bins), math.ceil(data.bins.shape[1] / BLOCK)))
    filled = 0.0
    for row, (segment, bins) in enumerate(zip(data.segments, data.bins, strict=True)):
        times = float(layout.start(int(segment)) - layout.epoch) + edges * float(layout.duration)
        seconds = np.diff(live.seconds_before(times)) if len(live.steps) else 0.0
        weights = (window * seconds / np.diff(times)).astype(np.float32)
        slices = _cut(np.abs(bins), BLOCK // _GROUP)
        own[row] = _least(_cut(slices, _GROUP))
        quiet[row] = _quiet_level(bins, weights, own[row])
        filled += weights.mean() / len(own)
    # Segments overlap, so each must also suit its neighbours. And they round gaps as well as data,
    # so a chunk that is mostly gap needs finer steps.
    quiet = scipy.ndimage.minimum_filter1d(quiet, 3, axis=0)
    quiet = np.multiply(quiet, math.sqrt(filled), out=own.copy(), where=np.isfinite(quiet))
    return np.minimum(quiet / _FINENESS, own / 2)  # coarser steps would not keep the mean power
