"""The exact distribution of a quadratic statistic, with and without a signal.

The data are Gaussian with covariance N + coupling^2 H (Eq. 81). With lambda_k the eigenvalues of
N^-1 H, and E_k independent exponential variables of mean 1, it follows that

    d' N^-1 H N^-1 d = sum of lambda_k (1 + coupling^2 lambda_k) E_k     (coherent)
    d' N^-1 d        = sum of (1 + coupling^2 lambda_k) E_k              (incoherent)

A signal's strength is given as its mean SNR, mu = (coupling / sensitivity)^2 (Eq. 94). The paper
draws from these distributions; the exact tails are ours (docs/method.md, Probabilities).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.checks import Finite, Reals, Switch, checked, hermitian, numbers
from ulbdm_core.errors import UserError
from ulbdm_core.statistic.contour import normal_score

_KNOWN_NOISE_DOF = 1e30  # stands for infinity, to rounding
_LEAST_RATIO = 1e-15  # of R to its mean in noise: all that an SNR can resolve
_KEPT = 3  # largest eigenvalues, which compression leaves as they are
_NODES = 9  # weighted eigenvalues that stand for all the others
_Dof: TypeAlias = Annotated[float, numbers("a number of samples, or inf", fits=np.isreal)]


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distribution of the SNR of Q = sum over k of (noise[k] + mu c signal[k])
    Gamma(counts[k]).

    Gamma(n) is the sum of n exponential variables: a mode that occurs n times. Where the noise
    level is an independent estimate from M = `noise_dof` complex samples, the search sees R = Q (M
    - 1) / Gamma(M); else R = Q. The SNR is R less its mean in noise, in units of its standard
    deviation in noise, sd0[R], and c is such that the mean SNR is mu. `gaussian` puts the normal
    approximation of Eqs. 93 to 95 in place of the exact tails.

    Methods broadcast their arguments, and return a scalar for scalars.
    """

    noise: Array
    signal: Array
    counts: Array
    noise_dof: float = math.inf
    gaussian: bool = False

    def __post_init__(self) -> None:
        for name in ("noise", "signal", "counts"):
            object.__setattr__(self, name, np.array(getattr(self, name), float, ndmin=1))
        if not (
            self.noise.shape == self.signal.shape == self.counts.shape == (self.counts.size,)
            and np.all(np.isfinite([self.noise, self.signal, self.counts]))
            and np.all((self.noise > 0) & (self.signal >= 0) & (self.counts > 0))
            and np.any(self.signal > 0)
        ):
            raise UserError(
                "noise, signal and counts must be finite lists of one length. noise and counts "
                "must be positive; signal may hold zeros, but not only zeros."
            )
        if not self.noise_dof >= 16:
            raise UserError(
                f"noise_dof is {self.noise_dof:g}. Estimate the noise from at least 16 samples."
            )

    @cached_property
    def effective_modes(self) -> float:
        """The number of equal modes that would scatter as Q does in noise: mean^2 / variance."""
        return float(1 / (self._shares**2 @ self.counts))

    @cached_property
    def inflation(self) -> float:
        """The factor by which estimating the noise widens the statistic, sd0[R] / sd0[Q]."""
        return math.sqrt(1 + (1 + self.effective_modes) / (self.noise_dof - 2))

    @cached_property
    def lowest_snr(self) -> float:
        """The SNR of R = 0, the lower end of the support."""
        return -math.sqrt(self.effective_modes) / self.inflation

    @cached_property
    def variance_terms(self) -> tuple[float, float]:
        """a and b in Var[snr] = 1 + a mu + b mu^2, which for known noise is Eq. 95."""
        spread = 1 / (self.noise_dof - 2)
        cross, square = np.array([self._shares, self._gains]) @ (self._gains * self.counts)
        return (
            float(-2 * self.lowest_snr * (cross * (1 + spread) + spread)),
            float(square * (1 + spread) + spread),
        )

    @cached_property
    def _shares(self) -> Array:
        return np.asarray(self.noise / (self.noise @ self.counts))

    @cached_property
    def _gains(self) -> Array:
        return np.asarray(self.signal / (self.signal @ self.counts))

    def weights(self, mu: ArrayLike) -> Array:
        """noise + mu c signal, along a new last axis, in units of sd0[R]."""
        return np.asarray(np.multiply.outer(mu, self._gains) - self.lowest_snr * self._shares)

    def deviation(self, mu: ArrayLike) -> Array:
        """The standard deviation of the SNR."""
        linear, square = self.variance_terms
        return np.sqrt(1 + np.multiply(mu, linear + np.multiply(square, mu)))

    def score_and_slope(self, snr: Array, mu: Array, along_mu: bool) -> tuple[Array, Array]:
        """The exact z with Phi(z) = cdf, and dz/dmu or dz/dsnr, for flat arrays of one length."""
        dof = min(self.noise_dof, _KNOWN_NOISE_DOF)
        level = np.maximum(snr - self.lowest_snr, -_LEAST_RATIO * self.lowest_snr)
        weights = np.column_stack([self.weights(mu), level / (1 - dof)])
        changes = np.append(along_mu * self._gains, (not along_mu) / (1 - dof))
        return normal_score(weights, np.append(self.counts, dof), changes)

    def score(self, snr: ArrayLike, mu: ArrayLike = 0.0) -> Array:
        """The significance in Gaussian standard deviations: z with Phi(z) = cdf(snr, mu)."""
        snr, mu = np.asarray(snr, float), np.asarray(mu, float)
        try:
            snr, mu = np.broadcast_arrays(snr, mu)
        except ValueError:
            raise UserError(
                f"The SNR has the shape {snr.shape} and `mu` {mu.shape}. They must broadcast."
            ) from None
        if np.any(mu < 0):
            raise UserError("mu is (coupling / sensitivity)^2, and cannot be negative.")
        if self.gaussian:
            return np.asarray((snr - mu) / self.deviation(mu))[()]
        found = np.select([snr <= self.lowest_snr, snr == np.inf], [-np.inf, np.inf], np.nan)
        inside = np.flatnonzero((snr > self.lowest_snr) & np.isfinite(snr + mu))
        for first in range(0, len(inside), 1024):
            rows = inside[first : first + 1024]
            found.flat[rows] = self.score_and_slope(snr.flat[rows], mu.flat[rows], False)[0]
        return found[()]

    @checked
    def cdf(self, snr: Reals, mu: Reals = 0.0) -> Array:
        """The probability of an SNR of at most `snr`."""
        return scipy.special.ndtr(self.score(snr, mu))

    @checked
    def log10_p(self, snr: Reals) -> Array:
        """log10 of the probability that noise alone exceeds `snr`."""
        return scipy.special.log_ndtr(-self.score(snr)) / math.log(10)

    @checked
    def detection_fraction(self, mu: Reals, threshold: Reals) -> Array:
        """The share of signals of mean SNR `mu` that exceed `threshold`."""
        return scipy.special.ndtr(-self.score(threshold, mu))

    @checked
    def threshold(self, p: Reals) -> Array:
        """The SNR that noise alone exceeds with probability `p`: rho_th of Eq. 91."""
        p = np.asarray(p, float)
        if not np.all((p > 0) & (p < 1)):
            raise UserError(f"A false-alarm probability must lie between 0 and 1, not {p}.")
        if self.gaussian:
            return -scipy.special.ndtri(p)
        wanted, mean = -scipy.special.ndtri(p).ravel(), -self.lowest_snr

        def excess(log_ratio: Array, rows: Array) -> tuple[Array, Array]:
            snr = mean * np.expm1(log_ratio)
            score, slope = self.score_and_slope(snr, np.zeros(len(rows)), False)
            return score - wanted[rows], slope * mean * np.exp(log_ratio)

        start = 3 * np.log(np.maximum(1 + (wanted - 1 / (3 * mean)) / (3 * mean), 0.1))
        log_ratio = solve_rising(excess, start, math.log(_LEAST_RATIO))
        return np.asarray(mean * np.expm1(log_ratio)).reshape(p.shape)[()]


