"""In unruly noise that is estimated from the data, the statistic still means what it says."""

import numpy as np
import pytest
from helpers_search import ASD, ideal_sensitivity, standard_error, synthetic

import ulbdm_core as ulbdm

slow, campaign = pytest.mark.slow, pytest.mark.campaign


@pytest.mark.parametrize(
    ("channels", "frequency", "duration", "rate", "repeats", "modes"),
    [
        pytest.param(["H1", "L1", "V1"], 150, 1500, 100, 2, 3, marks=slow),
        pytest.param(["H1", "L1"], 100, 1.5e5, 10, 2, 30, marks=slow),
        pytest.param(["H1", "L1"], 300, 6e5, 8, 3, 300, marks=slow),
        pytest.param(["H1", "L1"], 1000, 2e6, 4, 10, 3000, marks=campaign),
        pytest.param(["H1", "L1"], 1500, 8e6, 1.5, 30, 15000, marks=campaign),
    ],
)
def test_noise(channels, frequency, duration, rate, repeats, modes):
    """Sizes are such that each tolerance is three standard errors or more."""
    rng, signal = np.random.default_rng(modes), ulbdm.make_signal("dark_photon_b", channels)
    snr, log10_p, losses, effective = [], [], [], []
    for repeat in range(repeats):
        run = synthetic(channels, frequency, duration, rate, rng, 0.7, 6 + duration // 3e4, True)
        results = run.search(signal)
        clean = results.flags == 0
        assert clean.mean() > 0.99
        snr.append(results.snr[clean]), log10_p.append(results.log10_p[clean])
        effective.append(results._zones["effective_modes"].mean())
        if repeat < 2:
            near = np.abs(results.frequency - frequency) < 0.03 * rate
            losses.append(
                np.median(results.sensitivity[near]) / ideal_sensitivity(run, signal, frequency)
            )
    snr, rare = np.concatenate(snr), 1e3 * (np.concatenate(log10_p) < -3)
    print(
        f"N_eff {np.mean(effective):.3g}: mean {snr.mean():.3f} +- {standard_error(snr):.3f}, "
        f"sd {snr.std():.3f}, p < 1e-3 {rare.mean():.2f} +- {standard_error(rare):.2f}, "
        f"sensitivity {np.mean(losses):.3f}"
    )
    assert modes / 1.5 < np.mean(effective) < 1.5 * modes
    assert abs(snr.mean()) < 0.05
    assert abs(snr.std() - 1) < 0.04
    assert 1 / 1.5 < rare.mean() < 1.5
    assert min(losses) > 0.98 and max(losses) < 1.05


@pytest.mark.parametrize("size", [pytest.param(1, marks=slow), pytest.param(6, marks=campaign)])
@pytest.mark.parametrize(
    ("frequency", "duration", "rate", "mu", "estimated"),
    [
        (100, 1e4, 10, 6, False),
        (100, 1e5, 1, 6, False),
        (100, 1e5, 1, 6, True),
        (100, 1e5, 1, 2000, True),
        (100, 1e4, 10, 2000, True),
    ],
)
def test_plane_waves_have_the_predicted_mean_snr_and_are_covered(
    frequency, duration, rate, mu, estimated, size
):
    rng, signal = (
        np.random.default_rng(mu + estimated + 10_000 * (size - 1)),
        ulbdm.make_signal("dark_photon_b", ["H1", "L1"]),
    )
    settings = {"limit": "neyman", "max_follow_ups": 0, "asd": None if estimated else ASD}
    ratios, covered, raised = [], [], []
    # Loud signals are kept apart, since each raises the noise of the others.
    count, repeats = (25, 8) if mu < 100 else (4, 25)
    for _ in range(size * repeats):
        run = synthetic(["H1", "L1"], frequency, duration, rate, rng, 0.75, 4, unruly=estimated)
        quiet = run.search(signal, **settings)
        masses = np.linspace(0, len(quiet.snr), count + 2).astype(int)[1:-1]
        couplings = np.sqrt(mu) * quiet.sensitivity[masses]
        run.plant(signal, quiet.frequency[masses], couplings, rng)
        results = run.search(signal, **settings)
        raised.extend(results.sensitivity[masses] / quiet.sensitivity[masses])
        ratios.extend(results.snr[masses] / (couplings / results.sensitivity[masses]) ** 2)
        covered.extend(results.upper_limit[masses] >= couplings)
    error = np.std(ratios) / np.sqrt(len(ratios))
    print(
        f"mean SNR / predicted {np.mean(ratios):.3f} +- {error:.3f}, covered {np.mean(covered):.3f}"
    )
    # However loud, a signal does not raise the noise under it.
    assert np.median(raised) < 1.05
    assert abs(np.mean(ratios) - 1) < 3.5 * error
    assert abs(np.mean(covered) - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / len(covered))


def test_a_loud_line_and_a_steep_wall_stay_where_they_are():
    rng = np.random.default_rng(6)
    times = np.arange(256 * 300) / 256
    strain = rng.normal(0, ASD * np.sqrt(128), len(times)) + 1e-18
    strain += 1e-17 * np.sin(2 * np.pi * 3.3 * times) + 1e-20 * np.sin(2 * np.pi * 60.01 * times)
    strain[256 * 100 : 256 * 120] = np.nan
    results = ulbdm.run_search({"H1": ulbdm.Series(strain, 1.2e9, 256)}, "dark_photon_b", 15, 90)
    away = np.abs(results.frequency - 60) > 4
    white = ulbdm.forecast({"H1": ASD}, [(1.2e9, 1.2e9 + 280)], "dark_photon_b", 15, 90)
    excess = results.sensitivity / np.interp(results.frequency, white.frequency, white.sensitivity)
    assert all(abs(np.median(part) - 1) < 0.04 for part in np.array_split(excess[away], 10))
    assert abs(results.snr[away].mean()) < 0.03 and abs(results.snr[away].std() - 1) < 0.04
    assert results.snr[results.flags == 0].min() > -1.1
    assert results.frequency[np.argmax(results.snr)] == pytest.approx(60.01, abs=1e-3)
