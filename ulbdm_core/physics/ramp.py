"""The smooth step with which data and kernels fade in and out."""

from functools import cache

import numpy as np

from ulbdm_core.arrays import Array


@cache
def _table(cycles: int) -> tuple[Array, Array]:
    bump = np.kaiser(2**14 + 1, cycles * np.pi)
    rising = np.concatenate([[0.0], np.cumsum(bump[1:] + bump[:-1])])
    return np.linspace(0, 1, len(rising)), rising / rising[-1]


def ramp(position: Array, cycles: int = 3) -> Array:
    """From 0 to 1 as `position` goes from 0 to 1: an integrated Kaiser window.

    Beyond `cycles` / (its length) in frequency it leaks less than a sharp edge does, in amplitude
    by 3e-4 for 3 cycles and 2e-5 for 4.
    """
    return np.interp(position, *_table(cycles))
