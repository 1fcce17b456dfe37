"""Newton's method for many independent equations at once."""

from collections.abc import Callable

import numpy as np

from ulbdm_core.arrays import Array


def solve_rising(
    function: Callable[[Array, Array], tuple[Array, Array]], start: Array, lowest: float = -np.inf
) -> Array:
    """The roots of rising functions whose values are in standard deviations.

    `function(x, rows)` gives the values and slopes of the equations numbered `rows`. The step
    taken from within 1e-3 of zero is the last, and leaves about the square of that.
    """
    x = start.copy()
    low, high = np.full(len(x), lowest), np.full(len(x), np.inf)
    rows = np.arange(len(x))
    for _ in range(200):
        if not len(rows):
            return x
        here = x[rows]
        value, slope = function(here, rows)
        low[rows] = below = np.where(value < 0, here, low[rows])
        high[rows] = above = np.where(value > 0, here, high[rows])
        newton = here - np.clip(value / np.maximum(slope, 1e-100), -4, 4)
        inside = (newton >= below) & (newton <= above)
        x[rows] = np.where(inside, newton, (np.maximum(below, here - 4) + above) / 2)
        rows = rows[~((inside & (np.abs(value) < 1e-3)) | (above - below < 1e-13))]
    raise ArithmeticError("A tail probability could not be inverted.")
