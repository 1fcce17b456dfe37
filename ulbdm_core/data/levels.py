"""The noise level of a sub-band as it changes in time, and the glitches to gate."""

import math

import numpy as np

from ulbdm_core.arrays import Array

_BLOCK = 128  # samples; a level rests on two blocks, so its error costs 0.2 % in the coupling
_PRIOR = 8.0  # samples that a thinly filled block borrows from its neighbours
_GATE = ((0, 0.0), (1, 0.25), (2, 0.8))  # (distance in samples, gain): soft, or lines would leak


def _blocks(values: Array) -> Array:
    return values.reshape(-1, _BLOCK)


def _edge_levels(energy: Array, live: Array) -> Array:
    """The level at each edge between blocks, from the blocks on both sides."""
    energy, live = (np.convolve(values, [1.0, 1.0]) for values in (energy, live))
    filled = np.flatnonzero(live >= min(_BLOCK / 4, live.max()))
    nearby = np.interp(np.arange(len(live)), filled, energy[filled] / live[filled])
    return np.asarray((np.where(live > 0, energy, 0) + _PRIOR * nearby) / (live + _PRIOR))


def _glitches(power: Array, live: Array, threshold: float) -> Array:
    """The samples with `threshold` times the typical power of their time."""
    whole = _blocks(live > 0.5)
    counts = whole.sum(axis=1, dtype=np.float32)
    if not counts.any():
        return np.empty(0, int)
    # The geometric mean hardly notices a glitch; for Gaussian noise it is exp(-gamma) of the mean.
    logs = np.log(power / np.maximum(live, 0.5) + np.float32(1e-30))
    typical = np.exp(np.einsum("ij,ij->i", _blocks(logs), whole) / np.maximum(counts, 1))
    levels = _edge_levels(typical * counts, counts) * math.exp(np.euler_gamma)
    limits = threshold * np.maximum(levels[:-1], levels[1:]).astype(np.float32)
    return np.flatnonzero(_blocks(power) > limits[:, None])


def _gate(glitches: Array, count: int) -> tuple[Array, Array]:
    """The samples that the gates touch, and their gains."""
    where = np.concatenate([glitches + side * step for step, _ in _GATE for side in (-1, 1)])
    gains = np.repeat([gain for _, gain in _GATE], 2 * len(glitches)).astype(np.float32)
    where, lowest = np.unique(np.clip(where, 0, count - 1), return_index=True)
    return where, gains[lowest]


def _steady(energy: Array, live: Array, occupied: float) -> bool:
    """Whether one level explains all blocks. Then weighting by them would only add noise."""
    filled = live > _BLOCK / 4
    if filled.sum() < 2:
        return True
    ratio = energy[filled] / live[filled] / (energy[filled].sum() / live[filled].sum())
    scatter = occupied * live[filled] @ (ratio - 1) ** 2 / (filled.sum() - 1)
    return bool(scatter < 1.3 + 4 * math.sqrt(2 / filled.sum()))


def weigh(
    samples: Array, live: Array, occupied: float, gate_threshold: float | None
) -> tuple[Array, Array, Array]:
    """Weights in proportion to 1 / noise power, then the gated samples and their gains.

    `samples` should be free of strong lines. `live` is the mean squared taper of each, and
    `occupied` the share of the sample rate that the noise fills.
    """
    count = len(samples)
    power, padded = np.zeros((2, math.ceil(count / _BLOCK) * _BLOCK), np.float32)
    np.abs(samples, out=power[:count])
    power *= power
    padded[:count] = live
    glitches = _glitches(power, padded, gate_threshold) if gate_threshold else np.empty(0, int)
    gated, gains = _gate(glitches, count)
    power[gated] *= gains**2
    padded[gated] *= gains**2
    energy, seconds = (_blocks(values).sum(axis=1).astype(float) for values in (power, padded))
    if _steady(energy, seconds, occupied):
        return np.ones(count, np.float32), gated, gains
    levels = _edge_levels(energy, seconds)
    edges = (np.median(levels) / levels).astype(np.float32)
    weights = np.diff(edges)[:, None] * ((np.arange(_BLOCK, dtype=np.float32) + 0.5) / _BLOCK)
    weights += edges[:-1, None]
    return weights.ravel()[:count], gated, gains
