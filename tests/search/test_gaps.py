"""Gaps may lie anywhere, and the noise may have any level and scale."""

import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import ulbdm_core as ulbdm

START, COUNT, PARTS = 1260000000, 2**18, 16


def search(samples):
    data = {"cavity": ulbdm.Series(samples, START, 1, 300.0)}
    signal = ulbdm.make_signal("axion", [ulbdm.detector("cavity", quantity="delta_c")])
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return ulbdm.run_search(data, signal, 299.7, 300.3, segment_duration=1024, max_follow_ups=0)


@pytest.mark.slow
@settings(derandomize=True, max_examples=12, deadline=None)
@example(levels=15 * [np.nan] + [1.0], shift=0, scale=-23, seed=0)
@example(levels=8 * [0.0] + 8 * [1.0], shift=7, scale=-30, seed=1)
@given(
    levels=st.lists(
        st.sampled_from([np.nan, 0, 1, 1, 3, 8]), min_size=PARTS, max_size=PARTS
    ).filter(lambda levels: np.nansum(levels) > 0),
    shift=st.integers(0, COUNT // PARTS),
    scale=st.integers(-30, 6),
    seed=st.integers(0, 99),
)
def test_noise_is_calibrated_for_any_pattern_and_scale(levels, shift, scale, seed):
    level = np.roll(np.repeat(levels, COUNT // PARTS), shift)
    samples = level * np.random.default_rng(seed).standard_normal(2 * COUNT).view(complex)
    plain, scaled = search(samples), search(10.0**scale * samples)
    np.testing.assert_allclose(scaled.snr, plain.snr, atol=2e-3)
    np.testing.assert_allclose(scaled.sensitivity / 10.0**scale, plain.sensitivity, rtol=1e-4)
    snr = plain.snr[plain.flags == 0]
    # 0.6 Hz hold over 1,500 line widths, so mean and deviation are good to 0.03; four times that.
    assert len(snr) > 0.9 * len(plain.snr) and np.isfinite(plain.upper_limit).all()
    assert abs(snr.mean()) < 0.12 and abs(snr.std() - 1) < 0.12


def test_masked_samples_are_gaps():
    samples = np.random.default_rng(0).standard_normal(2**15).view(complex)
    bad = np.arange(len(samples)) % 5000 < 700
    masked = search(np.ma.masked_array(np.where(bad, 1e3 * samples, samples), bad))
    np.testing.assert_array_equal(masked.snr, search(np.where(bad, np.nan, samples)).snr)
