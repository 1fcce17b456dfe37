"""SFTs as complex time series: amplitude, phase and window."""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers_inputs import GPS, assert_same_blocks, blocks_of, inventory_of, write_frames

from ulbdm_core.errors import UserError
from ulbdm_core.strain.reader import Reader

RATE, TONE, AMPLITUDE, PHASE = 512, 100.37, 3e-21, 0.7


def make_sfts(folder, *options, length=6):
    """LALSuite's own SFTs, 80 to 120 Hz, of 24 s of a tone."""
    times = np.arange(24 * RATE) / RATE
    tone = AMPLITUDE * np.cos(2 * np.pi * TONE * times + PHASE)
    frames = write_frames(folder / f"H-H1_TONE-{GPS}-24.gwf", {"H1:TONE": (tone, RATE)})
    (folder / "cache").write_text(f"H H1_TONE {GPS} 24 file://localhost{frames}\n")
    command = [
        Path(sys.executable).with_name("lalpulsar_MakeSFTs"),
        *("--frame-cache=cache", "--channel-name=H1:TONE", "--sft-write-path=."),
        *(f"--gps-start-time={GPS}", f"--gps-end-time={GPS + 24}", f"--sft-duration={length}"),
        *("--high-pass-freq=0", "--start-freq=80", "--band=40", "--observing-run=0", *options),
    ]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "*.sft"


def tone_envelope(inventory, block):
    """z, such that Re[z exp(2 pi i f (t - reference_time))] is the tone."""
    times = float(block.start - GPS) + np.arange(len(block.samples)) / float(inventory.sample_rate)
    centre = inventory.center_frequency
    cycles = float(Fraction(centre) * (GPS - Fraction(inventory.reference_time)) % 1)
    return AMPLITUDE * np.exp(1j * PHASE + 2j * np.pi * ((TONE - centre) * times - cycles))


@pytest.mark.parametrize("reference_time", [0, 1e9 + 0.123])
@pytest.mark.parametrize(
    ("options", "mean_window"),
    [
        (["--window-type=hann"], 1 / 2),
        (["--window-type=tukey", "--window-param=0.5"], 3 / 4),
        (["--window-type=hann", "--overlap-fraction=0.5"], 7 / 8),
    ],
)
def test_a_tone_comes_back_times_the_window(tmp_path, options, mean_window, reference_time):
    inventory = inventory_of(make_sfts(tmp_path, *options), reference_time=reference_time)
    (block,) = Reader(inventory).read(GPS, GPS + 24)
    assert inventory.spectrum and len(block.samples) == 24 * inventory.sample_rate
    assert block.window.mean() == pytest.approx(mean_window, rel=1e-4)
    # LAL's window zones N - 1 samples of N = 3072, which moves it by up to 2 pi / N.
    expected = block.window * tone_envelope(inventory, block)
    np.testing.assert_allclose(block.samples, expected, rtol=0, atol=2.1e-3 * AMPLITUDE)


def test_a_taper_too_short_for_the_band_costs_no_amplitude(tmp_path):
    inventory = inventory_of(make_sfts(tmp_path, "--window-type=tukey", "--window-param=0.002"))
    (block,) = Reader(inventory).read(GPS, GPS + 24)
    template = block.window * tone_envelope(inventory, block)
    # A tone 120 bins from the ends leaks 2 / (pi^2 120) of its power past them, at most.
    assert abs(np.vdot(template, block.samples) / np.vdot(template, template) - 1) < 1.7e-3


def test_overlapping_sfts_in_pieces_merged_or_repeated(tmp_path):
    files = make_sfts(tmp_path, "--window-type=hann", "--overlap-fraction=0.5")
    (whole,) = blocks_of(files)
    merged = tmp_path / "merged"
    merged.write_bytes(b"".join(path.read_bytes() for path in sorted(tmp_path.glob("*.sft"))))
    assert_same_blocks(blocks_of([merged, files]), [whole])
    reader = Reader(inventory_of(merged))
    parts = [reader.read(GPS + a, GPS + b)[0] for a, b in [(0, 4.3), (4.3, 17), (17, 24)]]
    np.testing.assert_array_equal(np.concatenate([p.samples for p in parts]), whole.samples)
    np.testing.assert_array_equal(np.concatenate([p.window for p in parts]), whole.window)


