"""How each kind of dark matter shows in a channel: the paper's Sec. II C.

Every model is linear in the field and its gradients, so a channel holds a sum of `Term`s:

    h = coupling * sum of coefficient * tensor_(i.. a..) d_i .. field_(a..)

d_i is the derivative along axis i, and a.. are the polarisation's indices. A complex coefficient
multiplies the field's positive-frequency part, on which d/dt is 2 pi i f. Below, f is the Compton
frequency, n and m are unit vectors along the arms, D_ij = n_i n_j - m_i m_j, and L is an arm's
light travel time. Fields and masses are in eV, times and lengths in seconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import Detector
from ulbdm_core.physics.units import ATOMIC_MASS, GEV_PER_CM3, PLANCK, SPEED_OF_LIGHT, Conventions


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a response. `tensor` is in Earth-fixed axes, and traceless if it is a matrix."""

    gradients: int
    coefficient: complex
    tensor: Array


@dataclass(frozen=True)
class Model:
    """A field and its coupling. `terms(channel, frequency, conventions)` gives the response at unit
    coupling, and raises `UserError` for a channel that cannot see the field."""

    name: str
    spin: int
    symbol: str  # the coupling, in matplotlib's mathtext
    unit: str
    terms: Callable[[Detector, float, Conventions], list[Term]]
    tabulated: bool = False  # its terms are in proportion to a channel's `response`, if it has one

    def amplitude(self, frequency: float, density: float, conventions: Conventions) -> float:
        """The field's amplitude A of Eq. 4, in eV, for a local `density` rho in GeV/cm^3:

            A = sqrt(2 rho / ((2 spin + 1) k)) / mass

        The polarisations share rho equally. k is 1, or `spin2_energy_factor` for spin 2. The paper
        leaves A open; this is ours (docs/method.md, Conventions).
        """
        energy_factor = conventions.spin2_energy_factor if self.spin == 2 else 1.0
        per_state = density * GEV_PER_CM3 / (2 * self.spin + 1) / energy_factor
        return math.sqrt(2 * per_state) / (PLANCK * frequency)


def _geometry(channel: Detector, model: str, *quantities: str) -> tuple[Array, Array, float]:
    """The two arms and their light travel time, if the channel holds one of `quantities`."""
    if channel.quantity not in quantities:
        raise UserError(
            f"channels.{channel.name} holds {channel.quantity}, and {model} shows only in "
            f"{', '.join(quantities)}. Search that model and that channel separately."
        )
    if channel.site is None:
        raise UserError(f"channels.{channel.name} needs a `geometry` to see {model}.")
    n, m = channel.site.arms()
    return n, m, channel.site.arm_length / SPEED_OF_LIGHT


def _arm_tensor(n: Array, m: Array) -> Array:
    """D_ij = n_i n_j - m_i m_j (Eq. 69)."""
    return np.outer(n, n) - np.outer(m, m)


def _kappa(conventions: Conventions) -> float:
    """kappa = sqrt(4 pi) / M_pl in 1/eV, with the non-reduced Planck mass (below Eq. 62)."""
    return math.sqrt(4 * math.pi) / (conventions.planck_mass * 1e9)


