"""The probability that a weighted sum of gamma variables is negative, far into either tail.

For X = sum_k w_k Gamma(n_k), with weights of both signs,

    P(X > 0) = 1 / (2 pi i) * integral of ds / s * product_k (1 - w_k s)^(-n_k)

upwards along any path that crosses the real axis between 0 and 1 / max(w). Through the saddle
point nothing cancels, so a tail keeps its relative accuracy however small it is. The path is a
hyperbola with the curvature of the steepest descent, and the rule is the trapezoid.
"""

import numpy as np
import scipy

from ulbdm_core.arrays import Array

_STEP = 0.2
_NODES = _STEP * (np.arange(28) + 0.5)
_SINH, _COSH = np.sinh(_NODES), np.cosh(_NODES)
_BLOCK = 40  # rows at a time, which keeps the work arrays in the cache


def normal_score(weights: Array, counts: Array, changes: Array) -> tuple[Array, Array]:
    """z with Phi(z) = P(X < 0) for each row of `weights`, and its derivative along `changes`."""
    sign = np.where(weights @ counts < 0, 1.0, -1.0)  # work out the smaller tail
    scale = (sign * np.max(weights * sign[:, None], axis=1))[:, None]
    log_tail, log_slope = _upper_tail(weights / scale, counts, changes / scale)
    score = scipy.special.ndtri_exp(log_tail)
    mills_ratio = np.sqrt(np.pi / 2) * scipy.special.erfcx(-score / np.sqrt(2))
    return -sign * score, -sign * mills_ratio * log_slope


def _saddle(weights: Array, counts: Array, barrier: Array) -> Array:
    """y = 1 / s - 1 at the saddle: the root of sum n w / (y + 1 - w) + barrier / y = 1.

    Each step replaces the positive and the negative terms by one pole each, and solves that.
    """
    gaps = np.maximum(1 - weights, 0)
    residues = np.array([np.maximum(weights, 0), np.maximum(-weights, 0)]) * counts
    floor = 1 / (1 + np.sum(residues[1] / np.maximum(gaps, 1), axis=1))
    y = residues[0].sum(axis=1) + barrier
    moving = np.ones(len(y), bool)
    for _ in range(50):
        inverse = 1 / (y[:, None] + gaps)
        terms = residues * inverse
        (up, down), (up_slope, down_slope) = terms.sum(axis=2), (terms * inverse).sum(axis=2)
        up += barrier / y
        a, b = (up_slope + barrier / y**2) / up, down_slope / down
        linear, constant = a + b - up * b + down * a, 1 - up + down
        root = np.sqrt(np.maximum(linear**2 - 4 * a * b * constant, 0))
        half = -(linear + np.copysign(root, linear)) / 2
        step = np.maximum(constant / half, half / (a * b))
        y = np.where(moving, np.maximum(y + step, floor), y)
        moving &= np.abs(step * constant) > 1e-3 * y
        if not moving.any():
            break
    return y


def _upper_tail(weights: Array, counts: Array, changes: Array) -> tuple[Array, Array]:
    """log P(X > 0) and its derivative, where the largest weight of each row is 1."""
    # A largest weight with a count below 1 would let the saddle come too close to its branch point.
    barrier = np.maximum(1 - counts[np.argmax(weights, axis=1)], 0)
    y = _saddle(weights, counts, barrier)
    s = 1 / (1 + y)
    gaps = np.maximum(1 - weights, 0)
    factors = (y[:, None] + gaps) * s[:, None]  # 1 - w s, with no cancellation
    products = weights * s[:, None]
    logs = np.where(products < 0.5, np.log1p(-np.minimum(products, 0.5)), np.log(factors))

    # From here on, a point of the path is s * (1 + offset).
    tilted = products / factors
    variance = tilted**2 @ counts + barrier / y**2
    skewness = 2 * ((tilted**2 * tilted) @ counts + barrier / y**3) / variance**1.5
    bend = np.clip(skewness / 3, -0.5, 0.5)[:, None]
    width = 1 / np.sqrt(variance + 1)[:, None]
    offsets = width * (bend * (_COSH - 1) + 1j * _SINH)
    pulls = counts * changes * s[:, None] / factors
    blocks = [slice(first, first + _BLOCK) for first in range(0, len(s), _BLOCK)]
    exponent, pull = np.concatenate(
        [_along_path(offsets[rows], tilted[rows], counts, pulls[rows]) for rows in blocks], axis=1
    )
    # Where the integrand is least, the path may as well turn straight up and add nothing more.
    exponent[np.arange(len(_NODES)) > np.argmin(exponent.real, axis=1)[:, None]] = -np.inf
    terms = np.exp(exponent) * (width * (bend * _SINH + 1j * _COSH))
    integral = np.sum(terms / (1 + offsets), axis=1).imag
    slope = np.sum(terms * pull, axis=1).imag / integral
    return np.log(integral * _STEP / np.pi) - logs @ counts, slope


def _along_path(offsets: Array, tilted: Array, counts: Array, pulls: Array) -> tuple[Array, Array]:
    """-sum n log(1 - z) and sum pulls / (1 - z) for z = offset * tilted, in real arithmetic."""
    real = offsets.real[:, :, None] * tilted[:, None, :]
    imag = offsets.imag[:, :, None] * tilted[:, None, :]
    excess = real * (real - 2) + imag**2  # |1 - z|^2 - 1
    real = 1 - real
    exponent = np.log1p(excess) @ counts / -2 + 1j * (np.arctan2(imag, real) @ counts)
    excess += 1
    pull = (real / excess) @ pulls[:, :, None] + 1j * ((imag / excess) @ pulls[:, :, None])
    return exponent, pull[:, :, 0]
