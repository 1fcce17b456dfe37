"""Thresholds and upper limits by Monte Carlo, as in Sec. III B, to set beside the exact ones.

The paper draws d and forms the statistic. In the eigenvectors of N^-1 H that is a draw of one gamma
variable for each mode, which is what these do. They ignore a distribution's `gaussian`.
"""

import math

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.checks import Count, Finite, Reals, Seed, checked, require_memory
from ulbdm_core.errors import UserError
from ulbdm_core.statistic.limits import Kind, check_limit
from ulbdm_core.statistic.tails import Distribution

_FEWEST = 10  # draws beyond a quantile; these give its probability to a third


def _draw(distribution: Distribution, draws: int, seed: int) -> tuple[Array, Array]:
    """Each draw's SNR without a signal, and what a unit of mu adds to it."""
    require_memory(40 * draws, f"{draws:.3g} `draws`", "Use fewer, or the exact functions.")
    rng = np.random.default_rng(seed)
    quiet, loud = distribution.weights([0.0, 1.0])
    level, gain = np.zeros((2, draws))
    for noise, signal, count in zip(quiet, loud - quiet, distribution.counts, strict=True):
        power = rng.gamma(count, size=draws)
        level += noise * power
        gain += signal * power
    dof = distribution.noise_dof
    estimate = rng.gamma(dof, size=draws) / (dof - 1) if dof < math.inf else 1.0
    return level / estimate + distribution.lowest_snr, gain / estimate


def _require(probability: float, draws: int) -> None:
    if probability * draws < _FEWEST * (1 - 1e-9):
        raise UserError(
            f"{draws} draws cannot reach a probability of {probability:.3g}. Use at least "
            f"{_FEWEST / probability:.3g} draws, or the exact threshold and upper_limit."
        )


@checked
def monte_carlo_threshold(
    distribution: Distribution, p: Reals, draws: Count = 1_000_000, seed: Seed = 0
) -> Array:
    """The SNR that a share `p` of draws of noise exceed (Eq. 91)."""
    p = np.asarray(p, float)
    if not np.all((p > 0) & (p < 1)):
        raise UserError(f"A false-alarm probability must lie between 0 and 1, not {p}.")
    _require(float(np.minimum(p, 1 - p).min(initial=0.5)), draws)
    return np.quantile(_draw(distribution, draws, seed)[0], 1 - p)


@checked
def monte_carlo_upper_limit(
    distribution: Distribution,
    snr: Reals,
    confidence: Finite = 0.95,
    kind: Kind = "cls",
    draws: Count = 100_000,
    seed: Seed = 0,
) -> Array:
    """The limit on mu that `upper_limit` gives, from draws. The paper's is of kind "neyman"."""
    check_limit(confidence, kind)
    _require(1 - confidence, draws)
    snr = np.asarray(snr, float)
    if not np.all(np.isfinite(snr)):
        raise UserError("An upper limit needs a finite SNR.")
    quiet, gain = _draw(distribution, draws, seed)
    found = np.empty(snr.shape)
    for place, observed in np.ndenumerate(snr):
        crossings = (observed - quiet) / gain  # the mu at which each draw passes the observed SNR
        if kind == "cls":
            crossings = crossings[crossings > 0]
            if len(crossings) * (1 - confidence) < _FEWEST:
                raise UserError(
                    f"Only {len(crossings)} of {draws} draws of noise lie below an SNR of "
                    f"{observed:g}, too few for CLs. Use more draws, or the exact upper_limit."
                )
        found[place] = max(np.quantile(crossings, confidence), 0.0)
    return found[()]
