"""gwpy's HDF5 layout, real or complex: one dataset per series, with attributes x0 and dx."""

from dataclasses import replace
from pathlib import Path

import h5py

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.strain.formats import gwosc, hdf5
from ulbdm_core.strain.formats.base import Contents, Piece, exact_rate, exact_start
from ulbdm_core.strain.formats.hdf5 import as_text, open_file
from ulbdm_core.strain.formats.names import check_detector, choose_series, detector_prefix

__all__ = ["describe", "open_file", "recognise"]


def recognise(path: Path, head: bytes) -> bool:
    """Any HDF5 file that no other format has claimed."""
    return head.startswith(hdf5.SIGNATURE)


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The times of the channel's series."""
    with hdf5.opened(path) as file:
        found = _time_series(file)
        if not found:
            raise UserError(
                f"{path} is HDF5, but holds neither GWOSC's strain/Strain nor an evenly sampled "
                "time series with attributes x0 and dx in seconds. Write it with gwpy's "
                "TimeSeries.write, or narrow `files` to leave it out."
            )
        series = choose_series(list(found), path, channel, config)
        dataset = found[series]
        check_detector(detector_prefix(as_text(dataset.attrs.get("channel", ""))), path, channel)
        rate = exact_rate(float(dataset.attrs["dx"]), path)
        start = exact_start(float(dataset.attrs["x0"]), rate, path)
        piece = Piece(str(path), series, start, rate, len(dataset), {"dataset": dataset.name})
        contents = Contents([piece], dataset.dtype.kind == "c")
    if gwosc.is_gwosc_name(series):
        return replace(contents, valid=gwosc.calibrated_band(detector_prefix(series), start))
    return contents


def _time_series(file: h5py.File) -> dict[str, h5py.Dataset]:
    found = {}

    def visit(name: str, item: h5py.HLObject) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and item.ndim == 1
            and item.dtype.kind in "fciu"
            and {"x0", "dx"} <= set(item.attrs)
            and as_text(item.attrs.get("xunit", "s")) in ("s", "")
        ):
            found[name] = item

    file.visititems(visit)
    return found
