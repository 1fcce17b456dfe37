"""Upper limits that allow for an uncertain factor r on a signal's mean SNR.

The limit's equation (see `limits.upper_limit`) takes the average of cdf(snr, r mu) over r in place
of cdf(snr, mu). So limits cover as stated on average over r. Noise alone does not depend on r.
"""

import math
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.statistic.limits import Kind, Tables
from ulbdm_core.statistic.tails import Distribution

_LOUDEST = 1e5  # SNR; beyond it the noise is nothing, and the widening no longer changes
_STEP = 0.35  # in ln(mu), between exact values of the cdf


class MarginalTables(Tables):
    """`Tables` for those `ratios`: ascending values of r, and their probabilities."""

    def __init__(
        self,
        distribution: Distribution,
        p_single: float,
        confidence: float,
        kind: Kind,
        ratios: tuple[Array, Array],
    ) -> None:
        self._logs, self._chances = np.log(ratios[0]), ratios[1]
        super().__init__(distribution, p_single, confidence, kind)

    @cached_property
    def _widening(self) -> tuple[Array, Array]:
        """asinh(snr) at a few SNRs, and there ln of the limit over that for r = 1, at least 0."""
        lowest = max(0.98 * self.distribution.lowest_snr, -3)
        nodes = np.linspace(math.asinh(lowest), math.asinh(_LOUDEST), 24)
        plain = super().limit(np.sinh(nodes))
        usable, most = (plain > 1e-3) & (plain < np.inf), max(-self._logs[0], 1e-6)
        if not usable.any():
            return nodes, np.zeros(len(nodes))
        nodes, plain = nodes[usable], plain[usable]
        low, high = -most, most + max(self._logs[-1], 0)
        grid = np.linspace(low, high, max(4, math.ceil((high - low) / _STEP) + 1))
        scores = self.distribution.score(np.sinh(nodes), np.outer(np.exp(grid), plain))
        score, trials = scipy.interpolate.CubicSpline(grid, scores), np.linspace(0, most, 33)
        cdfs = scipy.special.log_ndtr(score(trials[:, None] + self._logs))
        averages = scipy.special.ndtri_exp(
            scipy.special.logsumexp(cdfs, 1, self._chances[:, None]).clip(max=0)
        )
        pairs = zip(score(0.0), averages.T, strict=True)
        return nodes, np.array([np.interp(-wanted, -found, trials) for wanted, found in pairs])

    def limit(self, snr: ArrayLike) -> Array:
        """The upper limit on mu. It is never stronger than with r = 1."""
        return super().limit(snr) * np.exp(np.interp(np.arcsinh(snr), *self._widening))
