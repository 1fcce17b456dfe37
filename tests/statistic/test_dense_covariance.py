"""The dense H against the paper's formula for each model, plane waves and the fast path's form."""

import math

import numpy as np
import pytest
from helpers_paper import GPS, distance, mixed_halo, polarised_halo
from scipy import constants
from scipy.spatial.transform import Rotation

from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import detector, sidereal_angle
from ulbdm_core.physics.field_covariance import field_covariance
from ulbdm_core.physics.fourier import Segment, Series, fourier_data, line_bins
from ulbdm_core.physics.halo import Halo, Particles, standard_halo
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal
from ulbdm_core.statistic.dense import noise_covariance, signal_covariance

# At 250 Hz, the light-travel and gradient terms are of like size, so their cross terms count.
FREQUENCY = 250.013
CHANNELS = {
    "axion": ["H1", "K1"],
    "dilaton_beamsplitter": ["G1"],
    "dilaton_acceleration": ["H1", "V1"],
    "dark_photon_b": ["H1", "V1"],
    "dark_photon_bl": ["K1:MICH", "K1:PRCL", "K1:SRCL"],
    "spin2": ["L1", "V1"],
}
MIXED = ("dark_photon_bl", ["K1", "K1:MICH", "L1"])
CASES = pytest.mark.parametrize(("model", "channels"), [*CHANNELS.items(), MIXED])

HBAR = constants.hbar / constants.e  # eV s
DENSITY = 0.4e9 * (100 * HBAR * constants.c) ** 3  # eV^4
KAPPA = math.sqrt(4 * math.pi) / 1.22089e28
CHARGE = 0.302822 / 931.494e6  # e over the atomic mass unit


def _signal(model, channels, halo=None):
    changes = {"quantity": "delta_c"} if model == "axion" else {}
    detectors = tuple(detector(name, **changes) for name in channels)
    return Signal(find_model(model), detectors, halo or standard_halo())


def _segments(channels, duration, window="boxcar"):
    return [
        Segment(name, GPS + start + 111.25 * number, duration, window)
        for number, name in enumerate(channels)
        for start in (0, 1500, 4000, 30000)
    ]


def _arms(channel, time):
    """n, m and L in light-seconds."""
    site = detector(channel).site
    turn = Rotation.from_euler("z", float(sidereal_angle(time)))
    return *turn.apply(site.arms()), site.arm_length / constants.c


def _scale_free(matrix, reference):
    """Metres and strain on one scale."""
    size = np.sqrt(np.diagonal(reference).real)
    return matrix / np.outer(size, size)


def _papers_entry(model, one, other, c):
    """H / A^2 without its phase, from two segments and their C by order."""
    f, pi = FREQUENCY, np.pi
    (n, m, arm), (n2, m2, arm2) = (_arms(s.channel, s.start + s.duration / 2) for s in (one, other))
    d, d2 = n - m, n2 - m2
    big, big2 = np.outer(n, n) - np.outer(m, m), np.outer(n2, n2) - np.outer(m2, m2)
    light, light2 = np.sin(pi * f * arm) ** 2 / arm, np.sin(pi * f * arm2) ** 2 / arm2
    cross = light * np.multiply.outer(d, big2) - light2 * np.multiply.outer(d2, big)
    if model == "axion":
        return (1e-9 * pi * f / (2 * pi * constants.c / 1064e-9)) ** 2 * c[0]
    if model == "dilaton_beamsplitter":
        return 2 * (0.95 * 0.08 / 1200 * KAPPA) ** 2 * c[0]
    if model == "dilaton_acceleration":
        bracket = -4 * light * light2 * (d @ c[2] @ d2) - 2 * np.sum(cross * c[3])
        bracket += np.einsum("ij,kl,ijkl", big, big2, c[4])
        return KAPPA**2 / (16 * pi**4 * f**4) * bracket
    if model == "dark_photon_b":
        bracket = 4 * light * light2 * (d @ d2) * c[0] + 2 * np.einsum("iji,j", cross, c[1])
        bracket -= np.einsum("ij,kj,ik", big, big2, c[2])
        return (CHARGE * 1.000555 / (2 * pi * f)) ** 2 * bracket
    if model == "dark_photon_bl":
        aux = d if one.channel == "K1:MICH" else (n + m) / 2
        aux2 = d2 if other.channel == "K1:MICH" else (n2 + m2) / 2
        return (
            (CHARGE * (0.51013 - 0.50125) * constants.c / (2 * pi * f)) ** 2 * (aux @ aux2) * c[0]
        )
    # The paper prints one arm length for both detectors; each has its own.
    transfer = np.sinc(2 * f * arm) * np.sinc(2 * f * arm2)
    return 8 * pi / (4 * 1.22089e28**2) * transfer * np.sum(big * big2) * c[0]


