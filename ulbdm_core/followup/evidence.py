"""The data around one candidate, and each hypothesis's likelihood, computed when first asked."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.followup import covariance, tones
from ulbdm_core.followup.batches import Batches, Covariances
from ulbdm_core.followup.context import Context
from ulbdm_core.followup.gains import with_free_gains
from ulbdm_core.followup.leakage import without_neighbours
from ulbdm_core.followup.likelihood import Fit, Modes, diagonalise, fit, reshaped
from ulbdm_core.physics.calibration import Error
from ulbdm_core.physics.orbit import Velocity
from ulbdm_core.search.subband_data import Cutout

_EXPONENTS = (0.1, 0.4, 2.5, 8.0)  # two lines wider than a signal's, and two narrower
_UNSTATED = Error(0.0, 0.031, 0.0, 0.031)  # at three sigma, 14 % in the ratio of two gains
_SHAPE_PRICE = 2.0  # in ln L, for the choice among them
_SHORTEST_DRIFT = 3 * 86400.0  # s


@dataclass(frozen=True, eq=False)
class Evidence:
    """A candidate at Compton `frequency`, with the search's `snr` and `threshold` there.

    `wide` is the data as they are. `cutout` is coarser, and rid of the `neighbours` (Hz).
    """

    context: Context
    frequency: float
    snr: float
    threshold: float
    wide: Cutout
    cutout: Cutout
    neighbours: list[float]

    @cached_property
    def blocks(self) -> covariance.Blocks:
        """The cutout in blocks of time that are taken as independent."""
        return covariance.in_blocks(self.cutout)

    @cached_property
    def channels(self) -> dict[str, int]:
        """The index of each channel that has data here."""
        names = [detector.name for detector in self.context.signal.detectors]
        return {name: i for i, name in enumerate(names) if self.cutout.weights[i].any()}

    @cached_property
    def covariances(self) -> Batches[Covariances]:
        """N^-1/2 H N^-1/2 of the searched model, block by block."""
        return covariance.block_covariances(self.context.signal, self.frequency, self.blocks)

    @cached_property
    def velocities(self) -> list[Velocity]:
        """The Earth's in each block."""
        return covariance.observers(self.context.signal, self.blocks.middles)

    @cached_property
    def _memory(self) -> Array:
        """|correlation|^2 at each lag in samples, times the share of pairs that a run has there."""
        count = len(self.cutout.times)
        reach = 2 + self.context.line.reach / self.frequency / self.cutout.step
        lags, signal = np.arange(int(min(count, reach))), self.context.signal
        midway = [self.velocities[len(self.velocities) // 2]]
        found = covariance.autocorrelation(signal, self.frequency, lags * self.cutout.step, midway)
        found = self.cutout.weights.sum(axis=1) @ found
        return np.asarray(np.abs(found / found[0]) ** 2 * np.where(lags, 2 - 2 * lags / count, 1))

    @property
    def coherent_samples(self) -> float:
        """The number of samples over which a signal keeps its amplitude."""
        return float(self._memory.sum())

    @property
    def amplitudes(self) -> float:
        """How many independent amplitudes a signal would have in the data."""
        return float(np.count_nonzero(self.cutout.weights.any(axis=0)) / self.coherent_samples)

    @cached_property
    def kept(self) -> float:
        """The share of a signal's correlations that lies within blocks."""
        lags, count = np.arange(len(self._memory)), len(self.cutout.times)
        pairs = np.maximum(1 - lags / len(self.blocks.lags), 0) / (1 - lags / count)
        return float(self._memory @ pairs / self._memory.sum())

    @cached_property
    def _shifts(self) -> Array:
        return self.context.separation(self.frequency) * np.linspace(-0.4, 0.4, 21)

    def _modes(self, covariances: Batches[Covariances]) -> Modes:
        return diagonalise(covariances, self.blocks.lags)

    @cached_property
    def modes(self) -> Modes:
        """The eigenvalues of those covariances, and the data along their eigenvectors."""
        return self._modes(self.covariances)

    @cached_property
    def fit(self) -> Fit:
        """The searched model's likeliest frequency and strength."""
        return fit(self.modes, self._shifts, self.kept)

    @cached_property
    def models(self) -> dict[str, Fit]:
        """The fit of every configured model, the searched one first."""
        fits = {self.context.signal.model.name: self.fit}
        for rival in self.context.rivals:
            modes = self._modes(covariance.block_covariances(rival, self.frequency, self.blocks))
            fits[rival.model.name] = fit(modes, self._shifts, self.kept)
        return fits

    @cached_property
    def drift(self) -> float | None:
        """ln L with the annual drift less that without, each at its best frequency and strength.

        It is None without the orbit, or in a run too short for the Earth's velocity to change.
        """
        signal = self.context.signal
        if not signal.halo.orbit or np.ptp(self.cutout.times) < _SHORTEST_DRIFT:
            return None
        still = covariance.block_covariances(signal, self.frequency, self.blocks, drift=False)
        # A line at rest may have matched any part of the signal's track.
        shifts = self.context.separation(self.frequency) * np.linspace(-0.75, 0.75, 61)
        return self.fit.log_ratio - fit(self._modes(still), shifts, self.kept).log_ratio

    @cached_property
    def errors(self) -> dict[str, Error]:
        """Each channel's calibration error here."""
        return {
            each.name: each.calibration.at(self.frequency) if each.calibration else _UNSTATED
            for each in self.context.signal.detectors
        }

    @cached_property
    def recalibrated(self) -> float:
        """The searched model's ln L, with the gains free if a calibration error is stated."""

        def refit(gains: Array) -> tuple[Modes, Fit]:
            modes = self._modes(self.covariances.map(lambda batch: batch.with_gains(gains)))
            return modes, fit(modes, self._shifts, self.kept)

        stated = any(each.calibration for each in self.context.signal.detectors)
        if not stated or len(self.channels) == 1:
            return self.fit.log_ratio
        return with_free_gains((self.modes, self.fit), refit, list(self.errors.values()))

    def _artefacts(self, i: int) -> dict[str, float]:
        data, weights = self.cutout.data[i], self.cutout.weights[i]
        modes = self._modes(self.covariances.map(lambda batch: batch.of_channel(i)))
        own = fit(modes, self._shifts, self.kept)
        others = reshaped(modes, np.append(self._shifts[::2], own.shift[0]), _EXPONENTS)
        # A tone may not draw on a longer memory than the blocks leave to a long-lived signal.
        length = len(data) if self.kept > 0.7 else len(self.blocks.lags)
        steady = tones.steady(data, weights) if length >= len(data) else 0.0
        hopping = tones.wandering(data, weights, min(length, len(data) // 3))
        wandering = max(hopping, tones.tracked(data, weights, length // 16))
        kinds = {"steady": steady, "wandering": wandering, "signal_shaped": own.log_ratio}
        kinds["other_shape"] = max(others) - _SHAPE_PRICE
        return kinds | {"best": max(kinds.values())}

    @cached_property
    def artefacts(self) -> dict[str, dict[str, float]]:
        """In each channel with data, ln L against noise of each kind of artefact and the "best"."""
        return {name: self._artefacts(i) for name, i in self.channels.items()}


def gather_evidence(context: Context, frequency: float, snr: float, threshold: float) -> Evidence:
    """Cut out the data around a candidate."""
    # The phase of the autocorrelation at a short lag gives the mean frequency of a signal's power.
    lag = 0.01 / context.line.extent(frequency)
    turn = np.angle(covariance.autocorrelation(context.signal, frequency, np.array([lag])).sum())
    wide = context.wide_cut(float(frequency + turn / (2 * np.pi * lag)))
    core = context.line.extent(frequency) / 2 + 2 / context.span
    cleaned, neighbours = without_neighbours(wide, core)
    cutout = covariance.coarsened(cleaned, max(1, round(context.step(frequency) / wide.step)))
    return Evidence(context, frequency, snr, threshold, wide, cutout, neighbours)
