"""H along the Earth's orbit, as a sum over overlapping blocks of time that each have one kernel:

    H(t, t') = sum over blocks of  b(t) conj(b(t')) K(t - t') / overlap(t - t')

K is the paper's correlation, with velocities relative to the Earth's in the middle of the block.
The squares of the windows b add up to 1, and `overlap` is the mean of the sum of b(t) b(t'). A cold
part of the halo is *followed*: its windows carry its mean Doppler phase, so that only the slow
change of its line's shape is left to the kernels. Ours (docs/method.md, The Earth's orbit).
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.physics import orbit
from ulbdm_core.physics.components import Correlation, correlation, harmonic_basis
from ulbdm_core.physics.detectors import SIDEREAL_DAY
from ulbdm_core.physics.halo import Halo, Part
from ulbdm_core.physics.line import line_of, speed_range
from ulbdm_core.physics.ramp import ramp
from ulbdm_core.physics.signal import Signal
from ulbdm_core.physics.units import KM_PER_S

LAG_FADE = 0.25  # the kernel fades out over this share of its reach, beyond the reach
# Errors are the norm of the difference from the true H over the norm of H. That is also the rms
# error of an SNR in noise, and half its square is the share of a signal's SNR that is lost.
AIM = 0.009
_COLD_AIM = 0.5  # of that, with a followed part: its estimate has less margin
_MOST_ERROR = 0.2
_HOPS = 86400 * np.geomspace(2, 64, 21)
_FADES = (1 / 16, 1 / 8, 1 / 4, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2.5, 4)  # in hops
_PERIODS = (1, 1.2, 1.5, 2)  # of the FFT, in windows
_LONGEST_LAG = 0.7  # of a window
_BLOCK_COST = 0.02  # of a block's own kernel and traces, over that of one pass through the data
_CYCLES = np.geomspace(1e2, 1e14, 241)  # lags at which errors are summed
_LAGS = np.geomspace(1e-3, 5, 48)  # the same, in hops
_TURNING = 2 * math.pi / orbit.YEAR


def _window(position: Array, fade: float) -> Array:
    """Of a block from 0 to 1 whose edges fade over a length `fade`."""
    angles = np.pi / fade * np.array([position, position - 1])
    rise, fall = np.sin(angles, out=np.sign(angles), where=np.abs(angles) < np.pi / 2)
    return np.asarray(np.sqrt(np.maximum(rise - fall, 0) / 2))


def _pairs(fade: float, lags: Array) -> Array:
    """b(t) b(t - lag) as (lag, block, t), for t throughout one hop. Times are in hops."""
    times = np.arange(-math.ceil(fade / 2), math.ceil(fade / 2) + 1)[:, None] + np.arange(96) / 96
    return _window(times, fade) * _window(times - lags[:, None, None], fade)


@cache
def _overlaps(fade: float) -> tuple[Array, Array]:
    lags = (1 + fade) * np.linspace(0, 1, 257) ** 2
    return lags, _pairs(fade, lags).sum(axis=1).mean(axis=1)


@dataclass(frozen=True)
class TimeBlocks:
    """`count` blocks over the GPS times of a `run`, `hop` seconds apart, that `fade` into each
    other over so many seconds. A block's FFT is at least `period` long, and lags count in full up
    to `reach`. `error` is the estimated one. Unless the Earth `moves`, it rests beside the Sun.
    """

    run: tuple[float, float]
    count: int
    fade: float
    period: float
    reach: float
    moves: bool
    followed: tuple[Part, ...] = ()
    error: float = 0.0

    @property
    def hop(self) -> float:
        """Seconds from one block to the next."""
        return (self.run[1] - self.run[0] + self.fade) / self.count

    def extent(self, block: int) -> tuple[float, float]:
        """The GPS times between which a block's window is not 0."""
        start = self.run[0] - self.fade + block * self.hop
        return start, start + self.hop + self.fade

    def window(self, block: int, gps: Array) -> Array:
        """|b| at these times. A single block has no edges."""
        if self.count == 1:
            return np.ones(len(gps))
        position = (gps - self.extent(block)[0] - self.fade / 2) / self.hop
        return _window(position, self.fade / self.hop)

    @cached_property
    def velocities(self) -> list[orbit.Velocity]:
        """The Earth's in the middle of each block; for a single block, its mean over the run."""
        if not self.moves:
            return [orbit.AT_REST]
        if self.count == 1:
            x, y, z = orbit.earth(_throughout(self.run)).velocity.mean(axis=0).tolist()
            return [(x, y, z)]
        return orbit.velocities_at([sum(self.extent(block)) / 2 for block in range(self.count)])

    def lag_weights(self, lags: Array) -> Array:
        """The kernel's fade beyond the reach, over the windows' overlap."""
        weights = 1 - ramp((lags / self.reach - 1) / LAG_FADE, 4)
        if self.count == 1:
            return weights
        overlaps = np.interp(lags / self.hop, *_overlaps(round(self.fade / self.hop, 6)))
        return np.asarray(weights / np.maximum(overlaps, 1e-3))