@pytest.mark.parametrize("model", CHANNELS)
def test_the_papers_formula_for_each_model(model):
    signal = _signal(model, CHANNELS[model])
    bins = line_bins(_segments(CHANNELS[model], 1000.5)[::2], FREQUENCY, margin=1)
    c = [field_covariance(signal.halo, FREQUENCY, bins, order) for order in range(5)]
    rows = [bins.segments[number] for number in bins.index]
    expected = np.array(
        [
            [_papers_entry(model, one, other, [x[a, b] for x in c]) for b, other in enumerate(rows)]
            for a, one in enumerate(rows)
        ]
    )
    phase = np.exp(-2j * np.pi * bins.frequencies * 1000.5 / 2)
    amplitude2 = (
        [2, 2 / 3, 8 / 5][signal.model.spin] * DENSITY / (2 * np.pi * HBAR * FREQUENCY) ** 2
    )
    expected *= amplitude2 * np.outer(phase, phase.conj())
    assert distance(signal_covariance(signal, FREQUENCY, bins), expected) < 1e-5


def _fast_form(signal, bins):
    """H of segments so short that z is constant in each: d = z duration / 2, with the carrier."""
    names = [channel.name for channel in signal.detectors]
    channels = np.array([names.index(segment.channel) for segment in bins.segments])
    z = signal.covariance(FREQUENCY, channels, GPS + bins.starts + bins.durations / 2)
    factor = bins.durations / 2 * np.exp(2j * np.pi * FREQUENCY * bins.starts)
    return z * np.outer(factor, factor.conj())


@CASES
@pytest.mark.parametrize("halo", [standard_halo(), mixed_halo()], ids=["standard", "mixed"])
def test_every_method_agrees_with_the_fast_paths_form(model, channels, halo):
    signal, bins = _signal(model, channels, halo), line_bins(_segments(channels, 2), FREQUENCY)
    expected = _fast_form(signal, bins)

    def run(method, seed=0):
        return _scale_free(signal_covariance(signal, FREQUENCY, bins, method, 2000, seed), expected)

    target = _scale_free(expected, expected)
    np.testing.assert_allclose(run("short"), target, atol=1e-7)
    np.testing.assert_allclose(run("integral"), target, atol=1e-5)
    runs = [run("monte_carlo", seed) for seed in range(8)]
    error = np.sqrt(np.var(runs, axis=0, ddof=1).sum() / 8) / np.linalg.norm(target)
    assert distance(np.mean(runs, axis=0), target) < 3 * error < 0.15


@pytest.mark.parametrize(("model", "channels"), [MIXED, ("spin2", ["L1", "V1"])])
def test_polarised_particles_agree_with_the_fast_paths_form(model, channels):
    spin, bins = find_model(model).spin, line_bins(_segments(channels, 2), FREQUENCY)
    # The fast path tapers the floor of 1 / sqrt(count) that many samples leave at long lags.
    for count, tolerance in ((40, 1e-5), (20_000, 4 / 20_000**0.5)):
        signal = _signal(model, channels, polarised_halo(spin, count))
        found = signal_covariance(signal, FREQUENCY, bins, "monte_carlo")
        expected = _scale_free(_fast_form(signal, bins), found)
        np.testing.assert_allclose(_scale_free(found, found), expected, atol=tolerance)
    with pytest.raises(UserError, match="spin"):
        wrong = _signal(model, channels, polarised_halo(3 - spin, 4))
        signal_covariance(wrong, FREQUENCY, bins, "monte_carlo")