def _clean_spectrum(eigenvalues: ArrayLike, counts: ArrayLike | None) -> tuple[Array, Array]:
    """The eigenvalues above rounding, descending and divided by the largest, with their counts."""
    if np.size(eigenvalues) > 1 and hermitian(np.asarray(eigenvalues)):
        raise UserError("`eigenvalues` is a matrix. Give the result of eigenvalues(H, N).")
    values = np.asarray(eigenvalues, float).ravel()
    numbers = np.ones(len(values)) if counts is None else np.asarray(counts, float).ravel()
    if numbers.shape != values.shape or not np.all(np.isfinite(numbers) & (numbers >= 0)):
        raise UserError("counts must hold one finite number, not negative, for each eigenvalue.")
    if not np.all(np.isfinite(values)):
        raise UserError("The eigenvalues hold NaN or inf. Check that the noise PSD is positive.")
    order = np.argsort(-values)
    values, numbers = values[order], numbers[order]
    # Lanczos quadrature can leave nodes of next to no weight above the true spectrum.
    keep = (values > 0) & (numbers > 0) & (np.cumsum(numbers) > 1e-3)
    if not keep.any():
        raise UserError("No eigenvalue is positive: these data cannot see the signal at all.")
    values, numbers = values[keep] / values[keep][0], numbers[keep]
    return values[values > 1e-13], numbers[values > 1e-13]


