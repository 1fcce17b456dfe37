"""The likelihood of a tone whose frequency strays continuously, summed over all its paths.

This hidden Markov model of phase and frequency is what tells a signal from a faint line that
wanders over just a signal's width, where no second channel helps.
"""

import math

import numpy as np
from scipy import fft

from ulbdm_core.arrays import Array

_STATES = 16  # of the phase, and of its advance per sample
_MOST_SAMPLES = 3000  # longer series are tracked only after summing samples, which bounds the cost
_LEVELS = np.array([0.9, 1.3])  # the tone's power, over the mean excess
_WALKS = ((0.03, 0.05), (0.15, 0.1), (0.5, 0.15), (0.01, 0.7))  # variances per sample, in states


def _diffusion(variance: float) -> Array:
    """Transition probabilities of a random walk on the ring of states."""
    decay = np.exp(variance * (np.cos(2 * np.pi * fft.rfftfreq(_STATES)) - 1))
    row = np.maximum(fft.irfft(decay), 1e-9)
    index = np.arange(_STATES)
    return np.asarray(row[index[:, None] - index] / row.sum(), np.float32)


def _forward(data: Array, weights: Array, excess: float) -> Array:
    """ln L for each walk and each level."""
    index = np.arange(_STATES)
    amplitudes = np.outer(np.sqrt(_LEVELS * excess), np.sinc(fft.fftfreq(_STATES)))[:, :, None]
    along = np.real(np.outer(data, np.exp(-2j * np.pi * index / _STATES)))[:, None, None]
    amplitudes, along, weights = (x.astype(np.float32) for x in (amplitudes, along, weights))
    logs = amplitudes * (2 * along - amplitudes * weights[:, None, None, None])
    top = logs.max(axis=(2, 3), keepdims=True)
    emissions = np.exp(np.maximum(logs - top, -25))

    in_frequency, in_phase = (
        np.array([_diffusion(variance) for variance in column])[:, None]
        for column in zip(*_WALKS, strict=True)
    )
    advance = _STATES * index[:, None] + (index - index[:, None]) % _STATES
    state = np.full((len(_WALKS), len(_LEVELS), _STATES, _STATES), _STATES**-2, np.float32)
    totals = np.empty((len(data), *state.shape[:2]), np.float32)
    for emission, total in zip(emissions, totals, strict=True):
        flat = (in_frequency @ state @ in_phase * emission).reshape(*total.shape, -1)
        flat.sum(axis=2, out=total)
        state = flat.take(advance, axis=2) / total[:, :, None, None]
    return np.asarray(np.log(totals).sum(axis=0, dtype=float) + top.sum(axis=0)[:, 0, 0])


def tracked(data: Array, weights: Array, longest: int) -> float:
    """ln L against noise, trying sums of 1, 3, 9, ... samples, but no more than `longest`."""
    unit = weights.mean()
    data, weights = data / math.sqrt(unit), weights / unit
    trials = []
    for factor in (3**n for n in range(12) if 3**n <= longest and len(data) >= 24 * 3**n):
        if len(data) > _MOST_SAMPLES * factor:
            continue
        centre = _centre(data, max(factor, 2))
        edges = np.arange(0, len(data), factor)
        sums = np.add.reduceat(data * np.exp(-1j * centre * np.arange(len(data))), edges)
        totals = np.add.reduceat(weights, edges)
        excess = float(np.sum(np.abs(sums) ** 2 - totals) / (totals @ totals))
        # Fainter tones cannot be followed; louder ones give themselves away by their amplitude.
        if 0.2 < excess * factor < 30:
            trials += list(_forward(sums, totals, excess).ravel() - math.log(factor))
    return float(np.logaddexp.reduce(trials) - math.log(len(trials))) if trials else 0.0


def _centre(data: Array, factor: int) -> float:
    """The frequency, in radians per sample, at which sums of `factor` samples hold most power."""
    pieces = data[: len(data) // factor * factor].reshape(-1, factor)
    power = np.sum(np.abs(fft.fft(pieces, 8 * factor)) ** 2, axis=0)
    return float(2 * np.pi * np.argmax(power) / len(power))
