"""What the figures draw, read back from their axes."""

import io

import numpy as np
import pytest
from helpers_gather import EV_PER_HZ, fake_run, make_zones
from matplotlib import style
from matplotlib.figure import Figure

from ulbdm_core.bands.band_file import NOISE
from ulbdm_core.physics.models import Coupling
from ulbdm_core.report import axes
from ulbdm_core.report.curves import Curve
from ulbdm_core.report.data_figures import draw_live_time, draw_noise
from ulbdm_core.report.plots import draw_limits, plot_limits, plot_snr
from ulbdm_core.results.envelope import envelope
from ulbdm_core.results.gather import gather
from ulbdm_core.results.model_results import results_from_scan
from ulbdm_core.results.saving import load_results
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.scan import Scan


@pytest.fixture(autouse=True)
def _default_style():
    """gwpy restyles every figure when another test imports it."""
    with style.context("default"):
        yield


def new():
    return Figure().subplots()


def line(ax, label):
    (found,) = [line for line in ax.lines if line.get_label().startswith(label)]
    return found.get_xydata().T


def in_memory(run):
    scan = Scan(run.columns, make_zones(run.plan.low, run.plan.high), run.candidates)
    return results_from_scan("dark_photon_b", scan, confidence=0.95)


def test_thinning_loses_no_peak(tmp_path):
    run = fake_run(tmp_path, masses=300_000)
    peaks = np.arange(0, 300_000, 7001)
    run.set_snr(peaks, 6.0 + peaks)
    run.columns["flags"][peaks[::3]] = Flag.KNOWN_LINE
    ax = plot_snr(in_memory(run), new())
    for label, chosen in (("Flagged", peaks[::3]), ("Unflagged", np.setdiff1d(peaks, peaks[::3]))):
        frequency, snr = line(ax, label)
        assert len(snr) <= 1500
        np.testing.assert_array_equal(frequency[snr >= 6], run.columns["frequency"][chosen])
        np.testing.assert_array_equal(snr[snr >= 6], 6.0 + chosen)
    assert ax.get_ylim()[1] > peaks[-1]


@pytest.mark.parametrize(("low", "high"), [(10.0, 2000.0), (100.0, 100.001)])
def test_limits_stand_at_their_mass_with_its_frequency_above(tmp_path, low, high):
    run = fake_run(tmp_path, masses=3000, low=low, high=high)
    ax = plot_limits(in_memory(run), new())
    mass, expected = line(ax, "Expected")
    np.testing.assert_allclose(expected, 1.4e-23 * (1 + (mass / EV_PER_HZ / 150 - 1) ** 2), 0.005)
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    (top,) = ax.child_axes
    np.testing.assert_allclose(top.get_xlim(), run.columns["frequency"][[0, -1]], rtol=1e-12)
    assert top.get_xscale() == ax.get_xscale()
    if high < 101:
        assert ax.get_xlabel() == "Mass [$10^{-13}$ eV]"
        for axis, unit in ((ax.xaxis, 1e-13), (top.xaxis, 1)):
            printed = [float(label.get_text()) * unit for label in axis.get_ticklabels()]
            np.testing.assert_allclose(printed, axis.get_ticklocs(), rtol=1e-11)


def test_empty_neyman_limits_hide_no_published_curve(tmp_path):
    pixels = envelope(in_memory(fake_run(tmp_path, masses=100)))
    pixels["expected"][:, 0], pixels["median_limit"][5] = 0, 1e-40
    curve = Curve("spin2", "other", np.array([1e-14, 1e-11]), np.array([1e-26, 1e-26]), "")
    draw_limits(ax := new(), Coupling("g", "1"), 0.95, {"coherent": pixels}, (), [curve])
    assert 1e-27 < ax.get_ylim()[0] < 1e-26


def test_no_line_crosses_a_hole(tmp_path):
    run = fake_run(tmp_path, masses=4000).write()
    run.band(1).unlink()
    gather(run.config, run.plan, partial=True)
    results = load_results(run.folder)
    for plot, scale in ((plot_limits, EV_PER_HZ), (plot_snr, 1.0)):
        ax = plot(results, new())
        assert "Not searched" in ax.get_legend_handles_labels()[1]
        for drawn in ax.lines:
            frequency = drawn.get_xdata() / scale
            assert not ((frequency[:-1] < 130) & (frequency[1:] > 130)).any()


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("masses", "flag"), [(1, 0), (50, Flag.ROLL_OFF)])
def test_one_mass_or_none_unflagged_can_be_drawn(tmp_path, masses, flag):
    run = fake_run(tmp_path, masses=masses, bands=1)
    run.columns["flags"][:] = flag
    for plot in (plot_limits, plot_snr):
        ax = plot(in_memory(run), new())
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
        assert ("Mostly flagged" in ax.get_legend_handles_labels()[1]) == bool(flag)


@pytest.mark.parametrize("text", ["$5 or $6", r"$\nonsense{$", r"a\$b$", "_hidden"])
def test_users_text_is_drawn_as_it_stands(text):
    ax = new()
    ax.plot([], [], label=axes.plain(text))
    (label,) = ax.legend().get_texts()
    assert label._preprocess_math(label.get_text().strip()) == (text, False)


def test_noise_thinning_keeps_a_narrow_line():
    rows = np.zeros(100_000, NOISE)
    rows["frequency"], rows["asd"] = np.linspace(10, 2000, len(rows)), 1e-23
    rows["asd"][54321] = 1e-21
    axes.mass_axes(ax := new(), {"low": [10], "high": [2000]}, (), "frequency")
    draw_noise(ax, {"H1": rows}, {"H1": "m"}, set(), ())
    frequency, asd = line(ax, "H1")
    assert len(asd) < 4000
    assert (frequency[asd.argmax()], asd.max()) == (rows["frequency"][54321], 1e-21)


def test_live_time_bars_add_up_to_the_live_time():
    starts = 1e9 + 100 * np.arange(5000.0)
    draw_live_time(ax := new(), {"H1": np.column_stack([starts, starts + 30])}, 1e9, 1e9 + 1e6)
    days, heights = ax.collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(heights, days)) / 0.7 * 86400 == pytest.approx(150_000)
