"""The dense statistic against the reference values and the paper's results."""

import numpy as np
import pytest
from helpers_paper import GPS, correlation
from scipy import integrate, optimize

from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import detector
from ulbdm_core.physics.fourier import cut_segments, line_bins
from ulbdm_core.physics.halo import coherence_time
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.dense import (
    coherent_snr,
    eigenvalues,
    incoherent_sum,
    mismatch,
    noise_covariance,
    sensitivity,
    signal_covariance,
)
from ulbdm_core.statistic.limits import Tables, upper_limit
from ulbdm_core.statistic.tails import coherent_distribution, incoherent_distribution

AXION = Signal(find_model("axion"), (detector("cavity", quantity="delta_c"),))
PHOTON = Signal(find_model("dark_photon_b"), (detector("H1"), detector("L1")))
TAU = coherence_time(100.0)


def _bins(signal, frequency, live, duration, window="boxcar", margin=0):
    live = GPS + np.reshape(live, (-1, 2))
    segments = [s for d in signal.detectors for s in cut_segments(d.name, live, duration, window)]
    return line_bins(segments, frequency, margin=margin)


def _matrices(signal, frequency, bins, asd=1e-23, method="integral"):
    return signal_covariance(signal, frequency, bins, method), noise_covariance(bins, asd**2)


def _half_detected(distribution):
    threshold = distribution.threshold(1e-4)
    return optimize.brentq(lambda mu: distribution.cdf(threshold, mu) - 0.5, 0, 100)


@pytest.mark.parametrize("path", ["dense", "fast"])
@pytest.mark.parametrize("row", range(8))
def test_reference_values(reference_values, row, path):
    assert len(reference_values["cases"]) == 8
    assert reference_values["gps_start"] == GPS
    case = dict(reference_values["cases"][row])
    model, frequency, asd = case.pop("model"), case.pop("frequency"), case.pop("asd")
    changes = {"quantity": "delta_c"} if model == "axion" else {}
    signal = Signal(find_model(model), tuple(detector(n, **changes) for n in case.pop("channels")))
    step = 500 if frequency <= 30 else 400 if frequency <= 100 else 100
    bins = _bins(signal, frequency, (0, reference_values["duration"]), step)
    if path == "dense":
        values = eigenvalues(*_matrices(signal, frequency, bins, asd))
    else:
        channels = np.arange(len(bins)) * len(signal.detectors) // len(bins)
        matrix = signal.covariance(frequency, channels, GPS + bins.starts + step / 2)
        values = np.linalg.eigvalsh(matrix) * step / (2 * asd**2)
    reach, distribution = (values @ values) ** -0.25, coherent_distribution(values)
    found = {
        "sensitivity": reach,
        "effective_modes": distribution.effective_modes,
        "threshold_at_1e_4": distribution.threshold(1e-4),
        "threshold_at_1e_10": Tables(distribution, 1e-10, 0.95, "cls").threshold,
        "coupling_at_half_detected": reach * _half_detected(distribution) ** 0.5,
        "neyman_95_limit_at_snr_2": reach * upper_limit(distribution, 2, 0.95, "neyman") ** 0.5,
    }
    assert found == pytest.approx(case, rel=0.01, abs=0)


def test_the_papers_experiment():
    signal, half = Signal(find_model("dark_photon_bl"), (detector("K1:MICH"),)), {}
    for duration in (400, 100):
        bins = _bins(signal, 100.0, (0, 1e5), duration)
        values = eigenvalues(*_matrices(signal, 100.0, bins, 1e-16, "short"))
        coherent = _half_detected(coherent_distribution(values)) / np.linalg.norm(values)
        incoherent = _half_detected(incoherent_distribution(values, len(bins)))
        half[duration] = np.sqrt([coherent, incoherent * np.sqrt(len(bins)) / values.sum()])
    assert half[400][1] / half[400][0] == pytest.approx(1.72, abs=0.005)
    assert half[100][1] / half[100][0] == pytest.approx(2.39, abs=0.005)
    assert half[100][0] / half[400][0] == pytest.approx(1, abs=5e-4)


def test_sensitivity_goes_as_the_square_root_and_then_the_fourth_root_of_time():
    def reach(span):
        bins = _bins(AXION, 100.0, (0, span * TAU), min(span, 5) * TAU, margin=2)
        return sensitivity(*_matrices(AXION, 100.0, bins))

    assert np.log(reach(1e-2) / reach(1e-3)) / np.log(10) == pytest.approx(-1 / 2, abs=0.005)
    assert np.log(reach(60) / reach(15)) / np.log(4) == pytest.approx(-1 / 4, abs=0.005)


