"""Upper limits against closed forms and draws, and the tables against the exact results."""

import numpy as np
import pytest
from scipy import special, stats

from ulbdm_core.errors import UserError
from ulbdm_core.statistic.limits import Tables, single_trial_probability, upper_limit
from ulbdm_core.statistic.tails import coherent_distribution, incoherent_distribution

LINE = (1 + np.arange(2000) / 8) ** -3.0
DISTRIBUTIONS = {
    "one mode": coherent_distribution([1]),
    "short run": coherent_distribution([1, 0.03, 1e-4, 1e-7], noise_dof=16),
    "line": coherent_distribution(LINE),
    "estimated": coherent_distribution(LINE, np.full(2000, 7.3), 900),
    "long run": coherent_distribution(LINE, np.full(2000, 1e5), 1e8),
    "noise estimate dominates": coherent_distribution([1], [7e5], 30),
    "outlier": coherent_distribution([1, 0.01], [1, 3e5]),
    "sharp edge": coherent_distribution([1, 3e-4], [0.5, 4000]),
    "incoherent": incoherent_distribution(LINE, 3000, noise_dof=1e5),
    "incoherent, one mode": incoherent_distribution([1], 1e6),
}


@pytest.mark.parametrize("modes", [1, 12, 1e6])
def test_equal_modes_have_limits_in_closed_form(modes):
    """A signal only scales the gamma variable, by 1 + mu / sqrt(modes)."""
    distribution, gamma, root = coherent_distribution([1], [modes]), stats.gamma(modes), modes**0.5
    level = np.append(gamma.ppf([1e-9, 0.01, 0.0501, 0.5, 0.999]), [3 * modes, 1e12])
    snr = (level - modes) / root
    neyman = np.maximum(root * (level / gamma.ppf(0.05) - 1), 0)
    cls = root * (level / gamma.ppf(0.05 * gamma.cdf(level)) - 1)
    np.testing.assert_allclose(upper_limit(distribution, snr, 0.95, "neyman"), neyman, rtol=1e-4)
    np.testing.assert_allclose(upper_limit(distribution, snr, 0.95, "cls"), cls, rtol=1e-4)


@pytest.mark.parametrize("dof", [16, np.inf])
def test_noise_free_data_give_p_of_one_and_a_positive_cls_limit(dof):
    """As the statistic goes to zero, CLs goes to 1 / det(1 + coupling^2 N^-1 H)."""
    values = np.array([1, 0.4, 0.1])
    distribution = coherent_distribution(values, noise_dof=dof)
    tables = Tables(distribution, 1e-6, 0.95, "cls")
    snr = distribution.lowest_snr * np.array([1, 1 + 1e-7, 1e3])
    assert np.all(tables.log10_p(snr) == 0)
    for mu in (*tables.limit(snr), *upper_limit(distribution, snr)):
        coupling2 = mu * distribution.inflation / np.linalg.norm(values)
        assert np.prod(1 + coupling2 * values) == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("dof", [40, np.inf])
@pytest.mark.parametrize("mu", [0.0, 0.5, 5.0, 300.0])
def test_limits_cover(mu, dof):
    rng, draws, values = np.random.default_rng(3), 100_000, LINE[:30]
    distribution = coherent_distribution(values, noise_dof=dof)
    spread = np.linalg.norm(values) * distribution.inflation
    seen = rng.exponential(size=(draws, 30)) @ (
        values + mu * spread * values**2 / (values @ values)
    )
    if dof < np.inf:
        seen *= (dof - 1) / rng.gamma(dof, size=draws)
    snr = (seen - values.sum()) / spread
    neyman, cls = (Tables(distribution, 0.01, 0.95, kind) for kind in ("neyman", "cls"))
    error = 4 * np.sqrt(0.95 * 0.05 / draws)
    assert np.mean(neyman.limit(snr) > mu) == pytest.approx(0.95, abs=error)
    assert np.mean(cls.limit(snr) > mu) > 0.95 - error
    detected = cls.detection_fraction(mu)
    error = 4 * np.sqrt(detected * (1 - detected) / draws) + 1 / draws
    assert np.mean(snr > cls.threshold) == pytest.approx(detected, abs=error)
    if mu == 0:
        below = [np.mean(cls.limit(snr) < limit) for limit in cls.expected]
        np.testing.assert_allclose(below, special.ndtr([-2, -1, 0, 1, 2]), atol=2 / draws**0.5)


