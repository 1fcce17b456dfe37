"""The Gaussian likelihood ratio of a signal against noise, and its best mass and strength.

With lambda_k the eigenvalues of N^-1 H and p_k the whitened data's power in each mode, Eq. 81 gives

    ln L = sum over k of [p_k x_k / (1 + x_k) - ln(1 + x_k)],    x_k = strength * lambda_k

The strength is in proportion to coupling^2; for a weak one, this is the coherent SNR (Eq. 90). A
change of mass only shifts the data in frequency, so one diagonalisation serves every mass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.followup.batches import Batches, Covariances

_DEPTH = 7.0  # in ln L below the peak: how far down the grids must reach
_MOST_ZOOMS = 5
_LEVEL_STEP = 0.04  # in ln(lambda): modes this close are summed
_SMALLEST = 1e-9  # of the largest eigenvalue

# Shares of a signal's power that may lie outside the model's modes, as errors of calibration, of
# the halo and of sampling put there. Without them a loud signal would fit its own model badly.
_STRAY_SHARES = (0.0, 1e-4, 1e-3, 1e-2)
_MOST_SPILT = 0.03  # of a short run's signal, by tapers that are much of the run


class Eigen(NamedTuple):
    """Eigenvalues (block, mode), the `projectors` (block, mode, sample, channel) that take a
    block's `data` to its modes, and the share of each mode that is `live`."""

    values: Array
    projectors: Array
    data: Array
    live: Array

    @property
    def terms(self) -> Array:
        """What each sample adds to each mode's amplitude: (block, mode, sample)."""
        return np.asarray(np.einsum("bktc,btc->bkt", self.projectors, self.data))


@dataclass(frozen=True, eq=False)
class Modes:
    """The modes in groups of about one eigenvalue: `counts` of them, at `levels`. The largest
    eigenvalue is 1 at `scale` times unit coupling squared.

    `lagged` (group, lag) sums the autocorrelations of their `Eigen.terms` at `lags` seconds.
    """

    batches: Batches[Eigen]
    lags: Array
    scale: float
    levels: Array
    counts: Array
    lagged: Array

    def values(self, batch: Eigen) -> Array:
        """Its eigenvalues, on the scale of the levels."""
        return np.asarray(np.maximum(batch.values * self.scale, _SMALLEST))

    def grouped_power(self, shifts: Array) -> Array:
        """The sums of p_k for signals `shifts` Hz above the covariance's: (shift, group)."""
        turns = np.exp(-2j * np.pi * np.outer(shifts, self.lags)) * np.where(self.lags, 2, 1)
        return np.asarray((turns @ self.lagged.T).real)


def _eigen(batch: Covariances) -> Eigen:
    values, vectors = np.linalg.eigh(batch.square)
    projectors = vectors.conj().swapaxes(1, 2)
    # Gaps leave modes without noise, which no hypothesis may be charged for.
    has_data = np.einsum("bii->bi", batch.square).real > 0
    live = np.einsum("bki,bi->bk", np.abs(projectors) ** 2, has_data)
    return Eigen(values, projectors.reshape(*values.shape, *batch.data.shape[1:]), batch.data, live)


def _sums(levels: Array, rows: Array) -> Array:
    """Of the `rows` whose `levels` are about the same."""
    steps = np.log(np.maximum(levels, _SMALLEST)) / _LEVEL_STEP
    _, group = np.unique(steps.astype(int), return_inverse=True)
    members = scipy.sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return np.asarray(members @ rows)


def diagonalise(covariances: Batches[Covariances], lags: Array) -> Modes:
    """`lags` are the seconds of a block's samples."""
    batches, groups, largest = covariances.map(_eigen), [], 0.0
    for batch in (each for each in batches if len(each.data)):
        values, largest = batch.values.ravel(), max(largest, float(batch.values.max()))
        spectra = scipy.fft.fft(batch.terms.reshape(len(values), -1), 2 * len(lags))
        rows = np.ones(len(values)), values, batch.live.ravel(), spectra.real**2 + spectra.imag**2
        groups.append(_sums(values / values.max(), np.column_stack(rows)))
    sums = np.concatenate(groups)
    sums = _sums(sums[:, 1] / sums[:, 0] / largest, sums)
    levels = np.maximum(sums[:, 1] / sums[:, 0] / largest, _SMALLEST)
    lagged = scipy.fft.ifft(sums[:, 3:])[:, : len(lags)]
    return Modes(batches, lags, 1 / largest, levels, sums[:, 2], lagged)


def log_ratio(power: Array, counts: Array, excess: Array) -> Array:
    """ln L for `power` (..., group) and for signal-to-noise ratios `excess` (group, trial)."""
    return np.asarray(power @ (excess / (1 + excess)) - counts @ np.log1p(excess))


@dataclass(frozen=True)
class Fit:
    """The largest ln L; the `shift` in Hz and the `strength` there, each as (best, low, high).

    `excited` counts the modes that the signal lifts above the noise. `floor` is the stray power
    in every mode, over the noise's, and `spill_cost` the ln L lost to as much of it as tapers and
    gaps can have spilt.
    """

    log_ratio: float
    shift: tuple[float, float, float]
    strength: tuple[float, float, float]
    excited: float
    floor: float
    spill_cost: float


