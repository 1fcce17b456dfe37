"""The traces and eigenvalues of N^-1 H over a zone: masses that share their channel weights.

They are smooth in mass, so they are computed at the zone's ends and middle and interpolated.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.modes import eigenvalues
from ulbdm_core.statistic.traces import Exposure, first_trace, second_trace


@dataclass(frozen=True, eq=False)
class Zone:
    """Masses from `low` to `high` Hz, in channels of one-sided `psd` with the given exposure.

    A response table may be as uneven as the noise, so `psd` is divided by its square instead.
    `angle` is the sidereal angle at the exposure's time 0.
    """

    signal: Signal
    exposure: Exposure
    angle: float
    psd: Array
    low: float
    high: float

    def coefficients(self, frequency: float) -> Array:
        """The signal's c[I, p] over each channel's sqrt(2 psd), with the Earth as at time 0."""
        turn = np.exp(1j * self.angle * self.signal.harmonics)
        scale = self.signal.table_gains(np.array([frequency])) * np.sqrt(2 * self.psd)[:, None]
        return self.signal.coefficients(frequency) * turn / scale

    @cached_property
    def _at_zero(self) -> Array:
        return np.asarray(self.signal.correlation(np.zeros(1))[0])

    def means(self, coefficients: Array) -> Array:
        """Each channel's share of Tr[N^-1 H] at unit coupling."""
        return first_trace(self.exposure, coefficients, self.signal.harmonics, self._at_zero)

    @cached_property
    def _overlap_nodes(self) -> list[Array]:
        found = []
        for frequency in sorted({self.low, (self.low + self.high) / 2, self.high}):
            coefficients = self.coefficients(frequency)
            means = self.means(coefficients)
            coefficients = coefficients / np.sqrt(np.where(means > 0, means, 1))[:, None]
            kernel = self.signal.correlation(frequency * self.exposure.lags)
            found.append(second_trace(self.exposure, coefficients, self.signal.harmonics, kernel))
        return found

    def variances(self, frequency: float, means: Array) -> Array:
        """Each pair of channels' share of Tr[(N^-1 H)^2], given the `means` at that frequency."""
        if self.low == self.high:
            return self._overlap_nodes[0] * np.outer(means, means)
        x = 2 * (frequency - self.low) / (self.high - self.low) - 1
        below, middle, above = self._overlap_nodes
        overlap = middle + x * (above - below) / 2 + x**2 * ((above + below) / 2 - middle)
        return overlap * np.outer(means, means)

    def spectrum(self, frequency: float) -> tuple[Array, Array]:
        """The eigenvalues of N^-1 H, on any scale, and how often each occurs."""
        coefficients = self.coefficients(frequency)
        means = self.means(coefficients)
        coefficients, means = coefficients / math.sqrt(means.sum()), means / means.sum()
        variance = float(self.variances(frequency, means).sum())
        return eigenvalues(self.exposure, self.signal, coefficients, frequency, variance)
