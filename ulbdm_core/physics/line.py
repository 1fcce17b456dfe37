"""How wide a halo's line is, and how long it stays coherent.

Offsets are fractions of the Compton frequency and lags are in its cycles, so no mass enters.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.components import Correlation, correlation
from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.physics.halo import Halo, Part, Particles
from ulbdm_core.physics.orbit import AT_REST, MEAN_SPEED, TOP_SPEED, seasons
from ulbdm_core.physics.units import KM_PER_S

# The share of Tr[(N^-1 H)^2] that lags beyond `reach` hold. Dropping them moves the SNR by the
# square root of this, and costs half of it in sensitivity.
_LAG_TAIL = 2e-5


@dataclass(frozen=True, eq=False)
class Line:
    """The spectral line that a halo gives: a particle of speed v lies at f (1 + v^2 / 2) (Eq. 5).

    Its offsets v^2 / 2 lie between `low` and `high`, around their `mean`. The rows of `power` are
    |correlation|^2 at `lags`, 1 at no lag: first of the field itself, then of its gradients, which
    favour the fast particles. `reach` is the lag beyond which all are negligible, and `coherence`
    the integral of the first over all lags of either sign. Both are infinite for a sharp line.

    A line `drifts` with the Earth's orbit. The range then holds it all year, `power` has rows for
    several seasons, and `mean` and `coherence` are averages over the year.
    """

    low: float
    high: float
    mean: float
    lags: Array
    power: Array
    reach: float
    coherence: float
    drifts: bool

    def extent(self, frequency: float) -> float:
        """The width in Hz that holds a signal in an endless run, sidereal sidebands included."""
        return (self.high - self.low) * frequency + 4 / SIDEREAL_DAY

    def centre(self, frequency: float) -> float:
        """The middle of that width, in Hz."""
        return frequency * (1 + (self.low + self.high) / 2)

    def narrowest(self, frequency: float) -> float:
        """The line's power over its highest density, in Hz, is at least this in any season.

        A Fourier transform never exceeds the integral of the modulus, here of the correlation.
        """
        cycles = 2 * self.lags[1] * np.sqrt(self.power).sum(axis=1).max()
        return frequency / float(cycles) if np.isfinite(self.reach) else 0.0


def speed_range(part: Part) -> tuple[float, float, float]:
    """The speeds in km/s between which lie all but 1e-3 of a component's density and 2 % of the
    power in its second gradients, and its mean squared speed."""
    if isinstance(part, Particles):
        slow, fast = np.quantile(np.linalg.norm(part.velocities, axis=1), [1e-3, 1 - 1e-3])
        return slow, fast, float(np.sum(part.velocities**2)) / len(part.velocities)
    drift, reach = float(np.linalg.norm(part.velocity)), 2.4 * part.v_vir
    square = float(np.sum(np.square(part.velocity))) + 1.5 * part.v_vir**2
    return max(drift - reach, 0.0), max(drift, part.v_vir) + reach, square


def _power(components: Correlation, lags: Array) -> Array:
    """|correlation|^2 of each component that the halo excites, 1 at no lag."""
    power = np.abs(np.einsum("kpp->pk", components.matrices).real @ components.profiles(lags)) ** 2
    return np.asarray(power[power[:, 0] > 0] / power[power[:, 0] > 0, :1])


@lru_cache(maxsize=8)
def line_of(halo: Halo) -> Line:
    """Measure a halo's line, over ever longer lags until its correlation has died away."""
    slow, fast, squares = zip(*map(speed_range, halo.components), strict=True)
    observers, moves = [AT_REST], 0.0
    if halo.orbit:
        observers, moves = (
            [v for part in halo.components for v in seasons(part.velocity)],
            TOP_SPEED,
        )
    low, high = ((v * KM_PER_S) ** 2 / 2 for v in (max(min(slow) - moves, 0), max(fast) + moves))
    mean = sum(p.fraction * x for p, x in zip(halo.components, squares, strict=True))
    mean = (mean + halo.orbit * MEAN_SPEED**2) * KM_PER_S**2 / 2
    step = 1 / (8 * max(high - low, 1e-6 * high, 1e-18))
    seen = [correlation(halo.components, 0, (0, 1, 2), velocity) for velocity in observers]
    for count in (2**12, 2**15, 2**18):
        lags, rows, lasts, totals = step * np.arange(count), [], [], []
        for components in seen:
            rows.append(_power(components, lags))
            tail = np.cumsum(rows[-1][:, ::-1], axis=1)[:, ::-1]
            lasts.append(int(np.sum(np.any(tail > _LAG_TAIL * tail[:, :1], axis=0))))
            totals.append(2 * tail[0, 0] - 1)
            if lasts[-1] >= count // 3:
                break
        else:
            reach, coherence = float(lags[max(lasts)]), step * float(np.mean(totals))
            return Line(low, high, mean, lags, np.vstack(rows), reach, coherence, halo.orbit)
    return Line(low, high, mean, lags, rows[-1], np.inf, np.inf, halo.orbit)
