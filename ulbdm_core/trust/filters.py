"""Find the frequencies that a filter, a notch or resampling has removed.

A filter takes a signal away with the noise. The noise then looks low, and a limit far too strong.
Real noise has peaks, but it has no dips, and it is never below what the detector can reach.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from ulbdm_core.arrays import Array
from ulbdm_core.strain.blocks import ranges
from ulbdm_core.tables.intervals import Intervals, intersect
from ulbdm_core.trust.spectrum import VALUES, Spectrum

_CLIFF = 300  # times less amplitude within 30 % in frequency; steeper than any seismic wall
_CHANCE = 1e-10  # that noise passes for a notch, in one place
_DEEPEST_DIP = 0.3  # in power: real spectra have valleys between their lines, but none deeper

Ranges = Iterator[tuple[float, float]]


def below_a_cliff(frequencies: Array, asd: Array) -> Array:
    """Where no floor is known: the bins that lie `_CLIFF` times below the top of a cliff."""
    dead = np.zeros(len(asd), bool)
    for direction in (1, -1):
        top = np.interp(frequencies / 1.3**direction, frequencies, asd)[::direction]
        level = asd[::direction]
        ceiling = np.maximum.accumulate(np.where(level < top / _CLIFF, level, 0))
        dead |= (level < 3 * ceiling)[::direction]
    return dead


def _knee(frequencies: Array, level: Array, usual: float) -> float:
    """The ratio of frequencies over which a skirt climbs from its first bin; 1 if it does not.

    The knee is where the level is back near the `usual` one, and going as far again gains under
    15 %; or where it is well above. The filter's gain is about 0.85 there, and twice as far it is
    close to 1.
    """
    distance, climb = np.abs(np.log(frequencies / frequencies[0])), np.log(level / level[0])
    further = np.interp(2 * distance, distance, climb) - climb
    levelled = ((level > 0.7 * usual) & (further < 0.15)) | (level > 1.5 * usual)
    levelled &= climb > math.log(2)
    return float(frequencies[levelled.argmax()] / frequencies[0])


def skirts(spectrum: Spectrum, dead: Array, level: Array, trusted: Intervals) -> Ranges:
    """The ranges in Hz of the `dead` bins, with the slopes of `level` that lead up from them.

    The data's own high-pass and anti-alias filters lie outside the `trusted` ranges, and stay so.
    """
    centres = spectrum.centres
    usual = float(np.quantile(level[~dead], 0.75)) if not dead.all() else math.inf
    for first, stop in ranges(dead):
        low, high = spectrum.edges[[first, stop]]
        below = _knee(centres[first::-1], level[first::-1], usual)
        if intersect(trusted, [(low * below, high)]):
            above = _knee(centres[stop - 1 :], level[stop - 1 :], usual)
            yield low * below**2, high * above**2


def notches(spectrum: Spectrum, asd: Array, floor: Array | float) -> Ranges:
    """The ranges in Hz of dips below the smooth `asd` on both sides that chance cannot explain."""
    edges, values, count = spectrum.edges, spectrum.values, len(asd)
    for width in (1, 3, 9, 27, 81):
        side = 80 + 3 * width
        level = np.pad(scipy.ndimage.percentile_filter(asd, 30, side, mode="constant"), 2 * side)
        shift = side // 2 + 8 + width
        around = np.minimum(*(level[2 * side + each :][:count] for each in (shift, -shift)))
        usable = around > floor
        ratio = np.exp(np.minimum(spectrum.log_psd - 2 * np.log(np.where(usable, around, 1)), 1.5))
        ratio[~usable] = 1
        least = scipy.special.gammaincinv(width * values, _CHANCE) / (width * values)
        dips = scipy.ndimage.uniform_filter1d(ratio, width) < np.minimum(least, _DEEPEST_DIP)
        for first, stop in ranges(dips):
            mean = scipy.ndimage.uniform_filter1d(ratio, math.ceil(VALUES / values[first]))
            ends = []
            for start, step in ((first, -1), (stop - 1, 1)):
                # A second-order notch is back to a gain of 0.9 at 2.5 times the distance in which
                # its power rises from the dip to 0.6.
                rise = np.argmax(np.append(mean[start::step], 1) > 0.6)
                ends.append(np.clip(start + step * round(2.5 * rise + width / 2), 0, count - 1))
            yield edges[ends[0]], edges[ends[1] + 1]