@dataclass(frozen=True, eq=False)
class Kernels:
    """The terms of H from some `parts` of the halo, and the velocity that is `followed`, if any."""

    signal: Signal
    blocks: TimeBlocks
    parts: tuple[Part, ...]
    followed: orbit.Velocity | None

    def correlation(self, block: int) -> Correlation:
        """K in that block, less the Doppler shift that `phases` carry."""
        velocity = self.blocks.velocities[block]
        found = self.signal.seen_from(velocity, self.parts)
        if self.followed is None:
            return found
        return found.shifted(-orbit.doppler_shift(self.followed, velocity))

    def phases(self, frequency: float, gps: Array) -> Array:
        """b / |b| at these times, for a Compton frequency in Hz."""
        if self.followed is None:
            return np.ones(len(gps))
        return np.exp(2j * np.pi * frequency * orbit.doppler_delay(self.followed, gps))


def kernels_of(signal: Signal, blocks: TimeBlocks) -> list[Kernels]:
    """Each followed part of the halo by itself, and the others together."""
    found = [Kernels(signal, blocks, (part,), part.velocity) for part in blocks.followed]
    rest = tuple(part for part in signal.halo.components if part not in blocks.followed)
    return [*found, Kernels(signal, blocks, rest, None)] if rest else found


def _throughout(run: tuple[float, float]) -> Array:
    return run[0] + (run[1] - run[0]) * (np.arange(64) + 0.5) / 64


@lru_cache(maxsize=64)
def _changes(part: Part, gradients: int) -> Array:
    """At `_CYCLES`, over a year: |K|^2, then |dK|^2 for 1 km/s of the Earth's velocity, first as it
    is and then if the part is followed.

    A wave's phase changes by 2 pi cycles v . dv_E, and its response by about gradients dv_E / v.
    """
    found = []
    for velocity in orbit.seasons(part.velocity):
        matrices = correlation((part,), 0, (0, 1, 2), velocity)(np.append(0, _CYCLES))
        field, moments = matrices[1:, :1, 0], matrices[1:, 1:4, 0]
        mean = harmonic_basis(1) @ np.subtract(part.velocity, velocity) * KM_PER_S
        power = np.abs(field[:, 0]) ** 2
        response = gradients**2 * power * part.fraction / np.trace(matrices[0, 1:4, 1:4]).real
        phases = [np.sum(np.abs(x) ** 2, axis=1) / 2 for x in (moments, moments - mean * field)]
        changes = (2 * np.pi * _CYCLES) ** 2 * np.array(phases) + response
        found.append([power, *(changes * KM_PER_S**2)])
    return np.asarray(np.mean(found, axis=0))


def _shares(halo: Halo, gradients: int, span: float, frequency: float) -> Array:
    """Each part's `_changes` over a run's pairs of times, as shares of |H|^2: (part, 3, lag)."""
    pairs = (
        _CYCLES * np.maximum(1 - _CYCLES / frequency / span, 0) * (line_of(halo).reach > _CYCLES)
    )
    pairs[0] = _CYCLES[0]
    changes = np.array([_changes(part, gradients) for part in halo.components]) * pairs
    return np.asarray(changes / changes[:, 0].sum())


def _spread(run: tuple[float, float]) -> float:
    """The rms change of the Earth's velocity about its mean, in km/s."""
    decade = run[0], min(run[1], run[0] + 10 * orbit.YEAR)  # a mistyped date can span millennia
    return math.sqrt(orbit.earth(_throughout(decade)).velocity.var(axis=0).sum())


@cache
def _shape_errors(fade: float) -> tuple[float, float, Array]:
    """For windows of that fade, in hops: the rms of the kernels' mean time less the true one, their
    variance in time, and the squared error at `_LAGS` for each of the `_PERIODS`."""
    squares = _pairs(fade, np.zeros(1))[0]
    apart = 0.5 - np.arange(len(squares))[:, None] + len(squares) // 2 - np.arange(96) / 96
    late, spread = np.sum(squares * apart, axis=0), np.sum(squares * apart**2, axis=0)
    sums = _pairs(fade, _LAGS).sum(axis=1)
    errors = []
    for period in (1 + fade) * np.array(_PERIODS):
        wrapped = np.sum(_pairs(fade, period - _LAGS) ** 2, axis=1).mean(axis=1)
        error = (sums.var(axis=1) + wrapped) / np.maximum(sums.mean(axis=1), 1e-9) ** 2
        kept = (1 + LAG_FADE / 2) * _longest_reach(1 + fade, period) > _LAGS
        errors.append(np.where(kept, error, 1))
    return float(np.sqrt(np.mean(late**2))), float(spread.mean()), np.array(errors)


def fft_days(seconds: float, day: float) -> int:
    """The fewest whole days that hold so many `seconds` and make a quick FFT."""
    return int(scipy.fft.next_fast_len(math.ceil(seconds / day)))


def _longest_reach(window: float, period: float) -> float:
    return min(_LONGEST_LAG * window, period / 2.001) / (1 + LAG_FADE)


