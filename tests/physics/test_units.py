"""Our constants against SciPy's."""

import pytest
from scipy import constants

from ulbdm_core.physics import units


def test_the_constants_are_those_of_codata():
    value, ours = constants.value, units.Conventions()
    pairs = [
        (units.SPEED_OF_LIGHT, constants.c),
        (units.PLANCK, constants.h / constants.e),
        (units.ATOMIC_MASS, 1e6 * value("atomic mass constant energy equivalent in MeV")),
        (units.GEV_PER_CM3, 1e9 * (1e-7 * value("reduced Planck constant times c in MeV fm")) ** 3),
        (ours.elementary_charge**2, 4 * constants.pi * constants.alpha),
        (ours.planck_mass, value("Planck mass energy equivalent in GeV")),
    ]
    assert [one / other for one, other in pairs] == pytest.approx([1] * len(pairs), rel=1e-8)
