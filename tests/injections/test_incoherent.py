"""The incoherent sum: against the paper's form, in noise, and with plane-wave signals."""

import numpy as np
import pytest
from helpers_campaign import (
    ASD,
    MODEL,
    START,
    live_times,
    make_config,
    noise_series,
    run_campaign,
    search_of,
)

from ulbdm_core.bands.band_file import join
from ulbdm_core.bands.kernel import search_subband
from ulbdm_core.physics.fourier import Bins, cut_segments, fourier_data
from ulbdm_core.statistic import dense
from ulbdm_core.statistic.limits import upper_limit
from ulbdm_core.statistic.tails import incoherent_distribution

ZONE = 12000  # 6.5 coherence times of 1857 s, at 1 kHz


def incoherent_columns(search):
    scans = join([search_subband(search, subband) for subband in search.design.subbands]).scans
    coherent, incoherent = (scans[f"{MODEL}/{name}"].columns for name in ("coherent", "incoherent"))
    np.testing.assert_array_equal(incoherent["frequency"], coherent["frequency"])
    return incoherent


@pytest.mark.parametrize("duration", [200, 1500, 3000])
def test_it_is_the_papers_sum(duration):
    config = make_config(1000, 0.1, incoherent=True, segment_duration=duration, max_follow_ups=0)
    live = {"H1": START + np.array([[0, ZONE]]), "L1": START + np.array([[duration, ZONE]])}
    series = noise_series(config, live, 4, seed=duration)
    search = search_of(config, series, known=True)
    columns, line = incoherent_columns(search), search.run_scales.line
    count = max(1, round(duration * 1000 / line.coherence))  # bins in the line: 1, 2 and 4 or 5
    segments = tuple(s for name in live for s in cut_segments(name, live[name], duration))
    index, snrs = np.repeat(np.arange(len(segments)), count), []
    offsets = np.tile(np.arange(count) - (count - 1) / 2, len(segments)) / duration
    for frequency in columns["frequency"][::40]:
        bins = Bins(segments, index, frequency * (1 + line.mean) + offsets)
        noise = dense.noise_covariance(bins, ASD**2)
        total = dense.incoherent_sum(fourier_data(bins, series), noise)
        snrs.append((total / 2 - len(bins)) / np.sqrt(len(bins)))
    # A band of some hundred bins blurs each segment's edges by a part in some hundred.
    assert np.std(snrs) > 0.5
    assert np.sqrt(np.mean((columns["snr"][::40] - snrs) ** 2)) < 0.1

    signal = dense.signal_covariance(search.signals[0], frequency, bins)
    values, last = dense.eigenvalues(signal, noise), {k: v[::40][-1] for k, v in columns.items()}
    sensitivity = np.sqrt(np.sqrt(len(bins)) / values.sum())
    distribution = incoherent_distribution(values, len(bins))
    limit = sensitivity * np.sqrt(upper_limit(distribution, last["snr"]))
    assert last["sensitivity"] == pytest.approx(sensitivity, rel=0.01, abs=0)
    assert last["upper_limit"] == pytest.approx(limit, rel=0.02, abs=0)
    assert last["log10_p"] == pytest.approx(distribution.log10_p(last["snr"]), abs=0.01)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("duration", "width", "span"), [(100, 40, 4000), (2000, 6, ZONE)])
def test_it_is_calibrated_in_noise_with_gaps(duration, width, span, known):
    config = make_config(1000, width, incoherent=True, segment_duration=duration, max_follow_ups=0)
    series = noise_series(config, live_times(span, gaps=True), 1.25 * width + 2, seed=1)
    columns = incoherent_columns(search_of(config, series, known))
    clean = columns["flags"] == 0
    snr, p = columns["snr"][clean], 10 ** columns["log10_p"][clean]
    trials = width * min(duration, 1000) / 1.5  # gaps and two bins make neighbours alike
    assert clean.mean() > 0.95
    assert abs(snr.mean()) < 3.5 / np.sqrt(trials)
    assert abs(snr.std() - 1) < 3.5 * np.sqrt(0.75 / trials)
    for level in (0.1, 0.01):
        assert abs(np.mean(p < level) - level) < 3.5 * np.sqrt(level / trials)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("duration", "width", "noise", "known", "gaps"),
    [
        (200, 6, "simulated", True, False),
        (4000, 6, "data", False, True),
        pytest.param(200, 6, "simulated", False, True, marks=pytest.mark.campaign),
        pytest.param(2000, 6, "simulated", True, True, marks=pytest.mark.campaign),
        pytest.param(2000, 6, "data", False, True, marks=pytest.mark.campaign),
        pytest.param(ZONE, 6, "data", True, False, marks=pytest.mark.campaign),
    ],
)
def test_signals_come_back_as_predicted(duration, width, noise, known, gaps):
    count = 200
    injections = {"realisations": count, "noise": noise, "masses": "bank", "follow_up": False}
    injections |= {"coupling_ratios": [2.2, 8], "false_alarm_per_mass": 1e-3}
    injections |= {"separation": 6 / duration if known else "auto"}
    config = make_config(
        1000, width, injections, incoherent=True, segment_duration=duration, limit="neyman"
    )
    live = live_times(ZONE, gaps)
    search = search_of(config, noise_series(config, live, 8, seed=2), known)
    coherent, incoherent = run_campaign(config, search, live)
    assert np.all(incoherent.trials["sensitivity"] > coherent.trials["sensitivity"])
    for row in [*coherent.rows(), *incoherent.rows()]:
        p = row["predicted_fraction"]
        assert row["injections"] > 0.95 * count
        assert abs(row["mean_snr"] - row["predicted_snr"]) < 3.5 * row["mean_snr_error"]
        assert abs(row["detection_fraction"] - p) < 3.5 * np.sqrt(p * (1 - p) / count) + 1 / count
        if row["coupling"]:
            assert abs(row["coverage"] - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / count)
