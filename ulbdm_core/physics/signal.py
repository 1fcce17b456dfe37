"""The signal of one model in a set of channels, in the form that the fast path uses.

Channel I holds coupling * Re[z_I(t) exp(2 pi i f_b t)], where

    z_I(t) = sum over components p of  c[I, p] exp(i m_p angle(t)) phi_p(t),

angle is the sidereal angle and phi_p is Gaussian and stationary. In noise of one-sided PSD S,
z has white noise of two-sided PSD 2 S, so a stretch dt has the weight dt / (2 S).
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.components import Correlation, correlation, harmonic_basis
from ulbdm_core.physics.detectors import Detector, sidereal_angle
from ulbdm_core.physics.halo import Halo, standard_halo
from ulbdm_core.physics.models import Model
from ulbdm_core.physics.units import Conventions


@dataclass(frozen=True, eq=False)
class Signal:
    """A model, the channels that look at it and the halo that it fills. Frequencies are in Hz."""

    model: Model
    detectors: tuple[Detector, ...]
    halo: Halo = field(default_factory=standard_halo)
    conventions: Conventions = field(default_factory=Conventions)

    @cached_property
    def _orders(self) -> tuple[int, ...]:
        """The numbers of gradients in the channels' terms, which no frequency changes."""
        orders: set[int] = set()
        for channel in self.detectors:
            frequency = 1.0 if channel.response is None else channel.response[-1, 0]
            terms = self.model.terms(channel, frequency, self.conventions)
            orders.update(term.gradients for term in terms)
        return tuple(sorted(orders))

    def check(self, *frequencies: float) -> None:
        """Raise `UserError` unless every channel sees the model in this halo, at these Hz."""
        self.correlation(np.zeros(1))
        for frequency in frequencies:
            self.coefficients(frequency)

    @cached_property
    def harmonics(self) -> Array:
        """m_p."""
        ranks = [order + self.model.spin for order in self._orders]
        return np.concatenate([np.arange(-rank, rank + 1) for rank in ranks])

    @cached_property
    def correlation(self) -> Correlation:
        """<phi_p(t + lag) conj(phi_q(t))> as a function of frequency * lag."""
        return correlation(self.halo, self.model.spin, self._orders)

    def coefficients(self, frequency: float) -> Array:
        """c[I, p] at unit coupling."""
        sizes = [2 * (order + self.model.spin) + 1 for order in self._orders]
        first = dict(zip(self._orders, np.cumsum([0, *sizes]), strict=False))
        found = np.zeros((len(self.detectors), sum(sizes)), complex)
        for row, channel in zip(found, self.detectors, strict=True):
            for term in self.model.terms(channel, frequency, self.conventions):
                basis = harmonic_basis(term.tensor.ndim)
                parts = basis.reshape(len(basis), -1).conj() @ term.tensor.ravel()
                gradient = (-2j * np.pi * frequency) ** term.gradients
                start = first[term.gradients]
                row[start : start + len(basis)] += term.coefficient * gradient * parts
        return found * self.model.amplitude(frequency, self.halo.density, self.conventions)

    def patterns(self, frequency: float, channels: Array, times: Array) -> Array:
        """c[I, p] exp(i m_p angle(t)) for pairs of channel index and GPS time: (pairs, p)."""
        turn = np.exp(1j * sidereal_angle(times)[:, None] * self.harmonics)
        return self.coefficients(frequency)[channels] * turn

    def covariance(self, frequency: float, channels: Array, times: Array) -> Array:
        """<z conj(z')> at unit coupling between all pairs of channel index and GPS time."""
        patterns = self.patterns(frequency, channels, times)
        lags, which = np.unique(times[:, None] - times, return_inverse=True)
        found = np.zeros((len(times), len(times)), complex)
        profiles = self.correlation.profiles(frequency * lags)
        for profile, matrix in zip(profiles, self.correlation.matrices, strict=True):
            found += profile[which.reshape(found.shape)] * (patterns @ matrix @ patterns.conj().T)
        return found
