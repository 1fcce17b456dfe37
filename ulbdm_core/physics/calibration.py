"""A channel's calibration error, and what it does to a signal's SNR (docs/calibration.md).

Channel I holds g_I exp(i phi_I) times the signal that it should. ln g_I and phi_I are Gaussian,
independent of each other and between channels, and fixed in time and across a signal's line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError

LARGEST = 0.3  # standard deviation that is taken for a calibration error
_DRAWS = 2**13
_EDGES = np.unique([round(_DRAWS * NormalDist().cdf(x)) for x in np.linspace(-4, 4, 97)])[:-1]


class Error(NamedTuple):
    """The means and standard deviations of ln g, and of phi in radians."""

    gain_bias: float = 0.0
    gain_sigma: float = 0.0
    phase_bias: float = 0.0
    phase_sigma: float = 0.0


@dataclass(frozen=True, eq=False)
class Calibration:
    """`Error`s as rows, at ascending `frequencies` in Hz."""

    frequencies: Array
    errors: Array

    @classmethod
    def of(cls, stated: float | Array) -> "Calibration":
        """From one sigma, or from an envelope: rows of Hz, then magnitude and phase at the median,
        at -1 sigma and at +1 sigma.

        Envelopes differ in whether they multiply the data or the signal. So a median off 1 is
        taken in the direction that weakens the signal.
        """
        if not isinstance(stated, np.ndarray):
            return cls(np.array([0.0, np.inf]), np.tile([0.0, stated, 0.0, stated], (2, 1)))
        frequencies, gain, phase, low_gain, low_phase, high_gain, high_phase = stated.T
        gain_sigma, phase_sigma = np.log(high_gain / low_gain) / 2, (high_phase - low_phase) / 2
        return cls(frequencies, np.c_[-np.abs(np.log(gain)), gain_sigma, phase, phase_sigma])

    def at(self, frequency: float) -> Error:
        """Interpolated linearly."""
        return Error(*(float(np.interp(frequency, self.frequencies, c)) for c in self.errors.T))

    def require(self, key: str, low: float, high: float) -> None:
        """Refuse an envelope that does not cover `low` to `high` Hz. `key` names it."""
        first, last = self.frequencies[[0, -1]]
        if low < first * (1 - 1e-7) or high > last * (1 + 1e-7):
            raise UserError(
                f"{key} covers {first:.6g} to {last:.6g} Hz, not {low:g} to {high:g} Hz. Narrow "
                "the search, or give a wider envelope or one number."
            )


def sound_envelope(rows: Array) -> Array:
    """Which rows hold finite bounds on the two sides of a median that is near 1 and 0."""
    median, low, high = rows[:, 1:3], rows[:, 3:5], rows[:, 5:7]
    sound = (low <= median) & (median <= high) & (high - low <= 2 * LARGEST)
    sound &= np.abs(median - [1, 0]) <= LARGEST
    return np.asarray(sound.all(axis=1) & np.isfinite(rows[:, 0]))


def snr_ratios(variances: Array, errors: Sequence[Error]) -> tuple[Array, Array]:
    """Ascending values of r, a signal's mean SNR over that with no error, and their probabilities.

    With V_IJ the share of Tr[(N^-1 H)^2] that comes from channels I and J, the mean of Eq. 89 gives

        r = sum over I and J of  V_IJ g_I g_J cos(phi_I - phi_J) / sum of V_IJ
    """
    # A Kronecker sequence (Roberts's) fills the errors' space more evenly than random draws do.
    dimensions, root = 2 * len(errors), 2.0
    for _ in range(50):
        root = (1 + root) ** (1 / (dimensions + 1))
    steps = root ** -np.arange(1.0, dimensions + 1)
    gains, phases = np.split(
        scipy.special.ndtri((0.5 + np.outer(range(_DRAWS), steps)) % 1), 2, axis=1
    )
    gain_bias, gain_sigma, phase_bias, phase_sigma = np.transpose(errors)
    factors = np.exp(gain_bias + gain_sigma * gains + 1j * (phase_bias + phase_sigma * phases))
    ratios = np.sum(factors @ variances * factors.conj(), axis=1).real / variances.sum()
    counts = np.diff(_EDGES, append=_DRAWS)
    return np.add.reduceat(np.sort(ratios), _EDGES) / counts, counts / _DRAWS


def power_tolerance(first: Error, second: Error) -> float:
    """The factor by which the ratio of two channels' powers may be off, at three sigma.

    Each gain counts as uncertain by 1 % at least, since a wrong halo shifts the ratio too.
    """
    biases = abs(first.gain_bias) + abs(second.gain_bias)
    return math.exp(
        2 * (biases + 3 * math.hypot(*(max(e.gain_sigma, 0.01) for e in (first, second))))
    )
