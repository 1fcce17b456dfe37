"""Each veto against the artefact that it is for, and signals in hard places."""

import numpy as np
import pytest
from helpers_followup import (
    START,
    Run,
    log_uniform,
    plant_line,
    plant_signal,
    random_run,
    signal_of,
    survivors,
)

from ulbdm_core.physics.halo import Halo, Maxwellian, coherence_time, standard_halo
from ulbdm_core.tables.lines import KnownLine

TAU = coherence_time(200.0)


def run_of(model="spin2", names=("H1", "L1"), span=50 * TAU, halo=None, seed=1, **settings):
    return Run(signal_of(model, names, halo), 200.0, span, np.random.default_rng(seed), **settings)


def loudest(rows):
    return max(rows, key=lambda row: row["snr"])


def lone_signal(run, channel):
    """A signal in one channel that the others know nothing of."""
    run.add_signal(60, gains=np.arange(len(run.z)) == channel)


@pytest.mark.parametrize(
    ("names", "plant", "reason"),
    [
        (("H1",), lambda run: run.add_line(20), "steady tone"),
        (("H1",), lambda run: run.add_line(40, wander=0.3 / TAU, timescale=5 * TAU), "wandering"),
        (("H1",), lambda run: run.add_line(900, wander=0.7 / TAU, timescale=2 * TAU), "amplitude"),
        (("H1", "L1"), lambda run: lone_signal(run, 1), "only in L1"),
        (("H1", "L1"), lambda run: [lone_signal(run, i) for i in (0, 1)], "independent lines"),
        (("H1", "L1"), lambda run: run.add_signal(300, gains=[1, 0.4]), "too weak in L1"),
    ],
)
def test_an_artefact_is_vetoed_for_what_it_is(names, plant, reason):
    run = run_of(names=names)
    plant(run)
    rows = run.candidates()
    assert reason in loudest(rows)["reason"]
    assert not survivors(rows)


@pytest.mark.parametrize("snr", [12, 100, 1e5])
def test_a_plain_tone_is_dismissed_without_the_likelihood(snr):
    run = run_of(span=300 * TAU, duty_cycle=0.7)
    run.add_line(snr)
    row = loudest(run.candidates(screened=True))
    assert "far narrower" in row["reason"] and not row["followed_up"]


@pytest.mark.parametrize("duty", [1, 0.5, 0.1])
@pytest.mark.parametrize("coherence_times", [2, 30, 300])
def test_no_signal_is_too_narrow(coherence_times, duty):
    for seed in range(8):
        run = run_of(
            "axion", ("H1",), coherence_times * TAU, seed=seed, duty_cycle=duty, stretch=TAU / 20
        )
        run.add_signal(log_uniform(run.rng, 30, 1e5))
        rows = run.candidates(screened=True, max_follow_ups=0)
        assert rows and not any("far narrower" in row["reason"] for row in rows)


def test_a_signal_that_ends_early_does_not_persist():
    run = run_of(span=100 * TAU)
    run.add_signal(200)
    run.z[:, run.seconds > run.span / 4] = 0
    assert "does not persist" in loudest(run.candidates())["reason"]


@pytest.mark.parametrize(("width", "reason"), [(0.1, "wrong line shape"), (8.0, "far wider")])
def test_gaussian_noise_of_another_width_is_vetoed(width, reason):
    run = run_of(names=("H1",))
    count = len(run.seconds)
    shape = np.exp(-((np.fft.fftfreq(count, run.step) * TAU / width) ** 2) / 4)
    run.add(100, np.fft.ifft(shape * run.rng.standard_normal(2 * count).view(complex))[None])
    rows = run.candidates()
    assert reason in loudest(rows)["reason"]
    assert not survivors(rows)


def test_a_known_line_vetoes_only_what_it_overlaps():
    run = run_of()
    run.add_signal(50)
    for offset, status in ((2, "vetoed"), (12, "survived"), (-8, "survived")):
        line = KnownLine(200 + offset / TAU, 200 + (offset + 1) / TAU, "fan")
        (row,) = run.candidates(known_lines={"H1": [], "L1": [line]})
        assert row["status"] == status
        assert ("known line in L1 (fan)" in row["reason"]) == (status == "vetoed")
        assert row["coupling"] > 0


