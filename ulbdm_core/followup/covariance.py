"""The signal's covariance in a cutout, in blocks of time that are taken as independent."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.followup.batches import Batches, Covariances
from ulbdm_core.physics.components import Correlation
from ulbdm_core.physics.detectors import SIDEREAL_DAY, sidereal_angle
from ulbdm_core.physics.orbit import AT_REST, Velocity, doppler_delay, doppler_shift, velocities_at
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subband_data import Cutout

_RATE = 2 * np.pi / SIDEREAL_DAY
_HARMONICS = np.arange(-2, 3)
_SLIVER = 0.05  # of a channel's typical weight
_ONE_VELOCITY = 12 * 86400.0  # s
_ROUNDING = 6 * 3600.0
_BATCH, _KEPT = 2**19, 2**22  # elements of the matrices: at once, and kept between passes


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

    @property
    def middles(self) -> Array:
        """The GPS time of each block's middle."""
        return self.starts + self.lags[-1] / 2

    def __getitem__(self, own: slice) -> "Blocks":
        return replace(
            self, starts=self.starts[own], data=self.data[own], weights=self.weights[own]
        )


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


def observers(signal: Signal, gps: Array) -> list[Velocity]:
    """The Earth's velocity near each of these ascending times, the same for days on end."""
    if not signal.halo.orbit:
        return [AT_REST] * len(gps)
    count = math.ceil((gps[-1] - gps[0] + 1) / _ONE_VELOCITY)
    length = (gps[-1] - gps[0] + 1) / count
    middles = gps[0] + ((gps - gps[0]) // length + 0.5) * length
    # Rounded, so that candidates share their kernels.
    return velocities_at(np.round(middles / _ROUNDING) * _ROUNDING)


def autocorrelation(
    signal: Signal, frequency: float, lags: Array, velocities: Sequence[Velocity] = (AT_REST,)
) -> Array:
    """<z(t + lag) conj(z(t))> at unit coupling, averaged over a day and over the Earth's
    `velocities`: (channel, lag)."""
    turns, found = np.exp(1j * _RATE * lags) ** _HARMONICS[:, None], []
    for velocity, count in Counter(velocities).items():
        seen = signal.seen_from(velocity)
        forms = np.einsum(
            "kimim->imk", seen.forms(signal.coefficients(frequency), signal.harmonics)
        )
        found.append(count * np.sum(forms @ seen.profiles(frequency * lags) * turns, axis=1))
    return np.asarray(sum(found)) / len(velocities)


def _steady_covariances(
    signal: Signal, frequency: float, seen: Correlation, blocks: Blocks, starts: Array
) -> Array:
    """H in the blocks with these `starts`, for a correlation that does not change."""
    _, length, channels = blocks.data.shape
    # A sample is a mean over its bin, taken here by quadrature.
    nodes, shares = np.polynomial.legendre.leggauss(3)
    within = nodes * blocks.step / 2
    lags = blocks.step * np.arange(1 - length, length)[:, None, None] + within[:, None] - within
    profiles = seen.profiles(frequency * lags.ravel()).reshape(-1, *lags.shape)
    profiles = profiles * np.exp(2j * np.pi * (frequency - blocks.frequency) * lags)
    turns = shares / 2 * np.exp(1j * _RATE * np.outer(_HARMONICS, within))
    averaged = turns @ profiles @ turns.conj().T
    table = np.einsum(
        "klmn,kimjn->mnlij", averaged, seen.forms(signal.coefficients(frequency), signal.harmonics)
    )

    # Blocks differ only in the sidereal angle at which they start. That angle turns the harmonics
    # m - n, and the rest of their phase depends on the lag alone.
    table *= np.exp(1j * _RATE * np.outer(_HARMONICS, lags[:, 1, 1]))[:, :, None, None]
    by_difference = np.moveaxis(np.array([np.trace(table, -d) for d in range(-4, 5)]), 1, 0)
    angles = sidereal_angle(starts)[:, None] + _RATE * blocks.lags
    turns = np.exp(1j * angles[:, :, None] * np.arange(-4, 5))
    found = np.empty((len(starts), length, channels, length, channels), complex)
    for row in range(length):
        earlier = by_difference[row : row + length][::-1].transpose(1, 2, 0, 3).reshape(9, -1)
        found[:, row] = (turns[:, row] @ earlier).reshape(len(starts), channels, length, channels)
    return found


def _covariances(
    signal: Signal, frequency: float, blocks: Blocks, velocities: list[Velocity], drift: bool
) -> Covariances:
    count, length, channels = blocks.data.shape
    times = blocks.starts[:, None] + blocks.lags
    found, first = np.zeros((count, length, channels, length, channels), complex), 0
    for velocity, same in itertools.groupby(velocities):
        own = slice(first, first := first + len(list(same)))
        for part in signal.halo.components:
            seen, root = signal.seen_from(velocity, (part,)), np.sqrt(blocks.weights[own])
            if drift and signal.halo.orbit:
                delay = doppler_delay(part.velocity, times[own].ravel()).reshape(-1, length)
                delay -= doppler_shift(part.velocity, velocity) * blocks.lags
                root = root * np.exp(2j * np.pi * frequency * delay)[:, :, None]
            term = _steady_covariances(signal, frequency, seen, blocks, blocks.starts[own])
            term *= root[:, :, :, None, None] * root[:, None, None].conj()
            found[own] += term
    return Covariances(blocks.data, found)


def block_covariances(
    signal: Signal, frequency: float, blocks: Blocks, drift: bool = True
) -> Batches[Covariances]:
    """N^-1/2 H N^-1/2 (Sec. III A) at unit coupling.

    Each part of the halo keeps its mean Doppler phase along the orbit exactly, and its shape for
    days. Without the `drift`, the Earth has its mean velocity throughout.
    """
    count, elements = len(blocks.starts), blocks.data[0].size ** 2
    velocities = observers(signal, blocks.middles)
    if not drift:
        x, y, z = np.mean(velocities, axis=0).round(1).tolist()
        velocities = [(x, y, z)] * count

    def make() -> Iterator[Covariances]:
        for first in range(0, count, size := math.ceil(_BATCH / elements)):
            own = slice(first, first + size)
            yield _covariances(signal, frequency, blocks[own], velocities[own], drift)

    return Batches(make, count * elements <= _KEPT)
