"""Quality masks and state vectors: how they are named, and what their bits mean."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import ADVANCED_ERA, Mask, Piece

O4_BITS = "STOCH_CAT1", "CW_CAT1"
_O4 = 1_368_000_000  # GPS
_O1 = "DATA CBC_CAT1 CBC_CAT2 CBC_CAT3 BURST_CAT1 BURST_CAT2 BURST_CAT3"
_NO_INJECTION = "NO_STOCH_HW_INJ NO_CBC_HW_INJ NO_BURST_HW_INJ NO_DETCHAR_HW_INJ"
_STATE = f"HOFT_OK OBSERVATION_INTENT - - - {_NO_INJECTION}"
# The bits from 0 up, after GWOSC's technical details, GWCelery's tables and KAGRA's data quality
# page. A dash is a bit that is not named here.
_BITS = {
    "INJ_?MASK": "NO_CBC_HW_INJ NO_BURST_HW_INJ NO_DETCHAR_HW_INJ NO_CW_HW_INJ NO_STOCH_HW_INJ",
    "(GDS|DCS)-CALIB_STATE_VECTOR": _STATE,
    "DQ_ANALYSIS_STATE_VECTOR": f"{_STATE} - GOOD_DATA_QUALITY_CAT1",
    "DET-DQ_STATE_VECTOR": f"- LOCK_CAT1 - SCIENCE_MODE - - - {_NO_INJECTION} NO_CW_HW_INJ",
}
_REQUIRED = re.compile(r"DATA|HOFT_OK|OBSERVATION_INTENT|SCIENCE_MODE|.*CAT1")
# Names that say by themselves that 1 is good, or that it is bad.
_GOOD = re.compile(r"(.*:DMT-)?(IS_|DATA_)?(GOOD|VALID|OK|SCIENCE|OBSERVING|ANALYSIS_READY)(:\d)?")
_BAD = re.compile(r"(IS_)?(BAD|INVALID|VETO(ED)?)")
_ANY = re.compile(r"MASK(?!ED)|STATE_?VECTOR|^([A-Z]\d[:_])?(DQ|(DATA_)?QUALITY|STATE|FLAGS?)$")
_PLAIN = re.compile(r"(^|_)(DQ|QUALITY|STATE|FLAGS?|GOOD|VALID|BAD|VETO)(_(BITS?|FLAGS?|VECTOR))?$")


def _word(name: str) -> str:
    return re.sub(r"\s+", "_", name.rsplit("/", 1)[-1].strip().upper())


def is_mask(name: str) -> bool:
    """Whether a series is named like a mask."""
    word = _word(name)
    named = _ANY.search(word) or _GOOD.fullmatch(word) or _BAD.fullmatch(word)
    return bool(named or (not re.search("[:-]", word) and _PLAIN.search(word)))


def is_required(flag: str) -> bool:
    """Whether a time needs that bit unless `quality_flags` says otherwise."""
    return bool(_REQUIRED.fullmatch(flag))


def bits_in(unit: str) -> dict[str, int]:
    """GWOSC's frames name the bits in the mask's unit: "0:DATA 1:CBC_CAT1 ..."."""
    return {name: int(bit) for bit, name in re.findall(r"(\d+):(\w+)", unit)}


def read_mask(
    name: str, batches: Iterable[Array], pieces: Sequence[Piece], named: Mapping[str, int]
) -> Mask:
    """The mask whose words, in `batches`, go with the samples of `pieces` in turn.

    `named` are the bits that the file itself names. A NaN is no word.
    """
    changes, kept, done = [], [], 0
    for batch in batches:
        at = np.flatnonzero(np.diff(np.nan_to_num(batch.real * 1.0, nan=0.5), prepend=np.inf))
        changes.append(done + at)
        kept.append(batch.real[at] * 1.0)
        done += len(batch)
    firsts = np.cumsum([0, *(piece.count for piece in pieces)])
    changed = np.concatenate([[0], *changes])
    edges = np.union1d(changed, firsts)
    words = np.concatenate([[np.nan], *kept])[np.searchsorted(changed, edges[:-1], "right") - 1]
    known = np.isfinite(words)
    if np.any(words[known] % 1):
        raise UserError(
            f"{pieces[0].path}: the mask {name} holds fractions, as if it had been resampled. "
            "Write its whole numbers, or ignore it with `quality_flags: []`."
        )
    owners = np.searchsorted(firsts, edges[:-1], "right") - 1
    starts, rates = np.array([(float(p.start), float(p.rate)) for p in pieces])[owners].T
    offsets = np.stack([edges[:-1], edges[1:]]) - firsts[owners]
    times, words = (starts + offsets / rates).T[known], words[known].astype(np.int64)
    bits = {_word(flag): bit for flag, bit in named.items()}
    if "DATA" not in bits:
        bits = _usual_bits(_word(name), pieces[0], words) | bits
    if bits.get("DATA") == -1:
        return Mask(name, times, 1 - words, {"DATA": 0})
    return Mask(name, times, words, bits)


def _usual_bits(word: str, piece: Piece, words: Array) -> dict[str, int]:
    if re.search("DQ_?MASK", word):
        later = O4_BITS if piece.start > _O4 or words.max(initial=0) > 127 else ()
        flags = [*_O1.split(), *later] if piece.start > ADVANCED_ERA else ["DATA"]
    elif np.isin(words, (0, 1)).all() and (_GOOD.fullmatch(word) or _BAD.fullmatch(word)):
        return {"DATA": -1 if _BAD.fullmatch(word) else 0}
    else:
        flags = next((bits for key, bits in _BITS.items() if re.search(key, word)), "").split()
    return {flag: bit for bit, flag in enumerate(flags) if flag != "-"}
