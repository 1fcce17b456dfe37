"""Count a bank's flags and p-values, and test the p-values against the uniform distribution."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.results.bands import SLICE
from ulbdm_core.results.envelope import trusted
from ulbdm_core.results.model_results import Results, within
from ulbdm_core.search.flags import Flag

STEPS = 20  # per decade of p
LEVELS = 10.0 ** (-np.arange(12 * STEPS + 1) / STEPS)
TESTED = (6, 20, 40, 60, 80)  # the indices of p = 0.5, 0.1, 0.01, 1e-3 and 1e-4
SHIFT = 0.1  # sigma: a bias of the SNR that is tolerated however many masses there are
CHANCE = 1e-3  # that noise leaves the allowed range, per level and side
FEWEST = 30  # independent masses that a test needs


@dataclass(frozen=True)
class Tally:
    """Counts over one statistic's bank."""

    masses: int
    trusted: int
    flags: dict[str, int]
    not_finite: int
    """Unflagged masses without a finite SNR, p-value and limit."""
    below: list[int]
    """Trusted masses, surviving candidates aside, whose p is at most each of `LEVELS`."""
    correlation_length: float
    """Neighbouring masses that count as one independent trial."""

    @property
    def independent(self) -> float:
        """The number of independent trials behind `below`."""
        return self.below[0] / self.correlation_length


def tally(results: Results, survived: Array) -> Tally:
    """Count a slice at a time. `survived` holds the surviving candidates' ranges in Hz.

    In noise the SNR has unit variance, so its rms step d between neighbours gives the width 1 / d
    of a Gaussian autocorrelation, whose sum is sqrt(2 pi) / d. Twice that, and at least 10,
    allows for the line's longer tails.
    """
    patterns, histogram = np.zeros(2 * max(Flag), int), np.zeros(len(LEVELS), int)
    not_finite, steps, pairs = 0, 0.0, 0
    for start in range(0, len(results.frequency), SLICE):
        part = slice(start, start + SLICE)
        flags, snr, log10_p = results.flags[part], results.snr[part], results.log10_p[part]
        patterns += np.bincount(flags, minlength=len(patterns))
        finite = np.isfinite(snr) & np.isfinite(log10_p) & np.isfinite(results.upper_limit[part])
        not_finite += int(np.count_nonzero((flags == 0) & ~finite))
        noise = trusted(flags) & finite & ~within(results.frequency[part], survived)
        level = np.clip(-STEPS * log10_p[noise], 0, len(LEVELS) - 1).astype(np.int16)
        histogram += np.bincount(level, minlength=len(LEVELS))
        step = np.minimum(np.abs(np.diff(snr[noise])), 4)
        steps, pairs = steps + float(step.sum(dtype=float)), pairs + len(step)
    rms_step = max(math.sqrt(math.pi / 2) * steps / max(pairs, 1), 1e-12)
    values = np.arange(len(patterns), dtype=np.uint16)
    return Tally(
        masses=int(patterns.sum()),
        trusted=int(patterns[trusted(values)].sum()),
        flags={str(flag.name): int(patterns[values & flag.value > 0].sum()) for flag in Flag},
        not_finite=not_finite,
        below=np.cumsum(histogram[::-1])[::-1].tolist(),
        correlation_length=max(10.0, 2 * math.sqrt(2 * math.pi) / rms_step),
    )


def allowed_shares(counts: Tally) -> tuple[Array, Array]:
    """The least and greatest share of masses below each of `LEVELS` that noise accounts for.

    The count is binomial in the independent trials, with probability Phi(Phi^-1(p) -/+ SHIFT) for
    the normal distribution Phi. The two shares are its quantiles at CHANCE and 1 - CHANCE.
    """
    trials = max(1, math.floor(counts.independent))
    sigma = scipy.special.ndtri(np.minimum(LEVELS, 1 - 1e-12))
    least = scipy.special.bdtrik(CHANCE, trials, scipy.special.ndtr(sigma - SHIFT))
    most = scipy.special.bdtrik(1 - CHANCE, trials, scipy.special.ndtr(sigma + SHIFT))
    least, most = np.nan_to_num(least), np.nan_to_num(most)
    return np.clip(least / trials, 0, 1), np.clip((most + 1) / trials, 0, 1)


def disagreement(counts: Tally) -> tuple[float, float] | None:
    """The tested p, and the share of masses below it, that lie furthest outside what is allowed."""
    if counts.independent < FEWEST:
        return None
    least, most = allowed_shares(counts)
    share = np.array(counts.below) / counts.below[0]
    excess = {
        index: max(share[index] / most[index], least[index] / max(share[index], 1e-300))
        for index in TESTED
    }
    worst = max(excess, key=excess.__getitem__)
    return (float(LEVELS[worst]), float(share[worst])) if excess[worst] > 1 else None
