"""The statistic as the paper writes it (Sec. III): matrices over bins, and quadratic forms.

d is the data in the Fourier bins of all segments, N its covariance in noise, and H that of a signal
of unit coupling. A prime is the conjugate transpose. `ulbdm_core.dense` has an example. Time goes
as the cube of the number of bins and memory as its square, which suits a few thousand.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import Annotated, TypeAlias

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ulbdm_core.arrays import Array
from ulbdm_core.checks import (
    Count,
    Hertz,
    Rule,
    Seed,
    Switch,
    check,
    checked,
    hermitian,
    numbers,
    positive,
)
from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import sidereal_angle
from ulbdm_core.physics.field_covariance import Method, require_matrices, response_covariance
from ulbdm_core.physics.fourier import Bins, window_transform
from ulbdm_core.physics.orbit_covariance import orbit_covariance
from ulbdm_core.physics.signal import Signal

Psd: TypeAlias = float | Callable[[Array], ArrayLike]
_Psds: TypeAlias = Annotated[Psd | Mapping[str, Psd] | Array, Rule("a one-sided PSD")]
_Levels: TypeAlias = Annotated[
    Array, numbers("positive and finite, in 1/Hz or m^2/Hz", "s|m2 s|m2|", positive, None)
]
_Data: TypeAlias = Annotated[
    ArrayLike, numbers("finite numbers", "s|m s|", shape=None, kind=complex)
]
_Matrix: TypeAlias = Annotated[
    Array, numbers("a finite Hermitian matrix", "s2|m2 s2|", hermitian, (-1, -1), complex)
]
_STILL = 3600.0  # s; in this time a response loses up to 2 % of its power to neighbouring bins


@checked
def signal_covariance(
    signal: Signal,
    frequency: Hertz,
    bins: Bins,
    method: Method = "integral",
    particles: Count = 20_000,
    seed: Seed = 0,
    orbit: Switch = False,
) -> Array:
    """H = <d d'> for a signal of unit coupling (Eq. 3), at a Compton frequency in Hz.

    Each model's terms, contracted with the field's covariance C, give Eqs. 61, 67, 71, 74, 77 and
    80. "integral" is for Maxwellians, and "short" its closed form for segments far shorter than the
    coherence time. "monte_carlo" is for any halo: it draws `particles` from each Maxwellian, and
    takes sampled velocities and polarisations as they are.

    As in the paper, the Earth stands still at the centre of each segment. Where that matters,
    segments of more than an hour draw a warning. It moves with the Sun, whatever the halo says,
    unless `orbit` is true here.
    """
    signal.check(frequency, frequency)
    model, responses = signal.model, _responses(signal, frequency, bins)
    if model.spin + max(responses) > 0 and bins.durations.max() > _STILL:
        warnings.warn(
            f"The Earth turns too far in a segment of {bins.durations.max():g} s for the response "
            f"to {model.name} to count as constant. Use segments of at most {_STILL:g} s.",
            stacklevel=3,
        )
    halo, spin = signal.halo, model.spin
    covariance = orbit_covariance if orbit else response_covariance
    found = covariance(halo, frequency, bins, responses, spin, method, particles, seed)
    return model.amplitude(frequency, halo.density, signal.conventions) ** 2 * found


def _responses(signal: Signal, frequency: float, bins: Bins) -> dict[int, Array]:
    """Each row's terms in equatorial axes, by number of gradients: (bins, 3^gradients, 3^spin)."""
    channels = np.array([segment.channel for segment in bins.segments])[bins.index]
    detectors = {detector.name: detector for detector in signal.detectors}
    starts = np.array([segment.start for segment in bins.segments], float)[bins.index]
    angle = sidereal_angle(starts + bins.centres)
    cos, sin, zero = np.cos(angle), np.sin(angle), np.zeros(len(bins))
    turns = np.stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1], 1).reshape(-1, 3, 3)
    responses: dict[int, Array] = {}
    for name in np.unique(channels):
        if name not in detectors:
            raise UserError(
                f"There are segments of {name}, but the signal's detectors are "
                f"{', '.join(detectors)}. Add it to them, or leave those segments out."
            )
        rows = channels == name
        for term in signal.terms(detectors[name], frequency):
            tensor = turns[rows] @ term.tensor if term.tensor.ndim else term.tensor
            if term.tensor.ndim == 2:
                tensor = tensor @ turns[rows].swapaxes(1, 2)
            shape = (3**term.gradients, 3**signal.model.spin)
            response = responses.setdefault(term.gradients, np.zeros((len(bins), *shape), complex))
            response[rows] += term.coefficient * tensor.reshape(-1, *shape)
    return responses


