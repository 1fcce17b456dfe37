"""From a column of GPS times, rounded as they were printed, to exact starts and a sample rate."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError

_HEAD_ROWS = 1 << 20  # from which the rate is taken; all others must keep to it
_JITTER = 1e-3  # of a sample, which is forgiven beside rounding
_CURE = "Write evenly spaced GPS times with all their digits, and leave out the rows of gaps."


@dataclass
class _Run:
    """`count` rows without a gap from `row` on. Each implies a start, `low` to `high` seconds
    after the first row's `time`."""

    row: int
    time: float
    count: int = 0
    low: float = 0.0
    high: float = 0.0


def even_runs(batches: Iterable[Array], path: Path) -> tuple[Fraction, list[tuple[Fraction, int]]]:
    """The sample rate, and the start and the number of rows of each stretch in turn."""
    batches, head = iter(batches), [np.empty(0)]
    while sum(map(len, head)) < _HEAD_ROWS and (batch := next(batches, None)) is not None:
        head.append(batch)
    times = np.concatenate(head)
    _require_ascending(times, 0, path)
    rate, error, longest = _clock(times, path)
    slack = _JITTER / float(rate)
    found: list[tuple[Fraction, int]] = []
    rows = moved = 0
    for run in _runs(chain([times], batches), float(rate), longest, path):
        low, high = run.high - error, run.low + error
        if low > high + slack:
            raise _uneven(path, f"from data row {run.row + 1} on they stray from {_hertz(rate)}")
        earliest, latest = sorted(Fraction(run.time) + Fraction(end) for end in (low, high))
        start = _start(earliest, latest, rate, found[-1][0] if found else Fraction(0))
        if found:
            if start < found[-1][0] + found[-1][1] / rate:
                raise _uneven(path, f"data row {run.row + 1} comes early for {_hertz(rate)}")
            moved += ((start - found[-1][0]) * rate).denominator > 1
        found.append((start, run.count))
        rows += run.count
        if len(found) > 1000 + rows / 3:
            break
    if len(found) > 2 + rows / 3 or moved > 1 + rows / 10:
        raise _uneven(path, f"{len(found) - 1:,} of {rows - 1:,} steps do not fit {_hertz(rate)}")
    return rate, found


def _uneven(path: Path, cause: str) -> UserError:
    return UserError(f"{path} has uneven times: {cause}. {_CURE}")


def _hertz(rate: Fraction) -> str:
    return f"{float(rate):.9g} Hz"


def _require_ascending(times: Array, row: int, path: Path) -> None:
    good = np.isfinite(times)
    good[1:] &= times[1:] >= times[:-1]
    if not good.all():
        raise UserError(
            f"{path}: the time in data row {row + int(np.argmin(good)) + 1} is missing, or earlier "
            "than the one before. Sort the rows by time, and give each time once."
        )


def _clock(times: Array, path: Path) -> tuple[Fraction, float, float]:
    """The rate, how far rounding can move a time, and the longest step that is not a gap."""
    too_few = UserError(f"{path} has too few times, or digits in them, to give a rate. {_CURE}")
    if len(times) < 2:
        raise too_few
    ulp, parts, steps = math.ulp(times[-1]), times % 1, np.diff(times)
    ticks = (10.0**-digits for digits in range(7))
    tick = next((t for t in ticks if np.abs(parts - np.round(parts / t) * t).max() <= 0.6 * ulp), 0)
    usual = float(np.quantile(steps, 0.4, method="lower"))
    coarse = usual < 2.5 * tick
    # At one or two ticks a step, rounding looks like missing rows, but is far more frequent.
    longer = np.mean(np.abs(steps - usual - tick) < tick / 2)
    if coarse and steps.min() > usual - tick / 2 > 0 and longer < 0.1:
        coarse, tick = False, 0
    error = tick / 2 + ulp
    longest = usual * (1 + _JITTER) + 2 * error + 2 * ulp
    edges = np.r_[0, np.flatnonzero(steps > longest) + 1, len(times)]
    best = int(np.argmax(np.diff(edges)))
    run = times[edges[best] : edges[best + 1]]
    span, count = float(run[-1] - run[0]), len(run) - 1
    if span <= 4 * error:
        raise too_few
    scatter = float(np.ptp(run - run[0] - np.arange(count + 1) * (span / count)))
    doubt = max(2 * error, min(scatter, _JITTER * usual))
    low, high = Fraction(count / (span + doubt)), Fraction(count / (span - doubt))
    power = Fraction(2) ** math.ceil(math.log2(low))
    if coarse and not 16 <= power <= high < 2 * power:
        raise too_few
    return power if power <= high else _roundest(low, high), error, longest


def _roundest(low: Fraction, high: Fraction) -> Fraction:
    """The likeliest rate in that range: a round number, or one over a round number."""
    middle = (low + high) / 2
    for digits in range(1, 5):
        for rate in (
            Fraction(f"{float(middle):.{digits}g}"),
            1 / Fraction(f"{float(1 / middle):.{digits}g}"),
        ):
            if low <= rate <= high:
                return rate
    simple = (middle.limit_denominator(2**bits) for bits in range(64))
    return next((rate for rate in simple if low <= rate <= high), middle)


def _runs(batches: Iterable[Array], rate: float, longest: float, path: Path) -> Iterator[_Run]:
    run, row, last = None, 0, -math.inf
    for times in batches:
        if run:
            _require_ascending(np.r_[last, times], row - 1, path)
        begins = np.diff(times, prepend=last) > longest
        for first, stop in pairwise(np.union1d(np.flatnonzero(begins), [0, len(times)]).tolist()):
            if run is None or begins[first]:
                yield from [run] if run else []
                run = _Run(row + first, float(times[first]))
            starts = times[first:stop] - run.time - (run.count + np.arange(stop - first)) / rate
            run.low, run.high = min(run.low, starts.min()), max(run.high, starts.max())
            run.count += stop - first
        row, last = row + len(times), float(times[-1])
    yield from [run] if run else []


def _start(earliest: Fraction, latest: Fraction, rate: Fraction, previous: Fraction) -> Fraction:
    """The likeliest time in that range: on the previous stretch's grid, on that of a round time,
    or with the fewest digits."""
    middle = (earliest + latest) / 2
    grids = [(previous, rate)]
    grids += [(Fraction(0), Fraction(math.lcm(rate.numerator, 10**n))) for n in range(3)]
    grids += [(Fraction(0), Fraction(10**n)) for n in range(3, 10)]
    nearest = (origin + round((middle - origin) * fine) / fine for origin, fine in grids)
    return next((time for time in nearest if earliest <= time <= latest), middle)
