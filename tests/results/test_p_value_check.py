"""The check of the background must pass correlated noise and catch a real miscalibration."""

import numpy as np
import pytest
from helpers_gather import correlated_noise, make_columns, make_zones
from scipy import stats

from ulbdm_core.results.model_results import results_from_scan
from ulbdm_core.results.tally import LEVELS, TESTED, Tally, allowed_shares, tally
from ulbdm_core.results.verdict import calibration
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.scan import Scan


def count(snr, flags=0, survived=()):
    columns = make_columns(np.arange(1.0, len(snr) + 1), snr)
    columns["flags"][:] = flags
    results = results_from_scan("spin2", Scan(columns, make_zones(0, len(snr))))
    return tally(results, np.reshape(survived, (-1, 2)))


@pytest.mark.parametrize(("masses", "width"), [(1000, 0.9), (1000, 3), (20_000, 3), (20_000, 20)])
def test_correlated_noise_passes(masses, width):
    # Ten tests at 1e-3 fail at most 1 % of runs; over 4 of 100 then has a chance of 0.3 %.
    passed = [calibration(count(correlated_noise(masses, seed, width)))[0] for seed in range(100)]
    assert passed.count(False) <= 4


@pytest.mark.parametrize(
    ("scale", "shift", "word"),
    [(1.2, 0, "overstated"), (1, 0.3, "overstated"), (1, 6, "overstated"), (0.8, 0, "understated")],
)
def test_a_wrong_width_or_mean_is_caught(scale, shift, word):
    passed, reason = calibration(count(scale * correlated_noise(100_000, 0) + shift))
    assert not passed
    assert word in reason


def test_lines_signals_and_empty_limits_do_not_spoil_the_check():
    snr = correlated_noise(50_000, 0)
    snr[:500] = snr[1000:1500] = 30
    flags = np.where(snr < -1.645, Flag.EMPTY_LIMIT, 0)
    flags[:500] = Flag.KNOWN_LINE
    counts = count(snr, flags, [1001, 1500])
    assert calibration(counts)[0]
    assert (counts.below[0], counts.flags["KNOWN_LINE"]) == (49_000, 500)
    assert counts.below[40] == np.count_nonzero(stats.norm.sf(snr) <= 0.01) - 1000
    assert not calibration(count(snr, flags))[0]


@pytest.mark.parametrize("snr", [correlated_noise(100, 0), np.zeros(5000), np.zeros(1)])
def test_too_few_trials_are_not_passed(snr):
    passed, reason = calibration(count(snr))
    assert not passed
    assert "cannot be checked" in reason


@pytest.mark.parametrize("trials", [30, 1000, 3_000_000, 100_000_000])
def test_allowed_range_is_the_binomial_one(trials):
    least, most = allowed_shares(Tally(0, 0, {}, 0, [10 * trials], 10.0))
    for index in TESTED:
        sigma = stats.norm.isf(LEVELS[index])
        low = stats.binom.ppf(1e-3, trials, stats.norm.sf(sigma + 0.1))
        high = stats.binom.isf(1e-3, trials, stats.norm.sf(sigma - 0.1))
        assert low - 1.01 <= least[index] * trials <= low + 0.01
        assert high - 0.01 <= most[index] * trials <= high + 1.01