@pytest.mark.parametrize("shape", [{}, {"wander": 0.2 / TAU, "timescale": 10 * TAU}])
@pytest.mark.parametrize("offset", [-7, 9])
def test_a_signal_survives_a_few_widths_from_a_loud_line(shape, offset):
    run = run_of("dark_photon_b")
    run.add_signal(40)
    run.add_line(2000, offset / TAU, **shape)
    rows = run.candidates()
    (row,) = survivors(rows)
    assert abs(row["best_frequency"] - 200) < 0.3 / TAU
    assert loudest(rows)["status"] == "vetoed"


def test_side_peaks_from_regular_gaps_are_the_signals_leakage():
    run = run_of(duty_cycle=1.0)
    live = run.seconds % (TAU / 14) < TAU / 28
    run.weights, run.noise = run.weights * live, run.noise * live
    run.prepare()
    run.add_signal(300)
    rows = run.candidates()
    assert survivors(rows) == [loudest(rows)]
    assert sum("leakage" in row["reason"] for row in rows) >= 4


def test_the_comparison_names_the_true_model_and_spares_its_signal():
    run, true = run_of("dark_photon_b"), signal_of("spin2", ("H1", "L1"))
    run.add_signal(1, signal=true)
    run.add(200, run.z.copy())
    row = loudest(run.candidates(rivals=(true,)))
    assert (row["best_model"], row["status"]) == ("spin2", "survived")


def test_a_signal_with_a_cold_stream_is_not_taken_for_a_tone():
    smooth = standard_halo().components[0].velocity
    halo = Halo(0.4, (Maxwellian(0.6, smooth, 220), Maxwellian(0.4, (200, 100, 100), 3)))
    for seed in range(3):
        run = run_of("axion", ("A",), halo=halo, seed=seed)
        run.add_signal(300)
        assert loudest(run.candidates())["status"] == "survived"


def test_a_short_run_says_what_it_cannot_test_and_still_tells_one_channel():
    run = run_of(span=32.0, duty_cycle=1.0, threshold=15.0)
    run.add_line(3000)
    row = loudest(run.candidates())
    assert "only in H1" in row["reason"]
    assert "persistence (data too short)" in row["untested"]

    rows = []
    for seed in range(40):
        run = run_of(span=32.0, duty_cycle=1.0, threshold=15.0, seed=seed)
        run.add_signal(log_uniform(run.rng, 100, 1e5))
        rows += [loudest(found)] if (found := run.candidates()) else []
    assert len(survivors(rows)) >= len(rows) - 1 > 30
    assert all("steady tone (data too short)" in row["reason"] for row in survivors(rows))


def test_ringing_in_a_sliver_of_data_does_not_count():
    run = run_of(duty_cycle=1.0)
    run.add_signal(30)
    run.weights[:, 1000:1400] *= 1e-8
    run.noise[:, 1000:1400] *= 1e-2
    (row,) = run.candidates()
    assert row["status"] == "survived"
    assert row["ln_l_signal"] < row["snr"] ** 2 / 2


def test_the_growth_of_the_snr_ends_with_the_run():
    for span in np.linspace(3, 4, 5) * TAU:
        run = run_of(span=span, duty_cycle=1.0)
        run.add_signal(300)
        end = loudest(run.candidates())["panel"]["growth"]["time"][-1]
        assert end == pytest.approx(START + span, abs=run.step * 8)
        assert end <= START + span + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "draws", "most"),
    [("signal", 30, 2), ("steady", 8, 1), ("wandering", 16, 3), ("intermittent", 8, 1)],
)
def test_signals_survive_and_lines_do_not(kind, draws, most):
    """At the target rates, of 2 % and 5 %, more than `most` mistakes have a chance under 6 %."""
    rng, mistakes = np.random.default_rng(5), []
    while len(mistakes) < draws:
        run = random_run(rng)
        snr = log_uniform(rng, run.threshold, 2000)
        if kind == "signal":
            plant_signal(run, snr)
        else:
            plant_line(run, snr, kind, rng.integers(1, len(run.z) + 1))
        if rows := run.candidates():
            mistakes.append(len(survivors(rows)) != (kind == "signal"))
    assert sum(mistakes) <= most
