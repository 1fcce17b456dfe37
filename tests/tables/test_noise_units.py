"""Noise comes to the channel's own quantity, from a file or an array, or is refused."""

import numpy as np
import pytest

import ulbdm_core as ulbdm
from ulbdm_core.api.arguments import curve_of
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.config.setup import noise_curve

F = np.geomspace(10, 2000, 30)
ASD = 4e-24 * (1 + (40 / F) ** 4 + F / 1000)
ARM = 3994.5
H1, MICH = ulbdm.detector("H1"), ulbdm.detector("K1:MICH")
CAVITY = ulbdm.detector("cavity", quantity="delta_c")


def write(tmp_path, header, *columns):
    delimiter = "," if "," in header else " "
    rows = np.column_stack(columns)
    np.savetxt(path := tmp_path / "n.txt", rows, "%.17g", delimiter, header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("# frequency [Hz]  ASD [m/sqrt(Hz)]", (F, ASD * ARM)),
        ("# f displacement(m/rtHz)", (F, ASD * ARM)),
        ("# f (Hz) DARM (m Hz^-1/2)", (F, ASD * ARM)),
        ("freq_Hz,asd_m_per_rtHz", (F, ASD * ARM)),
        ("Frequency,Noise\nHz,fm/√Hz", (F, ASD * ARM * 1e15)),
        ("# The displacement noise of the arms in metres per root Hz", (F, ASD * ARM)),
        ("f [Hz],PSD [m²/Hz]", (F, (ASD * ARM) ** 2)),
        ("# frequency [kHz] ASD [1/sqrt(Hz)]", (F / 1e3, ASD)),
        ("Frequency [K Hz],ASD", (F / 1e3, ASD)),
        ("# strain ASD, frequency resolution 0.25 Hz", (F, ASD)),
        ("f_mHz,asd", (F * 1e3, ASD)),
        ("f (MHz),asd", (F / 1e6, ASD)),
        ("# Measured at 16 kHz with the frequency in kHz", (F / 1e3, ASD)),
        ("# Sampled at 16 kHz by a 4 km detector at a frequency resolution of 1 mHz", (F, ASD)),
        ("# Column 1: ASD (m/rtHz)\n# Column 2: frequency (kHz)", (ASD * ARM, F / 1e3)),
        ("# f [Hz]  ASD [1e-23/sqrt(Hz)]", (F, ASD * 1e23)),
        ("f,strain (10⁻²³ Hz^-1/2)", (F, ASD * 1e23)),
        ("f,ASD x 1e21", (F, ASD * 1e21)),
        ("# The strain ASD is in units of 10^-24", (F, ASD * 1e24)),
        ("# The ASD is about (4e-24) at best", (F, ASD)),
        ("f,PSD [1e-46/Hz]", (F, ASD**2 * 1e46)),
        ("log10(f),log10(ASD)", (np.log10(F), np.log10(ASD))),
        ("# frequency [Hz]  characteristic strain", (F, ASD * F**0.5)),
        ("# f h_c", (F, ASD * F**0.5)),
        ("# f [Hz]  sqrt(f*PSD)", (F, ASD * F**0.5)),
        ("# The characteristic strain sqrt(f S_n(f)) of the design", (F, ASD * F**0.5)),
        ("# Less displacement noise, with arms of 4000 [m]\nf,CE (4 km) (near 1e-23)", (F, ASD)),
        ("asd,f", (ASD, F)),
        (",frequency,asd", (np.arange(30), F, ASD)),
    ],
)
def test_the_header_is_obeyed(tmp_path, header, columns):
    path = write(tmp_path, header, *columns)
    for curve in (curve_of(path, H1), noise_curve("H1", ChannelConfig(asd=str(path)))):
        np.testing.assert_allclose([curve.frequencies, curve.asd], [F, ASD], 1e-12)
        curve.require(10, 2000)


def test_a_length_channel_keeps_its_metres(tmp_path):
    path = write(tmp_path, "f,ASD [m/rtHz]", F, ASD * 1e7)
    np.testing.assert_allclose(curve_of(path, MICH).asd, ASD * 1e7, 1e-12)


