"""From the loose forms that users give to the types that the search works with."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from ulbdm_core.config.base import Section
from ulbdm_core.errors import UserError
from ulbdm_core.physics.detectors import Detector, detector
from ulbdm_core.physics.halo import Halo, standard_halo
from ulbdm_core.physics.models import find_model
from ulbdm_core.physics.signal import Signal
from ulbdm_core.physics.units import Conventions
from ulbdm_core.tables.curves import NoiseCurve, read_noise_curve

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


def curve_of(asd: Noise, channel: Detector) -> NoiseCurve:
    """A one-sided ASD given as a number, a file or (frequencies, values)."""
    if isinstance(asd, str | os.PathLike):
        return read_noise_curve(os.fspath(asd), strain=channel.quantity == "strain")
    table = np.array(asd, float)
    if table.ndim == 0 and 0 < table < np.inf:
        return NoiseCurve.flat(float(table))
    if table.ndim == 2 and len(table) == 2:
        frequencies, values = table[:, table[0] > 0]
        if np.all(np.diff(frequencies) > 0) and np.all((values > 0) & (values < np.inf)):
            return NoiseCurve(frequencies, values, f"of {channel.name}")
    raise UserError(
        f"The `asd` of {channel.name} must be a positive number, a file, or a pair of ascending "
        "frequencies and positive values."
    )


def section(kind: type[_Section], **keys: Any) -> _Section:
    """A section of the configuration from keyword arguments."""
    try:
        return kind(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        name = f"`{first['loc'][0]}`: " if first["loc"] else ""
        raise UserError(f"{name}{first['msg'].removeprefix('Value error, ')}.") from None