def test_sensitivity_does_not_depend_on_segment_length():
    live = [(0, 9100), (12000, 12130), (20000, 37000)]
    for signal, durations in ((AXION, (100, 1700, 1e5)), (PHOTON, (120, 1700))):
        found = []
        for duration in durations:
            bins = _bins(signal, 100.0, live, duration, margin=round(min(duration / 250, 40)))
            found.append(sensitivity(*_matrices(signal, 100.0, bins)))
        np.testing.assert_allclose(found, found[0], rtol=3e-3)


@pytest.mark.parametrize("span", [0.05, 6])
def test_mismatch_is_the_papers_overlap_of_correlation_functions(span):
    span, shift = span * TAU, 0.2 / min(span * TAU, TAU)
    bins = _bins(AXION, 100.0, (0, span), span / 200, margin=0)
    one, noise = _matrices(AXION, 100.0, bins)
    lags = np.linspace(0, span, 1001)
    overlap = (span - lags) * np.abs([correlation(100.0, lag, 0) for lag in lags]) ** 2
    kept = integrate.simpson(overlap * np.cos(2 * np.pi * shift * lags)) / integrate.simpson(
        overlap
    )
    found = mismatch(one, signal_covariance(AXION, 100.0 + shift, bins), noise)
    assert found == pytest.approx(1 - kept, rel=0.01)
    assert mismatch(one, 3 * one, noise) == pytest.approx(0, abs=1e-12)


def test_draws_follow_the_predicted_statistics():
    """Tapers, gaps, unequal lengths and unequal noise, with d drawn as in the paper."""
    rng, draws, mu = np.random.default_rng(0), 20_000, 4.0
    bins = _bins(PHOTON, 100.0, [(0, 5000), (9000, 14500)], 2000, ("tukey", 0.5), margin=1)
    signal = signal_covariance(PHOTON, 100.0, bins)
    noise = noise_covariance(bins, {"H1": 1e-46, "L1": 3e-46})
    values, coupling2 = eigenvalues(signal, noise), mu * sensitivity(signal, noise) ** 2
    unit = rng.normal(size=(draws, len(bins), 2)) @ [1, 1j] / np.sqrt(2)
    quiet = unit @ np.linalg.cholesky(noise).T
    loud = unit @ np.linalg.cholesky(noise + coupling2 * signal).T
    coherent, incoherent = coherent_distribution(values), incoherent_distribution(values, len(bins))

    inverse = np.linalg.inv(noise)
    literal = loud[0].conj() @ inverse @ signal @ inverse @ loud[0] - np.trace(inverse @ signal)
    literal /= np.sqrt(np.trace(inverse @ signal @ inverse @ signal))
    assert coherent_snr(loud[0], signal, noise) == pytest.approx(literal.real)

    for data, mean in ((quiet, 0.0), (loud, mu)):
        snr = coherent_snr(data, signal, noise)
        assert snr.mean() == pytest.approx(mean, abs=4 * coherent.deviation(mean) / draws**0.5)
        assert np.mean(snr < 1) == pytest.approx(coherent.cdf(1, mean), abs=2 / draws**0.5)
        summed = (incoherent_sum(data, noise) / 2 - len(bins)) / np.sqrt(len(bins))
        its_mean = mean / mu * coupling2 * values.sum() / np.sqrt(len(bins))
        assert np.mean(summed < 1) == pytest.approx(incoherent.cdf(1, its_mean), abs=2 / draws**0.5)

    wrong = signal_covariance(PHOTON, 100.0 + 0.6 / TAU, bins)
    snr, loss = coherent_snr(loud, wrong, noise), mismatch(signal, wrong, noise)
    error = snr.std() / draws**0.5
    assert snr.mean() == pytest.approx(mu * (1 - loss), abs=4 * error)
    assert mu * loss > 12 * error


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sensitivity(np.eye(2), np.ones((2, 2))), "positive definite"),
        (lambda: sensitivity(np.eye(3), np.eye(2)), "same 2 bins"),
        (lambda: sensitivity(np.zeros((2, 2)), np.eye(2)), "not zero"),
        (lambda: coherent_snr(np.ones((2, 5)), np.eye(2), np.eye(2)), "last axis"),
        (lambda: incoherent_sum([1, np.nan], np.eye(2)), "finite"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(UserError, match=words):
        call()
