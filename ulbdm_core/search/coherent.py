"""The coherent SNR of one model over a tile, with its p-values, thresholds and limits.

Channels are whitened at every frequency but combined with weights that are fixed over a span, so
all masses of a span share one null distribution exactly. The signal's correlation is fixed over a
narrower cell.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.physics.signal import Signal
from ulbdm_core.search.flags import Flag
from ulbdm_core.search.inference import FEWEST_DOF, Inference, blend
from ulbdm_core.search.results import Scan, join_scans
from ulbdm_core.search.subband import SubBand
from ulbdm_core.search.tiling import WIDEST
from ulbdm_core.statistic.bank import bank_step
from ulbdm_core.statistic.fast import numerators
from ulbdm_core.statistic.limits import Tables
from ulbdm_core.statistic.span import Span
from ulbdm_core.statistic.tails import coherent_distribution

_CELL = 4e-3  # of the frequency; the SNR then differs from the dense form's by about 0.003
_ONE_NODE = 5e-3  # of the frequency: a narrower span has one distribution, a wider one two
_MOST_LOSS = 0.02  # of the SNR, from fixed channel weights
_MOST_LOSS_GIVEN = 1e-5  # the same where noise is given, and the dense form is the standard


def _cell_width(data: SubBand) -> float:
    """A cold stream's line lies many of its widths above the mass, and moves with it sooner."""
    tiling, low = data.tiling, data.tile.low
    step = bank_step(tiling.line, 0.03, low, tiling.run.span)
    return min(_CELL * low, 0.08 * step / tiling.line.high)


def _spans(data: SubBand, signal: Signal, first: int, stop: int) -> Iterator[tuple[Span, int, int]]:
    """Halve a range of masses until fixed channel weights lose little anywhere in it."""
    tile = data.tile
    low, high = tile.low + first * tile.step, tile.low + stop * tile.step
    psd = data.psd(signal, np.linspace(low, high, 129))
    span = Span(signal, data.tiling.line, data.exposure, data.angle, np.median(psd, 1), low, high)
    means = span.means(span.coefficients((low + high) / 2))
    shares, ratios = (means / np.linalg.norm(means)) ** 2, span.psd[:, None] / psd
    loss = 1 - shares @ ratios / np.sqrt(shares @ ratios**2)
    given = all(np.isinf(channel.dof[0]) for channel in data.channels)
    if stop - first > 1 and (
        high - low > 1.3 * WIDEST * low
        or (given and high - low > _CELL * low and loss.max() > _MOST_LOSS_GIVEN)
        or (
            high - low > max(2 * data.tiling.noise_scales(low).side, (tile.high - tile.low) / 16)
            and np.quantile(loss, 0.9) > _MOST_LOSS
        )
    ):
        yield from _spans(data, signal, first, (first + stop) // 2)
        yield from _spans(data, signal, (first + stop) // 2, stop)
    else:
        yield span, first, stop


def _tables(span: Span, dof: float, inference: Inference) -> list[Tables]:
    narrow = span.high - span.low < _ONE_NODE * span.low
    nodes = [(span.low + span.high) / 2] if narrow else [span.low, span.high]
    return [
        inference.tables(
            coherent_distribution(*span.spectrum(node), max(dof, FEWEST_DOF), inference.gaussian)
        )
        for node in nodes
    ]


def _cell(data: SubBand, span: Span, first: int, stop: int, dof: float) -> tuple[Array, Array]:
    """The SNR and the sensitivity of a cell's masses."""
    tile, signal = data.tile, span.signal
    low, high = tile.low + first * tile.step, tile.low + stop * tile.step
    frequencies = low + tile.step * (np.arange(stop - first) + 0.5)
    centre = (low + high) / 2
    coefficients = span.coefficients(centre)
    means = span.means(coefficients)
    variances = span.variances(centre, means)
    deviation = math.sqrt(variances.sum())
    mean = means.sum() / deviation
    inflation = math.sqrt(1 + (1 + mean**2) / (max(dof, FEWEST_DOF) - 2))
    snr = numerators(
        data.spectra,
        coefficients / math.sqrt(deviation),
        signal.harmonics,
        signal.correlation,
        span.line,
        centre,
        (frequencies[0], tile.step, len(frequencies)),
    )
    # A signal is stronger than the weights assume wherever the noise is below the span's.
    gains = np.array([channel.gain for channel in data.channels])[:, None]
    gains = gains * np.sqrt(span.psd[:, None] / data.psd(signal, frequencies))
    ends = [span.variances(f, span.means(span.coefficients(f))).sum() ** 0.5 for f in (low, high)]
    response = np.sum(gains * (variances / variances.sum() @ gains), axis=0)
    response *= np.interp(frequencies, [low, centre, high], [ends[0], deviation, ends[1]])
    return (snr - mean) / inflation, np.sqrt(inflation / response)


def coherent_scan(data: SubBand, signal: Signal, inference: Inference) -> Scan:
    """Every column for the tile's masses. Flags are only those that the statistic itself raises."""
    tile, scans = data.tile, []
    frequencies, per_cell = tile.frequencies, max(16, int(_cell_width(data) / tile.step))
    for span, first, stop in _spans(data, signal, 0, tile.count):
        means = span.means(span.coefficients((span.low + span.high) / 2))
        dof = data.noise_dof(means, span.low, span.high)
        edges = np.linspace(first, stop, math.ceil((stop - first) / per_cell) + 1).round()
        cells = [_cell(data, span, int(a), int(b), dof) for a, b in pairwise(edges)]
        snr, sensitivity = np.concatenate(cells, axis=1)
        tables = _tables(span, dof, inference)
        scan = blend(tables, span.low, span.high, frequencies[first:stop], snr, sensitivity)
        if dof < FEWEST_DOF:
            scan.columns["flags"] |= np.uint16(Flag.LITTLE_DATA)
        scans.append(scan)
    return join_scans(scans)
