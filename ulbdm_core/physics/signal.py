"""The signal of one model in a set of channels, in the form that the fast path uses.

Channel I holds coupling * Re[z_I(t) exp(2 pi i f t)], for a Compton frequency f, where

    z_I(t) = sum over p of  c[I, p] exp(i m_p angle(t)) phi_p(t).

The constants c come from the model, angle is the Earth's sidereal angle, and the components phi_p
of the field are Gaussian and stationary. In noise of one-sided PSD S, z has white noise of
two-sided PSD 2 S, so a time dt has the weight dt / (2 S). Ours (docs/method.md, The fast
statistic).
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.components import Correlation, correlation, harmonic_basis
from ulbdm_core.physics.detectors import Detector, sidereal_angle
from ulbdm_core.physics.halo import Halo, standard_halo
from ulbdm_core.physics.models import Model
from ulbdm_core.physics.units import Conventions


def _check_response(channel: Detector, response: Array, low: float, high: float) -> None:
    name, (table, values) = channel.name, response.T
    # No part of an interferometer is longer than its arms. A resonator without a site may gain.
    if (least := np.abs(values).min()) > (10 if channel.site else 1e5):
        raise UserError(
            f"channels.{name}.response is {least:.2g} or more, but strain per unit (d_e + d_me) "
            "kappa phi is about 1 at most, and 1e-6 in LIGO. The table seems upside down: give "
            "one over its values, or head that column `inverse response`."
        )
    if low < table[0] * (1 - 1e-12) or high > table[-1] * (1 + 1e-12):
        raise UserError(
            f"channels.{name}.response covers {table[0]:g} to {table[-1]:g} Hz, not {low:g} to "
            f"{high:g} Hz. Extend the table or narrow the search."
        )
    ends = np.interp([low, high], table, values)
    inside = np.append(values[(table > low) & (table < high)], ends)
    if inside.min() <= 0 <= inside.max():
        raise UserError(
            f"channels.{name}.response reaches zero between {low:g} and {high:g} Hz, where the "
            "channel is blind. Search the two sides separately."
        )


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
        terms = (self.model.terms(channel, 1.0, self.conventions) for channel in self.detectors)
        return tuple(sorted({term.gradients for each in terms for term in each}))

    def check(self, low: float = 1.0, high: float | None = None) -> None:
        """Raise `UserError` unless every channel sees the model (from `low` to `high` Hz)."""
        self.correlation(np.zeros(1))
        for channel, row in zip(self.detectors, self.coefficients(low), strict=True):
            if self.model.tabulated and channel.response is not None:
                if high is not None:
                    _check_response(channel, channel.response, low, high)
            elif not row.any():
                raise UserError(f"channels.{channel.name} has no response to {self.model.name}.")

    def table_gains(self, frequencies: Array) -> Array:
        """The size of each channel's response table, or 1: the part of `coefficients` that need
        not be smooth in frequency."""
        gains = np.ones((len(self.detectors), len(frequencies)))
        for row, channel in zip(gains, self.detectors, strict=True):
            if self.model.tabulated and channel.response is not None:
                row[:] = np.abs(np.interp(frequencies, *channel.response.T))
        return gains

    @cached_property
    def harmonics(self) -> Array:
        """m_p: how many times each component's antenna pattern turns in a sidereal day."""
        ranks = [order + self.model.spin for order in self._orders]
        return np.concatenate([np.arange(-rank, rank + 1) for rank in ranks])

    @cached_property
    def correlation(self) -> Correlation:
        """<phi_p(t + lag) conj(phi_q(t))> as a function of frequency * lag."""
        return correlation(self.halo, self.model.spin, self._orders)

    def coefficients(self, frequency: float) -> Array:
        """c[I, p] at unit coupling: each term's tensor in the turning basis, times the amplitude A,
        and times -2 pi i f for each gradient of a plane wave (Eq. 4)."""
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
        return self.correlation.covariance(patterns, frequency * (times - times[0]))
