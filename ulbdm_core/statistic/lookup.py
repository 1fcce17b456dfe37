"""Positive functions tabulated so finely that a straight line between neighbours will do."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array

_STEPS = 4096
_BLOCK = 2**13  # values at a time, which keeps the work arrays in the cache


def fit_spline(
    function: Callable[[Array], Array], nodes: Array, tolerance: float
) -> "scipy.interpolate.CubicSpline":
    """A spline through a costly function, with more nodes wherever it would err by `tolerance`.

    The error is judged from the fourth divided differences, so a smooth function costs no more.
    """
    values = function(nodes)
    for _ in range(8):
        fourth = values
        for order in range(1, 5):
            fourth = np.diff(fourth) / (nodes[order:] - nodes[:-order])
        fourth = np.pad(np.abs(fourth), 2, mode="edge")
        rough = np.maximum(fourth[1:], fourth[:-1]) * np.diff(nodes) ** 4 > 4 * tolerance
        if not rough.any():
            break
        before = np.flatnonzero(rough)
        middles = (nodes[before] + nodes[before + 1]) / 2
        nodes = np.insert(nodes, before + 1, middles)
        values = np.insert(values, before + 1, function(middles))
    return scipy.interpolate.CubicSpline(nodes, values)


@dataclass(frozen=True)
class Axis:
    """Even steps in asinh(u) for x from `low` to `high`, with u = scale * log(1 + x / scale).

    The steps are finest where |x| is about 1 or less, and reach both x = -scale and huge x.
    """

    scale: float
    low: float
    high: float

    def u(self, x: ArrayLike) -> Array:
        return self.scale * np.log1p(np.divide(x, self.scale))

    def x(self, u: Array) -> Array:
        return self.scale * np.expm1(u / self.scale)

    def nodes(self, edges: list[float], steps: list[float], log_step: float) -> Array:
        """Values of u for a spline, from end to end.

        They are at most one of `steps` apart in asinh(u), in the parts that `edges` (in x) divide,
        and at most `log_step` apart in log(1 + x / scale) wherever a distribution has features.
        """
        inner = np.arcsinh(self.u(np.clip(edges, self.low, self.high)))
        ends = np.concatenate([self._ends[:1], inner, self._ends[1:]])
        u = self.grid[::4]
        count = np.interp(np.arcsinh(u), ends, np.cumsum([0, *(np.diff(ends) / steps)]))
        count += np.clip(u / self.scale, -14, 30) / log_step
        return np.interp(np.linspace(count[0], count[-1], math.ceil(np.ptp(count)) + 1), count, u)

    @cached_property
    def _ends(self) -> Array:
        return np.arcsinh(self.u([self.low, self.high]))

    @cached_property
    def grid(self) -> Array:
        """u at every point of a table."""
        return np.sinh(np.linspace(self._ends[0], self._ends[1], _STEPS + 1))

    def evaluate(self, logs: Array, x: ArrayLike) -> Array:
        """The function whose logarithm is `logs` on `grid`. It is constant outside the axis."""
        x = np.asarray(x)
        flat, found, slopes = x.ravel(), np.empty(x.size), np.diff(logs, append=logs[-1])
        for first in range(0, x.size, _BLOCK):
            part = np.asarray(flat[first : first + _BLOCK], float).clip(self.low, self.high)
            position = np.arcsinh(self.u(part))
            position -= self._ends[0]
            position *= _STEPS / (self._ends[1] - self._ends[0])
            with np.errstate(invalid="ignore"):  # NaN takes any index, and stays NaN
                below = position.astype(np.intp)
            position -= below
            position *= slopes.take(below, mode="clip")
            position += logs.take(below, mode="clip")
            np.exp(position, out=found[first : first + _BLOCK])
        return found.reshape(x.shape)[()]
