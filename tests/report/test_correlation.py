"""The figure of correlation against lag shows what the paper says of it."""

import numpy as np
import pytest
from helpers_campaign import START

from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.physics.fourier import cut_segments, line_bins
from ulbdm_core.physics.halo import standard_halo
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal
from ulbdm_core.report.campaign_sections import CASES, correlations
from ulbdm_core.statistic.dense import signal_covariance

COHERENCE_TIME = 185_700  # at 10 Hz
LAGS = np.linspace(0, 2 * COHERENCE_TIME, 1001)


@pytest.fixture(scope="module")
def found():
    return correlations(standard_halo(), 10.0, START, LAGS)


@pytest.mark.parametrize("label", CASES)
def test_it_is_a_row_of_the_dense_matrix(found, label):
    model, channel = CASES[label]
    segments = cut_segments(channel.name, [(t - 1, t + 1) for t in START - LAGS[::-40]], 3)
    signal = Signal(find_model(model), (channel,))
    row = signal_covariance(signal, 10.0, line_bins(segments, 10.0), "short")[-1, ::-1]
    np.testing.assert_allclose(found[label][::40], np.abs(row / row[0]), atol=1e-5)


def test_it_fades_over_the_coherence_time(found):
    for values in found.values():
        assert values[0] == pytest.approx(1)
        assert values[LAGS > COHERENCE_TIME].max() < 0.1
    assert found["Axion"][LAGS < COHERENCE_TIME / 20].min() > 0.95


def test_signals_in_the_strain_fade_sooner(found):
    # After a whole day the arms point as they did, and only the field has changed.
    axion, dilaton, mich, strain = (np.interp(SIDEREAL_DAY, LAGS, v) for v in found.values())
    assert mich == pytest.approx(axion, rel=1e-3)
    assert max(dilaton, strain) < 0.8 * axion


def test_all_but_the_axion_oscillate_within_a_day(found):
    rises = {name: np.diff(values[LAGS < 1.1 * SIDEREAL_DAY]) > 0 for name, values in found.items()}
    assert [rise.any() for rise in rises.values()] == [False, True, True, True]
