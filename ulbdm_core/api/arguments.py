"""From the loose forms that users give to the types that the search works with."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from ulbdm_core.arrays import Array
from ulbdm_core.config.base import Section
from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import Detector, detector
from ulbdm_core.physics.halo import Halo, standard_halo
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal
from ulbdm_core.physics.units import Conventions
from ulbdm_core.tables.curves import NoiseCurve, given_noise, read_noise_curve, unpadded
from ulbdm_core.tables.noise import kinds_in
from ulbdm_core.tables.units import stated_factor

Noise: TypeAlias = float | str | os.PathLike[str] | tuple[ArrayLike, ArrayLike]
_Section = TypeVar("_Section", bound=Section)


def make_signal(
    model: str,
    channels: Sequence[str | Detector],
    *,
    halo: Halo | None = None,
    conventions: Conventions | None = None,
) -> Signal:
    """A model as these channels see it, in the standard halo unless another is given."""
    listed = [channels] if isinstance(channels, str) else channels
    detectors = tuple(each if isinstance(each, Detector) else detector(each) for each in listed)
    if not 0 < len(detectors) == len({each.name for each in detectors}):
        raise UserError("Give one or more channels, each with a name of its own.")
    signal = Signal(
        find_model(model), detectors, halo or standard_halo(), conventions or Conventions()
    )
    signal.check()
    return signal


def per_channel(value: Any, signal: Signal, argument: str) -> list[Any]:
    """One value for all channels, or a dictionary by name, in the order of the signal's."""
    names = [each.name for each in signal.detectors]
    if not isinstance(value, Mapping):
        return [value] * len(names)
    if unknown := [name for name in value if name not in names]:
        raise UserError(f"`{argument}` names {unknown}, but the channels are {names}.")
    return [value.get(name) for name in names]


def curve_of(asd: Noise, channel: Detector, toy: bool = False) -> NoiseCurve:
    """A one-sided ASD: a number, a file, (frequencies, values) or a gwpy FrequencySeries."""
    if isinstance(asd, str | os.PathLike):
        return read_noise_curve(os.fspath(asd), channel=channel, toy=toy)
    source = f"The `asd` of {channel.name}"
    frequencies, values, unit = _spectrum(asd)
    if kinds_in(unit) == {"psd"}:
        raise UserError(f"{source} is a PSD, by its unit {unit}. Give its square root.")
    if not (values.size and np.all((values > 0) & (values < np.inf))):
        raise UserError(
            f"{source} must be a positive number, a file, a FrequencySeries, or a pair of "
            "ascending frequencies and positive values."
        )
    values = values * stated_factor(unit)
    return given_noise(frequencies, values, channel, source, words=(unit, ""), toy=toy)


def _spectrum(asd: Any) -> tuple[Array | None, Array, str]:
    """Frequencies in Hz (None for a number), values and their unit. No values if it is neither."""
    with suppress(TypeError, ValueError):
        if hasattr(asd, "frequencies"):
            asd = asd.frequencies, asd
        elif not isinstance(asd, tuple | list) and np.ndim(asd) == 0:
            return None, np.array(asd, float), str(getattr(asd, "unit", ""))
        axis, given = asd
        axis = axis.to_value("Hz") if hasattr(axis, "unit") else axis
        if not np.iscomplexobj(given):
            frequencies, values = np.array([axis, np.asarray(given)], float)
            kept = unpadded(frequencies, values)
            if kept.sum() > 1 and np.all(np.diff(frequencies) > 0) and not np.any(values < 0):
                return frequencies[kept], values[kept], str(getattr(given, "unit", ""))
    return None, np.empty(0), ""


def section(kind: type[_Section], **keys: Any) -> _Section:
    """A section of the configuration from keyword arguments."""
    try:
        return kind(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        name = f"`{first['loc'][0]}`: " if first["loc"] else ""
        raise UserError(f"{name}{first['msg'].removeprefix('Value error, ')}.") from None
