"""Sites and sidereal time against LALSuite."""

import numpy as np
import pytest

from ulbdm_core.physics.detectors import SIDEREAL_DAY, SITES, sidereal_angle


@pytest.fixture(scope="module")
def lal():
    import lal

    return lal


@pytest.mark.parametrize("name", SITES)
def test_arms(lal, name):
    known, site = lal.cached_detector_by_prefix[name], SITES[name]
    n, m = site.arms()
    np.testing.assert_allclose((np.outer(n, n) - np.outer(m, m)) / 2, known.response, atol=1e-6)
    frame = known.frDetector
    # The tensor leaves each arm's sign open, and the light-travel term needs it.
    angles = np.radians([site.latitude, site.longitude, site.x_azimuth, site.y_azimuth])
    expected = [
        frame.vertexLatitudeRadians,
        frame.vertexLongitudeRadians,
        frame.xArmAzimuthRadians,
        frame.yArmAzimuthRadians,
    ]
    np.testing.assert_allclose(np.exp(1j * angles), np.exp(1j * np.array(expected)), atol=1e-6)
    if name != "K1":  # LALSuite's midpoints give 3026 m there, for cavities of 3000 m
        folds = 2 if name == "G1" else 1
        assert site.arm_length == pytest.approx(2 * frame.xArmMidpoint * folds, rel=2e-4)


def test_sidereal_angle(lal):
    times = np.linspace(7e8, 1.45e9, 201)
    expected = np.array([lal.GreenwichMeanSiderealTime(time) for time in times])
    np.testing.assert_allclose(np.exp(1j * sidereal_angle(times)), np.exp(1j * expected), atol=1e-6)
    assert pytest.approx(lal.DAYSID_SI, abs=1e-3) == SIDEREAL_DAY
