"""Strain that cannot hold a signal is flagged or refused, and sound strain is left alone."""

import math
import warnings

import h5py
import numpy as np
import pytest
from helpers_inputs import inventory_of, write_gwpy
from helpers_search import run_jobs
from scipy import signal

import ulbdm_core as ulbdm
from ulbdm_core.strain.memory import memory_channel
from ulbdm_core.strain.reader import Reader
from ulbdm_core.trust.expectation import Expectation
from ulbdm_core.trust.spectrum import probe

START, RATE, MODEL = 1126259446, 4096, "dark_photon_b"
FILTERED, ROLL_OFF = ulbdm.Flag.FILTERED, ulbdm.Flag.ROLL_OFF


@pytest.fixture(scope="module")
def strain(real_data):
    with h5py.File(real_data / "strain/H-H1_LOSC_4_V2-1126259446-32.hdf5") as file:
        return file["strain/Strain"][:]


def filtered(samples, channel=None):
    source = memory_channel("H1", [ulbdm.Series(samples, START, RATE)])
    expected = Expectation(source.inventory, channel or ulbdm.detector("H1"), None)
    return expected.filtered(probe(source.blocks, source.inventory))


def butter(order, corners, kind):
    return signal.butter(order, corners, kind, fs=RATE, output="sos")


