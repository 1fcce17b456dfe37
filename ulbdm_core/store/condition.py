"""From a channel's samples to the Fourier bins of its segments.

There is no filter. Each stretch fades in and out so smoothly that seismic noise 1e5 times louder
stays out of the band, and the fade is known exactly, so the statistic accounts for it.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.store.layout import HOP, LENGTH, Layout
from ulbdm_core.store.long_fft import long_rfft
from ulbdm_core.strain.blocks import Block, without_frozen
from ulbdm_core.strain.inventory import Inventory
from ulbdm_core.trust.spectrum import Spectrum, average, probe

# Raise this with every fix that changes the stored numbers; a test holds those of each version.
# Older chunks are then made again if their strain is at hand, and the report warns if it is not.
VERSION = 1

_FEWEST_TAPER_SAMPLES = 8  # data too slow to resolve the taper are narrow-band, and need none
_WINDOW_LEVELS = 8
_BATCH = 2**18  # samples: shorter segments are read and transformed together
_PROBED = 16  # segments of a chunk, or up to twice as many, that go into its spectrum


@dataclass(frozen=True, eq=False)
class Conditioned:
    """Some segments of one channel.

    `bins` is (segments, stored bins): twice the integral of window * h * exp(-2 pi i f (t - t_S)).
    `steps` has rows (start, end, mean taper, mean squared taper), in seconds from the epoch, for
    the times that were used. `too_short` seconds lay in stretches shorter than two tapers.
    `spectrum` is a sample of the whole band. `next_steps` go on through the last segment's
    fade-out, whose times belong to the next chunk.
    """

    segments: Array
    bins: Array
    steps: Array
    too_short: float
    spectrum: Spectrum
    next_steps: Array


@lru_cache(maxsize=4)
def _rising(count: int, offset: float) -> Array:
    return ramp((np.arange(count) + offset) / count)


def _steps(window: Array, first: int) -> Array:
    """Rows (first sample, stop, mean, mean square) over which `window` hardly changes."""
    edges = np.flatnonzero(np.diff(np.rint(window * _WINDOW_LEVELS), prepend=-1, append=-1))
    means = [np.add.reduceat(power, edges[:-1]) / np.diff(edges) for power in (window, window**2)]
    return np.column_stack([first + edges[:-1], first + edges[1:], *means])


def _taper_steps(block: Block, fade: Array) -> Array:
    count, size = len(block.samples), len(fade)
    if block.window is not None:
        window = np.array(block.window, float)
        window[:size] *= fade
        window[count - size :] *= fade[::-1]
        return _steps(window, 0)
    flat = np.array([[size, count - size, 1.0, 1.0]])
    if size == 0:
        return flat
    return np.concatenate([_steps(fade, 0), flat, _steps(fade[::-1], count - size)])


def _within(steps: Array, start: float, end: float) -> Array:
    """The parts of `steps` between those times."""
    steps = np.column_stack([steps[:, :2].clip(start, end), steps[:, 2:]])
    return steps[steps[:, 1] > steps[:, 0]]


def _apply(operation: np.ufunc, buffer: Array, values: Array, first: int) -> None:
    """Combine `values`, which start at index `first`, with the part of `buffer` that they reach."""
    low, high = max(first, 0), min(first + len(values), len(buffer))
    if low < high:
        operation(buffer[low:high], values[low - first : high - first], out=buffer[low:high])


def _transform(
    series: Array, offset: Fraction, batch: Sequence[int], channel: Inventory, layout: Layout
) -> Array:
    """The stored bins of a `batch` of segments. Sample i is (i + offset) / rate after its start."""
    count, kept = int(layout.duration * channel.sample_rate), layout.stored_bins(channel)
    fade = _rising(count // LENGTH, float(offset))
    rows = series[None]
    if len(batch) > 1:
        rows = sliding_window_view(series, count)[:: HOP * len(fade)].copy()
    rows[:, : len(fade)] *= fade
    rows[:, HOP * len(fade) :] *= 1 - fade
    if channel.center_frequency is None:
        centre = 0
        bins = np.array([long_rfft(row, kept) for row in rows])
        bins *= float(2 / channel.sample_rate)
    else:
        # GPS time times frequency has no digits left in a float, so the phase is kept exact.
        frequency = Fraction(str(channel.center_frequency))
        first = frequency * (layout.start(int(batch[0])) - Fraction(str(channel.reference_time)))
        phases = float(first % 1) + float(frequency * layout.hop % 1) * np.arange(len(batch))
        centre = round(frequency * layout.duration)
        if rest := float(frequency * layout.duration - centre) / count:
            rows *= np.exp(2j * np.pi * rest * (np.arange(count) + float(offset)))
        bins = scipy.fft.fft(rows, overwrite_x=True).take(
            np.arange(kept.start, kept.stop) - centre, axis=1, mode="wrap"
        )
        bins *= np.exp(2j * np.pi * phases)[:, None] / float(channel.sample_rate)
    if offset:
        index = np.arange(kept.start - centre, kept.stop - centre)
        bins *= np.exp(-2j * np.pi * float(offset) / count * index)
    return np.asarray(bins)


def _batches(segments: Sequence[int], size: int) -> Iterator[slice]:
    """Of consecutive segments, at most `size` in each."""
    edges = [0, *(np.flatnonzero(np.diff(segments) != 1) + 1), len(segments)]
    for first, stop in pairwise(edges):
        yield from (slice(at, min(at + size, stop)) for at in range(first, stop, size))


def _own(blocks: list[Block], start: Fraction, end: Fraction, rate: Fraction) -> list[Block]:
    """The longest stretch between those times, which no other segment shares."""
    parts = [block.between(start, end, rate) for block in blocks]
    return sorted(parts, key=lambda part: len(part.samples))[-1:]


def condition(
    read: Callable[[float, float], Sequence[Block]],
    channel: Inventory,
    layout: Layout,
    segments: Sequence[int],
) -> Conditioned:
    """Taper, cut and transform the given segments, taking samples from `read`(start, end)."""
    rate = channel.sample_rate
    count, size = int(layout.duration * rate), round(layout.taper * rate)
    fade = _rising(size, 0.5) if size >= _FEWEST_TAPER_SAMPLES else np.ones(0)
    bins = np.zeros((len(segments), len(layout.stored_bins(channel))), np.complex64)
    steps, next_steps, too_short = [np.empty((0, 4))], [np.empty((0, 4))], 0.0
    probed, spectra = set(segments[:: max(1, len(segments) // _PROBED)]), []
    for rows in _batches(segments, max(1, _BATCH // count)):
        batch = [int(segment) for segment in segments[rows]]
        start, own = layout.start(batch[0]), len(batch) * layout.hop
        # Files need not share one grid of sample times; each grid is transformed on its own.
        buffers: dict[Fraction, Array] = {}
        found = read(*layout.reach(batch, rate))
        blocks = [part for whole in found for part in without_frozen(whole, rate)]
        for begin in map(layout.start, sorted(probed.intersection(batch))):
            spectra.append(probe(_own(blocks, begin, begin + layout.hop, rate), channel))
        for block in blocks:
            position = (block.start - start) * rate
            first, length = math.floor(position), len(block.samples)
            long_enough = length >= 2 * len(fade)
            used = _taper_steps(block, fade) if long_enough else np.array([[0.0, length, 0, 0]])
            used[:, :2] = (used[:, :2] + float(position)) / float(rate)
            owned = _within(used, 0, float(own))
            if not long_enough:
                too_short += np.sum(owned[:, 1] - owned[:, 0])
                continue
            shift = float(start - layout.epoch) * np.array([1, 1, 0, 0])
            steps.append(owned + shift)
            if batch[-1] == segments[-1]:
                next_steps.append(_within(used, float(own), float(own + layout.overlap)) + shift)
            if position - first not in buffers:
                buffers[position - first] = np.zeros(
                    int((own + layout.overlap) * rate), block.samples.dtype
                )
            buffer = buffers[position - first]
            _apply(np.add, buffer, block.samples, first)
            _apply(np.multiply, buffer, fade, first)
            _apply(np.multiply, buffer, fade[::-1], first + length - len(fade))
        for offset, buffer in buffers.items():
            bins[rows] += _transform(buffer, offset, batch, channel, layout)
        parts = bins[rows].view(np.float32)
        peaks = np.maximum(parts.max(axis=1), -parts.min(axis=1))
        if np.any(~np.isfinite(peaks) | (peaks > 0) & (peaks < 1e-36)):
            raise UserError(
                f"The samples of channels.{channel.channel} near GPS {float(start):.0f} are too "
                "large or too small for single precision. Check their unit."
            )
    spectrum = average(spectra, channel)
    return Conditioned(
        np.asarray(segments),
        bins,
        np.vstack(steps),
        float(too_short),
        spectrum,
        np.vstack(next_steps),
    )
