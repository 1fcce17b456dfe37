"""Eras: the parts of a run of years that are searched one after the other.

Each era has its own noise estimate and its own FFT, so memory does not grow with the run, and the
months between two cost nothing. Pairs of times in different eras are left out of H. The eras' SNRs
are then independent, and the run's is their weighted sum (docs/method.md, Long runs).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subbands import SubBand
from ulbdm_core.statistic.zone import Zone


@dataclass(frozen=True, eq=False)
class Measured:
    """One era's `snr` and `sensitivity` for the masses of a `zone`, from index `first`.

    `dof` independent values gave the noise estimate.
    """

    zone: Zone
    first: int
    snr: Array
    sensitivity: Array
    dof: float

    @property
    def stop(self) -> int:
        """The index after the last mass."""
        return self.first + len(self.snr)


_Kind = TypeVar("_Kind", bound=Measured)


@dataclass(frozen=True, eq=False)
class Common(Generic[_Kind]):
    """The masses from `first` to `stop`, which lie in one zone of each era."""

    first: int
    stop: int
    eras: Sequence[_Kind]

    def zone(self, subband: SubBand) -> Zone:
        """The first era's zone, narrowed to these masses."""
        low, high = (subband.low + edge * subband.step for edge in (self.first, self.stop))
        return replace(self.eras[0].zone, low=low, high=high)

    def _own(self, column: str) -> Array:
        """That column of each era."""
        rows = (getattr(era, column)[self.first - era.first :] for era in self.eras)
        return np.array([row[: self.stop - self.first] for row in rows])

    @property
    def responses(self) -> Array:
        """Each era's typical mean SNR for one signal, scaled so that their squares add up to 1."""
        typical = np.median(self._own("sensitivity"), axis=1)
        ratios = (typical.min() / typical) ** 2
        return np.asarray(ratios / np.linalg.norm(ratios))

    @property
    def _loss(self) -> float:
        """The share of the SNR that fixed `responses` lose, at the worst tenth of masses."""
        sensitivities = self._own("sensitivity")
        best = (sensitivities.min(axis=0) / sensitivities) ** 2
        return float(np.quantile(1 - self.responses @ best / np.linalg.norm(best, axis=0), 0.9))

    def halved(self, most_loss: float, fewest: int) -> Iterator["Common[_Kind]"]:
        """Parts in which fixed weights lose at most that share, down to `fewest` masses."""
        if len(self.eras) == 1 or self.stop - self.first < 2 * fewest or not self._loss > most_loss:
            yield self
            return
        middle = (self.first + self.stop) // 2
        yield from replace(self, stop=middle).halved(most_loss, fewest)
        yield from replace(self, first=middle).halved(most_loss, fewest)

    def columns(self, weights: Array) -> tuple[Array, Array]:
        """The SNR and the sensitivity of the sum, for `weights` whose squares add up to 1."""
        return weights @ self._own("snr"), (weights @ self._own("sensitivity") ** -2.0) ** -0.5


def joint_dof(shares: Array, dofs: Sequence[float]) -> float:
    """The independent values behind the noise estimate of a sum whose mean in noise comes from the
    eras in these `shares`."""
    variance = float(np.sum((shares / shares.sum()) ** 2 / dofs))
    return 1 / variance if variance else math.inf


def joint_spectrum(spectra: Sequence[tuple[Array, Array]], scales: Array) -> tuple[Array, Array]:
    """The eras' eigenvalues, each times its scale, and their counts."""
    values = [scale * own for scale, (own, _) in zip(scales, spectra, strict=True)]
    return np.concatenate(values), np.concatenate([counts for _, counts in spectra])


def joint_channels(
    zones: Sequence[Zone], pairs: Sequence[Array], shares: Array
) -> tuple[Signal, Array]:
    """The signal in the channels of any era, and each pair of channels' share of its mean SNR.

    `pairs` has that for each era's own channels, on any scale, and `shares` each era's.
    """
    channels = list(dict.fromkeys(each for zone in zones for each in zone.signal.detectors))
    found = np.zeros((len(channels), len(channels)))
    for zone, own, share in zip(zones, pairs, shares, strict=True):
        rows = [channels.index(each) for each in zone.signal.detectors]
        found[np.ix_(rows, rows)] += share * own / own.sum()
    return replace(zones[0].signal, detectors=tuple(channels)), found


def in_common(eras: Sequence[Sequence[_Kind]]) -> Iterator[Common[_Kind]]:
    """From each era's ascending zones, the ranges of masses that no zone's end divides."""
    edges = sorted({edge for zones in eras for zone in zones for edge in (zone.first, zone.stop)})
    for first, stop in pairwise(edges):
        held = [next(zone for zone in zones if zone.stop > first) for zones in eras]
        yield Common(first, stop, held)
