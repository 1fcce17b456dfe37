"""A run of years, searched era by era, gives what it gives in one piece."""

from dataclasses import replace

import numpy as np
import pytest
from helpers_orbit import DAY, plant
from helpers_search import (
    ASD,
    START,
    live_times,
    run_jobs,
    standard_error,
    synthetic,
    write_channels,
)

import ulbdm_core as ulbdm
from ulbdm_core.api.preparing import prepare_search
from ulbdm_core.bands.kernel import search_subband
from ulbdm_core.config.search import ConditioningConfig, SearchConfig
from ulbdm_core.injections.inject import Signals, injector, tapered
from ulbdm_core.physics.line import line_of
from ulbdm_core.search import subbands
from ulbdm_core.search.subbands import RunTimes
from ulbdm_core.simulate.waves import plane_waves

SIGNAL = ulbdm.make_signal("dark_photon_b", ["H1", "L1"])
pytestmark = pytest.mark.filterwarnings("ignore:The p-values cannot be checked")


def eras_of(*channels):
    run = RunTimes.of([DAY * np.array(live, float) for live in channels])
    return [(round(era.start / DAY), round(era.end / DAY)) for era in run.eras]


def test_a_run_is_divided_at_long_breaks_and_where_it_is_too_long():
    assert eras_of([(0, 183), (214, 361)]) == []
    assert eras_of([(0, 100), (400, 500)], [(450, 520)]) == [(0, 100), (400, 520)]
    assert eras_of([(0, 100), (400, 500)], [(90, 390)]) == [(0, 167), (167, 333), (333, 500)]
    assert len(eras_of([(0, 1826)])) == 10
    # An hour is too little for a noise estimate of its own.
    assert eras_of([(0, 0.04), (100, 200)]) == []
    assert eras_of([(0, 50), (200, 250), (400, 400.04)]) == [(0, 50), (200, 400)]


def test_a_run_is_kept_whole_only_where_a_signal_outlasts_a_break():
    run = RunTimes.of([DAY * np.array([(0.0, 100), (160, 260)])])
    scales = subbands.RunScales(run, line_of(SIGNAL.halo))
    assert [len(scales.eras(frequency)) for frequency in (7, 10)] == [1, 2]
    assert scales.reach(10) < 60 * DAY < scales.reach(7)


def two_eras(rng):
    """Eight days of H1 and L1, then 62 of nothing, then five of L1 alone."""
    run = synthetic(["H1", "L1"], 200, 75 * DAY, 1 / 64, rng, 0.8, 60)
    run.data["H1"].samples[run.times > 8 * DAY] = np.nan
    run.data["L1"].samples[(run.times > 8 * DAY) & (run.times < 70 * DAY)] = np.nan
    return run


def in_stretches(run):
    """A plan knows the gaps between series, but not the NaN within one."""

    def stretch(series, start, end):
        first, stop = (round((t - START) * run.rate) for t in (start, end))
        return replace(series, samples=series.samples[first:stop], start=START + first / run.rate)

    data = {name: [stretch(s, *ends) for ends in live_times(s)] for name, s in run.data.items()}
    return replace(run, data=data)


@pytest.mark.slow
@pytest.mark.parametrize(
    "cut", ["at a break", pytest.param("through the data", marks=pytest.mark.campaign)]
)
def test_eras_give_the_results_of_the_whole(cut, monkeypatch, tmp_path):
    rng, settings = np.random.default_rng(1), {"incoherent": True, "segment_duration": 65536}
    if cut == "at a break":
        run, bound = two_eras(rng), 0.02
    else:
        monkeypatch.setattr(subbands, "_LONGEST_RUN", 20 * DAY)
        monkeypatch.setattr(subbands, "_ERA", 15 * DAY)
        # Pairs of times across the cut are lost: an hour in 30 days, so 0.04 rms of the SNR.
        run, bound = synthetic(["H1", "L1"], 200, 30 * DAY, 1 / 64, rng), 0.16
    plant(run, SIGNAL, 200.001, 3e-23, rng, 1.5e-3)
    channels = write_channels(tmp_path, run.data, asd=ASD, simulated=True)
    for name, channel in channels.items():
        channel["segments"] = str(tmp_path / f"{name}.txt")
        np.savetxt(channel["segments"], live_times(run.data[name]), "%d")
    settings |= {"fmin": 199.997, "fmax": 200.003, "store": str(tmp_path / "store")}
    settings["conditioning"] = {"chunk_duration": 10 * DAY}
    divided = run_jobs(tmp_path / "eras", channels, **settings)
    monkeypatch.setattr(subbands, "_LONGEST_REACH", 0)
    whole = run_jobs(tmp_path / "whole", channels, **settings)
    differences = np.abs(divided.snr - whole.snr)
    print(f"SNR up to {whole.snr.max():.1f}, off by up to {differences.max():.3f}")
    assert differences.max() > 0 and np.all(differences < bound + 0.01 * np.abs(whole.snr))
    for one, other in ((divided, whole), (divided.incoherent, whole.incoherent)):
        for column in ("sensitivity", "threshold", "expected_limit"):
            assert getattr(one, column) == pytest.approx(getattr(other, column), rel=0.015, abs=0)
    assert divided.incoherent.snr.max() == pytest.approx(whole.incoherent.snr.max(), rel=0.15)
    (one,), (other,) = divided.candidates, whole.candidates
    print({key: (one[key], other[key]) for key in ("ln_l_signal", "coupling", "reason")})
    assert one["status"] == other["status"] == "survived"
    for column in ("ln_l_signal", "coupling"):
        assert one[column] == pytest.approx(other[column], rel=0.04, abs=0)


