"""One chunk on disk.

Its bins lie frequency by frequency, uncompressed, so a sub-band's share is one plain read.
"""

import os
import resource
from io import FileIO
from pathlib import Path

import h5py
import numpy as np

from ulbdm_core.arrays import Array
from ulbdm_core.errors import UserError
from ulbdm_core.files import create_hdf5, open_hdf5
from ulbdm_core.store.condition import Conditioned
from ulbdm_core.store.layout import Layout
from ulbdm_core.strain.inventory import Inventory
from ulbdm_core.trust.spectrum import Spectrum, average, bin_edges, binned

PLACES = ("origin", "bins", "checksums")  # the datasets that are read by their byte offsets
CHECKED = 16  # frequencies under one checksum
_BIN = np.dtype("<c8")


def _checksums(bins: Array) -> Array:
    """The sum of the 64-bit words of each `CHECKED` rows."""
    starts = np.arange(0, bins.size, CHECKED * bins.shape[1])
    return np.add.reduceat(bins.view("<u8").ravel(), starts)


def write_chunk(path: Path, origin: str, data: Conditioned) -> None:
    """Store conditioned segments."""
    with create_hdf5(path, "chunk", origin) as file:
        file.attrs["too_short"] = data.too_short
        file["log_psd"] = data.spectrum.log_psd.astype(np.float32)
        file["log_psd"].attrs["seconds"] = data.spectrum.seconds
        file["origin"] = np.frombuffer(origin.encode(), np.uint8)
        file["segments"], file["pieces"] = data.segments, data.steps
        bins, sums = file.create_dataset("bins", data.bins.shape[::-1], _BIN), []
        rows = CHECKED * max(1, 2**14 // len(data.segments))
        for first in range(0, len(bins), rows):
            block = np.ascontiguousarray(data.bins[:, first : first + rows].T, _BIN)
            bins[first : first + rows] = block
            sums.append(_checksums(block))
        file["checksums"] = np.concatenate(sums)


def read_spectrum(file: h5py.File, channel: Inventory, layout: Layout) -> Spectrum:
    """An open chunk's spectrum. One of format 1 has none, so its stored bins must do."""
    edges = bin_edges(channel)
    if "log_psd" in file:
        return Spectrum(edges, file["log_psd"][()].astype(float), file["log_psd"].attrs["seconds"])
    steps, bins, step = file["pieces"][()], file["bins"], float(1 / layout.duration)
    seconds, stored = float((steps[:, 1] - steps[:, 0]) @ steps[:, 3]), layout.stored_bins(channel)
    edges = edges[(edges >= stored.start * step) & (edges <= stored.stop * step)]
    if len(edges) < 16 or not seconds:
        return average([], channel)
    power = np.abs(bins[:, : 2**22 // len(bins) + 1].astype(complex)) ** 2
    psd = binned(power.mean(axis=1), stored.start * step, step, edges) * bins.shape[1] / 2 / seconds
    return Spectrum(edges, np.log(psd + 1e-300), seconds * power.shape[1] / bins.shape[1])


def check_chunk(path: Path, origin: str) -> None:
    """Raise `UserError` if the chunk is missing, cut short or made from something else."""
    with open_hdf5(path, "chunk", origin) as file:
        if not all(key in file for key in PLACES):
            raise UserError(f"{path} is damaged. `ulbdm run` makes it again.")


class ChunkReader:
    """Reads rows of many chunks, and keeps the files open from one sub-band to the next.

    Opening is what loads a cluster's file system. Sub-bands ascend, so each open file is also read
    from front to back, which lets the system read ahead.
    """

    def __init__(self) -> None:
        self._open: dict[str, FileIO] = {}

    def __del__(self) -> None:
        for file in self._open.values():
            file.close()

    def read(self, path: str, origin: bytes, offsets: Array, count: int, rows: range) -> Array:
        """Those rows, of `count` segments each. `offsets` are those of `PLACES`, in bytes."""
        origin_at, bins_at, sums_at = offsets.tolist()
        if (file := self._open.pop(path, None)) is None:
            if not Path(path).exists():
                raise UserError(f"{path} is missing. `ulbdm run` makes it again.")
            file = FileIO(path)
            if os.pread(file.fileno(), len(origin), origin_at) != origin:
                raise UserError(f"{path} is not the file that was indexed. Delete it; run again.")
        bins = np.empty((len(rows), count), _BIN)
        size = os.preadv(file.fileno(), [bins.data], bins_at + rows.start * count * _BIN.itemsize)
        sums = _checksums(bins).tobytes()
        stored = os.pread(file.fileno(), len(sums), sums_at + rows.start // CHECKED * 8)
        if size < bins.nbytes or sums != stored:
            raise UserError(f"{path} is damaged. Delete it, and `ulbdm run` makes it again.")
        if _may_keep_open(file.fileno()):
            self._open[path] = file
        else:
            file.close()
        return bins


def _may_keep_open(descriptor: int) -> bool:
    """Whether the limit on open files leaves room, once it is raised as far as is allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < descriptor + 128 and soft != hard:
        soft = 2 * soft if hard < 0 else min(2 * soft, hard)  # negative is unlimited
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    return not 0 <= soft < descriptor + 128
