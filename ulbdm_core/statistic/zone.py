"""The traces and eigenvalues of N^-1 H over a zone: masses that share their channel weights.

They are smooth in mass, so they are computed at the zone's middle and, unless it is narrow, at its
ends, and interpolated.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.physics.components import Correlation
from ulbdm_core.physics.line import line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.time_blocks import LAG_FADE, TimeBlocks, kernels_of, time_blocks
from ulbdm_core.statistic.traces import Exposure, first_moments, first_trace, second_trace

_NARROW = 1e-3  # of the frequency: the variance at such a zone's middle holds to half that share
_MOST_DENSE = 400  # rows
_FINE_ROWS = 128  # a small problem is sampled more finely than its line needs
_PROBED_MODES = 2e4  # effective modes times probes; the third cumulant is then good to about 1 %
_PROBED_ERROR = 0.1  # of H: it moves the third cumulant by about 1 %
_BLOCK = 256  # bins; a run with over twice _PROBED_MODES is probed in some of its blocks


@dataclass(frozen=True, eq=False)
class Zone:
    """Masses from `low` to `high` Hz, in channels of one-sided `psd` with the given exposure.

    A response table may be as uneven as the noise, so `psd` is divided by its square instead.
    `angle` is the sidereal angle at the exposure's time 0.
    """

    signal: Signal
    exposure: Exposure
    angle: float
    psd: Array
    low: float
    high: float

    def coefficients(self, frequency: float) -> Array:
        """The signal's c[I, p] over each channel's sqrt(2 psd), with the Earth as at time 0."""
        turn = np.exp(1j * self.angle * self.signal.harmonics)
        scale = self.signal.table_gains(np.array([frequency])) * np.sqrt(2 * self.psd)[:, None]
        return self.signal.coefficients(frequency) * turn / scale

    @cached_property
    def blocks(self) -> TimeBlocks:
        """The blocks of time that each have one kernel."""
        return time_blocks(self.signal, self.exposure.run, self.low, self.exposure.reach)

    @cached_property
    def views(self) -> list[tuple[Exposure, Correlation]]:
        """Each block's share of the exposure, and the correlation that the Earth sees then."""
        shares, velocities = self.exposure.in_blocks(self.blocks), self.blocks.velocities
        return list(zip(shares, map(self.signal.seen_from, velocities), strict=True))

    @cached_property
    def _moments(self) -> Array:
        harmonics, no_lag = self.signal.harmonics, np.zeros(1)
        each = [first_moments(share, harmonics, seen(no_lag)[0]) for share, seen in self.views]
        return np.asarray(sum(each))

    def means(self, coefficients: Array) -> Array:
        """Each channel's share of Tr[N^-1 H] at unit coupling."""
        return first_trace(self._moments, coefficients)

    @cached_property
    def _overlap_nodes(self) -> list[Array]:
        found, harmonics = [], self.signal.harmonics
        middle, narrow = (self.low + self.high) / 2, self.high - self.low < _NARROW * self.low
        for frequency in [middle] if narrow else [self.low, middle, self.high]:
            coefficients = self.coefficients(frequency)
            means = self.means(coefficients)
            coefficients = coefficients / np.sqrt(np.where(means > 0, means, 1))[:, None]
            each = [
                second_trace(
                    share,
                    seen.forms(coefficients, harmonics),
                    seen.profiles(frequency * share.lags),
                )
                for share, seen in self.views
            ]
            found.append(np.asarray(sum(each)))
        return found

    def variances(self, frequency: float, means: Array) -> Array:
        """Each pair of channels' share of Tr[(N^-1 H)^2], given the `means` at that frequency."""
        if len(self._overlap_nodes) == 1:
            return self._overlap_nodes[0] * np.outer(means, means)
        x = 2 * (frequency - self.low) / (self.high - self.low) - 1
        below, middle, above = self._overlap_nodes
        overlap = middle + x * (above - below) / 2 + x**2 * ((above + below) / 2 - middle)
        return overlap * np.outer(means, means)

    def spectrum(self, frequency: float) -> tuple[Array, Array]:
        """The eigenvalues of N^-1 H, or modes, which settle every probability (see `tails`).

        They are in units of sqrt(Tr[(N^-1 H)^2]), and come with how often each occurs. A long run
        has too many to diagonalise, so Lanczos quadrature with seeded random probes, scaled to the
        two traces, stands in for them. Ours (docs/method.md, Probabilities).
        """
        exposure, signal, coefficients = self.exposure, self.signal, self.coefficients(frequency)
        harmonics = signal.harmonics
        means = self.means(coefficients)
        variance = float(self.variances(frequency, means / means.sum()).sum())  # at a mean of 1
        coefficients, modes = coefficients / math.sqrt(means.sum()) / variance**0.25, 1 / variance
        extent = line_of(signal.halo).extent(frequency)
        live = int(np.count_nonzero(exposure.seconds))
        factor = max(1, min(int(1 / (extent * exposure.step)), live // _FINE_ROWS))
        weights, centroids = _merge(exposure, factor)
        channel, which = np.nonzero(weights > 0)
        if len(channel) <= _MOST_DENSE:
            times = centroids[channel, which]
            turns = np.exp(1j * exposure.rate * times[:, None] * harmonics)
            patterns = coefficients[channel] * turns * np.sqrt(weights[channel, which])[:, None]
            matrix = np.zeros((len(times), len(times)), complex)
            for rows, window, seen in self._terms(self.blocks, frequency, times):
                own = seen.covariance(patterns[rows] * window[:, None], frequency * times[rows])
                lags = np.abs(times[rows, None] - times[rows])
                matrix[np.ix_(rows, rows)] += own * self.blocks.lag_weights(lags)
            values = np.linalg.eigvalsh(matrix)
            values = values[values > 1e-9 * values[-1]]
            return values, np.ones(len(values))

        rng, kept = np.random.default_rng(0), np.arange(weights.shape[1])
        if modes > 2 * _PROBED_MODES:
            kept = _some_blocks(weights, 2 * _PROBED_MODES / modes, rng)
        step, bins, weights = factor * exposure.step, len(kept), weights[:, kept]
        times = exposure.first + (factor - 1) * exposure.step / 2 + step * kept
        turns = np.exp(1j * exposure.rate * times * harmonics[:, None]).astype(np.complex64)
        blocks = time_blocks(signal, exposure.run, frequency, exposure.reach, _PROBED_ERROR)
        terms = []
        for rows, window, seen in self._terms(blocks, frequency, times):
            lags = step * np.arange(min(len(rows), int((1 + LAG_FADE) * blocks.reach / step) + 1))
            profiles = seen.profiles(frequency * lags) * blocks.lag_weights(lags)
            roots, held = np.sqrt(weights[:, rows]) * window, slice(rows[0], rows[-1] + 1)
            terms.append((held, _operator(roots, coefficients, turns[:, held], seen, profiles)))

        def multiply(vectors: Array) -> Array:
            found = np.zeros_like(vectors)
            for own, operator in terms:
                found[..., own] += operator(vectors[..., own])
            return found

        probes = int(np.clip(_PROBED_MODES / modes, 1, max(1, 2**17 // bins)))
        quarter_turns = rng.integers(4, size=(probes, *weights.shape))
        start = np.array([1, 1j, -1, -1j], np.complex64)[quarter_turns] * (weights > 0)
        values, counts = _lanczos(multiply, start, 4 if modes > 1e4 else 6 if modes > 1e3 else 10)
        values, counts = values[values > 0], counts[values > 0]
        first, second = counts @ values, counts @ values**2
        return values * first / second / math.sqrt(modes), counts * modes * second / first**2

    def _terms(
        self, blocks: TimeBlocks, frequency: float, times: Array
    ) -> Iterator[tuple[Array, Array, Correlation]]:
        """Each term of H in `time_blocks`: which `times` it holds, its window there, and its K."""
        gps = self.exposure.epoch + times
        for kernels in kernels_of(self.signal, blocks):
            phases = kernels.phases(frequency, gps)
            for block in range(blocks.count):
                window = blocks.window(block, gps)
                if len(rows := np.flatnonzero(window)):
                    yield rows, (window * phases)[rows], kernels.correlation(block)


def _merge(exposure: Exposure, factor: int) -> tuple[Array, Array]:
    """Weights in bins `factor` times as long, and their centroids in time."""
    starts = np.arange(0, exposure.seconds.shape[1], factor)
    weights = np.add.reduceat(exposure.seconds, starts, axis=1)
    moments = np.add.reduceat(exposure.seconds * exposure.times, starts, axis=1)
    return weights, moments / np.where(weights > 0, weights, 1)


def _some_blocks(weights: Array, share: float, rng: np.random.Generator) -> Array:
    """The bins of that `share` of the blocks with any weight."""
    starts = np.arange(0, weights.shape[1], _BLOCK)
    starts = starts[np.add.reduceat(weights.sum(axis=0), starts) > 0]
    chosen = np.sort(rng.choice(starts, math.ceil(share * len(starts)), replace=False))
    bins = (chosen[:, None] + np.arange(_BLOCK)).ravel()
    return np.asarray(bins[bins < weights.shape[1]])


def _operator(
    roots: Array, mixing: Array, turns: Array, correlation: Correlation, profiles: Array
) -> Callable[[Array], Array]:
    """Multiply by a term of N^-1/2 H N^-1/2 on an even grid, for (probes, channels, bins)."""
    bins = roots.shape[1]
    length = scipy.fft.next_fast_len(bins + profiles.shape[1])
    # Components differ in size by powers of the velocity; single precision needs them alike.
    size = np.sqrt(np.abs(np.diagonal(correlation(np.zeros(1))[0])))
    size[size == 0] = 1.0
    matrices = (correlation.matrices / np.outer(size, size)).astype(np.complex64)
    mixing = (mixing * size).astype(np.complex64)
    shapes = scipy.fft.hfft(profiles, length).astype(np.float32)
    back, roots = turns.conj(), roots.astype(np.complex64)

    def multiply(vectors: Array) -> Array:
        spectra = scipy.fft.fft((mixing.conj().T @ (roots.conj() * vectors)) * back, length)
        mixed = sum(shape * (m @ spectra) for shape, m in zip(shapes, matrices, strict=True))
        return roots * (mixing @ (scipy.fft.ifft(mixed, overwrite_x=True)[..., :bins] * turns))

    return multiply


def _lanczos(multiply: Callable[[Array], Array], start: Array, steps: int) -> tuple[Array, Array]:
    """Nodes and weights of the Gauss rule for the spectrum, as the vector `start` sees it."""
    matrix = np.zeros((steps + 1, steps + 1))
    previous, vector = np.zeros_like(start), start / math.sqrt(np.vdot(start, start).real)
    for step in range(steps):
        product = multiply(vector) - float(matrix[step, step - 1]) * previous
        matrix[step, step] = np.vdot(vector, product).real
        product -= float(matrix[step, step]) * vector
        matrix[step + 1, step] = math.sqrt(np.vdot(product, product).real)
        previous, vector = vector, product / float(matrix[step + 1, step])
    nodes, vectors = np.linalg.eigh(matrix[:steps, :steps])
    return nodes, vectors[0] ** 2
