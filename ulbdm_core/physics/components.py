"""The correlation in time of the parts of the field that a detector can see, in any halo.

Each term of a response contracts a tensor with a plane wave's velocity v and polarisation. In a
basis of tensors that turn with the Earth as exp(i m angle), that gives a few *components* phi_p.
Without the carrier, their correlation at a lag of x = f * lag cycles is an average over the halo:

    <phi_p conj(phi_q) exp(i pi x v^2)> = sum over k of g_k(x) G_k[p, q]

There are few k, each G_k is Hermitian, and g_k(-x) = conj(g_k(x)). This is the R^c of Eqs. 26 and
27, in a form of ours that separates lag from direction (docs/method.md, The fast statistic).
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.halo import Maxwellian, Part, Particles
from ulbdm_core.physics.orbit import AT_REST, Velocity
from ulbdm_core.physics.units import KM_PER_S

Profiles = Callable[[Array], Array]  # some of the g_k, as functions of the lag in cycles
_FEW = 64
_BINS = 2**13


@cache
def harmonic_basis(rank: int) -> Array:
    """Orthonormal traceless tensors, m = -rank..rank, that turn as exp(i m angle) with Earth."""
    if rank == 0:
        return np.ones(1, complex)
    plus, pole = np.array([1, -1j, 0]) / np.sqrt(2), np.array([0, 0, 1 + 0j])
    if rank == 1:
        return np.array([plus.conj(), pole, plus])
    two = np.outer(plus, plus)
    one = (np.outer(plus, pole) + np.outer(pole, plus)) / np.sqrt(2)
    zero = np.diag([-1, -1, 2]) / np.sqrt(6)
    return np.array([two.conj(), one.conj(), zero, one, two])


@dataclass(frozen=True, eq=False)
class Correlation:
    """The G_k as `matrices` (k, p, p), and for each part of the halo the function for its g_k."""

    matrices: Array
    functions: tuple[Profiles, ...]

    def profiles(self, cycles: Array) -> Array:
        """g_k at lags of `cycles` = frequency * lag, with shape (k, lags)."""
        return np.concatenate([function(cycles) for function in self.functions])

    def __call__(self, cycles: Array) -> Array:
        """The matrix at each lag, with shape (lags, p, p)."""
        return np.tensordot(self.profiles(cycles), self.matrices, (0, 0))

    def forms(self, coefficients: Array, harmonics: Array) -> Array:
        """G_k between the sidereal harmonics m = -2..2 of channels with these c[I, p], where
        component p has the harmonic `harmonics[p]`. The shape is (k, channel, m, channel, m)."""
        parts = coefficients[:, None] * (harmonics == np.arange(-2, 3)[:, None])
        rows = parts.reshape(-1, len(harmonics))
        found = rows @ self.matrices @ rows.conj().T
        return np.asarray(found.reshape(-1, *parts.shape[:2], *parts.shape[:2]))

    def shifted(self, offset: float) -> "Correlation":
        """That of a line which lies higher by that fraction of the frequency."""
        return Correlation(self.matrices, (partial(_shifted, self.profiles, offset),))

    def covariance(self, patterns: Array, cycles: Array) -> Array:
        """Of the sums `patterns` @ phi, with row i taken at the time `cycles[i]` / frequency."""
        rows, columns = np.tril_indices(len(cycles))
        profiles = self.profiles(cycles[rows] - cycles[columns])
        lower = np.zeros(len(rows), complex)
        for profile, matrix in zip(profiles, self.matrices, strict=True):
            lower += profile * (patterns @ matrix @ patterns.conj().T)[rows, columns]
        full = np.empty((len(cycles), len(cycles)), complex)
        full[columns, rows], full[rows, columns] = lower.conj(), lower
        return full


def _shifted(profiles: Profiles, offset: float, cycles: Array) -> Array:
    return profiles(cycles) * np.exp(2j * np.pi * offset * cycles)


def _components(spin: int, orders: tuple[int, ...], velocities: Array, states: Array) -> Array:
    """phi for velocities (n, 3) and polarisations (n, states, 3^spin): shape (n, states, p)."""
    columns = []
    for order in orders:
        gradient = np.ones((len(velocities), 1))
        for _ in range(order):
            gradient = (gradient[:, :, None] * velocities[:, None, :]).reshape(len(velocities), -1)
        basis = harmonic_basis(order + spin).reshape(-1, 3**order, 3**spin)
        columns.append(states @ np.tensordot(gradient, basis, (1, 1)).swapaxes(1, 2))
    return np.concatenate(columns, axis=2)


def _isotropic(spin: int, count: int) -> Array:
    states = harmonic_basis(spin).reshape(2 * spin + 1, -1)
    return np.broadcast_to(states, (count, *states.shape))


def _maxwellian_profiles(width2: float, drift2: float, powers: Array, cycles: Array) -> Array:
    s = 1 / (1 - 1j * np.pi * width2 * cycles)
    rows = [s * np.sqrt(s) * np.exp((s - 1) * (drift2 / width2))]
    for _ in range(powers.max()):
        rows.append(rows[-1] * s)
    return np.array([rows[power] for power in powers])


def _maxwellian(
    part: Maxwellian, spin: int, orders: tuple[int, ...], observer: Velocity
) -> tuple[Array, Profiles]:
    """G_k and g_k for a Maxwellian of mean velocity u: Eqs. 30 to 35, sorted by powers of s.

        g_k(x) = s^(k + 3/2) exp((s - 1) u^2 / v_vir^2),    s = 1 / (1 - i pi v_vir^2 x)

    The sum of s^k G_k is the mean of phi_p conj(phi_q) over a Gaussian in v, of mean u s and
    variance v_vir^2 s / 2. Three Gauss-Hermite nodes per axis give it exactly at a few real s.
    """
    mean, width = np.subtract(part.velocity, observer) * KM_PER_S, part.v_vir * KM_PER_S
    nodes, weights = np.polynomial.hermite.hermgauss(3)
    grid = np.array(list(itertools.product(nodes, repeat=3)))
    weight = np.prod(list(itertools.product(weights, repeat=3)), axis=1) / np.pi**1.5
    powers = np.arange(min(orders), 2 * max(orders) + 1)
    points = np.linspace(1, 3, len(powers))
    moments = []
    for s in points:
        phi = _components(spin, orders, mean * s + width * np.sqrt(s) * grid, _isotropic(spin, 27))
        moments.append(np.einsum("n,nsp,nsq->pq", weight, phi, phi.conj()))
    matrices = np.tensordot(np.linalg.inv(points[:, None] ** powers), moments, 1)
    return matrices, partial(_maxwellian_profiles, width**2, float(mean @ mean), powers)


def _sharp(offsets: Array, cycles: Array) -> Array:
    return np.exp(2j * np.pi * offsets[:, None] * cycles)


def _smooth(table: Profiles, last: float, offset: float, cycles: Array) -> Array:
    size = np.abs(cycles)
    values = np.where(size < last, table(np.minimum(size, last)), 0)
    return np.where(cycles < 0, values.conj(), values) * np.exp(2j * np.pi * offset * cycles)


def _histogram(positions: Array, values: Array) -> Array:
    """Share each row of `values` between the two bins around its position."""
    lower = positions.astype(int)
    upper_share = (positions - lower)[:, None]
    bins = np.zeros((_BINS + 1, values.shape[1]), values.dtype)
    np.add.at(bins, lower, values * (1 - upper_share))
    np.add.at(bins, lower + 1, values * upper_share)
    return bins


def _sampled_lines(offsets: Array, phi: Array) -> tuple[Array, Profiles]:
    """G_k and g_k for samples at fractional frequency `offsets`, with phi (n, states, p).

    n samples make n sharp lines, whose correlation never falls below 1/n. That floor belongs to the
    sampling, not to the halo, so lags well past the last significant correlation are tapered away.
    A handful of samples cannot show where that is; they are taken as sharp lines.
    """
    count, _, size = phi.shape
    distinct, which = np.unique(offsets, return_inverse=True)
    sharp = len(distinct) <= _FEW
    step = np.ptp(offsets) / (_BINS - 1)
    positions = which.astype(float) if sharp else (offsets - distinct[0]) / step
    binned = np.zeros((_BINS + 1, size * size), complex)
    for first in range(0, count, 2**15):
        rows = phi[first : first + 2**15]
        products = np.einsum("nsp,nsq->npq", rows, rows.conj()).reshape(len(rows), -1)
        binned += _histogram(positions[first : first + 2**15], products / count)
    if sharp:
        return binned[: len(distinct)].reshape(-1, size, size), partial(_sharp, distinct)

    # Components with more gradients are far smaller; compare them on one scale.
    rms = np.sqrt(np.diagonal(binned.sum(axis=0).reshape(size, size)).real)
    rms[rms == 0] = 1.0
    scale = np.outer(rms, rms).ravel()
    shapes, strengths, vectors = np.linalg.svd((binned / scale).view(float), full_matrices=False)
    keep = strengths > 1e-6 * strengths[0]
    matrices = np.ascontiguousarray(vectors[keep] * strengths[keep, None]).view(complex) * scale

    length = 16 * _BINS
    density = _histogram(positions, np.full((count, 1), 1 / count))[:, 0]
    power = np.abs(scipy.fft.rfft(density, length)[: length // 8]) ** 2
    width = 3 * (np.flatnonzero(power > 16 / len(distinct))[-1] + 1)
    lags = np.arange(min(4 * width, length // 2))
    values = scipy.fft.rfft(shapes[:, keep].T, length)[:, : len(lags)].conj()
    values *= np.exp(-0.5 * (lags / width) ** 2 - 1j * np.pi * _BINS * lags / length)
    table = scipy.interpolate.CubicSpline(lags / (length * step), values, axis=1)
    centre = distinct[0] + step * _BINS / 2
    return matrices.reshape(-1, size, size), partial(_smooth, table, table.x[-1], centre)


def _particles(
    part: Particles, spin: int, orders: tuple[int, ...], observer: Velocity
) -> tuple[Array, Profiles]:
    velocities = (part.velocities - observer) * KM_PER_S
    if (given := part.states(spin)) is None:
        states = _isotropic(spin, len(velocities))
    else:
        states = np.sqrt(2 * spin + 1) * given[:, None]
    phi = _components(spin, orders, velocities, states)
    return _sampled_lines(np.sum(velocities**2, axis=1) / 2, phi)


@lru_cache(maxsize=256)
def _part(
    part: Part, spin: int, orders: tuple[int, ...], observer: Velocity
) -> tuple[Array, Profiles]:
    if isinstance(part, Maxwellian):
        forms, profiles = _maxwellian(part, spin, orders, observer)
    else:
        forms, profiles = _particles(part, spin, orders, observer)
    return part.fraction * forms, profiles


def correlation(
    parts: tuple[Part, ...], spin: int, orders: tuple[int, ...], observer: Velocity = AT_REST
) -> Correlation:
    """The correlation of the components of terms with `orders` gradients, in that order.

    It is that of these `parts` of a halo, for an `observer` of constant velocity in km/s.
    """
    matrices, functions = zip(*(_part(part, spin, orders, observer) for part in parts), strict=True)
    return Correlation(np.concatenate(matrices), functions)
