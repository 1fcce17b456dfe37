"""The three ways to C, against each other, the paper's integrals and quadrature in time."""

import numpy as np
import pytest
from helpers_paper import (
    GPS,
    V_VIR,
    V,
    correlation,
    distance,
    from_integrals,
    hyperbolic,
    mixed_halo,
    y_of,
)

from ulbdm_core.errors import UserError
from ulbdm_core.physics.field_covariance import field_covariance
from ulbdm_core.physics.fourier import Segment, line_bins
from ulbdm_core.physics.halo import standard_halo
from ulbdm_core.physics.spectral import correlation_function

FREQUENCY = 100.003
ORDERS = range(5)
HALOS = pytest.mark.parametrize("halo", [standard_halo(), mixed_halo()], ids=["standard", "mixed"])
SHAPES = [np.ones_like, lambda x: np.sin(np.pi * x) ** 2, lambda x: x]
LONG = [
    Segment("H1", GPS, 9000.5),
    Segment("H1", GPS + 11000.25, 25000, "hann"),
    Segment("L1", GPS + 4000, 3000, [0, 1]),
]


@pytest.mark.parametrize("order", ORDERS)
def test_integrals_are_the_papers_five(order):
    bins = line_bins([LONG[0], Segment("H1", GPS + 11000.25, 25000)], FREQUENCY, margin=1)
    x = np.linspace(0, 15, 3001)
    observed = FREQUENCY * (1 + (V_VIR**2 * x / (2 * V)) ** 2 / 2)
    lengths = bins.durations[:, None]
    windows = lengths * np.sinc((bins.frequencies[:, None] - observed) * lengths)
    times = bins.starts + bins.durations / 2
    lags = times[:, None] - times
    decay = np.exp(-(x**2) / (4 * y_of(FREQUENCY, lags)[..., None]))
    c = np.einsum("ax,bx,abx,nx->nab", windows, windows, decay, hyperbolic(x)) * x[1]
    expected = from_integrals(c * np.exp(2j * np.pi * FREQUENCY * lags), FREQUENCY, order)
    assert distance(field_covariance(standard_halo(), FREQUENCY, bins, order), expected) < 1e-6


@HALOS
@pytest.mark.parametrize("order", [0, 1, 2])
def test_integrals_are_the_windowed_transform_of_the_correlation(halo, order):
    bins = line_bins(LONG, FREQUENCY, halo, margin=1)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    times, transform = [], np.zeros((len(bins), 3, 60), complex)
    for number, (segment, shape, centre) in enumerate(
        zip(LONG, SHAPES, (0.5, 0.5, 2 / 3), strict=True)
    ):
        rows, x = bins.index == number, (nodes + 1) / 2
        times.extend(segment.start - GPS + x * segment.duration)
        waves = np.exp(
            -2j * np.pi * np.outer(bins.frequencies[rows], x - centre) * segment.duration
        )
        transform[rows, number] = waves * shape(x) * weights * segment.duration / 2
    transform = transform.reshape(len(bins), -1)
    in_time = correlation_function(halo, FREQUENCY, np.subtract.outer(times, times), order)
    expected = np.einsum("at,tu...,bu->ab...", transform, in_time, transform.conj(), optimize=True)
    found = field_covariance(halo, FREQUENCY, bins, order)
    # The ramp's centre is known to 1e-8, and the carrier makes a phase of that.
    assert distance(np.abs(found), np.abs(expected)) < 1e-5
    symmetric = np.ix_(bins.index < 2, bins.index < 2)
    assert distance(found[symmetric], expected[symmetric]) < 1e-5


@HALOS
@pytest.mark.parametrize("order", ORDERS)
def test_particles_agree_with_the_integrals_within_their_scatter(halo, order):
    bins = line_bins([LONG[0], LONG[2]], FREQUENCY, halo, margin=0)
    runs = [
        field_covariance(halo, FREQUENCY, bins, order, "monte_carlo", 4000, seed)
        for seed in range(10)
    ]
    exact, mean = field_covariance(halo, FREQUENCY, bins, order), np.mean(runs, axis=0)
    error = np.sqrt(np.var(runs, axis=0, ddof=1).sum() / 10) / np.linalg.norm(exact.ravel())
    assert distance(mean, exact) < 3 * error < 0.15
    again = field_covariance(halo, FREQUENCY, bins, order, "monte_carlo", 4000, 0)
    assert np.array_equal(again, runs[0])


@pytest.mark.parametrize("order", ORDERS)
def test_the_closed_form_is_the_limit_of_short_segments(order):
    halo, errors = standard_halo(), []
    for duration in (100, 10):
        segments = [Segment("H1", GPS + start, duration) for start in (0, 5000.5, 90000)]
        bins = line_bins(segments, FREQUENCY)
        short = field_covariance(halo, FREQUENCY, bins, order, "short")
        assert distance(short[1, 0], duration**2 * correlation(FREQUENCY, 5000.5, order)) < 1e-7
        errors.append(distance(short, field_covariance(halo, FREQUENCY, bins, order)))
    assert errors[0] < 2e-3
    assert errors[1] == pytest.approx(errors[0] / 100, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"method": "short"}, "shorter segments"),
        ({"method": "exact"}, "Choose from"),
        ({"method": "monte_carlo", "particles": 0}, "at least 1"),
    ],
)
def test_bad_input_is_refused(settings, words):
    with pytest.raises(UserError, match=words):
        field_covariance(standard_halo(), FREQUENCY, line_bins(LONG, FREQUENCY), **settings)
