"""Frame files, through LALFrame, with GWOSC's mask channels where they stand beside the strain."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats import gwf_vectors, gwosc
from ulbdm_core.formats.base import Contents, Fill, Piece, Stream, exact_rate, lal_library
from ulbdm_core.formats.gwf_vectors import DTYPES, Vector
from ulbdm_core.formats.names import choose_series, detector_prefix
from ulbdm_core.tables.intervals import Intervals
from ulbdm_core.tables.text import damaged

_LAL_TYPES = {"i": "INT", "u": "UINT", "f": "REAL", "c": "COMPLEX"}
_NANOSECOND = Fraction(1, 10**9)
# Files and vectors above this size are streamed, to bound the memory.
STREAMED_BYTES = 8 << 20
# The bits since O1, for frames that were rewritten without their names.
_USUAL_BITS = {
    "DQMASK": "DATA CBC_CAT1 CBC_CAT2 CBC_CAT3 BURST_CAT1 BURST_CAT2 BURST_CAT3",
    "INJMASK": "NO_CBC_HW_INJ NO_BURST_HW_INJ NO_DETCHAR_HW_INJ NO_CW_HW_INJ NO_STOCH_HW_INJ",
}


def recognise(path: Path, head: bytes) -> bool:
    """The frame format's signature."""
    return head.startswith(b"IGWD\0")


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """One piece for each frame of the file."""
    gwf_vectors.check_whole(path)
    with lal_library("LALFrame", "frames", path) as lalframe:
        file = lalframe.FrameUFrFileOpen(str(path), "r")
        names, starts = _table_of_contents(lalframe, file, path)
        series = choose_series(names, path, channel, config)
        vectors = gwf_vectors.find_vectors(path, series)
        if len(vectors) != len(starts) or starts != sorted(starts):
            vectors = [_query(lalframe, file, series, i, path)[0] for i in range(len(starts))]
        pieces = [_piece(path, series, i, starts[i], vector) for i, vector in enumerate(vectors)]
        failing: dict[str, Intervals] = {}
        for mask in _masks_of(series, names):
            for frame, piece in enumerate(pieces):
                for bit, times in _failing(lalframe, file, mask, starts[frame], piece).items():
                    failing[bit] = failing.get(bit, ()) + times
    valid = gwosc.valid_range(series, starts[0])
    return Contents(pieces, vectors[0].dtype.startswith("c"), failing, valid)


def open_file(path: Path) -> Fill:
    """Decode one frame at a time, or a part of one if it is large."""
    gwf_vectors.check_sum(path)
    return Stream(_batches).fill


def _batches(piece: Piece) -> Iterator[Array]:
    path, address = Path(piece.path), piece.address
    size = max(piece.count * np.dtype(address["dtype"]).itemsize, path.stat().st_size)
    if address["storage"] and size > STREAMED_BYTES:
        return gwf_vectors.batches(path, address["dtype"], address["storage"])
    return iter([_decode(path, piece.series, address["frame"], address["dtype"])])


def _table_of_contents(lalframe: Any, file: Any, path: Path) -> tuple[list[str], list[Fraction]]:
    """The channels' names and the frames' GPS starts."""
    contents = lalframe.FrameUFrTOCRead(file)
    if contents is None:
        raise damaged(path, "it has no table of contents")
    names = [
        getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")(contents, index)
        for kind in ("Proc", "Adc", "Sim")
        for index in range(getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(contents))
    ]
    starts = []
    for frame in range(lalframe.FrameUFrTOCQueryNFrame(contents)):
        fraction, whole = lalframe.FrameUFrTOCQueryGTimeModf(contents, frame)
        starts.append(int(whole) + Fraction(fraction))
    return names, starts


def _query(lalframe: Any, file: Any, series: str, frame: int, path: Path) -> tuple[Vector, str]:
    """A vector's shape and unit, at the price of unpacking it."""
    found = lalframe.FrameUFrChanRead(file, series, frame)
    code = None if found is None else lalframe.FrameUFrChanVectorQueryType(found)
    if code not in DTYPES:
        raise UserError(f"{path}: {series} is not a series of numbers. Set `name` to the strain.")
    vector = Vector(
        DTYPES[code],
        lalframe.FrameUFrChanVectorQueryNData(found),
        lalframe.FrameUFrChanVectorQueryDx(found, 0),
        lalframe.FrameUFrChanQueryTimeOffset(found)
        + lalframe.FrameUFrChanVectorQueryStartX(found, 0),
    )
    return vector, lalframe.FrameUFrChanVectorQueryUnitY(found) or ""


def _piece(path: Path, series: str, frame: int, frame_start: Fraction, vector: Vector) -> Piece:
    rate = exact_rate(vector.step, path)
    # Frames keep time in nanoseconds, which few sample spacings are a multiple of.
    start = round((frame_start + Fraction(vector.delay)) / _NANOSECOND) * _NANOSECOND
    on_grid = round(start * rate) / rate
    address = {"frame": frame, "dtype": vector.dtype, "storage": vector.storage}
    start = on_grid if abs(on_grid - start) <= _NANOSECOND else start
    return Piece(str(path), series, start, rate, vector.count, address)


def _decode(path: Path, series: str, frame: int, dtype: str) -> Array:
    with lal_library("LALFrame", "frames", path) as lalframe:
        read = getattr(lalframe, f"FrFileRead{_LAL_TYPES[dtype[0]]}{dtype[1:]}TimeSeries")
        return np.asarray(read(lalframe.FrFileOpenURL(str(path)), series, frame).data.data)


def _masks_of(series: str, names: list[str]) -> list[str]:
    """The masks named after the series, or else those of its detector."""
    masks = [name for name in names if name.endswith(tuple(_USUAL_BITS))]
    own = [name for name in masks if name.startswith(series.removesuffix("STRAIN"))]
    return own or [name for name in masks if detector_prefix(name) == detector_prefix(series)]


def _failing(
    lalframe: Any, file: Any, mask: str, frame_start: Fraction, piece: Piece
) -> dict[str, Intervals]:
    path, frame = Path(piece.path), piece.address["frame"]
    vector, unit = _query(lalframe, file, mask, frame, path)
    # GWOSC names the bits in the mask's unit: "0:DATA 1:CBC_CAT1 ...".
    bits = {name: int(bit) for bit, name in re.findall(r"(\d+):(\w+)", unit)}
    if not bits:
        usual = next(names for suffix, names in _USUAL_BITS.items() if mask.endswith(suffix))
        bits = {name: bit for bit, name in enumerate(usual.split())}
        if piece.start < gwosc.ADVANCED_ERA:
            bits = {name: bit for name, bit in bits.items() if name == "DATA"}
    words = _decode(path, mask, frame, vector.dtype)
    return gwosc.failing_times(words, bits, float(frame_start) + vector.delay, vector.step, piece)
