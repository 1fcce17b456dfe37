"""Candidates from the whole search, with estimated noise. `-m campaign -s` prints the rates."""

import numpy as np
import pytest
from helpers_candidates import PULSAR, long_bench, short_fates, simulated_bench

LINES = ("steady", "wandering", "intermittent")


@pytest.fixture(scope="module")
def o1(real_data):
    return long_bench(real_data)


def beside_the_pulsar(rng):
    return PULSAR + np.array([-4.8, -2.2, 2.2, 4.8]) * 1e-3 + rng.uniform(-3e-4, 3e-4, 4)


def survived(outcomes):
    return sum(alive for _, alive in outcomes)


def vetoed(rows):
    return [(round(row["snr"]), row["reason"]) for row in rows if row["status"] == "vetoed"]


def check_targets(outcomes):
    for kind, found in outcomes.items():
        wrong = sorted(round(snr) for snr, alive in found if alive != (kind == "signal"))
        print(f"{kind}: {survived(found)} of {len(found)} survived; mistaken at SNR {wrong}")
    lines = [outcome for kind in LINES for outcome in outcomes[kind]]
    assert survived(outcomes["signal"]) >= 0.98 * len(outcomes["signal"]) > 0
    assert survived(lines) < 0.05 * len(lines)


@pytest.mark.slow
def test_the_injected_pulsar_is_found_and_vetoed_without_a_line_list(o1):
    (row,) = o1.quiet.candidates
    assert row["frequency_low"] < PULSAR < row["frequency_high"]
    assert row["status"] == "vetoed"
    assert "steady tone" in row["reason"]


@pytest.mark.slow
def test_signals_planted_in_real_noise_survive(o1):
    rng = np.random.default_rng(1)
    outcomes = o1.trial(rng, "signal", beside_the_pulsar(rng))
    assert survived(outcomes) == len(outcomes) >= 3


@pytest.mark.slow
def test_signals_survive_and_lines_do_not_in_simulated_noise():
    rng = np.random.default_rng(2)
    bench, places = simulated_bench(rng, 6)
    signals, lines = (bench.trial(rng, kind, places) for kind in ("signal", "intermittent"))
    assert survived(signals) == len(signals) >= 4
    assert survived(lines) <= 1 < len(lines) - 2


@pytest.mark.slow
def test_signals_survive_in_runs_far_shorter_than_a_coherence_time():
    """At a rate of 1 %, more than 2 vetoes in 48 have a chance of 1.2 %."""
    rng, rows = np.random.default_rng(6), []
    for length, real in ((0.002, True), (0.002, False), (0.03, False)):
        for snrs in ((15, 2000), (1e4, 1e6)):
            rows += short_fates(rng, 8, length, real, snrs)
    assert len(vetoed(rows)) <= 2, vetoed(rows)
    # At most nine amplitudes of the field cannot fix the coupling to within a factor of 1.5.
    assert min(row["coupling_high"] / row["coupling_low"] for row in rows) > 1.5


@pytest.mark.campaign
def test_signals_survive_in_short_runs():
    rng, rows = np.random.default_rng(7), []
    for length in (0.002, 0.03, 0.5, 3, 10):
        for snrs, count in (((15, 2000), 60), ((1e4, 1e6), 20)):
            # Real-valued strain of a coherence time has millions of samples.
            real = {0.002: count // 2, 0.03: count // 2, 0.5: count // 20}.get(length, 0)
            found = short_fates(rng, real, length, True, snrs)
            found += short_fates(rng, count - real, length, False, snrs)
            print(f"{length} tau_c, SNR {snrs}: of {len(found)}, vetoed {vetoed(found)}")
            rows += found
    assert len(vetoed(rows)) <= 0.01 * len(rows)


@pytest.mark.campaign
def test_the_targets_in_simulated_noise():
    rng, outcomes = np.random.default_rng(3), {kind: [] for kind in ("signal", *LINES)}
    for _ in range(30):
        bench, places = simulated_bench(rng, 8)
        for kind in ("signal", *outcomes):
            outcomes[kind] += bench.trial(rng, kind, places)
    check_targets(outcomes)


@pytest.mark.campaign
def test_the_targets_in_real_noise(o1):
    rng, outcomes = np.random.default_rng(4), {kind: [] for kind in ("signal", *LINES)}
    for kind in ("signal", "signal", *outcomes) * 8:
        outcomes[kind] += o1.trial(rng, kind, beside_the_pulsar(rng))
    check_targets(outcomes)
