"""Bring samples from the unit that their file or series gives to that of their channel."""

from contextlib import suppress
from dataclasses import replace

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents
from ulbdm_core.formats.units import read_unit
from ulbdm_core.physics.detectors import detector


def unit_factor(
    unit: str, source: str, channel: str, config: ChannelConfig
) -> tuple[float, list[str]]:
    """What brings samples to strain, or for a length channel to metres, and any doubt about it.

    A differential length dL is the strain dL / L, for arms of length L.
    """
    known = None
    with suppress(UserError):
        known = detector(channel)
    quantity = config.quantity or (known.quantity if known else "strain")
    site = config.geometry or (known and known.site)
    wanted = "strain" if quantity in ("strain", "delta_c") else "m"
    factors = {"": 1.0, wanted: 1.0}
    if quantity == "strain" and site:
        factors["m"] = 1 / site.arm_length
    factor, base = read_unit(unit if config.unit is None else config.unit)
    if factor and base in factors:
        return factor * factors[base], []
    if config.unit is None and not (known and quantity != "delta_c"):
        return 1.0, [f"samples in {unit!r} are taken as {quantity} unchanged; `unit` scales them"]
    given = f"{source} the unit {unit!r}" if config.unit is None else f"`unit` is {config.unit!r}"
    raise UserError(
        f"{given}, which cannot be converted to {quantity}. Use calibrated data. If the label is "
        f"wrong, set `unit: {wanted}`; if one factor calibrates the data at all frequencies, give "
        f"it, as in `unit: 3e-22 {wanted}`."
    )


def converted(file: Contents, channel: str, config: ChannelConfig) -> Contents:
    """The file with its pieces in the channel's own unit."""
    factors, doubts = {}, list(file.doubts)
    for unit, piece in {piece.unit: piece for piece in file.pieces}.items():
        source = f"{piece.path} gives {piece.series}"
        factors[unit], found = unit_factor(unit, source, channel, config)
        doubts += found
    pieces = [
        replace(
            piece, scale=piece.scale * factors[piece.unit], bias=piece.bias * factors[piece.unit]
        )
        for piece in file.pieces
    ]
    return replace(file, pieces=pieces, doubts=tuple(doubts))
