"""The noise spectrum under each mass, estimated from the frequencies beside it.

A mean over a window with a hole in the middle: a signal never raises its own noise estimate, and
the estimate is independent of the numerator, so its error has a known effect on the tails. Lines
and loud signals are kept out of their neighbours' windows. On the shoulder of a line a parabola
takes the place of the mean, and where that fails too the noise is rough.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.noise.window import Background, Dof, Window, background
from ulbdm_core.strain.blocks import ranges

_OUTLIER = 1e-4  # the chance that noise passes for a line in one bin
_CORE = 0.6  # of a signal's power, at least, lies within the hole
_LOUD = 50  # times the noise, in one bin
_FAR = 5  # windows
_SURE = 1e-10  # the chance that noise passes for a line that is beyond doubt
_CLEAR = 10  # times the unevenness of its window: a peak so high does not depend on it


@dataclass(frozen=True, eq=False)
class Shape:
    """Per coarse bin: `power`, `filled`, `worth` and `rough` as in `Background`, whether the
    bin holds a `line`, and that line's `height` in standard deviations if it is beyond doubt."""

    power: Array
    filled: Array
    worth: Array
    rough: Array
    line: Array
    height: Array


def _typical(power: Array, window: Window) -> Array:
    """A running median, taken between steps of a third of the window."""
    size = min(2 * window.reach, len(power))
    windows = np.lib.stride_tricks.sliding_window_view(power, size)
    starts = np.append(np.arange(0, len(windows) - 1, max(1, size // 3)), len(windows) - 1)
    medians = np.partition(windows[starts], size // 2, axis=1)[:, size // 2]
    return np.interp(np.arange(len(power)), starts + (size - 1) / 2, medians)


def _trend(frequencies: Array, typical: Array) -> Array:
    """A power law through the spectrum. Without it, a steep spectrum's curve biases the mean."""
    stride = max(1, len(typical) // 256)
    x, y = np.log(frequencies[::stride]), np.log(typical[::stride])
    half = len(x) // 2
    slope = np.median((y[-half:] - y[:half]) / (x[-half:] - x[:half])) if half else 0.0
    return np.asarray(np.exp(slope * (np.log(frequencies) - x.mean())))


def _lines(ratio: Array, dof: tuple[float, float], width: int) -> Array:
    """Bins too high for noise, alone or over a signal's width, with their skirts."""
    narrow, wide = (scipy.special.gammainccinv(count, _OUTLIER) / count for count in dof)
    smooth = scipy.ndimage.uniform_filter1d(np.minimum(ratio, 10 * narrow), width)
    seeds = (ratio > narrow) | (smooth > wide)
    labels, _ = scipy.ndimage.label(seeds | (smooth > 1 + 1.5 / np.sqrt(dof[1])))
    return np.isin(labels, labels[seeds])


def _heights(ratio: Array, dof: tuple[float, float], width: int) -> Array:
    """The excess over a signal's width in standard deviations, where it is beyond doubt."""
    narrow, wide = (scipy.special.gammainccinv(count, _SURE) / count for count in dof)
    smooth = scipy.ndimage.convolve1d(ratio, np.ones(width) / width)
    return np.maximum((smooth - 1) * np.sqrt(dof[1]), 1) * ((ratio > narrow) | (smooth > wide))


def _hold_across_lines(
    found: Background, line: Array, power: Array, trend: Array, median: float, window: Window
) -> Shape:
    """Give all bins of a line the estimate at its peak, and put the `trend` back.

    `median` is that of noise over its mean. Whitening that varied across a loud line would smear it
    in time, beyond the kernel's lags. The line may be a signal, so its own shoulders must neither
    raise its noise nor make it rough.
    """
    shape = Shape(
        found.power * trend, found.filled, found.worth, found.rough, line, np.zeros(len(line))
    )
    width, hole, far = window.signal, window.hole, _FAR * window.reach
    for first, stop in ranges(shape.line):
        peak = first + np.argmax(power[first:stop])
        level = min(found.power[peak], found.mean[peak])
        clear = power[peak] - level > _CLEAR * found.spread[peak]
        if power[peak] > _LOUD * level:
            # Gaps spread a loud line into its own window, but hardly beyond.
            around = slice(max(0, peak - far), peak + far)
            clean = power[around][~shape.line[around]]
            level = min(level, np.median(clean) / median) if len(clean) else level
        # A hump or a forest of lines is wider than a signal: noise that no window can follow.
        core = slice(max(first, peak - hole), min(stop, peak + hole + 1))
        hump = stop - first > 4 * hole and power[core].sum() < _CORE * power[first:stop].sum()
        shape.power[first:stop] = level * trend[peak]
        shape.filled[first:stop], shape.worth[first:stop] = shape.filled[peak], shape.worth[peak]
        if hump or (found.doubtful[peak] and not clear):
            shape.rough[first:stop] = True
        else:
            shape.rough[max(0, min(first, peak - width)) : max(stop, peak + width + 1)] = False
    return shape


def estimate_shape(frequencies: Array, power: Array, window: Window, dof: Dof) -> Shape:
    """The noise under each coarse bin of `power`, leaving out lines."""
    power = np.maximum(power, 1e-20 * power.max())
    trend = _trend(frequencies, _typical(power, window))
    median = scipy.special.gammaincinv(dof[0], 0.5) / dof[0]
    typical = _typical(power / trend, window) / median
    # Summing ratios keeps the digits of a quiet range that follows a far louder one.
    scale = np.median(typical)
    power, typical, trend = power / (trend * scale), typical / scale, trend * scale
    line = _lines(power / typical, dof[:2], window.signal)
    heights = _heights(power / typical, dof[:2], window.signal)
    beside = scipy.ndimage.maximum_filter1d(heights > 0, 4 * window.reach + 1)
    found = background(power, line, beside, typical, window, dof)
    shape = _hold_across_lines(found, line, power, trend, median, window)
    for first, stop in ranges(line):
        shape.height[first:stop] = heights[first:stop].max()
    return shape
