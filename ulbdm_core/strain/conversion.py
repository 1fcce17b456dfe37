"""Bring samples from the unit that their file gives to that of their channel."""

from contextlib import suppress
from dataclasses import replace

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents, Piece
from ulbdm_core.formats.units import read_unit
from ulbdm_core.physics.detectors import detector


def converted(file: Contents, channel: str, config: ChannelConfig) -> Contents:
    """The file with its pieces scaled to strain, or for a length channel to metres.

    A differential length dL is the strain dL / L, for arms of length L.
    """
    known = None
    with suppress(UserError):
        known = detector(channel)
    quantity = config.quantity or (known.quantity if known else "strain")
    site = config.geometry or (known and known.site)
    if quantity == "strain":
        factors = {"strain": 1.0} | ({"m": 1 / site.arm_length} if site else {})
    else:
        factors = {"strain" if quantity == "delta_c" else "m": 1.0}
    pieces, doubts = [], dict.fromkeys(file.doubts)
    for piece in file.pieces:
        unit = piece.unit if config.unit is None else config.unit
        factor, base = read_unit(unit)
        if factor and (not base or base in factors):
            factor *= factors.get(base, 1.0)
        elif config.unit is not None or (known and quantity != "delta_c"):
            raise _unconvertible(piece, quantity, config)
        else:
            factor = 1.0
            doubts[f"samples in {unit!r} are taken as {quantity} unchanged; `unit` scales them"] = (
                None
            )
        if factor != 1:
            piece = replace(piece, scale=piece.scale * factor, bias=piece.bias * factor)
        pieces.append(piece)
    return replace(file, pieces=pieces, doubts=tuple(doubts))


def _unconvertible(piece: Piece, quantity: str, config: ChannelConfig) -> UserError:
    wanted = "strain" if quantity in ("strain", "delta_c") else "m"
    given = f"`unit` is {config.unit!r}"
    if config.unit is None:
        given = f"{piece.path} gives {piece.series} the unit {piece.unit!r}"
    return UserError(
        f"{given}, which cannot be converted to {quantity}. Use calibrated data. If the label is "
        f"wrong, set `unit: {wanted}`; if one factor calibrates the data at all frequencies, give "
        f"it, as in `unit: 3e-22 {wanted}`."
    )
