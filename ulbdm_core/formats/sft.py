"""LALSuite's short Fourier transforms, versions 2 and 3, through LALPulsar."""

import math
import re
import shutil
import struct
import tempfile
import weakref
from fractions import Fraction
from pathlib import Path
from typing import Any

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.formats.base import (
    GWOSC_4KHZ_FLAT,
    Contents,
    Fill,
    Piece,
    Spectrum,
    exact_rate,
    lal_library,
)
from ulbdm_core.formats.names import check_detector
from ulbdm_core.tables.text import damaged

_HEADER_BYTES = 48
_VERSIONS = tuple(struct.pack(order + "d", version) for order in "<>" for version in (2, 3))
# lalpulsar_MakeSFTs lists its options in the comment. Its high-pass halves the power at the
# frequency given, and is flat from 1.5 times that.
_HIGH_PASS = re.compile(r"high-pass-freq = (\d+\.?\d*)")
_HIGH_PASS_MARGIN = 1.5
_SOURCE = re.compile(r'channel-name = "([^"]*)"')


def recognise(path: Path, head: bytes) -> bool:
    """An SFT begins with its version, as a double."""
    return head.startswith(_VERSIONS)


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """One piece for each SFT of the file."""
    with lal_library("LALPulsar", "sft", path) as lalpulsar:
        catalog = _Catalog(lalpulsar, path)
        entries = list(catalog.sfts.data)
        first = entries[0]
        check_detector(first.header.name, path, channel)
        length = exact_rate(first.header.deltaF, path)  # seconds: the inverse of the bin spacing
        bins = first.numBins
        spectrum = Spectrum(round(first.header.f0 * length), bins, *_window(first, path, config))
        starts = [Fraction(entry.header.epoch.ns(), 10**9) for entry in entries]
        pieces = [Piece(str(path), first.header.name, gps, bins / length, bins) for gps in starts]
        _check_size(path, entries)
        valid = _valid_range(first.comment or "")
    return Contents(pieces, is_complex=True, valid=valid, spectrum=spectrum)


def open_file(path: Path) -> Fill:
    """Hand over one SFT's bins at a time, as the file holds them."""
    with lal_library("LALPulsar", "sft", path) as lalpulsar:
        catalog = _Catalog(lalpulsar, path)
        if not lalpulsar.CheckCRCSFTCatalog(catalog.sfts):
            raise damaged(path, "its checksum is wrong")
    from lal import LIGOTimeGPS

    def fill(piece: Piece, first: int, out: Array) -> None:
        start = LIGOTimeGPS(*divmod(int(piece.start * 10**9), 10**9))
        with lal_library("LALPulsar", "sft", path):
            # LALPulsar compares these times as floats, and crashes on loading an empty slice.
            one = lalpulsar.ReturnSFTCatalogTimeslice(catalog.sfts, start - 1e-4, start + 1e-4)
            if one.length != 1:
                raise damaged(path, f"it has {one.length} SFTs at GPS {start}")
            loaded = lalpulsar.LoadSFTs(one, -1, -1)
            out[:] = loaded.data[0].data.data[first : first + len(out)]

    return fill


def _window(entry: Any, path: Path, config: ChannelConfig) -> tuple[str, float]:
    recorded = (entry.window_type or "unknown").lower(), float(entry.window_param)
    if config.sft_window is None:
        if recorded[0] == "unknown":
            raise UserError(
                f"{path} does not record its window, which sets the signal's amplitude. Set "
                "`sft_window` to rectangular, hann or tukey (with `sft_window_parameter`)."
            )
        return recorded
    stated = config.sft_window, config.sft_window_parameter or 0.0
    if recorded[0] != "unknown" and (
        recorded[0] != stated[0] or not math.isclose(recorded[1], stated[1])
    ):
        raise UserError(
            f"{path} records a {recorded[0]} window with parameter {recorded[1]:g}, which "
            "contradicts `sft_window`. Remove that key."
        )
    return stated


def _valid_range(comment: str) -> tuple[float, float]:
    low, high = 0.0, math.inf
    source = _SOURCE.search(comment)
    if source and re.search(r":(LOSC-|GWOSC-|Strain$)", source[1]) and "16KHZ" not in source[1]:
        high = GWOSC_4KHZ_FLAT
    if high_pass := _HIGH_PASS.search(comment):
        low = _HIGH_PASS_MARGIN * float(high_pass[1])
    return low, high


def _check_size(path: Path, entries: list[Any]) -> None:
    """LALPulsar lists an SFT by its header alone, even if its bins are cut off."""
    position = 0
    with path.open("rb") as file:
        for entry in entries:
            file.seek(position)
            header = file.read(_HEADER_BYTES)
            order = "<" if header[0:1] == b"\0" else ">"
            (comment_bytes,) = struct.unpack(order + "i", header[-4:])
            position += _HEADER_BYTES + comment_bytes + 8 * entry.numBins
    if position != (size := path.stat().st_size):
        raise damaged(path, f"it has {size} bytes in place of {position}")


class _Catalog:
    """LALPulsar's catalogue of one file, whose name it would otherwise take as a pattern."""

    def __init__(self, lalpulsar: Any, path: Path) -> None:
        if not re.fullmatch(r"[\w/.+-]+", str(path), re.ASCII):
            link = Path(tempfile.mkdtemp(prefix="ulbdm-"), "linked.sft")
            weakref.finalize(self, shutil.rmtree, link.parent, ignore_errors=True)
            link.symlink_to(path.absolute())
            path = link
        self.sfts = lalpulsar.SFTdataFind(str(path), None)