@checked
def noise_covariance(bins: Bins, psd: _Psds) -> Array:
    """N = <d d'> in noise (Sec. III), from a one-sided PSD, which is twice the paper's P_n.

    `psd` is a number, a function of frequency, a dictionary of either by channel, or an array with
    one value for each bin. It must change little over the bins that a window mixes. A boxcar gives
    a diagonal of duration * psd / 2; a taper lowers that and correlates neighbouring bins.
    """
    require_matrices(bins, 1)
    found = np.zeros((len(bins), len(bins)), complex)
    for segment, rows in bins.by_segment():
        f = bins.frequencies[rows]
        level = psd.get(segment.channel) if isinstance(psd, Mapping) else psd
        given = level(f) if callable(level) else level
        values = np.asarray(check(f"psd[{segment.channel}]", given, _Levels))
        fits = values.shape in ((), f.shape if callable(level) else (len(bins),))
        if fits and values.ndim and not callable(level):
            values = values[rows]
        if not fits:
            raise UserError(
                f"psd must give one positive, finite value for each bin of {segment.channel}."
            )
        asd = np.broadcast_to(np.sqrt(values), f.shape)
        mixing = window_transform(segment.window, (f[:, None] - f) * segment.duration, power=2)
        found[np.ix_(rows, rows)] = np.outer(asd, asd) * mixing * segment.duration / 2
    return found


@checked
def coherent_snr(data: _Data, signal: _Matrix, noise: _Matrix) -> Array:
    """The coherent SNR (Eq. 89) from d, H and N. Earlier axes of `data` may hold realisations.

    rho = (d' N^-1 H N^-1 d - Tr[N^-1 H]) / sqrt(Tr[(N^-1 H)^2])
    """
    root = _root(noise)
    white, kernel = _white_data(data, root), _white_matrix(signal, root)
    form = np.sum(white.conj() * (white @ kernel.T), axis=-1).real
    return np.asarray((form - np.trace(kernel).real) / np.linalg.norm(kernel))[()]


@checked
def incoherent_sum(data: _Data, noise: _Matrix) -> Array:
    """The conventional statistic, rho_inc = 2 d' N^-1 d (Eq. 83).

    `incoherent_distribution` describes (rho_inc / 2 - bins) / sqrt(bins).
    """
    return np.asarray(2 * np.sum(np.abs(_white_data(data, _root(noise))) ** 2, axis=-1))[()]


@checked
def sensitivity(signal: _Matrix, noise: _Matrix) -> float:
    """The coupling at which the mean SNR is 1: Tr[(N^-1 H)^2]^(-1/4) (Eqs. 94 and 103)."""
    return float(np.linalg.norm(_white_matrix(signal, _root(noise))) ** -0.5)


@checked
def eigenvalues(signal: _Matrix, noise: _Matrix) -> Array:
    """Of N^-1 H, in descending order. They settle every threshold and limit."""
    return np.maximum(np.linalg.eigvalsh(_white_matrix(signal, _root(noise)))[::-1], 0)


@checked
def mismatch(signal: _Matrix, other: _Matrix, noise: _Matrix) -> float:
    """The share of the mean SNR that is lost by searching for H with another matrix K (Eq. 110):

        L = 1 - Tr[N^-1 H N^-1 K] / sqrt(Tr[(N^-1 H)^2] Tr[(N^-1 K)^2])

    Both must be for the same bins. They may differ in mass, model or halo.
    """
    root = _root(noise)
    one, two = _white_matrix(signal, root), _white_matrix(other, root)
    return float(1 - np.vdot(one, two).real / np.linalg.norm(one) / np.linalg.norm(two))


def _root(noise: Array) -> Array:
    try:
        return np.asarray(scipy.linalg.cholesky(np.asarray(noise, complex), lower=True))
    except (scipy.linalg.LinAlgError, ValueError):
        raise UserError(
            "The noise covariance is not a finite, positive definite matrix. Keep the bins of a "
            "segment 1 / duration apart, and give the matrices in the order signal, noise."
        ) from None


def _white_data(data: ArrayLike, root: Array) -> Array:
    data = np.asarray(data)
    if data.shape[-1:] != root.shape[:1]:
        raise UserError(
            f"The data must be finite, with the {len(root)} bins along their last axis. They have "
            f"the shape {data.shape}."
        )
    white = scipy.linalg.solve_triangular(root, data.reshape(-1, len(root)).T, lower=True)
    return np.asarray(white.T).reshape(data.shape)


def _diagonal(matrix: Array) -> bool:
    return bool(np.abs(np.tril(matrix, -1)).max() < 1e-6 * np.abs(matrix.diagonal()).max())


def _white_matrix(signal: Array, root: Array) -> Array:
    if np.shape(signal) != root.shape or not np.any(signal):
        raise UserError(
            f"The signal covariance must be finite, not zero, and for the same {len(root)} bins as "
            f"the noise. It has the shape {np.shape(signal)}."
        )
    if _diagonal(signal) and not _diagonal(root):
        warnings.warn("`signal` is diagonal and `noise` is not. Are they swapped?", stacklevel=4)
    half = scipy.linalg.solve_triangular(root, signal, lower=True)
    return np.asarray(scipy.linalg.solve_triangular(root, half.conj().T, lower=True))
