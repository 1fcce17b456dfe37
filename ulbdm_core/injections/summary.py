"""From a campaign's trials to detection fractions, the spread of limits and their coverage."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ulbdm_core.arrays import Array

Row = dict[str, Any]

_SIGMAS = ("minus_2_sigma", "minus_1_sigma", "median", "plus_1_sigma", "plus_2_sigma")
LIMITS = tuple(f"limit_{name}" for name in _SIGMAS)
_COUNTED = ("detection_fraction", "found_fraction", "survived_fraction", "coverage")
ENDS = ("", "_low", "_high")
INJECTION_COLUMNS = (
    *("statistic", "segment_duration", "coupling", "unit", "injections", "flagged"),
    "predicted_fraction",
    *(f"{name}{end}" for name in _COUNTED for end in ENDS),
    *("mean_snr", "mean_snr_error", "predicted_snr"),
    *LIMITS,
)
HALF_COLUMNS = (
    *("statistic", "segment_duration"),
    *(f"coupling{end}" for end in ENDS),
    *("predicted_coupling", "unit", "injections"),
)


@dataclass(frozen=True, eq=False)
class Curve:
    """The trials of one statistic and length of segment, indexed [level, signal].

    `levels` are the injected couplings. `flagged` counts the signals left out for a flagged mass.
    """

    statistic: str
    segment_duration: float
    levels: Array
    trials: Array
    flagged: int

    @property
    def _key(self) -> Row:
        key = {"statistic": self.statistic, "segment_duration": self.segment_duration}
        return key | {"injections": self.trials.shape[1]}

    def rows(self) -> list[Row]:
        """The rows of injections.csv. Couplings and limits are in the unit of `levels`."""
        return [
            self._key | {"coupling": float(level), "flagged": self.flagged} | _measures(trials)
            for level, trials in zip(self.levels, self.trials, strict=True)
        ]

    def half_detection(self) -> Row:
        """The level at which half are detected, with its 68 % interval; NaN beyond the grid."""
        if not (count := self.trials.shape[1]):
            return self._key
        shares = np.clip(0.5 + np.array([0, -0.5, 0.5]) / math.sqrt(count), 0, 1)
        found = np.quantile(self._crossings(), shares, method="inverted_cdf")
        found[~np.isfinite(found)] = np.nan
        row = {f"coupling{end}": float(x) for end, x in zip(ENDS, found, strict=True)}
        scores = scipy.special.ndtri(self.trials["predicted"].mean(axis=1).clip(1e-300, 1 - 1e-15))
        predicted = np.interp(0, scores[1:], np.log(self.levels[1:]), np.nan, np.nan)
        return self._key | row | {"predicted_coupling": float(np.exp(predicted))}

    def _crossings(self) -> Array:
        """Where each signal first exceeds the threshold; its SNR is about linear in level^2."""
        excess = self.trials["snr"] - self.trials["threshold"]
        first, each = np.argmax(excess > 0, axis=0), np.arange(excess.shape[1])
        found = np.where(excess[0] > 0, 0.0, np.inf)
        first, each = first[first > 0], each[first > 0]
        below, above = excess[first - 1, each], excess[first, each]
        squares = self.levels[first - 1] ** 2, self.levels[first] ** 2
        found[each] = np.sqrt((above * squares[0] - below * squares[1]) / (above - below))
        return found


def wilson(hits: Array) -> tuple[float, float, float]:
    """The share p of n hits, and the ends of Wilson's score interval at one sigma (68 %):

    (n p + 1/2 -/+ sqrt(n p (1 - p) + 1/4)) / (n + 1)
    """
    count, share = len(hits), float(np.mean(hits))
    half = math.sqrt(count * share * (1 - share) + 0.25)
    low, high = ((count * share + 0.5 + side * half) / (count + 1) for side in (-1, 1))
    return share, min(low, share), max(high, share)


def _measures(trials: Array) -> Row:
    if not len(trials):
        return {}
    ratios, limits = trials["coupling"] / trials["sensitivity"], trials["upper_limit"]
    detected, covered = trials["snr"] > trials["threshold"], limits >= trials["coupling"]
    counted = detected, trials["found"], trials["survived"], covered
    row: Row = {
        f"{name}{end}": value
        for name, hits in zip(_COUNTED, counted, strict=True)
        for end, value in zip(ENDS, wilson(hits), strict=True)
    }
    shares = scipy.special.ndtr([-2, -1, 0, 1, 2])
    spread = np.quantile(limits / trials["unit"], shares, method="inverted_cdf")
    scatter = np.std(trials["snr"] - ratios**2, ddof=1) if len(trials) > 1 else math.nan
    row["predicted_fraction"] = float(trials["predicted"].mean())
    row["mean_snr"] = float(trials["snr"].mean())
    row["mean_snr_error"] = float(scatter / math.sqrt(len(trials)))
    row["predicted_snr"] = float(np.mean(ratios**2))
    return row | dict(zip(LIMITS, spread.tolist(), strict=True))


def curves(trials: Array) -> Iterator[Curve]:
    """Split rows of `trial_file.TRIAL`: coherent first, and long segments before short ones."""
    levels = np.unique(trials["level"])
    for statistic in np.unique(trials["statistic"]):
        for duration in np.unique(trials["segment_duration"])[::-1]:
            chosen = (trials["statistic"] == statistic) & (trials["segment_duration"] == duration)
            table = np.sort(trials[chosen], order=["level", "trial"]).reshape(len(levels), -1)
            clean = table["flags"][0] == 0
            flagged = int(np.sum(~clean))
            yield Curve(statistic.decode(), float(duration), levels, table[:, clean], flagged)