@pytest.mark.parametrize("kind", ["cls", "neyman"])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_tables_keep_their_stated_errors(name, kind):
    distribution, rng = DISTRIBUTIONS[name], np.random.default_rng(4)
    tables = Tables(distribution, 1e-10, 0.95, kind)
    lowest, zero = distribution.lowest_snr, distribution.threshold(0.95)
    snr = np.concatenate(
        [
            lowest * (1 - 10 ** rng.uniform(-12, 0, 60)),
            zero + np.outer([-1, 1], 10 ** rng.uniform(-5, 0, 20)).ravel(),
            rng.uniform(max(lowest, -5), 10, 100),
            10 ** rng.uniform(0.5, 2, 100),
            10 ** rng.uniform(2, 12, 100),
        ]
    )
    exact = distribution.log10_p(snr)
    allowed = np.where(exact > -12, np.log10(1.005), -1e-3 * exact)
    used = np.abs(tables.log10_p(snr) - exact) / allowed
    print(f"the table of p-values uses {used.max():.1%} of its allowed error")
    assert np.all(used < 1)
    limit = upper_limit(distribution, snr, 0.95, kind)
    np.testing.assert_allclose(np.sqrt(tables.limit(snr)), np.sqrt(limit), rtol=1e-3)
    assert np.array_equal(limit > 0, (snr > zero) | (kind == "cls"))
    assert tables.log10_p(tables.threshold) == pytest.approx(-10, abs=2e-4)
    mu = np.append(0, 10 ** rng.uniform(-2, 4, 100))
    detected = distribution.detection_fraction(mu, tables.threshold)
    np.testing.assert_allclose(tables.detection_fraction(mu), detected, atol=1e-4)


@pytest.mark.parametrize("kind", ["cls", "neyman"])
def test_a_result_does_not_depend_on_its_neighbours(kind):
    tables = Tables(DISTRIBUTIONS["line"], 1e-10, 0.95, kind)
    snr = np.random.default_rng(5).normal(size=20_000).astype(np.float32)
    snr[:3] = 1e12, -1e12, np.nan
    for function in (tables.limit, tables.log10_p):
        together = function(snr)
        assert np.isnan(together[2])
        np.testing.assert_array_equal(function(snr[::-7]), together[::-7])
        assert function(float(snr[-1])) == together[-1]
        assert function(snr[:0]).shape == (0,)


@pytest.mark.parametrize("kind", ["cls", "neyman"])
def test_gaussian_limits_solve_their_own_equation(kind):
    distribution = coherent_distribution(LINE, np.full(2000, 10), 500, gaussian=True)
    tables = Tables(distribution, 1e-4, 0.9, kind)
    snr = np.array([-1.2, 0, 2, 1e3])
    wanted = 0.1 * (special.ndtr(snr) if kind == "cls" else 1)
    np.testing.assert_allclose(distribution.cdf(snr, tables.limit(snr)), wanted, rtol=1e-9)
    assert tables.threshold == pytest.approx(stats.norm.isf(1e-4))
    assert tables.log10_p(tables.threshold) == pytest.approx(-4)
    assert tables.detection_fraction(tables.threshold) == pytest.approx(0.5, abs=1e-4)
    assert (tables.limit(-2) == 0) == (kind == "neyman")
    assert upper_limit(coherent_distribution([1], gaussian=True), 0, 0.95, kind) == np.inf


def test_trials_are_counted():
    assert 1 - (1 - single_trial_probability(0.3, 5)) ** 5 == pytest.approx(0.3)
    assert single_trial_probability(1e-9, 1e9) == pytest.approx(1e-18, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: upper_limit(DISTRIBUTIONS["line"], 0, 95), "such as 0.95"),
        (lambda: upper_limit(DISTRIBUTIONS["line"], 0, 0.95, "bayes"), "cls or neyman"),
        (lambda: Tables(DISTRIBUTIONS["line"], 0, 0.95, "cls"), "p_single"),
        (lambda: single_trial_probability(0.01, 0), "trials"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(UserError, match=words):
        call()