@pytest.mark.parametrize("heterodyned", [False, True])
@pytest.mark.parametrize("window", ["boxcar", ("tukey", 0.3)])
def test_one_plane_wave_in_a_time_series_gives_h(window, heterodyned):
    """A dark photon's strain from the paper's h(t), sample by sample, with the Earth turning."""
    velocity, polarisation = np.array([150.0, -300.0, 90.0]), np.array([0.6, 0.0, 0.8])
    halo = Halo(0.4, (Particles(1.0, velocity[None], polarisation[None]),))
    v, omega = velocity * 1e3 / constants.c, 2 * np.pi * FREQUENCY
    amplitude = math.sqrt(2 * DENSITY) / (HBAR * omega) * CHARGE * 1.000555 / omega
    rate, centre = (16, 249.5) if heterodyned else (2048, None)
    series, segments = {}, []
    for name, start, duration in (("H1", 0, 20), ("V1", 20000.375, 12)):
        t = start + np.arange(duration * rate) / rate
        ends = np.array([_arms(name, GPS + time)[:2] for time in t[[0, -1]]])
        n, m = np.linspace(ends[0], ends[1], len(t)).swapaxes(0, 1)
        arm = _arms(name, GPS)[2]
        of_sine = 2 * np.sin(omega * arm / 2) ** 2 / arm * ((n - m) @ polarisation)
        of_cosine = -omega * ((n @ v) * (n @ polarisation) - (m @ v) * (m @ polarisation))
        phase = omega * (1 + v @ v / 2) * t + 0.7
        if heterodyned:
            z = (of_cosine - 1j * of_sine) * np.exp(1j * (phase - 2 * np.pi * centre * (t + 7)))
            series[name] = Series(amplitude * z, GPS + start, rate, centre, GPS - 7)
        else:
            h = of_sine * np.sin(phase) + of_cosine * np.cos(phase)
            series[name] = Series(amplitude * h, GPS + start, rate)
        segments.append(Segment(name, GPS + start, duration, window))
    bins = line_bins(segments, FREQUENCY, halo, margin=1)
    data = fourier_data(bins, series)
    found = signal_covariance(
        _signal("dark_photon_b", series, halo), FREQUENCY, bins, "monte_carlo"
    )
    assert distance(found, np.outer(data, data.conj())) < 1e-3


@pytest.mark.parametrize("heterodyned", [False, True])
@pytest.mark.parametrize("window", ["boxcar", "hann", [0, 1, 1, 1, 0]])
def test_noise_covariance_is_that_of_white_samples(window, heterodyned):
    """Each row of the identity is one independent sample, so the sum over rows is exact."""
    psd, rate = 3e-46, 64
    if heterodyned:
        series = Series(np.eye(640) * complex(np.sqrt(2 * psd * rate)), GPS, rate, 9.0)
    else:
        series = Series(np.eye(640) * np.sqrt(psd * rate / 2), GPS, rate)
    segments = [Segment("H1", GPS, 6, window), Segment("H1", GPS + 6, 4, window)]
    bins = line_bins(segments, 10.03, margin=2)
    data = fourier_data(bins, {"H1": series})
    assert distance(noise_covariance(bins, psd), data.T @ data.conj()) < 3e-4


def test_a_psd_may_be_given_by_channel_frequency_or_bin():
    bins = line_bins([Segment("H1", GPS, 4), Segment("L1", GPS, 2)], 10, margin=1)
    by_channel = noise_covariance(bins, {"H1": 3.0, "L1": lambda f: f})
    expected = np.diag([6, 6, 6, 9.5, 10, 10.5])
    np.testing.assert_allclose(by_channel, expected, atol=1e-12)
    np.testing.assert_allclose(
        noise_covariance(bins, np.array([3, 3, 3, 9.5, 10, 10.5])), by_channel
    )
    for bad in ({"H1": 1.0}, 0.0, np.ones(4), np.ones(3), lambda f: f * np.nan):
        with pytest.raises(UserError, match="psd"):
            noise_covariance(bins, bad)


def test_an_unknown_channel_is_refused_and_a_turning_earth_warned_of():
    bins = line_bins([Segment("H1", GPS, 5000)], FREQUENCY)
    with pytest.raises(UserError, match="segments of H1"):
        signal_covariance(_signal("spin2", ["L1"]), FREQUENCY, bins)
    with pytest.warns(UserWarning, match="Earth turns"):
        signal_covariance(_signal("spin2", ["H1"]), FREQUENCY, bins)
