"""The field's components that a detector can see, and their correlation in any halo.

A component is one sidereal harmonic of one term of a response: a basis tensor contracted with a
plane wave's velocity and polarisation. Their correlation at a lag of x cycles of the carrier,
<phi_p conj(phi_q) exp(i pi x v^2)>, is written as sum over k of g_k(x) G_k[p, q], with few k,
Hermitian G_k and g_k(-x) = conj(g_k(x)).
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.halo import Halo, Maxwellian, Particles
from ulbdm_core.physics.sampled_line import sampled_lines
from ulbdm_core.physics.units import KM_PER_S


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
    """G_k as `matrices` (k, p, p), and the functions that give groups of g_k."""

    matrices: Array
    functions: tuple[Callable[[Array], Array], ...]

    def profiles(self, cycles: Array) -> Array:
        """g_k at lags of `cycles` = frequency * lag, with shape (k, lags)."""
        return np.concatenate([function(cycles) for function in self.functions])

    def __call__(self, cycles: Array) -> Array:
        """The matrix at each lag, with shape (lags, p, p)."""
        return np.tensordot(self.profiles(cycles), self.matrices, (0, 0))


def _components(spin: int, orders: tuple[int, ...], velocities: Array, states: Array) -> Array:
    """phi for velocities (n, 3) and polarisations (n, states, 3^spin): shape (n, states, p)."""
    columns = []
    for order in orders:
        gradient = np.ones((len(velocities), 1))
        for _ in range(order):
            gradient = (gradient[:, :, None] * velocities[:, None, :]).reshape(len(velocities), -1)
        basis = harmonic_basis(order + spin).reshape(-1, 3**order, 3**spin)
        columns.append(np.einsum("pge,ng,nse->nsp", basis, gradient, states, optimize=True))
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


def _maxwellian(part: Maxwellian, spin: int, orders: tuple[int, ...]) -> Correlation:
    """The Gaussian moment, of mean `velocity` s and variance v_vir^2 s / 2, is a polynomial in s.

    Three Gauss-Hermite nodes per axis give it exactly at real s; its coefficients follow.
    """
    mean, width = np.array(part.velocity) * KM_PER_S, part.v_vir * KM_PER_S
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
    return Correlation(matrices, (partial(_maxwellian_profiles, width**2, mean @ mean, powers),))


def _particles(part: Particles, spin: int, orders: tuple[int, ...]) -> Correlation:
    velocities = part.velocities * KM_PER_S
    if part.polarisations is None or spin == 0:
        states = _isotropic(spin, len(velocities))
    elif part.polarisations.ndim == spin + 1:
        states = np.sqrt(2 * spin + 1) * part.polarisations.reshape(len(velocities), 1, -1)
    else:
        raise UserError(
            f"halo.file holds polarisations of spin {part.polarisations.ndim - 1}, which do not "
            f"describe a field of spin {spin}. Search those models in separate runs."
        )
    phi = _components(spin, orders, velocities, states)
    matrices, profiles = sampled_lines(np.sum(velocities**2, axis=1) / 2, phi)
    return Correlation(matrices, (profiles,))


@lru_cache(maxsize=32)
def correlation(halo: Halo, spin: int, orders: tuple[int, ...]) -> Correlation:
    """The correlation of the components of terms with `orders` gradients, in that order."""
    matrices: list[Array] = []
    functions: list[Callable[[Array], Array]] = []
    for part in halo.components:
        if isinstance(part, Maxwellian):
            found = _maxwellian(part, spin, orders)
        else:
            found = _particles(part, spin, orders)
        matrices.append(part.fraction * found.matrices)
        functions.extend(found.functions)
    return Correlation(np.concatenate(matrices), tuple(functions))
