"""Constants and the conventions that the paper leaves open.

Natural units throughout: energies and fields in eV, times and lengths in seconds.
"""

import math
from dataclasses import dataclass
from typing import Annotated, TypeAlias

from scipy import constants

from ulbdm_core.checks import NotNegative, Positive, Switch, checked, numbers, positive

SPEED_OF_LIGHT = constants.c  # m/s
KM_PER_S = 1e3 / constants.c
PLANCK = constants.h / constants.e  # eV s: mass = PLANCK * frequency
GEV_PER_CM3 = 1e9 * (100 * constants.hbar * constants.c / constants.e) ** 3  # eV^4
ATOMIC_MASS = constants.atomic_mass * constants.c**2 / constants.e  # eV
_CHARGE = math.sqrt(4 * math.pi * constants.fine_structure)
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