def _compress(values: Array, counts: Array) -> tuple[Array, Array]:
    """A dozen weighted eigenvalues that stand for thousands: the largest, and a Gauss rule.

    The rule is in sqrt(value), for the measure count * value. It keeps the traces of the first nine
    powers, and spends more nodes on the small values, which shape the lower tail.
    """
    if len(values) <= _KEPT + _NODES:
        return values, counts
    masses = (counts * values)[_KEPT:]
    nodes, shares = _gauss_rule(np.sqrt(values[_KEPT:]), masses / masses.sum())
    return (
        np.concatenate([values[:_KEPT], nodes**2]),
        np.concatenate([counts[:_KEPT], shares * masses.sum() / nodes**2]),
    )


def _gauss_rule(points: Array, shares: Array) -> tuple[Array, Array]:
    """Descending nodes and their weights, by Lanczos; fewer if the points take few values."""
    basis = np.empty((_NODES, len(points)))
    basis[0] = np.sqrt(shares)
    size = 1
    while size < _NODES:
        vector = points * basis[size - 1]
        for _ in range(2):
            vector -= (basis[:size] @ vector) @ basis[:size]
        norm = np.linalg.norm(vector)
        if norm < 1e-9 * points[0]:
            break
        basis[size] = vector / norm
        size += 1
    nodes, vectors = np.linalg.eigh((basis[:size] * points) @ basis[:size].T)
    return nodes[::-1], vectors[0, ::-1] ** 2


@checked
def coherent_distribution(
    eigenvalues: Reals,
    counts: Reals | None = None,
    noise_dof: _Dof = math.inf,
    gaussian: Switch = False,
) -> Distribution:
    """The distribution of the coherent SNR (Eq. 89), from the eigenvalues of N^-1 H on any scale.

    `counts` says how often each occurs, and need not be whole.
    """
    values, numbers = _compress(*_clean_spectrum(eigenvalues, counts))
    return Distribution(values, values**2, numbers, noise_dof, gaussian)


@checked
def incoherent_distribution(
    eigenvalues: Reals,
    bins: Finite,
    counts: Reals | None = None,
    noise_dof: _Dof = math.inf,
    gaussian: Switch = False,
) -> Distribution:
    """The distribution of (rho_inc / 2 - bins) / sqrt(bins), for Eq. 83 over `bins` Fourier bins.

    The eigenvalues are those of N^-1 H within these bins, on any scale. Zeros may be left out; if
    there are more than `bins`, the smallest are.
    """
    if not 1 <= bins < math.inf:
        raise UserError(f"The incoherent sum needs at least one bin, not {bins}.")
    values, numbers = _clean_spectrum(eigenvalues, counts)
    numbers = np.minimum(numbers, bins - (np.cumsum(numbers) - numbers))
    values, numbers = _compress(values[numbers > 0], numbers[numbers > 0])
    if (empty := bins - numbers.sum()) > 1e-9:
        values, numbers = np.append(values, 0.0), np.append(numbers, empty)
    return Distribution(np.ones(len(values)), values, numbers, noise_dof, gaussian)


def solve_rising(
    function: Callable[[Array, Array], tuple[Array, Array]], start: Array, lowest: float = -np.inf
) -> Array:
    """The roots of rising functions whose values are in standard deviations.

    `function(x, rows)` gives the values and slopes of the equations numbered `rows`. The step
    taken from within 1e-3 of zero is the last, and leaves about the square of that.
    """
    x = start.copy()
    low, high = np.full(len(x), lowest), np.full(len(x), np.inf)
    rows = np.arange(len(x))
    for _ in range(200):
        if not len(rows):
            return x
        here = x[rows]
        value, slope = function(here, rows)
        low[rows] = below = np.where(value < 0, here, low[rows])
        high[rows] = above = np.where(value > 0, here, high[rows])
        newton = here - np.clip(value / np.maximum(slope, 1e-100), -4, 4)
        inside = (newton >= below) & (newton <= above)
        x[rows] = np.where(inside, newton, (np.maximum(below, here - 4) + above) / 2)
        rows = rows[~((inside & (np.abs(value) < 1e-3)) | (above - below < 1e-13))]
    raise ArithmeticError("A tail probability could not be inverted.")
