"""Frame files, through LALFrame, with the masks and state vectors that stand beside the strain."""

import re
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats import gwf_vectors, units
from ulbdm_core.formats.base import (
    AbsentError,
    Contents,
    Fill,
    Mask,
    Piece,
    Stream,
    exact_rate,
    first_bytes,
    lal_library,
)
from ulbdm_core.formats.gwf_vectors import DTYPES, Entry, Vector
from ulbdm_core.formats.masks import bits_in, is_mask, read_mask
from ulbdm_core.formats.names import choose_series, masks_of
from ulbdm_core.tables.text import damaged

_LAL_TYPES = {"i": "INT", "u": "UINT", "f": "REAL", "c": "COMPLEX"}
_NANOSECOND = Fraction(1, 10**9)
# Files and vectors above this size are streamed, to bound the memory.
STREAMED_BYTES = 8 << 20
_CONVERT = "Write it again as version 8, or as HDF5 with gwpy."


def recognise(path: Path, head: bytes) -> bool:
    """The frame format's signature."""
    return head.startswith(b"IGWD\0")


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """One piece for each frame that holds valid samples of the channel."""
    gwf_vectors.check_whole(path)
    version = int.from_bytes(first_bytes(path)[5:6])
    with lal_library("LALFrame", "frames", path) as lalframe:
        try:
            file = _File(lalframe, path)
        except (RuntimeError, UserError) as error:
            if version in (0, 8):
                raise
            raise UserError(
                f"{path} has frame format version {version}, which the installed LALFrame cannot "
                f"read. {_CONVERT}"
            ) from error
        series, absent, pieces, doubts = "", "", list[Piece](), set[str]()
        try:
            series = choose_series(list(file.kinds), path, channel, config)
        except AbsentError as error:
            absent = str(error)
        else:
            if version != 8 and file.kinds[series] == "Adc" and config.unit is None:
                raise UserError(
                    f"{path} has frame format version {version}, of which LALFrame does not tell "
                    f"an ADC's slope, bias and validity. {_CONVERT} Or set `unit` to that of the "
                    "stored numbers."
                )
            pieces, doubts = file.pieces(series)
        names = [name for name in file.kinds if is_mask(name)]
        others = [name for name in file.kinds if not is_mask(name)]
        masks = [m for n in masks_of(series, names, others, channel, config) for m in file.mask(n)]
    if not pieces:
        absent = absent or f"In {path}, {' and '.join(sorted(doubts))}. Choose other `files`."
        return Contents([], masks=masks, absent=absent)
    is_complex = pieces[0].address["dtype"].startswith("c")
    return Contents(pieces, is_complex, masks, doubts=tuple(sorted(doubts)))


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


class _File:
    """An open file: the kind of each channel by its name, and the frames' GPS starts."""

    def __init__(self, lalframe: Any, path: Path) -> None:
        self._lal, self._path = lalframe, path
        self._file = lalframe.FrameUFrFileOpen(str(path), "r")
        contents = lalframe.FrameUFrTOCRead(self._file)
        if contents is None:
            raise damaged(path, "it has no table of contents")
        self.kinds: dict[str, str] = {
            getattr(lalframe, f"FrameUFrTOCQuery{kind}Name")(contents, index): kind
            for kind in ("Proc", "Adc", "Sim")
            for index in range(getattr(lalframe, f"FrameUFrTOCQuery{kind}N")(contents))
        }
        self.starts: list[Fraction] = []
        for frame in range(lalframe.FrameUFrTOCQueryNFrame(contents)):
            fraction, whole = lalframe.FrameUFrTOCQueryGTimeModf(contents, frame)
            self.starts.append(int(whole) + round(Fraction(fraction) / _NANOSECOND) * _NANOSECOND)

    def pieces(self, series: str) -> tuple[list[Piece], set[str]]:
        """The series' pieces, and why any frames have none."""
        entries = gwf_vectors.find_entries(self._path, series)
        pieces, doubts = [], set()
        for frame, start in enumerate(self.starts):
            entry = entries.get(start) if entries else Entry()
            if entry and not entry.valid:
                doubts.add("frames whose ADC data are marked invalid are gaps")
            elif entry and (vector := entry.vector or self._query(series, frame)) and vector.count:
                pieces.append(_piece(self._path, series, frame, start, entry, vector))
            else:
                doubts.add("frames without samples of the channel are gaps")
        return pieces, doubts

    def mask(self, name: str) -> list[Mask]:
        """The mask of that name, unless it is empty."""
        if not (pieces := self.pieces(name)[0]):
            return []
        words = (batch for piece in pieces for batch in _batches(piece))
        return [read_mask(name, words, pieces, bits_in(pieces[0].unit))]

    def _query(self, series: str, frame: int) -> Vector | None:
        """A vector's shape and units, at the price of unpacking it."""
        lal = self._lal
        if (found := lal.FrameUFrChanRead(self._file, series, frame)) is None:
            return None
        if (code := lal.FrameUFrChanVectorQueryType(found)) not in DTYPES:
            raise UserError(
                f"{self._path}: {series} is not a series of numbers. Set `name` to the strain."
            )
        time_unit = lal.FrameUFrChanVectorQueryUnitX(found, 0) or ""
        first = lal.FrameUFrChanVectorQueryStartX(found, 0) * (units.seconds_in(time_unit) or 1)
        return Vector(
            DTYPES[code],
            lal.FrameUFrChanVectorQueryNData(found),
            lal.FrameUFrChanVectorQueryDx(found, 0),
            lal.FrameUFrChanQueryTimeOffset(found) + first,
            lal.FrameUFrChanVectorQueryUnitY(found) or "",
            time_unit,
        )


def _piece(
    path: Path, series: str, frame: int, frame_start: Fraction, entry: Entry, vector: Vector
) -> Piece:
    if re.search(r"hz|s\^?-1", vector.time_unit.lower()):
        raise UserError(f"{path}: {series} is a spectrum. Set `name` to a time series.")
    second = units.seconds_in(vector.time_unit) or Fraction(1)
    rate = exact_rate(vector.step * second.numerator / second.denominator, path)
    # Frames keep time in nanoseconds, which few sample spacings are a multiple of.
    start = round((frame_start + Fraction(vector.delay)) / _NANOSECOND) * _NANOSECOND
    on_grid = round(start * rate) / rate
    address = {"frame": frame, "dtype": vector.dtype, "storage": vector.storage}
    start = on_grid if abs(on_grid - start) <= _NANOSECOND else start
    # An ADC's own unit is that of its scaled values, but writers leave it blank or at "counts".
    unit = entry.unit
    if not units.read_unit(unit)[1] or units.is_raw(unit):
        raw = entry.slope != 1 and units.is_raw(vector.unit)
        unit = unit if raw or not vector.unit else vector.unit
    return Piece(
        str(path), series, start, rate, vector.count, address, unit, entry.slope, entry.bias
    )


def _decode(path: Path, series: str, frame: int, dtype: str) -> Array:
    with lal_library("LALFrame", "frames", path) as lalframe:
        read = getattr(lalframe, f"FrFileRead{_LAL_TYPES[dtype[0]]}{dtype[1:]}TimeSeries")
        return np.asarray(read(lalframe.FrFileOpenURL(str(path)), series, frame).data.data)