@pytest.mark.parametrize("overlap", [0, 2])
def test_sfts_split_into_bands(tmp_path, overlap):
    files = make_sfts(tmp_path, "--window-type=hann", "--overlap-fraction=0.5")
    (folder := tmp_path / "bands").mkdir()
    command = [Path(sys.executable).with_name("lalpulsar_splitSFTs"), "-n", folder]
    command += ["-fs", "80", "-fe", "120", "-fb", "10", "-fx", str(overlap), "--"]
    subprocess.run([*command, *sorted(tmp_path.glob("*.sft"))], check=True, capture_output=True)
    bands = sorted(folder.iterdir())
    assert len(bands) >= 4 and inventory_of(bands).band == inventory_of(files).band
    assert_same_blocks(blocks_of(bands), blocks_of(files))
    with pytest.raises(UserError, match="has no band from"):
        inventory_of([bands[0], *bands[2:]])


@pytest.mark.parametrize("site", ["H1", "L1"])
def test_real_sfts_match_the_frames_they_were_made_from(real_data, site):
    inventory = inventory_of(real_data / f"sft/{site[0]}-1_*", site)
    assert inventory.band == (20, 1019.875)
    assert inventory.trusted == (20.25, 1019.625)
    (block,) = Reader(inventory).read(0, 2e9)
    (frames,) = blocks_of(real_data / f"gwf/{site[0]}-{site}_*", site)
    assert block.start == frames.start
    # Both sides are the Fourier integral of w h at 100 to 900 Hz, for each 8 s. The heterodyne
    # makes whole cycles by each start, and the envelope z has twice h's amplitude.
    bins = np.arange(800, 7200)
    from_frames = np.fft.rfft(frames.samples.reshape(4, -1) * np.hanning(32768))[:, bins] / 4096
    spectra = np.fft.fft(block.samples.reshape(4, -1)) / float(inventory.sample_rate) / 2
    from_sfts = spectra[:, bins - round(8 * inventory.center_frequency)]
    ratio = np.vdot(from_frames, from_sfts) / np.vdot(from_frames, from_frames)
    assert abs(ratio - 1) < 1e-4
    assert np.median(np.abs(from_sfts / from_frames - 1)) < 1e-3


def test_an_unrecorded_window_needs_the_key(real_data):
    path = real_data / "sft/MultiNoiseWeightsTest1.sft"
    with pytest.raises(UserError, match="sft_window"):
        inventory_of(path)
    inventory = inventory_of(path, sft_window="rectangular")
    (block,) = Reader(inventory).read(0, 2e9)
    np.testing.assert_allclose(block.window, 1)
    # The file was simulated with this ASD; z has two-sided PSD 2 S over 19 bins, known to 23 %.
    power = np.mean(np.abs(block.samples) ** 2) / (2 * 3.14e-23**2 * 19 / 1800)
    assert power == pytest.approx(1, abs=2 / np.sqrt(19))


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        (["sft/H-*"], {"sft_window": "rectangular"}, "records a hann window"),
        (["sft/H-*"], {"center_frequency": 100}, "Remove `center_frequency`"),
        (["sft/H-*", "sft/Multi*"], {"sft_window": "hann"}, "SFTs of 1800 s"),
        (["sft/H-*", "gwf/H-*"], {}, "real samples"),
        (["gwf/H-*"], {"sft_window": "hann"}, "holds no SFTs"),
    ],
)
def test_mistakes(real_data, files, keys, message):
    with pytest.raises(UserError, match=message):
        inventory_of([real_data / name for name in files], **keys)
