"""The per-band summaries: thresholds, detection fractions and upper limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.results.bands import BandFile, Hole
from ulbdm_core.results.envelope import median, trusted
from ulbdm_core.results.model_results import Results, zone_rows, zones_of
from ulbdm_core.search.scan import COUPLING_RATIOS

MOST_MASSES = 2**22  # per row: a larger band gets several rows, which bounds the memory

_RANGE = ("band", "statistic", "fmin", "fmax", "mass_min", "mass_max", "masses", "unflagged")
_EXPECTED = (
    "expected_minus_2sigma",
    "expected_minus_1sigma",
    "expected",
    "expected_plus_1sigma",
    "expected_plus_2sigma",
)
TABLES = {
    "thresholds.csv": (
        *_RANGE,
        *("threshold", "threshold_min", "threshold_max", "effective_modes", "max_snr", "hole"),
    ),
    "upper_limits.csv": (
        *_RANGE,
        *("sensitivity", "observed", "observed_min", "observed_max", *_EXPECTED, "hole"),
    ),
    "detection_fraction.csv": ("band", "statistic", "frequency", "mass", "coupling", "fraction"),
}
Row = dict[str, Any]


def _range(low: float, high: float, masses: int) -> Row:
    ends = {"fmin": low, "fmax": high, "mass_min": PLANCK * low, "mass_max": PLANCK * high}
    return {**ends, "masses": masses}


def _summary(results: Results, part: slice) -> Row:
    """The columns of thresholds.csv and upper_limits.csv for one run of masses."""
    frequency, threshold, flags = (
        column[part] for column in (results.frequency, results.threshold, results.flags)
    )
    rows, good, clean = zone_rows(results, frequency), trusted(flags), flags == 0
    zones = zones_of(results)[rows[0] : rows[-1] + 1]
    rows -= rows[0]
    row = _range(float(frequency[0]), float(frequency[-1]), len(frequency)) | {
        "unflagged": np.count_nonzero(clean),
        "threshold": median(threshold),
        "threshold_min": float(np.fmin.reduce(threshold)),
        "threshold_max": float(np.fmax.reduce(threshold)),
        "effective_modes": median(zones["effective_modes"][rows]),
    }
    if clean.any():
        sensitivity, limit = results.sensitivity[part][good], results.upper_limit[part]
        row["max_snr"] = float(results.snr[part][good].max())
        row["sensitivity"] = median(sensitivity)
        row["observed"] = median(limit[good])
        row["observed_min"] = float(limit[clean].min())
        row["observed_max"] = float(limit[clean].max())
        rows = rows[good]
        for name, ratio in zip(_EXPECTED, zones["expected_ratio"].T, strict=True):
            row[name] = median(sensitivity * ratio[rows])
    return row


def _typical(results: Results, part: slice) -> int:
    """The index of the trusted mass of median sensitivity; of any mass if none is trusted."""
    good = trusted(results.flags[part])
    indices = np.flatnonzero(good) if good.any() else np.arange(len(good))
    middle = len(indices) // 2
    return part.start + indices[np.argpartition(results.sensitivity[part][indices], middle)[middle]]


def _detection(results: Results, index: int) -> Iterator[Row]:
    frequency = float(results.frequency[index])
    zone = zones_of(results)[zone_rows(results, np.array(frequency))]
    couplings: Array = COUPLING_RATIOS * results.sensitivity[index]
    for coupling, fraction in zip(couplings, zone["detection_fraction"], strict=True):
        yield {
            "frequency": frequency,
            "mass": PLANCK * frequency,
            "coupling": float(f"{coupling:.7g}"),
            "fraction": float(f"{fraction:.7g}"),
        }


def band_tables(
    statistics: dict[str, Results], bands: list[BandFile], holes: list[Hole]
) -> dict[str, list[Row]]:
    """The rows of each of `TABLES`. `bands` are those that the results hold, in order."""
    summaries: list[Row] = []
    fractions: list[Row] = []
    start = 0
    for band in bands:
        for first in range(start, start + band.masses, MOST_MASSES):
            part = slice(first, min(first + MOST_MASSES, start + band.masses))
            typical = _typical(statistics["coherent"], part)
            for statistic, results in statistics.items():
                key = {"band": band.index, "statistic": statistic}
                summaries.append(key | _summary(results, part))
                fractions += (key | row for row in _detection(results, typical))
        start += band.masses
    summaries += (
        {"band": hole.band, "statistic": statistic, "unflagged": 0, "hole": hole.reason}
        | _range(hole.low, hole.high, hole.masses)
        for hole in holes
        for statistic in statistics
    )
    summaries.sort(key=lambda row: row["band"])
    return {
        "thresholds.csv": summaries,
        "upper_limits.csv": summaries,
        "detection_fraction.csv": fractions,
    }
