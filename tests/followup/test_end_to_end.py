"""Candidates from the whole search, with estimated noise. `-m campaign -s` prints the rates."""

import numpy as np
import pytest
from helpers_candidates import PULSAR, long_bench, simulated_bench

LINES = ("steady", "wandering", "intermittent")


@pytest.fixture(scope="module")
def o1(real_data):
    return long_bench(real_data)


def beside_the_pulsar(rng):
    return PULSAR + np.array([-4.8, -2.2, 2.2, 4.8]) * 1e-3 + rng.uniform(-3e-4, 3e-4, 4)


def survived(outcomes):
    return sum(alive for _, alive in outcomes)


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