@pytest.mark.slow
def test_a_tone_keeps_its_phase_from_era_to_era(monkeypatch):
    run = two_eras(np.random.default_rng(2))
    run.data["L1"].samples[:] += 5e-25 * np.exp(2j * np.pi * 0.0012345 * run.times)
    found = []
    monkeypatch.setattr("ulbdm_core.followup.vetoes._SPIKE", np.inf)  # it needs the likelihood
    for reach in (subbands._LONGEST_REACH, 0):
        monkeypatch.setattr(subbands, "_LONGEST_REACH", reach)
        rows = in_stretches(run).search(SIGNAL, 0.4, asd=ASD).candidates
        found.append(max(rows, key=lambda row: row["snr"])["ln_l_steady_tone"])
    assert found[0] != found[1]
    assert found[0] == pytest.approx(found[1], rel=0.03)


@pytest.mark.slow
def test_noise_that_differs_between_eras_is_calibrated_and_weighted():
    """The later era is far quieter in the lower half of the band, and louder in the upper."""
    rng = np.random.default_rng(3)
    run = synthetic(["H1"], 200, 76 * DAY, 1 / 2, rng)
    samples, late = run.data["H1"].samples, run.times >= 70 * DAY
    gains = 2 ** np.tanh(40 * np.fft.fftfreq(late.sum()))
    samples[late] = np.fft.ifft(np.fft.fft(samples[late]) * gains)
    samples[(run.times > 6 * DAY) & ~late] = np.nan
    results = in_stretches(run).search("dark_photon_b", max_follow_ups=0)
    print(f"mean {results.snr.mean():.3f}, sd {results.snr.std():.3f}")
    assert abs(results.snr.mean()) < 3.5 * standard_error(results.snr) < 0.15
    assert abs(np.mean(results.snr**2) - 1) < 3.5 * standard_error(results.snr**2) < 0.25
    alone = [
        ulbdm.forecast(
            {"H1": ASD},
            [(START + a * DAY, START + (a + 6) * DAY)],
            "dark_photon_b",
            199,
            201,
            points=2,
        )
        for a in (0, 70)
    ]
    early, later = (np.median(each.sensitivity) for each in alone)
    for side, gain in ((-1, 0.5), (1, 2)):
        found = np.median(results.sensitivity[side * (results.frequency - 200) > 0.05])
        expected = (early**-4 + (gain * later) ** -4) ** -0.25
        assert found == pytest.approx(expected, rel=0.03, abs=0)


@pytest.mark.slow
def test_an_injection_reaches_every_era(monkeypatch):
    rng = np.random.default_rng(4)
    settings = SearchConfig(models=["dark_photon_b"], fmin=199.998, fmax=200.002, max_follow_ups=0)
    search = prepare_search(two_eras(rng).data, SIGNAL, settings, ConditioningConfig(), ASD)
    signals = Signals([plane_waves(SIGNAL, 200.0003, rng, span=75 * DAY)], np.array([1e-22]))
    loud = injector(search, tapered(signals, float(search.design.layout.epoch)))(1.0)
    peaks, (subband,) = [], search.design.subbands
    for reach in (subbands._LONGEST_REACH, 0):
        monkeypatch.setattr(subbands, "_LONGEST_REACH", reach)
        peaks.append(
            search_subband(loud, subband).scans["dark_photon_b/coherent"].columns["snr"].max()
        )
    assert 50 < peaks[0] != peaks[1]
    assert peaks[0] == pytest.approx(peaks[1], rel=0.01)
