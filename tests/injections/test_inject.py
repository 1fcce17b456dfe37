"""An injection is what the same signal in the strain would have been."""

import numpy as np
import pytest
from helpers_campaign import ASD, MODEL, START, live_times, make_config, search_of

from ulbdm_core.bands.kernel import search_subband
from ulbdm_core.config.setup import signals_of
from ulbdm_core.injections.inject import Signals, injector, tapered
from ulbdm_core.physics.fourier import Series
from ulbdm_core.simulate.waves import plane_waves


def draw(config, frequencies, span, epoch):
    signal, rng = signals_of(config)[MODEL], np.random.default_rng(1)
    return [plane_waves(signal, f, rng, span=span, epoch=epoch) for f in frequencies]


@pytest.mark.parametrize("span", [100.0, 3e5])
def test_the_series_is_the_sum_of_the_waves(span):
    frequencies, count = 500 + np.array([300.3, 711.7, 1500.0]) / span, 2000
    waves = draw(make_config(500, 1), frequencies, span, START - 12.3456)
    couplings, times = np.array([1.0, 2.0, 0.5]), np.arange(count) * span / count
    expected = sum(
        coupling
        * each.envelope(1, START + times)
        * np.exp(2j * np.pi * ((f - 500) * times + f * (START - each.epoch)))
        for each, f, coupling in zip(waves, frequencies, couplings, strict=True)
    )
    found = Signals(waves, couplings).series(1, 500, START, span / count, count)
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize("known", [True, False])
def test_adding_to_the_store_equals_adding_to_the_strain(known):
    config = make_config(41, 2, incoherent=True, segment_duration=20, max_follow_ups=0)
    span, rate, coupling = 600, 128, 6e-22
    live, times = live_times(span, gaps=True), np.arange(span * rate) / rate
    # One signal lies at the sub-band's edge, where the sub-band begins to fade.
    waves, rng = draw(config, [40.01, 41.3], span, START), np.random.default_rng(2)
    quiet, loud = {}, {}
    for index, name in enumerate(config.channels):
        noise = rng.normal(0, ASD * np.sqrt(rate / 2), len(times))
        noise[np.searchsorted(live[name].ravel(), START + times, "right") % 2 == 0] = np.nan
        z = sum(
            each.envelope(index, START + times) * np.exp(2j * np.pi * each.frequency * times)
            for each in waves
        )
        quiet[name] = Series(noise, START, rate)
        loud[name] = Series(noise + coupling * z.real, START, rate)
    search, reference = search_of(config, quiet, known), search_of(config, loud, known)
    signals = Signals(waves, np.full(2, 2 * coupling))
    injected = injector(search, tapered(signals, float(search.design.layout.epoch)))(0.5)
    (subband,) = search.design.subbands
    found, expected = (search_subband(each, subband).scans for each in (injected, reference))
    assert len(expected) == 2
    for key, scan in expected.items():
        assert scan.columns["snr"].max() > 15
        # The taper is known in eight steps, which is good to 1 % in a stretch of a minute.
        np.testing.assert_allclose(found[key].columns["snr"], scan.columns["snr"], 0.01, 0.05)
