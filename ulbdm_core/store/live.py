"""When a channel was live, and with what taper."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ulbdm_core.arrays import Array


@dataclass(frozen=True, eq=False)
class LiveTime:
    """Ascending rows of (start, end, mean taper, mean squared taper), in seconds from the epoch."""

    pieces: Array

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """Edges in time, and the squared taper before, between and after them."""
        edges = np.maximum.accumulate(self.pieces[:, :2].ravel())
        density = np.zeros(len(edges) + 1)
        density[1::2] = self.pieces[:, 3]
        return edges, density

    def seconds_before(self, times: Array) -> Array:
        """The integral of the squared taper up to each time."""
        edges, density = self._steps
        return np.interp(times, edges, np.append(0, np.cumsum(np.diff(edges) * density[1:-1])))

    def on_grid(self, step: float, count: int) -> Array:
        """The mean squared taper around each of `count` samples `step` seconds apart."""
        edges, density = self._steps
        cells = np.clip(np.floor(edges / step + 0.5), 0, count).astype(int)
        found = np.repeat(density.astype(np.float32), np.diff(cells, prepend=0, append=count))
        cut = np.unique(cells[cells < count])
        before, after = self.seconds_before((cut + np.array([[-0.5], [0.5]])) * step)
        found[cut] = (after - before) / step
        return found

    @cached_property
    def stretches(self) -> Array:
        """Rows of (start, end) without a gap."""
        opens = np.diff(self.pieces[:, :2].ravel(), prepend=-np.inf)[::2] > 1e-5
        return np.column_stack([self.pieces[opens, 0], self.pieces[np.roll(opens, -1), 1]])

    @property
    def gain(self) -> float:
        """The signal's weight over the noise's: tapers weaken the noise twice, a signal once."""
        lengths = self.pieces[:, 1] - self.pieces[:, 0]
        return float(lengths @ self.pieces[:, 2] / (lengths @ self.pieces[:, 3]))
