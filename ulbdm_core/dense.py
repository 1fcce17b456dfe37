"""The paper (arXiv:2503.04484), literally: its correlations, its matrices and their tails.

    from ulbdm_core import dense, make_signal

    signal = make_signal("dark_photon_b", ["H1"])
    bins = dense.line_bins(dense.cut_segments("H1", [(1260000000, 1260100000)], 400), 100.0)
    H, N = dense.signal_covariance(signal, 100.0, bins), dense.noise_covariance(bins, 1e-23**2)
    threshold = dense.coherent_distribution(dense.eigenvalues(H, N)).threshold(1e-4)

It takes seconds per mass, and is the reference against which the search is tested.
"""

from ulbdm_core.physics.field_covariance import field_covariance
from ulbdm_core.physics.fourier import Bins, Segment, cut_segments, fourier_data, line_bins
from ulbdm_core.physics.spectral import correlation_function, spectral_density
from ulbdm_core.statistic.dense import (
    coherent_snr,
    eigenvalues,
    incoherent_sum,
    mismatch,
    noise_covariance,
    sensitivity,
    signal_covariance,
)
from ulbdm_core.statistic.limits import upper_limit
from ulbdm_core.statistic.monte_carlo import monte_carlo_threshold, monte_carlo_upper_limit
from ulbdm_core.statistic.tails import coherent_distribution, incoherent_distribution

__all__ = [
    "Bins",
    "Segment",
    "coherent_distribution",
    "coherent_snr",
    "correlation_function",
    "cut_segments",
    "eigenvalues",
    "field_covariance",
    "fourier_data",
    "incoherent_distribution",
    "incoherent_sum",
    "line_bins",
    "mismatch",
    "monte_carlo_threshold",
    "monte_carlo_upper_limit",
    "noise_covariance",
    "sensitivity",
    "signal_covariance",
    "spectral_density",
    "upper_limit",
]
