"""The signal's covariance in a cutout, in blocks of time that are taken as independent."""

import math
from dataclasses import dataclass

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.detectors import SIDEREAL_DAY, sidereal_angle
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subband_data import Cutout

_RATE = 2 * np.pi / SIDEREAL_DAY
_HARMONICS = np.arange(-2, 3)
_SLIVER = 0.05  # of a channel's typical weight


@dataclass(frozen=True, eq=False)
class Blocks:
    """A cutout in noise of unit variance: `data` and `weights` are (block, sample, channel).

    `starts` are the GPS times of the blocks' first samples. Blocks without data are left out.
    """

    frequency: float
    step: float
    starts: Array
    data: Array
    weights: Array

    @property
    def lags(self) -> Array:
        """Seconds from the start of a block to each sample."""
        return self.step * np.arange(self.data.shape[1])


def coarsened(cutout: Cutout, factor: int) -> Cutout:
    """Sums of `factor` samples, from the first with data to the last.

    Sums that barely reach out of a gap are left out. They hold more of the filters' ringing than of
    their own data, and whitening would turn that into a huge outlier.
    """
    live = np.flatnonzero(cutout.weights.any(axis=0))
    edges = np.arange(live[0], live[-1] + 1, factor)
    data, weights = (np.add.reduceat(rows, edges, 1) for rows in (cutout.data, cutout.weights))
    kept = weights * weights.sum(axis=1)[:, None] > _SLIVER * np.sum(weights**2, axis=1)[:, None]
    times = cutout.times[edges] + cutout.step * (factor - 1) / 2
    return Cutout(cutout.frequency, cutout.step * factor, times, data * kept, weights * kept)


def in_blocks(cutout: Cutout) -> Blocks:
    """Blocks as long as the cost of diagonalising them allows."""
    channels, count = cutout.data.shape
    longest = max(np.clip(math.sqrt(1.5e7 / cutout.data.size), 28, 112) // channels, 12)
    length = math.ceil(count / math.ceil(count / longest))
    data, weights = (
        np.pad(rows, ((0, 0), (0, -count % length))).T.reshape(-1, length, channels)
        for rows in (cutout.data, cutout.weights)
    )
    live = weights.any(axis=(1, 2))
    data = data[live] / np.sqrt(np.where(weights[live] > 0, weights[live], np.inf))
    return Blocks(cutout.frequency, cutout.step, cutout.times[::length][live], data, weights[live])


def _forms(signal: Signal, frequency: float) -> Array:
    """G_k between the sidereal harmonics of the channels: (k, channel, m, channel, m)."""
    parts = signal.coefficients(frequency)[:, None] * (signal.harmonics == _HARMONICS[:, None])
    rows = parts.reshape(-1, parts.shape[2])
    forms = rows @ signal.correlation.matrices @ rows.conj().T
    return np.asarray(forms.reshape(-1, *parts.shape[:2], *parts.shape[:2]))


def autocorrelation(signal: Signal, frequency: float, lags: Array) -> Array:
    """<z(t + lag) conj(z(t))> at unit coupling, averaged over a day: (channel, lag)."""
    forms = np.einsum("kimim->imk", _forms(signal, frequency))
    turns = np.exp(1j * _RATE * lags) ** _HARMONICS[:, None]
    return np.asarray(np.sum(forms @ signal.correlation.profiles(frequency * lags) * turns, axis=1))


def block_covariances(signal: Signal, frequency: float, blocks: Blocks) -> Array:
    """N^-1/2 H N^-1/2 (Sec. III A) at unit coupling: (block, sample, channel, sample, channel)."""
    count, length, channels = blocks.data.shape
    # A sample is a mean over its bin, taken here by quadrature.
    nodes, shares = np.polynomial.legendre.leggauss(3)
    within = nodes * blocks.step / 2
    lags = blocks.step * np.arange(1 - length, length)[:, None, None] + within[:, None] - within
    profiles = signal.correlation.profiles(frequency * lags.ravel()).reshape(-1, *lags.shape)
    profiles = profiles * np.exp(2j * np.pi * (frequency - blocks.frequency) * lags)
    turns = shares / 2 * np.exp(1j * _RATE * np.outer(_HARMONICS, within))
    averaged = turns @ profiles @ turns.conj().T
    table = np.einsum("klmn,kimjn->mnlij", averaged, _forms(signal, frequency))

    # Blocks differ only in their weights and in the sidereal angle at which they start.
    which = np.arange(length)[:, None] - np.arange(length) + length - 1
    turns = np.exp(1j * _RATE * np.outer(_HARMONICS, blocks.lags))
    templates = np.zeros((9, length, length, channels, channels), complex)
    for m, n in zip(*np.nonzero(table.any(axis=(2, 3, 4))), strict=True):
        phases = np.outer(turns[m], turns[n].conj())
        templates[m - n + 4] += table[m, n, which] * phases[..., None, None]
    angles = np.exp(1j * np.outer(sidereal_angle(blocks.starts), np.arange(-4, 5)))
    found = angles @ templates.transpose(0, 1, 3, 2, 4).reshape(9, -1)
    found = found.reshape(count, length, channels, length, channels)
    root = np.sqrt(blocks.weights)
    found *= root[:, :, :, None, None] * root[:, None, None]
    return np.asarray(found)
