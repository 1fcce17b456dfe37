"""The tables of a campaign, from trials whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from ulbdm_core.injections.summary import curves, wilson
from ulbdm_core.injections.trial_file import TRIAL


def trials(crossings, levels, flagged=()):
    """Signals whose SNR passes 5 at `crossings`, with limits of those plus the coupling less 2."""
    rows = np.zeros((len(levels), len(crossings)), TRIAL)
    rows["statistic"], rows["threshold"], rows["trial"] = "coherent", 5, np.arange(len(crossings))
    rows["level"], rows["unit"], rows["sensitivity"] = np.array(levels)[:, None], 1e-22, 1e-22
    rows["coupling"], rows["snr"] = 1e-22 * rows["level"], 5 * (rows["level"] / crossings) ** 2
    rows["upper_limit"] = rows["coupling"] + 1e-22 * (crossings - 2)
    rows["flags"][:, list(flagged)] = 1
    return np.random.default_rng(0).permutation(rows.ravel())


@pytest.mark.parametrize(("hits", "count"), [(0, 10), (3, 10), (10, 10), (517, 1000)])
def test_error_bars_are_wilsons(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(2 * stats.norm.cdf(1) - 1, "wilson")
    assert wilson(np.arange(count) < hits) == pytest.approx((hits / count, *expected), abs=1e-12)


def test_fractions_spread_and_half_detection():
    crossings = stats.norm(3, 0.5).ppf((np.arange(2500) + 0.5) / 2500)
    (curve,) = curves(trials(crossings, [0, 1, 2.5, 6]))
    row, half = curve.rows()[2], curve.half_detection()
    assert row["detection_fraction"] == pytest.approx(stats.norm.cdf(-1), abs=1e-3)
    assert row["coverage"] == pytest.approx(stats.norm.cdf(2), abs=1e-3)
    spread = [value for name, value in row.items() if name.startswith("limit_")]
    assert spread == pytest.approx([2.5, 3, 3.5, 4, 4.5], abs=0.005)
    error = 0.5 * np.sqrt(np.pi / 2 / 2500)  # of a normal sample's median
    found = [half[name] for name in ("coupling_low", "coupling", "coupling_high")]
    assert found == pytest.approx([3 - error, 3, 3 + error], abs=6e-4)


def test_nothing_is_made_up_beyond_the_grid_or_for_flagged_masses():
    crossings = np.array([1.5, 4.0, 5.0, 1.0, 1.0])
    (curve,) = curves(trials(crossings, [0, 1, 2], flagged=[3, 4]))
    last = curve.rows()[-1]
    assert (last["injections"], last["flagged"], last["detection_fraction"]) == (3, 2, 1 / 3)
    assert np.isnan(curve.half_detection()["coupling"])
    (curve,) = curves(trials(crossings, [0, 1, 2], flagged=range(5)))
    assert "detection_fraction" not in curve.rows()[1]
    assert "coupling" not in curve.half_detection()
