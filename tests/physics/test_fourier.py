"""Segments, bins and Fourier data."""

import numpy as np
import pytest
from helpers_paper import GPS
from scipy import signal

from ulbdm_core.errors import UserError
from ulbdm_core.physics.fourier import Bins, Segment, Series, cut_segments, fourier_data, line_bins


def test_cutting_keeps_every_live_second():
    segments = cut_segments("H1", [(GPS, GPS + 250), (GPS + 300.1, GPS + 500.1)], 100)
    found = [(segment.start - GPS, segment.duration) for segment in segments]
    expected = [(0, 100), (100, 100), (200, 50), (300.1, 100), (400.1, 100)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_short_segments_get_one_bin_and_long_ones_the_whole_line():
    bins = line_bins([Segment("H1", GPS, 400), Segment("L1", GPS, 1e5)], 100.0)
    assert list(bins.frequencies[bins.index == 0]) == [100.0]
    long = bins.frequencies[bins.index == 1]
    np.testing.assert_allclose(np.diff(long), 1e-5, rtol=1e-6)
    assert long[4] == 100.0
    assert long[-5] > 100 * (1 + (700 / 3e5) ** 2 / 2)


@pytest.mark.parametrize("window", ["boxcar", "hann", ("tukey", 0.25), np.array([0.0, 1.0, 0.0])])
def test_fourier_data_are_the_windowed_fft(window):
    samples = np.random.default_rng(0).normal(size=(3, 640))
    samples[:, :64] = np.nan
    segments = [Segment("H1", GPS + 1, 4, window), Segment("H1", GPS + 6, 2, window)]
    bins = Bins(segments, [1, 0, 1, 0], [10, 10.25, 10.5, 3])
    found = fourier_data(bins, {"H1": Series(samples, GPS, 64)})
    name = "bartlett" if isinstance(window, np.ndarray) else window
    first, second = (
        np.fft.rfft(part * signal.get_window(name, part.shape[1])) / 64
        for part in (samples[:, 64:320], samples[:, 384:512])
    )
    expected = np.stack([second[:, 20], first[:, 41], second[:, 21], first[:, 12]], axis=1)
    np.testing.assert_allclose(found, expected, atol=1e-10)


def _data(start=GPS, frequency=10.0, channel="H1"):
    samples = np.append(np.ones(640), np.nan)
    bins = line_bins([Segment(channel, start, 4)], frequency)
    return fourier_data(bins, {"H1": Series(samples, GPS, 64)})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Segment("H1", GPS, 0), "positive duration"),
        (lambda: Segment("H1", GPS, 1, "han-solo"), "window"),
        (lambda: Segment("H1", GPS, 1, [0, np.nan]), "window"),
        (lambda: cut_segments("H1", [(GPS, 100)], 10), "start, end"),
        (lambda: line_bins([], 10), "at least one bin"),
        (lambda: line_bins([Segment("H1", 0, 2), Segment("H1", 1, 2)], 10), "overlap"),
        (lambda: Series(np.ones(4, complex), GPS, 1), "center_frequency"),
        (lambda: _data(channel="L1"), "no series"),
        (lambda: _data(start=GPS - 1), "live times"),
        (lambda: _data(start=GPS + 6 + 1 / 64), "live times"),
        (lambda: _data(start=GPS + 8), "live times"),
        (lambda: _data(frequency=33), "faster samples"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(UserError, match=words):
        call()
