"""What a follow-up is given besides the SNR of each mass."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.line import Line, line_of
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.subband_data import Cutout
from ulbdm_core.tables.lines import KnownLine


@dataclass(frozen=True, eq=False)
class Context:
    """The searched `signal`, the other configured models as `rivals`, and a way to the data.

    `cut(frequency, step)` gives a cutout at about that step, within `band`, the range in Hz that
    the sub-band's data cover. `span` is the run's, in seconds. `known_lines` is keyed by channel.
    `powers(low, high)` gives each channel's periodogram over its noise, if there is a single one.
    """

    signal: Signal
    rivals: tuple[Signal, ...]
    cut: Callable[[float, float], Cutout]
    span: float
    known_lines: dict[str, list[KnownLine]]
    max_follow_ups: int
    band: tuple[float, float]
    powers: Callable[[float, float], Array | None]

    @cached_property
    def line(self) -> Line:
        """The spectral line that the halo gives a signal."""
        return line_of(self.signal.halo)

    @cached_property
    def line_edges(self) -> dict[str, Array]:
        """The lower and the upper edges of each channel's known lines, as two rows."""
        return {
            name: np.array([(line.low, line.high) for line in lines]).reshape(-1, 2).T
            for name, lines in self.known_lines.items()
        }

    def known_line(self, frequency: float) -> tuple[str, KnownLine] | None:
        """A channel and a known line of it that overlaps the line of that mass, if there is one."""
        centre = self.line.centre(frequency)
        reach = self.line.extent(frequency) / 2 + 1 / self.span
        for name, (low, high) in self.line_edges.items():
            for i in np.flatnonzero((low <= centre + reach) & (high >= centre - reach)):
                return name, self.known_lines[name][i]
        return None

    def separation(self, frequency: float) -> float:
        """The distance in Hz within which two peaks of the SNR may be one signal's."""
        sidebands = self.line.extent(0.0)
        return 0.6 * (self.line.extent(frequency) - sidebands) + sidebands + 2 / self.span

    def step(self, frequency: float) -> float:
        """Seconds between samples that resolve the line. The longest runs give up its tail."""
        extent = self.line.extent(frequency)
        coarsening = np.clip(np.sqrt(self.span * extent / 1e4), 1, 1.8)
        return float(min(coarsening / extent, self.span / 16))

    def wide_cut(self, frequency: float, reach: float = 0.0) -> Cutout:
        """A cutout several times as wide as `step` needs, which shows the neighbours too.

        It covers `reach` Hz on each side, as far as the data and a bounded cost allow.
        """
        step = self.step(frequency)
        step /= np.clip(2**16 * step // self.span, 3, 8)
        if reach:
            step = min(step, max(1 / (3 * reach), self.span / 2**17))
        return self.cut(frequency, max(step, 2 / (self.band[1] - self.band[0])))
