"""Simulated noise against Welch spectra and simple counts."""

import numpy as np
import pytest
from scipy.signal import welch

from ulbdm_core.simulate import noise

RATE = 64.0


def psd(frequency):
    return 1e-46 * (1 + (frequency / 8) ** 4)


@pytest.mark.parametrize("centre", [None, 40.0])
@pytest.mark.parametrize("streamed", [False, True])
def test_noise_has_the_one_sided_psd(centre, streamed):
    rng = np.random.default_rng(1)
    if streamed:
        stream = noise.noise_stream(psd, 4096, RATE, rng, centre)
        samples = np.concatenate([next(stream) for _ in range(64)])
    else:
        samples = noise.coloured_noise(psd, 2**18 + 1, RATE, rng, centre)
    offsets, found = welch(samples, RATE, nperseg=256, detrend=False, return_onesided=not centre)
    inside = (np.abs(offsets) > 1) & (np.abs(offsets) < 30)
    ratio = (found / (2 * psd(centre + offsets) if centre else psd(offsets)))[inside]
    assert np.abs(ratio - 1).max() < 5 / np.sqrt(1900)
    assert ratio.mean() == pytest.approx(1, abs=4 / np.sqrt(1e5))


def test_the_level_drifts_by_the_stated_amount():
    level = noise.drifting_level(0.3, 100.0, np.random.default_rng(2))(np.arange(0, 1e6, 20))
    assert np.log(level).std() == pytest.approx(0.3, rel=0.02)


def test_glitches_come_at_the_stated_rate_and_loudness():
    factor = noise.glitches(0.01, 50, 0.25, 0, 4e4, np.random.default_rng(3))(
        np.arange(0, 4e4, 0.05)
    )
    assert np.sum(np.diff(factor > 1, prepend=False)) / 2 == pytest.approx(400, abs=80)
    assert 40 < factor.max() < 100


def test_a_line_wanders_and_pauses_as_asked():
    times = np.arange(0, 1e6, 5.0)
    z = noise.instrumental_line(0, 1e6, np.random.default_rng(4), 1e-3, 0.3, 100.0)(times)
    assert np.mean(np.abs(z)) == pytest.approx(0.3, abs=0.025)
    turns = z[1:] * z[:-1].conj()
    assert np.angle(turns[turns != 0]).std() / (2 * np.pi * 5) == pytest.approx(1e-3, rel=0.05)
    steady = noise.instrumental_line(0, 1e6, np.random.default_rng(4))(times)
    assert np.allclose(steady, steady[0] / abs(steady[0]))
