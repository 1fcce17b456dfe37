"""Monte Carlo thresholds and limits, judged by the exact probability that they land on."""

import numpy as np
import pytest

from ulbdm_core.errors import UserError
from ulbdm_core.statistic.monte_carlo import monte_carlo_threshold, monte_carlo_upper_limit
from ulbdm_core.statistic.tails import coherent_distribution, incoherent_distribution

VALUES = 0.8 ** np.arange(40)
DRAWS = 200_000
CASES = pytest.mark.parametrize(
    "distribution",
    [coherent_distribution(VALUES), incoherent_distribution(VALUES, 250, noise_dof=400)],
    ids=["coherent", "incoherent"],
)


@CASES
def test_thresholds(distribution):
    p = np.array([0.5, 1e-2, 1e-3])
    found = monte_carlo_threshold(distribution, p, DRAWS)
    assert np.all(np.abs(10 ** distribution.log10_p(found) - p) < 4 * np.sqrt(p * (1 - p) / DRAWS))


@CASES
@pytest.mark.parametrize("kind", ["cls", "neyman"])
def test_limits(distribution, kind):
    snr = np.array([-1, 0, 2, 100])
    mu = monte_carlo_upper_limit(distribution, snr, 0.95, kind, DRAWS)
    share = distribution.cdf(snr) if kind == "cls" else 1
    error = np.sqrt(0.05 * 0.95 / (DRAWS * share))
    assert np.all(np.abs(distribution.cdf(snr, mu) / share - 0.05) < 4 * error)


def test_the_seed_settles_the_result():
    distribution = coherent_distribution(VALUES)
    one, same, other = (monte_carlo_threshold(distribution, 0.1, 1000, seed) for seed in (1, 1, 2))
    assert one == same != other


def test_what_the_draws_cannot_reach_is_refused():
    distribution = coherent_distribution(VALUES)
    with pytest.raises(UserError, match="at least 1e\\+11 draws"):
        monte_carlo_threshold(distribution, [0.1, 1e-10])
    with pytest.raises(UserError, match="cannot reach"):
        monte_carlo_upper_limit(distribution, 0, 0.999, draws=1000)
    with pytest.raises(UserError, match="too few for CLs"):
        monte_carlo_upper_limit(distribution, -2.2, draws=1000)
    assert monte_carlo_upper_limit(distribution, -2.2, kind="neyman", draws=1000) == 0
