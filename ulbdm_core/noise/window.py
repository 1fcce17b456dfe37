"""What the window beside each coarse bin says of the noise in its hole.

The hole itself enters neither the estimate nor its checks, so these do not select masses by the
power that is being tested. Ours (docs/method.md, Noise).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.strain.blocks import ranges

_PARTS = 4  # of each side
_THIN = 0.35  # of a full window; one side alone is half
# The chance that smooth noise fails a check of its window: anywhere, and beside a line.
_ANYWHERE, _BESIDE = 1e-4, 0.05
_LEAST_WORTH = 0.25  # of a full window, for a parabola; one through all of it is worth 0.38
_MOST_SCATTER = 0.2  # of the variance of the power in a signal's width: what a parabola may add

Dof = tuple[float, float, float]  # independent values in a coarse bin, a signal's width and a side


@dataclass(frozen=True)
class Window:
    """In coarse bins: the width of a `signal`, and the `hole` and the `side` on each side."""

    signal: int
    hole: int
    side: int

    @property
    def reach(self) -> int:
        """From the middle to either end."""
        return self.hole + self.side

    def parts(self, values: Array) -> Iterator[Array]:
        """For each part of the window in turn, lowest first, its sum at every bin."""
        total = np.cumsum(np.pad(values, (self.reach + 1, self.reach)), dtype=float)
        edges, count = np.linspace(0, self.side, _PARTS + 1).round().astype(int), len(values)
        for side in (edges, 2 * self.reach + 1 - edges[::-1]):
            for first, stop in pairwise(side):
                yield total[stop : stop + count] - total[first : first + count]


@dataclass(frozen=True, eq=False)
class Background:
    """Per bin: the best estimate of the noise `power`, the share of a full window that scatters as
    much (`filled`), its `worth` given what a check may miss, and whether it is `rough`.

    For bins that hold a line: the window's plain `mean`, the `spread` from its lowest part to its
    highest, and whether it is `doubtful` even by the checks that hold far from any line.
    """

    power: Array
    filled: Array
    worth: Array
    rough: Array
    mean: Array
    spread: Array
    doubtful: Array


def _misfit(ratios: Array, dof: Array) -> Array:
    """Twice the ln L that a model loses, where means of `dof` values are `ratios` times its own.

    This deviance of gamma variables is nearly chi-squared if the model is right.
    """
    return np.asarray(2 * np.sum(dof * (ratios - 1 - np.log(ratios)), axis=0))


def _parabola(offsets: Array, means: Array, dof: Array) -> tuple[Array, Array, Array]:
    """Least squares in the logarithm, through `means` of `dof` values; all are (parts, bins).

    Returns the logarithm at offset 0, its variance, and the fit's misfit.
    """
    # The logarithm of a mean of n values is too low by 1 / (2 n), and has the variance 1 / n.
    logs, weights = np.log(means) + 0.5 / np.maximum(dof, 1), dof + 1e-9
    # Orthonormal polynomials, each given at the parts and, in a last row, at offset 0.
    points, basis = np.pad(offsets, ((0, 1), (0, 0))), list[Array]()
    for order in range(3):
        term = points**order
        for lower in basis:
            term = term - lower * np.sum(weights * term[:-1] * lower[:-1], axis=0)
        basis.append(term / np.sqrt(np.sum(weights * term[:-1] ** 2, axis=0) + 1e-12))
    fit = np.clip(sum(term * np.sum(weights * term[:-1] * logs, axis=0) for term in basis), -50, 50)
    variance = np.sum([term[-1] ** 2 for term in basis], axis=0)
    return fit[-1], variance, _misfit(means / np.exp(fit[:-1]), dof)


def _plain(
    power: Array, clean: Array, typical: Array, window: Window, dof: Dof
) -> tuple[Background, Array]:
    """The mean of each window, and its misfit."""
    sums, counts = np.zeros((2, 2, len(power)))
    logs = np.zeros(len(power))
    for k, (part, count) in enumerate(zip(window.parts(power), window.parts(clean), strict=True)):
        sums[k // _PARTS] += part
        counts[k // _PARTS] += count
        logs += count * np.log(part / np.maximum(count, 1) + 1e-30)
    total = counts.sum(axis=0)
    mean = np.where(total > 0, sums.sum(axis=0) / np.maximum(total, 1), typical)
    mean = np.maximum(mean, 1e-3 * typical)

    lower, upper = np.maximum(counts, 0.5)
    step = np.abs(np.log((sums[0] / lower + 1e-9) / (sums[1] / upper + 1e-9)))
    error = np.sqrt(window.side / dof[2] * (1 / lower + 1 / upper))
    uneven = (counts.min(axis=0) > 0) & (step > np.maximum(5 * error, 0.3))
    filled = total / (2 * window.side)
    rough = uneven | (filled < _THIN) | (mean > 1e8)
    plain = Background(
        mean.copy(), filled, filled.copy(), rough.copy(), mean, np.zeros(len(mean)), rough
    )
    return plain, 2 * dof[2] / window.side * (total * np.log(mean) - logs)


def background(
    power: Array, line: Array, beside: Array, typical: Array, window: Window, dof: Dof
) -> Background:
    """The mean of each window without the bins of a `line`, or a parabola where that mean fails.

    A mean overestimates the noise on the shoulder of a line, which makes limits too strong. So less
    evidence of a curve will do `beside` one. `power` is about 1, and `typical` its running median.
    """
    power, clean = np.where(line, 0, np.minimum(power, 1e9)), ~line
    found, misfit = _plain(power, clean, typical, window, dof)
    at = np.flatnonzero(beside | found.rough | (misfit > scipy.special.chdtri(2, _ANYWHERE)))
    sums, counts, moments = (
        np.array([part[at] for part in window.parts(values)])
        for values in (power, clean, clean * np.arange(len(power)))
    )
    held, values, mean = np.maximum(counts, 1), counts * dof[2] / window.side, found.mean[at]
    means = np.where(counts > 0, np.maximum(sums / held / mean, 1e-9), 1)
    shift, variance, left = _parabola((moments - at * counts) / held / window.reach, means, values)

    added = np.maximum(variance - 1 / np.maximum(values.sum(axis=0), 1e-9), 1e-12)
    worth = 1 / (2 * dof[2] * variance)
    vague = (added * dof[1] > _MOST_SCATTER) | (worth < _LEAST_WORTH)
    fails, strained = (left > scipy.special.chdtri(2 * _PARTS - 3, p) for p in (_ANYWHERE, _BESIDE))
    curved, hinted = (misfit[at] - left > scipy.special.chdtri(2, p) for p in (_ANYWHERE, _BESIDE))
    bent = curved | beside[at] & hinted
    found.spread[at] = mean * np.ptp(means, axis=0)
    found.doubtful[at] |= fails | curved & vague
    found.rough[at] |= fails | bent & (vague | beside[at] & strained)
    follow = bent & ~vague & ~fails
    found.power[at[follow]] *= np.exp(shift - variance / 2)[follow]
    found.filled[at[follow]] = worth[follow]
    # A curve too slight to be seen may still be there, so beside a line the mean is worth no more.
    unsure = follow | beside[at] & ~line[at]
    found.worth[at[unsure]] = np.minimum(np.maximum(worth, _LEAST_WORTH), found.filled[at])[unsure]
    # A shoulder only steepens towards its line, even where a check has missed it.
    for first, stop in ranges(beside & clean & ~found.rough):
        ends = [first - 1, stop]
        if first and stop < len(line) and stop - first < window.side and beside[ends].all():
            found.rough[first:stop] = (found.rough[ends] & clean[ends]).any()
    return found
