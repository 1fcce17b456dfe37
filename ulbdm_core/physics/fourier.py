"""Segments of data, their windows, their Fourier bins, and the data vector d in those bins."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.checks import (
    Count,
    Gps,
    GpsPairs,
    Hertz,
    Rule,
    Seconds,
    check,
    checked,
    in_unit,
    numbers,
)
from ulbdm_core.errors import UserError
from ulbdm_core.physics.halo import Halo, standard_halo
from ulbdm_core.physics.line import line_of

_TICK = 1e-6  # s; float64 holds a GPS time to a quarter of this
_MOST = 10**6  # segments or bins, where the matrices suit a few thousand
_POINTS = 4096  # at which a window is sampled
_MIDDLES = (np.arange(_POINTS) + 0.5) / _POINTS
_PER_BIN = 32  # points in the table of its transform


@lru_cache(maxsize=64)
def _window_samples(window: str | tuple[Any, ...]) -> Array:
    """Values evenly spaced from the start of the segment to its end."""
    if window == "boxcar":
        return np.ones(2)
    try:
        if isinstance(window, str) or isinstance(window[0], str):
            from scipy.signal import get_window

            return np.asarray(get_window(window, _POINTS + 1, fftbins=False))
        values = np.array(window, float)
        if values.ndim != 1 or not np.all(np.isfinite(values)) or values.sum() <= 0:
            raise ValueError("its values must be finite, with a positive sum")
    except (ValueError, IndexError, TypeError) as error:
        raise UserError(
            f'The window cannot be used: {error}. Give "boxcar", "hann", ("tukey", 0.1), another '
            "window of scipy.signal.get_window, or its values from start to end."
        ) from None
    return values


def _window_key(window: Any) -> str | tuple[Any, ...]:
    return window if isinstance(window, str) else tuple(window)


def _window(window: Any) -> Any:
    hash(_window_key(window))  # which the caches need, and a table of values lacks
    return window


def _samples(values: Any) -> Array:
    if hasattr(values, "t0"):  # gwpy slices its series in its own way
        values = values.value << values.unit
    samples = np.asanyarray(values)  # which keeps a mask and a unit
    if samples.dtype.kind not in "biufc" or not samples.ndim:
        raise TypeError
    return samples


Window: TypeAlias = Annotated[
    str | Sequence[Any] | Array, Rule('a name such as "hann", ("tukey", 0.1) or values', _window)
]
Centre: TypeAlias = Annotated[
    float, numbers("a frequency in Hz (0 or more)", "Hz", lambda f: 0 <= f < math.inf)
]
_Frequencies: TypeAlias = Annotated[Array, numbers("a list of numbers in Hz", "Hz", shape=(-1,))]
_Calibrated: TypeAlias = Annotated[
    Array, Rule("in strain, metres or no unit", lambda samples: in_unit(samples, "|m"))
]
_Reference: TypeAlias = Annotated[float, Rule("a GPS time, which real samples do not need")]
_Rate: TypeAlias = Annotated[
    float, numbers("positive, 1e-6 Hz or more", "Hz", lambda f: 1e-6 <= f < math.inf, kind=Fraction)
]


def window_values(window: Window, positions: Array) -> Array:
    """The window at `positions` from 0, the start of its segment, to 1, the end."""
    samples = _window_samples(_window_key(window))
    return np.interp(positions, np.linspace(0, 1, len(samples)), samples)


def window_centre(window: Window) -> float:
    """The position x between 0 and 1 about which the window balances (Eq. 1)."""
    return float(np.average(_MIDDLES, weights=window_values(window, _MIDDLES)))


@lru_cache(maxsize=4)
def _window_table(window: str | tuple[Any, ...], power: int) -> "scipy.interpolate.CubicSpline":
    values = window_values(window, _MIDDLES) ** power
    length = _POINTS * _PER_BIN
    cycles = scipy.fft.fftshift(scipy.fft.fftfreq(length, 1 / _POINTS))
    spectrum = (
        scipy.fft.fftshift(scipy.fft.fft(values, length)) * np.sinc(cycles / _POINTS) / _POINTS
    )
    return scipy.interpolate.CubicSpline(
        cycles, spectrum * np.exp(1j * np.pi * cycles * (1 - 1 / _POINTS))
    )


def window_transform(window: Window, cycles: Array, power: int = 1) -> Array:
    """The integral of w(x)^power exp(-2 pi i cycles x) from 0 to 1: Eq. 38, from the window's
    start.

    Beyond 2048 cycles, where it is below 2e-4 of its peak, only a boxcar's is not taken as 0.
    """
    if (key := _window_key(window)) == "boxcar":
        about_middle = np.sinc(cycles)
    else:
        about_middle = np.nan_to_num(_window_table(key, power)(cycles, extrapolate=False))
    return np.asarray(about_middle * np.exp(-1j * np.pi * cycles))


@checked
@dataclass(frozen=True, eq=False)
class Segment:
    """`duration` seconds of one channel, from the GPS time `start`: the paper's S.

    `window` is "boxcar", any window of `scipy.signal.get_window` such as "hann" or
    ("tukey", 0.1), or values evenly spaced from the segment's start to its end.
    """

    channel: str
    start: Gps
    duration: Seconds
    window: Window = "boxcar"

    def __post_init__(self) -> None:
        window_centre(self.window)  # refuses a bad window now


@checked
def cut_segments(
    channel: str, live: GpsPairs, duration: Seconds, window: Window = "boxcar"
) -> list[Segment]:
    """Cut each GPS interval (start, end) of `live` into segments; a remainder is a shorter one."""
    if (count := np.diff(np.asarray(live)).sum() / duration) > _MOST:
        raise UserError(
            f"That makes {count:.3g} segments, and the most is {_MOST}. Raise `duration`, or "
            "shorten `live`."
        )
    segments = []
    for start, end in np.asarray(live).tolist():
        if not start < end:
            raise UserError(f"live holds pairs of (start, end), and {end} is not after {start}.")
        for k in range(math.ceil((end - start - _TICK) / duration)):
            length = min(duration, end - start - k * duration)
            segments.append(Segment(channel, start + k * duration, length, window))
    return segments


@checked
@dataclass(frozen=True, eq=False)
class Bins:
    """The rows of every vector and matrix: `frequencies[a]`, in Hz, of `segments[index[a]]`."""

    segments: tuple[Segment, ...]
    index: Annotated[Array, numbers("a list of integers", "", lambda i: i == i.round(), (-1,))]
    frequencies: _Frequencies

    def __post_init__(self) -> None:
        object.__setattr__(self, "index", np.array(self.index, int))
        object.__setattr__(self, "frequencies", np.array(self.frequencies, float))
        if not (
            self.index.shape == self.frequencies.shape == (self.index.size,)
            and self.index.size
            and np.all((self.index >= 0) & (self.index < len(self.segments)))
            and np.all((self.frequencies > 0) & (self.frequencies < np.inf))
        ):
            raise UserError(
                "There must be at least one bin, each with the index of one of the segments and "
                "a positive frequency."
            )
        ordered = sorted(self.segments, key=lambda segment: (segment.channel, segment.start))
        for one, other in pairwise(ordered):
            if one.channel == other.channel and one.start + one.duration > other.start + _TICK:
                raise UserError(
                    f"The segments of {one.channel} that start at {one.start} and {other.start} "
                    "overlap, so their noise is not independent. Shorten the first."
                )

    def __len__(self) -> int:
        return len(self.index)

    def by_segment(self) -> Iterator[tuple[Segment, Array]]:
        """Each segment that has bins, with their rows."""
        for number in np.unique(self.index):
            yield self.segments[number], np.flatnonzero(self.index == number)

    @cached_property
    def starts(self) -> Array:
        """The paper's t_S for each row, in seconds after the earliest."""
        starts = np.array([segment.start for segment in self.segments], float)
        return (starts - starts.min())[self.index]

    @cached_property
    def durations(self) -> Array:
        """The paper's T_S for each row."""
        return np.array([segment.duration for segment in self.segments], float)[self.index]

    @cached_property
    def centres(self) -> Array:
        """For each row, the seconds from the start of its segment to the centre of its window."""
        centres = np.array([window_centre(segment.window) for segment in self.segments])
        return centres[self.index] * self.durations

    @checked
    def transform(self, frequency: Hertz, offsets: _Frequencies) -> Array:
        """d(f, S) of each wave exp(2 pi i (frequency + offset) t): shape (bins, offsets).

        t is 0 at the start of the earliest segment.
        """
        cycles = (frequency * self.starts % 1)[:, None] + np.outer(self.starts, offsets)
        found = np.exp(2j * np.pi * cycles)
        for segment, rows in self.by_segment():
            apart = (self.frequencies[rows, None] - frequency - offsets) * segment.duration
            found[rows] *= segment.duration * window_transform(segment.window, apart)
        return found


