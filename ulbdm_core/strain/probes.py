"""Look at a few samples, to find before any job starts what metadata cannot show."""

from collections.abc import Sequence

import numpy as np

from ulbdm_core.errors import UserError
from ulbdm_core.strain.samples import Decoder
from ulbdm_core.strain.timeline import Chain

_PROBE = 4096  # samples
_LARGEST_STEP = 1 << 21
_PROBED_OVERLAPS = 32  # the reader compares every overlap in full as it reads


def require_data(decoder: Decoder, stretches: Sequence[tuple[Chain, int, int]]) -> None:
    """Refuse live samples that are all zero or NaN. Reads only as far as the first good one."""
    kinds = set()
    for chain, first, last in stretches:
        step = _PROBE
        while first < last:
            samples = np.empty(min(step, last - first), decoder.dtype)
            decoder.fill(chain, first, samples)
            finite = np.isfinite(samples)
            if samples[finite].any():
                return
            kinds |= {"zero"} if finite.any() else set()
            kinds |= set() if finite.all() else {"NaN"}
            first, step = first + step, min(4 * step, _LARGEST_STEP)
    paths = list(dict.fromkeys(piece.path for chain, *_ in stretches for _, piece in chain.pieces))
    others = f" and {len(paths) - 1} more files" if len(paths) > 1 else ""
    raise UserError(
        f"the data of {paths[0]}{others} are all {' or '.join(sorted(kinds))} in the times to be "
        "searched. Choose `files`, `name` and `segments` for times when the detector was observing."
    )


def compare_overlaps(decoder: Decoder, stretches: Sequence[tuple[Chain, int, int]]) -> None:
    """Refuse files that overlap and disagree, judging by the first live samples that they share."""
    probed = 0
    for chain, first, last in stretches:
        covered, previous = 0, -1
        for index, piece in chain.pieces:
            begin, end = max(index, first), min(index + piece.count, covered, last)
            # SFTs overlap by design, and are copies only if they start together.
            if begin < end and (index == previous or not decoder.transform):
                decoder.fill(chain, begin, np.empty(min(end - begin, _PROBE), decoder.dtype))
                if (probed := probed + 1) == _PROBED_OVERLAPS:
                    return
            covered, previous = max(covered, index + piece.count), index
