"""Time series in memory, with the same inventory and blocks as files would give."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ulbdm_core.errors import UserError
from ulbdm_core.physics.fourier import Series
from ulbdm_core.strain.blocks import Block, without_nan
from ulbdm_core.strain.inventory import Inventory, flat_band


@dataclass(frozen=True, eq=False)
class MemoryChannel:
    """A channel's stretches of finite samples, ascending."""

    inventory: Inventory
    blocks: Sequence[Block]

    def read(self, start: float, end: float) -> list[Block]:
        """The samples with start <= t < end."""
        times = Fraction(start), Fraction(end), self.inventory.sample_rate
        pairs = zip(self.blocks, self.inventory.live, strict=True)
        return [block.between(*times) for block, (a, b) in pairs if a < end and b > start]


def memory_channel(name: str, parts: Sequence[Series]) -> MemoryChannel:
    """Join a channel's series, which must be alike and must not overlap."""
    kinds = {(part.sample_rate, part.center_frequency, part.reference_time) for part in parts}
    if len(kinds) != 1 or any(part.samples.ndim != 1 for part in parts):
        raise UserError(
            f"The data of {name} must be one or more one-dimensional series with the same sample "
            "rate, center_frequency and reference_time."
        )
    rate = Fraction(parts[0].sample_rate).limit_denominator(10**6)
    finite: list[Block] = []
    for part in parts:
        samples = np.ma.filled(
            part.samples.astype(np.result_type(part.samples, float), copy=False), np.nan
        )
        if len(samples := np.asarray(samples)):
            finite += without_nan(Block(Fraction(str(part.start)), samples), rate)
    blocks: list[Block] = []
    for block in sorted(finite, key=lambda block: block.start):
        last = blocks[-1] if blocks else None
        gap = float((block.start - last.start) * rate - len(last.samples)) if last else 1.0
        if abs(gap) < 1e-2:
            blocks[-1] = Block(blocks[-1].start, np.append(blocks[-1].samples, block.samples))
        elif gap < 0:
            raise UserError(f"Two series of {name} overlap at GPS {float(block.start)}. Crop one.")
        else:
            blocks.append(block)
    if not blocks:
        raise UserError(f"The data of {name} are empty or all NaN.")
    centre, half = parts[0].center_frequency, float(rate / 2)
    band = (0.0, half) if centre is None else (max(0.0, centre - half), centre + half)
    live = tuple((float(b.start), float(b.start + len(b.samples) / rate)) for b in blocks)
    inventory = Inventory(
        channel=name,
        sample_rate=rate,
        center_frequency=centre,
        reference_time=parts[0].reference_time,
        band=band,
        trusted=flat_band(float(rate)) if centre is None else band,
        live=live,
        input_seconds=sum(end - start for start, end in live),
        left_out={},
        files={},
        pieces=(),
    )
    return MemoryChannel(inventory, blocks)