def _axion(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
    """The change in phase velocity of circularly polarised light in an axion field a (Eq. 60):

        delta c = g (da/dt) / (2 k)

    k is 2 pi times the light's frequency, and the coupling g is in 1/GeV.
    """
    if channel.quantity != "delta_c":
        raise UserError(
            f"channels.{channel.name} holds {channel.quantity}, which cannot see the axion. If it "
            "is a polarimetry channel, declare it with `quantity: delta_c`."
        )
    light = SPEED_OF_LIGHT / channel.wavelength
    return [Term(0, 1e-9j * frequency / (2 * light), np.ones(()))]


def _beam_splitter(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
    """Strain from a dilaton phi that modulates a beam splitter's thickness l and index (Eq. 66):

        h = (d_e + d_me) kappa phi * sqrt(2) (index - 1/2) l / L

    That holds for a plain Michelson. A channel's `response` table replaces the factor after phi.
    """
    if channel.response is not None:
        gain = float(np.interp(frequency, *channel.response.T))
    elif channel.beam_splitter is not None:
        _, _, arm = _geometry(channel, "dilaton_beamsplitter", "strain")
        index, thickness = channel.beam_splitter
        gain = math.sqrt(2) * (index - 0.5) * thickness / (arm * SPEED_OF_LIGHT)
    else:
        raise UserError(
            f"channels.{channel.name} needs a `response` table for dilaton_beamsplitter: the "
            "built-in formula is for a plain Michelson such as G1, and arm cavities weaken the "
            "signal about 100 times."
        )
    return [Term(0, gain * _kappa(conventions), np.ones(()))]


def _acceleration(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
    """Strain from mirrors that the gradient of a dilaton phi pushes (Eq. 70):

        h = d_g* kappa / (2 pi^2 f^2) * [sin^2(pi f L) / L * (n - m)_i d_i + D_ij d_i d_j / 2] phi

    In the first term all mirrors move together while the light is under way. In the second, the
    force differs between the two ends of an arm.
    """
    n, m, arm = _geometry(channel, "dilaton_acceleration", "strain")
    scale = _kappa(conventions) / (2 * (math.pi * frequency) ** 2)
    light_travel = math.sin(math.pi * frequency * arm) ** 2 / arm
    return [Term(1, scale * light_travel, n - m), Term(2, scale / 2, _arm_tensor(n, m))]


def _dark_photon(
    charge: str, channel: Detector, frequency: float, conventions: Conventions
) -> list[Term]:
    """Mirrors of dark charge Q and mass M, pushed by a dark photon field A_i.

    Q is the baryon number ("b"), or that less the lepton number ("bl"). With B_i the integral of
    A_i over time (Eq. 73), the strain (Eq. 72) and a length between KAGRA's sapphire and silica
    mirrors (Eq. 76, here in metres) are

        h = epsilon e Q/M * [2 sin^2(pi f L) / L * (n - m)_i B_i + D_ij d_i B_j]
        h = -epsilon e (Q/M of sapphire - Q/M of silica) * u_i B_i

    where u is n - m for MICH, and (n + m) / 2 for PRCL and SRCL (Eq. 75).
    """
    n, m, arm = _geometry(channel, f"dark_photon_{charge}", "strain", "mich", "prcl", "srcl")
    per_mass = {kind: getattr(conventions, f"{kind}_{charge}") for kind in ("silica", "sapphire")}
    scale = conventions.elementary_charge / ATOMIC_MASS / (2j * math.pi * frequency)
    if channel.quantity != "strain":
        contrast = per_mass["sapphire"] - per_mass["silica"]
        direction = n - m if channel.quantity == "mich" else (n + m) / 2
        return [Term(0, -scale * contrast * SPEED_OF_LIGHT, direction)]
    scale *= per_mass[channel.mirrors]
    light_travel = 2 * math.sin(math.pi * frequency * arm) ** 2 / arm
    return [Term(0, scale * light_travel, n - m), Term(1, scale, _arm_tensor(n, m))]


def _spin2(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
    """Strain from a spin-2 field Phi_ij, which acts like a gravitational wave at rest (Eq. 79):

        h = alpha / (2 M_pl) * sin(2 pi f L) / (2 pi f L) * D_ij Phi_ij

    By default M_pl is the reduced Planck mass.
    """
    n, m, arm = _geometry(channel, "spin2", "strain")
    mass = conventions.planck_mass * 1e9
    if conventions.spin2_reduced_planck_mass:
        mass /= math.sqrt(8 * math.pi)
    return [Term(0, float(np.sinc(2 * frequency * arm)) / (2 * mass), _arm_tensor(n, m))]


MODELS = {
    model.name: model
    for model in (
        Model("axion", 0, r"g_{a\gamma}", "1/GeV", _axion),
        Model("dilaton_beamsplitter", 0, r"d_e + d_{m_e}", "1", _beam_splitter, True),
        Model("dilaton_acceleration", 0, r"d_g^*", "1", _acceleration),
        Model("dark_photon_b", 1, r"\epsilon_B", "1", partial(_dark_photon, "b")),
        Model("dark_photon_bl", 1, r"\epsilon_{B-L}", "1", partial(_dark_photon, "bl")),
        Model("spin2", 2, r"\alpha", "1", _spin2),
    )
}


def find_model(name: str) -> Model:
    """The entry of `MODELS` with that name, or a `UserError` that lists the choices."""
    if name not in MODELS:
        raise UserError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]
