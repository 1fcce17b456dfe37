"""Find and unpack the vectors of a version 8 frame file without holding them in memory.

LALFrame unpacks a whole vector even to tell its length or to verify its checksum, which takes over
1 GB for one 16 kHz GWOSC file. The layout is that of the specification LIGO-T970130.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.formats.units import seconds_in
from ulbdm_core.tables.text import damaged, explained

# NumPy's types by the specification's codes.
_INTEGERS = {1: "i2", 4: "i4", 5: "i8", 9: "u2", 10: "u4", 11: "u8"}
DTYPES = _INTEGERS | {2: "f8", 3: "f4", 6: "c8", 7: "c16"}
_FILE_HEADER_BYTES = 40
_END_OF_FILE_BYTES = 46
_DICTIONARY_CLASS = 1
_RAW, _GZIP = 0, 1
_LITTLE_ENDIAN = 256  # added to a vector's compression code
_BATCH_BYTES = 1 << 20
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Vector:
    """One frame's samples of one channel, `step` s apart from `delay` s after the frame's start.

    `storage` says where its bytes are, or is None if only LALFrame can unpack them.
    """

    dtype: str
    count: int
    step: float
    delay: float
    unit: str
    time_unit: str
    storage: dict[str, Any] | None = None


@dataclass(frozen=True)
class Entry:
    """What one frame says of a channel. An ADC's value is `slope` times its number plus `bias`, in
    `unit`. `vector` is None if only LALFrame can find it."""

    delay: float = 0.0
    slope: float = 1.0
    bias: float = 0.0
    unit: str = ""
    valid: bool = True
    vector: Vector | None = None


class _Fields:
    """Reads one field after another in the file's byte order."""

    def __init__(self, file: BinaryIO) -> None:
        header = file.read(_FILE_HEADER_BYTES)
        self.file = file
        self.is_version_8 = header[5:6] == b"\x08"
        self.has_checksum = self.is_version_8 and header[39:40] == b"\x01"
        self.order = "<" if header[12:14] == b"\x34\x12" else ">"

    def numbers(self, layout: str) -> tuple[Any, ...]:
        layout = self.order + layout
        return struct.unpack(layout, self.file.read(struct.calcsize(layout)))

    def string(self) -> str:
        return self.file.read(self.numbers("H")[0]).rstrip(b"\0").decode(errors="replace")


def check_whole(path: Path) -> None:
    """Refuse a file that lacks the structure with which every frame file ends."""
    with explained(path), path.open("rb") as file:
        fields = _Fields(file)
        file.seek(max(path.stat().st_size - _END_OF_FILE_BYTES, 0))
        ending = struct.pack(fields.order + "Q", _END_OF_FILE_BYTES)
        if fields.is_version_8 and file.read(8) != ending:
            raise damaged(path, "its end-of-file record is missing")


def check_sum(path: Path) -> None:
    """Refuse a file whose bytes do not give the POSIX checksum that it ends with."""
    with explained(path), path.open("rb") as file:
        fields = _Fields(file)
        if not fields.has_checksum:
            return
        file.seek(0)
        size = path.stat().st_size - 4
        # zlib's CRC is the mirror image of POSIX's, which starts at zero and appends the length.
        crc = 0xFFFFFFFF
        for done in range(0, size, _BATCH_BYTES):
            crc = zlib.crc32(file.read(min(_BATCH_BYTES, size - done)).translate(_MIRRORED), crc)
        length = size.to_bytes((size.bit_length() + 7) // 8, "little")
        crc = zlib.crc32(length.translate(_MIRRORED), crc)
        if fields.numbers("I")[0] not in (0, int(f"{crc:032b}"[::-1], 2)):
            raise damaged(path, "its checksum is wrong")


def find_entries(path: Path, series: str) -> dict[Fraction, Entry]:
    """The series in each frame that has it, by the frame's GPS start; none unless of version 8."""
    entries: dict[Fraction, Entry] = {}
    classes: dict[int, str] = {}
    start, is_ours = Fraction(0), False
    with explained(path), path.open("rb") as file:
        fields = _Fields(file)
        position, end = _FILE_HEADER_BYTES, path.stat().st_size - _END_OF_FILE_BYTES
        try:
            while fields.is_version_8 and position < end:
                file.seek(position)
                length, _, number, _ = fields.numbers("QBBI")
                if length < 14:
                    raise damaged(path, f"the record at byte {position} has no length")
                position += length
                kind = classes.get(number)
                if number == _DICTIONARY_CLASS:
                    name = fields.string()
                    classes[fields.numbers("H")[0]] = name
                elif kind == "FrameH":
                    fields.string()  # name
                    seconds, nanoseconds = fields.numbers("iIIII")[3:]
                    start, is_ours = seconds + Fraction(nanoseconds, 10**9), False
                elif kind in ("FrProcData", "FrAdcData", "FrSimData"):
                    if is_ours := fields.string() == series:
                        entries[start] = _entry(fields, kind)
                elif kind == "FrVect" and is_ours and fields.string() == series:
                    entry, is_ours = entries[start], False
                    entries[start] = replace(entry, vector=_vector(fields, entry.delay))
        except (struct.error, OverflowError) as error:
            raise damaged(path, "a record runs past its end") from error
    return entries


def batches(path: Path, dtype: str, storage: dict[str, Any]) -> Iterator[Array]:
    """A vector's samples, a megabyte or so at a time."""
    kind = np.dtype(storage["order"] + dtype)
    left_over = b""
    for data in _unpacked(path, storage):
        data = left_over + data
        count = len(data) // kind.itemsize
        left_over = data[count * kind.itemsize :]
        yield np.frombuffer(data, kind, count)


def _unpacked(path: Path, storage: dict[str, Any]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    with explained(path), path.open("rb") as file:
        file.seek(storage["offset"])
        for done in range(0, storage["bytes"], _BATCH_BYTES):
            data = file.read(min(_BATCH_BYTES, storage["bytes"] - done))
            if not storage["gzip"]:
                yield data
                continue
            # A gap of NaN shrinks a thousandfold, so the output is bounded too.
            while unpacked := inflater.decompress(data, 2 * _BATCH_BYTES):
                yield unpacked
                data = inflater.unconsumed_tail


def _entry(fields: _Fields, kind: str) -> Entry:
    fields.string()  # comment
    if kind != "FrAdcData":
        return Entry(fields.numbers("HHd" if kind == "FrProcData" else "dd")[-1])
    bias, slope = fields.numbers("IIIff")[3:]
    unit = fields.string()
    _, delay, _, _, fault = fields.numbers("dddfH")
    # Writers that know of no calibration leave both at zero.
    return Entry(delay, slope if slope or bias else 1.0, bias, unit, not fault)


def _vector(fields: _Fields, delay: float) -> Vector | None:
    compression, code, count, size = fields.numbers("HHQQ")
    offset = fields.file.tell()
    fields.file.seek(size, 1)
    dimensions, _, step, first = fields.numbers("IQdd")
    if dimensions != 1 or code not in DTYPES:
        return None
    time_unit, unit = fields.string(), fields.string()
    scheme = compression % _LITTLE_ENDIAN
    order = fields.order if scheme == _RAW else "<" if compression >= _LITTLE_ENDIAN else ">"
    storage = {"offset": offset, "bytes": size, "gzip": scheme == _GZIP, "order": order}
    plain = storage if scheme in (_RAW, _GZIP) else None
    seconds = float(seconds_in(time_unit) or 1)
    return Vector(DTYPES[code], count, step, delay + first * seconds, unit, time_unit, plain)
