"""Turn SFTs into complex time series.

An SFT (short Fourier transform) of N samples h_j, dt apart from GPS t0, with window w and length T,
holds X_k = dt sum_j w_j h_j exp(-2 pi i j k / N) / rms(w). Write the strain as
h = Re[z exp(2 pi i f (t - reference_time))], with f the frequency of the central bin c. Then

    (w z)(t0 + s) = 2 rms(w) / T  exp(-2 pi i f (t0 - reference_time))
                    sum_k X_k exp(2 pi i (k - c) s / T).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import Contents, Piece, Spectrum, quiet_lal

_Range = tuple[float, float]

_FINE_WINDOW = 1 << 18  # points, enough to resolve the shortest tapers in use
_MAX_SAMPLES = 1 << 25  # per SFT
# Bins at each end of an SFT within which a tone loses over 2 % of its power past the end.
_EDGE_BINS = {"hann": 2}
_EDGE_BINS_UNTAPERED = 5


def joined_bands(contents: list[Contents]) -> list[Contents]:
    """SFTs that differ only in their bins, as parts of SFTs that have them all."""
    files = [(file, file.spectrum) for file in contents if file.spectrum]
    kinds = {(s.window, s.window_parameter, f.pieces[0].end - f.pieces[0].start) for f, s in files}
    if len(files) < len(contents) or len(kinds) > 1 or len({s for _, s in files}) == 1:
        return contents
    length = kinds.pop()[2]
    low, high = min(s.first_bin for _, s in files), max(s.first_bin + s.bins for _, s in files)
    reached: dict[Fraction, tuple[int, str]] = {}
    for file, spectrum in sorted(files, key=lambda each: each[1].first_bin):
        for piece in file.pieces:
            top, _ = reached.setdefault(piece.start, (low, piece.path))
            if spectrum.first_bin <= top:
                reached[piece.start] = max(top, spectrum.first_bin + spectrum.bins), piece.path
    for start, (top, path) in reached.items():
        if top < high:
            raise UserError(
                f"the SFTs cover {float(low / length):.9g} to {float(high / length):.9g} Hz, but "
                f"that of GPS {float(start):.0f} in {path} has no band from "
                f"{float(top / length):.9g} Hz. Add that band to `files`, or narrow it to bands "
                "that adjoin and have the same times."
            )
    whole, joined = replace(files[0][1], first_bin=low, bins=high - low), []
    for file, spectrum in files:
        first = spectrum.first_bin - low
        address = {"bins": [first, first + spectrum.bins]}
        rate, count = whole.bins / length, whole.bins
        pieces = [replace(p, rate=rate, count=count, address=address) for p in file.pieces]
        joined.append(replace(file, pieces=pieces, spectrum=whole))
    return joined


def on_common_grid(pieces: Sequence[Piece]) -> list[Piece]:
    """The SFTs as time series, at the lowest fast rate that lets overlapping ones share samples."""
    length = pieces[0].count / pieces[0].rate
    ordered = sorted(pieces, key=lambda piece: piece.start)
    multiple = 1
    for earlier, later in pairwise(ordered):
        if (shift := (later.start - earlier.start) / length) < 1:
            multiple = math.lcm(multiple, shift.denominator)
        if multiple > _MAX_SAMPLES:
            raise UserError(
                f"{earlier.path} and {later.path} overlap by an odd fraction of a second. "
                "Make SFTs that start on whole seconds, or that do not overlap."
            )
    count = multiple * scipy.fft.next_fast_len(-(-pieces[0].count // multiple))
    return [replace(piece, rate=count / length, count=count) for piece in ordered]


def frequencies(spectrum: Spectrum, length: Fraction) -> tuple[float, _Range, _Range]:
    """In Hz: the heterodyne, the range of the bins, and its part that leakage spares."""
    edge = _EDGE_BINS.get(spectrum.window, _EDGE_BINS_UNTAPERED)
    edge = min(edge, (spectrum.bins - 1) // 2)
    low, high = spectrum.first_bin, spectrum.first_bin + spectrum.bins - 1
    whole = float(low / length), float(high / length)
    inner = float((low + edge) / length), float((high - edge) / length)
    return float((low + spectrum.bins // 2) / length), whole, inner


class SftTransform:
    """The transform for one channel's SFTs, `count` samples each."""

    def __init__(self, spectrum: Spectrum, count: int, frequency: float, reference: float) -> None:
        self.bins = spectrum.bins
        self._count = count
        self._frequency, self._reference = Fraction(frequency), Fraction(reference)
        fine = _window(spectrum, count * -(-_FINE_WINDOW // count))
        self._rms = math.sqrt(np.mean(fine**2))
        # A few bins cannot hold a short taper. What multiplies the samples is the part of the
        # window that they do hold, so that is the one to report.
        harmonics = scipy.fft.rfft(fine, norm="forward")[: (self.bins + 1) // 2]
        self.window: Array = np.maximum(scipy.fft.irfft(harmonics, count, norm="forward"), 0)

    def samples(self, piece: Piece, bins: Array) -> Array:
        """The window times the complex series, w z in the formula above, at each sample time."""
        cycles = self._frequency * (piece.start - self._reference) % 1
        phase = np.exp(-2j * np.pi * float(cycles))
        scale = 2 * self._rms * float(piece.rate / piece.count) * phase
        below = self.bins // 2
        shifted = np.zeros(self._count, complex)
        shifted[: self.bins - below] = scale * bins[below:]
        shifted[self._count - below :] = scale * bins[:below]
        return np.asarray(scipy.fft.ifft(shifted, norm="forward", overwrite_x=True))


def _window(spectrum: Spectrum, points: int) -> Array:
    """LAL's own window, at `points` times that begin with the SFT and stop short of its end."""
    with quiet_lal() as lal:
        window = lal.CreateNamedREAL8Window(spectrum.window, spectrum.window_parameter, points + 1)
    return np.array(window.data.data[:-1])
