"""The noise spectrum under each mass, estimated from the frequencies beside it.

A mean over a window with a hole in the middle: a signal never raises its own noise estimate, and
the estimate is independent of the numerator, so its error has a known effect on the tails. Lines
and loud signals are kept out of their neighbours' windows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

from ulbdm_core.arrays import Array
from ulbdm_core.strain.blocks import ranges

_OUTLIER = 1e-4  # the chance that noise passes for a line in one bin
_CORE = 0.6  # of a signal's power, at least, lies within the hole
_LOUD = 50  # times the noise, in one bin
_FAR = 5  # windows
_THIN = 0.35  # of a full window; one side alone is half


@dataclass(frozen=True)
class Window:
    """In coarse bins: the width of a `signal`, and the `hole` and the `side` on each side."""

    signal: int
    hole: int
    side: int


@dataclass(frozen=True, eq=False)
class Shape:
    """Per coarse bin: the noise's mean `power`, the share of a full window that went into it,
    whether it is too `rough` to trust, and whether the bin itself holds a `line`."""

    power: Array
    filled: Array
    rough: Array
    line: Array


def _sides(values: Array, window: Window) -> tuple[Array, Array]:
    """Sums over the window's lower and upper side."""
    reach = window.hole + window.side
    total = np.cumsum(np.pad(values, (reach + 1, reach)))
    sums = total[window.side :] - total[: -window.side]
    return sums[: len(values)], sums[-len(values) :]


def _typical(power: Array, window: Window) -> Array:
    """A running median, taken between steps of a third of the window."""
    size = min(2 * (window.hole + window.side), len(power))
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
    narrow, wide = (special.gammainccinv(count, _OUTLIER) / count for count in dof)
    smooth = ndimage.uniform_filter1d(np.minimum(ratio, 10 * narrow), width)
    seeds = (ratio > narrow) | (smooth > wide)
    labels, _ = ndimage.label(seeds | (smooth > 1 + 1.5 / np.sqrt(dof[1])))
    return np.isin(labels, labels[seeds])


def _hold_across_lines(
    shape: Shape, power: Array, trend: Array, median: float, window: Window
) -> None:
    """Give all bins of a line the estimate at its peak.

    `power` is divided by the `trend`, and `median` is that of noise over its mean.
    Whitening that varied across a loud line would smear it in time, beyond the kernel's lags.
    """
    hole, far = window.hole, _FAR * (window.hole + window.side)
    for first, stop in ranges(shape.line):
        peak = first + np.argmax(power[first:stop])
        level = shape.power[peak] / trend[peak]
        if power[peak] > _LOUD * level:
            # Gaps spread a loud line into its own window, but hardly beyond.
            around = slice(max(0, peak - far), peak + far)
            clean = power[around][~shape.line[around]]
            level = min(level, np.median(clean) / median) if len(clean) else level
        # A hump or a forest of lines is wider than a signal: noise that no window can follow.
        core = power[max(first, peak - hole) : min(stop, peak + hole + 1)]
        hump = stop - first > 4 * hole and core.sum() < _CORE * power[first:stop].sum()
        shape.power[first:stop], shape.filled[first:stop] = level * trend[peak], shape.filled[peak]
        shape.rough[first:stop] = hump or shape.rough[peak]


def estimate_shape(
    frequencies: Array, power: Array, window: Window, dof: tuple[float, float, float]
) -> Shape:
    """The noise under each coarse bin of `power`, leaving out lines. Ours (docs/method.md, Noise).

    `dof` counts the independent values in one coarse bin, a signal's width and one side.
    """
    power = np.maximum(power, 1e-20 * power.max())
    trend = _trend(frequencies, _typical(power, window))
    power = power / trend
    median = special.gammaincinv(dof[0], 0.5) / dof[0]
    typical = _typical(power, window) / median
    line = _lines(power / typical, dof[:2], window.signal)
    # Summing ratios keeps the digits of a quiet range that follows a far louder one.
    scale = np.median(typical)
    sums = _sides(np.where(line, 0, np.minimum(power / scale, 1e9)), window)
    counts = _sides(1.0 - line, window)
    total = counts[0] + counts[1]
    mean = np.where(total > 0, scale * (sums[0] + sums[1]) / np.maximum(total, 1), typical)
    mean = np.maximum(mean, 1e-3 * typical)

    lower, upper = (np.maximum(n, 0.5) for n in counts)
    step = np.abs(np.log((sums[0] / lower + 1e-9) / (sums[1] / upper + 1e-9)))
    error = np.sqrt(window.side / dof[2] * (1 / lower + 1 / upper))
    uneven = (np.minimum(*counts) > 0) & (step > np.maximum(5 * error, 0.3))
    filled = total / (2 * window.side)
    shape = Shape(mean * trend, filled, uneven | (filled < _THIN) | (mean > 1e8 * scale), line)
    _hold_across_lines(shape, power, trend, median, window)
    return shape
