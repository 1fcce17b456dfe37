"""Constants and the conventions that the paper leaves open.

Natural units throughout: energies and fields in eV, times and lengths in seconds.
"""

import math
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from ulbdm_core.checks import NotNegative, Positive, Switch, checked, numbers, positive

# The SI's defining constants, and CODATA 2022.
SPEED_OF_LIGHT = 299792458.0  # m/s
KM_PER_S = 1e3 / SPEED_OF_LIGHT
_EV = 1.602176634e-19  # J
PLANCK = 6.62607015e-34 / _EV  # eV s: mass = PLANCK * frequency
GEV_PER_CM3 = 1e9 * (100 * PLANCK / (2 * math.pi) * SPEED_OF_LIGHT) ** 3  # eV^4
ATOMIC_MASS = 1.66053906892e-27 * SPEED_OF_LIGHT**2 / _EV  # eV
_CHARGE = math.sqrt(4 * math.pi * 7.2973525643e-3)
_Gev: TypeAlias = Annotated[float, numbers("a positive number in GeV", "GeV", positive)]


@checked
@dataclass(frozen=True)
class Conventions:
    """Constants that scale a coupling. Charges of materials are per atomic mass unit."""

    planck_mass: _Gev = 1.22089e19  # not reduced
    elementary_charge: Positive = _CHARGE
    silica_b: NotNegative = 1.000555
    sapphire_b: NotNegative = 1.000511
    silica_bl: NotNegative = 0.50125
    sapphire_bl: NotNegative = 0.51013
    spin2_energy_factor: Positive = 0.25  # density = factor * <dPhi_ij/dt dPhi_ij/dt>
    spin2_reduced_planck_mass: Switch = True