def _strengths(modes: Modes, power: Array) -> Array:
    """Logarithms of strengths, from far too weak to be seen to far more than the data hold."""
    weakest = 0.01 / np.sqrt(modes.counts @ modes.levels**2)
    return np.linspace(np.log(weakest), np.log(1e3 * (1 + power.sum(axis=1).max())), 33)


def _near_peak(grid: Array, profile: Array) -> Array:
    """A finer grid over the part of `grid` where the profile is near its peak."""
    inside = np.flatnonzero(profile >= profile.max() - _DEPTH)
    return np.linspace(grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, len(grid) - 1)], 19)


def _estimate(grid: Array, surface: Array, axis: int) -> tuple[float, float, float]:
    """The peak along `axis`, and the central 90 % of the likelihood summed over the other axis."""
    profile = surface.max(axis=1 - axis)
    peak = int(np.argmax(profile))
    best = float(grid[peak])
    if 0 < peak < len(grid) - 1:
        before, top, after = profile[peak - 1 : peak + 2]
        best += float((grid[1] - grid[0]) * (after - before) / (2 * (2 * top - before - after)))
    fine = np.linspace(grid[0], grid[-1], 400)
    logs = np.interp(fine, grid, np.logaddexp.reduce(surface, axis=1 - axis))
    total = np.cumsum(np.exp(logs - logs.max()))
    low, high = np.interp([0.05, 0.95], total / total[-1], fine + (fine[1] - fine[0]) / 2)
    return best, min(float(low), best), max(float(high), best)


def _best_strength(
    power: Array, counts: Array, levels: Array, logs: Array, floor: float = 0.0
) -> tuple[Array, Array]:
    """A grid of ln(strength) about the best, and ln L (shift, strength) on it."""
    for _ in range(2):
        surface = log_ratio(power, counts, floor + np.outer(levels, np.exp(logs)))
        logs = _near_peak(logs, surface.max(axis=0))
    return logs, log_ratio(power, counts, floor + np.outer(levels, np.exp(logs)))


def _strays(modes: Modes, levels: Array) -> list[float]:
    return [share * (modes.counts @ levels) / modes.counts.sum() for share in _STRAY_SHARES]


def fit(modes: Modes, shifts: Array, kept: float) -> Fit:
    """Maximise over the strength and the range of `shifts`.

    The blocks hold the share `kept` of the signal's correlations. Counting them as independent
    overstates what they tell by about its inverse, so the ranges are widened to match.
    """
    power = modes.grouped_power(shifts)
    widest = _strengths(modes, power)
    for zooms_left in range(_MOST_ZOOMS, -1, -1):
        trials = [
            (stray, *_best_strength(power, modes.counts, modes.levels + stray, widest))
            for stray in _strays(modes, modes.levels)
        ]
        # Stray power has to earn its place, or it would bias the strength of every faint signal.
        stray, logs, surface = max(trials, key=lambda trial: trial[2].max() - (trial[0] > 0))
        profile = surface.max(axis=1)
        if not zooms_left or np.count_nonzero(profile >= profile.max() - _DEPTH) >= 7:
            break
        shifts = _near_peak(shifts, profile)
        power = modes.grouped_power(shifts)
    # The stray power says nothing of the strength, so it is held fixed while that is measured.
    floor = stray * math.exp(logs[np.argmax(surface.max(axis=0))])
    if floor:
        logs, surface = _best_strength(power, modes.counts, modes.levels, widest, floor)
    best, low, high = (math.exp(value) for value in _estimate(logs, kept * surface, 1))
    excess = best * modes.levels
    excited = float(modes.counts @ (excess / (1 + excess)) ** 2)
    shift = _estimate(shifts, kept * surface, 0)
    held = float(power[np.argmax(surface.max(axis=1))] @ modes.levels)
    spilt = min(floor, _MOST_SPILT * held / modes.counts.sum())
    cost = float(modes.counts @ np.log1p(spilt / (1 + excess)))
    return Fit(float(profile.max()), shift, (best, low, high), excited, floor, cost)


def reshaped(modes: Modes, shifts: Array, exponents: Sequence[float]) -> list[float]:
    """The largest ln L with the eigenvalues raised to each power: above 1, a narrower line."""
    power = modes.grouped_power(shifts)
    logs = _strengths(modes, power)
    return [
        max(
            float(_best_strength(power, modes.counts, levels + stray, logs)[1].max())
            for stray in _strays(modes, levels)[1::2]
        )
        for levels in (modes.levels**exponent for exponent in exponents)
    ]


def transient(modes: Modes, found: Fit) -> float:
    """ln L of the fitted signal if it were stronger, but present in only some of the blocks."""
    turns, duties = np.exp(-2j * np.pi * modes.lags * found.shift[0]), (0.5, 0.25, 0.1, 0.03)

    def by_block(batch: Eigen) -> Array:
        power = np.abs(batch.terms @ turns) ** 2
        values = np.where(power > 0, modes.values(batch) * found.strength[0] + found.floor, 0)
        excess = values / np.array(duties)[:, None, None]
        return np.asarray(np.sum(power * excess / (1 + excess) - np.log1p(excess), axis=2))

    trials = []
    for duty, ratios in zip(duties, np.hstack([*map(by_block, modes.batches)]), strict=True):
        while len(ratios) > 1:
            trials.append(np.logaddexp(np.log1p(-duty), np.log(duty) + ratios).sum())
            ratios = np.add.reduceat(ratios, np.arange(0, len(ratios), 3))
    return float(np.logaddexp.reduce(trials) - np.log(len(trials)))
