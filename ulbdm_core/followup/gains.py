"""The signal's likelihood if each channel's gain and phase may be off by its calibration error.

A loud signal that two channels see alike fits badly if either is off by more than about 10 %, and
two independent lines would then beat it. So the errors are fitted under their Gaussian priors, and
paid for as in Laplace's approximation. Ours (docs/calibration.md).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.followup.likelihood import Eigen, Fit, Modes
from ulbdm_core.physics.calibration import Error

_STEPS = 3  # of Newton's method


def _derivatives(batch: Eigen, modes: Modes, found: Fit) -> tuple[Array, Array]:
    """The slope and the curvature of ln L in every channel's ln(gain), then in every phase.

    With C the data's covariance, s_I the part of the likeliest signal that is in channel I, and P_I
    the projection on that channel, factors exp(e_I) on the signal add about

        2 Re sum of conj(e_I) (s_I' C^-1 d - Tr[P_I H C^-1])  -  sum of conj(e_I) e_J s_I' C^-1 s_J
    """
    data = batch.data * np.exp(-2j * np.pi * modes.lags * found.shift[0])[:, None]
    excess, projectors = found.strength[0] * modes.values(batch), batch.projectors
    inverse = 1 / (1 + excess + found.floor)
    weighted = inverse * np.einsum("bktc,btc->bk", projectors, data)
    signal = np.einsum("bktc,bk->btc", projectors.conj(), excess * weighted)
    parts = np.einsum("bktc,btc->cbk", projectors, signal)
    slope = np.einsum("cbk,bk->c", parts.conj(), weighted)
    slope -= np.einsum("bktc,bk->c", np.abs(projectors) ** 2, excess * inverse)
    bend = np.einsum("cbk,dbk->cd", parts.conj() * inverse, parts)
    curvature = np.block([[bend.real, -bend.imag], [bend.imag, bend.real]])
    return 2 * np.append(slope.real, slope.imag), 2 * curvature


def with_free_gains(
    plain: tuple[Modes, Fit], refit: Callable[[Array], tuple[Modes, Fit]], errors: Sequence[Error]
) -> float:
    """ln L against noise. `refit(gains)` is `plain` with each channel's signal times its gain."""
    gain_bias, gain_sigma, phase_bias, phase_sigma = np.transpose(errors)
    sigmas = np.append(np.hypot(gain_bias, gain_sigma), np.hypot(phase_bias, phase_sigma))
    pulls, (modes, found), best = np.zeros(len(sigmas)), plain, plain[1].log_ratio
    for _ in range(_STEPS):
        each = [_derivatives(batch, modes, found) for batch in modes.batches]
        slope, curvature = (np.sum(terms, axis=0) for terms in zip(*each, strict=True))
        stiffness = np.eye(len(sigmas)) + np.outer(sigmas, sigmas) * curvature
        pulls = (pulls + np.linalg.solve(stiffness, sigmas * slope - pulls)).clip(-5, 5)
        logs, phases = np.split(sigmas * pulls, 2)
        modes, found = refit(np.exp(logs + 1j * phases))
        best = max(best, found.log_ratio - (pulls @ pulls + np.linalg.slogdet(stiffness)[1]) / 2)
    return float(best)