@pytest.mark.parametrize(
    ("header", "values", "channel", "message"),
    [
        ("", ASD * ARM, H1, "may be in metres"),
        ("", ASD * 1e23, H1, "may be scaled"),
        ("f,ASD [1/rtHz]", ASD * 2.0**69, H1, "may be scaled"),
        ("f,ASD [1e-23/rtHz]", ASD, H1, "says asd, but its magnitude says psd"),
        ("f,ASD", ASD / ARM, H1, "may be scaled"),
        ("f,ASD [counts/rtHz]", ASD, H1, "calibrated"),
        ("# A strain that was made from the curve in m/rtHz", ASD, H1, "both strain and metres"),
        ("f,characteristic strain [1/rtHz]", ASD, H1, "asd_kind"),
        ("f (mhz),asd", ASD, H1, "milli or mega"),
        ("f,ASD [1/sqrt(Hz)]", ASD, MICH, "holds metres"),
        ("f,ASD", ASD, MICH, "may be a strain"),
        ("f,ASD [m/rtHz]", ASD, CAVITY, "is in metres"),
    ],
)
def test_files_that_cannot_be_right(tmp_path, header, values, channel, message):
    with pytest.raises(ulbdm.UserError, match=message):
        curve_of(write(tmp_path, header, F, values), channel)


@pytest.mark.parametrize(
    ("asd", "message"),
    [
        (1e-46, "If it is a PSD"),
        ((F, ASD**2), "If it is a PSD"),
        ((F, ASD * ARM), "may be in metres"),
        ((F, ASD * 1e23), "may be scaled"),
        ((F, ASD[1:]), "a pair of"),
        (ASD, "a pair of"),
        ({}, "a pair of"),
    ],
)
def test_arrays_that_cannot_be_right(asd, message):
    with pytest.raises(ulbdm.UserError, match=message):
        curve_of(asd, H1)


def test_a_number_is_a_psd_only_if_declared():
    with pytest.raises(ulbdm.UserError, match=r"channels\.H1\.asd.*asd_kind: psd"):
        noise_curve("H1", ChannelConfig(asd=1e-46))
    found = noise_curve("H1", ChannelConfig(asd=1e-46, asd_kind="psd"))
    np.testing.assert_allclose(found.psd(50), 1e-46, 1e-12)


def test_a_frequency_series_goes_by_its_unit():
    series = pytest.importorskip("gwpy.frequencyseries").FrequencySeries
    for unit, factor in (("", 1), ("Hz(-1/2)", 1), ("strain Hz(-1/2)", 1), ("m Hz(-1/2)", ARM)):
        given = series([0, *(ASD * factor)], frequencies=[0, *F], unit=unit)
        np.testing.assert_allclose(curve_of(given, H1).asd, ASD, 1e-12)
        pair = given.frequencies.to("kHz"), given
        np.testing.assert_allclose(curve_of(pair, H1).frequencies, F, 1e-12)
    for unit in ("1/Hz", "strain2/Hz", "m2/Hz"):
        with pytest.raises(ulbdm.UserError, match="is a PSD, by its unit"):
            curve_of(series(ASD, frequencies=F, unit=unit), H1)


def test_planned_and_toy_detectors_keep_their_noise(tmp_path):
    lisa = ulbdm.detector("LISA", site=ulbdm.Site(0, 0, 0, 60, 2.5e9))
    for channel, asd in (
        (H1, ASD / 40),
        (lisa, ASD * 3e3),
        (lisa, ASD * 1e24),
        (CAVITY, ASD * 1e9),
    ):
        np.testing.assert_array_equal(curve_of((F, asd), channel).asd, asd)
    assert curve_of(1.0, H1).psd(100) == 1
    toy = ChannelConfig(asd=str(write(tmp_path, "f,asd", F, ASD * 1e24)))
    np.testing.assert_array_equal(noise_curve("H1", toy, toy=True).asd, ASD * 1e24)


def test_an_upside_down_response_is_refused():
    channel = ulbdm.detector("H1", response=np.array([[10, 3e6], [1000, 1e6]]))
    signal = ulbdm.make_signal("dilaton_beamsplitter", [channel])
    with pytest.raises(ulbdm.UserError, match="upside down"):
        ulbdm.forecast({"H1": 1e-23}, [(1e9, 1e9 + 100)], signal, 100, 200)


@pytest.mark.parametrize(
    ("asd", "fmax", "points", "message"),
    [
        (4.0, 200, 2, "may be scaled"),
        (1e-23, 1e12, 2, "Lower fmax"),
        (1e-23, 1e300, 2, "Lower fmax"),
        (1e-23, 200, 10**9, "at most 10000"),
        (1e-23, 200, 2.5, "at least 2 points"),
    ],
)
def test_forecasts_that_cannot_be_made(asd, fmax, points, message):
    with pytest.raises(ulbdm.UserError, match=message):
        ulbdm.forecast({"H1": asd}, [(1e9, 1e9 + 1e5)], "spin2", 100, fmax, points=points)
