"""The paper's long formulas for the standard halo, term by term as it prints them, at A^2 E = 1."""

import numpy as np

from ulbdm_core.physics.halo import Halo, Maxwellian, Particles, sun_velocity
from ulbdm_core.physics.units import KM_PER_S

V_VIR, V = 220 * KM_PER_S, 232 * KM_PER_S
ALONG = sun_velocity(1.0)
ACROSS = np.eye(3) - np.outer(ALONG, ALONG)
GPS = 1260000000


def _products(patterns):
    """A sum of products such as "ij,k": pairs of indices are across V, single ones along it."""
    total = 0
    for pattern in patterns.split():
        factors = [ALONG if len(part) == 1 else ACROSS for part in pattern.split(",")]
        total = total + np.einsum(pattern, *factors)
    return total


TENSORS = [
    [np.ones(())],
    [ALONG],
    [ACROSS, _products("i,j")],
    [_products("ij,k ik,j jk,i"), _products("i,j,k")],
    [
        _products("ij,kl ik,jl il,jk"),
        _products("ij,k,l ik,j,l il,j,k jk,i,l jl,i,k kl,i,j"),
        _products("i,j,k,l"),
    ],
]


def _combine(coefficients, order):
    pairs = zip(coefficients[order], TENSORS[order], strict=True)
    return sum(np.multiply.outer(coefficient, tensor) for coefficient, tensor in pairs)


def hyperbolic(x):
    """The factors that tell the integrands of C_1 .. C_5 apart."""
    return np.array([x**n * (np.sinh(x) if n % 2 else np.cosh(x)) for n in range(1, 6)])


def from_integrals(c, frequency, order):
    """C .. C_ijkl from C_1 .. C_5, without the carrier; P has the same brackets."""
    c1, c2, c3, c4, c5 = c
    brackets = [
        [c1],
        [c1 - c2],
        [c1 - c2, 2 * c2 - 2 * c1 - c3],
        [c3 - 3 * c2 + 3 * c1, c4 - 3 * c3 + 6 * c2 - 6 * c1],
        [
            c3 - 3 * c2 + 3 * c1,
            c4 - 5 * c3 + 12 * c2 - 12 * c1,
            c5 - 4 * c4 + 12 * c3 - 24 * c2 + 24 * c1,
        ],
    ]
    scale = np.pi ** (order - 0.5) * frequency**order * V_VIR ** (2 * order + 3) / V ** (order + 3)
    return 1j ** (order % 2) * scale / 8 * np.exp(-((V / V_VIR) ** 2)) * _combine(brackets, order)


def y_of(frequency, lag):
    return V**2 / (V_VIR**2 * (1 - 1j * np.pi * V_VIR**2 * frequency * lag))


def correlation(frequency, lag, order):
    """R^c .. R^c_ijkl at one lag."""
    y = y_of(frequency, lag)
    brackets = [[1], [1], [1, 1 + 2 * y], [1, 3 + 2 * y], [1, 1 + 2 * y, 3 + 12 * y + 4 * y**2]]
    lead = [y**1.5 / 4, -1j * y**2.5 / 2, -(y**2.5) / 2, 1j * y**3.5, y**3.5][order]
    scale = (np.pi * frequency) ** order * V_VIR ** (2 * order + 3) / V ** (order + 3)
    phase = np.exp(y - (V / V_VIR) ** 2 + 2j * np.pi * frequency * lag)
    return lead * scale * phase * _combine(brackets, order)


def mixed_halo():
    """The standard halo's width at rest, beside a cold stream."""
    parts = Maxwellian(0.7, (0.0, 0.0, 0.0), 220.0), Maxwellian(0.3, (100.0, -250.0, 80.0), 4.0)
    return Halo(0.3, parts)


def polarised_halo(spin, count, seed=0):
    """Particles whose polarisations lean towards one axis."""
    rng = np.random.default_rng(seed)
    states = rng.normal(size=(count,) + (3,) * spin)
    states[:, 0] *= 3
    if spin == 2:
        states = states + states.swapaxes(1, 2)
        states -= np.multiply.outer(np.trace(states, axis1=1, axis2=2), np.eye(3) / 3)
    states /= np.sqrt(np.sum(states**2, axis=tuple(range(1, spin + 1)), keepdims=True))
    return Halo(0.4, (Particles(1.0, rng.normal(-sun_velocity(), 155, (count, 3)), states),))


def distance(found, expected):
    """The norm of the difference, as a share of the norm of what was expected."""
    return np.linalg.norm(np.ravel(found - expected)) / np.linalg.norm(np.ravel(expected))
