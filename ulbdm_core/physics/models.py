"""How each kind of dark matter shows in a channel.

A channel holds coupling * sum over terms of coefficient * tensor : (gradients of the field).
The tensor's first `gradients` indices meet the spatial derivatives, the rest the polarisation.
A complex coefficient multiplies the field's positive-frequency part.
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
    """A field and its coupling. `terms` raises `UserError` for a channel that cannot see it."""

    name: str
    spin: int
    symbol: str  # the coupling, in matplotlib's mathtext
    unit: str
    terms: Callable[[Detector, float, Conventions], list[Term]]
    tabulated: bool = False  # its terms are in proportion to a channel's `response`, if it has one

    def amplitude(self, frequency: float, density: float, conventions: Conventions) -> float:
        """The paper's A in eV, for polarisations whose <e e> has trace 2 spin + 1."""
        energy_factor = conventions.spin2_energy_factor if self.spin == 2 else 1.0
        per_state = density * GEV_PER_CM3 / (2 * self.spin + 1) / energy_factor
        return math.sqrt(2 * per_state) / (PLANCK * frequency)


def _geometry(channel: Detector, model: str, *quantities: str) -> tuple[Array, Array, float]:
    """The two arms and their light travel time, if the channel holds one of `quantities`."""
    if channel.quantity not in quantities:
        raise UserError(
            f"channels.{channel.name} holds {channel.quantity}, and {model} shows only in "
            f"{', '.join(quantities)}. Search that model and that channel in separate runs."
        )
    if channel.site is None:
        raise UserError(f"channels.{channel.name} needs a `geometry` to see {model}.")
    n, m = channel.site.arms()
    return n, m, channel.site.arm_length / SPEED_OF_LIGHT


def _arm_tensor(n: Array, m: Array) -> Array:
    return np.outer(n, n) - np.outer(m, m)


def _kappa(conventions: Conventions) -> float:
    return math.sqrt(4 * math.pi) / (conventions.planck_mass * 1e9)


def _axion(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
    if channel.quantity != "delta_c":
        raise UserError(
            f"channels.{channel.name} holds {channel.quantity}, which cannot see the axion. If it "
            "is a polarimetry channel, declare it with `quantity: delta_c`."
        )
    light = SPEED_OF_LIGHT / channel.wavelength
    return [Term(0, 1e-9j * frequency / (2 * light), np.ones(()))]


def _beam_splitter(channel: Detector, frequency: float, conventions: Conventions) -> list[Term]:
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
    n, m, arm = _geometry(channel, "dilaton_acceleration", "strain")
    scale = _kappa(conventions) / (2 * (math.pi * frequency) ** 2)
    light_travel = math.sin(math.pi * frequency * arm) ** 2 / arm
    return [Term(1, scale * light_travel, n - m), Term(2, scale / 2, _arm_tensor(n, m))]


def _dark_photon(
    charge: str, channel: Detector, frequency: float, conventions: Conventions
) -> list[Term]:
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
    """The model of that name."""
    if name not in MODELS:
        raise UserError(f"There is no model {name!r}. Choose from {', '.join(MODELS)}.")
    return MODELS[name]
