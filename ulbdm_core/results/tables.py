"""The per-band summaries: thresholds, detection fractions and upper limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ulbdm_core.bands.plan import Band
from ulbdm_core.physics.units import PLANCK
from ulbdm_core.results.bands import Hole
from ulbdm_core.results.envelope import median, trusted
from ulbdm_core.results.model_results import Results, zone_rows
from ulbdm_core.search.scan import COUPLING_RATIOS

MOST_MASSES = 2**22  # per row: a larger band gets several rows, which bounds the memory

_RANGE = ("band", "statistic", "fmin", "fmax", "mass_min", "mass_max", "masses", "unflagged")
_THRESHOLDS = ("threshold", "threshold_min", "threshold_max", "effective_modes", "max_snr")
_OBSERVED = ("sensitivity", "observed", "observed_min", "observed_max")
_SIGMAS = ("_minus_2sigma", "_minus_1sigma", "", "_plus_1sigma", "_plus_2sigma")
_EXPECTED = tuple(f"expected{sigma}" for sigma in _SIGMAS)
TABLES = {
    "thresholds.csv": (*_RANGE, *_THRESHOLDS, "hole"),
    "upper_limits.csv": (*_RANGE, *_OBSERVED, *_EXPECTED, "hole"),
    "detection_fraction.csv": ("band", "statistic", "frequency", "mass", "coupling", "fraction"),
}
Row = dict[str, Any]


def _range(low: float, high: float, masses: int) -> Row:
    ends = {"fmin": low, "fmax": high, "mass_min": PLANCK * low, "mass_max": PLANCK * high}
    return {**ends, "masses": masses}


def _summary(results: Results, part: slice) -> Row:
    """The columns of thresholds.csv and upper_limits.csv for one slice of the bank."""
    frequency, threshold = results.frequency[part], results.threshold[part]
    flags = results.flags[part]
    good, clean = trusted(flags), flags == 0
    zones, rows = results._zones, zone_rows(results._zones, frequency)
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
    zone = results._zones[zone_rows(results._zones, np.array(frequency))]
    couplings = COUPLING_RATIOS * results.sensitivity[index]
    place = {"frequency": frequency, "mass": PLANCK * frequency}
    for coupling, fraction in zip(couplings, zone["detection_fraction"], strict=True):
        yield place | {"coupling": float(f"{coupling:.7g}"), "fraction": float(f"{fraction:.7g}")}


def band_tables(
    statistics: dict[str, Results], bands: dict[int, Band], holes: list[Hole]
) -> dict[str, list[Row]]:
    """The rows of each of `TABLES`. `bands` are those that the results hold, by index."""
    summaries: list[Row] = []
    fractions: list[Row] = []
    start = 0
    for index, band in bands.items():
        for first in range(start, start + band.masses, MOST_MASSES):
            part = slice(first, min(first + MOST_MASSES, start + band.masses))
            typical = _typical(statistics["coherent"], part)
            for statistic, results in statistics.items():
                key = {"band": index, "statistic": statistic}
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
    return dict(zip(TABLES, (summaries, summaries, fractions), strict=True))