def search(samples, low, high, name="H1", start=START, **keys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = {name: ulbdm.Series(samples, start, RATE)}
        results = ulbdm.run_search(data, MODEL, low, high, max_follow_ups=0, **keys)
    return results, " ".join(str(each.message) for each in caught)


FILTERS = {
    **{
        f"{kind} {corners} order {order}": butter(order, corners, kind)
        for order in (2, 4, 8)
        for kind, corners in [
            *(("bandpass", (35, 350)), ("lowpass", 100), ("lowpass", 1200), ("highpass", 30)),
            *(("highpass", 100), ("bandstop", (55, 65)), ("bandstop", (490, 520))),
        ]
    },
    **{
        f"notch {f}": signal.tf2sos(*signal.iirnotch(f, q, RATE))
        for f, q in ((60, 30), (120, 30), (150, 100), (300, 10), (700, 300))
    },
    "elliptic": signal.ellip(6, 0.1, 20, 300, fs=RATE, output="sos"),
}


@pytest.mark.parametrize("name", FILTERS)
def test_what_a_filter_dims_by_15_percent_is_flagged(strain, name):
    found, f = filtered(signal.sosfiltfilt(FILTERS[name], strain)), np.arange(10.02, 1600, 0.05)
    gain = np.abs(signal.sosfreqz(FILTERS[name], f, fs=RATE)[1]) ** 2
    unflagged = np.searchsorted(np.ravel(found), f) % 2 == 0
    assert gain[unflagged].min() > 0.85
    assert unflagged[gain > 0.98].mean() > (0.5 if "order 2" not in name else 0)


def test_sound_real_data_are_left_alone(real_data):
    files = [
        path for folder in ("strain", "text", "sft") for path in real_data.glob(f"{folder}/?-*")
    ]
    files += [*real_data.glob("o3_chunks/*.hdf5"), *real_data.glob("o3a_500s/*.hdf5")]
    found = {}
    for path in (path for path in files if "SFT_GWOSC" in path.name or path.suffix != ".sft"):
        name = path.name[0] + "1"
        inventory = inventory_of(path, name)
        spectrum = probe(Reader(inventory).read(-math.inf, math.inf), inventory)
        if ranges := Expectation(inventory, ulbdm.detector(name), None).filtered(spectrum):
            found[path.stem] = np.round(ranges).tolist()
    assert len(files) > 60
    # These were high-passed at about 14 Hz, and the first two have a notch cut out.
    assert found == {
        "H1_GW200220_124850": [[10, 15], [20, 24]],
        "L1_GW200220_124850": [[10, 15], [301, 312]],
        "H1_O3a_500s_2048Hz": [[10, 18]],
    }


def test_upsampling_shows_in_a_channel_without_a_known_floor(strain):
    slow = signal.resample_poly(signal.sosfiltfilt(butter(8, 20, "highpass"), strain), 1, 4)
    fast = signal.resample_poly(slow, 4, 1, window=("kaiser", 14))
    low, high = filtered(fast, ulbdm.detector("cavity", quantity="delta_c"))[-1]
    assert 250 < low < 420 and high == 1600


def test_files_and_arrays_flag_alike_and_the_user_can_overrule(strain, tmp_path):
    passed = signal.sosfiltfilt(butter(8, (35, 350), "bandpass"), strain)
    results, said = search(passed, 270, 330)
    channel = {"files": str(write_gwpy(tmp_path / "a.h5", passed, START, RATE))}
    from_file = run_jobs(tmp_path / "out", {"H1": channel}, fmin=270, fmax=330, max_follow_ups=0)
    np.testing.assert_array_equal(from_file.flags & FILTERED, results.flags & FILTERED)
    flagged = results.flags & FILTERED > 0
    assert flagged[results.frequency > 312].all() and not flagged[results.frequency < 280].any()
    assert "a filter, a notch or resampling" in said
    vouched, said = search(passed, 270, 330, trusted_band=[[200, 300], [310, 400]])
    assert not np.any(vouched.flags & FILTERED) and "a filter" not in said
    np.testing.assert_array_equal(vouched.flags & ROLL_OFF > 0, abs(vouched.frequency - 305) < 5)


def test_given_noise_hides_no_filter(strain, real_data):
    passed = signal.sosfiltfilt(butter(8, 350, "lowpass"), strain)
    results, _ = search(passed, 320, 330, asd=real_data / "noise/aligo_O3actual_H1.txt")
    assert np.all(results.flags & FILTERED)


@pytest.mark.parametrize("keys", [{"asd": 3e-25}, {"simulated": True}])
def test_a_planned_detector_is_exempt_once_declared(keys):
    samples = 3e-25 * (RATE / 2) ** 0.5 * np.random.default_rng(0).standard_normal(16 * RATE)
    assert np.all(search(samples, 100, 110)[0].flags & FILTERED)
    assert not np.any(search(samples, 100, 110, **keys)[0].flags & FILTERED)


@pytest.mark.parametrize(
    ("factor", "cause"), [(2.0**69, r"2\^69"), (3994.5, "metres"), (1e-9, "scaled")]
)
def test_an_impossible_magnitude_is_refused_before_any_job(strain, tmp_path, factor, cause):
    with pytest.raises(ulbdm.UserError, match=cause):
        search(factor * strain, 100, 110)
    channel = {"files": str(write_gwpy(tmp_path / "a.h5", factor * strain, START, RATE))}
    with pytest.raises(ulbdm.UserError, match=cause):
        run_jobs(tmp_path / "out", {"H1": channel}, fmin=100, fmax=110)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "start", "band", "hole"),
    [
        ("L1", START, (6, 14), (0, 10)),
        ("H1", 930000000, (35, 45), (0, 40)),
        ("V1", 1186741846, (15, 55), (0, 20)),
        ("V1", 1245000000, (45, 55), (49.5, 50.5)),
        ("V1", 1260000000, (45, 55), (46, 51)),
        ("K1", 1270500000, (1490, 1510), (1500, 2000)),
    ],
)
def test_calibration_goes_by_detector_and_time(strain, name, start, band, hole):
    results, said = search(strain, *band, name, start)
    within = (results.frequency >= hole[0]) & (results.frequency < hole[1])
    np.testing.assert_array_equal(results.flags & ROLL_OFF > 0, within)
    assert "not calibrated" in said
    assert not np.any(search(strain, *band, name, start, simulated=True)[0].flags & ROLL_OFF)


def test_a_gwpy_series_goes_by_its_unit_and_detector(strain):
    series = pytest.importorskip("gwpy.timeseries").TimeSeries

    def reach(samples, channel="H1", model=MODEL, **labels):
        data = {channel: series(samples, t0=START, sample_rate=RATE, **labels)}
        return ulbdm.run_search(data, model, 150, 160, max_follow_ups=0).sensitivity

    np.testing.assert_allclose(reach(strain * 3994.5e9, unit="nm"), reach(strain), rtol=1e-5)
    with pytest.raises(ulbdm.UserError, match="'ct', which cannot be converted"):
        reach(strain, unit="ct")
    with pytest.raises(ulbdm.UserError, match="data of L1"):
        reach(strain, name="L1:GDS-CALIB_STRAIN")
    cavity = ulbdm.make_signal("axion", [ulbdm.detector("cavity", quantity="delta_c")])
    with pytest.warns(UserWarning, match="taken as delta_c"):
        reach(strain, "cavity", cavity, unit="V")
