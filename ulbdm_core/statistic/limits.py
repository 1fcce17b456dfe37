"""Upper limits on mu = (coupling / sensitivity)^2, and tables of them for millions of masses."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.checks import Finite, Reals, checked
from ulbdm_core.errors import UserError
from ulbdm_core.statistic.lookup import Axis, fit_spline
from ulbdm_core.statistic.tails import Distribution, solve_rising

Kind = Literal["cls", "neyman"]
_LARGEST = 1e24  # SNR in a table


def single_trial_probability(false_alarm_probability: float, trials: float) -> float:
    """The p-value per mass, 1 - (1 - false_alarm_probability)^(1 / trials), of a bank's threshold.

    Neighbouring masses are correlated, so the bank's true probability is at most the one asked for.
    """
    if not (0 < false_alarm_probability < 1 and trials >= 1):
        raise UserError(
            f"false_alarm_probability ({false_alarm_probability}) must lie between 0 and 1, and "
            f"the number of trials ({trials}) must be at least 1."
        )
    return -math.expm1(math.log1p(-false_alarm_probability) / trials)


def check_limit(confidence: float, kind: str) -> None:
    """Refuse a confidence level or a kind of limit that has no meaning."""
    if kind not in ("cls", "neyman"):
        raise UserError(f"There is no limit of kind {kind!r}. Choose cls or neyman.")
    if not 0.5 < confidence < 1:
        raise UserError(f"confidence must lie between 0.5 and 1, such as 0.95, not {confidence}.")


@checked
def upper_limit(
    distribution: Distribution, snr: Reals, confidence: Finite = 0.95, kind: Kind = "cls"
) -> Array:
    """The largest mu that an observed SNR allows; the coupling is sensitivity * sqrt(mu).

        "neyman":  cdf(snr, mu) = 1 - confidence                  (Eq. 92, from the lowest SNR)
        "cls":     cdf(snr, mu) = (1 - confidence) cdf(snr, 0)    (ours: docs/method.md, Departures)

    The first is 0 where it has no solution; the second is always positive. The Gaussian
    approximation gives inf where there are too few modes for it to exclude anything.
    """
    check_limit(confidence, kind)
    snr = np.asarray(snr, float)
    found = np.where(snr == np.inf, np.inf, np.nan)
    usable = np.flatnonzero(snr < np.inf)
    block = 2**14 if distribution.gaussian else 2**10
    for first in range(0, len(usable), block):
        rows = usable[first : first + block]
        values = snr.flat[rows]
        if distribution.gaussian:
            found.flat[rows] = _gaussian(distribution, values, _wanted(values, confidence, kind))
        else:
            values = np.maximum(values, distribution.lowest_snr)
            null = distribution.score_and_slope(values, np.zeros(len(rows)), False)[0]
            found.flat[rows] = _exact(distribution, values, null, _wanted(null, confidence, kind))
    return found[()]


def _wanted(null: Array, confidence: float, kind: Kind) -> Array:
    """The normal score that an SNR has at its limit, given the score that it has in noise."""
    if kind == "neyman":
        return np.full(len(null), scipy.special.ndtri(1 - confidence))
    return scipy.special.ndtri_exp(math.log1p(-confidence) + scipy.special.log_ndtr(null))


def _gaussian(distribution: Distribution, snr: Array, wanted: Array) -> Array:
    """The larger root of (snr - mu)^2 = wanted^2 Var[snr]."""
    linear, square = distribution.variance_terms
    lead, half = 1 - wanted**2 * square, snr + wanted**2 * linear / 2
    root = np.sqrt(np.maximum(half**2 - lead * (snr**2 - wanted**2), 0))
    mu = np.divide(half + root, lead, out=np.full(len(snr), np.inf), where=lead > 0)
    return np.where(snr > wanted, mu, 0.0)


def _exact(distribution: Distribution, snr: Array, null: Array, wanted: Array) -> Array:
    """The mu that lowers the score from `null` to `wanted`, or 0 if it is below that already."""
    found = np.zeros(len(snr))
    solvable = null > wanted
    snr, null, wanted = snr[solvable], null[solvable], wanted[solvable]
    # The score is close to linear in log(1 + mu / scale), for few modes and for many.
    scale = distribution.variance_terms[1] ** -0.5
    care = np.maximum(1, -null)  # far down, a small change of the score is a large one of the cdf

    def shortfall(x: Array, rows: Array) -> tuple[Array, Array]:
        score, slope = distribution.score_and_slope(snr[rows], scale * np.expm1(x), True)
        return (wanted[rows] - score) * care[rows], -slope * scale * np.exp(x) * care[rows]

    start = np.log1p(np.maximum(snr, 0) / scale) + (np.minimum(null, 0) - wanted) / scale
    found[solvable] = scale * np.expm1(solve_rising(shortfall, start, 0.0))
    return found


class Tables:
    """A distribution's p-values, limits and detection fractions, interpolated for speed.

    `threshold` is the SNR whose p-value is `p_single`. `expected` is the limit on mu at the SNRs
    that noise gives at -2, -1, 0, 1 and 2 standard deviations. Beside the exact results, limits are
    good to 0.1 % in the coupling, p-values to 0.5 % down to 1e-12 and log10_p to 0.1 % beyond.
    """

    def __init__(
        self, distribution: Distribution, p_single: float, confidence: float, kind: Kind
    ) -> None:
        check_limit(confidence, kind)
        if not 0 < p_single < 1:
            raise UserError(f"p_single is a probability between 0 and 1, not {p_single}.")
        self.distribution, self.confidence, self.kind = distribution, confidence, kind
        scores = np.array([-2, -1, 0, 1, 2, -scipy.special.ndtri(p_single)])
        if distribution.gaussian:
            quantiles = scores
        else:
            mean = -distribution.lowest_snr
            self._axis = Axis(mean, -mean * (1 - 1e-9), _LARGEST)
            null = self._tabulate_p()
            quantiles = self._axis.x(np.interp(scores, null, self._axis.grid))
            self._tabulate_limit()
        self.threshold = float(quantiles[-1])
        self.expected = self.limit(quantiles[:-1])

    def _tabulate_p(self) -> Array:
        """Fill the table of -log10_p, and return the normal score on its grid."""
        axis = self._axis
        spline = fit_spline(
            lambda u: np.arcsinh(self.distribution.score(axis.x(u)) / 10),
            axis.nodes([-4, 60], [0.3, 0.12, 0.3], 1.2),
            3e-5,
        )
        null = 10 * np.sinh(spline(axis.grid))
        self._p_logs = np.log(scipy.special.log_ndtr(-np.maximum(null, -30)) / -math.log(10))
        self._p_logs[0] = -1000  # p is exactly 1 at the lower end of the support
        return np.asarray(null)

    def _tabulate_limit(self) -> None:
        """Fill the table of CLs limits, or of Neyman limits over their distance from zero."""
        axis = self._limit_axis = self._axis
        nodes = axis.nodes([-4, 30], [0.5, 0.25, 0.5], 1.5)
        if self.kind == "neyman":
            below = (1 - self.confidence) * np.array([1, 1.01, 1.05, 1.15, 1.4])
            quantiles = self.distribution.threshold(1 - below)
            axis = self._limit_axis = replace(axis, low=float(quantiles[0]))
            near = axis.u(quantiles[1:])
            nodes = np.append(near, nodes[nodes > 2 * near[-1] - near[-2]])

        def log_limit(u: Array) -> Array:
            snr = axis.x(u)
            mu = upper_limit(self.distribution, snr, self.confidence, self.kind)
            return np.log(mu / (snr - axis.low) if self.kind == "neyman" else mu)

        self._limit_logs = fit_spline(log_limit, nodes, 4e-4)(axis.grid)

    def log10_p(self, snr: ArrayLike) -> Array:
        """log10 of the probability that noise alone exceeds `snr`."""
        if self.distribution.gaussian:
            return self.distribution.log10_p(snr)
        return 0.0 - self._axis.evaluate(self._p_logs, snr)

    def limit(self, snr: ArrayLike) -> Array:
        """The upper limit on mu, as `upper_limit` gives it."""
        if self.distribution.gaussian:
            return upper_limit(self.distribution, snr, self.confidence, self.kind)
        found = self._limit_axis.evaluate(self._limit_logs, snr)
        if self.kind == "neyman":
            found *= np.maximum(np.asarray(snr, float) - self._limit_axis.low, 0)
        return found

    def detection_fraction(self, mu: ArrayLike) -> Array:
        """The share of signals of mean SNR `mu` that exceed `threshold`."""
        axis = Axis(-self.distribution.lowest_snr, 0.0, _LARGEST)
        spline = fit_spline(
            lambda u: np.arcsinh(self.distribution.score(self.threshold, axis.x(u))),
            axis.nodes([100], [0.1, 0.3], 1.2),
            1e-4,
        )
        return axis.evaluate(scipy.special.log_ndtr(-np.sinh(spline(axis.grid))), mu)
