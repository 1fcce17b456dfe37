"""Window functions on a segment that runs from 0 to 1, and their Fourier transforms."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError

Window: TypeAlias = str | Sequence[Any] | Array
_CELLS = 4096
_PER_BIN = 32


@lru_cache(maxsize=64)
def _samples(window: str | tuple[Any, ...]) -> Array:
    """Values evenly spaced from the start of the segment to its end."""
    if window == "boxcar":
        return np.ones(2)
    try:
        if isinstance(window, str) or isinstance(window[0], str):
            from scipy.signal import get_window

            return np.asarray(get_window(window, _CELLS + 1, fftbins=False))
        values = np.array(window, float)
        if values.ndim != 1 or not np.all(np.isfinite(values)) or values.sum() <= 0:
            raise ValueError("its values must be finite, with a positive sum")
    except (ValueError, IndexError, TypeError) as error:
        raise UserError(
            f'The window cannot be used: {error}. Give "boxcar", "hann", ("tukey", 0.1), another '
            "window of scipy.signal.get_window, or its values from start to end."
        ) from None
    return values


def _key(window: Window) -> str | tuple[Any, ...]:
    return window if isinstance(window, str) else tuple(window)


def window_values(window: Window, positions: Array) -> Array:
    """w at `positions` between 0 and 1."""
    samples = _samples(_key(window))
    return np.interp(positions, np.linspace(0, 1, len(samples)), samples)


@lru_cache(maxsize=64)
def _centre(window: str | tuple[Any, ...]) -> float:
    middles = (np.arange(_CELLS) + 0.5) / _CELLS
    return float(np.average(middles, weights=window_values(window, middles)))


def window_centre(window: Window) -> float:
    """The position about which the window balances."""
    return _centre(_key(window))


@lru_cache(maxsize=4)
def _table(window: str | tuple[Any, ...], power: int) -> CubicSpline:
    values = window_values(window, (np.arange(_CELLS) + 0.5) / _CELLS) ** power
    length = _CELLS * _PER_BIN
    cycles = fft.fftshift(fft.fftfreq(length, 1 / _CELLS))
    spectrum = fft.fftshift(fft.fft(values, length)) * np.sinc(cycles / _CELLS) / _CELLS
    return CubicSpline(cycles, spectrum * np.exp(1j * np.pi * cycles * (1 - 1 / _CELLS)))


def window_transform(window: Window, cycles: Array, power: int = 1) -> Array:
    """The integral of w(x)^power exp(-2 pi i cycles x) from 0 to 1.

    Beyond 2048 cycles, where it is below 2e-4 of its peak, only a boxcar's is not taken as 0.
    """
    key = _key(window)
    if key == "boxcar":
        about_middle = np.sinc(cycles)
    else:
        about_middle = np.nan_to_num(_table(key, power)(cycles, extrapolate=False))
    return np.asarray(about_middle * np.exp(-1j * np.pi * cycles))
