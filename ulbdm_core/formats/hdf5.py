"""The two HDF5 layouts: GWOSC's, with masks, and gwpy's, which may be complex."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.files import read_hdf5
from ulbdm_core.formats import gwosc
from ulbdm_core.formats.base import Contents, Fill, Piece, exact_rate, exact_start
from ulbdm_core.formats.names import check_detector, choose_series, detector_prefix
from ulbdm_core.tables.intervals import Intervals
from ulbdm_core.tables.text import damaged, explained

_STRAIN = "strain/Strain"
_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with explained(path), read_hdf5(path) as file:
            yield file
    except (KeyError, RuntimeError) as error:
        raise damaged(path, str(error)) from error


def _text(value: Any) -> str:
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def recognise(path: Path, head: bytes) -> bool:
    """Any HDF5 file."""
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def recognise_gwosc(path: Path, head: bytes) -> bool:
    """An HDF5 file with GWOSC's strain dataset."""
    if not recognise(path, head):
        return False
    with _opened(path) as file:
        return _STRAIN in file and "Xspacing" in file[_STRAIN].attrs


def describe_gwosc(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The strain's times, and those at which each mask bit fails."""
    with _opened(path) as file:
        strain = file[_STRAIN]
        detector = _text(file["meta/Detector"][()]) if "meta/Detector" in file else None
        series = gwosc.only_series(detector, path, channel, config)
        rate = exact_rate(float(strain.attrs["Xspacing"]), path)
        gps = strain.attrs["Xstart"] if "Xstart" in strain.attrs else file["meta/GPSstart"][()]
        start = exact_start(float(gps), rate, path)
        if (promised := strain.attrs.get("Npoints", len(strain))) != len(strain):
            raise damaged(path, f"it has {len(strain)} of {promised} samples")
        piece = Piece(str(path), series, start, rate, len(strain), {"dataset": _STRAIN})
        failing: dict[str, Intervals] = {}
        for mask, names in _MASKS.items():
            if mask in file:
                failing |= gwosc.failing_times(
                    file[mask][()],
                    {_text(name): bit for bit, name in enumerate(file[names][()])},
                    float(file[mask].attrs.get("Xstart", gps)),
                    float(file[mask].attrs.get("Xspacing", 1)),
                    piece,
                )
        valid = gwosc.calibrated_range(detector_prefix(series), start)
        return Contents([piece], strain.dtype.kind == "c", failing, valid)


def describe_gwpy(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The times of the channel's series: a dataset with attributes x0 and dx."""
    with _opened(path) as file:
        found = _time_series(file)
        if not found:
            raise UserError(
                f"{path} is HDF5, but holds neither GWOSC's strain/Strain nor an evenly sampled "
                "time series with attributes x0 and dx in seconds. Write it with gwpy's "
                "TimeSeries.write, or narrow `files` to leave it out."
            )
        series = choose_series(list(found), path, channel, config)
        dataset = found[series]
        check_detector(detector_prefix(_text(dataset.attrs.get("channel", ""))), path, channel)
        rate = exact_rate(float(dataset.attrs["dx"]), path)
        start = exact_start(float(dataset.attrs["x0"]), rate, path)
        piece = Piece(str(path), series, start, rate, len(dataset), {"dataset": dataset.name})
        return Contents([piece], dataset.dtype.kind == "c", valid=gwosc.valid_range(series, start))


def _time_series(file: h5py.File) -> dict[str, h5py.Dataset]:
    found = {}

    def visit(name: str, item: h5py.HLObject) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and item.ndim == 1
            and item.dtype.kind in "fciu"
            and {"x0", "dx"} <= set(item.attrs)
            and _text(item.attrs.get("xunit", "s")) in ("s", "")
        ):
            found[name] = item

    file.visititems(visit)
    return found


def open_file(path: Path) -> Fill:
    """Decode straight into the caller's array."""

    def fill(piece: Piece, first: int, out: Array) -> None:
        with _opened(path) as file:
            file[piece.address["dataset"]].read_direct(out, np.s_[first : first + len(out)])

    return fill
