"""GWOSC's HDF5 files: strain/Strain, with masks whose bits the file names."""

from pathlib import Path

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.strain.formats import gwosc, hdf5
from ulbdm_core.strain.formats.base import Contents, Piece, exact_rate, exact_start
from ulbdm_core.strain.formats.hdf5 import as_text, open_file
from ulbdm_core.strain.formats.names import choose_series, detector_prefix
from ulbdm_core.tables.intervals import Intervals
from ulbdm_core.tables.text import damaged

__all__ = ["describe", "open_file", "recognise"]

_STRAIN = "strain/Strain"
_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


def recognise(path: Path, head: bytes) -> bool:
    """An HDF5 file with GWOSC's strain dataset."""
    if not head.startswith(hdf5.SIGNATURE):
        return False
    with hdf5.opened(path) as file:
        return _STRAIN in file and "Xspacing" in file[_STRAIN].attrs


def describe(path: Path, channel: str, config: ChannelConfig) -> Contents:
    """The strain's times, and those at which each mask bit fails."""
    with hdf5.opened(path) as file:
        strain = file[_STRAIN]
        detector = as_text(file["meta/Detector"][()]) if "meta/Detector" in file else None
        series = f"{detector}:Strain" if detector else "Strain"
        # The file has one series, so a `name` meant for the frames of the same data does no harm.
        if config.name is not None:
            config = config.model_copy(update={"name": series})
        choose_series([series], path, channel, config)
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
                    {as_text(name): bit for bit, name in enumerate(file[names][()])},
                    float(file[mask].attrs.get("Xstart", gps)),
                    float(file[mask].attrs.get("Xspacing", 1)),
                    (float(start), float(piece.end)),
                )
        valid = gwosc.calibrated_band(detector_prefix(series), start)
        return Contents([piece], strain.dtype.kind == "c", failing, valid)