@lru_cache(maxsize=64)
def _choose(
    halo: Halo, gradients: int, run: tuple[float, float], frequency: float, aim: float
) -> TimeBlocks:
    """Estimate the error of each way to divide the run. Its reach is the longest that it allows."""
    span, lags = run[1] - run[0], _CYCLES / frequency
    changes = _shares(halo, gradients, span, frequency)
    power, plain, followed = changes[:, 0].sum(axis=0), changes[:, 1].sum(1), changes[:, 2].sum(1)
    helps = followed < plain / 2
    cold = tuple(itertools.compress(halo.components, helps))
    slope = math.sqrt(np.where(helps, followed, plain).sum())  # the error for 1 km/s
    aim *= _COLD_AIM if cold else 1

    spread = _spread(run)
    if (error := math.sqrt(plain.sum()) * spread) <= aim:
        return TimeBlocks(run, 1, 0, 0, span, True, (), error)
    best = TimeBlocks(run, 1, 0, 0, span, True, cold, slope * spread)
    least = max(best.error, aim), 1.0  # its error, if over the aim, and then its cost
    for share, longest in itertools.product(_FADES, _HOPS[span > _HOPS]):
        if least < (aim, 1 + share):  # the overlap alone would cost more
            break
        count = math.ceil(span / longest + share)
        hop, (late, variance, errors) = span / (count - share), _shape_errors(share)
        turn, window = _TURNING * hop, (1 + share) * hop
        stale = slope * orbit.MEAN_SPEED * math.hypot(late * turn, variance * turn**2)
        at = np.interp(lags / hop, _LAGS, np.arange(len(_LAGS))).round().astype(int)
        for stretch, by_lag in zip(_PERIODS, errors[:, at] @ power, strict=True):
            shape = count, share * hop, stretch * window, _longest_reach(window, stretch * window)
            blocks = TimeBlocks(run, *shape, True, cold, math.sqrt(stale**2 + by_lag))
            period = fft_days(blocks.period, SIDEREAL_DAY) * SIDEREAL_DAY
            if (rank := (max(blocks.error, aim), count * (period / span + _BLOCK_COST))) < least:
                best, least = blocks, rank
    return best


def time_blocks(
    signal: Signal, run: tuple[float, float], frequency: float, reach: float, aim: float = AIM
) -> TimeBlocks:
    """The cheapest blocks whose estimated error is within the `aim`, or else the most accurate.

    `run` is the data's first and last GPS time, and `reach` the longest lag that counts.
    """
    blocks = TimeBlocks(run, 1, 0, 0, reach, False)
    if signal.halo.orbit:
        # Neighbouring frequencies share their blocks, and with them the kernels.
        rounded = 2 ** (math.floor(8 * math.log2(frequency)) / 8)
        blocks = _choose(signal.halo, max(signal.orders), run, rounded, aim)
    if blocks.count > 1:
        return replace(blocks, reach=min(reach, blocks.reach))
    faded = (1 + LAG_FADE) * reach
    return replace(blocks, fade=faded, period=run[1] - run[0] + 2 * faded, reach=reach)


def require_warm(signal: Signal, run: tuple[float, float], low: float, high: float) -> None:
    """Refuse a halo whose line the blocks cannot follow, somewhere from `low` to `high` Hz."""
    frequencies = np.geomspace(low, high, 1 + math.ceil(2 * math.log2(high / low)))
    errors = np.array([time_blocks(signal, run, f, run[1] - run[0]).error for f in frequencies])
    if errors.max() > _MOST_ERROR:
        worst, days = frequencies[errors.argmax()], (run[1] - run[0]) / 86400
        raise UserError(
            f"halo: a component is too cold to be followed along the Earth's orbit for {days:.3g} "
            f"days. At {worst:.3g} Hz its line changes shape within the time that it stays "
            f"coherent, and limits could be off by over {_MOST_ERROR**2 / 2:.0%}. Raise its "
            "`dispersion`, search a shorter time or higher frequencies, or move a stream from "
            "`file` to `components`."
        )


def gravity_doubt(halo: Halo, run: tuple[float, float], frequency: float) -> str | None:
    """Whether the Sun's gravity, which is left out, matters up to that `frequency` in Hz.

    It changes a velocity v by about v_E^2 / v, and so a line's frequency by that times dv_E.
    """
    if not halo.orbit:
        return None
    speeds = np.sqrt([speed_range(part)[2] for part in halo.components])
    bends = orbit.MEAN_SPEED**2 / np.maximum(speeds, orbit.MEAN_SPEED)
    phases = 2 * np.pi * np.outer(bends, _CYCLES) * _spread(run) * KM_PER_S**2
    if np.sum(_shares(halo, 0, run[1] - run[0], frequency)[:, 0] * phases**2) <= _MOST_ERROR**2:
        return None
    return (
        "A component of the halo is so cold or so slow that the Sun's gravity, which is not "
        "modelled, may move its line by much of its width during this run. A real signal would "
        "then be weaker than predicted, and the limits too strong."
    )
