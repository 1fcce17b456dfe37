"""From masses above threshold to one cluster for each peak of the SNR."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.followup.leakage import Leakage

_LEAKAGE_MARGIN = 3.0  # side peaks scatter about their expected height
_SOURCES = 256  # the loudest clusters, whose leakage is counted


@dataclass
class Cluster:
    """Indices of the `peak` and of the `first` and `last` mass above threshold.

    `width` is the number of masses that reach a quarter of the peak, and `source` the peak of a
    louder cluster whose leakage explains this one.
    """

    peak: int
    first: int
    last: int
    width: int
    source: int | None = None


def _regions(snr: Array, threshold: Array, separation: int) -> Iterator[tuple[int, int]]:
    """Ranges that hold masses above threshold, apart by `separation` and by a deep valley."""
    above = np.flatnonzero(snr > threshold)
    for i in np.flatnonzero(np.diff(above, prepend=-separation - 1) > separation):
        if i == 0:
            start = max(above[0] - separation, 0)
            continue
        end, next_start = above[i - 1] + 1, above[i]
        low = end + np.flatnonzero(snr[end:next_start] < threshold[end] / 3)
        if len(low):
            yield int(start), int(low[0])
            start = low[-1]
    yield int(start), int(min(above[-1] + separation + 1, len(snr)))


def _valley(outwards: Array, threshold: float, separation: int) -> int | None:
    """Going out from a peak, the lowest point before the SNR rises to a peak of its own."""
    floor = np.maximum(np.minimum.accumulate(outwards), 0)
    rises = outwards > np.maximum(2 * floor + threshold / 2, threshold)
    rises[:-1] &= outwards[:-1] >= outwards[1:]
    rises[1:] &= outwards[1:] >= outwards[:-1]
    rises[: separation + 1] = False
    return int(np.argmin(outwards[: np.argmax(rises)])) if rises.any() else None


def find_clusters(snr: Array, threshold: Array, separation: int) -> list[Cluster]:
    """Loudest first. Peaks within `separation` masses, or without a valley between, are one."""
    clusters, waiting = [], list(_regions(snr, threshold, separation))
    while waiting:
        start, end = waiting.pop()
        if not np.any(snr[start:end] > threshold[start:end]):
            continue
        peak = start + int(np.argmax(snr[start:end]))
        if (step := _valley(snr[peak:end], threshold[peak], separation)) is not None:
            waiting.append((peak + max(step, 1), end))
            end = peak + max(step, 1)
        if (step := _valley(snr[start : peak + 1][::-1], threshold[peak], separation)) is not None:
            waiting.append((start, peak - max(step, 1) + 1))
            start = peak - max(step, 1) + 1
        above = start + np.flatnonzero(snr[start:end] > threshold[start:end])
        if len(above):
            peak = int(above[np.argmax(snr[above])])
            width = np.count_nonzero(snr[start:end] > max(snr[peak] / 4, threshold[peak] / 2))
            clusters.append(Cluster(peak, int(above[0]), int(above[-1]), int(width)))
    return sorted(clusters, key=lambda cluster: -snr[cluster.peak])


def absorb_leakage(
    clusters: list[Cluster], snr: Array, frequency: Array, leakage: Leakage, separation: int
) -> list[Cluster]:
    """Join side peaks to the cluster that they leak from, or name it if they stand apart."""
    peaks = np.array([cluster.peak for cluster in clusters[:_SOURCES]])
    kept: list[Cluster] = []
    owners = list(clusters)
    for i, cluster in enumerate(clusters):
        louder = peaks[:i]
        leaked = snr[louder] * leakage(frequency[louder] - frequency[cluster.peak])
        leaked[snr[louder] < 2 * snr[cluster.peak]] = 0
        if _LEAKAGE_MARGIN * leaked.sum() > snr[cluster.peak]:
            source = owners[i] = owners[int(np.argmax(leaked))]
            if max(cluster.first - source.last, source.first - cluster.last) <= separation:
                source.first = min(source.first, cluster.first)
                source.last = max(source.last, cluster.last)
                continue
            cluster.source = source.peak
        kept.append(cluster)
    return kept
