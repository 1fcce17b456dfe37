"""A few weighted eigenvalues that stand for thousands in every probability."""

import numpy as np
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError

_KEPT = 3
_NODES = 9


def clean_spectrum(eigenvalues: ArrayLike, counts: ArrayLike | None) -> tuple[Array, Array]:
    """The eigenvalues above rounding, descending and divided by the largest, with their counts."""
    values = np.asarray(eigenvalues, float).ravel()
    numbers = np.ones(len(values)) if counts is None else np.asarray(counts, float).ravel()
    if numbers.shape != values.shape or not np.all(np.isfinite(numbers) & (numbers >= 0)):
        raise UserError("counts must hold one finite number, not negative, for each eigenvalue.")
    if not np.all(np.isfinite(values)):
        raise UserError("The eigenvalues hold NaN or inf. Check that the noise PSD is positive.")
    order = np.argsort(-values)
    values, numbers = values[order], numbers[order]
    # Lanczos quadrature can leave nodes of next to no weight above the true spectrum.
    keep = (values > 0) & (numbers > 0) & (np.cumsum(numbers) > 1e-3)
    if not keep.any():
        raise UserError("No eigenvalue is positive: these data cannot see the signal at all.")
    values, numbers = values[keep] / values[keep][0], numbers[keep]
    return values[values > 1e-13], numbers[values > 1e-13]


def compress(values: Array, counts: Array) -> tuple[Array, Array]:
    """The top of a clean spectrum as it is, and a Gauss rule for the rest.

    The rule is in sqrt(value), for the measure count * value. It keeps the traces of the first
    nine powers, and spends more nodes on the small values, which shape the lower tail.
    """
    if len(values) <= _KEPT + _NODES:
        return values, counts
    masses = (counts * values)[_KEPT:]
    nodes, shares = _gauss_rule(np.sqrt(values[_KEPT:]), masses / masses.sum())
    return (
        np.concatenate([values[:_KEPT], nodes**2]),
        np.concatenate([counts[:_KEPT], shares * masses.sum() / nodes**2]),
    )


def _gauss_rule(points: Array, shares: Array) -> tuple[Array, Array]:
    """Descending nodes and their weights, by Lanczos; fewer if the points take few values."""
    basis = np.empty((_NODES, len(points)))
    basis[0] = np.sqrt(shares)
    size = 1
    while size < _NODES:
        vector = points * basis[size - 1]
        for _ in range(2):
            vector -= (basis[:size] @ vector) @ basis[:size]
        norm = np.linalg.norm(vector)
        if norm < 1e-9 * points[0]:
            break
        basis[size] = vector / norm
        size += 1
    nodes, vectors = np.linalg.eigh((basis[:size] * points) @ basis[:size].T)
    return nodes[::-1], vectors[0, ::-1] ** 2
