"""Spectral densities and correlation functions, against the paper's forms and quadrature."""

import numpy as np
import pytest
from helpers_paper import (
    V_VIR,
    V,
    correlation,
    distance,
    from_integrals,
    hyperbolic,
    mixed_halo,
    polarised_halo,
)
from scipy import integrate

from ulbdm_core.errors import UserError
from ulbdm_core.physics.halo import Halo, Maxwellian, coherence_time, standard_halo
from ulbdm_core.physics.spectral import correlation_function, spectral_density
from ulbdm_core.physics.units import KM_PER_S

FREQUENCY = 64.0
ORDERS = range(5)


@pytest.mark.parametrize("order", ORDERS)
def test_the_papers_closed_forms(order):
    halo = standard_halo()
    for speed in V_VIR * np.array([0.2, 1, 2.5, 6, 16]):
        f = FREQUENCY * (1 + speed**2 / 2)
        x, dx_df = 2 * V * speed / V_VIR**2, 2 * V / (V_VIR**2 * FREQUENCY * speed)
        expected = from_integrals(hyperbolic(x), FREQUENCY, order) * dx_df
        expected *= np.exp(-((speed / V_VIR) ** 2))
        below, at, positive, negative = spectral_density(halo, FREQUENCY, [63, 64, f, -f], order)
        assert distance(positive, expected) < 1e-6
        assert np.array_equal(negative, positive.conj())
        assert not np.any([below, at])
    for lag in coherence_time(FREQUENCY) * np.array([0, 0.3, -1.1, 20]):
        found = correlation_function(halo, FREQUENCY, lag, order)
        assert distance(found, correlation(FREQUENCY, lag, order)) < 1e-7


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("v_sun", [0, 1e-9, 1e-2, 232])
def test_the_density_is_an_integral_over_directions(v_sun, order):
    halo, speed = standard_halo(v_sun=v_sun), 1.3 * V_VIR
    directions, weights = integrate.lebedev_rule(41)
    velocities, mean = speed * directions.T, np.array(halo.components[0].velocity) * KM_PER_S
    terms = weights * np.exp(-np.sum((velocities - mean) ** 2, axis=1) / V_VIR**2)
    terms = terms * speed / FREQUENCY / (4 * (np.pi * V_VIR**2) ** 1.5)
    for _ in range(order):
        terms = np.einsum("n...,ni->n...i", terms, 2j * np.pi * FREQUENCY * velocities)
    found = spectral_density(halo, FREQUENCY, FREQUENCY * (1 + speed**2 / 2), order)
    np.testing.assert_allclose(
        found, terms.sum(axis=0), rtol=1e-7, atol=1e-13 * np.abs(terms).sum()
    )


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("halo", [standard_halo(), mixed_halo()], ids=["standard", "mixed"])
def test_the_correlation_is_the_transform_of_the_density(halo, order):
    speeds = np.linspace(0, 7 * V_VIR, 4001)
    f = FREQUENCY * (1 + speeds**2 / 2)
    density = spectral_density(halo, FREQUENCY, f, order)
    for lag in (0, 9000.1, -40000.3):
        weights = FREQUENCY * speeds * speeds[1] * np.exp(2j * np.pi * f * lag)
        found = correlation_function(halo, FREQUENCY, lag, order)
        assert distance(found, np.tensordot(weights, density, 1)) < 1e-5


def test_a_very_cold_stream_keeps_its_power():
    halo = Halo(0.4, (Maxwellian(1.0, (300.0, 0.0, 0.0), 0.003),))
    f = FREQUENCY * (1 + (np.linspace(299.98, 300.02, 101) * KM_PER_S) ** 2 / 2)
    power = integrate.trapezoid(spectral_density(halo, FREQUENCY, f), f)
    assert power == pytest.approx(1 / 4, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((polarised_halo(1, 5), 64, 1.0), "monte_carlo"),
        ((standard_halo(), 64, 1.0, 5), "0 to 4"),
        ((standard_halo(), -1, 1.0), "positive"),
    ],
)
@pytest.mark.parametrize("function", [spectral_density, correlation_function])
def test_bad_input_is_refused(function, arguments, words):
    with pytest.raises(UserError, match=words):
        function(*arguments)
