"""The field's spectral densities and correlation functions, to fourth order in its gradients.

These are P .. P_ijkl (Eqs. 19 to 23) and R^c .. R^c_ijkl (Eqs. 30 to 34) without the factor A^2 E,
for any sum of Maxwellians. Each gradient is per light-second, along equatorial axes.

The paper splits each tensor along and across V, with coefficients that cancel as V goes to 0 and
overflow for a cold stream. Here the same sums are grouped by the number j of Kronecker deltas.
"""

import itertools
import math
from functools import reduce
from typing import Annotated, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.checks import Frequencies, Hertz, checked, numbers
from ulbdm_core.errors import UserError
from ulbdm_core.physics.halo import Halo, Maxwellian
from ulbdm_core.physics.units import KM_PER_S

Order: TypeAlias = Annotated[
    int, numbers("a number of gradients from 0 to 4", fits=lambda n: n in range(5), kind=int)
]
_Lags: TypeAlias = Annotated[ArrayLike, numbers("finite numbers in seconds", "s", shape=None)]


@checked
def spectral_density(halo: Halo, frequency: Hertz, f: Frequencies, order: Order = 0) -> Array:
    """The two-sided P at `f` in Hz (Eqs. 19 to 23), with `order` last axes of 3. It is the halo's
    mean of (2 pi i frequency v)^order delta(f - frequency (1 + v^2 / 2)) / 4, for f > 0."""
    f = np.asarray(f, float)
    parts = maxwellians(halo)
    speed = np.sqrt(2 * np.maximum(np.abs(f) - frequency, 0) / frequency)
    per_hertz = np.divide(1, frequency * speed, out=np.zeros(f.shape), where=speed > 0)
    factor = per_hertz * np.sign(f) ** order
    found = np.zeros(f.shape + (3,) * order, complex)
    for part in parts:
        densities = factor * speed_densities(part, speed, order)
        found += np.tensordot(densities, tensors(part, frequency, order), (0, 0))
    return found[()]


@checked
def correlation_function(halo: Halo, frequency: Hertz, lag: _Lags, order: Order = 0) -> Array:
    """R^c at `lag` in seconds (Eqs. 30 to 34), with `order` last axes of 3. It is the integral of
    P(f) exp(2 pi i f lag) over f > 0, and the real correlation R is twice its real part."""
    parts = maxwellians(halo)
    cycles = frequency * np.asarray(lag, float)
    carrier = np.exp(2j * np.pi * (cycles % 1))
    found = np.zeros(cycles.shape + (3,) * order, complex)
    for part in parts:
        profiles = carrier * envelopes(part, cycles, order)
        found += np.tensordot(profiles, tensors(part, frequency, order), (0, 0))
    return found[()]


def maxwellians(halo: Halo) -> list[Maxwellian]:
    """The halo's components, if the closed forms hold for them."""
    parts = [part for part in halo.components if isinstance(part, Maxwellian)]
    if len(parts) < len(halo.components):
        raise UserError(
            "The closed forms and integrals are for Maxwellians, and this halo holds sampled "
            'velocities. Compute its covariances with method="monte_carlo".'
        )
    return parts


def tensors(part: Maxwellian, frequency: float, order: int) -> Array:
    """For j = 0, 1, ...: the distinct products of j deltas and of mean velocities, added up.

    They carry the component's fraction and the factor (2 pi i f_b)^order / 4.
    """
    mean, found = np.array(part.velocity) * KM_PER_S, []
    for deltas in range(order // 2 + 1):
        vectors = order - 2 * deltas
        product = reduce(np.multiply.outer, [np.eye(3)] * deltas + [mean] * vectors, np.ones(()))
        repeats = 2**deltas * math.factorial(deltas) * math.factorial(vectors)
        found.append(sum(map(product.transpose, itertools.permutations(range(order)))) / repeats)
    return np.array(found) * part.fraction * (2j * np.pi * frequency) ** order / 4


def speed_densities(part: Maxwellian, speed: Array, order: int) -> Array:
    """The coefficient of each of `tensors` in P, per unit speed. Speeds are in units of c."""
    drift, width = math.hypot(*part.velocity) * KM_PER_S, part.v_vir * KM_PER_S
    shell = 4 / math.sqrt(math.pi) * speed**2 / width**3 * np.exp(-(((speed - drift) / width) ** 2))
    scale, x = 2 * speed / width**2, 2 * drift * speed / width**2
    shell, deltas = shell * speed**order, range(order // 2 + 1)
    return np.array([shell * scale ** (order - 2 * j) * _bessel(order - j, x) for j in deltas])


def envelopes(part: Maxwellian, cycles: Array, order: int) -> Array:
    """The coefficient of each of `tensors` in R^c without its carrier, at frequency * lag."""
    drift, width = math.hypot(*part.velocity) * KM_PER_S, part.v_vir * KM_PER_S
    s = 1 / (1 - 1j * np.pi * width**2 * cycles)  # the paper's y, in units of V^2 / v_vir^2
    decay = s * np.sqrt(s) * np.exp(1j * np.pi * drift**2 * cycles * s)
    return np.array([decay * (width**2 / 2) ** j * s ** (order - j) for j in range(order // 2 + 1)])


def _bessel(degree: int, x: Array) -> Array:
    """exp(-x) i(x) / x^degree, with i the modified spherical Bessel function of that degree."""
    small, large = np.clip(x, 1e-20, 30), np.maximum(x, 30)
    series = sum(
        math.comb(degree, k) * math.perm(degree + k, k) / (-2 * large) ** k
        for k in range(degree + 1)
    )
    return np.where(
        x < 30,
        math.sqrt(math.pi / 2) * scipy.special.ive(degree + 0.5, small) / small ** (degree + 0.5),
        series / (2 * large ** (degree + 1)),
    )