@checked
def line_bins(
    segments: Iterable[Segment],
    frequency: Hertz,
    halo: Halo | None = None,
    margin: Count | None = None,
) -> Bins:
    """In each segment, the bins at frequency + k / duration that the line of `halo` falls in.

    The halo is the standard one unless given. The line leaks into neighbouring bins, of which
    `margin` are added on each side; too few cost sensitivity, but bias nothing. By default, an
    untapered segment far shorter than the coherence time gets one bin, at the Compton frequency,
    as in the paper, and any other a margin of 4, which costs up to about 1 % in the coupling.
    """
    segments, line = tuple(segments), line_of(replace(halo or standard_halo(), orbit=False))
    index: list[int] = []
    frequencies = []
    for number, segment in enumerate(segments):
        low, high = (end * frequency * segment.duration for end in (line.low, line.high))
        tight = high < 0.2 and isinstance(segment.window, str) and segment.window == "boxcar"
        extra = margin if margin is not None else 0 if tight else 4
        if not len(index) + high - low + 2 * extra < _MOST:
            raise UserError(
                f"That makes over {_MOST} bins. Lower `frequency` or `margin`, or give fewer or "
                "shorter `segments`."
            )
        for k in range(round(low) - extra, round(high) + extra + 1):
            index.append(number)
            frequencies.append(frequency + k / segment.duration)
    return Bins(segments, np.array(index), np.array(frequencies))


