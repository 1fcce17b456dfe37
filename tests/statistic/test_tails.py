"""Exact tails against closed forms, quadrature and draws."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import integrate, special, stats

from ulbdm_core.errors import UserError
from ulbdm_core.statistic.limits import upper_limit
from ulbdm_core.statistic.tails import Distribution, coherent_distribution, incoherent_distribution

TAILS = np.array([1e-12, 1e-9, 1e-6, 1e-3, 0.05, 0.3, 0.5])


@pytest.mark.parametrize("dof", [16, 50, 1e3, 1e6, np.inf])
@pytest.mark.parametrize("modes", [1, 2.5, 30, 1e3, 1e6])
def test_equal_modes_follow_the_gamma_and_f_distributions(modes, dof):
    exact = stats.gamma(modes) if dof == np.inf else stats.betaprime(modes, dof, scale=dof - 1)
    distribution = coherent_distribution([7e-46], [modes], dof)
    assert distribution.effective_modes == pytest.approx(modes)
    assert distribution.inflation == pytest.approx(exact.std() / np.sqrt(modes))
    upper = (exact.isf(TAILS) - modes) / exact.std()
    lower = (exact.ppf(TAILS) - modes) / exact.std()
    expected = exact.sf(modes + upper * exact.std())
    np.testing.assert_allclose(10 ** distribution.log10_p(upper), expected, rtol=1e-5)
    np.testing.assert_allclose(distribution.threshold(expected), upper, rtol=1e-5, atol=1e-5)
    # An SNR resolves the lowest 1e-12 of one mode only to 1e-4.
    np.testing.assert_allclose(distribution.cdf(lower), TAILS, rtol=1e-3)


def _distinct_tails(weights, level):
    """Both tails of a sum of exponentials, by partial fractions in 120 digits."""
    with localcontext(prec=120):
        weights, above = [Decimal(weight) for weight in weights], Decimal(0)
        for weight in weights:
            term = (-Decimal(level) / weight).exp()
            for other in weights:
                term *= 1 if other == weight else weight / (weight - other)
            above += term
        return float(above), float(1 - above)


@pytest.mark.parametrize("mu", [0.0, 0.7, 40.0])
@pytest.mark.parametrize(
    "eigenvalues", [[1, 0.3], [1, 0.999, 1e-2, 1e-4], 0.8 ** np.arange(40), 1 / np.arange(1, 31)]
)
def test_distinct_eigenvalues_follow_partial_fractions(eigenvalues, mu):
    values = np.array(eigenvalues, float)
    norm = np.linalg.norm(values)
    weights = values * (1 + mu * values / norm)
    distribution = coherent_distribution(values)
    checked = []
    for level in weights.sum() * np.geomspace(1e-7, 40, 30):
        above, below = _distinct_tails(weights, level)
        snr = (level - values.sum()) / norm
        if min(above, below) > 1e-13:
            assert distribution.detection_fraction(mu, snr) == pytest.approx(above, rel=1e-3, abs=0)
            assert distribution.cdf(snr, mu) == pytest.approx(below, rel=1e-2, abs=0)
            checked.append(min(above, below))
    assert min(checked) < 1e-9


@pytest.mark.parametrize("dof", [16, 300])
def test_estimated_noise_is_an_average_over_its_level(dof):
    """One strong mode on many weak ones, where the path has to bend both ways."""
    values, counts = np.array([1, 0.3, 2e-3]), np.array([1, 2, 3000])
    known = coherent_distribution(values, counts)
    estimated = coherent_distribution(values, counts, dof)
    level = np.linspace(*stats.gamma(dof).ppf([1e-24, 1 - 1e-14]), 1501)
    for snr in estimated.threshold([0.99, 0.6, 0.3, 1e-3, 1e-12]):
        ratio = (1 - snr / estimated.lowest_snr) * level / (dof - 1)
        above = 10 ** known.log10_p(known.lowest_snr * (1 - ratio))
        expected = integrate.trapezoid(above * stats.gamma(dof).pdf(level), level)
        assert 10 ** estimated.log10_p(snr) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("dof", [20, np.inf])
@pytest.mark.parametrize("modes", [1, 40, 1e6])
def test_extreme_snrs_stay_finite_and_ordered(modes, dof):
    distribution = coherent_distribution([1, 0.2], [modes, modes], dof)
    log10_p = distribution.log10_p(np.geomspace(1, 1e12, 60))
    assert np.all(np.isfinite(log10_p))
    assert np.all(np.diff(log10_p) < 0)
    if dof == np.inf:  # the largest mode's exponential
        assert log10_p[-1] == pytest.approx(-1e12 * np.sqrt(1.04 * modes) / np.log(10), rel=1e-6)
    else:  # the chance of so low an estimate of the noise
        assert distribution.log10_p(1e11) - log10_p[-1] == pytest.approx(dof, rel=1e-5)
    below = distribution.lowest_snr * np.array([1, 1 + 1e-15, 50, np.inf])
    assert np.all(distribution.log10_p(below) == 0)
    assert np.isnan(distribution.log10_p(np.nan))


@pytest.mark.parametrize("width", [0.3, 5, 200])
def test_compression_changes_no_probability(width):
    rng = np.random.default_rng(1)
    values = (1 + np.arange(3000) / width) ** -3.0
    counts = np.append(1, rng.exponential(size=2999))
    full = Distribution(values, values**2, counts)
    rounding = 1e-17 * rng.normal(size=50)
    short = coherent_distribution(np.append(rounding, values), np.append(np.ones(50), counts))
    assert len(short.counts) <= 12
    snr = full.threshold([0.99, 0.5, 1e-4, 1e-12])
    np.testing.assert_allclose(short.log10_p(snr), full.log10_p(snr), atol=1e-4)
    snr = np.append(snr, [full.lowest_snr, 1e6])
    np.testing.assert_allclose(upper_limit(short, snr), upper_limit(full, snr), rtol=1e-4)


def test_repeated_eigenvalues_are_one_mode_with_a_count():
    listed = coherent_distribution([2.0] * 500 + [1.0] * 300)
    counted = Distribution([2, 1], [4, 1], [500, 300])
    assert listed.threshold(1e-10) == pytest.approx(counted.threshold(1e-10), rel=1e-6)


def test_the_incoherent_sum_is_chi_squared():
    distribution = incoherent_distribution(0.9 ** np.arange(100), 250)
    snr = (stats.chi2(500).isf(TAILS) / 2 - 250) / np.sqrt(250)
    np.testing.assert_allclose(10 ** distribution.log10_p(snr), TAILS, rtol=1e-5)
    assert incoherent_distribution(np.ones(9), 4).effective_modes == pytest.approx(4)


@pytest.mark.parametrize("gaussian", [False, True])
@pytest.mark.parametrize("coherent", [False, True])
def test_draws_with_a_signal_have_the_predicted_moments_and_tail(coherent, gaussian):
    rng, draws, dof, mu = np.random.default_rng(2), 100_000, 60, 3.0
    values = np.append(0.7 ** np.arange(15), np.zeros(5))
    weights = values if coherent else np.ones(20)
    if coherent:
        distribution = coherent_distribution(values, None, dof, gaussian)
    else:
        distribution = incoherent_distribution(values, 20, None, dof, gaussian)
    spread = np.sqrt((weights @ weights + weights.sum() ** 2) * 59 / 58 - weights.sum() ** 2)
    loud = weights * (1 + mu * values * spread / (weights @ values))
    seen = rng.exponential(size=(draws, 20)) @ loud * (dof - 1) / rng.gamma(dof, size=draws)
    snr = (seen - weights.sum()) / spread
    assert snr.std() == pytest.approx(distribution.deviation(mu), rel=0.015)
    expected = special.ndtr((mu - 4) / snr.std()) if gaussian else np.mean(snr > 4)
    assert distribution.detection_fraction(mu, 4) == pytest.approx(expected, abs=2 / draws**0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: coherent_distribution([0.0, -1e-20]), "cannot see"),
        (lambda: coherent_distribution([1, np.nan]), "NaN"),
        (lambda: coherent_distribution([1, 2], [1]), "counts"),
        (lambda: coherent_distribution([1], noise_dof=3), "at least 16"),
        (lambda: incoherent_distribution([1], 0), "one bin"),
        (lambda: Distribution([1], [0], [1]), "not only zeros"),
        (lambda: coherent_distribution([1]).threshold(0), "between 0 and 1"),
        (lambda: coherent_distribution([1]).cdf(1, -1), "negative"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(UserError, match=words):
        call()