@checked
@dataclass(frozen=True, eq=False)
class Series:
    """Samples of one channel along the last axis, the first at the GPS time `start`.

    Earlier axes may hold realisations, and times outside every segment may hold NaN. Complex
    samples z stand for Re[z exp(2 pi i center_frequency (t - reference_time))].
    """

    samples: Annotated[Array, Rule("an array of numbers", _samples)]
    start: Gps
    sample_rate: _Rate
    center_frequency: Centre | None = None
    reference_time: _Reference = 0.0

    def __post_init__(self) -> None:
        if self.center_frequency is not None or self.reference_time is not None:
            object.__setattr__(
                self, "reference_time", check("reference_time", self.reference_time, Gps)
            )
        if np.iscomplexobj(self.samples) != (self.center_frequency is not None):
            raise UserError("Give a center_frequency for complex samples, and none for real ones.")


@checked
def fourier_data(bins: Bins, series: Mapping[str, Series]) -> Array:
    """The data vector d, with the bins along the last axis, from each channel's series (Eq. 2):

    d(f, S) = integral over segment S of window(t) h(t) exp(-2 pi i f (t - start of S)) dt
    """
    parts, order = [], []
    for segment, rows in bins.by_segment():
        if segment.channel not in series:
            raise UserError(f"There is no series for {segment.channel}, only for {list(series)}.")
        parts.append(_transform(segment, bins.frequencies[rows], series[segment.channel]))
        order.append(rows)
    if len({part.shape[:-1] for part in parts}) > 1:
        raise UserError("Give every channel of `series` the same number of realisations.")
    return np.concatenate(parts, axis=-1).take(np.argsort(np.concatenate(order)), axis=-1)


def _transform(segment: Segment, frequencies: Array, series: Series) -> Array:
    rate, centre = float(series.sample_rate), series.center_frequency or 0.0
    delay = float(Fraction(segment.start) - Fraction(series.start))
    first, end = (math.ceil((delay + t - _TICK / 2) * rate) for t in (0, segment.duration))
    samples = series.samples[..., max(first, 0) : end]
    samples = check("series", samples, _Calibrated)
    if not 0 <= first < end <= series.samples.shape[-1] or not np.all(np.isfinite(samples)):
        raise UserError(
            f"The series of {segment.channel} has no finite samples for some of the "
            f"{segment.duration:g} s from {segment.start}. Cut segments only from live times."
        )
    if np.any(np.abs(frequencies - centre) > rate / 2):
        raise UserError(
            f"The series of {segment.channel} reaches {rate / 2:g} Hz from {centre:g} Hz, which "
            f"misses some of the bins from {frequencies.min():.9g} to {frequencies.max():.9g} Hz. "
            "Use fewer bins or faster samples."
        )
    times = np.arange(first, end) / rate - delay
    windowed = samples * (window_values(segment.window, times / segment.duration) / rate)
    found = [windowed @ np.exp(-2j * np.pi * (f - centre) * times) for f in frequencies]
    if series.center_frequency is None:
        return np.stack(found, axis=-1)
    cycles = Fraction(centre) * (Fraction(segment.start) - Fraction(series.reference_time)) % 1
    return np.stack(found, axis=-1) * np.exp(2j * np.pi * float(cycles)) / 2
